"""The sparse part of the double layer, which turns the far field's point rules into D."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from bemcap.arrays import Floats, Ints
from bemcap.geometry.cluster_tree import enclosing_balls
from bemcap.geometry.quadrature import CENTROID, MIDPOINTS, SEVEN_POINTS, quartered
from bemcap.geometry.tissues import AIR
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.unknowns import Unknowns
from bemcap.kernels.bem.near_field import gather_blocks, overlapping_balls, write_pair_blocks
from bemcap.kernels.lanes import WIDTH
from bemcap.kernels.threads import in_parallel, spans

#: Two triangles are near when their centroids are within this many times their summed radii, and
#: among the closest within the second figure. Neither is round, so regular meshes have no ties.
NEAR, CLOSEST = 1.56, 0.81
_FACES_A_GROUP = 48
#: A nearest function may be this share further than the very nearest, which is far quicker to find.
_ROUGH = 0.03


def _less(exact: Floats, far: Floats) -> tuple[Floats, int]:
    return np.vstack([exact, far * [1, 1, 1, -1]]), len(exact)


#: For constants and for hats, the outer rules of near pairs and of the closest. A flat triangle has
#: no double layer on itself, by either route.
_RULES = (
    (_less(CENTROID, CENTROID),) * 2,
    (_less(SEVEN_POINTS, MIDPOINTS), _less(quartered(SEVEN_POINTS), MIDPOINTS)),
)


def near_field(basis: Basis) -> sparse.csr_array:
    """The transpose of what must be added to the far field for near pairs to be exact."""
    mesh, (starts, corners) = basis.mesh, basis.owners
    centres, radii = mesh.centroids - mesh.centroids.mean(axis=0), NEAR * mesh.face_radii
    balls = np.pad(np.vstack([centres.T, radii]), ((0, 0), (0, WIDTH))).astype(np.float32, "C")
    firsts = np.r_[np.arange(0, len(radii), _FACES_A_GROUP), len(radii)]
    groups, runs = (
        enclosing_balls(centres, radii, firsts),
        np.column_stack([firsts[:-1], firsts[1:]]),
    )

    def neighbours(faces: Ints) -> tuple[Ints, Ints]:
        (ball,) = enclosing_balls(centres[faces], radii[faces], np.array([0, len(faces)]))
        some = np.linalg.norm(groups[:, :3] - ball[:3], axis=1) < ball[3] + groups[:, 3]
        ends, found = np.array([96 * len(faces)]), np.empty(0, np.int64)
        while len(found) <= ends[-1]:
            found = np.empty(ends[-1] + 1, np.int64)
            ends = overlapping_balls(faces, balls, groups[some], runs[some], CLOSEST / NEAR, found)
        return ends, found[: ends[-1]]

    def rows(functions: slice) -> sparse.csr_array:
        owned = corners[starts[functions.start] : starts[functions.stop]]
        faces, local = np.unique(owned // 3, return_inverse=True)
        ends, found = neighbours(faces)
        sources, tests = np.repeat(faces, np.diff(ends)), found >> 1
        blocks = np.empty((len(tests), 9), np.float32)
        for is_close, (rule, exact) in enumerate(_RULES[basis.linear]):
            pairs = sources, tests, np.flatnonzero(found & 1 == is_close)
            write_pair_blocks(mesh.corners, mesh.areas, pairs, rule, exact, blocks)
        first = starts[functions.start : functions.stop + 1] - starts[functions.start]
        values, columns = np.empty(blocks.size + 1, np.float32), np.empty(blocks.size + 1, np.int32)
        out = values, columns, np.zeros(len(first), np.int32)
        owners = first, 3 * local + owned % 3
        gather_blocks(blocks, (ends, tests), (basis.functions, len(basis)), owners, out)
        used = out[2][-1]
        summed = values[:used].copy(), columns[:used].copy(), out[2]
        return sparse.csr_array(summed, shape=(len(first) - 1, len(basis)))

    return sparse.vstack(in_parallel(rows, spans(len(basis), 512)), format="csr")


def constant_remainder(unknowns: Unknowns, sums: Floats) -> sparse.csr_array:
    """The transpose of what makes D map a constant on each tissue's boundary exactly.

    ``sums`` (functions, sheets) is what D gives for one on each sheet. Over a tissue's boundary
    that should come to the area times 1 inside the tissue, ½ on its boundary and 0 outside. The
    skull's contrast magnifies any remainder about eighty times, so it is taken from each sheet's
    nearest function. Where sheets outnumber tissues, the nearer ones take the larger shares.
    """
    whole, sides = unknowns.whole, unknowns.sides
    tissues = np.unique(sides[sides != AIR])[:, None]
    bounds = 1.0 * (sides[:, 0] == tissues) - (sides[:, 1] == tissues)
    exact = whole.areas[:, None] * unknowns.spread(np.abs(bounds).T) / 2
    found = in_parallel(
        lambda sheet: KDTree(sheet.nodes).query(whole.nodes, eps=_ROUGH), unknowns.sheets
    )
    distances, nearest = (np.column_stack(part) for part in zip(*found, strict=True))
    shares = bounds / (1 + distances[:, None] ** 2 / whole.areas[:, None, None])
    missing = np.linalg.solve(shares @ bounds.T, (exact - sums @ bounds.T)[:, :, None])
    places = (unknowns.starts[:-1] + nearest).ravel(), np.repeat(np.arange(len(whole)), len(sides))
    return sparse.csr_array(((missing * shares).sum(axis=1).ravel().astype(np.float32), places))
