"""Many small electrodes, or few large ones?"""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bemcap.arguments import checked
from bemcap.arrays import Floats, Ints
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.interfaces import Contact
from bemcap.electrodes.layouts.layout import Layout
from bemcap.errors import InputError, notice, warn
from bemcap.forward.overlap import OverlapError
from bemcap.inverse.cramer_rao import bound_map, simulated_gain
from bemcap.progress import task
from bemcap.study.cluster.runner import Runner, runner
from bemcap.study.jobs.design_results import Design, Designs, WornDesign
from bemcap.study.jobs.even_cap import Cap, touching_radius
from bemcap.study.jobs.localisation.bound import source_moments
from bemcap.study.jobs.snr_warnings import warn_if_out_of_band
from bemcap.study.repeated_warnings import each_warning_once
from bemcap.study.schema.study import Study
from bemcap.study.setup.forward import usual_electrode
from bemcap.study.setup.noise.own import own_rms
from bemcap.study.setup.setup import Setup, derived
from bemcap.study.variation.draws import Draw, draws
from bemcap.study.variation.linear import model_uncertainty
from bemcap.study.variation.running import varies, warn_if_idle
from bemcap.study.variation.wearer import Wearer

if TYPE_CHECKING:
    pass

#: What names sites that a design does not have. A reference makes no difference to the bound.
_OF_NAMED_SITES = dict.fromkeys(
    ("layout.reference", "layout.bipolar", "layout.ground", "electrode.sites")
)


@checked
def design(
    study: Study | None = None, *, workers: int | None = None, scheduler: str | None = None
) -> Designs:
    """Find how many electrodes, and how large, locate a dipole best.

    The study's electrode is spread evenly over a cap at each count and radius of ``[design]``.
    Each cap is judged by its Cramér-Rao bound at the ``[sources]``, for the orientation and the
    moment of ``[dipole]``; or with ``design.goal = "snr"``, by the signal-to-noise ratio of its
    channels' best combination there. With ``[variation]``, the same ``design.wearers`` try every
    cap, and it is ranked by the median one, or with ``design.bad_day`` by the worst in ten.

    Parameters
    ----------
    study
        By default, the default study. With ``noise.band``, the noise follows the electrode's size.
    workers
        The number of processes of a new local Dask cluster.
    scheduler
        Instead, the address of a Dask cluster that runs, such as ``tcp://host:8786``.

    Returns
    -------
    Designs
        Each of ``designs`` has a ``count``, a ``radius`` in m, its own ``noise`` in V rms,
        the median ``crb`` and largest ``crb_worst`` of the 90% radius, in m, and the median ``snr``
        and least ``snr_worst``. ``best`` has the best median of the goal, and ``enough`` is the
        count beyond which more stop paying, or None.
        With ``[variation]`` each also has ``crb_low``, ``crb_median`` and ``crb_high``, at 10, 50
        and 90% of the wearers, and likewise for ``snr`` and for the ``trials`` to an SNR of 3.
        Those take each wearer's head as known; for the goal ``bound``, ``crb_uncertain`` is the
        radius if it is not.
        ``table()`` and ``plot()`` show them all.

    Raises
    ------
    InputError
        If no design fits on the cap, the noise is given as one cap's covariance, or the study has
        implanted contacts.

    Examples
    --------
    >>> tried = {"counts": [16, 32], "radii": ["5 mm"], "depths": ["5 mm", "30 mm"]}
    >>> found = bemcap.design(bemcap.Study().with_values({"design": tried, "sources.grid": "3 cm"}))
    >>> [(each.count, round(1e3 * each.crb)) for each in found.designs]
    [(16, 60), (32, 33)]
    """
    setup = Setup((study or Study()).with_values(_OF_NAMED_SITES))
    if setup.study.layout.implanted is not None:
        raise InputError(
            "layout.implanted: a design spreads electrodes over the scalp, and has no use for"
            " implanted contacts. Remove that key, and give layout.positions a cap; `bemcap bound`"
            " tells how well the contacts locate a dipole."
        )
    if setup.study.noise.covariance is not None:
        raise InputError(
            "noise.covariance is of one cap's channels, and a design has others. Give noise.std,"
            " or noise.band to derive the noise."
        )
    section = setup.study.design
    if section.bad_day and not varies(setup):
        raise InputError(
            "design.bad_day: nothing varies, so every day is the same. Give [variation], such as"
            ' skull = 1.5 and sites = "4 mm".'
        )
    warn_if_idle(setup)
    variation = setup.study.variation
    drawn = list(draws(variation, section.wearers)) if variation and varies(setup) else []
    with each_warning_once(), runner(workers=workers, scheduler=scheduler) as run:
        rows = source_rows(setup)
        sources, moments = setup.sources[rows], source_moments(setup, rows)
        # With all that comes from files, so that a worker needs no disk.
        base = derived(setup, head=setup.head, _background=setup._background)
        found = _tried(_Region(base, sources, moments), list(_caps(setup)), drawn, run)
    if not found:
        raise InputError(
            "No design fits on the cap: the electrodes would overlap at every count. Take smaller"
            " design.radii or design.counts, or a narrower margin; a bare number is in metres."
        )
    goal, bad_day = section.goal, section.bad_day
    best = min(found, key=lambda tried: tried.cost(goal, bad_day))
    _warn_if_misleading(setup, best)
    if goal == "snr":
        warn_if_out_of_band(setup.study)
    count = enough(found, section.worthwhile, goal, bad_day)
    return Designs(tuple(found), best, count, len(sources), goal, len(drawn), bad_day)


