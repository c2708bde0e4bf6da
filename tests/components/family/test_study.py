"""A family under the drivers."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import openmdao.api as om
import pytest
from family_models import (
    LIGHTEST_ROD,
    METALS,
    chain_study,
    finished,
    rod,
    rod_study,
    stating,
    study,
)

from openmdao_mixego import MixedGADriver, ModelFamily
from tests.drivers.evaluators.test_mpi import mpiexec
from tests.drivers.evaluators.test_mpi import pytestmark as needs_mpi


def designs(problem):
    return [(run.design["metal"], run.design["rod.area"]) for run in problem.driver.history]


def test_the_best_member_is_found_and_left_with_its_outputs():
    problem = finished(rod_study(max_evals=20))
    driver = problem.driver
    assert driver.history[0].design == {"metal": "Al", "rod.area": pytest.approx(0.08)}
    assert driver.best.design == {"metal": "Ti", "rod.area": pytest.approx(0.0125, rel=1e-3)}
    assert problem.model.problem["rod.mass"] == pytest.approx(LIGHTEST_ROD, rel=1e-3)
    assert driver.result.deriv_evals > 0


def test_the_conditions_need_no_declaration():
    driver = finished(chain_study(max_evals=30)).driver
    for run in driver.history:
        absent = {
            f"{name}[{i}]" for name in ("length", "sag") for i in range(run.design["links"], 3)
        }
        assert set(run.inactive) == absent | (set() if run.design["brace"] else {"angle"})
    assert (driver.best.design["links"], driver.best.design["brace"]) == (2, True)


def test_a_builders_analysis_error_is_a_failed_run():
    def build(metal):
        if metal == "Al":
            raise om.AnalysisError("no mesh")
        return rod(metal)

    driver = finished(study(ModelFamily(build, {"metal": list(METALS)}), max_evals=8)).driver
    assert driver.history[0].failure and driver.best.feasible
    for run in driver.history:
        assert ("no mesh" in (run.failure or "")) == (run.design["metal"] == "Al")


def test_a_member_with_finite_differences_is_not_differentiated():
    def build(metal):
        problem = rod(metal)
        problem.model.approx_totals()
        return problem

    problem = finished(study(ModelFamily(build, {"metal": list(METALS)}), max_evals=4))
    assert problem.driver.result.deriv_evals == 0


def test_a_journal_resumes():
    first = finished(chain_study(max_evals=5, journal="chain.jsonl")).driver
    second = finished(chain_study(max_evals=7, journal="chain.jsonl")).driver
    assert second.history[:5] == first.history and second.result.model_evals == 2 + 1


def test_with_reports_on_a_recorded_case_restores_the_best_member_and_can_be_added():
    problem = om.Problem(ModelFamily(rod, {"metal": list(METALS)}), driver=rod_study().driver)
    problem.driver.options["max_evals"] = 6
    problem.driver.add_recorder(om.SqliteRecorder("./cases.sql"))
    finished(problem).cleanup()
    assert "rod.area" in (problem.get_reports_dir() / "mixego.html").read_text(encoding="utf-8")

    other = rod_study(max_evals=1).setup()
    other.load_case(om.CaseReader("cases.sql").get_case(-1))
    other.run_model()
    assert other["rod.mass"] == problem.driver.best.objective
    other.driver.add_data("cases.sql")
    other.run_driver()
    assert designs(other)[:6] == [(m, pytest.approx(area)) for m, area in designs(problem)]


@pytest.mark.parametrize("promoted", [True, False])
def test_a_family_sits_in_a_larger_model(promoted):
    family = ModelFamily(rod, {"metal": list(METALS)}, inputs=["load"])
    model, prefix = om.Group(), "" if promoted else "tie."
    model.add_subsystem("crane", om.ExecComp("load = 1000 * reach"))
    model.add_subsystem("tie", family, promotes=["*"] if promoted else [])
    model.add_subsystem("bill", om.ExecComp("price = 3 * mass"))
    model.connect("crane.load", f"{prefix}load")
    model.connect(f"{prefix}rod.mass", "bill.mass")
    model.add_design_var("crane.reach", lower=1.5, upper=3.0)
    model.add_constraint("bill.price", upper=100.0)
    best = finished(study(model, max_evals=20)).driver.best
    assert best.design[f"{prefix}metal"] == "Ti"
    assert best.constraints["bill.price"] == pytest.approx(3 * 1.5 * LIGHTEST_ROD, rel=0.01)


def test_two_families_have_conditions_of_their_own():
    def build(kind):
        problem = stating("f = x + y" if kind == "wide" else "f = x")
        for name in "xy" if kind == "wide" else "x":
            problem.model.add_design_var(name, lower=0.0, upper=1.0)
        return problem

    model = om.Group()
    for side in ("left", "right"):
        model.add_subsystem(side, ModelFamily(build, {"kind": ["slim", "wide"]}, outputs=["f"]))
        model.connect(f"{side}.f", f"total.{side}")
    model.add_subsystem("total", om.ExecComp("f = left - right"))
    model.add_objective("total.f")
    for run in finished(study(model, max_evals=8)).driver.history:
        slim = [side for side in ("left", "right") if run.design[f"{side}.kind"] == "slim"]
        assert set(run.inactive) == {f"{side}.y" for side in slim}


def test_the_genetic_driver_takes_a_family():
    problem = chain_study()
    problem.driver = MixedGADriver(pop_size=6, max_evals=18, seed=0, disp=False)
    best = finished(problem).driver.best
    assert problem.model.problem["cost"] == best.objective
    assert problem.model.problem["length"].size == best.design["links"]


def test_levels_may_be_objects():
    class Metal:
        def __init__(self, name):
            self.name = name

    levels = [Metal(name) for name in METALS]
    family = ModelFamily(lambda metal: rod(metal.name), {"metal": levels})
    for run in finished(study(family, max_evals=5)).driver.history:
        density = METALS[run.design["metal"].name][1]
        assert run.objective == pytest.approx(density * 100 * run.design["rod.area"])


@pytest.fixture
def in_pairs():
    return designs(finished(rod_study(max_evals=8, batch_size=2)))


@pytest.mark.parametrize("threads", [True, False])
def test_an_executor_gives_the_serial_history(threads, in_pairs):
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if threads else ProcessPoolExecutor(1, spawn) as pool:
        options = {"executor": pool, "problem_factory": rod_study}
        problem = finished(rod_study(max_evals=8, batch_size=2, **options))
    assert designs(problem) == in_pairs and problem.driver.result.deriv_evals > 0
    assert problem.model.problem["rod.mass"] == problem.driver.best.objective


@needs_mpi
def test_two_ranks_give_the_serial_history(tmp_path, in_pairs):
    mpiexec(tmp_path, Path(__file__).parents[2] / "support" / "mpi_family.py")
    for rank in range(2):
        assert list(map(tuple, json.loads(Path(f"rank{rank}.json").read_text()))) == in_pairs
