"""How the faces of a mesh hang together."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.surface import Surface


def components(count: int, first: Ints, second: Ints) -> Ints:
    """A label for each of ``count`` nodes, shared by those that the links first–second connect."""
    links = sparse.csr_array((np.ones(first.size), (first.ravel(), second.ravel())), (count, count))
    return connected_components(links, directed=False)[1]


def adjacency(surface: Surface) -> sparse.csr_array:
    """(vertices, vertices): one where an edge joins two."""
    ends, count = surface.edges, len(surface.vertices)
    return sparse.csr_array(
        (np.ones(ends.size), (ends.ravel(), ends[:, ::-1].ravel())), (count, count)
    )


def vertex_sums(mesh: Surface, values: Floats) -> Floats:
    """For each vertex, the sum of the rows of ``values`` over its faces."""
    vertex, count = mesh.faces.ravel(), len(mesh.vertices)
    return np.column_stack([np.bincount(vertex, np.repeat(part, 3), count) for part in values.T])


def faces_per_edge(surface: Surface) -> Ints:
    """Two everywhere on a closed surface; one along a hole."""
    return np.bincount(surface.face_edges.ravel())


def is_closed(surface: Surface) -> bool:
    return bool((faces_per_edge(surface) == 2).all())


def shrunken(surface: Surface) -> Bools:
    """The faces that list a vertex twice."""
    return (surface.faces == np.roll(surface.faces, 1, axis=1)).any(axis=1)


def hinges(surface: Surface) -> tuple[Ints, Ints]:
    """For each edge that has exactly two faces, the corners opposite it, as 3 · face + corner."""
    order = np.argsort(surface.face_edges.ravel(), kind="stable")
    counts = faces_per_edge(surface)
    starts = (np.cumsum(counts) - counts)[counts == 2]
    return order[starts], order[starts + 1]


def turned(corners: Ints, steps: int | Ints) -> Ints:
    """The corners that lie ``steps`` further round the same faces."""
    return corners - corners % 3 + (corners + steps) % 3


def selected(surface: Surface, keep: Bools | slice = slice(None)) -> Surface:
    """Some of the faces, or all, without the vertices that they do not use."""
    used, faces = np.unique(surface.faces[keep], return_inverse=True)
    return Surface(surface.vertices[used], faces.reshape(-1, 3))


def first_equal(rows: np.ndarray) -> Ints:
    """For each row, the number of the first row that equals it."""
    order = np.lexsort(rows.T)
    fresh = np.r_[True, (np.diff(rows[order], axis=0) != 0).any(axis=1)]
    first = np.empty_like(order)
    first[order] = order[fresh][np.cumsum(fresh) - 1]
    return first


def welded(surface: Surface) -> Surface:
    """The surface with one vertex where it had several at the very same point."""
    return selected(Surface(surface.vertices, first_equal(surface.vertices)[surface.faces]))


def pieces(surface: Surface) -> Ints:
    """A label for each face, shared by those that are connected through vertices."""
    return components(len(surface.vertices), *surface.edges.T)[surface.faces[:, 0]]


def _agree(surface: Surface, left: Ints, right: Ints) -> Bools:
    """Whether the two faces of each hinge run along it in opposite directions, as they should."""
    vertex = surface.faces.ravel()
    return vertex[turned(left, 1)] == vertex[turned(right, 2)]


def pinches(surface: Surface) -> Ints:
    """The vertices whose faces make more than one fan."""
    left, right = hinges(surface)
    steps = np.where(_agree(surface, left, right), 2, 1)
    fan = components(
        surface.faces.size,
        np.r_[turned(left, 1), turned(left, 2)],
        np.r_[turned(right, steps), turned(right, 3 - steps)],
    )
    hub = np.empty(fan.max() + 1, int)
    hub[fan] = surface.faces.ravel()
    return np.flatnonzero(np.bincount(hub) > 1)


def inward_faces(surface: Surface) -> Bools:
    """The faces to turn over so that neighbours agree and the enclosed volume is positive."""
    count = len(surface.faces)
    left, right = hinges(surface)
    clash = ~_agree(surface, left, right)
    inward = np.zeros(count, bool)
    if clash.any():
        # Each face has two sides, and a walk over the mesh stays on one side of it.
        side = components(
            2 * count,
            np.r_[left // 3, left // 3 + count],
            np.r_[right // 3 + count * clash, right // 3 + count * ~clash],
        )
        inward = side[:count] > side[count:]
    cones = ((surface.centroids - surface.vertices.mean(axis=0)) * surface.vector_areas).sum(axis=1)
    return inward if np.where(inward, -cones, cones).sum() >= 0 else ~inward


def outward(surface: Surface) -> Surface:
    """The surface with every face wound anticlockwise seen from outside."""
    inward = inward_faces(surface)
    if not inward.any():
        return surface
    faces = np.where(inward[:, None], surface.faces[:, ::-1], surface.faces)
    return Surface(surface.vertices, faces)


def inside_out(surfaces: Sequence[Surface]) -> list[int]:
    """The order of rising volume, which puts nested surfaces innermost first."""
    return np.argsort([outward(surface).volume for surface in surfaces], kind="stable").tolist()
