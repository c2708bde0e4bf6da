"""Results in short, for a terminal or a notebook. A user's text is only ever text."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from openmdao_mixego.formulation.levels import is_number, level_names

_MOST_ELEMENTS = 4
_MOST_CHARACTERS = 60


class Table(NamedTuple):
    """Of more than `most` rows, the first and the last are shown."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    most: int = 12

    def text(self) -> str:
        lines = [[*map(one_line, row)] for row in (self.headings, *self._shown())]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([one_line(self.title), *(body if self.rows else ())])

    def html(self) -> str:
        head = _element("tr", (_text("th", heading) for heading in self.headings))
        rows = (_element("tr", (_text("td", cell) for cell in row)) for row in self._shown())
        parts = _element("thead", [head]), _element("tbody", rows)
        # These classes keep Jupyter from reading a dollar sign as mathematics.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}{_text('p', self.title)}{_element('table', parts)}</div>"

    def _shown(self) -> Sequence[Sequence[str]]:
        if len(self.rows) <= self.most:
            return self.rows
        half = self.most // 2
        return [*self.rows[:half], ["..."] * len(self.headings), *self.rows[-half:]]


def brief(value: Any) -> str:
    """A number, a level or an array, in a few characters."""
    if is_number(value):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    if not isinstance(value, np.ndarray):
        text = level_names([value])[0]
    elif value.size > _MOST_ELEMENTS and value.dtype.kind in "fi":
        low, high = np.fmin.reduce(value, axis=None), np.fmax.reduce(value, axis=None)
        text = f"{value.size} values from {low:.4g} to {high:.4g}"
    else:
        text = f"[{', '.join(map(brief, value.flat))}]"
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}..."


def one_line(text: str) -> str:
    return text if text.isprintable() else repr(text)[1:-1]


def _text(name: str, text: str) -> str:
    return _element(name, [html.escape(one_line(text))])


def _element(name: str, children: Iterable[str]) -> str:
    return f"<{name}>{''.join(children)}</{name}>"
