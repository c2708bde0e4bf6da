"""Rows of results as Markdown tables."""

import math
from collections.abc import Iterable, Mapping

Row = dict[str, object]


def sections(tables: Mapping[str, Iterable[Row]]) -> str:
    """Each table that has rows, under its title."""
    texts = {title: markdown(rows) for title, rows in tables.items()}
    return "\n\n".join(f"## {title}\n\n{text}" for title, text in texts.items() if text)


def markdown(rows: Iterable[Row]) -> str:
    rows = list(rows)
    if not rows:
        return ""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(_cell, r.values())] for r in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "**no**"
    if not isinstance(value, float):
        return str(value)
    if not math.isfinite(value):
        return "none"
    return f"{value:.1e}" if 0 < value < 1e-3 else f"{value:.{3 if value < 100 else 4}g}"
