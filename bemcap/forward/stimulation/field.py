"""The electric field of currents through the electrodes.

By reciprocity it is minus the gain of the points at which they enter. Those few points have the
moments of the true density, which is all that the brain feels. In the scalp close under an
electrode they are told apart, so there their own half-space field is exchanged for the panels'.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bemcap.arrays import Bools, Floats, Numbers
from bemcap.forward.leadfield import real_if_negligible
from bemcap.forward.stimulation.density import density_under
from bemcap.forward.stimulation.network import Network
from bemcap.head.model import source_region_of
from bemcap.head.monopoles import Monopoles
from bemcap.head.solver_protocol import Gain, ScalpWeights
from bemcap.kernels.bem.uniform_layers import uniform_layers
from bemcap.kernels.threads import spans
from bemcap.progress import task

#: An electrode that passes less than this share of the largest one's current is left out.
NEGLIGIBLE = 1e-7
#: Points evaluated between two reports of progress, and at once against an electrode's panels.
_BATCH, _NEAR_BATCH = 2048, 256
#: Of the central differences, in m: far under any panel, and far over the rounding.
_STEP = 2e-7


@dataclass(frozen=True, eq=False)
class ElectricField:
    network: Network
    #: (conductors,) in A, through the electrodes.
    currents: Numbers
    negligible: float = NEGLIGIBLE

    def at(self, points: Floats) -> Numbers:
        """(points, 3) in V/m. The points are not checked."""
        parts = [np.zeros((0, 3))]
        with task("Evaluating the field", len(points)) as advance:
            for some in spans(len(points), _BATCH):
                parts.append(-self._gain.at(points[some])[0])
                advance(len(parts[-1]))
            return real_if_negligible(np.vstack(parts) + self._close_under(points))

    @cached_property
    def _at_nodes(self) -> Numbers:
        return real_if_negligible(self.network.at_nodes(self.currents))

    @cached_property
    def _passing(self) -> Bools:
        """(sites,): which matter."""
        sizes = np.bincount(self.network.nodes.owner, abs(self._at_nodes))
        return sizes > self.negligible * sizes.max()

    @cached_property
    def _gain(self) -> Gain:
        return self.network.solver.gain(self._weights)

    @cached_property
    def _monopoles(self) -> Floats:
        """(nodes, 3): where the solver has the passing nodes' currents enter."""
        solver, nodes = self.network.solver, self.network.nodes
        points = nodes.points.copy()
        points[self._passing[nodes.owner]] = solver.monopoles_at(self._weights)
        return points

    @cached_property
    def _weights(self) -> ScalpWeights:
        nodes, currents, passing = self.network.nodes, self._at_nodes, self._passing
        parts = [currents.real, currents.imag][: 1 + np.iscomplexobj(currents)]
        places = nodes.owner, np.arange(len(currents))
        patterns = sparse.vstack([sparse.csr_array((part, places))[passing] for part in parts])
        mixing = np.repeat([1.0, 1j] if parts[1:] else [1.0], passing.sum())[None]
        return replace(nodes, patterns=patterns.tocsr(), mixing=mixing).only(passing)

    def _close_under(self, points: Floats) -> Numbers:
        """What the panels' field has more than the nodes', within the scalp."""
        network, solver = self.network, self.network.solver
        head, change = solver.head, np.zeros(points.shape, complex)
        scalp = head.geometry.scalp % len(head.tissue_names)
        # For the brain a mesh solver spreads the currents over its faces, and has no such nodes.
        if scalp in head.geometry.brain and solver.method != "analytic":
            return change
        if scalp not in head.geometry.brain and head.source_region == "brain":
            return change
        in_scalp = np.flatnonzero(source_region_of(head).tissue_at(points) == scalp)
        footprints = network.footprints
        for site in np.flatnonzero(self._passing[: len(footprints.sites)]).tolist():
            apart = np.linalg.norm(points[in_scalp] - footprints.sites[site], axis=1)
            near = in_scalp[apart < footprints.electrodes[site].reach + footprints.brain_depth]
            if len(near):
                change[near] += self._exchanged(site, points[near])
        return change * 2 / head.scalp_admittivity(solver.frequency)

    def _exchanged(self, site: int, points: Floats) -> Numbers:
        """The field of one electrode's panels less that of its nodes, in a full space of 1 S/m."""
        density, nodes = density_under(self.network, site, self.currents), self.network.nodes
        corners, own = density.corners, nodes.owner == site
        sides = corners[:, 1:] - corners[:, :1]
        carried_areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
        strengths, steps = density.values * density.areas / carried_areas, _STEP * np.eye(3)
        slopes = []
        for some in spans(len(points), _NEAR_BATCH):
            around = points[some, None, None] + np.stack([steps, -steps])
            potential = uniform_layers(around.reshape(-1, 3), corners)[0] @ strengths
            ahead, behind = potential.reshape(-1, 2, 3).transpose(1, 0, 2)
            slopes.append((ahead - behind) / (2 * _STEP))
        each = sparse.eye_array(int(own.sum()), format="csr")
        lumped = Monopoles(self._monopoles[own], each, self._at_nodes[None, own])
        return lumped.at(points)[0] - np.vstack(slopes)
