"""`compare` at every point of a study's ``[sweep]`` grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pandas import DataFrame

from bemcap.arguments import checked
from bemcap.errors import ConvergenceError, InputError, notice, warn
from bemcap.progress import task
from bemcap.study.cluster.runner import Runner, runner
from bemcap.study.jobs.compare import compare
from bemcap.study.repeated_warnings import each_warning_once, noted_warnings
from bemcap.study.schema.keys import generic
from bemcap.study.schema.sections.layout import CAP_KEYS
from bemcap.study.schema.study import Study
from bemcap.study.setup.fingerprint import code_fingerprint, fingerprint
from bemcap.study.setup.setup import Setup, derived, parts_from_files
from bemcap.study.sweeps.grid import Grid, Point
from bemcap.study.sweeps.journal import Entry, Journal, Row
from bemcap.study.table_files import TableFiles
from bemcap.view.plots.sweeps import plot_sweep

#: The most points that a worker takes at once, which is the most that a kill loses of its work.
_BATCH = 20


@dataclass(frozen=True)
class _Job:
    point: Point
    mark: str
    #: The point's study and what was read from its files, so that a worker needs no disk.
    inputs: dict[str, Any]


_Finished = list[tuple[Point, str, Entry]]


@checked
def sweep(
    study: Study,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> DataFrame:
    """Run `compare` at every point of the study's ``[sweep]`` grid.

    Parameters
    ----------
    study
        Its ``[sweep]`` table gives study keys, each with a list or a range of values.
    out
        A ``.csv`` or ``.tsv`` file for the table. The resolved study and a plot are saved beside
        it, and a run that was cut short resumes.
    workers
        The number of processes of a new local Dask cluster.
    scheduler
        Instead, the address of a Dask cluster that runs, such as ``tcp://host:8786``.

    Returns
    -------
    pandas.DataFrame
        A row for each point, in SI units. There is a column for each swept key, for each of the
        comparison's ``figures()``, and for the ``error`` of a point that failed.

    Raises
    ------
    InputError
        If there is nothing to sweep, or every point fails.

    Examples
    --------
    How far a point electrode overstates what a disc reads, from a dipole right under it:

    >>> lone = {"layout.pick": ["Cz"], "layout.reference": "scalp"}
    >>> radii = {"sweep": {"electrode.radius": ["5 mm", "10 mm"]}}
    >>> bemcap.sweep(bemcap.Study().with_values(lone | radii))["mag"].round(3).tolist()
    [1.021, 1.08]
    """
    grid = Grid.of(study)
    files = None if out is None else TableFiles(Path(out), study)
    journal = Journal(files.journal if files else None)
    base = Setup(study.with_values({"sweep": None} | _one_mesh(study)))
    try:
        with each_warning_once(), runner(workers=workers, scheduler=scheduler) as run:
            rows, marks = _run(base, grid, journal, run)
        _report_failures(rows)
        result = _table(grid, rows)
        if files:
            files.write(result, plot_sweep(result, grid.units))
    except BaseException:
        if files and (journal.earlier or journal.added):
            notice(f"Finished points are kept in {files.journal}. The same command resumes.")
        raise
    journal.close(marks)
    return result


def _one_mesh(study: Study) -> dict[str, Any]:
    """Caps that are compared share a segmentation's mesh, which then favours none of them."""
    swept = {generic(key) for key in study.sweep}
    moves_cap = swept & {"layout", *(f"layout.{key}" for key in CAP_KEYS)}
    is_open = study.head.segmentation and study.head.finer_at_sites is None
    return {"head.finer_at_sites": False} if moves_cap and is_open else {}


def _run(base: Setup, grid: Grid, journal: Journal, run: Runner) -> tuple[list[Row], set[str]]:
    """The rows in the table's order, and their fingerprints."""
    rows: dict[Point, Row] = {}
    marks: set[str] = set()
    resumed = 0
    # Batches small enough that every worker gets several.
    size = min(max(grid.size // (4 * run.workers), 1), _BATCH) if run.workers else 1

    with task("Sweeping", grid.size) as advance:

        def settle(point: Point, row: Row) -> None:
            rows[point] = row
            advance(1)

        def unfinished(points: list[Point]) -> Iterator[_Job]:
            nonlocal resumed
            for point in points:
                try:
                    inputs = parts_from_files(base.with_values(grid.values(point)))
                except Exception as error:
                    settle(point, _failure(error))
                    continue
                marks.add(mark := fingerprint(code_fingerprint(), inputs))
                if entry := journal.earlier.get(mark):
                    resumed += 1
                    for message in entry.warnings:
                        warn(message)
                    settle(point, entry.row)
                else:
                    yield _Job(point, mark, inputs)

        batches = filter(None, (list(unfinished(points)) for points in grid.batches(size)))
        for _, finished in run.unordered(partial(_evaluate, base), batches, _lost):
            for point, mark, entry in finished:
                if "error" not in entry.row:  # a failure may pass, so a resumed run tries it again
                    journal.keep(mark, entry)
                settle(point, entry.row)
    if resumed:
        notice(f"Resumed: {resumed} of {grid.size} points were already finished.")
    return [rows[point] for point in grid.points()], marks


def _evaluate(base: Setup, jobs: list[_Job]) -> _Finished:
    finished = []
    for job in jobs:
        with noted_warnings() as noted:
            try:
                row = compare(derived(base, **job.inputs)).figures()
            except Exception as error:
                row = _failure(error)
        finished.append((job.point, job.mark, Entry(row, tuple(noted))))
    return finished


def _lost(jobs: list[_Job], reason: str) -> _Finished:
    return [(job.point, job.mark, Entry({"error": reason})) for job in jobs]


def _failure(error: Exception) -> Row:
    explains_itself = isinstance(error, InputError | ConvergenceError)
    return {"error": str(error) if explains_itself else f"{type(error).__name__}: {error}"}


def _table(grid: Grid, rows: list[Row]) -> DataFrame:
    names = next(row for row in rows if "error" not in row)
    figures = DataFrame(rows, columns=list(names)).astype(float)
    return DataFrame(grid.columns()).join(figures).assign(error=[r.get("error", "") for r in rows])


def _report_failures(rows: list[Row]) -> None:
    reasons = [row["error"] for row in rows if "error" in row]
    if len(reasons) == len(rows):
        raise InputError(f"Every point of the sweep failed. The first: {reasons[0]}")
    if reasons:
        warn(
            f"{len(reasons)} of {len(rows)} points failed; the column 'error' has each reason."
            f" The first: {reasons[0]}"
        )
