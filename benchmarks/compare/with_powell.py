"""SciPy's COBYQA and COBYLA, from the same baseline as our driver."""

from functools import partial

from benchmarks import powell
from benchmarks.compare.trial import Trial


def _optimize(method: str, trial: Trial) -> None:
    powell.search(method, trial.formulation, trial.run, trial.baseline, trial.runs_left)


cobyqa, cobyla = partial(_optimize, "cobyqa"), partial(_optimize, "cobyla")
