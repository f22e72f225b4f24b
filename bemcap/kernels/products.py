"""Small dense blocks and sparse matrices times many columns, in single precision.

BLAS spends a small product on packing its operands. These read them where they lie. Columns come
in multiples of `COLUMNS`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.kernels.jit import inline, kernel
from bemcap.kernels.lanes import WIDTH, aligned_zeros, load, load_one, padded, store

#: A tile of sums is this many rows by this many columns: eight registers, which keeps two
#: multipliers with a latency of four busy.
ROWS, COLUMNS = 4, 2 * WIDTH


class Block(NamedTuple):
    """A matrix within a flat array, and the rows that it maps. Tables of blocks have this order."""

    first_out: int
    outs: int
    first_in: int
    ins: int
    #: Entry (i, j) is at ``start + i * down + j * across``.
    start: int
    down: int
    across: int


@inline
def _width(values: Floats, out: Floats) -> int:
    """Loads and stores are unchecked, and a part of a tile would take them past the end."""
    if values.shape[1] % COLUMNS or out.shape[1] != values.shape[1]:
        raise ValueError("A product needs the same whole tiles of columns on both sides.")
    return values.shape[1]


@inline
def add_block(entries: Floats, block: Block, values: Floats, out: Floats) -> None:
    """Add the block times its rows of ``values`` to its rows of ``out``."""
    width, last = _width(values, out), block.outs - 1
    for i in range(0, block.outs, ROWS):
        # Past the end the last row is worked out again, to the same value.
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        for column in range(0, width, COLUMNS):
            base = block.first_out * width + column
            p, q, r, s = base + i * width, base + j * width, base + k * width, base + m * width
            p0, q0, r0, s0 = load(out, p), load(out, q), load(out, r), load(out, s)
            p1, q1 = load(out, p + WIDTH), load(out, q + WIDTH)
            r1, s1 = load(out, r + WIDTH), load(out, s + WIDTH)
            at, entry = block.first_in * width + column, block.start
            for _ in range(block.ins):
                left, right = load(values, at), load(values, at + WIDTH)
                a = load_one(entries, entry + i * block.down)
                b = load_one(entries, entry + j * block.down)
                c = load_one(entries, entry + k * block.down)
                d = load_one(entries, entry + m * block.down)
                p0, q0, r0, s0 = p0 + a * left, q0 + b * left, r0 + c * left, s0 + d * left
                p1, q1, r1, s1 = p1 + a * right, q1 + b * right, r1 + c * right, s1 + d * right
                at, entry = at + width, entry + block.across
            for place, first, second in ((p, p0, p1), (q, q0, q1), (r, r0, r1), (s, s0, s1)):
                store(out, place, first)
                store(out, place + WIDTH, second)


@kernel
def add_blocks(entries: Floats, blocks: Ints, values: Floats, out: Floats) -> None:
    """`add_block` for each row of a table, in order. ``out`` may be ``values``."""
    for k in range(len(blocks)):
        b = blocks[k]
        add_block(entries, Block(b[0], b[1], b[2], b[3], b[4], b[5], b[6]), values, out)


@kernel
def _add_sparse(starts: Ints, indices: Ints, entries: Floats, values: Floats, out: Floats) -> None:
    """Add some rows of a CSR matrix times ``values`` to ``out``."""
    width = _width(values, out)
    for row in range(len(out)):
        for column in range(0, width, COLUMNS):
            place = row * width + column
            left, right = load(out, place), load(out, place + WIDTH)
            for entry in range(starts[row], starts[row + 1]):
                at, factor = indices[entry] * width + column, load_one(entries, entry)
                left += factor * load(values, at)
                right += factor * load(values, at + WIDTH)
            store(out, place, left)
            store(out, place + WIDTH, right)


def add_product(matrix: Any, values: Floats, out: Floats) -> None:
    """Add a single-precision CSR matrix times ``values`` to ``out``."""
    if matrix.shape != (len(out), len(values)):
        raise ValueError(f"A matrix {matrix.shape} cannot take {len(values)} rows to {len(out)}.")
    starts, indices = (
        each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices)
    )
    _add_sparse(starts, indices, matrix.data, values, out)


def transposed_blocks(blocks: Ints) -> Ints:
    return blocks.take([2, 3, 0, 1, 4, 6, 5], axis=1)


def in_columns(product: Callable[[Floats], Floats], values: Floats) -> Floats:
    """A product that needs whole tiles of columns, of any real matrix."""
    count = values.shape[1]
    if count % COLUMNS == 0 and values.dtype == np.float32 and values.flags.c_contiguous:
        return product(values)
    whole = aligned_zeros(len(values), padded(count, COLUMNS))
    whole[:, :count] = values
    return product(whole)[:, :count]
