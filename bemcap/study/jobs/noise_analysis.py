"""What a study's electrodes and amplifier do to a signal: gain, noise and common-mode rejection."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bemcap.arguments import checked
from bemcap.arrays import Floats
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.front_end.common_mode import CommonModeRejection, common_mode_rejection
from bemcap.electrodes.front_end.mismatch import USUAL_MISMATCH
from bemcap.electrodes.front_end.noise_budget import SOURCES, NoiseBudget
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.errors import notice
from bemcap.formatting import counted, format_quantity
from bemcap.forward.montage import Bipolar, pairs_in, settled
from bemcap.noise.model import NoiseModel
from bemcap.study.jobs.tables import Table, as_html
from bemcap.study.schema.study import Study
from bemcap.study.setup.forward import usual_electrode
from bemcap.study.setup.noise.causes import causes_in
from bemcap.study.setup.noise.mains import hum, reads_ground
from bemcap.study.setup.setup import Setup, as_setup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Hz.
_MAINS = (50, 60)
#: Enough to resolve a line of the mains.
_DRAWN_FREQUENCIES = 3000


class ChannelNoise(NamedTuple):
    """One channel's part of a noise budget."""

    #: The share of the skin's potential that reaches the amplifier, and its phase in radians.
    gain: float
    phase: float
    #: V rms at the skin: in all, and from each source of noise.
    noise: float
    parts: Mapping[str, float]

    @classmethod
    def of(cls, budget: NoiseBudget, index: int) -> "ChannelNoise":
        parts = {key.replace(" ", "_"): float(rms[index]) for key, rms in budget.parts.items()}
        return cls(*cmath.polar(budget.gain[index]), float(budget.noise[index]), parts)

    def plus(self, parts: Mapping[str, float]) -> "ChannelNoise":
        noise = math.hypot(self.noise, *parts.values())
        return self._replace(noise=noise, parts={**self.parts, **parts})


@dataclass(frozen=True, eq=False, repr=False)
class NoiseAnalysis:
    """What `noise_analysis` finds."""

    #: Of the electrode that most sites have.
    budget: NoiseBudget
    channels: Mapping[str, ChannelNoise]
    #: At the study's frequency, and then at the mains'. It is the cap's, and empty without one.
    rejection: tuple[CommonModeRejection, ...]
    #: Under a bipolar montage, each of its channels' V rms: that of two electrodes together.
    bipolar: Mapping[str, float] = field(default_factory=dict)
    #: The causes beside electrode and amplifier that the study names, at the skin.
    others: NoiseModel | None = None
    #: The channels that are the ``budget``'s first, as rows of ``others``.
    usual_rows: tuple[int, ...] = ()
    #: With ``[mains]``, the body's V rms against the amplifier's common.
    common_mode: float | None = None

    @property
    def usual(self) -> ChannelNoise:
        """Of the electrode that most sites have, with each other cause's median over them."""
        parts = self.others.parts if self.others else {}
        medians = {key: float(np.median(rms[list(self.usual_rows)])) for key, rms in parts.items()}
        return ChannelNoise.of(self.budget, 0).plus(medians)

    def __repr__(self) -> str:
        worst = format_quantity(max(each.noise for each in self.channels.values()), "V", 3)
        first = "".join(f", rejection {_decibels(each.decibels)}" for each in self.rejection[:1])
        channels = counted(len(self.channels), "channel")
        return f"<NoiseAnalysis of {channels}: at most {worst} rms{first}>"

    def _repr_html_(self) -> str:
        return as_html(noise_tables(self))

    def plot(self) -> "Figure":
        """The usual electrode's noise densities across the band, beside its gain and phase."""
        from bemcap.view.plots.noise_budget import Curve, plot_budget

        if self.others is None:
            return plot_budget(self.budget)
        rows, levels = list(self.usual_rows), self.usual.parts
        hertz = np.geomspace(*self.budget.band, _DRAWN_FREQUENCIES)
        curves = {
            name: Curve(levels[name], np.median(self.others.density(hertz, name)[:, rows], axis=1))
            for name in self.others.terms
        }
        return plot_budget(self.budget, others=curves, frequencies=hertz)


