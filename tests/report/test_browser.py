"""The page in a real browser: the Chromium on the PATH, driven by playwright."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from report_designs import sphere, trade
from report_studies import GRADES, awkward, tie

from openmdao_mixego.report.page import Report, write_report

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# The pairs of labels in one figure that cross, and the cells whose text spills out. A slanted
# label's box is far larger than its ink, so those are left out.
OVERLAPS = """() => {
  const found = [];
  for (const svg of document.querySelectorAll("svg")) {
    const texts = [...svg.querySelectorAll("text")].filter(
      (text) => !/rotate\\(-45/.test(text.getAttribute("transform")));
    const boxes = texts.map((text) => text.getBoundingClientRect());
    boxes.forEach((a, i) => boxes.slice(0, i).forEach((b, j) => {
      const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
      if (across > 2 && down > 2) found.push([texts[i].textContent, texts[j].textContent]);
    }));
  }
  for (const cell of document.querySelectorAll("table:not(.sortable) td"))
    if (cell.scrollWidth > cell.clientWidth + 1) found.push(cell.textContent);
  if (document.documentElement.scrollWidth > innerWidth) found.push("the page");
  return found;
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (chromium and find_spec("playwright")):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("The browser tests need playwright, and chromium on the PATH.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def show(browser):
    """Opens a study's page, and afterwards checks that it asked for nothing and logged nothing."""
    tab, path = browser.new_page(offline=True), Path("report.html").absolute()
    messages, requests = [], []
    tab.on("console", lambda message: messages.append(message.text))
    tab.on("pageerror", lambda error: messages.append(error.message))
    tab.on("request", lambda request: requests.append(request.url))

    def open_page(history):
        write_report(path, history)
        tab.goto(path.as_uri())
        return tab

    yield open_page
    tab.close()
    assert (messages, requests) == ([], [path.as_uri()])


def sorted_by(tab, heading, column):
    tab.get_by_role("button", name=heading).click()
    return tab.locator(f".sortable td:nth-child({column})").all_text_contents()


def test_the_table_sorts(show):
    history = tie(fails_above=7)
    tab = show(history)
    assert tab.locator("figure svg").count() == 6
    assert tab.evaluate(OVERLAPS) == []
    results = {str(n): e.objective for n, e in enumerate(history.evaluations, 1) if not e.failure}
    rising = sorted(results, key=results.get)
    assert sorted_by(tab, "mass", 1)[: len(rising)] == rising
    assert sorted_by(tab, "mass", 1)[: len(rising)] == rising[::-1]  # failures stay last
    assert sorted_by(tab, "material", 7) == sorted(
        e.design["material"] for e in history.evaluations
    )
    assert [*dict.fromkeys(sorted_by(tab, "grade", 8))] == [*GRADES]
    assert sorted_by(tab, "Run", 1) == [str(n + 1) for n in range(len(history))]


def test_awkward_names_are_inert_and_do_not_overlap(show):
    tab = show(awkward())
    assert tab.evaluate("document.scripts.length + document.images.length") == 1
    assert tab.evaluate(OVERLAPS) == []


@pytest.mark.parametrize("designs", [5, 200])
def test_pointing_at_a_design_shows_it(show, designs):
    """The heaviest design is the marker furthest to the right."""
    tab = show(trade(designs))
    assert tab.evaluate(OVERLAPS) == []
    boxes = tab.eval_on_selector_all(
        ".front [data-run]", "shapes => shapes.map(s => s.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) == designs
    last, card = max(boxes, key=lambda box: box["x"]), tab.locator(".pointed")
    tab.set_viewport_size({"width": tab.viewport_size["width"], "height": 1000})
    tab.mouse.move(last["right"] + 1, last["top"] + 1)
    assert {"range = 3060 km", "size = 72 t", "material = composite"} < {*lines_of(card)}
    tab.mouse.move(0, 0)
    assert card.is_hidden()


def test_a_row_of_the_front_marks_its_design_in_every_panel(show):
    tab = show(sphere(3, 5))
    assert tab.evaluate(OVERLAPS) == []
    row = tab.locator(".on-front tbody tr").nth(2)
    row.hover()
    marked = tab.eval_on_selector_all(".marked", "shapes => shapes.map(s => s.dataset.run)")
    assert marked == [row.locator("td").first.text_content()] * 4


def test_the_report_works_inline_and_its_links_stay_within_it(browser):
    notebook = Path("notebook.html").absolute()
    notebook.write_text(Report(awkward())._repr_html_(), encoding="utf-8")
    tab = browser.new_page(offline=True)
    tab.goto(notebook.as_uri())
    frame = tab.frame_locator("iframe")
    frame.get_by_role("link", name="Every run").click()
    frame.get_by_role("button", name="Origin").click()
    assert frame.locator("th[aria-sort]").all_text_contents() == ["Origin"]
    assert tab.evaluate("document.scripts.length") == 0
    tab.close()


def test_only_predictions_have_their_colour(show):
    tab = show(tie())
    headings = tab.locator("#trade-table th").all()
    colours = {th.evaluate("th => getComputedStyle(th).backgroundColor") for th in headings[:8]}
    assert len(headings) >= 8 and len(colours) == 1


def lines_of(card):
    return card.locator("li").all_text_contents()
