"""The double layer as a hierarchical matrix with nested bases (H²), whose memory grows as N.

Near leaves are held entry by entry. Between clusters that are apart, strengths are gathered onto
skeletons, coupled by the kernel itself, which is worked out anew each time, and scattered again:
a fast multipole method whose expansions are found from the mesh.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy import sparse

from bemcap.arrays import Bools, Floats, Ints
from bemcap.errors import InputError
from bemcap.head.bem.compression.nested_bases import SOURCES, TESTS, NestedBases, nested_bases
from bemcap.head.bem.compression.partition import Clusters, partition
from bemcap.head.bem.leaf_blocks import fill_blocks
from bemcap.head.bem.near_corrections import constant_remainder
from bemcap.head.bem.unknowns import Unknowns
from bemcap.kernels.bem.far_field import add_couplings
from bemcap.kernels.lanes import WIDTH, aligned_zeros
from bemcap.kernels.products import add_blocks, add_product, in_columns, transposed_blocks
from bemcap.kernels.threads import in_parallel, runs_of, serial_blas
from bemcap.memory import available_memory
from bemcap.progress import task

#: A cluster's error in L², over the tolerance.
_CLUSTER_SHARE = 0.015
#: Below this a cluster's error would be the rounding of single precision.
_LEAST_ERROR = 1e-7
#: What a solve for 64 channels takes for each unknown, besides the near blocks.
_WORKING_BYTES = 9000
#: A product is shared among the threads in this many parts.
_TASKS = 16


@dataclass(frozen=True, eq=False)
class CompressedLayer:
    """A `DoubleLayer` for large heads."""

    unknowns: Unknowns
    clusters: Clusters
    #: Of the sources and of the tests.
    bases: tuple[NestedBases, NestedBases]
    #: Pairs of (source cluster, test cluster).
    far: Ints
    near: Ints
    #: The near pairs' blocks of Dᵀ.
    near_blocks: Ints
    entries: Floats
    #: The transposed remainders, and what no block holds of the near field.
    corrections: sparse.csr_array

    @classmethod
    @serial_blas()
    def assemble(cls, unknowns: Unknowns, tolerance: float) -> "CompressedLayer":
        clusters = Clusters.of(unknowns)
        far, near = partition(clusters)
        firsts, (sources, tests) = unknowns.leaves[near].T, np.diff(unknowns.leaves)[near].T
        _require_memory(4 * int(sources @ tests), len(unknowns.whole))
        starts, entries = (
            np.cumsum(sources * tests) - sources * tests,
            np.empty(sources @ tests, "f"),
        )
        left = fill_blocks(unknowns, np.column_stack([near, starts, tests]), entries)
        blocks = np.column_stack([firsts[0], sources, firsts[1], tests, starts, tests, tests**0])
        error = max(_CLUSTER_SHARE * tolerance, _LEAST_ERROR)
        with task("Compressing the head", 2 * len(clusters)) as advance:
            one, other = (
                nested_bases(unknowns, clusters, far, side, error, advance)
                for side in (SOURCES, TESTS)
            )
            layer = cls(unknowns, clusters, (one, other), far, near, blocks, entries, left)
            each, whole = np.eye(len(unknowns.sheets), dtype="f"), slice(0, len(unknowns.whole))
            sums = layer.times(unknowns.spread(each), whole, whole)
            return replace(layer, corrections=left + constant_remainder(unknowns, sums))

    def transposed_times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        product = self._products(SOURCES, (sources.start, sources.stop), (tests.start, tests.stop))
        return in_columns(product, values)

    def times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        product = self._products(TESTS, (tests.start, tests.stop), (sources.start, sources.stop))
        return in_columns(product, values)

    def couplings(self, pairs: Ints, side: int) -> Ints:
        """The table of `add_couplings` for some far pairs, onto the skeletons of one side."""
        firsts = [bases.starts[each] for bases, each in zip(self.bases, pairs.T, strict=True)]
        ranks = [bases.ranks[each] for bases, each in zip(self.bases, pairs.T, strict=True)]
        spans = firsts[TESTS], ranks[TESTS], firsts[SOURCES], ranks[SOURCES]
        return np.column_stack([firsts[side], firsts[1 - side], *spans])

    def couple(self, blocks: Ints, side: int, strengths: Floats, fields: Floats) -> None:
        """Add what some `couplings` make of ``strengths`` to ``fields``."""
        work = aligned_zeros(blocks[:, 3].max() * (blocks[:, 5].max() + 2 * WIDTH))
        tables = self.bases[TESTS].table, self.bases[SOURCES].table
        add_couplings(tables, blocks, side == SOURCES, work, strengths, fields)

    @cached_property
    def _products(self) -> Callable[[int, tuple[int, int], tuple[int, int]], "_Product"]:
        # Of a copy, since a circle of references would keep gigabytes until the next collection.
        return cache(partial(_Product, replace(self)))


class _Product:
    """The rows of some sheets on one ``side`` against the columns of some on the other."""

    def __init__(
        self, layer: CompressedLayer, side: int, rows: tuple[int, int], columns: tuple[int, int]
    ) -> None:
        self._layer, self._side, self._rows, self._columns = layer, side, rows, columns
        self._outs, self._ins = self._by_sheet(rows), self._by_sheet(columns)
        far = layer.couplings(layer.far[self._chosen(layer.far)], side)
        self._far = _tasks(far[far[:, 3] * far[:, 5] > 0])
        near = layer.near_blocks[self._chosen(layer.near)]
        near = near if side == SOURCES else transposed_blocks(near)
        near[:, [0, 2]] -= rows[0], columns[0]
        self._near = _tasks(near)
        corrections = layer.corrections if side == SOURCES else layer.corrections.T.tocsr()
        self._corrections = corrections[slice(*rows), slice(*columns)]

    def __call__(self, values: Floats) -> Floats:
        layer, side, width = self._layer, self._side, values.shape[1]
        onto, origin = layer.bases[side], layer.bases[1 - side]
        strengths, fields = (aligned_zeros(each.starts[-1], width) for each in (origin, onto))
        out = aligned_zeros(self._rows[1] - self._rows[0], width)
        stages = (
            [
                partial(origin.gather, some, values, self._columns[0], strengths)
                for some in self._ins
            ]
            + [partial(add_blocks, layer.entries, some, values, out) for some in self._near],
            [partial(add_product, self._corrections, values, out)]
            + [partial(layer.couple, some, side, strengths, fields) for some in self._far],
            [partial(onto.scatter, some, fields, self._rows[0], out) for some in self._outs],
        )
        for stage in stages:
            in_parallel(lambda step: step(), stage)
        return out

    def _by_sheet(self, span: tuple[int, int]) -> list[Bools]:
        """The clusters of each sheet within a span of functions."""
        sheets = range(*np.searchsorted(self._layer.unknowns.starts, span))
        return [self._layer.clusters.sheets == sheet for sheet in sheets]

    def _chosen(self, pairs: Ints) -> Bools:
        outs, ins = np.any(self._outs, axis=0), np.any(self._ins, axis=0)
        return outs[pairs[:, self._side]] & ins[pairs[:, 1 - self._side]]


def _require_memory(near_bytes: int, unknowns: int) -> None:
    needed, free = near_bytes + _WORKING_BYTES * unknowns, available_memory()
    if needed > free:
        raise InputError(
            f"The mesh is too large for the memory: its {unknowns:,} unknowns need about"
            f" {needed / 1e9:.1f} GB, since its sheets lie close together, and {free / 1e9:.1f} GB"
            " is free. Use a coarser mesh; for a segmentation, raise head.resolution."
        )


def _tasks(blocks: Ints) -> list[Ints]:
    """Blocks in parts that write to different rows."""
    blocks = blocks[np.argsort(blocks[:, 0], kind="stable")]
    return [blocks[some] for some in runs_of(blocks[:, 0], len(blocks) // _TASKS + 1)]
