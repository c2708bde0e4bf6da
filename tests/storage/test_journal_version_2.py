"""What a journal holds beyond runs of one objective, and when that takes a new version."""

import json
import shutil
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from storage_samples import (
    DRONE_GRADIENTS,
    SETTINGS,
    drone,
    drone_runs,
    wing,
    wing_runs,
    write_journal,
)

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.variables import Continuous, Integer
from openmdao_mixego.storage.data import ModelFacts, read_data
from openmdao_mixego.storage.journal import Journal, JournalError, read_journal
from openmdao_mixego.storage.journal.journal import read_contents

SAMPLES = Path(__file__).parents[1] / "data"
PATH = Path("study.jsonl")


def resume(formulation, settings=SETTINGS, **keywords):
    with Journal(PATH, formulation, settings, **keywords) as journal:
        return journal.evaluations


def versions():
    """As a reader of version 1 finds them: beside a description."""
    records = map(json.loads, PATH.read_bytes().splitlines())
    return [record["version"] for record in records if {"problem", "version"} <= record.keys()]


def rod(x="m", f="kg", upper=9, shape=()):
    return Formulation(
        [Continuous("x", 0, upper, units=x), Continuous("y", 0, 1)],
        Objective("f", units=f),
        [Constraint("g", upper=9, shape=shape)],
    )


def rod_run(f=1.0, x=2.0, origin="search", slope=None):
    run = rod().judge({"x": x, "y": 0.5}, f, {"g": 0.0}, origin=origin)
    gradients = {"f": {"x": slope, "y": 0}, "g": {"x": 0, "y": 1}}
    return rod().with_gradients(run, gradients if slope else None)


def test_the_sample_of_version_2_opens_whole():
    first, light, dominated, failed = drone_runs(drone(reach=25))
    first = drone().with_gradients(first, DRONE_GRADIENTS)
    added = replace(dominated, origin="data")
    shutil.copy(SAMPLES / "journal_v2.jsonl", PATH)
    contents = read_contents(PATH)
    assert contents.evaluations() == [first, light, failed, added]
    assert (contents.rule_names, contents.closing.objective) == (["hangar"], 81.5)
    assert read_journal(PATH).front == [first]
    assert resume(drone(reach=25)) == [first, light, failed, added]


def test_the_file_alone_gives_objectives_conditions_and_the_baseline():
    history = read_journal(write_journal(PATH, drone(), drone_runs()))
    assert history.evaluations == resume(drone()) == drone_runs()
    assert history.evaluations[1].inactive == ["tank", "boom[1]", "fuel", "heat", "sag[1]"]
    assert (history.front_indices, history.baseline.objective, versions()) == ([1, 0], 80.5, [2])


def test_a_run_keeps_its_source_unless_it_becomes_added_data():
    failed = rod().judge({"x": 1, "y": 0}, failure="stalled", source="restart")
    write_journal(PATH, rod(), [replace(rod_run(), source="descent"), failed, rod_run(x=3.0)])
    runs = [rod().rejudge(run) for run in resume(rod(upper=8))]
    assert [run.source for run in runs] == ["descent", "restart", None]
    assert rod().rejudge(runs[0], "data").source is None


def stack(most, full=None):
    """The tallest stack has a layer, a lid and a limit of its own."""
    variables = [Integer("n", 1, 3), Continuous("t", 0, 1, shape=(most,))]
    limits = [Constraint("g", upper=1, shape=(most,))]
    if not full:
        return Formulation(variables, Objective("f"), limits)
    lid, tilt = Continuous("lid", 0, 1), Constraint("tilt", upper=0)
    formulation = Formulation([lid, *variables], Objective("f"), [tilt, *limits])
    for name, indices in {"t": [2], "g": [2], "lid": None, "tilt": None}.items():
        formulation.declare_conditional(name, {"n": full.get(name, 3)}, indices)
    return formulation


def test_a_problem_may_gain_what_is_inactive_in_every_run():
    run = stack(2).judge({"n": 2, "t": [0.1, 0.2]}, 5.0, {"g": [0.3, 0.4]})
    with Journal(PATH, stack(2)) as journal:
        journal.append(run)
        journal.append_gradients(
            stack(2).with_gradients(run, {"f": {"t": [1, 2]}, "g": {"t": np.eye(2)}})
        )
    for name in ("t", "g", "lid", "tilt"):
        with pytest.raises(JournalError, match=f"another problem. In line 2, '{name}"):
            resume(stack(3, {name: [2, 3]}))
    with pytest.raises(JournalError, match="size 2 in the file, but 3"):
        resume(stack(3))
    [grown] = resume(stack(3, {"t": 3}))
    assert grown.feasible and grown.inactive == ["lid", "t[2]", "tilt", "g[2]"]
    assert list(grown.design["t"][:2]) == [0.1, 0.2]
    assert np.array_equal(grown.gradients["g"]["t"], np.diag([1, 1, 0]))
    assert not grown.gradients["f"]["lid"].any() and read_journal(PATH).evaluations == [grown]


