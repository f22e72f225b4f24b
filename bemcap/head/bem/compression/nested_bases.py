"""One side's skeletons: each cluster's is chosen among those of its two halves."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.head.bem.basis import grouped
from bemcap.head.bem.compression.partition import Clusters
from bemcap.head.bem.unknowns import Unknowns
from bemcap.kernels.bem.far_field import Cloud
from bemcap.kernels.bem.skeletons import STRATA, Surroundings, find_skeleton
from bemcap.kernels.lanes import WIDTH
from bemcap.kernels.products import add_blocks, transposed_blocks
from bemcap.kernels.threads import in_parallel, spans
from bemcap.progress import Advance

SOURCES, TESTS = 0, 1
#: The samples that a leaf starts with. They are doubled until they are four times the rank.
_SAMPLES = 128
_CLUSTERS_A_TASK = 16


@dataclass(frozen=True, eq=False)
class NestedBases:
    """Skeleton points, cluster by cluster, and the matrices that move strengths onto them."""

    clusters: Clusters
    #: As in a `Cloud`.
    table: Floats
    #: The first point of each cluster's skeleton, and the total.
    starts: Ints
    #: A `Block` of ``entries`` for each cluster: from a leaf's functions, or from the skeletons of
    #: its halves, onto its own.
    transfers: Ints
    entries: Floats

    @property
    def ranks(self) -> Ints:
        return self.transfers[:, 1]

    def gather(self, some: Bools, values: Floats, first: int, strengths: Floats) -> None:
        """Add to the ``strengths`` of some clusters; ``values`` begin at function ``first``."""
        of_leaves, above = self._blocks(some, first)
        add_blocks(self.entries, of_leaves, values, strengths)
        add_blocks(self.entries, above, strengths, strengths)

    def scatter(self, some: Bools, fields: Floats, first: int, out: Floats) -> None:
        """The transpose of `gather`. It changes ``fields``."""
        of_leaves, above = self._blocks(some, first)
        add_blocks(self.entries, transposed_blocks(above[::-1]), fields, fields)
        add_blocks(self.entries, transposed_blocks(of_leaves), fields, out)

    def _blocks(self, some: Bools, first: int) -> tuple[Ints, Ints]:
        is_leaf = self.clusters.heights == 0
        of_leaves = self.transfers[some & is_leaf]
        of_leaves[:, 2] -= first
        return of_leaves, self.transfers[some & ~is_leaf]


def nested_bases(
    unknowns: Unknowns, clusters: Clusters, far: Ints, side: int, error: float, advance: Advance
) -> NestedBases:
    """For one side of the ``far`` pairs, to this error in each cluster's far field, in L²."""
    cloud, other = unknowns.clouds[1 - side], unknowns.clouds[side]
    starts, order = grouped(far[:, side], len(clusters))
    around = Surroundings(
        clusters.balls, clusters.parents, starts, far[order, 1 - side],
        *_strata(unknowns, clusters, other),
    )  # fmt: skip
    # Among which the next skeletons are chosen: a table, each point's weight, each cluster's first.
    sizes: Floats = 1 / np.sqrt(_strengths(cloud.table))
    table, firsts = cloud.table, cloud.leaf_points
    matrices: list[Floats] = []
    tables, below = [], 0
    for height in range(clusters.heights.max() + 1):
        level = np.flatnonzero(clusters.heights == height)
        first = clusters.first_children[level] - below if height else level
        jobs = np.column_stack([level, firsts[first], firsts[first + 1 + (height > 0)]]).tolist()
        work = partial(_skeletons, around, table, sizes, error)
        parts = in_parallel(work, [jobs[some] for some in spans(len(jobs), _CLUSTERS_A_TASK)])
        chosen, transfers, grown = zip(*(each for part in parts for each in part), strict=True)
        matrices += transfers if height else _from_functions(cloud, transfers)
        tables.append(table[:, np.concatenate(chosen)])
        table, sizes = _padded(tables[-1]), _padded(np.concatenate(grown))
        firsts, below = np.cumsum([0, *map(len, chosen)]), level[0]
        advance(len(level))
    ranks, ins = np.array([each.shape for each in matrices]).T
    starts = np.r_[0, np.cumsum(ranks)]
    first_in = np.where(clusters.heights, starts[clusters.first_children], clusters.ends[:, 0])
    places = np.cumsum(ranks * ins) - ranks * ins
    blocks = np.column_stack([starts[:-1], ranks, first_in, ins, places, ins, np.ones_like(ins)])
    entries = np.concatenate([each.ravel() for each in matrices])
    return NestedBases(clusters, _padded(np.hstack(tables)), starts, blocks, entries)


def _skeletons(
    around: Surroundings, table: Floats, sizes: Floats, error: float, jobs: list[list[int]]
) -> list[tuple[Ints, Floats, Floats]]:
    found, samples = [], _SAMPLES
    for cluster, first, last in jobs:
        while True:
            points = table, sizes, first, last - first
            chosen, transfer, grown, sure = find_skeleton(around, cluster, points, error, samples)
            if sure:
                break
            samples = 6 * len(chosen)
        found.append((first + chosen, transfer, grown))
        samples = max(6 * len(chosen), _SAMPLES)
    return found


def _from_functions(cloud: Cloud, transfers: tuple[Floats, ...]) -> list[Floats]:
    """Each leaf's matrix, with a column for each function in place of each point."""
    matrices = []
    for leaf, transfer in enumerate(transfers):
        starts = cloud.starts[cloud.leaves[leaf] : cloud.leaves[leaf + 1] + 1]
        points = cloud.members[starts[0] : starts[-1]] - cloud.leaf_points[leaf]
        matrices.append(np.add.reduceat(transfer[:, points], starts[:-1] - starts[0], axis=1))
    return matrices


def _strata(unknowns: Unknowns, clusters: Clusters, cloud: Cloud) -> tuple[Floats, Floats]:
    """The points that each cluster offers as samples, at unit strength, as `Surroundings` has."""
    first, last = clusters.ends.T[:, :, None]
    ends = first + (last - first) * np.arange(STRATA + 1) // STRATA
    areas = np.diff(unknowns.areas_before[ends]).ravel()
    middles = (ends[:, :-1] + ends[:, 1:]).ravel() // 2
    table = cloud.table.take(cloud.members[cloud.starts[middles]], axis=1)
    table[3:6] /= _strengths(table)
    return table, np.column_stack([table[:3].T, areas])


def _strengths(table: Floats) -> Floats:
    """The area that each point of a cloud stands for. A sharp fold's normals may cancel."""
    if len(table) == 4:
        return table[3]
    return np.maximum(4 * np.pi * np.linalg.norm(table[3:6], axis=0), table[6] / 100)


def _padded(table: Floats) -> Floats:
    return np.concatenate([table, np.ones((*table.shape[:-1], WIDTH), table.dtype)], axis=-1).copy()
