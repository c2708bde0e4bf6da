"""Cheap levels and costs, by ask and tell, against optima that are known in closed form."""

import zlib
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest
from pytest import approx

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.fidelity.correction import Correction, Pair
from openmdao_mixego.infill.fidelity.pairs import Pairs

LEVELS = {"coarse": 1, "fine": 20}
WEIGHTS = np.array([1.0, 3.0, 9.0, 27.0])
# The least of 1 + sum(w x^2) with sum(x) >= 1, by Lagrange.
OPTIMUM = 1 + 1 / (1 / WEIGHTS).sum()


def bowl(levels=LEVELS, *more):
    variables = [Continuous("x", -1, 2, shape=(4,)), *more]
    formulation = Formulation(variables, Objective("f"), [Constraint("g", lower=1)])
    if levels:
        formulation.declare_fidelity("mesh", levels)
    return formulation


def model(x, mesh="fine", metal="a"):
    """The cheap levels are scaled and tilted, too lenient, and rank the metals wrongly."""
    error = {"coarse": 0.2, "medium": 0.05, "fine": 0}[mesh]
    factor, tilt = 1 - error, error * np.array([1.0, -1, 1, -1])
    f = factor * (1 + WEIGHTS @ x**2) + tilt @ x + (metal == "b") * (0.1 - error)
    gradients = {"f": {"x": 2 * factor * WEIGHTS * x + tilt}, "g": {"x": np.ones(4)}}
    return f, {"g": x.sum() + error}, gradients


def searched(formulation, run=model, with_gradients=(), batch=1, enough=-np.inf, **options):
    """It ends early at a run that is within the share `enough` of the optimum."""
    optimizer = Optimizer(formulation, **{"seed": 0} | options)
    while designs := optimizer.ask(batch):
        for design in designs:
            f, g, gradients = run(**design)
            wanted = design.get("mesh", "fine") in with_gradients and optimizer.wants_gradients(
                design, f, g
            )
            optimizer.tell(design, f, g, gradients=gradients if wanted else None)
        if any(best.objective < OPTIMUM * (1 + enough) for best in optimizer.front):
            break
    return optimizer


@pytest.mark.parametrize("with_gradients", [(), ("coarse",), ("fine",), ("coarse", "fine")])
def test_the_accurate_optimum_is_found_whichever_levels_have_gradients(with_gradients):
    optimizer = searched(bowl(), with_gradients=with_gradients, enough=2e-3, max_cost=700)
    best, runs = optimizer.best, optimizer.history.runs
    assert best.fidelity == "fine" and "mesh" not in best.design
    assert best.objective == approx(OPTIMUM, rel=2e-3)
    assert min(run.objective for run in runs if run.feasible) < 0.9 * OPTIMUM  # a cheap one
    assert {run.fidelity for run in runs if run.gradients} == set(with_gradients)
    assert all(run.cost == LEVELS[run.fidelity] * (2 if run.gradients else 1) for run in runs)
    assert sum(run.cost for run in runs) == optimizer.history.cost_spent <= 700


def test_a_biased_model_saves_cost():
    options = {"with_gradients": LEVELS, "enough": 1e-3, "baseline": {"x": np.full(4, 1.5)}}
    alone, told = (searched(bowl(levels), max_cost=900, **options) for levels in (None, LEVELS))
    assert told.best.objective == approx(OPTIMUM, rel=1e-3)
    assert told.history.cost_spent < 0.7 * LEVELS["fine"] * alone.history.cost_spent


@pytest.mark.parametrize(("fault", "stands_in"), [("bias", True), ("failure", False)])
def test_a_model_that_errs_alike_stands_in_for_the_initial_design(fault, stands_in):
    def run(x, mesh):
        error = {"bias": 3 + 0.2 * x[0], "failure": np.nan}[fault] if mesh == "coarse" else 0
        return 1 + ((x - 0.3) ** 2).sum() + error, {}, None

    formulation = Formulation([Continuous("x", -1, 1, shape=(2,))], Objective("f"))
    formulation.declare_fidelity("mesh", LEVELS)
    study = searched(formulation, run, min_improvement=1e-3)
    assert study.status == "converged" and study.best.objective == approx(1, rel=1e-3)
    assert ([run.source for run in study.history.evaluations].count("initial") < 2) == stands_in