def test_a_setting_made_in_mid_study_is_resumed():
    with Journal(PATH, rod(), {"seed": 1}) as journal:
        journal.append(rod_run())
        journal.update_settings(derivatives=False)
    with Journal(PATH, rod(), {"seed": 2}) as journal:
        assert journal.settings == {"seed": 1, "derivatives": False}
        assert journal.evaluations == [rod_run()]


def test_the_file_alone_follows_the_rules_as_they_change():
    write_journal(PATH, drone(), drone_runs())
    for reach, front in [(25, [0]), (14, [2]), (30, [1, 0])]:
        assert resume(drone(reach=reach)) == read_journal(PATH).evaluations
        assert read_journal(PATH).front_indices == front


def test_a_constraint_that_was_inactive_cannot_be_judged_later():
    before = write_journal(PATH, drone(), drone_runs()).read_bytes()
    with pytest.raises(JournalError, match=r"line 3, 'heat' is NaN: it was inactive"):
        resume(drone(burners=["piston", "turbine", "electric"]))
    assert PATH.read_bytes() == before


def test_gradients_that_pass_over_a_variable_are_dropped_once_it_is_active():
    def choice(*levels):
        formulation = Formulation(drone().space.variables.values(), Objective("f"))
        formulation.declare_conditional("tank", {"engine": levels})
        return formulation

    then = choice("piston")
    runs = [then.judge(run.design, 1.0) for run in drone_runs()[:3]]
    runs = [then.with_gradients(run, {"f": {"tank": 2, "boom": [3, 4]}}) for run in runs]
    write_journal(PATH, then, runs)
    resumed = resume(choice("piston", "turbine"))
    assert [run.gradients is not None for run in resumed] == [True, True, False]


