"""No run that was paid for is lost, or paid for twice."""

import errno
import os
import re
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np
import openmdao.api as om
import pytest
from driver_models import (
    Metal,
    beam,
    beam_problem,
    bowl,
    calls,
    column,
    line_problem,
    run,
    sampling,
)

from openmdao_mixego import MixedEGODriver
from openmdao_mixego.storage.journal import Journal, JournalError, read_journal

JOURNAL = Path("study.jsonl")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def finished(problem):
    run(problem)
    return problem


def test_each_run_writes_a_fresh_journal_and_says_how_to_resume(capsys):
    problem = finished(beam_problem(disp=True, **sampling(3)))
    problem.run_driver()
    paths = re.findall(r"journal='(.*)'", capsys.readouterr().out)
    assert sorted(map(Path, paths)) == sorted(problem.get_outputs_dir().glob("*.jsonl"))
    assert len(set(paths)) == 2
    resumed = finished(beam_problem(journal=paths[0], **sampling(3)))
    assert resumed.driver.history == problem.driver.history
    assert calls(resumed) == [problem.driver.best.design]


def test_an_interrupted_initial_design_is_completed_with_the_stored_seed_and_size():
    def interrupted(x, metal):
        if len(calls(first)) == 4:
            raise KeyboardInterrupt
        return beam(x, metal)

    first = beam_problem(interrupted, journal=JOURNAL, seed=None, use_baseline=False, **sampling(9))
    with pytest.raises(KeyboardInterrupt):
        run(first)
    resumed = finished(beam_problem(journal=JOURNAL, seed=None, use_baseline=False, max_evals=9))
    assert resumed.driver.history[:3] == first.driver.history
    assert calls(resumed)[0] == calls(first)[-1] and len(calls(resumed)) == 6 + 1
    assert sorted(int(9 * x) for x in column(resumed.driver.history)) == list(range(9))


def test_the_budget_may_grow_or_shrink():
    first = finished(beam_problem(journal=JOURNAL, **sampling(6)))
    longer = finished(beam_problem(journal=JOURNAL, max_evals=8))
    assert longer.driver.history[:6] == first.driver.history and len(calls(longer)) == 2 + 1
    shorter = finished(beam_problem(journal=JOURNAL, max_evals=2))
    assert shorter.driver.history == longer.driver.history and len(calls(shorter)) == 1


def test_a_changed_limit_judges_the_old_runs_afresh():
    finished(beam_problem(journal=JOURNAL, **sampling(6)))
    problem = beam_problem(journal=JOURNAL, **sampling(6))
    problem.model.set_constraint_options("g", lower=0.2)
    history = finished(problem).driver.history
    assert [e.feasible for e in history] == [x >= 0.2 for x in column(history)]


def test_another_problems_journal_is_refused_before_any_run():
    finished(beam_problem(journal=JOURNAL, **sampling(3)))
    content, other = JOURNAL.read_bytes(), line_problem(journal=JOURNAL)
    with pytest.raises(JournalError, match="metal"):
        run(other)
    assert not calls(other) and JOURNAL.read_bytes() == content


def test_added_data_is_free_journalled_and_not_doubled_on_resuming():
    Path("old.csv").write_text("x,metal,f,g\n0.5,ALUMINIUM,1.04,0.5\n0.9,STEEL,3.36,0.9\n")

    def script(runs):
        problem = beam_problem(journal=JOURNAL, max_evals=runs)
        problem.driver.add_data("old.csv")
        problem.setup()
        problem.driver.add_data(JOURNAL if JOURNAL.exists() else "old.csv")
        problem.run_driver()
        return problem

    for runs, new_runs in (2, 2), (3, 1):
        problem = script(runs)
        origins = [evaluation.origin for evaluation in problem.driver.history]
        assert origins.count("data") == 2 and len(origins) == 2 + runs
        assert [e.origin for e in read_journal(JOURNAL).evaluations] == origins
        assert len(calls(problem)) == new_runs + 1
        assert problem.get_val("metal") is Metal.ALUMINIUM


@pytest.mark.parametrize("source", ["history.csv", JOURNAL, "./cases.sql"])
def test_what_a_study_writes_can_be_added_to_another(source):
    first = beam_problem(journal=JOURNAL, **sampling(5))
    first.driver.add_recorder(om.SqliteRecorder("./cases.sql"))
    finished(first).driver.write_csv("history.csv")
    first.cleanup()
    second = beam_problem(max_evals=1)
    second.driver.add_data(source)
    added = [e for e in finished(second).driver.history if e.origin == "data"]
    assert [(e.design, e.objective) for e in added] == [
        (e.design, e.objective) for e in first.driver.history
    ]


def test_a_missing_data_file_is_refused_at_once():
    with pytest.raises(FileNotFoundError, match=r"nowhere\.csv"):
        line_problem().driver.add_data("nowhere.csv")


