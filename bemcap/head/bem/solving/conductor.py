"""A meshed head with its tissues' admittivities, and the parts of it that are solved alone.

Inside a skull, the potential of a current through the scalp is the small difference of large terms.
So the tissues there are solved once more by themselves, driven by the current that crosses their
boundary: the isolated-skull approach.
"""

from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from bemcap.arrays import Numbers
from bemcap.geometry.tissues import AIR
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.equations import System
from bemcap.head.bem.solving.shared_work import SharedWork
from bemcap.head.model import Head
from bemcap.recent import Recent, digest

Tissues: TypeAlias = tuple[int, ...]
#: A tissue that conducts this many times less than the scalp is no part of it.
_POOR = 4.0
#: A tissue that conducts this many times better than the scalp is a metal.
_METAL = 100.0
#: At this contrast a metal is perfect to 1e-4. At more, single precision loses its net charge.
_PERFECT = 3e4


class Crossing(NamedTuple):
    """The current into some tissues through one sheet, against each of its functions.

    It is ``of_charge`` times the sheet's own charge, plus ``of_flux`` times all charges' flux.
    """

    span: slice
    mass: sparse.csr_array
    of_charge: complex
    of_flux: complex


def capped_admittivity(head: Head, frequency: float) -> Numbers:
    """With each metal no better than the equations can tell from a perfect conductor."""
    zeta, geometry = head.admittivity(frequency), head.geometry
    size = np.abs(zeta)
    if not (is_metal := size > _METAL * size[geometry.scalp]).any():
        return zeta
    beside = (geometry.tissues.contacts[:-1, :-1] > 0) * np.where(is_metal, 0, size)
    most = np.maximum(_METAL * size[geometry.scalp], _PERFECT * beside.max(axis=1))
    return zeta * most / np.maximum(size, most)


class Conductor:
    """The equations of one set of admittivities."""

    def __init__(self, head: Head, admittivity: Numbers, work: SharedWork) -> None:
        self.admittivity, self.work, self.unknowns = admittivity, work, work.unknowns
        self.everything: Tissues = tuple(range(len(admittivity)))
        size, geometry = np.abs(admittivity), head.geometry
        inside = geometry.tissues.inside_steepest_fall(size, geometry.brain)
        #: The tissues inside the skull, if there is one.
        self.core: Tissues = tuple(np.flatnonzero(inside).tolist())
        outside = np.setdiff1d(self.everything, self.core)
        good = outside[size[outside] > size[geometry.scalp] / _POOR]
        has_poor = len(good) < np.count_nonzero(size[outside])
        #: The scalp and the good conductors outside the skull, if there is one.
        self.rind: Tissues = tuple(good.tolist()) if has_poor else ()
        #: Results that hold for these admittivities alone.
        self.recent = Recent(64, work.recent.size)
        self._systems: dict[Tissues, System] = {}

    def system(self, tissues: Tissues) -> System:
        """The equations of some tissues, with insulators in place of the others."""
        if tissues not in self._systems:
            self._systems[tissues] = self.work.system(self._only(tissues))
        return self._systems[tissues]

    @property
    def whole(self) -> System:
        return self.system(self.everything)

    def basis(self, tissues: Tissues) -> Basis:
        return self.work.inner(self.system(tissues).sheets)

    def inverse(self, tissues: Tissues, right: Numbers, kind: Hashable) -> Numbers:
        """As `SharedWork.inverse`."""
        return self.work.inverse(self.system(tissues), right, self._kind(tissues, kind))

    def forward(self, tissues: Tissues, right: Numbers, kind: Hashable) -> tuple[Numbers, Numbers]:
        """As `SharedWork.forward`."""
        return self.work.forward(self.system(tissues), right, self._kind(tissues, kind))

    @cached_property
    def returning(self) -> Numbers:
        """The direct charge of 1 A that enters evenly over all the scalp that conducts."""
        mean = self.whole.mean[self.unknowns.scalp_span]
        return 1 / mean / self.unknowns.scalp.areas[np.isfinite(mean)].sum()

    def crossings(self, tissues: Tissues) -> Iterator[Crossing]:
        """One for each sheet between these tissues and others."""
        unknowns = self.unknowns
        held = np.isin(unknowns.sides, tissues)
        bounding = (held.sum(axis=1) == 1) & (unknowns.sides[:, 1] != AIR)
        for sheet in np.flatnonzero(bounding).tolist():
            inside, outside = self.admittivity[unknowns.sides[sheet]]
            if abs(inside - outside) > abs(inside + outside) / 4:
                # The charge is the jump of the normal field, whose current is continuous.
                outward = inside * outside / (inside - outside), 0
            else:  # with little contrast there is little charge, as on a hole's floor
                outward = -inside / 2, inside
            shares = (-each if held[sheet, 0] else each for each in outward)
            yield Crossing(unknowns.span(sheet), unknowns.sheets[sheet].mass, *shares)

    def _kind(self, tissues: Tissues, kind: Hashable) -> Hashable:
        """Equations share a basis only if the same tissues conduct."""
        return kind, digest(self._only(tissues) != 0)

    def _only(self, tissues: Tissues) -> Numbers:
        return self.admittivity * np.isin(self.everything, tissues)
