"""Properties that every kernel, and every process built on one, must have."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.gp.cma_training import PopulationLikelihood
from openmdao_mixego.gp.kernels.continuous import GaussianMatern
from openmdao_mixego.gp.kernels.discrete import CompoundSymmetry, LowRank, Offset
from openmdao_mixego.gp.kernels.gower import Gower
from openmdao_mixego.gp.kernels.hypersphere import Heteroscedastic, Homoscedastic
from openmdao_mixego.gp.kernels.mixed import NO_NOISE, MixedKernel, Sample
from openmdao_mixego.gp.kernels.parameters import Parameters
from openmdao_mixego.gp.kernels.power_exponential import PowerExponential
from openmdao_mixego.gp.likelihood import Likelihood
from openmdao_mixego.gp.process import GaussianProcess
from openmdao_mixego.gp.training import Observations
from openmdao_mixego.gp.warps import NO_LIMITS, linear_warp
from openmdao_mixego.optimizers.algorithms import ALGORITHMS, KERNELS, choose_algorithm

SPACE = Space(
    [
        Continuous("x", 1, 9),
        Categorical("a", range(3)),
        Integer("n", 0, 20),
        Categorical("b", range(2)),
    ]
)
AXES = [SPACE.axes[column] for column in SPACE.ordered]


def each(discrete):
    return [discrete(SPACE, column) for column in SPACE.categorical]


PUBLISHED = {
    "gower": MixedKernel(SPACE, PowerExponential(AXES, divisor=4), each(Gower)),
    "homoscedastic": MixedKernel(SPACE, PowerExponential(AXES), each(Homoscedastic)),
    "heteroscedastic": MixedKernel(SPACE, PowerExponential(AXES), each(Heteroscedastic)),
    "complete": MixedKernel(SPACE, PowerExponential(AXES), [Heteroscedastic(SPACE, 1, 3)]),
}
NUGGET = Parameters.of(["nugget"], -23.0, (-27.0, -20.0), logarithmic=True)
MIXED = PUBLISHED | {
    "compound symmetry": MixedKernel(SPACE, GaussianMatern(AXES), each(CompoundSymmetry)),
    "low rank": MixedKernel(SPACE, GaussianMatern(AXES), each(LowRank)),
    "offsets": MixedKernel(
        SPACE, GaussianMatern(AXES), each(Heteroscedastic), each(Offset), NUGGET
    ),
}

every_kernel = pytest.mark.parametrize("kernel", MIXED.values(), ids=MIXED)
every_option = pytest.mark.parametrize(
    ("algorithm", "option"), [(algorithm, option) for algorithm in ALGORITHMS for option in KERNELS]
)
seeds = st.integers(0, 2**32 - 1)


def response(points):
    x, a, n, b = points.T
    return np.sin(5 * x + a) + (1 + b) * n**2


def anywhere(parameters, rng):
    """Parameters from all over their bounds, a fifth of them on a bound."""
    shares = rng.uniform(-0.125, 1.125, len(parameters)).clip(0, 1)
    return parameters.lower + shares * (parameters.upper - parameters.lower)


def typical(parameters, rng):
    """Parameters for which the matrix is conditioned well enough for finite differences."""
    theta = parameters.centre + rng.uniform(-0.7, 0.7, len(parameters))
    return theta.clip(parameters.lower + 0.05, parameters.upper - 0.05)


def likelihood_of(kernel, points):
    values = response(points)
    return Likelihood(kernel, points, values, linear_warp(values))


def differences(function, at, columns=None, step=1e-5):
    """Central differences along the last axis of `at`, stacked as the result's last axis."""
    moves = step * np.eye(at.shape[-1])[slice(None) if columns is None else columns]
    slopes = [np.subtract(function(at + move), function(at - move)) / (2 * step) for move in moves]
    return np.stack(slopes, axis=-1)


def fit(algorithm, option, points, values, space=SPACE, effort=0.1):
    fitter = choose_algorithm(space, algorithm, option).model.fit_output
    return fitter(Observations(points, values, NO_LIMITS, effort), None, np.random.default_rng(0))


def predicted(surrogate, points):
    return surrogate.warp.moments(*surrogate.predict(points))


def assert_prediction_gradients(surrogate, queries):
    mean, std, slopes = surrogate.predict_with_gradients(queries)
    assert_allclose((mean, std), surrogate.predict(queries))
    expected = differences(surrogate.predict, queries, SPACE.ordered, step=1e-4)
    assert_allclose(slopes, expected, rtol=1e-3, atol=1e-3 * np.abs(expected).max())


def between_integers(count, rng):
    """Queries off the data's coordinates, where a power below 2 has no second derivative."""
    queries = SPACE.sample(count, rng)
    queries[:, SPACE.ordered] = 0.025 + 0.05 * rng.integers(20, size=(count, 2))
    return queries


