"""Outputs that are NaN in a sound run, as an inactive constraint may be.

They feed no response that counts. But zero times NaN is NaN, so their partials would spoil every
total in reverse mode, under a colouring, or in a direct solver.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from openmdao.core.component import Component
from openmdao.core.group import Group


@contextmanager
def undefined_partials_as_zero(model: Group) -> Iterator[None]:
    components = model.system_iter(typ=Component)
    affected = [each for each in components if not np.isfinite(each._outputs.asarray()).all()]
    for component in affected:
        component._linearize = partial(_linearize, component)
    try:
        yield
    finally:
        for component in affected:
            del component._linearize


def _linearize(component: Component, *args: Any, **kwargs: Any) -> None:
    type(component)._linearize(component, *args, **kwargs)
    for (output, _), meta in component._subjacs_info.items():
        if isinstance(values := meta["val"], np.ndarray):
            undefined = ~np.isfinite(component._outputs._abs_get_val(output, flat=True))
            rows = undefined if meta["rows"] is None else undefined[meta["rows"]]
            values[rows] = np.where(np.isfinite(values[rows]), values[rows], 0.0)
