"""One solve for one source, which any number of channels then read.

A reciprocal solution is linear in its channel's weights, and so is what a source sees of it. This
is that chain transposed, step by step from its end, so both give the same number.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from bemcap.arrays import Bools, Floats, Numbers
from bemcap.head.bem.injection import Injection
from bemcap.head.bem.solving.conductor import Conductor, Tissues
from bemcap.head.bem.solving.shared_work import SharedWork
from bemcap.head.bem.solving.source_terms import dipole_terms
from bemcap.head.model import Head
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.recent import digest


@dataclass(frozen=True, eq=False)
class ScalpPotential:
    """A `Potential` on the scalp alone."""

    work: SharedWork
    #: Its integral against each of the scalp's functions, and its mean.
    integrals: Numbers
    level: complex

    def read(self, weights: ScalpWeights) -> Numbers:
        return self.spread(weights) - self.level * weights.totals

    def spread(self, weights: ScalpWeights) -> Numbers:
        return weights.mix(self.work.reading(weights) @ self.integrals)


@dataclass(frozen=True, eq=False)
class DipolePotential:
    """A `Potential` in the whole head."""

    scalp: ScalpPotential
    admittivity: Numbers
    position: Floats
    moment: Floats
    #: The tissues that were isolated round the dipole, if any.
    tissues: Tissues
    #: What a monopole's flux adds through each function: of the whole head, and of those tissues.
    of_flux: Numbers
    of_inner_flux: Numbers
    #: Whether even the scalp's electrodes are monopoles.
    sharp: bool

    def read(self, weights: ScalpWeights) -> Numbers:
        as_monopoles: Bools = weights.is_implanted | self.sharp
        volts = -self.scalp.level * weights.totals
        if not as_monopoles.all():
            volts = volts + self.scalp.spread(weights.only(~as_monopoles))
        if not as_monopoles.any():
            return volts
        work = self.scalp.work
        every = Injection.of(weights.only(as_monopoles), work.unknowns, self.admittivity)
        volts = volts + self.of_flux @ work.point_flux(every, len(work.unknowns.sheets))
        if seen := every.within(self.tissues) if self.tissues else every:
            volts = volts + seen.monopoles.at(self.position[None])[:, 0] @ self.moment
            if self.tissues:
                sheets = int(np.searchsorted(work.unknowns.starts, len(self.of_inner_flux)))
                volts = volts + self.of_inner_flux @ work.point_flux(seen, sheets)
        return volts


def dipole_potential(
    conductor: Conductor,
    head: Head,
    position: Floats,
    moment: Floats,
    tissues: Tissues,
    sharp: bool,
) -> DipolePotential:
    """The transpose of `in_whole_head`, and of `isolated` for any ``tissues``."""
    unknowns, kind = conductor.unknowns, digest(position, moment)
    scalp, count = unknowns.scalp_span, len(unknowns.whole)
    terms = dipole_terms(head, conductor.basis(tissues or conductor.everything), position, moment)
    of_flux = of_inner_flux = np.zeros((count, 1))
    if tissues:
        system = conductor.system(tissues)
        alone = conductor.inverse(tissues, terms, kind, forward=True)
        of_inner_flux = system.contrast * alone
        of_induced, of_flux = _leaving(conductor, tissues, alone / system.mean[:, None])
        of_direct = np.zeros((len(unknowns.scalp), 1))
        if unknowns.tissues.scalp in tissues:
            of_direct = terms[scalp] + system.potential(of_inner_flux, scalp)
        if of_flux.any():
            of_induced = of_induced + conductor.whole.potential(of_flux, slice(0, count))
    else:
        of_induced, of_direct = terms, terms[scalp]
    of_flux = of_flux + _of_flux(conductor, of_induced, kind)
    return DipolePotential(
        _on_scalp(conductor, of_flux, of_direct),
        conductor.admittivity,
        position,
        moment,
        tissues,
        of_flux[:, 0],
        of_inner_flux[:, 0],
        sharp,
    )


def mild_potential(conductor: Conductor, currents: ScalpWeights) -> ScalpPotential:
    """The transpose of `BoundarySolver.impedance`, for one channel with no net current."""
    terms = conductor.work.against_functions(currents)
    of_flux = _of_flux(conductor, terms, ("mild", digest(currents.sites)))
    found = _on_scalp(conductor, of_flux, np.zeros(()))
    returning = conductor.returning @ terms[conductor.unknowns.scalp_span, 0]
    return replace(found, level=found.level + returning)


def _of_flux(conductor: Conductor, of_induced: Numbers, kind: Hashable) -> Numbers:
    solved = conductor.inverse(conductor.everything, of_induced, kind, forward=True)
    return conductor.whole.contrast * solved


def _on_scalp(conductor: Conductor, of_flux: Numbers, of_direct: Numbers) -> ScalpPotential:
    system, scalp = conductor.whole, conductor.unknowns.scalp_span
    total = (of_direct + system.potential(of_flux, scalp))[:, 0]
    return ScalpPotential(conductor.work, total / system.mean[scalp], conductor.returning @ total)


def _leaving(
    conductor: Conductor, tissues: Tissues, of_current: Numbers
) -> tuple[Numbers, Numbers]:
    """What the whole head's induced charge and its flux add, by the current into these tissues."""
    of_induced, of_flux = np.zeros((2, len(conductor.unknowns.whole), 1), of_current.dtype)
    for crossing in conductor.crossings(tissues):
        if (span := crossing.span).start < len(of_current):
            of_induced[span] = crossing.of_charge * (crossing.mass @ of_current[span])
            of_flux[span] = crossing.of_flux * of_current[span]
    return of_induced, of_flux
