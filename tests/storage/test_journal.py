import json
import math
from enum import Enum
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from storage_samples import SETTINGS, wing, wing_runs, write_journal

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal
from openmdao_mixego.storage.data import read_data
from openmdao_mixego.storage.journal import Journal, JournalError, read_journal

SAMPLE = Path(__file__).parents[1] / "data" / "journal_v1.jsonl"
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture
def path():
    return write_journal("study/of/wing.jsonl")


def resume(path, formulation=None):
    with Journal(path, formulation or wing(), {"seed": 99}) as journal:
        return journal


def assert_refused(path, message, formulation=None):
    before = path.read_bytes()
    with pytest.raises(JournalError, match=message):
        resume(path, formulation)
    assert path.read_bytes() == before


def test_resuming_gives_the_runs_and_first_settings_and_changes_nothing(path):
    before = path.read_bytes()
    journal = resume(path)
    assert (journal.evaluations, journal.settings) == (wing_runs(), SETTINGS)
    assert type(journal.evaluations[0].design["n_ribs"]) is int
    assert path.read_bytes() == before


def test_every_line_is_strict_json(path):
    lines = path.read_bytes().splitlines()
    records = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert [record.get("objective") for record in records[1:]] == [1250.5, 900, None, 1100.125]


def test_the_file_alone_gives_the_whole_formulation(path):
    history = read_journal(path)
    assert (history.evaluations, history.best_index) == (wing_runs(), 3)
    variables, gap = history.formulation.space.variables, history.formulation.constraints["gap"]
    assert (variables["gauge"].levels, variables["gauge"].units) == ((0.8, 1.0, 1.6), "mm")
    assert variables["twist"].upper.tolist() == [5, 5]
    assert history.formulation.objective == Objective("mass", units="kg")
    assert [*gap.lower, *gap.upper, *gap.scaler] == [0, -math.inf, math.inf, 2, 10, 10]


def test_the_sample_of_version_1_opens_whole():
    history = read_journal(SAMPLE)
    assert [run.design["span"] for run in history.evaluations] == pytest.approx(
        [1050, 800, 1375, 930, 1200]
    )
    assert [run.failure for run in history.evaluations] == [None, None, "diverged: ∞", None, None]
    assert (history.spent, history.best.objective) == (4, 900)
    copy = Path("copy.jsonl")
    copy.write_bytes(SAMPLE.read_bytes())
    assert resume(copy).evaluations[:4] == wing_runs()


@settings(max_examples=40)
@given(st.lists(st.text(), min_size=1, unique=True), FINITE, FINITE, st.text(st.characters()))
def test_any_text_and_any_float_come_back_exactly(levels, x, f, reason):
    formulation = Formulation([Continuous("x", 0, 1), Categorical("c", levels)], Objective())
    runs = [formulation.judge({"x": x, "c": level}, f) for level in levels]
    runs.append(formulation.judge(runs[0].design, failure=f"{reason} \udc80"))
    Path("any.jsonl").unlink(missing_ok=True)
    assert read_journal(write_journal("any.jsonl", formulation, runs)).evaluations == runs


def test_levels_of_any_type_come_back_as_themselves():
    levels = [Enum("Fuel", "RP1").RP1, None, True, (1, 2), 2, "2", 2.5, math.sin, object()]
    formulation = Formulation([Categorical("c", levels, shape=(1, 2))], Objective())
    runs = [formulation.judge({"c": [[level, None]]}, 1.0) for level in levels]
    resumed = resume(write_journal("any.jsonl", formulation, runs), formulation).evaluations
    assert all(run.design["c"][0, 0] is level for run, level in zip(resumed, levels, strict=True))
    names = [run.design["c"][0, 0] for run in read_journal("any.jsonl").evaluations]
    assert names == ["RP1", "None", "True", "(1, 2)", 2, "2 #6", 2.5, "sin", "object"]


