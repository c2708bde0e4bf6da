"""Random sampling, which no search should lose to."""

import numpy as np

from benchmarks.study import Study


def search(study: Study) -> None:
    rng = np.random.default_rng(study.seed)
    study.run(study.baseline)
    while study.runs_left:
        study.run(study.problem.drawn(rng))
