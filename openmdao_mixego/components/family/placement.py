"""Where one member's elements lie among the family's."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Indices, Mask
from openmdao_mixego.components.family.layout import OBJECTIVE, Layout, Variable
from openmdao_mixego.components.family.member import Member
from openmdao_mixego.drivers.model.bindings import Binding

# Flat positions in the family's variable, and the same elements' in the member's.
Pairs = tuple[Indices, Indices]


class Placement:
    def __init__(self, member: Member, family: Layout) -> None:
        self._family, self._own = family, member.layout
        self._pairs = {n: self._pair(n) for n, v in self._own.variables.items() if not v.discrete}
        bindings = member.model.bindings
        self._rows = self._selection(family.outputs, bindings.responses)
        self._columns = self._selection(family.inputs, bindings.continuous).T
        self._roles = {name: self._role_masks(name) for name in self._own.inputs}

    def input(self, name: str, given: Any) -> Any:
        """An element that this member does not design keeps its own value, unless it was set.

        One that other members design holds the driver's placeholder, which is no such value.
        """
        variable, (is_ours, is_designed, is_response) = self._own.inputs[name], self._roles[name]
        if variable.discrete:
            return variable.value if is_designed[0] and not is_ours[0] else given
        places, _ = self._pairs[name]
        given, default = (np.ravel(x)[places] for x in (given, self._family.inputs[name].value))
        is_taken = is_ours | ((given != default) & ~is_designed)
        value = np.where(is_taken, given, np.ravel(variable.value))
        if np.any(is_response & ~is_taken & (value != given)):
            raise ValueError(
                f"A response is on elements of '{name}' that a member holds fixed at values of its "
                "own, which the family cannot show. Put it on an output that copies them."
            )
        return value

    def output(self, name: str, result: Any, absent: Any) -> Any:
        value, (places, sources) = absent.copy(), self._pairs[name]
        value.flat[places] = np.ravel(result)[sources]
        return value

    def jacobian(self, totals: csr_array) -> csr_array:
        """Of the family's continuous outputs by its continuous inputs, each end to end."""
        return csr_array(self._rows @ totals @ self._columns)

    def _role_masks(self, name: str) -> list[Mask]:
        """Which elements of an input this member designs, any member does, and are responses."""
        groups = self._own.designed(name), self._family.designed(name), self._own.judged(name)
        indices = list(np.ndindex(self._own.inputs[name].shape))
        return [np.array([index in group for index in indices]) for group in groups]

    def _pair(self, name: str) -> Pairs:
        own = self._own.variables[name]
        sources = {index: index for index in np.ndindex(own.shape)}
        for key, quantity in self._own.quantities.items():
            if key[0] == OBJECTIVE and quantity.variable == name and name in self._own.outputs:
                places = self._family.quantities[key].elements
                sources |= zip(places, quantity.elements, strict=True)
        return self._family.variables[name].positions(sources), own.positions(sources.values())

    def _selection(self, family: Mapping[str, Variable], own: Mapping[str, Binding]) -> csr_array:
        """A 1 for each element that the member's totals hold, at its place among the family's."""
        sizes = {name: v.value.size for name, v in family.items() if not v.discrete}
        starts = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
        rows, columns, count = [], [], 0
        for name, binding in own.items():
            held = {p: count + i for i, p in enumerate(np.ravel(binding.positions).tolist())}  # type: ignore[arg-type]
            for place, source in zip(*self._pairs[name], strict=True):
                if source in held:
                    rows.append(starts[name] + place)
                    columns.append(held[source])
            count += binding.size
        return csr_array((np.ones(len(rows)), (rows, columns)), shape=(sum(sizes.values()), count))
