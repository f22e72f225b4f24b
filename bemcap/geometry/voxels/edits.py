"""Rounds of edge collapses, flips and slides, on a mesh that may have junctions."""

import numpy as np

from bemcap.arrays import Bools, Floats, Ints, unit
from bemcap.geometry.topology import turned
from bemcap.geometry.voxels.guarded_mesh import NO_EDIT, GuardedMesh, dots

#: An edge under this share of the size wanted goes, unless that leaves one over the second.
_SHORT, _LONG = 0.8, 1.5
#: Each pass fills the gaps that the last left between the chosen edges.
_PASSES = 4


def vertex_normals(mesh: GuardedMesh) -> Floats:
    a, b, c = mesh.points.take(mesh.faces.T, axis=0)
    return unit(np.column_stack([mesh.sums(part) for part in np.cross(b - a, c - a).T]))


def edges_of(mesh: GuardedMesh) -> tuple[Ints, Ints]:
    """The ends of every edge, the lower first. One along a junction may come twice."""
    start, end = mesh.faces.ravel(), np.roll(mesh.faces, -1, axis=1).ravel()
    return start[start < end], end[start < end]


def collapse(mesh: GuardedMesh, sizes: Floats, random: np.random.Generator) -> int:
    """Merge the ends of short edges that share no face. Returns how many went."""
    a, b = edges_of(mesh)
    along = mesh.points.take(a, axis=0) - mesh.points.take(b, axis=0)
    shares = 2 * np.sqrt(dots(along, along)) / (sizes[a] + sizes[b])
    a, b, shares = (each[shares < _SHORT] for each in (a, b, shares))
    if not len(a):
        return 0
    # Chance and the count of refusals keep an edge that cannot go from blocking its neighbours.
    delay = random.uniform(0, 0.1 + 0.15 * (mesh.refusals[a] + mesh.refusals[b]))
    chosen = _apart(mesh, a, b, shares + delay)
    a, b = a[chosen], b[chosen]
    kept, gone = np.where(mesh.junctions[b], (b, a), (a, b))
    count, points = len(mesh.points), mesh.points.copy()
    movers, renamed = np.full(count, NO_EDIT), np.arange(count)
    movers[kept] = movers[gone] = np.arange(len(kept))
    renamed[gone] = kept
    free = ~mesh.junctions[kept]
    middles = (points[kept[free]] + points[gone[free]]) / 2
    points[kept[free]] = mesh.fields.projected(mesh.vertex_solids[kept[free]], middles)
    edits = np.maximum.reduce(movers[mesh.faces.T])
    rows = np.flatnonzero(edits != NO_EDIT)
    old, edits = mesh.faces[rows], edits[rows]
    wanted = _keep_topology(mesh, old, edits, kept, gone)
    spokes = points.take(new := renamed[old], axis=0) - points[kept[edits], None]
    too_long = dots(spokes, spokes) > (_LONG * (sizes[new] + sizes[kept[edits], None]) / 2) ** 2
    # A very short edge has to go, though its neighbours grow long, or thin until their own turn.
    is_tiny = shares[chosen] < _SHORT / 3
    wanted[edits[too_long.any(axis=1) & ~is_tiny[edits]]] = False
    mesh.refusals[np.r_[kept, gone]] += 1
    made = mesh.attempt(points, movers, rows, new, edits[None], wanted, 0.6 * is_tiny)
    mesh.refusals[kept[made]] = 0
    mesh.compact()
    return int(made.sum())


def _apart(mesh: GuardedMesh, a: Ints, b: Ints, ranks: Floats) -> Ints:
    """Edges no two of which touch the same face, those of low rank first."""
    left, faces, chosen = np.arange(len(a)), np.ascontiguousarray(mesh.faces.T), []
    for _ in range(_PASSES):
        own = np.full(len(mesh.points), np.inf)
        for ends in (a, b):
            np.minimum.at(own, ends[left], ranks[left])
        by_face = np.minimum.reduce(own[faces])
        faces, by_face = faces.compress(by_face < np.inf, axis=1), by_face[by_face < np.inf]
        for corner in faces:
            np.minimum.at(own, corner, by_face)
        chosen.append(left[(own[a[left]] == ranks[left]) & (own[b[left]] == ranks[left])])
        locked = np.zeros(len(own), bool)
        locked[a[chosen[-1]]] = locked[b[chosen[-1]]] = True
        locked[faces.compress(locked[faces].any(axis=0), axis=1)] = True
        left = left[~(locked[a[left]] | locked[b[left]])]
    return np.concatenate(chosen)


def _keep_topology(mesh: GuardedMesh, faces: Ints, edits: Ints, kept: Ints, gone: Ints) -> Bools:
    """The ends of an edge may share no neighbours but those across its own faces."""
    count, at_kept, at_gone = len(mesh.points), *(faces == end[edits, None] for end in (kept, gone))
    has_kept, has_gone = at_kept.any(axis=1), at_gone.any(axis=1)
    pairs, others = edits[:, None] * count + faces, ~(at_kept | at_gone)
    keys = np.sort(
        np.r_[2 * pairs[others & has_kept[:, None]], 2 * pairs[others & has_gone[:, None]] + 1]
    )
    shared = keys[1:][(np.diff(keys) == 1) & (keys[1:] % 2 == 1)] // (2 * count)
    own = np.bincount(edits[has_kept & has_gone], minlength=len(kept))
    # A vertex of a junction may only go along it.
    return (np.bincount(shared, minlength=len(kept)) == own) & (~mesh.junctions[gone] | (own > 2))


