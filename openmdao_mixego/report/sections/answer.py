"""What the study found: its headline, the best design with its limits, and the convergence."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from openmdao_mixego.formulation.axes import Axis, LevelAxis
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.figures import convergence as convergence_figure
from openmdao_mixego.report.markup import Html, badge, cell, note, numeric, picture, table, tag
from openmdao_mixego.report.summary import ConstraintState, active_bounds, constraint_states
from openmdao_mixego.report.wording import element_text, number, shortened, with_units

_RELATIONS = {"lower": "≥", "upper": "≤", "equals": "="}
# The search has settled once its best is within this share of the final best.
_SETTLED = 0.001


def headline(analysis: Analysis) -> Iterator[Html]:
    history, objective = analysis.history, analysis.objective
    goal = f"Best {objective.name} ({'maximised' if objective.maximize else 'minimised'})"
    if (best := history.best) and best.feasible:
        value = with_units(number(best.objective, 7), objective.units)
        result = _card(goal, value, f"in run {analysis.best_index + 1}", "lead")
    else:
        result = _card(goal, "None", "no run is feasible", "lead bad")
    feasible = sum(run.feasible for run in history.evaluations)
    failed = sum(run.failure is not None for run in history.evaluations)
    added = len(history) - history.spent
    yield tag(
        "div",
        result,
        _card("Runs", f"{len(history):,}", f"{added:,} from added data" if added else ""),
        _card("Feasible", f"{feasible:,}"),
        _card("Infeasible", f"{len(history) - feasible - failed:,}"),
        _card("Failed", f"{failed:,}", tone="bad" if failed else ""),
        class_="cards",
    )


def best_design(analysis: Analysis) -> Iterator[Html]:
    history, objective = analysis.history, analysis.objective
    best = history.evaluations[analysis.best_index]
    if not best.feasible:
        value = with_units(number(best.objective, 7), objective.units)
        text = f"No design is feasible. This is run {analysis.best_index + 1}, the least infeasible"
        yield tag("p", f"{text}, with {objective.name} = {value}.", class_="alert")
    bounds = {bound.label: bound.side for bound in active_bounds(history)}
    rows = [
        _variable_row(axis, value, analysis.axis_units[axis], bounds.get(axis.label))
        for axis, value in analysis.space.elements(best.design)
    ]
    yield table(["Variable", "Value", "Units", "Allowed", "Bound"], rows)
    if states := constraint_states(history):
        states.sort(key=lambda state: (-state.violation, not state.active))
        headings = ["Constraint", "Value", "Limit", "Margin", "Units", "Runs that meet it", "State"]
        yield table(headings, [_constraint_row(state) for state in states])
        yield note(
            "The margin is the distance inside the limit. An active constraint or bound is one "
            "that the design lies on: relaxing it is the way to a better design."
        )


def convergence(analysis: Analysis) -> Iterator[Html]:
    runs, best = analysis.history.evaluations, analysis.history.best
    figure = convergence_figure.draw(analysis)
    if best and best.feasible:
        reach = _SETTLED * abs(best.objective)
        near = [run.feasible and abs(run.objective - best.objective) <= reach for run in runs]
        settled = near.index(True) + 1
        text = f"The best so far was within {_SETTLED:.1%} of the final best from run {settled}"
        late = " That is late in the study: more runs may pay." if settled > 0.8 * len(runs) else ""
        yield tag("p", f"{text} of {len(runs)}.", late)
    yield picture(figure, "The objective of every run")


def _card(title: str, value: str, remark: str = "", tone: str = "") -> Html:
    parts = tag("span", title), tag("strong", value), tag("span", remark)
    return tag("div", *parts, class_=f"card {tone}".strip())


def _variable_row(axis: Axis, value: Any, units: str | None, bound: str | None) -> list[Html]:
    return [
        cell(axis.label),
        numeric(tag("b", element_text(axis, value))),
        cell(units or ""),
        cell(_allowed(axis, value)),
        cell(badge(f"{bound} active", "active") if bound else ""),
    ]


def _allowed(axis: Axis, value: Any) -> str:
    if axis.count == 1:
        return "fixed"
    if isinstance(axis, LevelAxis):
        return shortened(", ".join(axis.names), 90)
    lower, upper = (tag("span", element_text(axis, axis.decode(end))) for end in (0, 1))
    mark = tag("i", style=f"left:{np.clip(axis.encode(value), 0, 1):.1%}")
    return tag("span", lower, tag("span", mark, class_="track"), upper, class_="range")


def _constraint_row(state: ConstraintState) -> list[Html]:
    verdict = "violated" if state.violation else "active" if state.active else "met"
    limited = np.isfinite(state.limit)
    return [
        cell(state.label),
        numeric(number(state.value)),
        numeric(f"{_RELATIONS[state.side]} {number(state.limit)}" if limited else "none"),
        numeric(number(state.margin, 3) if limited else ""),
        cell(state.units or ""),
        numeric(f"{state.times_met:,}"),
        cell(badge(verdict, {"violated": "bad", "active": "active", "met": "quiet"}[verdict])),
    ]
