"""The series solution for any number of concentric spheres."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from bemcap.arrays import Floats, Ints, Numbers, unit
from bemcap.head.combined_gains import SumGain, piecewise
from bemcap.head.geometries import Spheres
from bemcap.head.model import Head
from bemcap.head.monopoles import Monopoles
from bemcap.head.series.gains import DecayingGain, SeriesGain
from bemcap.head.series.green_function import Green
from bemcap.head.solver_protocol import Gain, Potential, ScalpWeights
from bemcap.kernels.legendre_series import TRUNCATION

_Term: TypeAlias = SeriesGain | DecayingGain | Monopoles

#: Enough for a source 0.1% of the radius under the scalp, which only a single shell allows.
_MAX_TERMS = 30_000
#: Entries of the table of the mild impedance; linear interpolation in it keeps five digits.
_TABLE_SIZE = 2048
#: What rounding does to a Legendre moment of some hundred degrees.
_ROUNDING = 1e-11


def _terms(ratio: float) -> int:
    """The terms after which ratioⁿ is negligible."""
    return int(min(np.log(TRUNCATION) / np.log(min(ratio, 1 - 1e-9)) + 10, _MAX_TERMS))


def _zonal_moments(weights: ScalpWeights, centre: Floats, terms: int) -> tuple[Floats, Floats]:
    """Each round pattern's direction, and its Legendre moments Σ w Pₙ(cos γ) about that."""
    patterns, sites = weights.patterns, unit(weights.sites - centre)
    cosines = np.einsum("px,px->p", unit(weights.points - centre), sites[weights.owner])
    _, first, ring = np.unique(cosines.round(12), return_index=True, return_inverse=True)
    on_rings = patterns @ sparse.eye_array(len(first), format="csr")[ring]
    moments = on_rings @ np.polynomial.legendre.legvander(cosines[first], terms - 1)
    # Like electrodes differ by rounding alone; made equal, they share one series.
    size = abs(patterns).sum(axis=1)[:, None]
    left = np.arange(len(moments))
    while len(left):
        alike = (np.abs(moments[left] - moments[left[0]]) <= _ROUNDING * size[left]).all(axis=1)
        moments[left[alike]], left = moments[left[0]], left[~alike]
    firsts = patterns.indices[np.minimum(patterns.indptr[:-1], patterns.nnz - 1)]
    return sites[weights.owner[firsts]], moments


@dataclass(frozen=True, eq=False)
class SphereGain:
    """The gain of any weights, for sources in any shell. A shell's series are made when needed."""

    spheres: Spheres
    admittivity: Numbers
    weights: ScalpWeights

    def at(self, sources: Floats) -> Numbers:
        return self._by_shell(sources, lambda gain, some: (gain.at(some),))[0]

    def with_derivative(self, sources: Floats) -> tuple[Numbers, Numbers]:
        gain, derivative = self._by_shell(sources, lambda gain, some: gain.with_derivative(some))
        return gain, derivative

    def mixed(self, matrix: Numbers) -> "SphereGain":
        mixing = matrix @ self.weights.mixing_matrix
        return replace(self, weights=replace(self.weights, mixing=mixing))

    def potential(self, places: Floats) -> Numbers:
        """(channels, places), as `HeadSolver.potential`."""

        def evaluate(shell: int, rows: Ints) -> tuple[Numbers]:
            terms, level = self._terms(shell)
            return (sum((term.potential(places[rows]) for term in terms), level[:, None]),)

        return piecewise(self._shell_of(places), evaluate)[0]

    def in_shell(self, shell: int) -> Gain:
        terms = self._terms(shell)[0]
        return SumGain(tuple(terms)) if terms[1:] else terms[0]

    def _by_shell(
        self, sources: Floats, evaluate: Callable[[Gain, Floats], tuple[Numbers, ...]]
    ) -> list[Numbers]:
        return piecewise(
            self._shell_of(sources),
            lambda shell, rows: evaluate(self.in_shell(shell), sources[rows]),
        )

    def _shell_of(self, points: Floats) -> Ints:
        distance = np.linalg.norm(points - self.spheres.centre, axis=1)
        return np.searchsorted(self.spheres.radii[:-1], distance)

    @cached_property
    def _terms(self) -> Callable[[int], tuple[list[_Term], Numbers]]:
        return cache(partial(_shell_terms, self.spheres, self.admittivity, self.weights))


