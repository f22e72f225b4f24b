"""What the benchmark stores, from which the pages and the tests take their figures."""

import csv
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np
from cases import DEPTHS_MM

from bemcap.arrays import Floats

ROOT = Path(__file__).resolve().parents[2]
TABLE, FIGURES = "validation/peers/results.csv", "validation/peers/figures.json"
AT_5_MM, AT_10_MM = DEPTHS_MM.index(5), DEPTHS_MM.index(10)
_HEADER = ["head", "vertices", "solver", "measured", "seconds", "peak_gb", "mag_error"]

#: A head, its vertices a surface, and a solver.
Case = tuple[str, int, str]


@dataclass(frozen=True)
class Result:
    head: str
    vertices: int
    solver: str
    #: When its run of the benchmark began. Times from different runs are never divided.
    measured: str
    seconds: float
    peak_gb: float
    #: The median at 10 mm.
    mag_error: float
    #: The median at each depth.
    nrdm: Floats

    @property
    def case(self) -> Case:
        return self.head, self.vertices, self.solver

    @property
    def family(self) -> str:
        """The solver, whatever the order of its elements."""
        return self.solver.partition(", order")[0]


class Part(TypedDict):
    """The last run of one part of the benchmark, and its rows if they are not `Result`s."""

    measured: str
    machine: str
    rows: list[list[str]]


def stored(root: Path = ROOT) -> dict[Case, Result]:
    _, *rows = csv.reader((root / TABLE).read_text(encoding="utf-8").splitlines())
    results = [
        Result(head, int(count), solver, when, *map(float, rest[:3]), np.array(rest[3:], float))
        for head, count, solver, when, *rest in rows
    ]
    return {result.case: result for result in results}


def store(results: Iterable[Result], root: Path) -> None:
    with (root / TABLE).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*_HEADER, *(f"nrdm_{depth}mm" for depth in DEPTHS_MM)])
        for r in results:
            errors = (f"{error:.2g}" for error in (r.mag_error, *r.nrdm))
            table.writerow([*r.case, r.measured, f"{r.seconds:.3g}", f"{r.peak_gb:.2f}", *errors])


def stored_parts(root: Path = ROOT) -> dict[str, Part]:
    return json.loads((root / FIGURES).read_text(encoding="utf-8"))


def store_part(name: str, part: Part, root: Path) -> None:
    text = json.dumps(stored_parts(root) | {name: part}, indent=1, ensure_ascii=False)
    (root / FIGURES).write_text(text + "\n", encoding="utf-8")
