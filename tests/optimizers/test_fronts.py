"""The search with several objectives, on problems whose fronts are known."""

import warnings

import numpy as np
import pytest

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.optimizers import algorithms

with_and_without_gradients = pytest.mark.parametrize("derivatives", [False, True])


@pytest.fixture(autouse=True)
def gradients_on_small_problems(monkeypatch):
    monkeypatch.setattr(algorithms, "_FEW_FOR_A_FRONT", 0)


class Arc:
    """Cost x buys gain y within the unit circle about (1, 0). A "dear" kind costs 0.5 more."""

    def __init__(self, units=(1.0, 1.0), fails=lambda x, y: False, noise=0.0, error=1.0):
        self.units, self.fails, self.noise, self.error = np.array(units), fails, noise, error
        self.rng = np.random.default_rng(0)
        self.formulation = Formulation(
            [Continuous("x", 0, 1), Continuous("y", 0, 1), Categorical("kind", ["dear", "cheap"])],
            [Objective("cost"), Objective("gain", maximize=True)],
            [Constraint("g", upper=1)],
        )

    def results(self, x, y, kind):
        objectives = np.array([x + 0.5 * (kind == "dear"), y]) + self.rng.normal(0, self.noise, 2)
        failure = "diverged" if self.fails(x, y) else None
        return self.units * objectives, {"g": (x - 1) ** 2 + y**2}, failure

    def gradients(self, x, y, kind):
        return {
            "cost": {"x": self.units[0], "y": 0.0},
            "gain": {"x": 0.0, "y": self.error * self.units[1]},
            "g": {"x": 2 * (x - 1), "y": 2 * y},
        }

    def gap(self, search):
        """The share of the quarter disc that the feasible runs leave undominated."""
        runs = [r.design for r in search.history.evaluations if r.feasible]
        x, y = np.transpose([(d["x"], d["y"]) for d in runs if d["kind"] == "cheap"])
        heights = np.where(x <= np.linspace(0, 1, 1000)[:, None], y, 0).max(1)
        return 1 - heights.mean() / (np.pi / 4)


