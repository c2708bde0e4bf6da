"""The page and the public plots."""

import warnings
from io import BytesIO
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.text import Text
from report_studies import AWKWARD, awkward, journal_of, page_of, sampled, tie

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.report import plots
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.page import write_report

# A section that cannot be drawn only warns.
pytestmark = pytest.mark.filterwarnings("error")


def lines_of(axes):
    return {line.get_label(): line for line in axes.lines}


def test_the_page_tells_the_study():
    history = tie(fails_above=7)
    history.add(
        history.formulation.judge(
            {"thickness": 2.5, "material": "CFRP", "grade": "low"}, 4.0, {"usage": 1.0}
        )
    )
    before = dict(matplotlib.rcParams)
    page = page_of(history)
    assert dict(matplotlib.rcParams) == before
    assert page.row("best-design", "thickness")[1:3] == ["2.5", "mm"]
    assert page.row("best-design", "usage")[1:4] == ["1", "≤ 1", "0"]
    assert page.row("best-design", "usage")[-1] == "active"
    assert page.row("trade-table", "CFRP", 1)[4:6] == ["4", "best"]
    assert page.row("trade-table", "Steel", 1)[8].startswith("≈ 1")
    assert page.row("trade-table", "Balsa", 1)[4::4] == ["not yet feasible", ""]
    assert page.row("trust-in-the-surrogates", "mass")[-1] == "good"
    failed = sum(run.design["thickness"] > 7 for run in history.evaluations)
    assert page.row("every-run", "the <mesh> folded")[1] == str(failed)
    for number, run in enumerate(history.evaluations, 1):
        row = page.row("every-run", str(number))
        assert row[6] == run.design["material"]
        assert row[3] == (run.failure or ("" if run.feasible else "usage"))


def test_a_range_promises_no_negative_mass():
    formulation = Formulation([Continuous("x", 0, 1), Categorical("c", [*"ab"])], Objective())
    history = History(formulation)
    for x, c in [*((x, "a") for x in np.linspace(0, 1, 12)), (0.5, "b"), (0.7, "b"), (0.9, "b")]:
        history.add(formulation.judge({"x": x, "c": c}, 30 * x))
    assert min(trade.optimum.at_best for trade in Analysis(history).trades) < -2
    ranges = [row[9] for row in page_of(history).rows["trade-table"][1:]]
    assert any(text.endswith(" or better") for text in ranges)


def test_a_study_with_nothing_feasible_says_so():
    page = page_of(tie(runs=15, limit=0.01))
    assert "No design is feasible" in page.text["best-design"]
    assert page.row("best-design", "usage")[-2:] == ["0", "violated"]
    assert "least scaled violation" in page.text["convergence"]


@pytest.mark.parametrize(("runs", "fails_above"), [(0, 9), (1, 9), (2, 9), (3, 9), (4, 0)])
def test_a_study_of_few_results_has_a_page(runs, fails_above):
    page = page_of(tie(runs, fails_above=fails_above))
    assert sum(row[0].isdigit() for row in page.rows["every-run"]) == runs
    assert ("needs surrogates" in page.text["slices"]) == (runs != 3)
    assert "Predicted best" not in page.text["trade-table"]


def test_constant_responses_fixed_variables_and_foreign_data_have_a_page():
    variables = [Integer("n", 1, 4), Continuous("fixed", 2, 2), Categorical("c", ["a", "b"])]
    constraints = [Constraint("free", upper=np.inf), Constraint("never", lower=1)]
    formulation = Formulation(variables, Objective(), constraints)
    history = sampled(formulation, lambda n, *_: (0.0, {"free": n, "never": 0.0}), 6)
    for n, c in ((9, "a"), (1, "gone")):
        design = {"n": n, "fixed": 2, "c": c}
        history.add(formulation.judge(design, 0.0, {"free": n, "never": 0}, origin="data"))
    page = page_of(history)
    assert page.row("best-design", "fixed")[3] == "fixed"
    assert page.row("trust-in-the-surrogates", "objective")[-1] == "constant"
    assert page.row("every-run", "8")[1:3] == ["added", "out of bounds"]