def flip(mesh: GuardedMesh) -> int:
    """Swap the edges whose opposite angles add up to more than two right angles."""
    vertex, count = mesh.faces.ravel(), len(mesh.points)
    start, end = (np.roll(mesh.faces, -step, axis=1).ravel() for step in (1, 2))
    keys = np.minimum(start, end) * count + np.maximum(start, end)
    keys = keys[order := np.argsort(keys)]
    same = np.r_[False, keys[1:] == keys[:-1], False]
    first = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    left, right = order[first], order[first + 1]
    sides = unit(mesh.points.take(end, axis=0) - mesh.points.take(start, axis=0)).reshape(-1, 3, 3)
    cosines = -dots(np.roll(sides, 1, axis=1), np.roll(sides, 2, axis=1)).ravel()
    slack = cosines[left] + cosines[right]
    order = np.flatnonzero(slack < -0.02)
    order = order[np.argsort(slack[order])]
    left, right = left[order], right[order]
    diagonals = np.sort([vertex[left], vertex[right]], axis=0).T @ [count, 1]
    is_new = keys[np.searchsorted(keys, diagonals).clip(max=len(keys) - 1)] != diagonals
    once = np.sort(np.unique(diagonals, return_index=True)[1])
    left, right = (each[once[is_new[once]]] for each in (left, right))
    best, ranks = np.full(len(mesh.faces), len(left)), np.arange(len(left))
    for corners in (left, right):
        np.minimum.at(best, corners // 3, ranks)
    wins = (best[left // 3] == ranks) & (best[right // 3] == ranks)
    left, right = left[wins], right[wins]
    quads = vertex[np.column_stack([left, turned(left, 1), right, turned(left, 2)])]
    faces = np.vstack([quads[:, [0, 1, 2]], quads[:, [2, 3, 0]]])
    edits, still = np.tile(np.arange(len(left)), 2)[None], np.full(count, NO_EDIT)
    rows, wanted = np.r_[left, right] // 3, np.ones(len(left), bool)
    return int(mesh.attempt(mesh.points, still, rows, faces, edits, wanted).sum())


def slide(mesh: GuardedMesh, sizes: Floats) -> None:
    """Move each vertex along its surface, to the centre of the faces round it."""
    a, b, c = mesh.points.take(mesh.faces.T, axis=0)
    doubled = np.cross(b - a, c - a)
    weights = np.sqrt(dots(doubled, doubled)) / sizes[mesh.faces].mean(axis=1) ** 2
    centres = np.column_stack([mesh.sums(weights * part) for part in (a + b + c).T / 3])
    shifts, normals = centres / mesh.sums(weights)[:, None] - mesh.points, vertex_normals(mesh)
    shifts -= dots(shifts, normals)[:, None] * normals
    _move(mesh, mesh.fields.projected(mesh.vertex_solids, mesh.points + shifts), ~mesh.junctions)


def straddle(mesh: GuardedMesh) -> None:
    """Move each vertex along its normal, until the faces lie on the surface on average."""
    corners, normals = mesh.points.take(mesh.faces.T, axis=0), vertex_normals(mesh)
    doubled = np.cross(corners[1] - corners[0], corners[2] - corners[0])
    areas, lack = np.sqrt(dots(doubled, doubled)), np.zeros(len(normals))
    # The points of the three-point rule, which is exact for a surface of even curvature.
    for vertices, places in zip(mesh.faces.T, (corners + corners.mean(axis=0)) / 2, strict=True):
        ways = mesh.fields.projected(mesh.solids, places) - places
        lack += np.bincount(vertices, dots(ways, doubled), len(lack))
    _move(mesh, mesh.points + (lack / mesh.sums(areas))[:, None] * normals, ~mesh.junctions)


def relax(mesh: GuardedMesh, faces: Bools, random: np.random.Generator) -> None:
    """Move the corners of some faces part of the way to the middle of their neighbours."""
    centres = np.column_stack([mesh.sums(x[mesh.faces].mean(axis=1)) for x in mesh.points.T])
    shifts = centres / mesh.sums(np.ones(len(faces)))[:, None] - mesh.points
    # By chance, so that a move that is refused is not tried again as it was.
    shares = random.uniform(0.1, 0.8, (len(shifts), 1))
    _move(mesh, mesh.points + shares * shifts, mesh.sums(faces.astype(float)) > 0)


def _move(mesh: GuardedMesh, points: Floats, free: Bools) -> None:
    rows = np.flatnonzero(free[mesh.faces.T].any(axis=0))
    faces = mesh.faces[rows]
    mesh.attempt(points, np.arange(len(points)), rows, faces, faces.T.copy(), free)
