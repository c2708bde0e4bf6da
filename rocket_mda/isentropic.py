"""One-dimensional isentropic flow of a perfect gas. Every function is safe under a complex step."""

import math

from scipy.optimize import brentq


def mach_number(area_ratio: complex, gamma: float, *, supersonic: bool) -> complex:
    """The Mach number where the area is `area_ratio` times the throat's; 1 if it is no greater.

    It solves  area_ratio = ((2 + (gamma - 1) M^2) / (gamma + 1))^power / M,  in logarithms.
    """
    if not math.isfinite(area_ratio.real):
        return math.nan
    if area_ratio.real <= 1:
        return 1.0
    power = (gamma + 1) / (2 * (gamma - 1))
    share = (gamma - 1) / (gamma + 1)
    target = math.log(area_ratio.real)

    def excess(log_mach: float) -> float:
        return power * math.log1p(share * math.expm1(2 * log_mach)) - log_mach - target

    # The relation lies above its asymptotes, so a step beyond where they cross brackets the root.
    if supersonic:
        far = (target - power * math.log(share)) / (2 * power - 1) + 1
    else:
        far = power * math.log1p(-share) - target - 1
    log_mach = brentq(excess, 0.0, far, xtol=1e-15, maxiter=200)
    mach = math.exp(log_mach)
    if not area_ratio.imag:
        return mach
    slope = math.expm1(2 * log_mach) / (1 + (gamma - 1) / 2 * mach**2)  # of excess
    return mach * complex(1, area_ratio.imag / area_ratio.real / slope)


def pressure_ratio(mach: complex, gamma: float) -> complex:
    """Static pressure over total pressure."""
    return (1 + (gamma - 1) / 2 * mach**2) ** (-gamma / (gamma - 1))


def impulse_ratio(mach: complex, gamma: float) -> complex:
    """Static pressure plus momentum flux, over total pressure."""
    return pressure_ratio(mach, gamma) * (1 + gamma * mach**2)
