"""The closing run: it leaves the model at the best design, and checks the stored result."""

import numpy as np

from openmdao_mixego.formulation import Evaluation
from openmdao_mixego.history import History

# As a share of an output's usual size; loose enough for a solver's tolerance.
_AGREEMENT = 1e-5


def disagreement(history: History, best: Evaluation, closing: Evaluation) -> str | None:
    """How the closing run differs from the stored run of the same design, if it does."""
    if closing.failure:
        return (
            f"The closing run at the best design failed: {closing.failure}. The model's outputs "
            "are not that design's results; driver.best holds them."
        )
    formulation = history.formulation
    then, now = formulation.outputs(best), formulation.outputs(closing)
    size = np.maximum(np.abs(then), np.nanmedian(np.abs(history.outputs), axis=0))
    differing = np.flatnonzero(np.abs(now - then) > _AGREEMENT * size)
    if not differing.size:
        return None
    first = differing[0]
    return (
        f"The closing run at the best design gives '{formulation.output_labels[first]}' = "
        f"{now[first]:.8g}, but {then[first]:.8g} was stored. The model has changed since, or "
        "does not repeat its results, so the best design may be wrong."
    )
