"""What a run says: its progress, and its closing summary."""

import io
import re
import sys

import numpy as np
import openmdao.api as om
import pytest
from driver_models import Metal, beam_problem, bowl, line_problem, run, sampling

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.optimizers.results.limits import active_bounds, constraint_states
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.report.summary import summary


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def half_failing(x):
    if x > 0.5:
        raise om.AnalysisError("the mesh is tangled")
    return bowl(x)


def test_nothing_is_printed_without_disp(capfd):
    run(line_problem(half_failing, max_evals=6))
    assert tuple(capfd.readouterr()) == ("", "")


def test_a_log_gets_a_few_plain_lines(capsys):
    problem = line_problem(half_failing, disp=True, use_baseline=False, **sampling(40))
    run(problem)
    printed = capsys.readouterr().out
    assert re.findall(r"^(\d+)/40 runs", printed, re.M) == [str(n) for n in range(4, 41, 4)]
    assert (
        f"best {problem.driver.best.objective:.6g}, 20 feasible, 20 failed, 00:00 left" in printed
    )
    assert "40 spent, 20 failed" in printed and "the mesh is tangled" in printed
    assert "Stopped because the budget is spent" in printed
    assert "\r" not in printed


@pytest.mark.parametrize("stream_type", [Terminal, Notebook])
def test_a_terminal_or_a_notebook_gets_a_bar(stream_type, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := stream_type())
    run(line_problem(half_failing, disp=True, use_baseline=False, **sampling(8)))
    bar = r"\r8/8 runs \|.+\| best [\d.e-]+, 4 feasible, 4 failed, 00:00 left *\nBest design"
    assert re.search(bar, stream.getvalue())


def test_a_name_that_the_stream_cannot_encode_is_escaped(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding="ascii"))
    run(beam_problem(lambda x, metal: {"f": x, "g": 1}, ["Ω"], disp=True, **sampling(2)))
    assert rb"metal = \u03a9" in raw.getvalue()


def test_with_nothing_feasible_the_model_is_least_infeasible_and_the_culprit_is_named(capsys):
    def model(x):
        return {"f": x, "stress": 2 + bowl(x), "harmless": x}

    problem = line_problem(model, outputs={"stress": 0.0, "harmless": 0.0}, disp=True)
    problem.model.add_constraint("stress", upper=1)
    problem.model.add_constraint("harmless", upper=5)
    result = run(problem)
    assert (result.success, result.exit_status) == (False, "FAIL")
    assert problem.get_val("stress") == min(e.constraints["stress"] for e in problem.driver.history)
    printed = capsys.readouterr().out
    assert "No feasible design" in printed and "harmless" not in printed
    assert re.search(r"stress = 2[.\d]* \(must be <= 1\), met by no run", printed)
    assert "What to try:" in printed and "the units of stress, which no run has met" in printed


@pytest.fixture
def history():
    variables = [
        Continuous("x", [0, 0, 4], [1, 1, 4], units="m"),
        Integer("n", 0.5, 9),
        Categorical("metal", Metal),
    ]
    constraints = [Constraint("g", lower=[0, 0], upper=[np.inf, 100]), Constraint("h", equals=3)]
    formulation = Formulation(variables, Objective("mass", units="kg"), constraints)
    design = {"x": [0.5, 1, 4], "n": 1, "metal": Metal.STEEL}
    results = [(9, [-5, 10]), (8, [4, 60]), (7, [0.2, 99.99])]
    return History(
        formulation, [formulation.judge(design, f, {"g": g, "h": 3}) for f, g in results]
    )


def test_active_constraints_and_bounds(history):
    found = [
        (s.label, s.side, s.margin, s.active, s.times_met)
        for s in constraint_states(history, history.best)
    ]
    assert found == [
        ("g[0]", "lower", 0.2, False, 2),
        ("g[1]", "upper", pytest.approx(0.01), True, 3),
        ("h", "equals", 0, True, 3),
    ]
    bounds = [
        (bound.label, bound.side, bound.limit) for bound in active_bounds(history, history.best)
    ]
    assert bounds == [("x[1]", "upper", 1), ("n", "lower", 1)]


def test_the_summary_has_units_and_level_names(history):
    termination = Termination(3, "max_evals", "the budget is spent", False, "a descent goes on")
    assert summary(history, termination, "j.jsonl").splitlines() == [
        "Best design:",
        "  x = [0.5, 1, 4] m",
        "  n = 1",
        "  metal = STEEL",
        "Objective: mass = 7 kg",
        "Active constraints:",
        "  g[1] = 99.99 (must be <= 100)",
        "  h = 3 (must be = 3)",
        "Active bounds:",
        "  x[1] at its upper bound",
        "  n at its lower bound",
        "Only the best design so far: a descent goes on.",
        "Runs: 3 spent, 0 failed.",
        "Stopped because the budget is spent.",
        "To resume or extend the study, run again with journal='j.jsonl'.",
    ]
