"""What a case file holds beyond plain runs: derivatives, other inputs, vectors and conditions."""

from pathlib import Path

import numpy as np
import openmdao
import openmdao.api as om
import pytest

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous
from openmdao_mixego.storage.cases.stale_cases import find_suspects
from openmdao_mixego.storage.data import DataSource, ModelFacts, read_data

pytestmark = pytest.mark.filterwarnings(
    "error:The data in", "ignore::openmdao.utils.om_warnings.OpenMDAOWarning"
)

PATH = "cases.sql"
INDICES = {"x": [0, 2], "g": [2]}
STRUT = Formulation(
    [Continuous("x", 0, 2000, shape=(2,), units="mm")],
    Objective("f", units="kg"),
    [Constraint("g", upper=5, units="m"), Constraint("sum", upper=9, linear=True)],
)


def strut(linear=False, variable=True):
    problem = om.Problem(reports=False)
    formulas = [
        "f = load * sum((x - 0.3)**2 + (x - 0.3)**4)",
        "g = 3 * x**2",
        "s = x[0] + 2 * x[2]",
    ]
    metres = {"shape": 3, "units": "m"}
    part = om.ExecComp(formulas, x=metres, g=metres, f={"units": "kg"}, do_coloring=False)
    model = problem.model
    model.add_subsystem("strut", part, promotes=["*"])
    if variable:
        model.add_design_var("x", 0, 200, indices=[0, 2], units="cm", ref=np.array([10, 40]))
    model.add_objective("f", units="g", ref=700)
    model.add_constraint("g", upper=5000, indices=[1, 2], units="mm", scaler=0.01)
    model.add_constraint("s", upper=9, linear=linear, alias="sum")
    return problem


def record(problem, driver, recorded=None, derivatives=False):
    problem.driver = driver
    (recorded or driver).add_recorder(om.SqliteRecorder(Path(PATH).resolve()))
    (recorded or driver).recording_options["record_derivatives"] = derivatives
    problem.setup()
    problem.set_val("x", [0.9, 1, 0.5])
    problem.run_driver()
    if recorded:
        problem.record("end")
    problem.cleanup()


def facts(indices=INDICES, **values):
    problem = strut().setup()
    problem.final_setup()
    for name, value in values.items():
        problem.set_val(name, value)
    return ModelFacts(indices, lambda name, units: problem.get_val(name, units))


def slsqp(autoscaler=None):
    driver = om.ScipyOptimizeDriver(optimizer="SLSQP", disp=False)
    if autoscaler:
        module = pytest.importorskip("openmdao.drivers.autoscalers.bounds_autoscaler")
        driver.autoscaler = module.BoundsAutoscaler()
    return driver


def doe(*designs):
    return om.DOEDriver([[("x", np.array(x))] for x in designs or ([50, 60], [70, 20], [5, 9])])


def analysis(loads=(1,), designs=([0.5, 1, 0.6], [0.7, 1, 0.2], [0.1, 1, 0.1])):
    return om.AnalysisDriver(
        [{"x": {"val": x}, "load": {"val": p}} for x in designs for p in loads]
    )


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("kind", ["slsqp", "autoscaled", "doe", "analysis", "problem"])
def test_recorded_derivatives_are_the_closed_forms(kind, linear):
    if openmdao.__version__.startswith("3.44.") and kind in ("problem", "slsqp"):
        pytest.skip("OpenMDAO 3.44 itself mishandles declared units in these recordings")
    problem = strut(linear, variable=kind != "analysis")
    drivers = {"slsqp": slsqp, "autoscaled": lambda: slsqp(True), "analysis": analysis}
    record(problem, drivers.get(kind, doe)(), problem if kind == "problem" else None, True)
    if kind == "problem" and linear:
        with pytest.warns(UserWarning, match="derivatives are not used"):
            assert read_data(PATH, STRUT, facts())[0].gradients is None
        return
    runs = [run for run in read_data(PATH, STRUT, facts()) if run.gradients]
    assert len(runs) >= (1 if kind == "problem" else 3)
    for run in runs:
        x = run.design["x"] / 1000
        found = np.ravel([1000 * run.gradients[name]["x"] for name in ("f", "g", "sum")])
        exact = [*(2 * (x - 0.3) + 4 * (x - 0.3) ** 3), 0, 6 * x[1], 1, 2]
        assert found == pytest.approx(exact, abs=1e-9)


def test_derivatives_that_lack_a_variable_are_not_used():
    record(strut(), doe(), derivatives=True)
    wider = Formulation([Continuous("x", 0, 2, shape=(3,), units="m")], STRUT.objective)
    with pytest.warns(UserWarning, match="derivatives are not used"):
        assert [run.gradients for run in read_data(PATH, wider, facts({}))] == [None] * 3


def test_other_indices_give_the_right_elements_or_a_refusal():
    record(strut(), doe([50, 60], [100, 20], [100, 30]))
    last = Formulation(
        [Continuous("x", 0, 2, units="m")], STRUT.objective, [STRUT.constraints["g"]]
    )
    with pytest.warns(UserWarning, match=r"vary 'x\[0, 1\]'.* 2 of 3"):
        runs = read_data(PATH, last, facts({"x": [2], "g": [0]}))
    assert [(run.design["x"], run.constraints["g"]) for run in runs] == [(0.2, 3), (0.3, 3)]
    with pytest.raises(ValueError, match=r"vary 'x\[0, 2\]'.* none is known"):
        read_data(PATH, last, facts({"x": [1], "g": [0]}))
    shorter = ModelFacts({"x": [1], "g": [0]}, lambda name, units: np.ones(2))
    with pytest.raises(ValueError, match="'x' has the size 3 in the file, but 2"):
        read_data(PATH, last, shorter)


