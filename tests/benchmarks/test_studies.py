"""Every optimiser is charged and judged alike."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.optimizers import ours, with_scipy
from benchmarks.optimizers.ranks import Ranks
from benchmarks.problems import PROBLEMS
from benchmarks.problems.problem import Problem
from benchmarks.results import Result
from benchmarks.study import OutOfTime, Study
from openmdao_mixego import Constraint, Continuous, Objective, Optimizer
from openmdao_mixego.infill.policy.stopping import Verdict

BRANIN = PROBLEMS["black_boxes/branin"]
CIRCLE = Problem(
    name="circle",
    model=lambda x: (x.sum(), {"radius": np.hypot(*x)}),
    gradients=lambda x: {"f": {"x": np.ones((1, 2))}, "radius": {"x": x[None] / np.hypot(*x)}},
    variables=[Continuous("x", 0, 5, shape=(2,))],
    objective=Objective("f", maximize=True),
    constraints=[Constraint("radius", equals=2)],
    optimum=math.sqrt(8),
    max_evals=60,
)


def test_the_curve_holds_feasible_improvements_at_their_cost_and_time_can_run_out():
    study = Study(CIRCLE, seed=0)
    for x in ([3, 3], [2, 0], [0, 2], [1.2, 1.6]):  # infeasible, feasible, no better, better
        study.run(design := {"x": np.array(x, dtype=float)})
        study.gradients(design)
    study.time_limit = -1
    with pytest.raises(OutOfTime):
        study.run(design)
    result = Result(study.record())
    expected = [[3, 1 - 2 / 8**0.5], [7, 1 - 2.8 / 8**0.5]]
    assert np.array(result.record["curve"]) == approx(np.array(expected), rel=1e-4)
    assert (result.cost, result.cost_to(0.02), result.regret_at(2)) == (8, 7, math.inf)


def test_under_noise_only_the_reported_design_counts():
    problem = PROBLEMS["black_boxes/branin_noisy"]
    study = Study(problem, seed=0)
    seen = [study.run(problem.optimal_design).objective for _ in range(400)]
    assert np.std(seen) == approx(problem.noise, rel=0.2) and study.record()["curve"] == []
    study.answer(400, design := {"x": np.array([1, 0.5]), "z1": 0, "z2": 0})
    truth = problem.regret(problem.model(**design)[0])
    assert study.record()["curve"] == [[400, approx(truth, rel=1e-3)]]


def test_random_failures_strike_at_their_rate():
    study = Study(PROBLEMS["black_boxes/branin_failing"], seed=0)
    assert 30 < sum(bool(study.run(BRANIN.optimal_design).failure) for _ in range(200)) < 90


def test_the_nearest_allowed_design_is_run_in_place_of_one_that_breaks_a_rule():
    study = Study(PROBLEMS["architectures/blend"], seed=0)
    run = study.run({"fraction": np.full(8, 0.5), "process": "cast"})
    assert run.design["fraction"] == approx(0.125, abs=1e-6)


def searched(problem, **options):
    ours.search(study := Study(problem, seed=0), **options)
    return Result(study.record())


def test_a_full_study_notes_where_one_that_may_stop_does():
    full, stopped = searched(CIRCLE, stops=False), searched(CIRCLE)
    assert stopped.record["runs"] < full.record["runs"] == CIRCLE.max_evals
    assert (full.stopped().cost, full.stopped().regret) == (stopped.cost, stopped.regret)


def test_the_driver_is_charged_for_its_runs_and_gradients_up_to_its_verdict(monkeypatch):
    costs, receive = [], Optimizer.receive

    def counted(optimizer, run):
        costs.append(1 + (run.gradients is not None))
        receive(optimizer, run)

    monkeypatch.setattr(Optimizer, "receive", counted)
    monkeypatch.setattr(Optimizer, "verdict", property(lambda _: Verdict(len(costs) >= 3, "")))
    result = searched(replace(PROBLEMS["models/beam_20"], max_evals=6).load(), stops=False)
    assert (result.stopped().cost, result.cost) == (sum(costs[:3]), sum(costs))
    assert len(costs) == 6 < result.cost


def test_a_proposer_that_is_left_out_chooses_no_run():
    assert {"descent", "restart"} <= searched(CIRCLE).record["sources"].keys()
    assert "restart" not in searched(CIRCLE, without=["restart"]).record["sources"]
    short = replace(CIRCLE, max_evals=8)
    assert "descent" not in searched(short, without=["descent"]).record["sources"]


@pytest.mark.parametrize("method", ["cobyqa", "cobyla", "slsqp"])
def test_a_local_peer_climbs_from_the_baseline_to_the_top_of_a_circle(method):
    study = Study(CIRCLE, seed=0)
    with_scipy.slsqp(study) if method == "slsqp" else with_scipy.powell(study, method)
    assert study.evaluations[0].design["x"] == approx(CIRCLE.baseline(0)["x"])
    assert study.runs_left >= 0 and Result(study.record()).regret < 1e-3
    assert (study.gradient_count > 0) == (method == "slsqp")


def test_slsqp_pays_for_every_category_and_stays_in_the_baselines_basin():
    def curve(turbines):
        model = replace(PROBLEMS["models/wind_farm"], choices={"turbine": turbines})
        with_scipy.slsqp(study := Study(model.load(), seed=0))
        return study.record()["curve"]

    turbines = PROBLEMS["models/wind_farm"].choices["turbine"]
    costs, regrets = zip(*(curve([turbine])[0] for turbine in turbines), strict=True)
    assert curve(turbines) == [[sum(costs), min(regrets)]] and min(regrets) > 0.01


@pytest.mark.parametrize("name", ["spring", "pump_line", "battery_pack"])
def test_the_peers_ranks_and_limits_agree_with_the_formulation(name):
    problem = PROBLEMS[f"black_boxes/{name}"]
    ranks = Ranks(study := Study(problem, seed=0))
    points = np.vstack([ranks.space.encode(problem.optimal_design), ranks.initial_points()])
    assert ranks.points(ranks.of(points)) == approx(points)
    kept = [(ranks.run(row)[1] <= 0).all() for row in ranks.of(points)]
    assert kept == [run.feasible for run in study.evaluations] and kept[0] and not all(kept)


def test_the_papers_ego_methods_share_each_initial_design():
    def designs(method, seed):
        study = Study(replace(BRANIN, max_evals=BRANIN.n_doe), seed)
        ours.published(study, method)
        return [run.objective for run in study.evaluations]

    assert designs("homoscedastic", 0) == designs("category_wise", 0) != designs("homoscedastic", 1)
