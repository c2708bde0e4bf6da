"""The policy's promises: it stops when it has converged, and each of its parts earns its place."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from studies import most_seeds, run_search

from benchmarks.optimizers.ours import search
from benchmarks.problems import PROBLEMS
from benchmarks.study import Study
from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.infill.policy.stopping import MIN_IMPROVEMENT

pytestmark = pytest.mark.filterwarnings("error")

CENTRE, WEIGHT = np.linspace(0.3, 0.7, 6), np.arange(1.0, 7)
# By kind, where its best design lies, its cost there, and the least sum of x that it allows.
KINDS = {"a": (0.2, 3.0, 0.0), "b": (0.8, 1.0, 0.0), "c": (0.4, 2.0, 0.0), "d": (0.5, 0.5, 3.0)}


def problem(size, lower=0, upper=1, kinds=None):
    choices = [Categorical("kind", list(kinds))] if kinds else []
    variables = [Continuous("x", lower, upper, shape=(size,)), *choices]
    return Formulation(variables, Objective("f"), [Constraint("g", lower=0)])


def model_for(optimizer, function):
    """`function` gives f, or f and g. Its gradients are by complex step."""

    def both(design):
        return np.append(function(**design), 1)[:2]

    def model(design):
        x, (f, g), gradients = design["x"], both(design), None
        if optimizer.wants_gradients(design, f, {"g": g}):
            slopes = [both(design | {"x": x + 1e-30j * unit}).imag for unit in np.eye(len(x))]
            gradients = {
                n: {"x": 1e30 * s} for n, s in zip("fg", np.transpose(slopes), strict=True)
            }
        return f, {"g": g}, None, gradients

    return model


def study(formulation, function, batch=1, **options):
    optimizer = Optimizer(formulation, **{"min_improvement": MIN_IMPROVEMENT} | options)
    run_search(optimizer, model_for(optimizer, function), batch)
    return optimizer


def bowl(x):
    return 1 + WEIGHT[: len(x)] @ (x - CENTRE[: len(x)]) ** 2


def options_apart(x, kind):
    centre, cost, least = KINDS[kind]
    return cost + 4 * ((x - centre) ** 2).sum(), x.sum() - least


def rosenbrock(x):
    return 1 + (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def sources(optimizer):
    return [run.source for run in optimizer.history.evaluations]


@pytest.mark.parametrize(("derivatives", "precision"), [(True, 1e-6), (False, 1e-3)])
def test_a_stopped_study_is_converged_and_is_the_start_of_a_full_one(derivatives, precision):
    options = {"seed": 0, "max_evals": 45, "derivatives": derivatives}
    stopped = study(problem(2), bowl, **options)
    full = study(problem(2), bowl, min_improvement=0, **options)
    assert (stopped.status, full.status) == ("converged", "max_evals")
    assert stopped.verdict.converged and "restarts" in stopped.verdict.evidence
    assert stopped.best.objective == pytest.approx(1, rel=precision)
    assert stopped.history.evaluations == full.history.evaluations[: len(stopped.history)]


def test_a_study_that_is_cut_short_is_only_the_best_so_far():
    optimizer = study(problem(4, -2, 2), rosenbrock, max_evals=6, seed=0)
    assert optimizer.status == "max_evals" and not optimizer.verdict.converged


def test_runs_that_are_always_in_flight_do_not_put_off_the_stop():
    optimizer = Optimizer(problem(2), seed=0, min_improvement=MIN_IMPROVEMENT)
    model, running = model_for(optimizer, bowl), []
    while running := running + optimizer.ask(3 - len(running)):
        optimizer.tell(running[0], *model(running.pop(0)))
    assert optimizer.status == "converged" and optimizer.best.objective == pytest.approx(1)


def test_restarts_leave_the_first_basin_however_little_is_asked_for():
    def wells(x):
        """Styblinski and Tang's function, whose first basin from the baseline reaches -75.1."""
        return 0.5 * (x**4 - 16 * x**2 + 5 * x).sum()

    options = {"baseline": {"x": np.full(3, 3.0)}, "min_improvement": 1e-12, "max_evals": 60}
    ends = [study(problem(3, -5, 5), wells, seed=s, **options).best.objective for s in range(4)]
    assert max(ends) < -85 and min(ends) == pytest.approx(3 * -39.166166)


