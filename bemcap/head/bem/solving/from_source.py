"""One solve for one source, which any number of channels then read.

A reciprocal solution is linear in its channel's weights, and so is what a source sees of it. This
is that chain transposed, step by step from its end, so both give the same number.
"""

from dataclasses import dataclass, replace

import numpy as np

from bemcap.arrays import Bools, Floats, Numbers
from bemcap.head.bem.injection import Injection
from bemcap.head.bem.shallow_sources import gain_of
from bemcap.head.bem.solving.conductor import Conductor, Tissues
from bemcap.head.bem.solving.shared_work import SharedWork
from bemcap.head.model import Head
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.recent import digest


@dataclass(frozen=True, eq=False)
class ScalpPotential:
    """A `Potential` on the scalp alone."""

    work: SharedWork
    #: Its integral against each of the scalp's functions, and its mean.
    integrals: Numbers
    level: Numbers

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
    #: The rest is for the unit moment in this direction.
    direction: Floats
    amplitude: float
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
            return self.amplitude * volts
        work = self.scalp.work
        every = Injection.of(weights.only(as_monopoles), work.unknowns, self.admittivity)
        volts = volts + self.of_flux @ work.point_flux(every, len(work.unknowns.sheets))
        if seen := every.within(self.tissues) if self.tissues else every:
            volts = volts + seen.monopoles.at(self.position[None])[:, 0] @ self.direction
            if self.tissues:
                sheets = int(np.searchsorted(work.unknowns.starts, len(self.of_inner_flux)))
                volts = volts + self.of_inner_flux @ work.point_flux(seen, sheets)
        return self.amplitude * volts


def dipole_potential(
    conductor: Conductor,
    head: Head,
    position: Floats,
    moment: Floats,
    tissues: Tissues,
    sharp: bool,
) -> DipolePotential:
    """The transpose of `in_whole_head`, and of `isolated` for any ``tissues``."""
    # Solved for a unit moment, since the square of a real one's terms is past single precision.
    amplitude = float(np.linalg.norm(moment)) or 1.0
    unknowns, kind = conductor.unknowns, digest(position, moment / amplitude)
    count = len(unknowns.whole)
    basis = conductor.basis(tissues or conductor.everything)
    each = gain_of(head, basis, np.empty((0, len(basis)))).terms(position)
    terms = each @ moment[:, None] / amplitude
    of_flux = of_inner_flux = np.zeros((count, 1))
    # What the dipole reads of a unit of induced charge, and of direct charge, in each function.
    of_induced = of_direct = terms
    if tissues:
        system = conductor.system(tissues)
        alone, potential = conductor.forward(tissues, terms, kind)
        of_inner_flux = system.contrast * alone
        of_induced, of_flux = _leaving(conductor, tissues, alone / system.mean[:, None])
        crossing = conductor.whole.potential(of_flux, slice(0, count)) if of_flux.any() else of_flux
        of_induced, of_direct = of_induced + crossing, crossing
        if unknowns.tissues.scalp in tissues:
            of_direct = of_direct + terms + potential
    solved, potential = conductor.forward(conductor.everything, of_induced, kind)
    of_flux = of_flux + conductor.whole.contrast * solved
    return DipolePotential(
        _on_scalp(conductor, of_direct + potential),
        conductor.admittivity,
        position,
        moment / amplitude,
        amplitude,
        tissues,
        of_flux[:, 0],
        of_inner_flux[:, 0],
        sharp,
    )


def mild_potential(conductor: Conductor, currents: ScalpWeights) -> ScalpPotential:
    """The transpose of `BoundarySolver.impedance`, for one channel with no net current."""
    terms = conductor.work.against_functions(currents)
    kind = "mild", digest(currents.sites)
    found = _on_scalp(conductor, conductor.forward(conductor.everything, terms, kind)[1])
    returning = conductor.returning @ terms[conductor.unknowns.scalp_span, 0]
    return replace(found, level=found.level + returning)


def _on_scalp(conductor: Conductor, of_direct: Numbers) -> ScalpPotential:
    scalp = conductor.unknowns.scalp_span
    own, mean = of_direct[scalp, 0], conductor.whole.mean[scalp]
    return ScalpPotential(conductor.work, own / mean, conductor.returning @ own)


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