@pytest.mark.filterwarnings("ignore:.*is torn")
@pytest.mark.parametrize("padding", [b"", b"\0" * 9], ids=["kill", "power cut"])
def test_truncation_at_any_byte_loses_only_the_torn_line(padding, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    formulation = Formulation([Categorical("ç", ["ä", "∞"])], Objective())
    runs = [formulation.judge({"ç": "∞"}, 1.5), formulation.judge({"ç": "ä"}, failure="{🚀}")]
    path = write_journal("cut.jsonl", formulation, runs)
    whole = path.read_bytes()
    for cut in range(len(whole) + 1):
        path.write_bytes(whole[:cut] + padding)
        with Journal(path, formulation, SETTINGS) as journal:
            kept = max(whole[: cut + 1].count(b"\n") - 1, 0)
            assert journal.evaluations == runs[:kept]
            for run in runs[kept:]:
                journal.append(run)
        assert path.read_bytes() == whole


@pytest.mark.parametrize("tail", [b'{"origin": "sea', b"\0" * 40, b"\0\0\0\0 1.75]}}\n"])
def test_a_torn_line_is_reported_and_only_a_writer_removes_it(path, tail):
    whole = path.read_bytes()
    path.write_bytes(whole + tail)
    with pytest.warns(UserWarning, match="Line 6 .* is torn"):
        assert len(read_journal(path)) == 4
    assert path.read_bytes() == whole + tail
    with pytest.warns(UserWarning, match="Line 6 .* is torn"):
        resume(path)
    assert path.read_bytes() == whole


def test_an_editors_mark_line_ends_and_empty_lines_do_no_harm(path):
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\r\n"))
    assert resume(path).evaluations == wing_runs()


@pytest.mark.parametrize(
    "content",
    [b"span,mass\n1,2\n", b"notes", b'{"name": "wing"}', b'{"format": "x"', b"\0\0\x89PNG", b"\n"],
)
def test_another_kind_of_file_is_never_touched(path, content):
    path.write_bytes(content)
    assert_refused(path, "not a journal")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version": 1', b'"version": 4', "version 4, newer"),
        (b'"version": 1', b'"version": "1"', "line 1: its version"),
        (b'"ordinal"', b'"ordinary"', "line 1: 'ordinary' is missing or unknown"),
        (b"900.0", b"9\0\0.0", "line 3: it is not JSON"),
        (b"900.0", b"NaN", "line 3: 'mass' is nan"),
        (b"900.0", b'"900"', "line 3: 'mass' is '900'"),
        (b"900.0", b"9" * 400, "line 3"),
        (b"[0.0, 0.0]", b"[0.0]", "line 3: 'twist' is"),
        (b'"span": 8.0, ', b"", "line 3: 'span' is missing"),
        (b'"search"', b'"found"', "line 4: its origin"),
        ("∞".encode(), b"\xe2", "line 4: it is not UTF-8"),
        (b"1100.125", b"1100.1.5", "line 5: it is not JSON"),
        (b'"}\n', b'"}\0', "line 4"),
        (b"\n", b"\r", "line 1"),
    ],
)
def test_damage_is_refused_with_its_line(path, old, new, message):
    path.write_bytes(path.read_bytes().replace(old, new))
    assert_refused(path, message)


def test_a_journal_saved_as_utf16_is_refused_with_the_mend(path):
    path.write_bytes(path.read_bytes().decode().encode("utf-16"))
    assert_refused(path, "Save it as UTF-8")


@pytest.mark.filterwarnings("ignore:.*is torn")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"span": None}, "file has the variable 'span'"),
        ({"chord": Continuous("chord", 1, 2)}, "problem has the variable 'chord'"),
        ({"twist": Continuous("twist", 0, 1, shape=(3,))}, "'twist' has the size 2 .* but 3"),
        ({"material": Integer("material", 1, 3)}, "'material' has the levels"),
        ({"mass": Objective("cost")}, "problem has the objective 'cost'"),
        ({"mass": Objective("stress", units="MPa"), "stress": None}, "objective is 'mass'"),
        ({"gap": None}, "file has the constraint 'gap'"),
        ({"lift": Constraint("lift", lower=0)}, "problem has the constraint 'lift'"),
        ({"span": Continuous("span", 8, 14, units="kg")}, "'span' is in 'm' .* in 'kg'"),
        ({"span": Continuous("span", 8, 14)}, "'span' is in 'm' .* has no units"),
    ],
)
def test_another_problem_is_refused_with_the_difference(path, changes, message):
    path.write_bytes(path.read_bytes() + b'{"torn')
    assert_refused(path, message, wing(**changes))


