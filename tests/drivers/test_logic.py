"""Conditions, rules and linear constraints, as either driver's user declares them."""

import numpy as np
import openmdao.api as om
import pytest
from driver_models import calls, problem_of, run

from openmdao_mixego import MixedEGODriver, MixedGADriver

pytestmark = pytest.mark.filterwarnings("error", "ignore:Inefficient choice")
either_driver = pytest.mark.parametrize("driver", [MixedEGODriver, MixedGADriver])


def engine(kind, bypass, stages):
    has_fan = kind == "fan"
    fuel = 2 - has_fan + has_fan * (bypass - 0.6) ** 2 + stages[: 1 + has_fan].sum()
    return {"f": fuel, "noise": bypass if has_fan else np.nan, "length": stages.sum()}


def engine_problem(driver, linear=False, **options):
    inputs, outputs = {"bypass": 0.9, "stages": np.full(2, 0.8)}, {"noise": 0.0, "length": 0.0}
    problem = problem_of(engine, inputs, {"kind": "jet"}, outputs)
    problem.model.add_design_var("kind")
    problem.model.add_design_var("bypass", lower=0, upper=1)
    problem.model.add_design_var("stages", lower=0, upper=1)
    problem.model.add_objective("f")
    problem.model.add_constraint("noise" if not linear else "length", upper=0.7, linear=linear)
    problem.driver = driver(**{"max_evals": 12, "seed": 0, "disp": False} | options)
    problem.driver.declare_categorical("kind", ["jet", "fan"])
    return problem


def conditional_engine(driver, **options):
    problem = engine_problem(driver, **options)
    problem.driver.declare_conditional("function.bypass", when={"function.kind": ["fan"]})
    problem.driver.declare_conditional("stages", indices=[1], when={"kind": ["fan"]})
    problem.driver.declare_conditional("noise", when=[{"kind": ["fan"]}])
    return problem


@either_driver
def test_what_is_inactive_is_held_fixed_and_not_judged_and_resumes(driver):
    problem = conditional_engine(driver, journal="j.jsonl")
    assert run(problem).success
    jets = [call for call in calls(problem) if call["kind"] == "jet"]
    assert len(jets) > 1 and len({(jet["bypass"], jet["stages"][1]) for jet in jets}) == 1
    for evaluation in problem.driver.history:
        is_jet = evaluation.design["kind"] == "jet"
        assert evaluation.inactive == ["bypass", "stages[1]", "noise"] * is_jet
        assert evaluation.feasible == (is_jet or evaluation.design["bypass"] < 0.7001)
    resumed = conditional_engine(driver, journal="j.jsonl")
    run(resumed)
    assert resumed.driver.history == problem.driver.history and len(calls(resumed)) == 1


def test_declarations_from_generators_serve_a_second_study():
    problem = engine_problem(MixedEGODriver, max_evals=1)
    problem.driver.declare_conditional("noise", iter([{"kind": iter(["fan"])}]), iter([0]))
    assert run(problem).success and problem.run_driver().success


@pytest.mark.parametrize("mode", ["fwd", "rev"])
@pytest.mark.parametrize("solver", [om.LinearRunOnce, om.DirectSolver])
def test_an_inactive_constraint_that_is_nan_spoils_no_gradient(mode, solver):
    problem = conditional_engine(MixedEGODriver, max_evals=1, derivatives=True)
    problem.model.linear_solver = solver()
    problem.setup(mode=mode)
    problem.run_driver()
    assert problem.driver.best.gradients["f"]["stages"] == pytest.approx(np.array([[1, 0]]))


def test_a_constraint_that_was_never_active_troubles_no_closing_run():
    assert run(conditional_engine(MixedEGODriver, max_evals=1)).success


@either_driver
@pytest.mark.parametrize("batch_size", [1, 4])
def test_the_model_never_runs_a_design_that_breaks_a_rule(driver, batch_size):
    problem = conditional_engine(driver, batch_size=batch_size)
    problem.driver.declare_rule(lambda d: d["kind"] == "fan" or d["stages"][0] < 0.2)
    problem.driver.declare_rule(lambda d: d["function.stages"].sum(), lower=0.5, upper=0.9)
    run(problem)
    assert len(calls(problem)) == 13
    for call in calls(problem):
        assert call["kind"] == "fan" or call["stages"][0] < 0.2
        assert 0.5 - 1e-9 <= call["stages"].sum() <= 0.9 + 1e-9
    with pytest.raises(ValueError, match="breaks the rule"):
        problem.driver.load({"kind": "fan", "bypass": 0.5, "stages": [1.0, 1.0]})


@either_driver
def test_a_linear_constraint_is_never_broken_once_it_is_learnt(driver):
    problem = engine_problem(driver, linear=True, max_evals=24)
    problem.model.function.function = lambda kind, bypass, stages: {
        "f": (bypass - 0.5) ** 2 - stages @ [1, 2],
        "length": stages.sum(),
    }
    run(problem)
    assert not problem.driver.history[0].feasible or driver is MixedGADriver
    assert all(evaluation.feasible for evaluation in problem.driver.history[14:])


def cycle(driver):
    driver.declare_ordinal("bypass", [0.5, 0.9])
    driver.declare_conditional("bypass", when={"kind": ["fan"]})
    driver.declare_conditional("kind", when={"bypass": [0.5]})


@either_driver
@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda d: d.declare_conditional("bypas", {"kind": ["fan"]}), "'bypas'.*mean 'bypass'"),
        (lambda d: d.declare_conditional("bypass", {"kinds": ["fan"]}), "'kinds'.*mean 'kind'"),
        (lambda d: d.declare_conditional("bypass", {"kind": ["prop"]}), "prop"),
        (lambda d: d.declare_conditional("noise", {"bypass": [0.5]}), "'bypass'.*continuous"),
        (lambda d: d.declare_conditional("stages", {"kind": ["fan"]}, [2]), "'stages'"),
        (lambda d: d.declare_conditional("f", {"kind": ["fan"]}), "needs an objective"),
        (cycle, "cycle"),
        (lambda d: d.declare_rule(lambda d: d["bypass"], lower=2, name="big"), "big"),
        (lambda d: d.declare_rule(lambda d: d["bypas"] > 0), "bypas"),
    ],
)
def test_a_mistake_is_named_before_any_run(driver, declare, words):
    problem = engine_problem(driver)
    with pytest.raises(ValueError, match=words):
        declare(problem.driver)
        run(problem)
    assert not calls(problem)
