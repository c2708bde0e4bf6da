"""The report's numbers against closed forms."""

import numpy as np
import pytest
from report_studies import GRADES, LOAD, MATERIALS, sampled, tie

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.report.analysis.abridged import OTHERS, abridged
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.sensitivity import slice_through
from openmdao_mixego.report.wording import number, shortened

SHIFTS = {"a": 0.0, "b": 1.0}


def by_name(history):
    return {trade.name: trade for trade in Analysis(history).trades}


def covers(optimum, truth):
    return min(optimum.at_worst, optimum.at_best) <= truth <= max(optimum.at_worst, optimum.at_best)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_trade_table_finds_each_levels_true_optimum(sign):
    history = tie(sign=sign)
    trades = by_name(history)
    truths = {name: density * LOAD / strength for name, (density, strength) in MATERIALS.items()}
    truths |= {grade: truths["CFRP"] + extra for grade, extra in GRADES.items()}
    del truths["Balsa"]
    for name, truth in truths.items():
        optimum = trades[name].optimum
        assert optimum.value == pytest.approx(sign * truth, rel=0.02)
        assert sign * optimum.at_best < sign * optimum.value < sign * optimum.at_worst
        runs = [e for e in history.evaluations if name in e.design.values() and e.feasible]
        assert sign * trades[name].seen == min(sign * run.objective for run in runs)
    assert sum(covers(trades[name].optimum, sign * truth) for name, truth in truths.items()) >= 5
    assert trades["Steel"].optimum.design["grade"] == "low"
    assert trades["high"].optimum.design["material"] == "CFRP"
    assert (trades["Balsa"].seen, trades["Balsa"].optimum) == (None, None)


@pytest.mark.parametrize("kind", ["lower", "equals"])
def test_the_range_grows_with_the_doubt_in_an_active_constraint(kind):
    """The objective is known exactly in both studies; the constraint is noisy in the second."""
    variables = [Continuous("x", 0, 1), Categorical("c", SHIFTS)]
    formulation = Formulation(variables, Objective(), [Constraint("g", **{kind: 0.5})])

    def width(noise):
        rng = np.random.default_rng(1)
        history = sampled(
            formulation, lambda x, c: (10 * x + SHIFTS[c], {"g": x + noise * rng.normal()}), 20
        )
        optimum = by_name(history)["a"].optimum
        assert covers(optimum, 5)
        return optimum.at_worst - optimum.at_best

    assert width(0) < 0.02
    assert width(0.02) > 10 * 0.02


@pytest.mark.parametrize("runs", [1, 2, 3])
def test_a_seldom_run_level_has_no_prediction_or_else_a_range_that_holds_the_truth(runs):
    """Two levels differ by an offset alone. The third looks the same, but is best elsewhere."""
    bests = {"a": (0.3, 0.0), "b": (0.3, 0.1), "rare": (0.7, 0.05)}
    formulation = Formulation([Continuous("x", 0, 1), Categorical("c", bests)], Objective())
    designs = [(x, c) for c in "ab" for x in np.linspace(0, 1, 9)]
    history = History(formulation)
    for x, c in designs + [(0.45, "rare"), (0.4, "rare"), (0.5, "rare")][:runs]:
        history.add(formulation.judge({"x": x, "c": c}, (x - bests[c][0]) ** 2 + bests[c][1]))
    trades = by_name(history)
    assert covers(trades["rare"].optimum, 0.05) if runs == 3 else trades["rare"].optimum is None
    assert trades["a"].optimum.at_worst - trades["a"].optimum.at_best < 0.01


def test_a_limit_that_no_real_variable_moves_does_not_blow_up_the_range():
    variables = [Continuous("x", 0, 1), Integer("n", 1, 3), Categorical("c", SHIFTS)]
    formulation = Formulation(variables, Objective(), [Constraint("g", equals=2)])
    history = sampled(formulation, lambda x, n, c: ((x - 0.5) ** 2 + SHIFTS[c], {"g": n}), 30)
    for name, trade in by_name(history).items():
        assert trade.optimum.at_best == pytest.approx(SHIFTS[name], abs=0.05)


