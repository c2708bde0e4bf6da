"""The driver optimises the problem that the user stated, however it is stated."""

import warnings

import numpy as np
import openmdao.api as om
import pytest
from driver_models import (
    Function,
    Metal,
    beam_problem,
    bowl,
    calls,
    column,
    line_problem,
    problem_of,
    run,
    sampling,
)
from pytest import approx

from openmdao_mixego import MixedEGODriver


class Blob:
    pass


def choice_problem(function, start, runs=20, **bounds):
    problem = problem_of(function, discrete={"c": start}, max_evals=runs)
    problem.model.add_design_var("c", **bounds)
    problem.model.add_objective("f")
    return problem


@pytest.mark.parametrize("declare", ["declare_categorical", "declare_ordinal"])
@pytest.mark.parametrize(
    "levels",
    [
        ["Al", "e glass 120"],
        [10, 20, 40],
        [0.5, 2.5],
        list(Metal),
        [Blob(), Blob()],
        [(1, 2), (3, 4)],
        [np.zeros(2), np.ones(2)],
        [None, np.sin],
    ],
)
def test_the_model_gets_the_levels_themselves(levels, declare):
    def place(c):
        return [level is c for level in levels].index(True)

    problem = choice_problem(lambda c: -place(c), levels[0])
    getattr(problem.driver, declare)("c", levels)
    assert run(problem).success
    assert sorted(place(call["c"]) for call in calls(problem)[:-1]) == list(range(len(levels)))
    assert problem.get_val("c") is problem.driver.best.design["c"] is levels[-1]


def test_a_discrete_bool_needs_no_declaration():
    problem = choice_problem(lambda c: -float(c), False)
    run(problem)
    assert sorted(column(problem.driver.history, "c")) == [False, True]
    assert problem.get_val("c") is True


def test_integers_are_whole_on_float_and_discrete_inputs():
    def model(n, m):
        assert n == round(n) and type(m) is int
        return (n - 3.2) ** 2 + (m + 1.1) ** 2

    problem = problem_of(model, {"n": 0.5}, {"m": 0}, max_evals=16)
    problem.model.add_design_var("n", lower=0.5, upper=7.5, ref=3)
    problem.model.add_design_var("m", lower=-3, upper=3)
    problem.model.add_objective("f")
    problem.driver.declare_integer("n")
    run(problem)
    assert problem.driver.best.design == {"n": 3, "m": -1}


@pytest.mark.parametrize("container", [np.array, list, tuple])
def test_a_discrete_array_keeps_its_container_and_its_other_elements(container):
    start = container(["a", "untouched", "a"])
    problem = choice_problem(lambda c: -len(c[0]) + len(c[2]), start, indices=[0, 2])
    problem.driver.declare_categorical("c", ["a", "a much longer name"])
    run(problem)
    assert len(problem.driver.history) == 4
    assert type(problem.get_val("c")) is type(start)
    assert list(problem.get_val("c")) == ["a much longer name", "untouched", "a"]


def test_a_discrete_integer_array_has_bounds_for_each_element():
    start = np.zeros((2, 1), dtype=int)
    problem = choice_problem(lambda c: c[0, 0] - c[1, 0], start, lower=[1, 5], upper=[2, 6])
    run(problem)
    assert problem.get_val("c").tolist() == [[1], [6]]
    assert problem.get_val("c").dtype.kind == "i"


def test_maximise_under_a_two_sided_constraint():
    problem = problem_of(lambda x: {"f": x, "g": x}, {"x": 0.0}, outputs={"g": 0.0}, max_evals=12)
    problem.model.add_design_var("x", lower=-5, upper=5)
    problem.model.add_objective("f", scaler=-1)
    problem.model.add_constraint("g", lower=1, upper=2)
    assert run(problem).success
    assert problem.driver.best.objective == approx(2, abs=1e-2)


@pytest.mark.parametrize(
    "scaling", [{"ref": 0.001}, {"ref": 2}, {"ref": 1000}, {"scaler": -3, "adder": 7}]
)
def test_scaling_leaves_the_physical_optimum(scaling):
    problem = problem_of(lambda x: {"f": bowl(x), "g": x}, {"x": 0.0}, outputs={"g": 0.0})
    problem.model.add_design_var("x", lower=0, upper=1, **scaling)
    problem.model.add_objective("f", ref=scaling.get("ref"))
    problem.model.add_constraint("g", lower=0.5, **scaling)
    assert run(problem).success
    assert problem.get_val("x") == approx(0.5, abs=5e-3)
    assert problem.driver.best.objective == problem.get_val("f").item()


