"""Continuous variables that lack a bound, or both."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Constraint, Objective
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer
from openmdao_mixego.storage.csv.writer import write_csv
from openmdao_mixego.storage.data import read_data
from openmdao_mixego.storage.journal import Journal, read_journal

INF = np.inf
BASELINE = {"height": [0.0, 300.0, -50.0], "time": 2.0, "trim": 0.25}


def climb(baseline=BASELINE):
    variables = [
        Continuous("height", shape=(3,), units="m"),
        Continuous("time", lower=0.1, units="s"),
        Continuous("trim", -1, 1),
    ]
    defects = Constraint("defect", equals=0, shape=(2,))
    return Formulation(variables, Objective("fuel"), [defects]).around(baseline)


def climb_runs():
    far = {"height": np.array([1e6, -4e5, 0.5]), "time": 900.0, "trim": 1.0}
    runs = [climb().judge(d, 3.0, {"defect": [0, 0]}, source="descent") for d in (BASELINE, far)]
    gradients = {
        "fuel": {"height": 0, "time": 1.5, "trim": 0},
        "defect": {"height": [[-1, 1, 0], [0, -1, 1]], "time": [-2, -3], "trim": 0},
    }
    return [runs[0], climb().with_gradients(runs[1], gradients)]


@pytest.mark.parametrize(
    ("arguments", "window", "limits"),
    [
        ({}, (-1, 1), (-INF, INF)),
        ({"lower": -INF, "typical": 30}, (0, 60), (-INF, INF)),
        ({"typical": 30, "scale": 100}, (-70, 130), (-INF, INF)),
        ({"lower": 20, "typical": 30}, (20, 80), (0, INF)),
        ({"lower": -600, "typical": 30}, (0, 60), (-10, INF)),
        ({"upper": -5}, (-15, -5), (-INF, 1)),
    ],
)
def test_the_typical_value_and_the_scale_set_the_window(arguments, window, limits):
    space = Space([Continuous("x", **arguments), Integer("n", 1, 3)]).by_decades()
    assert tuple(space.decode([c, 0])["x"] for c in (0, 1)) == window
    assert (space.lower[0], space.upper[0], list(space.unbounded)) == (*limits, [0])
    sampled = [d["x"] for d in space.designs(space.sample(400, np.random.default_rng(0)))]
    assert window[0] <= min(sampled) < max(sampled) <= window[1]
    assert np.mean(sampled) == pytest.approx(np.mean(window), abs=0.1 * np.ptp(window))


@pytest.mark.parametrize("shape", [(), (2,)])
def test_only_a_real_bound_stops_a_design(shape):
    space = Space([Continuous("x", lower=-0.7, typical=0.3, shape=shape)])
    far, low = np.full(space.dimension, 1e6), np.full(space.dimension, -50.0)
    assert space.encode(space.decode(space.snap(far[None])[0])) == pytest.approx(far)
    assert np.all(space.decode(space.snap(low[None])[0])["x"] == -0.7)
    objections = [space.objection({"x": np.full(shape, x)}) for x in (1e30, -0.7, -0.8, INF)]
    assert [objection is None for objection in objections] == [True, True, False, False]


def test_an_array_shares_its_largest_size_and_keeps_the_bounds_that_it_has():
    x = Continuous("x", [0, None, None], [1, None, INF], typical=[0.5, 0, 200])
    assert (list(x.spans), list(Space([x]).unbounded)) == ([1, 400, 400], [1, 2])


def test_a_rule_is_met_far_outside_the_window():
    formulation = Formulation([Continuous("x"), Continuous("y", upper=3)], Objective())
    formulation.declare_rule(lambda d: d["x"] + d["y"], equals=1000)
    assert formulation.space.nearest({"x": 0, "y": 0}) == pytest.approx({"x": 997, "y": 3})


def test_a_baseline_gives_the_scale_and_leaves_the_declarations():
    variables = [Continuous("x"), Continuous("y", typical=2), Categorical("kind", ["a", "b"])]
    plain = Formulation(variables, Objective())
    plain.declare_conditional("y", {"kind": "b"})
    plain.declare_rule(lambda d: d["x"], upper=6000, name="short")
    space = plain.around({"x": 5000, "y": 70, "kind": "b"}).space
    assert space.decode([1, 1, 1]) == {"x": 10000, "y": 4, "kind": "b"}
    assert space.decode([1, 1, 0])["y"] == 2
    assert space.broken_rule(space.decode([1, 1, 1])) == "short"
    assert plain.space.decode([1, 1, 1])["x"] == 1


def test_the_jacobian_is_by_the_coordinates():
    slopes = History(climb(), climb_runs()).jacobian(1)
    assert slopes[1] == pytest.approx([-600, 600, 0, -8, 0])


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: Integer("n", 0, None), "no finite upper bound. An integer"),
        (lambda: Continuous("x", np.nan, 1), "lower bound nan"),
        (lambda: Continuous("x", INF), "lower bound inf"),
        (lambda: Continuous("x", typical=[1, INF]), "typical value inf"),
        (lambda: Continuous("x", shape=(3,), scale=[1, 2]), "3 elements but 2 scales"),
    ],
)
def test_a_bad_declaration_is_refused(declare, message):
    with pytest.raises(ValueError, match=message):
        declare()


def test_the_sample_of_version_3_opens_whole_and_resumes_from_another_baseline():
    path = Path(shutil.copy(Path(__file__).parents[1] / "data" / "journal_v3.jsonl", "."))
    history = read_journal(path)
    assert history.evaluations == climb_runs()
    assert np.array_equal(history.points, History(climb(), climb_runs()).points)
    with Journal(path, climb(BASELINE | {"time": 40})) as journal:
        assert journal.evaluations == climb_runs()


def test_only_a_missing_bound_takes_version_3():
    bounded = Formulation([Continuous("x", 0, 1, typical=0.5)], Objective())
    for formulation in (bounded, Formulation([Continuous("x", 0)], Objective())):
        Journal("study.jsonl", formulation).close()
    lines = Path("study.jsonl").read_text().splitlines()
    assert [json.loads(line)["version"] for line in lines] == [1, 3]


def test_the_export_is_read_back():
    write_csv("runs.csv", History(climb(), climb_runs()))
    far = read_data("runs.csv", climb(None))[1]
    assert far.feasible and list(far.design["height"]) == [1e6, -4e5, 0.5]
