"""Where independent pieces of work run: in this process, or on a Dask cluster."""

import asyncio
import logging
import re
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from bemcap import __version__
from bemcap.arrays import available_memory
from bemcap.errors import InputError, notice, warn
from bemcap.kernels.threads import serial_blas
from bemcap.study.worker import run_task

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 3
#: What a worker holds once it has imported everything, before any work.
_WORKER_BYTES = 300e6
_LOOPBACK = "127.0.0.1"


class Runner:
    """Applies a function to items in this process. Call it as you would `map`."""

    #: How many processes the work is spread over; zero when it stays in this one.
    workers = 0

    def __call__(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        early, due = {}, 0
        for index, result in self.unordered(function, items):
            early[index] = result
            while due in early:
                yield early.pop(due)
                due += 1

    def unordered(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        lost: Callable[[Item, str], Result] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Each item's index and result, as they finish.

        ``lost`` makes the result, from the item and a reason, where workers keep dying on an item.
        """
        return enumerate(map(function, items))


class _DaskRunner(Runner):
    """Each worker gets the function once and keeps it, so what the function holds is reused."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self.workers = max(len(client.nthreads()), 1)

    def unordered(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        lost: Callable[[Item, str], Result] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        from cloudpickle import dumps
        from distributed import as_completed

        client, name = self._client, uuid.uuid4().hex
        # A task, not scattered data, so that it is made again if the workers that hold it die.
        packed = client.submit(bytes, dumps(function), key=f"bemcap-function-{name}")
        waiting, finished = enumerate(items), as_completed(loop=client.loop)
        running: dict[Any, tuple[int, Item]] = {}
        while True:
            threads = client.nthreads()
            if not threads:
                notice("The cluster has no workers now. Waiting for one to join.")
            crowds = Counter(address.rpartition(":")[0] for address in threads)
            job = (__version__, name, dict(crowds))
            # Just enough to keep every worker busy: items may be large, and many.
            for index, item in islice(waiting, max(2 * len(threads) + 1 - len(running), 0)):
                key = f"bemcap-{name}-{index}"
                future = client.submit(run_task, job, packed, dumps(item), key=key, priority=-index)
                running[future] = index, item
                finished.add(future)
            if not running:
                return
            future = next(finished)
            index, item = running.pop(future)
            yield index, _result(future, item, lost)


def _result(future: Any, item: Item, lost: Callable[[Item, str], Result] | None) -> Result:
    from distributed import KilledWorker

    try:
        result, doubts = future.result()
    except KilledWorker:
        reason = "Every worker that took this work died. Give the workers more memory."
        if lost is None:
            raise InputError(reason) from None
        return lost(item, reason)
    for doubt in doubts:
        warn(doubt)
    return result


@contextmanager
def runner(*, workers: int | None = None, scheduler: str | None = None) -> Iterator[Runner]:
    """A `Runner` in this process, on new local ``workers``, or on the cluster of a ``scheduler``.

    ``with runner(workers=4) as run: results = list(run(function, items))``
    """
    if workers is None and scheduler is None:
        with serial_blas():  # as on a worker, so that both give the same digits
            yield Runner()
        return
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give one of them.")
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        from distributed.client import FutureCancelledError
        from distributed.comm import CommClosedError

        address = scheduler if workers is None else stack.enter_context(_local_cluster(workers))
        client = stack.enter_context(_connect(str(address)))
        try:
            yield _DaskRunner(client)
        except (FutureCancelledError, CommClosedError):
            raise InputError(
                f"The Dask scheduler at {address} stopped answering. Check that it runs, and that"
                f" bemcap {__version__} is installed where it and its workers run."
            ) from None


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """What goes wrong is reported once, as an error, and not again in Dask's log."""
    import distributed  # noqa: F401  (it sets its log's level when imported)

    with ExitStack() as stack:
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        yield


@contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    import dask
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    most = max(int(available_memory() / _WORKER_BYTES), 1)
    if not 1 <= workers <= most:
        raise InputError(f"--workers {workers} cannot be started. Memory allows 1 to {most}.")
    no_pages = {f"distributed.{role}.http.routes": () for role in ("scheduler", "worker")}
    with dask.config.set({**no_pages, "logging.distributed": "critical"}):
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=max(CPU_COUNT // workers, 1),
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,  # a solver refuses for itself what does not fit
                silence_logs=logging.CRITICAL,
                preload=[run_task.__module__],
            )
        except RuntimeError as error:
            raise InputError(
                f"The workers did not start. {error} Each imports the main script anew, so a"
                ' script must do its work under `if __name__ == "__main__":`.'
            ) from None
        with cluster:
            yield cluster.scheduler_address


async def _greet(address: str) -> None:
    """Dask's own timeout does not cover a port that accepts a connection and then says nothing."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as other:
        if (await other.identity())["type"] != "Scheduler":
            raise ConnectionError


def _connect(address: str) -> "Client":
    from distributed import Client

    port = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:%.]+\]):(\d{1,5})", address)
    if not port or int(port[1]) > 65535:
        raise InputError(f"{address!r} is not a scheduler's address. Give tcp://HOST:PORT.")
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs a loop
            thread.submit(asyncio.run, asyncio.wait_for(_greet(address), _CONNECT_SECONDS)).result()
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception:  # whatever holds the port may answer anything
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or use"
            " --workers for a cluster on this machine."
        ) from None
