"""The global search: local fits from many starts, of which the best is kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.errors import InputError
from bemcap.forward.leadfield import LeadField
from bemcap.head.geometries import Spheres
from bemcap.inverse.data.whitening import WhiteGain
from bemcap.inverse.fisher_information import fisher_information
from bemcap.inverse.search.grid_scan import Scan
from bemcap.inverse.search.least_squares import best_moments, refine, side_by_side
from bemcap.inverse.search.minima import Minima
from bemcap.inverse.search.region import ON_BOUNDARY, Region
from bemcap.inverse.search.restarts import REACHES, hops, may_improve
from bemcap.kernels.threads import spans

#: Beyond this many the misfit has too many local minima for the search to be called global.
MAX_DIPOLES = 3
#: The peaks of the scan from which a single dipole is started.
_PEAKS = 4
#: Up to this many components, the misfit has minima that the scan does not show as peaks.
_FEW_COMPONENTS = 24
#: The dipole is then also started from this many of the best nodes, each this share of the brain's
#: size from the others.
_MORE_STARTS, _MORE_SPACING = 10, 0.15
#: The same for starts round implanted contacts: a lead sees all its sides nearly alike.
_CONTACT_SPACING = 0.025
#: Below this share of the data's power a misfit is rounding, and nothing can beat it.
_EXACT = 1e-14
#: Mirror images, each fitted to the last step, differ by less than this share of their misfit.
_TIE = 1e-6
#: Local fits that end within this share of the brain's size have found the same minimum.
_SAME = 1e-4
#: The largest shares that false minima of exact data were seen to leave, with some room: with few
#: components on a sphere and on a mesh, and next to a mesh. A fit that leaves more does not hop.
_CLOSE_SMOOTH, _CLOSE_FEW, _CLOSE_FACETS = 1e-8, 1e-4, 2e-2
#: Facets have held a fit up to this share of the brain's size below them.
_FACETS_REACH = 0.12
#: Rounds of hops that are granted for each decade by which a misfit lies below those shares.
_PATIENCE = 1.5
#: The interfaces that one local fit may pass: from the scalp to the brain, and one more.
_CROSSINGS = 4
#: The scattered sets of nodes from which several are.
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
    """Fits whitened data (problems, components, samples); a problem's samples share positions."""

    gain: WhiteGain
    region: Region
    #: The part of the region in which fits start and settle.
    inner: Region
    scan: Scan
    #: Whether any channel is an implanted contact.
    has_contacts: bool = False

    @classmethod
    def of(cls, field: LeadField, gain: WhiteGain, margin: float) -> "Search":
        region = Region(field.head, margin)
        inner = Region(field.head, max(margin, _OFFING * region.size))
        scan = Scan.of(field, gain.whitener, inner)
        return cls(gain, region, inner, scan, bool(field.inputs.implanted.any()))

    def ladder(self, data: Floats, most: int, enough: float = 0) -> Iterator[Minima]:
        """The minima that k dipoles reach, for k from 1 to ``most``.

        A misfit under ``enough`` is known to be noise, so it is not searched round any further.
        """
        found = self._hopped(data, self._single(data), enough)
        yield found
        for _ in range(1, most):
            found = self._one_more(data, found.best)
            yield found

    def favouring(self, data: Floats, found: Minima, start: Floats) -> Minima:
        """With the minimum that one dipole reaches from ``start``, which wins any exact tie."""
        return _favoured(data, self._from(data, start), found)

    def knowing(self, data: Floats, truth: Floats) -> Minima:
        """The minima of one dipole, for data that were simulated with one at ``truth``.

        Hops look for a better minimum close by. They are left out where the scan and the truth
        lead to the same one.
        """
        near, found = self._from(data, truth), self._single(data)
        if abs(near.best - found.best).max() > _SAME * self.region.size:
            found = self._hopped(data, found, 0)
        return _favoured(data, near, found)

    def moments(self, data: Floats, positions: Floats) -> tuple[Floats, Floats, Floats]:
        """For samples (components, n) at ``positions`` (n or 1, k, 3): moments (n, k, 3), residuals
        (n, components) and the Fisher information of each sample alone."""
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

    @property
    def _has_few_components(self) -> bool:
        return len(self.gain.whitener.matrix) <= _FEW_COMPONENTS

    def _from(self, data: Floats, start: Floats) -> Minima:
        starts = Minima(np.broadcast_to(start, (len(data), 1, 1, 3)), np.zeros((len(data), 1)))
        return self._descended(data, np.arange(len(data)), starts)

    def _descended(self, data: Floats, rows: Ints, starts: Minima) -> Minima:
        """Local fits of the problems ``rows``, each from all its ``starts``."""
        usable = np.isfinite(starts.misfits)
        owner = rows[np.nonzero(usable)[0]]
        each = data[owner]
        found = self._crossed(each, *refine(self.gain, self.region, each, starts.positions[usable]))
        return Minima.of(len(data), owner, *found)

    def _crossed(self, data: Floats, positions: Floats, misfit: Floats) -> tuple[Floats, Floats]:
        """Local fits that stopped at an interface, carried on beyond it if they do better there."""
        rows = np.arange(len(data))
        for _ in range(_CROSSINGS * self.region.is_divided):
            starts, moved = self.region.across(positions[rows])
            if not len(rows := rows[moved]):
                break
            beyond, less = refine(self.gain, self.region, data[rows], starts[moved])
            better = less < misfit[rows]
            if not len(rows := rows[better]):
                break
            positions[rows], misfit[rows] = beyond[better], less[better]
        return positions, misfit

    def _single(self, data: Floats) -> Minima:
        peaks, worthy = self.scan.peaks(data, _PEAKS)
        starts = self.scan.grid.points[peaks[worthy], None]
        found = self._settled(data, np.nonzero(worthy)[0], starts)
        spacings = [_MORE_SPACING] * self._has_few_components + [
            _CONTACT_SPACING
        ] * self.has_contacts
        for spacing in spacings:
            more = self.scan.ranked(data).apart(_MORE_STARTS, spacing * self.region.size)
            found |= self._descended(data, np.arange(len(data)), more)
        return found

    def _hopped(self, data: Floats, found: Minima, enough: float) -> Minima:
        """With the minima that lie round each fit that is close but not exact."""
        power = (data**2).sum(axis=(1, 2))
        is_mesh = not isinstance(self.region.head.geometry, Spheres)
        close = np.full(
            len(data), self._has_few_components * (_CLOSE_FEW if is_mesh else _CLOSE_SMOOTH)
        )
        if self.has_contacts:
            close[:] = _CLOSE_FEW
        if self.region.is_whole_head:  # only the nearest few electrodes see a dipole of the scalp
            close[self.region.head.depth(found.best[:, 0]) < 0] = _CLOSE_FEW
        if is_mesh and self.inner.margin > self.region.margin:
            shallow = self.region.place(found.best).room[:, 0] < _FACETS_REACH * self.region.size
            close[shallow] = _CLOSE_FACETS
        floor, ceiling = np.maximum(_EXACT * power, enough), close * power
        rows = np.flatnonzero((floor < found.least) & (found.least < ceiling))
        for round_ in range(len(REACHES)):
            if len(rows):
                rows = rows[may_improve(self.gain, self.scan, data[rows], found.best[rows])]
            if not len(rows):
                break
            before = found.least[rows]
            starts = hops(self.gain, self.region, data[rows], found.best[rows], round_)
            found |= self._descended(data, rows, starts)
            after = found.least[rows]
            # Hops go on while they help, and for longer the nearer the fit is to being exact.
            patient = round_ < _PATIENCE * np.log10(ceiling[rows] / after.clip(floor[rows]))
            rows = rows[(after > floor[rows]) & (patient | (after < 0.9 * before))]
        return found

    def _one_more(self, data: Floats, fewer: Floats) -> Minima:
        problems, held = fewer.shape[:2]
        grid = self.scan.grid
        seeds = grid.points[grid.scattered[: _SEEDS * held]].reshape(held, _SEEDS, 3)
        seeds = np.broadcast_to(seeds.swapaxes(0, 1), (problems, _SEEDS, held, 3))
        rows = np.arange(problems)
        found = self._completed(data, rows, np.concatenate([fewer[:, None], seeds], axis=1))
        subsets = np.array(list(combinations(range(held + 1), held)))
        for _ in range(_EXCHANGES):
            before = found.least[rows]
            found |= self._completed(data, rows, found.best[rows][:, subsets])
            rows = rows[found.least[rows] < (1 - 1e-4) * before]
            if not len(rows):
                break
        return found

    def _completed(self, data: Floats, rows: Ints, held: Floats) -> Minima:
        """Local fits from each set of ``held`` (rows, sets, k, 3) and its best partner."""
        _, sets, count, _ = held.shape
        owner = rows.repeat(sets)
        columns = side_by_side(self.gain.at(held.reshape(-1, 3)), count)
        partners = self.scan.partners(data[owner], columns)
        starts = np.concatenate([held.reshape(-1, count, 3), partners[:, None]], axis=1)
        return self._settled(data, owner, starts)

    def _settled(self, data: Floats, owner: Ints, starts: Floats) -> Minima:
        each = data[owner]
        positions, misfit = refine(self.gain, self.inner, each, starts)
        if self.inner.margin > self.region.margin:
            held = (self.inner.place(positions).room < ON_BOUNDARY).any(axis=1)
            if held.any():
                freed = refine(self.gain, self.region, each[held], positions[held])
                positions[held], misfit[held] = freed
        positions, misfit = self._crossed(each, positions, misfit)
        misfit = np.where(self.cancelling(each, positions), _HANDICAP * misfit, misfit)
        return Minima.of(len(data), owner, positions, misfit)


def _favoured(data: Floats, near: Minima, found: Minima) -> Minima:
    ties = near.least <= found.least * (1 + _TIE) + _EXACT * (data**2).sum(axis=(1, 2))
    near.misfits[ties, 0] = np.minimum(near.least, found.least)[ties]
    return near | found


def require_rank(rank: int, count: int) -> None:
    """Refuse a fit with more unknowns than independent components."""
    if rank < 6 * count:
        subject = "One dipole has" if count == 1 else f"{count} dipoles have"
        raise InputError(
            f"Too few channels. {subject} {6 * count} unknowns, but only {rank} independent"
            " channels are left after the reference, bad channels, projectors and the noise's"
            f" rank. Use more channels{' or fewer dipoles' if count > 1 else ''}."
        )
