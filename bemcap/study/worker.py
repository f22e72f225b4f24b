"""What a Dask worker does with a piece of work."""

import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bemcap import __version__
from bemcap.errors import BemcapWarning, InputError

#: One piece at a time in a process, on all of its threads: the work that pieces share is not
#: thread-safe, and each piece is parallel inside.
_turn = threading.Lock()
_current: dict[str, Callable[[Any], Any]] = {}


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """A list that holds, once the block ends, each of bemcap's warnings that it gave."""
    doubts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BemcapWarning)
        yield doubts
    doubts += dict.fromkeys(str(w.message) for w in caught if w.category is BemcapWarning)


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C is left to the command, which ends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def run_task(
    job: tuple[str, str, Mapping[str, int]], function: bytes, item: bytes
) -> tuple[Any, list[str]]:
    """The result and its warnings. ``job`` is the version, its name, and each host's workers."""
    version, name, crowds = job
    if version != __version__:
        raise InputError(f"A worker has bemcap {__version__}. Install {version} there, as here.")
    with _turn, _fair_threads(crowds), collected_warnings() as doubts:
        if name not in _current:
            _current.clear()
            _current[name] = pickle.loads(function)
        result = _current[name](pickle.loads(item))
    return result, doubts


@contextmanager
def _fair_threads(crowds: Mapping[str, int]) -> Iterator[None]:
    """Hold the kernels to this worker's threads, and to its share of the host's cores."""
    import numba
    from dask.system import CPU_COUNT
    from distributed import get_worker
    from threadpoolctl import threadpool_limits

    from bemcap.kernels.threads import serial_blas

    worker = get_worker()
    share = CPU_COUNT // crowds.get(worker.address.rpartition(":")[0], 1)
    most = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    threads = max(min(worker.state.nthreads, share, most), 1)
    numba.set_num_threads(threads)
    with threadpool_limits(threads), serial_blas():
        yield