@pytest.mark.filterwarnings("ignore:.*is torn")
def test_a_kill_while_gradients_are_written_costs_only_them(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    start = len(write_journal(PATH, rod(), [rod_run()]).read_bytes())
    assert versions() == [1]
    with Journal(PATH, rod()) as journal:
        journal.append_gradients(rod_run(slope=3))
    whole = PATH.read_bytes()
    for cut in range(start, len(whole) - 1, 7):
        PATH.write_bytes(whole[:cut])
        with Journal(PATH, rod()) as journal:
            assert journal.evaluations == [rod_run()]
            journal.append_gradients(rod_run(slope=3))
        assert (resume(rod()), versions()) == ([rod_run(slope=3)], [1, 2])


def test_gradients_are_converted_with_the_units():
    write_journal(PATH, rod(), [rod_run(slope=3)])
    (run,) = resume(rod(x="cm", f="g", upper=900))
    assert run.gradients["f"]["x"].item() == pytest.approx(30)


def test_a_noisy_studys_repeats_are_all_kept():
    runs = [rod_run(1.0), rod_run(1.0), rod_run(1.2)]
    write_journal(PATH, rod(), runs)
    assert resume(rod(), SETTINGS | {"noisy": True}) == runs
    assert (read_contents(PATH).settings, versions()) == (SETTINGS | {"noisy": True}, [1, 2])
    resume(rod())
    assert read_contents(PATH).settings == SETTINGS


def test_a_stored_tolerance_holds_until_the_study_is_resumed():
    def volume(**tolerance):
        return wing(stress=Constraint("stress", equals=0.01, units="MPa", **tolerance))

    old = volume(tolerance=1e-4)
    run = old.judge(wing_runs()[0].design, 1.0, {"stress": 0.01005, "gap": [1, 1]})
    assert read_journal(write_journal(PATH, old, [run])).best.feasible
    assert not resume(volume())[0].feasible and not read_journal(PATH).best.feasible


def test_corrected_data_replace_the_old_in_the_file_alone_too():
    own, other = rod_run(4.0), rod_run(7.0, x=3.0, origin="data")
    write_journal(PATH, rod(), [own])
    for f, corrected in [(-400.0, 0), (-400.0, 0), (5.0, 1), (-400.0, 1)]:
        with Journal(PATH, rod()) as journal:
            assert journal.merge_data([other, rod_run(f, origin="data")]) == corrected
        expected = [own, other, rod_run(f, origin="data")]
        assert read_journal(PATH).evaluations == journal.evaluations == expected


def test_added_data_bring_gradients_to_a_run_that_lacks_them():
    write_journal(PATH, rod(), [rod_run()])
    with Journal(PATH, rod()) as journal:
        journal.merge_data([rod_run(origin="data", slope=3)])
    assert resume(rod()) == [rod_run(slope=3)]


def test_a_disproof_stands_until_the_study_goes_on_or_bears_the_design_out():
    with Journal(PATH, rod()) as journal:
        journal.append(rod_run(1.0))
        for undo in (lambda: journal.append_closing(None), lambda: journal.append(rod_run(x=1.0))):
            journal.append_closing(rod_run(8.0))
            assert read_contents(PATH).closing == rod_run(8.0)
            undo()
            assert read_contents(PATH).closing is None
    assert len(read_journal(PATH)) == 2


def test_other_indices_give_the_right_elements_or_a_refusal():
    three = rod(shape=(3,))
    with Journal(PATH, three, indices={"x": [0], "g": [4, 5, 6]}) as journal:
        run = three.judge({"x": 1.0, "y": 0.0}, 1.0, {"g": [40, 50, 60]})
        gradients = {"f": {"x": 0, "y": 0}, "g": {"x": [4, 5, 6], "y": 0}}
        journal.append(three.with_gradients(run, gradients))
    (run,) = read_data(PATH, rod(shape=(2,)), ModelFacts({"x": [0], "g": [6, 4]}))
    assert [*run.constraints["g"], *np.ravel(run.gradients["g"]["x"])] == [60, 40, 6, 4]
    with pytest.raises(JournalError, match=r"'x' has the indices \[0\] in the file, but \[3\]"):
        resume(three, indices={"x": [3], "g": [4, 5, 6]})
    with pytest.raises(JournalError, match=r"'g' has the indices \[4, 5, 6\] .* \[0, 1, 2\]"):
        resume(three, indices={})


def test_a_journal_of_one_objective_seeds_a_study_of_two():
    single = wing()
    goals = [single.objective, Objective("stress", units="GPa"), Objective("gap[1]")]
    trade = Formulation(single.space.variables.values(), goals)
    first, *_ = read_data(SAMPLES / "journal_v1.jsonl", trade)
    assert first.objectives == pytest.approx({"mass": 1250.5, "stress": 0.28, "gap[1]": 1.75})
    write_journal(PATH)
    with pytest.raises(JournalError, match=r"Its objective is 'mass', not .* add_data can bring"):
        resume(trade)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"at": [3]', '"at": [4]', "gradient of 'sag' by 'boom' does not fit"),
        ("[4.0, 4.5]", "[4.0]", "gradient of 'mass' by 'boom' does not fit"),
        ('"broken_rule": "hangar"', '"broken_rule": 1', "its broken rule is 1"),
        ('"name": "engine"', '"name": null', "line 1: a name is None"),
        ('"units": "km"', '"units": 3', "line 1: .* the units 3"),
        ('"range": 400.0', '"rang": 400.0', "'range' is missing"),
        ('"when": [{"booms"', '"when": [{"bombs"', "line 1: The condition of 'boom'"),
        ('"settings": {"seed": 7, "n_doe": 2}', '"settings": 7', "line 1"),
    ],
)
def test_damage_is_refused_with_its_cause(old, new, message):
    PATH.write_text((SAMPLES / "journal_v2.jsonl").read_text().replace(old, new))
    with pytest.raises(JournalError, match=message):
        read_journal(PATH)


def test_an_editors_other_accents_are_read_and_its_other_layout_is_named():
    text = write_journal(PATH).read_text(encoding="utf-8")
    PATH.write_text(unicodedata.normalize("NFD", text), encoding="utf-8")
    assert resume(wing()) == wing_runs()
    PATH.write_text(f"// March\n{text}", encoding="utf-8")
    with pytest.raises(ValueError, match="Put its header on line 1"):
        read_data(PATH, wing())


def test_gradients_are_dropped_once_a_fixed_element_is_freed():
    def pair(upper):
        return Formulation([Continuous("x", 0, [1, upper])], Objective("f"))

    run = pair(0).judge({"x": [0.5, 0.0]}, 1.0)
    write_journal(PATH, pair(0), [pair(0).with_gradients(run, {"f": {"x": [3, np.nan]}})])
    assert resume(pair(0))[0].gradients["f"]["x"].tolist() == [[3, 0]]
    assert resume(pair(1)) == [run]
