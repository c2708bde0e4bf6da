"""From a cheap run to the accurate result that it predicts.

    accurate(x) = factor * cheap(x) + discrepancy(x)

as Kennedy and O'Hagan have it. The discrepancy is kriged on the designs that were run at both
levels, with their gradients where both have them. So the corrected model matches the accurate one
there to first order, and takes its curvature from the cheap one.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.sparse import csr_array

from openmdao_mixego.arrays import Floats, Indices
from openmdao_mixego.formulation.evaluation import Evaluation
from openmdao_mixego.formulation.formulation import Formulation
from openmdao_mixego.formulation.log_scale import LogScale
from openmdao_mixego.gp.likelihood import cholesky
from openmdao_mixego.gp.warps import LARGEST
from openmdao_mixego.infill.local.model import inverse_multiquadric
from openmdao_mixego.infill.policy.bid import GradientTest

_MOST_EQUATIONS = 400
# Each output takes the likeliest of these lengths.
_LENGTHS = (0.3, 1.0, 3.0, 10.0)
# Another level of a choice counts as this far away.
_LEVEL_DISTANCE = 0.3
# The variance of the discrepancy's mean, beside that of the rest.
_MEAN_VARIANCE = 1e3
# Runs far from the first pair count as noisy, since the correction matters most near it.
_NUGGET, _FAR_NUGGET = 1e-10, 1e-4
_NOISY_NUGGET = 1e-2


class Pair(NamedTuple):
    """One design, run at both levels."""

    accurate: Evaluation
    cheap: Evaluation

    @property
    def has_gradients(self) -> bool:
        return all(run.gradients is not None for run in self)


@dataclass(frozen=True)
class OnCheapOutputs:
    """A `GradientTest` of corrected outputs, for a worker that has the uncorrected ones."""

    test: GradientTest
    factors: Floats
    discrepancies: Floats

    def __call__(self, outputs: Floats) -> bool:
        return self.test(self.factors * np.nan_to_num(outputs) + self.discrepancies)


class _Fit(NamedTuple):
    """Some `outputs` that are known on the same `equations`, and take the same length."""

    outputs: Indices
    length: float
    equations: Indices
    weights: Floats


class Correction:
    """`pairs` begins with the one that matters most. With none, the cheap model is believed.

    An output that the cheap level lacks is all discrepancy, and is taken as met until it is seen.
    """

    def __init__(
        self, formulation: Formulation, pairs: list[Pair], by_gradients: bool, noisy: bool
    ) -> None:
        self._formulation, space = formulation, formulation.space
        self._scale, count = LogScale(space.axes, space.continuous), len(formulation.output_labels)
        lower, upper = formulation.output_limits
        self._met = np.clip(0, lower + 1, upper - 1).clip(lower, upper)
        self.factors, self._fits = np.ones(count), list[_Fit]()
        self._is_seen, self.has_slopes = np.zeros(count, dtype=bool), False
        # The discrepancy's slopes are dense, which a large problem cannot bear.
        if not pairs or formulation.is_large:
            return
        with_gradients = np.array([by_gradients and pair.has_gradients for pair in pairs])
        with_gradients &= np.cumsum(with_gradients) * len(space.continuous) <= max(
            _MOST_EQUATIONS, space.dimension
        )
        self._points = np.array([space.encode(pair.cheap.design) for pair in pairs])
        self._with_gradients, self.has_slopes = (
            np.flatnonzero(with_gradients),
            bool(with_gradients.any()),
        )
        accurate, cheap = (self._observed(runs) for runs in zip(*pairs, strict=True))
        known, cheap = np.isfinite(accurate), np.nan_to_num(cheap)
        self._is_seen[:] = known.any(0)
        for pattern in np.unique(known[:, self._is_seen], axis=1).T:
            rows, own = np.flatnonzero(pattern), np.flatnonzero((pattern == known.T).all(1))
            self._krige(rows, own, accurate[rows][:, own], cheap[rows][:, own], noisy)

    def __call__(self, run: Evaluation) -> tuple[Floats, csr_array | None]:
        """The corrected outputs of a cheap run, and their gradients if it has any."""
        formulation, layout = self._formulation, self._formulation.gradient_layout
        point, outputs = formulation.space.encode(run.design), formulation.outputs(run)
        values, slopes = self._discrepancies(point)
        values = np.where(
            np.isnan(outputs) & ~self._is_seen,
            self._met,
            self.factors * np.nan_to_num(outputs) + values,
        )
        if run.gradients is None:
            return values, None
        matrix = layout.matrix(run.gradients)
        if self._fits:
            matrix = layout.from_jacobian(slopes) + matrix.multiply(self.factors[:, None])
        return values, csr_array(matrix)

    def corrected(self, run: Evaluation, formulation: Formulation) -> Evaluation:
        """A cheap run with the results that it predicts, as that formulation judges them."""
        outputs, gradients = self(run)
        responses = formulation.responses(outputs)
        changed = replace(
            run,
            objective=outputs[0],
            objectives=dict(zip(run.objectives, outputs, strict=False)),
            constraints={name: responses[name] for name in run.constraints},
            gradients=None,
        )
        return formulation.with_gradients(formulation.rejudge(changed), gradients)

    def on_cheap_outputs(self, test: GradientTest, point: Floats) -> GradientTest:
        return OnCheapOutputs(test, self.factors, self._discrepancies(point)[0])

    def _discrepancies(self, point: Floats) -> tuple[Floats, Floats]:
        """Their values, and their Jacobian by the point's coordinates."""
        size = len(self._scale.columns) if self._fits else 0
        table = np.zeros((1 + size, len(self.factors)))
        for fit in self._fits:
            cross = self._covariance(point[None], np.arange(1), fit.length)
            table[:, fit.outputs] = cross[:, fit.equations] @ fit.weights
        return table[0], table[1:].T / self._scale.slopes(point)[self._scale.columns[:size]]

    def _observed(self, runs: tuple[Evaluation, ...]) -> Floats:
        """A column for each output: its values, then its slopes at each run that has them."""
        each = [
            observed(self._formulation, r, i in self._with_gradients) for i, r in enumerate(runs)
        ]
        return np.vstack([*(rows[0] for rows in each), *(rows[1:] for rows in each)])

    def _krige(
        self, rows: Indices, outputs: Indices, accurate: Floats, cheap: Floats, noisy: bool
    ) -> None:
        places, size = self._scale(self._points), len(self._scale.columns)
        owners = np.append(np.arange(len(places)), self._with_gradients.repeat(size))[rows]
        distances = np.linalg.norm(places - places[0], axis=1)[owners]
        is_value = rows < len(places)
        # From the first pair's values, since the mean's variance is large but not infinite.
        first, base = accurate[0], cheap[0]
        cheap = cheap - np.outer(is_value, base)
        gaps = accurate - np.outer(is_value, first) - cheap
        deviances, solutions = [], []
        for length in _LENGTHS:
            gram = self._covariance(self._points, self._with_gradients, length)[np.ix_(rows, rows)]
            nuggets = (_NOISY_NUGGET if noisy else _NUGGET) + _FAR_NUGGET * (
                distances / length
            ) ** 4
            factor = cholesky(gram + np.diag(nuggets / np.where(is_value, 1, length**2)))
            by_gaps, by_cheap = (cho_solve((factor, True), x) for x in (gaps, cheap))
            excess = _excess_factor(gaps, cheap, by_gaps, by_cheap)
            weights = by_gaps - excess * by_cheap
            squares = np.maximum(((gaps - excess * cheap) * weights).sum(0), 1e-300)
            deviances.append(
                (len(rows) - 1) * np.log(squares) + 2 * np.log(factor.diagonal()).sum()
            )
            solutions.append((excess, weights))
        chosen = np.argmin(np.array(deviances) - 1e-3 * np.log(_LENGTHS)[:, None], axis=0)
        for index in np.unique(chosen):
            own, (excess, weights) = chosen == index, solutions[index]
            self.factors[outputs[own]] += excess[own]
            means = (first - (1 + excess) * base)[own]
            equations, weights = np.append(rows, -1), np.vstack([weights[:, own], means])
            self._fits.append(_Fit(outputs[own], _LENGTHS[index], equations, weights))

    def _covariance(self, points: Floats, with_gradients: Indices, length: float) -> Floats:
        """Of the values at the points, then the slopes at some, with those of the pairs.

        A last column picks out the values.
        """
        space, size = self._formulation.space, len(self._scale.columns)
        gaps = (self._scale(points)[:, None] - self._scale(self._points)) / length
        apart = np.abs(points[:, None] - self._points)[:, :, space.discrete]
        apart = np.where(np.isin(space.discrete, space.categorical), apart > 0, apart)
        squares = (gaps**2).sum(2) + ((_LEVEL_DISTANCE * apart / length) ** 2).sum(2)
        kernel, first, second = inverse_multiquadric(squares)
        pulls, both = (
            first[:, :, None] * gaps / length,
            np.ix_(with_gradients, self._with_gradients),
        )
        bends = np.einsum("ab,ij->aibj", first[both], np.eye(size))
        bends -= np.einsum("ab,abi,abj->aibj", second[both], gaps[both], gaps[both])
        height, width = len(with_gradients) * size, len(self._with_gradients) * size
        values = kernel + _MEAN_VARIANCE, pulls[:, self._with_gradients].reshape(len(points), width)
        across = -pulls[with_gradients].transpose(0, 2, 1).reshape(height, len(self._points))
        slopes = across, bends.reshape(height, width) / length**2
        return np.block([[*values, np.ones((len(points), 1))], [*slopes, np.zeros((height, 1))]])


