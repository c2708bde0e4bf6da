import numpy as np
import openmdao.api as om
import pytest
from family_models import METALS, finished, rod, stating, study

from openmdao_mixego import ModelFamily


def member(units="m", shape=(2,), upper=1.0, objective="f", scaler=1.0, limit=None):
    problem = stating("f = sum(x)", "g = sum(x)", x={"val": np.ones(shape), "units": units})
    problem.model.add_design_var("x", lower=0.0, upper=upper)
    problem.model.add_objective(objective, scaler=scaler)
    problem.model.add_constraint("g" if objective == "f" else "f", **(limit or {"upper": 1.0}))
    return problem


def set_up(build, choices, **options):
    return om.Problem(ModelFamily(build, choices, **options), reports=False).setup()


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"units": "cm"}, "units of 'x' are m and cm"),
        ({"shape": (2, 2)}, r"shapes of 'x' are \(2,\) and \(2, 2\)"),
        ({"upper": 2.0}, r"'x' at \[0\] has upper=1.0 and upper=2.0"),
        ({"objective": "g"}, r"objectives are \['f'\] and \['g'\]"),
        ({"scaler": -1.0}, "only one maximises 'f'"),
        ({"limit": {"upper": 3.0}}, "'g' has upper=1.0 and upper=3.0"),
        ({"limit": {"equals": 1.0}}, "'g' is an equality in only one"),
    ],
)
def test_what_cannot_be_united_is_refused_with_the_members_and_the_difference(change, difference):
    with pytest.raises(ValueError, match=f"'kind': 'a'}} and {{'kind': 'b'}} .*{difference}"):
        set_up(lambda kind: member(**{"a": {}, "b": change}[kind]), {"kind": ["a", "b"]})


def test_a_final_limit_that_falls_on_a_longer_members_path_limit_is_refused():
    def on_grid(nodes):
        problem = stating("f = sum(x)", "g = 2 * x", x=np.ones(nodes), g=np.ones(nodes))
        problem.model.add_design_var("x", lower=0.0, upper=1.0)
        problem.model.add_objective("f")
        problem.model.add_constraint("g", indices=list(range(nodes - 1)), upper=2.0, alias="path")
        problem.model.add_constraint("g", indices=[-1], equals=1.0, alias="final")
        return problem

    with pytest.raises(ValueError, match=r"'path' and 'final' would both lie at \[2\] in 'g'"):
        set_up(on_grid, {"nodes": [3, 5]})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"choices": {}}, "Give each of the builder's arguments"),
        ({"choices": {"metal": []}}, "metal"),
        ({"choices": {"metal": "Al"}}, "metal"),
        ({"choices": {"alloy": ["Al"]}}, r"must take the choices \['alloy'\]"),
        ({"build": rod("Al")}, "Give the function"),
        ({"build": lambda metal: None}, "Return the om.Problem"),
        ({"build": lambda metal, same=rod("Al"): same}, "same Problem twice"),  # noqa: B008
        ({"keep": 0}, "at least 1"),
        ({"inputs": ["laod"]}, "No member has a variable 'laod'.*'load'"),
        ({"inputs": ["rod.mass"]}, "compute it themselves"),
        ({"probe": [{"metal": "Tin"}]}, "'Tin', which is not one of its levels"),
        ({"probe": [{"alloy": "Ti"}]}, "'alloy' is not a choice"),
    ],
)
def test_a_mistake_is_named_by_the_end_of_setup(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        set_up(**{"build": rod, "choices": {"metal": list(METALS)}} | arguments)


def test_a_builders_bug_names_the_member():
    with pytest.raises(KeyError, match=r"building its member {'metal': 'Tin'}"):
        set_up(rod, {"metal": ["Al", "Tin"]})


def test_a_family_of_which_nothing_can_be_built_is_refused():
    def build(size):
        raise om.AnalysisError("no mesh")

    with pytest.raises(ValueError, match=r"could be built.*no mesh"):
        set_up(build, {"size": range(3)})


LENGTHS = {"a": 1, "b": 2, "c": 1}


def tabled(kind):
    return member(shape=(LENGTHS[kind],))


def test_a_variable_that_setup_did_not_see_is_refused_and_a_probe_finds_it():
    problem = set_up(tabled, {"kind": list(LENGTHS)})
    problem["kind"] = "b"
    with pytest.raises(ValueError, match=r"'x' at \[1\].*probe=\[{'kind': 'b'}\]"):
        problem.run_model()
    assert set_up(tabled, {"kind": list(LENGTHS)}, probe=[{"kind": "b"}])["x"].shape == (2,)


def length_of(kind):
    return 2 if kind == "b" else 1


def test_a_level_that_the_builder_or_its_helper_spells_out_needs_no_probe():
    problem = set_up(lambda kind: member(shape=(length_of(kind),)), {"kind": list(LENGTHS)})
    assert problem["x"].shape == (2,)


def test_a_study_that_a_member_stopped_resumes_with_its_probe():
    def tabled_study(**probe):
        designs = [{"kind": "a", "x": 0.5}] if not probe else None
        family = ModelFamily(tabled, {"kind": list(LENGTHS)}, **probe)
        return study(
            family, journal="j.jsonl", max_evals=2 if probe else 1, initial_designs=designs
        )

    [paid] = finished(tabled_study()).driver.history
    first, _ = finished(tabled_study(probe=[{"kind": "b"}])).driver.history
    assert first.objective == paid.objective and first.design["x"][0] == 0.5
