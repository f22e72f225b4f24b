"""The first, fine mesh of some solids: closed, and crossing nowhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.checks.crossings import meetings
from bemcap.geometry.cutting.intersection import cut_along_crossings
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.tissues import TissueMesh, probe_faces
from bemcap.geometry.topology import components, selected
from bemcap.geometry.voxels.fields import box_round
from bemcap.geometry.voxels.inlays import inlaid
from bemcap.geometry.voxels.neighbourhoods import curve_order, near_boxes

#: No node's value is nearer zero than this, so that no triangle is without area.
_OFF_ZERO = 0.02
#: A pierced solid is moved by this much, out of the grid's planes that hold the other's edges.
_NUDGE = 0.02


@dataclass(frozen=True, eq=False)
class Solid:
    """A field, and the tissues just inside and outside its surface."""

    field: Floats
    inside: int
    outside: int
    #: Pieces and pockets of fewer cells are left out.
    least: float
    #: If there are any, it is an inlay: it cuts through other solids, and counts only in these.
    replaces: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Openings:
    """Where the surface of one solid dips into another, which it otherwise encloses."""

    inner: int
    outer: int
    #: The cells in which they may cross.
    region: Bools


@dataclass(frozen=True, eq=False)
class Contours:
    mesh: Surface
    #: For each face: the solid whose surface it is, and the tissues behind it and ahead.
    solids: Ints
    sides: Ints


def contoured(solids: Sequence[Solid], openings: Openings | None, seed: int = 0) -> Contours:
    """The surfaces of solids that lie apart or within each other, listed from the inside out.

    Where two pass through one cell, their triangles may still cross. The inner one then leaves
    that cell, which changes its field.
    """
    nudge, *nudges = _NUDGE * np.random.default_rng(seed).uniform(0.3, 1, (1 + len(solids), 3))
    inlays = [index for index, solid in enumerate(solids) if solid.replaces]
    found: dict[int, Surface | None] = {}
    stale, suspect = len(solids), None
    while stale:
        for index in (each for each in range(stale) if each not in inlays):
            shift = nudge * bool(openings and index == openings.outer)
            found[index] = _surface(solids[index], shift)
        meshes = {index: mesh for index, mesh in found.items() if mesh}
        mesh = join(list(meshes.values()))
        owner = np.repeat(list(meshes), [len(each.faces) for each in meshes.values()])
        faces = _giving_way(mesh, owner, len(solids), openings, suspect)
        stale, cells = owner[faces].max(initial=-1) + 1, mesh.centroids[faces].astype(int)
        for index, corner in product(set(range(stale)) - {*inlays}, product((0, 1), repeat=3)):
            nodes = tuple((cells[owner[faces] >= index] + corner).T)
            solids[index].field[nodes] = np.minimum(solids[index].field[nodes], -0.1)
        suspect = np.stack([cells - 2.0, cells + 3.0], axis=1)
    sides = np.array([(solid.inside, solid.outside) for solid in solids])[owner]
    whole = Contours(mesh, owner, sides)
    if openings:
        whole = _cut(whole, openings, solids[openings.outer].outside)
    for index in inlays:
        if cutter := _surface(solid := solids[index], -nudges[index]):
            tissues = TissueMesh(whole.mesh, whole.sides)
            tissues, owner = inlaid(tissues, whole.solids, cutter, solid.inside, solid.replaces)
            whole = Contours(tissues.mesh, np.where(owner < 0, index, owner), tissues.sides)
    return whole


def _surface(solid: Solid, shift: Floats) -> Surface | None:
    """By marching cubes, wound outward."""
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonDataModel import vtkImageData
    from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

    if (box := box_round((values := solid.field.astype(np.float32)) > 0, 1)) is None:
        return None
    values = values[box]
    values = np.where(values > 0, np.maximum(values, _OFF_ZERO), np.minimum(values, -_OFF_ZERO))
    image, cubes = vtkImageData(), vtkFlyingEdges3D()
    image.SetDimensions(values.shape[::-1])
    image.GetPointData().SetScalars(numpy_to_vtk(values.ravel()))
    cubes.SetInputData(image)
    cubes.SetValue(0, 0.0)
    cubes.ComputeNormalsOff()
    cubes.Update()
    output = cubes.GetOutput()
    points = vtk_to_numpy(output.GetPoints().GetData())[:, ::-1] + shift
    faces = vtk_to_numpy(output.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    mesh = Surface(points + [part.start for part in box], faces)
    piece = components(len(points), faces[:, :2], faces[:, 1:])[faces[:, 0]]
    volumes = np.bincount(piece, np.einsum("fx,fx->f", mesh.centroids, mesh.vector_areas)) / 3
    if not (kept := (np.abs(volumes) >= solid.least)[piece]).any():
        return None
    return selected(mesh if volumes.sum() > 0 else mesh.flipped(), kept)


def _in_region(mesh: Surface, openings: Openings) -> Bools:
    return openings.region[tuple(np.rint(mesh.centroids).astype(int).T)]


def _giving_way(
    mesh: Surface, owner: Ints, count: int, openings: Openings | None, suspect: Floats | None
) -> Ints:
    """The faces that cross their own solid or a later one, other than at an opening."""
    faces = np.arange(len(owner))
    if suspect is not None:
        faces = faces[near_boxes(mesh.corners, suspect)]
    if not len(faces := faces[curve_order(mesh.centroids[faces])]):
        return faces
    met = meetings(mesh.corners[faces], owner[faces], count)
    if openings:
        met[_in_region(mesh, openings)[faces] & (owner[faces] < openings.outer), openings.outer] = 0
    return faces[(met & (np.arange(count) >= owner[faces, None])).any(axis=1)]


def _cut(whole: Contours, openings: Openings, beyond: int) -> Contours:
    """The outer solid ends where it meets the inner, which there faces the tissue ``beyond``."""
    mesh, count = whole.mesh, len(whole.mesh.vertices)
    pair, near = (openings.inner, openings.outer), _in_region(mesh, openings)
    first, second = (np.flatnonzero(near & (whole.solids == each)) for each in pair)
    if not len(first) or not len(second):
        return whole
    cut, parents = cut_along_crossings(
        *(Surface(mesh.vertices, mesh.faces[some]) for some in (first, second))
    )
    # Both halves brought all the vertices.
    renamed = np.where(cut.faces >= count, cut.faces - count, cut.faces)
    rest = np.delete(np.arange(len(mesh.faces)), np.r_[first, second])
    origins = np.r_[rest, np.r_[first, second][parents]]
    joined = Surface(cut.vertices[count:], np.vstack([mesh.faces[rest], renamed]))
    solids, sides = whole.solids[origins], whole.sides[origins]
    both = np.flatnonzero(np.isin(solids, pair))
    largest, piece = probe_faces(Surface(joined.vertices, joined.faces[both]))
    probes = joined.vertices[joined.faces[both[largest]]].mean(axis=1)
    in_inner, in_outer = (
        (selected(mesh, whole.solids == each).nearest(probes).distance < 0)[piece] for each in pair
    )
    sides[both[(solids[both] == openings.inner) & ~in_outer], 1] = beyond
    kept = np.ones(len(solids), bool)
    kept[both[(solids[both] == openings.outer) & in_inner]] = False
    return Contours(selected(joined, kept), solids[kept], sides[kept])
