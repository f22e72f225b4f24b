"""The double layer between pairs of leaves, entry by entry."""

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints
from bemcap.head.bem.near_corrections import near_field
from bemcap.head.bem.unknowns import Unknowns
from bemcap.kernels.bem.far_field import absorb, fill_leaves
from bemcap.kernels.lanes import WIDTH, aligned_zeros, padded
from bemcap.kernels.threads import in_parallel, runs_of
from bemcap.progress import task

_PAIRS_A_TASK = 256


def fill_blocks(unknowns: Unknowns, pairs: Ints, out: Floats) -> sparse.csr_array:
    """Write blocks of Dᵀ into flat ``out``, and return the near field that lies outside them.

    A pair is (source leaf, test leaf, the block's start, its rows' stride), sorted by the first.
    """
    runs = runs_of(pairs[:, 0], _PAIRS_A_TASK)
    with task("Assembling the head", len(runs)) as advance:
        near, clouds = near_field(unknowns.whole), unknowns.clouds
        leaves, leaf_of = unknowns.leaves, unknowns.leaf_of
        longest = max(np.diff(each).max() for c in clouds for each in (c.leaves, c.leaf_points))

        def fill(some: slice) -> None:
            work = aligned_zeros(2, (padded(longest) + WIDTH) ** 2)
            fill_leaves(*clouds, pairs[some], work, out)
            absorb((near.indptr, near.indices, near.data), leaves, leaf_of, pairs[some], out)

        in_parallel(fill, runs, advance)
    near.eliminate_zeros()
    return near
