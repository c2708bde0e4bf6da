"""Each kind of file that a driver writes, added to the next study as a user would."""

from enum import Enum
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mixego import MixedEGODriver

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
