"""A driver's study at a glance: its repr, and what a notebook shows for it."""

import html
import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from openmdao_mixego.formulation.display import Table
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.report import sentences
from openmdao_mixego.report.analysis.answer import Answer
from openmdao_mixego.report.wording import counted, design_lines, number, printable, with_units

_MOST_VARIABLES = 12


def overview_line(history: History | None, status: str | None) -> str:
    if history is None:
        return "not run yet"
    if not (front := history.front):
        found = "none feasible"
    elif len(history.formulation.objectives) > 1:
        found = f"a front of {len(front)}"
    else:
        found = f"best {printable(history.formulation.objective.name)} {number(front[0].objective)}"
    return f"{counted(len(history), 'run')}, {found}, status {status!r}"


def overview_html(
    title: str,
    history: History,
    termination: Termination,
    closing: Evaluation | None,
    report: Path | None,
) -> str:
    rows = [("Stopped because", str(termination.reason))]
    if answer := Answer.of(history, closing):
        formulation, run = history.formulation, answer.run
        for objective in formulation.objectives:
            value = number(answer.objectives[objective.name], answer.digits)
            rows.append(("Objective", f"{objective.name} = {with_units(value, objective.units)}"))
        lines = design_lines(formulation.space, run.design, run.inactive, _MOST_VARIABLES)
        rows += [("" if place else "Design", line) for place, line in enumerate(lines)]
        verdict = sentences.closing_run(answer) or sentences.verdict(history, answer, termination)
        rows.append(("Verdict", verdict or "No run is feasible."))
    link = ""
    if report:
        with suppress(ValueError):  # on another drive
            address = html.escape(quote(Path(os.path.relpath(report)).as_posix()))
            link = f'<p><a href="{address}" target="_blank">Open the report</a></p>'
    return Table(title, ("", ""), rows, most=len(rows)).html() + link
