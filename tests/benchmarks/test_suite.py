import dataclasses
import json
import math
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from benchmarks.compare import plan, tables, with_powell
from benchmarks.compare.__main__ import main
from benchmarks.compare.changes import changes
from benchmarks.compare.results import Results
from benchmarks.compare.trial import OutOfTime, Trial, limits
from benchmarks.runner import Job, forget, read_records, run_jobs
from benchmarks.suite import PROBLEMS, Benchmark, published
from benchmarks.suite.optima import Derivation
from openmdao_mixego import Constraint, Continuous, Objective


def each_of(problems):
    return pytest.mark.parametrize(
        "problem",
        [
            pytest.param(p, id=p.name, marks=pytest.mark.skipif(not p.is_installed, reason="extra"))
            for p in problems
        ],
    )


each_problem = each_of(PROBLEMS.values())


@each_problem
def test_the_stated_design_is_feasible_and_gives_the_stated_optimum(problem):
    design = problem.optimal_design
    evaluation = problem.formulation(seed=1).judge(design, *problem.evaluate(design))
    assert evaluation.feasible
    assert evaluation.objective == pytest.approx(problem.optimum, rel=1e-6)


@each_problem
def test_the_peers_flat_limits_agree_with_the_formulation(problem):
    trial = Trial(problem, seed=0)
    for design in [problem.optimal_design, *map(trial.space.decode, trial.initial_points[:10])]:
        evaluation = trial.run(design)
        outputs = trial.formulation.outputs(evaluation)
        kept = [
            (abs if limit.is_equality else float)(limit.excess(outputs)) <= limit.tolerance
            for limit in limits(trial)
        ]
        assert evaluation.failure is None
        assert all(kept) == evaluation.feasible


@pytest.mark.parametrize(("name", "known"), [("spring", 2.658559), ("pressure_vessel", 6059.714)])
def test_classic_problems_have_their_known_optima(name, known):
    assert PROBLEMS[name].optimum == pytest.approx(known, rel=1e-6)


@pytest.mark.parametrize("number", [4, 5, 6, 7, 1, 10])
def test_the_g_problems_keep_pymoos_bounds_and_optima(number):
    pytest.importorskip("pymoo")
    theirs = published.source_problem(f"{published.G}{number}")
    (ours,) = (p for p in published.PROBLEMS if p.name.startswith(f"g{number:02}"))
    domains = [getattr(v, "levels", None) or (*v.lower, *v.upper) for v in ours.variables]
    assert [(min(d), max(d)) for d in domains] == list(zip(theirs.xl, theirs.xu, strict=True))
    assert ours.optimum == pytest.approx(theirs.pareto_front().item(), rel=1e-8)


def test_the_benchmarks_import_without_their_optional_packages():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(sys.argv[1:]));"
        "import benchmarks.compare.plan, benchmarks.models.plan"
    )
    missing = ["pymoo", "sb_arch_opt", "openaerostruct", "dymos"]
    subprocess.run(
        [sys.executable, "-c", script, *missing], cwd=Path(__file__).parents[2], check=True
    )


@each_problem
def test_a_baseline_is_valid_and_follows_its_seed(problem):
    space = problem.formulation(seed=0).space
    first, again, other = (problem.baseline(seed) for seed in (0, 0, 1))
    assert space.objection(first) is None
    assert space.encode(first).tolist() == space.encode(again).tolist()
    assert space.encode(first).tolist() != space.encode(other).tolist()