def test_three_levels_and_batches():
    levels = {"coarse": 1, "medium": 5, "fine": 25}
    optimizer = searched(bowl(levels), with_gradients=levels, batch=3, enough=1e-3, max_cost=900)
    assert {run.fidelity for run in optimizer.history.runs} == set(levels)
    assert optimizer.best.objective == approx(OPTIMUM, rel=1e-3)
    assert optimizer.history.cost_spent <= 900


def test_a_wrong_ranking_of_the_choices_is_overruled_and_each_gets_its_optimum():
    formulation = bowl(LEVELS, Categorical("metal", ["a", "b"]))
    options = {"compare": ["metal"], "min_improvement": 1e-3, "max_evals": 300}
    table = searched(formulation, with_gradients=LEVELS, **options).trade_table("metal")
    found = {level: row.best.objective for level, row in table.items()}
    assert found == approx({"a": OPTIMUM, "b": OPTIMUM + 0.1}, rel=1e-3)


@pytest.mark.parametrize("fault", ["noise", "failure", "no constraint", "another length"])
def test_a_bad_model_is_dropped_and_the_answer_stands(fault):
    def spoilt(x, mesh):
        f, g, gradients = model(x)
        if mesh == "coarse":
            noise = np.random.default_rng(zlib.crc32(x.tobytes())).normal(size=3)
            f = {"noise": 30 * noise[0], "failure": np.nan}.get(fault, f)
            g = {"no constraint": {}, "another length": {"g": noise}}.get(fault, g)
        return f, g, gradients

    history = searched(bowl(), spoilt, with_gradients=["fine"], max_cost=800).history
    assert history.best.objective == approx(OPTIMUM, rel=1e-3)
    assert sum(run.cost for run in history.cheap) < 0.2 * history.cost_spent


def test_only_accurate_runs_are_on_the_front():
    formulation = Formulation([Continuous("x", 0, 1, shape=(2,))], [Objective("a"), Objective("b")])
    formulation.declare_fidelity("mesh", LEVELS)

    def run(x, mesh):
        return (
            np.array([x[0] ** 2, (1 - x[0]) ** 2]) + (x[1] - 0.5) ** 2 - (mesh != "fine"),
            {},
            None,
        )

    front = searched(formulation, run, max_cost=220).front
    assert len(front) >= 6 and {run.fidelity for run in front} == {"fine"}
    assert np.median([abs(run.design["x"][1] - 0.5) for run in front]) < 0.05


def test_the_correction_has_the_accurate_gradients_at_a_pair_and_its_own_slopes_elsewhere():
    variables = [Continuous("x", [-1, 0.1, 0.1, -1], 2), Categorical("metal", ["a", "b"])]
    formulation = Formulation(variables, Objective("f"), [Constraint("g", lower=1)])
    formulation.declare_fidelity("mesh", LEVELS)

    def run(x, mesh, metal="a"):
        f, g, gradients = model(x, mesh, metal)
        judged = formulation.judge({"x": x, "metal": metal, "mesh": mesh}, f, g)
        return formulation.with_gradients(judged, gradients)

    *xs, elsewhere = np.random.default_rng(0).uniform(0.2, 1, (4, 4))
    pairs = [Pair(run(x, "fine", m), run(x, "coarse", m)) for x, m in zip(xs, "aba", strict=True)]
    pairs[2] = Pair(replace(pairs[2].accurate, gradients=None), pairs[2].cheap)
    correction = Correction(formulation, pairs, by_gradients=True, noisy=False)
    outputs, matrix = correction(pairs[0].cheap)
    assert outputs == approx(formulation.outputs(pairs[0].accurate), rel=1e-6)
    assert matrix.toarray()[0] == approx(2 * WEIGHTS * xs[0], rel=1e-4)
    outputs, matrix = correction(run(elsewhere, "coarse"))
    assert outputs == approx(formulation.outputs(run(elsewhere, "fine")), rel=0.02)
    ends = [
        [correction(run(elsewhere + s * h, "coarse"))[0] for h in 1e-3 * np.eye(4)] for s in (1, -1)
    ]
    assert matrix.toarray() == approx(np.subtract(*ends).T / 2e-3, rel=1e-3)


