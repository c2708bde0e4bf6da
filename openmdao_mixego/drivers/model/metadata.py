"""What OpenMDAO knows of a model's variables."""

from typing import Any

import numpy as np
from openmdao.core.group import Group

from openmdao_mixego.arrays import Floats

# What OpenMDAO knows of each design variable or response, by name.
Metadata = dict[str, dict[str, Any]]


def with_discrete_marked(model: Group, metadata: Metadata) -> Metadata:
    """OpenMDAO marks a variable as discrete only on the ranks that hold it. This mends the rest."""
    for meta in metadata.values():
        meta["discrete"] = meta["source"] in model._var_allprocs_discrete["output"]
    return metadata


def source_units(model: Group, source: str) -> str | None:
    return model._var_allprocs_abs2meta["output"][source]["units"]


def scaler(meta: dict[str, Any]) -> Floats:
    """Flat: one number, or one for each element."""
    return np.ravel(1.0 if meta["total_scaler"] is None else meta["total_scaler"])


def is_independent(meta: dict[str, Any]) -> bool:
    return "openmdao:indep_var" in meta["tags"]


def is_computed(model: Group, discrete_source: str) -> bool:
    """Whether a run would overwrite whatever this discrete output was set to."""
    meta = model._var_allprocs_discrete["output"][discrete_source]
    return not (is_independent(meta) or "openmdao:allow_desvar" in meta["tags"])
