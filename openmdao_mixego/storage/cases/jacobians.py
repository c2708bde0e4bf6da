"""Recorded blocks of derivatives, laid out by this problem's elements and in its units."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.gradients import differentiable
from openmdao_mixego.formulation.history import History
from openmdao_mixego.storage.cases.case_file import CaseFile
from openmdao_mixego.storage.cases.fields import Field
from openmdao_mixego.storage.quantities import end_to_end, responses

# Each but the first is in the units that the recording problem declared.
Scaling = Literal["none", "units", "scalers", "bounds"]
# Of a recorded name's elements: our rows or columns, its own, and the factors from those to ours.
_Places = tuple[list[int], list[int], Floats]


class Jacobians:
    """Gives gradients to the `runs` of a file."""

    def __init__(
        self,
        file: CaseFile,
        formulation: Formulation,
        fields: Sequence[Field],
        runs: list[Evaluation],
    ) -> None:
        self._file, self._formulation = file, formulation
        self._fields = {field.quantity: field for field in fields}
        self._rows, self._columns = responses(formulation), differentiable(formulation.space)
        self._places: dict[tuple[str, bool, Scaling], _Places] = {}
        self._known = _linear_slopes(formulation, runs)

    def attached(
        self, run: Evaluation, blocks: Mapping[str, Floats], scaling: Scaling
    ) -> Evaluation:
        table = self._known.copy()
        for key, block in blocks.items():
            of, _, wrt = key.partition("!")
            # A name that the file does not explain leaves a gap, which costs the gradient.
            with suppress(ValueError, IndexError, KeyError, TypeError):
                rows, their_rows, factors = self._place(of, True, scaling)
                columns, their_columns, divisors = self._place(wrt, False, scaling)
                part = block[np.ix_(their_rows, their_columns)]
                table[np.ix_(rows, columns)] = part * factors[:, None] / divisors
        gradients = {
            response.name: {
                v.name: table[rows, columns] for v, columns in end_to_end(self._columns)
            }
            for response, rows in end_to_end(self._rows)
        }
        return self._formulation.with_gradients(run, gradients)

    def _place(self, name: str, is_response: bool, scaling: Scaling) -> _Places:
        if (key := (name, is_response, scaling)) not in self._places:
            self._places[key] = self._find_place(*key)
        return self._places[key]

    def _find_place(self, name: str, is_response: bool, scaling: Scaling) -> _Places:
        source, declared = self._file.source(name), self._file.declared.get(name, {})
        if declared and ("type" in declared) != is_response:
            raise KeyError(name)  # it is both, and the file keeps only the response's scaling
        held = self._file.declared_positions(declared, tuple(self._file.metadata[source]["shape"]))
        place_of = {position: place for place, position in enumerate(held)}
        ours, theirs, factors = [], [], []
        for quantity, where in end_to_end(self._rows if is_response else self._columns):
            if (field := self._fields.get(quantity)) and field.source == source:
                for index, position in enumerate(field.positions or (), start=where.start):
                    if position in place_of:
                        ours.append(index)
                        theirs.append(place_of[position])
                        factors.append(field.convert.factor)
        scales = np.broadcast_to(np.ravel(_scale(declared, scaling)), len(held))
        return ours, theirs, np.array(factors) / scales[theirs]


def _scale(declared: Mapping[str, Any], scaling: Scaling) -> Any:
    """What a value in the model's units was multiplied by."""
    units = 1.0 if scaling == "none" else declared.get("unit_scaler") or 1.0
    if scaling == "bounds" and declared and "type" not in declared:
        return units / np.subtract(declared["upper"], declared["lower"])
    is_scaled = scaling in ("scalers", "bounds")
    return np.multiply(units, (is_scaled and declared.get("total_scaler")) or 1.0)


def _linear_slopes(formulation: Formulation, runs: list[Evaluation]) -> Floats:
    """A Jacobian that is NaN but for the linear constraints that the runs determine.

    An optimiser takes their derivatives only once, and does not record them.
    """
    variables = differentiable(formulation.space)
    is_free = np.concatenate([variable.lower < variable.upper for variable in variables])
    table = np.tile(np.where(is_free, np.nan, 0.0), (len(formulation.output_labels), 1))
    history = History(formulation, [run for run in runs if run.violation < np.inf])
    points = history.points[:, formulation.space.continuous]
    steps = points - points[:1]
    spans = np.concatenate([variable.spans for variable in variables])[is_free]
    for response, rows in end_to_end(responses(formulation)):
        changes = history.outputs[:, rows] - history.outputs[:1, rows]
        if getattr(response, "linear", False) and len(steps) and np.isfinite(changes).all():
            slopes, _, rank, _ = np.linalg.lstsq(steps, changes, rcond=1e-7)
            error = np.abs(steps @ slopes - changes).max()
            if rank == len(spans) and error <= 1e-9 * np.abs(changes).max():
                table[rows, is_free] = slopes.T / spans
    return table