def test_a_study_whose_restarts_keep_finding_new_basins_is_not_called_converged():
    def goes_on(seed):
        with warnings.catch_warnings(action="ignore"):  # OpenMDAO's own
            farm = replace(PROBLEMS["models/wind_farm"].load(), max_evals=70)
            search(trial := Study(farm, seed))
        return trial.notes["status"] == "max_evals"

    assert most_seeds(goes_on)


def test_designs_that_tie_are_not_taken_for_new_basins():
    optimizer = study(problem(4), lambda x: (1 + 0 * x[0], x.sum() - 1), seed=0, max_evals=40)
    assert optimizer.status == "converged"


@pytest.mark.parametrize("seed", range(3))
def test_a_category_is_judged_by_what_its_descent_would_reach(seed):
    baseline = {"x": np.full(2, 0.2), "kind": "a"}
    optimizer = study(problem(2, kinds=KINDS), options_apart, seed=seed, baseline=baseline)
    assert optimizer.best.objective == pytest.approx(1, rel=1e-5)
    assert "category" in sources(optimizer)


def test_a_short_budget_finishes_its_best_descent():
    def bowls(x, kind):
        return bowl(x) + (kind == "a")

    for seed in range(5):
        optimizer = study(problem(4, kinds="ab"), bowls, seed=seed, max_evals=12, min_improvement=0)
        assert optimizer.best.objective == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("origin", ["data", "search"])
def test_earlier_runs_without_gradients_do_not_keep_a_study_from_taking_any(origin):
    earlier = study(problem(6), bowl, seed=0, max_evals=12, derivatives=False)
    optimizer = Optimizer(problem(6), seed=0, max_evals=20 + 12 * (origin == "search"))
    for run in earlier.history.evaluations:
        optimizer.add(optimizer.formulation.rejudge(run, origin))
    run_search(optimizer, model_for(optimizer, bowl))
    assert optimizer.best.objective == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("count", [1, 3])
def test_a_descent_slides_along_a_wall_of_failures(count):
    edge = CENTRE[:count].sum() - 0.1 * count
    least = 1 + (0.1 * count) ** 2 / (1 / WEIGHT[:count]).sum()

    def walled(x):
        return np.nan if x[:count].sum().real > edge else bowl(x)

    optimizer = study(problem(6), walled, seed=0, max_evals=60, baseline={"x": np.full(6, 0.1)})
    assert optimizer.best.objective == pytest.approx(least, rel=0.01)


def test_a_slope_that_is_huge_at_the_optimum_does_not_stall_the_other_variables():
    def rooted(x):
        return np.sqrt(x[0] + 1e-20) + bowl(x[1:])

    optimizer = study(problem(6), rooted, seed=0, max_evals=40, baseline={"x": np.full(6, 0.9)})
    assert optimizer.best.design["x"] == pytest.approx([0, *CENTRE[:5]], abs=2e-3)


def test_restarts_fill_the_box_and_do_not_keep_to_its_edges():
    def plateau(x):
        return 10 + 0.1 * np.cos(40 * x).sum() - 5 * np.exp(-50 * ((x - 0.6) ** 2).sum())

    optimizer = study(
        problem(3), plateau, seed=0, max_evals=60, derivatives=False, min_improvement=0
    )
    points = optimizer.history.points[np.equal(sources(optimizer), "restart")]
    assert (np.abs(points - 0.5) < 0.5).all(1).sum() >= 3


@pytest.mark.parametrize("derivatives", [True, False])
def test_each_compared_level_ends_at_its_own_optimum_or_is_shown_infeasible(derivatives):
    options = {"seed": 0, "compare": ["kind"], "derivatives": derivatives, "max_evals": 120}
    optimizer = study(problem(2, kinds=KINDS), options_apart, **options)
    table = optimizer.trade_table("kind")
    assert optimizer.status == "converged" and list(table) == ["b", "c", "a", "d"]
    assert [row.status for row in table.values()] == [*["converged"] * 3, "infeasible"]
    assert [table[kind].best.objective for kind in "bca"] == pytest.approx([1, 2, 3], rel=2e-3)
    assert table["d"].active == ["g"]


