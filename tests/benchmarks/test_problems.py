"""The problems are what they say: their optima, their derivatives and their conditions."""

import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.optima import black_boxes, hock_schittkowski, models
from benchmarks.problems import GROUPS, PROBLEMS, is_installed
from benchmarks.problems.black_boxes import published
from benchmarks.problems.true_front import TrueFront
from benchmarks.revisions import ROOT


def load(name):
    if not is_installed(name):
        pytest.skip(f"needs {PROBLEMS[name].requires}")
    return PROBLEMS[name].load()


def having(field):
    return [name for name, problem in PROBLEMS.items() if getattr(problem, field, None)]


def jacobian(problem, design):
    problem.model(**design)
    return np.block([list(row.values()) for row in problem.gradients(**design).values()])


@pytest.mark.parametrize("name", [n for n in having("optimal_design") if "paper" not in n])
def test_the_stated_design_is_feasible_and_gives_the_stated_optimum(name):
    problem = load(name)
    formulation, design = problem.formulation(seed=1), problem.optimal_design
    run = formulation.judge(design, *problem.model(**design))
    assert run.feasible and run.objective == approx(problem.optimum, rel=1e-6)
    assert formulation.space.objection(problem.baseline(0)) is None


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("black_boxes/spring", 2.658559),
        ("black_boxes/pressure_vessel", 6059.714),
        ("hs_bounded/HS71", 17.0140173),
        ("hs_unbounded/HS100", 680.6300573),
    ],
)
def test_classic_problems_have_their_known_optima(name, known):
    assert PROBLEMS[name].optimum == approx(known, rel=1e-6)


@pytest.mark.parametrize("number", [4, 5, 6, 7, 1, 10])
def test_the_g_problems_keep_pymoos_bounds_and_optima(number):
    pytest.importorskip("pymoo")
    theirs = published.source_problem(f"{published.G}{number}")
    (ours,) = (p for p in published.PROBLEMS if p.name.startswith(f"g{number:02}"))
    domains = [getattr(v, "levels", None) or (*v.lower, *v.upper) for v in ours.variables]
    assert [(min(d), max(d)) for d in domains] == list(zip(theirs.xl, theirs.xu, strict=True))
    assert ours.optimum == approx(theirs.pareto_front().item(), rel=1e-8)


@pytest.mark.parametrize("elements", [20, 50])
def test_the_beams_optimum_is_lagranges(elements):
    """Compliance is the sum of c / h^3, so at one volume each h goes as c's fourth root."""
    c = -np.diff(np.linspace(1, 0, elements + 1) ** 3) / 3 * 12 / 0.1
    heights = 0.1 * c**0.25 / np.mean(c**0.25)
    assert PROBLEMS[f"models/beam_{elements}"].optimum == approx(np.sum(c / heights**3), rel=1e-8)


def test_no_count_of_tanks_beats_the_stated_one():
    problem = load("awkward/mixed_equalities")
    counts = map(np.array, itertools.product(range(2, 13), repeat=2))
    assert min(problem.model(n, [7, 9] / n)[0] for n in counts) == approx(problem.optimum)


def test_hs55_reaches_its_stated_optimum():
    problem = load("hs_unbounded/HS55")
    objective, constraints = problem.model(np.array([0, 4, 5, 3, 2, 1]) / 3)
    assert objective == approx(problem.optimum) and constraints["h"] == approx(0)


def test_each_derivation_finds_a_known_optimum():
    best, second, *_ = black_boxes.Derivation(load("paper/branin")).best_by_combination()
    assert [best.objective, second.objective] == approx([-0.814299, -0.39678], abs=1e-5)
    gearbox = PROBLEMS["models/gearbox"]
    derivation = models.Derivation(gearbox)
    best = derivation.descend(gearbox.optimal_category, derivation.baseline)
    assert best.feasible and best.objective == approx(gearbox.optimum, rel=1e-6)
    assert hock_schittkowski.least(load("hs_bounded/HS71"), restarts=0) == approx(17.0140173)


