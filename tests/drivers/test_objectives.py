"""Several objectives, in either driver: the front, its compromise, and loading its designs."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import openmdao.api as om
import pytest
from driver_models import calls, column, problem_of, recorded_cases, run, sampling
from pytest import approx

from openmdao_mixego import MixedEGODriver, MixedGADriver
from openmdao_mixego.storage.journal.journal import read_journal

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*taken as a failed run")
either_driver = pytest.mark.parametrize("driver", [MixedEGODriver, MixedGADriver])


def tank(x, wall):
    """Only thin walls are on the front: all of them, as more mass buys more range."""
    if x < 0.05:
        raise om.AnalysisError("too small")
    mass, reach = x + (wall == "thick"), np.sqrt(x)
    return {"mass": mass, "reach": reach, "both": np.array([mass, reach])}


def tank_problem(driver=MixedEGODriver, vector=False, **options):
    outputs = {"mass": 0.0, "reach": 0.0, "both": np.zeros(2)}
    problem = problem_of(tank, {"x": 0.5}, {"wall": "thick"}, outputs, {"mass": "kg", "reach": "m"})
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_design_var("wall")
    if vector:
        problem.model.add_objective("both", scaler=np.array([1e6, -1e-6]))
    else:
        problem.model.add_objective("mass", units="g")
        problem.model.add_objective("reach", units="km", ref=-5)
    problem.driver = driver(**{"max_evals": 12, "seed": 0, "disp": False} | options)
    problem.driver.declare_categorical("wall", ["thick", "thin"])
    return problem


def assert_true_front(driver):
    def beats(a, b):
        (mass, reach), (other_mass, other_reach) = a.objectives.values(), b.objectives.values()
        return a != b and mass <= other_mass and reach >= other_reach

    runs = [run for run in driver.history if run.feasible]
    expected = [run for run in runs if not any(beats(other, run) for other in runs)]
    assert len(expected) > 2 and driver.front == sorted(expected, key=lambda run: run.objective)
    assert driver.best in driver.front[1:-1]


@either_driver
@pytest.mark.parametrize("vector", [False, True])
def test_each_objective_has_its_own_sense_and_units(driver, vector):
    problem = tank_problem(driver, vector)
    assert run(problem).success
    assert_true_front(problem.driver)
    best = problem.driver.best
    mass, reach = problem.get_val("mass").item(), problem.get_val("reach").item()
    expected = {"mass": 1000 * mass, "reach": reach / 1000}
    assert best.objectives == approx({"both[0]": mass, "both[1]": reach} if vector else expected)


@either_driver
def test_a_design_of_the_front_is_loaded_and_is_no_part_of_the_study(driver):
    problem = tank_problem(driver)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    run(problem)
    history, lightest = problem.driver.history, problem.driver.front[0]
    problem.driver.load(lightest)
    assert problem.get_val("mass", "g") == approx(lightest.objective)
    assert problem.get_val("wall") == lightest.design["wall"]
    assert problem.driver.history == history
    assert recorded_cases(problem)[-1]["x"] == problem.driver.best.design["x"]


def test_what_cannot_be_loaded_is_named():
    problem = tank_problem(**sampling(3))
    with pytest.raises(RuntimeError, match="Call run_driver first"):
        problem.driver.load({"x": 0.5, "wall": "thin"})
    run(problem)
    with pytest.raises(om.AnalysisError, match="too small"):
        problem.driver.load({"x": 0.0, "wall": "thin"})
    with pytest.raises(ValueError, match="'x' is 2"):
        problem.driver.load({"x": 2, "wall": "thin"})
    with pytest.raises(TypeError, match=r"^load takes no list\. Give one evaluation"):
        problem.driver.load(problem.driver.front)


@either_driver
@pytest.mark.parametrize("vector", [False, True])
def test_a_study_resumes_and_its_files_seed_another(driver, vector):
    first = tank_problem(driver, vector, journal="j.jsonl", max_evals=8)
    first.driver.add_recorder(om.SqliteRecorder("./cases.sql"))
    run(first)
    first.cleanup()
    first.driver.write_csv("runs.csv")
    for source in ["j.jsonl", "runs.csv", "cases.sql"]:
        seeded = tank_problem(driver, vector, max_evals=1)
        seeded.driver.add_data(source)
        run(seeded)
        for added, made in zip(seeded.driver.history[:-1], first.driver.history, strict=True):
            assert added.objectives == approx(made.objectives, nan_ok=True)
    resumed = tank_problem(driver, vector, journal="j.jsonl", max_evals=10)
    run(resumed)
    assert resumed.driver.history[:8] == first.driver.history and len(calls(resumed)) == 2 + 1


@either_driver
@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_find_a_front(driver, asynchronous):
    factory = partial(tank_problem, driver, vector=True)
    with ThreadPoolExecutor(3) as pool:
        problem = factory(executor=pool, problem_factory=factory, asynchronous=asynchronous)
        run(problem)
    assert len({(run.design["x"], run.design["wall"]) for run in problem.driver.history}) == 12
    assert_true_front(problem.driver)


@pytest.mark.parametrize(
    ("vector", "reference"),
    [(False, {"function.mass": 400}), (True, {"both": [0.4, 0]}), (True, {"both[0]": 0.4})],
)
def test_the_search_keeps_within_the_reference_point(vector, reference):
    problem = tank_problem(vector=vector, reference_point=reference, n_doe=6)
    run(problem)
    assert sum(x <= 0.4 for x in column(problem.driver.history[6:])) >= 5


@either_driver
def test_the_compromise_keeps_within_the_latest_reference_point_in_the_journal_too(driver):
    for reference, least, most in [({"reach": 7e-4}, 0.49, 1), ({"mass": 300}, 0, 0.3)]:
        problem = tank_problem(driver, journal="j.jsonl", reference_point=reference, max_evals=16)
        run(problem)
        assert least <= problem.get_val("x").item() <= most
        assert read_journal("j.jsonl").best == problem.driver.best


def test_a_reference_point_that_names_no_objective_is_refused():
    problem = tank_problem(reference_point={"mas": 1})
    with pytest.raises(ValueError, match="Did you mean 'mass'"):
        run(problem)
    assert not calls(problem)


def test_the_first_line_says_why_a_small_front_takes_no_gradients(capsys):
    problem = om.Problem(driver=MixedEGODriver(max_evals=3, seed=0), reports=False)
    problem.model.add_subsystem("both", om.ExecComp(["a = x", "b = 1 - x"]), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_objective("a")
    problem.model.add_objective("b")
    problem.setup()
    problem.run_driver()
    assert "so small a problem costs less without" in capsys.readouterr().out.splitlines()[0]
    assert problem.driver.result.deriv_evals == 0
