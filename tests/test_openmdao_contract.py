"""What we take each of OpenMDAO's private names to mean, shown on OpenMDAO alone.

Each test imports its own, so that a lost name fails that test, with its message.
"""

import functools
import inspect
from pathlib import Path

import numpy as np
import openmdao
import openmdao.api as om
import pytest
from openmdao.core.driver import Driver
from openmdao.test_suite.components.sellar_feature import SellarMDA
from pytest import approx
from scipy.sparse import coo_matrix

import openmdao_mixego
from tests.support.private_names import private_names

COVERED = set()


@functools.cache
def used():
    return private_names(Path(openmdao_mixego.__file__).parent.rglob("*.py"))


def contract(names):
    """The test's docstring says what the names mean. Any failure says so, and who relies on it."""
    COVERED.update(names.split())

    def decorate(test):
        @functools.wraps(test)
        def checked(*args, **kwargs):
            try:
                test(*args, **kwargs)
            except (Exception, pytest.fail.Exception) as error:
                files = sorted({path.name for name in names.split() for path in used()[name]})
                raise AssertionError(
                    f"OpenMDAO {openmdao.__version__} has changed one of {names}. We rely on this: "
                    f"{inspect.getdoc(test)} Mend {', '.join(files)} in drivers/model/."
                ) from error

        return checked

    return decorate


def test_each_private_name_that_we_use_has_a_contract_and_no_other_has():
    assert used().keys() == COVERED


class Scale(om.ExplicitComponent):
    """y = n x, with a discrete n, which is passed on as m."""

    def setup(self):
        self.add_input("x", np.ones(3), units="m")
        self.add_discrete_input("n", 2)
        self.add_output("y", np.ones(3), units="kg")
        self.add_discrete_output("m", 0)
        self.declare_partials("y", "x", rows=range(3), cols=range(3))

    def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
        outputs["y"] = discrete_inputs["n"] * inputs["x"]

    def compute_partials(self, inputs, partials, discrete_inputs):
        partials["y", "x"] = discrete_inputs["n"]


def scaled(driver=None, discrete=False, **setup):
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("scale", Scale(), promotes=["*"])
    problem.model.add_design_var("x", lower=0, upper=1, ref=4)
    problem.model.add_objective("y", index=0, alias="first")
    problem.model.add_constraint("y", indices=[1, 2], upper=9)
    if discrete:
        problem.model.add_design_var("n")
    problem.setup(**setup).run_model()
    return problem


def sellar(solver):
    problem = om.Problem(SellarMDA(), reports=False).setup()
    problem.model.cycle.nonlinear_solver = solver
    problem.model.cycle.linear_solver = om.DirectSolver()
    problem.run_model()
    return problem


@contract("_setup_comm _update_voi_meta _setup_driver _setup_recording _run _problem _name")
def test_the_drivers_hooks():
    """Setup and run_driver call these in this order, on a driver that knows its Problem."""
    calls = []

    def noting(name):
        def hook(driver, *args):
            calls.append(name)
            return getattr(Driver, name)(driver, *args)

        return hook

    names = "_setup_comm", "_update_voi_meta", "_setup_driver", "_setup_recording", "_run"
    driver = type("Noting", (Driver,), {name: noting(name) for name in names})()
    problem = om.Problem(SellarMDA(), driver, name="hooked", reports=False).setup()
    assert problem.run_driver() is driver.result and driver._problem()._name == "hooked"
    assert tuple(calls) == names


@contract("_designvars _responses _objs _cons _designvars_discrete _dist_driver_vars _read_only")
def test_the_drivers_tables():
    """They hold metadata by name or alias, and `supports` can be locked."""
    driver = scaled(discrete=True).driver
    assert [*driver._designvars] == ["x", "n"] and driver._designvars_discrete == ["n"]
    assert driver._designvars["x"]["total_scaler"] == 0.25 and driver._dist_driver_vars == {}
    assert driver._responses == driver._objs | driver._cons and [*driver._cons] == ["y"]
    assert driver._objs["first"]["source"] == "scale.y" and driver._cons["y"]["global_size"] == 2
    driver.supports._read_only = True
    with pytest.raises(KeyError):
        driver.supports["optimization"] = True


@contract("_get_voi_val")
def test_the_drivers_values():
    """Every value that a driver lists or records is fetched by this, from its name and metadata."""

    class Fixed(Driver):
        def _get_voi_val(self, name, meta, *args, **kwargs):
            return np.full(meta["size"], 7.0)

    assert scaled(Fixed()).driver.get_constraint_values()["y"].tolist() == [7, 7]


