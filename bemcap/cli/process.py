"""Settings for a process that runs one command. The library itself changes none of them."""

import atexit
import gc
import importlib
import io
import os
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

#: Seconds without the garbage collector. Imports make many objects, and next to no garbage.
_UNCOLLECTED = 2.0
#: Parts of NumPy that SciPy loads only because it copies every name in NumPy.
_UNUSED = ("f2py", "testing")


def prepare() -> None:
    # Idle BLAS threads would spin for 2**28 cycles, and slow whatever follows each product.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    try:
        Path.home()
    except RuntimeError:  # older Matplotlib does without a home only if it is told of one
        os.environ["HOME"] = os.devnull
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # µ and Ω must not end a run in an ASCII locale
            stream.reconfigure(errors="replace")
    _collect_late()


def _collect_late() -> None:
    gc.disable()
    gc.set_threshold(20_000)
    resume = threading.Timer(_UNCOLLECTED, gc.enable)
    resume.daemon = True
    resume.start()
    atexit.register(gc.freeze)  # or the exit would search all that was imported for garbage


def postpone_unused_numpy() -> None:
    import numpy

    for name in _UNUSED:
        vars(numpy).setdefault(name, _Postponed(f"numpy.{name}"))


class _Postponed(ModuleType):
    """Holds a sub-package's place in its parent, until an import puts the real one there."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)
