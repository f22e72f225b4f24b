"""A row of single-precision numbers that fills one vector register, as a type for kernels.

The compiler vectorises a simple loop by itself, but keeps no tile of sums in registers, and gives
up on a loop that gathers. `Lanes` says what is wanted. It takes the arithmetic of a float (+ − × /,
``abs``, ``min``, ``max``, ``math.sqrt``, ``math.copysign``), so one formula serves both, and a
number that meets it is copied to every lane.

Memory is addressed by the flat index of a C-contiguous array of single precision. A row must lie
wholly within its array, which is checked only under ``NUMBA_BOUNDSCHECK=1``.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from bemcap.arrays import Floats
from bemcap.kernels.compiler import formulas
from bemcap.kernels.compiler import lane_code as code
from bemcap.kernels.compiler.registers import WIDTH as WIDTH

#: In annotations. Only compiled code holds such a value.
Lanes: TypeAlias = Any


def padded(count: int, step: int = WIDTH) -> int:
    """The least multiple of ``step`` that holds ``count``."""
    return -(-count // step) * step


def aligned_zeros(*shape: int) -> Floats:
    """Single-precision zeros that begin on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 16, np.float32)
    first = -spare.ctypes.data % 64 // 4
    return spare[first : first + size].reshape(shape)


@code.spread
def spread(value: float) -> Lanes:
    """A number in every lane."""


@code.load
def load(array: Floats, index: int) -> Lanes:
    """The `WIDTH` numbers from ``index`` on."""


@code.load_one
def load_one(array: Floats, index: int) -> Lanes:
    """The number at ``index``, in every lane."""


@code.store
def store(array: Floats, index: int, values: Lanes) -> None:
    """The reverse of `load`."""


@code.less_bits
def less_bits(a: Lanes, b: Lanes) -> int:  # type: ignore[empty-body]
    """Bit k tells whether a < b in lane k."""


@formulas.written_as(formulas.if_less)
def if_less(a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """A choice without a branch: lane by lane, or between floats."""
    return then if a < b else otherwise


@formulas.written_as(formulas.octave)
def octave(x: Lanes) -> tuple[Lanes, Lanes]:
    """(e, m) with x = 2ᵉ m and m within √2 of one, for positive lanes or a float."""
    mantissa, exponent = math.frexp(x)
    return (exponent - 1, 2 * mantissa) if mantissa < math.sqrt(0.5) else (exponent, mantissa)