@every_kernel
@settings(max_examples=25)
@given(seed=seeds)
def test_the_matrix_is_positive_semi_definite_for_any_parameters(kernel, seed):
    rng = np.random.default_rng(seed)
    matrix, _ = kernel.gram(anywhere(kernel.parameters, rng), Sample(SPACE, SPACE.sample(25, rng)))
    assert_allclose(matrix, matrix.T, atol=1e-12 * matrix.max())
    assert np.linalg.eigvalsh(matrix)[0] > -1e-10 * matrix.max()


@every_kernel
@settings(max_examples=5)
@given(seed=seeds)
def test_the_matrix_has_the_right_gradient_for_any_parameters(kernel, seed):
    rng = np.random.default_rng(seed)
    theta, sample = anywhere(kernel.parameters, rng), Sample(SPACE, SPACE.sample(10, rng))
    weights = rng.normal(size=(10, 10))
    weights += weights.T
    matrix, pullback = kernel.gram(theta, sample)
    expected = differences(lambda t: np.vdot(weights, kernel.gram(t, sample)[0]), theta)
    assert_allclose(pullback(weights), expected, rtol=1e-4, atol=1e-5 * matrix.max())


@every_kernel
@settings(max_examples=4)
@given(seed=seeds)
def test_the_likelihood_has_the_right_gradient(kernel, seed):
    rng = np.random.default_rng(seed)
    likelihood, theta = (
        likelihood_of(kernel, SPACE.sample(12, rng)),
        typical(kernel.parameters, rng),
    )
    value, gradient = likelihood.value_and_gradient(theta)
    assert value == pytest.approx(likelihood.value(theta))
    assert_allclose(gradient, differences(likelihood.value, theta), rtol=1e-4, atol=1e-4)


@every_kernel
@settings(max_examples=8)
@given(seed=seeds)
def test_a_process_interpolates_and_its_predictions_have_the_right_gradients(kernel, seed):
    rng = np.random.default_rng(seed)
    points = SPACE.sample(12, rng)
    process = GaussianProcess(likelihood_of(kernel, points), typical(kernel.parameters, rng))
    mean, std = predicted(process, points)
    assert_allclose(mean, response(points), atol=1e-4)
    assert std.max() < 1e-3
    assert_prediction_gradients(process, between_integers(6, rng))


@pytest.mark.parametrize("kernel", PUBLISHED.values(), ids=PUBLISHED)
def test_a_population_gets_the_likelihoods_that_its_members_get_alone(kernel):
    rng = np.random.default_rng(0)
    likelihood = likelihood_of(kernel, SPACE.sample(15, rng))
    thetas = np.array([typical(kernel.parameters, rng) for _ in range(4)])
    thetas[0, 2:4] = thetas[1, 2] = 2  # powers of exactly 2 take a short cut
    expected = [likelihood.value(theta) for theta in thetas]
    assert_allclose(PopulationLikelihood(likelihood)(thetas), expected, rtol=1e-8)


def test_the_gower_kernel_is_the_published_formula():
    rng = np.random.default_rng(0)
    kernel, points = PUBLISHED["gower"], SPACE.sample(8, rng)
    theta = typical(kernel.parameters, rng)
    named = kernel.parameters.named(theta)
    gaps = np.abs(points[:, None] - points).clip(max=1) / 4
    terms = [named[f"theta {v}"] * gaps[..., k] ** named[f"p {v}"] for k, v in enumerate("xanb")]
    assert_allclose(kernel.gram(theta, Sample(SPACE, points))[0], np.exp(-sum(terms)), atol=1e-9)


def test_the_hypersphere_tables_are_the_published_example():
    angles, radii = np.array([0.4, 2.0, 1.1]), np.array([0.5, 1.0, 3.0])
    (c21, c31, c32), (s21, s31, s32) = np.cos(angles), np.sin(angles)
    factor = np.array([[1, 0, 0], [c21, s21, 0], [c31, s31 * c32, s31 * s32]])
    assert_allclose(Homoscedastic(SPACE, 1).table(angles)[0], factor @ factor.T)
    factor *= radii[:, None]
    table, _ = Heteroscedastic(SPACE, 1).table(np.append(np.log(radii), angles))
    assert_allclose(table * np.mean(radii**2), factor @ factor.T)


@every_option
def test_a_fitted_surrogate_interpolates_duplicates_and_has_gradients(algorithm, option):
    rng = np.random.default_rng(1)
    points = SPACE.sample(18, rng)
    points = np.vstack([points, points[:2]])
    surrogate = fit(algorithm, option, points, response(points))
    assert_allclose(predicted(surrogate, points)[0], response(points), atol=1e-3)
    assert_prediction_gradients(surrogate, between_integers(12, rng))


@every_option
def test_a_constant_is_predicted_everywhere(algorithm, option):
    points, queries = SPACE.sample(16, np.random.default_rng(2)).reshape(2, 8, -1)
    mean, std = predicted(fit(algorithm, option, points, np.full(8, 7.5)), queries)
    assert_allclose(mean, 7.5)
    assert np.all((std > 0) & (std < 1e-3))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("option", ["homoscedastic", "heteroscedastic", "complete"])
