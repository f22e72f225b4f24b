"""Where surfaces cut themselves or each other."""

from collections.abc import Sequence

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.cluster_tree import bisection_order, levels_for, run_starts
from bemcap.geometry.surface import Surface
from bemcap.kernels.bem.uniform_layers import uniform_layers
from bemcap.kernels.triangle_crossings import mark_meetings

_FACES_IN_A_LEAF = 16


def crossings(surfaces: Sequence[Surface]) -> list[Bools]:
    """For each surface, (faces, surfaces): whether each of its faces cuts or touches each surface.

    Its own column shows where it cuts itself. Every face must have an area.
    """
    counts = [len(surface.faces) for surface in surfaces]
    levels = levels_for(sum(counts), _FACES_IN_A_LEAF)
    order = bisection_order(np.vstack([surface.centroids for surface in surfaces]), levels)
    corners = np.vstack([surface.corners for surface in surfaces])[order]
    owner = np.repeat(np.arange(len(counts)), counts)[order]
    met = meetings(corners, owner, len(counts))
    return np.split(met[np.argsort(order)], np.cumsum(counts)[:-1])


def meetings(corners: Floats, owner: Ints, count: int) -> Bools:
    """(triangles, owners): whether each meets one of each owner's.

    It is quick if neighbours in the list are neighbours in space.
    """
    a, b, c = corners.transpose(1, 0, 2)
    boxes = np.hstack([np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)])
    starts = run_starts(len(corners), levels_for(len(corners), _FACES_IN_A_LEAF))
    tree = [_merged(boxes, starts[:-1])]
    while len(tree[0]) > 1:
        tree.insert(0, _merged(tree[0], np.arange(0, len(tree[0]), 2)))
    met = np.zeros((len(corners), count), bool)
    # The tree counts from one, so its first row is only padding.
    mark_meetings(corners.reshape(-1, 3), owner, boxes, np.vstack([tree[0], *tree]), starts, met)
    return met


def _merged(boxes: Floats, starts: Ints) -> Floats:
    low, high = boxes[:, :3], boxes[:, 3:]
    return np.hstack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)])


def encloses(surface: Surface, point: Floats) -> bool:
    """Whether a closed surface, wound one way throughout, fills the view from ``point``."""
    return bool(abs(np.nansum(uniform_layers(point[None], surface.corners)[1])) > 0.5)
