"""Solids as fields on a grid: from −1/2 outside to 1/2 inside, with the surface at zero.

Lengths are in cells.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from bemcap.arrays import Bools, Floats, Ints

#: The width of the smoothing is at least this many cells, and this many of the image's voxels.
_CELLS, _VOXELS = 0.9, 1.1
#: A wider one would wipe out a skull. Voxels larger than this keep some of their steps.
_WIDEST = 4.0
#: No solid reaches this far past its cells, so its surface closes within the grid's margin.
_SPREAD = 4
#: The k that solves (1 + k) σ = k √2 σ.
_GAIN = 1 + 2**0.5
#: The longest step toward a surface. A field tells little of what lies further off.
_STEP = 0.5


def smoothed(share: Floats, voxel: Floats) -> Floats:
    """The field of a solid, from its share of each cell, without the voxels' staircase.

    A Gaussian G of width σ lowers the field on a surface by about σ times its mean curvature, so
    whatever is convex shrinks. In G + k (G − G²) that term cancels, and the volume stays.
    """
    width, field = (_VOXELS * voxel).clip(_CELLS, _WIDEST), np.full(share.shape, -0.5, np.float32)
    if (box := box_round(share > 0, _SPREAD)) is not None:
        # G² needs all of G, which may reach past the box.
        extra = np.maximum(2.5 * width - _SPREAD, 0).astype(int)
        own = tuple(slice(each, -each or None) for each in extra)
        once = np.pad(share[box], np.column_stack([extra, extra]))
        once = ndimage.gaussian_filter(once, width, mode="constant", truncate=3.5)
        twice = ndimage.gaussian_filter(once, width, mode="constant", truncate=3.5)
        field[box] = (once + _GAIN * (once - twice))[own].clip(0, 1) - 0.5
    return field


def box_round(mask: Bools, margin: int) -> tuple[slice, ...] | None:
    """The box that holds a mask with a margin, if the mask holds anything."""
    seen = [np.flatnonzero(mask.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    if not len(seen[0]):
        return None
    return tuple(slice(max(at[0] - margin, 0), at[-1] + margin + 1) for at in seen)


def grown(field: Floats, by: float) -> Floats:
    """The solid with its surface moved out by up to 0.57 cells: one upwind step."""
    squares = np.zeros_like(field)
    for axis in range(3):
        values, total = np.moveaxis(field, axis, 0), np.moveaxis(squares, axis, 0)
        rise = np.maximum(values[2:], values[:-2])
        rise -= values[1:-1]
        total[1:-1] += np.square(np.maximum(rise, 0, out=rise), out=rise)
    return field + by * np.sqrt(squares, out=squares)


def shrunk(field: Floats, by: float) -> Floats:
    return -grown(-field, by)


def widened(mask: Bools, cells: int) -> Bools:
    """With all that lies within so many cells of it along each axis."""
    mask = mask.copy()
    for axis, _ in product(range(3), range(cells)):
        along = np.moveaxis(mask, axis, 0)
        along[1:] |= along[:-1]
        along[:-1] |= along[1:]
    return mask


def parts(mask: Bools) -> tuple[Ints, Ints]:
    """A number from one for each connected part of a mask, and the cells that each number has."""
    numbers, count = ndimage.label(mask)
    return numbers, np.bincount(numbers[mask], minlength=count + 1)


def largest_part(mask: Bools) -> Bools:
    numbers, sizes = parts(mask)
    return (numbers == sizes.argmax()) & mask


class Fields:
    """Some solids' fields, read between the cells."""

    def __init__(self, count: int, shape: tuple[int, ...], dtype: type = np.float16) -> None:
        self.values: np.ndarray = np.empty((count, *shape), dtype)

    def at(self, solids: Ints | int, points: Floats) -> tuple[Floats, Floats]:
        """The value and the gradient of each point's own solid."""
        _, *shape = self.values.shape
        within = points.T.clip(0, np.array(shape)[:, None] - 1.001)
        low = within.astype(np.intp)
        x, y, z = (within - low).astype(np.float32)
        first = ((solids * shape[0] + low[0]) * shape[1] + low[1]) * shape[2] + low[2]
        steps = np.array(list(product((0, 1), repeat=3))) @ [shape[1] * shape[2], shape[2], 1]
        cube = self.values.ravel().take(steps[:, None] + first).astype(np.float32)
        dx = cube[4:] - cube[:4]
        square = cube[:4] + x * dx
        dy, dx = square[2:] - square[:2], dx[:2] + y * (dx[2:] - dx[:2])
        line = square[:2] + y * dy
        slopes = [each[0] + z * (each[1] - each[0]) for each in (dx, dy)]
        return line[0] + z * (line[1] - line[0]), np.stack([*slopes, line[1] - line[0]], axis=1)

    def projected(self, solids: Ints | int, points: Floats, steps: int = 2) -> Floats:
        """Points near their solids' surfaces, moved onto them by Newton's method."""
        for _ in range(steps):
            value, slope = self.at(solids, points)
            size = np.sqrt(np.einsum("px,px->p", slope, slope)) + 1e-6
            points = points - ((value / size).clip(-_STEP, _STEP) / size)[:, None] * slope
        return points

    def distance_along(self, solid: int, points: Floats, ways: Floats, reach: float) -> Floats:
        """How far the surface lies from each point along a line, either way; at most ``reach``."""
        steps = np.linspace(-reach, reach, int(4 * reach) + 1)
        values = np.array([self.at(solid, points + step * ways)[0] for step in steps])
        before, after = values[:-1], values[1:]
        crosses = (before > 0) != (after > 0)
        places = steps[:-1, None] + np.diff(steps)[0] * before / np.where(
            crosses, before - after, 1
        )
        return np.where(crosses, np.abs(places), reach).min(axis=0)
