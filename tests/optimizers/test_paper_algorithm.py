"""The published algorithm, and the kernel options under both algorithms."""

import math
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks.problems import PROBLEMS
from openmdao_mixego import MixedEGODriver
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.formulation.space import Space
from openmdao_mixego.formulation.variables import Categorical, Continuous, Integer, Ordinal
from openmdao_mixego.gp.training import Observations
from openmdao_mixego.gp.warps import NO_LIMITS
from openmdao_mixego.infill.admissible import AdmissibleSet
from openmdao_mixego.infill.searches.genetic import genetic_search
from openmdao_mixego.infill.searches.genetic_operators import GeneticOperators
from openmdao_mixego.optimizers.algorithms import ALGORITHMS, KERNELS, choose_algorithm
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.problems import Branin

X, COUNT = Continuous("x", 0, 1), Integer("n", 0, 30)
GAUGE, SHAPE = Ordinal("gauge", [1, 2, 5]), Categorical("shape", ["I", "T"])
METAL = Categorical("metal", ["steel", "brass", "tin"])


def cost(x=0.3, n=12, gauge=2, shape="T", metal="tin"):
    """1 at the defaults, and more elsewhere."""
    return (
        1 + (x - 0.3) ** 2 + ((n - 12) / 30) ** 2 + abs(gauge - 2) + (shape != "T") + len(metal) - 3
    )


def study(variables, model=cost, batch=1, **options):
    optimizer = Optimizer(Formulation(variables, Objective("f")), **{"seed": 0} | options)
    while designs := optimizer.ask(batch):
        for design in designs:
            optimizer.tell(design, model(**design))
    return optimizer


def short_history(seed=0):
    optimizer = study([X, SHAPE], algorithm="paper", n_doe=5, max_evals=7, seed=seed)
    return optimizer.history.evaluations


@pytest.mark.parametrize(
    ("problem", "counts"),
    [
        ("branin", (10, 6, 6, 8, 4)),
        ("augmented_branin", (26, 22, 22, 24, 20)),
        ("goldstein", (16, 10, 10, 8, 4)),
        ("rocket", (27, 18, 18, 14, 8)),
    ],
)
def test_fitted_models_have_the_published_numbers_of_hyperparameters(problem, counts):
    space, rng = PROBLEMS[f"paper/{problem}"].formulation(0).space, np.random.default_rng(0)
    points = space.sample(6, rng)
    points[:, space.categorical] = np.arange(6)[:, None] % 2
    data = Observations(points, rng.random(6), NO_LIMITS, effort=0.01)
    kernels = ("heteroscedastic", "homoscedastic", "auto", "compound_symmetry", "category_wise")
    fits = [choose_algorithm(space, "paper", k).model.fit_output(data, None, rng) for k in kernels]
    # The data lie in two categories, and the last count is for each.
    assert [len(fit.hyperparameters()) for fit in fits] == [*counts[:-1], 2 * counts[-1]]


def test_the_driver_solves_branin_and_learns_that_its_categories_mirror_each_other():
    driver = MixedEGODriver(algorithm="paper", n_doe=20, max_evals=32, seed=0, disp=False)
    problem = Branin.build_problem(driver).setup()
    assert problem.run_driver().success
    assert driver.best.objective == pytest.approx(Branin.optimum, rel=0.02)
    assert driver.level_correlations("z1")["0"]["1"] < 0 < driver.level_correlations("z2")["0"]["1"]
    names = {"theta x[0]", "theta x[1]", "p x[0]", "p x[1]", "angle z1 1,0", "angle z2 1,0"}
    assert {label: set(learnt) for label, learnt in driver.hyperparameters().items()} == {
        "f": names,
        "g": names,
    }


@pytest.fixture
def hasty(monkeypatch):
    """Searches and training of a few generations, for tests that do not judge their quality."""
    monkeypatch.setattr("openmdao_mixego.infill.searches.genetic._MOST_GENERATIONS", 2)
    monkeypatch.setattr("openmdao_mixego.gp.cma_training._AGREEMENT", math.inf)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("kernel", KERNELS[1:])
@pytest.mark.parametrize(
    "variables",
    [[X, COUNT, GAUGE, SHAPE, METAL], [X], [COUNT, GAUGE], [SHAPE, METAL]],
    ids=["mixed", "continuous", "ordered", "categorical"],
)
def test_every_kernel_takes_every_space_with_failures_and_batches(
    hasty, algorithm, kernel, variables
):
    results = iter([1, math.nan, 1, 1, 1, 1])
    optimizer = study(
        variables,
        lambda **design: next(results) * cost(**design),
        batch=2,
        algorithm=algorithm,
        kernel=kernel,
        n_doe=4,
        max_evals=6,
    )
    runs = optimizer.history.evaluations
    assert [run.origin for run in runs] == 4 * ["initial"] + 2 * ["search"]
    assert [run.feasible for run in runs] == [True, False, True, True, True, True]
    assert len(np.unique(optimizer.history.points, axis=0)) == 6
    assert optimizer.predict(runs[0].design)["f"].mean == pytest.approx(runs[0].objective, abs=0.05)


