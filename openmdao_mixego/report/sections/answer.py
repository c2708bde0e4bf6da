"""What the study found: the best design with its limits, and the convergence."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from openmdao_mixego.formulation.axes import Axis, LevelAxis, RealAxis
from openmdao_mixego.formulation.variables import BoundedVariable
from openmdao_mixego.optimizers.results.limits import (
    ConstraintState,
    active_bounds,
    active_rules,
    constraint_states,
)
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.elements import Element, present
from openmdao_mixego.report.figures import convergence as convergence_figure
from openmdao_mixego.report.markup import (
    Html,
    badge,
    cell,
    folded,
    note,
    numeric,
    picture,
    remark,
    sparkline,
    table,
    table_with_rest,
    tag,
)
from openmdao_mixego.report.wording import (
    MOST_ELEMENTS,
    array_text,
    element_text,
    listed,
    number,
    shortened,
    with_units,
)

RELATIONS = {"lower": "≥", "upper": "≤", "equals": "="}
# The search has settled once its best is within this share of the final best.
_SETTLED = 0.001
_MOST_LISTED = 500
# Among more limits than this, even a short array takes one row.
MOST_ITEMISED = 60


def best_design(analysis: Analysis) -> Iterator[Html]:
    answer = analysis.answer
    results = listed(
        [
            f"{o.name} = {with_units(number(answer.objectives[o.name], 7), o.units)}"
            for o in analysis.formulation.objectives
        ],
        most=6,
    )
    if not answer.stored.feasible:
        text = f"No design is feasible. This is run {answer.index + 1}, the least infeasible"
        yield tag("p", f"{text}, with {results}.", class_="alert")
    elif analysis.has_front:
        yield tag("p", f"Run {answer.index + 1}, with {results}.")
    yield from _variables(analysis)
    if states := constraint_states(analysis.history, answer.run):
        headings = ["Constraint", "Value", "Limit", "Margin", "Units", "Runs that meet it", "State"]
        rows = [_constraint_row(group) for group in _most_telling_first(states)]
        yield table_with_rest(headings, rows, "more constraint")
        yield note(
            f"Of {len(states)} constraints, {sum(s.active for s in states)} are active. "
            if len(states) > MOST_ELEMENTS
            else "",
            "The margin is the distance inside the limit. An active constraint or bound is one "
            "that the design lies on: relaxing it is the way to a better design.",
        )
    if rules := active_rules(analysis.space, answer.run):
        yield tag("p", f"Active rules: {listed(rules, 12)}.")
    if inactive := answer.run.inactive:
        yield note(f"Not part of this design: {listed(inactive, 12)}.")


def convergence(analysis: Analysis) -> Iterator[Html]:
    runs, best = analysis.history.evaluations, analysis.history.best
    figure = convergence_figure.draw(analysis)
    if best and best.feasible and not analysis.answer.estimate:
        reach = _SETTLED * abs(best.objective)
        near = [run.feasible and abs(run.objective - best.objective) <= reach for run in runs]
        settled = near.index(True) + 1
        text = f"The best so far was within {_SETTLED:.1%} of the final best from run {settled}"
        yield tag("p", f"{text} of {len(runs)}.")
    yield picture(figure, "The objective of every run")


def _most_telling_first(states: list[ConstraintState]) -> list[list[ConstraintState]]:
    """The violated, then the active. A long array is one group, led by its tightest element."""
    sizes, groups = Counter(state.name for state in states), defaultdict(list)
    for state in sorted(states, key=lambda s: (-s.violation, not s.active)):
        is_whole = sizes[state.name] > MOST_ELEMENTS or len(states) > MOST_ITEMISED
        groups[state.name if is_whole else state.label].append(state)
    return [sorted(group, key=lambda state: state.margin) for group in groups.values()]


def _variables(analysis: Analysis) -> Iterator[Html]:
    """A long array takes one row. Unless there are very many, its elements are folded below."""
    run = analysis.answer.run
    bounds = {bound.label: bound.side for bound in active_bounds(analysis.history, run)}
    headings = ["Variable", "Value", "Units", "Allowed", "Bound"]
    rows: list[list[Html]] = []
    details, elements = [], present(analysis.space, run.design, run.inactive)
    for variable, group in groupby(elements, lambda element: element.variable):
        own = list(group)
        lines = (_element_row(element, bounds.get(element.axis.label)) for element in own)
        if len(variable.axes) <= MOST_ELEMENTS:
            rows += lines
            continue
        rows.append(_array_row(own, bounds))
        if len(elements) <= _MOST_LISTED:
            title = f"Show the elements of {variable.name}"
            details.append(folded(title, table(headings, [*lines])))
    yield table(headings, rows)
    yield from details


def _element_row(element: Element, bound: str | None) -> list[Html]:
    variable, axis, value = element
    return [
        cell(axis.label),
        numeric(tag("b", element_text(axis, value))),
        cell(variable.units or ""),
        cell(_allowed(axis, value)),
        cell(badge(f"{bound} active", "active") if bound else ""),
    ]


def _array_row(elements: list[Element], bounds: dict[str, Any]) -> list[Html]:
    variable, values = elements[0].variable, {axis: value for _, axis, value in elements}
    sides = Counter(bounds[axis.label] for axis in values if axis.label in bounds)
    profile = sparkline([*values.values()]) if isinstance(variable, BoundedVariable) else ""
    return [
        cell(variable.name),
        numeric(tag("b", array_text(variable, values)), profile),
        cell(variable.units or ""),
        cell(listed([*dict.fromkeys(map(_range_text, values))], 2)),
        cell(*(badge(f"{count} {side} active", "active") for side, count in sides.items())),
    ]


def _range_text(axis: Axis) -> str:
    if axis.count == 1:
        return "fixed"
    if isinstance(axis, LevelAxis):
        return shortened(", ".join(axis.names), 90)
    ends = (axis.lower, axis.upper) if isinstance(axis, RealAxis) else ()
    return " to ".join(element_text(axis, end) for end in ends).replace("inf", "∞")


def _allowed(axis: Axis, value: Any) -> str:
    if axis.count == 1 or isinstance(axis, LevelAxis) or np.isinf(axis.limits).any():
        return _range_text(axis)
    lower, upper = (tag("span", element_text(axis, axis.decode(end))) for end in (0, 1))
    mark = tag("i", style=f"left:{np.clip(axis.encode(value), 0, 1):.1%}")
    return tag("span", lower, tag("span", mark, class_="track"), upper, class_="range")


def _constraint_row(group: list[ConstraintState]) -> list[Html]:
    state, active, violated = (
        group[0],
        sum(s.active for s in group),
        sum(bool(s.violation) for s in group),
    )
    among = f" the tightest of {len(group):,}: {violated:,} violated, {active:,} active"
    verdict = "violated" if state.violation else "active" if state.active else "met"
    tone = {"violated": "bad", "active": "active", "met": "quiet"}[verdict]
    limited = np.isfinite(state.limit)
    return [
        cell(state.label, remark(among) if group[1:] else ""),
        numeric(number(state.value)),
        numeric(f"{RELATIONS[state.side]} {number(state.limit)}" if limited else "none"),
        numeric(number(state.margin, 3) if limited else ""),
        cell(state.units or ""),
        numeric(f"{state.times_met:,}"),
        cell(badge(verdict, tone), remark(" within the tolerance") if state.tolerated else ""),
    ]
