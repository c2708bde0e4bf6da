"""Studies with several objectives: progress, the summary, the page and the plot."""

import io
import re

import numpy as np
import pytest
from matplotlib.image import imread
from report_designs import sphere, trade
from report_studies import journal_of, page_of, sampled, tie

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.front import Front
from openmdao_mixego.report.plots import plot_front
from openmdao_mixego.report.progress import Progress
from openmdao_mixego.report.summary import summary

pytestmark = pytest.mark.filterwarnings("error")
WINNERS = "By mass, the best material is steel up to 41 t, then composite."


def test_the_summary_lists_the_ends_and_the_compromise():
    assert [re.sub(r" \(run \d+\)", "", s) for s in summary(trade(5), None, "j").split("\n")][
        :5
    ] == [
        "Front: 5 designs.",
        "  best range: range = 3060 km, mass = 72 t",
        "  best mass:  range = 1200 km, mass = 10 t",
        "  compromise: range = 2440 km, mass = 56.5 t",
        WINNERS,
    ]


def test_the_page_of_a_journal_leads_with_the_front():
    page = page_of(journal_of(trade(5)))
    assert list(page.text)[1] == "front" and WINNERS in page.text["front"]
    assert "the front's paint is" in page.text["front"] and "best paint" not in page.text["front"]
    assert [row[2] for row in page.rows["front"][1:]] == ["72", "56.5", "41", "25.5", "10"]
    assert page.row("trade-table", "composite", 1)[2:] == ["2 / 2", "2", "3060", "56.5"]
    assert page.row("trade-table", "wood", 1)[2:4] == ["20 / 20", "0"]
    states = [row[2] for row in page.rows["every-run"][1:]]
    assert [states.count(s) for s in ("compromise", "front", "feasible")] == [1, 4, 20]


@pytest.mark.parametrize(
    ("levels", "text"),
    [
        ("aaaa", "The whole front has c = a."),
        ("abba", "c is a up to 0, then b up to 2, then a."),
        ("aaaabaaabbbb", "c is a up to 7, then b, but for 1 of the 12 designs."),
        ("abababab", "8 designs: a has 4, with the best f; b has 4, with the best g."),
    ],
)
def test_levels_that_take_turns_are_told_briefly(levels, text):
    variables = [Continuous("x", 0, 20), Categorical("c", ["a", "b"])]
    formulation = Formulation(variables, [Objective("f"), Objective("g")])
    runs = [formulation.judge({"x": x, "c": c}, [x, -x]) for x, c in enumerate(levels)]
    assert text in summary(History(formulation, runs), None, "j")


def test_the_plot_is_coloured_by_the_choice_that_matters():
    [axes] = plot_front(trade(5)).axes
    masses = {c.get_label(): sorted(c.get_offsets()[:, 0]) for c in axes.collections}
    assert masses == {"material: steel": [10, 25.5, 41], "material: composite": [56.5, 72]}


def test_a_plot_gives_a_notebook_its_picture():
    figure = plot_front(trade(5))
    picture = imread(io.BytesIO(figure._repr_png_()))
    assert picture.shape[1::-1] == pytest.approx(figure.bbox.size, abs=1)
    assert picture.std() > 0


@pytest.mark.parametrize(("objectives", "pairs"), [(3, 3), (6, 0)])
def test_more_objectives_get_parallel_axes_with_the_best_on_top(objectives, pairs):
    history = sphere(objectives, 12)
    parallel, *others = plot_front(history).axes
    heights = np.array([s[:, 1] for lines in parallel.collections for s in lines.get_segments()])
    expected = (history.costs.max(0) - history.costs) / np.ptp(history.costs, axis=0)
    assert np.sort(heights, axis=0) == pytest.approx(np.sort(expected, axis=0))
    assert len(others) == pairs


def line(values):
    formulation = Formulation([Continuous("x", 0, 1)], [Objective("a"), Objective("b")])
    return History(formulation, [formulation.judge({"x": x}, [x, 1e9 * (1 - x)]) for x in values])


def test_growth_is_the_share_of_the_hypervolume():
    """With the reference at 1.1, an end has 0.11, both have 0.21, and the middle adds 0.25."""
    assert Front(line([0, 1, 0.5])).shares([0, 1, 2, 3]) == pytest.approx(
        np.array([0, 0.11, 0.21, 0.46]) / 0.46
    )


def test_progress_gives_the_fronts_size_and_growth(capsys):
    history, progress = line([0, 1]), Progress(True)
    with progress.showing(history, 12, "j"):
        for run in line([0.5] * 10).evaluations:
            history.add(run)
        progress.update()
    assert f"front of 3 (+{0.25 / 0.46:.1%} in 10 runs)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("runs", "limit", "text"), [(0, 1, "None"), (2, -1, "None"), (2, 1, "1 d")]
)
def test_a_front_of_one_design_or_none_has_a_page(runs, limit, text):
    objectives, constraints = [Objective("a"), Objective("b")], [Constraint("g", upper=limit)]
    formulation = Formulation([Continuous("x", 0, 1)], objectives, constraints)
    history = sampled(formulation, lambda x: ([x, 7], {"g": x}), runs)
    assert f"Front of a and b{text}" in page_of(history).text[""]
    assert ("Front: 1 design" in summary(history, None, "j")) == (text != "None")


def test_one_objective_has_no_front_to_plot():
    with pytest.raises(ValueError, match="one objective"):
        plot_front(tie(3))
