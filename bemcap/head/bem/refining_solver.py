"""Galerkin's method, refined under the electrodes where the mesh is too coarse for them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from bemcap.arrays import Bools, Floats, Numbers
from bemcap.geometry.resolution import edges_over_depth, layers_round
from bemcap.head.bem.shallow_sources import gain_of
from bemcap.head.bem.solver import BoundarySolver
from bemcap.head.bem.solving.conductor import Tissues
from bemcap.head.bem.solving.fine_detail import on_smooth_skin
from bemcap.head.bem.solving.refinement import Refined
from bemcap.head.combined_gains import SplitGain, SumGain
from bemcap.head.monopoles import Monopoles
from bemcap.head.solver_protocol import Gain, Potential, ScalpWeights
from bemcap.recent import Recent, digest

#: Edges up to these shares of the depth of the skull's inside need no help: ``full`` − ``mean`` is
#: within 5%, and the NRDM of rings is under 0.01.
_FOR_MEANS, _FOR_DIFFERENCES = 0.8, 0.4
#: On a larger mesh the further solves take long, so they must be asked for.
_MOST_VERTICES = 40_000


@dataclass(frozen=True, eq=False)
class RefiningSolver(BoundarySolver):
    """It differs in the gain alone. The mesh, and so the assembled operator, is the head's own."""

    #: As in `solve_head`.
    refine: bool | None = None

    def refined(self, refine: bool | None) -> Self:
        if refine == self.refine:
            return self
        other = replace(self, refine=refine)
        vars(other).update(_work=self._work, _conductor=self._conductor)
        return other

    def refines(self, differential: bool = False, points: bool = False) -> bool:
        if self.method != "galerkin" or self.refine is False or (points and not self.refine):
            return False
        tissues, core = self.head.geometry.tissues, self._conductor().core
        # Beside the scalp a source sees detail of a ring's field that no mesh holds.
        always = self.refine or (differential and self.head.source_region != "brain")
        if not (always or len(tissues.mesh.vertices) <= _MOST_VERTICES) or core not in self._layers:
            return False
        if always:
            return True
        outer = self._layers[: self._layers.index(core) + 1]
        ratio = self._work().recent(("edges", core), partial(edges_over_depth, tissues, outer))
        return ratio > (_FOR_DIFFERENCES if differential else _FOR_MEANS)

    def gain(self, weights: ScalpWeights) -> Gain:
        if not (sites := self.refined_sites(weights)).any():
            return super().gain(weights)
        gain = self._refined_gain(weights.only(sites))
        return gain if sites.all() else SumGain((gain, super().gain(weights.only(~sites))))

    def bare(self, position: Floats, moment: Floats) -> Potential:
        return _RefinedPotential(self, position, moment)

    def refined_sites(self, weights: ScalpWeights) -> Bools:
        """(sites,): which are refined."""
        sites = ~weights.is_implanted
        if not self.refine:
            sites &= np.bincount(weights.owner, minlength=len(sites)) > 1
        if not (sites.any() and self.refines(weights.differential)):
            return np.zeros_like(sites)
        sites[sites.copy()] = on_smooth_skin(self._work(), weights.only(sites)).sites
        return sites

    def monopoles_at(self, weights: ScalpWeights) -> Floats:
        points, sites = weights.points.copy(), self.refined_sites(weights)
        if sites.any():
            points[sites[weights.owner]] = on_smooth_skin(self._work(), weights.only(sites)).points
        return points

    def _refined_gain(self, weights: ScalpWeights) -> Gain:
        conductor = self._conductor()
        layers, core, rind = self._layers, conductor.core, conductor.rind
        refined = Refined(conductor, layers, weights)

        def gain(tissues: Tissues, charge: Numbers, monopoles: Monopoles) -> Gain:
            held = gain_of(self.head, conductor.basis(tissues), charge.T.copy())
            return SumGain((held, monopoles))

        deep = gain(core, *refined.in_core(len(layers)))
        if self.head.source_region == "brain":
            return deep
        if layers[-1] != core:
            above = gain(core, *refined.in_core(refined.core_level))
            deep = SplitGain(self._boundary(layers[-1]), deep, above)
        conducting = np.flatnonzero(conductor.admittivity)
        if np.isin(conducting, rind + layers[1]).all():
            outer = gain(conductor.everything, *refined.under_scalp())
        else:
            outer = self._gain((), refined.whole)
        if rind:
            outer = SplitGain(self._boundary(rind), gain(rind, *refined.in_rind()), outer)
        return SplitGain(self._boundary(core), deep, outer)

    @property
    def _layers(self) -> list[Tissues]:
        geometry = self.head.geometry
        return self._work().recent(
            "layers", partial(layers_round, geometry.tissues, geometry.brain)
        )

    @cached_property
    def _gains(self) -> Recent:
        """Of the patterns that dipoles were lately read with: a few sets for each."""
        return Recent(8)


@dataclass(frozen=True, eq=False)
class _RefinedPotential:
    """A `Potential` that refined channels read through their gain, as coarse heads can afford."""

    solver: RefiningSolver
    position: Floats
    moment: Floats

    def read(self, weights: ScalpWeights) -> Numbers:
        solver = self.solver
        if not solver.refined_sites(weights).any():
            return BoundarySolver.bare(solver, self.position, self.moment).read(weights)
        key = weights.patterns_digest, digest(weights.mixing)
        gain = solver._gains(key, partial(solver.gain, weights))
        return gain.at(self.position[None])[:, 0] @ self.moment