def test_values_are_in_the_declared_units():
    def model(x, gauge):
        return {"f": x + gauge, "g": 273.15 + 100 * x}

    units = {"x": "m", "gauge": "m", "f": "m", "g": "K"}
    problem = problem_of(model, {"x": 0.0, "gauge": 0.0}, {}, {"g": 0.0}, units, max_evals=14)
    problem.model.add_design_var("x", lower=0, upper=100, units="cm")
    problem.model.add_design_var("gauge", units="mm")
    problem.model.add_objective("f", units="cm")
    problem.model.add_constraint("g", lower=50, units="degC")
    problem.driver.declare_ordinal("gauge", [100, 300])
    run(problem)
    best = problem.driver.best
    assert best.design == {"x": approx(50, abs=0.5), "gauge": 100}
    assert (best.objective, best.constraints["g"]) == approx((60, 50), abs=0.5)
    assert type(best.design["x"]) is type(best.constraints["g"]) is float
    assert problem.get_val("gauge") == approx(0.1)


def test_indices_array_bounds_vector_constraints_and_aliases():
    def model(x):
        return {"f": x[0] + x[2], "g": x}

    problem = problem_of(model, {"x": np.full(3, 7.0)}, outputs={"g": np.zeros(3)}, max_evals=14)
    problem.model.add_design_var("x", indices=[0, -1], lower=[0, 2], upper=[1, 4])
    problem.model.add_objective("f")
    problem.model.add_constraint("g", indices=[0, 1], lower=[0.5, -np.inf], upper=[np.inf, 8])
    problem.model.add_constraint("g", indices=[2], lower=3, alias="last")
    assert run(problem).success
    assert problem.get_val("x") == approx([0.5, 7, 3], abs=0.02)
    assert problem.driver.best.constraints["g"] == approx([0.5, 7], abs=0.02)
    assert problem.driver.best.constraints["last"] == approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("indexing", "chosen"),
    [
        ({}, np.s_[:, :]),
        ({"indices": [1, 5], "flat_indices": True}, ([0, 1], [1, 2])),
        ({"indices": ([1, 0], [0, 2])}, ([1, 0], [0, 2])),
        ({"indices": om.slicer[:, 1]}, np.s_[:, 1]),
        ({"indices": om.slicer[:, 1:]}, np.s_[:, 1:]),
        ({"indices": [1]}, [1]),
    ],
)
def test_indices_on_a_matrix_choose_as_numpy_does(indexing, chosen):
    start = np.full((2, 3), -1.0)
    model = lambda x: {"f": x.sum(), "g": 2 * x}  # noqa: E731
    problem = problem_of(model, {"x": start}, outputs={"g": start}, **sampling(3))
    problem.model.add_design_var("x", lower=0, upper=1, **indexing)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", lower=0, **indexing)
    run(problem)
    best, expected = problem.driver.best, start.copy()
    expected[chosen] = best.design["x"]
    assert np.array_equal(problem.get_val("x"), expected)
    assert np.array_equal(best.constraints["g"], 2 * expected[chosen])
    assert np.array_equal(problem.driver.get_design_var_values()["x"], expected[chosen].ravel())
    assert np.array_equal(problem.driver.get_constraint_values()["g"], 2 * expected[chosen].ravel())


def plane_problem(function, runs, **limits):
    problem = problem_of(function, {"x": 0.0, "y": 0.0}, outputs={"g": 0.0}, max_evals=runs)
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_design_var("y", lower=0, upper=1)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", **limits)
    return problem


def test_an_equality_is_met_at_its_optimum():
    problem = plane_problem(lambda x, y: {"f": x**2 + 3 * y**2, "g": x + y}, 22, equals=1)
    assert run(problem).success
    assert problem.get_val("g") == approx(1, abs=1e-4)
    assert problem.get_val("f") == approx(0.75, rel=0.01)


