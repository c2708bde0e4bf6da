"""Why runs failed, and every run in a table that sorts."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis, LevelAxis, OrdinalAxis
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.responses import Constraint
from openmdao_mixego.formulation.variables import Variable
from openmdao_mixego.report.analysis.abridged import (
    constraint_elements,
    constraint_values,
    nearest_constraints,
)
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.errors import NothingToShow
from openmdao_mixego.report.markup import Html, badge, cell, folded, note, numeric, table, tag
from openmdao_mixego.report.wording import element_text, heading, number

_MOST_REASONS = 8
_MOST_CONSTRAINT_COLUMNS = 24
_MOST_VARIABLE_COLUMNS = 60
# A larger table starts closed, or the browser would take seconds to open the page.
_MOST_OPEN_CELLS = 30_000
_ORIGINS = {"initial": "initial", "search": "search", "data": "added"}


def every_run(analysis: Analysis) -> Iterator[Html]:
    history = analysis.history
    if not len(history):
        raise NothingToShow("There is no run yet.")
    yield from _failures(history.evaluations)
    values, axes = constraint_values(history), _shown_axes(analysis)
    shown = list(range(count := values.shape[1]))
    if count > _MOST_CONSTRAINT_COLUMNS:
        shown = sorted(nearest_constraints(history)[:_MOST_CONSTRAINT_COLUMNS])
    elements = constraint_elements(analysis.formulation, shown)
    headings = ["Run", "Origin", "State", "Why"]
    headings += [heading(o.name, o.units) for o in analysis.formulation.objectives]
    headings += [heading(axis.label, analysis.axis_units[axis]) for axis in axes]
    headings += [heading(elements[i].name, elements[i].units) for i in shown]
    honours = _honours(analysis)
    columns = [_constraint_column(elements[i], values[:, i]) for i in shown]
    rows = [
        [*_run_cells(analysis, i, honours.get(i), axes), *(column[i] for column in columns)]
        for i in range(len(history))
    ]
    yield note(
        "Click a heading to sort.",
        " An empty cell is of something that the design does not have."
        * bool(analysis.formulation.conditions),
        f" {len(axes)} of the {len(analysis.axis_units)} variables are shown; write_csv gives all."
        * (len(axes) < len(analysis.axis_units)),
        f" The {len(shown)} constraints nearest to binding are shown, of {count}."
        * (len(shown) < count),
    )
    whole = tag("div", table(headings, rows, sortable=True), class_="runs")
    if len(rows) * len(headings) > _MOST_OPEN_CELLS:
        whole = folded(f"Show all {len(rows):,} runs", whole)
    yield whole


def _shown_axes(analysis: Analysis) -> dict[Axis, tuple[Variable, int]]:
    """Of too many, the variables share the columns, each array by evenly spaced elements."""
    variables = analysis.space.variables.values()
    places = {axis: (v, i) for v in variables for i, axis in enumerate(v.axes)}
    turns = {axis: _turn(i, len(v.axes)) for axis, (v, i) in places.items()}
    chosen = set(sorted(turns, key=turns.__getitem__)[:_MOST_VARIABLE_COLUMNS])
    return {axis: place for axis, place in places.items() if axis in chosen}


def _turn(index: int, size: int) -> float:
    """An array's ends come first, then its middle, then its quarters, and so on."""
    return 0 if index in (0, size - 1) else size / (index & -index)


def _honours(analysis: Analysis) -> dict[int, str]:
    """What the best runs are called."""
    if not (front := analysis.history.front_indices):
        return {}
    best = "compromise" if analysis.has_front else "best"
    return dict.fromkeys(front, "front") | {
        analysis.best_index: "disproved" if analysis.answer.corrected else best
    }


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


def _run_cells(
    analysis: Analysis, index: int, honour: str | None, axes: dict[Axis, tuple[Variable, int]]
) -> list[Html]:
    run = analysis.history.evaluations[index]
    state, tone, why = (honour, "active", "") if honour else _verdict(analysis, run)
    absent, design = set(run.inactive), run.design
    values = {
        axis: design[variable.name].item(at) if variable.shape else design[variable.name]
        for axis, (variable, at) in axes.items()
        if not absent & {variable.name, axis.label}
    }
    return [
        numeric(str(index + 1)),
        cell("baseline" if run.is_baseline else _ORIGINS[run.origin]),
        cell(badge(state, tone)),
        cell(_folded(why, 40)),
        *(
            numeric() if run.failure else numeric(number(value, 7), key=value)
            for value in run.objectives.values()
        ),
        *(_variable_cell(axis, values) for axis in axes),
    ]


def _verdict(analysis: Analysis, run: Evaluation) -> tuple[str, str, str]:
    """The state, its colour, and its reason."""
    if run.failure is not None:
        return "failed", "bad", run.failure
    if run.feasible:
        return "feasible", "good", ""
    if objection := analysis.space.out_of_bounds(run.design):
        return "out of bounds", "quiet", objection
    if run.violation == np.inf:
        return "forbidden", "quiet", analysis.space.objection(run.design) or "it breaks a rule"
    formulation = analysis.formulation
    parts = [c.violations(run.constraints[name]) for name, c in formulation.constraints.items()]
    violations = np.nan_to_num(np.concatenate(parts))
    worst = formulation.output_labels[len(formulation.objectives) + int(violations.argmax())]
    others = np.count_nonzero(violations) - 1
    return "infeasible", "quiet", f"{worst} and {others} more" if others else worst


def _variable_cell(axis: Axis, values: dict[Axis, Any]) -> Html:
    text = element_text(axis, values[axis]) if axis in values else ""
    if isinstance(axis, OrdinalAxis):
        return numeric(text, key=axis.encode(values[axis]) if axis in values else None)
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
    return folded(text[:room] + "…", tag("p", text))


def _first_few(numbers: list[str]) -> str:
    return ", ".join(numbers[:10]) + (", …" if len(numbers) > 10 else "")
