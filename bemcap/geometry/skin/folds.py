"""Where a mesh is unlike any sphere, and how it curves and hangs together there."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from bemcap.arrays import Bools, Floats, Ints, unit
from bemcap.geometry.skin.per_surface import per_surface
from bemcap.geometry.skin.walks import laid_on, smooth_normals
from bemcap.geometry.surface import Surface, tangent_frames

#: Normals this far from a sphere's mark a bend, about 20°, and a fold, 60°. Short of such a bend
#: on a cylinder, the sphere misplaces a point by under 6% of its way.
_BEND, FOLD = 0.35, 1.0
#: The nodes that are looked at round each site, on a mesh that has more within the radius.
_MOST_SEEN = 2000
_TURNS = np.exp(2j * np.pi * np.arange(12) / 12)
_RING = np.column_stack([_TURNS.real, _TURNS.imag])


def off_sphere(chords: Floats, normals: Floats, others: Floats) -> Floats:
    """How far the normals at the two ends of each chord are from a sphere's, from 0 to 2.

    On a sphere of any size, convex or concave, each is the other's mirror image.
    """
    along = unit(chords)
    mirrored = normals - 2 * (normals * along).sum(axis=-1, keepdims=True) * along
    return np.linalg.norm(others - mirrored, axis=-1)


def folded(
    mesh: Surface, sites: Floats, normals: Floats, radius: Floats | float, beside: float
) -> Bools:
    """Whether a tight bend lies within the radius of each site, or a fold as near as ``beside``."""
    found = np.zeros(len(sites), bool)
    radii = np.broadcast_to(radius, len(sites))
    for start in range(0, len(sites), 256):  # bounds the memory
        some = slice(start, start + 256)
        balls = _tree(mesh).query_ball_point(
            sites[some], radii[some].clip(beside), return_sorted=False
        )
        balls = [ball[:: len(ball) // _MOST_SEEN + 1] for ball in balls]
        site = start + np.repeat(np.arange(len(balls)), [len(ball) for ball in balls])
        near = np.concatenate(balls).astype(int)
        chords = mesh.vertices[near] - sites[site]
        limit = np.where(np.linalg.norm(chords, axis=1) < radii[site], _BEND, FOLD)
        found[site[off_sphere(chords, normals[site], mesh.vertex_normals[near]) > limit]] = True
    return found


def bending(mesh: Surface, sites: Floats, normals: Floats, radius: float) -> Floats:
    """(sites, 2, 2) in 1/m: the curvature in `tangent_frames`, out to a radius along the mesh.

    It is positive where the mesh is convex.
    """
    frames = tangent_frames(normals)
    ends = laid_on(mesh, sites, frames, radius * _RING)
    chords = ends.points.reshape(len(sites), -1, 3) - sites[:, None]
    turned = smooth_normals(mesh, ends).reshape(chords.shape) - normals[:, None]
    along = (turned * chords).sum(axis=2) / (chords**2).sum(axis=2)
    # Euler's formula: the mean curvature, and a wave of two periods round the site.
    mean, wave = along.mean(axis=1), 2 * (along * _TURNS**2).mean(axis=1)
    return np.array([[mean + wave.real, wave.imag], [wave.imag, mean - wave.real]]).transpose(
        2, 0, 1
    )


def ways_among(nodes: Floats, links: Ints, chosen: Ints, starts: Floats) -> Floats:
    """The shortest way along ``links`` (n, 2) to each row of ``chosen`` nodes, within that row.

    ``starts`` is the way to those that are reached directly, and infinite for the others.
    """
    count, size = len(nodes), chosen.size
    keys = (np.arange(len(chosen))[:, None] * count + chosen).ravel()
    joined = sparse.csr_array((np.ones(links.size), (links.ravel(), links[:, ::-1].ravel())))
    steps, order = joined[chosen.ravel()].tocoo(), np.argsort(keys)
    wanted = (steps.row // chosen.shape[1]).astype(np.int64) * count + steps.col
    to = order[np.searchsorted(keys[order], wanted).clip(max=size - 1)]
    within = keys[to] == wanted
    first, to, direct = steps.row[within], to[within], np.flatnonzero(np.isfinite(starts))
    lengths = np.linalg.norm(nodes[chosen.flat[first]] - nodes[chosen.flat[to]], axis=1)
    # One more node stands for all the starts. A length of zero would be no link.
    ends = np.r_[first, np.full(len(direct), size)].astype("i4"), np.r_[to, direct].astype("i4")
    graph = sparse.csr_array((np.r_[lengths, starts.flat[direct]] + 1e-15, ends), (size + 1,) * 2)
    return dijkstra(graph, indices=size)[:-1].reshape(chosen.shape)


@per_surface
def _tree(mesh: Surface) -> KDTree:
    return KDTree(mesh.vertices)
