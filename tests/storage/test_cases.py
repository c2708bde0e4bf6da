"""Case files that OpenMDAO's own drivers write, read as earlier data."""

import itertools
import sqlite3
from contextlib import closing
from enum import Enum
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.storage.cases.stale_cases import find_suspects
from openmdao_mixego.storage.data import read_data

pytestmark = pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.OpenMDAOWarning")

X, N = Continuous("x", 0, 3, units="m"), Integer("n", 1, 5)
MASS = Objective("f", units="kg")
BEAM = Formulation([X, N], MASS, [Constraint("beam.g", upper=9, shape=(2, 3), units="Pa")])
GRID = np.arange(6.0).reshape(2, 3)


class Beam(om.ExplicitComponent):
    """Fails for x > 2, before its first output or between the two."""

    def initialize(self):
        self.options.declare("fails", None)

    def setup(self):
        self.add_input("x", units="m")
        self.add_discrete_input("n", 1)
        self.add_discrete_input("material", "Al")
        self.add_output("f", units="kg")
        self.add_output("g", shape=(2, 3), units="Pa")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        x = inputs["x"].item()
        for name, value in [("f", x + 10 * discrete_inputs["n"]), ("g", GRID + x)]:
            if x > 2 and self.options["fails"] == name:
                raise om.AnalysisError("too long")
            outputs[name] = value


def beam(fails=None):
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("beam", Beam(fails=fails), promotes=["x", "n", "material", "f"])
    return problem


def record(problem, driver):
    problem.driver = driver
    driver.add_recorder(om.SqliteRecorder(Path("cases #1.sql").resolve()))
    problem.setup()
    problem.run_driver()
    problem.cleanup()
    return Path("cases #1.sql")


def record_beam(driver, fails=None):
    problem = beam(fails)
    problem.model.add_design_var("x", lower=0, upper=3)
    problem.model.add_design_var("n", lower=1, upper=5)
    problem.model.add_objective("f")
    problem.model.add_constraint("beam.g", upper=9)
    return record(problem, driver)


def doe(designs):
    return om.DOEDriver([[("x", x), ("n", n)] for x, n in designs])


def record_materials(materials):
    problem = beam()
    problem.add_recorder(om.SqliteRecorder(Path("materials.sql").resolve()))
    problem.setup()
    for number, material in enumerate(materials, start=1):
        problem.set_val("material", material)
        problem.set_val("n", number)
        problem.run_model()
        problem.record(f"case {number}")
    problem.cleanup()
    return "materials.sql"


def assert_true_to_the_model(runs):
    for run in runs:
        x, n = run.design["x"], run.design["n"]
        assert (run.failure is not None) == (x > 2), run
        if x <= 2:
            assert (run.objective, run.constraints["beam.g"][1, 2]) == (x + 10 * n, x + 5)


@pytest.mark.parametrize("fails", ["f", "g"])
@pytest.mark.parametrize(
    "designs",
    [
        [*itertools.product([0.5, 2.5, 1.5, 3.0], [1, 2, 3])],
        [(x, n) for n in (1, 2, 3) for x in (0.5, 1.5, 2.5, 3.0)],
        [(2.9, 1), (0.3, 2), (2.2, 2), (2.7, 5), (1.1, 3), (0.7, 1), (1.9, 3), (0.9, 2)],
    ],
)
def test_failures_that_a_doe_recorded_as_successes_are_found(designs, fails):
    with pytest.warns(UserWarning, match="taken as a failed run"):
        runs = read_data(record_beam(doe(designs), fails), BEAM)
    assert [(run.design["x"], run.design["n"]) for run in runs] == designs
    assert_true_to_the_model(runs)


@pytest.mark.parametrize("fails", ["f", "g"])
def test_a_genetic_algorithms_file_gives_each_run_once(fails, monkeypatch):
    monkeypatch.setenv("SimpleGADriver_seed", "1")
    # That seeds the first generation alone: the later ones draw from NumPy's global state.
    np.random.seed(1)  # noqa: NPY002
    try:
        driver = om.SimpleGADriver(max_gen=4, pop_size=12, bits={"x": 4})
    except RuntimeError as error:  # which sampling package it needs depends on OpenMDAO's version
        pytest.skip(str(error))
    with pytest.warns(UserWarning, match="taken as a failed run"):
        runs = read_data(record_beam(driver, fails), BEAM)
    assert len({(run.design["x"], run.design["n"]) for run in runs}) == len(runs) > 12
    assert_true_to_the_model(runs)


@pytest.mark.parametrize(
    "constraint",
    [lambda x, y: x, lambda x, y: y, lambda x, y: 7, lambda x, y: max(0, x + y - 4)],
    ids=["slow variable", "fast variable", "constant", "clamped"],
)
def test_a_response_that_rightly_stays_the_same_is_no_failure(constraint):
    designs = [*itertools.product(range(4), repeat=2)]
    responses = {
        "f": [None, *((10 * x + y,) for x, y in designs)],
        "g": [None, *((constraint(x, y),) for x, y in designs)],
    }
    assert find_suspects(designs, responses) == ({}, {})