@pytest.mark.parametrize(
    "name",
    [
        *(f"models/{name}" for name in ("rocket", "truss", "wind_farm", "gearbox", "reactors")),
        *(name for name in having("gradients") if name.startswith("awkward")),
        "models/ascent",
        "examples/first_stage",
        "hs_bounded/HS114",
        "hs_unbounded/HS1",
        "fronts_derivatives/ellipsoid",
    ],
)
def test_gradients_agree_with_a_difference_along_a_random_step(name):
    problem, rng = load(name), np.random.default_rng(0)
    category = problem.openmdao.optimal_category if problem.openmdao else {}
    design = problem.baseline(0) | category
    reals = {n: value for n, value in design.items() if n not in category}
    step = {n: 1e-5 * rng.normal(size=np.shape(x)) * (np.abs(x) + 0.01) for n, x in reals.items()}

    def outputs(sign):
        moved = {n: reals[n] + sign * step[n] for n in step}
        objective, constraints = problem.model(**design | moved)
        return np.hstack([objective, *constraints.values()])

    change = jacobian(problem, design) @ np.hstack(list(step.values()))
    assert change == approx((outputs(1) - outputs(-1)) / 2, rel=1e-3, abs=1e-10)


@pytest.mark.parametrize(("fault", "factor"), [("flipped", -1), ("undeclared", 0)])
def test_a_fault_spoils_one_gradient_while_it_lasts(fault, factor):
    model = PROBLEMS[f"awkward/beam_20_{fault}"]
    with model.fault():
        spoiled = jacobian(problem := model.load(), problem.start)
    sound = jacobian(model.load(), problem.start)
    assert sound.all() and spoiled == approx(sound * [[factor], [1]])


@pytest.mark.parametrize(
    "name", [f"architectures/{p.name}" for p in GROUPS["architectures"] if p.conditions]
)
def test_an_inactive_variable_changes_no_active_output(name):
    problem, rng = load(name), np.random.default_rng(0)
    declared = problem.formulation(0)
    box = replace(problem, conditions=(), rules=()).formulation(0).space
    points = box.sample(8, rng)
    twins = np.where(declared.space.active(points), points, box.sample(8, rng))
    assert (twins != points).any()
    first, second = (
        [declared.outputs(declared.judge(d, *problem.model(**d))) for d in box.designs(rows)]
        for rows in (points, twins)
    )
    assert np.isfinite(first).any()
    np.testing.assert_allclose(first, second, rtol=1e-6, atol=1e-6)


def test_the_gap_is_a_share_of_the_true_hypervolume():
    truth = TrueFront.of(np.linspace([0, 50], [2, 10], 10_001))
    assert truth.hypervolume == approx(1.21 - 0.5, abs=1e-3)
    assert truth.gap(np.array([[1, 30]])) == approx(1 - 0.6**2 / 0.71, abs=1e-3)


@pytest.mark.parametrize("name", [n for n in having("efficient") if "derivatives" in n])
def test_the_stored_front_is_that_of_the_closed_form(name):
    problem = load(name)
    costs = np.vstack([problem.costs(problem.model(**d)[0])[::7] for d in problem.efficient()])
    assert 0 <= TrueFront.stored(problem.name).gap(costs) < 0.01


def test_the_seed_draws_the_baseline_and_shuffles_categorical_levels_but_not_ordinal_ones():
    problem = load("black_boxes/battery_pack")
    first, again, other = (problem.formulation(seed).space.variables for seed in (0, 0, 1))
    assert first["cell"].levels == again["cell"].levels != other["cell"].levels
    assert set(first["cell"].levels) == set(other["cell"].levels)
    assert first["busbar"].levels == other["busbar"].levels
    assert problem.baseline(0) == problem.baseline(0) != problem.baseline(1)


@pytest.mark.parametrize(("name", "factor"), [("branin", 0.9), ("spring", 1.1), ("rocket", 0.9)])
def test_regret_is_positive_on_the_worse_side(name, factor):
    problem = load(f"black_boxes/{name}")
    assert problem.regret(factor * problem.optimum) == approx(0.1)


def test_the_harness_imports_without_its_optional_packages():
    script = "import sys; sys.modules |= dict.fromkeys(sys.argv[1:]); import benchmarks.__main__"
    missing = {problem.requires for problem in PROBLEMS.values()} - {None}
    subprocess.run([sys.executable, "-c", script, *missing], cwd=ROOT, check=True)
