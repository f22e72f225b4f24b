"""Kernels spread over the cores.

Kernels release the GIL, so plain threads can run them, each followed by its own matrix product.
BLAS is held to one thread meanwhile: two pools that take turns spend their time waiting.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from functools import cache
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it can be limited)
from threadpoolctl import ThreadpoolController

from bemcap.progress import Advance

Item = TypeVar("Item")
Result = TypeVar("Result")

_blas = cache(ThreadpoolController)


def serial_blas() -> AbstractContextManager[object]:
    """Hold BLAS to one thread. Results are then the same whatever the number of cores."""
    return _blas().limit(limits=1, user_api="blas")


def in_parallel(
    function: Callable[[Item], Result], items: Iterable[Item], advance: Advance = lambda steps: None
) -> list[Result]:
    """``[function(item) for item in items]`` on as many threads as Numba is allowed."""
    items = list(items)
    threads = min(numba.get_num_threads(), len(items))
    if threads <= 1:
        return _collect(map(function, items), advance)
    with serial_blas(), ThreadPoolExecutor(threads) as pool:
        runs = [pool.submit(copy_context().run, function, item) for item in items]
        try:
            return _collect((run.result() for run in runs), advance)
        finally:
            pool.shutdown(cancel_futures=True)


def _collect(results: Iterable[Result], advance: Advance) -> list[Result]:
    collected = []
    for result in results:
        collected.append(result)
        advance(1)
    return collected


def spans(count: int, size: int) -> list[slice]:
    """``range(count)`` in even pieces of at most ``size``; always at least one."""
    pieces = max(-(-count // size), 1)
    return [slice(k * count // pieces, (k + 1) * count // pieces) for k in range(pieces)]
