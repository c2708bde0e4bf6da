"""The local models, and the step that is taken on them."""

import numpy as np
import pytest

from openmdao_mixego import Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.infill.local.fit_gradients import fit_gradients
from openmdao_mixego.infill.local.fit_values import fit_values
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.neighbourhood import Neighbourhood
from openmdao_mixego.infill.local.subproblem import Subproblem
from openmdao_mixego.infill.local.trust_region import TrustRegion

FORMULATION = Formulation(
    [Continuous("x", 0.1, 10, shape=(3,))], Objective("f"), [Constraint("g", upper=5)]
)
FITS = [fit_values, lambda near, goal: fit_gradients(near, goal, None)]


def sizing(x):
    """A monomial, and a sum of inverse cubes."""
    return np.array([x[0] ** 2 * x[1] / np.sqrt(x[2]), (np.arange(1, 4) / x**3).sum()])


def wavy(x):
    return np.array([np.sin(x[0]) + x[1] * x[2], np.cos(x).sum()])


def neighbourhood_on(function, count):
    optimizer = Optimizer(FORMULATION)
    for x in np.random.default_rng(0).uniform(1, 2, (count, 3)):
        slopes = np.array([function(x + 1e-20j * unit).imag / 1e-20 for unit in np.eye(3)]).T
        f, g = function(x)
        gradients = {"f": {"x": slopes[:1]}, "g": {"x": slopes[1:]}}
        optimizer.tell({"x": x}, f, {"g": g}, gradients=gradients)
    return Neighbourhood(optimizer.history, 0)


@pytest.mark.parametrize(("fit", "count"), list(zip(FITS, [9, 2], strict=True)))
def test_power_laws_are_foreseen_far_beyond_a_few_runs(fit, count):
    near = neighbourhood_on(sizing, count)
    model, step = fit(near, Goal.of(FORMULATION)), np.array([0.3, -0.3, 0.2])
    x = FORMULATION.space.decode(near.moved(step))["x"]
    assert model.warps.inverse(model(step)[0]) == pytest.approx(sizing(x), rel=1e-4)


@pytest.mark.parametrize("fit", FITS)
def test_a_models_gradients_are_those_of_its_values(fit):
    model = fit(neighbourhood_on(wavy, 12), Goal.of(FORMULATION))
    step = np.array([0.03, -0.02, 0.01])
    # Central and wide, as a nearly singular model's values carry much round-off.
    rises = [model(step + nudge)[0] - model(step - nudge)[0] for nudge in 1e-4 * np.eye(3)]
    differences = np.transpose(rises) / 2e-4
    assert model(step)[1] == pytest.approx(differences, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(("fit", "tolerance"), list(zip(FITS, [2e-2, 1e-3], strict=True)))
def test_a_smooth_response_is_foreseen_among_its_runs(fit, tolerance):
    near = neighbourhood_on(wavy, 25)
    model, step = fit(near, Goal.of(FORMULATION)), near.offsets[:6].mean(0)
    x = FORMULATION.space.decode(near.moved(step))["x"]
    assert model.warps.inverse(model(step)[0]) == pytest.approx(wavy(x), abs=tolerance)


def plane_on_a_sphere(lower, upper, radius):
    """The least of c . d, where |d - (0.1, 0)|^2 is within the limits."""
    goal = Goal(0, 1.0, np.array([-np.inf, lower]), np.array([np.inf, upper]), np.zeros(2))

    def model(step):
        gap = step - [0.1, 0]
        return np.array([step @ [3, 4], gap @ gap]), np.array([[3, 4], 2 * gap])

    return Subproblem(model, goal, (-np.ones(2), np.ones(2)), radius)


@pytest.mark.parametrize("lower", [-np.inf, 0.04])
def test_the_step_and_its_multiplier_are_lagranges(lower):
    subproblem = plane_on_a_sphere(lower, 0.04, radius=0.5)
    step, multipliers = subproblem.optimum()
    assert step == pytest.approx([0.1 - 0.12, -0.16], abs=1e-4)
    unscaled = multipliers[1] * subproblem.scales[0] / subproblem.scales[1]
    assert unscaled == pytest.approx(5 / (2 * 0.2), rel=1e-2)


def test_a_limit_beyond_the_region_is_still_approached():
    step = plane_on_a_sphere(-np.inf, 1e-4, radius=0.02).optimum()[0]
    assert 0.015 < step[0] <= 0.02


def test_a_correction_is_the_shortest_way_to_an_equality():
    assert plane_on_a_sphere(0.0025, 0.0025, radius=0.5).correction() == pytest.approx(
        [0.05, 0], abs=1e-5
    )


@pytest.mark.parametrize(("miss", "centre"), [(1, 1), (100, 0)])
def test_no_leap_of_the_objective_carries_a_descent_far_outside_its_limits(miss, centre):
    """As past the pole of the range equation, where a wing with no lift burns negative fuel."""
    formulation = Formulation(
        [Continuous("x", -5, 5, shape=(2,))], Objective("f"), [Constraint("g", equals=0)]
    )
    optimizer, gradients = Optimizer(formulation), {"f": {"x": [-2, 0]}, "g": {"x": [1, -1]}}
    optimizer.tell({"x": np.zeros(2)}, 1, {"g": 0}, gradients=gradients)
    descent = TrustRegion(optimizer.history, Goal.of(formulation), 0, has_gradients=True)
    step = formulation.space.decode(descent.trial.point)
    optimizer.tell(step, -1e6, {"g": miss}, gradients=gradients)
    descent.learn(1)
    assert descent.centre == centre
