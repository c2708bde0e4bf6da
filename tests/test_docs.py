"""The manual's code runs, its links lead somewhere, and its lists are whole."""

import json
import re
import runpy
import textwrap
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from openmdao.core.driver import Driver

from openmdao_mixego import MixedEGODriver, MixedGADriver
from openmdao_mixego.drivers.foreign_options import declare_foreign_options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOK = ROOT / "docs" / "getting-started" / "tutorial.ipynb"
FENCE = re.compile(r"^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\(([^)\s]+)[^)]*\)|(?:src|href)="([^"]+)"')
# OpenMDAO loads dymos for every Problem, if it is installed.
FROM_DYMOS = "The INF_BOUND sentinel"


def python_blocks(page):
    """Each block, compiled so that a traceback shows its lines in the page."""
    text = page.read_text(encoding="utf-8")
    if page == NOTEBOOK:
        cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
        yield from (compile("".join(c["source"]), f"cell {n}", "exec") for n, c in enumerate(cells))
        return
    for fence in FENCE.finditer(text):
        if fence["language"] == "python":
            padding = "\n" * text.count("\n", 0, fence.start("code"))
            yield compile(padding + textwrap.dedent(fence["code"]), page, "exec")


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for match in LINK.finditer(re.sub(r"`[^`\n]*`", "", prose(page))):
        link = urlsplit(match[1] or match[2])
        if link.scheme:
            continue
        target = page.parent / unquote(link.path) if link.path else page
        names_a_heading = link.fragment and target.suffix == ".md"
        if not target.exists() or (names_a_heading and link.fragment not in anchors(target)):
            yield link.geturl()


def run(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(block, namespace)


def title(page):
    return page.relative_to(ROOT).as_posix()


# The tutorial is run as its notebook.
PROGRAMS = [NOTEBOOK if page == NOTEBOOK.with_suffix(".md") else page for page in PAGES]


@pytest.mark.parametrize("page", [page for page in PROGRAMS if any(python_blocks(page))], ids=title)
def test_the_code_runs_without_a_warning(page, monkeypatch, recwarn):
    if page.name != "README.md":  # a report takes longer than most of these studies
        monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    run(page)
    messages = [str(w.message) for w in recwarn if not issubclass(w.category, DeprecationWarning)]
    assert [message for message in messages if FROM_DYMOS not in message] == []


@pytest.mark.parametrize("page", PAGES, ids=title)
def test_the_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_faulty_page_is_caught():
    page = Path("page.md")
    page.write_text(
        "# A `title`\n[good](page.md#a-title) [far](https://example.org) `f[0](x)`\n"
        "[lost](other.md) ![lost](plot.png) [lost](#heading)\n```python\n1 / 0\n```\n"
    )
    assert list(broken_links(page)) == ["other.md", "plot.png", "#heading"]
    with pytest.raises(ZeroDivisionError):
        run(page)


def test_the_notebook_is_the_tutorial():
    maker = runpy.run_path(ROOT / "docs" / "notebook.py")
    made = maker["notebook"](maker["PAGE"].read_text(encoding="utf-8"))
    assert json.loads(NOTEBOOK.read_text(encoding="utf-8")) == made, "Run python docs/notebook.py."
    assert len([*python_blocks(NOTEBOOK)]) == len([*python_blocks(maker["PAGE"])])


def test_the_readme_shows_the_first_example_as_it_is():
    example = (ROOT / "examples" / "first_study.py").read_text(encoding="utf-8")
    assert example in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("driver", [MixedEGODriver, MixedGADriver])
def test_every_option_is_in_the_reference(driver):
    reference = prose(ROOT / "docs" / "reference" / "driver.md")
    foreign = Driver().options
    declare_foreign_options(foreign)
    own = set(driver().options) - set(foreign)
    assert {name for name in own if f"`{name}`" not in reference} == set()


def test_the_architecture_page_names_every_folder_and_no_lost_file():
    package = ROOT / "openmdao_mixego"
    page = prose(ROOT / "docs" / "how-it-works" / "architecture.md")
    rows = dict(re.findall(r"^\| `([\w/]+)/` \|(.*)", page, re.MULTILINE))
    folders = {path.parent for path in package.glob("*/**/__init__.py")}
    assert {package / folder for folder in rows} == folders
    named = [package / f / name for f in rows for name in re.findall(r"`(\w+\.py)`", rows[f])]
    assert named and [path for path in named if not path.exists()] == []
