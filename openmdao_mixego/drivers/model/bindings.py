"""Bindings: where each design variable and response lies in a model, and how its value passes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from openmdao.core.group import Group
from openmdao.utils.units import convert_units, unit_conversion

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.variables import Shape

# What OpenMDAO knows of each design variable or response, by name.
Metadata = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Binding:
    """The chosen elements of the output `source`. It holds no model, so it can be sent away.

    Attributes
    ----------
    positions : the elements' flat indices in the source; None if the source is one value, as a
        discrete variable that holds a level is.
    units, source_units : as the user declared them, and as the model has them.
    """

    source: str
    positions: Indices | None
    discrete: bool
    units: str | None
    source_units: str | None

    @property
    def shape(self) -> Shape:
        """A single element is a plain scalar."""
        return () if self.positions is None or self.positions.size == 1 else self.positions.shape

    @property
    def size(self) -> int:
        return 1 if self.positions is None else self.positions.size

    @property
    def unit_factor(self) -> float:
        """What a change of 1 in the source is, in the declared units."""
        same = self.units == self.source_units
        return 1.0 if same else unit_conversion(self.source_units, self.units)[0]

    def read(self, model: Group) -> Any:
        whole = model.get_val(self.source, get_remote=True)
        if self.positions is None:
            return whole
        elements = np.array(whole, dtype=object if self.discrete else float).flat[self.positions]
        if self.units != self.source_units:
            elements = convert_units(elements, self.source_units, self.units)
        return np.asarray(elements) if self.shape else np.ravel(elements).item()

    def write(self, model: Group, value: Any) -> None:
        if self.positions is None:
            model.set_val(self.source, value)
            return
        current = model.get_val(self.source, get_remote=True)
        if self.units != self.source_units:
            value = convert_units(np.array(value, dtype=float), self.units, self.source_units)
        whole = np.array(current, dtype=object if self.discrete else float)
        whole.flat[self.positions.ravel()] = np.ravel(value) if self.shape else [value]
        model.set_val(self.source, _contained_like(current, whole) if self.discrete else whole)


@dataclass(frozen=True)
class Bindings:
    """By name in the formulation. `continuous` holds the variables that derivatives are by."""

    variables: dict[str, Binding]
    objectives: dict[str, Binding]
    constraints: dict[str, Binding]
    continuous: dict[str, Binding]

    @property
    def responses(self) -> dict[str, Binding]:
        return self.objectives | self.constraints


def find_binding(
    model: Group, meta: Mapping[str, Any], source_units: str | None, whole: bool = False
) -> Binding:
    """The binding for OpenMDAO's metadata. With `whole`, a discrete sequence is a single level."""
    value = model.get_val(meta["source"], get_remote=True)
    positions = None
    if not meta["discrete"] or (is_sequence(value) and not whole):
        shape = np.shape(np.array(value, dtype=object) if meta["discrete"] else value)
        positions = np.arange(np.prod(shape, dtype=int)).reshape(shape or 1)
        if meta["indices"] is not None:
            indexed = positions.ravel() if meta["flat_indices"] else positions
            positions = np.atleast_1d(indexed[meta["indices"]()])
    units = meta["units"] or source_units
    return Binding(meta["source"], positions, meta["discrete"], units, source_units)


def is_sequence(value: Any) -> bool:
    return type(value) in (list, tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _contained_like(template: Any, elements: np.ndarray) -> Any:
    """An array of objects, in the sort of container that the model was written for."""
    if not isinstance(template, np.ndarray):
        return type(template)(elements.tolist())
    kinds = {"number" if is_number(element) else type(element) for element in elements.flat}
    is_plain = template.dtype != object and kinds in ({"number"}, {str}, {bool})
    return np.array(elements.tolist()) if is_plain else elements


def with_discrete_marked(model: Group, metadata: Metadata) -> Metadata:
    """OpenMDAO marks a variable as discrete only on the ranks that hold it. This mends the rest."""
    for meta in metadata.values():
        meta["discrete"] = meta["source"] in model._var_allprocs_discrete["output"]
    return metadata


def connections(model: Group) -> dict[str, str]:
    """Each input's source, by absolute names, on every rank."""
    inputs = model.get_io_metadata("input", ["tags"], get_remote=True)
    return {name: model.get_source(name) for name in inputs}


def source_units(model: Group, source: str) -> str | None:
    return model._var_allprocs_abs2meta["output"][source]["units"]


def scaler(meta: dict[str, Any]) -> Floats:
    """Flat: one number, or one for each element."""
    return np.ravel(1.0 if meta["total_scaler"] is None else meta["total_scaler"])


def is_independent(meta: dict[str, Any]) -> bool:
    return "openmdao:indep_var" in meta["tags"]


def can_be_set(model: Group, source: str) -> bool:
    meta = model._var_allprocs_abs2meta["output"].get(source)
    return is_independent(meta) if meta else not is_computed(model, source)


def is_computed(model: Group, discrete_source: str) -> bool:
    """Whether a run would overwrite whatever this discrete output was set to."""
    meta = model._var_allprocs_discrete["output"][discrete_source]
    return not (is_independent(meta) or "openmdao:allow_desvar" in meta["tags"])
