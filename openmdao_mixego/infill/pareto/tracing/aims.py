"""Where on the front a descent should aim next, judged from the runs alone."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.local.goal import Goal
from openmdao_mixego.infill.pareto.scale import ScaledFront
from openmdao_mixego.infill.pareto.tracing.pursuit import Aim

# A gain is not worth a run below this share of the widest gap; with no gap, the second of the span.
_GAP_PRECISION, _PRECISION = 0.05, 2e-3
# A gap along which one objective hardly changes still counts for this share of its width.
_LEAST_SLANT = 0.3
_NARROWEST_GAP = 1e-4
# So many of the latest targets count as filled.
_REMEMBERED = 16


class Gap(NamedTuple):
    """`sides` holds the points to either side. The gain is a share of the box the front spans."""

    aim: Aim
    sides: Floats
    log_gain: float


class Aims:
    """While no run is feasible, the least infeasible stands for the front."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._targets: deque[Floats] = deque(maxlen=_REMEMBERED)

    def update(self) -> None:
        history = self._history
        rows = history.front_indices or history.ranking()[:1]
        self._front = ScaledFront(history, history.points[rows], history.costs[rows])
        self._precision = _GAP_PRECISION * self._front.gaps()[1].max(initial=0) or _PRECISION

    def end(self, objective: int) -> tuple[Aim, Floats]:
        """The aim at one objective's best, and the point that is best in it so far."""
        aim = self._aim(objective, self._history.worst_costs, self._precision, is_end=True)
        return aim, self._front.points[self._front.values[:, objective].argmin()]

    def anywhere(self, rng: np.random.Generator) -> tuple[Aim, Floats]:
        """The aim to better a point of the front, drawn at random; and that point."""
        front, row = self._front, rng.integers(len(self._front.points))
        objective = int(front.values[row].argmin())
        if front.values[:, objective].argmin() == row:
            return self.end(objective)
        limits = front.best + front.span * (front.values[row] + self._precision)
        return self._aim(objective, limits, self._precision), front.points[row]

    def widest_gap(self, rng: np.random.Generator) -> Gap | None:
        """It then counts as filled for a while, as its run may be in flight, or find nothing."""
        front = self._front
        pairs, widths = front.gaps([front.scaled(target) for target in self._targets])
        *_, minor, major = np.sort(np.ptp(front.values[pairs], axis=1)).T
        widths *= np.maximum(2 * np.sqrt(minor * major) / (minor + major), _LEAST_SLANT)
        if widths.max(initial=0) < _NARROWEST_GAP:
            return None
        pair, width = pairs[widths.argmax()], widths.max()
        # Off the exact middle, so that a gap that is tried again gets another target.
        shares = 0.5 + rng.uniform(-0.1, 0.1) * np.array([-1, 1])
        self._targets.append(front.best + front.span * (shares @ front.values[pair]))
        # A limit on the objective that differs least would hardly say where to land.
        objective = int(np.ptp(front.values[pair], axis=0).argmin())
        aim = self._aim(objective, self._targets[-1], _GAP_PRECISION * width)
        return Gap(aim, front.points[pair], len(front.span) * np.log(width))

    def _aim(self, objective: int, limits: Floats, precision: float, is_end: bool = False) -> Aim:
        return Aim(objective, limits, self._front.span, precision, is_end)


@dataclass(frozen=True)
class JoinsFront:
    """A `GradientTest`: only from a run that joins the front will a descent start."""

    goal: Goal
    signs: Floats
    front: Floats

    @classmethod
    def of(cls, history: History) -> Self:
        signs = np.array([objective.sign for objective in history.formulation.objectives])
        return cls(Goal.of(history.formulation), signs, history.costs[history.front_indices])

    def __call__(self, outputs: Floats) -> bool:
        costs = self.signs * outputs[: len(self.signs)]
        return self.goal.is_met(outputs) and not (self.front <= costs).all(1).any()
