"""What conditions cost: twenty choices of ten levels, with and without them.

python -m benchmarks.scale_conditions
"""

import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from benchmarks.markdown import markdown
from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer
from openmdao_mixego.formulation.space import Design

CHOICES, LEVELS, REALS = 20, 10, 4
INITIAL_RUNS, PROPOSALS = 60, 8
MOST_RATIO = 2.0
# For each choice but the first: the one that it depends on, and the levels at which it exists.
LAYOUTS: dict[str, Callable[[int], tuple[int, range]] | None] = {
    "none": None,
    "a chain, 19 deep": lambda choice: (choice - 1, range(1, LEVELS)),
    "a tree": lambda choice: ((choice - 1) // 2, range(choice % 2, LEVELS - choice % 3)),
    "all on the first": lambda choice: (0, range(choice % 5, choice % 5 + 6)),
}
_EFFECTS = np.random.default_rng(0).normal(size=(2, CHOICES, LEVELS)) / np.sqrt(CHOICES)


def _model(design: Design) -> tuple[float, dict[str, float]]:
    f, g = _EFFECTS[:, np.arange(CHOICES), design["z"]].sum(1)
    return f + ((design["x"] - 0.5 - 0.2 * g) ** 2).sum(), {"g": g + design["x"][0] - 0.5}


def _formulation(layout: str) -> Formulation:
    variables = [
        Continuous("x", 0, 1, shape=(REALS,)),
        Categorical("z", range(LEVELS), shape=(CHOICES,)),
    ]
    formulation = Formulation(variables, Objective(), [Constraint("g", upper=0)])
    if condition_of := LAYOUTS[layout]:
        for choice in range(1, CHOICES):
            parent, levels = condition_of(choice)
            formulation.declare_conditional("z", {f"z[{parent}]": levels}, [choice])
    return formulation


def _study(layout: str, proposals: int) -> None:
    optimizer = Optimizer(_formulation(layout), max_evals=200, n_doe=INITIAL_RUNS, seed=0)
    for _ in range(INITIAL_RUNS + proposals):
        (design,) = optimizer.ask()
        optimizer.tell(design, *_model(design))


def measure(layout: str) -> tuple[float, float]:
    """A proposal's share of a study's CPU seconds, and the peak MB that a study allocates.

    Tracing leaves out the interpreter and the libraries, which would hide any difference.
    """
    started = time.process_time()
    _study(layout, PROPOSALS)
    seconds = (time.process_time() - started) / PROPOSALS
    tracemalloc.start()
    _study(layout, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    costs = np.array([measure(layout) for layout in LAYOUTS])
    ratios = costs / costs[0]
    columns = "CPU seconds a proposal", "peak allocated, MB", "time ratio", "memory ratio"
    rows = (
        {"conditions": layout, **dict(zip(columns, figures, strict=True))}
        for layout, figures in zip(LAYOUTS, np.hstack([costs, ratios]).tolist(), strict=True)
    )
    print(markdown(rows))
    if ratios.max() > MOST_RATIO:
        sys.exit(f"Conditions cost more than {MOST_RATIO} times as much.")


if __name__ == "__main__":
    main()
