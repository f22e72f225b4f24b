"""How the time and the memory of long jobs grow at ten times their usual size.

    python validation/growth.py [sweep] [fit] [simulate]

Each job runs on the analytic sphere through its command, and writes its results. The cost of the
same command at its least size, which is the start and the set-up, is taken off both sizes. It ends
with status 1 if what is left grows much faster than the job.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from processes import Cost, cost

FACTOR = 10
#: Room for the noise of timing, over a time in proportion to the size.
MOST_GROWTH = 1.5 * FACTOR
#: Differences below these, in s and bytes, are noise.
_LEAST_TIME, _LEAST_MEMORY = 0.5, 20e6
_NOISE = ["--set", "background.rms=10uV"]


def _sweep(rows: int, folder: Path) -> list[str]:
    """The lead fields grow with the rows, at one for twenty depths."""
    (folder / "sweep.toml").write_text(
        "[sweep]\n"
        f'"electrode.radius" = {[0.002 + 0.008 * k / rows for k in range(0, rows, 20)]}\n'
        f'"dipole.depth" = {[0.002 * (k + 1) for k in range(min(rows, 20))]}\n'
    )
    return ["sweep", "sweep.toml", "--out", f"sweep{rows}.csv", "--json"]


def _fit(samples: int, folder: Path) -> list[str]:
    """A dipole for each sample of a recording, in which a response comes and goes."""
    data = f"fit{samples}_raw.fif"
    length = ["--duration", f"{max(samples, 250) / 250}", "--rate", "250"]
    cost(["simulate", *length, "--set", "dipole.moment=200nAm", "--out", data], folder)
    window = ["--window", "0", f"{(samples - 1) / 250}"]
    return ["fit", "--data", data, *window, "--out", "fit.csv", "--out", "fit.bdip", "--json"]


def _simulate(ending: str, seconds: int, folder: Path) -> list[str]:
    return ["simulate", *_NOISE, "--duration", str(seconds), "--out", f"run{ending}", "--json"]


class Job(NamedTuple):
    label: str
    unit: str
    usual: int
    words: Callable[[int, Path], list[str]]


JOBS = (
    Job("sweep", "rows", 100, _sweep),
    Job("fit", "samples", 250, _fit),
    Job("simulate to FIF", "s", 120, partial(_simulate, "_raw.fif")),
    Job("simulate to EDF", "s", 120, partial(_simulate, ".edf")),
    Job("simulate to CSV", "s", 20, partial(_simulate, ".csv")),
)


class Growth(NamedTuple):
    job: Job
    least: Cost
    usual: Cost
    large: Cost

    def of(self, figure: int, noise: float) -> float:
        least, usual, large = (each[figure] for each in (self.least, self.usual, self.large))
        return (large - least) / max(usual - least, noise)

    @property
    def is_met(self) -> bool:
        return max(self.of(0, _LEAST_TIME), self.of(1, _LEAST_MEMORY)) <= MOST_GROWTH

    @property
    def label(self) -> str:
        job = self.job
        return f"{job.label}, from {job.usual:,} to {FACTOR * job.usual:,} {job.unit}"

    def __str__(self) -> str:
        return (
            f"{self.usual.seconds:.1f} to {self.large.seconds:.1f} s, of which"
            f" {self.least.seconds:.1f} s is the start; {self.usual.peak_bytes / 1e6:.0f} to"
            f" {self.large.peak_bytes / 1e6:.0f} MB"
        )


def of_job(job: Job) -> Growth:
    with TemporaryDirectory() as name:
        folder = Path(name)
        sizes = (1, 1, job.usual, FACTOR * job.usual)  # the first run may have to compile
        return Growth(job, *[cost(job.words(size, folder), folder) for size in sizes][1:])


def measured(commands: Sequence[str] = ()) -> Iterator[Growth]:
    return (of_job(job) for job in JOBS if not commands or job.label.split()[0] in commands)


def main() -> int:
    missed = 0
    for growth in measured(sys.argv[1:]):
        print(f"{growth.label}: {growth}{'' if growth.is_met else '  MISSED'}", flush=True)
        missed += not growth.is_met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
