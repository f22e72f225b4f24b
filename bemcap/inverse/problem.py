"""Whitened data with their forward model: the search for their dipoles, and their errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bemcap.arrays import Floats, positive
from bemcap.errors import InputError
from bemcap.forward.dipole import Dipole
from bemcap.forward.leadfield import LeadField
from bemcap.inverse.cramer_rao import Bound
from bemcap.inverse.data.measurement import Measurement, Window
from bemcap.inverse.data.phases import whitened
from bemcap.inverse.data.potentials import potentials
from bemcap.inverse.data.whitening import Noise, WhiteGain, Whitener
from bemcap.inverse.fisher_information import pooled
from bemcap.inverse.fit_results import DipoleFit, WindowFit
from bemcap.inverse.fit_warnings import (
    check_amplitude,
    warn_if_too_thin,
    warn_of_misfit,
    warn_of_search,
)
from bemcap.inverse.likelihood.profile import Profile
from bemcap.inverse.search.minima import Minima
from bemcap.inverse.search.multistart import MAX_DIPOLES, Search, require_rank
from bemcap.inverse.search.region import ON_BOUNDARY, Region
from bemcap.inverse.search.rivals import contenders, rivals
from bemcap.inverse.uncertainty.estimator import NOISE, Estimator, each_sample
from bemcap.inverse.uncertainty.model import ModelUncertainty, without
from bemcap.inverse.uncertainty.skull import SkullEstimate, estimated_skull, like, warn_of_estimate
from bemcap.kernels.threads import spans
from bemcap.progress import task

#: A weighted fit takes its weights from the fit before it, so many times.
_REWEIGHTINGS = 2


class Goal(NamedTuple):
    """What is searched for."""

    dipoles: int | str
    margin: float
    #: Whether the samples share their positions.
    fixed: bool = False
    start: Floats | None = None
    #: (dipoles, 3): the positions, if they are given.
    held: Floats | None = None


class _Found(NamedTuple):
    search: Search
    #: (samples or 1, dipoles, 3).
    positions: Floats
    criterion: dict[int, float]
    minima: Minima | None
    cancelling: bool
    #: As from `Search.moments`.
    moments: Floats
    residuals: Floats
    information: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    field: LeadField
    whitener: Whitener
    times: Floats
    #: (components, samples), whitened.
    data: Floats
    noise_known: bool
    is_measured: bool

    @classmethod
    def of(
        cls,
        field: LeadField,
        measurement: Measurement,
        noise: Noise | None,
        window: Window,
        baseline: bool | Window,
        trials: int | None,
        is_measured: bool = True,
    ) -> "Problem":
        averaged = positive(measurement.trials if trials is None else trials, "The trials averaged")
        level = 1e-6 if noise is None else noise
        times, volts, matrix = potentials(field, measurement, level, window, baseline)
        require_rank(len(matrix), 1)
        if is_measured:
            used = matrix.any(axis=0)
            check_amplitude(volts[used], field.inputs.takes_reference[used])
        whitener, data = whitened(field, volts, np.sqrt(averaged) * matrix, tell=is_measured)
        return cls(field, whitener, times, data, noise is not None, is_measured)

    def solve(
        self,
        goal: Goal,
        uncertainty: ModelUncertainty | None = None,
        *,
        weighted: bool = False,
        estimate_skull: bool = False,
    ) -> WindowFit:
        problem, skull = self, None
        if (weighted or estimate_skull) and uncertainty is None:
            raise InputError(
                "To weight by the model's errors, or to estimate the skull, a fit must know their"
                " size. Give the study a [variation] table, or the call its uncertainty."
            )
        if (weighted or estimate_skull) and not self.noise_known:
            raise InputError("The model's errors are weighed against the noise. Give the noise.")
        if uncertainty and estimate_skull:
            skull, uncertainty = self._skull(goal, uncertainty)
            problem = replace(self, field=like(self.field, uncertainty.field))
        found = problem._located(goal)
        estimator = misfits = None
        if uncertainty:
            estimator = Estimator(problem.field, self.whitener, uncertainty)
            misfits = estimator.misfits(found.positions, found.moments, found.residuals)
        level, information = problem._level(found, goal, estimator), found.information
        if estimator and (weighted or estimate_skull):
            # An estimated skull has had its say, and only its remaining error counts.
            causes = without(estimator.uncertainty, "skull" * estimate_skull)
            plain = replace(estimator, uncertainty=causes)
            problem, found, used = problem._reweighted(goal, found, plain)
            estimator = replace(used, uncertainty=estimator.uncertainty)
            information = plain.information(found.positions, found.moments)
        fits = problem._described(found._replace(information=information), goal, level, estimator)
        fits = WindowFit(tuple(replace(fit, skull=skull) for fit in fits)) if skull else fits
        if goal.held is None:
            warn_of_search(fits, Region(self.field.head, goal.margin), found.cancelling)
        if self.is_measured:
            warn_of_misfit(fits, misfits if self.noise_known else None)
            warn_if_too_thin(fits[int(fits.gof.argmax())].bound, self.field.head)
        return fits

    def _located(self, goal: Goal) -> _Found:
        gain = WhiteGain.of(self.field, self.whitener)
        if goal.held is not None:
            self.field.head.require_inside(goal.held)
            require_rank(len(self.whitener.matrix), len(goal.held))
            search, held = Search.of(self.field, gain, 0), goal.held[None]
            return _Found(search, held, {}, None, False, *search.moments(self.data, held))
        search, fixed = Search.of(self.field, gain, goal.margin), goal.fixed
        # Samples that share positions count only through data·dataᵀ, so a square root will do.
        samples = self.data.T
        problems = np.asarray(np.linalg.qr(samples, "r")).T[None] if fixed else samples[..., None]
        most = self._most(goal.dipoles)
        if goal.start is None or self.is_measured:
            ladder = _climbed(search, problems, most, goal.start)
        else:
            ladder = [contenders(search, problems, search.knowing(problems, goal.start))]
        misfits = np.array([minima.least for minima in ladder])
        criterion = self._criterion(np.minimum.accumulate(misfits).sum(axis=1), fixed)
        is_auto = goal.dipoles == "auto"
        minima = ladder[(min(criterion, key=criterion.__getitem__) if is_auto else len(ladder)) - 1]
        found = search.strongest_first(self.data, minima.best)
        cancelling = bool(search.cancelling(problems, found).any())
        fitted = search.moments(self.data, found)
        return _Found(search, found, criterion, minima, cancelling, *fitted)

    def _reweighted(
        self, goal: Goal, found: _Found, plain: Estimator
    ) -> tuple["Problem", _Found, Estimator]:
        """Generalised least squares, with the causes' covariance at the dipoles found so far."""
        for _ in range(_REWEIGHTINGS):
            used, weights = plain.weighted(found.positions, found.moments, shared=goal.fixed)
            problem = replace(self, whitener=used.whitener, data=weights @ self.data)
            found = problem._located(goal)
        return problem, found, used

    def _skull(
        self, goal: Goal, uncertainty: ModelUncertainty
    ) -> tuple[SkullEstimate, ModelUncertainty]:
        """From the strongest sample alone: the others share its model errors, and often noise."""
        if (prior := uncertainty.skull) is None:
            raise InputError(
                "To estimate the skull, give the prior of its conductivity: variation.skull = 2."
            )
        strongest = [int((self.data**2).sum(axis=0).argmax())]
        one = replace(self, times=self.times[strongest], data=self.data[:, strongest])
        others = Estimator(self.field, self.whitener, without(uncertainty, "skull"))
        one, found, used = one._reweighted(goal, one._located(goal), others)
        goal = goal._replace(dipoles=found.positions.shape[1])

        def locate(field: LeadField) -> tuple[Floats, Floats]:
            found = replace(one, field=field)._located(goal)
            return found.positions, found.moments

        estimate = estimated_skull(prior, used, one.data, locate)
        warn_of_estimate(estimate)
        return estimate, prior.narrowed(*np.log([estimate.factor, estimate.error]).tolist())

    def _most(self, dipoles: int | str) -> int:
        rank = len(self.whitener.matrix)
        if dipoles == "auto":  # half of the components are kept to judge the fit by
            return min(max(rank // 12, 1), MAX_DIPOLES)
        if dipoles not in range(1, MAX_DIPOLES + 1):
            raise InputError(f"The number of dipoles must be 1, 2, 3 or 'auto', not {dipoles!r}.")
        require_rank(rank, int(dipoles))
        return int(dipoles)

    def _criterion(self, misfits: Floats, fixed: bool) -> dict[int, float]:
        """Schwarz's criterion for each sample, χ²/s² + unknowns · ln(components).

        s² is the variance that the largest model leaves, so that a noise figure that is too low
        does not pass for more dipoles. A figure that was given is its floor.
        """
        components, samples = self.data.shape
        unknowns = np.arange(1, len(misfits) + 1) * (3 + (3 / samples if fixed else 3))
        left = misfits[-1] / samples / max(components - unknowns[-1], 1)
        variance = max(left, 1 if self.noise_known else 1e-8 * (self.data**2).mean())
        values = misfits / samples / variance + unknowns * np.log(components)
        return dict(enumerate(values.tolist(), start=1))

    def _dof(self, found: _Found, goal: Goal) -> int:
        """Positions that were given, or that samples share, cost one sample next to nothing."""
        components, samples = self.data.shape
        each = 3 if not found.criterion or (goal.fixed and samples > 1) else 6
        return components - each * found.positions.shape[1]

    def _level(self, found: _Found, goal: Goal, estimator: Estimator | None) -> tuple[float, float]:
        """The noise's variance in the whitened data, and its `_redundancy`."""
        dof, variance = self._dof(found, goal), 1.0
        if not self.noise_known:
            left = (found.residuals**2).sum(axis=1).mean() / dof if dof else np.inf
            variance = max(left, 1e-24 * (self.data**2).sum(axis=0).mean())
        if not goal.fixed:
            return variance, 1

        def of_model(moments: Floats) -> float:
            assert estimator
            errors = estimator.errors(found.positions, moments)
            return (estimator.unexplained(found.positions, moments, errors) ** 2).sum()

        return variance, _redundancy(found, variance * dof, of_model if estimator else None)

    def _described(
        self, found: _Found, goal: Goal, level: tuple[float, float], estimator: Estimator | None
    ) -> WindowFit:
        positions, moments, (variance, redundancy) = found.positions, found.moments, level
        dof, samples = self._dof(found, goal), len(moments)
        chi2, power = (found.residuals**2).sum(axis=1), (self.data**2).sum(axis=0)
        gof = np.clip((power - chi2) / np.where(power > 0, power, 1), 0, 1)
        # Neighbouring samples may share their noise, so only one sample's residual is counted.
        noise_dof = np.inf if self.noise_known else max(dof, 1)
        information = pooled(found.information) / redundancy if goal.fixed else found.information
        parts: list[dict[str, Floats] | None] = [None] * samples
        doubt = variance * redundancy
        if estimator:
            carried = estimator.shared_covariances if goal.fixed else estimator.covariances
            each = carried(positions, moments)
            parts = [*each_sample(each | {NOISE: each[NOISE] * doubt})]
            # What the model's errors leave in the residual may hide a better place, as noise does.
            left = chi2.sum(keepdims=True) / samples if goal.fixed else chi2
            doubt = np.maximum(doubt, left[:, None] / max(dof, 1))
        others = [()] if found.minima is None else rivals(found.minima, doubt, noise_dof)
        touching = found.search.region.place(positions).room < ON_BOUNDARY
        is_free = positions.shape[:2] == (samples, 1) and goal.held is None
        fits = []
        for sample, row in enumerate(np.arange(samples) % len(positions)):
            dipoles = tuple(map(Dipole, positions[row], moments[sample]))
            bound = Bound(dipoles, information[sample] / variance, noise_dof, parts[sample])
            quality = float(gof[sample]), float(chi2[sample] / variance), dof
            ended = tuple(touching[row].tolist())
            time = float(self.times[sample])
            sampled = found.search, self.data[:, sample], positions[row, 0]
            profile = Profile(*sampled, variance, noise_dof, estimator) if is_free else None
            fits.append(
                DipoleFit(
                    time, bound, *quality, ended, found.criterion, others[row], profile=profile
                )
            )
        return WindowFit(tuple(fits))


def _climbed(search: Search, problems: Floats, most: int, start: Floats | None) -> list[Minima]:
    """For each number of dipoles, each problem's best fit and its contenders."""
    parts = []
    with task("Fitting dipoles", len(problems)) as advance:
        for some in spans(len(problems), 256 if most == 1 else 8):
            data = problems[some]
            ladder = list(search.ladder(data, most))
            if start is not None:
                ladder[0] = search.favouring(data, ladder[0], start)
            parts.append([contenders(search, data, minima) for minima in ladder])
            advance(some.stop - some.start)
    return [Minima.stacked(rung) for rung in zip(*parts, strict=True)]


def _redundancy(
    found: _Found, expected: float, of_model: Callable[[Floats], float] | None
) -> float:
    """How many samples are worth one independent sample.

    Filtered noise is alike from one sample to the next, and so does not average out. The measure
    is the residual's power along the moments' own time courses, over its power at large. The
    model's errors follow those courses too, and what is expected ``of_model`` is counted elsewhere.
    """
    courses, residuals = found.moments.reshape(len(found.moments), -1), found.residuals
    along = ((courses.T @ residuals) ** 2).sum() / (courses**2).sum()
    at_large = (residuals**2).sum(axis=1).mean()
    if of_model:
        few = np.asarray(np.linalg.qr(courses, "r"))
        along -= of_model((few.T @ few).reshape(few.shape[1], -1, 3)) / (courses**2).sum()
        at_large -= of_model(few.reshape(len(few), -1, 3)) / len(courses)
    return max(1.0, along / max(expected, at_large))
