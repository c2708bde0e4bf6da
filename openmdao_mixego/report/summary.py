"""The few lines that close a run."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from tqdm import tqdm

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History, all_failed
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.optimizers.results.limits import (
    ActiveBound,
    ConstraintState,
    active_bounds,
    active_rules,
    constraint_states,
)
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.optimizers.results.trade_table import TradeTable
from openmdao_mixego.report import sentences
from openmdao_mixego.report.analysis.answer import Answer
from openmdao_mixego.report.analysis.fidelity import worth
from openmdao_mixego.report.analysis.front import Front
from openmdao_mixego.report.winners import where_levels_win
from openmdao_mixego.report.wording import (
    counted,
    design_lines,
    first_few,
    listed,
    printable,
    with_units,
)

_MOST_VARIABLES = 24
_MOST_LISTED = 12
_RELATIONS = {"lower": ">=", "upper": "<=", "equals": "="}


def summary(
    history: History,
    termination: Termination | None,
    journal: Path,
    *,
    gradient_seconds: float = 0.0,
    remarks: Iterable[str] = (),
    closing: Evaluation | None = None,
    tables: Iterable[TradeTable] = (),
    new_runs: int | None = None,
) -> str:
    """`closing` is the closing run, if it disproved the best design."""
    answer = Answer.of(history, closing)
    lines = (
        [*map(printable, _findings(history, answer, termination))]
        if answer
        else [no_result(history)]
    )
    lines += map(str, tables if answer else ())
    runs = [run for run in history.runs if run.origin != "data"]
    failures, added = [run.failure for run in runs if run.failure], len(history.runs) - len(runs)
    spent = f"Runs: {len(runs)} spent, {len(failures)} failed"
    lines.append(spent + (f", and {added} more from added data." if added else "."))
    if history.formulation.has_costs:
        lines.append(
            f"Cost: {history.cost_spent:.6g}." + f" {worth(history)}" * bool(history.cheap)
        )
    lines += _gradients(sum(run.gradients is not None for run in runs), gradient_seconds)
    if new_runs == 0 and runs:
        lines.append(
            "No new run was made: these results all come from the journal. If the model has "
            "changed since, it needs a new journal."
        )
    lines += [f"Last failure: {reason}" for reason in failures[-1:] if answer]
    if termination and termination.reason and not all_failed(runs):
        lines.append(f"Stopped because {termination.reason}.")
    return "\n".join([*lines, *remarks, how_to_resume(journal)])


def no_result(history: History) -> str:
    """Why there is no best design."""
    runs = [evaluation for evaluation in history.evaluations if evaluation.origin != "data"]
    if reason := all_failed(runs):
        return f"No design was found: {reason}"
    if not len(history):
        run = "accurate run" if history.cheap else "run"
        return f"No design was found: the study ended before its first {run}."
    return "No design was found: no result lies within the present bounds. Raise max_evals."


def how_to_resume(journal: Path) -> str:
    return f"To resume or extend the study, run again with journal={str(journal)!r}."


def _findings(history: History, answer: Answer, termination: Termination | None) -> list[str]:
    formulation, run = history.formulation, answer.run
    lines, title = [], "Best design:"
    if not answer.stored.feasible:
        title = "No feasible design. The least infeasible:"
    elif len(formulation.objectives) > 1:
        lines, title = _front(Front(history), answer), "Best compromise:"
    if answer.corrected:
        title = title.replace(":", ", by its stored results:")
    design = design_lines(formulation.space, run.design, run.inactive, _MOST_VARIABLES)
    lines += [title, *(f"  {line}" for line in design)]
    lines += [_objective(objective, answer) for objective in formulation.objectives]
    lines += filter(
        None, [sentences.closing_run(answer), sentences.gain_on_baseline(history, answer)]
    )
    states = constraint_states(history, run)
    violated = sorted((s for s in states if s.violation), key=lambda s: (s.times_met, -s.violation))
    lines += _section("Violated constraints:", _by_array(violated, "worst", _blame))
    rules = [f"the rule '{name}'" for name in active_rules(formulation.space, run)]
    active = _active_constraints([state for state in states if state.active])
    lines += _section("Active constraints:", [*rules, *active])
    lines += _section("Active bounds:", _active_bounds(active_bounds(history, run)))
    if not answer.stored.feasible:
        return lines + _section("What to try:", sentences.what_to_try(history, answer, termination))
    return [*lines, *filter(None, [sentences.verdict(history, answer, termination)])]


def _front(front: Front, answer: Answer) -> list[str]:
    ends = zip(front.objectives, front.ends, strict=True)
    chosen = [(f"best {objective.name}", front.indices[place]) for objective, place in ends]
    chosen.append(("compromise", answer.index))
    width = max(len(title) for title, _ in chosen) + 1
    lines = [f"Front: {counted(len(front), 'design')}."]
    for title, index in chosen:
        run = answer.run if index == answer.index else front.history.evaluations[index]
        values = ", ".join(_value(o, run.objectives[o.name], 6) for o in front.objectives)
        lines.append(f"  {title + ':':{width}} {values} (run {index + 1})")
    return [*lines, *(where_levels_win(front, choice) for choice in front.choices[:1])]


def _objective(objective: Objective, answer: Answer) -> str:
    text = f"Objective: {_value(objective, answer.objectives[objective.name], answer.digits)}"
    stored = with_units(f"{answer.stored.objectives[objective.name]:.7g}", objective.units)
    if answer.corrected:
        return f"{text} ({stored} was stored)"
    is_first = objective.name == next(iter(answer.objectives))
    if is_first and (error := sentences.standard_error(answer, objective)):
        return f"{text}, {error} (its run gave {stored})"
    return text


def _value(objective: Objective, value: float, digits: int) -> str:
    return f"{objective.name} = {with_units(f'{value:.{digits}g}', objective.units)}"


def _gradients(count: int, seconds: float) -> list[str]:
    """A resumed study knows how many gradients it has, but not how long the earlier ones took."""
    if not seconds:
        return [f"Gradients: {count}."] if count else []
    time = f"{seconds:.2g} s" if seconds < 60 else tqdm.format_interval(seconds)
    return [f"Gradients: {count}; this run_driver spent {time} on them."]


def _section(heading: str, entries: list[str]) -> list[str]:
    return [heading, *(f"  {e}" for e in first_few(entries, _MOST_LISTED))] if entries else []


def _active_constraints(states: list[ConstraintState]) -> list[str]:
    """Equalities always bind, so many of them, such as a trajectory's defects, share one line."""
    equalities = [state for state in states if state.side == "equals"]
    if len(equalities) <= _MOST_LISTED:
        return _by_array(states, "tightest", _comparison)
    names = listed([*dict.fromkeys(state.name for state in equalities)], 1)
    furthest = -min(state.margin for state in equalities) + 0.0
    others = _by_array([s for s in states if s.side != "equals"], "tightest", _comparison)
    return [f"{len(equalities):,} equalities, met within {furthest:.1e}, in {names}", *others]


