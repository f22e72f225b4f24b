"""The double layer as one matrix."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats
from bemcap.head.bem.near_corrections import constant_remainder, near_field
from bemcap.head.bem.unknowns import Unknowns
from bemcap.kernels.bem.far_field import fill_leaves
from bemcap.kernels.threads import in_parallel
from bemcap.progress import task


@dataclass(frozen=True, eq=False)
class DenseLayer:
    """A `DoubleLayer` for small heads, whose equations are always factorised."""

    unknowns: Unknowns
    matrix: Floats

    @classmethod
    def assemble(cls, unknowns: Unknowns) -> "DenseLayer":
        leaves, count = unknowns.leaves, len(unknowns.whole)
        each = np.arange(len(leaves) - 1)
        matrix, sums = np.empty((count, count), np.float32), np.empty((count, len(unknowns.sheets)))
        with task("Assembling the head", len(each)) as advance:
            near, (test, source) = near_field(unknowns.whole).T.tocsr(), unknowns.clouds

            def fill(leaf: int) -> None:
                rows = slice(leaves[leaf], leaves[leaf + 1])
                pairs = np.column_stack([np.full_like(each, leaf), each, leaves[:-1]])
                fill_leaves(test, source, pairs, count, matrix[rows].ravel())
                _add(matrix[rows], near, rows)
                sums[rows] = np.add.reduceat(matrix[rows], unknowns.starts[:-1], axis=1)

            in_parallel(fill, range(len(each)), advance)
        _add(matrix, constant_remainder(unknowns, sums).T.tocsr(), slice(0, count))
        return cls(unknowns, matrix)

    def transposed_times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        return self.matrix[tests, sources].T @ values

    def times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        return self.matrix[tests, sources] @ values

    def corner(self, count: int) -> Floats:
        return self.matrix[:count, :count].copy()


def _add(block: Floats, entries: sparse.csr_array, rows: slice) -> None:
    """Add these rows of ``entries``, which has no repeated places, to ``block``."""
    starts = entries.indptr[rows.start : rows.stop + 1]
    held = slice(starts[0], starts[-1])
    own = np.repeat(np.arange(len(block)), np.diff(starts))
    block[own, entries.indices[held]] += entries.data[held]
