"""The search with several objectives, on problems whose fronts are known."""

import warnings

import numpy as np
import pytest
from studies import most_seeds

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer

with_and_without_gradients = pytest.mark.parametrize("derivatives", [False, True])
# Only with so many variables more is a front worth its gradients.
SPARE = 8


class Arc:
    """Cost x buys gain y within the unit circle about (1, 0). A "dear" kind costs 0.5 more.

    A `large` one has spare variables, which add to the cost away from 0.3.
    """

    def __init__(self, large=False, units=(1, 1), fails=lambda x, y: False, noise=0.0, error=1.0):
        self.units, self.fails, self.noise, self.error = np.array(units), fails, noise, error
        self.rng = np.random.default_rng(0)
        self.formulation = Formulation(
            [Continuous("x", 0, 1), Continuous("y", 0, 1), Categorical("kind", ["dear", "cheap"])]
            + [Continuous("z", 0, 1, shape=(SPARE,))] * large,
            [Objective("cost"), Objective("gain", maximize=True)],
            [Constraint("g", upper=1)],
        )

    @staticmethod
    def cost(x, y, kind, z=0.3):
        return x + 0.5 * (kind == "dear") + np.mean((z - 0.3) ** 2)

    def results(self, x, y, **rest):
        objectives = np.array([self.cost(x, y, **rest), y]) + self.rng.normal(0, self.noise, 2)
        failure = "diverged" if self.fails(x, y) else None
        return self.units * objectives, {"g": (x - 1) ** 2 + y**2}, failure

    def gradients(self, x, y, kind, z=None):
        slopes = {
            "cost": {"x": self.units[0], "y": 0.0},
            "gain": {"x": 0.0, "y": self.error * self.units[1]},
            "g": {"x": 2 * (x - 1), "y": 2 * y},
        }
        if z is not None:
            for name, by_variable in slopes.items():
                by_variable["z"] = (name == "cost") * self.units[0] * 2 * (z - 0.3) / SPARE
        return slopes

    def gap(self, search):
        """The share of the quarter disc that the feasible runs leave undominated."""
        runs = [r.design for r in search.history.evaluations if r.feasible]
        x, y = np.transpose([(self.cost(**design), design["y"]) for design in runs])
        heights = np.where(x <= np.linspace(0, 1, 1000)[:, None], y, 0).max(1)
        return 1 - heights.mean() / (np.pi / 4)