def _shell_terms(
    spheres: Spheres, admittivity: Numbers, weights: ScalpWeights, shell: int
) -> tuple[list[_Term], Numbers]:
    """The series that add up to the potential in one shell, and each channel's constant."""
    centre, edges, implanted = spheres.centre, np.r_[0, spheres.radii], weights.is_implanted
    count = _terms(edges[shell + 1] / edges[-1]) if not implanted.any() else _MAX_TERMS
    green, terms = Green(spheres.radii, admittivity, count), list[_Term]()
    level, strengths = np.zeros((2, len(weights.points)), np.result_type(admittivity, float))
    distance = np.linalg.norm(weights.points - centre, axis=1).round(12)
    distance[~implanted[weights.owner]] = edges[-1]
    for radius in np.unique(distance).tolist():
        here, series = distance == radius, green.expansion(radius, shell)
        level[here], strengths[here] = series.level, series.monopole
        directions, patterns, spread = (
            unit(weights.points[here] - centre),
            weights.patterns[:, here],
            None,
        )
        if weights.zonal and not implanted.any():
            directions, spread = _zonal_moments(weights, centre, count)
            patterns = sparse.eye_array(len(spread), format="csr")
        about = directions, patterns, weights.mixing, spread
        terms.append(SeriesGain(centre, series.far, series.growing, *about))
        if series.near:
            terms.append(DecayingGain(SeriesGain(centre, series.near, series.decaying, *about)))
    if (free := strengths != 0).any():
        scaled = (weights.patterns @ sparse.diags_array(strengths)).tocsr()
        terms.append(Monopoles(weights.points[free], scaled[:, free], weights.mixing_matrix))
    return terms, weights.mix(weights.patterns @ level)


@dataclass(frozen=True, eq=False)
class _Summed:
    """A `Potential` whose series is summed anew for each reader."""

    of: Callable[[ScalpWeights], Numbers]

    def read(self, weights: ScalpWeights) -> Numbers:
        return self.of(weights)


@dataclass(frozen=True, eq=False)
class AnalyticSolver:
    """A `HeadSolver` for concentric spheres, exact to the truncation of its series."""

    head: Head
    spheres: Spheres
    frequency: float
    method = "analytic"

    def retuned(self, frequency: float, tissue: Head | None = None) -> "AnalyticSolver":
        head = replace(tissue or self.head, geometry=self.spheres)
        return AnalyticSolver(head, self.spheres, frequency)

    def refined(self, refine: bool | None) -> "AnalyticSolver":
        return self

    def refines(self, differential: bool = False, points: bool = False) -> bool:
        return False

    def monopoles_at(self, weights: ScalpWeights) -> Floats:
        return weights.points

    def factorise(self) -> None:
        """A series has nothing to factorise."""

    def tabulated(self) -> "AnalyticSolver":
        return self

    def gain(self, weights: ScalpWeights) -> Gain:
        gain = SphereGain(self.spheres, self.head.admittivity(self.frequency), weights)
        is_plain = self.head.source_region == "brain" and not weights.is_implanted.any()
        return gain.in_shell(0) if is_plain else gain

    def bare(self, position: Floats, moment: Floats) -> Potential:
        return _Summed(lambda weights: self.gain(weights).at(np.array([position]))[:, 0] @ moment)

    def mild(self, currents: ScalpWeights) -> Potential:
        return _Summed(lambda readers: self.impedance(readers, currents)[:, 0])

    def potential(self, currents: ScalpWeights, places: Floats) -> Numbers:
        return SphereGain(self.spheres, self.head.admittivity(self.frequency), currents).potential(
            places
        )

    def impedance(self, readers: ScalpWeights, currents: ScalpWeights) -> Numbers:
        here, there = (unit(side.points - self.spheres.centre) for side in (readers, currents))
        # The mild part keeps a logarithmic peak. Its mean over a square of side h is its value
        # at 0.346 h from the centre, which is what a quadrature point stands for.
        gap = KDTree(there).query(there, k=2)[0][:, 1]
        closest = np.sqrt(0.346 * np.clip(gap, 1e-6, 0.05) / 2)
        table, slopes = self._mild_table[:-1], np.diff(self._mild_table)
        between = np.zeros((readers.patterns.shape[0], currents.patterns.shape[0]), table.dtype)
        columns = readers.patterns.tocsc()
        for start in range(0, len(here), 64):
            root = np.sqrt(np.sqrt(np.maximum(1 - there @ here[start : start + 64].T, 0) / 2))
            place = np.maximum(root, closest[:, None]) * _TABLE_SIZE
            entry = np.minimum(place.astype(np.intp), _TABLE_SIZE - 1)
            read = currents.patterns @ (table[entry] + (place - entry) * slopes[entry])
            block = columns[:, start : start + 64]
            touched = np.unique(block.indices)
            between[touched] += block[touched] @ read.T
        return readers.mix(currents.mix(between.T).T)

    @cached_property
    def _mild_table(self) -> Numbers:
        """The mild impedance at even steps of √sin(γ/2), which crowd where it changes fastest."""
        radii, admittivity = self.spheres.radii, self.head.admittivity(self.frequency)
        half_chord = np.maximum(np.linspace(0, 1, _TABLE_SIZE + 1), 0.5 / _TABLE_SIZE) ** 2
        # A uniform sphere has a closed form; the other shells add a series that converges fast.
        uniform = -2 - np.log(half_chord * (1 + half_chord))
        table = uniform / (4 * np.pi * radii[-1] * admittivity[-1])
        if len(radii) == 1:
            return table
        terms = _terms((radii[-2] / radii[-1]) ** 2)
        layered = Green(radii, admittivity, terms).on_scalp()
        bare = Green(radii[-1:], admittivity[-1:], terms).on_scalp()
        return table + np.polynomial.legendre.legval(1 - 2 * half_chord**2, layered - bare)
