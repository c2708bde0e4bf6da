"""Total derivatives: their values, when they are taken, and what a bad one costs."""

import re
import warnings
from dataclasses import replace

import numpy as np
import openmdao.api as om
import pytest

from tests.support.derivative_models import (
    STIFFNESS,
    Spring,
    assert_spring_gradients,
    bare_spring,
    spring_problem,
)
from tests.support.driver_models import recorded_cases, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def awkward_spring(**options):
    problem = bare_spring(**options)
    model = problem.model
    model.add_design_var("x", indices=[3, 1], lower=0, upper=100, units="cm", ref=50)
    model.add_design_var("t", lower=0, upper=100, units="degF", scaler=-3)
    model.add_objective("f", units="kJ", scaler=-7)
    model.add_constraint("g", indices=[1], upper=2, linear=False, ref=4)
    model.add_constraint("g", indices=[-1, 0], upper=2000, units="mN", alias="ends")
    return problem


@pytest.mark.parametrize("mode", ["auto", "fwd", "rev", "approx"])
def test_gradients_are_unscaled_and_in_the_declared_units(mode):
    problem = awkward_spring(derivatives=True)
    warnings.filterwarnings("ignore", "Inefficient choice of derivative mode.  You chose 'rev'")
    if mode == "approx":
        problem.model.approx_totals(form="central")
    problem.setup(mode="auto" if mode == "approx" else mode)
    result = problem.run_driver()
    taken = [run for run in problem.driver.history if run.gradients]
    assert result.deriv_evals == len(taken) > 0 and result.deriv_time > 0
    for evaluation in taken:
        k, (x3, x1) = STIFFNESS[evaluation.design["kind"]], evaluation.design["x"] / 100
        expected = {
            "f": {"x": [[2e-5 * k * (x3 - 0.3), 2e-5 * k * (x1 - 0.3)]], "t": [[1e-5 / 1.8]]},
            "g": {"x": [[0, 0.02 * k * x1]], "t": [[0]]},
            "ends": {"x": [[20 * k * x3, 0], [0, 0]], "t": [[0], [0]]},
        }
        for response, blocks in expected.items():
            for variable, block in blocks.items():
                given = evaluation.gradients[response][variable]
                np.testing.assert_allclose(given, block, rtol=1e-5, atol=1e-10)


def first_line(problem, capsys):
    problem.driver.options["disp"] = True
    run(problem)
    return capsys.readouterr().out.splitlines()[0]


@pytest.mark.parametrize(
    "method, change, reason",
    [
        ("fd", None, "'spring' takes finite differences"),
        ("exact", lambda p: p.model.approx_totals(), "approx_totals would run"),
        ("exact", lambda p: p.model.approx_totals("cs"), "approx_totals would run"),
        (None, None, "the model declares no partials"),
        ("exact", lambda p: p.driver.options.update({"derivatives": False}), "the option"),
        ("exact", lambda p: p.driver.options.update({"algorithm": "paper"}), "this algorithm"),
        ("exact", lambda p: p.driver.options.update({"noisy": True}), "the model is noisy"),
    ],
)
def test_a_model_without_cheap_derivatives_pays_for_no_hidden_run(method, change, reason, capsys):
    problem = spring_problem(method=method, n_doe=4)
    if change:
        change(problem)
    assert f"Derivatives are not used: {reason}" in first_line(problem, capsys)
    assert problem.model.spring.runs == 5 and problem.driver.result.deriv_evals == 0


@pytest.mark.parametrize("method, option", [("exact", "auto"), ("cs", "auto"), ("fd", True)])
def test_exact_derivatives_are_used_and_others_on_request(method, option, capsys):
    problem = spring_problem(method=method, derivatives=option)
    assert "derivatives are used" in first_line(problem, capsys)
    assert_spring_gradients(problem.driver.history)


@pytest.mark.parametrize("solver, used", [(om.LinearRunOnce, True), (om.DirectSolver, False)])
def test_finite_differences_off_the_path_count_only_if_a_solver_needs_them(solver, used):
    problem = spring_problem()
    aside = problem.model.add_subsystem("aside", Spring("fd"), promotes_inputs=["x"])
    problem.model.linear_solver = solver()
    assert (run(problem).deriv_evals > 0) == used
    assert aside.runs == (1 if used else 5)