def study(model, derivatives=False, batch=1, data=(), max_evals=24, seed=0, **options):
    search = Optimizer(
        model.formulation, max_evals=max_evals, seed=seed, derivatives=derivatives, **options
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
    arc = Arc(derivatives, units=(1e-6, 1e6))
    search = study(arc, derivatives, max_evals=24 + 16 * derivatives)
    assert arc.gap(search) < 0.12
    assert search.history.has_gradients.any() == derivatives
    assert search.best.design["x"] == pytest.approx(1 - 0.5**0.5, abs=0.25)


@with_and_without_gradients
def test_runs_in_flight_spread_along_the_front(derivatives):
    arc = Arc(derivatives)
    assert arc.gap(study(arc, derivatives, batch=4, max_evals=28 + 20 * derivatives)) < 0.15


@with_and_without_gradients
def test_failures_conditions_and_rules_are_heeded(derivatives):
    arc = Arc(derivatives, fails=lambda x, y: x > 0.8)
    arc.formulation.declare_conditional("y", {"kind": ["cheap"]})
    arc.formulation.declare_rule(lambda design: not 0.3 < design["x"] < 0.4)
    search = study(arc, derivatives, max_evals=24 + 16 * derivatives)
    designs = [run.design for run in search.history.evaluations]
    assert not any(0.3 < design["x"] < 0.4 for design in designs)
    assert len({design["y"] for design in designs if design["kind"] == "dear"}) <= 1
    assert sum(bool(run.failure) for run in search.history.evaluations) <= 12
    assert arc.gap(search) < 0.25


@with_and_without_gradients
def test_added_data_are_built_on_within_the_reference_point(derivatives):
    arc = Arc(derivatives)
    data = study(arc, derivatives, max_evals=12 + 12 * derivatives).history.evaluations
    search = study(
        arc, derivatives, data=data, max_evals=12, reference_point={"cost": 0.3, "gain": 0.4}
    )
    new = [run for run in search.front if run.origin != "data"]
    assert sum(run.objective < 0.3 and run.objectives["gain"] > 0.4 for run in new) >= 4
    assert search.best.objective < 0.3 and search.best.objectives["gain"] > 0.4


def test_a_noisy_model_is_searched_without_gradients():
    arc = Arc(noise=0.03)
    assert arc.gap(study(arc, noisy=True)) < 0.2
    assert not Optimizer(Arc(large=True).formulation, noisy=True).uses_derivatives


@pytest.mark.parametrize(
    ("variable", "constraint", "are_taken"),
    [
        (Continuous("x", 0, 1, shape=(8,)), Constraint("g", upper=1, shape=(10,)), False),
        (Continuous("x", 0, 1, shape=(9,)), Constraint("g", upper=1), True),
        (Continuous("x", 0, 1), Constraint("g", upper=1, shape=(30,)), True),
        (Continuous("x", 0, 1, shape=(3,)), Constraint("g", lower=1, upper=1), False),
        (Continuous("x", 0, 1, shape=(3,)), Constraint("g", lower=1, upper=1, shape=(2,)), True),
        (Continuous("x", 0, None), Constraint("g", upper=1), True),
    ],
)
def test_gradients_are_taken_only_where_surrogates_fail(variable, constraint, are_taken):
    formulation = Formulation([variable], [Objective("a"), Objective("b")], [constraint])
    assert Optimizer(formulation, derivatives=True).uses_derivatives == are_taken


def test_wrong_gradients_are_dropped():
    with pytest.warns(UserWarning, match="derivatives of 'gain' do not match"):
        search = study(Arc(large=True, error=-1.0), derivatives=True)
    assert search.history.evaluations[-1].source in ("global", "restart")


@with_and_without_gradients
def test_it_stops_by_itself_with_a_good_front(derivatives):
    arc = Arc(derivatives)
    search = study(arc, derivatives, max_evals=150, min_improvement=1e-3)
    assert search.status == "converged" and search.verdict.converged
    assert len(search.history) < 100 and arc.gap(search) < 0.08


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
    targets = np.c_[np.cos(angles), np.sin(angles), np.zeros((count, SPARE * derivatives))]

    def succeeds(seed):
        search = study(Distances(targets), derivatives, max_evals=20 + 30 * derivatives, seed=seed)
        return len(search.front) >= 10 and search.history.costs.min(0).max() < 0.4

    assert most_seeds(succeeds, 2, out_of=4)


@with_and_without_gradients
def test_objectives_that_agree_have_a_front_of_one(derivatives):
    with warnings.catch_warnings(action="error"):
        search = study(
            Distances([[0.3, 0.2] + [0.1] * SPARE * derivatives] * 2), derivatives, max_evals=24
        )
    assert search.front == [search.best] and search.best.objective < 5e-3


def test_gradients_trace_a_front_on_an_equality_among_forty_variables():
    targets = np.kron(np.eye(2), np.ones(20)) / np.sqrt(80)
    search = study(Distances(targets, on_sphere=True), derivatives=True, max_evals=60)
    along = np.array([run.design["x"] for run in search.front]) @ (2 * targets.T)
    assert np.median(np.linalg.norm(along, axis=1)) > 0.95
    angles = np.sort(np.arctan2(*along.T))
    assert np.diff([0, *angles, np.pi / 2]).max() < np.pi / 5


def test_a_front_is_found_far_outside_the_window_of_an_unbounded_variable():
    model = Distances([[20.0, 0.0], [30.0, 5.0]])
    free = Continuous("x", None, None, shape=(2,))
    model.formulation = Formulation([free], model.formulation.objectives)
    search = study(model, derivatives=True, max_evals=40)
    assert len(search.front) >= 10 and search.history.costs.min(0).max() < 1


class Chain:
    """Twelve pushes move a cart, whose positions are held by equalities. The least effort for a
    distance d is d^2 / 12."""

    formulation = Formulation(
        [Continuous("push", 0, 1, shape=(12,)), Continuous("position", 0, 13, shape=(12,))],
        [Objective("effort"), Objective("distance", maximize=True)],
        [Constraint("motion", lower=0, upper=0, shape=(12,))],
    )
    difference = np.eye(12) - np.eye(12, k=-1)

    def results(self, push, position):
        return [push @ push, position[-1]], {"motion": self.difference @ position - push}, None

    def gradients(self, push, position):
        return {
            "effort": {"push": 2 * push, "position": np.zeros(12)},
            "distance": {"push": np.zeros(12), "position": np.eye(12)[-1]},
            "motion": {"push": -np.eye(12), "position": self.difference},
        }


def test_sparse_descents_trace_a_front():
    search = study(Chain(), derivatives=True, max_evals=30)
    effort, distance = np.transpose([list(run.objectives.values()) for run in search.front])
    assert len(effort) > 8 and np.median(effort - distance**2 / 12) < 0.6
    assert np.ptp(distance) > 11


class Pieces:
    """Like ZDT3, with a front of three pieces. The spare variables are best at 0."""

    def __init__(self, spare):
        variables = [Continuous("x", 0, 1), Continuous("z", -1, 1, shape=(spare,))]
        self.formulation = Formulation(variables, [Objective("a"), Objective("b")])

    def results(self, x, z):
        return [x, z @ z - x * np.sin(6 * np.pi * x) - x], {}, None

    def gradients(self, x, z):
        slope = -np.sin(6 * np.pi * x) - 6 * np.pi * x * np.cos(6 * np.pi * x) - 1
        return {"a": {"x": 1.0, "z": 0 * z}, "b": {"x": slope, "z": 2 * z}}


@pytest.mark.parametrize(("derivatives", "spare"), [(False, 1), (True, SPARE)])
def test_it_does_not_stop_at_the_first_piece_of_a_front(derivatives, spare):
    search = study(Pieces(spare), derivatives, max_evals=100, min_improvement=1e-3)
    pieces = np.digitize([run.design["x"] for run in search.front], [0.2, 0.5])
    assert len(set(pieces)) >= 3 - derivatives
    assert [run.source for run in search.history.evaluations].count("restart") >= 6


def dtlz2(x):
    """Six objectives. The norm is 1 on the front, 1.25 on average, and 1.75 in a corner."""
    angles, radius = x[:5] * np.pi / 2, 1 + ((x[5:] - 0.5) ** 2).sum()
    return radius * np.cumprod([1, *np.cos(angles)]) * [*np.sin(angles), 1]


def first_choices(seed):
    objectives = [Objective(f"f{number}") for number in range(6)]
    search = Optimizer(Formulation([Continuous("x", 0, 1, shape=(8,))], objectives), seed=seed)
    for x in np.random.default_rng(seed).random((30, 8)):
        search.tell({"x": x}, dtlz2(x))
    return [np.linalg.norm(dtlz2(design["x"])) for design in search.ask(2)]


def test_many_objectives_do_not_drive_the_runs_into_corners():
    assert np.mean([first_choices(seed) for seed in range(12)]) < 1.3


def test_the_published_algorithm_finds_a_front():
    search = study(Distances([[-1.0], [1.0]]), algorithm="paper", max_evals=8, n_doe=4)
    assert all(abs(run.design["x"].item()) < 1.1 for run in search.history.evaluations[4:])
    assert len(search.front) >= 5
