"""Earlier runs, where the script itself or a changed problem puts them at risk."""

from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from driver_models import bowl, column, line_problem, problem_of, run, sampling

from openmdao_mixego.report.page import write_report
from openmdao_mixego.storage.journal import JournalError, read_journal

CASES = Path("cases.sql")


def recording(owner="driver", **options):
    problem = line_problem(**sampling(4), use_baseline=False, **options)
    owners = {"driver": problem.driver, "problem": problem, "system": problem.model.function}
    owners[owner].add_recorder(om.SqliteRecorder(CASES.absolute()))
    return problem


@pytest.fixture
def earlier():
    problem = recording(seed=1)
    run(problem)
    problem.cleanup()
    return column(problem.driver.history)


@pytest.mark.parametrize("after_setup", [False, True])
def test_a_file_that_the_scripts_own_recorder_replaces_is_imported_first(earlier, after_setup):
    problem = recording(journal="j.jsonl")
    if not after_setup:
        problem.driver.add_data(CASES)
    problem.setup()
    if after_setup:
        problem.driver.add_data(CASES)
    problem.run_driver()
    assert column(e for e in read_journal("j.jsonl").evaluations if e.origin == "data") == earlier
    assert list(Path().glob("*.sql")) == [CASES]


@pytest.mark.parametrize("owner", ["driver", "problem", "system"])
def test_its_runs_outlive_a_mistake_that_is_found_after_the_recorder_starts(earlier, owner):
    problem = recording(owner)
    problem.driver.add_data(CASES)
    problem.driver.declare_integer("typo")
    with pytest.raises(ValueError, match="typo") as raised:
        run(problem)
    [copy] = Path().absolute().glob("added-*.sql")
    assert str(copy) in raised.value.__notes__[-1]
    assert [case["x"].item() for case in om.CaseReader(copy).get_cases("driver")][:-1] == earlier


def test_a_journal_of_other_elements_is_refused():
    def element(index):
        problem = problem_of(lambda x: x @ x, {"x": np.ones(4)}, journal="j.jsonl", **sampling(2))
        problem.model.add_design_var("x", indices=[index], lower=0, upper=1)
        problem.model.add_objective("f")
        return problem

    run(element(0))
    with pytest.raises(JournalError, match="'x'"):
        run(element(3))


def test_a_closing_run_that_disproves_the_best_shows_in_the_summary_and_both_pages(capsys):
    run(line_problem(journal="j.jsonl", **sampling(3)))
    problem = line_problem(lambda x: bowl(x) + 4321, journal="j.jsonl", disp=True, **sampling(3))
    with pytest.warns(om.DriverWarning, match="The closing run"):
        run(problem)
    problem.driver.write_report("driver.html")
    write_report("journal.html", "j.jsonl")
    pages = [Path(name).read_text() for name in ("driver.html", "journal.html")]
    for text in [capsys.readouterr().out, *pages]:
        assert "4321" in text and "closing run" in text
