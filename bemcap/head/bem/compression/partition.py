"""The double layer cut into blocks: large ones between distant clusters, single leaves nearby."""

from dataclasses import dataclass

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.geometry.cluster_tree import enclosing_balls
from bemcap.head.bem.unknowns import Unknowns

#: Clusters are apart when their centres are this many times their summed radii from each other.
SEPARATION = 1.3


@dataclass(frozen=True, eq=False)
class Clusters:
    """Each sheet's functions, halved down to its leaves. The leaves come first, then their parents.

    Twins are numbered one after the other.
    """

    #: (clusters, 2): the first function of each, and the one after its last.
    ends: Ints
    #: (clusters, 4): the centre and radius of its quadrature points.
    balls: Floats
    sheets: Ints
    #: The halvings down to the leaves.
    heights: Ints
    #: −1 where there is none.
    parents: Ints
    first_children: Ints

    @classmethod
    def of(cls, unknowns: Unknowns) -> "Clusters":
        levels, cloud = np.array(unknowns.levels), unknowns.clouds[1]
        firsts, points = np.cumsum([0, *2**levels]), cloud.table[:3].T.astype(float)
        runs = [
            (sheet, height, np.arange(firsts[sheet], firsts[sheet + 1] + 1, 2**height))
            for height in range(levels.max() + 1)
            for sheet in np.flatnonzero(levels >= height).tolist()
        ]
        counts = [len(leaves) - 1 for _, _, leaves in runs]
        numbers = {
            run[:2]: first for run, first in zip(runs, np.cumsum([0, *counts]), strict=False)
        }
        parents, children = np.full((2, sum(counts)), -1)
        ends, balls = [], []
        for sheet, height, leaves in runs:
            starts, functions = cloud.leaf_points[leaves], unknowns.leaves[leaves]
            own = points[starts[0] : starts[-1]]
            balls.append(enclosing_balls(own, np.zeros(len(own)), starts - starts[0]))
            ends.append(np.column_stack([functions[:-1], functions[1:]]))
            if height:
                each = np.arange(len(leaves) - 1)
                these, below = numbers[sheet, height] + each, numbers[sheet, height - 1] + 2 * each
                children[these], parents[below], parents[below + 1] = below, these, these
        sheets, heights = np.repeat([run[:2] for run in runs], counts, axis=0).T
        return cls(np.vstack(ends), np.vstack(balls), sheets, heights, parents, children)

    def __len__(self) -> int:
        return len(self.ends)

    def halved(self, pairs: Ints, side: int) -> Ints:
        """Each pair of clusters twice, with the two halves of one side."""
        halves = np.repeat(pairs, 2, axis=0)
        halves[:, side] = self.first_children[halves[:, side]] + np.arange(len(halves)) % 2
        return halves


def partition(clusters: Clusters) -> tuple[Ints, Ints]:
    """Sorted pairs of (source cluster, test cluster): those that are apart, and near leaves."""
    roots = np.flatnonzero(clusters.parents < 0)
    pairs, far, near = np.stack(np.meshgrid(roots, roots), axis=2).reshape(-1, 2), [], []
    while len(pairs):
        source, test = (clusters.balls.take(side, axis=0) for side in pairs.T)
        offsets, reach = source[:, :3] - test[:, :3], SEPARATION * (source[:, 3] + test[:, 3])
        apart = np.einsum("px,px->p", offsets, offsets) > reach**2
        sizes = np.column_stack([source[:, 3], test[:, 3]]) * (clusters.heights[pairs] > 0)
        larger = np.where(apart | ~sizes.any(axis=1), -1, sizes[:, 1] > sizes[:, 0])
        far.append(pairs[apart])
        near.append(pairs[~apart & (larger < 0)])
        pairs = np.vstack([clusters.halved(pairs[larger == side], side) for side in range(2)])
    return _sorted(np.vstack(far), len(clusters)), _sorted(np.vstack(near), len(clusters))


def _sorted(pairs: Ints, count: int) -> Ints:
    return np.column_stack(np.divmod(np.sort(pairs @ [count, 1]), count))
