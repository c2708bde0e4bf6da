"""The sparse descent, on problems whose optimum has a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, hstack, vstack

from benchmarks.trajectories.brachistochrone import Brachistochrone
from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.local.sparse import qp
from openmdao_mixego.infill.local.sparse.curvature import QuadraticModel, Secant
from openmdao_mixego.infill.local.sparse.qp import Limits
from openmdao_mixego.infill.local.sparse.slope_errors import error_sizes, slope_errors
from openmdao_mixego.infill.local.sparse.trust_region import SparseTrustRegion, is_sparse

BEAD = Brachistochrone(nodes=16)
# What the trapezoid rule loses on that grid.
COARSE = 1e-3


def searched(formulation, model, baseline, **options):
    """`model` gives the objective, the constraints and their Jacobian, or None where it fails."""
    optimizer = Optimizer(formulation, baseline=baseline, min_improvement=1e-3, seed=0, **options)
    while designs := optimizer.ask():
        if (results := model(designs[0])) is None:
            optimizer.tell(designs[0], failure="out of range")
            continue
        is_wanted = optimizer.wants_gradients(designs[0], *results[:2])
        optimizer.tell(designs[0], *results[:2], gradients=results[2] if is_wanted else None)
    assert is_sparse(optimizer.history, 0)
    return optimizer


@pytest.mark.parametrize("solver", ["piqp", "clarabel"])
def test_a_qp_gives_its_solution_and_signed_multipliers(solver):
    """The nearest point to (2, -2, 0, 5) with x0 <= 1, x1 >= -1, x2 = 3, and x3 bounded by 4."""
    pytest.importorskip(solver)
    x, multipliers = getattr(qp, f"_by_{solver}")(
        csc_array(np.eye(4)),
        -np.array([2.0, -2, 0, 5]),
        csr_array(np.eye(3, 4)),
        Limits(np.array([-np.inf, -1, 3]), np.array([1, 7, 3.0])),
        Limits(np.full(4, -np.inf), np.full(4, 4.0)),
    )
    assert x == pytest.approx([1, -1, 3, 4], abs=1e-6)
    assert multipliers == pytest.approx([1, -1, -3], abs=1e-6)


def test_four_secants_give_the_hessians_of_forty_variables():
    """Each of the first rows depends on three of them. The last is a sum of squares of all."""
    rng, size = np.random.default_rng(0), 40
    hessians = np.zeros((size - 1, size, size))
    for row in range(size - 2):
        block = rng.normal(size=(3, 3))
        hessians[row, row : row + 3, row : row + 3] = block + block.T
    hessians[-1] = np.diag(rng.uniform(1, 2, size))
    slopes, zeros = rng.normal(size=(size - 1, size)), np.zeros(size - 1)
    secants = [Secant(s, csr_array(hessians @ s), zeros) for s in 1e-3 * rng.normal(size=(4, size))]
    model = QuadraticModel(zeros, csr_array(slopes), secants)
    step, weights = rng.normal(size=size), rng.normal(size=size - 1)
    assert model(step) == pytest.approx(slopes @ step + hessians @ step @ step / 2, abs=1e-3)
    assert model.jacobian(step).toarray() == pytest.approx(approx_fprime(step, model), abs=1e-4)
    assert model.hessian(weights).toarray() == pytest.approx(hessians.T @ weights, abs=1e-3)


def test_a_trajectory_ends_on_a_converged_design_and_not_on_one_that_spends_the_tolerance():
    formulation = BEAD.formulation()
    loose = Constraint("defects", equals=0, shape=(45,), tolerance=0.1)
    variables = formulation.space.variables.values()
    optimizer = searched(Formulation(variables, formulation.objective, [loose]), BEAD, BEAD.guess)
    assert optimizer.status == "converged" and len(optimizer.history) <= 15
    assert optimizer.best.objective == pytest.approx(BEAD.least_time, rel=COARSE)
    assert np.abs(optimizer.best.constraints["defects"]).max() < 1e-4


@pytest.mark.parametrize("distance", [1e-3, 1, 1e6])
def test_states_that_were_left_at_zero_find_their_size_at_once(distance):
    """The least effort that moves a body is a steady one. Every state needs that speed."""
    size = 20
    variables = [Continuous("x", shape=(size,)), Continuous("u", shape=(size,))]
    limits = [Constraint("defect", equals=0, shape=(size,)), Constraint("end", equals=1)]
    steps, none = eye_array(size) - eye_array(size, k=-1), np.zeros(size)

    def body(design):
        x, u = design["x"] / distance, design["u"] / distance
        defects = hstack([steps, -eye_array(size) / size])
        rows = [np.append(none, 2 * u / size)], defects, [np.append(np.eye(size)[-1], none)]
        values = {"defect": steps @ x - u / size, "end": x[-1]}
        return u @ u / size, values, vstack([*map(csr_array, rows)], format="csr") / distance

    optimizer = searched(Formulation(variables, Objective(), limits), body, {"x": none, "u": none})
    assert optimizer.history.evaluations[1].violation < 0.01
    assert optimizer.best.design["u"] == pytest.approx(distance, rel=1e-2)


def test_the_values_reveal_the_error_of_a_wrong_row_and_none_in_a_right_one():
    rng = np.random.default_rng(0)
    given, error = csr_array(np.ones((2, 3))), np.array([[0, 0.2, -0.1], [0, 0, 0]])
    steps = 1e-3 * rng.normal(size=(6, 3))
    secants = [Secant(step, csr_array([step, step]), error @ step) for step in steps]
    sizes = error_sizes(given, secants[:2])
    assert sizes[0] > 0 and sizes[1] == 0
    assert slope_errors(given, secants, sizes).toarray() == pytest.approx(error, abs=2e-3)


@pytest.mark.filterwarnings("ignore:The derivatives")
def test_wrong_slopes_are_mended_from_the_values():
    """As they stand, these lead to a time that is 1.5% too long."""

    def slipped(design):
        time, defects, jacobian = BEAD(design)
        jacobian = jacobian.toarray()
        jacobian[31:, -16:] *= 0.4  # the speed's defects, by the slope
        return time, defects, csr_array(jacobian)

    optimizer = searched(BEAD.formulation(), slipped, BEAD.guess)
    assert optimizer.best.feasible
    assert optimizer.best.objective == pytest.approx(BEAD.least_time, rel=3 * COARSE)


def test_it_takes_over_from_a_dense_descent_that_is_stuck_outside_its_limits():
    """Hock and Schittkowski's problem 64, whose optimum is a hundred times its start."""
    costs, terms, shares = np.array([[5, 20, 10], [5e4, 7.2e4, 1.44e5], [4, 32, 120]])
    variables, limit = [Continuous("x", 1e-5, shape=(3,))], Constraint("g", upper=1)
    formulation = Formulation(variables, Objective("f"), [limit])
    optimizer = Optimizer(formulation, baseline={"x": np.ones(3)}, min_improvement=1e-3, seed=0)
    while designs := optimizer.ask():
        x = designs[0]["x"]
        f, slopes = costs @ x + terms @ (1 / x), np.array([costs - terms / x**2, -shares / x**2])
        optimizer.tell(designs[0], f, {"g": shares @ (1 / x)}, gradients=csr_array(slopes))
    assert optimizer.best.feasible and optimizer.best.objective == pytest.approx(6299.842, rel=1e-5)


