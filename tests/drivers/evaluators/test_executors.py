"""Evaluation on thread pools, process pools and Dask."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import openmdao.api as om
import pytest
from driver_models import (
    Metal,
    beam_problem,
    calls,
    column,
    coupled_problem,
    line_problem,
    recorded_cases,
    run,
    sampling,
)
from parallel_models import (
    WEIGHTS,
    Alloy,
    alloy_problem,
    deadly_problem,
    lambda_problem,
    patient_problem,
    scribbling_problem,
    starting_at,
    troubled_problem,
    uneven_problem,
)
from pytest import approx

from openmdao_mixego import MixedEGODriver
from openmdao_mixego.storage.journal import read_journal

either_pool = pytest.mark.parametrize("pool_type", [ThreadPoolExecutor, ProcessPoolExecutor])


def on(executor, factory, **options):
    return factory(executor=executor, problem_factory=factory, **options)


def study_on(executor, factory, **options):
    with executor:
        problem = on(executor, factory, **options)
        run(problem)
    return problem


def test_batches_give_one_history_whatever_the_engine_and_the_order_of_arrival():
    options = {"max_evals": 9, "n_doe": 6}
    serial = coupled_problem(batch_size=3, **options)
    run(serial)
    for pool_type, delay in (ThreadPoolExecutor, 0.004), (ProcessPoolExecutor, -0.004):
        problem = study_on(pool_type(3), partial(uneven_problem, delay), **options)
        assert problem.driver.history == serial.driver.history
        assert problem.driver.result.model_evals == 10
    assert len(set(column(serial.driver.history))) == 9


@either_pool
def test_recorders_hold_every_run_with_its_inner_values(pool_type):
    with pool_type(2) as pool:
        problem = on(pool, coupled_problem, **sampling(6))
        problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
        problem.driver.recording_options["includes"] = ["y"]
        run(problem)
    *cases, closing = recorded_cases(problem)
    assert sorted(case["x"].item() for case in cases) == sorted(column(problem.driver.history))
    assert all(case.success == (case["x"] <= 0.7) for case in cases)
    assert all(case["y"] == approx(4 * case["x"] / 3, abs=1e-8) for case in cases if case.success)
    assert closing["f"] == problem.driver.best.objective


@either_pool
def test_the_parents_values_reach_the_workers(pool_type):
    with pool_type(2) as pool:
        problem = on(pool, coupled_problem, max_evals=1, **starting_at(0.0))
        problem.setup()
        for shift in 0.3, 0.6:
            problem.set_val("shift", shift)
            problem.run_driver()
            assert problem.driver.best.objective == approx((2 * shift / 3 - 0.4) ** 2, abs=1e-8)


def test_the_factory_is_called_once_in_each_thread_and_the_parent_only_closes():
    threads = []

    def factory():
        threads.append(threading.get_ident())
        problem = line_problem()
        problem.driver.add_recorder(om.SqliteRecorder("./workers.sql"))
        return problem.setup()

    with ThreadPoolExecutor(2) as pool:
        problem = line_problem(executor=pool, problem_factory=factory, **sampling(8))
        run(problem)
    assert len(threads) == len(set(threads)) and len(calls(problem)) == 1
    assert not os.path.exists("workers.sql")


@pytest.mark.parametrize("name", [None, "wing"])
@pytest.mark.filterwarnings("error::openmdao.utils.om_warnings.OpenMDAOWarning")
@pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.OMDeprecationWarning")
def test_copies_of_the_problem_leave_the_parents_reports_alone(name):
    def factory(**options):
        return om.Problem(line_problem().model, MixedEGODriver(disp=False, **options), name=name)

    problem = study_on(ThreadPoolExecutor(2), factory, **sampling(4))
    assert (problem.get_reports_dir() / "opt_report.html").exists()
    assert not list(problem.get_outputs_dir("workers").rglob("*.html"))


def test_spawned_workers_keep_their_own_levels_and_get_the_parents_objects():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        problem = on(pool, alloy_problem, batch_size=2, **sampling(4))
        problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
        problem.setup()
        problem.set_val("trim", trim := Alloy("gilded"))
        problem.run_driver()
    history = problem.driver.history
    expected = [WEIGHTS[e.design["metal"]] + e.design["x"] + len("gilded") for e in history]
    assert [e.objective for e in history] == expected
    assert problem.get_val("trim") is trim


def test_levels_that_only_the_parent_declares_are_sent():
    with ProcessPoolExecutor(1) as pool:
        problem = on(pool, beam_problem, **sampling(4))
        problem.driver.declare_categorical("metal", [Metal.TITANIUM, Metal.STEEL])
        run(problem)
    for evaluation in problem.driver.history:
        assert int(evaluation.objective) == evaluation.design["metal"].value


def test_levels_that_cannot_be_pickled_come_from_the_factory():
    history = study_on(ProcessPoolExecutor(1), lambda_problem, **sampling(4)).driver.history
    assert [e.objective for e in history] == [e.design["law"](e.design["x"]) for e in history]
    with ProcessPoolExecutor(1) as pool, pytest.raises(ValueError, match="'law' cannot be pickled"):
        run(lambda_problem(executor=pool, problem_factory=partial(lambda_problem, False)))


@pytest.mark.parametrize(
    ("factory", "words"),
    [
        (coupled_problem, "problem_factory builds another model"),
        (dict, "Return the om.Problem"),
        (lambda: None, "import problem_factory"),
        (partial(os._exit, 1), "die before they run the model"),
    ],
)
@pytest.mark.filterwarnings("ignore:A worker died")
def test_a_wrong_factory_is_named_and_leaves_no_false_failures(factory, words):
    with ProcessPoolExecutor(1) as pool, pytest.raises(Exception, match=words):
        run(line_problem(executor=pool, problem_factory=factory, journal="j.jsonl"))
    assert len(read_journal("j.jsonl")) == 0


def test_each_process_works_in_a_folder_of_its_own():
    problem = study_on(ProcessPoolExecutor(2), scribbling_problem, **sampling(8))
    assert [e.objective for e in problem.driver.history] == column(problem.driver.history)
    folders = list(problem.get_outputs_dir("workers").iterdir())
    assert len(folders) == 2
    assert all((f / "scratch.txt").exists() and list(f.glob("*_out/mark")) for f in folders)


@pytest.mark.parametrize(("asynchronous", "awaited"), [(False, 1), (True, 5)])
def test_results_are_journalled_on_arrival_and_free_workers_go_on(asynchronous, awaited, tmp_path):
    factory = partial(patient_problem, tmp_path / "j.jsonl", awaited)
    options = {"asynchronous": asynchronous, "max_evals": 6, "n_doe": 4} | starting_at(0.0)
    problem = study_on(ThreadPoolExecutor(2), factory, **options)
    assert column(read_journal("j.jsonl").evaluations).index(0.0) == awaited
    assert len(set(column(problem.driver.history))) == 6


@either_pool
def test_a_bug_propagates_once_the_runs_in_flight_are_kept(pool_type):
    with pool_type(4) as pool:
        problem = on(pool, troubled_problem, journal="j.jsonl", **starting_at(0.0, 0.5, 0.75, 1.0))
        with pytest.raises(ZeroDivisionError) as raised:
            run(problem)
    assert "1 / (1 - x)" in str(raised.getrepr(style="native"))
    assert column(problem.driver.history) == [0, 0.5, 0.75]
    assert problem.driver.history[1].failure.endswith("the mesh is tangled")
    assert len(read_journal("j.jsonl")) == 3


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_waits_for_the_runs_in_flight(monkeypatch):
    warned = threading.Event()

    def model(x):
        threading.Event().wait(0.2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert warned.wait(30)
        return x

    monkeypatch.setattr("warnings.showwarning", lambda *_, **__: warned.set())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            study_on(ThreadPoolExecutor(1), partial(line_problem, model), journal="j.jsonl")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(read_journal("j.jsonl")) == 1


def deadly_study(executor, folder, xs, **options):
    designs = [{"x": x, "metal": Metal.STEEL} for x in xs]
    options |= {"initial_designs": designs, "journal": "j.jsonl", **sampling(7)}
    problem = on(executor, partial(deadly_problem, folder), **options)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    assert run(problem).success
    history = problem.driver.history
    assert (folder / "killed").exists() and set(xs) < set(column(history))
    assert len(history) == len(read_journal("j.jsonl")) == len(recorded_cases(problem)) - 1 == 7
    return [(e.design["x"], e.failure) for e in history if e.failure]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_broken_pool_blames_only_the_design_that_kills(asynchronous, tmp_path):
    with ProcessPoolExecutor(3) as pool, pytest.warns(om.DriverWarning, match="A worker died"):
        failures = deadly_study(pool, tmp_path, [0.1, 0.25, 0.6, 1.0], asynchronous=asynchronous)
    assert failures == [(1.0, "the worker died each time that it ran this design")]
    assert not multiprocessing.active_children()


def test_dask_with_a_worker_killed_in_mid_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"allowed_failures": 0},  # so that the driver, not Dask, tries again
    )
    with cluster, distributed.Client(cluster) as client:
        assert deadly_study(client.get_executor(), tmp_path, [0.1, 0.25], asynchronous=True) == []


def interrupting(x):
    """As a terminal's Ctrl-C does, signal the worker as well as its parent."""
    os.kill(os.getpid(), signal.SIGINT)
    os.kill(multiprocessing.parent_process().pid, signal.SIGINT)
    time.sleep(0.3)
    return x


@pytest.mark.filterwarnings("ignore:.*Waiting to keep")
def test_ctrl_c_from_a_terminal_keeps_the_run_in_a_worker_process():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with ProcessPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
            study_on(pool, partial(line_problem, interrupting), journal="j.jsonl")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(read_journal("j.jsonl")) == 1
