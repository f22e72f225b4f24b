"""Galerkin's method, refined under the electrodes where the mesh is too coarse for them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from bemcap.arrays import Bools, Floats, Numbers
from bemcap.errors import warn
from bemcap.geometry.resolution import edges_over_depth, layers_round
from bemcap.head.bem.shallow_sources import gain_of
from bemcap.head.bem.solver import BoundarySolver
from bemcap.head.bem.solving.conductor import Tissues
from bemcap.head.bem.solving.fine_detail import boundary, on_smooth_skin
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
#: Past edges of this many times the outermost layer's thickness, refined rings read the facets
#: under it, and are worse than plain ones.
_OF_SKIN = 3.5
#: So they are over muscle under fat: a layer that conducts this many times better than the one
#: over it, and, unlike spongy bone, at this share of the scalp or more.
_BETTER, _LIKE_SCALP = 2.0, 0.25
_UNREFINED = "Refinement under the electrodes is left out"
_CURE = "Check the result on a finer mesh."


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
        always = self._insists(differential)
        if not (always or len(tissues.mesh.vertices) <= _MOST_VERTICES) or core not in self._layers:
            return False
        if not always and self._edges_over(core) <= (
            _FOR_DIFFERENCES if differential else _FOR_MEANS
        ):
            return False
        return not self._obstacle(differential)

    def _edges_over(self, layer: Tissues) -> float:
        tissues, outer = self.head.geometry.tissues, self._layers[: self._layers.index(layer) + 1]
        return self._work().recent(("edges", layer), partial(edges_over_depth, tissues, outer))

    def _obstacle(self, differential: bool) -> str:
        """Why refinement cannot be done, or would do harm. Empty if nothing is against it."""
        if self.method != "galerkin":
            return "only Galerkin's method has it"
        conductor = self._conductor()
        if conductor.core not in self._layers:
            return "it needs a skull round the brain that conducts less than half as well"
        if not differential:
            return ""
        if self._edges_over(self._layers[1]) > _OF_SKIN:
            return "the outermost layer is too thin for this mesh, so rings would get worse"
        size = abs(conductor.admittivity)
        for layer in self._layers[1 : self._layers.index(conductor.core)]:
            inside, outside = size[boundary(self._work(), layer).sides]
            if inside > max(_BETTER * outside, _LIKE_SCALP * size[self.head.geometry.scalp]):
                return (
                    "a layer of the scalp lies under a poorer conductor, so rings would get worse"
                )
        return ""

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
        if not sites.any():
            return sites
        if not self.refines(weights.differential):
            if self._insists(weights.differential):
                warn(f"{_UNREFINED}: {self._obstacle(weights.differential)}. {_CURE}")
            return np.zeros_like(sites)
        fit = on_smooth_skin(self._work(), weights.only(sites)).sites
        # Not of points, which `compare` refines unasked.
        if self.refine and not fit.all() and len(weights.owner) > len(sites):
            warn(
                f"{_UNREFINED} at {np.count_nonzero(~fit)} of {len(fit)} sites: they lie on or near"
                f" another tissue than the scalp, or on a fold. {_CURE}"
            )
        sites[sites.copy()] = fit
        return sites

    def _insists(self, differential: bool) -> bool:
        """Whether refinement is wanted on any mesh."""
        if self.refine is not None:
            return self.refine
        # Beside the scalp a source sees detail of a ring's field that no mesh holds.
        return differential and self.method == "galerkin" and self.head.source_region != "brain"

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
