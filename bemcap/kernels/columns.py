"""Sums over many columns at once, each with factors of its own, real or complex."""

import numpy as np

from bemcap.arrays import Numbers
from bemcap.kernels.jit import kernel

#: Rows that are summed in single precision, before their sum joins the total.
_RUN = 64


@kernel
def inner_products(a: Numbers, b: Numbers) -> Numbers:
    """Σ conj(a) b down each column."""
    totals, sums = np.zeros(a.shape[1], np.complex128), np.empty(a.shape[1], a.dtype)
    for first in range(0, len(a), _RUN):
        for j in range(len(sums)):
            sums[j] = 0
        for i in range(first, min(first + _RUN, len(a))):
            for j in range(len(sums)):
                sums[j] += a[np.uint64(i), j].conjugate() * b[np.uint64(i), j]
        for j in range(len(sums)):
            totals[j] += sums[j]
    return totals


@kernel
def add_multiples(factors: Numbers, values: Numbers, out: Numbers) -> None:
    """Add each column of ``values``, times its factor, to ``out``."""
    for i in range(len(out)):
        for j in range(len(factors)):
            out[i, j] += factors[j] * values[i, j]
