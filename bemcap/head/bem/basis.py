"""The functions in which a boundary-element method seeks its potentials."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints
from bemcap.geometry.cluster_tree import bisection_order
from bemcap.geometry.surface import Surface
from bemcap.kernels.bem.far_field import SOFTENING
from bemcap.kernels.bem.single_layer import Charges


def grouped(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """(starts, members): the places where ``labels`` is i are members[starts[i]:starts[i+1]]."""
    starts = np.r_[0, np.cumsum(np.bincount(labels.ravel(), minlength=count))]
    bits = labels.size.bit_length()  # a stable sort is several times slower
    keys = np.sort((labels.ravel().astype(np.int64) << bits) + np.arange(labels.size))
    return starts, keys & 2**bits - 1


@dataclass(frozen=True, eq=False)
class Basis:
    """A hat at each vertex of a mesh if ``linear``, else a constant on each face.

    A constant is the sum of its face's three corner functions, so kernels work on corners and
    never learn which method they serve.
    """

    mesh: Surface
    linear: bool

    @property
    def nodes(self) -> Floats:
        return self.mesh.vertices if self.linear else self.mesh.centroids

    @property
    def normals(self) -> Floats:
        return self.mesh.vertex_normals if self.linear else self.mesh.normals

    def __len__(self) -> int:
        return len(self.mesh.vertices if self.linear else self.mesh.faces)

    @cached_property
    def functions(self) -> Ints:
        """(faces, 3): the function that each corner belongs to."""
        faces = self.mesh.faces
        return faces.copy() if self.linear else np.arange(faces.size).reshape(-1, 3) // 3

    @cached_property
    def owners(self) -> tuple[Ints, Ints]:
        """The corners, numbered 3 face + k, `grouped` by function."""
        return grouped(self.functions, len(self))

    @cached_property
    def mass(self) -> sparse.csr_array:
        """The integral of each product of two functions."""
        values = self.mesh.areas[:, None] * (1 + np.eye(3).ravel()) / 12
        rows, columns = np.repeat(self.functions, 3, axis=1), np.tile(self.functions, 3)
        return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))

    @cached_property
    def areas(self) -> Floats:
        """The integral of each function."""
        return np.bincount(self.functions.ravel(), np.repeat(self.mesh.areas, 3)) / 3

    @cached_property
    def edge_faces(self) -> Ints:
        """(edges, 2): the faces that meet at each edge; on a sheet's rim, its one face twice."""
        starts, members = grouped(self.mesh.face_edges, len(self.mesh.edges))
        return members[np.column_stack([starts[:-1], starts[1:] - 1])] // 3

    @property
    def edge_functions(self) -> Ints:
        """(edges, 2): the functions that are not zero at each edge's midpoint."""
        return self.mesh.edges if self.linear else self.edge_faces

    def edge_shares(self, per_face: Floats) -> Floats:
        """(edges, 2, ...): the midpoint rule's weights for `edge_functions`, from faces' totals."""
        thirds = per_face.take(self.edge_faces, axis=0) / 3
        thirds[self.edge_faces[:, 0] == self.edge_faces[:, 1]] /= 2
        return (thirds + thirds[:, ::-1]) / 2 if self.linear else thirds

    @cached_property
    def edge_table(self) -> Floats:
        """(edges, 4): each midpoint and its squared softening length."""
        midpoints = np.add(*self.mesh.vertices.take(self.mesh.edges.T, axis=0)) / 2
        return np.column_stack([midpoints, (SOFTENING * self.mesh.edge_lengths) ** 2])

    @cached_property
    def charges(self) -> Charges:
        mesh = self.mesh
        balls = np.column_stack([mesh.centroids, mesh.face_radii])
        edges = np.hstack([self.edge_table, self.edge_shares(mesh.areas)])
        return Charges(mesh.corners, self.functions, balls, edges, self.edge_functions)

    def clustered(self, levels: int) -> "Basis":
        """The same functions renumbered in `bisection_order`, and the faces to match."""
        order, mesh = bisection_order(self.nodes, levels), self.mesh
        if not self.linear:
            return Basis(Surface(mesh.vertices, mesh.faces[order]), False)
        faces = np.argsort(order)[mesh.faces]
        by_corner = grouped(np.minimum.reduce(faces.T.copy()), len(order))[1]
        return Basis(Surface(mesh.vertices[order], faces[by_corner]), True)
