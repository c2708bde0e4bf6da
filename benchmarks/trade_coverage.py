"""How often the trade table's range holds the truth: python -m benchmarks.trade_coverage

Each study has two continuous variables and four levels, with coefficients drawn from its seed.
Its runs are random, ten at three levels and a few at the fourth; or they are a search's, which
crowd round the winner. The truth is the best point of a fine grid.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.space import Design
from openmdao_mixego.report.analysis.analysis import Analysis

LEVELS = ["rare", "b", "c", "d"]
USUAL_RUNS = 10
GRID = np.meshgrid(*[np.linspace(0, 1, 601)] * 2)
# As a share of the objective's spread: what the grid can resolve.
ROUND_OFF = 0.005

# From x, y and a level's four coefficients between 0 and 1, to the cost and a margin.
Model = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
Run = Callable[[Design], tuple[Floats, dict[str, Floats]]]


def offsets(x: Floats, y: Floats, c: Floats) -> tuple[Floats, Floats]:
    return (x - 0.3) ** 2 + 2 * (y - 0.6) ** 2 + c[0], x + y - 1


def bowls(x: Floats, y: Floats, c: Floats) -> tuple[Floats, Floats]:
    return (1 + 2 * c[3]) * ((x - c[1]) ** 2 + (y - c[2]) ** 2) + c[0], 1.6 - x - y


def beam(x: Floats, y: Floats, c: Floats) -> tuple[Floats, Floats]:
    width, height = 1 + 3 * x, 1 + 3 * y
    return (1 + 6 * c[0]) * width * height, 1 - (3 + 20 * c[1]) / (width * height**2)


def waves(x: Floats, y: Floats, c: Floats) -> tuple[Floats, Floats]:
    return np.sin(5 * x + 2 * c[1]) + (1 + c[2]) * np.cos(4 * y) + 2 * c[0], x - y + c[3]


def odd_one_out(x: Floats, y: Floats, c: Floats) -> tuple[Floats, Floats]:
    """The levels differ only by an offset, but for one in four, which is of another shape."""
    return bowls(x, y, c) if c[3] > 0.75 else offsets(x, y, c)


MODELS: list[Model] = [offsets, bowls, beam, waves, odd_one_out]


def at_random(formulation: Formulation, run: Run, seed: int, rare_runs: int) -> History:
    history, rng = History(formulation), np.random.default_rng(seed)
    for level in LEVELS:
        for x, y in rng.random((rare_runs if level == "rare" else USUAL_RUNS, 2)):
            design = {"x": x, "y": y, "level": level}
            history.add(formulation.judge(design, *run(design)))
    return history


def by_search(formulation: Formulation, run: Run, seed: int, budget: int) -> Optimizer:
    optimizer = Optimizer(formulation, max_evals=budget, seed=seed, derivatives=False)
    while designs := optimizer.ask():
        optimizer.tell(designs[0], *run(designs[0]))
    return optimizer


STUDIES = {
    "random, 3": partial(at_random, rare_runs=3),
    "random, 5": partial(at_random, rare_runs=5),
    "search of 20": partial(by_search, budget=20),
    "search of 40": partial(by_search, budget=40),
}


def verdicts(model: Model, study: str, seed: int) -> Iterator[bool]:
    """For each level that has a range, whether it holds the truth."""
    rng = np.random.default_rng([seed, MODELS.index(model)])
    coefficients = dict(zip(LEVELS, rng.random((len(LEVELS), 4)), strict=True))
    variables = [Continuous("x", 0, 1), Continuous("y", 0, 1), Categorical("level", LEVELS)]
    formulation = Formulation(variables, Objective(), [Constraint("margin", lower=0)])

    def run(design: Design) -> tuple[Floats, dict[str, Floats]]:
        cost, margin = model(design["x"], design["y"], coefficients[design["level"]])
        return cost, {"margin": margin}

    analysis = Analysis(STUDIES[study](formulation, run, seed))
    slack = ROUND_OFF * analysis.history.outputs[:, 0].std()
    for trade in analysis.trades:
        if found := trade.optimum:
            costs, margins = model(GRID[0], GRID[1], coefficients[trade.name])
            yield bool(found.at_best - slack <= costs[margins >= 0].min() <= found.at_worst + slack)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=(1000, 1010), metavar=("FIRST", "END")
    )
    seeds, totals = range(*parser.parse_args().seeds), {study: [] for study in STUDIES}

    def show(name: str, cells: list[list[bool]]) -> None:
        print(
            f"{name:14}{''.join(f'{sum(held)}/{len(held)}'.rjust(14) for held in cells)}",
            flush=True,
        )

    print(f"{'held/shown':14}{''.join(f'{study:>14}' for study in STUDIES)}")
    for model in MODELS:
        cells = [[v for seed in seeds for v in verdicts(model, study, seed)] for study in STUDIES]
        show(model.__name__, cells)
        for total, held in zip(totals.values(), cells, strict=True):
            total += held
    show("all", list(totals.values()))
    print(f"Each column has {len(MODELS) * len(seeds) * len(LEVELS)} levels in all.")


if __name__ == "__main__":
    main()
