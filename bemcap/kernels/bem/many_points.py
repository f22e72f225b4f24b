"""The far part of `single_layer` for a few charges at many points, in single precision."""

import math

from bemcap.arrays import Floats, Ints
from bemcap.kernels.jit import kernel
from bemcap.kernels.lanes import WIDTH, load, load_one, spread, store
from bemcap.kernels.products import COLUMNS, Block, add_block

#: Functions whose terms are held at once, in the first-level cache.
HELD = 64
#: Functions that are summed in single precision, before their sum joins the total.
_RUN = 16 * HELD


@kernel
def add_far_fields(
    edges: tuple[Ints, Floats], density: Floats, points: Floats, work: Floats, out: Floats
) -> None:
    """Add the potential or the gradient of ``density`` (functions, charges) to ``out``.

    ``points`` is (3, `COLUMNS`), and ``out`` (charges, components × `COLUMNS`). ``edges`` are where
    each function's rows start, and the rows: a midpoint, its squared softening length and its
    weight. ``work`` is zero, as wide as ``out``, and has `HELD` more rows.
    """
    (starts, table), (charges, width) = edges, out.shape
    for first in range(0, len(density), HELD):
        count = min(HELD, len(density) - first)
        for lane in range(0, COLUMNS, WIDTH):
            x, y = load(points, lane), load(points, COLUMNS + lane)
            z = load(points, 2 * COLUMNS + lane)
            for i in range(count):
                potential = gx = gy = gz = spread(0)
                for at in range(5 * starts[first + i], 5 * starts[first + i + 1], 5):
                    dx, dy = load_one(table, at) - x, load_one(table, at + 1) - y
                    dz, soft = load_one(table, at + 2) - z, load_one(table, at + 3)
                    inverse = 1 / math.sqrt(max(dx * dx + dy * dy + dz * dz, soft))
                    term = load_one(table, at + 4) * inverse
                    cubed = term * (inverse * inverse)
                    gx, gy, gz = gx + cubed * dx, gy + cubed * dy, gz + cubed * dz
                    potential += term
                place = (charges + i) * width + lane
                store(work, place, potential if width == COLUMNS else gx)
                if width > COLUMNS:
                    store(work, place + COLUMNS, gy)
                    store(work, place + 2 * COLUMNS, gz)
        block = Block(0, charges, charges, count, first * charges, 1, charges)
        add_block(density, block, work, work)
        if (first + HELD) % _RUN == 0 or first + count == len(density):
            for i in range(charges):
                for j in range(width):
                    out[i, j] += work[i, j]
                    work[i, j] = 0
