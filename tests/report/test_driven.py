"""Short searches and noisy studies: a journal alone must tell what the driver does."""

import re

import numpy as np
import openmdao.api as om
import pytest
from report_studies import page_of

from openmdao_mixego import Continuous, Formulation, MixedEGODriver, Objective
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.storage.journal import Journal, read_journal

JOURNAL = "study.jsonl"


class Bowl(om.ExplicitComponent):
    """With x0 + x1 >= s, the least f is 10 + s^2 / 2: at s = 2 it rises by 2 for each unit."""

    def __init__(self, slope=2.0, scatter=0.0):
        super().__init__()
        self.slope, self.scatter, self.rng = slope, scatter, np.random.default_rng(0)

    def setup(self):
        self.add_input("x", [3.0, 2.0])
        self.add_output("f")
        self.add_output("total")
        self.declare_partials("*", "x")

    def compute(self, inputs, outputs):
        outputs["f"] = 10 + inputs["x"] @ inputs["x"] + self.scatter * self.rng.normal()
        outputs["total"] = inputs["x"].sum()

    def compute_partials(self, inputs, partials):
        partials["f", "x"], partials["total", "x"] = self.slope * inputs["x"], 1


def searched(bowl, linear=False, **options):
    driver = MixedEGODriver(max_evals=14, seed=0, journal=JOURNAL, **{"disp": False} | options)
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("bowl", bowl, promotes=["*"])
    problem.model.add_design_var("x", lower=-1, upper=4)
    problem.model.add_objective("f")
    problem.model.add_constraint("total", lower=2, linear=linear)
    problem.setup().run_driver()
    return driver


@pytest.mark.parametrize("linear", [False, True])
def test_a_search_ends_with_the_true_multiplier(linear):
    for study in searched(Bowl(), linear), JOURNAL:
        gains = Analysis(study).first_order.by_name()
        assert gains == pytest.approx({"total": 2}, rel=0.01)


def test_derivatives_that_the_values_contradict_give_no_multipliers(capsys):
    """A partial that is too large still points at the optimum, and would triple the multiplier."""
    with pytest.warns(UserWarning, match="do not match"):
        driver = searched(Bowl(slope=6), disp=True)
    assert (driver.optimality, driver.multipliers) == (None, None)
    assert "The derivatives of 'f' do not match its values, so" in capsys.readouterr().out
    for study in driver, JOURNAL:
        page = page_of(study)
        assert "derivatives of f do not match its values" in page.text["what-the-limits-cost"]
        assert not page.rows["what-the-limits-cost"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_derivatives_that_are_trusted_are_not_checked():
    driver = searched(Bowl(slope=6), check_derivatives=False)
    assert "check" not in {run.source for run in driver.history}


def test_the_journal_of_a_noisy_search_names_the_drivers_best_run():
    driver = searched(Bowl(scatter=0.3), noisy=True, derivatives=False)
    own, journalled = (Analysis(study).answer.estimate for study in (driver, JOURNAL))
    assert journalled == own and read_journal(JOURNAL).best == driver.best


def noisy_journal(objectives, results):
    formulation = Formulation([Continuous("x", 0, 1)], [Objective(name) for name in objectives])
    with Journal(JOURNAL, formulation, {"noisy": True}) as journal:
        for x, values in results:
            journal.append(formulation.judge({"x": x}, values))
    return JOURNAL


def test_a_lucky_run_is_not_the_best_in_a_noisy_journal():
    """The mean is least at 0.3, where it is 10. The run at 0.8 gave the least value."""
    places = np.linspace(0, 1, 41)
    values = 10 + 4 * (places - 0.3) ** 2 + np.random.default_rng(0).normal(0, 0.4, 41)
    values[32] = values.min() - 0.01
    page = page_of(noisy_journal("f", zip(places, values, strict=True)))
    assert float(page.row("best-design", "x")[1]) == pytest.approx(0.3, abs=0.2)
    mean = re.search(r"([\d.]+)the estimated mean", page.text[""])[1]
    assert float(mean) == pytest.approx(10, abs=0.3)


def test_a_noisy_front_is_said_to_be_of_single_runs():
    journal = noisy_journal("fg", [(0, [0, 1]), (1, [1, 0])])
    assert "the front is of single runs" in page_of(journal).text[""]
