"""What relaxing each active constraint or bound would buy."""

import math
from collections.abc import Iterator

from openmdao_mixego.report.analysis.analysis import Analysis
from openmdao_mixego.report.analysis.multipliers import Price
from openmdao_mixego.report.markup import Html, cell, note, numeric, remark, table_with_rest, tag
from openmdao_mixego.report.sections.answer import RELATIONS
from openmdao_mixego.report.wording import number, with_units


def price_table(analysis: Analysis) -> Iterator[Html]:
    prices, objective = analysis.prices, analysis.objective
    change = "rises" if objective.maximize else "falls"
    yield tag(
        "p", f"How much {objective.name} {change} if one limit is relaxed and the design follows."
    )
    headings = ["Limit on", "Limit", "Relaxed by", "Gain for each unit", "Gain for 1% of the limit"]
    yield table_with_rest(headings, [_row(analysis, price) for price in prices], "lesser limit")
    yield note(
        "These are the Lagrange multipliers, from the model's derivatives at the best design. "
        "They hold for small changes, with the same choices and the same limits active.",
        " A tied limit has no price of its own: other active limits hold the design in the same "
        "direction, so relax them together."
        if any(price.gain is None for price in prices)
        else "",
        " A journal does not hold the rules. If the design lies on one, these may be wrong."
        * bool(analysis.missing_rules),
    )


def _row(analysis: Analysis, price: Price) -> list[Html]:
    limit = "various" if math.isnan(price.limit) else with_units(number(price.limit), price.units)
    names = [
        cell(price.label, remark(" bound") if price.is_bound else ""),
        numeric(f"{RELATIONS[price.side]} {limit}"),
    ]
    if price.gain is None:
        return [*names, cell(), numeric(remark("tied")), numeric()]
    direction = "lowering" if price.side == "lower" or price.gain < 0 else "raising"
    gain, best = abs(price.gain), analysis.answer.run.objective
    relative = abs(gain * price.limit / best) if price.limit and best else math.nan
    per = f" per {price.units}" if price.units else ""
    return [
        *names,
        cell(f"{direction} it"),
        numeric(tag("b", with_units(number(gain, 4), analysis.objective.units)), per),
        numeric("" if math.isnan(relative) else f"{number(relative, 3)}%"),
    ]
