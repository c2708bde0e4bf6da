"""The multiplier of each active limit, against closed forms."""

import numpy as np
import pytest
from report_designs import chain, differentiated, glide
from report_studies import journal_of, page_of
from scipy.optimize import nnls

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.results.optimality import first_order, multipliers, optimality
from openmdao_mixego.report.summary import summary

pytestmark = pytest.mark.filterwarnings("error")


def can(best, sign=1, lower=0.1, **limit):
    """A tin of radius r and height h that holds 16 pi. Its least area is 6 pi (V / 2 pi)^(2/3)."""
    formulation = Formulation(
        [Continuous("x", [lower, 0.1], [30, 500], shape=(2,), units="cm")],
        Objective("area", maximize=sign < 0, units="cm**2"),
        [Constraint("volume", units="cm**3", scaler=-1e-3, **limit or {"lower": 16 * np.pi})],
    )

    def model(x):
        return sign * 2 * np.pi * x[0] * (x[0] + x[1]), {"volume": np.pi * x[0] ** 2 * x[1]}

    return differentiated(formulation, model, [[5, 5], best])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_constraint_costs_the_slope_of_the_optimum(sign):
    """dA/dV = 2 / r, whichever way the objective is turned and the constraint scaled."""
    assert multipliers(can([2, 4], sign)) == pytest.approx({"volume": 1})


def test_an_equality_is_moved_in_the_direction_that_pays():
    page = page_of(journal_of(can([2, 4], equals=16 * np.pi)))
    row = page.row("what-the-limits-cost", "volume")
    assert row[2:] == ["lowering it", "1 cm**2 per cm**3", "0.667%"]


def test_a_bound_shares_the_gradient_with_a_constraint():
    """With r held at 4, A = 2 pi r^2 + 2 V / r."""
    found = multipliers(can([4, 1], lower=4))
    assert found["volume"] == pytest.approx(2 / 4)
    assert found["x"] == pytest.approx([4 * np.pi * 4 - 2 * 16 * np.pi / 4**2, 0])


@pytest.mark.parametrize("limit", [{"lower": 4}, {"equals": 4}])
def test_a_rule_takes_its_share_as_a_bound_does(limit):
    history = can([4, 1])
    history.formulation.declare_rule(lambda design: design["x"][0], **limit)
    assert multipliers(history) == pytest.approx({"volume": 2 / 4})


@pytest.mark.parametrize(
    ("rule", "binds"),
    [
        ({"function": lambda design: design["x"][0], "lower": 4}, True),
        ({"function": lambda design: design["x"][0], "lower": 3.9}, False),
        ({"function": lambda design: design["x"][0] >= 4}, True),
        ({"function": lambda design: design["x"][0] >= 3.9}, False),
    ],
)
def test_a_rule_that_binds_is_listed_with_the_active_constraints(rule, binds):
    history = can([4, 1])
    history.formulation.declare_rule(**rule, name="wide")
    assert ("Active constraints:\n  the rule 'wide'" in summary(history, None, "j")) is binds