def test_compared_levels_fill_a_batch():
    def rounds(batch):
        options = {"seed": 0, "min_improvement": MIN_IMPROVEMENT, "compare": ["kind"]}
        optimizer, count = Optimizer(problem(2, kinds=KINDS), **options), 0
        model = model_for(optimizer, options_apart)
        while designs := optimizer.ask(batch):
            count += 1
            for design in designs:
                optimizer.tell(design, *model(design))
        assert optimizer.level_status("kind") == [*["converged"] * 3, "infeasible"]
        return count

    assert rounds(4) < 0.7 * rounds(1)


def test_a_study_that_compared_nothing_is_resumed_with_compare():
    first = study(problem(2, kinds=KINDS), options_apart, seed=0, max_evals=6)
    options = {"seed": 0, "min_improvement": MIN_IMPROVEMENT, "compare": ["kind"]}
    optimizer = Optimizer(first.formulation, **options)
    for run in first.history.evaluations:
        optimizer.add(run)
    run_search(optimizer, model_for(optimizer, options_apart))
    ends = [row.best.objective for row in optimizer.trade_table("kind").values()]
    assert ends[:3] == pytest.approx([1, 2, 3], rel=1e-5)


def test_a_level_that_exists_only_in_another_architecture_is_compared():
    variables = [
        Categorical("kind", list("abc")),
        Categorical("stages", [1, 2]),
        Continuous("x", 0, 1, shape=(2,)),
    ]
    formulation = Formulation(variables, Objective("f"), [Constraint("g", lower=0)])
    formulation.declare_conditional("kind", {"stages": [2]})

    def staged(x, kind, stages):
        return bowl(x) - 0.5 if stages == 1 else options_apart(x, kind)

    baseline = {"x": np.zeros(2), "stages": 1, "kind": "a"}
    optimizer = study(formulation, staged, seed=0, compare=["kind"], baseline=baseline)
    ends = [row.best.objective for row in optimizer.trade_table("kind").values()]
    assert ends == pytest.approx([1, 2, 3], rel=1e-5)


@pytest.mark.parametrize("derivatives", [True, False])
def test_descents_go_beyond_any_box_and_the_global_search_does_not(derivatives):
    def far(x):
        return 1 + (x[0] - 30) ** 2 / 100 + (x[1] - 0.5) ** 2

    formulation = problem(2, [-np.inf, 0], [np.inf, 1])
    options = {"baseline": {"x": np.ones(2)}, "derivatives": derivatives}
    optimizer = study(formulation, far, seed=0, **options)
    assert optimizer.best.objective == pytest.approx(1, rel=1e-3)
    runs = optimizer.history.evaluations
    for row in np.flatnonzero(np.isin(sources(optimizer), ["global", "restart"])):
        assert runs[row].design["x"][0] in [pytest.approx(r.design["x"][0]) for r in runs[:row]]


@pytest.mark.parametrize("derivatives", [True, False])
def test_an_objective_without_a_limit_ends_the_study_and_names_the_variable(derivatives):
    options = {"baseline": {"x": np.ones(2)}, "derivatives": derivatives, "max_evals": 300}
    optimizer = study(problem(2, [0, 0], [1, np.inf]), lambda x: x[0] - x[1], seed=0, **options)
    assert optimizer.status == "unbounded" and "'x[1]'" in optimizer.stop_reason


def test_a_study_that_goes_on_to_its_budget_keeps_its_verdicts():
    options = {"seed": 0, "compare": ["kind"], "min_improvement": 0}
    for budget in (50, 51, 52):
        optimizer = study(problem(2, kinds=KINDS), options_apart, max_evals=budget, **options)
        assert optimizer.status == "max_evals" and optimizer.verdict.converged
        assert optimizer.level_status("kind") == [*["converged"] * 3, "infeasible"]


def test_a_run_that_no_descent_ended_on_is_not_called_converged():
    """Hock and Schittkowski's 13th problem, whose optimum of 1 has no multipliers."""

    def cusp(x):
        return (x[0] - 2) ** 2 + x[1] ** 2, (1 - x[0]) ** 3 - x[1]

    optimizer = study(problem(2, 0, np.inf), cusp, seed=0, baseline={"x": np.zeros(2)})
    assert not optimizer.verdict.converged or optimizer.best.objective < 1.01
