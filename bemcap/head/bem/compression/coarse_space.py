"""The coarse space of the preconditioner: a few polynomials on each patch of the sheets.

That is enough to hold any smooth charge, on any mesh, with no second mesh to build.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints
from bemcap.geometry.local_polynomials import monomials, powers
from bemcap.head.bem.compression.matrix import CompressedLayer
from bemcap.head.bem.compression.nested_bases import SOURCES
from bemcap.kernels.lanes import aligned_zeros
from bemcap.kernels.products import COLUMNS, add_blocks
from bemcap.kernels.threads import in_parallel, runs_of

_DEGREE = 2
_TERMS = len(powers(_DEGREE))
#: The coarse problem is solved densely, so it has at most this times √N unknowns, and at most the
#: second figure.
_GROWTH, _MOST = 14, 4000
_PAIRS_A_TASK = 512


class CoarseSpace(NamedTuple):
    #: P, (functions, coarse unknowns), patch by patch. On it the lumped mass is one.
    shapes: sparse.csr_array
    #: The function at which each coarse unknown's patch begins.
    homes: Ints
    #: Pᵀ Dᵀ P.
    layer: Floats


def coarse_space(layer: CompressedLayer) -> CoarseSpace:
    patches = _patches(layer)
    starts = np.r_[layer.clusters.ends[patches, 0], len(layer.unknowns.whole)]
    values = aligned_zeros(starts[-1], COLUMNS)
    values[:, :_TERMS] = _polynomials(layer, starts)
    patch_of = np.repeat(np.arange(len(patches)), np.diff(starts))
    columns = (_TERMS * patch_of[:, None] + np.arange(_TERMS)).ravel().astype(np.int32)
    rows = _TERMS * np.arange(len(values) + 1, dtype=np.int32)
    shapes = sparse.csr_array((values[:, :_TERMS].ravel(), columns, rows))
    projected = _projected(layer, patches, patch_of, values)
    projected += (shapes.T.tocsr() @ layer.corrections @ shapes).toarray()
    return CoarseSpace(shapes, np.repeat(starts[:-1], _TERMS), projected)


def _patches(layer: CompressedLayer) -> Ints:
    """Clusters that tile the sheets, in the order of their functions: the largest are halved."""
    clusters = layer.clusters
    sizes = np.diff(clusters.ends)[:, 0]
    most = min(_GROWTH * np.sqrt(len(layer.unknowns.whole)), _MOST) // _TERMS
    above = np.sort(sizes[clusters.heights > 0])[::-1]
    halvings = max(int(most) - len(layer.unknowns.sheets), 0)
    is_halved = (clusters.heights > 0) & (sizes > np.r_[above, 0][min(halvings, len(above))] + 1)
    patches = np.flatnonzero(np.r_[is_halved, True][clusters.parents] & ~is_halved)
    return patches[np.argsort(clusters.ends[patches, 0])]


def _polynomials(layer: CompressedLayer, starts: Ints) -> Floats:
    """(functions, terms): polynomials in each patch's principal plane, orthonormal over it."""
    whole, sizes = layer.unknowns.whole, np.diff(starts)
    held = np.arange(max(sizes.max(), _TERMS)) < sizes[:, None]
    offsets, roots = np.zeros((*held.shape, 3)), np.zeros((*held.shape, 1))
    centres = np.add.reduceat(whole.nodes, starts[:-1]) / sizes[:, None]
    offsets[held], roots[held, 0] = whole.nodes - np.repeat(centres, sizes, 0), np.sqrt(whole.areas)
    plane = np.linalg.svd(offsets, full_matrices=False)[0][:, :, :2]
    orthonormal = np.linalg.qr(roots * monomials(plane, _DEGREE))[0]
    return orthonormal[held] / roots[held]


def _projected(layer: CompressedLayer, patches: Ints, patch_of: Ints, values: Floats) -> Floats:
    """Pᵀ Dᵀ P of the blocks. A patch's skeleton also serves for its ancestors' blocks."""
    clusters, out = layer.clusters, np.zeros((len(patches), _TERMS) * 2, np.float32)
    home = patch_of[clusters.ends[:, 0]]
    is_within = home == patch_of[clusters.ends[:, 1] - 1]
    pairs = layer.far
    for side in range(2):
        while (above := ~is_within[pairs[:, side]]).any():
            pairs = np.vstack([pairs[~above], clusters.halved(pairs[above], side)])
    onto, origin = (aligned_zeros(bases.starts[-1], COLUMNS) for bases in layer.bases)
    for bases, strengths in zip(layer.bases, (onto, origin), strict=True):
        bases.gather(is_within, values, 0, strengths)

    def project(
        between: Ints,
        blocks: Ints,
        rows: Ints,
        shapes: Floats,
        times: Callable[[Ints, Floats], None],
    ) -> None:
        """Each block times the test polynomials, and then the ``shapes`` of its rows times that."""
        keys = len(patches) * home[between[:, 0]] + home[between[:, 1]]
        order = np.argsort(keys)

        def run(some: slice) -> None:
            own, counts = blocks[order[some]], rows[order[some]]
            firsts, own[:, 0] = own[:, 0].copy(), np.cumsum(counts) - counts
            times(own, fields := aligned_zeros(counts.sum(), COLUMNS))
            distinct, place = np.unique(keys[order[some]], return_inverse=True)
            columns = _TERMS * place, _TERMS, own[:, 0], counts, COLUMNS * firsts, 1, COLUMNS
            sums = aligned_zeros(_TERMS * len(distinct), COLUMNS)
            add_blocks(shapes.ravel(), np.column_stack(np.broadcast_arrays(*columns)), fields, sums)
            sources, tests = np.divmod(distinct, len(patches))
            out[sources, :, tests] += sums.reshape(-1, _TERMS, COLUMNS)[..., :_TERMS]

        in_parallel(run, runs_of(keys[order], _PAIRS_A_TASK))

    far, near = layer.couplings(pairs, SOURCES), layer.near_blocks
    project(pairs, far, far[:, 5], onto, lambda b, into: layer.couple(b, SOURCES, origin, into))
    project(
        layer.near,
        near,
        near[:, 1],
        values,
        lambda b, into: add_blocks(layer.entries, b, values, into),
    )
    return out.reshape(_TERMS * len(patches), -1)
