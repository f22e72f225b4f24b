"""What the point rules miss between near triangles: the exact double layer, less their value."""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bemcap.arrays import Floats, Ints
from bemcap.kernels.bem.far_field import SOFTENING
from bemcap.kernels.bem.triangle import Triangle, double_layers, integrals_at, spanned_by
from bemcap.kernels.jit import formula, inline, kernel
from bemcap.kernels.lanes import WIDTH, Lanes, less_bits, load, spread, store
from bemcap.kernels.vectors import Vector, add, blend, dot, row, scale, sub


@inline
def _vector(table: Floats, at: int, step: int) -> Vector:
    return load(table, at), load(table, at + step), load(table, at + 2 * step)


@kernel
def overlapping_balls(
    queries: Ints, balls: Floats, groups: Floats, runs: Ints, share: float, found: Ints
) -> Ints:
    """Write the other balls that each query ball meets into ``found``; return where lists start.

    The rows of ``balls`` are x, y, z and the radius, padded by `WIDTH`. Each of ``groups`` encloses
    the balls in its row of ``runs``. A ball is written as twice its number, plus one if the two
    would also meet with a ``share`` of their radii. Whatever does not fit is counted and dropped.
    """
    ends, count, step = np.zeros(len(queries) + 1, np.int64), 0, balls.shape[1]
    for q in range(len(queries)):
        own = queries[q]
        x, radius = (balls[0, own], balls[1, own], balls[2, own]), balls[3, own]
        for g in range(len(groups)):
            offset = sub(row(groups, g), x)
            if dot(offset, offset) >= (radius + groups[g, 3]) ** 2:
                continue
            for first in range(runs[g, 0], runs[g, 1], WIDTH):
                apart, reach = sub(_vector(balls, first, step), x), load(balls, first + 3 * step)
                squared, reach = dot(apart, apart), (reach + radius) * (reach + radius)
                near = less_bits(squared, reach) & (1 << min(runs[g, 1] - first, WIDTH)) - 1
                close = less_bits(squared, share * share * reach)
                while near:
                    lane: int = trailing_zeros(near)  # type: ignore[call-arg]
                    near &= near - 1
                    if count < len(found):
                        found[count] = 2 * (first + lane) + (close >> lane & 1)
                    count += first + lane != own
        ends[q + 1] = count
    return ends


@formula
def _midpoint(t: Triangle, x: Vector, ends: Vector, length: Lanes) -> Lanes:
    offset = sub(scale(0.5, ends), x)
    inverse = 1 / math.sqrt(max(dot(offset, offset), SOFTENING**2 * length * length))
    return t.area * dot(t.normal, offset) * inverse * (inverse * inverse) * (1 / 6)


@formula
def _by_midpoints(t: Triangle, x: Vector) -> Vector:
    """∫ λₖ h/r³ for each corner k, by the far field's rule."""
    (p, q, r), (first, second, third) = t.corners, t.lengths
    a, b = _midpoint(t, x, add(q, r), first), _midpoint(t, x, add(r, p), second)
    c = _midpoint(t, x, add(p, q), third)
    return b + c, c + a, a + b


@kernel
def write_pair_blocks(
    corners: Floats,
    areas: Floats,
    pairs: tuple[Ints, Ints, Ints],
    rule: Floats,
    exact: int,
    blocks: Floats,
) -> None:
    """Write blocks[place, 3 test corner + source corner] for pairs of (source, test, place).

    ``rule`` has rows of three barycentric coordinates and a weight on the test triangle. Its first
    ``exact`` points take the exact inner integral, and the others the far field's.
    """
    (sources, tests, places), work = pairs, np.empty((15, WIDTH), np.float32)
    for first in range(0, len(places), WIDTH):
        for lane in range(WIDTH):  # from a corner of the source, which spares the digits
            pair = places[min(first + lane, len(places) - 1)]
            s, u = np.uint64(sources[pair]), np.uint64(tests[pair])
            for axis in range(3):
                origin = corners[s, 0, axis]
                work[axis, lane] = corners[s, 1, axis] - origin
                work[3 + axis, lane] = corners[s, 2, axis] - origin
                for k in range(3):
                    work[6 + 3 * k + axis, lane] = corners[u, k, axis] - origin
        zero = spread(0), spread(0), spread(0)
        t = spanned_by(zero, _vector(work, 0, WIDTH), _vector(work, 3 * WIDTH, WIDTH))
        p, q = _vector(work, 6 * WIDTH, WIDTH), _vector(work, 9 * WIDTH, WIDTH)
        r, a, b, c = _vector(work, 12 * WIDTH, WIDTH), zero, zero, zero
        for point in range(len(rule)):
            shares = spread(rule[point, 0]), spread(rule[point, 1]), spread(rule[point, 2])
            x = blend(shares, p, q, r)
            inner = double_layers(t, integrals_at(t, x)) if point < exact else _by_midpoints(t, x)
            inner = scale(spread(rule[point, 3]), inner)
            a, b = add(a, scale(shares[0], inner)), add(b, scale(shares[1], inner))
            c = add(c, scale(shares[2], inner))
        for k, values in enumerate(a + b + c):
            store(work, k * WIDTH, values)
        for lane in range(min(WIDTH, len(places) - first)):
            pair = np.uint64(places[first + lane])
            factor = np.float32(areas[tests[pair]] / (4 * math.pi))
            for k in range(9):
                blocks[pair, k] = factor * work[k, lane]


@kernel
def gather_blocks(
    blocks: Floats,
    pairs: tuple[Ints, Ints],
    basis: tuple[Ints, int],
    owners: tuple[Ints, Ints],
    out: tuple[Floats, Ints, Ints],
) -> None:
    """Sum corner blocks into the values, columns and row starts ``out`` of a sparse Dᵀ.

    ``pairs`` are where each source triangle's pairs start, and the test triangle of each.
    ``basis`` is the function at each corner of each triangle, and their number.
    ``owners`` lists, for each row, the source corners 3 s + k that belong to it.
    """
    (ends, tests), (starts, source_corners), (values, columns, rows) = pairs, owners, out
    functions, count = basis
    sums, used = np.zeros(count, np.float32), 0
    for function in range(len(starts) - 1):
        for entry in range(starts[function], starts[function + 1]):
            source, k = divmod(np.uint64(source_corners[entry]), np.uint64(3))
            for pair in range(np.uint64(ends[source]), np.uint64(ends[source + np.uint64(1)])):
                for corner in range(3):
                    column = np.uint64(functions[np.uint64(tests[pair]), corner])
                    # A sum that passes through zero is listed twice, and emptied the first time.
                    columns[np.uint64(used)] = column
                    used += sums[column] == 0
                    sums[column] += blocks[pair, np.uint64(3 * corner) + k]
        listed, used = used, rows[function]
        for place in range(used, listed):
            column = np.uint64(columns[place])
            columns[used], values[used], sums[column] = column, sums[column], 0
            used += values[used] != 0
        rows[function + 1] = used