@pytest.mark.parametrize(
    ("changes", "best"),
    [
        ({"stress": Constraint("stress", upper=400, units="MPa")}, 900),
        ({"stress": Constraint("stress", upper=300, units="MPa", scaler=1e-9)}, 900),
        ({"span": Continuous("span", 10, 20, units="m")}, 1250.5),
        ({"mass": Objective("mass", maximize=True, units="kg")}, 1250.5),
        (
            {"material": Ordinal("material", ["CFRP", "e glass 120", "Stähl", "Aluminium"])},
            1100.125,
        ),
    ],
)
def test_old_runs_are_judged_by_todays_problem(path, changes, best):
    resumed = resume(path, wing(**changes)).evaluations
    assert resumed == [wing(**changes).rejudge(run) for run in wing_runs()]
    assert read_journal(path).best.objective == best
    resume(path, wing(**changes))
    assert path.read_bytes().count(b'"problem"') == 2


def test_the_order_of_variables_and_constraints_does_not_matter(path):
    old = wing()
    turned = Formulation(
        reversed(old.space.variables.values()), old.objective, reversed(old.constraints.values())
    )
    assert resume(path, turned).evaluations == wing_runs()
    assert read_journal(path).outputs[0].tolist() == [1250.5, 0.5, 1.75, 280]


def test_each_run_is_converted_from_the_units_that_it_was_written_in(path):
    other = wing(
        gauge=Ordinal("gauge", [0.08, 0.1, 0.16], units="cm"),
        stress=Constraint("stress", upper=0.3, units="GPa"),
    )
    with Journal(path, other, {}) as journal:
        converted = journal.evaluations[3]
        journal.append(converted)
    assert (converted.design["gauge"], converted.feasible) == (0.16, True)
    assert converted.constraints["stress"] == pytest.approx(0.299)
    *first, again = resume(path).evaluations
    assert first == wing_runs()
    assert (again.design["gauge"], again.constraints["stress"]) == (1.6, pytest.approx(299))


def test_runs_at_a_removed_level_are_kept_and_count_again_when_it_returns(path):
    fewer = wing(material=Categorical("material", ["Aluminium", "e glass 120"]))
    with pytest.warns(UserWarning, match="'material' at 'Stähl'"):
        resume(path, fewer)
    history = read_journal(path)
    assert (history.spent, history.best_index) == (4, 0)
    assert history.evaluations[3].objective == 1100.125
    assert resume(path).evaluations == wing_runs()


def test_levels_known_only_by_their_place_may_be_appended_but_not_shifted():
    def choice(*levels):
        return Formulation([Categorical("c", levels)], Objective())

    a, b = object(), object()
    path = write_journal("any.jsonl", choice(a, b), [choice(a, b).judge({"c": b}, 1.0)])
    assert_refused(path, "Add new levels at the end", choice("new", a, b))
    assert resume(path, choice(a, b, "new")).evaluations[0].design["c"] is b


def test_as_data_a_journal_may_hold_more_responses_and_in_other_roles(path):
    formulation = wing(
        mass=Constraint("mass", upper=1.2e6, units="g"),
        stress=Objective("stress", units="MPa"),
        gap=None,
    )
    first, second, *_ = read_data(path, formulation)
    assert (first.objective, first.constraints) == (280, {"mass": pytest.approx(1250500)})
    assert (first.origin, first.feasible, second.feasible) == ("data", False, True)


def test_a_path_that_holds_no_study_is_named():
    with pytest.raises(JournalError, match=r"'absent\.jsonl' cannot be read"):
        read_journal("absent.jsonl")
    with pytest.raises(JournalError, match="cannot be opened"):
        resume(Path.cwd())
    Path("empty.jsonl").touch()
    with pytest.raises(JournalError, match="is empty"):
        read_journal("empty.jsonl")
