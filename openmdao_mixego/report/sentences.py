"""The findings that the summary and the page both put into words."""

from collections import Counter
from itertools import groupby

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.history import History
from openmdao_mixego.formulation.responses import Objective
from openmdao_mixego.report.analysis.answer import Answer
from openmdao_mixego.report.analysis.front import Choice, Front
from openmdao_mixego.report.analysis.limits import constraint_states
from openmdao_mixego.report.wording import counted, listed, number, with_units

_MOST_STRETCHES = 6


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


def where_levels_win(front: Front) -> str | None:
    if (choice := front.choice) is None:
        return None
    label, levels = choice.axis.label, set(choice.levels)
    if len(levels) == 1:
        return f"The whole front has {label} = {choice.levels[0]}."
    if len(front.objectives) == 2 and (stretches := _stretches(front, choice)):
        return f"By {front.objectives[front.across].name}, the best {label} is {stretches}."
    counts = Counter(choice.levels).most_common()
    holdings = [_holding(front, choice, *pair) for pair in counts[:_MOST_STRETCHES]]
    if rest := counts[_MOST_STRETCHES:]:
        holdings.append(f"{counted(len(rest), 'other level')}: {sum(n for _, n in rest)} in all")
    return f"By {label}, of the front's {len(front)} designs: {'; '.join(holdings)}."


def _stretches(front: Front, choice: Choice) -> str | None:
    """As in "steel up to 41 t, then composite", unless the levels take turns too often."""
    values, units = front.values[:, front.across], front.objectives[front.across].units
    groups = groupby(values.argsort().tolist(), key=choice.levels.__getitem__)
    stretches = [(_level_name(level), values[[*places][-1]]) for level, places in groups]
    if len(stretches) > _MOST_STRETCHES:
        return None
    digits = _digits(values)
    bounded = [f"{name} up to {with_units(number(end, digits), units)}" for name, end in stretches]
    return ", then ".join([*bounded[:-1], stretches[-1][0]])


def _holding(front: Front, choice: Choice, level: str | None, count: int) -> str:
    text = f"{_level_name(level)} has {count}"
    ends = zip(front.objectives, front.ends, strict=True)
    if won := [objective.name for objective, place in ends if choice.levels[place] == level]:
        return f"{text}, with the best {listed(won, most=6)}"
    values, objective = front.values[:, front.across], front.objectives[front.across]
    own = values[[other == level for other in choice.levels]]
    ends_text = dict.fromkeys(number(end, _digits(values)) for end in (own.min(), own.max()))
    return f"{text}, at {objective.name} {with_units(' to '.join(ends_text), objective.units)}"


def _level_name(level: str | None) -> str:
    return "(inactive)" if level is None else level


def _digits(values: Floats) -> int:
    """Enough to resolve a hundredth of the values' range."""
    return 3 + max(int(np.log10(np.abs(values).max() / np.ptp(values))), 0) if np.ptp(values) else 6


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
