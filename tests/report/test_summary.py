"""The summary and progress, and the same findings at the top of the page."""

import math
from types import SimpleNamespace

import pytest
from report_designs import chain
from report_studies import awkward, journal_of, page_of

from openmdao_mixego import Constraint, Continuous, Formulation, Journal, Objective
from openmdao_mixego.formulation.history import Estimate, History
from openmdao_mixego.optimizers.results.limits import constraint_states
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.progress import Progress
from openmdao_mixego.report.sections.headline import headline
from openmdao_mixego.report.summary import summary


@pytest.mark.parametrize(("margin", "active"), [(0.08, False), (1e-4, True)])
def test_wild_margins_in_the_initial_design_do_not_make_a_constraint_active(margin, active):
    formulation = Formulation([Continuous("x", 0, 1)], Objective(), [Constraint("g", upper=0)])
    values = [0.5, -0.9, -2, -30, -60, -90, -150]
    runs = [formulation.judge({"x": 0.5}, 1.0, {"g": g}, origin="initial") for g in values]
    best = formulation.judge({"x": 0.1}, 0.0, {"g": -margin})
    assert constraint_states(History(formulation, [*runs, best]), best)[0].active is active


def study(*results, maximize=False, baseline=True):
    """Runs of (mass, g), of which the first may be the baseline."""
    objective = Objective("mass", maximize, "kg")
    formulation = Formulation([Continuous("x", 0, 9)], objective, [Constraint("g", upper=0)])
    runs = [
        formulation.judge({"x": x + 1.0}, mass, {"g": g}, is_baseline=baseline and not x)
        for x, (mass, g) in enumerate(results)
    ]
    return History(formulation, runs)


@pytest.mark.parametrize(
    ("history", "sentence"),
    [
        (study((80, -1), (60, -1)), "the best design is 25% better in mass (from 80 kg)."),
        (study((-80, -1), (-60, -1), maximize=True), "is 25% better in mass (from -80 kg)."),
        (study((0, -1), (-3, -1)), "is 3 kg better in mass (from 0 kg)."),
        (study((50, 1), (60, -1)), "it breaks g. The best design is feasible, and 20% worse"),
        (study((50, -1), (60, -1)), "The baseline is itself the best design."),
        (study((math.nan, 0), (60, -1)), "The baseline failed"),
        (study((80, 2), (60, 1)), "The baseline is infeasible too, so there is no gain on it."),
    ],
)
def test_the_gain_on_the_baseline(history, sentence):
    assert sentence in summary(history, None, "j")
    assert sentence in "".join(headline(Analysis(journal_of(history))))


def test_a_value_beyond_its_limit_is_said_to_be_within_the_tolerance():
    assert "g = 4.2e-07 (must be <= 0; 4.2e-07 off, within the tolerance)" in summary(
        study((1, 4.2e-7)), None, "j"
    )
    assert "tolerance" not in summary(study((1, -4.2e-7)), None, "j")
    assert page_of(study((1, 4.2e-7))).row("best-design", "g")[-1].endswith("within the tolerance")


def test_a_closing_run_that_disproves_the_best_design_is_what_is_shown():
    history = study((80, -1), (60, -1))
    closing = history.formulation.judge(history.best.design, 95, {"g": 2})
    text = summary(history, None, "j", closing=closing)
    assert "mass = 95 kg (60 kg was stored)" in text and "g = 2 (must be <= 0)" in text
    assert "the design is not feasible" in text and "better" not in text
    with Journal(journal_of(history), history.formulation) as journal:
        journal.append_closing(closing)
    page = page_of(journal.path)
    assert "95 kgin the closing run; 60 kg was stored in run 2" in page.text[""]
    assert page.row("best-design", "g")[1::5] == ["2", "violated"]
    assert page.row("every-run", "2")[2] == "disproved"


def test_a_closing_run_that_fails_leaves_the_stored_results():
    history = study((60, -1))
    closing = history.formulation.judge(history.best.design, failure="no licence")
    text = summary(history, None, "j", closing=closing)
    assert "mass = 60 kg\nThe closing run at this design failed: no licence." in text


def test_the_page_of_a_journal_shows_added_data_as_corrected():
    formulation = study().formulation
    for mass in (-400, 40):
        with Journal("study.jsonl", formulation) as journal:
            journal.merge_data([formulation.judge({"x": 2}, mass, {"g": -1}, origin="data")])
    assert [row[4] for row in page_of("study.jsonl").rows["every-run"][1:]] == ["40"]


def test_a_noisy_study_gives_the_mean_and_not_the_luckiest_run():
    history = study((58, -1), (61, -1), baseline=False)
    history.estimator = lambda: Estimate(1, 60.2512, 0.5)
    text = "60.25 kg, the estimated mean, with a standard error of 0.5 kg (its run gave 61 kg)"
    assert text in summary(history, None, "j")
    assert "60.25 kgthe estimated mean" in page_of(history).text[""]


def test_a_name_cannot_break_a_line_of_the_summary():
    assert "nul\\x00\\ud800 end" in summary(awkward(3), None, "j")


def test_the_time_on_gradients_is_given():
    text = summary(chain(3, runs=4), None, "j", gradient_seconds=75)
    assert "Gradients: 4; this run_driver spent 01:15 on them." in text


def test_progress_gives_no_time_left_until_it_has_an_estimate(capsys, monkeypatch):
    """The first two runs take a millisecond, and then the search takes a minute a run."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("openmdao_mixego.report.progress.time", clock)
    history, progress = study(), Progress(True)
    with progress.showing(history, 10, "j", "Derivatives are used."):
        for origin, seconds in (("initial", 0.001), ("initial", 0.001), ("search", 60)):
            clock.now += seconds
            history.add(history.formulation.judge({"x": 1}, 1, {"g": 0}, origin=origin))
            progress.update()
    first, *early, last = capsys.readouterr().out.splitlines()
    assert first == "Searching with up to 10 runs. Derivatives are used. Journal: j"
    assert ["left" in line for line in early] == [False, False] and last.endswith(", 07:00 left")
