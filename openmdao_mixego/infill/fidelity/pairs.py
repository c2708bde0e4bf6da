"""The designs that were run at both levels, and how well the correction predicts them.

At a pair the correction is right whatever the cheap model says, so each is predicted from others.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.history import History
from openmdao_mixego.infill.fidelity.correction import Correction, Pair, observed
from openmdao_mixego.infill.fidelity.rivals import far_apart, is_close_call

# To lead a descent, the cheap model may miss this share of the variance among the best few pairs.
_UNEXPLAINED_NEARBY, _NEARBY = 0.25, 3
# To explore, it may miss this share among pairs far apart: so many, without and with gradients.
_UNEXPLAINED_APART, _FEWEST_APART = 0.1, (5, 3)
_MOST_APART = 12
# To stand in for the initial design, its error may vary by this share of its objective's spread.
_ALIKE = 0.3


class _Validation(NamedTuple):
    """The greatest share of any response's variance that is missed, and the usual `errors`."""

    in_values: float
    in_slopes: float
    errors: Floats


class Pairs:
    """`cheap` holds the runs of the next level down, as they came. A row is an accurate run's."""

    def __init__(self, history: History, cheap: History, may_explore: bool) -> None:
        self._history, self._cheap, self._by_gradients = history, cheap, False
        self._can_validate = may_explore and not history.formulation.is_large
        self._validations: dict[frozenset[int], _Validation] = {}
        self.best, self.apart = list[int](), list[int]()

    def update(self, by_gradients: bool) -> None:
        """`best` and `apart` are the rows to pair: for a descent, and to test the model afar."""
        history, formulation = self._history, self._history.formulation
        for run in history.cheap[len(self._cheap.runs) :]:
            self._cheap.add(run)
        self._by_gradients = by_gradients
        self.best = history.ranking()[: 2 * formulation.space.dimension + 6]
        apart = far_apart(history) if self._can_validate and history.front_indices else []
        self.apart = apart if len(apart) >= self._fewest else []

    def __getitem__(self, rows: Iterable[int]) -> dict[int, Pair]:
        """Those of the rows that have a cheap result."""
        history, cheap = self._history, self._cheap
        twins = {row: twin for row in rows for twin in cheap.rows_at(history.points[row])[:1]}
        pairs = {r: Pair(history.evaluations[r], cheap.evaluations[t]) for r, t in twins.items()}
        return {row: pair for row, pair in pairs.items() if not pair.cheap.failure}

    def unpaired(self, may_spend: bool) -> list[int]:
        """The rows that need a cheap run. Even a model that must wait gets a fair test."""
        rows = self.best + self.apart if may_spend else self.apart[: 2 * self._fewest]
        return [row for row in rows if not self._cheap.rows_at(self._history.points[row])]

    @property
    def cheap_has_gradients(self) -> bool:
        return self._by_gradients and bool(self._cheap.has_gradients.any())

    @property
    def err_alike(self) -> bool:
        """Whether the objective's error varies far less among the pairs than the objective does."""
        pairs = self[self.best].values() if self._can_validate else ()
        errors = [pair.accurate.objective - pair.cheap.objective for pair in pairs]
        return bool(errors and np.std(errors) < _ALIKE * np.nanstd(self._cheap.outputs[:, 0]))

    @property
    def hold_nearby(self) -> bool:
        """With gradients a cheap model adds only its curvature, so that must be right."""
        rows = [row for row, pair in self[self.best].items() if pair.has_gradients][:_NEARBY]
        if len(rows) < 2 or not (self._can_validate and self._by_gradients):
            return True
        return self._validation(rows).in_slopes < _UNEXPLAINED_NEARBY

    @property
    def errors_apart(self) -> Floats | None:
        """The usual error of each output; None unless the predictions have held far apart.

        A cheap model that fails has not seen all that the accurate one could, and one that runs
        cannot foresee where the accurate one fails.
        """
        pairs, history = self[self.apart], self._history
        if len(pairs) < self._fewest or any(run.failure for run in history.runs):
            return None
        validation = self._validation([r for r in history.ranking() if r in pairs][:_MOST_APART])
        missed = max(validation.in_values, validation.in_slopes)
        holds = missed < _UNEXPLAINED_APART and not is_close_call(history, validation.errors)
        return validation.errors if holds else None

    @property
    def _fewest(self) -> int:
        return _FEWEST_APART[self.cheap_has_gradients and bool(self._history.has_gradients.any())]

    def _validation(self, rows: list[int]) -> _Validation:
        if (key := frozenset(rows)) not in self._validations:
            self._validations[key] = self._leave_one_out([*self[rows].values()])
        return self._validations[key]

    def _leave_one_out(self, pairs: list[Pair]) -> _Validation:
        """Of values and slopes. A constraint that no run has broken need not be predicted."""
        formulation, slopes = self._history.formulation, self._by_gradients
        predicted = [
            Correction(
                formulation, [p for p in pairs if p is not pair], slopes, noisy=False
            ).corrected(pair.cheap, self._cheap.formulation)
            for pair in pairs
        ]
        found, foreseen = (
            np.ma.masked_invalid([observed(formulation, run, slopes) for run in runs])
            for runs in ([pair.accurate for pair in pairs], predicted)
        )
        errors, count = foreseen - found, len(pairs)
        missed = _values_and_slopes((errors**2).mean(0).filled(0))
        # What the mean of the other pairs would miss.
        varied = _values_and_slopes(found.var(0).filled(0)) * (count / (count - 1)) ** 2
        shares = missed / (varied + 1e-3 * varied.sum(0) + 1e-100)
        broken = np.flatnonzero(formulation.violations(self._history.outputs).any(0))
        in_values, in_slopes = shares[:, [0, *broken]].max(1)
        usual = np.ma.median(abs(errors[: max(_FEWEST_APART), 0]), axis=0).filled(0)
        return _Validation(in_values, in_slopes, usual)


def _values_and_slopes(squares: Floats) -> Floats:
    """The row of the values, and the sum of the others."""
    return np.array([squares[0], squares[1:].sum(0)])
