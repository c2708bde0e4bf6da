"""The price of each active limit, against closed forms."""

import numpy as np
import pytest
from report_designs import chain, differentiated
from report_studies import journal_of, page_of

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.summary import summary

pytestmark = pytest.mark.filterwarnings("error")


def gains(history):
    return {price.label: price.gain for price in Analysis(history).prices}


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
    assert gains(can([2, 4], sign)) == pytest.approx({"volume": 1})


def test_an_equality_is_priced_in_the_direction_that_pays():
    page = page_of(journal_of(can([2, 4], equals=16 * np.pi)))
    row = page.row("what-the-limits-cost", "volume")
    assert row[2:] == ["lowering it", "1 cm**2 per cm**3", "0.667%"]


def test_a_bound_shares_the_price_with_a_constraint():
    """With r held at 4, A = 2 pi r^2 + 2 V / r."""
    expected = {"volume": 2 / 4, "x[0]": 4 * np.pi * 4 - 2 * 16 * np.pi / 4**2}
    assert gains(can([4, 1], lower=4)) == pytest.approx(expected)


@pytest.mark.parametrize("limit", [{"lower": 4}, {"equals": 4}])
def test_a_rule_takes_its_share_as_a_bound_does(limit):
    history = can([4, 1])
    history.formulation.declare_rule(lambda design: design["x"][0], **limit)
    assert gains(history) == pytest.approx({"volume": 2 / 4})


def test_a_design_that_is_no_optimum_gets_no_prices():
    assert "cannot be priced" in page_of(can([4, 1])).text["what-the-limits-cost"]


def test_limits_that_stand_in_for_each_other_are_priced_only_together():
    constraints = [Constraint("g", lower=1, shape=(2,))]
    formulation = Formulation([Continuous("x", 0, 9, shape=(1,))], Objective(), constraints)
    history = differentiated(formulation, lambda x: (3 * x[0], {"g": np.tile(x, 2)}), [[1]])
    together = pytest.approx(3)
    assert gains(history) == {"g, 2 elements together": together, "g[0]": None, "g[1]": None}


def test_what_is_inactive_gets_no_price():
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
    assert gains(history) == pytest.approx({"g": 3})


def test_500_limits_are_priced_and_the_page_stays_short():
    """The least mass is 3 sum(load) / stress, so it falls by mass / stress for each MPa."""
    history = chain(500, runs=8)
    found, areas = gains(history), history.best.design["area"]
    assert [found[f"stress[{i}]"] for i in range(500)] == pytest.approx(3 * areas / 2)
    assert found["stress, 500 elements together"] == pytest.approx(history.best.objective / 2)
    page = page_of(history)
    assert page.rows["what-the-limits-cost"][1][0] == "stress, 500 elements together"
    assert page.row("best-design", "area")[1].startswith("500 values from 0.5 to")
    assert len(page.row("every-run", "8")) < 100
    assert len(summary(history, None, "study.jsonl")) < 600
