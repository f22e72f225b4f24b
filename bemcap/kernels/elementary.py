"""A logarithm and an arctangent that vectorise, good to 1e-13.

A call to the C library in a loop keeps the whole loop scalar, and these two are most of the cost
of every closed-form integral.
"""

import math

import numpy as np

from bemcap.kernels.jit import inline

_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


@inline
def log(x: float) -> float:
    """For positive x = 2ᵉ m, with m within √2 of one: e ln 2 + 2 artanh((m − 1)/(m + 1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = float(np.int64(bits - (exponent << 52)).view(np.float64))
    s = (m - 1) / (m + 1)
    q = s * s
    high = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15)))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * high)))
    return float(np.int32(exponent)) * math.log(2) + 2 * s * series


@inline
def atan2(y: float, x: float) -> float:
    """The Taylor series, after symmetry has brought the angle within π/8 of zero."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-300)
    turned = low > math.tan(math.pi / 8) * high
    t = (low - high if turned else low) / (low + high if turned else high)
    q = -t * t
    series = 1 / 21 + q * (1 / 23 + q * (1 / 25 + q * (1 / 27 + q * (1 / 29))))
    series = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q * (1 / 19 + q * series))))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * series))))
    angle = t * series + (math.pi / 4 if turned else 0.0)
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
