import numpy as np
import openmdao.api as om
import pytest

from openmdao_mixego import MixedGPSurrogate

MODULI = {10.0: 70.0, 20.0: 210.0, 30.0: 110.0}


def deflection(depth, material):
    return 1e6 / (np.vectorize(MODULI.get)(material) * depth**3)


@pytest.fixture
def problem():
    depth, material = np.linspace(5, 40, 24), np.tile(list(MODULI), 8)
    surrogate = MixedGPSurrogate(categorical=[1], eval_rmse=True)
    component = om.MetaModelUnStructuredComp(default_surrogate=surrogate, vec_size=2)
    component.add_input("width", np.ones(2), training_data=np.ones(24))
    component.add_input("material", np.full(2, 10.0), training_data=material)
    component.add_input("depth", np.ones(2), training_data=depth)
    component.add_output("deflection", np.ones(2), training_data=deflection(depth, material))
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("beam", component, promotes=["*"])
    return problem.setup(force_alloc_complex=True)


def test_it_predicts_between_the_data_in_each_level(problem):
    problem["depth"], problem["material"] = [12.0, 27.5], [20.0, 30.0]
    problem.run_model()
    expected = deflection(problem["depth"], problem["material"])
    np.testing.assert_allclose(problem["deflection"], expected, rtol=5e-3)


@pytest.mark.parametrize("depth", [[12.0, 27.5], [4.5, 44.0]], ids=["inside", "outside"])
def test_its_derivatives_agree_with_finite_differences(problem, depth):
    def at(values):
        problem["depth"] = values
        problem.run_model()
        return problem["deflection"].copy()

    expected = (at(np.add(depth, 1e-3)) - at(np.subtract(depth, 1e-3))) / 2e-3
    at(depth)
    totals = problem.compute_totals("deflection", "depth", return_format="array")
    np.testing.assert_allclose(totals, np.diag(expected), rtol=1e-3)


def test_a_complex_step_passes_through():
    surrogate, x = MixedGPSurrogate(), np.linspace(0, 3, 12)[:, None]
    surrogate.train(x, np.hstack([np.sin(x), x**2]))
    slopes = surrogate.predict(np.array([1 + 1e-30j])).imag / 1e-30
    np.testing.assert_allclose(slopes, [np.cos(1), 2], rtol=5e-3)


def test_a_level_that_was_never_seen_is_refused(problem):
    problem["material"] = [10.0, 15.0]
    with pytest.raises(ValueError, match=r"'input 1' is 15.0, but must be one of 10.0, 20.0, 30.0"):
        problem.run_model()


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [({"categorical": [1]}, [1, 2], "from 0 to 0"), ({}, [1, np.nan], "point 1 holds a NaN")],
)
def test_bad_training_data_is_refused(options, y, message):
    with pytest.raises(ValueError, match=message):
        MixedGPSurrogate(**options).train(np.array([[0.0], [1.0]]), np.array(y))
