"""Each kind of file that a driver writes, added to the next study as a user would."""

from enum import Enum
from functools import partial
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mixego import MixedEGODriver, ModelFamily

Metal = Enum("Metal", {"AL": 2.7, "TI": 4.5})


class Plate(om.ExplicitComponent):
    def setup(self):
        self.add_input("sides", np.ones(3), units="m")
        self.add_discrete_input("metal", Metal.AL)
        self.add_output("mass", units="kg")
        self.add_output("load", np.zeros(3), units="N")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        if inputs["sides"][0] > 1.7:
            raise om.AnalysisError("=too wide")
        outputs["mass"] = discrete_inputs["metal"].value * inputs["sides"].prod()
        outputs["load"] = 1 / inputs["sides"]


def plate_study(**options):
    problem = om.Problem(reports=False)
    model = problem.model
    model.add_subsystem("plate", Plate(), promotes=["*"])
    model.add_design_var("sides", lower=100, upper=200, indices=[0, -1], units="cm", ref=50)
    model.add_design_var("metal")
    model.add_objective("mass", units="g", ref=1000)
    model.add_constraint("load", upper=0.9, indices=[-1], alias="edge")
    problem.driver = MixedEGODriver(disp=False, **options)
    problem.driver.declare_categorical("metal", list(Metal))
    return problem


def run(problem):
    problem.setup()
    problem.run_driver()
    problem.cleanup()
    return problem.driver.history


@pytest.mark.filterwarnings("ignore:.*without a result")
@pytest.mark.parametrize("path", ["first.jsonl", "first.csv", "first.sql"])
def test_a_studys_files_give_its_history_to_the_next(path):
    first = plate_study(max_evals=6, n_doe=6, seed=0, journal="first.jsonl")
    first.driver.add_recorder(om.SqliteRecorder(Path("first.sql").resolve()))
    earlier = run(first)
    first.driver.write_csv("first.csv")
    second = plate_study(max_evals=2, n_doe=2, seed=1)
    second.driver.add_data(path)
    history = run(second)
    assert [evaluation.origin for evaluation in history].count("data") == 6 == len(history) - 2
    assert {evaluation.failure is None for evaluation in earlier} == {True, False}
    for added, made in zip(history, earlier, strict=False):
        assert (added.failure, added.feasible) == (made.failure, made.feasible)
        assert added.design["metal"] is made.design["metal"]
        assert added.design["sides"] == pytest.approx(made.design["sides"])
        results = [made.objective, made.constraints["edge"]]
        assert [added.objective, added.constraints["edge"]] == pytest.approx(results, nan_ok=True)


def glider(wings, is_trade):
    """Only a biplane has a gap, and a limit on it."""
    problem = om.Problem(reports=False)
    model = problem.model
    lift = "span * (1 + gap)" if wings == "two" else "span"
    formulas = [f"goals = (1 - arange(2)) * span**2 - arange(2) * {lift}"]
    formulas += ["strut = gap * span"] * (wings == "two")
    body = om.ExecComp(formulas, goals=np.zeros(2), span={"units": "m"}, do_coloring=False)
    model.add_subsystem("body", body, promotes=["*"])
    model.add_design_var("span", lower=50, upper=300, units="cm", ref=200)
    model.add_objective("goals", ref=4, index=None if is_trade else 1)
    if wings == "two":
        model.add_design_var("gap", lower=0.1, upper=0.9)
        model.add_constraint("strut", upper=1.5)
    return problem


def glider_study(is_trade, **options):
    family = ModelFamily(partial(glider, is_trade=is_trade), {"wings": ["one", "two"]})
    return om.Problem(family, driver=MixedEGODriver(disp=False, **options), reports=False)


@pytest.mark.filterwarnings("error:The data in")
@pytest.mark.parametrize("is_trade", [False, True])
def test_a_study_of_architectures_passes_through_every_kind_of_file(is_trade):
    first = glider_study(is_trade, max_evals=8, seed=0, batch_size=2, journal="first.jsonl")
    first.driver.add_recorder(om.SqliteRecorder(Path("first.sql").resolve()))
    first.driver.recording_options["record_derivatives"] = True
    earlier = run(first)
    first.driver.write_csv("first.csv")
    assert {len(made.inactive) for made in earlier} == {0, 2}
    assert is_trade or sum(bool(made.gradients) for made in earlier) > 1
    for source in ("first.jsonl", "first.csv", "first.sql", earlier):
        second = glider_study(is_trade, max_evals=1, seed=1)
        second.driver.add_data(source)
        *history, _ = run(second)
        for added, made in zip(history, earlier, strict=True):
            assert (added.inactive, added.feasible) == (made.inactive, made.feasible)
            assert added.objectives == pytest.approx(made.objectives)
            assert bool(added.gradients) == (bool(made.gradients) and source != "first.csv")
            if added.gradients:
                slope = added.gradients["goals[1]" if is_trade else "goals"]["span"].item()
                gap = added.design["gap"] if added.design["wings"] == "two" else 0
                assert slope == pytest.approx(-(1 + gap) / 100)