def test_optimality_is_zero_at_the_optimum_and_grows_with_the_distance_from_it():
    residuals = [optimality(can([r, 16 / r**2])) for r in (2, 2.002, 2.02, 2.2)]
    assert residuals[0] < 1e-9 and np.divide(residuals[2:], residuals[1:3]) == pytest.approx(
        10, 0.3
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_residual_is_that_of_non_negative_least_squares(seed):
    """Up to twice as many limits as variables meet at the origin."""
    rng = np.random.default_rng(seed)
    normals = rng.normal(size=(8 * seed + 1, 40)) * np.logspace(-2, 0, 40)
    slope = rng.normal(size=len(normals)).clip(0) @ normals + 0.01 * rng.normal(size=40)
    limits = [Constraint("g", lower=0, shape=(len(normals),))]
    formulation = Formulation([Continuous("x", -1, 1, shape=(40,))], Objective(), limits)
    history = differentiated(formulation, lambda x: (slope @ x, {"g": normals @ x}), [[0] * 40])
    expected = nnls(normals.T, slope)[1] / np.linalg.norm(slope)
    assert first_order(history, 0).unexplained == pytest.approx(expected, abs=1e-6)


def test_a_variable_without_bounds_has_none_that_is_active():
    variables = [Continuous("x", [-np.inf, 1], None, typical=[5, 5])]
    formulation = Formulation(variables, Objective("f"))
    history = differentiated(formulation, lambda x: (x[0] ** 2 + 3 * x[1], {}), [[5, 5], [0, 1]])
    assert multipliers(history)["x"] == pytest.approx([0, 3]) and optimality(history) < 1e-9
    page = page_of(journal_of(history))
    assert page.row("best-design", "x[0]")[3:] == ["-∞ to ∞", ""]
    assert page.row("best-design", "x[1]")[3:] == ["1 to ∞", "lower active"]


def test_a_design_that_is_no_optimum_gets_no_multipliers():
    assert multipliers(can([4, 1])) is None
    assert "there are no multipliers" in page_of(can([4, 1])).text["what-the-limits-cost"]


def test_limits_that_stand_in_for_each_other_have_a_multiplier_only_together():
    constraints = [Constraint("g", lower=1, shape=(2,))]
    formulation = Formulation([Continuous("x", 0, 9, shape=(1,))], Objective(), constraints)
    history = differentiated(formulation, lambda x: (3 * x[0], {"g": np.tile(x, 2)}), [[1]])
    rows = page_of(history).rows["what-the-limits-cost"][1:]
    gains = {row[0]: row[3] for row in rows}
    assert gains == {"g, 2 elements together": "3", "g[0]": "tied", "g[1]": "tied"}


def test_what_is_inactive_gets_no_multiplier():
    """The flap would lower f by leaving its bounds, if the design had one."""
    variables = [Categorical("kind", [*"ab"]), Continuous("x", 0, 9), Continuous("flap", 0, 1)]
    constraints = [Constraint("g", lower=1), Constraint("hinge", upper=0)]
    formulation = Formulation(variables, Objective("f"), constraints)
    for name in ("flap", "hinge"):
        formulation.declare_conditional(name, {"kind": ["b"]})
    run = formulation.judge({"kind": "a", "x": 1, "flap": 0}, 3, {"g": 1, "hinge": np.nan})
    slopes = {"f": (3, 5), "g": (1, 0), "hinge": (np.nan, np.nan)}
    gradients = {name: {"x": x, "flap": flap} for name, (x, flap) in slopes.items()}
    history = History(formulation, [formulation.with_gradients(run, gradients)])
    assert multipliers(history) == pytest.approx({"g": 3})


def test_500_limits_have_multipliers_and_the_page_stays_short():
    """The least mass is 3 sum(load) / stress, so it falls by mass / stress for each MPa."""
    history = chain(500, runs=8)
    assert multipliers(history)["stress"] == pytest.approx(3 * history.best.design["area"] / 2)
    page = page_of(history)
    [row] = page.rows["what-the-limits-cost"][1:]
    assert row[0] == "stress, 500 elements together"
    assert float(row[3].split()[0]) == pytest.approx(history.best.objective / 2, 1e-3)
    assert page.row("best-design", "area")[1].startswith("500 values from 0.5 to")
    assert len(page.row("every-run", "8")) < 100
    assert len(summary(history, None, "study.jsonl")) < 600


def test_a_trajectory_has_its_multipliers_a_line_for_its_defects_and_no_surrogate(monkeypatch):
    """The least effort is (duration x end)^2, at a duration of 2 and an end of 1."""
    monkeypatch.setattr(Optimizer, "surrogates", None)
    history = glide(2000, runs=4)
    found, text, page = multipliers(history), summary(history, None, "j"), page_of(history)
    assert (found["duration"], found["end"]) == pytest.approx((4, 8))
    assert "2,000 equalities, met within" in text and len(text.splitlines()) < 20
    assert len(page.rows["best-design"]) < 10 and len(page.rows["what-the-limits-cost"]) < 10
    assert "4,002 variables" in page.text["trust-in-the-surrogates"]
    infeasible = History(history.formulation, history.evaluations[:1])
    assert "2,000 elements of defects, the worst defects[" in summary(infeasible, None, "j")
