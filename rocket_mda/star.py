"""The outline of a star-shaped port, given only its area and its perimeter."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Outline = NDArray[np.complex128]  # the corners of a closed polygon, as x + iy, the first one twice

LOBE_COUNTS = range(6, 202, 2)  # even, so that one cut passes through two tips
CORNERS_PER_LOBE = 64
DEEPEST_LOBE = 0.6  # as a share of the mean radius
LEAST_WEB = 0.3  # propellant left over a tip, as a share of that round a circular port


def star_outline(area: float, perimeter: float, bore_radius: float) -> Outline:
    """The star of this area and perimeter, with the fewest lobes, that fits in the bore.

    Its radius is proportional to 1 + depth * cos(lobes * angle). Where no star has such a
    perimeter this is the nearest: a circle, or the star with the most lobes.
    """
    round_radius = np.sqrt(area / np.pi)
    room = (1 - LEAST_WEB) * (bore_radius / round_radius - 1)
    deepest = min(DEEPEST_LOBE, room)
    for lobes in LOBE_COUNTS:
        if _length(_star(area, lobes, deepest)) >= perimeter:
            break
    else:
        return _star(area, lobes, deepest)
    if _length(circle := _star(area, lobes, 0.0)) >= perimeter:
        return circle
    depth = brentq(lambda depth: _length(_star(area, lobes, depth)) - perimeter, 0.0, deepest)
    return _star(area, lobes, depth)


def _star(area: float, lobes: int, depth: float) -> Outline:
    angles = np.linspace(0, 2 * np.pi, lobes * CORNERS_PER_LOBE + 1)
    corners = (1 + depth * np.cos(lobes * angles)) * 1j * np.exp(1j * angles)
    unscaled_area = (corners[:-1].conj() * corners[1:]).imag.sum() / 2
    return corners * np.sqrt(area / unscaled_area)


def _length(outline: Outline) -> float:
    return float(np.abs(np.diff(outline)).sum())
