"""Kernels spread over the cores.

Kernels release the GIL, so plain threads can run them, each followed by its own matrix product.
BLAS is held to one thread meanwhile: two pools that take turns spend their time waiting.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import copy_context
from functools import cache
from threading import Lock
from typing import Any, TypeVar

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it can be limited)
from threadpoolctl import ThreadpoolController

from bemcap.arrays import Ints
from bemcap.progress import Advance

Item = TypeVar("Item")
Result = TypeVar("Result")

_blas = cache(ThreadpoolController)


def _limit_blas() -> AbstractContextManager[object]:
    return _blas().limit(limits=1, user_api="blas")


class _SharedLimit:
    """The limit on a BLAS with one pool for the process: set by the first in, lifted by the last.

    Both are done on a passing thread. threadpoolctl 3.8 heeds only the thread that first set the
    limit, for as long as that lives, and the first in need not be the last out.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._holders = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                _on_passing_thread(lambda: self._limit.enter_context(_limit_blas()))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                _on_passing_thread(self._limit.close)


def _on_passing_thread(action: Callable[[], object]) -> None:
    with ThreadPoolExecutor(1) as thread:
        thread.submit(action).result()


_shared_limit = _SharedLimit()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. Results are then the same whatever the number of cores."""
    with _shared_limit, _limit_blas():  # the second is for a BLAS with a limit for each thread
        yield


def in_parallel(
    function: Callable[[Item], Result], items: Iterable[Item], advance: Advance = lambda steps: None
) -> list[Result]:
    """``[function(item) for item in items]`` on as many threads as Numba is allowed."""
    waiting, finished = deque(enumerate(items)), deque[int]()
    results: list[Any] = [None] * len(waiting)

    def work(report: Callable[[], None] = lambda: None) -> None:
        try:
            while taken := _next_of(waiting):
                results[taken[0]] = function(taken[1])
                finished.append(taken[0])
                report()
        finally:
            waiting.clear()  # after an error or an interrupt, the others take no more

    def report() -> None:
        while _next_of(finished) is not None:
            advance(1)

    if (others := min(numba.get_num_threads(), len(waiting)) - 1) < 1:
        work(report)
        return results

    def share() -> None:
        with _limit_blas():
            work()

    with serial_blas():
        runs = [_pool(os.getpid()).submit(copy_context().run, share) for _ in range(others)]
        try:
            work(report)
        finally:  # what has not begun by now has nothing left to do
            begun = [run for run in runs if not run.cancel()]
            wait(begun)
    for run in begun:
        run.result()
    report()
    return results


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Kept, since a thread takes as long to start as a small product. A fork gets its own."""
    return ThreadPoolExecutor(max(os.cpu_count() or 1, numba.get_num_threads()), "bemcap")


def _next_of(queue: deque[Item]) -> Item | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


def spans(count: int, size: int) -> list[slice]:
    """``range(count)`` in even pieces of at most ``size``; always at least one."""
    pieces = max(-(-count // size), 1)
    return [slice(k * count // pieces, (k + 1) * count // pieces) for k in range(pieces)]


def runs_of(keys: Ints, size: int) -> list[slice]:
    """Sorted ``keys`` in pieces of about ``size``, with equal keys in one piece."""
    cuts = [*np.unique(np.searchsorted(keys, keys[::size])).tolist(), len(keys)]
    return list(map(slice, cuts, cuts[1:]))
