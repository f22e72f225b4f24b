"""From the fine contours to a mesh that spends its vertices where they count.

Lengths are in cells.
"""

from collections.abc import Callable

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.geometry.checks.defects import folded
from bemcap.geometry.voxels import edits
from bemcap.geometry.voxels.guarded_mesh import GuardedMesh, dots
from bemcap.progress import task

#: Curvature asks for no shorter edge, since the field holds no finer detail.
_SHORTEST = 1.2
#: Collapsing ends when a round removes less than this share of the vertices, or after so many.
_SETTLED, _ROUNDS = 0.012, 40
_POLISH, _STRADDLE, _TIDY = 2, 2, 8
#: A face of a worse shape, with an angle of about 5°, is put right even if it leaves the surface.
_POOR = 0.12
#: So is an edge that is short for this size, as the cutting of a rim leaves some.
_TINY = 0.3


def coarsen(mesh: GuardedMesh, sags: Floats, longest: Callable[[], Floats]) -> None:
    """Edges grow to the ``longest`` at each vertex, or until they sag by their solid's ``sags``."""
    random = np.random.default_rng(0)
    with task("Remeshing the surfaces", _ROUNDS + _POLISH) as advance:
        for done in range(1, _ROUNDS + 1):
            gone = edits.collapse(mesh, _sizes(mesh, sags, longest()), random)
            advance(1)
            if gone < _SETTLED * len(mesh.points):
                break
            if done % 3 == 0:
                edits.flip(mesh)
            # Sliding costs as much as two rounds, so it waits until the mesh is small.
            if done % 3 == 0 and done > 6:
                edits.slide(mesh, _sizes(mesh, sags, longest()))
        advance(_ROUNDS - done)
        for _ in range(_POLISH):
            edits.flip(mesh)
            edits.collapse(mesh, 0.7 * _sizes(mesh, sags, longest()), random)
            edits.flip(mesh)
            edits.slide(mesh, _sizes(mesh, sags, longest()))
            advance(1)
        for _ in range(_STRADDLE):
            edits.straddle(mesh)
        _tidy(mesh, random)


def _tidy(mesh: GuardedMesh, random: np.random.Generator) -> None:
    """Blunt the few knife edges and slivers that are left where the solids have fine detail."""
    mesh.release()
    for _ in range(_TIDY):
        if not edits.collapse(mesh, np.full(len(mesh.points), _TINY), random):
            break
    for _ in range(_TIDY):
        if not (poor := (mesh.shapes < _POOR) | folded(mesh.contours.mesh)).any():
            return
        edits.relax(mesh, poor, random)


def _sizes(mesh: GuardedMesh, sags: Floats, longest: Floats) -> Floats:
    """The edge wanted at each vertex: a chord h of curvature κ sags by κh²/8.

    The curvature is taken at the scale of the present edges, so the voxels' ripples fade from it.
    """
    (a, b), normals, count = edits.edges_of(mesh), edits.vertex_normals(mesh), len(mesh.points)

    def sums(values: Floats) -> Numbers:
        return np.bincount(a, values, count) + np.bincount(b, values, count)

    turns, spans = (each.take(a, axis=0) - each.take(b, axis=0) for each in (normals, mesh.points))
    curvature = np.sqrt(2 * sums(dots(turns, turns)) / sums(dots(spans, spans))) + 1e-9
    sizes = np.sqrt(8 * sags[mesh.vertex_solids] / curvature).clip(_SHORTEST, None)
    density = 1 / np.minimum(sizes, longest)
    return sums(np.ones(len(a))) / sums((density[a] + density[b]) / 2)
