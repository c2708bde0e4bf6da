"""The findings that the summary and the page both put into words."""

import numpy as np

from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.optimizers.results.limits import constraint_states
from openmdao_mixego.report.analysis.answer import Answer
from openmdao_mixego.report.wording import listed, number, with_units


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
    broken = [state.label for state in states if state.violation]
    return f"is infeasible: it breaks {listed(broken)}" if broken else "is not a valid design now"