def test_a_hypersphere_recovers_a_negative_correlation(algorithm, option):
    space = Space([Continuous("x", 0, 1), Categorical("z", ["up", "also up", "down"])])
    points = space.sample(24, np.random.default_rng(0))
    signs = np.array([1, 1, -1])
    values = np.sin(9 * points[:, 0]) * signs[points[:, 1].astype(int)]
    correlations = fit(algorithm, option, points, values, space, effort=1).level_correlations(1)
    assert np.all(correlations * np.outer(signs, signs) > 0.5)


def test_the_radii_recover_a_ratio_of_deviations():
    space = Space([Continuous("x", 0, 1), Categorical("z", ["small", "large"])])
    points = space.sample(20, np.random.default_rng(0))
    values = np.sin(9 * points[:, 0]) * (1 + 3 * points[:, 1])
    learnt = fit("paper", "heteroscedastic", points, values, space, effort=1).hyperparameters()
    assert learnt["radius z 1"] / learnt["radius z 0"] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("shape", ["power 2", "power 1", "blend smooth", "blend rough"])
def test_predictions_agree_with_scikit_learn(shape):
    sklearn = pytest.importorskip("sklearn.gaussian_process")
    rbf, matern = sklearn.kernels.RBF, sklearn.kernels.Matern
    lengths = np.array([0.2] if shape == "power 1" else [0.2, 0.35])
    flat = np.zeros_like(lengths)
    continuous, theta, reference = {
        "power 2": (PowerExponential, [*np.log(0.5 / lengths**2), 2, 2], rbf(lengths)),
        "power 1": (PowerExponential, [*-np.log(lengths), 1], matern(lengths, nu=0.5)),
        "blend smooth": (GaussianMatern, [*np.log(lengths), *flat, -40], rbf(lengths)),
        "blend rough": (GaussianMatern, [*np.log(lengths), *flat, 0], matern(lengths, nu=2.5)),
    }[shape]
    space = Space([Continuous("x", 0, 1, shape=lengths.shape)])
    points, queries = space.sample(24, np.random.default_rng(0)).reshape(2, 12, -1)
    values = np.sin(6 * points).sum(1)
    kernel = MixedKernel(space, continuous(space.axes), [])
    ours = GaussianProcess(Likelihood(kernel, points, values, linear_warp(values)), np.array(theta))

    # scikit-learn has no mean to estimate, so it gets the closed forms for mean and variance.
    precision = np.linalg.inv(reference(points))
    mean = precision.sum(0) @ values / precision.sum()
    variance = (values - mean) @ precision @ (values - mean) / len(values)
    theirs = sklearn.GaussianProcessRegressor(
        variance * reference, alpha=variance * NO_NOISE, optimizer=None
    ).fit(points, values - mean)
    their_mean, their_std = theirs.predict(queries, return_std=True)
    assert_allclose(predicted(ours, queries), (their_mean + mean, their_std), atol=1e-5)
    assert ours.log_likelihood == pytest.approx(theirs.log_marginal_likelihood_value_, abs=1e-4)


def test_cma_reaches_the_greatest_likelihood_that_gradients_can_find():
    points = SPACE.sample(25, np.random.default_rng(0))
    process = fit("paper", "homoscedastic", points, response(points), effort=1)
    likelihood, bounds = likelihood_of(process.kernel, points), process.kernel.parameters
    polished = minimize(
        lambda theta: [-part for part in likelihood.value_and_gradient(theta)],
        process.theta,
        jac=True,
        bounds=np.column_stack([bounds.lower, bounds.upper]),
    )
    assert process.log_likelihood > -polished.fun - 0.5
    assert process.log_likelihood > likelihood.value(bounds.centre) + 5


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_category_wise_copes_with_few_points_and_with_none(algorithm):
    space = Space([Continuous("x", 0, 1), Categorical("z", ["many", "one", "none"])])
    points = np.array([*([x, 0] for x in np.linspace(0, 1, 8)), [0.0, 1]])
    values = np.append(np.sin(3 * points[:8, 0]), 5.0)
    surrogate = fit(algorithm, "category_wise", points, values, space, effort=1)
    queries = np.array([[0.5, 0], [0.0, 1], [1.0, 1], [0.5, 2]])
    mean, std = predicted(surrogate, queries)
    assert_allclose(mean, [np.sin(1.5), 5, 5, values.mean()], atol=1e-3)
    assert_allclose(std, [0, 0, values.std(), values.std()], atol=0.02, rtol=0.1)
    assert_allclose(surrogate.level_correlations(1), np.eye(3))
    targets, *left_out = surrogate.leave_one_out()
    assert_allclose(targets, surrogate.warp(values), atol=1e-12)
    assert_allclose(np.array(left_out)[:, -1:], surrogate.predict(queries[-1:]))
    assert surrogate.spread == pytest.approx(targets.std())

    assert_allclose(predicted(surrogate.believing(queries), queries), (mean, 0 * std), atol=1e-3)
    assert_allclose(predicted(surrogate, queries), (mean, std))
