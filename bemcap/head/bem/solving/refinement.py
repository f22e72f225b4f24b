"""Electrodes solved in more detail than the mesh has, with no more unknowns.

An electrode's currents are monopoles m in closed form. Their fine detail sees each boundary as a
plane, and crosses it with the factor 2ζout/(ζin + ζout). So if it arrives with the amplitude a and
leaves with a′, the charge that the mesh loses there has the field (a′ − a) δ, with δ as in
`fine_detail`. Those fields are known sources for the mesh's own equations, and part of the gain.
They vanish as the mesh gets finer, so a factor that is wrong in places costs only their benefit.
"""

from functools import cached_property, partial

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.head.bem.distant_monopoles import DistantMonopoles
from bemcap.head.bem.injection import Injection
from bemcap.head.bem.solving.conductor import Conductor, Tissues
from bemcap.head.bem.solving.fine_detail import boundary, on_smooth_skin, pattern_flux
from bemcap.head.bem.solving.reciprocal import Solution, isolated
from bemcap.head.monopoles import Monopoles
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.recent import digest


class Refined:
    """The solution on a head that has a skull, for sites that all fit `on_smooth_skin`.

    ``layers`` are from `layers_round`, with the core among them. Their levels count from 1.
    """

    def __init__(self, conductor: Conductor, layers: list[Tissues], weights: ScalpWeights) -> None:
        self._conductor, self._weights, work = conductor, weights, conductor.work
        self._skin, tissues = on_smooth_skin(work, weights), conductor.unknowns.tissues
        #: Of the tissues just inside the skull.
        self.core_level = layers.index(conductor.core) + 1
        self._boundaries = {k: boundary(work, held) for k, held in enumerate(layers[1:], 2)}
        # On the skin all the current goes to one side, which doubles its field.
        self._amplitudes = {1: 2 / conductor.admittivity[tissues.scalp]}
        for level, each in self._boundaries.items():
            inside, outside = conductor.admittivity[each.sides]
            passed = 2 * outside / (inside + outside) if outside else 0
            self._amplitudes[level] = passed * self._amplitudes[level - 1]

    @cached_property
    def whole(self) -> Solution:
        """What the mesh holds of the whole head's charge."""
        conductor, weights = self._conductor, self._weights
        system, scalp = conductor.whole, conductor.unknowns.scalp_span
        flux, core = self._direct_flux, self._boundaries[self.core_level]
        for level, (_, within) in self._lost.items():
            flux = _added(flux, self._step(level) * within)
            # A lost charge acts upward as it does downward. Without that, rings are 1.5% off.
            if level < self.core_level:
                flux[scalp] += core.mirrored(self._step(level) * within)
        direct = -conductor.returning[:, None] * weights.totals
        right = system.contrast * (flux + conductor.work.scalp_flux(system, direct))
        kind = digest(weights.sites), "refined"
        induced = conductor.inverse(conductor.everything, right, kind)
        monopoles = self._monopoles(self._amplitudes[1])
        on_no_face, count = np.full(len(monopoles.points), -1), len(monopoles.points)
        sides = np.full((count, 2), conductor.unknowns.tissues.scalp)
        injection = Injection(monopoles, monopoles.points, on_no_face, sides)
        return Solution(direct, induced, kind, injection, flux)

    def in_core(self, level: int) -> tuple[Numbers, Monopoles]:
        """The charge and the monopoles of the field inside the skull, from this level down."""
        charge = self._core
        for each in range(self.core_level, level + 1):
            charge = _added(charge, -self._step(each, self.core_level) * self._lost[each][0])
        return charge, self._monopoles(self._amplitudes[level], DistantMonopoles)

    def under_scalp(self) -> tuple[Numbers, Monopoles]:
        """The same for the field in the skull, and whatever else lies between scalp and core."""
        charge = _added(self.whole.charge, -self._step(2) * self._lost[2][0])
        return charge, self._monopoles(self._amplitudes[2])

    def in_rind(self) -> tuple[Numbers, Monopoles]:
        """The same in the scalp, where the skull reflects the detail: monopoles' mirror images."""
        conductor, weights, work = self._conductor, self._weights, self._conductor.work
        count = len(conductor.system(conductor.rind).mean)
        rest = np.setdiff1d(conductor.everything, conductor.rind)
        images, patterns = _mirror_images(conductor, rest, self._skin.points, weights.patterns)
        made = partial(pattern_flux, images, patterns, conductor.basis(conductor.rind))
        reflected = work.recent(("images", conductor.rind, weights.patterns_digest), made)
        share = self._step(2) / self._amplitudes[1]
        known = self._direct_flux[:count] + self._step(2) * weights.mix(reflected).T
        both = sparse.hstack([weights.patterns, share * patterns], format="csr")
        mixing = self._amplitudes[1] * weights.mixing_matrix
        monopoles = Monopoles(np.vstack([self._skin.points, images]), both, mixing)
        return self._alone(conductor.rind, known), monopoles

    @cached_property
    def _core(self) -> Numbers:
        conductor = self._conductor
        known = np.zeros((len(conductor.system(conductor.core).mean), 1))
        for level, (_, within) in self._lost.items():
            if level >= self.core_level:
                known = _added(known, self._step(level, self.core_level) * within)
        return self._alone(conductor.core, known)

    def _alone(self, tissues: Tissues, known: Numbers) -> Numbers:
        """The charge of `isolated` tissues, with the flux of the field that is in closed form."""
        conductor = self._conductor
        alone = isolated(conductor, tissues, self.whole._replace(injection=None))
        if not known.any():
            return alone.charge
        right = conductor.system(tissues).contrast * known
        return alone.charge + conductor.inverse(tissues, right, (alone.kind, "known"))

    def _step(self, level: int, outermost: int = 1) -> complex:
        """Tissues that are solved alone have no outside, so their mesh loses all that comes in."""
        return self._amplitudes[level] - (self._amplitudes[level - 1] if level > outermost else 0)

    @cached_property
    def _flux(self) -> Numbers:
        """Of the monopoles at an amplitude of one, through the sheets under the skin."""
        work, weights = self._conductor.work, self._weights
        under = work.inner(
            int(np.searchsorted(work.unknowns.starts, work.unknowns.scalp_span.start))
        )
        made = partial(pattern_flux, self._skin.points, weights.patterns, under)
        return weights.mix(work.recent(("skin flux", weights.patterns_digest), made)).T

    @cached_property
    def _direct_flux(self) -> Numbers:
        """Through all sheets. On the scalp it is the spread's, which facets do not scatter."""
        conductor, spread, mixing = self._conductor, self._skin.spread.T, self._weights.mixing
        system, scalp = conductor.whole, conductor.unknowns.scalp_span
        direct = (spread.toarray() if mixing is None else spread @ mixing.T) / system.mean[
            scalp, None
        ]
        own = conductor.work.scalp_flux(system, direct)[scalp]
        return np.vstack([self._amplitudes[1] * self._flux, own])

    @cached_property
    def _lost(self) -> dict[int, tuple[Numbers, Numbers]]:
        return {level: each.lost(self._flux) for level, each in self._boundaries.items()}

    def _monopoles(self, amplitude: complex, kind: type[Monopoles] = Monopoles) -> Monopoles:
        weights = self._weights
        return kind(self._skin.points, weights.patterns, amplitude * weights.mixing_matrix)


def _mirror_images(
    conductor: Conductor, tissues: Ints, points: Floats, patterns: sparse.csr_array
) -> tuple[Floats, sparse.csr_array]:
    """In the boundary of some tissues. A pattern with one that is not well inside them has none."""
    mirror = conductor.unknowns.tissues.boundary(tissues)
    foot = mirror.nearest(points)
    images = points - 2 * foot.distance[:, None] * foot.normals
    astray = mirror.nearest(images).distance > -abs(foot.distance) / 2
    return images, (sparse.diags_array(1.0 * (abs(patterns) @ astray == 0)) @ patterns).tocsr()


def _added(whole: Numbers, first: Numbers) -> Numbers:
    """The sum of values on some functions and on the first few; any past the former are left."""
    first = first[: len(whole)]
    return whole + np.pad(first, [(0, len(whole) - len(first)), (0, 0)])
