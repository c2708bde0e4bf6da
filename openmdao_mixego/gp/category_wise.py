"""The published baseline: a separate process for each combination of categorical levels."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.gp.kernels.mixed import MixedKernel
from openmdao_mixego.gp.likelihood import Likelihood
from openmdao_mixego.gp.process import GaussianProcess, Surrogate
from openmdao_mixego.gp.training import Fitter, Observations
from openmdao_mixego.gp.warps import Linear, linear_warp

Category = tuple[float, ...]

# Fewer distinct values than this say nothing of a category's variance or length scales.
_FEWEST_VALUES = 3


@dataclass(frozen=True)
class _Part:
    """One category's process, whose deviations are to be multiplied by `inflation`."""

    process: Surrogate
    points: Floats
    values: Floats
    inflation: float = 1.0


@dataclass
class CategoryWise:
    """Independent processes, seen on one scale.

    A category with no data is predicted by the `mean` and `std` of all the data. One with too
    little borrows that deviation, and keeps the untrained parameters of `kernel`.
    """

    kernel: MixedKernel
    warp: Linear
    mean: float
    std: float
    parts: dict[Category, _Part]
    spread: float = field(init=False)

    def __post_init__(self) -> None:
        self.spread = self.std / self.warp.scale

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        mean, std = np.full(len(points), self.mean), np.full(len(points), self.std)
        for part, rows in self._known(points):
            mean[rows], std[rows] = _unwarped(part, *part.process.predict(points[rows]))
        return self.warp(mean), std / self.warp.scale

    def predict_with_gradients(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        mean, std = np.full(len(points), self.mean), np.full(len(points), self.std)
        slopes = np.zeros((2, len(points), len(self.kernel.space.ordered)))
        for part, rows in self._known(points):
            part_mean, part_std, part_slopes = part.process.predict_with_gradients(points[rows])
            mean[rows], std[rows] = _unwarped(part, part_mean, part_std)
            part_slopes[1] *= part.inflation
            slopes[:, rows] = part_slopes * part.process.warp.scale
        return self.warp(mean), std / self.warp.scale, slopes / self.warp.scale

    def believing(self, points: Floats) -> Self:
        parts = dict(self.parts)
        for category, rows in self.rows_by_category(points).items():
            if part := parts.get(category):
                parts[category] = replace(part, process=part.process.believing(points[rows]))
            else:
                parts[category] = self.untrained(points[rows], np.full(len(rows), self.mean))
        return replace(self, parts=parts)

    def leave_one_out(self) -> tuple[Floats, Floats, Floats]:
        """The data come a category at a time."""
        blocks = []
        for part in self.parts.values():
            targets, mean, std = part.process.leave_one_out()
            mean, std = _unwarped(part, mean, std)
            if len(targets) == 1:  # without it, the category has no data
                mean[:], std[:] = self.mean, self.std
            blocks.append((part.process.warp.inverse(targets), mean, std))
        values, mean, std = np.hstack(blocks)
        return self.warp(values), self.warp(mean), std / self.warp.scale

    def hyperparameters(self) -> dict[str, float]:
        return {
            name + self._suffix(category): value
            for category in sorted(self.parts)
            for name, value in self.parts[category].process.hyperparameters().items()
        }

    def level_correlations(self, column: int) -> Floats:
        return np.eye(int(self.kernel.space.axes[column].count))

    def rows_by_category(self, points: Floats) -> dict[Category, list[int]]:
        rows = defaultdict(list)
        for row, levels in enumerate(points[:, self.kernel.space.categorical].tolist()):
            rows[tuple(levels)].append(row)
        return rows

    def untrained(self, points: Floats, values: Floats) -> _Part:
        likelihood = Likelihood(self.kernel, points, values, [Linear(values[0], self.std)])
        process = GaussianProcess(likelihood, self.kernel.parameters.centre)
        return _Part(process, points, values, inflation=process.variance**-0.5)

    def _known(self, points: Floats) -> list[tuple[_Part, list[int]]]:
        groups = self.rows_by_category(points).items()
        return [(self.parts[category], rows) for category, rows in groups if category in self.parts]

    def _suffix(self, category: Category) -> str:
        space = self.kernel.space
        axes = [space.axes[column] for column in space.categorical]
        levels = [f"{a.label}={a.names[int(z)]}" for a, z in zip(axes, category, strict=True)]
        return f" ({', '.join(levels)})" if levels else ""


class CategoryWiseFitter:
    """Has `fit`, which must warp linearly, train each category whose data have changed."""

    def __init__(self, kernel: MixedKernel, fit: Fitter) -> None:
        self.kernel, self.fit = kernel, fit

    def __call__(
        self, data: Observations, previous: Surrogate | None, rng: np.random.Generator
    ) -> Surrogate:
        (warp,) = linear_warp(data.values)
        std = float(data.values.std()) if np.ptp(data.values) else warp.scale
        whole = CategoryWise(self.kernel, warp, float(data.values.mean()), std, {})
        earlier: dict[Category, _Part] = (
            previous.parts if isinstance(previous, CategoryWise) else {}
        )
        for category, rows in whole.rows_by_category(data.points).items():
            own = replace(data, points=data.points[rows], values=data.values[rows])
            if len(set(own.values)) < _FEWEST_VALUES:
                whole.parts[category] = whole.untrained(own.points, own.values)
            else:
                whole.parts[category] = self._trained(own, earlier.get(category), rng)
        return whole

    def _trained(self, data: Observations, last: _Part | None, rng: np.random.Generator) -> _Part:
        if last and _rows(last.points, last.values) == _rows(data.points, data.values):
            return last
        return _Part(self.fit(data, last.process if last else None, rng), data.points, data.values)


def _rows(points: Floats, values: Floats) -> list[list[float]]:
    return sorted(np.column_stack([points, values]).tolist())


def _unwarped(part: _Part, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    return part.process.warp.moments(mean, part.inflation * std)