@pytest.mark.parametrize(("budget", "accurate"), [(20, 1), (39, 1), (130, 2)])
def test_a_small_budget_is_kept_and_still_buys_an_accurate_run(budget, accurate):
    optimizer = searched(bowl(), with_gradients=LEVELS, batch=4, max_cost=budget)
    assert optimizer.status == "max_cost" and optimizer.history.cost_spent <= budget
    assert len(optimizer.history.evaluations) >= accurate


def test_max_evals_counts_the_runs_of_every_level():
    optimizer = searched(bowl(), max_evals=12, batch=5)
    assert (optimizer.status, len(optimizer.history.runs)) == ("max_evals", 12) and optimizer.best


@pytest.mark.parametrize("by_clock", [False, True])
def test_where_gains_are_alike_the_cheap_designs_are_run(by_clock):
    def cost(design):
        return 10 ** design["dear"]

    formulation = Formulation([Continuous("x", -1, 1), Continuous("dear", 0, 1)], Objective("f"))
    formulation.declare_cost("seconds" if by_clock else cost)
    optimizer = Optimizer(formulation, max_evals=16, n_doe=12, seed=0)
    while designs := optimizer.ask():
        optimizer.tell(designs[0], np.cos(9 * designs[0]["x"]), seconds=cost(designs[0]))
    runs = optimizer.history.evaluations
    assert [run.cost for run in runs] == [cost(run.design) for run in runs]
    assert np.mean([run.design["dear"] for run in runs[2:12]]) < 0.4


@pytest.mark.parametrize("levels", [None, LEVELS])
def test_a_batch_keeps_to_a_budget_in_seconds_from_the_first(levels):
    formulation = bowl(levels)
    formulation.declare_cost("seconds")
    optimizer = Optimizer(formulation, max_cost=50, seed=0)
    while designs := optimizer.ask(8):
        for design in designs:
            optimizer.tell(design, *model(**design)[:2], seconds=LEVELS[design.get("mesh", "fine")])
    assert optimizer.best and optimizer.history.cost_spent <= 50


@pytest.mark.filterwarnings("error")
def test_a_study_that_has_spent_more_than_its_budget_just_ends():
    runs = searched(bowl(), with_gradients=LEVELS, max_cost=200).history.runs
    for budget in range(20, 160, 10):
        optimizer = Optimizer(bowl(), max_cost=budget, seed=0)
        for run in runs:
            optimizer.add(run)
        assert not optimizer.ask() and optimizer.status == "max_cost"


def test_seconds_do_not_make_two_runs_unequal():
    run = bowl(None).judge({"x": np.ones(4)}, 1.0, {"g": 2.0}, seconds=1.0)
    assert run == replace(run, seconds=2.0) != replace(run, run_cost=2.0)


def with_cost(function):
    formulation = bowl()
    formulation.declare_cost(function)
    return formulation


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: bowl({"fine": 1}), "two levels or more"),
        (lambda: bowl({"coarse": 0, "fine": 1}), "'coarse' is 0. Give a positive number"),
        (lambda: bowl({"fine": 20, "coarse": 1}), "from the cheapest to the dearest"),
        (lambda: Optimizer(bowl(), max_cost=19), "one accurate run costs about 20. Raise max_cost"),
        (lambda: Optimizer(bowl(), max_cost=-1), "max_cost is -1"),
        (lambda: with_cost("minutes"), "or 'seconds'"),
        (lambda: Optimizer(with_cost(lambda design: design["x"][0])), "Give a positive number"),
        (
            lambda: Optimizer(bowl()).tell({"x": np.ones(4)}, 1, {"g": 1}),
            "no value for the fidelity",
        ),
        (lambda: Optimizer(with_cost(lambda design: design["mesh"])), "only the design variables"),
        (
            lambda: Optimizer(bowl(), initial_designs=[{"x": np.ones(4), "mesh": "coarse"}]),
            "run at the accurate level",
        ),
        (lambda: bowl().judge({"x": np.ones(4), "mesh": "fin"}), "Did you mean 'fine'"),
        (lambda: bowl().declare_conditional("x", {"mesh": "fine"}), "the same variables"),
        (lambda: bowl().declare_conditional("g", {"mesh": "coarse"}), "'fine' lacks"),
    ],
)
def test_a_slip_is_refused_with_its_mend(slip, message):
    with pytest.raises((ValueError, TypeError), match=message):
        slip()