def test_of_a_sweep_only_the_cases_at_the_models_own_value_are_taken():
    record(strut(variable=False), analysis(loads=(0.1, 1, 2)))
    with pytest.warns(UserWarning, match="vary 'load'.* 3 of 9"):
        runs = read_data(PATH, STRUT, facts(load=2))
    for run in runs:
        x = np.array([*run.design["x"] / 1000, 1])
        assert run.objective == pytest.approx(2 * sum((x - 0.3) ** 2 + (x - 0.3) ** 4))
    assert len(runs) == 3
    for model in (facts(load=3), ModelFacts(INDICES)):
        with pytest.raises(ValueError, match="Its cases vary 'load'"):
            read_data(PATH, STRUT, model)


def test_a_fixed_input_that_has_changed_since_is_pointed_out():
    record(strut(variable=False), analysis(loads=(4,)))
    with pytest.warns(UserWarning, match="another value of 'load'"):
        assert len(read_data(PATH, STRUT, facts())) == 3


def test_a_vector_gives_several_objectives():
    record(strut(), doe())
    goals = [Objective("g[1]", units="m"), STRUT.objective]
    trade = Formulation(STRUT.space.variables.values(), goals)
    for model in (None, facts({"x": [0, 2], "g[1]": [2]})):
        runs = read_data(PATH, trade, model)
        assert [run.objective for run in runs] == pytest.approx([1.08, 0.12, 0.0243])


class Engine(om.ExplicitComponent):
    """Leaves `heat` as it was, unless the engine is a piston."""

    def setup(self):
        self.add_discrete_input("engine", "piston")
        self.add_input("tank")
        self.add_input("span")
        self.add_output("mass")
        self.add_output("heat")

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["mass"] = 10 * inputs["span"]
        if discrete_inputs["engine"] == "piston":
            outputs["mass"] += inputs["tank"]
            outputs["heat"] = inputs["tank"] * inputs["span"]


def test_what_is_inactive_may_be_stale_or_absent_and_makes_no_new_design():
    rows = [("piston", 3, 2), ("cell", 3, 2), ("cell", 4, 2), ("cell", np.nan, 5), ("piston", 2, 2)]
    names = ("engine", "tank", "span")
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("body", Engine(), promotes=["*"])
    problem.add_recorder(om.SqliteRecorder(Path(PATH).resolve()))
    problem.setup()
    for number, row in enumerate(rows):
        for name, value in zip(names, row, strict=True):
            problem.set_val(name, value)
        problem.run_model()
        problem.record(str(number))
    problem.cleanup()

    def formulation(level):
        engine = Categorical("engine", ["piston", "cell", "fan"])
        variables = [engine, *(Continuous(name, 0, 9) for name in ("tank", "span", "bypass"))]
        stated = Formulation(variables, Objective("mass"), [Constraint("heat", upper=5)])
        for name, when in [("tank", "piston"), ("heat", "piston"), ("bypass", level)]:
            stated.declare_conditional(name, {"engine": [when]})
        return stated

    runs = read_data(PATH, formulation("fan"))
    verdicts = [(run.objective, run.feasible) for run in runs]
    assert verdicts == [(23, False), (20, True), (50, True), (22, True)]
    with pytest.raises(ValueError, match="no variable 'bypass'"):
        read_data(PATH, formulation("cell"))


def test_a_first_result_that_equals_the_default_is_true():
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("bowl", om.ExecComp("f = 1 + x**2"), promotes=["*"])
    problem.model.add_design_var("x", 0, 3)
    problem.model.add_objective("f")
    problem.driver = doe(0.0, 1.0, 2.0, 3.0)
    problem.driver.add_recorder(om.SqliteRecorder(Path(PATH).resolve()))
    problem.setup().run_driver()
    problem.cleanup()
    with pytest.warns(UserWarning, match="'f' has its default value, and is taken as true"):
        runs = read_data(PATH, Formulation([Continuous("x", 0, 3)], Objective("f")))
    assert [run.objective for run in runs] == [1, 2, 5, 10]


@pytest.mark.parametrize(
    ("results", "stale"),
    [([1, 1900, 2000, 2400], [0]), ([1, 1, 1], [0, 1, 2]), ([1, 1, 3], [1]), ([1], [])],
)
def test_a_first_default_is_a_failure_where_no_result_is_like_it(results, stale):
    designs = [(x,) for x in range(len(results))]
    assert [*find_suspects(designs, {"f": [(f,) for f in [1, *results]]}).stale] == stale


def test_a_file_that_a_recorder_replaces_or_extends_loses_no_case():
    record(strut(), doe())
    source = DataSource(PATH)
    copy = source.save_copy()
    record(strut(), om.DOEDriver([]))
    assert read_data(source, STRUT, facts()) == read_data(copy, STRUT, facts())
    record(strut(), doe([50, 60], [1, 2]))
    assert len(read_data(source, STRUT, facts())) == 4
    source.discard_copy()
    assert not copy.exists()
