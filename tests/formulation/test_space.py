import enum
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from openmdao_mixego import Categorical, Continuous, Integer, Ordinal
from openmdao_mixego.formulation.levels import level_names
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.subset import most_useful
from openmdao_mixego.optimizers.initial_design import latin_hypercube

Finish = enum.Enum("Finish", "MATT GLOSS")
SPACE = Space(
    [
        Continuous("x", [0, 2, -1e9], [1e-9, 2, 5]),
        Integer("n", 2.5, 9),
        Ordinal("gauge", [0.8, 1.0, 1.6, 2.0], shape=(2, 2)),
        Categorical("part", ["Al", (1, 2), None, Finish.MATT]),
        Categorical("only", ["one"]),
    ]
)


@given(st.integers(0, 10**6))
def test_a_point_survives_decoding_and_its_design_lies_in_the_space(seed):
    (point,) = SPACE.sample(1, np.random.default_rng(seed))
    design = SPACE.decode(point)
    assert SPACE.objection(design) is None
    assert type(design["n"]) is int and 3 <= design["n"] <= 9
    assert (design["x"][1], design["only"], design["gauge"].shape) == (2, "one", (2, 2))
    np.testing.assert_allclose(SPACE.encode(design), point, atol=1e-12)


@pytest.mark.parametrize(
    ("levels", "positions"),
    [
        ([1, 2, 4, 5], [0, 0.25, 0.75, 1]),
        ([1000, 100, 10, 1], [0, 1 / 3, 2 / 3, 1]),
        ([5, 1, 9], [0, 0.5, 1]),
        ([0, 1e-9, 1], [0, 0.5, 1]),
        (["low", "mid", "high"], [0, 0.5, 1]),
    ],
)
def test_ordinal_levels_keep_the_spacing_that_they_have(levels, positions):
    np.testing.assert_allclose(Ordinal("v", levels).axes[0].positions, positions)


def test_level_names_are_distinct_and_hold_no_memory_address():
    names = level_names([object(), object(), Finish.GLOSS, 1, "1", 0.5])
    assert names == ("object #1", "object #2", "GLOSS", "1 #4", "1 #5", "0.5")


@given(st.lists(st.integers(2, 5), min_size=1, max_size=3), st.integers(2, 60), st.integers(0, 99))
def test_the_hypercube_is_latin_and_spreads_levels_and_combinations_evenly(sizes, count, seed):
    choices = [Categorical(f"z{i}", range(size)) for i, size in enumerate(sizes)]
    space = Space([Continuous("x", 0, 1), *choices])
    points = latin_hypercube(space, count, np.random.default_rng(seed))
    assert sorted(np.floor(points[:, 0] * count)) == list(range(count))
    for column, size in enumerate(sizes, 1):
        assert np.ptp(np.bincount(points[:, column].astype(int), minlength=size)) <= 1
    combinations = Counter(map(tuple, points[:, 1:]))
    assert len(combinations) == min(count, np.prod(sizes))
    assert max(combinations.values()) - min(combinations.values()) <= 1


def test_a_subset_keeps_the_latest_the_nearest_and_the_outlying_points():
    space = Space([Continuous("x", 0, 1)])
    points = np.append([0.0, 1.0], np.linspace(0.4, 0.6, 500))[:, None]
    rows = most_useful(space, points, points[100], 30)
    assert len(set(rows)) == 30
    assert {0, 1, 99, 100, 101, 500, 501} <= set(rows)
