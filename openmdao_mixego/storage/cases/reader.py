"""Evaluations from an OpenMDAO case file. See docs/data.md."""

from typing import Any

import numpy as np

from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import find_level, is_number
from openmdao_mixego.formulation.variables import LevelledVariable, Variable
from openmdao_mixego.storage.cases.case_file import Case, CaseFile
from openmdao_mixego.storage.cases.stale_cases import Output, Suspects, find_suspects
from openmdao_mixego.storage.imported import Imported, judge_data, listing
from openmdao_mixego.storage.quantities import Quantity, labels, quantities
from openmdao_mixego.storage.units import conversion
from openmdao_mixego.storage.values import restored

_TRUTHFUL_DRIVERS = ("MixedEGODriver", "MixedGADriver")


def read_cases(file: CaseFile, formulation: Formulation) -> Imported:
    if not file.cases:
        return Imported({}, [])
    fields = [_Field(file, quantity) for quantity in quantities(formulation)]
    _check_no_other_variable(file, fields)
    width = sum(len(variable.labels) for variable in formulation.space.variables.values())
    rows = [[element for field in fields for element in field.read(case)] for case in file.cases]
    suspects = _suspects(file, fields, [row[:width] for row in rows])
    runs, seen = {}, set()
    for index, (case, row) in enumerate(zip(file.cases, rows, strict=True)):
        failure = None if case.success else _reason(case)
        if index in suspects.stale:
            failure = f"'{suspects.stale[index]}' was left over from the case before"
        # A closing run repeats the best case, and a genetic algorithm many.
        if (key := repr(row if failure is None else row[:width])) not in seen:
            seen.add(key)
            runs[index + 1] = judge_data(formulation, row, failure)
    return Imported(runs, _notes(suspects))


class _Field:
    """Where a case holds a variable or a response."""

    def __init__(self, file: CaseFile, quantity: Quantity) -> None:
        self.quantity, self.source = quantity, file.source(quantity.name)
        metadata = file.metadata[self.source]
        self._convert = conversion(quantity.name, metadata.get("units"), quantity.units)
        self._is_discrete = "shape" not in metadata
        self.is_computed = "openmdao:indep_var" not in metadata.get("tags", ())
        declared = file.declared.get(quantity.name, {})
        # A response's entry, which has a type, overwrites that of a variable of the same name.
        is_own = ("type" in declared) != isinstance(quantity, Variable)
        self._declared = declared if is_own else {}

    def whole(self, case: Case) -> Any:
        if self.source not in case.outputs:
            raise ValueError(
                f"'{self.quantity.name}' is not recorded. "
                "Record it too, with recording_options['includes']."
            )
        return case.outputs[self.source]

    def read(self, case: Case) -> list[Any]:
        value = self.whole(case)
        is_one_level = self._is_discrete and len(labels(self.quantity)) == 1
        if is_one_level and not (isinstance(value, list) and self._level(value) is None):
            return [self._element(value)]
        return [self._element(element) for element in self._chosen(np.array(value, dtype=object))]

    def _chosen(self, whole: np.ndarray) -> list[Any]:
        size, indices = len(labels(self.quantity)), self._declared.get("indices")
        options = []
        if indices is not None:
            # The file does not say whether its indices are flat or pick rows; its size does.
            options.append(np.ravel(whole.ravel()[indices]))
            if whole.ndim > 1 and options[0].size < self._declared["size"]:
                options = [np.ravel(whole[indices])]
        for option in [*options, whole.ravel()]:
            if option.size == size:
                return option.tolist()
        raise ValueError(
            f"'{self.quantity.name}' has the size {whole.size} in the file, but {size} in the "
            "problem, and the file does not show which elements those are. Use a CSV file."
        )

    def _element(self, recorded: Any) -> Any:
        quantity, value = self.quantity, self._convert(recorded)
        if isinstance(quantity, LevelledVariable):
            if (index := self._level(value)) is not None:
                return quantity.levels[index]
            if value not in quantity.names and value in [type(x).__name__ for x in quantity.levels]:
                raise ValueError(
                    f"'{quantity.name}' is recorded only by its class, {value}, so its levels "
                    "cannot be told apart. Use a journal or a CSV file."
                )
            return restored(quantity, value if is_number(value) else str(value))
        if not is_number(value) or (isinstance(quantity, Variable) and not np.isfinite(value)):
            raise ValueError(f"'{quantity.name}' is recorded as {value!r}, which is not a number.")
        return restored(quantity, value) if isinstance(quantity, Variable) else value

    def _level(self, value: Any) -> int | None:
        """The recorder writes a tuple as a list."""
        levels = self.quantity.levels if isinstance(self.quantity, LevelledVariable) else ()
        return find_level([_as_lists(level) for level in levels], value)


def _as_lists(level: Any) -> Any:
    return [_as_lists(item) for item in level] if isinstance(level, tuple | list) else level


def _check_no_other_variable(file: CaseFile, fields: list[_Field]) -> None:
    known = {field.source for field in fields if isinstance(field.quantity, Variable)}
    for name, declared in file.declared.items():
        source = file.source(name)
        is_other = "type" not in declared and source not in known
        if is_other and len({repr(case.outputs.get(source)) for case in file.cases}) > 1:
            raise ValueError(
                f"Its cases vary '{name}', which is not a design variable of this problem. "
                "Make it one, or put the cases that apply in a CSV file."
            )


def _suspects(file: CaseFile, fields: list[_Field], designs: list[list[Any]]) -> Suspects:
    if file.driver in _TRUTHFUL_DRIVERS or not all(case.success for case in file.cases):
        return Suspects({}, {})
    responses = {
        field.quantity.name: [
            _output(file.initial.get(field.source)),
            *(_output(field.whole(case)) for case in file.cases),
        ]
        for field in fields
        if field.is_computed and not isinstance(field.quantity, Variable)
    }
    # An optimiser's last steps can be too small to change an output.
    rounded = [[f"{x:.7g}" if isinstance(x, float) else repr(x) for x in row] for row in designs]
    return find_suspects(rounded, responses)


def _output(recorded: Any) -> Output:
    elements = np.array(recorded, dtype=object).ravel().tolist()
    return tuple(elements) if all(map(is_number, elements)) else None


def _reason(case: Case) -> str:
    """Of a traceback, the last line."""
    message = case.message.strip()
    is_traceback = message.startswith("Traceback")
    return (message.splitlines()[-1] if is_traceback else message) or "recorded as failed"


def _notes(suspects: Suspects) -> list[str]:
    stale, doubtful = (listing("case", [index + 1 for index in found]) for found in suspects)
    notes = []
    if suspects.stale:
        notes.append(
            "A case that repeats outputs of the one before is taken as a failed run, for "
            f"OpenMDAO's drivers record failures so: {stale} (counted from 1). "
            "If those results are true, give them in a CSV file."
        )
    if suspects.doubtful:
        notes.append(
            f"A response such as '{next(iter(suspects.doubtful.values()))}' repeats the case "
            f"before in {doubtful} (counted from 1), and is taken as true. "
            "If the model failed there, give the data in a CSV file with those results empty."
        )
    return notes
