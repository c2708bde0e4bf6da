"""Conditions and rules: nothing inactive is shown, and no prediction breaks a rule."""

from pathlib import Path

import pytest
from report_designs import aircraft
from report_studies import journal_of, page_of

from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.sensitivity import slice_through
from openmdao_mixego.report.summary import summary

pytestmark = pytest.mark.filterwarnings("error")
# The values at which the inactive bypass ratio and second length rest.
RESTING = "7.1728", "1.7341"


def with_run(history, engine):
    design = {"engine": engine, "bypass": 8, "gears": "spur", "stages": 1, "length": [1, 1]}
    history.add(history.formulation.judge(design, -1.0, {"tip": 400}))
    return history


def test_no_inactive_value_is_shown():
    history = with_run(aircraft(), "piston")
    page, text = page_of(journal_of(history)), summary(history, None, "j")
    assert all(repr(history.best.design).count(value) for value in RESTING)
    assert not any(v in Path("report.html").read_text() + text for v in (*RESTING, ">nan"))
    assert "length = [1, -] m" in text and "gears" not in text and "tip" not in text
    assert [row[0] for row in page.rows["best-design"][1:]] == ["engine", "stages", "length[0]"]
    assert page.row("every-run", "46")[5:] == ["piston", "", "", "1", "1", "", ""]
    assert "bypass" not in page.text["slices"]


def test_the_architectures_are_compared():
    history = aircraft()
    page = page_of(history)
    assert len(page.rows["architectures"]) == 1 + 3 * 2
    for engine, stages, variables in (("piston", 1, 3), ("geared", 2, 6)):
        runs = [e for e in history.evaluations if e.design["engine"] == engine]
        runs = [e for e in runs if e.design["stages"] == stages]
        feasible = [run.objective for run in runs if run.feasible]
        row = page.row("architectures", f"engine = {engine}, stages = {stages}")
        assert row[1:4] == [f"{variables}", f"{len(feasible)} / {len(runs)}", f"{min(feasible):g}"]


def test_a_level_counts_only_where_its_choice_exists():
    history = aircraft()
    trades = {trade.name: trade for trade in Analysis(history).trades}
    geared = sum(run.design["engine"] == "geared" for run in history.evaluations)
    assert trades["spur"].row.runs + trades["planetary"].row.runs == geared
    assert trades["spur"].optimum.design["engine"] == "geared"
    truths = {"piston": 4, "turbofan": 1.2, "spur": 1.7, "planetary": 1.95}
    assert {name: trades[name].optimum.value for name in truths} == pytest.approx(truths, abs=0.1)


def test_predictions_keep_a_rule_with_limits():
    rule = {"function": lambda design: design["length"][0], "lower": 1.5, "name": "long"}
    analysis = Analysis(aircraft(rule=rule))
    optima = {trade.name: trade.optimum for trade in analysis.trades}
    assert all(not analysis.space.objection(optimum.design) for optimum in optima.values())
    assert optima["turbofan"].value == pytest.approx(1.7, abs=0.05)
    cut = slice_through(analysis.validated, analysis.space.encode(optima["piston"].design), 4)
    assert cut.obstacles[: cut.centre] == ["long"] * cut.centre and cut.obstacles[-1] is None


def test_a_forbidden_level_is_promised_nothing_even_by_a_journal():
    history = aircraft(rule={"function": lambda d: d["engine"] != "turbofan", "name": "no fan"})
    assert next(t for t in Analysis(history).trades if t.name == "turbofan").optimum is None
    page = page_of(journal_of(history))
    assert "names of its rules (no fan)" in page.text["trade-table"]
    assert "Predicted best" not in page.text["trade-table"]
    assert page.row("every-run", "turbofan", 5)[2] == "forbidden"


@pytest.mark.parametrize("seen", [1, 2])
def test_an_architecture_whose_constraint_was_seldom_seen_gets_no_prediction(seen):
    whole = aircraft()
    pistons = [run for run in whole.evaluations if run.design["engine"] == "piston"]
    fans = [e for e in whole.evaluations if e.design["engine"] == "turbofan" and not e.feasible]
    analysis = Analysis(History(whole.formulation, pistons + fans[:seen]))
    assert not any(trade.optimum for trade in analysis.trades)
    assert "tip can be predicted" in analysis.no_level_optima
