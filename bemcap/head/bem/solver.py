"""The boundary-element head solver, by centroid collocation or by Galerkin's method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Self

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.geometry.surface import Surface
from bemcap.head.bem.charge_gain import POINTS_A_PASS, single_layer
from bemcap.head.bem.double_layer import DoubleLayer
from bemcap.head.bem.shallow_sources import gain_of
from bemcap.head.bem.solving.conductor import Conductor, Tissues, capped_admittivity
from bemcap.head.bem.solving.from_source import dipole_potential, mild_potential
from bemcap.head.bem.solving.reciprocal import Solution, in_whole_head, isolated
from bemcap.head.bem.solving.shared_work import SharedWork
from bemcap.head.combined_gains import SplitGain, SumGain
from bemcap.head.model import Head
from bemcap.head.solver_protocol import Gain, Potential, ScalpWeights
from bemcap.kernels.bem.single_layer import POTENTIAL
from bemcap.kernels.threads import spans
from bemcap.recent import digest


@dataclass(frozen=True, eq=False)
class BoundarySolver:
    """A `HeadSolver` for any tissues and sheets, but for what `RefiningSolver` adds."""

    head: Head
    method: str
    frequency: float
    tolerance: float
    #: Gives the geometry, assembled on the first call. Retuned solvers share it.
    assembled: Callable[[], DoubleLayer]

    def retuned(self, frequency: float, tissue: Head | None = None) -> Self:
        head = replace(tissue or self.head, geometry=self.head.geometry)
        other = replace(self, head=head, frequency=frequency)
        vars(other)["_work"] = self._work
        if np.array_equal(other._admittivity, self._admittivity):
            vars(other)["_conductor"] = self._conductor
        return other

    def factorise(self) -> None:
        conductor = self._conductor()
        for tissues in {conductor.everything, conductor.core or conductor.everything}:
            conductor.system(tissues).factorise()

    def tabulated(self) -> Self:
        return self

    def gain(self, weights: ScalpWeights) -> Gain:
        conductor = self._conductor()
        deep = self._gain(conductor.core, in_whole_head(conductor, weights, weights.is_implanted))
        if self.head.source_region == "brain":
            return deep
        # Beside the scalp a source sees each electrode's sharp field, which no mesh holds.
        sharp = in_whole_head(conductor, weights, np.ones(len(weights.sites), bool))
        outer = self._gain((), sharp)
        if conductor.rind:
            outer = SplitGain(
                self._boundary(conductor.rind), self._gain(conductor.rind, sharp), outer
            )
        return SplitGain(self._boundary(conductor.core), deep, outer)

    def bare(self, position: Floats, moment: Floats) -> Potential:
        def holds(tissues: Tissues) -> bool:
            return self._boundary(tissues).nearest(position[None]).distance[0] <= 0

        conductor = self._conductor()
        tissues, sharp = conductor.core, False
        if self.head.source_region != "brain" and not holds(tissues):
            tissues, sharp = (
                conductor.rind if conductor.rind and holds(conductor.rind) else (),
                True,
            )
        solve = partial(dipole_potential, conductor, self.head, position, moment, tissues, sharp)
        return conductor.recent(("bare", digest(position, moment), sharp), solve)

    def potential(self, currents: ScalpWeights, places: Floats) -> Numbers:
        work, every = self._work(), np.ones(len(currents.sites), bool)
        solution = in_whole_head(self._conductor(), currents, every)
        assert solution.injection
        monopoles, scalp = solution.injection.monopoles, work.unknowns.scalp
        charge = solution.charge
        values = work.potentials(ScalpWeights.at(places), charge).T + monopoles.potential(places)
        means = [
            single_layer(scalp, monopoles.points[some], POTENTIAL)[:, 0].sum(axis=0)
            for some in spans(len(monopoles.points), POINTS_A_PASS)
        ]
        of_monopoles = monopoles.strengths @ np.concatenate(means) / (4 * np.pi * scalp.areas.sum())
        return values - (charge.T @ work.scalp_mean + monopoles.mixing @ of_monopoles)[:, None]

    def impedance(self, readers: ScalpWeights, currents: ScalpWeights) -> Numbers:
        if currents.channels < readers.channels:
            return self.impedance(currents, readers).T  # reciprocity
        # A lead field and the scalp's loading ask for the same.
        key = [(side.patterns_digest, digest(side.mixing)) for side in (readers, currents)]
        return self._conductor().recent(tuple(key), partial(self._impedance, readers, currents))

    def mild(self, currents: ScalpWeights) -> Potential:
        return mild_potential(self._conductor(), currents)

    def _impedance(self, readers: ScalpWeights, currents: ScalpWeights) -> Numbers:
        conductor, work = self._conductor(), self._work()
        solution = in_whole_head(conductor, readers, readers.is_implanted)
        # The potential is the single layer of the whole charge, less its mean over the scalp.
        # What the readers' own current gives directly is the singular part, so that is left out.
        level, charge = solution.charge.T @ work.scalp_mean, solution.induced
        charge = charge.astype(np.result_type(charge, readers.totals))
        charge[work.unknowns.scalp_span] -= conductor.returning[:, None] * readers.totals
        return work.potentials(currents, charge).T - np.outer(level, currents.totals)

    def _gain(self, tissues: Tissues, whole: Solution) -> Gain:
        """Of some tissues by themselves, or with none of the whole head."""
        conductor = self._conductor()
        solution = isolated(conductor, tissues, whole) if tissues else whole
        basis = conductor.basis(tissues or conductor.everything)
        gain = gain_of(self.head, basis, solution.charge.T.copy())
        return SumGain((gain, solution.injection.monopoles)) if solution.injection else gain

    def _boundary(self, tissues: Tissues) -> Surface:
        """Of these tissues, or with none of the brain."""
        return self.head.geometry.tissues.boundary(tissues or self.head.geometry.brain)

    @cached_property
    def _admittivity(self) -> Numbers:
        return capped_admittivity(self.head, self.frequency)

    # These two are functions, so that retuned solvers share them before anything is assembled.
    @cached_property
    def _work(self) -> Callable[[], SharedWork]:
        assembled, tolerance = self.assembled, self.tolerance
        return cache(lambda: SharedWork(assembled(), tolerance))

    @cached_property
    def _conductor(self) -> Callable[[], Conductor]:
        head, admittivity, work = self.head, self._admittivity, self._work
        return cache(lambda: Conductor(head, admittivity, work()))
