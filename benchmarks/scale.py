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


CASES = {
    "usual": Size(),
    "2,000 evaluations": Size(evaluations=2000),
    "50 variables": Size(reals=48),
    "200 constraint elements": Size(constraints=200),
    "20 choices of 10 levels": Size(choices=20, levels=10),
    "limit: 200 variables": Size(reals=198),
    "limit: 1,000 constraint elements": Size(constraints=1000),
    "limit: 1,000 levels": Size(choices=10, levels=100),
}


def measure(size: Size) -> tuple[float, float, float]:
    """CPU seconds of the first proposal, trained from scratch; of the slowest later one; and MB."""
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
    return seconds[0], max(seconds[1:]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    print("| case | first proposal, s | slowest of the next four, s | peak memory, MB |")
    print("| --- | --- | --- | --- |")
    for name in sys.argv[1:] or CASES:
        with ProcessPoolExecutor(1) as fresh_process:
            first, later, megabytes = fresh_process.submit(measure, CASES[name]).result()
        print(f"| {name} | {first:.1f} | {later:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
