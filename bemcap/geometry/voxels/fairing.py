"""Fairing: the long ripple that voxels leave on a gently curved surface, taken out.

Voxels cut such a surface into terraces that are many voxels wide, which no blur of the image
removes. They are low, but a ring electrode reads their curvature. Lengths are in cells.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bemcap.arrays import Bools, Floats
from bemcap.geometry.laplacian import curvatures, diffusion, laplacian
from bemcap.geometry.surface import Surface
from bemcap.geometry.voxels.guarded_mesh import GuardedMesh, dots

#: Normals that vary by more than this, over the reach of a feature, belong to one: an ear, say.
_FEATURE = 0.06
#: The share of the gap to another surface that a vertex may take. That one may take as much.
_OF_GAP = 0.25
#: Each round weakens the fairing by up to this factor round the vertices that it took too far.
_ROUNDS, _WEAKER = 6, 30.0


def fair(mesh: GuardedMesh, solid: int, voxel: Floats, length: float, feature: float) -> None:
    """Fair one solid's surface, within half a ``voxel``, and clear of the others."""
    own = mesh.solids == solid
    if not own.any():
        return
    used, renamed = np.unique(mesh.faces[own], return_inverse=True)
    sheet = Surface(mesh.points[used], renamed.reshape(-1, 3))
    room = np.linalg.norm(sheet.vertex_normals * voxel, axis=1) / 2
    if not own.all():
        gap = Surface(mesh.points, mesh.faces[~own]).nearest(sheet.vertices).distance
        room = np.minimum(room, _OF_GAP * np.abs(gap))
    heights = fairing_heights(sheet, room, mesh.junctions[used], length, feature)
    points, free = mesh.points.copy(), np.zeros(len(mesh.points), bool)
    points[used] += heights[:, None] * sheet.vertex_normals
    free[used] = heights != 0
    rows = np.flatnonzero(own)
    faces = mesh.faces[rows]
    mesh.attempt(points, np.arange(len(points)), rows, faces, faces.T.copy(), free, 0.2)


def fairing_heights(
    sheet: Surface, room: Floats, fixed: Bools, length: float, feature: float
) -> Floats:
    """The moves d along the normals that minimise ∫ d² + length⁶ |∇H|², none beyond its ``room``.

    H is twice the mean curvature. A sphere costs nothing, so nothing shrinks. Waves shorter than
    2π ``length`` go. Whatever turns sharply within the distance ``feature`` stays where it is.
    """
    stiffness, areas = laplacian(sheet)
    normals, spread = sheet.vertex_normals, diffusion(sheet, feature)
    means = spread(normals)
    curvature, cells = curvatures(sheet, stiffness, areas)
    change = sparse.diags_array(1 / cells) @ stiffness
    free = ~fixed & (1 - dots(means, means) < _FEATURE) & (room > 0)
    heights = np.zeros(len(areas))
    if not len(ends := sheet.edges[free[sheet.edges].all(axis=1)]):
        return heights
    slopes = (change[ends[:, 1]] - change[ends[:, 0]])[:, free]
    steps = curvature[ends[:, 1]] - curvature[ends[:, 0]]
    weights = length**6 * (-stiffness[ends[:, 0], ends[:, 1]]).clip(0.05, 3)
    for _ in range(_ROUNDS):
        matrix = sparse.diags_array(areas[free]) + slopes.T @ sparse.diags_array(weights) @ slopes
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        heights[free] = -factors.solve(slopes.T @ (weights * steps))
        if not (beyond := np.abs(heights) > room).any():
            break
        weights /= _WEAKER ** (4 * spread(beyond.astype(float))).clip(0, 1)[ends].max(axis=1)
    return heights.clip(-room, room)
