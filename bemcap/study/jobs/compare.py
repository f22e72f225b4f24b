"""One dipole under the three readings, and what taking one reading for another costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bemcap.arguments import checked
from bemcap.arrays import Floats, Numbers
from bemcap.electrodes.electrode import Electrode
from bemcap.errors import warn
from bemcap.formatting import counted, format_length, format_number, format_quantity
from bemcap.forward.common_phase import as_timed_by, common_phase, turned
from bemcap.forward.difference_measures import mag, nrdm
from bemcap.forward.dipole import Dipole
from bemcap.forward.leadfield import IMAGINARY_FLOOR, LeadField
from bemcap.forward.overlap import OverlapError
from bemcap.forward.solve import READINGS
from bemcap.inverse.cramer_rao import cramer_rao
from bemcap.inverse.data.whitening import Noise, whitening_matrix
from bemcap.inverse.fit import fit_simulated
from bemcap.study.jobs.mesh_error import source_errors
from bemcap.study.jobs.snr import snr_of
from bemcap.study.jobs.tables import Table, as_html
from bemcap.study.schema.study import Study
from bemcap.study.setup.cache import stage
from bemcap.study.setup.forward import comparable_field
from bemcap.study.setup.setup import Setup, as_setup

#: Each simpler reading against a truer one, with the suffix of the pair's figures.
PAIRS = {("point", "mean"): "", ("point", "full"): "_point_full", ("mean", "full"): "_mean_full"}
#: A position and a moment.
_UNKNOWNS = 6
#: Readings below this share of the dipole's largest in any direction are rounding.
_SILENT = 1e-12
#: Readings this close move a fit by less than its last step.
_ALIKE = 2e-6
#: A full reading under this share of the mean one is more likely a slip than a design.
_SHORTED = 1e-4


class Difference(NamedTuple):
    """One reading against another. A figure that the channels cannot give is None."""

    nrdm: float | None = None
    mag: float | None = None
    #: How far a fit under the first reading misses noise-free data of the second, in metres.
    mislocalisation: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` finds. Where electrodes overlap, all that needs ``full`` is None."""

    names: tuple[str, ...]
    #: The channel whose electrode is nearest the dipole.
    nearest: int
    #: By reading, each channel's volts; complex for ``full``, and wherever the gain is.
    volts: Mapping[str, Numbers | None]
    #: By pair of readings, such as ``("point", "mean")``.
    differences: Mapping[tuple[str, str], Difference]
    #: By reading, the equivalent radius of the 90% Cramér-Rao ellipsoid, in metres.
    crb: Mapping[str, float | None]
    #: Between the nearest electrode's metal and the skin, in farads; None for a contact.
    capacitance: float | None
    #: The electrodes' largest change of the scalp's potential, over the peak of the bare one.
    scalp_change: float | None
    #: The mesh's estimated relative error at the dipole, when ``solver.tolerance`` is given.
    discretisation_error: float | None
    #: In one trial under ``solver.reading``: of the best channel, and of the best combination.
    snr_best: float | None = None
    snr_combined: float | None = None

    def __repr__(self) -> str:
        nrdm, _, miss = self.differences["point", "mean"]
        return (
            f"<Comparison of {counted(len(self.names), 'channel')}: point against mean has NRDM"
            f" {format_number(nrdm)} and misses by {format_length(miss)}>"
        )

    def _repr_html_(self) -> str:
        return as_html(comparison_tables(self))

    def figures(self) -> dict[str, float | None]:
        """Every single number, by the name of its column in a sweep."""
        figures = {
            name + suffix: value
            for pair, suffix in PAIRS.items()
            for name, value in self.differences[pair]._asdict().items()
        }
        figures |= {f"crb_{reading}": radius for reading, radius in self.crb.items()}
        near = {key: None if v is None else v[self.nearest] for key, v in self.volts.items()}
        parts = {key: None if v is None else v.real for key, v in near.items()}
        parts["full_imag"] = None if near["full"] is None else near["full"].imag
        figures |= {f"volts_{key}": None if v is None else float(v) for key, v in parts.items()}
        others = ("capacitance", "scalp_change", "discretisation_error", "snr_best", "snr_combined")
        return figures | {name: getattr(self, name) for name in others}


