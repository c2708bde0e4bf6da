"""Properties that every kernel must keep where some variables are inactive."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from openmdao_mixego import Categorical, Continuous, Formulation, Integer, Objective
from openmdao_mixego.gp.kernels.continuous import GaussianMatern
from openmdao_mixego.gp.kernels.discrete import CompoundSymmetry, LowRank, Offset
from openmdao_mixego.gp.kernels.gower import Gower
from openmdao_mixego.gp.kernels.hypersphere import Heteroscedastic, Homoscedastic
from openmdao_mixego.gp.kernels.mixed import NO_NOISE, Covariance, MixedKernel, Sample
from openmdao_mixego.gp.kernels.power_exponential import PowerExponential
from tests.gp.test_kernels import anywhere, differences, typical

NESTED = Formulation(
    [
        Continuous("x", 1, 9, shape=(2,)),
        Categorical("a", range(3)),
        Integer("n", 0, 2),
        Categorical("b", range(3)),
    ],
    Objective(),
)
NESTED.declare_conditional("b", {"a": [0, 1]})
NESTED.declare_conditional("n", {"b": [1, 2]})
NESTED.declare_conditional("x", [{"n": [1, 2]}, {"a": 2}], indices=[1])
SPACE = NESTED.space
AXES = [SPACE.axes[column] for column in SPACE.ordered]


def each(discrete):
    return [discrete(SPACE, column) for column in SPACE.categorical]


KERNELS = {
    "gower": MixedKernel(SPACE, PowerExponential(AXES), each(Gower)),
    "homoscedastic": MixedKernel(SPACE, PowerExponential(AXES), each(Homoscedastic)),
    "complete": MixedKernel(SPACE, GaussianMatern(AXES), [Heteroscedastic(SPACE, 2, 4)]),
    "compound symmetry": MixedKernel(SPACE, GaussianMatern(AXES), each(CompoundSymmetry)),
    "low rank": MixedKernel(SPACE, GaussianMatern(AXES), each(LowRank), each(Offset)),
}
every_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


@every_kernel
@settings(max_examples=25)
@given(seed=st.integers(0, 2**32 - 1))
def test_the_matrix_is_positive_semi_definite_for_any_parameters(kernel, seed):
    rng = np.random.default_rng(seed)
    matrix, _ = kernel.gram(anywhere(kernel.parameters, rng), Sample(SPACE, SPACE.sample(40, rng)))
    assert_allclose(matrix, matrix.T, atol=1e-12 * matrix.max())
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10 * matrix.max()


@every_kernel
def test_the_matrix_has_the_right_gradient(kernel):
    rng = np.random.default_rng(0)
    theta, sample = typical(kernel.parameters, rng), Sample(SPACE, SPACE.sample(15, rng))
    weights = rng.normal(size=(15, 15))
    weights += weights.T
    expected = differences(lambda t: np.vdot(weights, kernel.gram(t, sample)[0]), theta)
    assert_allclose(kernel.gram(theta, sample)[1](weights), expected, rtol=1e-4, atol=1e-5)


@every_kernel
def test_what_is_inactive_changes_no_covariance_and_has_no_slope(kernel):
    rng = np.random.default_rng(0)
    theta, points = typical(kernel.parameters, rng), SPACE.sample(30, rng)
    active = SPACE.active(points)
    twins = np.where(active, points, SPACE.spread(rng.random(points.shape)))
    assert (twins != points).any(0).sum() == 3
    cross, variances, pullback = Covariance(kernel, theta, points)(twins)
    expected = kernel.gram(theta, Sample(SPACE, points))[0] - NO_NOISE * np.eye(30)
    assert_allclose(cross, expected, atol=1e-12)
    assert_allclose(variances, expected.diagonal(), atol=1e-12)
    slopes = pullback(rng.normal(size=cross.shape))
    assert ((slopes != 0) == active[:, SPACE.ordered]).all()