def test_a_black_box_among_components_with_partials_is_named(capsys):
    problem = bare_spring(method=None)
    problem.model.add_subsystem("cost", om.ExecComp("c = 2 * f", units="J"), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("c")
    assert "'spring' declares no partials" in first_line(problem, capsys)
    assert len({run.objective for run in problem.driver.history}) == 4


def test_derivatives_that_are_demanded_but_absent_are_warned_of():
    problem = spring_problem(method=None, derivatives=True)
    with pytest.warns(om.DriverWarning, match="declares no partials.*approx_totals"):
        assert run(problem).deriv_evals == 0


def test_a_problem_that_is_set_up_without_derivatives_runs():
    problem = spring_problem()
    problem.setup(derivatives=False)
    assert problem.run_driver().deriv_evals == 0 and len(problem.driver.history) == 4


def raising(partials):
    raise ZeroDivisionError("singular")


def not_finite(partials):
    partials["f", "x"] = np.nan


@pytest.mark.parametrize("trouble, cause", [(raising, "singular"), (not_finite, "not finite")])
def test_gradients_that_keep_failing_are_given_up_with_one_warning(trouble, cause):
    problem = spring_problem(trouble=trouble, max_evals=12, n_doe=12)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = run(problem)
    assert len(caught) == 1 and cause in str(caught[0].message)
    assert result.deriv_evals == problem.model.spring.gradients == 5
    assert [run.failure or run.gradients for run in problem.driver.history] == [None] * 12


def test_one_failed_gradient_costs_only_itself(capsys):
    def once(partials):
        if problem.model.spring.gradients == 1:
            raising(partials)

    problem = spring_problem(trouble=once, disp=True)
    run(problem)
    first, *others = problem.driver.history
    assert first.failure is None and first.gradients is None
    assert_spring_gradients(others)
    printed = capsys.readouterr().out
    assert "1 gradient failed, the last with: ZeroDivisionError" in printed
    assert re.search(r"Gradients: \d; this run_driver spent .* s on them", printed)


def test_a_wrong_partial_is_warned_of_once_and_a_resumed_study_tries_the_mended_one(capsys):
    def flipped(partials):
        partials["f", "x"] *= -1

    with pytest.warns(UserWarning, match="derivatives of 'f' do not match") as caught:
        result = run(spring_problem(trouble=flipped, max_evals=22, journal="j.jsonl"))
    assert len(caught) == 1 and result.deriv_evals < 22
    mended = spring_problem(max_evals=26, journal="j.jsonl")
    assert "derivatives are used" in first_line(mended, capsys)
    assert mended.model.spring.gradients > 0
    assert_spring_gradients(mended.driver.history)


class PartlyUndefined(Spring):
    """For a stiff spring, g[1] does not exist."""

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        super().compute(inputs, outputs, discrete_inputs, discrete_outputs)
        outputs["g"][1] = np.nan


@pytest.mark.parametrize(("element", "is_spoilt"), [(1, False), (2, True)])
def test_a_nan_partial_is_excused_only_where_the_output_is_inactive(element, is_spoilt):
    def trouble(partials):
        partials["g", "x"][element] = np.nan

    problem = om.Problem(driver=bare_spring(max_evals=1).driver, reports=False)
    problem.model.add_subsystem("spring", PartlyUndefined(trouble=trouble), promotes=["*"])
    problem.model.linear_solver = om.DirectSolver()
    problem.model.add_design_var("kind")
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=3)
    problem.driver.declare_conditional("g", {"kind": ["soft"]}, indices=[1])
    assert run(problem).success
    gradients = problem.driver.best.gradients
    assert (gradients is None) == is_spoilt
    if not is_spoilt:
        assert gradients["g"]["x"] == pytest.approx(np.diag([5.4, 0, 4.2, 3.6]))


