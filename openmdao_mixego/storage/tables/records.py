"""Evaluations from a table in memory: a DataFrame, a list of dicts or a dict of columns."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.variables import Variable
from openmdao_mixego.storage.imported import Imported
from openmdao_mixego.storage.limits import check_row_count
from openmdao_mixego.storage.quantities import Quantity, array_name, labels, quantities
from openmdao_mixego.storage.tables.header import HeaderFinder, name_and_units
from openmdao_mixego.storage.tables.rows import Row, as_cell
from openmdao_mixego.storage.tables.table import Table

# One run's headings and values. A DataFrame may repeat a heading.
Record = list[tuple[str, Any]]


def as_record(row: Iterable[tuple[Any, Any]]) -> Record:
    """Arrays are copied, since a model's are overwritten by its next run."""
    return [(str(key), x.copy() if isinstance(x, np.ndarray) else x) for key, x in row]


def records_in(table: Any) -> list[Record] | None:
    """The rows of a table that is kept by columns; None for anything else."""
    if hasattr(table, "itertuples"):
        check_row_count(len(table))
        index = [name for name in table.index.names if name and name not in table.columns]
        table = table.reset_index(index) if index else table
        units = table.attrs.get("units")  # as `to_dataframe` leaves them
        units = units if isinstance(units, Mapping) else {}
        headings = [f"{name} [{units[name]}]" if units.get(name) else name for name in table]
        cells = table.astype(object).where(table.notna(), None)  # pandas.NA has no truth value
        rows = cells.itertuples(index=False, name=None)
        return [as_record(zip(headings, row, strict=True)) for row in rows]
    if not isinstance(table, Mapping):
        return None
    sizes = {
        len(c) if isinstance(c, Sized) and not isinstance(c, str) else -1 for c in table.values()
    }
    if len(sizes) > 1 or -1 in sizes:
        raise TypeError(
            "add_data takes a dict as columns, which must be lists of one length. "
            "For a single run, give a list of one dict."
        )
    return [as_record(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def read_records(records: list[Record], formulation: Formulation) -> Imported:
    """Rows are counted from 1."""
    # Where a response has a variable's name, the variable says how to split the value.
    arrays = {array_name(quantity): quantity for quantity in reversed(quantities(formulation))}
    may_vary = formulation.fidelity is not None
    flat = [_by_heading(_elements(n, r, arrays, may_vary)) for n, r in enumerate(records, start=1)]
    headings = dict.fromkeys(heading for cells in flat for heading in cells)
    rows = [Row(n, [cells.get(h, "") for h in headings]) for n, cells in enumerate(flat, start=1)]
    header = HeaderFinder(formulation).header_in(Row(0, [heading for heading, _ in headings]))
    return Table(header, rows, formulation).read(point_is_usual=True)


def _by_heading(record: Iterable[tuple[str, Any]]) -> dict[tuple[str, int], str]:
    """Each cell, by its heading and by how often that has come before."""
    uses: Counter[str] = Counter()
    cells = {}
    for heading, value in record:
        cells[heading, uses[heading]] = as_cell(value)
        uses[heading] += 1
    return cells


def _elements(
    number: int, record: Record, arrays: Mapping[str, Quantity], may_vary: bool
) -> Iterator[tuple[str, Any]]:
    """The record with an entry for each element of an array. A cheap level's lengths `may_vary`."""
    for heading, value in record:
        is_sequence = isinstance(value, list | tuple | np.ndarray)
        readings = name_and_units(heading) if is_sequence else []
        name = next((name for name, _ in readings if name in arrays), None)
        if name is None:
            yield heading, value
            continue
        try:
            elements = _split(arrays[name], value, may_vary)
        except ValueError as error:
            raise ValueError(f"Row {number}: {error}") from None
        for index, element in enumerate(elements):
            yield f"{name}[{index}]{heading[len(name) :]}" if elements[1:] else heading, element


def _split(quantity: Quantity, value: Any, may_vary: bool) -> list[Any]:
    if isinstance(quantity, Variable):
        return quantity.split(value)
    elements = np.ravel(np.array(value, dtype=object)).tolist()
    size = len(labels(quantity))
    if (
        quantity.name == array_name(quantity)
        and len(elements) != size
        and not (may_vary and len(elements) < size)
    ):
        raise ValueError(f"'{quantity.name}' needs {size} values, but has {len(elements)}.")
    return elements
