"""The global search: local fits from many starts, of which the best is kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.errors import InputError
from bemcap.forward.leadfield import LeadField
from bemcap.inverse.information import fisher_information
from bemcap.inverse.refine import best_moments, refine, side_by_side
from bemcap.inverse.region import ON_BOUNDARY, Region
from bemcap.inverse.scan import Scan
from bemcap.inverse.whitening import WhiteGain
from bemcap.kernels.threads import spans

#: Beyond this many the misfit has too many local minima for the search to be called global.
MAX_DIPOLES = 3
#: The peaks of the scan from which a single dipole is started.
_PEAKS = 4
#: The scattered sets of sites from which several are.
_SEEDS = 24
#: Rounds in which each of several dipoles is taken out and placed anew.
_EXCHANGES = 3
#: The share of the brain's size, about 2 mm, that a fit keeps from the surface until it has
#: settled. Closer in, a mesh's facets put ripples in the misfit that would catch it on its way.
_OFFING = 0.015
#: Dipoles cancel if their own powers add up to this many times that of their sum. Such a pair
#: imitates a quadrupole, the better the closer and stronger it gets, and so fits much noise.
_CANCELLING = 30
#: Its misfit counts this many times, so it is kept only where nothing else comes near it.
_HANDICAP = 2
#: Samples whose derivatives are held at once.
_SAMPLES = 512


@dataclass(frozen=True, eq=False)
class Search:
    """Fits whitened data (problems, readings, samples); a problem's samples share positions."""

    gain: WhiteGain
    region: Region
    #: The part of the region in which fits start and settle.
    inner: Region
    scan: Scan

    @classmethod
    def of(cls, field: LeadField, gain: WhiteGain, margin: float) -> "Search":
        region = Region(field.head, margin)
        inner = Region(field.head, max(margin, _OFFING * region.size))
        return cls(gain, region, inner, Scan.of(field, gain.whitener, inner))

    def ladder(self, data: Floats, most: int) -> Iterator[tuple[Floats, Floats]]:
        """The best positions (problems, k, 3) and their misfits, for k from 1 to ``most``."""
        peaks, worthy = self.scan.peaks(data, _PEAKS)
        starts = self.scan.sites.points[peaks[worthy], None]
        positions, misfit = self._best(data, np.nonzero(worthy)[0], starts)
        yield positions, misfit
        for _ in range(1, most):
            positions, misfit = self._one_more(data, positions)
            yield positions, misfit

    def moments(self, data: Floats, positions: Floats) -> tuple[Floats, Floats, Floats]:
        """For samples (readings, n) at ``positions`` (n or 1, k, 3): moments (n, k, 3), residuals
        (n, readings) and the Fisher information of each sample alone."""
        samples, count = data.shape[1], positions.shape[1]
        if samples > _SAMPLES:
            shared = len(positions) == 1
            parts = [
                self.moments(data[:, some], positions if shared else positions[some])
                for some in spans(samples, _SAMPLES)
            ]
            moments, residuals, information = map(np.concatenate, zip(*parts, strict=True))
            return moments, residuals, information
        gain, derivative = self.gain.with_derivative(positions.reshape(-1, 3))
        columns = side_by_side(gain, count)
        solved = best_moments(columns, data.T[..., None])
        moments, residuals = solved.reshape(samples, count, 3), data.T - (columns @ solved)[..., 0]
        rows = np.arange(samples * count) % len(gain)
        return moments, residuals, fisher_information(gain[rows], derivative[rows], moments)

    def strongest_first(self, data: Floats, positions: Floats) -> Floats:
        """``positions``, as for `moments`, with each set in the order of its moments' power."""
        if positions.shape[1] == 1:
            return positions
        power = (self.moments(data, positions)[0] ** 2).sum(axis=2)
        order = np.argsort(-power.reshape(-1, *positions.shape[:2]).sum(axis=0), axis=1)
        return np.take_along_axis(positions, order[..., None], 1)

    def cancelling(self, data: Floats, positions: Floats) -> Bools:
        """For each problem, whether its dipoles are large only to undo one another."""
        problems, count = positions.shape[:2]
        if count == 1:
            return np.zeros(problems, bool)
        gain = self.gain.at(positions.reshape(-1, 3))
        moments = best_moments(side_by_side(gain, count), data)
        own = (gain @ moments.reshape(len(gain), 3, -1)).reshape(problems, count, -1)
        return (own**2).sum(axis=(1, 2)) > _CANCELLING * (own.sum(axis=1) ** 2).sum(axis=1)

    def _one_more(self, data: Floats, fewer: Floats) -> tuple[Floats, Floats]:
        problems, held = fewer.shape[:2]
        sites = self.scan.sites
        seeds = sites.points[sites.scattered[: _SEEDS * held]].reshape(held, _SEEDS, 3)
        seeds = np.broadcast_to(seeds.swapaxes(0, 1), (problems, _SEEDS, held, 3))
        positions, misfit = self._completed(data, np.concatenate([fewer[:, None], seeds], axis=1))
        subsets = np.array(list(combinations(range(held + 1), held)))
        rows = np.arange(problems)
        for _ in range(_EXCHANGES):
            found, lower = self._completed(data[rows], positions[rows][:, subsets])
            better = lower < (1 - 1e-4) * misfit[rows]
            rows = rows[better]
            positions[rows], misfit[rows] = found[better], lower[better]
            if not len(rows):
                break
        return positions, misfit

    def _completed(self, data: Floats, held: Floats) -> tuple[Floats, Floats]:
        """The best fit from each set of ``held`` (problems, sets, k, 3) and its best partner."""
        problems, sets, count, _ = held.shape
        owner = np.arange(problems).repeat(sets)
        columns = side_by_side(self.gain.at(held.reshape(-1, 3)), count)
        partners = self.scan.partners(data[owner], columns)
        starts = np.concatenate([held.reshape(-1, count, 3), partners[:, None]], axis=1)
        return self._best(data, owner, starts)

    def _best(self, data: Floats, owner: Ints, starts: Floats) -> tuple[Floats, Floats]:
        each = data[owner]
        positions, misfit = refine(self.gain, self.inner, each, starts)
        if self.inner.margin > self.region.margin:
            held = (self.inner.place(positions).room < ON_BOUNDARY).any(axis=1)
            if held.any():
                freed = refine(self.gain, self.region, each[held], positions[held])
                positions[held], misfit[held] = freed
        misfit = np.where(self.cancelling(each, positions), _HANDICAP * misfit, misfit)
        order = np.lexsort((misfit, owner))
        best = order[np.searchsorted(owner[order], np.arange(len(data)))]
        return positions[best], misfit[best]


def require_rank(rank: int, count: int) -> None:
    """Refuse a fit with more unknowns than independent readings."""
    if rank < 6 * count:
        subject = "One dipole has" if count == 1 else f"{count} dipoles have"
        raise InputError(
            f"Too few channels. {subject} {6 * count} unknowns, but only {rank} independent"
            " readings are left after the reference, bad channels, projectors and the noise's"
            f" rank. Use more channels{' or fewer dipoles' if count > 1 else ''}."
        )
