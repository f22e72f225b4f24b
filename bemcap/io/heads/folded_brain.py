"""One closed surface round fsaverage's whole brain, with the folds of its cortex.

The two pial surfaces cross themselves and each other, and leave out the cerebellum and the brain
stem. So the brain is put together as a volume, whose boundary is then meshed afresh.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from bemcap.arrays import Bools, Floats, unit
from bemcap.geometry.repair.edge_edits import collapsed, flipped
from bemcap.geometry.repair.remesh import relaxed
from bemcap.geometry.repair.separation import unfolded, untangled
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.topology import outward, pieces, selected, vertex_sums
from bemcap.io.heads.nilearn_files import hemispheres, icbm_brain

#: In m: the least CSF between a vertex of the brain and the inner skull.
LEAST_CSF = 2e-3
#: The grid of the volume, in m. It holds the inner skull.
_CORNER, _STEP, _SHAPE = np.array([-0.081, -0.117, -0.081]), 1.5e-3, (109, 134, 117)
#: Of the Gaussian that closes gaps too narrow to mesh, in m.
_BLUR = 1.2e-3
#: Where the cortex is thinner than this, in m, it is the cut between the hemispheres.
_NO_CORTEX = 3e-4


def folded_brain(skull: Surface, subdivisions: int) -> Surface:
    """Inside a mesh of fsaverage's inner skull, with 1,250 · 2**subdivisions vertices."""
    volume = _Volume(_brain(skull))
    mesh = _thinned(volume.boundary(), volume, 1250 * 2**subdivisions)
    # Flat faces cut off the gyri and fill in the sulci. Lifted, they lie on the surface on average.
    sag = mesh.areas[:, None] * (volume.onto(mesh.centroids) - mesh.centroids)
    lift = vertex_sums(mesh, sag) / vertex_sums(mesh, mesh.areas[:, None])
    mesh = untangled(unfolded(Surface(mesh.vertices + lift, mesh.faces)))
    vertices = mesh.vertices
    for _ in range(4):  # a step away from one face of the skull may near another
        foot = skull.nearest(vertices)
        vertices = vertices - np.maximum(foot.distance + LEAST_CSF, 0)[:, None] * foot.normals
    return Surface(vertices, mesh.faces)


def _brain(skull: Surface) -> Floats:
    """The share of each voxel that is brain."""
    pial, white = join(hemispheres("pial")), join(hemispheres("white"))
    cerebrum = _filled(pial)
    to_cerebrum = _distance(cerebrum > 0.5)
    hind = _hindbrain(to_cerebrum)
    # The tentorium, between the two, is no CSF. Nor is the cut between the hemispheres.
    is_between = _distance(hind > 0.5) + to_cerebrum < 7e-3
    cut = pial.vertices[np.linalg.norm(pial.vertices - white.vertices, axis=1) < _NO_CORTEX]
    is_cut = np.zeros(_SHAPE, bool)
    is_cut[*np.rint((cut - _CORNER) / _STEP).astype(int).T] = True
    joints = is_between | ndimage.binary_dilation(is_cut, np.ones((3, 3, 3)), 2)
    room = _filled(Surface(skull.vertices - 1.2 * LEAST_CSF * skull.vertex_normals, skull.faces))
    brain = np.minimum(np.maximum(cerebrum + hind, joints), room)
    return ndimage.gaussian_filter(brain, _BLUR / _STEP)


def _hindbrain(to_cerebrum: Floats) -> Floats:
    """The cerebellum and brain stem: the one bulky part of ICBM152's brain that the pia leaves."""
    shares, first = icbm_brain()
    tissue = ndimage.affine_transform(
        shares, np.full(3, _STEP / 1e-3), (_CORNER - first) / 1e-3, _SHAPE, order=1
    )
    # Its fissures and the fourth ventricle are finer than the mesh.
    tissue = np.clip(2 * ndimage.gaussian_filter(tissue, 2.5e-3 / _STEP) - 0.5, 0, 1)
    parts = ndimage.label(_distance((tissue < 0.5) | (to_cerebrum < 2e-3)) > 6e-3)[0]
    core = parts == np.bincount(parts.ravel())[1:].argmax() + 1
    return tissue * np.clip((9e-3 - _distance(core)) / 3e-3 + 0.5, 0, 1)


