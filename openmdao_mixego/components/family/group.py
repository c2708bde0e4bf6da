"""The Group that stands for a whole family of Problems."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from openmdao.core.group import Group
from openmdao.core.problem import Problem

from openmdao_mixego.components.family.choices import Choices
from openmdao_mixego.components.family.component import ChosenMember, own_name
from openmdao_mixego.components.family.layout import CONSTRAINT, DESIGN_VARIABLE, OBJECTIVE, Key
from openmdao_mixego.components.family.members import Members
from openmdao_mixego.components.family.probing import Box
from openmdao_mixego.components.family.union import declaration
from openmdao_mixego.drivers.model.system_declarations import Conditional, Declarations


class ModelFamily(Group):
    """A model whose choices are read at setup, so that each combination is a Problem of its own.

    Each choice is a discrete input and a design variable. The members' design variables,
    objectives and constraints are the family's, under their own names. What only some members
    have is conditional.

    Parameters
    ----------
    build : callable
        Takes a level of each choice by name, and returns a new Problem, set up or not. If it
        raises AnalysisError, the run has failed.
    choices : mapping
        The levels of each choice. A list is categorical and a range is ordered. The first level
        is the baseline.
    inputs, outputs : sequence of str
        More of the members' variables to show, to be set or connected in a larger model.
    keep : int
        How many members stay in memory. One that was dropped is built again when needed.
    probe : sequence of mappings
        Members to build during setup, besides those that the family picks to learn its variables
        from. A choice that is left out is at its first level.
    """

    def __init__(
        self,
        build: Callable[..., Problem],
        choices: Mapping[str, Iterable[Any]],
        *,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
        keep: int = 8,
        probe: Sequence[Mapping[str, Any]] = (),
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if not isinstance(keep, int) or keep < 1:
            raise ValueError(f"`keep` is {keep!r}. Give a whole number of members, at least 1.")
        self._choices = Choices(choices)
        self._choices.check_arguments(build)
        shown = [[names] if isinstance(names, str) else list(names) for names in (inputs, outputs)]
        self._members = Members(build, self._choices, keep, shown[0], shown[1])
        probes = [probe] if isinstance(probe, Mapping) else probe
        self._probes = [self._choices.partial_category(values) for values in probes]
        self._chosen: ChosenMember | None = None

    @property
    def problem(self) -> Problem | None:
        """The member of the last run, with all its outputs. After `run_driver` it is the best."""
        return self._chosen.current.problem if self._chosen and self._chosen.current else None

    def setup(self) -> None:
        self._members.probe(self._probes, self.get_outputs_dir(mkdir=True).absolute())
        layout = self._members.layout
        self._chosen = self.add_subsystem(
            "member",
            ChosenMember(self._members),
            promotes_inputs=[*self._choices.levels, *((own_name(n), n) for n in layout.inputs)],
            promotes_outputs=[(own_name(name), name) for name in layout.outputs],
        )
        for name in self._choices.levels:
            self.add_design_var(name)
        add = {
            DESIGN_VARIABLE: self.add_design_var,
            OBJECTIVE: self.add_objective,
            CONSTRAINT: self.add_constraint,
        }
        for (role, _), quantity in layout.quantities.items():
            variable = layout.variables[quantity.variable]
            add[role](quantity.variable, **declaration(role, quantity, variable))

    def mixego_declarations(self) -> Declarations:
        """The levels and conditions, for a driver."""
        found = Declarations()
        for name, levels in self._choices.levels.items():
            kind = found.ordinal if name in self._choices.ordered else found.categorical
            kind[self._path(name)] = levels
        for key in self._members.layout.quantities:
            found.conditionals += self._conditionals(key)
        found.members = [member.model for member in self._members.kept.values()]
        return found

    def _conditionals(self, key: Key) -> list[Conditional]:
        quantity = self._members.layout.quantities[key]
        alike: dict[tuple[Box, ...], list[int]] = {}
        for position, index in enumerate(quantity.elements):
            if boxes := self._members.conditions.get((key, index)):
                alike.setdefault(tuple(boxes), []).append(position)
        name = quantity.options.get("alias") or self._path(quantity.variable)
        return [
            Conditional(
                name,
                [self._case(box) for box in boxes],
                None if len(positions) == len(quantity.elements) else positions,
            )
            for boxes, positions in alike.items()
        ]

    def _case(self, box: Box) -> dict[str, list[Any]]:
        return {
            self._path(name): [levels[index] for index in indices]
            for (name, levels), indices in zip(self._choices.levels.items(), box, strict=True)
            if len(indices) < len(levels)
        }

    def _path(self, name: str) -> str:
        assert self._chosen
        return f"{self._chosen.pathname}.{own_name(name)}"