def test_a_failed_run_is_a_rejected_step():
    runs = []

    def fragile(design):
        runs.append(design)
        return None if len(runs) in (2, 4, 5) else BEAD(design)

    optimizer = searched(BEAD.formulation(), fragile, BEAD.guess)
    assert optimizer.best.objective == pytest.approx(BEAD.least_time, rel=COARSE)


def test_another_category_costs_less_than_the_first():
    planets = {"Earth": BEAD, "Venus": replace(BEAD, gravity=8.87)}
    optimizer = searched(
        BEAD.formulation(Categorical("planet", list(planets))),
        lambda design: planets[design["planet"]](design),
        BEAD.guess | {"planet": "Earth"},
        compare=["planet"],
    )
    runs = [run.design["planet"] for run in optimizer.history.evaluations]
    assert runs.count("Venus") < runs.count("Earth")
    for planet, row in optimizer.trade_table("planet").items():
        assert row.best.objective == pytest.approx(planets[planet].least_time, rel=COARSE)


def test_limits_out_of_reach_end_the_study_soon():
    weak = replace(BEAD, gravity=0.1)
    assert weak.least_time > 10
    optimizer = searched(weak.formulation(), weak, weak.guess)
    assert not optimizer.best.feasible
    assert optimizer.status == "exhausted" and len(optimizer.history) < 60


