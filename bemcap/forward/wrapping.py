"""Flat footprints wrapped onto the skin, and the skin's curvature under them.

Where the skin is much like a sphere they are wrapped on that, which a mesh's facets do not disturb.
Beside a fold, as on an ear, they follow the mesh itself.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arrays import Bools, Floats
from bemcap.geometry.skin.folds import bending, folded
from bemcap.geometry.skin.walks import laid_on, setting_out, walk
from bemcap.geometry.surface import tangent_frames
from bemcap.head.geometries import Spheres
from bemcap.head.model import Head
from bemcap.recent import digest, kept_with

P = ParamSpec("P")

#: The scalp's curvature is measured over this radius at least, which spans a coarse mesh's facets.
_CURVATURE_RADIUS = 0.02
#: Beside a fold the least radius, in m, which spans the facets of any mesh that shows the fold.
_AT_FOLDS = 2.5e-3
#: Skin is a tube if it is hollow with a radius under this, and so many times straighter along.
_TUBE, _STRAIGHTER = 7e-3, 2.0
#: The diameters of a footprint that are followed round, and the steps along each half.
_DIAMETERS, _STEPS = 12, 8


def _of_shape(
    function: Callable[Concatenate[Head, P], np.ndarray],
) -> Callable[Concatenate[Head, P], np.ndarray]:
    """Heads that differ in their tissues alone, as those of a sweep do, share the result."""

    @wraps(function)
    def shared(head: Head, /, *args: Any, **kwargs: Any) -> np.ndarray:
        key = function, *kwargs, digest(*args, *kwargs.values())
        return kept_with(head.geometry)(key, partial(function, head, *args, **kwargs)).copy()

    return shared


@_of_shape
def folds_at(head: Head, sites: Floats, normals: Floats, radius: Floats | float) -> Bools:
    """Which sites have skin round them that no sphere follows."""
    if isinstance(head.geometry, Spheres):
        return np.zeros(len(sites), bool)
    return folded(head.surfaces[-1], sites, normals, radius, _CURVATURE_RADIUS)


@_of_shape
def curvatures(head: Head, sites: Floats, normals: Floats, radius: float) -> Floats:
    """The skin's mean curvature out to ``radius`` from each site, in 1/m."""
    found = _of_spheres(head, sites, normals, radius)
    if (bent := folds_at(head, sites, normals, radius)).any():
        tensors = bending(head.surfaces[-1], sites[bent], normals[bent], max(radius, _AT_FOLDS))
        found[bent] = np.trace(tensors, axis1=1, axis2=2) / 2
    return found


def scalp_curvature(head: Head, sites: ArrayLike, radius: float) -> float:
    """The median curvature under electrodes of this radius, in 1/m."""
    bends = curvatures(head, *head.project(sites), radius)
    return float(f"{np.median(bends):.9g}")  # without the rounding errors, for the caches


def frames_at(head: Head, sites: Floats, normals: Floats, rotation: float = 0.0) -> Floats:
    """(sites, 2, 3): the directions of an electrode's own x and y.

    Before the rotation they are the `tangent_frames`; but in an ear canal y points out along it.
    """
    frames = tangent_frames(normals)
    if len(bent := np.flatnonzero(folds_at(head, sites, normals, _AT_FOLDS))):
        scalp = head.surfaces[-1]
        bends, ways = np.linalg.eigh(bending(scalp, sites[bent], normals[bent], _AT_FOLDS))
        along = np.einsum("sk,skx->sx", ways[:, :, 1], frames[bent])
        outward = sites[bent] - head.surfaces[0].vertices.mean(axis=0)
        along[(along * outward).sum(axis=1) < 0] *= -1
        is_tube = -bends[:, 0] > np.maximum(1 / _TUBE, _STRAIGHTER * abs(bends[:, 1]))
        frames[bent[is_tube]] = np.stack([np.cross(along, normals[bent]), along], axis=1)[is_tube]
    return _turn(rotation) @ frames


