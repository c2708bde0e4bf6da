"""The time of one proposal, and the peak memory, with many evaluations or many objectives."""

import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.markdown import markdown
from benchmarks.runner import Job, Record, forget, read_records, run_jobs
from openmdao_mixego import Categorical, Constraint, Continuous, Formulation, Objective, Optimizer

# Evaluations, and objectives.
_SIZES = (2000, 3), (200, 6)
_PROPOSALS = 12
_REALS = 8


def measure(evaluations: int, objectives: int, derivatives: bool) -> Record:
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
    return {"front": len(optimizer.front), "seconds": seconds}


def report(path: Path) -> str:
    """Measure afresh, and store the records at `path`."""
    jobs = [
        Job(path, {"evaluations": evaluations, "objectives": count, "derivatives": derivatives})
        for evaluations, count in _SIZES
        for derivatives in (False, True)
    ]
    forget(jobs)
    run_jobs(measure, jobs, workers=1)
    rows = (
        {name: str(record[name]) for name in ("evaluations", "objectives", "derivatives", "front")}
        | {"median, s": median(record["seconds"]), "slowest, s": max(record["seconds"])}
        | {"peak memory, MB": record["peak_mb"]}
        for record in read_records(path)
    )
    return markdown(rows)
