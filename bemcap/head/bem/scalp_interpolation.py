"""How electrodes read a mesh solution.

Interpolating a linear solution gives it no curvature, so a ring electrode would read noise. But its
integrals against the basis functions are far more accurate than its values. So a quartic is fitted
to those round each site, and the electrode reads the quartic.
"""

import numpy as np
from scipy import sparse

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.local_polynomials import Neighbourhoods, monomials, powers
from bemcap.geometry.quadrature import SEVEN_POINTS
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.skin_neighbourhoods import along_skin
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.kernels.bem.moments import polynomial_means

_DEGREE = 4
#: The functions in one fit: nearly three rings of hats, or the faces that cover as much.
_HATS, _CONSTANTS = 30, 60
#: A quartic is trusted over this share of its fit's reach, which is about 1.2 edge lengths.
_TRUSTED = 0.4
#: Beside a fold the nodes lie to one side or in a few rows, so high powers are damped this much
#: more strongly.
_AT_FOLDS = 20.0


def reading_matrix(scalp: Basis, weights: ScalpWeights) -> sparse.csr_array:
    """R (patterns, functions): a pattern reads R M φ of the scalp potential φ."""
    anchors, anchor_of = _anchors(scalp, weights)
    around, bent = _around(scalp, anchors)
    terms, mesh = powers(_DEGREE), (scalp.mesh.corners, scalp.mesh.areas)
    means = polynomial_means(around.frames, around.nodes, scalp.owners, mesh, SEVEN_POINTS, terms)
    degrees = terms.sum(axis=1)
    fits = around.fit(means, degrees)
    if bent.any():
        fits[bent] = around.fit(means, degrees * (1 + _AT_FOLDS * (degrees - 1)))[bent]
    fits /= scalp.areas[around.nodes][:, None]
    values = monomials(around.coordinates(weights.points, anchor_of), _DEGREE)
    coefficients = len(terms) * anchor_of[:, None] + np.arange(len(terms))
    evaluate = _rows(values, coefficients, len(anchors) * len(terms))
    fit = _rows(fits, np.broadcast_to(around.nodes[:, None], fits.shape), len(scalp))
    return weights.patterns @ evaluate @ fit


def _around(scalp: Basis, anchors: Floats) -> tuple[Neighbourhoods, Bools]:
    return along_skin(scalp, anchors, _HATS if scalp.linear else _CONSTANTS)


def _anchors(scalp: Basis, weights: ScalpWeights) -> tuple[Floats, Ints]:
    """Where quartics are fitted, and which one each point reads.

    A site has one of its own. Where its footprint is too wide for that, each point reads the
    quartic of the nearest corner of its face, since the nearest vertex may be across a fold.
    """
    extent = np.zeros(len(weights.sites))
    offsets = weights.points - weights.sites[weights.owner]
    np.maximum.at(extent, weights.owner, np.linalg.norm(offsets, axis=1))
    wide = (extent > _TRUSTED * _around(scalp, weights.sites)[0].reach)[weights.owner]
    anchor_of, vertices = weights.owner.copy(), scalp.mesh.vertices
    if wide.any():
        points = weights.points[wide]
        corners = scalp.mesh.faces[scalp.mesh.nearest(points).faces]
        nearest = np.linalg.norm(vertices[corners] - points[:, None], axis=2).argmin(axis=1)
        anchor_of[wide] = len(weights.sites) + corners[np.arange(len(points)), nearest]
    used, anchor_of = np.unique(anchor_of, return_inverse=True)
    return np.vstack([weights.sites, vertices])[used], anchor_of


def _rows(values: Floats, columns: Ints, width: int) -> sparse.csr_array:
    """A sparse matrix with one row for each run along the last axis."""
    starts = np.arange(0, values.size + 1, values.shape[-1])
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(starts) - 1, width))
