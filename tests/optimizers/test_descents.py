"""Whole searches that need the local search, on problems with closed-form optima."""

import warnings

import numpy as np
import pytest
from studies import most_seeds, run_search, within

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer

pytestmark = pytest.mark.filterwarnings("error")

LOADS = np.linspace(1, 40, 8) ** 2
STIFFNESS = {"steel": 1.0, "lead": 0.2, "carbon": 1.5, "oak": 0.4}
BEAM = Formulation(
    [Continuous("x", 0.01, 10, shape=LOADS.shape), Categorical("material", list(STIFFNESS))],
    Objective("f"),
    [Constraint("g", equals=2.0)],
)
BASELINE = {"x": np.ones(len(LOADS)), "material": "steel"}
# By Lagrange, each height is as the fourth root of its load.
LEAST_COMPLIANCE = (LOADS**0.25).sum() ** 4 / 2**3 / STIFFNESS["carbon"]


def beam(x, material):
    return (LOADS / x**3).sum() / STIFFNESS[material], x.sum()


def gradients_of(function, design):
    x = design["x"]
    nudged = [function(**design | {"x": x + 1e-20j * unit}) for unit in np.eye(len(x))]
    slopes = np.array(nudged).imag.T / 1e-20
    return {"f": {"x": slopes[:1]}, "g": {"x": slopes[1:]}}


def study(
    formulation,
    function,
    batch=1,
    spoil=lambda gradients: None,
    until=lambda search: False,
    **options,
):
    optimizer = Optimizer(formulation, **options)

    def model(design):
        f, g = function(**design)
        gradients = None
        if optimizer.wants_gradients(design, f, {"g": g}):
            spoil(gradients := gradients_of(function, design))
        return f, {"g": g}, None, gradients

    run_search(optimizer, model, batch, until)
    assert optimizer.best.feasible
    return optimizer


def sizes_the_beam(tolerance, **options):
    is_reached = within(tolerance, LEAST_COMPLIANCE)
    optimizer = study(BEAM, beam, until=is_reached, baseline=BASELINE, **options)
    assert optimizer.history.has_gradients.any() == options.get("derivatives", True)
    return is_reached(optimizer)


@pytest.mark.parametrize("batch", [1, 3])
def test_gradients_lead_from_an_infeasible_baseline_to_the_best_category(batch):
    options = {"batch": batch, "max_evals": 25 * batch}
    assert most_seeds(lambda seed: sizes_the_beam(4e-4, seed=seed, **options), 4, out_of=5)


def test_values_alone_do_it_too():
    options = {"max_evals": 60, "derivatives": False}
    assert most_seeds(lambda seed: sizes_the_beam(0.01, seed=seed, **options), 5, out_of=8)


@pytest.mark.parametrize("factor", [-1, 0])
@pytest.mark.parametrize("response", ["f", "g"])
def test_a_flipped_or_missing_partial_is_named_once_and_done_without(response, factor):
    def spoil(gradients):
        gradients[response]["x"][0, 5] *= factor

    def succeeds(seed):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            is_sized = sizes_the_beam(1e-3, spoil=spoil, max_evals=90, seed=seed)
        assert len(caught) == 1 and f"'{response}' do not match" in str(caught[0].message)
        return is_sized

    assert most_seeds(succeeds, 2, out_of=4)


def test_a_corner_of_many_limits_is_met_exactly():
    floors = np.linspace(0.5, 3, 30)
    formulation = Formulation(
        [Continuous("x", 0.1, 10, shape=(30,))],
        Objective("f"),
        [Constraint("g", upper=1, shape=(30,))],
    )
    optimizer = Optimizer(formulation, max_evals=8, seed=0, baseline={"x": np.ones(30)})

    def model(design):
        x = design["x"]
        gradients = {"f": {"x": 2 * x[None]}, "g": {"x": np.diag(-3 * floors**3 / x**4)}}
        return x @ x, {"g": (floors / x) ** 3}, None, gradients

    run_search(optimizer, model)
    assert optimizer.best.feasible
    assert optimizer.best.design["x"] == pytest.approx(floors, rel=1e-4)


def test_the_search_goes_on_when_the_baselines_basin_is_done():
    def wells(x):
        """Styblinski and Tang's function."""
        return 0.5 * (x**4 - 16 * x**2 + 5 * x).sum(), x.sum()

    formulation = Formulation(
        [Continuous("x", -5, 5, shape=(3,))], Objective("f"), [Constraint("g", upper=12)]
    )
    is_reached = within(1e-5, 3 * -39.166166)
    options = {"max_evals": 70, "baseline": {"x": np.full(3, 3.0)}, "until": is_reached}
    assert most_seeds(lambda seed: is_reached(study(formulation, wells, seed=seed, **options)))


def test_a_noisy_study_reports_a_good_design_and_not_its_luckiest_run():
    def bowl(design):
        return ((design["x"] - 0.3) ** 2).sum()

    def succeeds(seed):
        rng = np.random.default_rng(seed)
        formulation = Formulation([Continuous("x", -1, 1, shape=(2,))], Objective("f"))
        optimizer = Optimizer(formulation, max_evals=40, seed=seed, noisy=True)
        run_search(optimizer, lambda design: [bowl(design) + rng.normal(0, 0.05)])
        luckiest = min(run.objective for run in optimizer.history.evaluations)
        estimate = optimizer.history.estimate.mean
        return bowl(optimizer.best.design) < 0.05 and abs(estimate) < abs(luckiest)

    assert most_seeds(succeeds)
