"""Products and column sums of ragged sizes, against NumPy's in double precision."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from bemcap.kernels.columns import add_multiples, inner_products
from bemcap.kernels.products import (
    COLUMNS,
    Block,
    add_blocks,
    add_product,
    in_columns,
    transposed_blocks,
)

seeds, sizes, tiles = st.integers(0, 2**32), st.integers(0, 19), st.integers(1, 3)


def fenced(values):
    """A copy between NaNs, which a read past either end would bring into the result."""
    whole = np.full(values.size + 4 * COLUMNS, np.nan, "f")
    inner = whole[2 * COLUMNS - 1 :][: values.size].reshape(values.shape)
    inner[...] = values
    return inner


def whole_numbers(random, *shape):
    """Their products and sums are exact, so that any order of summing gives the same."""
    return fenced(random.integers(-9, 10, shape))


@given(seeds, st.lists(st.tuples(sizes, sizes, st.booleans()), min_size=1, max_size=4), tiles)
def test_blocks_and_their_transposes(seed, shapes, tiles):
    random = np.random.default_rng(seed)
    dense, blocks, entries = np.zeros((21, 20)), [], []
    for outs, ins, by_column in shapes:
        row, column = random.integers(0, 22 - outs), random.integers(0, 21 - ins)
        block = whole_numbers(random, outs, ins)
        dense[row : row + outs, column : column + ins] += block
        steps = (1, outs) if by_column else (ins, 1)
        blocks.append(Block(row, outs, column, ins, len(entries), *steps))
        entries += block.ravel("F" if by_column else "C").tolist()
    blocks, entries = np.array(blocks), fenced(np.array(entries))
    for matrix, table in ((dense, blocks), (dense.T, transposed_blocks(blocks))):
        values = whole_numbers(random, matrix.shape[1], tiles * COLUMNS)
        out = whole_numbers(random, len(matrix) + 2, tiles * COLUMNS)
        expected = out + np.pad(matrix @ values, ((1, 1), (0, 0)))
        add_blocks(entries, table, values, out[1:-1])
        np.testing.assert_array_equal(out, expected)


def test_a_later_block_sees_what_an_earlier_one_wrote():
    random = np.random.default_rng(0)
    entries, values = whole_numbers(random, 15 + 6), whole_numbers(random, 10, COLUMNS)
    expected = values.copy()
    expected[5:8] += entries[:15].reshape(3, 5) @ expected[:5]
    expected[8:] += entries[15:].reshape(2, 3) @ expected[5:8]
    blocks = [Block(5, 3, 0, 5, 0, 5, 1), Block(8, 2, 5, 3, 15, 3, 1)]
    add_blocks(entries, np.array(blocks), values, values)
    np.testing.assert_array_equal(values, expected)


@given(seeds, sizes, sizes, st.integers(1, 2 * COLUMNS + 1), st.sampled_from(["f", "d"]))
def test_a_sparse_product_of_any_number_of_columns(seed, rows, columns, count, dtype):
    random = np.random.default_rng(seed)
    dense = whole_numbers(random, rows, columns) * (random.random((rows, columns)) < 0.2)
    values = whole_numbers(random, columns, count).astype(dtype)

    def product(whole):
        out = np.ones((rows + 2, whole.shape[1]), "f")
        add_product(sparse.csr_array(dense), fenced(whole), out[1:-1])
        return out

    expected = 1 + np.pad(dense @ values, ((1, 1), (0, 0)))
    np.testing.assert_array_equal(in_columns(product, values), expected)


@pytest.mark.parametrize(
    ("values", "out"),
    [((3, 5), (3, 5)), ((3, COLUMNS), (3, 2 * COLUMNS)), ((2, COLUMNS), (3, COLUMNS))],
)
def test_a_product_that_would_leave_its_arrays_is_refused(values, out):
    with pytest.raises(ValueError, match=r"whole tiles|cannot take"):
        add_product(sparse.csr_array(np.eye(3, dtype="f")), np.ones(values, "f"), np.ones(out, "f"))


@given(seeds, st.integers(0, 200), st.integers(1, 70), st.booleans())
def test_column_sums_and_multiples(seed, rows, count, is_complex):
    random = np.random.default_rng(seed)
    shape, dtype = (rows, (1 + is_complex) * count), "F" if is_complex else "f"
    a, b = (whole_numbers(random, *shape).view(dtype) for _ in range(2))
    np.testing.assert_array_equal(inner_products(a, b), (a.conj() * b).sum(axis=0))
    factors = whole_numbers(random, shape[1]).view(dtype)
    expected = b + factors * a
    add_multiples(factors, a, b)
    np.testing.assert_array_equal(b, expected)


def test_a_long_sum_keeps_the_digits_of_a_short_one():
    a = np.full((1_000_000, 1), 0.1, "f")
    assert inner_products(a, a)[0] == pytest.approx(1e4, rel=1e-6)
