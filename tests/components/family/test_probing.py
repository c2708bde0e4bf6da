"""The conditions that probing finds, against the truth in every category."""

from itertools import product

import pytest

from openmdao_mixego.components.family.probing import Dimension, Prober, Structure, contains

UNORDERED, ORDERED = Dimension(4), Dimension(30, ordered=True)
CASES = {
    "nothing differs": ([UNORDERED] * 3, lambda a, b, c: {"x"}),
    "one level": ([UNORDERED] * 3, lambda a, b, c: {"x"} if b == 2 else set()),
    "a length": ([ORDERED, UNORDERED], lambda n, b: set(range(n))),
    "a threshold": ([ORDERED, UNORDERED], lambda n, b: {"x"} if n > 10 else set()),
    "either": ([UNORDERED] * 3, lambda a, b, c: {"x"} if a == 1 or c == 2 else set()),
    "both": ([UNORDERED] * 3, lambda a, b, c: {"x"} if a > 0 and c > 1 else set()),
    "nested": (
        [UNORDERED] * 3,
        lambda a, b, c: {"fan", *(["gear"] if b == 1 else [])} if a == 2 else set(),
    ),
    "a nested length": ([UNORDERED, ORDERED], lambda a, n: set(range(n + 1)) if a == 2 else set()),
    "a sum": ([Dimension(6, True)] * 2, lambda m, n: {"x"} if m + n > 3 else set()),
    "the first cannot be built": ([UNORDERED] * 3, lambda a, b, c: {b == 1} if a else None),
}


def probed(dimensions, elements):
    looked = []

    def look(category):
        looked.append(category)
        return None if (found := elements(*category)) is None else Structure(frozenset(found))

    return Prober(dimensions, look).conditions(), looked


@pytest.mark.parametrize(("dimensions", "elements"), CASES.values(), ids=CASES)
def test_the_conditions_hold_for_members_that_were_never_built(dimensions, elements):
    conditions, looked = probed(dimensions, elements)
    truth = {c: elements(*c) for c in product(*(range(each.size) for each in dimensions))}
    assert len(set(looked)) == len(looked) < len(truth)
    truth = {category: own for category, own in truth.items() if own is not None}
    always = set.intersection(*truth.values())
    for category, own in truth.items():
        assert always | {e for e, boxes in conditions.items() if contains(boxes, category)} == own


def test_twenty_choices_of_ten_levels_are_not_enumerated():
    def elements(*levels):
        return {axis for axis, level in enumerate(levels) if level == 3}

    conditions, looked = probed([Dimension(10)] * 20, elements)
    assert len(looked) < 20 * 20
    assert [conditions[axis][0][axis] for axis in range(20)] == [(3,)] * 20