def circles(design):
    """Pairs of variables on unit circles. The objective is their squared distance from (2, 1)."""
    x, y = design["x"], design["y"]
    slopes = csr_array(2 * np.append(x - 2, y - 1)[None])
    normals = diags_array([2 * x, 2 * y], offsets=[0, len(x)], shape=(len(x), 2 * len(x)))
    distance = ((x - 2) ** 2 + (y - 1) ** 2).sum()
    return distance, {"radii": x**2 + y**2}, vstack([slopes, normals], format="csr")


def on_circles(count, **limits):
    variables = [Continuous(name, shape=(count,)) for name in "xy"]
    return Formulation(variables, Objective(), [Constraint("radii", shape=(count,), **limits)])


@pytest.mark.parametrize(("count", "limits"), [(12, {"equals": 1}), (600, {"upper": 1})])
def test_an_objective_of_every_variable_from_a_start_where_the_gradients_vanish(count, limits):
    start = {"x": np.linspace(0, 0.5, count), "y": np.zeros(count)}
    optimizer = searched(on_circles(count, **limits), circles, start)
    assert optimizer.status == "converged"
    assert optimizer.best.objective == pytest.approx(count * (np.sqrt(5) - 1) ** 2, rel=1e-5)


def test_it_slides_along_a_rule():
    formulation = on_circles(12, equals=1)
    formulation.declare_rule(lambda design: design["x"][0] ** 2 + design["x"][1] ** 2, upper=0.5)
    optimizer = searched(formulation, circles, {"x": np.linspace(0.1, 0.5, 12), "y": np.ones(12)})
    expected = np.append([0.5, 0.5], np.full(10, 2 / np.sqrt(5)))
    assert optimizer.best.design["x"] == pytest.approx(expected, abs=5e-3)


def test_an_objective_without_a_floor_is_seen_to_run_away():
    def line(design):
        x, y = design["x"], design["y"]
        slopes = np.append(np.ones(12), np.zeros(12))[None]
        ties = eye_array(12, 24) - eye_array(12, 24, k=12)
        return x.sum(), {"radii": x - y}, vstack([csr_array(slopes), ties], format="csr")

    optimizer = searched(on_circles(12, equals=0), line, {"x": np.ones(12), "y": np.ones(12)})
    assert optimizer.status == "unbounded"


def test_a_descent_that_is_trapped_on_its_bounds_tries_again_from_halfway():
    formulation = Formulation(
        [Continuous("x", 0, 1, shape=(10,))],
        Objective("f"),
        [Constraint("g", equals=2, shape=(10,))],
    )
    optimizer, gradients = Optimizer(formulation), {"f": {"x": np.ones(10)}, "g": {"x": np.eye(10)}}

    def run(x):
        optimizer.tell({"x": x}, x.sum(), {"g": x}, gradients=gradients)
        return len(optimizer.history) - 1

    descent = SparseTrustRegion(optimizer.history, Goal.of(formulation), run(np.full(10, 0.6)))
    assert descent.trial.point == pytest.approx(1, abs=1e-3)
    for _ in range(20):
        descent.learn(run(descent.trial.point))
        if descent.centre == 0:
            break
    assert descent.trial.point == pytest.approx(0.8, abs=1e-3)
