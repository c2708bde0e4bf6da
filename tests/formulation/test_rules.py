"""Repairs against closed forms, and rules that are mistaken."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from openmdao_mixego import (
    Categorical,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Optimizer,
    Ordinal,
)
from openmdao_mixego.optimizers.initial_design import latin_hypercube

CENTRE = np.array([0.31, 0.62, 0.77])


def ruled(variables, *rules):
    formulation = Formulation(variables, Objective())
    for function, limits in rules:
        formulation.declare_rule(function, **limits)
    return formulation


def cube(size):
    return [Continuous("x", 0, 1, shape=(size,))]


def repaired(space, count=20):
    points = space.sample(count, np.random.default_rng(0))
    return points, space.repair(points)


def onto_simplex(x):
    """By sorting: the threshold is the largest of the running means."""
    threshold = ((np.sort(x)[::-1].cumsum() - 1) / np.arange(1, len(x) + 1)).max()
    return np.maximum(x - threshold, 0)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("copies", [1, 2])
def test_fractions_are_repaired_to_the_nearest_that_sum_to_one(unit, copies):
    rule = lambda d: unit * d["x"].sum(), {"equals": unit}
    points, found = repaired(ruled(cube(8), *[rule] * copies).space)
    assert_allclose(found, [onto_simplex(point) for point in points], atol=1e-5)
    assert_allclose(found.sum(1), 1, atol=1e-12, rtol=0)


def test_a_ball_of_a_millionth_of_the_box_is_reached_at_its_nearest_point_and_filled():
    radius = (3e-6 / (4 * np.pi)) ** (1 / 3)
    space = ruled(cube(3), (lambda d: ((d["x"] - CENTRE) ** 2).sum(), {"upper": radius**2})).space
    points, found = repaired(space)
    directions = (points - CENTRE) / np.linalg.norm(points - CENTRE, axis=1)[:, None]
    assert_allclose(found, CENTRE + radius * directions, atol=1e-2 * radius)
    assert (((found - CENTRE) ** 2).sum(1) <= radius**2).all()
    design = latin_hypercube(space, 10, np.random.default_rng(0))
    reaches = np.linalg.norm(design - CENTRE, axis=1) / radius
    assert (
        reaches.max() <= 1
        and np.median(reaches) < 0.95
        and np.ptp(design, axis=0).min() > radius / 2
    )


@pytest.mark.parametrize(
    ("variable", "weights", "total"),
    [
        (Ordinal("x", np.arange(21) / 20, shape=(8,)), np.ones(8), 1),
        (Integer("x", 0, 10_000, shape=(6,)), np.ones(6), 10_000),
        (Integer("x", 0, 30, shape=(3,)), np.array([6, 10, 15]), 301),
        (Categorical("x", [0.0, 0.1, 0.25, 0.5], shape=(6,)), np.ones(6), 1),
    ],
)
def test_a_stepped_equality_is_met_by_varied_designs(variable, weights, total):
    space = ruled([variable], (lambda d: weights @ d["x"], {"equals": total})).space
    points = space.repair(repaired(space)[0], space.allowed_examples[:1])
    assert_allclose([weights @ design["x"] for design in space.designs(points)], total)
    assert len(np.unique(points, axis=0)) >= 8


def test_a_predicate_is_repaired_onto_its_edge_and_keeps_the_choices_if_it_can():
    variables = [Continuous("x", 0, 1), Categorical("fuel", ["oil", "gas", "coal"])]
    space = ruled(
        variables,
        (lambda d: d["fuel"] != "gas" or d["x"] < 0.3, {}),
        (lambda d: d["fuel"] != "coal", {}),
    ).space
    assert space.nearest({"x": 0.9, "fuel": "gas"}) == {"x": pytest.approx(0.3), "fuel": "gas"}
    assert space.nearest({"x": 0.9, "fuel": "coal"}) == {"x": 0.9, "fuel": "oil"}


def test_a_predicate_that_leaves_a_millionth_is_found_by_trial():
    space = ruled(
        cube(2), (lambda d: 0.4 < d["x"][0] < 0.401 and 0.7 < d["x"][1] < 0.701, {})
    ).space
    assert_allclose(space.nearest({"x": [0.1, 0.1]})["x"], [0.4005, 0.7005], atol=5e-4)


def test_a_rule_may_have_more_values_in_one_architecture_than_in_another():
    variables = [Integer("n", 1, 4), *cube(4)]
    space = ruled(variables, (lambda d: np.diff(d["x"][: d["n"]]), {"lower": 0.2})).space
    points, found = repaired(space)
    assert (found[:, 0] == points[:, 0]).all()
    assert all((np.diff(d["x"][: d["n"]]) >= 0.2).all() for d in space.designs(found))


@pytest.mark.parametrize(
    ("rules", "blame"),
    [
        ([(lambda d: d["x"].sum(), {"lower": 3, "name": "big"})], "rule 'big' allows no design"),
        (
            [
                (lambda d: d["x"][0], {"lower": 0.6, "name": "high"}),
                (lambda d: d["x"][1], {"lower": 0.1, "name": "harmless"}),
                (lambda d: d["x"][0], {"upper": 0.4, "name": "low"}),
            ],
            "rules 'high' and 'low' together allow no design",
        ),
    ],
)
def test_rules_that_allow_nothing_are_named_before_any_run(rules, blame):
    with pytest.raises(ValueError, match=blame):
        Optimizer(ruled(cube(2), *rules)).ask()
    with pytest.raises(ValueError, match=blame):
        Optimizer(ruled(cube(2), *rules), baseline={"x": [0.5, 0.5]}).ask()


def test_a_predicate_that_allows_nothing_is_named():
    formulation = ruled([Integer("n", 0, 50)], (lambda d: d["n"] > 50, {"name": "many"}))
    with pytest.raises(ValueError, match="rule 'many' allows no design"):
        Optimizer(formulation).ask()


@pytest.mark.parametrize(
    ("function", "limits", "message"),
    [
        (lambda d: d["x"].sum(), {}, "Return True or False"),
        (lambda d: d["x"].sum() < 1, {"upper": 1}, "has limits, but returned"),
        (lambda d: d["y"], {}, "raised KeyError.*sees only the design variables"),
        (lambda d: 1 / 0, {}, r"raised ZeroDivisionError.*within the bounds\.$"),
        (lambda d: d["x"], {"upper": [1, 2, 3]}, "has 3 limits, but returned 2"),
        (lambda d: d["x"], {"lower": 2, "upper": 1}, "lower no greater than the upper"),
    ],
)
def test_a_mistaken_rule_is_refused_as_it_is_declared(function, limits, message):
    with pytest.raises(ValueError, match=message):
        ruled(cube(2), (function, limits))