def _by_array(
    states: list[ConstraintState], extreme: str, spell: Callable[[ConstraintState], str]
) -> list[str]:
    """Where there are too many to list, an array's elements share a line."""
    arrays = defaultdict(list)
    for state in states:
        arrays[state.name if len(states) > _MOST_LISTED else state.label].append(state)
    return [
        f"{len(own):,} elements of {name}, the {extreme} " * (len(own) > 1)
        + spell(min(own, key=lambda state: state.margin))
        for name, own in arrays.items()
    ]


def _active_bounds(bounds: list[ActiveBound]) -> list[str]:
    arrays = defaultdict(list)
    for bound in bounds:
        arrays[bound.name if len(bounds) > _MOST_LISTED else bound.label, bound.side].append(bound)
    return [
        f"{len(own)} elements of {name} at their {side} bound"
        if len(own) > 1
        else f"{own[0].label} at its {side} bound"
        for (name, side), own in arrays.items()
    ]


def _comparison(state: ConstraintState) -> str:
    value, limit = f"{state.value:.6g}", f"{state.limit:.6g}"
    remark = ""
    if state.tolerated and value != limit:
        remark = f"; {-state.margin:.2g} off, within the tolerance"
    must = f"must be {_RELATIONS[state.side]} {limit}{remark}"
    return f"{state.label} = {with_units(value, state.units)} ({must})"


def _blame(state: ConstraintState) -> str:
    met = f"{state.times_met} of the runs" if state.times_met else "no run"
    return f"{_comparison(state)}, met by {met}"