def _distance(mask: Bools) -> Floats:
    return _STEP * ndimage.distance_transform_edt(~mask)


def _filled(mesh: Surface) -> Floats:
    """The share of each voxel's height that is inside closed meshes, from where columns pierce."""
    corners = (mesh.corners - _CORNER) / _STEP + [1e-6, 2e-6, 0.5]  # no column through an edge
    low = np.ceil(corners[..., :2].min(axis=1)).astype(int)
    sizes = np.floor(corners[..., :2].max(axis=1)).astype(int) - low + 1
    counts = sizes.prod(axis=1)
    face = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(face)) - (np.cumsum(counts) - counts)[face]
    columns = low[face] + np.column_stack(np.divmod(rank, sizes[face, 1]))
    x, y = np.moveaxis(corners[face, :, :2] - columns[:, None], -1, 0)
    areas = np.roll(x, -1, 1) * np.roll(y, -2, 1) - np.roll(y, -1, 1) * np.roll(x, -2, 1)
    hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
    whole = areas[hit].sum(axis=1)
    voxel, part = np.divmod(np.vecdot(areas[hit], corners[face[hit], :, 2]) / whole, 1)
    steps = np.zeros(_SHAPE)
    for above, share in enumerate((1 - part, part)):
        np.add.at(steps, (*columns[hit].T, voxel.astype(int) + above), -np.sign(whole) * share)
    return np.clip(steps.cumsum(axis=2), 0, 1)


@dataclass(frozen=True, eq=False)
class _Volume:
    """Smooth shares on the grid. The surface lies where they are a half."""

    shares: Floats

    def boundary(self) -> Surface:
        from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
        from vtkmodules.vtkCommonDataModel import vtkImageData
        from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

        image, contour = vtkImageData(), vtkFlyingEdges3D()
        image.SetDimensions(*_SHAPE)
        image.GetPointData().SetScalars(numpy_to_vtk(self.shares.ravel("F"), deep=True))
        contour.SetInputData(image)
        contour.SetValue(0, 0.5)
        contour.Update()
        found = contour.GetOutput()
        faces = vtk_to_numpy(found.GetPolys().GetConnectivityArray()).reshape(-1, 3)
        mesh = Surface(_CORNER + _STEP * vtk_to_numpy(found.GetPoints().GetData()), faces)
        piece = pieces(mesh)  # the others are specks, and pockets of CSF
        return outward(selected(mesh, piece == np.bincount(piece).argmax()))

    def onto(self, points: Floats) -> Floats:
        """By Newton's method, in steps too short to cross a sulcus."""
        at = (points - _CORNER) / _STEP
        for _ in range(3):
            share, *slope = (ndimage.map_coordinates(f, at.T, order=1) for f in self._fields)
            gradient = np.column_stack(slope)
            step = (0.5 - share) / np.maximum(np.linalg.norm(gradient, axis=1), 1e-6)
            at = at + np.clip(step, -0.5, 0.5)[:, None] * unit(gradient)
        return _CORNER + _STEP * at

    @cached_property
    def _fields(self) -> list[Floats]:
        return [self.shares, *np.gradient(self.shares)]


def _thinned(mesh: Surface, volume: _Volume, vertices: int) -> Surface:
    """With even faces, which are larger away from the cortex and its sources."""
    cortex = KDTree(join(hemispheres("white")).vertices[::4])

    def size(points: Floats) -> Floats:
        return np.interp(cortex.query(points)[0], [7e-3, 15e-3], [1, 1.7])

    while (excess := len(mesh.vertices) - vertices) > 0:
        lengths = mesh.edge_lengths
        if is_near := excess < 1.5 * vertices:
            lengths = lengths / size(mesh.vertices)[mesh.edges].mean(axis=1)
        shortest = np.argsort(lengths, kind="stable")[: len(lengths) // 4]
        mesh = collapsed(mesh, shortest, excess)
        if is_near:
            mesh = relaxed(flipped(mesh), volume.onto, 1, size)
    for _ in range(4):
        mesh = relaxed(flipped(mesh), volume.onto, 1, size)
    return mesh
