import launcher_optimum as reference
import numpy as np
import openmdao.api as om
import pytest
from openmdao.utils.assert_utils import assert_check_totals

from rocket_mda import CONSTRAINTS, build_launcher
from rocket_mda.catalogue import CHOICES
from rocket_mda.launcher import SIZES

LEAST_MASS = 3485.636
# From the top down.
BEST = (("Butalane", "Aluminium", "type 3"), ("Butalane", "Steel", "type 3"))


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")


def launcher(categories, logs=None, **setup):
    prob = build_launcher(om.ScipyOptimizeDriver(disp=False, tol=1e-9)).setup(**setup)
    prob["n_stages"] = len(categories)
    for stage, category in enumerate(reversed(categories), start=1):
        values = dict(zip(CHOICES, category, strict=True))
        if logs is not None:
            values |= zip(SIZES, np.exp(logs[-stage, :-1]), strict=True)
        for name, value in values.items():
            prob[f"stage{stage}.{name}"] = value
    prob.run_model()
    return prob


def worst_margin(prob):
    return max(prob[name].max() for name in CONSTRAINTS)


def test_the_optimum_by_the_bare_relations_holds_in_the_model():
    mass, categories, logs, _ = reference.optimum_from([2250.0, 2250.0])
    assert (mass, categories) == (pytest.approx(LEAST_MASS, abs=0.01), BEST)
    prob = launcher(categories, logs)
    assert prob["lift_off_mass"] == pytest.approx(mass, rel=1e-7)
    assert prob["delta_v"] == pytest.approx(4500, rel=1e-7)
    assert worst_margin(prob) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(("best", "least"), [(BEST[1:], 3959.35), ((BEST[0], *BEST), 3631.58)])
def test_one_stage_and_three_are_heavier(best, least):
    stages = range(len(best), 0, -1)
    start = [reference.baseline(stage) for stage in stages]
    mass, logs = reference.lightest(stages, best, start, 500.0, 4500.0)
    # Round-off can stop SLSQP short in this flat valley, so it starts afresh from where it ended.
    for _ in range(2):
        again = reference.lightest(stages, best, logs, 500.0, 4500.0)
        mass, logs = min((mass, logs), again, key=lambda end: end[0])
    assert mass == pytest.approx(least, abs=0.02)
    assert launcher(best, logs)["lift_off_mass"] == pytest.approx(mass, rel=1e-7)


def test_the_baseline_is_feasible():
    prob = build_launcher().setup()
    prob.run_model()
    assert prob["n_stages"] == 3 and prob["delta_v"] > 4500 and worst_margin(prob) < 0


def test_a_stage_that_does_not_fly_changes_nothing():
    prob, names = launcher(BEST), ["lift_off_mass", "delta_v", *CONSTRAINTS]
    before = np.concatenate([prob[name] for name in names])
    prob["stage3.propellant_mass"], prob["stage3.material"] = 2000, "Steel"
    prob.run_model()
    assert np.array_equal(np.concatenate([prob[name] for name in names]), before)


def test_the_totals_are_those_of_a_complex_step():
    prob = launcher(BEST, force_alloc_complex=True)
    assert_check_totals(prob.check_totals(method="cs", out_stream=None), atol=1e-8, rtol=1e-8)


def test_a_fourth_stage_is_refused():
    with pytest.raises(ValueError, match="n_stages is 4"):
        prob = launcher(BEST)
        prob["n_stages"] = 4
        prob.run_model()


@pytest.mark.parametrize("conditional", [True, False])
def test_what_belongs_to_an_absent_stage_is_inactive(conditional):
    prob = build_launcher(conditional=conditional, max_evals=1, disp=False).setup()
    prob["n_stages"] = 2
    prob.run_driver()
    third = {f"stage3.{name}" for name in (*SIZES, *CHOICES)}
    third |= {f"{name}[2]" for name in CONSTRAINTS if name != "g_separation"}
    assert set(prob.driver.history[0].inactive) == (third if conditional else set())
