"""A triangle mesh and its measures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats, Ints, as_points, fields_alone, lengths, unit
from bemcap.errors import InputError
from bemcap.geometry.cluster_tree import bisection_order, enclosing_balls, levels_for, run_starts
from bemcap.kernels.nearest_point import nearest_on_mesh
from bemcap.kernels.threads import in_parallel, spans


class Foot(NamedTuple):
    """The points of a surface that are nearest some others."""

    points: Floats
    faces: Ints
    barycentric: Floats
    #: Interpolated between the vertex normals, so continuous across edges.
    normals: Floats
    #: Signed: positive on the side that the normals point to.
    distance: Floats


@checked
@dataclass(frozen=True, eq=False, init=False)
class Surface:
    """A triangle mesh. It may be open or broken; a `Head` is what demands sound ones.

    Parameters
    ----------
    vertices
        (n, 3), in m.
    faces
        (m, 3): the vertices of each triangle, counted from zero, anticlockwise seen from outside.

    Examples
    --------
    >>> corners = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    >>> tetrahedron = bemcap.Surface(corners, [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    >>> tetrahedron, round(6 * tetrahedron.volume, 9)
    (Surface(4 vertices, 4 faces), 1.0)
    """

    vertices: Floats
    faces: Ints

    def __init__(self, vertices: ArrayLike, faces: ArrayLike) -> None:
        points, given = as_points(vertices, "The list of vertices"), np.asarray(faces)
        if given.ndim != 2 or given.shape[1] != 3 or not len(given):
            raise InputError(f"Faces must be rows of three vertex numbers, not {given.shape}.")
        if not ((given >= 0) & (given < len(points)) & (given % 1 == 0)).all():
            raise InputError(f"Faces must number the vertices from 0 to {len(points) - 1}.")
        triangles = np.array(given, dtype=np.int64, order="C")
        triangles.flags.writeable = False
        object.__setattr__(self, "vertices", points)
        object.__setattr__(self, "faces", triangles)

    def __getstate__(self) -> dict[str, Any]:
        return fields_alone(self)

    def __repr__(self) -> str:
        return f"Surface({len(self.vertices)} vertices, {len(self.faces)} faces)"

    @cached_property
    def corners(self) -> Floats:
        """(faces, 3 corners, xyz)."""
        return self.vertices.take(self.faces, axis=0)

    @cached_property
    def centroids(self) -> Floats:
        """The middle of each face, in m."""
        a, b, c = self.corners.transpose(1, 0, 2)
        return (a + b + c) / 3

    @cached_property
    def vector_areas(self) -> Floats:
        """Each face's normal times its area."""
        a, b, c = self.corners.transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    @cached_property
    def areas(self) -> Floats:
        """Of each face, in m²."""
        return lengths(self.vector_areas)

    @cached_property
    def normals(self) -> Floats:
        """Each face's unit normal."""
        return unit(self.vector_areas)

    @cached_property
    def vertex_normals(self) -> Floats:
        """Face normals weighted by the angle at the vertex, which tells inside from outside."""
        ahead = unit(np.roll(self.corners, -1, axis=1) - self.corners)
        cosines = -np.einsum("fkx,fkx->fk", ahead, np.roll(ahead, 1, axis=1))
        return unit(
            _sums(self.faces, np.arccos(np.clip(cosines, -1, 1)), self.normals, len(self.vertices))
        )

    @cached_property
    def volume(self) -> float:
        """The enclosed volume; negative where the faces are wound inward."""
        return float(((self.centroids - self.vertices.mean(axis=0)) * self.vector_areas).sum() / 3)

    @cached_property
    def _edge_table(self) -> tuple[Ints, Ints]:
        start, end = np.roll(self.faces, -1, axis=1), np.roll(self.faces, -2, axis=1)
        keys = np.minimum(start, end) * len(self.vertices) + np.maximum(start, end)
        distinct, index = np.unique(keys, return_inverse=True)
        return np.column_stack(np.divmod(distinct, len(self.vertices))), index.reshape(-1, 3)

    @property
    def edges(self) -> Ints:
        """Each edge once, as two vertex numbers in rising order."""
        return self._edge_table[0]

    @property
    def face_edges(self) -> Ints:
        """For each face, the edge opposite each corner."""
        return self._edge_table[1]

    @cached_property
    def edge_lengths(self) -> Floats:
        """Of each of the `edges`, in m."""
        return lengths(np.subtract(*self.vertices.take(self.edges.T, axis=0)))

    @cached_property
    def face_radii(self) -> Floats:
        """From each centroid to the furthest corner."""
        a, b, c = lengths(self.corners - self.centroids[:, None]).T
        return np.maximum(np.maximum(a, b), c)

    def flipped(self) -> "Surface":
        """The same surface wound the other way."""
        return Surface(self.vertices, self.faces[:, ::-1])

    def nearest(self, points: ArrayLike) -> Foot:
        """The exact nearest point of the surface to each of some others.

        Parameters
        ----------
        points
            (n, 3), in m.

        Returns
        -------
        Foot
            With ``points``, their ``faces`` and ``barycentric`` weights, the ``normals`` there, and
            the ``distance`` in m, which is negative inside.
        """
        points = as_points(points, "The list of points")
        order, corners, balls, groups, starts = self._search_index
        parts = in_parallel(
            lambda some: nearest_on_mesh(points[some], corners, balls, groups, starts),
            spans(len(points), 2048),
        )
        found, weights = map(np.concatenate, zip(*parts, strict=True))
        faces = order[found]
        feet = np.einsum("pk,pkx->px", weights, self.corners[faces])
        normals = unit(np.einsum("pk,pkx->px", weights, self.vertex_normals[self.faces[faces]]))
        # The side is that of the face, edge or vertex on which the foot lies.
        zeros = (weights == 0).sum(axis=1)[:, None]
        on_edge = self._edge_normals[self.face_edges[faces, weights.argmin(axis=1)]]
        outward = np.where(zeros == 0, self.normals[faces], np.where(zeros == 1, on_edge, normals))
        side = np.where(((points - feet) * outward).sum(axis=1) < 0, -1, 1)
        return Foot(feet, faces, weights, normals, side * np.linalg.norm(points - feet, axis=1))

    @cached_property
    def _edge_normals(self) -> Floats:
        return _sums(self.face_edges, np.ones(self.faces.shape), self.normals, len(self.edges))

    @cached_property
    def _search_index(self) -> tuple[Ints, Floats, Floats, Floats, Ints]:
        count = len(self.faces)
        levels = levels_for(count, max(8, int(np.sqrt(count) / 2)))
        order, starts = bisection_order(self.centroids, levels), run_starts(count, levels)
        centres, radii = self.centroids[order], self.face_radii[order]
        return (
            order,
            self.corners[order].reshape(-1, 3),
            np.column_stack([centres, radii]),
            enclosing_balls(centres, radii, starts),
            starts,
        )


def _sums(places: Ints, weights: Floats, vectors: Floats, count: int) -> Floats:
    """Each face's vector, weighted and added up at its three ``places``."""
    shares = ((weights * part[:, None]).ravel() for part in vectors.T)
    return np.column_stack([np.bincount(places.ravel(), each, count) for each in shares])


def subdivide(surface: Surface, midpoints: Floats | None = None) -> Surface:
    """Cut every triangle in four, at the middle of each edge or at ``midpoints``."""
    if midpoints is None:
        midpoints = surface.vertices[surface.edges].mean(axis=1)
    (a, b, c), (bc, ca, ab) = surface.faces.T, surface.face_edges.T + len(surface.vertices)
    faces = np.array([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).transpose(2, 0, 1)
    return Surface(np.vstack([surface.vertices, midpoints]), faces.reshape(-1, 3))


def join(surfaces: "list[Surface] | tuple[Surface, ...]") -> Surface:
    """Several surfaces as one mesh, in order."""
    offsets = np.cumsum([0] + [len(surface.vertices) for surface in surfaces])
    return Surface(
        np.vstack([surface.vertices for surface in surfaces]),
        np.vstack([s.faces + offset for s, offset in zip(surfaces, offsets, strict=False)]),
    )


def tangent_frames(normals: Floats) -> Floats:
    """Two tangents (n, 2, 3) that make a right-handed frame with each unit normal.

    They are the x and y axes carried from +z along the shortest arc, so that electrodes over the
    top of a head point the same way.
    """
    x, y, z = normals.T
    k = 1 / np.maximum(1 + z, 1e-12)
    first = np.column_stack([1 - k * x * x, -k * x * y, -x])
    first = unit(first - (first * normals).sum(axis=1, keepdims=True) * normals)
    return np.stack([first, np.cross(normals, first)], axis=1)
