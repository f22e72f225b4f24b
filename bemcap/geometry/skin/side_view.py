"""One side of a head as a relief map: how far out the skin lies at each millimetre."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its ndimage on first use
from scipy.spatial import ConvexHull

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.surface import Surface

#: The side of a cell, in m.
CELL = 1e-3
#: Where an ear may be, forward, up and out from the middle of the brain, in the brain's rms radii.
#: An adult's canal opens near (0, −1, 1.2), and a pitch of 30° takes it to ±0.5 forward.
WINDOW = np.array([[-1.3, -1.9, 0.55], [1.3, 0.3, 2.2]])
#: In m: a dome of this radius follows the side of a head from within, and hardly enters a pinna.
_DOME = 0.03
#: In cells: the width of the border from which a part is filled in.
_BORDER = 8


@dataclass(frozen=True, eq=False)
class SideView:
    """Maps (forward, up) of the distance outward from ``origin``, in m."""

    origin: Floats
    #: Forward, up and outward, as rows.
    axes: Floats
    #: Of the outermost skin; and of the innermost that faces out, which differs under an overhang.
    top: Floats
    low: Floats

    @classmethod
    def of(cls, mesh: Surface, centre: Floats, size: float, axes: Floats) -> "SideView":
        """The `WINDOW` of a brain with this middle and rms radius. Off the skin a map is 0."""
        origin, extent = centre + size * WINDOW[0] @ axes, size * np.ptp(WINDOW, axis=0)
        corners = (mesh.corners - origin) @ axes.T
        seen = (corners.max(axis=1) > 0).all(axis=1) & (corners.min(axis=1) < extent).all(axis=1)
        points = _all_over(corners[seen & (mesh.normals @ axes[2] > 0)])
        shape, cells = (extent[:2] / CELL).astype(int), np.rint(points[:, :2] / CELL).astype(int)
        within = ((cells >= 0) & (cells < shape)).all(axis=1) & (points[:, 2] > 0)
        top, low = np.zeros(shape), np.full(shape, np.inf)
        np.maximum.at(top, tuple(cells[within].T), points[within, 2])
        np.minimum.at(low, tuple(cells[within].T), points[within, 2])
        return cls(origin, axes, top, np.minimum(low, top))

    def local(self, points: Floats) -> Floats:
        return (points - self.origin) @ self.axes.T

    def placed(self, cells: Ints, heights: Floats) -> Floats:
        """(n, 3): the points of cells (n, 2) on one of the maps."""
        return self.origin + np.c_[CELL * cells, heights[tuple(cells.T)]] @ self.axes

    @cached_property
    def flooded(self) -> Floats:
        """The `top`, with each hollow filled to the level at which it would spill."""
        level = np.pad(np.full(np.subtract(self.top.shape, 2), np.inf), 1)
        while True:
            lower = np.maximum(self.top, scipy.ndimage.minimum_filter(level, 3))
            if np.array_equal(lower, level):
                return level
            level = lower

    @cached_property
    def relief(self) -> Floats:
        """How far the narrow parts of the `flooded` head stand out."""
        dome = -((CELL * np.arange(-60, 61)) ** 2) / (2 * _DOME)
        level = self.flooded
        for step in (scipy.ndimage.grey_erosion, scipy.ndimage.grey_dilation):
            for along in (dome[:, None], dome[None]):
                level = step(level, structure=along, mode="nearest")
        return self.flooded - level

    def without(self, part: Bools) -> Floats:
        """The `top`, with a thin plate from the skin round a part in the place of that."""
        from scipy.interpolate import RBFInterpolator

        border = scipy.ndimage.binary_dilation(part, iterations=_BORDER) & ~part
        guides, bare = 3 * np.argwhere(border[::3, ::3]), self.top.copy()
        plate = RBFInterpolator(guides, self.top[tuple(guides.T)], smoothing=100)
        bare[part] = plate(np.argwhere(part))
        return bare


def clearance(inside: Bools) -> Floats:
    """From each cell to the nearest that is not inside, in m."""
    return CELL * scipy.ndimage.distance_transform_edt(inside)


def hull(part: Bools) -> Bools:
    """The smallest convex region that holds a part."""
    rim = np.argwhere(part & ~scipy.ndimage.binary_erosion(part))
    sides = ConvexHull(rim).equations
    cells = np.moveaxis(np.indices(part.shape), 0, -1)
    return (cells @ sides[:, :2].T + sides[:, 2] < 1e-6).all(axis=2)


def _all_over(corners: Floats) -> Floats:
    """Points of triangles (n, 3, 3), near enough to each other to miss no cell."""
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1, initial=0)
    counts, points = np.ceil(sides / (0.6 * CELL)).astype(int).clip(1), [np.empty((0, 3))]
    for count in np.unique(counts):
        a, b = np.tril_indices(count + 1)
        weights = np.c_[count - a, a - b, b] / count
        points.append((weights @ corners[counts == count]).reshape(-1, 3))
    return np.vstack(points)
