"""What a member shows the outside: its design variables and responses, and their variables."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from openmdao.core.group import Group

from openmdao_mixego.arrays import Indices
from openmdao_mixego.formulation.space import suggestion

DESIGN_VARIABLE, OBJECTIVE, CONSTRAINT = "design variable", "objective", "constraint"
# OpenMDAO has long written a missing bound as this number.
_NO_BOUND = 1e30

# An element's index in its variable, in which a scalar counts as an array of one.
Index = tuple[int, ...]
# A role, and a name or alias.
Key = tuple[str, str]


class Terms(NamedTuple):
    """How one element is bounded and scaled. A missing bound is None."""

    lower: Any
    upper: Any
    equals: Any
    scaler: Any = None
    adder: Any = None


@dataclass(frozen=True)
class Variable:
    """`value` is the one that the builder left in it."""

    source: str
    value: Any
    units: str | None
    discrete: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return (1,) if self.discrete else np.atleast_1d(self.value).shape

    def positions(self, indices: Iterable[Index]) -> Indices:
        """Where those elements lie once the variable is flattened."""
        return np.ravel_multi_index(tuple(np.transpose(list(indices))), self.shape)


@dataclass(frozen=True)
class Quantity:
    """A design variable or a response. `options` are the other arguments that declared it.

    `shape` is that which its `indices` give, if all members agree on them.
    """

    variable: str
    elements: dict[Index, Terms]
    options: dict[str, Any]
    shape: tuple[int, ...] = (-1,)


@dataclass(frozen=True)
class Layout:
    inputs: dict[str, Variable]
    outputs: dict[str, Variable]
    quantities: dict[Key, Quantity]

    @property
    def variables(self) -> dict[str, Variable]:
        return self.inputs | self.outputs

    @property
    def elements(self) -> frozenset[tuple[Key, Index]]:
        """Those that may be conditional: all but the objectives'."""
        return frozenset(
            (key, index)
            for key, quantity in self.quantities.items()
            if key[0] != OBJECTIVE
            for index in quantity.elements
        )

    def designed(self, name: str) -> Collection[Index]:
        quantity = self.quantities.get((DESIGN_VARIABLE, name))
        return quantity.elements.keys() if quantity else ()

    def judged(self, name: str) -> Collection[Index]:
        """The elements of a variable that are objectives or constraints."""
        responses = (q for (role, _), q in self.quantities.items() if role != DESIGN_VARIABLE)
        return {index for q in responses if q.variable == name for index in q.elements}

    def counted(self, name: str, is_shown: bool) -> Indices:
        """The flat positions in a variable that have derivatives: those declared, or else all."""
        variable = self.variables[name]
        declared = self.designed(name) if name in self.inputs else self.judged(name)
        is_whole = is_shown or not declared
        return np.arange(variable.value.size) if is_whole else variable.positions(sorted(declared))


def read_layout(model: Group, inputs: Sequence[str], outputs: Sequence[str]) -> Layout:
    """The layout of a member that is set up, with those of `inputs` and `outputs` that it has."""
    metadata = model.get_io_metadata(metadata_keys=["units", "tags"])
    known = {*metadata, *(meta["prom_name"] for meta in metadata.values())}

    def variable(source: str) -> Variable:
        meta, value = metadata[source], model.get_val(source)
        if meta["discrete"]:
            return Variable(source, deepcopy(value), None, True)
        return Variable(source, np.array(value, dtype=float), meta["units"], False)

    layout = Layout({}, {}, {})
    for name, meta in model.get_design_vars(use_prom_ivc=True).items():
        layout.inputs[name] = variable(meta["source"])
        layout.quantities[DESIGN_VARIABLE, name] = _quantity(name, layout.inputs[name], meta)
    for name in (name for name in inputs if name in known and name not in layout.inputs):
        if "openmdao:indep_var" not in metadata[source := model.get_source(name)]["tags"]:
            raise ValueError(f"'{name}' is in `inputs`, but the members compute it themselves.")
        layout.inputs[name] = variable(source)
    for key, meta in model.get_responses(use_prom_ivc=True).items():
        name = _name_of(meta["source"], layout, metadata) if meta["alias"] else key
        if name not in layout.inputs:
            layout.outputs[name] = variable(meta["source"])
        role = OBJECTIVE if meta["type"] == "obj" else CONSTRAINT
        layout.quantities[role, key] = _quantity(name, layout.variables[name], meta)
    for name in outputs:
        if name in known and name not in layout.variables:
            layout.outputs[name] = variable(model.get_source(name))
    return layout


def check_names(names: Sequence[str], layout: Layout, model: Group) -> None:
    """Every one of `names` must be in the family's `layout`. `model` is one of its members."""
    for name in names:
        if name not in layout.variables:
            known = [meta["prom_name"] for meta in model.get_io_metadata().values()]
            raise ValueError(f"No member has a variable '{name}'. {suggestion(name, known)}")


def _name_of(source: str, layout: Layout, metadata: Mapping[str, Any]) -> str:
    for name, variable in layout.variables.items():
        if variable.source == source:
            return name
    return metadata[source]["prom_name"]


def _quantity(name: str, variable: Variable, meta: Mapping[str, Any]) -> Quantity:
    options = {key: meta[key] for key in ("units", "linear", "alias") if key in meta}
    options |= {key: meta[key] for key in ("ref", "ref0", "scaler", "adder")}
    if variable.discrete:  # it passes whole, so it counts as one element
        if meta["indices"] is not None:
            options |= {"indices": meta["indices"](), "flat_indices": meta["flat_indices"]}
        bounds = [_bound(meta.get(key)) for key in ("lower", "upper", "equals")]
        return Quantity(name, {(0,): Terms(*bounds)}, options)
    positions = np.arange(variable.value.size).reshape(variable.shape)
    if meta["indices"] is not None:
        positions = (positions.ravel() if meta["flat_indices"] else positions)[meta["indices"]()]
    indices = np.transpose(np.unravel_index(np.ravel(positions), variable.shape)).tolist()
    columns = [
        np.broadcast_to(np.ravel(meta.get(key)), len(indices)).tolist()  # type: ignore[arg-type]
        for key in ("lower", "upper", "equals", "total_scaler", "total_adder")
    ]
    elements = {
        tuple(index): Terms(_bound(lower), _bound(upper), *rest)
        for index, lower, upper, *rest in zip(indices, *columns, strict=True)
    }
    return Quantity(name, elements, options, np.shape(positions))


def _bound(value: Any) -> Any:
    if np.ndim(value):
        return tuple(np.ravel(value).tolist())
    return None if value is None or abs(value) >= _NO_BOUND else value
