"""One dipole under the three readings, and what taking one reading for another costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bemcap.arrays import Numbers
from bemcap.errors import warn
from bemcap.forward.dipole import Dipole
from bemcap.forward.leadfield import LeadField
from bemcap.forward.measures import mag, nrdm
from bemcap.forward.solve import OverlapError
from bemcap.inverse.bound import cramer_rao
from bemcap.inverse.fit import fit_dipole
from bemcap.inverse.whitening import Noise, whitening_matrix
from bemcap.study.model import Study
from bemcap.study.noise import channel_noise
from bemcap.study.setup import Setup

READINGS = ("point", "mean", "full")
#: Each simpler reading against a truer one, with the suffix of the pair's figures.
PAIRS = {("point", "mean"): "", ("point", "full"): "_point_full", ("mean", "full"): "_mean_full"}
#: A position and a moment.
_UNKNOWNS = 6
#: Readings below this share of the dipole's largest in any direction are rounding.
_SILENT = 1e-12


class Difference(NamedTuple):
    """One reading against another. A figure that the channels cannot give is None."""

    nrdm: float | None = None
    mag: float | None = None
    #: How far a fit under the first reading misses noise-free data of the second, in metres.
    mislocalisation: float | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` finds. Where electrodes overlap, all that needs ``full`` is None."""

    names: tuple[str, ...]
    #: The channel whose electrode is nearest the dipole.
    nearest: int
    #: By reading, each channel's volts; complex where the gain is.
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
        others = ("capacitance", "scalp_change", "discretisation_error")
        return figures | {name: getattr(self, name) for name in others}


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
        field, dipole = setup.field(reading), setup.dipole
        noise, gain = channel_noise(setup, field, reading), field.gain(dipole.position)[:, 0]
        volts = gain @ dipole.moment
        silent = np.abs(volts).max() <= _SILENT * np.abs(gain).max() * dipole.amplitude
        locates = not silent and len(whitening_matrix(field, noise)) >= _UNKNOWNS
        return cls(field, noise, volts, silent, locates)

    def radius(self, dipole: Dipole) -> float | None:
        if not self.locates:
            return None
        radius = cramer_rao(self.field, dipole, self.noise).ellipsoid(0.9).equivalent_radius
        return radius if math.isfinite(radius) else None


def compare(study: Study | Setup | None = None) -> Comparison:
    """The study's ``[dipole]`` as the ``point``, ``mean`` and ``full`` readings see it."""
    setup = study if isinstance(study, Setup) else Setup(study)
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
    crb = {key: read[key].radius(dipole) if key in read else None for key in READINGS}
    differences = {
        (a, b): _difference(read[a], read[b], dipole, crb[a] is not None)
        if b in read
        else Difference()
        for a, b in PAIRS
    }
    field = read["point"].field
    site, channel = (
        int(np.linalg.norm(positions - dipole.position, axis=1).argmin())
        for positions in (setup.layout.positions, field.positions)
    )
    return Comparison(
        names=field.names,
        nearest=channel,
        volts={key: read[key].volts if key in read else None for key in READINGS},
        differences=differences,
        crb=crb,
        capacitance=setup.electrodes[setup.layout.names[site]].capacitance,
        scalp_change=setup.coupled.respond(dipole).scalp_change if "full" in read else None,
        discretisation_error=_discretisation_error(setup),
    )


def _difference(model: _Reading, data: _Reading, dipole: Dipole, determined: bool) -> Difference:
    if model.silent or data.silent:
        return Difference()
    miss = None
    if determined:
        found = fit_dipole(model.field, data.volts, data.noise, margin=0).dipole
        miss = float(np.linalg.norm(found.position - dipole.position))
    return Difference(
        float(nrdm(model.volts, data.volts)), float(mag(model.volts, data.volts)), miss
    )


def _discretisation_error(setup: Setup) -> float | None:
    if setup.study.solver.tolerance is None:
        return None
    from bemcap.study.accuracy import source_errors

    errors = source_errors(setup, setup.dipole.position[None])
    return None if errors is None else float(errors[0])
