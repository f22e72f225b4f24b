"""Weighted polynomial fits in the tangent plane of points on a surface."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Floats, Ints
from bemcap.geometry.surface import tangent_frames

#: The Gaussian weight is exp(−_FALL (d/reach)²): about exp(−d²/h²) for 30 nodes h apart.
_FALL = 9.0
#: Damps what the nodes leave undetermined, as at a fold or on a tiny mesh, and little else.
_RIDGE = 1e-9


def powers(degree: int) -> Ints:
    """The exponents (a, b) of every uᵃvᵇ up to ``degree``, the constant first."""
    return np.array([(total - b, b) for total in range(degree + 1) for b in range(total + 1)])


def monomials(coordinates: Floats, degree: int) -> Floats:
    """The terms of `powers` at coordinates (..., 2)."""
    u, v = np.moveaxis(coordinates, -1, 0)
    terms = np.ones((len(powers(degree)), *u.shape))
    for total in range(1, degree + 1):
        first = total * (total + 1) // 2
        np.multiply(terms[first - total : first], u, terms[first : first + total])
        terms[first + total] = terms[first - 1] * v
    return np.moveaxis(terms, 0, -1)


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """The nodes nearest each of some anchors, weighted for a fit."""

    #: (anchors, 3, 3): the anchor, then two tangents divided by the reach.
    frames: Floats
    reach: Floats
    #: (anchors, count), and the weight of each.
    nodes: Ints
    weights: Floats

    def coordinates(self, points: Floats, anchors: Ints) -> Floats:
        """Tangent coordinates (..., 2) of points, each about its own anchor, in reaches."""
        frames = self.frames[anchors]
        offsets = points - frames[..., 0, :]
        return np.stack([np.vecdot(frames[..., k, :], offsets) for k in (1, 2)], axis=-1)

    def fit(self, design: Floats, degrees: Ints, values: Floats | None = None) -> Floats:
        """(anchors, terms, nodes): from values at the nodes to the coefficients of ``design``.

        With ``values`` (anchors, nodes, columns), that matrix times those.
        """
        weighted = (design * self.weights[:, :, None]).transpose(0, 2, 1)
        ridge = _RIDGE * self.weights.sum(axis=1)[:, None, None] * np.diag(degrees**2)
        return np.linalg.solve(
            weighted @ design + ridge, weighted if values is None else weighted @ values
        )


def fit_weights(distance: Floats, facing: Floats) -> Floats:
    """Of each anchor's nodes. ``distance`` has one more column: the first node left out."""
    squared = (distance[:, :-1] / distance[:, -1:]) ** 2
    return (np.exp(-_FALL * squared) - np.exp(-_FALL)) * facing**2


def neighbourhoods(
    nodes: Floats, node_normals: Floats, anchors: Floats, normals: Floats, count: int
) -> Neighbourhoods:
    """The ``count`` nodes round each anchor.

    Weights fall to zero at the first node left out, so that ties do not matter, and on nodes that
    face away, which the tangent plane cannot tell from those in front.
    """
    distance, nearest = KDTree(nodes).query(anchors, min(count + 1, len(nodes)))
    reach, nearest = distance[:, -1], nearest[:, :-1]
    facing = np.einsum("anx,ax->an", node_normals[nearest], normals).clip(1e-3)
    weights = fit_weights(distance, facing)
    tangents = tangent_frames(normals) / reach[:, None, None]
    return Neighbourhoods(np.hstack([anchors[:, None], tangents]), reach, nearest, weights)
