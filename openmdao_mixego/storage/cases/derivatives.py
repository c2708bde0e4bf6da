"""The total derivatives in a case file, as the gradients of its runs.

The file does not say how they are scaled. That depends on the driver, its autoscaler and the
version of OpenMDAO, so the usual scaling is taken unless another fits the results far better.
"""

import io
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import get_args

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.gradients import differentiable
from openmdao_mixego.formulation.history import History
from openmdao_mixego.storage.cases.case_file import CaseFile
from openmdao_mixego.storage.cases.fields import Field
from openmdao_mixego.storage.cases.jacobians import Jacobians, Scaling

_FAR_BETTER = 0.5


def with_derivatives(
    file: CaseFile, formulation: Formulation, fields: Sequence[Field], runs: dict[int, Evaluation]
) -> tuple[dict[int, Evaluation], list[str]]:
    """The runs, by their index in the file, with the gradients that it has; and notes."""
    recorded = {i: _blocks(file.cases[i].derivatives) for i, r in runs.items() if not r.failure}
    recorded = {index: blocks for index, blocks in recorded.items() if blocks}
    if not recorded or not differentiable(formulation.space):
        return runs, []
    jacobians = Jacobians(file, formulation, fields, [*runs.values()])
    options = {
        scaling: {i: jacobians.attached(runs[i], recorded[i], scaling) for i in recorded}
        for scaling in get_args(Scaling)
    }
    misfits = {s: _misfit(History(formulation, found.values())) for s, found in options.items()}
    misfits[_usual_scaling(file)] *= _FAR_BETTER
    found = options[min(misfits, key=misfits.__getitem__)]
    if any(run.gradients is not None for run in found.values()):
        return runs | found, []
    return runs, [
        "Its derivatives are not used, for they do not cover every response and continuous "
        "design variable of this problem."
    ]


def _usual_scaling(file: CaseFile) -> Scaling:
    if file.recorded_by in ("own", "optimization"):
        return "scalers"
    has_linear = any(meta.get("linear") for meta in file.declared.values())
    is_native = file.recorded_by == "analysis" or (file.recorded_by == "doe" and has_linear)
    return "none" if is_native else "units"


def _blocks(blob: bytes | None) -> dict[str, Floats]:
    """By "response!variable". A case without any holds a pickled None, which is not loaded."""
    with suppress(ValueError, EOFError, MemoryError, TypeError, IndexError):
        array = np.load(
            io.BytesIO(blob or b""), allow_pickle=False, max_header_size=len(blob or b"")
        )
        return {key: np.atleast_2d(array[key][0]) for key in array.dtype.names}
    return {}


def _misfit(history: History) -> float:
    """How badly the gradients give the change from each run to the next: from 0 to 1."""
    space, points, outputs = history.formulation.space, history.points, history.outputs
    slopes = [(i, slope) for i in range(len(history)) if (slope := history.jacobian(i)) is not None]
    errors = []
    for (a, before), (b, after) in pairwise(slopes):
        step = points[b] - points[a]
        if not np.delete(step, space.continuous).any():
            seen, expected = outputs[b] - outputs[a], (before + after) @ step[space.continuous] / 2
            with np.errstate(invalid="ignore"):
                errors.append(np.abs(seen - expected) / (np.abs(seen) + np.abs(expected)))
    medians = [np.median(e[e >= 0]) for e in np.transpose(errors) if np.any(e >= 0)]
    # Round-off must not decide between scalings that are the same.
    return max(float(np.mean(medians)), 1e-3) if medians else 1.0
