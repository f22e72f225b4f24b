"""The sections that every report has."""

from collections import defaultdict
from dataclasses import asdict
from pathlib import PurePath

import numpy as np

from bemcap.arrays import Floats, unit
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.front_end.noise_budget import SOURCES
from bemcap.formatting import counted, format_length, format_number, format_quantity, format_vector
from bemcap.forward.common_phase import in_phase
from bemcap.forward.sources.source_places import layers_of
from bemcap.head.geometries import Sheets, Spheres, plain_of
from bemcap.inverse.cramer_rao import Bound, cause_table, cramer_rao
from bemcap.study.jobs.compare import compare
from bemcap.study.report.scenes import Scenes, scalp_map, worn_words
from bemcap.study.setup.setup import Setup
from bemcap.study.variation.linear import model_uncertainty
from bemcap.view.captions import dipole_words, reference_words
from bemcap.view.plots.noise_budget import plot_budget
from bemcap.view.plots.topography import plot_readings, plot_topography
from bemcap.view.rendering.picture import picture
from bemcap.view.report import Section, Table
from bemcap.view.scenes.dipole_glyphs import bound_words
from bemcap.view.scenes.tissues import brain_radius, conductivity_words
from bemcap.view.style import png

_AMPLIFIER_UNITS = {"resistance": "Ω", "capacitance": "F", "corner": "Hz", "gain": ""}
_NOISE_UNITS = {"voltage_noise": "V/√Hz", "current_noise": "A/√Hz"}


def set_up(setup: Setup) -> Section:
    study, head, wiring = setup.study, setup.head, setup.study.layout
    permittivity = () if head.permittivity is None else head.permittivity
    ground = f", with the ground at {wiring.ground}" if wiring.ground else ""
    frequency = study.solver.frequency
    rows = [
        ("Head", _head_words(setup)),
        ("Conductivity", conductivity_words(head)),
        ("Relative permittivity", ", ".join(map(format_number, permittivity))),
        ("Dispersion, as of", ", ".join(head.dispersion or ())),
        (
            "Sites",
            f"{len(setup.layout):,} of {PurePath(wiring.positions).name}" * bool(setup.layout),
        ),
        ("Implanted contacts", _contact_words(setup)),
        ("Reference", reference_words(wiring.montage) + ground),
        *((label, worn_words(setup, site)) for label, site in _kinds(setup, "Electrode")),
        ("Amplifier", _amplifier_words(setup.amplifier)),
        ("Noise", _noise_words(setup)),
        (
            "Solver",
            f"{setup.solver.method}, with the {study.solver.reading} reading at"
            f" {format_quantity(frequency, 'Hz')}",
        ),
        ("Source", setup.activity.caveat),
        (
            "Dipole",
            f"{dipole_words(setup.dipole)}, {_place_words(setup)}, along"
            f" {_direction(setup.dipole.moment)}",
        ),
    ]
    return Section("Set-up", tables=[Table(None, [row for row in rows if row[1]])])


def location(scenes: Scenes) -> Section:
    """The fit of simulated data; the dipole alone where the channels cannot locate it."""
    locatable = _bound(scenes.setup).ellipsoid().equivalent_radius <= brain_radius(
        scenes.setup.head
    )
    scene = scenes.fit() if locatable else scenes.dipole()
    return Section(scene.title, scene=scene, image=png(picture(scene)))


def topography(setup: Setup) -> Section:
    text = "The model's potential all over the bare scalp, not an interpolation between the sites."
    figure = plot_topography(scalp_map(setup), setup.field(), setup.dipole)
    text = f"{text} {setup.activity.caveat}".strip()
    return Section("Topographic map", text, image=png(figure))


