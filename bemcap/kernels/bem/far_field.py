"""The double layer between distant elements, by point rules in single precision.

The rule on a triangle is its three edge midpoints, which has degree two and whose points
neighbours share. Near pairs get the same treatment here; `near_field` corrects them.
"""

import math
from typing import NamedTuple

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.jit import helper, kernel
from bemcap.kernels.lanes import WIDTH, load, load_one, spread, store
from bemcap.kernels.products import Block, add_block

#: Within this many edge lengths of an edge's midpoint its kernel stops growing, so that the
#: correction of near pairs never has to cancel a huge number.
SOFTENING = 0.25


class Cloud(NamedTuple):
    """The quadrature points of a basis, laid out leaf by leaf so that a cluster's are contiguous.

    The rows of ``table`` are x, y, z and then, on the test side, the weight; on the source side,
    the weighted normal over 4π and the squared softening length. Each is padded by `WIDTH`.
    """

    table: Floats
    #: Basis function i sums the points ``members[starts[i]:starts[i + 1]]``.
    starts: Ints
    members: Ints
    #: Leaf k holds the functions from ``leaves[k]`` and the points from ``leaf_points[k]``.
    leaves: Ints
    leaf_points: Ints


@helper
def fill_points(test: Floats, source: Floats, spans: tuple[int, int, int, int], out: Floats) -> int:
    """Write the kernel into flat ``out``, a row for each test point, and return the rows' stride.

    ``spans`` are the first test point of its table and their number, and the same for the sources.
    """
    first_test, tests, first_source, sources = spans
    # An odd number of cache lines a row keeps a column out of a single cache set.
    stride, t, s = WIDTH * ((sources + WIDTH - 1) // WIDTH | 1), test.shape[1], source.shape[1]
    for j in range(0, sources, WIDTH):
        p = first_source + j
        x, y, z = load(source, p), load(source, p + s), load(source, p + 2 * s)
        nx, ny, nz = load(source, p + 3 * s), load(source, p + 4 * s), load(source, p + 5 * s)
        soft = load(source, p + 6 * s)
        for i in range(tests):
            q = first_test + i
            dx, dy = x - load_one(test, q), y - load_one(test, q + t)
            dz, weight = z - load_one(test, q + 2 * t), load_one(test, q + 3 * t)
            inverse = 1 / math.sqrt(max(dx * dx + dy * dy + dz * dz, soft))
            along = weight * (nx * dx + ny * dy + nz * dz)
            store(out, i * stride + j, along * inverse * (inverse * inverse))
    return stride


@kernel
def add_couplings(
    tables: tuple[Floats, Floats],
    blocks: Ints,
    to_sources: bool,
    work: Floats,
    values: Floats,
    out: Floats,
) -> None:
    """Add the kernel between runs of points times ``values`` to ``out``, without keeping it.

    A block is its first rows in ``out`` and in ``values``, then the spans of `fill_points`.
    """
    for k in range(len(blocks)):
        b = blocks[k]
        stride = fill_points(tables[0], tables[1], (b[2], b[3], b[4], b[5]), work)
        if to_sources:
            block = Block(b[0], b[5], b[1], b[3], 0, 1, stride)
        else:
            block = Block(b[0], b[3], b[1], b[5], 0, stride, 1)
        add_block(work, block, values, out)


@helper
def _sum_points(cloud: Cloud, leaf: int, rows: Floats, shape: tuple[int, int], out: Floats) -> None:
    """From a row for each point of a leaf to one for each function. ``shape``: length, stride."""
    starts, members, first = cloud.starts, cloud.members, cloud.leaves[leaf]
    (length, stride), first_point = shape, cloud.leaf_points[leaf]
    for i in range(cloud.leaves[leaf + 1] - first):
        for j in range(0, length, WIDTH):
            total = spread(0)
            for entry in range(starts[first + i], starts[first + i + 1]):
                total += load(rows, (members[entry] - first_point) * stride + j)
            store(out, i * stride + j, total)


@helper
def copy_block(
    values: Floats, steps: tuple[int, int], shape: tuple[int, int], out: Floats, stride: int
) -> None:
    """out[i stride + j] = values[i steps₀ + j steps₁], which transposes if steps₀ is one."""
    for i in range(shape[0]):
        for j in range(shape[1]):
            out[np.uint64(i * stride + j)] = values[np.uint64(i * steps[0] + j * steps[1])]


@kernel
def fill_leaves(test: Cloud, source: Cloud, pairs: Ints, work: Floats, out: Floats) -> None:
    """Write blocks of Dᵀ into flat ``out``. A pair is (source leaf, test leaf, start, stride)."""
    one, other = work[0], work[1]
    for pair in range(len(pairs)):
        b, a = pairs[pair, 0], pairs[pair, 1]
        p, q = test.leaf_points[a], source.leaf_points[b]
        points, tests = source.leaf_points[b + 1] - q, test.leaves[a + 1] - test.leaves[a]
        spans = p, test.leaf_points[a + 1] - p, q, points
        stride = fill_points(test.table, source.table, spans, one)
        _sum_points(test, a, one, (points, stride), other)
        narrow = (tests + WIDTH - 1) // WIDTH * WIDTH
        copy_block(other, (1, stride), (points, tests), one, narrow)
        _sum_points(source, b, one, (tests, narrow), other)
        shape = source.leaves[b + 1] - source.leaves[b], tests
        copy_block(other, (narrow, 1), shape, out[pairs[pair, 2] :], pairs[pair, 3])


@kernel
def absorb(
    near: tuple[Ints, Ints, Floats], leaves: Ints, leaf_of: Ints, pairs: Ints, out: Floats
) -> None:
    """Move the entries of a CSR matrix that fall in the blocks of `fill_leaves` into them.

    Zeros are left in their place. The pairs are sorted by their source leaf.
    """
    (starts, columns, entries), pair_of = near, np.zeros(len(leaves), np.int64)
    for pair in range(len(pairs)):
        b, pair_of[pairs[pair, 1]] = pairs[pair, 0], pair
        if pair + 1 < len(pairs) and pairs[pair + 1, 0] == b:
            continue
        for row in range(leaves[b], leaves[b + 1]):
            for entry in range(starts[row], starts[row + 1]):
                a = leaf_of[columns[entry]]
                held = pair_of[a]
                if pairs[held, 0] == b and pairs[held, 1] == a:
                    start = pairs[held, 2] + (row - leaves[b]) * pairs[held, 3]
                    out[start + columns[entry] - leaves[a]] += entries[entry]
                    entries[entry] = 0
