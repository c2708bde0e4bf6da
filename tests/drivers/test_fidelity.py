"""A column on two meshes: as a family and as an input; in files, on workers and in the report."""

import csv
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from pytest import approx

from openmdao_mixego import MixedEGODriver, ModelFamily
from openmdao_mixego.drivers.deadline import Deadline
from openmdao_mixego.report.page import write_report
from openmdao_mixego.storage.journal import read_journal

ELEMENTS, COSTS = {"coarse": 2, "fine": 8}, {"coarse": 1, "fine": 20}
SAMPLE = Path(__file__).parents[1] / "data" / "journal_v3_fidelity.jsonl"
# Each element is then fully stressed: the area falls from 2 to 1, as the load does.
OPTIMUM = 1.5


def column(mesh, has_derivatives=True):
    """The area is linear in the height, and must bear a load that falls from 2 to 1."""
    count = ELEMENTS[mesh]
    heights, model = (np.arange(count) + 0.5) / count, om.Group()
    shaped = {"shape": count}
    equations = ["stress = (2 - h) / (root + (tip - root) * h)", "mass = (root + tip) / 2"]
    part = om.ExecComp(equations, stress=shaped, h={"val": heights}, root=3.0, tip=3.0)
    model.add_subsystem("column", part, promotes=["*"])
    if not has_derivatives:
        model.add_subsystem("legacy", Legacy(), promotes=["*"])
        model.add_constraint("slender", upper=9.0)
    elif mesh == "fine":
        model.add_subsystem("buckling", om.ExecComp("slender = 1 / tip"), promotes=["*"])
        model.add_constraint("slender", upper=9.0)
    model.set_input_defaults("tip", 3.0)
    model.add_design_var("root", lower=0.5, upper=4.0)
    model.add_design_var("tip", lower=0.5, upper=4.0)
    model.add_objective("mass")
    model.add_constraint("stress", upper=1.0)
    return om.Problem(model, reports=False)


class Legacy(om.ExplicitComponent):
    def setup(self):
        self.add_input("tip")
        self.add_output("slender")

    def compute(self, inputs, outputs):
        outputs["slender"] = 1 / inputs["tip"]


def family(build=column, costs=COSTS, **options):
    driver = MixedEGODriver(**{"seed": 0, "disp": False, "max_cost": 150} | options)
    driver.declare_fidelity("mesh", costs)
    return om.Problem(ModelFamily(build, {"mesh": list(ELEMENTS)}), driver=driver, reports=False)


def run(problem):
    problem.setup().run_driver()
    return problem.driver


def test_a_family_is_left_on_the_fine_mesh_and_says_what_it_spent(capsys):
    problem = family(disp=True)
    driver, said = run(problem), capsys.readouterr().out
    assert driver.best.objective == approx(OPTIMUM, rel=1e-4) and driver.status == "max_cost"
    assert problem["mesh"] == driver.best.fidelity == "fine" and "mesh" not in driver.best.design
    cheap = driver.history[0]
    assert cheap.fidelity == "coarse" and cheap.gradients and cheap.seconds > 0
    assert cheap.inactive == [*(f"stress[{i}]" for i in range(2, 8)), "slender"]
    spent = sum(each.cost for each in driver.history)
    assert "up to a cost of 150" in said and "/150 cost: " in said and f"Cost: {spent:g}." in said
    assert driver.result.model_evals == len(driver.history) + 1
    driver.load(cheap)
    assert (problem["mesh"], problem["mass"]) == ("coarse", cheap.objective)
    assert run(family()).history == driver.history


@pytest.mark.parametrize("without", list(ELEMENTS))
def test_a_level_without_derivatives_leaves_the_other_its_own(without):
    driver = run(family(lambda mesh: column(mesh, has_derivatives=mesh != without)))
    assert {each.fidelity for each in driver.history if each.gradients} == ELEMENTS.keys() - {
        without
    }
    assert driver.best.objective == approx(OPTIMUM, rel=1e-2)


