"""What surrounds the compiling of a kernel, which is the longest wait of a first run."""

import gc
from contextlib import ExitStack
from functools import cache
from typing import Any

from numba.core import event

from bemcap.kernels.compiler.disk_cache import sources
from bemcap.progress import Intermittent

_kernels: list[Any] = []
_compiling = Intermittent("Compiling kernels (first run only)", patience=2.0)


def watch(dispatcher: Any) -> None:
    """Count a kernel in the progress of compiling."""
    _kernels.append(dispatcher)


def _ready() -> int:
    return sum(bool(each.overloads) for each in _kernels)


@cache
def _total() -> int:
    """Of the whole package, since a run imports and compiles each only as it comes to need it."""
    return sum(text.splitlines().count(b"@kernel") for text in sources().values())


class _Listener(event.Listener):
    """Numba compiles on one thread at a time, and a callee within its caller."""

    def __init__(self) -> None:
        self._outermost: Any = None
        self._undo = ExitStack()

    def on_start(self, started: event.Event) -> None:
        if self._outermost is None and started.data["dispatcher"] in _kernels:
            self._undo.enter_context(_compiling.spell(_ready, _total()))
            self._outermost = started.data["dispatcher"]
            if gc.isenabled():  # it would search the compiler's many objects again and again
                self._undo.callback(gc.enable)
                gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self._outermost:
            self._outermost = None
            self._undo.close()


event.register("numba:compile", _Listener())
