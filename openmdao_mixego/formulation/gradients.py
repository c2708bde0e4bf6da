"""A run's total derivatives: by name as the user gives them, and as one sparse matrix."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array, issparse

from openmdao_mixego.arrays import Floats, Indices, Mask
from openmdao_mixego.formulation.box import Box, suggestion
from openmdao_mixego.formulation.evaluation import Gradients
from openmdao_mixego.formulation.variables import Continuous

Places = list[tuple[str, slice]]
# The rows, the columns and the values of some entries of a matrix.
Entries = tuple[Indices, Indices, Floats]


def differentiable(space: Box) -> list[Continuous]:
    """The variables that have a continuous element which is free to vary."""
    variables = space.variables.values()
    return [v for v in variables if isinstance(v, Continuous) and (v.lower < v.upper).any()]


class GradientLayout:
    """The matrix has a row for each output, and a column for each element, fixed or not, of the
    `differentiable` variables. `rows` and `columns` say where each name lies."""

    def __init__(self, space: Box, response_sizes: Sequence[tuple[str, int]]) -> None:
        variables, self._known = differentiable(space), space.variables
        self.rows = _end_to_end(response_sizes)
        self.columns = _end_to_end([(v.name, len(v.labels)) for v in variables])
        self._spans = np.concatenate([np.empty(0), *(variable.spans for variable in variables)])
        self.shape = self.rows[-1][1].stop, len(self._spans)

    def checked(self, given: Any, outputs: Mask, variables: Mapping[str, Mask]) -> csr_array | None:
        """The matrix, or None if it is not finite. The masks say which elements are active: the
        others' derivatives are 0, whatever was given."""
        elements = np.concatenate([variables[name] for name, _ in self.columns])
        matrix = self.matrix(given, outputs, elements).tocoo()
        is_finite = np.isfinite(matrix.data)
        kept = outputs[matrix.row] & elements[matrix.col] & (matrix.data != 0)
        if (kept & ~is_finite & (self._spans[matrix.col] > 0)).any():
            return None
        kept &= is_finite
        return self.assembled([(matrix.row[kept], matrix.col[kept], matrix.data[kept])])

    def matrix(
        self, given: Any, outputs: Mask | None = None, elements: Mask | None = None
    ) -> csr_array:
        """From blocks by name, of which the inactive may be left out, or from a sparse matrix."""
        if isinstance(given, SparseGradients) and given.places == (self.rows, self.columns):
            return given.matrix
        if issparse(given):
            if given.shape != self.shape:
                raise ValueError(f"The gradients have the shape {given.shape}. Give {self.shape}.")
            return csr_array(given, dtype=float)
        entries, columns = [], _with_any(self.columns, elements)
        for response, rows in _with_any(self.rows, outputs):
            blocks = self._blocks(given, response)
            entries += [_entries(blocks, response, rows, *column) for column in columns]
        return self.assembled(entries)

    def assembled(self, entries: Sequence[Entries]) -> csr_array:
        none = np.empty(0, dtype=np.int32)
        rows, columns, values = map(np.concatenate, zip((none, none, none), *entries, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)
        return csr_array((values.astype(float), places), shape=self.shape)

    def dense(self, matrix: csr_array) -> Gradients:
        table = matrix.toarray()
        return {r: {v: table[rows, at].copy() for v, at in self.columns} for r, rows in self.rows}

    def sparse(self, matrix: csr_array) -> Gradients:
        return SparseGradients(matrix, (self.rows, self.columns))

    def jacobian(self, gradients: Gradients) -> csr_array:
        """Shape (outputs, continuous axes), by the coordinates of a point."""
        free = np.flatnonzero(self._spans)
        jacobian = self.matrix(gradients)[:, free]
        jacobian.data = jacobian.data * self._spans[free][jacobian.indices]
        return jacobian

    def from_jacobian(self, jacobian: Floats) -> csr_array:
        """The inverse of `jacobian`, as a matrix."""
        matrix, free = np.zeros(self.shape), np.flatnonzero(self._spans)
        matrix[:, free] = jacobian / self._spans[free]
        return csr_array(matrix)

    def _blocks(self, given: Gradients, response: str) -> Mapping[str, Any]:
        if not isinstance(blocks := given.get(response), Mapping):
            raise ValueError(
                f"The gradients have no entry for '{response}'. Give one for every response, "
                "as {response: {variable: derivative}}."
            )
        for name in blocks:
            if name not in self._known:
                hint = suggestion(name, self._known)
                raise ValueError(f"The gradients are by '{name}', which is no variable. {hint}")
        return blocks


class SparseGradients(Mapping[str, Mapping[str, csr_array]]):
    """One sparse matrix, from which a block is cut when it is asked for."""

    def __init__(self, matrix: csr_array, places: tuple[Places, Places]) -> None:
        self.matrix, self.places = matrix, places

    def __getitem__(self, response: str) -> Mapping[str, csr_array]:
        rows, columns = self.places
        return _Blocks(self.matrix[dict(rows)[response]], dict(columns))

    def __iter__(self) -> Iterator[str]:
        return iter(dict(self.places[0]))

    def __len__(self) -> int:
        return len(dict(self.places[0]))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SparseGradients) or self.places != other.places:
            return False
        return not (self.matrix != other.matrix).nnz


@dataclass(eq=False)
class _Blocks(Mapping[str, csr_array]):
    rows: csr_array
    columns: dict[str, slice]

    def __getitem__(self, variable: str) -> csr_array:
        return self.rows[:, self.columns[variable]]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def _end_to_end(sizes: Sequence[tuple[str, int]]) -> Places:
    ends = pairwise(accumulate((size for _, size in sizes), initial=0))
    return [(name, slice(*where)) for (name, _), where in zip(sizes, ends, strict=True)]


def _with_any(places: Places, active: Mask | None) -> Places:
    return [(name, where) for name, where in places if active is None or active[where].any()]


def _entries(
    blocks: Mapping[str, Any], response: str, rows: slice, variable: str, columns: slice
) -> Entries:
    shape = rows.stop - rows.start, columns.stop - columns.start
    what = f"'{response}' by '{variable}'"
    if (block := blocks.get(variable)) is None:
        raise ValueError(f"The gradients lack that of {what}. Give it, as 0 if it is zero.")
    if issparse(block):
        block = coo_array(block)
        flat, values = np.ravel_multi_index(block.coords, block.shape), block.data
    else:
        block = np.asarray(block, dtype=float)
        flat = np.flatnonzero(block)
        values = block.ravel()[flat]
    if math.prod(block.shape) != shape[0] * shape[1] and (block.ndim or flat.size):
        raise ValueError(f"The gradient of {what} has the shape {block.shape}. Give {shape}.")
    return rows.start + flat // shape[1], columns.start + flat % shape[1], values
