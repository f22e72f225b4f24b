"""Where independent pieces of work run: in this process, or on a Dask cluster."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, TypeVar

from bemcap import __version__
from bemcap.errors import InputError
from bemcap.kernels.threads import serial_blas
from bemcap.memory import available_memory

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
        from bemcap.study.cluster.dispatch import list_workers

        self._client = client
        self.workers = max(len(list_workers(client)), 1)

    def unordered(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        lost: Callable[[Item, str], Result] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        from cloudpickle import dumps

        from bemcap.study.cluster.dispatch import Dispatcher

        return Dispatcher(self._client, dumps(function), lost).results(items)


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
        from distributed.comm import CommClosedError

        from bemcap.study.cluster.dispatch import SchedulerLostError

        address = scheduler if workers is None else stack.enter_context(_local_cluster(workers))
        client = _connect(str(address))
        stack.callback(_disconnect, client)
        try:
            yield _DaskRunner(client)
        except Exception as error:
            is_lost = isinstance(error, SchedulerLostError | CancelledError | CommClosedError)
            if not is_lost and (client.status == "running" or isinstance(error, InputError)):
                raise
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

    from bemcap.study.cluster.worker import run_task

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
    import asyncio

    from distributed import Client

    from bemcap.study.cluster.dispatch import patience

    port = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\w:%.]+\]):(\d{1,5})", address)
    if not port or int(port[1]) > 65535:
        raise InputError(f"{address!r} is not a scheduler's address. Give tcp://HOST:PORT.")
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already runs a loop
            thread.submit(asyncio.run, asyncio.wait_for(_greet(address), _CONNECT_SECONDS)).result()
        return Client(address, timeout=patience(), set_as_default=False)
    except Exception:  # whatever holds the port may answer anything
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or use"
            " --workers for a cluster on this machine."
        ) from None


def _disconnect(client: "Client") -> None:
    with suppress(TimeoutError):  # a frozen scheduler does not return the farewell
        client.close(timeout=_CONNECT_SECONDS)
