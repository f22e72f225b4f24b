"""A logarithm and an arctangent of floats or `Lanes`, good to 1e-13 or their precision.

A call to the C library in a loop keeps the whole loop scalar, and these two are most of the cost
of every closed-form integral.
"""

import math

from bemcap.kernels.jit import formula
from bemcap.kernels.lanes import if_less, octave


@formula
def log(x: float) -> float:
    """For positive x = 2ᵉ m, with m within √2 of one: e ln 2 + 2 artanh((m − 1)/(m + 1))."""
    exponent, m = octave(x)
    s = (m - 1) / (m + 1)
    q = s * s
    high = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15)))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * high)))
    return exponent * math.log(2) + 2 * s * series


@formula
def atan2(y: float, x: float) -> float:
    """The Taylor series, after symmetry has brought the angle within π/8 of zero."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y))
    high = if_less(0, high, high, 1)
    limit = math.tan(math.pi / 8) * high
    t = if_less(limit, low, low - high, low) / if_less(limit, low, low + high, high)
    q = -t * t
    series = 1 / 21 + q * (1 / 23 + q * (1 / 25 + q * (1 / 27 + q * (1 / 29))))
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19 + q * series))))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series))))
    angle = t * series + if_less(limit, low, math.pi / 4, 0)
    angle = if_less(abs(x), abs(y), math.pi / 2 - angle, angle)
    return math.copysign(if_less(x, 0, math.pi - angle, angle), y)