def two_wells(x, mesh="fine", metal="a", fault=None):
    """The best well is at x[0] = -1, and the best metal is "a". A fault hides one of them."""
    is_coarse = mesh == "coarse"
    tilt = -0.1 if is_coarse and fault == "basin" else 0.1
    metals = "bca" if is_coarse and fault == "metal" else "abc"
    factor = 0.9 if is_coarse else 1
    f = 2 + (x[0] ** 2 - 1) ** 2 + tilt * x[0] + 2 * x[1] ** 2 + 0.3 * metals.index(metal)
    slopes = np.array([4 * x[0] * (x[0] ** 2 - 1) + tilt, 4 * x[1]])
    return factor * f, {}, {"f": {"x": factor * slopes}}


def wells_to_the_stop(levels, seed, fault=None, **options):
    variables = [Continuous("x", -1.6, 1.6, shape=(2,)), Categorical("metal", ["a", "b", "c"])]
    formulation = Formulation(variables, Objective("f"))
    if levels:
        formulation.declare_fidelity("mesh", levels)
    options = {"min_improvement": 1e-3, "max_cost": 4000} | options
    baseline = {"x": np.array([1.3, 1.0]), "metal": "b"}
    run = partial(two_wells, fault=fault)
    return searched(formulation, run, LEVELS, seed=seed, baseline=baseline, **options)


def test_a_model_whose_predictions_hold_explores_for_the_accurate_one():
    alone, told = ([wells_to_the_stop(each, seed) for seed in range(2)] for each in (None, LEVELS))
    for study in told:
        assert study.status == "converged" and "cheap model" in study.verdict.evidence
        assert study.best.objective == approx(1.8994, rel=1e-4)
        assert {run.design["metal"] for run in study.history.evaluations} == {"a", "b", "c"}
        assert "restart" in {run.source for run in study.history.cheap}
    costs = [sum(study.history.cost_spent for study in each) for each in (alone, told)]
    assert costs[1] < 0.8 * LEVELS["fine"] * costs[0]


@pytest.mark.parametrize(("fault", "batch"), [("basin", 3), ("metal", 1)])
def test_a_model_that_is_right_but_for_the_winner_does_not_change_the_answer(fault, batch):
    study = wells_to_the_stop(LEVELS, 0, fault, batch=batch)
    assert study.status == "converged" and study.best.objective == approx(1.8994, rel=1e-4)


def test_a_budget_that_is_to_be_spent_is_spent_though_the_cheap_model_has_explored():
    study = wells_to_the_stop(LEVELS, 0, min_improvement=0, max_cost=800)
    assert study.status == "max_cost" and study.verdict.converged


def paired(cheap_model, xs, accurate_model=model):
    formulation = bowl()
    history = History(formulation)
    for x, (mesh, run) in product(xs, [("fine", accurate_model), ("coarse", cheap_model)]):
        f, g, gradients = run(x)
        judged = formulation.judge({"x": x, "mesh": mesh}, f, g)
        history.add(formulation.with_gradients(judged, gradients))
    pairs = Pairs(history, History(formulation.with_fidelity(formulation.fidelity.cheaper)), True)
    pairs.update(by_gradients=True)
    return pairs


def test_a_model_is_trusted_only_for_its_curvature_and_on_pairs_far_apart():
    def biased(x):
        return model(x, "coarse")

    def bent(x):
        f, g, gradients = model(x[::-1])
        return f, g, gradients | {"f": {"x": gradients["f"]["x"][::-1]}}

    xs = np.array([[0.5, 0.3, 0.2, 0.1], [2, -1, 1, 0], [-1, 2, 0, 1], [1, 1, -1, 1.5]])
    assert paired(biased, xs).hold_nearby and paired(biased, xs).errors_apart is not None
    assert not paired(bent, xs).hold_nearby and paired(bent, xs).errors_apart is None
    assert paired(biased, xs[0] + 0.01 * xs).errors_apart is None

    def failing(run):
        return lambda x: (np.nan, {"g": np.nan}, None) if x[0] == 1 else run(x)

    assert paired(biased, xs[:3]).errors_apart is not None
    assert paired(failing(biased), xs).errors_apart is None
    assert paired(biased, xs, failing(model)).errors_apart is None
    assert paired(biased, xs).err_alike and not paired(bent, xs).err_alike