def readings(setup: Setup) -> Section:
    found = compare(setup)
    volts = {reading: in_phase(v) for reading, v in found.volts.items() if v is not None}
    each = [
        [f"{found.names[row]}, the {role} channel"]
        + [format_quantity(values[row], "V") for values in volts.values()]
        for row, role in {
            found.nearest: "nearest",
            int(np.abs(volts["mean"]).argmax()): "strongest",
        }.items()
    ]
    each += [
        ["90% Cramér-Rao radius"] + [format_length(found.crb[reading]) for reading in volts],
    ]
    pairs = [
        [
            f"{a} against {b}",
            format_number(_millionths(nrdm)),
            format_number(mag, 5),
            format_length(_millionths(miss)),
        ]
        for (a, b), (nrdm, mag, miss) in found.differences.items()
        if b in volts
    ]
    return Section(
        "The three readings",
        "The reading “point” is the bare potential under an electrode's centre, “mean” its mean"
        " under the metal, and “full” the metal's own potential, with the insulator or contact, the"
        " amplifier and the head's reaction. The normalised relative difference measure (NRDM)"
        " compares shapes, and the magnitude ratio (MAG) sizes. The"
        " mislocalisation is how far a fit under the first reading misses noise-free data of the"
        " second.",
        [
            Table(["Reading", *volts], each),
            Table(["Pair", "NRDM", "MAG", "Mislocalisation"], pairs),
        ],
        image=png(plot_readings(found.names, volts)),
    )


def noise(setup: Setup) -> Section:
    kinds = _kinds(setup, "all sites")
    budgets = [(label, setup.noise_budget(setup.electrodes[site])) for label, site in kinds]
    alike = defaultdict(list)
    for contact, budget in setup.contact_budgets.items():
        alike[format_number(budget.noise[0]), f"{abs(budget.gain[0]):.4f}"].append(contact)
    budgets += [(_and_more(*names), setup.contact_budgets[names[0]]) for names in alike.values()]
    rows = []
    for label, budget in budgets:
        for channel, gain in enumerate(budget.gain):
            parts = [budget.parts[source][channel] for source in SOURCES] + [budget.noise[channel]]
            name = f"{label}, channel {channel + 1}" if len(budget.gain) > 1 else label
            rows.append([name, f"{abs(gain):.4f}", *(format_quantity(v, "V", 3) for v in parts)])
    usual = setup.noise_budget()
    used = "this noise" if setup.study.noise.band else "the noise of the set-up, not this"
    text = (
        f"The gain at {usual.frequency:g} Hz, and the rms noise from {usual.band[0]:g} to"
        f" {usual.band[1]:g} Hz, referred to the skin. The fit and the bounds use {used}."
    )
    table = Table(["Electrodes at", "Gain", *map(str.capitalize, SOURCES), "Total"], rows)
    return Section(
        "Noise budget", text, [table], image=png(plot_budget(usual)) if usual.noise.any() else b""
    )


def bound(setup: Setup) -> Section:
    title, found, most = "Cramér-Rao bound", _bound(setup), brain_radius(setup.head)
    ellipsoid = found.ellipsoid()
    if not ellipsoid.bounded:
        return Section(title, bound_words(found, most))
    scene = Scenes(setup).bound()
    if ellipsoid.equivalent_radius > most:
        text = f"Dipole of {dipole_words(setup.dipole)}. {bound_words(found, most)}"
        return Section(title, text, scene=scene, image=png(picture(scene)))
    axes = zip(("longest", "middle", "shortest"), ellipsoid.semi_axes, ellipsoid.axes, strict=True)
    rows = [[name, format_length(size), _direction(way)] for name, size, way in axes]
    tables = [Table(["Semi-axis", "Length", "Direction"], rows)]
    claim = "No unbiased fit scatters less than this ellipsoid"
    if found.parts:
        alone = format_length(found.noise_only.ellipsoid().equivalent_radius)
        claim = f"Noise alone gives a radius of {alone}. The variation widens it to this ellipsoid"
        header, causes, _ = cause_table(found)
        tables.append(Table(header, [list(row) for row in causes]))
    return Section(
        title,
        f"{claim}, which holds the dipole with a"
        " probability of 90%. The ball of the same volume has a radius of"
        f" {format_length(ellipsoid.equivalent_radius)}. The map gives that radius all through the"
        f" {'cortex' if setup.study.sources.is_cortex else setup.head.source_region}.",
        tables,
        scene,
        png(picture(scene)),
    )