def test_noise_is_two_percent_of_branins_range_and_only_the_reported_design_counts():
    grid = [np.array([a, b]) for a in np.linspace(0, 1, 21) for b in np.linspace(0, 1, 21)]
    values = [plan.NOISY.model(x, z1, z2)[0] for x in grid for z1 in (0, 1) for z2 in (0, 1)]
    trial = Trial(plan.NOISY, seed=0)
    seen = [trial.run(plan.NOISY.optimal_design).objective for _ in range(400)]
    assert np.std(seen) == pytest.approx(0.02 * np.ptp(values), rel=0.1)
    assert trial.record("finished")["regret"] is None
    trial.reported = {"x": np.array([1, 0.5]), "z1": 0, "z2": 0}
    truth = plan.NOISY.regret(plan.NOISY.evaluate(trial.reported)[0])
    assert trial.record("finished")["curve"] == [(80, pytest.approx(truth, rel=1e-3))]


def test_random_failures_strike_any_design_but_spare_the_closing_run():
    trial = Trial(plan.FAILING, seed=0)
    failed = [trial.run(plan.FAILING.optimal_design).failure is not None for _ in range(120)]
    assert 12 <= sum(failed[:80]) <= 36 and not any(failed[80:])


@pytest.mark.parametrize("method", plan.LOCAL_RIVALS)
def test_a_local_rival_starts_from_the_baseline_and_keeps_to_the_box_and_the_budget(method):
    problem = dataclasses.replace(PROBLEMS["hanger"], max_evals=25)
    trial = Trial(problem, seed=0)
    getattr(with_powell, method)(trial)
    assert len(trial.evaluations) == 25
    assert trial.evaluations[0].design["area"] == pytest.approx(problem.baseline(0)["area"])
    assert all(trial.space.objection(run.design) is None for run in trial.evaluations)


@pytest.mark.parametrize("method", plan.LOCAL_RIVALS)
def test_a_local_rival_climbs_to_the_top_of_a_circle(method):
    circle = Benchmark(
        name="circle",
        model=lambda x: (x.sum(), {"radius": np.hypot(*x)}),
        variables=[Continuous("x", 0, 5, shape=(2,))],
        objective=Objective(maximize=True),
        constraints=[Constraint("radius", equals=2)],
        optimum=math.sqrt(8),
        optimal_design={},
        max_evals=60,
    )
    trial = Trial(circle, seed=0)
    getattr(with_powell, method)(trial)
    assert trial.record("finished")["regret"] < 1e-3


def test_each_rival_runs_only_where_it_belongs():
    jobs = plan.jobs(plan.OPTIMIZERS, ["duct", "tower", "branin_failing"], None, Path())
    counts = Counter((job.arguments["problem"], job.arguments["optimizer"]) for job in jobs)
    assert counts == {
        **{("duct", name): 10 for name in ("mixego_default", "cobyqa", "cobyla")},
        **{("tower", name): 10 for name in ("mixego", "mixego_default")},
        ("tower", "egobox"): 2,
        ("tower", "optuna"): 3,
        ("branin_failing", "mixego_default"): 30,
    }


def test_the_derivation_finds_branins_best_two_categories():
    best, second, *_ = Derivation(PROBLEMS["branin"]).best_by_combination()
    assert [best.objective, second.objective] == pytest.approx([-0.814299, -0.39678], abs=1e-5)


def test_the_seed_shuffles_categorical_levels_but_not_ordinal_ones():
    first, again, other = (
        PROBLEMS["battery_pack"].formulation(seed).space.variables for seed in (0, 0, 1)
    )
    assert first["cell"].levels == again["cell"].levels != other["cell"].levels
    assert set(first["cell"].levels) == set(other["cell"].levels)
    assert first["busbar"].levels == other["busbar"].levels


@pytest.mark.parametrize(("name", "factor"), [("branin", 0.9), ("spring", 1.1), ("rocket", 0.9)])
def test_regret_is_positive_on_the_worse_side(name, factor):
    problem = PROBLEMS[name]
    assert problem.regret(factor * problem.optimum) == pytest.approx(0.1)


