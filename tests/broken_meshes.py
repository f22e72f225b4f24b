"""Ways to break a sound mesh, each at a known place."""

import numpy as np

from bemcap.geometry.spheres import icosphere
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.topology import selected


def shells(subdivisions=3):
    return [icosphere(subdivisions, radius) for radius in (0.087, 0.092, 0.100)]


def moved(mesh, vertex, place):
    vertices = mesh.vertices.copy()
    vertices[vertex] = place
    return Surface(vertices, mesh.faces)


def holed(mesh, face):
    return Surface(mesh.vertices, np.delete(mesh.faces, face, axis=0))


def cut_open(mesh, face, radius=0.03):
    return selected(mesh, np.linalg.norm(mesh.centroids - mesh.centroids[face], axis=1) > radius)


def doubled(mesh, face):
    return Surface(mesh.vertices, np.vstack([mesh.faces, mesh.faces[face, ::-1]]))


def finned(mesh, face):
    tip = mesh.centroids[face] + 1e-3 * mesh.normals[face]
    fin = [*mesh.faces[face, :2], len(mesh.vertices)]
    return Surface(np.vstack([mesh.vertices, tip]), np.vstack([mesh.faces, fin]))


def squashed(mesh, face, height=0.0):
    """The face's first corner is laid on the far edge, or ``height`` of the way back from it."""
    corner, *edge = mesh.corners[face]
    middle = np.mean(edge, axis=0)
    return moved(mesh, mesh.faces[face, 0], middle + height * (corner - middle))


def needled(mesh, face):
    first, second, _ = mesh.corners[face]
    return moved(mesh, mesh.faces[face, 0], second + 0.01 * (first - second))


def folded(mesh, face):
    return squashed(mesh, face, height=-0.5)


def pierced(mesh, face):
    """One vertex is pulled through the surface's far side."""
    return moved(mesh, mesh.faces[face, 0], -1.02 * mesh.centroids[face])


def littered(mesh, face):
    return join([mesh, icosphere(0, 5e-4, mesh.centroids[face] + 2e-3 * mesh.normals[face])])


def miswound(mesh, face):
    faces = mesh.faces.copy()
    faces[face] = faces[face, ::-1]
    return Surface(mesh.vertices, faces)


def shattered(mesh, face):
    """Each face has its own copies of its vertices, rounded differently."""
    corners = mesh.corners.reshape(-1, 3)
    corners = corners + np.random.default_rng(face).normal(0, 1e-7, corners.shape)
    return Surface(corners, np.arange(len(corners)).reshape(-1, 3))


def bulged(mesh, face, height=0.008, width=0.02):
    distance = np.linalg.norm(mesh.vertices - mesh.centroids[face], axis=1, keepdims=True)
    swell = height * np.exp(-((distance / width) ** 2))
    return Surface(mesh.vertices + swell * mesh.vertex_normals, mesh.faces)
