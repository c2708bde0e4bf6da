"""Which elements exist at a point. The cost grows with the conditions, not the architectures.

An *element* is an index into the box's `all_axes`.
"""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from openmdao_mixego.arrays import Floats, Mask
from openmdao_mixego.formulation.axes import Axis, LevelAxis
from openmdao_mixego.formulation.box import Box
from openmdao_mixego.formulation.conditions import Condition

# Conditions, each with the indices of the things that it governs.
Governed = Sequence[tuple[Condition, list[int]]]
# From each deciding element to the coordinates at which it lets the clause hold.
_Clause = dict[int, list[float]]


class Switch:
    """Tells which of `size` things have their conditions met, by a few matrix products.

    An *entry* holds if one element is active and at one of some levels. A clause holds if all of
    its entries do, and a condition if any of its clauses does.
    """

    def __init__(self, box: Box, governed: Governed, size: int) -> None:
        self._box = box
        self.clauses = [_clauses(box, condition) for condition, _ in governed]
        flat = [(row, clause) for row, clauses in enumerate(self.clauses) for clause in clauses]
        entries = [(c, e, xs) for c, (_, clause) in enumerate(flat) for e, xs in clause.items()]
        self.elements = np.array([element for _, element, _ in entries], dtype=np.intp)
        cells = [_cell(box.all_axes[element], x) for _, element, xs in entries for x in xs]
        self._low, self._high = np.reshape(cells, (-1, 2)).T
        lengths = np.array([len(xs) for *_, xs in entries], dtype=np.intp)
        self._cell_elements = self.elements.repeat(lengths)
        self._first_cells = lengths.cumsum() - lengths
        self._in_clause = np.eye(len(flat))[[clause for clause, *_ in entries]]
        self._in_condition = np.eye(len(governed))[[row for row, _ in flat]]
        self._needed = np.array([len(clause) for _, clause in flat])
        self.governs = np.zeros((len(governed), size))
        for row, (_, indices) in enumerate(governed):
            self.governs[row, indices] = 1
        self.governed: Mask = self.governs.sum(0) > 0

    def __call__(self, points: Floats, active: Mask) -> Mask:
        """`active` says which elements exist at the points."""
        return self.given(self.at_level(points), active)

    def at_level(self, points: Floats) -> Mask:
        """Shape (m, entries). A coordinate between two levels counts as the nearer."""
        coordinates = np.zeros((len(points), len(self._box.all_axes)))
        coordinates[:, self._box.free] = points
        coordinates = coordinates[:, self._cell_elements]
        in_cell = (self._low < coordinates) & (coordinates <= self._high)
        return np.logical_or.reduceat(in_cell, self._first_cells, axis=1)

    def given(self, at_level: Mask, active: Mask) -> Mask:
        clauses = (at_level & active[:, self.elements]) @ self._in_clause == self._needed
        return (clauses @ self._in_condition == 0) @ self.governs == 0


class Hierarchy:
    """The conditions on a box's variables.

    Attributes
    ----------
    conditional : which columns of a point are inactive in some designs.
    deciding : which columns a condition depends on.
    """

    def __init__(self, box: Box, governed: Governed = ()) -> None:
        self._box, self.governed = box, governed
        self._switch = switch = Switch(box, governed, len(box.all_axes))
        self.conditional: Mask = switch.governed[box.free]
        self.deciding: Mask = np.isin(box.free, switch.elements)
        self._parents: dict[int, set[int]] = {}
        for clauses, (_, elements) in zip(switch.clauses, governed, strict=True):
            for element in elements:
                self._parents.setdefault(element, set()).update(*clauses)
        self._columns = {element: column for column, element in enumerate(box.free.tolist())}
        self._order = self._parents_first()
        depths: dict[int, int] = {}
        for element in self._order:
            depths[element] = 1 + max(map(depths.__getitem__, self._of(element)), default=-1)
        self._depth = max(depths.values(), default=0)
        self._last: tuple[bytes, Mask] | None = None

    def active(self, points: Floats) -> Mask:
        """Shape (m, elements), and not to be written to. Each pass settles one more depth."""
        active = np.ones((len(points), len(self._box.all_axes)), dtype=bool)
        if not self._depth:
            return active
        # Every surrogate asks in turn, at each step of a climb, about the same choices.
        last, choices = self._last, points[:, self.deciding].tobytes()
        if last and last[0] == choices and len(last[1]) == len(points):
            return last[1]
        at_level = self._switch.at_level(points)
        for _ in range(self._depth):
            before, active = active, self._switch.given(at_level, active)
            if (active == before).all():
                break
        self._last = choices, active
        return active

    def activate(self, point: Floats, element: int, rng: np.random.Generator) -> None:
        """Change the point's choices, in one of the ways that make the element exist."""
        waiting, seen = [element], {element}
        while waiting:
            for row in np.flatnonzero(self._switch.governs[:, waiting.pop()]):
                clauses = self._switch.clauses[row]
                for parent, levels in clauses[rng.integers(len(clauses))].items():
                    column = self._columns.get(parent)
                    if column is not None and point[column] not in levels:
                        point[column] = levels[rng.integers(len(levels))]
                    waiting += [parent] * (parent not in seen)
                    seen.add(parent)

    def walk(self, start: Floats) -> Iterator[Floats]:
        """Each distinct setting of the discrete axes in turn, for as long as more are asked for.

        Real and inactive axes keep their coordinates in `start`, which is at every first level.
        """
        box, point = self._box, start.copy()
        discrete = set(box.free[box.discrete].tolist())
        order = [e for e in dict.fromkeys([*self._order, *sorted(discrete)]) if e in discrete]
        steps = dict.fromkeys(order, 0)
        while True:
            yield point.copy()
            active = self.active(point[None])[0]
            for element in reversed(order):
                axis = box.all_axes[element]
                steps[element] = int((steps[element] + 1) % axis.count) if active[element] else 0
                middle = np.array([(steps[element] + 0.5) / axis.count])
                point[self._columns[element]] = axis.spread(middle)[0]
                if steps[element]:
                    break
            else:
                return

    def _of(self, element: int) -> set[int]:
        return self._parents.get(element, set())

    def _parents_first(self) -> list[int]:
        try:
            return list(TopologicalSorter(self._parents).static_order())
        except CycleError as error:
            labels = [f"'{self._box.all_axes[e].label}'" for e in reversed(error.args[1])]
            raise ValueError(
                f"The conditions form a cycle: {labels[0]} depends on "
                f"{', which depends on '.join(labels[1:])}. Remove one of these conditions."
            ) from None


def _clauses(box: Box, condition: Condition) -> list[_Clause]:
    elements = {axis.label: element for element, axis in enumerate(box.all_axes)}
    elements |= {name: where.start for name, where in box.slices.items()}
    return [
        {elements[k]: list(map(box.all_axes[elements[k]].encode, v)) for k, v in clause.items()}
        for clause in condition.when
    ]


def _cell(axis: Axis, coordinate: float) -> tuple[float, float]:
    """The coordinates that are nearer to this level than to any other."""
    if isinstance(axis, LevelAxis):
        edges = np.concatenate([[-np.inf], axis.midpoints, [np.inf]])
        index = np.searchsorted(axis.midpoints, coordinate)
        return edges[index], edges[index + 1]
    half_step = 0.5 / max(axis.count - 1, 1)
    return coordinate - half_step, coordinate + half_step
