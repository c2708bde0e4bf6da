"""Real `mpiexec -n 2`. Starting it is slow, so one start runs all of mpi_scenarios.py."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import openmdao.api as om
import pytest
from driver_models import beam_problem, column, run

from openmdao_mixego.storage.journal import read_journal

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
TESTS = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs MPI")


def mpiexec(folder, script, *arguments, ranks=2):
    command = [MPIEXEC, "-n", str(ranks), sys.executable, script, *arguments]
    environment = os.environ | {"OPENMDAO_WORKDIR": str(folder), "MPIEXEC_TIMEOUT": "300"}
    process = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def scenarios(folder, *arguments, ranks=2):
    printed = mpiexec(folder, TESTS / "support" / "mpi_scenarios.py", *arguments, ranks=ranks)
    views = [json.loads((folder / f"rank{rank}.json").read_text()) for rank in range(ranks)]
    shared = [{name: seen["shared"] for name, seen in view.items()} for view in views]
    assert all(view == shared[0] for view in shared), "the ranks disagree"
    runs = {name: [view[name]["runs"] for view in views] for name in views[0]}
    return SimpleNamespace(seen=shared[0], runs=runs, printed=printed, folder=folder)


def recorded_x(path):
    reader = om.CaseReader(path)
    return [case["x"].item() for case in reader.get_cases("driver", recurse=False)]


@pytest.fixture(scope="module")
def mpi(tmp_path_factory):
    return scenarios(tmp_path_factory.mktemp("mpi"))


def test_a_batch_of_three_on_two_ranks_gives_the_serial_history(mpi):
    serial = beam_problem(batch_size=3, max_evals=9)
    run(serial)
    seen = mpi.seen["batch of 3"]
    assert seen["x"] == column(serial.driver.history) and seen["result"] == [True, 10]
    assert seen["left_at"] == serial.driver.best.design["x"]
    assert mpi.runs["batch of 3"] == [6 + 1, 3 + 1]


def test_every_rank_knows_why_the_study_stopped(mpi):
    seen = mpi.seen["callback"]
    assert seen["ending"][0] == "callback" and len(seen["x"]) == 4 and all(seen["sources"])


def test_rank_zero_alone_speaks(mpi):
    assert mpi.printed.count("Best design") == mpi.printed.count("9/9 runs") == 1


def test_the_ranks_case_files_hold_every_run_and_end_with_the_best(mpi):
    for scenario, stem in ("batch of 3", "batches"), ("comm self", "self"):
        seen = mpi.seen[scenario]
        first, second = (recorded_x(mpi.folder / f"{stem}.sql_{rank}") for rank in range(2))
        assert sorted(first[:-1] + second[:-1]) == sorted(seen["x"])
        assert first[-1] == second[-1] == seen["left_at"]


def test_a_study_resumes_with_one_design_a_rank(mpi):
    assert mpi.runs["resumed"] == [1 + 1, 1 + 1]
    journalled = column(read_journal(mpi.folder / "a.jsonl").evaluations)
    assert sorted(journalled) == sorted(mpi.seen["resumed"]["x"]) and len(journalled) == 11


def test_the_genetic_driver_shares_its_generations(mpi):
    assert len(set(mpi.seen["genetic"]["x"])) == 12 and mpi.runs["genetic"] == [6 + 1, 6 + 1]


def test_a_failure_on_one_rank(mpi):
    on_first, on_second = mpi.seen["failure"]["failures"]
    assert on_first is None and on_second.endswith("the mesh is tangled")


@pytest.mark.parametrize("rank", [0, 1])
def test_a_bug_on_one_rank_is_raised_on_all_and_the_other_run_is_kept(mpi, rank):
    assert mpi.seen[f"bug on rank {rank}"]["error"].startswith("ZeroDivisionError")
    assert column(read_journal(mpi.folder / f"bug{rank}.jsonl").evaluations) == [0]


def test_refusals_reach_every_rank(mpi):
    assert mpi.seen["wrong journal"]["error"].startswith("JournalError")
    assert "procs_per_model is 3" in mpi.seen["indivisible"]["error"]


def test_a_result_is_journalled_while_rank_zero_is_still_busy(mpi):
    assert (
        column(read_journal(mpi.folder / "b.jsonl").evaluations) == mpi.seen["arrival"]["x"][::-1]
    )


def test_each_rank_takes_the_gradients_of_its_own_runs(mpi):
    taken, count = mpi.seen["gradients"]
    assert taken[:2] == [True, True] and sum(taken) == count
    assert read_journal(mpi.folder / "g.jsonl").has_gradients.sum() == count
    assert sum(mpi.runs["gradients"]) == 6 + 2


def test_the_ranks_agree_on_the_best_design_of_a_noisy_model(mpi):
    seen = mpi.seen["noisy"]
    assert seen["result"] == [True, 11] and seen["left_at"] in seen["x"]


def test_levels_need_not_be_picklable(mpi):
    seen = mpi.seen["unpicklable"]
    assert sorted(f / x for f, x in zip(seen["f"], seen["x"], strict=True)) == [-1, -1, 1, 1]


def test_without_run_parallel_all_ranks_run_each_design(mpi):
    seen = mpi.seen["not parallel"]
    assert mpi.runs["not parallel"] == [4 + 1, 4 + 1]
    assert ["only on rank 1" in str(f) for f in seen["failures"]] == [x > 0.5 for x in seen["x"]]
    assert recorded_x(mpi.folder / "whole.sql") == [*seen["x"], seen["left_at"]]


@pytest.mark.skipif(not find_spec("petsc4py"), reason="needs PETSc")
@pytest.mark.parametrize("ranks", [2, 4])
def test_a_model_that_spans_two_ranks(ranks, tmp_path):
    mpi = scenarios(tmp_path, "spanning", ranks=ranks)
    seen = mpi.seen["spanning"]
    assert seen["error"] is None
    assert seen["f"] == [None if x > 0.75 else pytest.approx(3 * x + 1) for x in seen["x"]]
    assert len(seen["x"]) == 8 and seen["left_at"] == min(seen["x"])
    files = [path for path in tmp_path.glob("spanning.sql*") if "meta" not in path.name]
    assert sorted(x for path in files for x in recorded_x(path)[:-1]) == sorted(seen["x"])


def test_the_example(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    printed = mpiexec(tmp_path, TESTS.parent / "examples" / "parallel_mpi.py")
    assert printed.count("Best design") == 1 and "30 spent, 0 failed" in printed
