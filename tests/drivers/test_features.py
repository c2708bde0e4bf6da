"""The awkward problems that the plain search copes with, under each feature in turn."""

import numpy as np
import openmdao.api as om
import pytest
from driver_models import bowl, calls, problem_of, recorded_cases, run
from pytest import approx

pytestmark = pytest.mark.filterwarnings("error")


def derivatives(problem):
    problem.driver.options["derivatives"] = True


def noise(problem):
    problem.driver.options["noisy"] = True


def two_objectives(problem):
    problem.model.add_objective("cost")


def logic(problem):
    problem.driver.declare_conditional("g", when={"metal": ["Al"]})
    problem.driver.declare_rule(lambda design: design["x"], upper=0.95)


@pytest.fixture(params=[derivatives, noise, two_objectives, logic])
def posed(request):
    def pose(f=bowl, g=lambda x: x, bounds=(0, 1), levels=("Al", "e glass 120"), **options):
        def model(x, metal):
            return {"f": f(x) * len(metal), "g": g(x), "cost": -x}

        start = {"x": 0.45}, {"metal": levels[-1]}, {"g": 0.0, "cost": 0.0}
        problem = problem_of(model, *start, **{"max_evals": 8} | options)
        problem.model.add_design_var("x", *bounds)
        problem.model.add_design_var("metal")
        problem.model.add_objective("f")
        problem.model.add_constraint("g", upper=0.9)
        problem.driver.declare_categorical("metal", levels)
        request.param(problem)
        return problem

    return pose


@pytest.mark.filterwarnings("ignore:The option derivatives is True")
def test_fewer_designs_than_the_budget(posed):
    problem = posed(bounds=(0.5, 0.5))
    assert run(problem).success
    assert problem.driver.best.design == {"x": 0.5, "metal": "Al"}
    assert len(problem.driver.history) == 2 or problem.driver.options["noisy"]


def test_nothing_is_feasible(posed, capsys):
    problem = posed(g=lambda x: 2 + x, levels=["Al"], disp=True)
    assert not run(problem).success and problem.driver.front == []
    assert problem.get_val("g") == min(run.constraints["g"] for run in problem.driver.history)
    assert "Violated constraints:\n  g = 2" in capsys.readouterr().out


@pytest.mark.parametrize(
    "f",
    [
        lambda x: 1.0,
        lambda x: 1e-12 * bowl(x),
        lambda x: 1e12 * bowl(x),
        lambda x: 1e20 if x == 0.45 else bowl(x),
    ],
    ids=["constant", "tiny", "vast", "outlier"],
)
def test_extreme_outputs(posed, f):
    problem = posed(f)
    assert run(problem).success and len(problem.driver.history) == 8
    assert problem.get_val("f") == problem.driver.best.objective < 1e19


def test_failures_on_half_the_box_with_a_recorder(posed):
    problem = posed(lambda x: np.nan if x < 0.5 else bowl(x), max_evals=10)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    assert run(problem).success and problem.driver.history[0].failure
    later = posed()
    later.setup()
    later.load_case(recorded_cases(problem)[-1])
    later.run_model()
    assert calls(later) == [problem.driver.best.design]
    assert later.get_val("f") == approx(problem.driver.best.objective)
