"""HTML built so that a plain string can only ever be text."""

import html
import io
import re
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from openmdao_mixego.report.wording import counted, printable

_MOST_ROWS_IN_VIEW = 60
_MOST_ROWS_UNFOLDED = 20


class Html(str):
    """Markup that is ready for the page. Any other string is escaped on its way in."""


def tag(name: str, *children: str, **attributes: str | None) -> Html:
    """An element. `class_` and `data_key` stand for class and data-key; None omits one."""
    settings = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{settings}>{joined(children)}</{name}>")


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def note(*text: str) -> Html:
    return tag("p", *text, class_="note")


def remark(text: str) -> Html:
    return tag("span", text, class_="remark")


def folded(title: str, *content: str) -> Html:
    """Content that opens on a click."""
    return tag("details", tag("summary", title), *content)


def badge(text: str, tone: str) -> Html:
    return tag("span", text, class_=f"badge {tone}")


def cell(*content: str) -> Html:
    return tag("td", *content)


def numeric(*content: str, key: float | None = None) -> Html:
    """A cell of a column of numbers. `key` sorts it, where its text is too coarse or no number."""
    return tag("td", *content, class_="n", data_key=None if key is None else repr(float(key)))


def table(headings: Iterable[str], rows: list[list[Html]], sortable: bool = False) -> Html:
    """Each heading is aligned as the first row's cell below it."""
    heads = [
        tag(
            "th",
            tag("button", text, type="button") if sortable else text,
            class_="n" if first.startswith('<td class="n"') else None,
            scope="col",
        )
        for text, first in zip(headings, rows[0], strict=True)
    ]
    body = tag("tbody", *(tag("tr", *row) for row in rows))
    whole = tag(
        "table", tag("thead", tag("tr", *heads)), body, class_="sortable" * sortable or None
    )
    if sortable or len(rows) > _MOST_ROWS_IN_VIEW:
        return tag("div", whole, class_="scroll tall", tabindex="0")
    return tag("div", whole, class_="scroll")


def table_with_rest(headings: list[str], rows: list[list[Html]], thing: str) -> Html:
    """The first rows of a long table, with the rest folded away."""
    first, rest = rows[:_MOST_ROWS_UNFOLDED], rows[_MOST_ROWS_UNFOLDED:]
    if len(rest) < _MOST_ROWS_UNFOLDED // 2:
        return table(headings, rows)
    more = folded(f"Show {counted(len(rest), thing)}", table(headings, rest))
    return joined([table(headings, first), more])


def sparkline(values: Sequence[float]) -> Html:
    """An array's profile, from its least value at the bottom to its greatest at the top."""
    top, span = max(values), (max(values) - min(values)) or 1
    points = " ".join(f"{i},{(top - value) / span:.3f}" for i, value in enumerate(values))
    frame = {"viewBox": f"0 0 {max(len(values) - 1, 1)} 1", "preserveAspectRatio": "none"}
    return tag("svg", tag("polyline", points=points), class_="spark", **frame)


def picture(figure: Figure, description: str) -> Html:
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    svg = "<svg" + buffer.getvalue().partition("<svg")[2]
    # Every figure numbers its groups from 1, but an id must be unique in the page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    svg = re.sub(r'<a xlink:href="#run-(\d+)"[^>]*>', r'<a data-run="\1">', svg)
    return tag("figure", Html(svg), role="img", aria_label=description)


def _escaped(text: str) -> str:
    return html.escape(printable(text))
