"""The smooth surfaces through the vertices of meshes, as flat meshes of half the edge length."""

from collections.abc import Sequence

import numpy as np

from bemcap.arrays import Floats, unit
from bemcap.geometry.checks.crossings import crossings
from bemcap.geometry.local_polynomials import monomials, neighbourhoods, powers
from bemcap.geometry.surface import Surface, subdivide
from bemcap.geometry.topology import vertex_sums
from bemcap.kernels.threads import in_parallel

#: The height over each vertex's tangent plane is a quartic, fitted to this many vertices.
_DEGREE, _VERTICES = 4, 30
#: No edge bulges by more than this share of its length: the arc of a 90° turn has 0.21.
_MOST_BULGE = 0.25
#: Surfaces must stay apart with this many times their moves, so they keep a fifth of every gap.
_CLEARANCE = 1.25


def _fitted_bulges(mesh: Surface) -> Floats:
    """(edges, 3): from each edge's middle to the smooth surface, by the quartics at its ends."""
    vertices, normals = mesh.vertices, mesh.vertex_normals
    around = neighbourhoods(vertices, normals, vertices, normals, _VERTICES)
    nodes = vertices[around.nodes]
    heights = (nodes - vertices[:, None]) @ normals[:, :, None]
    design = monomials(around.coordinates(nodes, np.arange(len(nodes))[:, None]), _DEGREE)
    quartics = around.fit(design, powers(_DEGREE).sum(axis=1), heights)[..., 0]
    ends = vertices[mesh.edges]
    places = np.stack([ends[:, 0], ends.mean(axis=1), ends[:, 1]], axis=1)[:, None]
    terms = monomials(around.coordinates(places, mesh.edges[..., None]), _DEGREE)
    # Measured from each quartic's own chord, so that the surface passes through the vertices.
    over_chords = np.einsum("espt,est->esp", terms, quartics[mesh.edges]) @ [-0.5, 1, -0.5]
    return np.einsum("es,esx->ex", over_chords / 2, normals[mesh.edges])


def _bulges_by_normals(mesh: Surface) -> Floats:
    """The same for a mesh that is already fine: by how far the normals turn along each edge."""
    ahead = np.roll(mesh.corners, -1, axis=1) - mesh.corners
    squares = np.einsum("fkx,fkx->fk", ahead, ahead)
    # These weights give the exact normal of a sphere through the vertices.
    shares = mesh.vector_areas[:, None] / (squares * np.roll(squares, 1, axis=1))[..., None]
    sums = [np.bincount(mesh.faces.ravel(), part.ravel()) for part in shares.transpose(2, 0, 1)]
    (first, second), ends = unit(np.column_stack(sums))[mesh.edges.T], mesh.vertices[mesh.edges.T]
    return np.vecdot(second - first, ends[1] - ends[0])[:, None] * (first + second) / 16


def refined(surfaces: Sequence[Surface], straddle: bool = False) -> tuple[Surface, ...]:
    """Each face cut in four, with the new vertices on the smooth surface.

    Flat faces between points of a convex surface all lie inside it, and that bias is most of a flat
    mesh's error. With ``straddle``, the vertices move out until the faces lie on the surface on
    average. Wherever the moves would bring surfaces together, they are cut back.
    """
    flat = [subdivide(surface) for surface in surfaces]
    lift = 1 / 4 if straddle else 0
    moves = in_parallel(
        lambda k: _moves(surfaces[k], flat[k], _fitted_bulges(surfaces[k]), lift), range(len(flat))
    )
    shares = [np.ones((len(move), 1)) for move in moves]

    def moved(factor: float) -> tuple[Surface, ...]:
        return tuple(
            Surface(mesh.vertices + factor * share * move, mesh.faces)
            for mesh, share, move in zip(flat, shares, moves, strict=True)
        )

    while True:
        result = moved(1)
        meeting = zip(flat, *in_parallel(crossings, (moved(_CLEARANCE), result)), strict=True)
        crowded = [mesh.faces[(far | near).any(axis=1)] for mesh, far, near in meeting]
        if not any(share[places].any() for share, places in zip(shares, crowded, strict=True)):
            return result
        for share, places in zip(shares, crowded, strict=True):
            share[places] = np.maximum(share[places] - 0.25, 0)


def restraddled(mesh: Surface) -> Surface:
    """A mesh that straddles a smooth surface, cut in four so that it straddles the same one."""
    flat = subdivide(mesh)
    return Surface(
        flat.vertices + _moves(mesh, flat, _bulges_by_normals(mesh), 1 / 4 - 1), flat.faces
    )


def _moves(mesh: Surface, flat: Surface, bulges: Floats, lift: float) -> Floats:
    """From the flat subdivision's vertices to the smooth surface, and ``lift`` sags above it.

    A face sags under the surface by the mean bulge of its edges; its quarters, by a quarter of it.
    """
    (start, end), normals = mesh.vertices[mesh.edges.T], mesh.vertex_normals[mesh.edges.T].sum(0)
    along, most = unit(end - start), _MOST_BULGE * mesh.edge_lengths
    across = unit(normals - np.vecdot(normals, along)[:, None] * along)
    heights = np.clip(np.vecdot(bulges, across), -most, most)
    moves = np.vstack([np.zeros_like(mesh.vertices), heights[:, None] * across])
    sag, area = np.repeat(heights[mesh.face_edges].mean(axis=1), 4), np.repeat(mesh.areas, 4)
    sags, areas = vertex_sums(flat, np.column_stack([area * sag, area])).T
    return moves + (lift * sags / areas)[:, None] * np.vstack([mesh.vertex_normals, across])
