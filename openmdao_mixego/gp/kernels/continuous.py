"""Kernels over the ordered axes. Each is a correlation: 1 between a point and itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from openmdao_mixego.arrays import Floats
from openmdao_mixego.formulation.axes import Axis
from openmdao_mixego.formulation.log_scale import WIDE
from openmdao_mixego.gp.kernels.parameters import Parameters, Pullback

# From queries to the (m, n) matrix, and the pullback of weights (..., m, n) to them (..., m, d).
Cross = Callable[[Floats], tuple[Floats, Pullback]]


class ContinuousKernel(ABC):
    """Built from the d ordered axes. `x` has shape (n, d) and `queries` (m, d)."""

    parameters: Parameters

    @abstractmethod
    def gram(self, theta: Floats, x: Floats) -> tuple[Floats, Pullback]:
        """The (n, n) matrix, and the pullback of symmetric weights to `theta`."""

    @abstractmethod
    def against(self, theta: Floats, x: Floats) -> Cross:
        """The kernel between any queries and these points."""


class GaussianMatern(ContinuousKernel):
    """k = (1 - roughness) exp(-r^2 / 2) + roughness Matern52(r), on stretched axes.

    r is the distance after each coordinate u is mapped to log(1 + (e^a - 1) u) / (a length).
    The stretch a is 0 for a linear axis, and log(upper / lower) for a logarithmic one.
    """

    def __init__(self, axes: Sequence[Axis]) -> None:
        self._size = len(axes)
        typical_length = 0.5 * np.log(max(self._size, 1)) - 0.5
        log_ratios = np.array([axis.log_ratio for axis in axes])
        self.parameters = Parameters.join(
            [
                Parameters.of(
                    (f"length {axis.label}" for axis in axes),
                    typical_length,
                    (-4.0, 6.0),
                    width=0.9,
                    logarithmic=True,
                ),
                Parameters.of(
                    (f"stretch {axis.label}" for axis in axes),
                    # What a stretch leaves out is flattened, and training would never find it.
                    np.maximum(log_ratios / 2, log_ratios - WIDE),
                    (-4.0, np.maximum(log_ratios + 2, 10)),
                    width=0.3 + log_ratios * 0.25,
                ),
                Parameters.of(["roughness"], -1.0, (-14.0, 0.0), 3.0, True),
            ]
        )

    def gram(self, theta: Floats, x: Floats) -> tuple[Floats, Pullback]:
        length, stretch, roughness = self._unpack(theta)
        stretched, slope = _stretch(x, stretch)
        scaled = stretched / length
        matrix, decay, rough_part = _profile(_squared_distances(scaled, scaled), roughness)

        def pullback(weights: Floats) -> Floats:
            by_scaled = 2 * _pull_to_first(weights * decay, scaled, scaled)
            by_stretch = _by_stretch(x, stretch, stretched, slope) / length
            return np.concatenate(
                [
                    -(by_scaled * scaled).sum(0),
                    (by_scaled * by_stretch).sum(0),
                    [np.vdot(weights, rough_part)],
                ]
            )

        return matrix, pullback

    def against(self, theta: Floats, x: Floats) -> Cross:
        length, stretch, roughness = self._unpack(theta)
        # A climb asks hundreds of times about a few queries, so the data are stretched only once.
        return partial(_cross, length, stretch, roughness, _stretch(x, stretch)[0] / length)

    def _unpack(self, theta: Floats) -> tuple[Floats, Floats, float]:
        stretch = theta[self._size : -1]
        # The formula is 0 / 0 for no stretch at all.
        stretch = np.where(np.abs(stretch) < 1e-6, 1e-6, stretch)
        return np.exp(theta[: self._size]), stretch, np.exp(theta[-1])


def _cross(
    length: Floats, stretch: Floats, roughness: float, scaled_data: Floats, queries: Floats
) -> tuple[Floats, Pullback]:
    scaled, slope = _stretch(queries, stretch)
    scaled /= length
    matrix, decay, _ = _profile(_squared_distances(scaled, scaled_data), roughness)

    def pullback(weights: Floats) -> Floats:
        return _pull_to_first(weights * decay, scaled, scaled_data) * (slope / length)

    return matrix, pullback


def _stretch(x: Floats, stretch: Floats) -> tuple[Floats, Floats]:
    """Stretched, centred coordinates and their slope. Out of bounds the map goes straight on."""
    inside = x.clip(0, 1)
    growth = np.expm1(stretch)
    grown = growth * inside
    slope = (growth / stretch) / (1 + grown)
    return np.log1p(grown) / stretch + (slope * (x - inside) - 0.5), slope


def _by_stretch(x: Floats, stretch: Floats, stretched: Floats, slope: Floats) -> Floats:
    """The derivative of the stretched coordinates by the stretch."""
    inside = x.clip(0, 1)
    beyond = (x - inside) / (1 + np.expm1(stretch) * inside)
    return slope * (inside + beyond) / -np.expm1(-stretch) - (stretched + 0.5) / stretch


def _squared_distances(first: Floats, second: Floats) -> Floats:
    squares = first @ (-2 * second.T)
    squares += (first * first).sum(1)[:, None]
    squares += (second * second).sum(1)
    return np.maximum(squares, 0, out=squares)


def _profile(squares: Floats, roughness: float) -> tuple[Floats, Floats, Floats]:
    """k, -2 dk/d(r^2), and dk/d(log roughness), from r^2."""
    # Capped because arithmetic on denormal numbers is very slow.
    np.minimum(squares, 200, out=squares)
    smooth = np.exp(-0.5 * squares)
    reach = np.sqrt(5 * squares)
    tail = np.exp(-reach)
    reach += 1
    reach *= tail
    tail *= squares
    rough_part = (5 / 3) * tail
    rough_part += reach
    rough_part -= smooth
    rough_part *= roughness
    reach *= roughness * 5 / 3
    reach += (1 - roughness) * smooth
    smooth += rough_part
    return smooth, reach, rough_part


def _pull_to_first(weights: Floats, first: Floats, second: Floats) -> Floats:
    return weights @ second - weights.sum(-1)[..., None] * first
