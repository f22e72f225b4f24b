"""Straight walks over a mesh: its exponential map, and the inverse.

A walk keeps its angle to each edge that it crosses, as a straight line does when the faces are
unfolded. It goes from a face to its neighbour, so it cannot jump a gap, however narrow.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Floats, Ints, unit
from bemcap.geometry.skin.per_surface import per_surface
from bemcap.geometry.surface import Surface
from bemcap.geometry.topology import hinges

#: A walk starts this share of the way into its face, since a corner has no one plane.
_OFF_THE_EDGES = 1e-6
#: Far more faces than any walk crosses. It ends one that circles a vertex by rounding.
_MOST_FACES = 5000
#: The rays and the rings of the fan in which `flat_places` looks.
_RAYS, _RINGS = 64, 16
#: A point is under the fan if it is within this many rings' spacing of a node that faces its way.
_CAUGHT, _FACING = 1.25, 0.5
#: The fans that are held at once.
_FANS = 128


class Walkers(NamedTuple):
    """Points of a mesh, each with a unit heading in its face's plane."""

    points: Floats
    faces: Ints
    headings: Floats


def setting_out(mesh: Surface, sites: Floats, tangents: Floats) -> Walkers:
    """From each site along each of its ``tangents`` (sites, n, 3), in that order."""
    foot, count = mesh.nearest(sites), tangents.shape[1]
    points = foot.points + _OFF_THE_EDGES * (mesh.centroids[foot.faces] - foot.points)
    # The least turn from the smooth normal to the face's keeps the angles between the tangents.
    own = mesh.normals[foot.faces][:, None]
    halfway = unit(own + foot.normals[:, None])
    turned = tangents - 2 * _dot(tangents, halfway)[..., None] * halfway
    headings = unit(turned - _dot(turned, own)[..., None] * own).reshape(-1, 3)
    return Walkers(np.repeat(points, count, axis=0), np.repeat(foot.faces, count), headings)


def walk(mesh: Surface, walkers: Walkers, lengths: Floats | float) -> Walkers:
    """Each goes straight on for its length, or until the mesh ends."""
    points, faces, headings = walkers.points.copy(), walkers.faces.copy(), walkers.headings.copy()
    left, across = np.array(np.broadcast_to(lengths, len(faces)), float), _across(mesh)
    going = np.flatnonzero(left > 0)
    for _ in range(_MOST_FACES):
        if not len(going):
            break
        here, heading = faces[going], headings[going]
        ends, inward = _sides(mesh, here)
        room = _dot(inward, points[going, None] - ends).clip(0)
        closing = -_dot(inward, heading[:, None])
        ways = np.where(closing > 1e-12, room / closing.clip(1e-12), np.inf)
        side, way = ways.argmin(axis=1), np.minimum(ways.min(axis=1), left[going])
        points[going] += way[:, None] * heading
        left[going] -= way
        beyond = across[3 * here + side]
        rows = np.flatnonzero((left[going] > 0) & (beyond >= 0))
        going, side, (faces_next, side_next) = going[rows], side[rows], divmod(beyond[rows], 3)
        onward = _sides(mesh, faces_next)[1][np.arange(len(rows)), side_next]
        turn = closing[rows, side, None] * (inward[rows, side] + onward)
        faces[going], headings[going] = faces_next, unit(heading[rows] + turn)
    return Walkers(points, faces, headings)


def smooth_normals(mesh: Surface, walkers: Walkers) -> Floats:
    """As `Surface.nearest` interpolates them."""
    ends, inward = _sides(mesh, walkers.faces)
    sides = mesh.edge_lengths[mesh.face_edges[walkers.faces]]
    weights = _dot(inward, walkers.points[:, None] - ends) * sides
    return unit(np.einsum("pk,pkx->px", weights, mesh.vertex_normals[mesh.faces[walkers.faces]]))


def laid_on(mesh: Surface, sites: Floats, frames: Floats, flat: Floats) -> Walkers:
    """The exponential map: flat points (points, 2) in each site's frame (sites, 2, 3)."""
    lengths = np.tile(np.linalg.norm(flat, axis=1), len(sites))
    return walk(mesh, setting_out(mesh, sites, unit(flat) @ frames), lengths)


def flat_places(mesh: Surface, sites: Floats, frames: Floats, reach: Floats, pairs: Ints) -> Floats:
    """(pairs, 2): where the second site of each pair lies in the first one's frame.

    That is by the shortest straight walk, and infinite if there is none within the first's reach.
    """
    foot, found = mesh.nearest(sites), np.full((len(pairs), 2), np.inf)
    origins = np.unique(pairs[:, 0])
    for some in np.array_split(origins, len(origins) // _FANS + 1) if len(origins) else ():
        flat, points, axes = _fans(mesh, sites[some], frames[some], reach[some])
        for fan, origin in enumerate(some):
            rows = np.flatnonzero(pairs[:, 0] == origin)
            targets = pairs[rows, 1]
            gaps, near = KDTree(points[fan]).query(foot.points[targets], 8)
            offsets = foot.points[targets, None] - points[fan, near]
            own = axes[fan, near]
            places = flat[fan, near] + np.einsum("tnkx,tnx->tnk", own[:, :, :2], offsets)
            caught = gaps < _CAUGHT * reach[origin] / _RINGS
            caught &= _dot(own[:, :, 2], foot.normals[targets, None]) > _FACING
            # Of the nodes on the shortest way the nearest, whose own frame is the least off.
            cost = np.where(caught, np.linalg.norm(places, axis=2) + gaps, np.inf)
            best = places[np.arange(len(rows)), cost.argmin(axis=1)]
            found[rows] = np.where(caught.any(axis=1)[:, None], best, np.inf)
    return found


def _fans(mesh: Surface, sites: Floats, frames: Floats, reach: Floats) -> tuple[Floats, ...]:
    """Each node's flat place, its point, and the site's frame and normal as carried there."""
    turns = np.exp(2j * np.pi * np.arange(_RAYS) / _RAYS)
    rays, steps = np.column_stack([turns.real, turns.imag]), np.repeat(reach, _RAYS) / _RINGS
    walkers, rings = setting_out(mesh, sites, rays @ frames), []
    cos, sin = np.tile(rays, (len(sites), 1)).T[:, :, None]
    for ring in range(_RINGS):
        walkers = walk(mesh, walkers, steps if ring else steps / 2)
        normals, ahead = mesh.normals[walkers.faces], walkers.headings
        left = np.cross(normals, ahead)
        axes = np.stack([cos * ahead - sin * left, sin * ahead + cos * left, normals], axis=1)
        rings.append(((ring + 0.5) * steps[:, None] * np.hstack([cos, sin]), walkers.points, axes))
    stacked = (np.stack(part, axis=1) for part in zip(*rings, strict=True))
    return tuple(part.reshape(len(sites), _RAYS * _RINGS, *part.shape[2:]) for part in stacked)


def _sides(mesh: Surface, faces: Ints) -> tuple[Floats, Floats]:
    """For the side opposite each corner: one of its ends, and the unit vector into the face."""
    corners = mesh.corners[faces]
    ends = corners[:, [1, 2, 0]]
    return ends, unit(np.cross(mesh.normals[faces][:, None], corners[:, [2, 0, 1]] - ends))


@per_surface
def _across(mesh: Surface) -> Ints:
    """For each corner 3 · face + k, the one beyond the side that it faces, or −1."""
    (left, right), across = hinges(mesh), np.full(mesh.faces.size, -1)
    across[left], across[right] = right, left
    return across


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...x,...x->...", a, b)
