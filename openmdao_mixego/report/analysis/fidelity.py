"""What the cheap levels cost, how well they agree with the accurate one, and what they found."""

from typing import NamedTuple

import numpy as np
from scipy.stats import spearmanr

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.fidelity.trust import PROMOTION
from openmdao_mixego.report.wording import counted, number

_FEWEST_TO_RANK = 4


class Agreement(NamedTuple):
    """The first objective at one cheap level and at the accurate, where a design has both."""

    level: str
    cheap: Floats
    accurate: Floats

    @property
    def rank_correlation(self) -> float | None:
        varies = len(self.cheap) >= _FEWEST_TO_RANK and np.ptp([*self[1:]], axis=1).all()
        return float(spearmanr(self.cheap, self.accurate).statistic) if varies else None


def agreements(history: History) -> list[Agreement]:
    formulation, found = history.formulation, dict[int, list[tuple[float, float]]]()
    for run in history.cheap:
        assert formulation.fidelity
        for row in history.rows_at(formulation.space.encode(run.design))[:1]:
            if np.isfinite(pair := (run.objective, history.evaluations[row].objective)).all():
                found.setdefault(formulation.fidelity.index_of(run.fidelity), []).append(pair)
    names = formulation.fidelity.variable.names if formulation.fidelity else ()
    return [Agreement(names[index], *np.transpose(found[index])) for index in sorted(found)]


def worth(history: History) -> str:
    """A sentence on the cheap model. What a study would have cost without it is not known."""
    took = f"The cheap model's {counted(len(history.cheap), 'run')} took "
    took += f"{history.cheap_cost_spent / (history.cost_spent or 1):.0%} of the cost"
    offered = [row for row, run in enumerate(history.evaluations) if run.source == PROMOTION]
    if not offered:
        return f"{took}, and led to no accurate run."
    led = f"{took}, and chose {len(offered)} of the {counted(len(history), 'accurate run')}"
    if len(history.formulation.objectives) > 1:
        return f"{led}, {len({*offered} & {*history.front_indices})} of them on the front."
    if history.best_index in offered:
        return f"{led}, among them the best."
    runs = (history.evaluations[row] for row in history.ranking() if row in offered)
    if not (history.best and (own := next(runs, None)) and own.feasible):
        return f"{led}, none of them feasible."
    reached, best = number(own.objective), number(history.best.objective)
    return f"{led}, which reached {reached} where the study reached {best}."
