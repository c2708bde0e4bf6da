"""The time of one proposal, and the peak memory, with many evaluations or many objectives.

python -m benchmarks.scale_fronts
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np

from benchmarks.markdown import Row, markdown
from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer

# Evaluations, and objectives.
_SIZES = (2000, 3), (200, 6)
_PROPOSALS = 12
_REALS = 8


def measure(evaluations: int, objectives: int, derivatives: bool) -> Row:
    """The objectives are distances to targets, so that much of a random sample is on the front."""
    rng = np.random.default_rng(0)
    targets, offsets = rng.random((objectives, _REALS)), rng.random((4, objectives))
    names = [f"f{number}" for number in range(objectives)]
    formulation = Formulation(
        [Continuous("x", 0, 1, shape=(_REALS,)), Categorical("level", range(4))],
        [Objective(name) for name in names],
        [Constraint("g", upper=0.6)],
    )
    optimizer = Optimizer(formulation, max_evals=10 * evaluations, n_doe=0, seed=0)

    def tell(x: np.ndarray, level: int) -> None:
        slopes = [*(2 * (x - targets)), np.full(_REALS, 1 / _REALS)]
        gradients = {name: {"x": slope} for name, slope in zip([*names, "g"], slopes, strict=True)}
        optimizer.tell(
            {"x": x, "level": level},
            ((x - targets) ** 2).sum(1) + 0.1 * offsets[level],
            {"g": x.mean()},
            gradients=gradients if derivatives else None,
        )

    for weights in rng.dirichlet(np.ones(objectives), evaluations):
        tell((weights @ targets + rng.normal(0, 0.03, _REALS)).clip(0, 1), int(rng.integers(4)))
    seconds = []
    for _ in range(_PROPOSALS):
        start = time.process_time()
        design = optimizer.ask()[0]
        seconds.append(round(time.process_time() - start, 2))
        tell(**design)
    return {
        "evaluations": evaluations,
        "objectives": objectives,
        "derivatives": derivatives,
        "front": len(optimizer.front),
        "median, s": median(seconds),
        "slowest, s": max(seconds),
        "peak memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh:
        jobs = [fresh.submit(measure, *size, given) for size in _SIZES for given in (False, True)]
        print(markdown(job.result() for job in jobs))
