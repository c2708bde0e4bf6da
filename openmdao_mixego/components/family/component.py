"""The component that runs the chosen member, and passes on its values and derivatives."""

from itertools import accumulate, pairwise, product
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from openmdao.core.explicitcomponent import ExplicitComponent
from openmdao.utils.units import convert_units
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats
from openmdao_mixego.components.family.layout import CONSTRAINT, Variable
from openmdao_mixego.components.family.member import Member
from openmdao_mixego.components.family.members import Members
from openmdao_mixego.components.family.placement import Placement
from openmdao_mixego.drivers.model.model import Model

# A larger Jacobian stays sparse, and is offered only by its products, which a DirectSolver with
# an assembled Jacobian cannot take.
_MOST_DENSE_ENTRIES = 1_000_000


def own_name(name: str) -> str:
    """A component's variable may not have a dot in its name, though its promoted name may."""
    return name.replace(".", "::")


class ChosenMember(ExplicitComponent):
    """`current` is the member of the last run."""

    def __init__(self, members: Members) -> None:
        super().__init__()
        self._members, self._layout = members, members.layout
        self.current: Member | None = None
        self._last_run: Any = None
        self._absent = {name: self._absent_value(name) for name in self._layout.outputs}
        self._placements: WeakKeyDictionary[Member, Placement] = WeakKeyDictionary()
        self._rows, self._columns = _slices(self._layout.outputs), _slices(self._layout.inputs)
        shape = [
            max((at.stop for at in x.values()), default=0) for x in (self._rows, self._columns)
        ]
        self.matrix_free = shape[0] * shape[1] > _MOST_DENSE_ENTRIES
        self._totals: csr_array | None = None

    @property
    def mixego_member(self) -> Model | None:
        return self.current.model if self.current else None

    def setup(self) -> None:
        for name, levels in self._members.choices.levels.items():
            self.add_discrete_input(name, levels[0])
        for variables, add, add_discrete in [
            (self._layout.inputs, self.add_input, self.add_discrete_input),
            (self._layout.outputs, self.add_output, self.add_discrete_output),
        ]:
            for name, variable in variables.items():
                if variable.discrete:
                    add_discrete(own_name(name), variable.value)
                else:
                    value = variable.value.copy()
                    add(own_name(name), value, shape=value.shape, units=variable.units)

    def setup_partials(self) -> None:
        if self._rows and self._columns and not self.matrix_free:
            self.declare_partials([*self._rows], [*self._columns])

    def compute(
        self, inputs: Any, outputs: Any, discrete_inputs: Any, discrete_outputs: Any
    ) -> None:
        member, results = self._run(inputs, discrete_inputs)
        for name, variable in self._layout.outputs.items():
            if variable.discrete:
                discrete_outputs[own_name(name)] = results.get(name, variable.value)
                continue
            value = self._absent[name]
            if name in results:
                value = self._placements[member].output(name, results[name], value)
            outputs[own_name(name)] = value.reshape(variable.value.shape)

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any) -> None:
        table = self._jacobian_at(inputs, discrete_inputs).toarray()
        for (of, rows), (wrt, columns) in product(self._rows.items(), self._columns.items()):
            partials[of, wrt] = table[rows, columns]

    def compute_jacvec_product(
        self, inputs: Any, d_inputs: Any, d_outputs: Any, mode: str, discrete_inputs: Any
    ) -> None:
        matrix = self._jacobian_at(inputs, discrete_inputs)
        sides = [(d_inputs, self._columns), (d_outputs, self._rows)]
        if mode == "rev":
            matrix, sides = matrix.T, sides[::-1]
        (given, given_at), (found, found_at) = sides
        seed = np.zeros(matrix.shape[1])
        for name in filter(given.__contains__, given_at):
            seed[given_at[name]] = np.ravel(given[name])
        result = matrix @ seed
        for name in filter(found.__contains__, found_at):
            found[name] += result[found_at[name]].reshape(np.shape(found[name]))

    def cleanup(self) -> None:
        super().cleanup()
        for member in self._members.kept.values():
            member.problem.cleanup()

    def _jacobian_at(self, inputs: Any, discrete_inputs: Any) -> csr_array:
        if not self.current or self._last_run != self._identity(inputs, discrete_inputs):
            self._run(inputs, discrete_inputs)
        assert self.current
        if self._totals is None:
            self._totals = self._placements[self.current].jacobian(self.current.model.totals())
        return self._totals

    def _run(self, inputs: Any, discrete_inputs: Any) -> tuple[Member, dict[str, Any]]:
        if self.under_complex_step:
            raise ValueError("A ModelFamily cannot be complex-stepped. Use method='fd'.")
        self.current = self._last_run = self._totals = None
        self.current = member = self._members.get(self._members.choices.category(discrete_inputs))
        if member not in self._placements:
            self._placements[member] = Placement(member, self._layout)
        values = {
            name: self._placements[member].input(
                name, (discrete_inputs if variable.discrete else inputs)[own_name(name)]
            )
            for name, variable in member.layout.inputs.items()
        }
        results = member.run(values)
        self._last_run = self._identity(inputs, discrete_inputs)
        return member, results

    def _identity(self, inputs: Any, discrete_inputs: Any) -> Any:
        others = [repr(value) for _, value in discrete_inputs.items()]
        return self._members.choices.category(discrete_inputs), inputs.asarray().tobytes(), others

    def _absent_value(self, name: str) -> Floats:
        """What stands for elements that a member lacks: zero, or what meets their constraint."""
        variable = self._layout.outputs[name]
        value = np.zeros(variable.shape)
        for (role, _), quantity in self._layout.quantities.items():
            if role == CONSTRAINT and quantity.variable == name:
                units = quantity.options["units"] or variable.units
                for index, terms in quantity.elements.items():
                    met = np.clip(terms.equals or 0.0, terms.lower, terms.upper)
                    value[index] = convert_units(met, units, variable.units)
        return value


def _slices(variables: dict[str, Variable]) -> dict[str, slice]:
    """Where the continuous ones lie when they are put end to end, by the component's names."""
    sizes = {own_name(name): v.value.size for name, v in variables.items() if not v.discrete}
    ends = pairwise(accumulate(sizes.values(), initial=0))
    return {name: slice(*at) for name, at in zip(sizes, ends, strict=True)}
