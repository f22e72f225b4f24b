"""What every head solver takes and gives.

An electrode is a weighting of the bare scalp potential, so a solver needs to know nothing else
about it. All potentials are measured from their mean over the scalp.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from bemcap.arrays import Bools, Floats, Ints, Numbers
from bemcap.head.model import Head
from bemcap.recent import digest


@dataclass(frozen=True, eq=False)
class ScalpWeights:
    """Channels that read ``mixing @ patterns @ potential(points)``.

    By reciprocity the same numbers are currents, in amperes, injected at the points.
    """

    #: (sites, 3): the centre of each footprint, on the scalp.
    sites: Floats
    #: (points, 3): quadrature points on the scalp.
    points: Floats
    #: (points,): the site that each point belongs to.
    owner: Ints
    #: (patterns, points), real: each row weights the points of one site.
    patterns: sparse.csr_array
    #: (channels, patterns), real or complex. Without it each pattern is a channel.
    mixing: Numbers | None = None
    #: Each pattern is the same in every direction from its site, which a solver may exploit.
    zonal: bool = False
    #: (sites,): which lie under the scalp instead, with their points. Without it none does.
    implanted: Bools | None = None
    #: Channels may be small differences within one footprint, which a solver must resolve.
    differential: bool = False

    @classmethod
    def at(cls, points: Floats, implanted: Bools | None = None) -> "ScalpWeights":
        """One channel for the potential at each point."""
        each = sparse.eye_array(len(points), format="csr")
        return cls(points, points, np.arange(len(points)), each, implanted=implanted)

    @property
    def channels(self) -> int:
        return (self.patterns if self.mixing is None else self.mixing).shape[0]

    @property
    def totals(self) -> Numbers:
        """What each channel reads of a potential of one everywhere, or its net current."""
        return self.mix(self.patterns.sum(axis=1))

    def only(self, sites: Bools) -> "ScalpWeights":
        """The same channels with the weights at these sites alone."""
        if sites.all():
            return self
        kept = sites[self.owner]
        return replace(
            self,
            sites=self.sites[sites],
            points=self.points[kept],
            owner=(np.cumsum(sites) - 1)[self.owner[kept]],
            patterns=self.patterns[:, kept],
            implanted=self.is_implanted[sites],
        )

    @property
    def is_implanted(self) -> Bools:
        return np.zeros(len(self.sites), bool) if self.implanted is None else self.implanted

    @cached_property
    def patterns_digest(self) -> bytes:
        """The same for weights that differ in their mixing alone."""
        return digest(self.sites, self.points, self.owner, self.patterns, self.is_implanted)

    @property
    def mixing_matrix(self) -> Numbers:
        return np.eye(self.patterns.shape[0]) if self.mixing is None else self.mixing

    def mix(self, values: Numbers) -> Numbers:
        """From a row for each pattern to a row for each channel."""
        return values if self.mixing is None else np.tensordot(self.mixing, values, 1)


class Gain(Protocol):
    """Channels' response to a dipole anywhere in the source region. Sources are not checked."""

    def at(self, sources: Floats) -> Numbers:
        """(channels, sources, 3 moments), in V/(A·m)."""

    def with_derivative(self, sources: Floats) -> tuple[Numbers, Numbers]:
        """The gain and its derivative by position, (channels, sources, 3 moments, 3 axes)."""

    def mixed(self, matrix: Numbers) -> "Gain":
        """The gain of the channels ``matrix @ channels``."""


class Potential(Protocol):
    """The potential of one source, which any channels can read with no further solve."""

    def read(self, weights: ScalpWeights) -> Numbers:
        """(channels,), in V."""


class HeadSolver(Protocol):
    """A head made ready to solve at one frequency. Costly work is done once, on first use."""

    @property
    def head(self) -> Head:
        """The head as solved: a mesh solver holds a sphere's tessellation."""

    @property
    def frequency(self) -> float:
        """In Hz; it matters to the head only through its permittivity."""

    @property
    def method(self) -> str:
        """``analytic``, ``centroid`` or ``galerkin``."""

    def retuned(self, frequency: float, tissue: Head | None = None) -> "HeadSolver":
        """The same assembled geometry at another frequency, or with ``tissue``'s conductivities.

        On a large mesh such solvers also share their solutions. After a few, the next are
        combinations of those, which are checked against the tolerance.
        """

    def refined(self, refine: bool | None) -> "HeadSolver":
        """The same solved head, with ``refine`` as in `solve_head`."""

    def refines(self, differential: bool = False, points: bool = False) -> bool:
        """Whether it adds detail to its mesh's, under footprints of this kind or under points."""

    def monopoles_at(self, weights: ScalpWeights) -> Floats:
        """(points, 3): where the currents enter, as a source outside the brain sees them."""

    def factorise(self) -> None:
        """Factorise a small mesh's equations now, and not at the first solve."""

    def tabulated(self) -> "HeadSolver":
        """The solver itself, which is always ready for many sets of electrodes."""

    def gain(self, weights: ScalpWeights) -> Gain:
        """One solve for each channel."""

    def bare(self, position: Floats, moment: Floats) -> Potential:
        """One solve for one dipole. Channels read what their `gain` would give."""

    def potential(self, currents: ScalpWeights, places: Floats) -> Numbers:
        """(channels, places): the potential that each channel's currents raise anywhere, in Ω.

        They leave evenly over the whole scalp. At an implanted current's very point, its own
        singular term 1/(4πζr) is left out.
        """

    def impedance(self, readers: ScalpWeights, currents: ScalpWeights) -> Numbers:
        """The mild part of the scalp's response, (readers' channels, currents' channels), in Ω.

        A current of 1 A that enters at y and leaves evenly over the whole scalp raises x to
        Z(x, y) = 1/(2πζ|x − y|) + mild(x, y), with ζ the scalp's admittivity. The first term is
        singular, so the caller integrates it, for near and distant pairs alike. The cost is one
        solve for each channel of whichever side has fewer.
        """

    def mild(self, currents: ScalpWeights) -> Potential:
        """One solve for one channel of currents on the scalp that sum to zero.

        Channels on the scalp read what their `impedance` would give.
        """
