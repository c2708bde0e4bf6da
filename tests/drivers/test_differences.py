"""derivatives="auto" weighs what finite differences would cost."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import openmdao.api as om
import pytest
from driver_models import Function, calls, problem_of, run

from openmdao_mixego import MixedEGODriver, ModelFamily
from openmdao_mixego.drivers.model import differences
from tests.support.derivative_models import Spring

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """It moves only when a component says that it has worked."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(differences, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return clock


class SlowSpring(Spring):
    def __init__(self, work):
        super().__init__()
        self.work = work

    def compute(self, *vectors):
        self.work()
        super().compute(*vectors)


class Bare(Function):
    def setup_partials(self):
        pass


def model(clock, spring_seconds, cost_seconds, kind=Function, cost=lambda f: 2 * f, links=0):
    """An analytic spring, then a cost that has no analytic partials, then some quick `links`."""

    def work(seconds):
        clock.now += seconds

    def timed_cost(f, spare):
        work(cost_seconds)
        return {"c0": cost(f)}

    problem = om.Problem(reports=False)
    add = problem.model.add_subsystem
    add("spring", SlowSpring(lambda: work(spring_seconds)), promotes=["*"])
    inputs = {"f": 0.0, "spare": np.zeros(9)}
    add("cost", kind(timed_cost, inputs, {}, {"c0": 0.0}, {"f": "J"}), promotes=["*"])
    for link in range(links):
        add(f"link{link}", om.ExecComp(f"c{link + 1} = c{link}"), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective(f"c{links}")
    problem.model.add_constraint("g", upper=2)
    return problem


def study(problem, **options):
    problem.driver = MixedEGODriver(**{"max_evals": 3, "seed": 0, "disp": False} | options)
    return run(problem)


@pytest.mark.parametrize("where", ["here", "worker", "family"])
@pytest.mark.parametrize(
    ("seconds", "links", "used"),
    [
        ((60, 0.1), 0, True),
        ((0.1, 60), 0, False),
        ((0.1, 60), 9, False),
        ((60, 10), 0, False),  # a small part, but its ten inputs would take longer than a run
        ((0, 0), 0, False),
        ((0, 0), 9, True),
    ],
)
def test_differences_are_taken_only_of_a_small_part_of_the_run(clock, where, seconds, links, used):
    copies = []

    def build(copy=0):
        copies.append(model(clock, *seconds, links=links))
        return copies[-1]

    with ThreadPoolExecutor(1) as pool:
        options = {"executor": pool, "problem_factory": build} if where == "worker" else {}
        problem = (
            om.Problem(ModelFamily(build, {"copy": [0]}), reports=False)
            if where == "family"
            else build()
        )
        result = study(problem, **options)
    first = problem.driver.history[0]
    if used:
        expected = 12 * (first.design["x"] - 0.3)
        assert first.gradients[f"c{links}"]["x"][0] == pytest.approx(expected, rel=1e-4)
    else:
        assert sum(len(copy.model.cost.calls) for copy in copies) == 3 + 1
        assert result.deriv_evals == 0


@pytest.mark.parametrize("used", [True, False])
def test_a_resumed_study_keeps_the_decision_whatever_the_clock_says(clock, used, capsys):
    seconds = (60, 0.1) if used else (0.1, 60)
    study(model(clock, *seconds), max_evals=1, journal="j.jsonl")
    result = study(model(clock, *seconds[::-1]), max_evals=4, journal="j.jsonl", disp=True)
    assert (result.deriv_evals > 0) == used
    assert ("Gradients were passed over: 'cost'" in capsys.readouterr().out) != used
    demanded = study(model(clock, *seconds), max_evals=8, journal="j.jsonl", derivatives=True)
    assert demanded.deriv_evals > 0


@pytest.mark.parametrize(("cost", "used"), [(np.floor, True), (np.sqrt, False)])
def test_a_small_component_without_partials_is_borne_if_they_would_be_zero(clock, cost, used):
    problem = model(clock, 60, 0.1, Bare, cost)
    assert bool(study(problem, max_evals=1).deriv_evals) == used
    assert problem.driver.best.objective == pytest.approx(cost(5.58))


@pytest.mark.parametrize(
    ("size", "equalities", "used"), [(12, 2, False), (12, 11, True), (51, 1, True)]
)
def test_a_problem_out_of_reach_from_values_takes_differences_of_anything(size, equalities, used):
    arrays = {"x": np.ones(size)}, {}, {"g": np.ones(size)}
    problem = problem_of(lambda x: {"f": x @ x, "g": x**3}, *arrays, max_evals=1)
    problem.model.add_design_var("x", lower=0, upper=2)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", indices=np.arange(equalities), equals=1)
    assert run(problem).deriv_evals == used and len(calls(problem)) == 2 + size * used
