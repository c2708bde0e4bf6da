"""A family as a model: what it shows, what it builds, and its values and derivatives."""

import gc
import sqlite3
import weakref

import numpy as np
import openmdao.api as om
import pytest
from family_models import METALS, chain, logged, rod, stating
from openmdao.test_suite.components.sellar_feature import SellarMDA

from openmdao_mixego import ModelFamily
from rocket_mda import build_problem


def set_up(build, choices, **options):
    problem = om.Problem(ModelFamily(build, choices, **options), reports=False).setup()
    problem.final_setup()
    return problem


def run(problem, **values):
    for name, value in values.items():
        problem.set_val(name, value)
    problem.run_model()
    return problem


def test_the_members_statement_is_the_familys():
    family, member = set_up(rod, {"metal": list(METALS)}).model, rod("Al").setup()
    member.final_setup()
    for listing in ("get_design_vars", "get_responses"):
        ours, theirs = (getattr(m, listing)(use_prom_ivc=True) for m in (family, member.model))
        assert ours.keys() - theirs.keys() <= {"metal"}
        for name, meta in theirs.items():
            for key in ("lower", "upper", "units", "total_scaler", "total_adder"):
                assert ours[name].get(key) == meta.get(key), (name, key)


@pytest.mark.parametrize("metal", METALS)
def test_values_and_derivatives_are_the_chosen_members(metal):
    problem = om.Problem(ModelFamily(rod, {"metal": list(METALS)}, inputs=["load"]), reports=False)
    problem.model.add_design_var("load")
    problem.setup()
    problem.set_val("rod.area", 0.04, units="cm**2")
    run(problem, metal=metal, load=500.0)
    strength, density = METALS[metal]
    assert problem["rod.mass"] == problem.model.problem["rod.mass"] == pytest.approx(4 * density)
    totals = problem.compute_totals(["rod.mass", "rod.usage"], ["rod.area", "load"])
    assert totals["rod.mass", "rod.area"] == pytest.approx(density)
    assert totals["rod.usage", "rod.area"] == pytest.approx(-500 / 16 / strength)
    assert totals["rod.usage", "load"] == pytest.approx(1 / 4 / strength)


def test_a_shorter_array_is_the_leading_part_of_the_familys():
    problem = set_up(chain, {"links": range(1, 4), "brace": [False, True]})
    run(problem, links=2, length=[0.2, 0.7, 0.9])
    assert problem["cost"] == pytest.approx(1.5 + 0.1**2 + 0.4**2)
    assert problem["sag"] == pytest.approx([0.04, 0.49, 0.01])  # what is absent meets its limit
    totals = problem.compute_totals(["cost", "sag"], ["length", "angle"])
    assert totals["sag", "length"] == pytest.approx(np.diag([0.4, 1.4, 0.0]))
    assert totals["cost", "angle"] == 0


def test_indices_and_aliases_keep_their_elements():
    def build(n):
        problem = stating("y = x**2", x=np.arange(1.0, n + 1), y=np.ones(n))
        problem.model.add_design_var("x", indices=[0], lower=0, upper=9)
        problem.model.add_objective("y", index=0)
        problem.model.add_constraint("y", indices=[1], upper=5, alias="second")
        problem.model.add_constraint("x", indices=[0], lower=1)
        return problem

    problem = set_up(build, {"n": [2, 4]})
    problem.set_val("x", 3.0, indices=[0])
    run(problem, n=4)
    assert problem.model.problem["x"].tolist() == [3, 2, 3, 4]
    assert problem.driver.get_constraint_values() == {"second": 4.0, "x": 3.0}
    assert problem.compute_totals(["y", "second"], ["x"], return_format="array").tolist() == [
        [6.0],
        [0.0],
    ]


def test_an_objective_at_the_last_index_is_each_members_last():
    def build(n):
        problem = stating("y = x * t", t=np.arange(1.0, n + 1), y=np.ones(n))
        problem.model.add_design_var("x", lower=0, upper=9)
        problem.model.add_objective("y", index=-1)
        return problem

    problem = set_up(build, {"n": [2, 5]})
    for n in (2, 5):
        assert run(problem, n=n, x=3.0).driver.get_objective_values() == {"y": 3 * n}
        assert problem.compute_totals(["y"], ["x"])["y", "x"] == n


def test_a_members_discrete_design_variables_pass_through():
    problem, alone = set_up(lambda copy: build_problem(), {"copy": [1]}), build_problem().setup()
    of, wrt = ["delta_v", "g_port"], ["chamber_pressure", "exit_diameter"]
    ours, theirs = (
        run(each, propellant="pAIM-120").compute_totals(of, wrt, return_format="array")
        for each in (problem, alone)
    )
    assert problem["delta_v"] == alone["delta_v"] and ours == pytest.approx(theirs)


