"""The history as a CSV file that a spreadsheet opens and `read_data` reads back."""

import csv
import os
import uuid
from os import PathLike
from pathlib import Path

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.storage.csv.text import OUTSIDE, escape, spare_heading
from openmdao_mixego.storage.journal.json_lines import refuse_to_overwrite_journal
from openmdao_mixego.storage.quantities import labels, quantities
from openmdao_mixego.storage.values import Stored, stored

_LONGEST_REASON = 30_000  # a spreadsheet's cell holds 32,767 characters


def write_csv(path: str | PathLike[str], history: History) -> None:
    """Write one row for each evaluation. The file is replaced whole, or not at all."""
    target, formulation = Path(path).resolve(), history.formulation
    refuse_to_overwrite_journal(target)
    rows = [_row(formulation, n, run) for n, run in enumerate(history.evaluations, start=1)]
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.csv")
    try:
        # Without the byte-order mark, Excel reads the file in the local code page.
        with draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
            csv.writer(file).writerows([_header(formulation), *rows])
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _header(formulation: Formulation) -> list[str]:
    number, *verdict = (
        spare_heading(heading, formulation) for heading in ("run", "origin", "feasible", "failure")
    )
    headings = [
        escape(f"{label} [{quantity.units}]" if quantity.units else label)
        for quantity in quantities(formulation)
        for label in labels(quantity)
    ]
    return [number, *headings, *verdict]


def _row(formulation: Formulation, number: int, run: Evaluation) -> list[Stored | None]:
    design = [
        stored(variable, element)
        for name, variable in formulation.space.variables.items()
        for element in variable.split(run.design[name])
    ]
    results = [x if run.failure is None else None for x in formulation.outputs(run).tolist()]
    feasible = "yes" if run.feasible else "no"
    verdict = OUTSIDE if formulation.space.objection(run.design) else feasible
    reason = run.failure and run.failure[:_LONGEST_REASON]
    cells = [number, *design, *results, run.origin, verdict, reason]
    return [escape(cell) if isinstance(cell, str) else cell for cell in cells]