def test_a_run_survives_an_interruption_of_its_gradient():
    def interrupt(partials):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(spring_problem(trouble=interrupt, journal="study.jsonl"))
    resumed = spring_problem(journal="study.jsonl")
    assert run(resumed).model_evals == 3 + 1
    again = spring_problem(journal="study.jsonl")
    assert run(again).deriv_evals == 0
    assert again.driver.history == resumed.driver.history
    assert_spring_gradients(again.driver.history)


def test_recorded_derivatives_are_scaled_as_openmdao_scales_them():
    problem = awkward_spring(max_evals=1)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    problem.driver.recording_options["record_derivatives"] = True
    run(problem)
    first, closing = recorded_cases(problem)
    assert closing.derivatives is None
    k, (x3, x1) = 3.0, problem.driver.best.design["x"] / 100
    np.testing.assert_allclose(first.derivatives["f", "t"], [[1e-5 / 1.8 * -7 / -3]])
    np.testing.assert_allclose(first.derivatives["g", "x"], [[0, 0.02 * k * x1 * 50 / 4]])
    np.testing.assert_allclose(first.derivatives["ends", "x"], [[20 * k * x3 * 50, 0], [0, 0]])


def test_wrong_gradients_in_added_data_are_warned_of_once():
    rows = [0.9, 0.899, 0.898]
    earlier = spring_problem(initial_designs=[{"x": [x] * 4, "kind": "soft"} for x in rows])
    earlier.driver.options["max_evals"] = len(rows)
    run(earlier)
    wrong = {"f": {"x": -np.ones((1, 4))}, "g": {"x": np.eye(4)}}
    problem = spring_problem(max_evals=5)
    problem.driver.add_data([replace(each, gradients=wrong) for each in earlier.driver.history])
    with pytest.warns(UserWarning, match="do not match .* in the added data") as caught:
        assert run(problem).deriv_evals > 0
    assert_spring_gradients(problem.driver.history)
    assert len(caught) == 1


@pytest.mark.parametrize(("option", "method"), [(0, "exact"), (1, "fd"), (np.True_, "fd")])
def test_the_option_may_be_any_truth_value(option, method):
    assert bool(run(spring_problem(method=method, derivatives=option)).deriv_evals) == option


def test_a_resumed_study_pays_for_no_gradient_again():
    first = spring_problem(max_evals=3, journal="j.jsonl")
    paid = run(first).deriv_evals
    resumed = spring_problem(max_evals=6, journal="j.jsonl")
    result, history = run(resumed), resumed.driver.history
    assert history[:3] == first.driver.history and result.model_evals == 3 + 1
    assert 0 < paid == sum(bool(each.gradients) for each in history[:3])
    assert resumed.model.spring.gradients == sum(bool(each.gradients) for each in history[3:])
    assert_spring_gradients(history)


def test_a_journal_of_one_objective_brings_its_gradients_to_a_study_of_two():
    run(spring_problem(max_evals=3, journal="j.jsonl"))
    trade = bare_spring(max_evals=2)
    trade.model.add_design_var("x", lower=0, upper=1)
    trade.model.add_objective("f")
    trade.model.add_objective("g", index=2, ref=-1)
    trade.driver.add_data("j.jsonl")
    assert run(trade).success
    seeded = trade.driver.history[0]
    assert seeded.objectives == pytest.approx({"f": 5.58, "g": 3 * 0.7**2})
    assert seeded.gradients["g"]["x"] == pytest.approx(np.array([[0, 0, 6 * 0.7, 0]]))


class Fragile(Spring):
    """It cannot be run at the first step of a finite difference."""

    def compute(self, *vectors):
        super().compute(*vectors)
        if self.runs == 2:
            raise om.AnalysisError("no mesh")


@pytest.mark.parametrize("totals", [False, True])
def test_a_finite_difference_that_fails_harms_no_later_run(totals):
    problem = om.Problem(driver=bare_spring(derivatives=True).driver, reports=False)
    problem.model.add_subsystem("spring", Fragile("fd"), promotes=["*"])
    problem.model.add_design_var("kind")
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=2)
    if totals:
        problem.model.approx_totals()
    run(problem)
    assert [each.failure for each in problem.driver.history] == [None] * 4
    assert problem.driver.history[0].gradients is None
    assert_spring_gradients(problem.driver.history)