def test_a_small_feasible_region_is_found():
    def model(x, y):
        return {"f": x + y, "g": np.hypot(x - 0.8, y - 0.7)}

    problem = plane_problem(model, 18, upper=np.sqrt(0.01 / np.pi))
    assert run(problem).success
    assert not any(e.feasible for e in problem.driver.history if e.origin == "initial")


def test_the_best_is_feasible_although_a_lower_objective_is_not():
    problem = beam_problem(initial_designs=[{"x": 0.3, "metal": Metal.ALUMINIUM}])
    run(problem)
    lowest, best = problem.driver.history[0], problem.driver.best
    assert (lowest.objective, lowest.feasible) == (1.0, False)
    assert best.feasible and problem.get_val("x") >= 0.5 - 1e-6


@pytest.mark.parametrize(("tolerance", "feasible"), [(None, False), (0.1, False), (0.3, True)])
def test_constraint_tol_is_in_scaled_units(tolerance, feasible):
    problem = line_problem(max_evals=1, initial_designs=[{"x": 0.48}], constraint_tol=tolerance)
    problem.model.add_constraint("x", lower=0.5, scaler=10)
    assert run(problem).success is feasible


def test_equal_bounds_and_a_single_level_are_held_fixed():
    problem = problem_of(lambda x, y, c: bowl(x), {"x": 0.0, "y": 0.0}, {"c": "old"}, max_evals=6)
    problem.model.add_design_var("x", lower=0, upper=1)
    problem.model.add_design_var("y", lower=2, upper=2)
    problem.model.add_design_var("c")
    problem.model.add_objective("f")
    problem.driver.declare_categorical("c", ["only"])
    run(problem)
    assert {(call["y"], call["c"]) for call in calls(problem)} == {(2, "only")}
    assert len({call["x"] for call in calls(problem)}) == 6


def test_two_by_two_levels_stop_after_four_runs():
    problem = problem_of(lambda a, b: len(a + b), discrete={"a": "x", "b": "x"}, max_evals=20)
    for name in "ab":
        problem.model.add_design_var(name)
        problem.driver.declare_categorical(name, ["x", "yy"])
    problem.model.add_objective("f")
    assert run(problem).success
    tried = sorted(e.design["a"] + "," + e.design["b"] for e in problem.driver.history)
    assert tried == ["x,x", "x,yy", "yy,x", "yy,yy"]


def test_a_linear_constraint_on_discrete_variables_alone():
    problem = problem_of(lambda c: {"f": -c, "g": c}, discrete={"c": 0}, outputs={"g": 0.0})
    problem.model.add_design_var("c", lower=0, upper=3)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", upper=2, linear=True)
    run(problem)
    assert problem.get_val("c") == 2