def observed(formulation: Formulation, run: Evaluation, with_slopes: bool) -> Floats:
    """A column for each output: its value, then its slopes by the logarithmic coordinates."""
    space, values = formulation.space, formulation.outputs(run)
    slopes = np.full((len(space.continuous) * with_slopes, len(values)), np.nan)
    if with_slopes and run.gradients is not None:
        scale = LogScale(space.axes, space.continuous)
        jacobian = formulation.gradient_layout.jacobian(run.gradients).toarray()
        slopes = (jacobian * scale.slopes(space.encode(run.design))[scale.columns]).T
    return np.vstack([values, np.where(np.isnan(values), np.nan, slopes)]).clip(-LARGEST, LARGEST)


def _excess_factor(gaps: Floats, cheap: Floats, by_gaps: Floats, by_cheap: Floats) -> Floats:
    """The factor less 1, by generalised least squares, shrunk toward 0 as far as it is unsure."""
    if len(gaps) < 3:
        return np.zeros(gaps.shape[1])
    spread, shared = (cheap * by_cheap).sum(0) + 1e-300, (cheap * by_gaps).sum(0)
    noise = ((gaps * by_gaps).sum(0) - shared**2 / spread).clip(0) / (len(gaps) - 2)
    return np.asarray(shared / (spread + noise))
