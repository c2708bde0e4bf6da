"""The driver keeps OpenMDAO's habits: results, recorders, reports, stages and nesting."""

import gc
import random
import warnings
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from driver_models import (
    Function,
    Metal,
    beam_problem,
    bowl,
    calls,
    column,
    line_problem,
    problem_of,
    recorded_cases,
    run,
    sampling,
)
from openmdao.test_suite.components.branin import BraninDiscrete
from openmdao.test_suite.components.paraboloid_problem import ParaboloidProblem
from openmdao.test_suite.components.sellar_feature import SellarMDA
from openmdao.test_suite.components.three_bar_truss import ThreeBarTruss
from pytest import approx
from studies import most_seeds, within

from openmdao_mixego import MixedEGODriver


class Slotted:
    __slots__ = ("name",)

    def __init__(self, name):
        self.name = name


def branin(driver):
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("branin", BraninDiscrete(), promotes=["*"])
    problem.model.add_design_var("x0", lower=-5, upper=10)
    problem.model.add_design_var("x1", lower=0, upper=15)
    problem.model.add_objective("f")
    return problem


def truss(driver):
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("truss", ThreeBarTruss(), promotes=["*"])
    for bar in "123":
        problem.model.add_design_var(f"area{bar}", lower=0.0005, upper=10, units="cm**2")
        problem.model.add_design_var(f"mat{bar}", lower=1, upper=4)
        driver.declare_categorical(f"mat{bar}", [1, 2, 3, 4])
    problem.model.add_objective("mass")
    problem.model.add_constraint("stress", upper=1)
    return problem


def sellar(driver):
    problem = om.Problem(SellarMDA(), reports=False)
    problem.model.add_design_var("x", lower=0, upper=10)
    problem.model.add_design_var("z", lower=[-10, 0], upper=10)
    problem.model.add_objective("obj")
    problem.model.add_constraint("con1", upper=0)
    problem.model.add_constraint("con2", upper=0)
    return problem


@pytest.mark.parametrize(
    ("build", "runs", "optimum"),
    [
        (branin, 40, 0.493981),
        (truss, 100, 5.2873),
        (sellar, 35, 3.183394),
        (lambda driver: ParaboloidProblem(reports=False), 25, -27.08333),
    ],
    ids=["branin", "truss", "sellar", "paraboloid"],
)
def test_openmdaos_own_problems_end_within_one_percent(build, runs, optimum):
    is_reached = within(0.01, optimum)

    def succeeds(seed):
        driver = MixedEGODriver(max_evals=runs, seed=seed, disp=False)
        driver.options["callback"] = lambda driver, _: is_reached(driver)
        problem = build(driver)
        problem.driver = driver
        assert run(problem).success
        return is_reached(driver)

    assert most_seeds(succeeds, 2, out_of=4)


def test_the_result_counts_the_budget_and_the_closing_run():
    problem = beam_problem(**sampling(6))
    result = run(problem)
    assert (result.success, result.exit_status) == (True, "SUCCESS")
    assert result.model_evals == result.iter_count == len(calls(problem)) == 7
    assert 0 < result.model_time < result.runtime and result.deriv_evals == 0
    assert calls(problem)[-1] == problem.driver.best.design


def test_a_seed_fixes_the_history_and_leaves_global_random_state_alone():
    def history(seed):
        problem = beam_problem(seed=seed, max_evals=8)
        run(problem)
        return problem.driver.history

    def global_state():
        return random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002

    before = global_state()
    assert history(1) == history(1) != history(2)
    assert global_state() == before


def test_a_second_run_is_a_fresh_study_of_the_model_as_it_now_is():
    problem = problem_of(lambda x, centre: (x - centre) ** 2, {"x": 0.0, "centre": 0.2})
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("f")
    run(problem)
    first = problem.driver.history
    problem.set_val("centre", 0.8)
    assert problem.run_driver().model_evals == 11
    assert len(problem.driver.history) == 10
    assert problem.get_val("x") == approx(0.8, abs=0.01)
    problem.set_val("centre", 0.2)
    problem.run_driver()
    assert problem.driver.history == first


def test_the_surrogates_can_be_consulted():
    problem = beam_problem(max_evals=14)
    run(problem)
    prediction = problem.driver.predict({"x": 0.6, "metal": Metal.ALUMINIUM})
    assert (prediction["f"].mean, prediction["g"].mean) == approx((1.09, 0.6), abs=0.03)
    assert set(problem.driver.hyperparameters()) == {"f", "g"}
    assert problem.driver.level_correlations("metal", "g")["STEEL"]["TITANIUM"] > 0.9


def test_recorders_hold_true_verdicts_and_end_with_the_best():
    def model(x):
        if x > 0.75:
            raise om.AnalysisError("too far")
        return np.nan if x < 0.25 else x

    problem = line_problem(model, **sampling(8))
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    run(problem)
    cases, runs = recorded_cases(problem), [*problem.driver.history, problem.driver.best]
    assert [case["x"].item() for case in cases] == column(runs)
    assert [bool(case.success) for case in cases] == [0.25 <= x <= 0.75 for x in column(runs)]
    assert [case.msg or None for case in cases] == [e.failure for e in runs]
    assert len({case.name for case in cases}) == 9


