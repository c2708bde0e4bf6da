"""What is active, against the definition, and conditions that are mistaken."""

import itertools

import numpy as np
import pytest

from openmdao_mixego import (
    Categorical,
    Constraint,
    Continuous,
    Formulation,
    Integer,
    Objective,
    Ordinal,
)

LEVELS = {"a": ["p", "q", "r"], "b": [2, 3, 4], "c": [1, 10, 100], "d": [False, True]}


def undeclared():
    return Formulation(
        [
            Continuous("x", 0, 4, shape=(3,)),
            Categorical("d", LEVELS["d"]),
            Ordinal("c", LEVELS["c"]),
            Integer("b", 2, 4),
            Categorical("a", LEVELS["a"]),
        ],
        Objective("f"),
        [Constraint("g", upper=0, shape=(2,))],
    )


def random_conditions(rng):
    """Each name depends on some before it, so there is no cycle."""

    def some(options):
        count = rng.integers(1, min(len(options), 2) + 1)
        return [options[index] for index in rng.permutation(len(options))[:count]]

    return {
        name: [
            {parent: some(LEVELS[parent]) for parent in some(list(LEVELS)[:index])}
            for _ in range(rng.integers(1, 3))
        ]
        for index, name in enumerate(["b", "c", "d", "x", "g"], start=1)
    }


def exists(name, design, conditions):
    return name not in conditions or any(
        all(exists(p, design, conditions) and design[p] in levels for p, levels in clause.items())
        for clause in conditions[name]
    )


@pytest.mark.parametrize("seed", range(12))
def test_nested_conditions_mean_what_their_definition_says(seed):
    formulation, conditions = undeclared(), random_conditions(np.random.default_rng(seed))
    for name in reversed(conditions):
        formulation.declare_conditional(name, conditions[name])
    points = {}
    for levels in itertools.product(*LEVELS.values()):
        design = dict(zip(LEVELS, levels, strict=True)) | {"x": np.ones(3)}
        absent = {name for name in conditions if not exists(name, design, conditions)}
        run = formulation.judge(design, 0.0, {"g": [1.0, 1.0]})
        assert set(run.inactive) == absent
        assert run.feasible == ("g" in absent)
        meaning = tuple((name, design[name]) for name in LEVELS if name not in absent)
        points.setdefault(meaning, set()).add(formulation.space.encode(design).tobytes())
    assert all(len(alike) == 1 for alike in points.values())
    assert len(set.union(*points.values())) == len(points)


def test_elements_have_conditions_of_their_own_and_only_an_active_nan_is_a_failure():
    formulation = undeclared()
    formulation.declare_conditional("x", {"b": range(3, 5)}, indices=[-1])
    formulation.declare_conditional("g", {"b": 4}, indices=[1])
    design = {"a": "p", "b": 2, "c": 1, "d": False, "x": [1, 1, np.nan]}
    run = formulation.judge(design, 0.0, {"g": [-1.0, np.nan]})
    assert run.feasible and run.inactive == ["x[2]", "g[1]"]
    assert run.design["x"].tolist() == [1, 1, 2]
    full = design | {"b": 4, "x": [1, 1, 1]}
    assert formulation.judge(full, 0.0, {"g": [-1.0, np.nan]}).failure == "'g' is NaN"


def test_what_is_declared_twice_needs_both_conditions():
    formulation = undeclared()
    formulation.declare_conditional("x", {"a": "p"})
    formulation.declare_conditional("x", {"d": True})
    for a, d in itertools.product("pq", LEVELS["d"]):
        active = formulation.space.activity({"a": a, "b": 2, "c": 1, "d": d, "x": np.ones(3)})
        assert active["x"].all() == (a == "p" and d)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("xx", {"a": "p"}), "'xx' is not a design variable or a constraint. Did you mean 'x'"),
        (("f", {"a": "p"}), "Every design needs an objective"),
        (("x", {"A": "p"}), "depends on 'A', which is not a design variable. Did you mean 'a'"),
        (("x", {"g": 1}), "depends on 'g', which is not a design variable"),
        (("x", {"a": ["p", "z"]}), "unknown level: 'a' is 'z', but must be one of p, q, r"),
        (("x", {"b": [5]}), "unknown level: 'b' is 5, but must lie between 2 and 4"),
        (("x", {"b": [2.5]}), "must be a whole number"),
        (("x", {"a": []}), "lists no level of 'a'"),
        (("a", {"x[0]": [1]}), r"'x\[0\]', which is continuous"),
        (("x", "a"), "Give `when` as"),
        (("x", {}), "Give `when` as"),
        (("x", {"a": "p"}, [3]), "Give whole numbers from 0 to 2"),
        (("a", {"a": "p"}), "cycle: 'a' depends on 'a'"),
    ],
)
def test_a_mistaken_condition_is_refused_as_it_is_declared(arguments, message):
    formulation = undeclared()
    with pytest.raises(ValueError, match=message):
        formulation.declare_conditional(*arguments)
    assert not formulation.conditions and not formulation.space.is_conditional


def test_a_cycle_is_named_link_by_link():
    formulation = undeclared()
    formulation.declare_conditional("a", {"b": 2})
    formulation.declare_conditional("b", {"c": 1})
    with pytest.raises(ValueError, match="form a cycle") as caught:
        formulation.declare_conditional("c", {"a": "p"})
    chain = str(caught.value).replace(", which", "")
    assert all(f"'{child}' depends on '{parent}'" in chain for child, parent in ("ab", "bc", "ca"))
