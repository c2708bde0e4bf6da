"""Rows of results as a Markdown table."""

import math
from collections.abc import Iterable

Row = dict[str, object]


def markdown(rows: Iterable[Row]) -> str:
    rows = list(rows)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [
        columns,
        ["---"] * len(columns),
        *([cell(r.get(c, "")) for c in columns] for r in rows),
    ]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines) if rows else "No results."


def cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if not math.isfinite(value):
        return "none"
    return f"{value:.0e}" if 0 < value < 1e-3 else f"{value:.{3 if value < 100 else 5}g}"
