"""Which limits bind at the best design, and the few lines that close a run."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History, all_failed
from openmdao_mixego.formulation.variables import BoundedVariable, Variable
from openmdao_mixego.report.wording import element_text, with_units

Side = Literal["lower", "upper", "equals"]

# A constraint is active within this share of its usual margin, and of its limit unless that is 0.
_ACTIVE_CONSTRAINT = 0.01
# A bound is active within this share of the variable's range.
_ACTIVE_BOUND = 0.001
_MOST_LISTED = 12
_RELATIONS = {"lower": ">=", "upper": "<=", "equals": "="}


@dataclass(frozen=True)
class ConstraintState:
    """One element of a constraint at the best design, in its own units.

    Attributes
    ----------
    side, limit : the nearer limit.
    margin : the distance inside that limit; negative outside.
    violation : scaled, and zero within the tolerance.
    times_met : how many evaluations meet this element.
    """

    label: str
    units: str | None
    value: float
    side: Side
    limit: float
    margin: float
    violation: float
    active: bool
    times_met: int


@dataclass(frozen=True)
class ActiveBound:
    label: str
    side: Side
    limit: float


def constraint_states(history: History) -> list[ConstraintState]:
    """Every constraint element at the best design; none if there is no best design."""
    if (best := history.best) is None:
        return []
    results = [evaluation for evaluation in history.evaluations if not evaluation.failure]
    # The search crowds its runs along the active limits, so they say little of the usual margin.
    spread_out = [evaluation for evaluation in results if evaluation.origin != "search"] or results
    states = []
    for name, constraint in history.formulation.constraints.items():
        values = np.ravel(best.constraints[name])
        margins, violations = constraint.margins(values), constraint.violations(values)
        # A low quantile, as the far corners of a box can give margins of any size.
        sizes = [np.abs(constraint.margins(e.constraints[name])) for e in spread_out]
        usual = np.quantile(sizes, 0.25, axis=0, method="higher")
        met = np.sum([constraint.violations(e.constraints[name]) == 0 for e in results], 0)
        for i, label in enumerate(constraint.labels):
            side, limit = _nearer_limit(values[i], constraint.lower[i], constraint.upper[i])
            near = _ACTIVE_CONSTRAINT * min(usual[i], abs(limit) or np.inf)
            near = max(near, constraint.tolerance[i] / constraint.scaler[i])
            active = bool(violations[i] == 0 and np.isfinite(limit) and margins[i] <= near)
            numbers = values[i], side, limit, margins[i], violations[i], active, int(met[i])
            states.append(ConstraintState(label, constraint.units, *numbers))
    return states


def active_bounds(history: History) -> list[ActiveBound]:
    """The bounds that the best design lies on, besides those that hold a variable fixed."""
    if (best := history.best) is None:
        return []
    bounds = []
    for name, variable in history.formulation.space.variables.items():
        if not isinstance(variable, BoundedVariable):
            continue
        for axis, value in zip(variable.axes, variable.split(best.design[name]), strict=True):
            side, limit = _nearer_limit(value, axis.decode(0), axis.decode(1))
            reach = _ACTIVE_BOUND * (axis.decode(1) - axis.decode(0))
            if side != "equals" and abs(value - limit) <= reach:
                bounds.append(ActiveBound(axis.label, side, limit))
    return bounds


def summary(
    history: History,
    stop_reason: str | None,
    journal: Path,
    *,
    gradient_seconds: float = 0.0,
    remarks: Iterable[str] = (),
    closing: Evaluation | None = None,
) -> str:
    """`closing` is the closing run, if it disproved the best design."""
    lines = _findings(history, history.best) if history.best else [no_result(history)]
    if closing:
        lines.append("The closing run did not repeat these results.")
    failures = [e.failure for e in history.evaluations if e.failure and e.origin != "data"]
    added = len(history) - history.spent
    runs = f"Runs: {history.spent} spent, {len(failures)} failed"
    lines.append(runs + (f", and {added} more from added data." if added else "."))
    taken = sum(e.gradients is not None and e.origin != "data" for e in history.evaluations)
    if taken or gradient_seconds:
        lines.append(f"Gradients: {taken}, in {gradient_seconds:.3g} s.")
    if history.best:
        lines += [f"Last failure: {reason}" for reason in failures[-1:]]
        lines.append(f"Stopped because {stop_reason or 'no new design is left'}.")
    return "\n".join([*lines, *remarks, how_to_resume(journal)])


def no_result(history: History) -> str:
    """Why there is no best design."""
    runs = [evaluation for evaluation in history.evaluations if evaluation.origin != "data"]
    if reason := all_failed(runs):
        return f"No design was found: {reason}"
    return "No design was found: no result lies within the present bounds. Raise max_evals."


def how_to_resume(journal: Path) -> str:
    return f"To resume or extend the study, run again with journal={str(journal)!r}."


def _value_text(variable: Variable, value: Any) -> str:
    """A variable's value, with level names and units."""
    words = list(map(element_text, variable.axes, variable.split(value)))
    return with_units(f"[{', '.join(words)}]" if variable.shape else words[0], variable.units)


def _findings(history: History, best: Evaluation) -> list[str]:
    variables, objective = history.formulation.space.variables, history.formulation.objective
    lines = ["Best design:" if best.feasible else "No feasible design. The least infeasible:"]
    lines += [f"  {name} = {_value_text(v, best.design[name])}" for name, v in variables.items()]
    value = with_units(f"{best.objective:.7g}", objective.units)
    lines.append(f"Objective: {objective.name} = {value}")
    states = constraint_states(history)
    violated = sorted((s for s in states if s.violation), key=lambda s: (s.times_met, -s.violation))
    lines += _section("Violated constraints:", [_blame(state) for state in violated])
    lines += _section("Active constraints:", [_comparison(s) for s in states if s.active])
    bounds = [f"{bound.label} at its {bound.side} bound" for bound in active_bounds(history)]
    return lines + _section("Active bounds:", bounds)


def _section(heading: str, entries: list[str]) -> list[str]:
    if len(entries) > _MOST_LISTED:
        entries = [*entries[:_MOST_LISTED], f"and {len(entries) - _MOST_LISTED} more"]
    return [heading, *(f"  {entry}" for entry in entries)] if entries else []


def _comparison(state: ConstraintState) -> str:
    value = with_units(f"{state.value:.6g}", state.units)
    return f"{state.label} = {value} (must be {_RELATIONS[state.side]} {state.limit:.6g})"


def _blame(state: ConstraintState) -> str:
    met = f"{state.times_met} of the runs" if state.times_met else "no run"
    return f"{_comparison(state)}, met by {met}"


def _nearer_limit(value: float, lower: float, upper: float) -> tuple[Side, float]:
    if lower == upper:
        return "equals", upper
    return ("lower", lower) if value - lower < upper - value else ("upper", upper)