def test_a_wide_study_shows_what_matters_most():
    formulation = Formulation([Continuous("x", 0, 1, shape=(50,))], Objective())
    history = sampled(formulation, lambda x: (x[41] + 0.5 * x[7], {}), 40)
    [bars] = plots.plot_importance(history).axes
    names = [label.get_text() for label in bars.get_yticklabels()]
    assert (names[:2], len(names)) == (["x[41]", "x[7]"], 16)


def test_names_stay_text_in_the_page():
    page = page_of(awkward(), title="<h3>'t'")
    assert not page.tags & {"h3", "u", "img"}
    assert "<h3>'t'" in page.text[""]
    shown = {row[6] for row in page.rows["every-run"] if row[0].isdigit()}
    assert shown == {*AWKWARD[:-1], "nul\\x00\\ud800 end"}
    for section in ("convergence", "slices", "trust-in-the-surrogates"):
        assert "$\\cost$ [€]" in page.text[section]
    assert all(level in page.text["level-correlations"] for level in AWKWARD[:4])


@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_keeps_long_names_as_text_inside_the_figure(name):
    warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # its font has no Chinese
    figure = getattr(plots, name)(awkward(objectives=2 if name == "plot_front" else 1))
    figure.savefig(BytesIO(), format="raw")  # none of these names is valid mathtext
    assert any("$" in text.get_text() for text in figure.findobj(Text))
    boxes = [axes.get_tightbbox().padded(-1) for axes in figure.axes]
    for place, box in enumerate(boxes):
        assert all(figure.bbox.contains(*corner) for corner in box.corners())
        assert not box.count_overlaps(boxes[:place])


def test_convergence_tells_the_kinds_of_run_apart():
    history = tie(fails_above=7)
    axes = plots.plot_convergence(journal_of(history)).axes[0]
    lines, runs = lines_of(axes), dict(enumerate(history.evaluations, 1))
    assert [*lines["failed"].get_xdata()] == [n for n, run in runs.items() if run.failure]
    assert [*lines["feasible"].get_xdata()] == [n for n, run in runs.items() if run.feasible]
    assert lines["best so far"].get_ydata()[-1] == history.best.objective
    [initial] = axes.collections
    assert [*initial.get_paths()[0].get_extents().intervalx] == [0.5, 12.5]


def test_a_plot_says_why_it_has_nothing_to_show():
    optimizer = Optimizer(Formulation([Continuous("x", 0, 1)], Objective()))
    with pytest.raises(ValueError, match="3 runs with a result"):
        plots.plot_slices(optimizer)
    with pytest.raises(ValueError, match="no categorical or ordinal variable"):
        plots.plot_trades(optimizer)
    with pytest.raises(TypeError, match="A list holds no study"):
        plots.plot_convergence([])


def fail(*_):
    raise RuntimeError("no ink")


def test_a_section_that_fails_does_not_cost_the_others(monkeypatch):
    monkeypatch.setattr("openmdao_mixego.report.figures.convergence.draw", fail)
    with pytest.warns(UserWarning, match="'Convergence' could not be drawn.*no ink"):
        page = page_of(tie(2))
    assert "no ink" in page.text["convergence"]
    assert page.row("every-run", "2")


def test_surrogates_that_fail_leave_what_was_seen(monkeypatch):
    monkeypatch.setattr(Optimizer, "surrogates", fail)
    with pytest.warns(UserWarning, match="could not be fitted.*no ink") as caught:
        page = page_of(tie())
    assert len(caught) == 1
    assert page.row("trade-table", "CFRP", 1)[5] == "best"
    assert "could not be fitted" in page.text["trade-table"]


def test_the_page_never_replaces_a_journal():
    path = journal_of(tie(2))
    content = Path(path).read_bytes()
    with pytest.raises(ValueError, match="is a journal"):
        write_report(path, path)
    assert Path(path).read_bytes() == content