def test_a_single_hyperparameter_can_be_trained():
    space = Space([SHAPE])
    data = Observations(np.array([[0.0], [1.0]]), np.array([1.0, 2.0]), NO_LIMITS)
    fit = choose_algorithm(space, "paper", "auto").model.fit_output(
        data, None, np.random.default_rng(0)
    )
    # Two values lie on either side of their mean.
    assert fit.level_correlations(0)[0, 1] < -0.9


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    ("kernel", "level_counts", "count"),
    [
        ("complete", (4, 2, 3), 300),
        ("complete", 20 * (10,), 10**20 * (10**20 + 1) // 2),
        ("heteroscedastic", (20, 10), 265),
        ("homoscedastic", (40,), 780),
    ],
)
def test_too_many_parameters_are_refused_with_their_count(algorithm, kernel, level_counts, count):
    variables = [Categorical(f"z{i}", range(size)) for i, size in enumerate(level_counts)]
    with pytest.raises(ValueError, match=f"'{kernel}' needs {count} parameters.*compound_symmetry"):
        Optimizer(Formulation(variables, Objective()), algorithm=algorithm, kernel=kernel)


def test_category_wise_never_lists_the_categories(hasty):
    variables = [X, Categorical("z", range(10), shape=(12,))]
    options = {"algorithm": "paper", "kernel": "category_wise", "n_doe": 4, "max_evals": 6}
    assert len(study(variables, lambda x, z: x + sum(z), **options).history) == 6


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_stop_on_small_improvement_is_off_until_asked_for(algorithm):
    options = {"algorithm": algorithm, "n_doe": 4, "max_evals": 20}
    assert study([X], **options).stop_reason == "the budget is spent"
    stopped = study([X], min_improvement=1e-3, **options)
    assert "min_improvement" in stopped.stop_reason
    assert len(stopped.history) < 20
    assert stopped.history.best.objective == pytest.approx(1, abs=5e-3)


def test_the_genetic_search_finds_a_mixed_maximum_and_stops_on_a_stall():
    space, calls = Space([X, COUNT, GAUGE, SHAPE, METAL]), []
    rng, target = np.random.default_rng(0), {"x": 1, "n": 12, "gauge": 2, "shape": "T"}
    peak = space.encode(target | {"metal": "tin"})

    def criterion(points):
        calls.append(len(points))
        return -1e3 * ((points - peak) ** 2).sum(1)

    taken = space.sample(3, rng)
    points, values = genetic_search(criterion, AdmissibleSet(space, taken, taken), rng)
    assert points[values.argmax()] == pytest.approx(peak)
    assert len(calls) < 30


def test_the_genetic_search_stops_on_its_generation_limit():
    space, calls = Space([X]), []

    def ever_rising(points):
        calls.append(len(points))
        return points[:, 0] + 10 * len(calls)

    taken = np.array([[0.5]])
    genetic_search(ever_rising, AdmissibleSet(space, taken, taken), np.random.default_rng(0))
    assert len(calls) == 1 + 60


def test_children_lie_in_the_space_and_reach_every_level():
    space, rng = Space([X, COUNT, GAUGE, SHAPE, METAL]), np.random.default_rng(0)
    children = GeneticOperators(space, rng, finest_step=0.01)(space.sample(1, rng), 201)
    assert children == pytest.approx(np.array([space.encode(space.decode(c)) for c in children]))
    assert [len(set(column)) for column in children.T[2:]] == [3, 2, 3]


def test_global_random_state_is_neither_read_nor_changed():
    histories = []
    for global_seed in (1, 2):
        random.seed(global_seed)
        np.random.seed(global_seed)  # noqa: NPY002
        histories.append(short_history())
        assert random.random() == random.Random(global_seed).random()
        assert np.random.random() == np.random.RandomState(global_seed).random()  # noqa: NPY002
    assert histories[0] == histories[1] != short_history(seed=1)


def test_searches_in_threads_disturb_neither_each_other_nor_a_user_of_random():
    random.seed(3)
    reference = random.Random(3)
    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(short_history) for _ in range(2)]
        while not all(future.done() for future in futures):
            assert random.random() == reference.random()
            time.sleep(1e-3)
    assert futures[0].result() == futures[1].result() == short_history()


QUIET_RUN = """
import sys, warnings
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.optimizers.ego import Optimizer
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.formulation.variables import Continuous

assert not {"cma", "deap"} & set(sys.modules)
warnings.simplefilter("error")
warnings.filterwarnings("ignore", module="matplotlib|pyparsing")  # old matplotlib, new pyparsing
formulation = Formulation([Continuous("x", 0, 1)], Objective())
optimizer = Optimizer(formulation, algorithm="paper", n_doe=3, max_evals=5, seed=0)
while designs := optimizer.ask():
    optimizer.tell(designs[0], designs[0]["x"] ** 2)
assert {"cma", "deap"} <= set(sys.modules) and "matplotlib.pyplot" not in sys.modules
import cma
assert cma.s.es is cma.evolution_strategy
"""


def test_cma_and_deap_load_late_and_leave_no_output_no_file_and_no_pyplot(tmp_path):
    # OpenMDAO's own warnings at import are not the subject.
    command = [sys.executable, "-W", "ignore", "-c", QUIET_RUN]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not list(tmp_path.iterdir())