def test_millions_of_categories_are_searched_by_moves():
    prices = np.random.default_rng(0).random((12, 4))
    formulation = Formulation([Categorical("c", range(4), shape=(12,))], Objective())
    history = sampled(formulation, lambda c: (prices[range(12), c].sum(), {}), 80)
    least = prices.min(1)
    for trade in Analysis(history).trades:
        column = trade.level.column
        truth = least.sum() - least[column] + prices[column, int(trade.name)]
        assert trade.optimum.value == pytest.approx(truth, abs=0.15)


def test_the_effects_are_the_total_sobol_indices():
    """Of 2 x + y z on [-1, 1]^4, the variance is 4/3 from x and 1/9 from y and z together."""
    formulation = Formulation([Continuous(name, -1, 1) for name in "xyzw"], Objective())
    analysis = Analysis(sampled(formulation, lambda x, y, z, w: (2 * x + y * z, {}), 40))
    assert analysis.effects[:, 0] == pytest.approx(np.array([12, 1, 1, 0]) / 13, abs=0.015)


def test_a_slice_follows_the_model_and_is_blocked_where_it_is_infeasible():
    analysis = Analysis(tie())
    point = analysis.space.encode({"thickness": 6.0, "material": "Aluminium", "grade": "mid"})
    cut = slice_through(analysis.validated, point, 0)
    thickness = 1 + 7 * cut.coordinates
    assert thickness[cut.centre] == pytest.approx(6)
    assert cut.value == pytest.approx(2.8 * thickness + 1, rel=0.05)
    for at, obstacle in zip(thickness, cut.obstacles, strict=True):
        assert abs(at - 5) < 0.1 or obstacle == ("usage" if at < 5 else None)


def test_leave_one_out_tells_a_smooth_response_from_noise():
    rng = np.random.default_rng(2)
    formulation = Formulation([Continuous("x", 0, 1)], Objective(), [Constraint("g", upper=9)])
    history = sampled(formulation, lambda x: (np.sin(3 * x), {"g": rng.normal()}), 25)
    smooth, noise = Analysis(history).validated.validations
    assert np.sort(smooth.actual) == pytest.approx(np.sort(history.outputs[:, 0]))
    assert (smooth.verdict, noise.verdict) == ("good", "poor")


def test_a_large_study_is_abridged_without_changing_what_is_feasible():
    weights = np.random.default_rng(0).normal(size=(200, 3))
    constraints = [Constraint("g", -2.5, 2.5, shape=(200,)), Constraint("constant", upper=1)]
    formulation = Formulation([Continuous("x", -1, 1, shape=(3,))], Objective(), constraints)
    history = sampled(formulation, lambda x: (x.sum(), {"g": weights @ x, "constant": 1}), 600)
    short = abridged(history, favourites=[0])
    assert (len(short), len(short.formulation.constraints)) == (240, 11)
    assert OTHERS in short.formulation.constraints
    feasible = {run.objective: run.feasible for run in history.evaluations}
    assert all(run.feasible == feasible[run.objective] for run in short.evaluations)
    assert 0 < sum(run.feasible for run in short.evaluations) < 240
    assert short.best.objective == history.best.objective
    assert short.evaluations[0].objective == history.evaluations[0].objective


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(-0.0, 6, "0"), (254.0, 2, "250"), (1.23456e10, 3, "1.23e10"), (-5e-7, 6, "-5e-7")],
)
def test_numbers_are_spelt_plainly(value, digits, text):
    assert number(value, digits) == text


def test_a_shortened_name_keeps_both_ends():
    assert shortened("aircraft.fuselage.skin.thickness[17]", 16) == "aircraf…ess[17]"