@pytest.mark.filterwarnings("error::openmdao.utils.om_warnings.DriverWarning")
def test_a_cheap_level_may_have_the_longer_constraint(monkeypatch):
    monkeypatch.setitem(ELEMENTS, "coarse", 11)
    first = run(family(journal="study.jsonl", max_cost=60)).history
    driver = run(family(journal="study.jsonl"))
    assert driver.history[: len(first)] == first
    assert driver.best.objective == approx(OPTIMUM, rel=1e-4)
    assert driver.best.inactive == ["stress[8]", "stress[9]", "stress[10]"]
    assert read_journal("study.jsonl").best == driver.best
    assert "cost spent" in driver.report().html


def with_an_input(name="step", **options):
    problem = om.Problem(driver=MixedEGODriver(seed=0, disp=False, **options), reports=False)
    part = om.ExecComp("f = 1 + (x - 1 + step) ** 2", step=0.3)
    problem.model.add_subsystem("part", part, promotes=["*"])
    problem.model.add_design_var("x", lower=-2, upper=2)
    problem.model.add_objective("f")
    problem.driver.declare_fidelity(name, {0.5: 1, 0.01: 10})
    return problem


@pytest.mark.parametrize("on_workers", [False, True])
def test_an_input_that_is_no_design_variable_can_be_the_level(on_workers):
    with ThreadPoolExecutor(2) as pool:
        options = {"executor": pool, "problem_factory": with_an_input} if on_workers else {}
        problem = with_an_input(**options)
        problem.driver.declare_cost(lambda design: 3 + design["part.x"])
        driver = run(problem)
    assert driver.status == "converged" and problem["step"] == 0.01
    assert driver.best.design == {"x": approx(0.99, abs=1e-3)}
    for each in driver.history:
        assert each.objective == approx(1 + (each.design["x"] - 1 + each.fidelity) ** 2)
        assert each.run_cost == approx((3 + each.design["x"]) * {0.5: 1, 0.01: 10}[each.fidelity])


def test_a_case_file_holds_the_level_of_each_run():
    problem, later = with_an_input(max_cost=60), with_an_input(max_evals=1)
    problem.driver.add_recorder(om.SqliteRecorder(path := Path("cases.sql").absolute()))
    made = run(problem).history
    problem.cleanup()
    later.driver.add_data(path)
    added = [each for each in run(later).history if each.origin == "data"]
    assert [each.fidelity for each in added] == [each.fidelity for each in made]


def test_a_deadline_allows_for_an_accurate_run_however_many_cheap_ones_came_since():
    deadline = Deadline(1000)
    deadline.runs.add(30, share=1 / 20)
    assert not deadline.allows(turns=1)
    deadline.runs.add(300)
    for _ in range(10):
        deadline.runs.add(1, share=1 / 20)
    assert deadline.allows(turns=2) and not deadline.allows(turns=3)


def test_the_cost_can_be_the_time():
    problem = with_an_input(max_evals=12)
    problem.driver.declare_cost("seconds")
    assert all(each.run_cost == each.seconds > 0 for each in run(problem).history)


def test_the_journal_holds_every_level_and_resumes():
    first = run(family(journal="study.jsonl", max_cost=60)).history
    stored = read_journal("study.jsonl")
    assert stored.runs == first and stored.best.fidelity == "fine"
    assert [each.seconds for each in stored.runs] == [each.seconds for each in first]
    assert json.loads(Path("study.jsonl").read_text().splitlines()[0])["version"] == 3
    driver = run(family(journal="study.jsonl"))
    assert driver.history[: len(first)] == first
    assert 110 < sum(each.cost for each in driver.history) <= 150


