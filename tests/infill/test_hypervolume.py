"""The boxes and the expected hypervolume improvement, against moocore and finite differences."""

import moocore
import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm, qmc

from openmdao_mixego import Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.pareto.boxes import undominated_boxes
from openmdao_mixego.infill.pareto.front import Front
from openmdao_mixego.infill.pareto.hypervolume import LogEHVI, Outlook


def volume_left(costs):
    boxes = undominated_boxes(costs, np.ones(costs.shape[1]), np.random.default_rng(0))
    return boxes.weight * (boxes.upper - boxes.lower.clip(0)).prod(1).sum(), boxes.weight


@pytest.mark.parametrize("objectives", [2, 3, 4, 5, 6])
@pytest.mark.parametrize("decimals", [1, 9])
def test_the_boxes_fill_what_the_front_leaves_even_with_ties(objectives, decimals):
    costs = np.random.default_rng(1).uniform(0, 1.1, (20, objectives)).round(decimals)
    assert volume_left(costs) == approx((1 - moocore.hypervolume(costs, ref=1), 1))


def test_a_sample_of_too_many_boxes_stands_for_all():
    costs = np.random.default_rng(1).dirichlet(np.ones(6), 100) ** 0.5
    volume, weight = volume_left(costs)
    assert weight > 1 and volume == approx(1 - moocore.hypervolume(costs, ref=1), rel=0.3)


def test_the_volume_that_a_run_would_add_is_the_gain_in_hypervolume():
    rng = np.random.default_rng(0)
    costs, runs = rng.random((2, 12, 3))
    after = [moocore.hypervolume(np.vstack([costs, run]), ref=1) for run in runs]
    added = undominated_boxes(costs, np.ones(3), rng).dominated_by(runs)
    assert added.any() and moocore.hypervolume(costs, ref=1) + added == approx(after)


@pytest.fixture(scope="module")
def improvement():
    objectives = [Objective("a"), Objective("b", maximize=True), Objective("c")]
    search = Optimizer(Formulation([Continuous("x", 0, 1, shape=(2,))], objectives), seed=0)
    for x in np.random.default_rng(0).random((9, 2)):
        search.tell({"x": x}, [np.exp(5 * x[0]), 1e6 * np.sin(3 * x.sum()), np.cos(4 * x[1])])
    state = GlobalModel(search.history, search.surrogates(), np.empty((0, 2)), np.inf)
    front = Front(state, noisy=False)
    boxes = undominated_boxes(front.values, front.reference, np.random.default_rng(0))
    return front, boxes


POINTS = np.random.default_rng(2).random((30, 2))


def test_the_expectation_is_the_mean_of_sampled_improvements(improvement):
    front, boxes = improvement
    log_ehvi = LogEHVI(front.costs, boxes, Outlook())

    def measured(scaled):
        pairs = zip(front.costs, np.transpose(scaled), strict=True)
        return np.transpose([cost.measure(column, Outlook().tail) for cost, column in pairs])

    known, reference = measured(front.values), measured([front.reference])[0]
    before = moocore.hypervolume(known, ref=reference)
    normals = norm.ppf(qmc.Sobol(3, seed=0).random(1024))
    for point in POINTS[np.argsort(-log_ehvi(POINTS))[:3], None]:
        beliefs = [(cost, *cost.surrogate.predict(point)) for cost in front.costs]
        drawn = [
            cost.sign * cost.surrogate.warp.inverse(mean + std * z)
            for (cost, mean, std), z in zip(beliefs, normals.T, strict=True)
        ]
        runs = measured(front.scaled(np.transpose(drawn)))
        after = [moocore.hypervolume(np.vstack([known, run]), ref=reference) for run in runs]
        assert np.exp(log_ehvi(point)) == approx(np.mean(after) - before, rel=0.05)


def test_the_gradient_matches_finite_differences(improvement):
    front, boxes = improvement
    log_ehvi = LogEHVI(front.costs, boxes, Outlook(0.7, smoothing=0.01, caution=0.5))
    values, gradients = log_ehvi.with_gradients(POINTS)
    rises = [log_ehvi(POINTS + step) - log_ehvi(POINTS - step) for step in 1e-5 * np.eye(2)]
    assert values == approx(log_ehvi(POINTS))
    assert gradients == approx(np.transpose(rises) / 2e-5, rel=1e-3, abs=1e-3)
