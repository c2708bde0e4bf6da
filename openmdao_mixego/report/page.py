"""The report: one HTML page that needs no other file and no network."""

import html
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.style

from openmdao_mixego.arrays import one_blas_thread
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.analysis.groups import deciding_columns
from openmdao_mixego.report.markup import Html, joined, note, tag
from openmdao_mixego.report.sections import (
    answer,
    cost,
    front,
    groups,
    headline,
    insight,
    multipliers,
    runs,
    trades,
)
from openmdao_mixego.storage.journal.json_lines import refuse_to_overwrite_journal

__all__ = ["Report", "write_report"]

Section = Callable[[Analysis], Iterator[Html]]

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
    "style-src 'unsafe-inline'; script-src 'unsafe-inline'\">"
    '<link rel="icon" href="data:,">'
)


class Report:
    """The page for a driver that has run, an Optimizer, or the path of a journal.

    A notebook shows it inline. A section that cannot be drawn gives a warning, and the page says
    so in its place.
    """

    def __init__(self, study: Any, title: str = "Study") -> None:
        analysis = Analysis(study)
        with one_blas_thread(), _page_style():
            self.html = f"<!DOCTYPE html>\n{_page(analysis, title)}\n"

    def __repr__(self) -> str:
        return "<Report: a notebook shows it, and write_report saves it>"

    def _repr_html_(self) -> str:
        """A frame keeps its style and script apart, and the base keeps its links within it."""
        page = html.escape(self.html.replace("<head>", '<head><base href="about:srcdoc">', 1))
        look = "width:100%;height:80vh;border:0"
        return f'<iframe sandbox="allow-scripts" style="{look}" srcdoc="{page}"></iframe>'


def write_report(path: str | PathLike[str], study: Any, title: str = "Study") -> None:
    """Write the `Report` of a study."""
    target = Path(path)
    refuse_to_overwrite_journal(target)
    page = Report(study, title).html
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(page, encoding="utf-8")


def _sections(analysis: Analysis) -> dict[str, Section]:
    """The sections that suit this study, in their order. A finished comparison comes first."""
    several, predicts = analysis.has_front, not analysis.too_local
    has_multipliers = not several and analysis.history.has_gradients.any()
    statuses = analysis.termination.level_statuses.values() if analysis.termination else ()
    has_compared = any(set(each) <= {"converged", "infeasible"} for each in statuses)
    trade_table = groups.levels_on_the_front if several else trades.trade_table
    sections: list[tuple[str, Section, Any]] = [
        ("Trade table", trade_table, has_compared and analysis.trades),
        ("Front", front.the_front, several),
        ("Best compromise" if several else "Best design", answer.best_design, True),
        ("What the limits cost", multipliers.multiplier_table, has_multipliers),
        ("Convergence", front.growth if several else answer.convergence, True),
        ("Cost", cost.cost_and_fidelity, analysis.formulation.has_costs),
        ("Architectures", groups.architectures, deciding_columns(analysis.formulation)),
        ("Trade table", trade_table, True),
        ("Which variables matter", insight.which_matter, predicts),
        ("Slices", insight.around_the_best, predicts and not several),
        ("Level correlations", insight.alike_levels, predicts),
        ("Trust in the surrogates", insight.trust, True),
        ("Every run", runs.every_run, True),
    ]
    # A name that suits twice keeps its first place.
    return {name: section for name, section, suits in sections if suits}


def _page(analysis: Analysis, title: str) -> Html:
    links, sections = [], []
    for name, section in _sections(analysis).items():
        anchor = name.lower().replace(" ", "-")
        links.append(tag("a", name, href=f"#{anchor}"))
        sections.append(tag("section", tag("h2", name), _drawn(name, section, analysis), id=anchor))
    top = tag("p", "Optimisation report", class_="note"), tag("h1", title)
    cards = _drawn("Headline", headline.headline, analysis)
    header = tag("header", *top, cards, tag("nav", *links))
    head = tag("head", _HEAD, tag("title", title), tag("style", _resource("page.css")))
    body = tag("body", header, tag("main", *sections), tag("script", _resource("page.js")))
    return tag("html", head, body, lang="en")


def _drawn(name: str, section: Section, analysis: Analysis) -> Html:
    """As much of a section as can be drawn."""
    blocks = []
    try:
        for block in section(analysis):
            blocks.append(block)
    except NothingToShow as nothing:
        blocks.append(note(str(nothing)))
    except Exception as error:
        trouble = f"The report's section '{name}' could not be drawn: {error!r}"
        warnings.warn(trouble, stacklevel=4)
        blocks.append(tag("p", trouble, class_="alert"))
    return joined(blocks)


@contextmanager
def _page_style() -> Iterator[None]:
    """The same page whatever the user's style, with its text left for the browser to set."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": "mixego"}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        # The browser has the fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _resource(name: str) -> Html:
    return Html(files(__package__).joinpath(name).read_text(encoding="utf-8"))