@contract(
    "_rec_mgr _get_name _get_recorder_metadata _get_vars_to_record _filtered_vars_to_record "
    "_recording_iter"
)
def test_recording():
    """A driver can start its own recorders, name its cases, judge them and add derivatives."""

    class Own(Driver):
        def _get_name(self):
            return "Own"

        def _get_recorder_metadata(self, case_name):
            return super()._get_recorder_metadata(case_name) | {"success": 0, "msg": "no mesh"}

        def _setup_recording(self):
            self._filtered_vars_to_record = self._get_vars_to_record()
            self._rec_mgr.startup(self, self._problem().comm)

    driver = Own()
    driver.add_recorder(om.SqliteRecorder("cases.sql"))
    problem = scaled(driver)
    problem.run_driver()
    driver._recording_iter.push(("Own", 0))
    driver._rec_mgr.record_derivatives(
        driver, {"y!x": np.ones((2, 3))}, driver._get_recorder_metadata("Own")
    )
    driver._recording_iter.pop()
    assert driver._rec_mgr.has_recorders()
    driver._rec_mgr.shutdown()
    [case] = om.CaseReader(problem.get_outputs_dir() / "cases.sql").get_cases()
    assert (case.name, case.success, case.msg) == ("rank0:Own|0", 0, "no mesh")
    assert case.derivatives["y", "x"].shape == (2, 3) and "x" in case.outputs


@contract("_database_initialized _filepath")
def test_a_recorders_file():
    """A recorder replaces its file at the final setup, and says whether it has."""
    problem, recorder = om.Problem(SellarMDA(), reports=False), om.SqliteRecorder("cases.sql")
    problem.add_recorder(recorder)
    problem.setup()
    assert not recorder._database_initialized and Path(recorder._filepath).name == "cases.sql"
    problem.final_setup()
    assert recorder._database_initialized and list(problem._rec_mgr) == [recorder]


@contract("_var_allprocs_abs2meta _var_allprocs_discrete _discrete_inputs _discrete_outputs")
def test_variables():
    """These hold the metadata of every rank's variables, and the discrete values, by full name."""
    model = scaled().model
    meta = model._var_allprocs_abs2meta["output"]["scale.y"]
    assert [meta[key] for key in ("units", "size", "global_size", "distributed")] == ["kg", 3, 3, 0]
    source, discrete = model.get_source("n"), model._var_allprocs_discrete["output"]
    assert "openmdao:indep_var" in discrete[source]["tags"] - discrete["scale.m"]["tags"]
    model._discrete_outputs[source] = 5
    model.run_solve_nonlinear()
    assert model.get_val("y") == approx(5) and dict(model._discrete_inputs.items()) == {
        "scale.n": 5
    }


@contract("_subsystems_allprocs")
def test_the_order_of_a_group():
    """It lists the subsystems in the order in which they run."""
    problem = om.Problem(reports=False)
    for name in "abc":
        problem.model.add_subsystem(name, om.ExecComp("y = x"))
    problem.model.set_order(["c", "a", "b"])
    problem.setup().final_setup()
    assert [*problem.model._subsystems_allprocs][-3:] == ["c", "a", "b"]


