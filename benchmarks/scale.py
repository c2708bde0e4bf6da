"""The time of one proposal, and the peak memory, as a problem grows in one way at a time.

python -m benchmarks.scale [CASE ...]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer

LATER_PROPOSALS = 4


@dataclass(frozen=True)
class Size:
    evaluations: int = 200
    reals: int = 6
    choices: int = 2
    levels: int = 4
    constraints: int = 8
    derivatives: bool = False


CASES = {
    "usual": Size(),
    "2,000 evaluations": Size(evaluations=2000),
    "50 variables": Size(reals=48),
    "200 constraint elements": Size(constraints=200),
    "20 choices of 10 levels": Size(choices=20, levels=10),
    "limit: 500 variables": Size(reals=498),
    "limit: 1,000 constraint elements": Size(constraints=1000),
    "limit: 1,000 levels": Size(choices=10, levels=100),
    "derivatives: 50 variables": Size(150, reals=49, choices=1, constraints=50, derivatives=True),
    "derivatives: 500 variables, 500 constraint elements": Size(
        60, reals=499, choices=1, constraints=500, derivatives=True
    ),
}


def without_derivatives(size: Size) -> list[float]:
    """The CPU seconds of a few proposals after the evaluations, the first trained from scratch."""
    rng = np.random.default_rng(0)
    outputs = 1 + size.constraints
    mixing = rng.normal(size=(outputs, 3, size.reals)) / np.sqrt(size.reals)
    effects = rng.normal(size=(outputs, size.choices, size.levels)) / np.sqrt(size.choices)

    def model(design: dict) -> tuple[float, dict]:
        shift = effects[:, np.arange(size.choices), design["z"]].sum(1)
        values = np.sin(3 * mixing @ design["x"] + 0.3 * shift[:, None]).sum(1) + 0.3 * shift
        return values[0], {"g": values[1:]}

    variables = [
        Continuous("x", 0, 1, shape=(size.reals,)),
        Categorical("z", range(size.levels), shape=(size.choices,)),
    ]
    space = Formulation(variables, Objective()).space
    designs = [space.decode(point) for point in space.sample(size.evaluations, rng)]
    # Every constraint is broken somewhere, yet some designs are feasible.
    limits = np.quantile([model(d)[1]["g"] for d in designs], 1 - 1.5 / size.constraints, axis=0)
    formulation = Formulation(variables, Objective(), [Constraint("g", upper=limits)])
    optimizer = Optimizer(formulation, n_doe=0, seed=0)
    for design in designs:
        optimizer.add(formulation.judge(design, *model(design), origin="data"))
    seconds = []
    for _ in range(1 + LATER_PROPOSALS):
        start = time.process_time()
        (design,) = optimizer.ask()
        seconds.append(time.process_time() - start)
        optimizer.tell(design, *model(design))
    return seconds


def with_derivatives(size: Size) -> list[float]:
    """The CPU seconds of every proposal of a whole search, since its later stages may be slower.

    It sizes a structure: each constraint depends on every variable, and most end up active.
    """
    rng = np.random.default_rng(0)
    flexibility = rng.random((size.constraints, size.reals)) / size.reals
    flexibility += np.eye(size.constraints, size.reals)
    weights = rng.uniform(0.5, 1.5, size.reals)
    materials = rng.uniform(0.8, 1.25, (size.levels, 2))
    variables = [
        Continuous("x", 0.1, 10, shape=(size.reals,)),
        Categorical("z", range(size.levels), shape=(size.choices,)),
    ]
    optimizer = Optimizer(
        Formulation(variables, Objective("f"), [Constraint("g", upper=np.ones(size.constraints))]),
        max_evals=size.evaluations,
        seed=0,
        baseline={"x": np.full(size.reals, 3.0), "z": np.zeros(size.choices, dtype=int)},
        derivatives=True,
    )
    seconds = []
    for _ in range(size.evaluations):
        start = time.process_time()
        (design,) = optimizer.ask()
        x, (density, softness) = design["x"], materials[design["z"]].mean(0)
        gradients = None
        if optimizer.wants_gradients(design):
            gradients = {
                "f": {"x": density * weights[None]},
                "g": {"x": -3 * softness * flexibility / x**4},
            }
        constraints = {"g": softness * flexibility @ x**-3}
        optimizer.tell(design, density * weights @ x, constraints, gradients=gradients)
        seconds.append(time.process_time() - start)
    return seconds


def measure(size: Size) -> tuple[list[float], float]:
    """The proposals' CPU seconds, and the peak memory in MB."""
    seconds = (with_derivatives if size.derivatives else without_derivatives)(size)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    print("| case | proposals | first, s | median, s | slowest later one, s | peak memory, MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1) as fresh_process:
            seconds, megabytes = fresh_process.submit(measure, CASES[name]).result()
        times = " | ".join(f"{s:.2f}" for s in (seconds[0], np.median(seconds), max(seconds[1:])))
        print(f"| {name} | {len(seconds)} | {times} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