def shown_volts(volts: Numbers | None, row: int) -> str:
    """A channel's amplitude with its sign, and its phase if that shows."""
    if volts is None:
        return format_quantity(None, "V")
    phase = common_phase(volts[row])
    amplitude = format_quantity(float(turned(volts[row : row + 1], phase)[0].real), "V")
    return amplitude + f" at {np.degrees(phase):.1f}°" * (abs(phase) > math.radians(0.5))


def comparison_tables(found: Comparison) -> list[Table]:
    figures = found.figures()
    readings = [
        (reading, shown_volts(found.volts[reading], found.nearest), format_length(radius, 4))
        for reading, radius in found.crb.items()
    ]
    pairs = [
        (" against ".join(pair), format_number(nrdm), format_number(mag, 6), format_length(miss))
        for pair, (nrdm, mag, miss) in found.differences.items()
    ]
    others = {
        "Imaginary part of full": (figures["volts_full_imag"] or None, "V"),
        "Capacitance to the skin": (found.capacitance, "F"),
        "Relative change of the scalp's potential": (found.scalp_change, ""),
        "Estimated relative error of the mesh": (found.discretisation_error, ""),
        "SNR of the best channel": (found.snr_best, ""),
        "SNR of the best combination": (found.snr_combined, ""),
    }
    return [
        Table(("Reading", found.names[found.nearest], "90% Cramér-Rao radius"), readings),
        Table((f"Over all channels ({len(found.names)})", "NRDM", "MAG", "Mislocalisation"), pairs),
        Table(
            (), [(k, format_quantity(*each)) for k, each in others.items() if each[0] is not None]
        ),
    ]


@dataclass(frozen=True, eq=False)
class _Reading:
    field: LeadField
    noise: Noise
    volts: Numbers
    silent: bool
    #: Whether the channels are enough to locate the dipole.
    locates: bool

    @classmethod
    def of(cls, setup: Setup, reading: str) -> "_Reading":
        field, dipole = comparable_field(setup, reading), setup.dipole
        noise = setup.channel_noise(reading)
        rank = setup.shared(_rank, field, noise)
        gain = field.gain(dipole.position)[:, 0]
        volts = gain @ dipole.moment
        silent = np.abs(volts).max() <= _SILENT * np.abs(gain).max() * dipole.amplitude
        return cls(field, noise, volts, silent, not silent and rank >= _UNKNOWNS)

    def matches(self, other: "_Reading") -> bool:
        """Whether a fit could not tell the two apart."""
        gap = np.linalg.norm(self.volts - other.volts)
        mine, theirs = self.noise, other.noise
        if isinstance(mine, Mapping) or isinstance(theirs, Mapping):  # one file serves both
            mine = theirs = 1.0
        same_noise = np.allclose(mine, theirs, rtol=_ALIKE, atol=0)
        return bool(gap <= _ALIKE * np.linalg.norm(self.volts) and same_noise)

    def radius(self, dipole: Dipole) -> float | None:
        if not self.locates:
            return None
        radius = cramer_rao(self.field, dipole, self.noise).ellipsoid(0.9).equivalent_radius
        return radius if math.isfinite(radius) else None


@stage()
def _rank(field: LeadField, noise: Noise) -> int:
    return len(whitening_matrix(field, noise))


