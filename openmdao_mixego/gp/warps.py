"""Monotone maps from an output's own values to the scale on which it is most nearly Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from openmdao_mixego.arrays import Floats

Limits = tuple[float, float]
NO_LIMITS: Limits = (-np.inf, np.inf)
_LEAST_PENALTY = 9e8
# Small enough to be squared.
LARGEST = 1e100


@dataclass(frozen=True)
class Linear:
    """t = (y - centre) / scale."""

    centre: float
    scale: float

    def __call__(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale

    def threshold(self, values: ArrayLike) -> Floats:
        """Warp limits or targets: a finite one stays near enough for its z-score to be finite."""
        with np.errstate(over="ignore"):
            warped = self(np.asarray(values, dtype=float))
        return np.where(np.isinf(values), values, np.clip(warped, -1e20, 1e20))

    def log_slope(self, values: Floats) -> Floats:
        return np.zeros_like(values) - np.log(self.scale)

    def inverse(self, warped: Floats) -> Floats:
        return self.centre + self.scale * warped

    def moments(self, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of y, where t is normal."""
        return self.centre + self.scale * mean, self.scale * std


class Arcsinh(Linear):
    """t = asinh((y - centre) / scale): linear near the centre, and logarithmic far from it.

    With the centre outside the data it is a logarithm that is defined for every number.
    """

    def __call__(self, values: Floats) -> Floats:
        return np.arcsinh(super().__call__(values))

    def log_slope(self, values: Floats) -> Floats:
        return -np.log(np.hypot(values - self.centre, self.scale))

    def inverse(self, warped: Floats) -> Floats:
        return super().inverse(np.sinh(np.clip(warped, -150, 150)))

    def moments(self, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        mean, excess = np.clip(mean, -150, 150), np.expm1(np.minimum(std**2, 50))
        variance = excess * ((1 + excess) * np.cosh(2 * mean) + 1) / 2
        return super().moments(np.sqrt(1 + excess) * np.sinh(mean), np.sqrt(variance))


def apply_each(warps: Sequence[Linear], values: Floats) -> tuple[Floats, Floats]:
    """The values under every warp, of shape (warps, n), and each warp's log Jacobian."""
    stacks = [
        kind(*np.array([(warp.centre, warp.scale) for warp in alike]).T[:, :, None])
        for kind, alike in groupby(warps, type)
    ]
    log_slopes = np.vstack([stack.log_slope(values) for stack in stacks])
    return np.vstack([stack(values) for stack in stacks]), log_slopes.sum(1)


def linear_warp(values: Floats, limits: Limits = NO_LIMITS) -> list[Linear]:
    """No choice: the values are only brought to unit range."""
    spread = float(np.ptp(values)) or 1e-6 * (abs(values[0]) or 1)
    return [Linear(float(np.median(values)), spread)]


def many_warps(values: Floats, limits: Limits = NO_LIMITS) -> list[Linear]:
    """The linear map, then logarithms that tame the upper tail, the lower tail, or both."""
    warps = linear_warp(values)
    distinct = np.unique(values)
    if len(distinct) < 5:
        return warps
    # A limit that nothing has met yet must stay on the data's side of the logarithm's pole.
    low, high = min(distinct[0], limits[1]), max(distinct[-1], limits[0])
    for edge, outward in ((low, -1), (high, 1)):
        gaps = _ladder(np.abs(distinct - edge), 0.1)
        # Physical quantities have their pole at 0, and ratios less one at -1 or 1.
        natural = (outward * (pole - edge) for pole in (0, outward))
        gaps += [gap for gap in natural if 0.01 * gaps[0] < gap < 1e3 * gaps[-1]]
        warps += [Arcsinh(edge + outward * gap, 1e-3 * gap) for gap in gaps]
    middle = next((limit for limit in limits if np.isfinite(limit)), warps[0].centre)
    return warps + [Arcsinh(middle, scale) for scale in _ladder(np.abs(distinct - middle), 0.5)]


def without_penalties(values: Floats, limits: Limits) -> Floats:
    """Bring in the 1e20 that some models return for a hopeless design, which no warp can tame.

    It stays the largest value, and stays on its side of the limits.
    """
    sizes = np.abs(values)
    if sizes.max() < _LEAST_PENALTY:
        return values
    sizes = np.sort(np.append(sizes, [abs(limit) for limit in limits if np.isfinite(limit)]))
    ordinary, next_up = sizes[len(sizes) // 3 : -1], sizes[len(sizes) // 3 + 1 :]
    gaps = (ordinary > 0) & (next_up / 1e6 > ordinary) & (next_up > _LEAST_PENALTY)
    cap = 2 * ordinary[gaps.argmax()] if gaps.any() else np.inf
    return values.clip(-min(cap, LARGEST), min(cap, LARGEST))


def _ladder(distances: Floats, first: float) -> list[float]:
    """Ten scales, from `first` times the median distance to beyond the largest."""
    ordered = np.sort(distances)
    low = first * ordered[len(ordered) // 2]
    high = 3 * min(ordered[-1], 100 * ordered[len(ordered) // 2])
    return (low * (high / low) ** (np.arange(10) / 9)).tolist()
