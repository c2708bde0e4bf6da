"""The manual's code runs, and its links lead somewhere."""

import re
import textwrap
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\(([^)\s]+)[^)]*\)|(?:src|href)="([^"]+)"')


def python_blocks(page):
    """Each block, compiled so that a traceback shows its lines in the page."""
    text = page.read_text(encoding="utf-8")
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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(python_blocks(page))], ids=lambda page: page.name
)
def test_the_code_runs(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(block, namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
        test_the_code_runs(page)


def test_the_readme_shows_the_first_example_as_it_is():
    example = (ROOT / "examples" / "first_study.py").read_text(encoding="utf-8")
    assert example in PAGES[0].read_text(encoding="utf-8")
