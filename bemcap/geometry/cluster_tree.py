"""Points ordered so that neighbours in space are neighbours in memory."""

import numpy as np

from bemcap.arrays import Floats, Ints


def bisection_order(points: Floats, levels: int) -> Ints:
    """The order in which each of ``levels`` halvings cuts every run across its longest side."""
    order = each = np.arange(len(points))
    placed = np.array(points.T, order="C")
    for level in range(levels):
        starts = run_starts(len(points), level)
        firsts, counts = starts[:-1], np.diff(starts)
        lows = np.minimum.reduceat(placed, firsts, axis=1)
        sides = np.maximum.reduceat(placed, firsts, axis=1) - lows
        runs, axes = np.arange(len(firsts)), sides.argmax(axis=0)
        along = placed.take(each + np.repeat(len(each) * axes, counts))
        along -= np.repeat(lows[axes, runs], counts)
        along *= np.repeat(2**30 / np.maximum(sides[axes, runs], 1e-200), counts)
        # The run, the place along it and the rank in it make one integer, which sorts fastest.
        bits, first = int(counts.max()).bit_length(), np.repeat(firsts, counts)
        keys = (np.repeat(runs << 31, counts) + along.astype(np.int64) << bits) + (each - first)
        keys.sort()
        moved = first + (keys & 2**bits - 1)
        order, placed = order[moved], placed.take(moved, axis=1)
    return order


def run_starts(count: int, level: int) -> Ints:
    """Where the 2**level runs of `bisection_order` begin, and where the last one ends."""
    return np.arange(2**level + 1) * count // 2**level


def levels_for(count: int, size: int) -> int:
    """The halvings after which no run of ``count`` points is longer than ``size``."""
    return max(int(np.ceil(np.log2(count / size))), 0)


def enclosing_balls(centres: Floats, radii: Floats, starts: Ints) -> Floats:
    """A ball (x, y, z, radius) around each run of balls."""
    middle = np.add.reduceat(centres, starts[:-1]) / np.diff(starts)[:, None]
    offsets = centres - np.repeat(middle, np.diff(starts), axis=0)
    reach = np.sqrt(np.einsum("px,px->p", offsets, offsets)) + radii
    return np.column_stack([middle, np.maximum.reduceat(reach, starts[:-1])])
