"""Gradients that are taken by an executor's workers."""

import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import openmdao.api as om
import pytest
from driver_models import recorded_cases, run

from openmdao_mixego.storage.journal import read_journal
from tests.support.derivative_models import assert_spring_gradients, spring_problem

either_pool = pytest.mark.parametrize("pool_type", [ThreadPoolExecutor, ProcessPoolExecutor])


def study_on(pool, trouble=None, **options):
    factory = partial(spring_problem, trouble=trouble)
    with pool:
        problem = factory(executor=pool, problem_factory=factory, journal="j.jsonl", **options)
        problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
        problem.driver.recording_options["record_derivatives"] = True
        run(problem)
    return problem


def await_the_journal(journal, partials):
    deadline = time.monotonic() + 20
    while not len(read_journal(journal)):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@either_pool
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_run_is_journalled_while_its_gradient_is_taken(pool_type, asynchronous):
    trouble = partial(await_the_journal, Path("j.jsonl").absolute())
    problem = study_on(pool_type(2), trouble, max_evals=6, asynchronous=asynchronous)
    history, journalled = problem.driver.history, read_journal("j.jsonl").evaluations
    assert_spring_gradients(history)
    assert len(history) == len(journalled) == 6 and all(run in history for run in journalled)
    recorded = [case for case in recorded_cases(problem) if case.derivatives is not None]
    assert (
        problem.driver.result.deriv_evals
        == len(recorded)
        == sum(bool(e.gradients) for e in history)
    )
    assert not list(problem.get_outputs_dir().rglob("receipt*"))


def die_once(mark, partials):
    if not mark.exists():
        mark.touch()
        os._exit(1)


def test_a_gradient_that_kills_its_worker_costs_only_itself(tmp_path):
    with pytest.warns(om.DriverWarning, match="A worker died"):
        problem = study_on(ProcessPoolExecutor(1), partial(die_once, tmp_path / "died"))
    first, *others = problem.driver.history
    assert first.failure is None and first.gradients is None and len(others) == 3
    assert_spring_gradients(others)


def test_a_workers_colouring_pays_for_no_run():
    copies = []

    def factory():
        copies.append(spring_problem())
        return copies[-1]

    with ThreadPoolExecutor(1) as pool:
        problem = spring_problem(executor=pool, problem_factory=factory)
        problem.driver.declare_coloring()
        run(problem)
    assert_spring_gradients(problem.driver.history)
    assert copies[0].model.spring.runs == 4