def test_a_stored_journal_opens_and_its_report_weighs_the_cheap_model():
    history = read_journal(shutil.copy(SAMPLE, "study.jsonl"))
    lines = map(json.loads, SAMPLE.read_text().splitlines())
    records = [(r["design"]["mesh"], r["cost"]) for r in lines if "design" in r]
    assert [(each.fidelity, each.run_cost) for each in history.runs] == records
    write_report("report.html", "study.jsonl")
    page = Path("report.html").read_text(encoding="utf-8")
    share = sum(each.cost for each in history.cheap) / sum(each.cost for each in history.runs)
    assert f"{len(history.cheap)} runs took {share:.0%} of the cost" in page
    assert "cost spent" in page and "mass at coarse" in page


@pytest.mark.parametrize("form", ["csv", "frame", "evaluations", "journal"])
def test_an_export_is_added_at_its_own_levels(form):
    earlier = run(family(max_cost=60, journal="study.jsonl"))
    earlier.write_csv("runs.csv")
    rows = [*csv.DictReader(Path("runs.csv").read_text(encoding="utf-8-sig").splitlines())]
    assert [(row["mesh"], float(row["cost"]), float(row["seconds"])) for row in rows] == [
        (each.fidelity, each.cost, each.seconds) for each in earlier.history
    ]
    if form == "frame":
        pytest.importorskip("pandas")
    data = {"csv": "runs.csv", "journal": "study.jsonl", "evaluations": earlier.history}
    problem = family(max_cost=20)
    problem.driver.add_data(data.get(form) or earlier.history.to_dataframe())
    for added, made in zip(run(problem).history, earlier.history, strict=False):
        assert (added.origin, added.fidelity, added.inactive) == (
            "data",
            made.fidelity,
            made.inactive,
        )
        assert added.objective == approx(made.objective)


@pytest.mark.parametrize("source", ["coarse.jsonl", "coarse.csv", "coarse.sql", "history", "dicts"])
def test_a_study_of_the_coarse_mesh_alone_is_added_once_its_level_is_named(source):
    coarse = column("coarse")
    coarse.driver = MixedEGODriver(max_evals=6, seed=0, disp=False, journal="coarse.jsonl")
    coarse.driver.add_recorder(om.SqliteRecorder(Path("coarse.sql").absolute()))
    run(coarse).write_csv("coarse.csv")
    coarse.cleanup()
    history = coarse.driver.history
    dicts = [each.design | each.objectives | each.constraints for each in history]
    data = {"history": history, "dicts": dicts}.get(source, source)
    problem = family()
    problem.driver.add_data(data)
    with pytest.raises((ValueError, RuntimeError), match="fidelity"):
        run(problem)
    problem = family(max_cost=45)
    problem.driver.add_data(data, fidelity="coarse")
    driver = run(problem)
    added = [each for each in driver.history if each.origin == "data"]
    assert [(each.fidelity, each.failure) for each in added] == [("coarse", None)] * 6
    assert driver.best.fidelity == "fine" and driver.best.objective == approx(OPTIMUM, rel=0.05)


def test_a_study_that_ends_among_its_cheap_runs_has_no_best():
    with pytest.warns(om.DriverWarning, match="before its first accurate run"):
        driver = run(family(callback=lambda driver, evaluation: True))
    assert driver.best is None and not driver.front and len(driver.history) == 1
    assert "led to no accurate run" in driver.report().html


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (partial(family, costs={"course": 1, "fine": 20}), "Did you mean 'coarse'"),
        (partial(family, costs={"fine": 1, "coarse": 20}), "list the most accurate level last"),
        (partial(family, max_cost=10), "Raise max_cost"),
        (partial(family, max_cost=0), "Give a positive number"),
        (partial(with_an_input, "f"), "can set. It is computed, as 'part.f'"),
        (partial(with_an_input, "stepp"), "can set. Did you mean 'step'"),
    ],
)
def test_a_slip_is_refused_before_any_run(problem, message):
    runs = []
    with pytest.raises(ValueError, match=message):
        run(problem(callback=lambda driver, evaluation: runs.append(evaluation)))
    assert not runs
