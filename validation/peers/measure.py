"""Measurements, each in a warm process of its own under a memory cap."""

import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from time import perf_counter
from typing import Any, TypeVar

import numpy as np
import psutil
from cases import Problem, by_depth, ellipsoids
from finite_elements import SETTINGS, Setting, by_ngsolve, directions
from results import AT_10_MM, Result
from solvers import SOLVERS

from bemcap.arrays import Floats

T = TypeVar("T")

#: Quick work is repeated for this long, and its median taken.
_REPEAT_SECONDS = 3.0


def apart(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a new process, which may take four fifths of the memory."""
    cap = int(0.8 * psutil.virtual_memory().total)
    limit = (resource.RLIMIT_AS, (cap, cap))
    with ProcessPoolExecutor(1, get_context("spawn"), resource.setrlimit, limit) as pool:
        return pool.submit(function, *arguments).result()


def timed(work: Callable[[], T]) -> tuple[T, float]:
    times: list[float] = []
    while sum(times) < _REPEAT_SECONDS:
        start = perf_counter()
        result = work()
        times.append(perf_counter() - start)
    return result, float(np.median(times))


def solved(head: str, solver: str, problem: Problem, truth: Floats, measured: str) -> Result:
    vertices = len(problem.meshes[0][0])
    _warm_up(solver, vertices)
    gain, seconds = timed(lambda: SOLVERS[solver](problem))
    nrdm, mag_error = by_depth(gain - gain.mean(axis=0), truth)
    if solver in SETTINGS:
        vertices = len(directions(problem.sites, SETTINGS[solver].vertices))
    return Result(head, vertices, solver, measured, seconds, peak_gb(), mag_error[AT_10_MM], nrdm)


def _warm_up(solver: str, vertices: int) -> None:
    """Import and compile. A large head needs the kernels that 2,562 vertices do."""
    if solver in SETTINGS:
        by_ngsolve(ellipsoids(1), Setting(2, 100, ()))
    elif "bemcap" in solver:
        SOLVERS[solver](ellipsoids(4 if vertices > 642 else 3))
    else:
        small = ellipsoids(2)
        SOLVERS[solver](replace(small, sources=small.sources[-3:]))


def peak_gb() -> float:
    """``ru_maxrss`` would count the parent's memory too."""
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(1024e-9 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))
