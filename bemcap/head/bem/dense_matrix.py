"""The double layer as one matrix."""

from dataclasses import dataclass

import numpy as np

from bemcap.arrays import Floats
from bemcap.head.bem.leaf_blocks import fill_blocks
from bemcap.head.bem.near_corrections import constant_remainder
from bemcap.head.bem.unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class DenseLayer:
    """A `DoubleLayer` for small heads, whose equations are factorised."""

    unknowns: Unknowns
    #: Dᵀ.
    transposed: Floats

    @classmethod
    def assemble(cls, unknowns: Unknowns) -> "DenseLayer":
        leaves, count = unknowns.leaves, len(unknowns.whole)
        sources, tests = np.indices((len(leaves) - 1,) * 2).reshape(2, -1)
        starts = count * leaves[sources] + leaves[tests]
        matrix = np.empty((count, count), np.float32)
        pairs = np.column_stack([sources, tests, starts, np.full_like(starts, count)])
        fill_blocks(unknowns, pairs, matrix.ravel())
        sums = [matrix[unknowns.span(k)].sum(0, float) for k in range(len(unknowns.sheets))]
        remainder = constant_remainder(unknowns, np.column_stack(sums)).tocoo()
        matrix[remainder.row, remainder.col] += remainder.data
        return cls(unknowns, matrix)

    def transposed_times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        return self.transposed[sources, tests] @ values

    def times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        return self.transposed[sources, tests].T @ values