def _bound(setup: Setup) -> Bound:
    uncertainty = model_uncertainty(setup)
    return cramer_rao(setup.field(), setup.dipole, setup.noise, uncertainty=uncertainty)


def _kinds(setup: Setup, only: str) -> list[tuple[str, str]]:
    """For each design, however turned, a label and a site; a lone design is called ``only``."""
    sites = defaultdict(list)
    for site, electrode in setup.electrodes.items():
        sites[electrode.turned(0)].append(site)
    return [
        (only if len(sites) == 1 else _and_more(first, *rest), first)
        for first, *rest in sites.values()
    ]


def _and_more(first: str, *rest: str) -> str:
    return first + f" and {len(rest)} more" * bool(rest)


def _contact_words(setup: Setup) -> str:
    if (implant := setup.implanted) is None:
        return ""
    least, most = (format_number(1e6 * area) for area in (implant.areas.min(), implant.areas.max()))
    size = f"of {least} mm²" if least == most else f"of {least} to {most} mm²"
    size = size if implant.areas.any() else "as points"
    return f"{len(implant):,} of {PurePath(implant.source).name}, {size}"


def _place_words(setup: Setup) -> str:
    head, position = setup.head, setup.dipole.position
    under_brain, under_scalp = (-layers_of(head).nearest(position[None], k)[2][0] for k in (0, -1))
    tissue = f"in the {head.tissue_at(position)[0]}, "
    if under_brain < 0:
        return f"{tissue}{format_length(under_scalp)} under the scalp's surface"
    is_plain = not isinstance(head.geometry, Sheets)
    return f"{'' if is_plain else tissue}{format_length(under_brain)} under the brain's surface"


def _head_words(setup: Setup) -> str:
    head = setup.head
    shape = plain_of(head.geometry) or head.geometry
    added = ", ".join(head.tissue_names[len(shape.names) :])
    features = f", with {added}" * bool(added)
    if isinstance(shape, Spheres):
        return "Spheres of radius " + ", ".join(map(format_length, shape.radii)) + features
    files = setup.study.head.surfaces or [setup.study.head.segmentation]
    name = ", ".join(path.name for path in files if path) or head.name
    counts, kind = shape.vertex_counts, "sheet" if isinstance(shape, Sheets) else "surface"
    vertices = ", ".join(f"{count:,}" for count in (counts if len(set(counts)) > 1 else counts[:1]))
    return f"{name}: {counted(len(counts), kind)} of {vertices} vertices{features}"


def _amplifier_words(amplifier: Amplifier | None) -> str:
    ideal, given = asdict(Amplifier()), asdict(amplifier or Amplifier())
    units = {key: _NOISE_UNITS.get(key) or _AMPLIFIER_UNITS[key.split("_")[1]] for key in ideal}
    words = [
        f"{key.replace('_', ' ')} {format_quantity(value, units[key], 3)}"
        for key, value in given.items()
        if value != ideal[key]
    ]
    return ", ".join(words) or "ideal"


def _noise_words(setup: Setup) -> str:
    section = setup.study.noise
    if section.covariance:
        return f"the covariance in {section.covariance.name}"
    if section.band:
        return "derived from electrode and amplifier, from {:g} to {:g} Hz".format(*section.band)
    return f"{format_quantity(section.std, 'V', 3)} rms, independent at each electrode"


def _direction(vector: Floats) -> str:
    return format_vector(unit(vector), "", 2)


def _millionths(value: float | None) -> float | None:
    """Below a millionth, or a micrometre, a difference between readings is only rounding."""
    return value and round(value, 6)