@checked
def compare(study: Study | Setup | None = None) -> Comparison:
    """The study's dipole under the ``point``, ``mean`` and ``full`` readings.

    It tells what taking one reading for another costs, in the forward model and in source
    localisation. For two sets of volts a and b, the normalised relative difference measure (NRDM)
    is ‖a/‖a‖ − b/‖b‖‖, and the magnitude ratio (MAG) is ‖a‖/‖b‖. A phase that all
    channels share is a delay, and counts in neither, nor in the mislocalisation.

    Parameters
    ----------
    study
        The head, the electrodes, the noise and the ``[dipole]``. By default, the default study.

    Returns
    -------
    Comparison
        ``volts`` has each channel's potential by reading, in V, and ``crb`` the radius of the 90%
        Cramér-Rao ellipsoid, in m. ``differences`` has the ``nrdm``, the ``mag`` and the
        ``mislocalisation``, in m, of each pair of readings. ``figures()`` has every single number.
        What the channels cannot give is None, as is ``full`` where electrodes overlap.

    Examples
    --------
    >>> found = bemcap.compare(bemcap.Study().with_values({"layout.positions": "biosemi16"}))
    >>> round(found.differences["point", "mean"].mag, 3)
    1.075
    >>> round(1e3 * found.crb["full"], 1)
    51.0
    """
    setup = as_setup(study)
    dipole = setup.dipole
    read = {reading: _Reading.of(setup, reading) for reading in ("point", "mean")}
    try:
        read["full"] = _Reading.of(setup, "full")
    except OverlapError as error:
        warn(f"There is no full reading. {error}")
    if read["mean"].silent:
        warn(
            "Every channel reads zero, so the readings cannot be compared. A lone electrode needs"
            ' layout.reference = "scalp", and it reads nothing of a tangential dipole under it.'
        )
    elif "full" in read and (share := mag(read["full"].volts, read["mean"].volts)) < _SHORTED:
        warn(
            f"The full reading is only {share:.2g} of the mean one. Check the values and the"
            " units in [amplifier] and [electrode]."
        )
        if share < IMAGINARY_FLOOR / 10:  # beside the common mode, a lead field drops so little
            read["full"] = replace(read["full"], silent=True, locates=False)
    crb = {key: read[key].radius(dipole) if key in read else None for key in READINGS}
    volts = {key: read[key].volts if key in read else None for key in READINGS}
    response = setup.coupled.respond(dipole) if "full" in read else None
    if response and not np.iscomplexobj(real := read["full"].volts):
        # A lead field drops a phase of under a millionth, which is still worth reporting.
        volts["full"] = real + 1j * (read["full"].field.reference_matrix @ response.volts).imag
    field, own = read["point"].field, read.get(setup.study.solver.reading)
    seen = snr_of(setup) if own and not own.silent else None
    return Comparison(
        names=field.names,
        nearest=_nearest(field.positions, dipole),
        volts=volts,
        differences=_differences(read, dipole, crb),
        crb=crb,
        capacitance=_nearest_capacitance(setup),
        scalp_change=response.scalp_change if response else None,
        discretisation_error=_discretisation_error(setup),
        snr_best=seen.best.snr if seen else None,
        snr_combined=seen.combined if seen else None,
    )


def _differences(
    read: Mapping[str, _Reading], dipole: Dipole, crb: Mapping[str, float | None]
) -> dict[tuple[str, str], Difference]:
    # Metal that covers an even patch reads the mean, which leaves one fit to make of three.
    full_is_mean = "full" in read and read["full"].matches(read["mean"])
    found: dict[tuple[str, str], Difference] = {}
    for simpler, truer in PAIRS:
        if truer not in read or read[simpler].silent or read[truer].silent:
            found[simpler, truer] = Difference()
            continue
        model, data = read[simpler], read[truer]
        seen = as_timed_by(model.field, data.volts, data.field)
        if crb[simpler] is None:
            miss = None
        elif truer == "full" and full_is_mean:
            miss = 0.0 if simpler == "mean" else found[simpler, "mean"].mislocalisation
        else:
            start = dipole.position  # among exact ties, the one that the truth leads to
            fitted = fit_simulated(model.field, seen, data.noise, start).dipole
            miss = float(np.linalg.norm(fitted.position - dipole.position))
        # Of these two patterns alone, so that a lone channel's NRDM is zero.
        between = np.asarray(np.vdot(model.volts, data.volts), complex)
        volts = model.volts, turned(data.volts, common_phase(between))
        found[simpler, truer] = Difference(float(nrdm(*volts)), float(mag(*volts)), miss)
    return found


def _nearest(positions: Floats, dipole: Dipole) -> int:
    return int(np.linalg.norm(positions - dipole.position, axis=1).argmin())


def _nearest_capacitance(setup: Setup) -> float | None:
    layout, contacts = setup.layout, [setup.implanted.positions] if setup.implanted else []
    if (site := _nearest(np.vstack([layout.positions, *contacts]), setup.dipole)) >= len(layout):
        return None
    electrode, frequency = setup.electrodes[layout.names[site]], setup.study.solver.frequency
    return setup.shared(_capacitance, electrode, setup.curvature(electrode), frequency)


@stage()
def _capacitance(electrode: Electrode, curvature: float, frequency: float) -> float | None:
    return electrode.capacitance_on(curvature, frequency)


def _discretisation_error(setup: Setup) -> float | None:
    if setup.study.solver.tolerance is None:
        return None
    errors = source_errors(setup, setup.dipole.position[None])
    return None if errors is None else float(errors[0])