def test_each_integer_is_tried_once_and_then_the_search_stops():
    problem = choice_problem(lambda c: (c - 7) ** 2, 0, runs=50, lower=0, upper=25)
    assert run(problem).success
    assert sorted(column(problem.driver.history, "c")) == list(range(26))


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (lambda x: {"f": 5.0, "g": x - 2}, None),
        (lambda x: {"f": bowl(x), "g": -1.0}, 0.3),
        (lambda x: {"f": 1e-12 * bowl(x), "g": 1e-12 * (x - 2)}, 0.3),
        (lambda x: {"f": 1e12 * (1 + bowl(x)), "g": 1e12 * (x - 2)}, 0.3),
        (lambda x: {"f": 1e20 if x == 1 else bowl(x), "g": x - 2}, 0.3),
    ],
    ids=["constant objective", "constant constraint", "tiny", "huge", "outlier"],
)
def test_extreme_outputs_cause_no_numerical_trouble(model, optimum):
    problem = line_problem(model, outputs={"g": 0.0}, initial_designs=[{"x": 1}], max_evals=12)
    problem.model.add_constraint("g", upper=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert run(problem).success
    assert len(set(column(problem.driver.history))) == 12
    assert optimum is None or problem.get_val("x") == approx(optimum, abs=0.02)


def test_variables_of_subsystems_and_independent_components():
    problem = om.Problem(reports=False, driver=MixedEGODriver(seed=0, disp=False))
    given = problem.model.add_subsystem("given", om.IndepVarComp("size", 1.0))
    given.add_discrete_output("count", 1)
    given.add_design_var("size")
    given.add_design_var("count", lower=1, upper=2)
    group = problem.model.add_subsystem("outer", om.Group())
    starts = {"size": 1.0}, {"count": 1, "word": "a"}, {"f": 0.0}, {}
    function = Function(lambda size, count, word: size - count + len(word), *starts)
    group.add_subsystem("inner", function, promotes=["word"])
    group.add_design_var("word")
    function.add_objective("f")
    problem.model.connect("given.size", "outer.inner.size")
    problem.model.connect("given.count", "outer.inner.count")
    problem.driver.declare_ordinal("given.size", [5, 6])
    problem.setup()
    problem.driver.declare_ordinal("outer.inner.size", [2, 3])
    problem.driver.declare_categorical("outer.inner.word", ["bb", "ccc"])
    problem.run_driver()
    assert problem.driver.best.design == {"given.size": 2, "given.count": 2, "outer.word": "bb"}


def test_a_discrete_objective():
    class Count(om.ExplicitComponent):
        def setup(self):
            self.add_discrete_input("n", 0)
            self.add_discrete_output("parts", 0)

        def compute(self, inputs, outputs, discrete_inputs, discrete_outputs):
            discrete_outputs["parts"] = abs(discrete_inputs["n"] - 2) + 1

    problem = om.Problem(reports=False, driver=MixedEGODriver(seed=0, disp=False))
    problem.model.add_subsystem("count", Count(), promotes=["*"])
    problem.model.add_design_var("n", lower=0, upper=3)
    problem.model.add_objective("parts")
    run(problem)
    assert (problem.get_val("n"), problem.driver.best.objective) == (2, 1.0)


class Gauge(float):
    """A level that counts how often any is compared."""

    comparisons = 0
    __hash__ = float.__hash__

    def __eq__(self, other):
        Gauge.comparisons += 1
        return float(self) == other


def test_a_long_catalogue_is_never_compared_pair_by_pair():
    gauges = [Gauge(index / 1000) for index in range(1000)]
    problem = problem_of(bowl, discrete={"x": gauges[-1]}, max_evals=3)
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.driver.declare_ordinal("x", gauges)
    problem.driver.add_data([{"x": gauge, "f": bowl(gauge)} for gauge in gauges[::10]])
    Gauge.comparisons = 0
    run(problem)
    assert Gauge.comparisons < 10 * len(gauges) and problem.driver.best.design["x"] is gauges[300]


def test_ten_thousand_categorical_levels_are_refused_with_the_mend():
    problem = problem_of(lambda part: 0.0, discrete={"part": "0"})
    problem.model.add_design_var("part")
    problem.model.add_objective("f")
    problem.driver.declare_categorical("part", map(str, range(10_000)))
    with pytest.raises(ValueError, match=r"10000 categorical levels .* as ordinal"):
        run(problem)


@pytest.mark.parametrize(
    ("target", "ref", "off"), [(1e-3, 1, 1e-6), (1e-3, 1e-3, 1e-7), (50, 1, 5e-3), (0, 1, 1e-4)]
)
def test_an_equalitys_tolerance_follows_its_target(target, ref, off):
    designs = [{"x": 0.9}, {"x": -0.9}, {"x": 1.1}]
    problem = problem_of(
        lambda x: {"f": x, "g": target + x * off},
        {"x": 0.0},
        outputs={"g": 0.0},
        initial_designs=designs,
        max_evals=3,
    )
    problem.model.add_design_var("x", lower=-2, upper=2)
    problem.model.add_objective("f")
    problem.model.add_constraint("g", equals=target, ref=ref)
    run(problem)
    assert [evaluation.feasible for evaluation in problem.driver.history] == [True, True, False]


@pytest.mark.parametrize("lower", [1e-8, 1e-30])
def test_a_variable_of_many_decades(lower):
    def valley(a, y):
        return 1 + (np.log10(a) + 7) ** 2 + (y - 0.3) ** 2

    problem = problem_of(valley, {"a": 0.1, "y": 1.0}, max_evals=40)
    problem.model.add_design_var("a", lower=lower, upper=0.1)
    problem.model.add_design_var("y", lower=0, upper=1)
    problem.model.add_objective("f")
    run(problem)
    assert problem.driver.best.objective < 1.01
