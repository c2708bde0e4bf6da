"""Which members have which elements, learnt from as few of them as will tell.

A category is a tuple of level indices, one for each choice. Each choice is swept alone from the
first member. A few more members then show whether the choices act together. An element that only
some of them have gets a decision tree, which asks for whatever other members it needs.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

Category = tuple[int, ...]
# The levels that each choice may take. It stands for all their combinations.
Box = tuple[tuple[int, ...], ...]
# A choice with more levels is sampled, unless they prove to differ.
MOST_LEVELS = 8


@dataclass(frozen=True)
class Structure:
    """`innards` is equal for members whose models have the same variables throughout."""

    elements: frozenset[Hashable]
    innards: int = 0


@dataclass(frozen=True)
class Dimension:
    """A choice of `size` levels, of which those in `suspects` are always looked at."""

    size: int
    ordered: bool = False
    suspects: tuple[int, ...] = ()


class Prober:
    """`look` gives a member's structure, or None if it cannot be built."""

    def __init__(
        self, dimensions: Sequence[Dimension], look: Callable[[Category], Structure | None]
    ) -> None:
        self._dimensions, self._look = dimensions, look
        self._count = math.prod(dimension.size for dimension in dimensions)
        self._seen: dict[Category, Structure | None] = {}

    def conditions(self, also: Iterable[Category] = ()) -> dict[Hashable, list[Box]]:
        """Where each element exists, for those that some member lacks."""
        for category in [tuple(0 for _ in self._dimensions), *also]:
            self._elements(category)
        self._explore()
        while True:
            count, conditions = len(self._seen), self._explain()
            if len(self._seen) == count:
                return conditions

    def _explore(self) -> None:
        first = next(iter(self._seen))
        last = tuple(dimension.size - 1 for dimension in self._dimensions)
        lines = [self._sweep(first, axis) for axis in range(len(first))]
        if self._seen[first] is None:
            first = next((c for c, structure in self._seen.items() if structure), last)
            lines = [self._sweep(first, axis) for axis in range(len(first))]
        # A level with a structure of its own may bring another choice into play.
        special = []
        for axis, line in enumerate(lines):
            levels = {elements: level for level, elements in enumerate(line)}
            levels.pop(line[first[axis]])
            others = sorted(levels.values())[-1 if self._dimensions[axis].ordered else 0 :]
            special += [(axis, level) for level in others]
        affordable = (self._count // 2 - len(self._seen)) // max(len(special), 1)
        for category, (axis, level) in product(self._diagonal(affordable), special):
            self._elements(_moved(category, axis, level))
        if len(self._seen) + 1 < self._count:
            self._elements(last)

    def _diagonal(self, affordable: int) -> list[Category]:
        """Categories that take each choice through its last level, its suspects, then the rest."""
        orders = [
            list(dict.fromkeys([each.size - 1, *each.suspects, *range(1, each.size), 0]))
            for each in self._dimensions
        ]
        needed = max(len({each.size - 1, *each.suspects}) for each in self._dimensions)
        length = max(needed, min(affordable, MOST_LEVELS))
        return [tuple(order[step % len(order)] for order in orders) for step in range(length)]

    def _explain(self) -> dict[Hashable, list[Box]]:
        known = [structure.elements for structure in self._seen.values() if structure]
        whole = tuple(tuple(range(dimension.size)) for dimension in self._dimensions)
        alike: dict[tuple[bool, ...], list[Hashable]] = {}
        for element in frozenset().union(*known):
            alike.setdefault(tuple(element in each for each in known), []).append(element)
        alike.pop((True,) * len(known), None)
        conditions: dict[Hashable, list[Box]] = {}
        for pattern in sorted(alike):  # every process must build the same members
            example = min(alike[pattern], key=repr)
            conditions |= dict.fromkeys(alike[pattern], self._boxes(example, whole))
        return conditions

    def _boxes(self, element: Hashable, box: Box) -> list[Box]:
        """The parts of a box in which the element exists."""
        cuts = sum(len(side) < each.size for side, each in zip(box, self._dimensions, strict=True))
        if cuts > 1:  # choices act together here, so a sweep of one does not speak for the corners
            for end in (0, -1):
                self._elements(tuple(side[end] for side in box))
        inside = {c: s.elements for c, s in self._seen.items() if s and contains([box], c)}
        having = [category for category in inside if element in inside[category]]
        lacking = [category for category in inside if element not in inside[category]]
        if not (having and lacking):
            return [] if lacking else [box]
        here, there = min(product(having, lacking), key=lambda pair: len(_differing(*pair)))
        for axis in _differing(here, there):
            step = _moved(here, axis, there[axis])
            if _lacks(self._elements(step), element):
                break
            here = step
        line = self._sweep(here, axis)
        sides = [
            tuple(level for level in box[axis] if _lacks(line[level], element) == is_lacking)
            for is_lacking in (False, True)
        ]
        halves = [(*box[:axis], side, *box[axis + 1 :]) for side in sides]
        return [part for half in halves for part in self._boxes(element, half)]

    def _sweep(self, start: Category, axis: int) -> list[frozenset[Hashable] | None]:
        """The elements at each level of one choice. Levels between two that agree are like them."""
        dimension = self._dimensions[axis]
        count = min(dimension.size, MOST_LEVELS, max(2, self._count - 1))
        levels = {*np.linspace(0, dimension.size - 1, count).round().astype(int).tolist()}
        levels |= {c[axis] for c in self._seen if _moved(c, axis, start[axis]) == start}
        line: dict[int, frozenset[Hashable] | None] = {}
        wanted: Collection[int] = levels.union(dimension.suspects)
        while wanted:
            line |= {level: self._elements(_moved(start, axis, level)) for level in sorted(wanted)}
            structures = {self._seen[_moved(start, axis, level)] for level in line}
            is_short = dimension.size <= MOST_LEVELS
            if len(structures if is_short else set(line.values())) == 1 and structures != {None}:
                break
            if is_short or not dimension.ordered:
                wanted = set(range(dimension.size)) - set(line)
            else:
                gaps = [(a, b) for a, b in pairwise(sorted(line)) if line[a] != line[b]]
                wanted = {(a + b) // 2 for a, b in gaps} - set(line)
        filled = [line[0]]
        for level in range(1, dimension.size):
            filled.append(line.get(level, filled[-1]))
        return filled

    def _elements(self, category: Category) -> frozenset[Hashable] | None:
        if category not in self._seen:
            self._seen[category] = self._look(category)
        structure = self._seen[category]
        return structure.elements if structure else None


def contains(boxes: Iterable[Box], category: Category) -> bool:
    return any(all(map(tuple.__contains__, box, category)) for box in boxes)


def _lacks(elements: frozenset[Hashable] | None, element: Hashable) -> bool:
    """A member that cannot be built may have anything."""
    return elements is not None and element not in elements


def _moved(category: Category, axis: int, level: int) -> Category:
    return (*category[:axis], level, *category[axis + 1 :])


def _differing(first: Category, second: Category) -> list[int]:
    return [axis for axis in range(len(first)) if first[axis] != second[axis]]
