"""What relaxing each active constraint or bound would buy."""

import math
from collections import defaultdict
from collections.abc import Iterator

from openmdao_mixego.optimizers.results.limits import ActiveBound
from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.markup import Html, cell, note, numeric, remark, table_with_rest, tag
from openmdao_mixego.report.sections.answer import MOST_ITEMISED, RELATIONS
from openmdao_mixego.report.wording import MOST_ELEMENTS, number, with_units


def multiplier_table(analysis: Analysis) -> Iterator[Html]:
    conditions, objective = analysis.first_order, analysis.objective
    change = "rises" if objective.maximize else "falls"
    yield tag(
        "p", f"How much {objective.name} {change} if one limit is relaxed and the design follows."
    )
    groups = _groups(analysis)
    headings = ["Limit on", "Limit", "Relaxed by", "Gain for each unit", "Gain for 1% of the limit"]
    yield table_with_rest(headings, [_row(analysis, group) for group in groups], "lesser limit")
    yield note(
        "These are the Lagrange multipliers, from the model's derivatives at the best design. "
        "They hold for small changes, with the same choices and the same limits active.",
        " A tied limit has no multiplier of its own: other active limits hold the design in the "
        "same direction, so relax them together." * any(map(conditions.is_tied, groups)),
        " A journal does not hold the rules. If the design lies on one, these may be wrong."
        * bool(analysis.missing_rules),
    )


def _groups(analysis: Analysis) -> list[list[int]]:
    """Each array as a whole, the weightiest first; and then the elements of the short ones."""
    conditions, arrays = analysis.first_order, defaultdict(list)
    for place, limit in enumerate(conditions.limits):
        arrays[limit.name, type(limit), limit.side].append(place)
    wholes = list(arrays.values())
    parts = [[place] for whole in wholes if 1 < len(whole) <= MOST_ELEMENTS for place in whole]

    def rank(group: list[int]) -> tuple[bool, float]:
        # An array of equalities is as a rule the model's physics, which cannot be relaxed.
        is_physics = len(group) > 1 and conditions.limits[group[0]].side == "equals"
        return is_physics, -conditions.weights[group].sum()

    is_itemised = len(conditions.limits) <= MOST_ITEMISED
    return sorted(wholes, key=rank) + sorted(parts if is_itemised else [], key=rank)


def _row(analysis: Analysis, group: list[int]) -> list[Html]:
    conditions = analysis.first_order
    first, values = conditions.limits[group[0]], {conditions.limits[at].limit for at in group}
    label = f"{first.name}, {len(group)} elements together" if group[1:] else first.label
    limit = with_units(number(first.limit), first.units) if len(values) == 1 else "various"
    names = [
        cell(label, remark(" bound") if isinstance(first, ActiveBound) else ""),
        numeric(f"{RELATIONS[first.side]} {limit}"),
    ]
    if conditions.is_tied(group):
        return [*names, cell(), numeric(remark("tied")), numeric()]
    gain, best = conditions.gains[group].sum(), analysis.answer.run.objective
    direction = "lowering" if first.side == "lower" or gain < 0 else "raising"
    share = (
        abs(gain * first.limit / best) if first.limit and best and len(values) == 1 else math.nan
    )
    per = f" per {first.units}" if first.units else ""
    return [
        *names,
        cell(f"{direction} it"),
        numeric(tag("b", with_units(number(abs(gain), 4), analysis.objective.units)), per),
        numeric("" if math.isnan(share) else f"{number(share, 3)}%"),
    ]
