"""What the shortened compiler gives kernels, against the same functions in plain Python."""

import gc
import math
import threading
from contextlib import contextmanager
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemcap import progress
from bemcap.cli.output import emit
from bemcap.kernels.jit import formula, helper, kernel
from bemcap.kernels.lanes import if_less
from bemcap.kernels.vectors import cross, norm

numbers = st.floats(-100, 100).filter(lambda x: abs(x) > 0.01)


class Pair(NamedTuple):
    vector: tuple[float, float, float]
    size: float


@formula
def mixture(pair, x):
    (a, b, c), size = pair
    vector = cross((1 / a, b / 2, 3 - c), (min(a, x), max(1, b), -abs(c)))
    return Pair(vector, if_less(a, b, norm(pair.vector), math.copysign(size, x)))


@kernel
def mixed(a, b, c, x):
    result = mixture(Pair((a, b, c), 2.0), x)
    return (*result.vector, result.size, a**2, b**3, c**-1, x**2, x**5)


@given(numbers, numbers, numbers, st.integers(-9, 9))
def test_a_formula_and_powers_give_what_python_does(a, b, c, x):
    assert mixed(a, b, c, x) == pytest.approx(mixed.py_func(a, b, c, x), rel=1e-12, abs=1e-11)


@pytest.mark.parametrize("branch", [lambda x: x if x else -x, lambda x: x if x == 1 else -x])
def test_a_formula_that_branches_is_refused(branch):
    traced = formula(branch)
    with pytest.raises(Exception, match="cannot branch"):
        kernel(lambda x: traced(x))(1.0)


@kernel
def extremes(a, b):
    return min(a, b), max(a, b), min(b, a, 3), max(b, -3, a)


@pytest.mark.parametrize("pair", [(-5, 2), (4, 2.5), (7, math.nan)])
def test_the_least_and_the_greatest(pair):
    np.testing.assert_array_equal(extremes(*pair), extremes.py_func(*pair))


@kernel
def arrays(count, like):
    return np.zeros(count), np.zeros((2, count, 3), np.int32), np.empty((count, 5), like.dtype)


def test_new_arrays():
    for count in (0, 7, 7):  # the last may be given the memory of the one before
        made, expected = (f(count, np.ones(1, "F")) for f in (arrays, arrays.py_func))
        assert [(a.shape, a.dtype) for a in made] == [(a.shape, a.dtype) for a in expected]
        assert all(a.flags.c_contiguous for a in made)
        assert not made[0].any()
        assert not made[1].any()
        made[0][:] = made[1][:] = 1
        del made
    with pytest.raises(ValueError, match="negative"):
        arrays(-1, np.ones(1, "F"))
    with pytest.raises(MemoryError):
        arrays(2**61, np.ones(1, "F"))  # whose bytes would wrap round to none


def test_an_error_in_a_helper_reaches_python():
    @helper
    def positive(x):
        if x < 0:
            raise ValueError("negative")
        return x

    with pytest.raises(ValueError, match="negative"):
        kernel(lambda x: positive(x) + positive(1))(-1)


@pytest.fixture
def tasks():
    """For each task: its total, then each advance, then None once it has ended."""
    seen = []

    @contextmanager
    def listener(label, total):
        seen.append(steps := [total])
        yield steps.append
        steps.append(None)

    with progress.listening(listener):
        yield seen


def test_kernels_that_compile_in_a_row_advance_one_task_which_ends_before_the_result(tasks):
    numba.njit(lambda: 0)()
    assert not tasks  # that was somebody else's
    for _ in range(3):
        kernel(lambda: 1)()
    ((total, *steps),) = tasks
    assert total >= 15
    assert steps[-3:] == [1, 1, 1]
    assert gc.isenabled()
    emit(True, {})
    assert tasks[0][-1] is None


def test_a_task_of_spells_ends_after_a_pause_and_resumes_where_it_was(tasks):
    work, done = progress.Intermittent("Work", patience=0.01), iter([0, 2, 2, 3]).__next__
    before = set(threading.enumerate())
    for _ in range(2):
        with work.spell(done, 5):
            assert tasks[-1][-1] is not None
        for timer in set(threading.enumerate()) - before:
            timer.join()
    assert tasks == [[5, 2, None], [5, 2, 1, None]]
