"""The head's impedance between footprints, which interact through a few moments each."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial.distance import cdist

from bemcap.arrays import Floats, Numbers
from bemcap.electrodes.footprint.expansion import nodes_of
from bemcap.electrodes.polynomials import terms
from bemcap.errors import InputError
from bemcap.forward.contacts import Contacts
from bemcap.forward.footprints import Footprints
from bemcap.head.solver_protocol import HeadSolver, ScalpWeights
from bemcap.memory import available_memory
from bemcap.progress import task
from bemcap.recent import Recent

#: The moments of all sites together, and those among them that cost a head solve each. Where sites
#: are many they are small, so fewer moments each will do.
_MOMENTS, _SOLVED = 700, 400
#: Under electrodes that reach less than this share of the brain's depth, the response is so smooth
#: that a mesh solver may do with this share of those budgets.
_SMALL = 0.6
#: The degrees that are kept however many the sites: a curvature, and a gradient.
_LEAST, _LEAST_SOLVED = 2, 1
#: Nodes whose distances to all others are held at once.
_BLOCK = 256
#: The singular part is the same for any tissues, and so for each point of a sweep of them.
_singular = Recent(2, 1e8)


@dataclass(frozen=True, eq=False)
class Reaction:
    """Currents with moments q lower the coefficients of the potential by ``impedance @ q``.

    It leaves out each footprint's singular field on itself, which its `Port` holds.
    """

    #: The moments that are kept at a site of each group.
    counts: list[int]
    impedance: Numbers


@dataclass(frozen=True, eq=False)
class WeakReaction:
    """A `Reaction` so weak that the currents do not feel it. One solve gives what it does."""

    solver: HeadSolver
    footprints: Footprints

    @cached_property
    def counts(self) -> list[int]:
        return [terms(degree) for degree in _kept_degrees(self.solver, self.footprints)]

    @cached_property
    def impedance(self) -> Numbers:
        """At the cost of a solve for each moment."""
        return head_reaction(self.solver, self.footprints).impedance

    def times(self, currents: Numbers) -> Numbers:
        """``impedance @ currents``, for moments with no net current."""
        solver, moments = self.solver, _moments(self.solver, self.footprints)
        # The solver's single precision has a narrow range, and these may be 1e-25 A.
        size = abs(currents).max() or 1.0
        mild = solver.mild(replace(moments, mixing=currents[None] / size)).read(moments)
        return size * mild + _singular_part(solver, moments) @ currents


def head_reaction(
    solver: HeadSolver, footprints: Footprints, contacts: Contacts | None = None
) -> Reaction:
    """Contacts pass only the amplifier's currents, so their effect on each other is left out."""
    if contacts is None:
        return _on_scalp(solver, footprints)[0]
    among = np.zeros((len(contacts.implant),) * 2)
    if not footprints.names:
        return Reaction([], among)
    scalp, moments = _on_scalp(solver, footprints)
    between = moments.patterns @ solver.potential(contacts.means, moments.points).T
    return Reaction(scalp.counts, np.block([[scalp.impedance, between], [between.T, among]]))


def _on_scalp(solver: HeadSolver, footprints: Footprints) -> tuple[Reaction, ScalpWeights]:
    """With the patterns of its moments."""
    degrees, moments = _kept_degrees(solver, footprints), _moments(solver, footprints)
    counts, solved = [terms(degree) for degree in degrees], degrees
    if solver.method != "analytic":
        solved = _degrees(footprints, _share(solver, footprints) * _SOLVED, _LEAST_SOLVED)
    is_solved = np.concatenate(
        [
            np.tile(np.arange(count) < terms(degree), len(group.members))
            for group, count, degree in zip(footprints.groups, counts, solved, strict=True)
        ]
    )
    with task("Coupling the electrodes through the head"):
        columns = solver.impedance(moments, replace(moments, patterns=moments.patterns[is_solved]))
        # Between two high moments the smooth part of the response is negligible.
        mild = np.zeros((len(is_solved),) * 2, columns.dtype)
        mild[is_solved] = columns.T
        mild[:, is_solved] = columns
        impedance = (mild + mild.T) / 2 + _singular_part(solver, moments)
    return Reaction(counts, impedance), moments


def _moments(solver: HeadSolver, footprints: Footprints) -> ScalpWeights:
    degrees = _kept_degrees(solver, footprints)
    _require_memory(len(footprints.owners(list(map(terms, degrees)))), len(footprints.sites))
    fits = [nodes_of(g.expansion, d).fit for g, d in zip(footprints.groups, degrees, strict=True)]
    return footprints.weights(fits, degrees)


def _singular_part(solver: HeadSolver, moments: ScalpWeights) -> Numbers:
    between = _singular(moments.patterns_digest, partial(_inverse_distances, moments))
    return between / (2 * np.pi * solver.head.scalp_admittivity(solver.frequency))


def _share(solver: HeadSolver, footprints: Footprints) -> float:
    small = max(each.reach for each in footprints.members) < _SMALL * footprints.brain_depth
    return _SMALL if small and solver.method != "analytic" else 1


def _kept_degrees(solver: HeadSolver, footprints: Footprints) -> list[int]:
    return _degrees(footprints, _share(solver, footprints) * _MOMENTS, _LEAST)


def _degrees(footprints: Footprints, budget: float, least: int) -> list[int]:
    """Each group's own degree, with all lowered alike until the moments are within the budget."""
    degrees = np.array([group.expansion.degree for group in footprints.groups])
    sites = np.array([len(group.members) for group in footprints.groups])
    while degrees.max() > least and sites @ [terms(degree) for degree in degrees] > budget:
        degrees = np.maximum(degrees - 1, least)
    return degrees.tolist()


def _inverse_distances(moments: ScalpWeights) -> Floats:
    """1/r between the patterns of different sites.

    r runs through space even across a fold: it is the term that the solver's mild part leaves out.
    """
    points, columns = moments.points, moments.patterns.tocsc()
    between = np.zeros((moments.patterns.shape[0],) * 2)
    for start in range(0, len(points), _BLOCK):
        some = slice(start, start + _BLOCK)
        distances = cdist(points, points[some])
        distances[moments.owner[:, None] == moments.owner[some]] = np.inf
        rows = np.unique(columns[:, some].indices)
        between[rows] += columns[:, some][rows] @ (moments.patterns @ (1 / distances)).T
    return between


def _require_memory(moments: int, sites: int) -> None:
    needed, memory = 5 * 16 * moments**2, available_memory()  # five complex matrices at the peak
    if needed > memory:
        raise InputError(
            f"Coupling {sites:,} electrodes needs about {needed / 1e9:.1f} GB, and"
            f" {memory / 1e9:.1f} GB is free. About {int(sites * (memory / needed) ** 0.5):,} would"
            " fit. Use fewer, or the reading 'mean'."
        )
