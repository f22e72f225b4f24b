"""Each operation on lanes, against NumPy's."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.errors import TypingError

from bemcap.kernels import elementary
from bemcap.kernels.jit import kernel
from bemcap.kernels.lanes import (
    WIDTH,
    aligned_zeros,
    if_less,
    less_bits,
    load,
    load_one,
    octave,
    padded,
    spread,
    store,
)

seeds = st.integers(0, 2**32)


@kernel
def operations(values, at, number, out):
    a, b = load(values, at), load(values, at + WIDTH)
    total = a
    total += b
    total -= number
    total *= 3
    results = (
        a + b, a - b, a * b, a / b, -a, total, number - a, a - 2, number / a, a / number,
        abs(a), math.sqrt(abs(a)), math.copysign(a, b), min(a, b), max(a, number), max(0, a, b),
        if_less(a, b, a, number), if_less(number, 0, a, b), spread(number), load_one(values, at),
    )  # fmt: skip
    for k in range(len(results)):
        store(out, 1 + k * WIDTH, results[k])
    return less_bits(a, b), less_bits(number, a)


@kernel
def functions(values, out):
    size, y, x = load(values, 0), load(values, WIDTH), load(values, 2 * WIDTH)
    results = (*octave(size), elementary.log(size), elementary.atan2(y, x))
    for k in range(len(results)):
        store(out, k * WIDTH, results[k])


@given(seeds, st.integers(0, 2 * WIDTH))
def test_arithmetic_is_that_of_single_precision_at_any_alignment(seed, at):
    random = np.random.default_rng(seed)
    values, n = random.normal(size=at + 2 * WIDTH).astype("f"), np.float32(random.normal())
    values[at + 1] = values[at + WIDTH + 1]  # a tie is not less
    a, b = values[at:].reshape(2, WIDTH)
    expected = np.broadcast_arrays(
        a + b, a - b, a * b, a / b, -a, 3 * (a + b - n), n - a, a - 2, n / a, a / n,
        abs(a), np.sqrt(abs(a)), np.copysign(a, b), np.minimum(a, b), np.maximum(a, n),
        np.maximum(a, b).clip(0), np.where(a < b, a, n), a if n < 0 else b, n, a[0],
    )  # fmt: skip
    out = np.full(len(expected) * WIDTH + 2, 7, "f")
    bits = operations(values, at, float(n), out)
    np.testing.assert_allclose(out[1:-1].reshape(-1, WIDTH), expected, rtol=5e-7, atol=1e-6)
    assert out[0] == out[-1] == 7
    assert bits == tuple(less @ 2 ** np.arange(WIDTH) for less in (a < b, n < a))


@given(seeds)
def test_the_logarithm_and_the_arctangent(seed):
    random = np.random.default_rng(seed)
    values = np.vstack([10 ** random.uniform(-30, 30, WIDTH), random.normal(size=(2, WIDTH))])
    values[:, :4] = [[1, 2, 1.41421, 1.41422], [0, 0, 1, -1], [0, -1, 0, -1]]
    values, out = values.astype("f"), np.empty((4, WIDTH), "f")
    functions(values, out)
    size, y, x = values.astype(float)
    assert out[:2].T.tolist() == [list(octave(each)) for each in size]
    np.testing.assert_allclose(out[2:], [np.log(size), np.arctan2(y, x)], rtol=3e-7, atol=2e-7)


@pytest.mark.parametrize("values", [np.zeros(64), np.zeros(128, "f")[::2]])
def test_only_contiguous_single_precision_is_loaded(values):
    with pytest.raises(TypingError, match="load"):
        functions(values, np.empty(4 * WIDTH, "f"))


@given(st.lists(st.integers(1, 9), min_size=1, max_size=3))
def test_aligned_zeros(shape):
    zeros = aligned_zeros(*shape)
    np.testing.assert_array_equal(zeros, np.zeros(shape, "f"), strict=True)
    assert zeros.ctypes.data % 64 == 0
    assert zeros.flags.c_contiguous


def test_padding():
    assert [padded(count, 8) for count in (0, 1, 8, 9)] == [0, 8, 8, 16]