def enough(
    designs: list[Design], worthwhile: float, goal: str = "bound", bad_day: bool = False
) -> int | None:
    """The least count that no larger one betters by ``worthwhile`` for each doubling."""
    counts = sorted({tried.count for tried in designs})
    least = {
        n: min(each.cost(goal, bad_day) for each in designs if each.count == n) for n in counts
    }

    def pays(few: int, many: int) -> bool:
        return least[many] < least[few] * (1 - worthwhile) ** math.log2(many / few)

    settled = (n for n in counts[:-1] if not any(pays(n, more) for more in counts if more > n))
    return next(settled, None)


def _warn_if_misleading(setup: Setup, best: Design) -> None:
    contact = usual_electrode(setup).interface
    if isinstance(contact, Contact) and setup.study.noise.band:
        small, large = contact.impedances(np.array([1e-5, 1e-4]), setup.study.noise.band[0])
        if np.isclose(small, large):
            warn(
                "The contact's impedance is the same at every radius, so the noise does not follow"
                " the area. Give electrode.contact.specific_impedance, or a circuit with an area."
            )
    brain = np.ptp(setup.head.surfaces[0].vertices, axis=0).max() / 2
    if setup.study.design.goal == "bound" and best.crb > brain:
        warn(
            "Even the best design's median radius is larger than the brain's, so none locates"
            " this dipole from one sample. Averaging n trials divides every radius by √n and leaves"
            " their order as it is."
        )


def source_rows(setup: Setup) -> Ints:
    section = setup.study.design
    region = section.region(setup.head, setup.sources)
    if len(region) <= section.max_sources:
        return region
    notice(
        f"Taking {section.max_sources:,} of the region's {len(region):,} sources."
        " design.max_sources sets how many."
    )
    return region[np.linspace(0, len(region) - 1, section.max_sources).round().astype(int)]


def _caps(setup: Setup) -> Iterator[tuple[Layout, Electrode]]:
    section, electrode = setup.study.design, usual_electrode(setup)
    cap = Cap.over(setup.head, setup.layout.positions, section.extent)
    for count in sorted(set(section.counts)):
        layout = Layout([f"E{number + 1}" for number in range(count)], cap.spread(count))
        # Down to a micrometre, so that rounding never makes touching electrodes overlap.
        largest = math.floor(1e6 * (touching_radius(layout.positions) - electrode.margin)) / 1e6
        radii = section.radii or [round(fill * largest, 12) for fill in section.fills]
        fitting = sorted({radius for radius in radii if 0 < radius <= largest})
        if not fitting:
            notice(f"There is no room for {count} electrodes, so that count is left out.")
        for radius in fitting:
            yield layout, _resized(electrode, radius)


def _resized(electrode: Electrode, radius: float) -> Electrode:
    shape: Any = electrode.shape

    def scaled(part: Any) -> Any:
        return [*map(scaled, part)] if isinstance(part, tuple) else part / shape.reach * radius

    return replace(electrode, shape=type(shape)(*scaled(astuple(shape))))


@dataclass(frozen=True, eq=False)
class _Region:
    """The sources that every cap is judged at."""

    base: Setup
    sources: Floats
    moments: Floats

    def wearing(self, layout: Layout, electrode: Electrode) -> Setup:
        # With its solver, which a wearer's skull would put out of the shared work.
        base = derived(self.base, solver=self.base.solver)
        return base.with_parts(layout=layout, electrodes=electrode)

    def judged(self, trial: tuple[Layout, Electrode, Draw | None]) -> Design:
        layout, electrode, draw = trial
        setup, sources, moments = self.wearing(layout, electrode), self.sources, self.moments
        setup = Wearer(setup, draw) if draw else setup
        radii = bound_map(setup.field(), sources, moments, setup.noise).equivalent_radius
        white = simulated_gain(setup.field(), sources, setup.noise).at(sources)
        snr = np.linalg.norm(white @ moments[..., None], axis=(1, 2))
        noise = own_rms(setup, "mean").max()
        figures = noise, np.median(radii), radii.max(), np.median(snr), snr.min()
        return Design(len(layout.names), electrode.shape.reach, *map(float, figures))

    def uncertain_radius(self, cap: tuple[Layout, Electrode]) -> float:
        setup = self.wearing(*cap)
        try:
            uncertainty = model_uncertainty(setup)
        except OverlapError:  # electrodes that touch leave no room for a derivative
            return math.nan
        problem = setup.field(), self.sources, self.moments, setup.noise
        return float(np.median(bound_map(*problem, uncertainty=uncertainty).equivalent_radius))


def _tried(
    region: _Region, caps: list[tuple[Layout, Electrode]], drawn: list[Draw], run: Runner
) -> list[Design]:
    trials, found = [(*cap, draw) for cap in caps for draw in (None, *drawn)], []
    with task("Trying designs", len(trials)) as advance:
        for tried in run(region.judged, trials):
            found.append(tried)
            advance(1)
    if not drawn:
        return found
    with task("Counting the variation"):
        is_bound = region.base.study.design.goal == "bound"
        radii = list(run(region.uncertain_radius, caps)) if is_bound else [math.nan] * len(caps)
    each = 1 + len(drawn)
    groups = (found[start : start + each] for start in range(0, len(found), each))
    both = zip(groups, radii, strict=True)
    return [WornDesign.of(nominal, radius, worn) for (nominal, *worn), radius in both]
