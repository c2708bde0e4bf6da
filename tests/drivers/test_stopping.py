"""When a study stops, what it says of its answer, and the multipliers."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openmdao.api as om
import pytest
from driver_models import Metal, beam_problem, bowl, calls, line_problem, run, sampling
from pytest import approx
from report_studies import page_of

from openmdao_mixego import MixedEGODriver, MixedGADriver
from openmdao_mixego.storage.journal import read_journal

JOURNAL = "study.jsonl"


def quadratic(driver=None, lower=-5, sign=1, **options):
    """The optimum is x = (2, 1, 1), on a bound, an inequality and an equality."""
    driver = driver or MixedEGODriver(**{"seed": 0, "disp": False} | options)
    problem = om.Problem(driver=driver, reports=False)
    equations = [f"f = {sign} * (1 + sum(x**2))", "g = 2 * x[1]", "h = x[2]"]
    component = om.ExecComp(equations, x={"val": [3.0] * 3, "units": "m"}, do_coloring=False)
    problem.model.add_subsystem("model", component, promotes=["*"])
    problem.model.add_design_var("x", lower=np.array([2, lower, lower]), upper=5, ref=4)
    problem.model.add_objective("f", ref=sign * 10.0)
    problem.model.add_constraint("g", lower=2, ref=0.5)
    problem.model.add_constraint("h", equals=1)
    return problem


def test_without_a_budget_it_stops_when_it_has_converged_and_says_on_what_evidence(capsys):
    run(problem := quadratic(disp=True, journal=JOURNAL))
    driver, printed = problem.driver, capsys.readouterr().out
    assert driver.status == "converged" and len(driver.history) < 100 == driver.options["max_evals"]
    assert driver.best.objective == approx(7, rel=1e-3) and driver.optimality < 1e-2
    [verdict] = [line for line in printed.splitlines() if line.startswith("Converged: ")]
    assert verdict in page_of(JOURNAL).text[""] and driver.stop_reason in printed
    sources = [run.source for run in read_journal(JOURNAL).evaluations]
    assert sources == [run.source for run in driver.history] and "descent" in sources
    assert "converged" in repr(driver) and "Converged: " in driver._repr_html_()


@pytest.mark.parametrize(
    ("given", "later", "status"),
    [
        ({"max_evals": 100}, {}, "callback"),
        ({}, {"max_evals": 100}, "callback"),
        ({"min_improvement": 0}, {}, "callback"),
        ({"max_evals": 100}, {"min_improvement": 1e-3}, "converged"),
    ],
)
def test_a_budget_that_is_given_is_spent_unless_it_is_told_to_stop(given, later, status):
    """The callback cuts short a study that has gone well past convergence."""
    problem = quadratic(**given, callback=lambda driver, _: len(driver.history) == 30)
    problem.driver.options.update(later)
    run(problem)
    assert problem.driver.status == status


@pytest.mark.parametrize(
    ("lower", "options", "budget"),
    [(-5, {}, 100), (-np.inf, {}, 500), (-np.inf, {"max_evals": 100}, 100)],
)
def test_a_problem_without_bounds_has_a_larger_default_budget(lower, options, budget, capsys):
    run(quadratic(lower=lower, disp=True, callback=lambda *_: True, **options))
    assert f"up to {budget} runs" in capsys.readouterr().out


def test_a_study_that_is_cut_short_is_only_the_best_so_far(capsys):
    run(problem := line_problem(max_evals=3, disp=True, journal=JOURNAL))
    driver = problem.driver
    assert (driver.status, driver.optimality, driver.multipliers) == ("max_evals", None, None)
    for text in capsys.readouterr().out, page_of(JOURNAL).text[""]:
        assert "Only the best design so far" in text and "Converged" not in text


@pytest.mark.parametrize("edit", ["run deleted", "run added", "verdict damaged"])
def test_a_verdict_is_not_taken_for_that_of_other_runs(edit):
    run(line_problem(max_evals=3, journal=JOURNAL))
    header, first, *rest, last = Path(JOURNAL).read_text().splitlines()
    damaged = json.dumps(json.loads(last) | {"termination": {"runs": 3, "estimate": "x"}})
    lines = {
        "run deleted": [*rest, last],
        "run added": [*rest, last, first],
        "verdict damaged": [first, *rest, damaged],
    }
    Path(JOURNAL).write_text("\n".join([header, *lines[edit], ""]))
    assert "has left no verdict" in page_of(JOURNAL).text[""]


def test_a_study_that_resumed_every_run_says_so_and_adds_nothing_to_its_journal(capsys):
    run(quadratic(disp=True, journal=JOURNAL))
    assert "No new run" not in capsys.readouterr().out
    stored = Path(JOURNAL).read_bytes()
    assert run(problem := quadratic(disp=True, journal=JOURNAL)).model_evals == 1
    assert problem.driver.status == "converged"
    assert "changed since, it needs a new journal" in capsys.readouterr().out
    assert Path(JOURNAL).read_bytes() == stored


@pytest.mark.parametrize("workers", [0, 3])
def test_the_callback_sees_each_journalled_run_and_ends_the_study_in_good_order(workers):
    seen = []

    def callback(driver, evaluation):
        assert driver.history[-1] is evaluation and driver.status is None
        assert evaluation in read_journal(JOURNAL).evaluations
        seen.append(evaluation)
        return len(seen) == 4

    with ThreadPoolExecutor(3) as pool:
        parallel = {"executor": pool, "problem_factory": line_problem} if workers else {}
        problem = line_problem(callback=callback, journal=JOURNAL, **sampling(20), **parallel)
        assert run(problem).success
    driver = problem.driver
    assert driver.status == "callback" and seen == driver.history
    assert len(seen) == (6 if workers else 4) and problem["x"] == driver.best.design["x"]


def test_a_study_that_ends_on_its_first_feasible_run_does_not_say_that_none_is(capsys):
    run(problem := quadratic(disp=True, callback=lambda _, run: run.feasible))
    assert [run.feasible for run in problem.driver.history][-2:] == [False, True]
    printed = capsys.readouterr().out
    assert "so far: a feasible design has only just been found." in printed


def test_an_error_in_the_callback_loses_no_run():
    problem = line_problem(callback=lambda *_: 1 / 0, journal=JOURNAL, batch_size=3)
    with pytest.raises(ZeroDivisionError, match="To resume"):
        run(problem)
    assert len(problem.driver.history) == len(read_journal(JOURNAL)) == 3


@pytest.fixture
def clock(monkeypatch):
    """Only the model makes time pass: ten seconds a run."""
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = clock.perf_counter = lambda: clock.now
    for module in ("deadline", "model.model"):
        monkeypatch.setattr(f"openmdao_mixego.drivers.{module}.time", clock)

    def slow(x):
        clock.now += 10
        return bowl(x)

    clock.model = slow
    return clock


@pytest.mark.parametrize("batch_size", [1, 3])
def test_it_ends_within_max_seconds_with_its_closing_run_and_resumes(clock, batch_size):
    options = {"max_seconds": 59, "journal": JOURNAL, "batch_size": batch_size, **sampling(7)}
    run(problem := line_problem(clock.model, **options))
    assert (problem.driver.status, len(problem.driver.history), clock.now) == ("max_seconds", 4, 50)
    run(problem := line_problem(clock.model, **options))
    assert (problem.driver.status, len(calls(problem))) == ("max_evals", 3 + 1)


def test_a_time_that_is_over_before_the_first_run_is_said_to_be(capsys):
    with pytest.warns(om.DriverWarning, match="before its first run"):
        assert not run(problem := line_problem(max_seconds=1e-9, disp=True)).success
    assert problem.driver.status == "max_seconds" and "max_seconds" in capsys.readouterr().out


@pytest.mark.parametrize(
    "option", [{"max_seconds": 0}, {"max_seconds": np.nan}, {"callback": 3}, {"compare": [1]}]
)
def test_a_bad_option_is_refused_at_once(option):
    with pytest.raises((ValueError, TypeError), match="Give"):
        MixedEGODriver(**option)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_multipliers_are_the_slopes_of_the_optimum_and_agree_with_openmdaos(sign):
    run(ours := quadratic(sign=sign))
    gains = ours.driver.multipliers
    assert gains.pop("x") == approx([4, 0, 0], rel=0.01)
    assert gains == approx({"g": 1, "h": -2}, rel=0.01)
    run(theirs := quadratic(om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False), sign=sign))
    for scaled in (False, True):
        found, expected = (
            problem.driver.compute_lagrange_multipliers(scaled) for problem in (ours, theirs)
        )
        assert [*map(set, found)] == [*map(set, expected)] == [{"x"}, {"g", "h"}]
        for name, fields in (expected[0] | expected[1]).items():
            for field, values in fields.items():
                assert (found[0] | found[1])[name][field] == approx(values, rel=0.01)


@pytest.mark.parametrize("driver", [MixedEGODriver, MixedGADriver])
def test_openmdaos_multipliers_need_no_gradient_in_the_study_and_bear_a_choice(driver):
    """The cost rises as (x - 0.3)^2, and x is held at 0.5."""
    problem, best = beam_problem(), {"x": 0.5, "metal": Metal.ALUMINIUM}
    problem.driver = driver(max_evals=4, initial_designs=[best], disp=False, seed=0)
    problem.driver.declare_categorical("metal", list(Metal))
    run(problem)
    bounds, constraints = problem.driver.compute_lagrange_multipliers()
    assert bounds == {} and constraints["g"]["multipliers"] == approx([-0.4], rel=1e-3)
