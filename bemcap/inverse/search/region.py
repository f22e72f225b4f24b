"""Where a dipole may lie: the head's source region, less a margin."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bemcap.arrays import Bools, Floats, finite
from bemcap.errors import InputError
from bemcap.formatting import format_length
from bemcap.forward.sources.source_places import is_folded
from bemcap.geometry.source_grid import THIN_MARGIN
from bemcap.head.geometries import Sheets
from bemcap.head.model import Head, source_region_of

#: Even with no margin a source keeps this far inside, in metres: on the surface it has no field.
_CLEARANCE = 1e-6
#: A point this close to the boundary, in metres, is on it.
ON_BOUNDARY = 1e-5
#: Moving away from one face of a mesh can approach another.
_PUSHES = 12


class Placed(NamedTuple):
    points: Floats
    #: How far each can move before it meets the boundary; negative if it could not be got inside.
    room: Floats
    #: The unit direction in which the room grows.
    inward: Floats


@dataclass(frozen=True, eq=False)
class Region:
    """In the whole head the margin is kept from every interface, and is `THIN_MARGIN` at most.

    So it is in a folded brain, where the usual margin would leave out all the cortex.
    """

    head: Head
    margin: float

    def __post_init__(self) -> None:
        if finite(self.margin, "The margin") < 0:
            raise InputError(f"The margin must be zero or more, not {self.margin:g} m.")
        if self.is_whole_head or is_folded(self.head):
            object.__setattr__(self, "margin", min(self.margin, THIN_MARGIN))

    @property
    def is_whole_head(self) -> bool:
        return self.head.source_region == "head"

    @cached_property
    def tissues(self) -> list[int]:
        """Those that may hold a dipole."""
        shape = self.head.geometry
        found = (
            np.flatnonzero(self.head.conductivity).tolist() if self.is_whole_head else shape.brain
        )
        # A compartment may have replaced an earlier one altogether.
        return [
            each for each in found if not isinstance(shape, Sheets) or each in shape.tissues.sides
        ]

    @property
    def is_divided(self) -> bool:
        """Whether interfaces run through it, at which a local fit stops."""
        return len(self.tissues) > 1

    @property
    def boundary_words(self) -> str:
        margin = format_length(self.margin)
        if self.is_whole_head:
            return f"{margin} from an interface between tissues or from the head's surface"
        return (
            f"{margin} inside the brain's surface" + " or at an interface in it" * self.is_divided
        )

    @cached_property
    def size(self) -> float:
        """The side of a cube with the brain's volume."""
        return float(np.cbrt(self.head.surfaces[0].volume))

    def room(self, points: Floats) -> Floats:
        """How far each of the points (n, 3) lies inside; negative outside."""
        return self._room(points)[0] if len(points) else np.empty(0)

    def place(self, points: Floats) -> Placed:
        """Each point, or the nearest one of the region; the last axis holds x, y, z."""
        moved = points.reshape(-1, 3).copy()
        room, inward = np.empty(len(moved)), np.empty_like(moved)
        rows = np.arange(len(moved))
        for _ in range(_PUSHES):
            room[rows], inward[rows] = self._room(moved[rows])
            rows = rows[room[rows] < 0]
            if not len(rows):
                break
            moved[rows] += (_CLEARANCE / 1000 - room[rows, None]) * inward[rows]
        shape = points.shape
        return Placed(moved.reshape(shape), room.reshape(shape[:-1]), inward.reshape(shape))

    def across(self, sets: Floats) -> tuple[Floats, Bools]:
        """Sets (n, k, 3) with each dipole that lies at an interface put on its other side.

        Also which sets that changes.
        """
        sources, (points, room, inward) = source_region_of(self.head), self.place(sets)
        own = sources.tissue_at(points.reshape(-1, 3)).reshape(room.shape)
        left, moved = room < ON_BOUNDARY, np.zeros(room.shape, bool)
        # The shortest step that gets there: the next tissue may be thin, or a mesh's doubt wide.
        for step in self.margin + THIN_MARGIN * np.array([0.2, 0.6, 2]):
            if left.any():
                beyond = points[left] - step * inward[left]
                there = sources.tissue_at(beyond)
                arrived = (there != own[left]) & np.isin(there, self.tissues)
                points[left] = np.where(arrived[:, None], beyond, points[left])
                moved[left] = arrived
                left &= ~moved
        return points, np.asarray(moved.any(axis=1))

    def _room(self, points: Floats) -> tuple[Floats, Floats]:
        sources, margin = source_region_of(self.head), max(self.margin, _CLEARANCE)
        if not self.is_whole_head:
            return sources.room(points, margin)
        room, inward = sources.room(points)
        return room - margin, inward