@contract("_pre_components _post_components _relevance")
def test_stages():
    """The components before, in and after an optimisation can be run apart."""
    problem = om.Problem(driver=om.ScipyOptimizeDriver(), reports=False)
    equations = {"pre": "k = 2 * a", "iter": "f = k * x", "post": "p = 2 * f"}
    for name, equation in equations.items():
        problem.model.add_subsystem(name, om.ExecComp(equation), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.setup().final_setup()
    model = problem.model
    assert "pre" in model._pre_components and "post" in model._post_components
    for stage, expected in [("pre", [2, 1, 1]), ("iter", [2, 2, 1]), ("post", [2, 2, 4])]:
        with model._relevance.nonlinear_active(stage, active=True):
            model.run_solve_nonlinear()
        assert [problem[name].item() for name in "kfp"] == expected


@contract("_output_cache _prev_fail")
def test_a_solvers_restart():
    """After a failure, restart_from_successful starts from the cache, unless we clear these."""
    solver = om.NonlinearBlockGS(restart_from_successful=True, err_on_non_converge=True, iprint=-1)
    problem = sellar(solver)
    assert problem["y1"].item() in solver._output_cache and solver._prev_fail is False
    problem["y2"] = np.nan
    with pytest.raises(om.AnalysisError):
        problem.run_model()
    assert solver._prev_fail is True
    cache, solver._output_cache, solver._prev_fail = solver._output_cache, None, False
    with pytest.raises(om.AnalysisError):
        problem.run_model()
    solver._output_cache = cache
    problem.run_model()


@contract("_recompute_jacobian")
def test_broydens_memory():
    """Broyden's method keeps its Jacobian from run to run, unless this is set."""
    problem = sellar(solver := om.BroydenSolver(iprint=-1, rtol=1e-3, converge_limit=1e9))

    def from_afar(afresh):
        problem["y1"], problem["y2"] = 1.0, 1.0
        if afresh:
            solver._recompute_jacobian = True
        problem.run_model()
        return problem["y1"].item()

    assert from_afar(True) == from_afar(True) != from_afar(False)


@contract("_clear_iprint")
def test_the_solvers_indentation(capsys):
    """It undoes the indentation that a solver leaves behind when it raises."""
    problem = sellar(om.NonlinearBlockGS(err_on_non_converge=True, iprint=-1))
    problem["y2"] = np.nan
    with pytest.raises(om.AnalysisError):
        problem.model.run_solve_nonlinear()
    printed = problem.model.nonlinear_solver._solver_info
    printed.append_solver()
    problem.model._clear_iprint()
    assert printed.prefix == ""


@contract("_owns_approx_jac _approx_schemes")
def test_approximations():
    """They tell approx_totals, and finite differences from complex step."""
    problem = om.Problem(SellarMDA(), reports=False).setup()
    problem.model.cycle.approx_totals()
    problem.final_setup()
    model = problem.model
    assert model.cycle._owns_approx_jac and not model._owns_approx_jac
    assert "fd" not in model.obj_cmp._approx_schemes
    assert "fd" in sellar(om.NonlinearBlockGS()).model.cycle.d1._approx_schemes


@contract("_linearize _subjacs_info")
def test_partials():
    """The first fills the arrays in the second, from which the totals are then solved."""
    problem = scaled()
    component = problem.model.scale

    def spoilt(*args, **kwargs):
        Scale._linearize(component, *args, **kwargs)
        meta = component._subjacs_info["scale.y", "scale.x"]
        meta["val"][meta["rows"] == 1] = 0

    component._linearize = spoilt
    assert problem.compute_totals(return_format="array") == approx(np.diag([2, 0, 2]))


@contract("_TotalJacInfo _totjac_context _lin_dvs _nl_dvs _orig_mode")
def test_totals():
    """It follows a given driver's tables, writes to J alone, and leaves the model linearised."""
    from openmdao.core.total_jac import _TotalJacInfo

    problem, driver, written = scaled(discrete=True, mode="fwd"), Driver(), []
    driver._designvars = driver._nl_dvs = {"x": problem.driver._designvars["x"]}
    driver._responses = driver._cons = problem.driver._cons
    driver._objs, driver._lin_dvs, driver._dist_driver_vars = {}, {}, {}
    info = _TotalJacInfo(problem, None, None, "dict", driver_scaling=False, driver=driver)
    info.J = type("Table", (), {"__setitem__": lambda _, *entry: written.append(entry)})()
    info.J_dict = info.J_final = {}
    info.compute_totals()
    assert problem._orig_mode == "fwd" and written[0] == (slice(None), 0)
    columns = [(rows.tolist(), at, values.tolist()) for (rows, at), values in written[1:]]
    assert columns == [([0, 1], 0, [0, 0]), ([0, 1], 1, [2, 0]), ([0, 1], 2, [0, 2])]
    _, outputs, residuals = vectors = problem.model.get_linear_vectors()
    for vector in vectors:
        vector.set_val(0.0)
    residuals.get_val(problem.model.get_source("x"))[:] = -1
    with info._totjac_context(), info.relevance.active(True), info.relevance.all_seeds_active():
        problem.model.run_solve_linear("fwd")
    assert outputs["y"] == approx(2)


@contract("_compute_total_coloring_context")
def test_sparsity():
    """Within it every declared partial is random, and so is not zero by chance."""
    from openmdao.utils.coloring import _compute_total_coloring_context

    problem = scaled()
    problem["n"] = 0
    problem.run_model()
    with _compute_total_coloring_context(problem, None):
        assert np.array_equal(problem.compute_totals(return_format="array") != 0, np.eye(3))
    assert not problem.compute_totals(return_format="array").any()


@contract("_compute_coloring _fwd _rev _coloring_info")
def test_colouring():
    """The driver holds what the user declared; a colouring is its sparsity and two directions."""
    from openmdao.utils.coloring import Coloring, _compute_coloring

    driver, diagonal = om.ScipyOptimizeDriver(), coo_matrix(np.eye(4, dtype=bool))
    assert not driver._coloring_info.dynamic and driver._coloring_info.static is None
    driver.declare_coloring(tol=0.5, min_improve_pct=7, randomize_subjacs=False)
    info = driver._coloring_info
    assert (info.dynamic, info.tol, info.min_improve_pct, info.randomize_subjacs) == (1, 0.5, 7, 0)
    for mode in ("fwd", "rev"):
        found, copy = _compute_coloring(diagonal, mode), Coloring(diagonal)
        copy._fwd, copy._rev = found._fwd, found._rev
        assert copy.total_solves() == 1 and copy.modes() == (mode,)


@contract("_problem_names _metadata")
def test_the_names_of_problems():
    """One lists the names that are taken; the other holds a path with a "/" for an inner one."""
    from openmdao.core.problem import _problem_names

    inner, outer = om.Problem(name="in", reports=False), om.Problem(name="out", reports=False)
    assert _problem_names[-2:] == ["in", "out"]
    inner.setup(parent=outer.setup())
    assert [each._metadata["pathname"] for each in (outer, inner)] == ["out", "out/in"]


@contract("_default_reports _has_active_report")
def test_default_reports():
    """A report in that list is active unless the Problem turns reports off."""
    from openmdao.utils import reports_system

    on, off = om.Problem(), om.Problem(reports=False)
    assert "n2" in reports_system._default_reports
    assert all(map(on._has_active_report, reports_system._default_reports))
    assert not off._has_active_report("n2")