@checked
def noise_analysis(study: Study | Setup | None = None) -> NoiseAnalysis:
    """Each channel's gain and noise, and the common-mode rejection ratio (CMRR) of the cap.

    This is what ``bemcap noise`` prints. The noise is that of `noise_budget`, over ``noise.band``
    or else from 1 to 100 Hz, with each of background, eyes, muscle, motion and mains that the study
    names. The rejection is that of the two inputs that differ most, or of two that differ by
    ``noise.mismatch``. With ``[mains]`` it counts both differences, as the hum does.

    Parameters
    ----------
    study
        The electrodes and the ``[amplifier]``. By default, the default study.

    Returns
    -------
    NoiseAnalysis
        ``channels`` has, by name, the ``gain``, the ``phase`` in radians, and the ``noise`` and its
        ``parts`` in V rms at the skin. ``rejection`` has the `common_mode_rejection` at the study's
        frequency, and at 50 and 60 Hz. ``plot()`` draws the ``budget`` of the electrode that most
        sites have. The ``channels`` are the electrodes' own; with ``layout.bipolar``, ``bipolar``
        has the noise of each pair. With ``[mains]``, ``common_mode`` is the body's V rms.

    Examples
    --------
    >>> values = {"electrode.contact.impedance": "1 Mohm", "amplifier.input_resistance": "1 Tohm"}
    >>> found = bemcap.noise_analysis(bemcap.Study().with_values(values))
    >>> round(1e6 * found.channels["Cz"].noise, 2), round(found.rejection[0].decibels)
    (1.3, 120)
    """
    setup = as_setup(study)
    budgets = {each: setup.noise_budget(each) for each in set(setup.electrodes.values())}
    channels = {
        name: ChannelNoise.of(budgets[electrode], index)
        for site, electrode in setup.electrodes.items()
        for index, name in enumerate(electrode.channel_names(site))
    }
    channels |= {name: ChannelNoise.of(each, 0) for name, each in setup.contact_budgets.items()}
    others, mains = _other_causes(setup), setup.study.mains
    pairs = _bipolar_noise(setup, channels, others)
    if others is not None:
        parts = others.parts
        channels = {
            name: channels[name].plus({key: float(rms[row]) for key, rms in parts.items()})
            for row, name in enumerate(others.names)
        }
    common_mode = abs(hum(setup, mains.frequency).common_mode) if mains and others else None
    if common_mode is not None and reads_ground(setup):
        notice("The rejection is between two inputs. A channel against layout.ground has none.")
    rejection, rows = _rejection(setup) if setup.layout else (), _usual_rows(setup)
    return NoiseAnalysis(
        setup.noise_budget(), channels, rejection, pairs, others, rows, common_mode
    )


def _other_causes(setup: Setup) -> NoiseModel | None:
    """Under the ``mean`` reading they are at the skin. A measured covariance leaves none."""
    if not (causes := causes_in(setup.study)):
        return None
    model = setup.noise_model("point" if setup.study.solver.reading == "point" else "mean")
    terms = {name: some for name, some in model.terms.items() if name in causes}
    return replace(model, terms=terms) if terms else None


def _usual_rows(setup: Setup) -> tuple[int, ...]:
    if not setup.layout:
        return (0,)
    usual, sites = usual_electrode(setup), setup.site_channels
    firsts = np.cumsum([0, *map(len, sites.values())]).tolist()
    rows = dict(zip(sites, firsts, strict=False))
    return tuple(rows[site] for site, each in setup.electrodes.items() if each == usual)


def _rejection(setup: Setup) -> tuple[CommonModeRejection, ...]:
    study, curvature = setup.study, setup.curvature(usual_electrode(setup))

    def at(hertz: float) -> CommonModeRejection:
        find = partial(
            common_mode_rejection,
            _inputs(setup),
            setup.amplifier,
            frequency=hertz,
            curvature=curvature,
        )
        stated = study.noise.mismatch
        if study.mains is None or not (own := find()).origin.startswith("between"):
            return find(mismatch=stated)
        return _together(own, find(mismatch=USUAL_MISMATCH.plain() if stated is None else stated))

    line = [study.mains.frequency] if study.mains else []
    return tuple(map(at, dict.fromkeys([study.solver.frequency, *_MAINS, *line])))


def _together(own: CommonModeRejection, random: CommonModeRejection) -> CommonModeRejection:
    """The two differences are independent, so their powers add."""
    if not random.mismatch:
        return own
    leak = math.hypot(*(10 ** (-each.decibels / 20) for each in (own, random)))
    return CommonModeRejection(
        -20 * math.log10(leak) if leak else math.inf,
        own.frequency,
        math.hypot(own.mismatch, random.mismatch),
        f"{own.origin}, with a random {format_quantity(random.mismatch, 'Ω')} added in rms",
    )


