"""Evaluations from an OpenMDAO case file."""

from collections import Counter
from typing import Any

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.levels import is_number
from openmdao_mixego.formulation.variables import Variable
from openmdao_mixego.storage.cases.case_file import Case, CaseFile
from openmdao_mixego.storage.cases.derivatives import with_derivatives
from openmdao_mixego.storage.cases.fields import Field, flat
from openmdao_mixego.storage.cases.other_inputs import OtherInputs
from openmdao_mixego.storage.cases.stale_cases import Output, Suspects, find_suspects
from openmdao_mixego.storage.identity import design_key, distinct
from openmdao_mixego.storage.imported import Imported, ModelFacts, Unreadable, judge_data, listing
from openmdao_mixego.storage.quantities import conditional_labels, labels, quantities
from openmdao_mixego.storage.values import stored_design


def read_cases(file: CaseFile, formulation: Formulation, facts: ModelFacts) -> Imported:
    if not file.cases:
        return Imported({}, [])
    found = _fields(file, formulation, facts)
    every = [judge_data(formulation, _row(found, case), _reason(case)) for case in file.cases]
    fields = [field for field in found if isinstance(field, Field)]
    others = OtherInputs(file, fields, facts)
    designs = [stored_design(formulation, r) + others.of(i) for i, r in enumerate(every)]
    suspects = _suspects(file, fields, designs, every)
    for index, name in suspects.stale.items():
        failure = f"'{name}' was left over from the case before"
        inputs = formulation.inputs_of(every[index])
        every[index] = formulation.judge(inputs, failure=failure, origin="data")
    runs = {index: run for index, run in enumerate(every) if others.applies[index]}
    runs, notes = with_derivatives(file, formulation, fields, runs)
    # A closing run repeats the best case, and a genetic algorithm many.
    kept = distinct(formulation, runs.values())
    notes += [*others.notes, *_suspicions(suspects, runs), *_hidden_sweep(file, formulation, kept)]
    return Imported(dict(enumerate(kept)), notes)


def _fields(
    file: CaseFile, formulation: Formulation, facts: ModelFacts
) -> list[Field | list[Unreadable]]:
    """The file's model may lack what is inactive in all its cases."""
    optional = conditional_labels(formulation)
    fields: list[Field | list[Unreadable]] = []
    for quantity in quantities(formulation):
        try:
            fields.append(Field(file, quantity, facts))
        except ValueError as error:
            if not optional.issuperset(labels(quantity)):
                raise
            fields.append([Unreadable(str(error), is_absent=True)] * len(labels(quantity)))
    return fields


def _row(fields: list[Field | list[Unreadable]], case: Case) -> list[Any]:
    return [
        x for field in fields for x in (field.read(case) if isinstance(field, Field) else field)
    ]


def _suspects(
    file: CaseFile, fields: list[Field], designs: list[list[Any]], runs: list[Evaluation]
) -> Suspects:
    if file.recorded_by == "own" or not all(case.success for case in file.cases):
        return Suspects({}, {})
    responses = {
        field.quantity.name: [
            _output(file.initial.get(field.source)),
            *(_output(field.whole(case)) for case in file.cases),
        ]
        for field in fields
        if not file.is_independent(field.source) and not isinstance(field.quantity, Variable)
    }
    # An optimiser's last steps can be too small to change an output.
    rounded = [[f"{x:.7g}" if isinstance(x, float) else repr(x) for x in row] for row in designs]
    return find_suspects(rounded, responses, [run.inactive for run in runs])


def _output(recorded: Any) -> Output:
    elements = flat(recorded).tolist()
    return tuple(elements) if all(map(is_number, elements)) else None


def _reason(case: Case) -> str | None:
    """Of a traceback, the last line."""
    if case.success:
        return None
    message = case.message.strip()
    is_traceback = message.startswith("Traceback")
    return (message.splitlines()[-1] if is_traceback else message) or "recorded as failed"


def _suspicions(suspects: Suspects, runs: dict[int, Evaluation]) -> list[str]:
    stale, doubtful = ({i + 1: found[i] for i in found if i in runs} for found in suspects)
    mend = "If the model failed there, give the data in a CSV file with those results empty."
    notes = []
    if stale:
        notes.append(
            "A case that repeats outputs of the one before is taken as a failed run, for "
            f"OpenMDAO's drivers record failures so: {listing('case', [*stale])} (counted from 1). "
            "If those results are true, give them in a CSV file."
        )
    if first := doubtful.pop(1, None):
        notes.append(
            f"In the first case '{first}' has its default value, and is taken as true. {mend}"
        )
    if doubtful:
        notes.append(
            f"A response such as '{next(iter(doubtful.values()))}' repeats the case before in "
            f"{listing('case', [*doubtful])} (counted from 1), and is taken as true. {mend}"
        )
    return notes


def _hidden_sweep(file: CaseFile, formulation: Formulation, runs: list[Evaluation]) -> list[str]:
    """These two may set any input, and need not record it."""
    if file.recorded_by not in ("analysis", "problem"):
        return []
    repeats = Counter(design_key(formulation, run) for run in runs if not run.failure)
    note = (
        "Some cases have the same design but other results. Unless the model is noisy, they vary "
        "an input that the file does not record: put the cases that apply in a CSV file."
    )
    return [note] if max(repeats.values(), default=0) > 1 else []
