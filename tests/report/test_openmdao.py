"""The report among OpenMDAO's reports and sub-commands. Both need the package installed."""

import subprocess
import sys
from pathlib import Path

import openmdao.api as om
import pytest
from driver_models import line_problem, run, sampling
from openmdao.utils.om import openmdao_cmd
from openmdao.utils.reports_system import gen_reports_index_file
from report_studies import Page, journal_of, tie

from openmdao_mixego import MixedEGODriver
from openmdao_mixego.report.plots import plot_convergence
from openmdao_mixego.storage.journal import Journal


@pytest.fixture(autouse=True)
def default_reports(monkeypatch):
    monkeypatch.delenv("OPENMDAO_REPORTS", raising=False)


def page_path(problem):
    return problem.get_outputs_dir("reports") / "mixego.html"


def command(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["openmdao", "mixego_report", *arguments])
    openmdao_cmd()


def test_the_page_is_written_by_default_and_is_in_the_index():
    problem = line_problem(reports=True, **sampling(2))
    run(problem)
    assert Page(page_path(problem)).row("every-run", "2")
    gen_reports_index_file(".", 1, {str(problem.get_outputs_dir())})
    assert "mixego.html" in Path("index.html").read_text(errors="replace")
    assert plot_convergence(problem.driver).axes[0].get_ylabel() == "f"


@pytest.mark.parametrize("reports", [["mixego"], ["mixego", "scaling"]])
def test_openmdaos_scaling_report_is_written_as_for_other_drivers(reports):
    problem = line_problem(reports=reports, **sampling(2))
    run(problem)
    assert page_path(problem).with_name("driver_scaling_report.html").exists() == (len(reports) > 1)


def test_each_run_refreshes_the_page():
    problem = line_problem(reports=["mixego"], **sampling(1))
    run(problem)
    problem.driver.options.update(sampling(2))
    problem.run_driver()
    assert Page(page_path(problem)).row("every-run", "2")


def test_a_nested_study_draws_its_page_once():
    inner = line_problem(reports=["mixego"], **sampling(1))
    inner.setup(parent=om.Problem(reports=False).setup()).run_driver()
    inner.driver.options.update(sampling(2))
    inner.run_driver()
    assert [row[0] for row in Page(page_path(inner)).rows["every-run"]] == ["Run", "1"]


@pytest.mark.parametrize(("reports", "variable"), [(False, "1"), (True, "0"), (True, "inputs")])
def test_the_page_can_be_turned_off(monkeypatch, reports, variable):
    monkeypatch.setenv("OPENMDAO_REPORTS", variable)
    problem = line_problem(reports=reports, **sampling(1))
    run(problem)
    assert not page_path(problem).exists()


@pytest.mark.filterwarnings("error")
def test_another_driver_is_left_alone():
    problem = line_problem(reports=["mixego"])
    problem.driver = om.ScipyOptimizeDriver(disp=False)
    assert run(problem).success
    assert not page_path(problem).exists()


def test_a_page_that_cannot_be_written_does_not_cost_the_result(monkeypatch):
    def fail(*_):
        raise OSError("the disk is full")

    monkeypatch.setattr(MixedEGODriver, "write_report", fail)
    problem = line_problem(reports=["mixego"], **sampling(2))
    with pytest.warns(om.DriverWarning, match="could not be written.*the disk is full"):
        assert run(problem).success
    assert problem["x"] == problem.driver.best.design["x"]


def test_the_command_reads_a_journal_that_is_being_written(monkeypatch, capsys):
    history = tie(2)
    with Journal("live.jsonl", history.formulation, {}) as journal:
        command(monkeypatch, "live.jsonl")
        assert "no run yet" in Page("live.html").text["every-run"]
        journal.append(history.evaluations[0])
        with open("live.jsonl", "a") as file:
            file.write('{"design": {"thick')
        command(monkeypatch, "live.jsonl", "-o", "pages/now.html")
    assert Page("pages/now.html").row("every-run", "1")
    output, errors = capsys.readouterr()
    assert output.splitlines()[-1] == f"Report: {Path('pages/now.html').absolute()}"
    assert errors.startswith("Line 3 of the journal")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.jsonl"], "cannot be read"),
        (["."], "cannot be read"),
        (["notes.txt"], "is not a journal"),
        (["empty.jsonl"], "is empty"),
        (["study.jsonl", "-o", "study.jsonl"], "would be lost"),
        (["study.jsonl", "-o", "notes.txt/page.html"], "notes.txt"),
    ],
)
def test_a_bad_file_gets_one_line(monkeypatch, arguments, cause):
    journal_of(tie(0))
    Path("notes.txt").write_text("span,mass\n")
    Path("empty.jsonl").touch()
    with pytest.raises(SystemExit, match=cause) as stop:
        command(monkeypatch, *arguments)
    assert "\n" not in stop.value.code
    assert not [*Path().glob("*.html")]


def test_the_entry_points_do_not_load_the_drawing_code():
    script = (
        "import sys, openmdao_mixego.drivers.model.report_hook, openmdao_mixego.report.command;"
        "print([name for name in sys.modules if 'mixego.report.fig' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