def _bipolar_noise(
    setup: Setup, channels: Mapping[str, ChannelNoise], others: NoiseModel | None
) -> dict[str, float]:
    """The ``channels``' own noise is independent. A pair may share much of the ``others``."""
    if not isinstance(montage := setup.study.layout.montage, Bipolar):
        return {}
    implanted = np.array([name in setup.contact_budgets for name in channels])
    pairs = pairs_in(settled(montage, list(channels), implanted))
    own = {f"{a}-{b}": math.hypot(channels[a].noise, channels[b].noise) for a, b in pairs}
    if others is None:
        return own
    row = dict(zip(others.names, np.eye(len(others.names)), strict=True))
    montage_matrix: Floats = np.array([row[a] - row[b] for a, b in pairs])
    variances = np.vecdot(montage_matrix @ others.covariance(), montage_matrix).clip(min=0)
    return {
        name: math.sqrt(rms**2 + variance)
        for (name, rms), variance in zip(own.items(), variances, strict=True)
    }


def _inputs(setup: Setup) -> Mapping[str, Electrode]:
    """The ground is no input, so its impedance unbalances none."""
    ground = site_key(setup.study.layout.ground or "")
    inputs = {site: each for site, each in setup.electrodes.items() if site_key(site) != ground}
    return inputs or setup.electrodes


def noise_tables(found: NoiseAnalysis, wanted_decibels: float = 120) -> list[Table]:
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, (gain, phase, _, parts) in found.channels.items():
        own = _own(parts)
        volts = (format_quantity(rms, "V") for rms in (*own, math.hypot(*own)))
        alike.setdefault((f"{gain:.6f}", f"{math.degrees(phase):z.3f}°", *volts), []).append(name)
    channels = [(_some(names), *cells) for cells, names in alike.items()]
    rejection = [
        (
            f"{each.frequency:g} Hz",
            format_quantity(each.mismatch, "Ω"),
            _decibels(each.decibels),
            format_quantity(each.input_impedance_for(wanted_decibels), "Ω"),
        )
        for each in found.rejection
    ]
    hertz, (low, high) = found.budget.frequency, found.budget.band
    title = f"Gain at {hertz:g} Hz; rms noise at the skin from {low:g} to {high:g} Hz"
    needed = f"Input impedance for {wanted_decibels:g} dB"
    levels: dict[str, list[str]] = {}
    for name, noise in found.bipolar.items():
        levels.setdefault(format_quantity(noise, "V"), []).append(name)
    pairs = [(_some(names), level) for level, names in levels.items()]
    last = "Together" if found.others else "Total"
    tables = [
        Table(("Channel", "Gain", "Phase", *map(str.capitalize, SOURCES), last), channels, title),
        Table(("Cause", "Least", "Median", "Most", "At"), _causes(found)),
        Table(("Bipolar channel", "Total"), pairs),
        Table(("Common mode", "Mismatch", "Rejection", needed), rejection),
    ]
    return [table for table in tables if table.rows]


def _own(parts: Mapping[str, float]) -> list[float]:
    return [parts[source.replace(" ", "_")] for source in SOURCES]


def _causes(found: NoiseAnalysis) -> list[list[str]]:
    """How each cause spreads over the channels, and the channel that has the most."""
    if found.others is None:
        return []
    names, channels = list(found.channels), found.channels.values()
    levels = {
        "electrode and amplifier": [math.hypot(*_own(each.parts)) for each in channels],
        **{cause: [each.parts[cause] for each in channels] for cause in found.others.terms},
        "total": [each.noise for each in channels],
    }
    rows = []
    for cause, rms in levels.items():
        least, median, most = (format_quantity(v, "V") for v in np.quantile(rms, [0, 0.5, 1]))
        at = "all" if least == most else names[int(np.argmax(rms))]
        rows.append([cause.capitalize(), least, median, most, at])
    return rows


def _some(names: list[str]) -> str:
    return names[0] + f" and {len(names) - 1} more" * bool(names[1:])


def _decibels(rejection: float) -> str:
    return f"{rejection:.1f} dB" if math.isfinite(rejection) else "unlimited"