def test_a_response_that_is_flat_along_one_edge_of_a_grid_is_no_failure():
    designs = [*itertools.product(range(3), repeat=2)]
    responses = {
        "f": [None, *((10 * x + y,) for x, y in designs)],
        "g": [None, *((x * y + x + 0.5,) for x, y in designs)],
    }
    assert find_suspects(designs, responses) == ({}, {1: "g", 2: "g"})


def test_a_repeat_that_the_file_cannot_explain_is_kept_with_a_warning():
    path = record_beam(doe([(0.3, 2), (2.2, 2), (1.1, 3)]), "g")
    with pytest.warns(UserWarning, match=r"'beam\.g' repeats the case before in case 2 "):
        assert [run.failure for run in read_data(path, BEAM)] == [None] * 3


def test_a_file_that_marks_failures_is_believed_and_gives_the_reason():
    path = record_beam(doe([(1.0, 1), (2.5, 1)]), "f")
    with closing(sqlite3.connect(path)) as database, database:
        update = "UPDATE driver_iterations SET success = 0, msg = ? WHERE id = 2"
        database.execute(update, ["Traceback (most recent call last):\n ...\nError: too long\n"])
    assert [run.failure for run in read_data(path, BEAM)] == [None, "Error: too long"]


@pytest.mark.parametrize(
    ("indices", "flat", "expected"),
    [([1, -1], True, [1, 5]), ([1], False, [3, 4, 5]), (om.slicer[:, 1], False, [1, 4])],
)
def test_scaling_units_indices_and_aliases_are_undone(indices, flat, expected):
    problem = beam()
    problem.model.add_design_var("x", lower=0, upper=300, units="cm", ref=7)
    problem.model.add_objective("f", units="g", ref=-3)
    problem.model.add_constraint("beam.g", 0, indices=indices, flat_indices=flat, alias="edge")
    path = record(problem, om.DOEDriver([[("x", 150.0)]]))
    formulation = Formulation(
        [Continuous("beam.x", 0, 3000, units="mm")],
        Objective("f", units="kg"),
        [Constraint("edge", upper=1, shape=(len(expected),), units="kPa")],
    )
    (run,) = read_data(path, formulation)
    assert [run.design["beam.x"], run.objective] == pytest.approx([1500, 11.5])
    assert run.constraints["edge"] * 1000 == pytest.approx(np.add(expected, 1.5))


def test_plain_outputs_and_levels_of_a_problems_recorder_are_read():
    levels = ["e glass", (1, 2), None, 2.5]
    formulation = Formulation([Categorical("material", levels), N], MASS)
    with pytest.warns(UserWarning, match="'material' at 'wood'"):
        runs = read_data(record_materials([*levels, "wood"]), formulation)
    assert [run.design["material"] for run in runs] == [*levels, "wood"]
    assert [run.objective for run in runs] == [11, 21, 31, 41, 51]


def test_levels_recorded_only_by_their_class_are_refused():
    metal = Enum("Metal", "AL TI")
    with pytest.raises(ValueError, match="'material' is recorded only by its class, Metal"):
        read_data(record_materials(metal), Formulation([Categorical("material", metal)], MASS))


@pytest.mark.parametrize(
    ("variables", "objective", "message"),
    [
        ([X], MASS, "Its cases vary 'n'"),
        ([X, N], Objective("beam.ff"), r"no variable 'beam\.ff'"),
        ([X, N], Objective("f", units="m"), "'f' is in 'kg' in the file, but is in 'm'"),
        ([X, N], Objective("beam.g", units="Pa"), r"'beam\.g' has the size 6 in the file, but 1"),
        ([X, N, Categorical("material", ["Al"])], MASS, "'material' is not recorded"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_with_the_cause(variables, objective, message):
    path = record_beam(doe([(1.0, 1), (1.5, 2)]))
    with pytest.raises(ValueError, match=message):
        read_data(path, Formulation(variables, objective))


def test_a_damaged_database_is_refused():
    path = record_beam(doe([(1.0, 1)]))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ValueError, match="no sound OpenMDAO case file"):
        read_data(path, BEAM)


def test_a_ranks_file_finds_the_metadata_beside_it():
    content = record_beam(doe([(1.0, 1), (1.5, 2)])).read_bytes()
    for name, table in [("cases.sql_1", "metadata"), ("cases.sql_meta", "driver_iterations")]:
        Path(name).write_bytes(content)
        with closing(sqlite3.connect(name)) as database, database:
            database.execute(f"DROP TABLE {table}")
    assert [run.objective for run in read_data("cases.sql_1", BEAM)] == [11, 21.5]


def test_a_file_whose_recorder_was_killed_in_mid_write_gives_the_finished_cases():
    path = record_beam(doe([(1.0, 1), (1.5, 2)]))
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA cache_size = 1")  # so that the unfinished write reaches the file
        database.execute("INSERT INTO driver_iterations (outputs) VALUES (?)", ["x" * 200_000])
        for suffix in ("", "-journal"):
            Path(f"killed.sql{suffix}").write_bytes(Path(f"{path}{suffix}").read_bytes())
    assert [run.objective for run in read_data("killed.sql", BEAM)] == [11, 21.5]
