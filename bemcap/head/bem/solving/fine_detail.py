"""The detail of an electrode's field that a mesh cannot hold, as geometry alone decides it.

Let m be the field of the electrode's currents in open space. Within a closed boundary, one charge
σ on it has that very field. The mesh holds only σₕ, the solution of the boundary's own Neumann
problem. So δ = m − S σₕ is the field of the part of σ that the mesh loses, in closed form.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bemcap.arrays import Bools, Floats, Ints, Numbers
from bemcap.geometry.tissues import AIR
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.double_layer import DoubleLayer
from bemcap.head.bem.equations import System
from bemcap.head.bem.injection import Injection
from bemcap.head.bem.scalp_interpolation import reading_matrix
from bemcap.head.bem.solving.conductor import Tissues
from bemcap.head.bem.solving.shared_work import SharedWork
from bemcap.head.monopoles import Monopoles
from bemcap.head.solver_protocol import ScalpWeights

#: In radii of the head: no point of a footprint may be nearer to a sheet under the skin, or it may
#: be across it.
_CLEARANCE = 0.01
#: A smooth skin that lies further than this many face radii from the facets is no fit to them.
_MOST_LIFT = 0.25
#: Each step towards the place over a node cuts the miss by its depth over the head's radius.
_STEPS_UP = 3


class Boundary:
    """The sheets round some tissues that hang together."""

    def __init__(self, layer: DoubleLayer, tissues: Tissues, tolerance: float) -> None:
        self._unknowns = unknowns = layer.unknowns
        held = np.isin(range(unknowns.tissues.count), tissues)
        self._system = System(layer, held.astype(float), tolerance)
        #: (functions,): which lie on it, up to the last that does.
        self.own: Bools = self._system.contrast[:, 0] != 0
        sides_held = np.r_[held, False][unknowns.sides].sum(axis=1)
        self._within = unknowns.spread(sides_held == 2)[: len(self.own), None]
        sheets = np.flatnonzero(sides_held == 1)
        largest = max(sheets, key=lambda sheet: unknowns.sheets[sheet].areas.sum())
        #: The tissues inside and outside most of it.
        self.sides: Ints = unknowns.sides[largest]

    def lost(self, flux: Numbers) -> tuple[Numbers, Numbers]:
        """σₕ, and the flux of δ through the sheets within, from the ``flux`` of m."""
        flux, system = flux[: len(self.own)], self._system
        held = -system.inverse(system.contrast * flux)
        if not self._within.any():
            return held, np.zeros_like(held)
        return held, (flux - system.flux(held, slice(0, len(held)))) * self._within

    def mirrored(self, flux: Numbers) -> Numbers:
        """A flux through this boundary, as that of its mirror image through the scalp over it."""
        return -(self._upward @ flux[: len(self.own)][self.own])

    @cached_property
    def _upward(self) -> sparse.csr_array:
        scalp, nodes = self._unknowns.scalp, self._unknowns.whole.nodes[: len(self.own)][self.own]
        mesh = scalp.mesh
        foot = mesh.nearest(nodes)
        # Under a vertex several facets are equally near, so go up the smooth normal instead.
        depth = -foot.distance[:, None]
        for _ in range(_STEPS_UP):
            corners = mesh.vertex_normals[mesh.faces[foot.faces]]
            foot = mesh.nearest(nodes + depth * np.einsum("pk,pkx->px", foot.barycentric, corners))
        places = scalp.functions[foot.faces].ravel(), np.repeat(np.arange(len(nodes)), 3)
        return sparse.csr_array((foot.barycentric.ravel(), places), (len(scalp), len(nodes)))


def boundary(work: SharedWork, tissues: Tissues) -> Boundary:
    return work.recent(
        ("boundary", tissues), partial(Boundary, work.layer, tissues, work.tolerance)
    )


class OnSmoothSkin(NamedTuple):
    """Footprints moved from the facets to the smooth skin that those stand for."""

    #: (sites,): which of the given ones lie on the scalp's own tissue, clear of all else.
    sites: Bools
    #: Of those sites: their points as moved, and (patterns, functions) as the mesh spreads them.
    points: Floats
    spread: sparse.csr_array


def on_smooth_skin(work: SharedWork, weights: ScalpWeights) -> OnSmoothSkin:
    """Each point goes where it reads its own coordinates to be.

    A ring on a facet or across an edge would read the kink. Placed so, its currents have the very
    dipole moment of those that the mesh is given in their stead.
    """
    return work.recent(("skin", weights.patterns_digest), partial(_on_smooth_skin, work, weights))


def _on_smooth_skin(work: SharedWork, weights: ScalpWeights) -> OnSmoothSkin:
    unknowns, owner = work.unknowns, weights.owner
    scalp, each = unknowns.scalp, sparse.eye_array(len(owner), format="csr")
    reading = reading_matrix(scalp, replace(weights, patterns=each))
    points = reading @ (scalp.mass @ scalp.nodes)
    facing_air = unknowns.sides[:, 1] == AIR
    counts = [len(sheet.mesh.faces) for sheet in unknowns.sheets]
    faces = scalp.mesh.nearest(weights.sites).faces
    beneath = np.repeat(unknowns.sides[:, 0], counts)[-len(scalp.mesh.faces) :][faces]
    lift = np.linalg.norm(points - weights.points, axis=1) / scalp.mesh.face_radii[faces[owner]]
    under = work.inner(int(np.count_nonzero(~facing_air))).mesh
    clearance = _CLEARANCE * np.sqrt(scalp.mesh.areas.sum() / (4 * np.pi))
    unfit = (lift > _MOST_LIFT) | (abs(under.nearest(points).distance) < clearance)
    sites = (beneath == unknowns.tissues.scalp) & (np.bincount(owner, unfit, len(faces)) == 0)
    kept = sites[owner]
    return OnSmoothSkin(sites, points[kept], weights.patterns[:, kept] @ reading[kept])


def pattern_flux(points: Floats, patterns: sparse.csr_array, basis: Basis) -> Floats:
    """(patterns, functions): the outward flux of monopoles that lie on no sheet."""
    apart, nowhere = sparse.eye_array(patterns.shape[0], format="csr"), np.full(len(points), -1)
    return Injection(Monopoles(points, patterns, apart), points, nowhere, nowhere).flux(basis).T
