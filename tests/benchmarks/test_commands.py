"""Running, resuming, comparing, and the manual's tables."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from benchmarks import manual, results, revisions, tables
from benchmarks.__main__ import main
from benchmarks.runner import Job, forget, read_records, run_jobs


def store(folder, optimizer, curves, problem="black_boxes/branin", **fields):
    path = results.path_of(Path(folder), problem, optimizer)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        for seed, curve in curves.items():
            record = {"problem": problem, "optimizer": optimizer, "seed": seed, "curve": curve}
            print(
                json.dumps(record | {"runs": 30, "gradients": 10, "seconds": 1.0} | fields),
                file=file,
            )


def printed_row(capsys):
    header, _, row, *_ = (
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.split("\n")
    )
    return dict(zip(header, row, strict=True))


def test_the_runner_resumes_and_outlives_a_failed_job(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    path = Path("results.jsonl").resolve()
    path.write_text('{"s":"{}","kept":true}\n{"s":"cut sh')
    jobs = [Job(path, {"s": text}) for text in ("{}", "not JSON", "null", '{"answer":42}')]
    with pytest.raises(RuntimeError, match="1 of 4 jobs failed"):
        run_jobs(json.loads, jobs, workers=1)
    kept, new = read_records(path)
    assert (kept["kept"], new["answer"]) == (True, 42)
    forget(jobs[:1])
    assert read_records(path) == [new]


def test_the_table_takes_medians_and_judges_each_stop(capsys):
    store(".", "ours_full", {0: [[5, 0.5], [35, 0.0]], 1: [[8, 0.005]], 2: []}, stop=10)
    main(["table", "branin", "--results", "."])
    row = printed_row(capsys)
    assert (row["within 1%"], row["cost to 1%"], row["worst"]) == ("2/3", "35", "none")
    assert (row["cost to stop"], row["stop within 1% of end"], row["saved"]) == ("10", "2/3", "75%")


def test_a_comparison_pairs_seeds_and_finds_a_small_change_among_large_differences(capsys):
    store("old", "ours_full", {seed: [[2 + 2 * seed, 0.0]] for seed in range(12)})
    store("new", "random", {seed: [[3 + 3 * seed, 0.005]] for seed in range(2, 20)})
    main(["compare", "old", "new:random", "branin"])
    row = printed_row(capsys)
    assert (row["pairs"], row["better, worse by 0.1%"]) == ("10", "0, 10")
    assert (row["its ratio"], row["cost ratio"]) == ("1.50 [1.50, 1.50]*", "1.00 [1.00, 1.00]")


def test_noise_alone_is_seldom_starred():
    noise = np.random.default_rng(0).lognormal(size=(100, 30, 2))
    assert sum(tables.ratio(pairs).endswith("*") for pairs in noise) < 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run drone", "Add --held-out"),
        ("table dron", "The groups are"),
        ("run branin --optimizers best", "choose from ours"),
        ("run branin --optimizers ours-scout", "the proposers are"),
    ],
)
def test_a_slip_is_named(arguments, message, capsys):
    with pytest.raises(SystemExit):
        main(arguments.split())
    assert message in capsys.readouterr().err


def test_a_revision_runs_its_own_package(monkeypatch):
    """A repository whose committed package exits with 7, and whose working copy with 8."""
    for folder in ("openmdao_mixego", "rocket_mda", "examples", "benchmarks"):
        Path(folder).mkdir()
        Path(folder, "__init__.py").write_text("code = 7")
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for command in (["init"], ["add", "."], ["commit", "-m", "first"]):
        subprocess.run([*git, *command], check=True, capture_output=True)
    Path("openmdao_mixego/__init__.py").write_text("code = 8")
    Path("benchmarks/__main__.py").write_text("import openmdao_mixego as m; exit(m.code)")
    monkeypatch.setattr(revisions, "ROOT", Path.cwd())
    assert revisions.run_at("HEAD", []) == 7
    with pytest.raises(ValueError, match="neither a folder nor a git revision"):
        revisions.commit_of("lost")


def test_a_peer_is_set_beside_our_stop_on_its_own_problems():
    store(".", "ours_full", {0: [[5, 0.02], [35, 0.0]]}, stop=10)
    store(".", "ours_full", {0: [[5, 0.0]]}, "black_boxes/spring", stop=30)
    store(".", "egobox", {seed: [[9, 0.005]] for seed in range(5)})
    page = manual.filled("<!-- peers black_boxes -->\nstale\n<!-- end -->", Path(), images=Path())
    assert "| ours | 2 | **1** from 0 | 50% | 1.00% | 20 |" in page and "stale" not in page
    assert "| EGObox | 1 | 5 from 0 | 100% (0%) | 0.50% (2.00%) | 40 (10) | branin |" in page
    assert Path("benchmarks-black_boxes.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.name)
def test_the_manual_shows_the_stored_results(page):
    text = page.read_text(encoding="utf-8")
    assert "<!-- end -->" in text
    assert manual.filled(text, results.STORED) == text, "run `python -m benchmarks publish`"
