"""Variables of very many decades, and of very many levels."""

import numpy as np
import pytest
from studies import run_search

from openmdao_mixego import Categorical, Continuous, Formulation, Objective, Optimizer, Ordinal

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("lower", "upper", "exponent"), [(1e-8, 1e-1, -7), (1e-20, 1e10, -17), (1e-3, 1e12, 11)]
)
def test_an_optimum_is_found_in_any_decade(lower, upper, exponent):
    variables = [Continuous("a", lower, upper), Continuous("y", 0, 1)]
    optimizer = Optimizer(Formulation(variables, Objective()), max_evals=40, seed=0)
    run_search(optimizer, lambda d: (1 + (np.log10(d["a"]) - exponent) ** 2 + (d["y"] - 0.3) ** 2,))
    assert optimizer.best.objective < 1.01


def test_a_tiny_lower_bound_may_be_just_a_stand_in_for_zero():
    formulation = Formulation([Continuous("x", 1e-12, 1, shape=(2,))], Objective())
    optimizer = Optimizer(formulation, max_evals=30, seed=0)
    run_search(optimizer, lambda d: (1 + 10 * ((d["x"] - [0.3, 0.7]) ** 2).sum(),))
    assert optimizer.best.objective < 1.01


class Part(str):
    """Counts how often it is compared."""

    comparisons = 0
    __hash__ = str.__hash__

    def __eq__(self, other):
        Part.comparisons += 1
        return super().__eq__(other)


@pytest.mark.parametrize("row", [Part, lambda n: [Part(n)], lambda n: {"part": Part(n)}])
def test_too_many_levels_are_refused_without_comparing_every_pair(row):
    levels, Part.comparisons = list(map(row, range(10_000))), 0
    with pytest.raises(ValueError, match=r"10000 categorical levels.*as ordinal"):
        Optimizer(Formulation([Categorical("part", levels)], Objective()))
    assert Part.comparisons < 10 * len(levels)


def test_an_ordinal_of_ten_thousand_levels_is_searched():
    levels, Part.comparisons = list(map(Part, range(10_000))), 0
    optimizer = Optimizer(Formulation([Ordinal("part", levels)], Objective()), max_evals=15, seed=0)
    run_search(optimizer, lambda d: ((int(d["part"]) - 6180) ** 2,))
    assert abs(int(optimizer.best.design["part"]) - 6180) <= 20
    assert Part.comparisons < 10 * len(levels)