def test_a_trial_out_of_time_keeps_its_feasible_improvements():
    trial = Trial(PROBLEMS["branin"], seed=0)
    for x2 in (0.1, 0.9, 1.0):  # infeasible, feasible, worse
        trial.run({"x": np.array([1, x2]), "z1": 0, "z2": 0})
    trial.time_limit = -1
    with pytest.raises(OutOfTime):
        trial.run(PROBLEMS["branin"].optimal_design)
    record = trial.record("time limit")
    assert [runs for runs, _ in record["curve"]] == [2, 4]
    assert (record["runs"], record["runs_to_1_percent"], record["shared_doe"]) == (4, 4, False)


def test_the_runner_resumes_and_outlives_a_failed_job(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    path = Path("results.jsonl").resolve()
    path.write_text('{"s":"{}","kept":true}\n{"s":"cut sh')
    jobs = [Job(path, {"s": text}) for text in ("{}", "not JSON", '{"answer":42}')]
    with pytest.raises(RuntimeError, match="1 of 3 jobs failed"):
        run_jobs(json.loads, jobs, workers=1)
    kept, new = read_records(path)
    assert (kept["kept"], new["answer"]) == (True, 42)
    forget(jobs[:1])
    assert read_records(path) == [new]


def store(optimizer, curves, status="finished", runs=40, overhead=1.0):
    with open(f"{optimizer}.jsonl", "w") as file:
        for seed, curve in enumerate(curves):
            close = next((n for n, regret in curve if regret <= 0.01), None)
            record = {"problem": "branin", "seed": seed, "status": status, "runs": runs}
            record |= {"curve": curve, "runs_to_1_percent": close, "overhead": overhead}
            print(json.dumps(record | {"peak_mb": 100}), file=file)


@pytest.fixture
def results():
    store("mixego", [[[5, 0.5], [35, 1e-5]]] * 9 + [[]])
    store("egobox", [[[5, 0.1]], [[25, 0.005]]], status="time limit", runs=30, overhead=4.0)
    return Results(Path(), plan.OPTIMIZERS, ["branin"], plan.SEEDS)


def test_a_peer_that_was_cut_short_is_compared_at_its_own_run_count(results):
    (row,) = tables.regrets(results, ["branin"])
    assert (row["shared seeds"], row["ours"], row["ours, cut as short"]) == (2, 1e-5, 0.5)
    (row,) = tables.successes(results, ["branin"])
    assert (row["peer's"], row["ours"], row["ours, cut as short"]) == (1, 2, 0)
    (row,) = tables.overheads(results, ["branin"])
    assert row["share"] == 1 / 8  # ten of twenty proposals took 4 s


def test_a_seed_with_nothing_feasible_counts_as_the_worst(results):
    ours, _ = tables.summaries(results, ["branin"])
    assert (ours["worst regret"], ours["within 1%"], ours["median runs to 1%"]) == (math.inf, 9, 35)


def test_a_slower_search_shows_as_a_change_and_round_off_does_not(results):
    store("mixego", [[[38, 1e-7]]] * 10)
    slower = Results(Path(), plan.OPTIMIZERS, ["branin"])
    (row,) = changes(results, slower)
    assert (row["within 1%"], row["runs to 1%, before"], row["runs to 1%, now"]) == (
        "9 to 10",
        35,
        38,
    )
    assert row["runs to 1%, p"] < 0.01
    store("mixego", [[[38, 5e-6]]] * 10)
    (row,) = changes(slower, Results(Path(), plan.OPTIMIZERS, ["branin"]))
    assert row["regret, now"] == 5e-6 and not row["regret, p"] < 0.5


def test_the_command_reports_and_draws_stored_results(results, capsys):
    main(["--report-only", "--results", ".", "--images", "."])
    assert "2 time limit, at 30, 30 runs" in capsys.readouterr().out
    assert Path("compare-convergence.png").read_bytes().startswith(b"\x89PNG")


def test_a_held_out_problem_is_not_run_by_accident(capsys):
    with pytest.raises(SystemExit):
        main(["--problems", "drone", "--results", "."])
    assert "Add --held-out" in capsys.readouterr().err
