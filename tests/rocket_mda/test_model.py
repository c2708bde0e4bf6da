import itertools
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rocket_designs import ALUMINIUM, OPTIMUM, OVERFULL, STEEL, run, set_up, values

import rocket_mda
from rocket_mda import Catalogue, MassGeometry, Performance, Propulsion, Structure
from rocket_mda.isentropic import impulse_ratio, mach_number, pressure_ratio
from rocket_mda.problem import BOUNDS
from rocket_mda.quantities import CONSTRAINTS

CATEGORIES = list(itertools.product(*vars(Catalogue()).values()))
# Walls of 19.76 mm and of 19.98 mm both close the loop here.
TWO_SOLUTIONS = (0.2, 1.0, 80, 14033.2, "Butalite", "Aluminium", "type 1")
# From a separate implementation: delta-V, Isp, thrust, dry mass and wall; then the constraints.
CHECK_VALUES = {
    STEEL: (
        [5133.7523, 259.42351, 907087.5, 1339.7303, 0.00297482],
        [-2.061889, -0.198207, -0.117966, 0.390436, -3.171309, -0.065421, -4.681818, -0.628147],
    ),
    ALUMINIUM: (
        [4817.2738, 235.59849, 271467.4, 777.5612, 0.00504734],
        [-0.364487, -0.381321, -0.357168, 1.156050, -5.468149, -0.252336, -5.464646, -0.747633],
    ),
    OVERFULL: (
        [3068.5263, 182.82652, 28737810, 2806.0691, 0.02],
        [-151.945616, 0.182212, 1.259151, -0.999996, 0.999989, -0.532710, 0.772727, 2.745353],
    ),
}


@pytest.fixture
def prob():
    return set_up()


def assert_sound(prob, design):
    with warnings.catch_warnings(action="error"):
        run(prob, design).model.run_apply_nonlinear()
    _, outputs, residuals = prob.model.get_nonlinear_vectors()
    assert np.isfinite(outputs.asarray()).all(), design
    assert residuals.get_norm() < 1e-11, design


@pytest.mark.parametrize("design", CHECK_VALUES)
def test_check_values(prob, design):
    results, constraints = CHECK_VALUES[design]
    run(prob, design)
    sizes = values(prob, ["delta_v", "isp", "thrust", "dry_mass"])
    assert sizes == pytest.approx(results[:4], rel=2e-7)
    assert prob.get_val("wall_thickness") == pytest.approx(results[4], abs=5e-9)
    assert values(prob, CONSTRAINTS) == pytest.approx(constraints, abs=5e-7)
    impulse = prob.get_val("thrust") * prob.get_val("burn_time")
    assert impulse == pytest.approx(design[3] * 9.80665 * results[1])


def test_random_designs_converge_and_a_few_are_feasible(prob):
    rng = np.random.default_rng(0)
    feasible = 0
    for sizes in rng.uniform(*np.transpose(list(BOUNDS.values())), size=(2000, 4)):
        assert_sound(prob, (*sizes, *CATEGORIES[rng.integers(len(CATEGORIES))]))
        feasible += all(prob.get_val(name) <= 0 for name in CONSTRAINTS)
    assert feasible / 2000 == pytest.approx(0.04, abs=0.015)


def test_every_corner_converges_in_silence(prob, capsys):
    for corner, category in itertools.product(itertools.product(*BOUNDS.values()), CATEGORIES):
        assert_sound(prob, (*corner, *category))
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("design", [STEEL, TWO_SOLUTIONS])
def test_no_result_depends_on_the_design_before_it(prob, design):
    after_thick_wall = values(run(run(prob, OVERFULL), design))
    after_thin_wall = values(run(run(prob, OPTIMUM), design))
    assert after_thick_wall == pytest.approx(after_thin_wall, rel=1e-14)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("sizes", [(np.nan, 1, 45, 9000), (0, 1, 45, 9000), (0.4, 1, -45, 9000)])
def test_a_senseless_design_fails_and_does_not_spoil_the_next(prob, sizes):
    with pytest.raises(om.AnalysisError):
        run(prob, (*sizes, *STEEL[4:]))
    assert run(prob, STEEL).get_val("delta_v") == pytest.approx(5133.7523)


def test_the_jet_cannot_separate_in_vacuum(prob):
    prob.set_val("ambient_pressure", 0.0)
    assert_sound(prob, STEEL)
    assert prob.get_val("g_separation") < 0


def test_the_nozzle_agrees_with_proptools():
    mach = mach_number(10.0, 1.18, supersonic=True)
    ours = (mach, pressure_ratio(mach, 1.18), 10 * impulse_ratio(mach, 1.18))
    assert ours == pytest.approx((3.22151299, 0.01324555, 1.75453336), abs=1e-8)


@given(st.floats(1, 1e6), st.floats(1.01, 1.99), st.booleans())
def test_the_mach_number_solves_the_area_relation_on_the_right_branch(ratio, gamma, supersonic):
    mach = mach_number(ratio, gamma, supersonic=supersonic)
    power = (gamma + 1) / (2 * (gamma - 1))
    assert ((2 + (gamma - 1) * mach**2) / (gamma + 1)) ** power / mach == pytest.approx(
        ratio, 1e-11
    )
    assert mach >= 1 if supersonic else mach <= 1


@pytest.mark.parametrize("discipline", [Propulsion, MassGeometry, Structure, Performance])
def test_a_discipline_alone_gives_what_it_gives_in_the_group(prob, discipline):
    run(prob, STEEL)
    model = om.Group()
    model.add_subsystem("alone", discipline(), promotes=["*"])
    alone = set_up(model)
    for name in discipline.reads + discipline.choices:
        alone.set_val(name, prob.get_val(name))
    alone.run_model()
    assert values(alone, discipline.writes) == pytest.approx(values(prob, discipline.writes), 1e-11)


def test_the_model_loads_nothing_of_the_optimiser():
    script = "import sys, rocket_mda.group; sys.exit('openmdao_mixego' in sys.modules)"
    folder = Path(rocket_mda.__file__).parents[1]
    assert subprocess.run([sys.executable, "-c", script], cwd=folder).returncode == 0