def test_a_full_disk_stops_the_run_and_the_history_stays_in_memory(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def filling(x):
        if len(calls(problem)) == 3:
            monkeypatch.setattr(os, "fsync", full)
        return bowl(x)

    problem = line_problem(filling, journal=JOURNAL)
    with pytest.raises(JournalError, match="No space left"):
        run(problem)
    assert len(problem.driver.history) == 3
    assert read_journal(JOURNAL).evaluations == problem.driver.history[:2]


def in_child(work):
    """The id of a forked process that does the work and exits, with 0 only if all went well."""
    if pid := os.fork():
        return pid
    status = 1
    try:
        work()
        status = 0
    except KeyboardInterrupt:
        status = 130
    finally:
        os._exit(status)


def exit_code(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


@needs_fork
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_signal_just_before_the_write_still_keeps_the_result(number, code, monkeypatch):
    append = Journal.append

    def signalled(journal, evaluation):
        signal.raise_signal(number)
        append(journal, evaluation)

    def work():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        run(line_problem(journal=JOURNAL))

    monkeypatch.setattr(Journal, "append", signalled)
    assert exit_code(in_child(work)) == code
    assert len(read_journal(JOURNAL)) == 1


@needs_fork
def test_fifty_kills_lose_nothing_and_repeat_only_the_run_in_flight():
    log = Path("runs.log")
    log.touch()

    def logged(x):
        with log.open("a") as file:
            file.write(f"{x!r}\n")
        time.sleep(0.002 if len(calls(problem)) < 6 else 60)  # a late kill must not end the study
        return bowl(x)

    def started():
        return [float(line) for line in log.read_text().splitlines()]

    def journalled():
        return column(read_journal(JOURNAL).evaluations)

    problem = line_problem(logged, journal=JOURNAL, seed=None, **sampling(301))
    problem.setup()
    problem.final_setup()
    kept, in_flight = [], Counter()
    for delay in np.random.default_rng(0).uniform(0, 0.008, 50):
        earlier = len(started())
        child = in_child(problem.run_driver)
        while len(started()) == earlier:
            assert os.waitpid(child, os.WNOHANG) == (0, 0)
            time.sleep(0.002)
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
        assert exit_code(child) == -signal.SIGKILL
        new_runs = started()[earlier:]
        assert journalled() in (kept + new_runs, kept + new_runs[:-1])
        kept = journalled()
        in_flight.update(set(new_runs) - set(kept))
    problem.driver.options.update({"max_evals": len(kept) + 1, "n_doe": None})
    problem.run_driver()
    assert journalled()[:-1] == kept and len(set(journalled())) == len(kept) + 1
    assert sum(in_flight.values()) > 0
    repeats = Counter(started()[:-2]) - Counter(kept)
    assert repeats == in_flight


def test_a_result_corrected_in_the_added_data_replaces_the_journalled_one():
    def script(objective):
        Path("old.csv").write_text(f"x,f\n0.9,{objective}\n0.8,0.25\n")
        problem = line_problem(journal=JOURNAL, **sampling(3))
        problem.driver.add_data("old.csv")
        run(problem)
        return problem.driver

    with pytest.warns(om.DriverWarning, match="The added data are wrong"):
        assert script(-0.36).best.objective == -0.36
    with pytest.warns(om.DriverWarning, match="other results for 1 designs"):
        driver = script(0.36)
    assert sorted(e.objective for e in driver.history if e.origin == "data") == [0.25, 0.36]


def test_there_is_no_success_if_the_closing_run_breaks_a_constraint():
    assert run(beam_problem(journal=JOURNAL, **sampling(6))).success
    weaker = beam_problem(lambda **d: beam(**d) | {"g": 0.0}, journal=JOURNAL, **sampling(6))
    with pytest.warns(om.DriverWarning, match="'g' = 0, but .* is not feasible now"):
        assert not run(weaker).success


@pytest.mark.parametrize("is_older", [False, True])
@pytest.mark.parametrize("varied", [[0, 1, 2], [0]])
def test_a_study_resumes_though_a_response_has_a_variables_name(varied, is_older):
    """So does a trajectory's objective, if it is a final state."""

    def studied(max_evals, indices=varied):
        driver = MixedEGODriver(max_evals=max_evals, journal=JOURNAL, seed=0, disp=False)
        problem = om.Problem(driver=driver)
        part = om.ExecComp("f = sum(x**2)", x=np.ones(3))
        problem.model.add_subsystem("part", part, promotes=["*"])
        problem.model.add_design_var("x", indices=indices, lower=-2, upper=2)
        problem.model.add_constraint("x", indices=[2], lower=0.5)
        problem.model.add_objective("f")
        return finished(problem).driver

    first = studied(2)
    if is_older:  # the response's indices took the place of the variable's
        text, count = re.subn(r'"variable x": \[.*?\], ', "", JOURNAL.read_text())
        assert count
        JOURNAL.write_text(text)
    elif varied == [0]:
        with pytest.raises(JournalError, match=r"indices \[0\] in the file, but \[1\]"):
            studied(3, indices=[1])
    resumed = studied(3)
    assert len(resumed.history) == 3 and resumed.history[:2] == first.history[:]
