import numpy as np
import pytest
from scipy import integrate, optimize, stats

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.gp.classifier import Classifier, SignLikelihood
from openmdao_mixego.gp.kernels.mixed import Sample
from openmdao_mixego.gp.normal import log_between, log_improvement
from openmdao_mixego.gp.warps import NO_LIMITS, Arcsinh, without_penalties
from openmdao_mixego.infill.criteria.global_model import GlobalModel
from openmdao_mixego.infill.criteria.terms import Barrier, LogDensity, LogEI, LogPoF
from openmdao_mixego.infill.searches.predicted_optimum import predicted_optimum
from openmdao_mixego.infill.searches.quasi_newton import ascend
from openmdao_mixego.optimizers.algorithms import choose_algorithm

PLANE = Space([Continuous("x", [0, 0], [1, 1])])
VIABILITY = choose_algorithm(PLANE, "tuned", "auto").model.viability_kernel


def differences(function, x, step=1e-6):
    return np.array([function(x + e) - function(x - e) for e in step * np.eye(len(x))]) / (2 * step)


@pytest.mark.parametrize("z", [-3e4, -999.0, -40.0, -3.0, 0.0, 2.0, 24.0, 300.0])
def test_log_improvement_agrees_with_quadrature_far_into_the_tail(z):
    if z < 0:  # scaled so that the integrand neither underflows nor narrows
        area = integrate.quad(lambda u: u * np.exp(-u - u**2 / (2 * z**2)), 0, np.inf)[0]
        expected = stats.norm.logpdf(z) + np.log(area / z**2)
    else:
        expected = np.log(stats.norm.pdf(z) + z * stats.norm.cdf(z))
    assert log_improvement(np.array(z))[0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("above", "below"), [(1.0, 0.5), (-6.0, 6.5), (9.0, -7.0)])
def test_log_between_is_the_mass_of_an_interval(above, below):
    mass = integrate.quad(stats.norm.pdf, -above, below, epsabs=0)[0]
    assert log_between(np.array(above), np.array(below))[0] == pytest.approx(np.log(mass))


@pytest.mark.parametrize(
    "term",
    [
        LogEI(None, 0.3, 1, 1.0),
        LogEI(None, 0.3, -1, 3.0),
        LogPoF(None, -np.inf, 0.2, 1.0),
        LogPoF(None, 0.1, np.inf, 3.0),
        LogPoF(None, 0.1, 0.4, 2.0),
        LogDensity(None, 0.3, 0.05),
        Barrier(None, 1.3),
    ],
)
@pytest.mark.parametrize("at", [(0.25, 0.3), (-2.0, 0.05), (3.0, 0.1)])
def test_every_term_has_its_derivatives(term, at):
    expected = differences(lambda v: term(*v)[0], np.array(at))
    np.testing.assert_allclose(term(*np.array(at))[1:], expected, rtol=1e-5, atol=1e-7)


def test_the_moments_of_a_warp_agree_with_quadrature():
    warp, normal = Arcsinh(2.0, 0.3), stats.norm(1.2, 0.7)
    mean = normal.expect(warp.inverse)
    std = np.sqrt(normal.expect(lambda t: (warp.inverse(t) - mean) ** 2))
    np.testing.assert_allclose(warp.moments(np.array(1.2), np.array(0.7)), [mean, std])


def test_only_a_penalty_is_brought_in_and_it_stays_beyond_its_limit():
    values = np.array([1.0, 3.0, 2.0, 1e20])
    assert without_penalties(values, NO_LIMITS).tolist() == [1, 3, 2, 6]
    assert without_penalties(values, (-np.inf, 50))[-1] > 50
    for honest in (np.geomspace(1, 1e20, 12), np.array([0, 0, 0, 1e12]), 1e12 + np.arange(5)):
        np.testing.assert_array_equal(without_penalties(honest, NO_LIMITS), honest)


