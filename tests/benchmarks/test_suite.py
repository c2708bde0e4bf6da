import json
import math
import os
from pathlib import Path

import numpy as np
import pytest

from benchmarks.compare import plan, tables
from benchmarks.compare.__main__ import main
from benchmarks.compare.results import Results
from benchmarks.compare.trial import OutOfTime, Trial, limits
from benchmarks.runner import Job, forget, read_records, run_jobs
from benchmarks.suite import PROBLEMS
from benchmarks.suite.optima import Derivation

each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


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
    assert row["met"] is False
    (row,) = tables.successes(results, ["branin"])
    assert (row["peer's"], row["ours"], row["ours, cut as short"]) == (1, 2, 0)
    (row,) = tables.overheads(results, ["branin"])
    assert row["share"] == 1 / 8  # ten of twenty proposals took 4 s


def test_a_seed_with_nothing_feasible_misses_the_target(results):
    worst, speed = tables.targets(results)
    assert (worst["ours"], worst["met"], speed["ours"]) == (math.inf, False, 35)


def test_the_command_reports_and_draws_stored_results(results, capsys):
    main(["--report-only", "--results", ".", "--images", "."])
    assert "2 time limit, at 30, 30 runs" in capsys.readouterr().out
    assert Path("compare-convergence.png").read_bytes().startswith(b"\x89PNG")


def test_a_held_out_problem_is_not_run_by_accident(capsys):
    with pytest.raises(SystemExit):
        main(["--problems", "drone", "--results", "."])
    assert "Add --held-out" in capsys.readouterr().err
