"""The reproduction's statistics, and that the docs show its stored results."""

import numpy as np
import pytest

from benchmarks.reproduce import __main__ as command
from benchmarks.reproduce import experiment, tables
from benchmarks.reproduce.results import Runs
from benchmarks.suite import PROBLEMS


def record(curve, z1=0):
    return {"curve": curve, "category": {"z1": z1, "z2": 0} if curve else None}


def test_the_statistics_of_some_repetitions():
    records = [record([[2, 1.0], [4, -0.6]]), record([[3, -0.4]], z1=1), record([])]
    runs = Runs(PROBLEMS["branin"], "ga", records)
    assert (runs.mean, runs.std, runs.right_categories) == pytest.approx((-0.5, 0.02**0.5, 1))
    np.testing.assert_allclose(runs.mean_curve()[2:6], [np.nan, 0.3, -0.5, -0.5])
    # The standard error is 0.1.
    verdicts = [tables.verdict(runs, published) for published in (-0.49, -0.69, -0.71)]
    assert verdicts == ["better", "within 2 s.e.", "worse"]


def test_the_ego_methods_share_each_initial_design_and_the_ga_gets_the_whole_budget():
    benchmark = PROBLEMS["branin"]

    def initial_design(method, seed):
        search = experiment.new_search(benchmark, method, seed)
        return [search.formulation.space.encode(d).tolist() for d in search.ask(benchmark.n_doe)]

    first, *others = (initial_design(method, 0) for method in experiment.METHODS[:-1])
    assert others == 3 * [first] != 3 * [initial_design("homoscedastic", 1)]
    assert experiment.run("goldstein", "ga", 0)["runs"] == 81


def test_the_docs_show_the_stored_results(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(command, "run_jobs", lambda *arguments: None)
    command.main(["--images", str(tmp_path)])
    page = (command.ROOT / "docs" / "how-it-works" / "reproduction.md").read_text(encoding="utf-8")
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.startswith("| GA") for line in lines) == 4
    assert [line for line in lines if line not in page] == []
    assert len(list(tmp_path.glob("reproduction-*.png"))) == 4
