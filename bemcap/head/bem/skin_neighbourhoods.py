"""The functions round a point of the scalp: the nearest along the skin, where it is folded."""

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.local_polynomials import Neighbourhoods, fit_weights, neighbourhoods
from bemcap.geometry.skin.folds import FOLD, off_sphere, ways_among
from bemcap.head.bem.basis import Basis

#: The nearest along the skin are sought among this many times as many of the nearest in space.
_CANDIDATES = 6
#: A way along edges is up to this much longer than the straight one, on a flat mesh.
_ZIGZAG = 1.4


def along_skin(scalp: Basis, anchors: Floats, count: int) -> tuple[Neighbourhoods, Bools]:
    """The ``count`` functions round each anchor, and which anchors are beside a fold."""
    foot = scalp.mesh.nearest(anchors)
    plain = neighbourhoods(scalp.nodes, scalp.normals, anchors, foot.normals, count)
    chords = scalp.nodes[plain.nodes] - anchors[:, None]
    misfit = off_sphere(chords, foot.normals[:, None], scalp.normals[plain.nodes]).max(axis=1)
    bent = (misfit > FOLD) & (len(scalp) > 2 * count)  # a tiny mesh has no others to choose
    if not bent.any():
        return plain, bent
    own = scalp.functions[foot.faces[bent]]
    frames, reach, nodes, weights = plain.frames, plain.reach, plain.nodes, plain.weights
    near, distance, facing = _nearest(scalp, anchors[bent], foot.normals[bent], own, count)
    frames[bent, 1:] *= (reach[bent] / distance[:, -1])[:, None, None]
    reach[bent], nodes[bent] = distance[:, -1], near[:, :-1]
    weights[bent] = fit_weights(distance, facing[:, :-1])
    return Neighbourhoods(frames, reach, nodes, weights), bent


def _nearest(
    scalp: Basis, anchors: Floats, normals: Floats, own: Ints, count: int
) -> tuple[Ints, Floats, Floats]:
    """One function more than ``count``, with how far each is and how much it faces the same way."""
    straight, near = KDTree(scalp.nodes).query(anchors, min(_CANDIDATES * count, len(scalp)))
    starts = np.where((near[:, :, None] == own[:, None]).any(axis=2), straight, np.inf)
    lost = np.isinf(starts).all(axis=1)  # on a face far larger than its neighbours
    starts[lost, 0] = straight[lost, 0]
    ways = ways_among(scalp.nodes, scalp.edge_functions, near, starts) / _ZIGZAG
    facing = np.einsum("anx,ax->an", scalp.normals[near], normals).clip(1e-3)
    usable = (facing > 1e-3) | np.isfinite(starts)
    distance = np.where(usable, np.maximum(straight, ways), np.inf).clip(max=straight[:, -1:])
    order = np.argsort(distance, axis=1, kind="stable")[:, : count + 1]
    near, distance, facing = (np.take_along_axis(a, order, 1) for a in (near, distance, facing))
    return near, distance, facing