@pytest.mark.parametrize(
    ("levels", "as_array"),
    [
        (levels, as_array)
        for levels in (["Al", "e glass"], list(Metal), ["none", Slotted("thin")], [0.5, 2.5])
        for as_array in (False, True)
    ]
    + [([(1, 2), (3, 4)], False)],
)
def test_load_case_restores_the_best_design(levels, as_array):
    def build():
        def model(x, c):
            return x - sum(map(levels.index, c if as_array else [c]))

        start = [levels[0]] * 2 if as_array else levels[0]
        problem = line_problem(model, discrete={"c": start}, **sampling(9))
        problem.model.add_design_var("c")
        problem.driver.declare_categorical("c", levels)
        return problem

    problem, later = build(), build()
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    run(problem)
    later.setup()
    later.load_case(recorded_cases(problem)[-1])
    later.run_model()
    assert (
        later.get_val("c") == problem.get_val("c") == ([levels[-1]] * 2 if as_array else levels[-1])
    )
    assert later.get_val("f") == problem.driver.best.objective


def test_default_reports_and_listings_raise_no_warning(capsys):
    def model(x, word, metal, counts):
        return {"f": bowl(x) + len(word), "g": x}

    discrete = {"word": "Al", "metal": Metal.STEEL, "counts": np.ones((2, 2), dtype=int)}
    problem = problem_of(model, {"x": 9.0}, discrete, {"g": 0.0}, reports=True, **sampling(4))
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_design_var("word", lower=0, upper=1)
    problem.model.add_design_var("metal")
    problem.model.add_design_var("counts", lower=1, upper=3)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", lower=0.1)
    problem.driver.declare_categorical("word", ["e glass 120", "Al"])
    problem.driver.declare_categorical("metal", Metal)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    problem.driver.options["debug_print"] = ["desvars", "objs", "nl_cons", "ln_cons"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(problem)
        listed = problem.list_driver_vars(return_format="dict")["design_vars"]
    assert [str(w.message) for w in caught if "Deprecation" not in w.category.__name__] == []
    reports = {path.name for path in problem.get_reports_dir().iterdir()}
    assert {"n2.html", "opt_report.html", "inputs.html"} <= reports
    assert listed["word"]["val"] == 1
    printed = capsys.readouterr().out
    assert printed.count("Driver debug print") == 5 and "'word': 'e glass 120'" in printed
    assert recorded_cases(problem)[-1]["word"] == "Al"


@pytest.mark.parametrize(("grouped", "outer_runs"), [(True, 1), (False, 5)])
@pytest.mark.filterwarnings("error:.*no partials were defined")
def test_components_outside_the_loop_run_once_even_without_partials(
    grouped, outer_runs, monkeypatch
):
    monkeypatch.delattr(Function, "setup_partials")
    problem = om.Problem(reports=False, group_by_pre_opt_post=grouped)
    parts = {
        "before": Function(lambda k0: {"k": k0 + 1}, {"k0": 1.0}, {}, {"k": 0.0}, {}),
        "lookup": Function(lambda c: {"size": len(c)}, {}, {"c": "a"}, {"size": 0.0}, {}),
        "main": Function(lambda k, size: k * size, {"k": 0.0, "size": 0.0}, {}, {"f": 0.0}, {}),
        "after": Function(lambda f: {"cost": 10 * f}, {"f": 0.0}, {}, {"cost": 0.0}, {}),
    }
    for name, part in parts.items():
        problem.model.add_subsystem(name, part, promotes=["*"])
    problem.model.add_design_var("c")
    problem.model.add_objective("f")
    problem.driver = MixedEGODriver(seed=0, disp=False)
    problem.driver.declare_categorical("c", ["aaaaa", "aaaa", "aa", "aaa"])
    run(problem)
    assert sorted(e.objective for e in problem.driver.history) == [4, 6, 8, 10]
    assert [len(part.calls) for part in parts.values()] == [outer_runs, 5, 5, outer_runs]
    assert problem.get_val("cost") == 40


def test_a_study_nested_in_another():
    inner = problem_of(lambda n, x: (n - 1) ** 2 + x, {"x": 0.0}, {"n": 0})
    inner.model.add_design_var("n", lower=0, upper=2)
    inner.model.add_objective("f")
    inner.setup()

    def best_of_inner(x):
        inner.set_val("x", x)
        inner.run_driver()
        return inner.get_val("f").item()

    outer = line_problem(best_of_inner, **sampling(3))
    run(outer)
    assert [e.objective for e in outer.driver.history] == column(outer.driver.history)
    assert len(list(inner.get_outputs_dir().glob("*.jsonl"))) == 4


def test_results_outlive_the_problem():
    problem = line_problem(**sampling(3))
    run(problem)
    driver = problem.driver
    del problem
    gc.collect()
    driver.write_csv("history.csv")
    assert len(Path("history.csv").read_text().splitlines()) == 1 + 3


def test_reports_are_written_when_every_run_fails():
    start = [{"x": 0.5, "metal": Metal.STEEL}]
    nothing = {"f": np.nan, "g": np.inf}
    problem = beam_problem(lambda x, metal: nothing, reports=True, initial_designs=start)
    with pytest.warns(om.DriverWarning, match="every run failed"):
        assert not run(problem).success
    assert "FAIL" in (problem.get_reports_dir() / "opt_report.html").read_text()
