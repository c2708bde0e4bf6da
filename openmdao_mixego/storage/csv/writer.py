"""The history as a CSV file that a spreadsheet opens and `read_data` reads back."""

import csv
import math
import os
import uuid
from os import PathLike
from pathlib import Path

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.storage.imported import exists
from openmdao_mixego.storage.journal.json_lines import refuse_to_overwrite_journal
from openmdao_mixego.storage.quantities import elements, labels, quantities
from openmdao_mixego.storage.tables.text import OUTSIDE, escape, spare_heading
from openmdao_mixego.storage.values import Stored, stored_design

_LONGEST_REASON = 30_000  # a spreadsheet's cell holds 32,767 characters


def write_csv(path: str | PathLike[str], history: History) -> None:
    """Write one row for each evaluation. The file is replaced whole, or not at all."""
    target, formulation = Path(path).resolve(), history.formulation
    refuse_to_overwrite_journal(target)
    header = _header(formulation)
    rows = [_row(formulation, n, run) for n, run in enumerate(history.runs, start=1)]
    if len(formulation.objectives) > 1:
        front = set(map(id, history.front))
        header.append(spare_heading("front", formulation))
        for run, row in zip(history.runs, rows, strict=True):
            row.append("yes" if id(run) in front else "no")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}.csv")
    try:
        # Without the byte-order mark, Excel reads the file in the local code page.
        with draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
            csv.writer(file).writerows([header, *rows])
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _header(formulation: Formulation) -> list[str]:
    notes = ["run", "origin", "feasible", "failure", *["cost", "seconds"] * formulation.has_costs]
    number, *verdict = (spare_heading(heading, formulation) for heading in notes)
    headings = [
        escape(f"{label} [{quantity.units}]" if quantity.units else label)
        for quantity in quantities(formulation)
        for label in labels(quantity)
    ]
    return [number, *headings, *verdict]


def _row(formulation: Formulation, number: int, run: Evaluation) -> list[Stored | None]:
    results = [x if math.isfinite(x) else None for x in formulation.outputs(run).tolist()]
    values = zip([*stored_design(formulation, run), *results], elements(formulation), strict=True)
    shown = [value if exists(run, *element) else None for value, element in values]
    # A history that was read from a journal alone knows of a broken rule only by the violation.
    is_outside = (
        formulation.space.objection(run.design) if run.failure else run.violation == math.inf
    )
    verdict = OUTSIDE if is_outside else "yes" if run.feasible else "no"
    reason = run.failure and run.failure[:_LONGEST_REASON]
    cells = [
        number,
        *shown,
        run.origin,
        verdict,
        reason,
        *[run.cost, run.seconds] * formulation.has_costs,
    ]
    return [escape(cell) if isinstance(cell, str) else cell for cell in cells]
