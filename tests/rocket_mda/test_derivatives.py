import warnings

import numpy as np
import openmdao.api as om
import pytest
from rocket_designs import (
    ALUMINIUM,
    OPTIMUM,
    OUTPUTS,
    OVERFULL,
    STEEL,
    VARIABLES,
    run,
    set_up,
    values,
)

from rocket_mda import RocketMDA, build_problem
from rocket_mda.quantities import CONSTRAINTS, DESIGN, PARAMETERS

INPUTS = [*DESIGN, *PARAMETERS]


def central_differences(prob, of, wrt):
    columns = []
    for name, value in zip(wrt, values(prob, wrt), strict=True):
        ends = []
        for factor in (1 + 1e-6, 1 - 1e-6, 1):
            prob.set_val(name, factor * value)
            prob.run_model()
            ends.append(values(prob, of))
        columns.append((ends[0] - ends[1]) / (2e-6 * value))
    return np.transpose(columns)


def assert_totals(prob, of, wrt, expected, tolerance):
    """Compare as elasticities, so that one tolerance suits every unit."""
    scale = values(prob, wrt) / np.abs(values(prob, of))[:, None]
    totals = prob.compute_totals(of, wrt, return_format="array")
    np.testing.assert_allclose(totals * scale, expected * scale, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("mode", ["fwd", "rev"])
@pytest.mark.parametrize("design", [STEEL, ALUMINIUM, OVERFULL])
def test_totals_agree_with_finite_differences(design, mode):
    prob = run(set_up(mode=mode), design)
    assert_totals(prob, OUTPUTS, INPUTS, central_differences(prob, OUTPUTS, INPUTS), 1e-7)


def test_totals_agree_with_a_complex_step_through_the_solver():
    stepped = RocketMDA()
    stepped.approx_totals(method="cs")
    expected = run(set_up(stepped), STEEL).compute_totals(OUTPUTS, INPUTS, return_format="array")
    assert_totals(run(set_up(), STEEL), OUTPUTS, INPUTS, expected, 1e-10)


def vehicle(solver):
    """An outer loop: the payload carries a mount sized by thrust, and sets the case's diameter."""
    model = om.Group()
    loop = model.add_subsystem("loop", om.Group(), promotes=["*"])
    airframe = om.ExecComp(
        ["payload_mass = cargo + 0.1 * thrust", "case_diameter = 900 + 0.3 * cargo + 0.05 * dry"],
        payload_mass={"units": "kg"},
        cargo={"units": "kg", "val": 400.0},
        thrust={"units": "kN"},
        dry={"units": "kg"},
        case_diameter={"units": "mm"},
    )
    airframe.declare_partials("*", "*", method="fd", form="central", step=1.0)  # it is linear
    loop.add_subsystem("airframe", airframe, promotes=["*", ("dry", "dry_mass")])
    loop.add_subsystem("rocket", RocketMDA(), promotes=["*"])
    loop.nonlinear_solver = solver
    solver.options.update({"maxiter": 50, "atol": 1e-10, "rtol": 0, "err_on_non_converge": True})
    loop.linear_solver = om.DirectSolver()
    return model


@pytest.mark.parametrize(
    "make_solver", [om.NonlinearBlockGS, lambda: om.NewtonSolver(solve_subsystems=True)]
)
def test_another_discipline_can_drive_the_rocket(make_solver):
    coupled = run(set_up(vehicle(make_solver()), force_alloc_complex=True), STEEL)
    alone = set_up()
    alone.set_val("payload_mass", 400 + 1e-4 * coupled.get_val("thrust"))
    alone.set_val("case_diameter", 1.02 + 5e-5 * coupled.get_val("dry_mass"))
    assert values(run(alone, STEEL), OUTPUTS) == pytest.approx(values(coupled, OUTPUTS), rel=1e-9)

    of, wrt = ["delta_v", "g_port"], ["cargo", "chamber_pressure"]
    assert_totals(coupled, of, wrt, central_differences(coupled, of, wrt), 1e-6)
    with warnings.catch_warnings(action="error"):
        checks = coupled.check_totals(of, wrt, method="cs", out_stream=None)
    stepped = np.array([[checks[output, name]["J_fd"].item() for name in wrt] for output in of])
    assert_totals(coupled, of, wrt, stepped, 1e-6)


def test_slsqp_reaches_the_optimum_in_the_best_category():
    prob = build_problem(om.ScipyOptimizeDriver(), optimizer="SLSQP", tol=1e-10, disp=False)
    prob.setup()
    for name, level in zip(VARIABLES[4:], OPTIMUM[4:], strict=True):
        prob.set_val(name, level)
    assert prob.run_driver().success
    assert prob.get_val("delta_v") == pytest.approx(6075.288, abs=1e-3)
    assert values(prob, DESIGN) == pytest.approx(OPTIMUM[:4], rel=2e-5)
    constraints = values(prob, CONSTRAINTS)
    assert constraints[:4] == pytest.approx(0, abs=1e-7)
    assert constraints[4:].max() < -0.05
