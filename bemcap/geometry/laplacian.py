"""The Laplacian of values at a mesh's vertices, and smoothing by it."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bemcap.arrays import Floats
from bemcap.geometry.surface import Surface


def laplacian(mesh: Surface) -> tuple[sparse.csr_array, Floats]:
    """The matrix of ∫ ∇u · ∇v for linear elements, and each vertex's share of the area."""
    sides = np.roll(mesh.corners, -1, axis=1) - np.roll(mesh.corners, 1, axis=1)
    entries = sides @ sides.transpose(0, 2, 1) / (4 * mesh.areas[:, None, None])
    places = np.repeat(mesh.faces, 3, axis=1).ravel(), np.tile(mesh.faces, 3).ravel()
    count = len(mesh.vertices)
    areas = np.bincount(mesh.faces.ravel(), np.repeat(mesh.areas / 3, 3), count).astype(float)
    return sparse.csr_array((entries.ravel(), places), shape=(count, count)), areas


def curvatures(mesh: Surface, stiffness: sparse.csr_array, areas: Floats) -> tuple[Floats, Floats]:
    """Twice the mean curvature at each vertex, from the `laplacian`, and the area it stands for.

    The areas are those of Voronoi's cells, which make it exact for any vertices on a sphere.
    """
    points = mesh.vertices - mesh.vertices.mean(axis=0)
    pulls = stiffness @ points
    cells = np.vecdot(pulls, points) / 2 - stiffness @ np.vecdot(points, points) / 4
    cells = np.maximum(cells, areas / 4)
    return np.vecdot(pulls, mesh.vertex_normals) / cells, cells


def diffusion(mesh: Surface, width: float) -> Callable[[Floats], Floats]:
    """Averages values along the surface, with the standard deviation ``width`` each way."""
    stiffness, areas = laplacian(mesh)
    mass = sparse.diags_array(areas)
    factors = splu((mass + width**2 / 2 * stiffness).tocsc())
    return lambda values: factors.solve(mass @ values)
