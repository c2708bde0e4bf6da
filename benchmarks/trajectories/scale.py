"""The time of a proposal, and the peak memory, as a trajectory's grid grows.

python -m benchmarks.trajectories.scale [EQUALITIES ...]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.markdown import Row, markdown
from benchmarks.trajectories.brachistochrone import Brachistochrone
from openmdao_mixego import Optimizer


def measure(equalities: int) -> Row:
    model = Brachistochrone(nodes=2 + equalities // 3)
    optimizer = Optimizer(
        model.formulation(), baseline=model.guess, min_improvement=1e-3, seed=1000
    )
    seconds = []
    while optimizer.status is None:
        started = time.process_time()
        for design in optimizer.ask():
            objective, constraints, jacobian = model(design)
            is_wanted = optimizer.wants_gradients(design, objective, constraints)
            optimizer.tell(
                design, objective, constraints, gradients=jacobian if is_wanted else None
            )
            seconds.append(time.process_time() - started)
    return {
        "variables": optimizer.formulation.space.dimension,
        "equalities": jacobian.shape[0] - 1,
        "runs": len(seconds),
        "status": optimizer.status,
        "off the cycloid": abs(optimizer.best.objective / model.least_time - 1),
        "median proposal, s": float(np.median(seconds)),
        "slowest, s": max(seconds),
        "peak memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as fresh_process:
        print(markdown(fresh_process.map(measure, map(int, sys.argv[1:] or (500, 5000)))))
