"""Electrodes solved in more detail than the mesh has, with no more unknowns.

An electrode's currents are monopoles m in closed form. Their fine detail sees each boundary as a
plane, and crosses it with the factor 2ζout/(ζin + ζout). So if it arrives with the amplitude a and
leaves with a′, the charge that the mesh loses there has the field (a′ − a) δ, with δ as in
`fine_detail`. Those fields are known sources for the mesh's own equations, and part of the gain.
They vanish as the mesh gets finer, so a factor that is wrong in places costs only their benefit.
"""

from functools import cached_property, partial

import numpy as np

from bemcap.arrays import Bools, Numbers
from bemcap.geometry.tissues import AIR
from bemcap.head.bem.injection import Injection
from bemcap.head.bem.solving.conductor import Conductor
from bemcap.head.bem.solving.fine_detail import Boundary, OnSmoothSkin, as_injection, on_smooth_skin
from bemcap.head.bem.solving.reciprocal import Solution, isolated
from bemcap.head.bem.solving.shared_work import SharedWork
from bemcap.head.monopoles import Monopoles
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.recent import digest


def refinable(work: SharedWork, weights: ScalpWeights, wanted: Bools) -> Bools:
    """(sites,): those of the ``wanted`` ones whose footprints allow it."""
    sites = wanted.copy()
    if wanted.any():
        sites[wanted] = _skin(work, weights.only(wanted)).sites
    return sites


class Refined:
    """The solution for `refinable` sites, on a head that has a skull."""

    def __init__(self, conductor: Conductor, brain: tuple[int, ...], weights: ScalpWeights) -> None:
        self._conductor, self._weights, work = conductor, weights, conductor.work
        self._skin, tissues = _skin(work, weights), conductor.unknowns.tissues
        self._core_level = int(tissues.levels[list(conductor.core)].min())
        self._boundaries: list[Boundary] = [
            work.recent(("boundary", level), partial(Boundary, work.layer, level, work.tolerance))
            for level in range(2, int(tissues.levels[list(brain)].min()) + 1)
        ]
        #: Of monopoles on the skin, whose currents all go to one side.
        self._strength = 2 / conductor.admittivity[tissues.scalp]

    @cached_property
    def whole(self) -> Solution:
        conductor, weights = self._conductor, self._weights
        system, scalp = conductor.whole, conductor.unknowns.scalp_span
        spread = self._skin.spread.T
        mixed = spread.toarray() if weights.mixing is None else spread @ weights.mixing.T
        # Facets would scatter a monopole's field, so the scalp's own flux is that of the spread.
        on_scalp = conductor.work.scalp_flux(system, mixed / system.mean[scalp, None])[scalp]
        flux = np.vstack([self._flux, on_scalp])
        core = self._boundaries[self._core_level - 2]
        for boundary, step, (_, within) in zip(
            self._boundaries, np.diff(self._amplitudes), self._lost, strict=True
        ):
            flux = _added(flux, step * within)
            # A lost charge acts upward as it does downward. Without that, rings are 1.5% off.
            if boundary.level < core.level:
                flux[scalp] += core.mirrored(step * within)
        direct = -conductor.returning[:, None] * weights.totals
        right = system.contrast * (flux + conductor.work.scalp_flux(system, direct))
        kind = digest(weights.sites), "refined"
        induced = conductor.inverse(conductor.everything, right, kind)
        return Solution(direct, induced, kind, self._injection(1), flux)

    @cached_property
    def in_brain(self) -> Solution:
        """The tissues inside the skull by themselves. It holds in the brain alone."""
        conductor, first = self._conductor, self._core_level - 2
        # Solved alone, they have no outside for the detail to come from: all of it is lost.
        steps = np.diff(self._amplitudes[first + 1 :], prepend=0)
        charge = flux = np.zeros((len(conductor.system(conductor.core).mean), 1))
        for step, (held, within) in zip(steps, self._lost[first:], strict=True):
            charge, flux = _added(charge, -step * held), _added(flux, step * within)
        alone = isolated(conductor, conductor.core, self.whole, flux)
        injection = self._injection(self._amplitudes[-1])
        return alone._replace(induced=alone.induced + charge, injection=injection)

    @cached_property
    def _amplitudes(self) -> Numbers:
        """Of the detail in the scalp, and under each boundary."""
        inside, outside = self._conductor.admittivity[[b.sides for b in self._boundaries]].T
        return np.cumprod([1, *(2 * outside / np.where(outside != 0, inside + outside, 1))])

    @cached_property
    def _flux(self) -> Numbers:
        """Of the monopoles, through the sheets under the skin."""
        work, weights = self._conductor.work, self._weights
        basis = work.inner(np.count_nonzero(work.unknowns.sides[:, 1] != AIR))
        each = Monopoles(self._skin.points, weights.patterns, weights.mixing_matrix)
        made = partial(as_injection(each, work.unknowns.tissues.scalp).pattern_flux, basis)
        return (
            self._strength
            * weights.mix(work.recent(("skin flux", weights.patterns_digest), made)).T
        )

    @cached_property
    def _lost(self) -> list[tuple[Numbers, Numbers]]:
        return [boundary.lost(self._flux) for boundary in self._boundaries]

    def _injection(self, amplitude: complex) -> Injection:
        weights, scalp = self._weights, self._conductor.unknowns.tissues.scalp
        mixing = amplitude * self._strength * weights.mixing_matrix
        return as_injection(Monopoles(self._skin.points, weights.patterns, mixing), scalp)


def _skin(work: SharedWork, weights: ScalpWeights) -> OnSmoothSkin:
    made = partial(on_smooth_skin, work.layer, weights)
    return work.recent(("skin", weights.patterns_digest), made)


def _added(whole: Numbers, first: Numbers) -> Numbers:
    """The sum of values on all functions and on the first few; those past the former are left."""
    first = first[: len(whole)]
    return whole + np.pad(first, [(0, len(whole) - len(first)), (0, 0)])
