"""Each mistake is refused before any model run, with the variable and the mend."""

from concurrent.futures import Executor

import openmdao.api as om
import pytest
from driver_models import Function, Metal, calls, line_problem, problem_of, run

from openmdao_mixego import MixedEGODriver, MixedGADriver


def refusal(problem, kind=ValueError):
    with pytest.raises(kind) as raised:
        run(problem)
    assert not calls(problem)
    assert not list(problem.get_outputs_dir().glob("*.jsonl"))
    return str(raised.value)


@pytest.mark.parametrize("driver", [MixedEGODriver, MixedGADriver])
def test_a_budget_without_its_name(driver):
    with pytest.raises(TypeError, match=rf"Write {driver.__name__}\(max_evals=30\)"):
        driver(30)


def span_problem(start=1.0, discrete=False, **bounds):
    inputs = {"discrete" if discrete else "inputs": {"span": start}}
    problem = problem_of(lambda span: 0.0, **inputs)
    problem.model.add_design_var("span", **bounds)
    problem.model.add_objective("f")
    return problem


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        ({"start": 3, "discrete": True, "lower": 0, "upper": 1e20}, "no finite upper bound"),
        ({"lower": 2, "upper": 1}, "Swap them"),
        ({"start": 3, "discrete": True}, "both a lower and an upper bound"),
        ({"start": "long", "discrete": True}, "declare_categorical('span'"),
        ({"start": Metal.STEEL, "discrete": True}, "declare_categorical('span'"),
        ({"start": 0.5, "discrete": True, "lower": 0, "upper": 1}, "declare_ordinal"),
        ({"start": 3, "discrete": True, "lower": 0, "upper": 5, "units": "m"}, "Drop `units`"),
    ],
)
def test_a_variable_that_cannot_be_searched(arguments, mend):
    message = refusal(span_problem(**arguments))
    assert "'span'" in message and mend in message


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda d: d.declare_integer("spam"), "'spam' is declared.*Did you mean 'span'"),
        (lambda d: d.declare_integer("f"), r"add_design_var\('f'\)"),
        (lambda d: d.declare_integer("span"), "'span' has no whole number.*Widen"),
        (lambda d: d.declare_ordinal("span", [1.5, 3]), "'span' has the level 3, outside.*Drop"),
        (lambda d: d.declare_categorical("span", ["a"]), "'span' is a float.*add_discrete_input"),
        (lambda d: d.declare_categorical("span", []), "'span' has no levels.*at least one"),
        (lambda d: d.declare_ordinal("span", [1.5, 1.5]), "'span' has the repeated level 1.5"),
    ],
)
def test_a_wrong_declaration(declare, words):
    problem = span_problem(lower=1.2, upper=1.8)
    with pytest.raises(ValueError, match=words):
        declare(problem.driver)
        run(problem)
    assert not calls(problem)


def test_no_objective():
    problem = problem_of(lambda x: x, {"x": 0.0})
    problem.model.add_design_var("x", lower=0, upper=1)
    assert "add_objective" in refusal(problem)


def test_no_design_variable():
    problem = problem_of(lambda x: x, {"x": 0.0})
    problem.model.add_objective("f")
    assert "no design variable" in refusal(problem)


def test_a_discrete_constraint():
    problem = line_problem()
    problem.model.add_subsystem("given", om.IndepVarComp()).add_discrete_output("n", 1)
    problem.model.add_constraint("given.n", upper=2)
    message = refusal(problem)
    assert "'given.n'" in message and "add_output" in message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_evals": 5, "n_doe": 6}, "Raise max_evals"),
        ({"initial_designs": [{"x": 2}]}, "'x' is 2, but must lie between"),
        ({"initial_designs": [{"xx": 1}]}, "Did you mean 'x'"),
        ({"asynchronous": True}, "needs an executor"),
        ({"executor": Executor()}, "needs a problem_factory"),
    ],
)
def test_options_that_cannot_work(options, words):
    assert words in refusal(line_problem(**options))


def test_components_that_run_before_the_search_wait_for_the_checks():
    problem = problem_of(lambda x, k: k * x, {"x": 0.0, "k": 0.0})
    before = Function(lambda: {"k": 2.0}, {}, {}, {"k": 0.0}, {})
    problem.model.add_subsystem("before", before, promotes=["*"])
    problem.model.add_design_var("x", lower=2, upper=1)
    problem.model.add_objective("f")
    refusal(problem)
    assert not before.calls


def test_run_model_needs_no_declarations():
    problem = span_problem("long", discrete=True)
    problem.setup()
    problem.run_model()
    assert calls(problem) == [{"span": "long"}]


def test_results_are_asked_for_too_soon():
    driver = line_problem().driver
    assert (driver.history, driver.best) == ([], None)
    for ask in (driver.write_csv, driver.write_report, driver.predict):
        with pytest.raises(RuntimeError, match="Call run_driver first"):
            ask("anything")


def test_a_discrete_variable_that_the_model_computes():
    class Counter(om.ExplicitComponent):
        def setup(self):
            self.add_discrete_output("k", 2)

    problem = problem_of(lambda k: -k, discrete={"k": 2})
    problem.model.add_subsystem("counter", Counter(), promotes=["*"])
    problem.model.add_design_var("k", lower=0, upper=4)
    problem.model.add_objective("f")
    assert "'k' is computed by the model, as 'counter.k'" in refusal(problem)
