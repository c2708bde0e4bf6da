"""Why runs failed, and every run in a table that sorts."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis, LevelAxis, OrdinalAxis
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.responses import Constraint
from openmdao_mixego.report.analysis.abridged import constraint_elements, nearest_constraints
from openmdao_mixego.report.analysis.analysis import Analysis, NothingToShow
from openmdao_mixego.report.markup import Html, badge, cell, note, numeric, table, tag
from openmdao_mixego.report.wording import element_text, heading, number

_MOST_REASONS = 8
_MOST_CONSTRAINT_COLUMNS = 24
# A larger table starts closed, or the browser would take seconds to open the page.
_MOST_OPEN_CELLS = 30_000
_ORIGINS = {"initial": "initial", "search": "search", "data": "added"}


def every_run(analysis: Analysis) -> Iterator[Html]:
    history, objective = analysis.history, analysis.objective
    if not len(history):
        raise NothingToShow("There is no run yet.")
    yield from _failures(history.evaluations)
    elements = constraint_elements(analysis.formulation)
    shown = list(range(len(elements)))
    if len(shown) > _MOST_CONSTRAINT_COLUMNS:
        shown = sorted(nearest_constraints(history)[:_MOST_CONSTRAINT_COLUMNS])
    headings = ["Run", "Origin", "State", "Why", heading(objective.name, objective.units)]
    headings += [heading(axis.label, units) for axis, units in analysis.axis_units.items()]
    headings += [heading(elements[i].name, elements[i].units) for i in shown]
    outputs = history.outputs
    columns = [_constraint_column(elements[i], outputs[:, 1 + i]) for i in shown]
    rows = [[*_run_cells(analysis, i), *(c[i] for c in columns)] for i in range(len(history))]
    part = f" The {len(shown)} constraints nearest to binding are shown, of {len(elements)}."
    yield note("Click a heading to sort.", part if len(shown) < len(elements) else "")
    whole = tag("div", table(headings, rows, sortable=True), class_="runs")
    if len(rows) * len(headings) > _MOST_OPEN_CELLS:
        whole = tag("details", tag("summary", f"Show all {len(rows):,} runs"), whole)
    yield whole


def _failures(runs: list[Evaluation]) -> Iterator[Html]:
    numbers = defaultdict(list)
    for index, run in enumerate(runs):
        if run.failure is not None:
            numbers[run.failure].append(str(index + 1))
    commonest = sorted(numbers.items(), key=lambda item: -len(item[1]))[:_MOST_REASONS]
    rows = [
        [cell(_folded(reason, 240)), numeric(str(len(which))), cell(_first_few(which))]
        for reason, which in commonest
    ]
    if rows:
        yield table(["Reason for failure", "Runs", "Which"], rows)
    if len(numbers) > len(rows):
        yield note(f"These are the commonest of {len(numbers)} reasons. All are in the next table.")


def _run_cells(analysis: Analysis, index: int) -> list[Html]:
    run = analysis.history.evaluations[index]
    state, tone, why = _verdict(analysis, run)
    if run.feasible and index == analysis.history.best_index:
        state, tone = "best", "active"
    objective = numeric() if run.failure else numeric(number(run.objective, 7), key=run.objective)
    return [
        numeric(str(index + 1)),
        cell(_ORIGINS[run.origin]),
        cell(badge(state, tone)),
        cell(_folded(why, 40)),
        objective,
        *(_variable_cell(axis, value) for axis, value in analysis.space.elements(run.design)),
    ]


def _verdict(analysis: Analysis, run: Evaluation) -> tuple[str, str, str]:
    """The state, its colour, and its reason."""
    if run.failure is not None:
        return "failed", "bad", run.failure
    if run.feasible:
        return "feasible", "good", ""
    if objection := analysis.space.objection(run.design):
        return "out of bounds", "quiet", objection
    violations = {
        label: violation
        for name, c in analysis.formulation.constraints.items()
        for label, violation in zip(c.labels, c.violations(run.constraints[name]), strict=True)
        if violation
    }
    worst = max(violations, key=violations.__getitem__)
    more = f" and {len(violations) - 1} more" if len(violations) > 1 else ""
    return "infeasible", "quiet", worst + more


def _variable_cell(axis: Axis, value: object) -> Html:
    text = element_text(axis, value)
    if isinstance(axis, OrdinalAxis):
        return numeric(text, key=axis.encode(value))
    return cell(text) if isinstance(axis, LevelAxis) else numeric(text)


def _constraint_column(element: Constraint, values: Floats) -> list[Html]:
    return [
        numeric("" if np.isnan(value) else tag("em", number(value)) if excess else number(value))
        for value, excess in zip(values, element.violations(values), strict=True)
    ]


def _folded(text: str, room: int) -> str:
    """Long text opens on a click."""
    if len(text) <= room:
        return text
    return tag("details", tag("summary", text[:room] + "…"), tag("p", text))


def _first_few(numbers: list[str]) -> str:
    return ", ".join(numbers[:10]) + (", …" if len(numbers) > 10 else "")
