"""Inputs that a file records but that are no design variables here, such as a swept load.

A case is a run of this problem only if they have the values that its model has.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.variables import Variable
from openmdao_mixego.storage.cases.case_file import CaseFile
from openmdao_mixego.storage.cases.fields import UNKNOWN, Field, as_recorded, flat, own_value
from openmdao_mixego.storage.imported import ModelFacts


class _Input(NamedTuple):
    """Its elements in each case, and in today's model if that can be told."""

    name: str
    values: list[list[Any]]
    own: list[Any] | None

    @property
    def varies(self) -> bool:
        return len(set(map(repr, self.values))) > 1

    def is_own(self, case: int) -> bool:
        values = self.values[case]
        if self.own is None or len(values) != len(self.own):
            return False
        return all(map(_agree, values, self.own))


class OtherInputs:
    """Raises a ValueError if they vary, and no case is known to have the model's own values.

    Attributes
    ----------
    applies : for each case, whether it is a run of this problem.
    """

    def __init__(self, file: CaseFile, fields: Sequence[Field], facts: ModelFacts) -> None:
        inputs = _inputs(file, fields, facts)
        self._swept = [entry for entry in inputs if entry.varies]
        self.applies = [all(e.is_own(i) for e in self._swept) for i in range(len(file.cases))]
        self.notes = []
        swept = " and ".join(f"'{entry.name}'" for entry in self._swept)
        if not any(self.applies):
            raise ValueError(
                f"Its cases vary {swept}, which this problem does not, and none is known to have "
                "the model's own value. Add what is varied to the design variables, or put the "
                "cases that apply in a CSV file."
            )
        if self._swept:
            self.notes.append(
                f"Its cases vary {swept}, which this problem does not. Only those at the model's "
                f"own value are taken: {sum(self.applies)} of {len(self.applies)}."
            )
        if moved := [e for e in inputs if e.own is not None and not e.varies and not e.is_own(0)]:
            self.notes.append(
                f"Its cases have another value of '{moved[0].name}' than the model has now. "
                "If that changes the results, do not add this file."
            )

    def of(self, case: int) -> list[Any]:
        """The elements that vary."""
        return [element for entry in self._swept for element in entry.values[case]]


def _inputs(file: CaseFile, fields: Sequence[Field], facts: ModelFacts) -> list[_Input]:
    designed = {f.source: f.positions for f in fields if isinstance(f.quantity, Variable)}
    varied_then = {file.source(name) for name, meta in file.declared.items() if "type" not in meta}
    inputs = []
    for source, first in file.cases[0].outputs.items():
        taken = designed.get(source, [])
        if taken is None or not (file.is_independent(source) or source in varied_then):
            continue
        values = [_rest(case.outputs.get(source, first), taken) for case in file.cases]
        own = own_value(file, source, facts)
        rest = None if own is UNKNOWN else _rest(as_recorded(own), taken)
        # The recorder writes any other object as its class's name.
        is_plain = all(isinstance(x, int | float | str | list | None) for x in rest or ())
        name = file.names_of(source)[0]
        if taken and values[0]:
            name += str(np.delete(np.arange(flat(first).size), taken).tolist()[:10])
        inputs.append(_Input(name, values, rest if is_plain else None))
    return inputs


def _rest(value: Any, taken: list[int]) -> list[Any]:
    return np.delete(flat(value), taken).tolist()


def _agree(recorded: Any, own: Any) -> bool:
    if is_number(recorded) and is_number(own):
        return math.isclose(recorded, own, rel_tol=1e-9) or (
            math.isnan(own) and math.isnan(recorded)
        )
    return bool(recorded == own)
