"""The Legendre series of a point electrode on concentric spheres, and its derivatives.

Inside the brain, a unit current at direction e gives u(x) = Σ cₙ |x|ⁿ Pₙ(cos γ). Each term is a
polynomial Tₙ^λ = |x|ⁿ Cₙ^λ(cos γ) in s = x·e and q = |x|², with λ = ½, and differentiating only
raises λ. So nothing is singular at the centre or under the electrode:

    ∇u  = A e − B x                          A = Σ cₙ T^{3/2}ₙ₋₁,  B = Σ cₙ T^{3/2}ₙ₋₂
    ∇∇u = 3 (C ee − D (ex + xe) + E xx) − B I     C, D, E = Σ cₙ T^{5/2} of n − 2, n − 3, n − 4
"""

import math

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.jit import helper, kernel

#: Terms are dropped once |x|ⁿ is below this. They grow as n³ in ∇∇u, which still keeps 7 digits.
TRUNCATION = 1e-12
#: Electrodes summed at once: their partial sums stay in the first-level cache.
_CHUNK = 256


@helper
def _sums(s: Floats, q: float, coefficients: Floats, order: float, out: Floats) -> None:
    """out[k] = Σₘ coefficients[m + k] Tₘ^order(s, q) for k = 0, 1, 2, by upward recurrence."""
    first, second, third, now, before = out[0], out[1], out[2], out[3], out[4]
    for p in range(len(s)):
        first[p], second[p], third[p], now[p], before[p] = 0.0, 0.0, 0.0, 1.0, 0.0
    for m in range(0, len(coefficients) - 3, 2):
        # Two terms a pass halve the traffic to the cache.
        rise, fall = 2 * (m + order) / (m + 1), q * (m + 2 * order - 1) / (m + 1)
        rise2, fall2 = 2 * (m + 1 + order) / (m + 2), q * (m + 2 * order) / (m + 2)
        c0, c1, c2, c3 = (
            coefficients[m],
            coefficients[m + 1],
            coefficients[m + 2],
            coefficients[m + 3],
        )
        for p in range(len(s)):
            even = now[p]
            odd = rise * s[p] * even - fall * before[p]
            first[p] += c0 * even + c1 * odd
            second[p] += c1 * even + c2 * odd
            third[p] += c2 * even + c3 * odd
            now[p], before[p] = rise2 * s[p] * odd - fall2 * even, odd


@helper
def _at_electrodes(
    x: Floats, directions: Floats, coefficients: Floats, work: Floats, values: Floats
) -> None:
    """Fill values[electrode] with ∇u and, if it has 12 columns, ∇∇u."""
    q = x[0] ** 2 + x[1] ** 2 + x[2] ** 2
    terms = 2 * math.log(TRUNCATION) / math.log(min(max(q, 1e-30), 1 - 1e-12))
    used = coefficients[: int(min(terms + 8, len(coefficients)))]
    s, sums, higher = work[0, 0], work[1], work[2]
    for start in range(0, len(directions), _CHUNK):
        e = directions[start : start + _CHUNK]
        for p in range(len(e)):
            s[p] = e[p, 0] * x[0] + e[p, 1] * x[1] + e[p, 2] * x[2]
        _sums(s[: len(e)], q, used[1:], 1.5, sums)
        for p in range(len(e)):
            for i in range(3):
                values[start + p, i] = sums[0, p] * e[p, i] - sums[1, p] * x[i]
        if values.shape[1] == 3:
            continue
        _sums(s[: len(e)], q, used[2:], 2.5, higher)
        for p in range(len(e)):
            for i in range(3):
                along_e = 3 * (higher[0, p] * e[p, i] - higher[1, p] * x[i])
                along_x = 3 * (higher[2, p] * x[i] - higher[1, p] * e[p, i])
                for j in range(3):
                    values[start + p, 3 + 3 * i + j] = along_e * e[p, j] + along_x * x[j]
                values[start + p, 3 + 4 * i] -= sums[1, p]


@kernel
def series_field(
    sources: Floats,
    directions: Floats,
    coefficients: Floats,
    patterns: tuple[Ints, Ints, Floats],
    columns: int,
) -> Floats:
    """(patterns, sources, columns): ∇u, then ∇∇u if ``columns`` is 12, on the unit sphere.

    ``patterns`` are the row starts, columns and values of a sparse matrix over ``directions``.
    """
    starts, electrodes, weights = patterns
    out = np.zeros((len(starts) - 1, len(sources), columns))
    work, values = np.empty((3, 5, _CHUNK)), np.empty((len(directions), columns))
    for source in range(len(sources)):
        _at_electrodes(sources[source], directions, coefficients, work, values)
        for pattern in range(len(starts) - 1):
            for entry in range(starts[pattern], starts[pattern + 1]):
                for k in range(columns):
                    out[pattern, source, k] += weights[entry] * values[electrodes[entry], k]
    return out
