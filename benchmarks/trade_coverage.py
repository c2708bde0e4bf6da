"""How often the trade table's range holds the truth: python -m benchmarks.trade_coverage

Each study has two continuous variables and four levels, with coefficients drawn from its seed.
Three levels are run ten times each, and the fourth as often as the column says. The truth is the
best point of a fine grid.
"""

import argparse
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective
from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.report.analysis.analysis import Analysis

LEVELS = ["rare", "b", "c", "d"]
USUAL_RUNS = 10
RARE_RUNS = (0, 1, 2, 4)
GRID = np.meshgrid(*[np.linspace(0, 1, 601)] * 2)
# As a share of the objective's spread: what the grid can resolve.
ROUND_OFF = 0.005

# From x, y and a level's four coefficients between 0 and 1, to the cost and a margin.
Model = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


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


def study(model: Model, rare_runs: int, seed: int) -> tuple[History, dict[str, float]]:
    """The runs, and each level's true optimum."""
    rng = np.random.default_rng([seed, MODELS.index(model)])
    variables = [Continuous("x", 0, 1), Continuous("y", 0, 1), Categorical("level", LEVELS)]
    formulation = Formulation(variables, Objective(), [Constraint("margin", lower=0)])
    history, truths = History(formulation), {}
    for level in LEVELS:
        coefficients, points = rng.random(4), rng.random((USUAL_RUNS, 2))
        costs, margins = model(GRID[0], GRID[1], coefficients)
        truths[level] = costs[margins >= 0].min()
        for x, y in points[: rare_runs if level == "rare" else None]:
            cost, margin = model(x, y, coefficients)
            design = {"x": x, "y": y, "level": level}
            history.add(formulation.judge(design, cost, {"margin": margin}))
    return history, truths


def verdicts(model: Model, rare_runs: int, seed: int) -> Iterator[tuple[int, bool, float]]:
    """For each level: its runs, whether its range holds the truth, and how far it reaches down.

    A level that is said to have no feasible design is a miss.
    """
    history, truths = study(model, rare_runs, seed)
    spread = history.outputs[:, 0].std()
    for trade in Analysis(history).trades:
        if (found := trade.optimum) is None:
            yield trade.runs, False, np.nan
            continue
        gaps = np.array([truths[trade.name] - found.at_best, found.at_worst - truths[trade.name]])
        reach = (found.value - found.at_best) / spread
        yield trade.runs, gaps.min() >= -ROUND_OFF * spread, reach


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(10, 20), metavar=("FIRST", "END"))
    cases = list(product(RARE_RUNS, range(*parser.parse_args().seeds)))
    tables = {m.__name__: np.array([v for c in cases for v in verdicts(m, *c)]) for m in MODELS}
    tables["all"] = whole = np.vstack(list(tables.values()))
    counts = [*RARE_RUNS, USUAL_RUNS]
    print(f"{'runs of the level':26}{''.join(f'{count:>10}' for count in counts)}")
    for name, table in tables.items():
        held = [table[table[:, 0] == count, 1] for count in counts]
        print(f"{name:26}{''.join(f'{h.sum():.0f}/{len(h)}'.rjust(10) for h in held)}")
    reaches = [np.nanmedian(whole[whole[:, 0] == count, 2]) for count in counts]
    print(f"{'median reach, in spreads':26}{''.join(f'{reach:10.2f}' for reach in reaches)}")


if __name__ == "__main__":
    main()
