"""Quick ways to find the faces that lie near each other, among millions. Lengths are in cells."""

import numpy as np

from bemcap.arrays import Bools, Floats, Ints

#: The width of the bins in which boxes are marked.
_BIN = 4.0


def curve_order(points: Floats) -> Ints:
    """The order along Morton's curve, in which neighbours in the list are neighbours in space."""
    cells = np.arange(2**12)
    spread = np.sum([((cells >> bit) & 1) << 3 * bit for bit in range(12)], axis=0)
    x, y, z = spread[points.astype(np.intp).clip(0, len(cells) - 1).T]
    return np.argsort(4 * x + 2 * y + z, kind="stable")


def near_boxes(corners: Floats, marked: Floats) -> Bools:
    """Which sets of points (n, k, 3) have a box that may reach that of any ``marked`` set."""
    (low, high), (first, last) = _bins(corners), _bins(marked)
    shape = np.maximum(high.max(axis=1), last.max(axis=1)) + 1
    # Sums along each axis turn signs at the boxes' corners into counts, and those into totals.
    table = np.zeros(shape.prod(), np.int64)
    for sign, index in _box_corners(first, last, shape):
        table -= sign * np.bincount(index, minlength=len(table))
    covered = table.reshape(shape).cumsum(0).cumsum(1).cumsum(2) > 0
    totals = np.pad(covered, (1, 0)).cumsum(0, np.int32).cumsum(1).cumsum(2).ravel()
    terms = [sign * totals[index] for sign, index in _box_corners(low, high, shape + 1)]
    return np.sum(terms, axis=0) > 0


def _bins(corners: Floats) -> tuple[Ints, Ints]:
    """(3, n) each: the first bin of each box, and the one past its last."""
    bins = list((corners * (1 / _BIN)).astype(np.int32).clip(0).transpose(1, 2, 0))
    return np.minimum.reduce(bins), np.maximum.reduce(bins) + 1


def _box_corners(low: Ints, high: Ints, shape: Ints) -> list[tuple[int, Ints]]:
    found: list[tuple[int, Ints]] = [(1, np.zeros((), int))]
    for axis in range(3):
        ends = ((-1, low[axis]), (1, high[axis]))
        found = [(a * b, index * shape[axis] + end) for a, index in found for b, end in ends]
    return found
