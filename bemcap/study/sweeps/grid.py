"""The points of a sweep, and the order in which they share the most work."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice, product
from typing import Any

from bemcap.errors import InputError
from bemcap.study.schema.keys import generic
from bemcap.study.schema.sections.sweep import check_size
from bemcap.study.schema.study import KEYS, Study
from bemcap.units import parse_quantity

#: What a change of each key costs, from the most to the least: the assembled geometry, the solved
#: head, the sites, the lead field, and nothing. The first prefix that matches counts. This orders
#: the points, and has no say in what is reused.
_COST = {
    "head.conductivity": 1, "head.permittivity": 1, "solver.frequency": 1, "solver.reading": 4,
    "head.dispersion": 1,
    "head": 0, "solver": 0, "layout": 2, "electrode": 3, "amplifier": 3, "dipole": 5,
    "sources.region": 1, "sources.cortex": 4,
}  # fmt: skip
_TISSUES, _LEAD_FIELD, _NOISE = 1, 3, 4
#: The tables that `compare` does not read.
_UNUSED = ("sources", "design", "format_version", "sweep", "variation")

Point = tuple[int, ...]


def _rank(key: str) -> int:
    known = generic(key)
    if known.startswith(_UNUSED) and not known.startswith(tuple(_COST)):
        raise InputError(f"sweep.{key}: No figure of a sweep depends on this key. Leave it out.")
    return next((rank for prefix, rank in _COST.items() if known.startswith(prefix)), _NOISE)


@dataclass(frozen=True)
class Grid:
    """Every combination of the swept values. A point holds an index into each key's values."""

    axes: dict[str, list[Any]]

    @classmethod
    def of(cls, study: Study) -> "Grid":
        grid = cls(study.axes())
        if not grid.axes:
            raise InputError(
                "The study has nothing to sweep. Add a [sweep] table with a line such as"
                ' "electrode.radius" = ["5 mm", "10 mm"].'
            )
        check_size(grid.size)
        for key in grid.axes:
            _rank(key)
        return grid

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    @property
    def units(self) -> dict[str, str | None]:
        return {key: KEYS[generic(key)].unit for key in self.axes}

    def points(self) -> Iterator[Point]:
        """In the table's order, where the last key changes fastest."""
        return product(*(range(len(values)) for values in self.axes.values()))

    def values(self, point: Point) -> dict[str, Any]:
        return {key: values[i] for (key, values), i in zip(self.axes.items(), point, strict=True)}

    def batches(self, size: int) -> Iterator[list[Point]]:
        """Runs of at most ``size`` points with one lead field; costly keys change the least."""
        ranks = [_rank(key) for key in self.axes]
        order = sorted(range(len(ranks)), key=ranks.__getitem__)
        costly = [axis for axis in order if ranks[axis] <= _LEAD_FIELD]
        turns = [
            _coarse_to_fine(len(values)) if rank == _TISSUES else range(len(values))
            for rank, values in zip(ranks, self.axes.values(), strict=True)
        ]
        points = sorted(self.points(), key=lambda point: [turns[k][point[k]] for k in order])
        for _, sharing in groupby(points, key=lambda point: [point[axis] for axis in costly]):
            while batch := list(islice(sharing, size)):
                yield batch

    def columns(self) -> dict[str, list[Any]]:
        """Each key's value at each point: a number in SI units, or else text."""
        points = list(self.points())
        columns = {}
        for axis, (key, values) in enumerate(self.axes.items()):
            plain = [_in_si(value, self.units[key]) for value in values]
            cells = [json.dumps(v) if isinstance(v, list | dict | bool) else v for v in plain]
            columns[key] = [cells[point[axis]] for point in points]
        return columns


def _coarse_to_fine(count: int) -> list[int]:
    """The turn of each value: both ends, the middle, the quarters and so on.

    A mesh solver combines its earlier solutions, and needs half as many of them to interpolate as
    to extrapolate.
    """
    order, gaps = [0, count - 1][:count], [(0, count - 1)]
    for low, high in gaps:
        if high - low > 1:
            order.append(middle := (low + high) // 2)
            gaps += [(low, middle), (middle, high)]
    return sorted(range(count), key=order.__getitem__)


def _in_si(value: Any, unit: str | None) -> Any:
    if isinstance(value, list):
        return [_in_si(item, unit) for item in value]
    try:
        return value if unit is None else parse_quantity(value, unit)
    except InputError:  # the point fails, and its row shows the value as it was given
        return value
