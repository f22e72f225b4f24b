"""How every kernel is compiled: cached on disk, free of the GIL, and announced."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from bemcap.kernels.disk_cache import cache_for
from bemcap.kernels.lanes import FAST_MATH
from bemcap.progress import task

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that runs on one thread."""
    return _compiled(function)


def inline(function: Function) -> Function:
    """Compile a scalar function into each of its callers, so that their loops can vectorise."""
    return _compiled(function, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    compile_ = numba.njit(nogil=True, error_model="numpy", fastmath={*FAST_MATH}, **options)
    dispatcher: Any = compile_(function)
    dispatcher._cache = cache_for(function)  # where cache=True would put Numba's own
    return cast(Function, dispatcher)


class _Announcer(event.Listener):
    """Shows compilation as a task, since it is the longest wait of a first run."""

    def __init__(self) -> None:
        self._depth = 0
        self._open = ExitStack()

    def on_start(self, _: event.Event) -> None:
        if self._depth == 0:
            self._open.enter_context(task("Compiling kernels (first run only)"))
        self._depth += 1

    def on_end(self, _: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._open.close()


event.register("numba:compile", _Announcer())