@_of_shape
def carry(head: Head, sites: Floats, flat: Floats, rotation: float = 0.0) -> Floats:
    """(sites, points, 3): flat points (points, 2) on the scalp, as far from each site along it."""
    sites, normals = head.project(sites)
    bent = folds_at(head, sites, normals, np.hypot(*flat.T).max())
    points = np.empty((len(sites), len(flat), 3))
    if not bent.all():
        points[~bent] = _on_spheres(head, sites[~bent], normals[~bent], flat, rotation)
    if bent.any():
        frames = frames_at(head, sites[bent], normals[bent], rotation)
        laid = laid_on(head.surfaces[-1], sites[bent], frames, flat)
        points[bent] = laid.points.reshape(-1, len(flat), 3)
    return points


def meets_itself(
    head: Head, sites: Floats, normals: Floats, flat: Floats, rotation: float
) -> Bools:
    """Whether the skin turns a whole circle under a footprint, given as points all over it."""
    lengths = np.hypot(*flat.T)
    found = folds_at(head, sites, normals, lengths.max())
    if not found.any():
        return found
    sector = np.rint(np.arctan2(*flat.T[::-1]) * _DIAMETERS / np.pi).astype(int) % (2 * _DIAMETERS)
    extent, turns = np.zeros(2 * _DIAMETERS), np.arange(2 * _DIAMETERS) * np.pi / _DIAMETERS
    np.maximum.at(extent, sector, lengths)
    scalp, frames = head.surfaces[-1], frames_at(head, sites[found], normals[found], rotation)
    walkers = setting_out(scalp, sites[found], np.c_[np.cos(turns), np.sin(turns)] @ frames)
    turned = np.zeros(len(walkers.faces))
    for _ in range(_STEPS):
        before, walkers = walkers, walk(scalp, walkers, np.tile(extent, len(frames)) / _STEPS)
        ahead = walkers.headings
        rise = (ahead * scalp.normals[before.faces]).sum(axis=1)
        turned += np.arctan2(rise, (ahead * before.headings).sum(axis=1))
    found[found] = abs(turned.reshape(-1, 2, _DIAMETERS).sum(axis=1)).max(axis=1) > 2 * np.pi
    return found


def _turn(rotation: float) -> Floats:
    cos, sin = np.cos(rotation), np.sin(rotation)
    return np.array([[cos, sin], [-sin, cos]])


def _of_spheres(head: Head, sites: Floats, normals: Floats, radius: float) -> Floats:
    """The curvature of the sphere that follows the scalp out to ``radius`` from each site."""
    turns = np.exp(2j * np.pi * np.arange(6) / 6)
    ring = max(radius, _CURVATURE_RADIUS) * np.column_stack([turns.real, turns.imag])
    around = sites[:, None] + ring @ tangent_frames(normals)
    chords = head.project(around.reshape(-1, 3))[0].reshape(around.shape) - sites[:, None]
    return -2 * np.einsum("spx,sx->s", chords, normals) / np.einsum("spx,spx->s", chords, chords)


def _on_spheres(
    head: Head, sites: Floats, normals: Floats, flat: Floats, rotation: float
) -> Floats:
    """Wrapped on the sphere, and then moved to the skin along the site's normal."""
    distance = np.hypot(*flat.T)
    angle = np.outer(_of_spheres(head, sites, normals, distance.max()), distance)
    along = np.sinc(angle / np.pi)[..., None] * (flat @ (_turn(rotation) @ tangent_frames(normals)))
    drop = distance * np.sin(angle / 2) * np.sinc(angle / (2 * np.pi))
    points = (sites[:, None] + along - drop[..., None] * normals[:, None]).reshape(-1, 3)
    upward = np.repeat(normals, len(flat), axis=0)
    feet, facing = head.project(points)
    slope = np.einsum("px,px->p", facing, upward)[:, None]
    rise = np.einsum("px,px->p", feet - points, facing)[:, None] / np.maximum(slope, 0.5)
    return np.where(slope > 0.5, points + rise * upward, feet).reshape(along.shape)
