"""The component that runs the chosen member, and passes on its values and derivatives."""

from typing import Any

import numpy as np
from openmdao.core.explicitcomponent import ExplicitComponent
from openmdao.utils.units import convert_units

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.components.family.layout import CONSTRAINT, OBJECTIVE, Layout
from openmdao_mixego.components.family.member import Member
from openmdao_mixego.components.family.members import Members
from openmdao_mixego.components.family.totals import totals
from openmdao_mixego.components.family.union import leading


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
        for of, wrt in self._blocks():
            self.declare_partials(own_name(of), own_name(wrt))

    def compute(
        self, inputs: Any, outputs: Any, discrete_inputs: Any, discrete_outputs: Any
    ) -> None:
        member, results = self._run(inputs, discrete_inputs)
        for name, variable in self._layout.outputs.items():
            if variable.discrete:
                discrete_outputs[own_name(name)] = results.get(name, variable.value)
                continue
            value = self._absent[name].copy()
            if name in results:
                places, sources = self._rows(member.layout, name)
                value.flat[places] = np.ravel(results[name])[sources]
            outputs[own_name(name)] = value.reshape(variable.value.shape)

    def compute_partials(self, inputs: Any, partials: Any, discrete_inputs: Any) -> None:
        if not self.current or self._last_run != self._identity(inputs, discrete_inputs):
            self._run(inputs, discrete_inputs)
        assert self.current
        own, layout = self.current.layout, self._layout
        found = totals(self.current.problem, own, self._members.shown)
        for of, wrt in self._blocks():
            output, given = layout.outputs[of], layout.inputs[wrt]
            block = np.zeros((output.value.size, given.value.size))
            if (of, wrt) in found:
                places, sources = self._rows(own, of)
                columns = given.positions(np.ndindex(own.inputs[wrt].shape))
                block[np.ix_(places, columns)] = found[of, wrt][sources]
            partials[own_name(of), own_name(wrt)] = block

    def cleanup(self) -> None:
        super().cleanup()
        for member in self._members.kept.values():
            member.problem.cleanup()

    def _blocks(self) -> list[tuple[str, str]]:
        return [
            (of, wrt)
            for of, output in self._layout.outputs.items()
            for wrt, given in self._layout.inputs.items()
            if not (output.discrete or given.discrete)
        ]

    def _run(self, inputs: Any, discrete_inputs: Any) -> tuple[Member, dict[str, Any]]:
        if self.under_complex_step:
            raise ValueError("A ModelFamily cannot be complex-stepped. Use method='fd'.")
        self.current = self._last_run = None
        self.current = member = self._members.get(self._members.choices.category(discrete_inputs))
        values = {}
        for name, variable in member.layout.inputs.items():
            if variable.discrete:
                values[name] = discrete_inputs[own_name(name)]
                continue
            block = leading(variable.shape)
            given = np.atleast_1d(inputs[own_name(name)])[block]
            # An element that is not designed keeps the member's own value, unless it was set.
            is_set = given != np.atleast_1d(self._layout.inputs[name].value)[block]
            is_set.flat[member.layout.varied(name)] = True
            values[name] = np.where(is_set, given, variable.value).reshape(variable.value.shape)
        results = member.run(values)
        self._last_run = self._identity(inputs, discrete_inputs)
        return member, results

    def _identity(self, inputs: Any, discrete_inputs: Any) -> Any:
        others = [repr(value) for _, value in discrete_inputs.items()]
        return self._members.choices.category(discrete_inputs), inputs.asarray().tobytes(), others

    def _rows(self, own: Layout, name: str) -> tuple[Indices, Indices]:
        """Flat positions in the family's output, and those in the member's that fill them."""
        sources = {index: index for index in np.ndindex(own.outputs[name].shape)}
        for key, quantity in own.quantities.items():
            if key[0] == OBJECTIVE and quantity.variable == name:
                sources |= zip(
                    self._layout.quantities[key].elements, quantity.elements, strict=True
                )
        places = self._layout.outputs[name].positions(sources)
        return places, own.outputs[name].positions(sources.values())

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
