"""A cluster's skeleton: the few of its points that stand for all, as seen from far away.

This is an interpolative decomposition, by Gram-Schmidt with pivoting, of the kernel between the
cluster's points and a sample of those that it is apart from.
"""

import math
from typing import NamedTuple

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.bem.far_field import copy_block, fill_points
from bemcap.kernels.jit import helper, kernel
from bemcap.kernels.lanes import WIDTH, load, load_one, spread, store
from bemcap.kernels.vectors import dot, row, sub

#: Each cluster offers this many of its points as samples, each for an even share of its functions.
STRATA = 16


class Surroundings(NamedTuple):
    """What each cluster is apart from, and the points that those clusters offer."""

    #: (clusters, 4): centre and radius. And each one's parent, or −1.
    balls: Floats
    parents: Ints
    #: Cluster c and all below it are apart from ``partners[starts[c]:starts[c + 1]]``.
    starts: Ints
    partners: Ints
    #: The table of the other side's points, with `STRATA` columns for each cluster.
    table: Floats
    #: (clusters × `STRATA`, 4): each one's place again, and the area that it stands for.
    strata: Floats


@helper
def _sample(around: Surroundings, cluster: int, wanted: int, out: Floats, weights: Floats) -> int:
    """Draw up to ``wanted`` points by area over distance cubed; return how many.

    The draw is systematic, so it leaves out no region, and a point's weight makes up for its odds.
    """
    centre, strata, total, count, due = row(around.balls, cluster), around.strata, 0.0, 0, 0.5
    for drawing in range(2):
        above, rate = cluster, (wanted - 1) / max(total, 1e-300)
        while above >= 0:
            for entry in range(around.starts[above], around.starts[above + 1]):
                first = STRATA * around.partners[entry]
                for point in range(first, first + STRATA):
                    offset = sub(row(strata, point), centre)
                    squared = dot(offset, offset)
                    importance = strata[point, 3] / (squared * math.sqrt(squared))
                    if not drawing:
                        total += importance
                        continue
                    odds = min(rate * importance, 1.0)
                    due += odds
                    if due >= 1:
                        for k in range(len(out)):
                            out[k, count] = around.table[k, point]
                        weights[count] = math.sqrt(strata[point, 3] / odds)
                        count, due = count + 1, due - 1
            above = around.parents[above]
    return count


@helper
def _eliminate(
    matrix: Floats,
    shape: tuple[int, int, int],
    error: float,
    pivots: Ints,
    factor: Floats,
    spare: Floats,
) -> int:
    """Take columns out of ``matrix`` until ``error`` is left, and return how many.

    ``shape`` is its rows, columns and stride. ``factor`` gets R of its QR decomposition.
    """
    rows, columns, stride = shape
    squares, unit = spare[0], spare[1]
    for j in range(0, columns, WIDTH):
        total = spread(0)
        for i in range(rows):
            total += load(matrix, i * stride + j) * load(matrix, i * stride + j)
        store(squares, j, total)
    for rank in range(min(rows, columns)):
        for k in range(rank):
            squares[pivots[k]] = 0
        left, best = 0.0, 0
        for j in range(columns):
            left += squares[j]
            best = j if squares[j] > squares[best] else best
        if left <= error * error:
            return rank
        pivots[rank], length = best, math.sqrt(squares[best])
        for i in range(rows):
            unit[i] = matrix[i * stride + best] / length
        for j in range(0, columns, WIDTH):
            share, total = spread(0), spread(0)
            for i in range(rows):
                share += load_one(unit, i) * load(matrix, i * stride + j)
            for i in range(rows):
                rest = load(matrix, i * stride + j) - load_one(unit, i) * share
                store(matrix, i * stride + j, rest)
                total += rest * rest
            store(factor, rank * stride + j, share)
            store(squares, j, total)
    return min(rows, columns)


@helper
def _substitute(factor: Floats, shape: tuple[int, int, int], pivots: Ints, shares: Floats) -> None:
    """Turn R into R₁₁⁻¹ R: each column as a mixture of the chosen ones."""
    rank, columns, stride = shape
    for i in range(rank - 1, -1, -1):
        for k in range(i, rank):
            shares[k] = factor[i * stride + pivots[k]]
        for j in range(0, columns, WIDTH):
            rest = load(factor, i * stride + j)
            for k in range(i + 1, rank):
                rest -= load_one(shares, k) * load(factor, k * stride + j)
            store(factor, i * stride + j, rest / shares[i])


@kernel
def find_skeleton(
    around: Surroundings,
    cluster: int,
    points: tuple[Floats, Floats, int, int],
    error: float,
    wanted: int,
) -> tuple[Ints, Floats, Floats, bool]:
    """The skeleton of some points: a table, each one's weight in the error, the first, how many.

    Returns which were chosen, the matrix (chosen, points) that moves all strengths onto those,
    their new weights, and whether about ``wanted`` samples were enough to be sure.
    """
    table, sizes, first, count = points
    samples = np.zeros((len(around.table), wanted + WIDTH), np.float32)
    weights, pivots = np.empty(wanted, np.float32), np.empty(count, np.int64)
    rows, stride = _sample(around, cluster, wanted, samples, weights), count + WIDTH
    stride = WIDTH * (stride // WIDTH | 1)
    work = np.zeros((2, (rows + 2 * WIDTH) * (stride + WIDTH)), np.float32)
    matrix, factor = work[0], work[1]
    if len(table) > len(samples):  # these are the sources
        steps = fill_points(samples, table, (0, rows, first, count), factor), 1
    else:
        steps = 1, fill_points(table, samples, (first, count, 0, rows), factor)
    copy_block(factor, steps, (rows, count), matrix, stride)
    for i in range(rows):
        for j in range(0, count, WIDTH):
            entries = load(matrix, i * stride + j) * load(sizes, first + j)
            store(matrix, i * stride + j, entries * weights[i])
    spare = np.empty((2, max(rows, stride)), np.float32)
    rank = _eliminate(matrix, (rows, count, stride), error, pivots, factor, spare)
    _substitute(factor, (rank, count, stride), pivots, spare[0])
    transfer, grown = np.empty((rank, count), np.float32), np.empty(rank, np.float32)
    for i in range(rank):
        size, squared = sizes[first + pivots[i]], 0.0
        for j in range(count):
            transfer[i, j] = factor[i * stride + j] * size / sizes[first + j]
            squared += factor[i * stride + j] ** 2
        grown[i] = size * math.sqrt(squared)
    return pivots[:rank], transfer, grown, 4 * rank <= wanted or rank == count
