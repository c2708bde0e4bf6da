"""Tails of the normal distribution in logarithms, which stay finite far from the data.

Each function returns its value with its derivatives.
"""

import numpy as np
from scipy.special import erfcx, log_ndtr

from openmdao_mixego.arrays import Floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def _mills(z: Floats) -> Floats:
    """Phi(z) / phi(z). Above 25 it is so large that the cap changes nothing."""
    return np.sqrt(np.pi / 2) * erfcx(np.minimum(z, 25) / -np.sqrt(2))


def log_probability(z: Floats) -> tuple[Floats, Floats]:
    """log Phi(z)."""
    return log_ndtr(z), 1 / _mills(z)


def log_improvement(z: Floats) -> tuple[Floats, Floats]:
    """log(phi(z) + z Phi(z)): the expected improvement of a standard normal on z."""
    mills = _mills(z)
    # 1 + z Phi / phi cancels far out in the tail, where its series takes over.
    far = np.minimum(z, -1e3) ** -2.0
    excess = np.where(z > -1e3, 1 + z * mills, far * (1 - 3 * far))
    return np.log(excess) - 0.5 * np.minimum(z, 25) ** 2 - _LOG_ROOT_TWO_PI, mills / excess


def log_between(above: Floats, below: Floats) -> tuple[Floats, Floats, Floats]:
    """log(Phi(above) + Phi(below) - 1), where both are margins in standard deviations."""
    near, far = np.minimum(above, below), np.maximum(above, below)
    (log_near, slope_near), (log_far, slope_far) = log_probability(near), log_probability(-far)
    kept = np.maximum(-np.expm1(np.minimum(log_far - log_near, 0)), 1e-12)
    by_near, by_far = slope_near / kept, slope_far * (1 - kept) / kept
    first = above <= below
    return (
        log_near + np.log(kept),
        np.where(first, by_near, by_far),
        np.where(first, by_far, by_near),
    )
