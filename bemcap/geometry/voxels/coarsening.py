"""From the fine contours to a mesh that spends its vertices where they count.

Lengths are in cells.
"""

import numpy as np

from bemcap.arrays import Floats
from bemcap.geometry.voxels import edits
from bemcap.geometry.voxels.guarded_mesh import GuardedMesh, dots
from bemcap.progress import task

#: Curvature asks for no shorter edge, since the field holds no finer detail.
_SHORTEST = 1.3
#: Collapsing ends when a round removes less than this share of the vertices, or after so many.
_SETTLED, _ROUNDS = 0.012, 40
_POLISH, _STRADDLE = 2, 2


def coarsen(mesh: GuardedMesh, sags: Floats) -> None:
    """Edges grow to the mesh's ``longest``, or until they sag by their solid's ``sags``."""
    random = np.random.default_rng(0)
    with task("Remeshing the surfaces", _ROUNDS + _POLISH) as advance:
        for done in range(1, _ROUNDS + 1):
            gone = edits.collapse(mesh, _sizes(mesh, sags), random)
            advance(1)
            if gone < _SETTLED * len(mesh.points):
                break
            if done % 3 == 0:
                edits.flip(mesh)
            if done % 6 == 0:
                edits.slide(mesh, _sizes(mesh, sags))
        advance(_ROUNDS - done)
        for _ in range(_POLISH):
            edits.flip(mesh)
            edits.collapse(mesh, 0.7 * _sizes(mesh, sags), random)
            edits.flip(mesh)
            edits.slide(mesh, _sizes(mesh, sags))
            advance(1)
        for _ in range(_STRADDLE):
            edits.straddle(mesh)


def _sizes(mesh: GuardedMesh, sags: Floats) -> Floats:
    """The edge wanted at each vertex: a chord h of curvature κ sags by κh²/8.

    The curvature is taken at the scale of the present edges, so the voxels' ripples fade from it.
    """
    (a, b), normals, count = edits.edges_of(mesh), edits.vertex_normals(mesh), len(mesh.points)

    def sums(values: Floats) -> Floats:
        return np.bincount(a, values, count) + np.bincount(b, values, count)

    turns, spans = (each.take(a, axis=0) - each.take(b, axis=0) for each in (normals, mesh.points))
    curvature = np.sqrt(2 * sums(dots(turns, turns)) / sums(dots(spans, spans))) + 1e-9
    sizes = np.sqrt(8 * sags[mesh.vertex_solids] / curvature).clip(_SHORTEST, None)
    density = 1 / np.minimum(sizes, mesh.longest)
    return sums(np.ones(len(a))) / sums((density[a] + density[b]) / 2)
