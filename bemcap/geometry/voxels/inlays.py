"""A tissue set into a layer from one face to the other, as a plate is into the skull.

The layer is contoured whole, with the inlay counted in. A solid that reaches out through both its
faces then cuts the inlay out, so no film of another tissue is left round it. Lengths are in cells.
"""

from collections.abc import Collection

import numpy as np
from scipy import ndimage

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.cutting.intersection import cut_along_crossings
from bemcap.geometry.surface import Surface
from bemcap.geometry.tissues import TissueMesh, probe_faces
from bemcap.geometry.topology import selected
from bemcap.geometry.voxels.fields import box_round, widened

#: A cell that holds less of the layer tells nothing of what the layer is made of there.
_SOME = 0.15
#: The cutting solid reaches this far past the layer, and a voxel more, as smoothing rounds it.
_PAST = 3.0


def cutter_share(inlay: Floats, layer: Floats, voxel: Floats) -> Floats:
    """The inlay, and all off the ``layer`` that lies nearer to it than to the rest of that."""
    share, reach = np.zeros(inlay.shape, np.float32), _PAST + voxel.max()
    if (box := box_round(inlay > _SOME, int(reach) + 2)) is None:
        return share
    whole = np.maximum(layer[box], inlay[box]).astype(np.float32)
    distance, nearest = ndimage.distance_transform_edt(whole <= _SOME, return_indices=True)
    share[box] = (inlay[box] / np.maximum(whole, _SOME))[tuple(nearest)] * (distance <= reach)
    # Its surface has to close within the grid.
    return np.pad(share[2:-2, 2:-2, 2:-2], 2)


def inlaid(
    whole: TissueMesh, solids: Ints, cutter: Surface, tissue: int, replaced: Collection[int]
) -> tuple[TissueMesh, Ints]:
    """With a ``tissue`` wherever the ``cutter`` overlaps those ``replaced``.

    ``solids`` tells whose surface each face is. It is returned too, with -1 for the cutter's.
    """
    mesh, old = whole.mesh, list(replaced)
    bounding = np.isin(solids, solids[np.isin(whole.sides, old).any(axis=1)])
    some = np.flatnonzero(bounding)
    first = some[_near(mesh.centroids[some], cutter.centroids)]
    second = np.flatnonzero(_near(cutter.centroids, mesh.centroids[first]))
    vertices = np.vstack([mesh.vertices, cutter.vertices])
    faces = np.vstack([mesh.faces, cutter.faces + len(mesh.vertices)])
    origins = np.arange(len(faces))
    if len(first):
        halves = (
            Surface(mesh.vertices, mesh.faces[first]),
            Surface(cutter.vertices, cutter.faces[second]),
        )
        cut, parents = cut_along_crossings(*halves)
        taken = np.r_[first, second + len(mesh.faces)]
        origins = np.r_[np.delete(origins, taken), taken[parents]]
        vertices, faces = cut.vertices, np.vstack([np.delete(faces, taken, axis=0), cut.faces])
    is_cutter = origins >= len(mesh.faces)
    sides = np.vstack([whole.sides, np.full((len(cutter.faces), 2), tissue)])[origins]
    solids = np.r_[solids, np.full(len(cutter.faces), -1)][origins]
    asked = np.flatnonzero(is_cutter | bounding.take(origins, mode="clip"))
    largest, piece = probe_faces(Surface(vertices, faces[asked]))
    probes = vertices[faces[asked[largest]]].mean(axis=1)
    within = np.zeros(len(faces), bool)
    within[asked] = (cutter.nearest(probes).distance < 0)[piece]
    sides[(within & ~is_cutter)[:, None] & np.isin(sides, old)] = tissue
    for each in old:
        if len((bounds := whole.boundary([each])).faces):
            in_it = (bounds.nearest(probes).distance < 0)[piece]
            sides[asked[in_it & is_cutter[asked]], 1] = each
    kept = sides[:, 0] != sides[:, 1]
    return TissueMesh(selected(Surface(vertices, faces), kept), sides[kept]), solids[kept]


def _near(points: Floats, others: Floats) -> Bools:
    """Which points lie in or beside a cell that holds one of the others."""
    marked = np.zeros(np.vstack([points, others]).max(axis=0).astype(int) + 1, bool)
    marked[tuple(others.astype(int).T)] = True
    return widened(marked, 2)[tuple(points.astype(int).T)]