def study(model, derivatives=False, batch=1, data=(), max_evals=24, **options):
    search = Optimizer(
        model.formulation, max_evals=max_evals, seed=0, derivatives=derivatives, **options
    )
    for evaluation in data:
        search.add(model.formulation.rejudge(evaluation, "data"))
    running = []
    while running := running + search.ask(batch - len(running)):
        design = running.pop(len(running) // 2)
        objectives, constraints, failure = model.results(**design)
        wanted = not failure and search.wants_gradients(design, objectives, constraints)
        gradients = model.gradients(**design) if wanted else None
        search.tell(design, objectives, constraints, failure, gradients)
    return search


@with_and_without_gradients
def test_the_front_follows_a_constraint_with_objectives_twelve_decades_apart(derivatives):
    arc = Arc(units=(1e-6, 1e6))
    search = study(arc, derivatives)
    assert arc.gap(search) < 0.08
    assert search.history.has_gradients.any() == derivatives
    assert search.best.design["x"] == pytest.approx(1 - 0.5**0.5, abs=0.15)


@with_and_without_gradients
def test_runs_in_flight_spread_along_the_front(derivatives):
    arc = Arc()
    assert arc.gap(study(arc, derivatives, batch=4, max_evals=28 + 20 * derivatives)) < 0.1


@with_and_without_gradients
def test_failures_conditions_and_rules_are_heeded(derivatives):
    arc = Arc(fails=lambda x, y: x > 0.8)
    arc.formulation.declare_conditional("y", {"kind": ["cheap"]})
    arc.formulation.declare_rule(lambda design: not 0.3 < design["x"] < 0.4)
    search = study(arc, derivatives)
    designs = [run.design for run in search.history.evaluations]
    assert not any(0.3 < design["x"] < 0.4 for design in designs)
    assert len({design["y"] for design in designs if design["kind"] == "dear"}) <= 1
    assert sum(bool(run.failure) for run in search.history.evaluations) <= 8
    assert arc.gap(search) < 0.15


@with_and_without_gradients
def test_added_data_are_built_on_within_the_reference_point(derivatives):
    arc = Arc()
    data = study(arc, derivatives, max_evals=12).history.evaluations
    search = study(
        arc, derivatives, data=data, max_evals=8, reference_point={"cost": 0.3, "gain": 0.4}
    )
    new = [run for run in search.front if run.origin != "data"]
    assert sum(run.objective < 0.3 and run.objectives["gain"] > 0.4 for run in new) >= 2
    assert search.best.objective < 0.3 and search.best.objectives["gain"] > 0.4


def test_a_noisy_model_is_searched_without_gradients():
    arc = Arc(noise=0.03)
    search = study(arc, derivatives=True, noisy=True)
    assert arc.gap(search) < 0.15 and not search.history.has_gradients.any()


def test_wrong_gradients_are_dropped():
    arc = Arc(error=-1.0)
    with pytest.warns(UserWarning, match="derivatives of 'gain' do not match"):
        search = study(arc, derivatives=True, max_evals=32)
    assert arc.gap(search) < 0.15


@with_and_without_gradients
def test_it_stops_when_little_is_left_to_gain(derivatives):
    arc = Arc()
    search = study(arc, derivatives, max_evals=60, min_improvement=0.02)
    assert search.status == "converged" and arc.gap(search) < 0.25


class Distances:
    """The squared distances to some targets. The Pareto set is their convex hull; or, on the
    unit sphere, its shadow."""

    def __init__(self, targets, on_sphere=False):
        self.targets, self.on_sphere = np.array(targets, dtype=float), on_sphere
        self.formulation = Formulation(
            [Continuous("x", -1.5, 1.5, shape=self.targets.shape[1:])],
            [Objective(f"f{number}") for number in range(len(targets))],
            [Constraint("radius", lower=1, upper=1)] * on_sphere,
        )

    def results(self, x):
        return ((x - self.targets) ** 2).sum(1), {"radius": x @ x} if self.on_sphere else {}, None

    def gradients(self, x):
        slopes = {f"f{number}": {"x": 2 * (x - t)} for number, t in enumerate(self.targets)}
        return slopes | ({"radius": {"x": 2 * x}} if self.on_sphere else {})


@with_and_without_gradients
@pytest.mark.parametrize("count", [3, 6])
def test_many_objectives_each_have_a_good_end(count, derivatives):
    angles = 2 * np.pi * np.arange(count) / count
    search = study(Distances(np.c_[np.cos(angles), np.sin(angles)]), derivatives, max_evals=20)
    assert len(search.front) >= 10 and search.history.costs.min(0).max() < 0.4


@with_and_without_gradients
def test_objectives_that_agree_have_a_front_of_one(derivatives):
    with warnings.catch_warnings(action="error"):
        search = study(Distances([[0.3, 0.2]] * 2), derivatives, max_evals=16)
    assert search.front == [search.best] and search.best.objective < 1e-3


def test_gradients_trace_a_front_on_an_equality_among_forty_variables():
    targets = np.kron(np.eye(2), np.ones(20)) / np.sqrt(80)
    search = study(Distances(targets, on_sphere=True), derivatives=True, max_evals=60)
    along = np.array([run.design["x"] for run in search.front]) @ (2 * targets.T)
    assert np.median(np.linalg.norm(along, axis=1)) > 0.95
    angles = np.sort(np.arctan2(*along.T))
    assert np.diff([0, *angles, np.pi / 2]).max() < np.pi / 5


def test_the_published_algorithm_finds_a_front():
    search = study(Distances([[-1.0], [1.0]]), algorithm="paper", max_evals=8, n_doe=4)
    assert all(abs(run.design["x"].item()) < 1.1 for run in search.history.evaluations[4:])
    assert len(search.front) >= 5
