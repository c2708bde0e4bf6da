"""The findings that the summary and the page both put into words."""

import numpy as np

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.optimizers.results.limits import active_bounds, constraint_states
from openmdao_mixego.optimizers.results.optimality import optimality
from openmdao_mixego.optimizers.results.termination import Termination
from openmdao_mixego.report.analysis.answer import Answer
from openmdao_mixego.report.wording import listed, number, with_units


def verdict(history: History, answer: Answer, termination: Termination | None) -> str | None:
    """Whether a feasible answer is converged, and on what evidence."""
    if not answer.stored.feasible or answer.closing:
        return None
    subject = "front" if len(history.formulation.objectives) > 1 else "design"
    if termination is None:
        text = f"The best {subject} so far: the study has left no verdict, and may be unfinished."
    elif termination.converged:
        text = f"Converged: {termination.evidence}."
    else:
        text = f"Only the best {subject} so far: {termination.evidence}."
    if (residual := optimality(history)) is not None:
        text += f" Its optimality (the scaled KKT residual) is {residual:.1e}."
    return text


def what_to_try(history: History, answer: Answer, termination: Termination | None) -> list[str]:
    """For a study in which no run is feasible."""
    states = [state for state in constraint_states(history, answer.stored) if state.violation]
    unmet = [*dict.fromkeys(state.name for state in states if not state.times_met)]
    bounds = [*dict.fromkeys(bound.name for bound in active_bounds(history, answer.stored))]
    advice = []
    if termination is None or termination.status not in ("converged", "exhausted"):
        advice.append("Let the study go on, with a larger budget if that is spent.")
    if unmet:
        advice.append(f"Check the limits and the units of {listed(unmet)}, which no run has met.")
    else:
        names = listed([*dict.fromkeys(state.name for state in states)])
        advice.append(f"Relax {names}, or an active constraint: they may conflict.")
    if bounds:
        advice.append(f"Widen the bounds of {listed(bounds)}, on which this design lies.")
    has_gradients = any(run.gradients is not None for run in history.runs)
    if history.formulation.space.continuous.size and not has_gradients:
        advice.append("Let the driver use derivatives: derivatives=True takes finite differences.")
    return [*advice, "Start from a design that is nearly feasible, by setting it in the model."]


def closing_run(answer: Answer) -> str | None:
    """What the closing run showed, if it did not bear out the stored results."""
    if (closing := answer.closing) is None:
        return None
    if closing.failure:
        return (
            f"The closing run at this design failed: {closing.failure.rstrip('.')}. "
            "The results shown are the stored ones, which the model did not repeat."
        )
    lost = answer.stored.feasible and not closing.feasible
    return (
        "The closing run did not repeat this design's stored results. Those shown are what the "
        f"model gave, so the design {'is not feasible' if lost else 'may not be the best'}."
    )


def standard_error(answer: Answer, objective: Objective) -> str | None:
    """A phrase to follow the objective's value, in a noisy study."""
    if answer.estimate is None or answer.corrected:
        return None
    error = with_units(number(answer.estimate.standard_error, 2), objective.units)
    return f"the estimated mean, with a standard error of {error}"


def gain_on_baseline(history: History, answer: Answer) -> str | None:
    """A gain is claimed only of a feasible design, and only on a baseline that gave results."""
    if (baseline := history.baseline) is None:
        return None
    if baseline.failure:
        return "The baseline failed, so there is no gain on it to measure."
    several = len(history.formulation.objectives) > 1
    subject = "compromise" if several else "best design"
    if baseline is answer.stored:
        if baseline.feasible:
            return f"The baseline is itself the {subject}."
        return "No run came nearer to feasible than the baseline."
    if not answer.run.feasible:
        if baseline.feasible:
            return "The baseline was feasible, and this design is not."
        return "The baseline is infeasible too, so there is no gain on it."
    changes = listed(
        [
            _change(
                objective, baseline.objectives[objective.name], answer.objectives[objective.name]
            )
            for objective in history.formulation.objectives
        ],
        most=6,
    )
    if baseline.feasible:
        return f"Against the baseline, the {subject} is {changes}."
    return f"The baseline {_fault(history, baseline)}. The {subject} is feasible, and {changes}."


def _change(objective: Objective, before: float, after: float) -> str:
    """A share makes sense only between values of one sign."""
    if before == after:
        return f"the same in {objective.name}"
    verdict = "better" if objective.sign * (after - before) < 0 else "worse"
    size = with_units(number(abs(after - before), 3), objective.units)
    if np.sign(before) == np.sign(after):
        share = 100 * abs(after / before - 1)
        # However great a fall, it must not round to all there was.
        size = f"{number(share, 6 if 99.9 < share < 100 else 3)}%"
    return (
        f"{size} {verdict} in {objective.name} (from {with_units(number(before), objective.units)})"
    )


def _fault(history: History, run: Evaluation) -> str:
    states = sorted(constraint_states(history, run), key=lambda state: -state.violation)
    broken = [*dict.fromkeys(state.name for state in states if state.violation)]
    return f"is infeasible: it breaks {listed(broken)}" if broken else "is not a valid design now"
