"""One solve for each channel, with its weights as injected current.

By reciprocity a channel's gain is the gradient of the potential that those currents raise. That is
the single layer of a charge on the sheets, plus a closed-form monopole for each current that the
mesh is not asked to resolve.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from bemcap.arrays import Bools, Numbers
from bemcap.head.bem.injection import Injection
from bemcap.head.bem.solving.conductor import Conductor, Tissues
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.recent import digest


class Solution(NamedTuple):
    """What some channels' currents raise. Arrays are (functions, channels)."""

    #: On the scalp: what it would hold if it were flat.
    direct: Numbers
    #: On all sheets: the rest of the charge.
    induced: Numbers
    #: The same for solutions that are much alike.
    kind: Hashable
    #: The currents that are taken as monopoles, and their flux through the sheets.
    injection: Injection | None = None
    flux: Numbers = np.zeros(())

    @property
    def charge(self) -> Numbers:
        total = self.induced.astype(np.result_type(self.induced, self.direct, float))
        total[len(total) - len(self.direct) :] += self.direct
        return total


def in_whole_head(conductor: Conductor, weights: ScalpWeights, as_monopoles: Bools) -> Solution:
    """The sites that are not ``as_monopoles`` are spread over the scalp's functions.

    Their direct charge is known, and it is by far the sharpest. Solving for the rest alone keeps
    the digits that a ring electrode's small gain needs.
    """
    unknowns, system, work = conductor.unknowns, conductor.whole, conductor.work
    direct = -conductor.returning[:, None] * weights.totals
    if not as_monopoles.all():
        spread = work.reading(weights.only(~as_monopoles))
        mixed = spread.T.toarray() if weights.mixing is None else spread.T @ weights.mixing.T
        direct = direct + mixed / system.mean[unknowns.scalp_span, None]
    injection, own, flux = None, np.zeros(()), work.scalp_flux(system, direct)
    if as_monopoles.any():
        injection = Injection.of(weights.only(as_monopoles), unknowns, conductor.admittivity)
        own = work.point_flux(injection, len(unknowns.sheets))
        flux = flux + own
    # Electrodes of any size and make at the same sites leave much the same charge.
    kind = digest(weights.sites, as_monopoles)
    induced = conductor.inverse(conductor.everything, system.contrast * flux, kind)
    return Solution(direct, induced, kind, injection, own)


def isolated(conductor: Conductor, tissues: Tissues, whole: Solution) -> Solution:
    """Some tissues by themselves, with the current that the whole head sends into them."""
    system, work = conductor.system(tissues), conductor.work
    right = _entering(conductor, tissues, whole) / system.mean[:, None]
    direct, inner = whole.direct[:0], None
    if conductor.unknowns.tissues.scalp in tissues:
        direct = whole.direct
        right = right + system.contrast * work.scalp_flux(system, direct)
    if whole.injection and (inner := whole.injection.within(tissues)):
        own = whole.flux if inner is whole.injection else work.point_flux(inner, system.sheets)
        right = right + system.contrast * own[: len(right)]
    return Solution(direct, conductor.inverse(tissues, right, whole.kind), whole.kind, inner)


def _entering(conductor: Conductor, tissues: Tissues, whole: Solution) -> Numbers:
    """The current into some tissues through their boundary, against each of their functions."""
    field, entering = None, np.zeros_like(whole.induced[: len(conductor.system(tissues).mean)])
    for span, mass, of_charge, of_flux in conductor.crossings(tissues):
        if span.start >= len(entering):  # it bounds an insulator among them
            continue
        entering[span] = of_charge * (mass @ whole.induced[span])
        if of_flux:
            if field is None:
                field = whole.flux + conductor.whole.flux(
                    whole.charge, slice(0, len(whole.induced))
                )
            entering[span] += of_flux * field[span]
    return entering
