"""A constant potential is free in each conductor, so m mᵀ is added to the equations for each."""

from typing import NamedTuple

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.geometry.topology import components, first_equal
from bemcap.head.bem.basis import Basis


class Pieces(NamedTuple):
    """The connected parts of a head's sheets. One tissue may lie in several islands."""

    #: The piece of each function.
    of_function: Ints
    #: Of the cone from one point to each piece; a closed surface's add up to what it holds.
    volumes: Floats
    #: (2, links): a piece, and a number for a vertex of it that others may share.
    vertices: Ints

    @classmethod
    def of(cls, basis: Basis) -> "Pieces":
        mesh = basis.mesh
        of_vertex = components(len(mesh.vertices), *mesh.edges.T)
        of_face, place = of_vertex[mesh.faces[:, 0]], first_equal(mesh.vertices)
        cones = np.vecdot(mesh.centroids - mesh.vertices.mean(axis=0), mesh.vector_areas) / 3
        shared = np.bincount(place)[place] > 1
        links = np.array([of_vertex[shared], np.unique(place[shared], return_inverse=True)[1]])
        volumes = np.bincount(of_face, cones).astype(float)
        return cls(of_vertex if basis.linear else of_face, volumes, links)

    def deflation(self, areas: Floats, outward: Ints) -> Floats:
        """(functions, conductors): each m, the ``areas`` of a conductor's outer boundary.

        ``outward`` is 1 where only the inside of a function's sheet conducts, −1 where only its
        outside does, and otherwise 0. A cavity's wall has a negative volume, and needs no m.
        """
        count, signs = len(self.volumes), np.zeros(len(self.volumes))
        signs[self.of_function] = outward
        piece, vertex = self.vertices[:, signs[self.vertices[0]] != 0]
        boundary = components(count + vertex.max(initial=0) + 1, piece, count + vertex)[:count]
        outer = np.flatnonzero(np.bincount(boundary, signs * self.volumes) > 0)
        columns = areas[:, None] * (boundary[self.of_function, None] == outer)
        return (columns / np.sqrt(columns.sum(axis=0))).astype(np.float32)