def test_an_output_that_is_shown_has_derivatives_beyond_its_constrained_elements():
    def build(n):
        problem = stating("y = x * t", t=np.arange(1.0, n + 1), y=np.ones(n))
        problem.model.add_design_var("x", lower=0, upper=9)
        problem.model.add_constraint("y", indices=[0], upper=1)
        return problem

    model = om.Group()
    model.add_subsystem("family", ModelFamily(build, {"n": [3]}, outputs=["y"]), promotes=["*"])
    model.add_subsystem("total", om.ExecComp("f = sum(y)", y=np.ones(3)), promotes=["*"])
    model.add_objective("f")
    problem = run(om.Problem(model, reports=False).setup())
    assert problem.compute_totals(["f"], ["x"])["f", "x"] == pytest.approx(1 + 2 + 3)


def test_members_of_one_name_keep_their_recorders_apart(tmp_path):
    def build(n):
        problem = stating(f"y = {n} * x", name="part")
        problem.model.add_objective("y")
        problem.model.add_recorder(om.SqliteRecorder("cases.sql"))
        return problem

    problem = set_up(build, {"n": [2, 3]})
    for n in (2, 3):
        run(problem, n=n)
    files = sorted(tmp_path.rglob("cases.sql"))
    assert [om.CaseReader(path).get_case(0)["y"] for path in files] == [2, 3]


def test_cleanup_closes_the_recorders_of_the_members_that_are_kept():
    recorders = []

    def build(n):
        problem = stating(f"y = {n} * x")
        problem.model.add_objective("y")
        recorders.append(om.SqliteRecorder("cases.sql"))
        problem.model.add_recorder(recorders[-1])
        return problem

    problem = set_up(build, {"n": [2, 3]})
    for n in (2, 3):
        run(problem, n=n)
    problem.cleanup()
    assert len(recorders) == 2
    for recorder in recorders:
        with pytest.raises(sqlite3.ProgrammingError, match="closed"):
            recorder.connection.cursor()


def test_what_a_builder_sets_after_its_own_setup_stays():
    def build(load):
        problem = rod("Al").setup()
        problem["load"], problem["rod.area"] = load, 5.0
        return problem

    assert run(set_up(build, {"load": [100.0, 300.0]}), load=300.0)["rod.usage"] == 0.3


@pytest.mark.parametrize("solver", [om.NonlinearBlockGS, om.BroydenSolver])
def test_no_result_depends_on_the_run_before(solver):
    def build(tolerance):
        problem = om.Problem(SellarMDA()).setup()
        problem.model.cycle.nonlinear_solver = solver(rtol=tolerance, iprint=-1)
        problem.model.cycle.linear_solver = om.DirectSolver()
        return problem

    problem = set_up(build, {"tolerance": [1e-2]}, inputs=["x"], outputs=["y1"])
    first = run(problem, x=1.0)["y1"].item()
    assert run(problem, x=9.0)["y1"] != first
    assert run(problem, x=1.0)["y1"] == first


def test_few_of_a_thousand_members_are_built_and_fewer_kept():
    built, alive = [], weakref.WeakSet()

    def build(a, b, c):
        alive.add(problem := rod("Al"))
        return problem

    problem = set_up(logged(build, built), dict.fromkeys("abc", range(10)), keep=2)
    assert len(built) < 25
    built.clear()
    for a in (4, 5, 4, 6, 4, 5):
        run(problem, a=a, b=3)
    assert [choices["a"] for choices in built] == [4, 5, 6, 5]
    gc.collect()
    assert len(alive) == 2


@pytest.mark.parametrize("count", [3, 6, 300])
def test_alike_members_of_one_choice_are_not_all_built(count):
    built = []
    set_up(logged(lambda size: rod("Al"), built), {"size": range(count)})
    assert len(built) < min(count, 9)


def test_a_builder_that_spells_out_every_level_does_not_have_them_all_built():
    built = []

    def build(metal):
        built.append(metal)
        return rod({"Al": "Al", "Ti": "Ti", "Steel": "Steel"}[metal])

    set_up(build, {"metal": list(METALS)})
    assert built == ["Al", "Steel"]


def test_members_leave_no_files(tmp_path):
    run(set_up(rod, {"metal": list(METALS)}), metal="Ti")
    assert [path.name for path in tmp_path.glob("*/*")] == [".openmdao_out"]
