import re
from pathlib import Path

import pytest
from rocket_designs import VARIABLES, run, set_up

from openmdao_mixego import MixedEGODriver
from openmdao_mixego.storage.journal import read_journal
from rocket_mda import Performance, build_problem
from rocket_mda.__main__ import main
from rocket_mda.flags import in_flags

pytestmark = pytest.mark.filterwarnings("ignore:The problem name 'rocket' already exists")
SMALL = ["--n-doe", "8", "--seed", "0", "--journal", "run.jsonl"]


def printed_path(what, output):
    return Path(re.search(f"^{what}: (.*)$", output, re.MULTILINE)[1])


@pytest.mark.parametrize(
    ("options", "budget"),
    [
        ({}, (None, 200)),
        ({"trade": True}, (None, 100)),
        ({"algorithm": "paper"}, (96, 200)),
        ({"algorithm": "paper", "n_doe": 30}, (30, 200)),
        ({"algorithm": "paper", "max_evals": 40}, (None, 40)),
    ],
)
def test_only_the_papers_algorithm_gets_the_papers_initial_design(options, budget):
    options = build_problem(**options).driver.options
    assert (options["n_doe"], options["max_evals"]) == budget


def test_a_run_spends_its_budget_and_says_where_its_report_and_drawing_are(capsys):
    main([*SMALL, "--max-evals", "9"])
    output = capsys.readouterr().out
    assert len(read_journal("run.jsonl")) == 9
    assert printed_path("Drawing", output).read_bytes().startswith(b"\x89PNG")
    assert "delta_v" in printed_path("Report", output).read_text(encoding="utf-8")
    assert re.search(r"again with --journal '.*run\.jsonl'", output) and "journal=" not in output


def test_without_a_budget_it_stops_when_it_has_converged(capsys, monkeypatch):
    monkeypatch.setattr("rocket_mda.__main__._publish", lambda *_: None)
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    main(["--seed", "0", "--journal", "run.jsonl"])
    history = read_journal("run.jsonl")
    assert "\nConverged: " in capsys.readouterr().out and len(history) < 200
    assert history.best.objective == pytest.approx(6075.28, rel=1e-3)


def test_a_path_is_not_taken_for_an_option():
    advice = "Raise max_evals. Run again with journal='a/n_doe/journal=max_evals.jsonl'."
    expected = "Raise --max-evals. Run again with --journal 'a/n_doe/journal=max_evals.jsonl'."
    assert in_flags(advice) == expected


@pytest.mark.parametrize("flag", ["--derivatives", "--no-derivatives"])
def test_gradients_are_taken_only_if_the_flag_says_so(flag, monkeypatch):
    monkeypatch.setattr("rocket_mda.__main__._publish", lambda *_: None)
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    main([flag, "--seed", "0", "--journal", "run.jsonl", "--max-evals", "4"])
    assert read_journal("run.jsonl").has_gradients.any() == (flag == "--derivatives")


def test_a_trade_draws_its_front_and_weighs_the_whole_vehicle(capsys, monkeypatch):
    monkeypatch.setattr("rocket_mda.__main__._write_report", lambda *_: None)
    monkeypatch.setattr("rocket_mda.__main__._write_drawing", lambda *_: None)
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    main(["--trade", "--seed", "0", "--journal", "run.jsonl", "--max-evals", "20"])
    assert printed_path("Picture", capsys.readouterr().out).read_bytes().startswith(b"\x89PNG")
    front, motor = read_journal("run.jsonl").front, set_up()
    assert len(front) > 1
    for each in front:
        run(motor, [each.design[name] for name in VARIABLES])
        mass = 500 + each.design["propellant_mass"] + motor["dry_mass"].item()
        assert each.objectives["lift_off_mass"] == pytest.approx(mass)


def test_a_resumed_study_keeps_its_initial_design_and_an_interrupt_names_it(capsys, monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    build_problem(n_doe=8, max_evals=8, seed=0, journal="run.jsonl").setup().run_driver()

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Performance, "relations", interrupt)
    with pytest.raises(SystemExit) as stop:
        main(["--journal", "run.jsonl"])
    assert stop.value.code == 130
    assert re.search(r"again with --journal '.*run\.jsonl'", capsys.readouterr().err)
    assert build_problem(algorithm="paper", journal="run.jsonl").driver.options["n_doe"] is None


def test_a_drawing_that_fails_does_not_cost_the_result(capsys, monkeypatch):
    def fail(*_):
        raise RuntimeError("no ink")

    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    monkeypatch.setattr("rocket_mda.drawing.draw_motor", fail)
    monkeypatch.setattr(MixedEGODriver, "write_report", fail)
    main([*SMALL, "--max-evals", "8"])
    output, errors = capsys.readouterr()
    assert "delta_v" in output
    assert "Report not written: no ink\nDrawing not written: no ink" in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--budget 3", "--budget"),
        ("--max-evals many", "--max-evals"),
        ("--max-evals 0", "--max-evals"),
        ("--seed -1", "--seed"),
        ("--kernel round", "compound_symmetry"),
        ("--algorithm best", "tuned"),
        ("--max-evals 5 --n-doe 9", "lower --n-doe"),
        ("--journal notes.txt", "notes.txt"),
        ("--journal notes.txt/run.jsonl", "notes.txt"),
    ],
)
def test_a_mistake_gets_one_line(arguments, cause, capsys, monkeypatch):
    monkeypatch.setenv("OPENMDAO_REPORTS", "0")
    Path("notes.txt").write_text("Buy milk.\n")
    with pytest.raises(SystemExit) as stop:
        main(arguments.split())
    (line,) = capsys.readouterr().err.splitlines()
    assert stop.value.code == 2
    assert cause in line
    assert Path("notes.txt").read_text() == "Buy milk.\n"
