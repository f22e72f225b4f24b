"""The ``full`` reading: electrodes, amplifier and head solved as one linear system.

With a₀ the bare potential's coefficients at all sites, and R, S and Zₑ the ports' pickup, shunt
and impedance, the currents change the low coefficients by u:

    I = G (R a₀ + R u)        the amplifier's load
    q = S a₀ + S u + Rᵀ I     the moments of the current that leaves the skin
    u = −Z q                  the head's reaction
    V = (1 − Zₑ G)(R a₀ + R u)

So the head is asked only for R a₀ and the low rows of S a₀: a few patterns at each site. An
implanted contact has one pattern and one coefficient, its mean, with R = 1 and S = 0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from bemcap.arrays import Floats, Numbers
from bemcap.electrodes.footprint.expansion import nodes_of
from bemcap.electrodes.interfaces import Insulator
from bemcap.electrodes.port import Port, solve_port
from bemcap.forward.footprints import Footprints, Group
from bemcap.forward.leadfield import IMAGINARY_FLOOR
from bemcap.forward.mutual_impedance import Reaction, WeakReaction
from bemcap.forward.wiring import Wiring
from bemcap.head.solver_protocol import HeadSolver, ScalpWeights

#: What the patterns may leave out of a potential, and of a current that only corrects it.
_OF_POTENTIAL, _OF_CURRENT = 1e-13, 1e-5


def reacts(solver: HeadSolver, footprints: Footprints) -> bool:
    """Whether Z Y can change a gain by as much as a lead field shows of an imaginary part."""
    scalp = abs(solver.head.scalp_admittivity(solver.frequency))
    for group in footprints.groups:
        electrode = group.electrode
        spreading = 1 / (scalp * np.sqrt(electrode.shape.areas))  # twice a disc's, for the skull
        paths = 1 / abs(electrode.impedance(solver.frequency, group.curvature))
        if isinstance(electrode.interface, Insulator):
            # A layer such as sweat shunts the scalp sideways, however well the metal is insulated.
            layers = electrode.interface.layers
            sheets = [
                abs(layer.admittivity(solver.frequency)) * layer.thickness for layer in layers
            ]
            paths = np.maximum(paths, max(sheets))
        if (spreading * paths > IMAGINARY_FLOOR).any():
            return True
    return False


class State(NamedTuple):
    """q, u, I and V, for one source."""

    moments: Numbers
    change: Numbers
    leads: Numbers
    volts: Numbers


@dataclass(frozen=True, eq=False)
class CoupledSystem:
    """Without a ``reaction`` the scalp keeps its bare potential, whatever is drawn from it."""

    solver: HeadSolver
    wiring: Wiring
    reaction: Reaction | WeakReaction | None

    @cached_property
    def ports(self) -> list[Port]:
        frequency = self.solver.frequency
        scalp = self.solver.head.scalp_admittivity(frequency) if self.reaction else None
        return [
            # A port is flat, so electrodes that differ only in their rotation share one.
            solve_port(
                group.electrode.turned(0), frequency, scalp, group.curvature, group.expansion
            )
            for group in self.wiring.footprints.groups
        ]

    @cached_property
    def patterns(self) -> ScalpWeights:
        """All that the system needs of the bare potential."""
        footprints = self.wiring.footprints
        rows = [patterns for patterns, _, _ in self._spans]
        return self.wiring.weights(rows, footprints.all_round and not self.reaction)

    @cached_property
    def mixing(self) -> Numbers:
        """(channels, patterns)."""
        mixing = self._loaded @ self._open_circuit
        if self.reaction:
            felt = self._loaded @ self._pickup @ self.reaction.impedance
            mixing = mixing - lu_solve(self._factors, felt.T, trans=1).T @ self._driving
        return mixing.toarray() if sparse.issparse(mixing) else mixing

    @property
    def weights(self) -> ScalpWeights:
        """The channels, in real arithmetic where no lead field could tell the difference."""
        mixing = self.mixing
        if (abs(mixing.imag).max(axis=1) <= IMAGINARY_FLOOR / 10 * abs(mixing).max(axis=1)).all():
            mixing = np.ascontiguousarray(mixing.real)
        return replace(self.patterns, mixing=mixing)

    def state(self, bare: Numbers) -> State:
        """From what the patterns read of one bare potential."""
        assert self.reaction
        moments = self._driving @ bare
        if isinstance(self.reaction, WeakReaction):
            change = -self.reaction.times(moments)
        else:
            moments = lu_solve(self._factors, moments)
            change = -self.reaction.impedance @ moments
        picked_up = self._open_circuit @ bare + self._pickup @ change
        return State(moments, change, self._load @ picked_up, self._loaded @ picked_up)

    @property
    def _counts(self) -> list[int]:
        return self.reaction.counts if self.reaction else [1] * len(self.ports)

    def _diagonal(self, blocks: list[Numbers], contacts: Numbers | float = 1) -> sparse.csr_array:
        return self.wiring.with_contacts(self.wiring.footprints.diagonal(blocks), contacts)

    @cached_property
    def _spans(self) -> list[tuple[Floats, Numbers, Numbers]]:
        each = zip(self.wiring.footprints.groups, self.ports, self._counts, strict=True)
        return [_span(*arguments) for arguments in each]

    @cached_property
    def _load(self) -> Numbers | sparse.csr_array:
        return self.wiring.load([port.impedance for port in self.ports], self.solver.frequency)

    @cached_property
    def _loaded(self) -> Numbers | sparse.csr_array:
        """1 − Zₑ G, from the conductors to the channels."""
        unloaded, own = self.wiring.channels, self.wiring.contact_impedances(self.solver.frequency)
        drop = self._diagonal([port.impedance for port in self.ports], own) @ self._load
        return unloaded - unloaded @ drop

    @cached_property
    def _open_circuit(self) -> sparse.csr_array:
        """R a₀, from the patterns."""
        return self._diagonal([pickup for _, pickup, _ in self._spans])

    @cached_property
    def _pickup(self) -> sparse.csr_array:
        """R, on the low coefficients."""
        each = zip(self.ports, self._counts, strict=True)
        return self._diagonal([port.pickup[:, :count] for port, count in each])

    @cached_property
    def _driving(self) -> Numbers | sparse.csr_array:
        """(S + Rᵀ G R) a₀, from the patterns."""
        shunt = self._diagonal([shunt for _, _, shunt in self._spans], 0)
        return shunt + self._pickup.T @ (self._load @ self._open_circuit)

    @cached_property
    def _factors(self) -> tuple[Numbers, Numbers]:
        """Of 1 + (S + Rᵀ G R) Z."""
        assert self.reaction
        head, each = self.reaction.impedance, zip(self.ports, self._counts, strict=True)
        shunt = self._diagonal([port.shunt[:count, :count] for port, count in each], 0)
        system = shunt @ head + self._pickup.T @ (self._load @ (self._pickup @ head))
        system[np.diag_indices(len(system))] += 1
        return lu_factor(system, overwrite_a=True, check_finite=False)


def _span(group: Group, port: Port, count: int) -> tuple[Floats, Numbers, Numbers]:
    """The fewest real patterns on the nodes, and the pickup and the shunt as mixtures of them."""
    pickup = group.at_nodes(port.pickup)
    shunt = port.shunt[:count] @ nodes_of(group.expansion, group.expansion.degree).fit
    rows = pickup / (_OF_POTENTIAL * np.linalg.norm(pickup))
    if shunt.any():
        rows = np.vstack([rows, shunt / abs(shunt).max() / _OF_CURRENT])
    _, sizes, directions = np.linalg.svd(np.vstack([rows.real, rows.imag]), full_matrices=False)
    patterns = directions[sizes > 1]
    return patterns, pickup @ patterns.T, shunt @ patterns.T