def test_ascent_reaches_a_bounded_peak_from_every_start_and_holds_what_is_frozen():
    def height(points):
        values = [-1e3 * optimize.rosen(2 * p) for p in points]
        return np.array(values), np.array([-2e3 * optimize.rosen_der(2 * p) for p in points])

    starts = np.random.default_rng(0).random((5, 3))
    starts[:, 2] = 0.5
    for start in starts:
        (peak,) = ascend(height, start[None], np.arange(3), np.array([0, 0, 1], bool), 200)
        np.testing.assert_allclose(peak, 0.5, atol=2e-3)
    uphill = ascend(lambda p: (p.sum(1), np.ones_like(p)), starts, np.arange(3), starts[0] < 0, 30)
    np.testing.assert_array_equal(uphill, 1)


@pytest.fixture
def corner_study():
    formulation = Formulation(
        [Continuous("x", [0, 0], [1, 1]), Categorical("z", ["a", "b"])],
        Objective(maximize=True),
        [Constraint("disc", upper=0.8), Constraint("line", equals=0.2)],
    )
    optimizer = Optimizer(formulation, max_evals=20, n_doe=20, seed=0)
    for design in optimizer.ask(20):
        x, y = design["x"]
        optimizer.tell(design, x + y + (design["z"] == "b"), {"disc": x**2 + y**2, "line": x - y})
    return optimizer


def test_the_predicted_optimum_is_the_corner_of_the_constraints(corner_study):
    point = predicted_optimum(corner_study.surrogates(), np.array([0.1, 0.9, 1.0]))
    np.testing.assert_allclose(point, [0.1 + 0.39**0.5, 0.39**0.5 - 0.1, 1], atol=2e-3)


def test_the_criterion_has_its_gradient(corner_study):
    state = GlobalModel(corner_study.history, corner_study.surrogates(), np.empty((0, 3)), np.inf)
    criterion = state.criterion(state.worst, inflation=2, smoothing=0.1)
    point = np.array([0.6, 0.5, 1.0])
    expected = differences(lambda x: criterion(np.append(x, 1)[None])[0], point[:2], 1e-4)
    np.testing.assert_allclose(criterion.with_gradients(point[None])[1][0], expected, rtol=1e-3)


@pytest.mark.parametrize("log_nugget", [-5.0, 2.0])
def test_the_likelihood_of_signs_is_the_mass_of_their_orthant(log_nugget):
    points, signs = PLANE.sample(5, np.random.default_rng(3)), np.array([1.0, -1, 1, 1, -1])
    likelihood = SignLikelihood(VIABILITY, points, signs)
    theta = np.append(VIABILITY.parameters.centre[:-1], log_nugget)
    value, gradient = likelihood.value_and_gradient(theta)
    covariance = VIABILITY.gram(theta, Sample(PLANE, points))[0] * np.outer(signs, signs)
    mass = stats.multivariate_normal(cov=covariance, seed=0).cdf(signs * likelihood.mean)
    assert value == pytest.approx(np.log(mass), abs=0.05)
    expected = differences(lambda t: likelihood.value_and_gradient(t)[0], theta, 0.05)
    np.testing.assert_allclose(gradient, expected, atol=0.03)


def test_the_classifier_finds_an_edge_and_sees_none_in_chance():
    rng = np.random.default_rng(0)
    points, probes = PLANE.sample(60, rng), PLANE.sample(300, rng)
    edge = Classifier(VIABILITY, points, np.sign(1.2 - points.sum(1)), None)
    assert np.mean((edge.predict(probes)[0] > 0) == (probes.sum(1) < 1.2)) > 0.93
    chance = Classifier(VIABILITY, points, np.where(rng.random(60) < 0.3, -1.0, 1.0), None)
    assert np.std(stats.norm.cdf(np.divide(*chance.predict(probes)))) < 0.1


def test_few_runs_that_fail_by_chance_are_seldom_taken_for_a_pattern():
    rng, patterns = np.random.default_rng(0), 0
    for _ in range(30):
        points, signs = PLANE.sample(20, rng), np.where(rng.random(20) < 0.3, -1.0, 1.0)
        chances = stats.norm.cdf(
            np.divide(*Classifier(VIABILITY, points, signs, None).predict(points))
        )
        patterns += np.abs(chances - np.mean(signs > 0)).max() > 0.1
    assert patterns <= 5
