"""Where on a front each level of a choice wins, in words."""

from collections import Counter
from itertools import chain, groupby

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.report.analysis.front import Choice, Front
from openmdao_mixego.report.wording import counted, listed, number, shortened, with_units

_MOST_STRETCHES = 6
# If a level wins in two separate stretches, a sentence is clear only with this few in all.
_MOST_WITH_RETURNS = 3
_MOST_EXCEPTIONS = 0.25


def where_levels_win(front: Front, choice: Choice) -> str:
    label, levels = choice.axis.label, set(choice.levels)
    if len(levels) == 1:
        return f"The whole front has {label} = {_level_name(choice.levels[0])}."
    if len(front.objectives) == 2 and (stretches := _in_turn(front, choice)):
        # A lesser choice may have no effect at all, and so no best level.
        which = "best" if choice is front.choice else "front's"
        return f"By {front.objectives[front.across].name}, the {which} {label} is {stretches}."
    counts = Counter(choice.levels).most_common()
    holdings = [_holding(front, choice, *pair) for pair in counts[:_MOST_STRETCHES]]
    if rest := counts[_MOST_STRETCHES:]:
        holdings.append(f"{counted(len(rest), 'other level')}: {sum(n for _, n in rest)} in all")
    return f"By {label}, of the front's {len(front)} designs: {'; '.join(holdings)}."


def _in_turn(front: Front, choice: Choice) -> str | None:
    """As in "steel up to 41 t, then composite", unless the levels take turns too often."""
    values, units = front.values[:, front.across], front.objectives[front.across].units
    stretches = _stretches(values.argsort().tolist(), choice)
    if (exceptions := len(front) - sum(map(len, stretches))) > _MOST_EXCEPTIONS * len(front):
        return None
    *others, last = (_level_name(choice.levels[places[0]]) for places in stretches)
    ends = [with_units(number(values[places[-1]], _digits(values)), units) for places in stretches]
    text = ", then ".join([*map("{} up to {}".format, others, ends), last])
    return f"{text}, but for {exceptions} of the {len(front)} designs" if exceptions else text


def _stretches(places: list[int], choice: Choice) -> list[list[int]]:
    """Levels that nearly tie take turns on a front, so the shortest turns are left out."""
    while True:
        stretches = [[*group] for _, group in groupby(places, key=choice.levels.__getitem__)]
        returns = len(stretches) > len({choice.levels[place] for place in places})
        if len(stretches) <= (_MOST_WITH_RETURNS if returns else _MOST_STRETCHES):
            return stretches
        stretches.remove(min(stretches, key=len))
        places = [*chain(*stretches)]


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
    return "(inactive)" if level is None else shortened(level, 60)


def _digits(values: Floats) -> int:
    """Enough to resolve a hundredth of the values' range."""
    return 3 + max(int(np.log10(np.abs(values).max() / np.ptp(values))), 0) if np.ptp(values) else 6
