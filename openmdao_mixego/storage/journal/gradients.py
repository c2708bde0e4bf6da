"""A run's gradients as JSON, without their zeros, and back in the problem's present units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.evaluation import Gradients
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.gradients import Entries, differentiable
from openmdao_mixego.formulation.variables import Continuous
from openmdao_mixego.storage.journal.description import Json
from openmdao_mixego.storage.journal.matching import Match, Matching
from openmdao_mixego.storage.quantities import Quantity, end_to_end, responses

# A dense zero takes five bytes, and an index about as many.
_DENSEST_SPARSE = 0.5


def stored_gradients(formulation: Formulation, gradients: Gradients | None) -> Json:
    layout = formulation.gradient_layout
    matrix, starts = layout.matrix(gradients), [where.start for _, where in layout.columns]
    stored: Json = {}
    for response, rows in layout.rows:
        part, stored[response] = matrix[rows].tocoo(), {}
        owners = np.searchsorted(starts, part.col, side="right") - 1
        for owner in np.unique(owners):
            (variable, columns), own = layout.columns[owner], owners == owner
            width = columns.stop - columns.start
            at = part.row[own].astype(np.intp) * width + part.col[own] - columns.start
            stored[response][variable] = _stored_block(at, part.data[own], part.shape[0] * width)
    return stored


class GradientReader:
    """Reads the gradients that were stored under `then` as those of `now`."""

    def __init__(self, then: Formulation, now: Formulation, matching: Matching) -> None:
        self._layout = then.gradient_layout
        old_variables = differentiable(then.space)
        variables = [(v, matching.variables[v.name]) for v in differentiable(now.space)]
        self._are_complete = bool(variables) and not any(_is_freed(*pair) for pair in variables)
        if self._are_complete:
            self._rows = _places(matching.responses, responses(then))
            self._columns = _places([matches for _, matches in variables], old_variables)

    def read(self, given: Json) -> csr_array | None:
        """None if an element has been freed since, so that they are incomplete."""
        if not self._are_complete:
            return None
        columns = dict(self._layout.columns)
        entries = [
            _entries(block, rows, columns[variable], f"'{response}' by '{variable}'")
            for response, rows in self._layout.rows
            for variable, block in dict(given[response]).items()
            if variable in columns
        ]
        (rows, factors), (at, per) = self._rows, self._columns
        matrix = self._layout.assembled(entries)[rows][:, at]
        matrix.data = matrix.data * factors.repeat(np.diff(matrix.indptr)) / per[matrix.indices]
        return matrix


def _is_freed(variable: Continuous, matches: list[Match]) -> bool:
    return any(
        not (isinstance(old, Continuous) and old.spans[position])
        for (old, position, _), span in zip(matches, variable.spans, strict=True)
        if span and old
    )


def _stored_block(at: Indices, values: Floats, size: int) -> list[float] | Json:
    if at.size < _DENSEST_SPARSE * size:
        return {"at": at.tolist(), "values": values.tolist()}
    return np.bincount(at, values, size).tolist()


def _entries(block: Any, rows: slice, columns: slice, what: str) -> Entries:
    width = columns.stop - columns.start
    size = (rows.stop - rows.start) * width
    at, values = (block["at"], block["values"]) if isinstance(block, dict) else (range(size), block)
    if len(at) != len(values) or not all(type(i) is int and 0 <= i < size for i in at):
        raise ValueError(f"the gradient of {what} does not fit")
    row, column = np.divmod(np.array(at, dtype=np.intp), width)
    return rows.start + row, columns.start + column, np.array(values, dtype=float)


def _places(matched: list[list[Match]], old: Sequence[Quantity]) -> tuple[list[int], Floats]:
    """The elements' rows or columns in the stored matrix, and the factors to their new units."""
    # Any place will do for an element that is new: it is inactive, so its derivatives become 0.
    starts: dict[Quantity | None, int] = {q: where.start for q, where in end_to_end(old)}
    matches = [match for part in matched for match in part]
    places = [starts.get(match.old, 0) + match.position for match in matches]
    return places, np.array([match.convert.factor for match in matches])
