"""The front and its compromise, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from openmdao_mixego import Constraint, Continuous, Formulation, Objective
from openmdao_mixego.formulation.history import History

OBJECTIVES = [Objective("mass"), Objective("reach", maximize=True)]
FORMULATION = Formulation([Continuous("x", 0, 1)], OBJECTIVES, [Constraint("g", upper=0)])
RESULTS = [(1, 1), (2, 5), (3, 6), (4, 9), (5, 8), (7, 9.5), (9, 10)]


def history_of(results, reference_point=None, g=0.0):
    runs = [FORMULATION.judge({"x": 0.5}, result, {"g": g}) for result in results]
    return History(FORMULATION, runs, reference_point)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=12))
def test_the_front_is_what_nothing_dominates_and_holds_the_best(results):
    beaten = {a for a in results for b in results if a != b and b[0] <= a[0] and b[1] >= a[1]}
    for reference in None, {"mass": 2}, {"mass": -1, "reach": 9}:
        history = history_of(results, reference)
        assert history.front_indices == [results.index(r) for r in sorted(set(results) - beaten)]
        assert history.best_index in history.front_indices


@pytest.mark.parametrize("units", [(1, 1), (1e-6, 1e6), (1e9, 1e-9)])
@pytest.mark.parametrize(
    ("reference", "expected"),
    [({}, (4, 9)), ({"mass": 3}, (2, 5)), ({"reach": 9.7}, (9, 10)), ({"mass": 0.5}, (1, 1))],
)
def test_the_compromise_is_of_the_part_of_interest_in_any_units(units, reference, expected):
    unit = dict(zip(["mass", "reach"], units, strict=True))
    history = history_of(
        np.multiply(RESULTS, units), {n: v * unit[n] for n, v in reference.items()}
    )
    assert RESULTS[history.best_index] == expected
    assert len(history.front) == len(RESULTS) - 1


def test_with_nothing_feasible_there_is_a_best_but_no_front():
    history = history_of(RESULTS, {"mass": 3}, g=1.0)
    assert history.front == [] and not history.best.feasible


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ([3, 4], "Give a dictionary"),
        ({"mas": 3}, "Did you mean 'mass'"),
        ({"mass": np.nan}, "Give a finite number"),
        ({"mass": "3 kg"}, "Give a finite number"),
    ],
)
def test_a_bad_reference_point_is_refused(reference, message):
    with pytest.raises((TypeError, ValueError), match=message):
        history_of([], reference)


def test_one_objective_has_no_reference_point():
    with pytest.raises(ValueError, match="'mass' is the only objective"):
        History(Formulation([Continuous("x", 0, 1)], OBJECTIVES[0]), reference_point={"mass": 1})
