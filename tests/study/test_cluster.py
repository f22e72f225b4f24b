"""Every scheduler, worker and port here is the test's own, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, nullcontext

import pandas as pd
import pytest

import bemcap
from bemcap import progress
from bemcap.errors import warn
from bemcap.study.cluster import runner

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
DEPTHS = {"start": "2 mm", "stop": "30 mm", "count": 8}
STUDY = {
    "layout.positions": "biosemi16",
    "sweep": {"dipole.depth": DEPTHS, "electrode.radius": ["4 mm", "8 mm", "12 mm"]},
}


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture
def cluster(tmp_path):
    """The address of a real `dask scheduler`, and its two `dask worker` processes."""
    from distributed import Client

    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        workers = [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=180)
        yield address, workers


def test_a_sweep_survives_the_loss_of_a_worker(cluster, cli):
    address, workers = cluster
    study, done = bemcap.Study().with_values(STUDY), []

    def advance(steps):
        done.append(steps)
        if len(done) == 4:
            workers[0].kill()

    with progress.listening(lambda label, _: nullcontext(advance if label == "Sweeping" else id)):
        spread = bemcap.sweep(study, scheduler=address)
    assert workers[0].poll() is not None
    pd.testing.assert_frame_equal(spread, bemcap.sweep(study), rtol=1e-6, atol=1e-12)

    # The worker that is left takes a Monte Carlo run by the same route.
    trials = ("bound", "--set", "layout.positions=biosemi32", "--monte-carlo", 100, "--json")
    there, here = cli(*trials, "--scheduler", address).json, cli(*trials).json
    assert there["monte_carlo"]["radius"] == pytest.approx(here["monte_carlo"]["radius"], rel=1e-6)


def test_local_workers_keep_order_pass_on_warnings_and_share_the_cores(monkeypatch):
    from dask.system import CPU_COUNT

    def threads(item):
        import numba
        from threadpoolctl import threadpool_info

        warn("A doubt from a worker.")
        pools = [pool["num_threads"] for pool in threadpool_info()]
        return item, os.getpid(), max(numba.get_num_threads(), *pools)

    monkeypatch.setenv("NUMBA_NUM_THREADS", "8")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with pytest.warns(bemcap.BemcapWarning, match="from a worker"), runner(workers=2) as run:
        items, processes, counts = zip(*run(threads, range(12)), strict=True)
    assert items == tuple(range(12))
    assert os.getpid() not in processes
    assert max(counts) <= max(CPU_COUNT // 2, 1)


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_does_not_answer_is_refused(cli, tmp_path, listens):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listens:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        grid = ("--set", "sweep.dipole.depth=[5mm]")
        run = cli("sweep", *grid, "--out", tmp_path / "out.csv", "--scheduler", address)
    assert run.status == 2
    assert run.err.startswith(f"Error: No Dask scheduler answers at {address}.")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheduler": "no address"}, "tcp://HOST:PORT"),
        ({"workers": 0}, "cannot be started"),
        ({"workers": 1, "scheduler": "no address"}, "one of them"),
    ],
)
def test_impossible_clusters_are_refused(options, message):
    with pytest.raises(bemcap.InputError, match=message), runner(**options):
        pass
