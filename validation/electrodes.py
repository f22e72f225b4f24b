"""The electrodes' accuracy and speed, and the tables of docs/readings.md and docs/electrodes.md.

    python validation/electrodes.py [accuracy] [speed] [tables]

Without a word it does all three. It ends with status 1 if a target is missed. The accuracy is
against the finite-element tables in tests/reference.
"""

import resource
import sys
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import bemcap
from bemcap import Contact, Disc, Electrode, Head, Insulator, Layer, Layout, electrode_preset

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference"
SPHERE, CZ, CAP = Head.sphere(), Layout(["Cz"], [[0, 0, 0.1]]), Layout.standard("biosemi64")
TRIPOLAR = electrode_preset("tripolar")
DEPTHS = (1, 5, 20)

missed_targets = []


def report(name, value, limit):
    print(f"  {name}: {value:.3g} (at most {limit:g}){'' if value <= limit else '  MISSED'}")
    if not value <= limit:
        missed_targets.append(name)


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|", flush=True)


def radial(depth_mm):
    return bemcap.Dipole([0, 0, 0.087 - 1e-3 * depth_mm], [0, 0, 20e-9])


def volts(electrode, reading, depths, head=SPHERE, **options):
    """(depths, channels) of one electrode at Cz."""
    field = bemcap.solve(head, CZ, electrode, reading=reading, reference="scalp", **options)
    return np.array([field.potentials(radial(depth)) for depth in depths])


def full_and_mean(electrode, depths, head=SPHERE, **options):
    return [volts(electrode, each, depths, head, **options).real for each in ("full", "mean")]


def reference_cases():
    """Each electrode of the tables, its frequency and its rows."""
    capacitive = pd.read_csv(REFERENCE / "capacitive.csv")
    for keys, rows in capacitive.groupby(list(capacitive.columns[:6])):
        radius, margin, thickness, rim = 1e-3 * np.array(keys[:4])
        insulator = Insulator(thickness, keys[4], margin=margin, rim_thickness=rim)
        yield Electrode(Disc(radius), insulator), keys[5], rows
    contact = pd.read_csv(REFERENCE / "contact.csv").sort_values(["depth_mm", "inner_mm"])
    for (name, impedance), rows in contact.groupby(["electrode", "specific_impedance_ohm_m2"]):
        yield (
            Electrode(Disc(0.01) if name == "disc" else TRIPOLAR.shape, Contact(impedance)),
            10,
            rows,
        )


def accuracy():
    print("Errors, as shares of what each target allows")
    fine, shares = bemcap.solve_head(Head.sphere(subdivisions=4), "galerkin"), {}
    fine.factorise()

    def note(name, found, true, relative, floor=0.0):
        allowed = np.maximum(relative * np.abs(true), floor)
        shares[name] = max(shares.get(name, 0), np.max(np.abs(found - true) / allowed))

    for electrode, frequency, rows in reference_cases():
        true_full, true_mean = (rows[k].to_numpy().reshape(3, -1) for k in ("full_uV", "mean_uV"))
        true = true_full / true_mean - 1
        full, mean = full_and_mean(electrode, DEPTHS, frequency=frequency)
        note("full/mean − 1, analytic (10% or 0.0005)", full / mean - 1, true, 0.1, 5e-4)
        if electrode.shape == TRIPOLAR.shape:
            w = TRIPOLAR.weights
            found, true = full @ w / (mean @ w) - 1, true_full @ w / (true_mean @ w) - 1
            note("the same, tripolar (20% or 0.003)", found, true, 0.2, 3e-3)
            continue
        full, mean = full_and_mean(electrode, DEPTHS, fine, frequency=frequency)
        note("the same, Galerkin at 2,562 (20% or 0.001)", full / mean - 1, true, 0.2, 1e-3)
        if electrode.capacitance is None:
            continue
        coupled = bemcap.couple(SPHERE, CZ, electrode, frequency=frequency)
        for row in rows.itertuples():
            response = coupled.respond(radial(row.depth_mm))
            note("phase (10%)", np.angle(response.volts, deg=True), row.phase_deg, 0.1)
            note("scalp_change (10%)", response.scalp_change, row.scalp_change, 0.1)
            note("capacitance (3%)", 1e12 * electrode.capacitance_on(10), row.capacitance_pF, 0.03)
    for name, share in shares.items():
        report(name, share, 1)

    print("The tripolar gain")
    sites = pd.read_csv(REFERENCE / "sphere-electrodes.tsv", sep="\t")
    layout = Layout(sites["name"], sites[["x", "y", "z"]].to_numpy())
    sources = pd.read_csv(REFERENCE / "sphere-sources.csv").to_numpy()
    true = np.load(REFERENCE / "sphere-gain.npz")["tripolar"]
    exact, meshed = (
        bemcap.solve(head, layout, TRIPOLAR, reading="mean").gain(sources)
        for head in (SPHERE, fine)
    )
    report("analytic, of the largest value", abs(exact - true).max() / abs(true).max(), 1e-5)
    medians = np.median(bemcap.nrdm(meshed, true).reshape(6, -1), axis=1)
    report("Galerkin at 2,562, worst median NRDM from 5 mm", medians[2:].max(), 0.025)


def spiral(count):
    """Sites spread evenly over the top two thirds of the sphere."""
    steps = np.arange(count) + 0.5
    z, turn = 1 - 1.3 * steps / count, np.exp(1j * np.pi * (3 - np.sqrt(5)) * steps)
    across = np.sqrt(1 - z**2) * turn
    return Layout(map(str, range(count)), 0.1 * np.column_stack([across.real, across.imag, z]))


def speed():
    sources = 0.7 * spiral(240).positions

    def seconds(head, layout, electrode, reading):
        start = perf_counter()
        bemcap.solve(head, layout, electrode, reading=reading, method="galerkin").gain(sources)
        return perf_counter() - start

    wet = Electrode(Disc(5e-3), Contact(1e-4))
    seconds(SPHERE, CAP, wet, "full")  # loads the kernels
    for title, head, layout, electrodes, repeats, limit in (
        ("64 sites, 642", SPHERE, CAP, {"capacitive": Electrode(Disc(0.01)), "wet": wet}, 5, 2),
        ("256 sites, 2,562", Head.sphere(subdivisions=4), spiral(256), {"wet": wet}, 1, 3),
    ):
        point = min(seconds(head, layout, wet, "point") for _ in range(repeats))
        print(f"{title} vertices: `full` over the {point:.2f} s of `point`")
        for name, electrode in electrodes.items():
            full = min(seconds(head, layout, electrode, "full") for _ in range(repeats))
            report(name, full / point, limit)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report("peak memory, GB", peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), 3)


INTERFACES = {
    "1 mm insulator, flush": Insulator(),
    "the same, 2 mm wider than the metal": Insulator(margin=2e-3),
    "the same, 1.75 mm thick at the rim": Insulator(rim_thickness=1.75e-3),
    "0.1 mm coating on 3 mm of hair, 3 mm wider": Insulator(
        1e-4, margin=3e-3, under=[Layer(3e-3, 1.5)]
    ),
    "the same on 0.1 mm of sweat (1 S/m)": Insulator(
        1e-4, margin=3e-3, under=[Layer(1e-4, 80, conductivity=1)]
    ),
    "contact, 1 Ω·m²": Contact(1),
    "contact, 0.01 Ω·m²": Contact(0.01),
    "contact, 10⁻⁵ Ω·m²": Contact(1e-5),
}


def percents(values):
    return [f"{100 * value:+.2f}%".replace("-", "−") for value in np.ravel(values)]


def cap_nrdm(electrode, first, second):
    dipole = radial(5)
    a, b = (bemcap.solve(SPHERE, CAP, electrode, reading=each) for each in (first, second))
    return f"{bemcap.nrdm(a.potentials(dipole), b.potentials(dipole)):.4f}"


def tables():
    deep = [f"{depth} mm deep" for depth in DEPTHS]
    rows = []
    for radius in (2.5, 5, 10, 14):
        disc = Electrode(Disc(1e-3 * radius))
        error = volts(disc, "point", DEPTHS) / volts(disc, "mean", DEPTHS) - 1
        rows.append([f"{radius} mm", *percents(error), cap_nrdm(disc, "point", "mean")])
    table("point/mean − 1", ["Radius", *deep, "Cap's NRDM"], rows)

    rows = []
    for name, interface in INTERFACES.items():
        disc = Electrode(Disc(0.01), interface)
        full, mean = full_and_mean(disc, DEPTHS)
        change = bemcap.couple(SPHERE, CZ, disc).respond(radial(5)).scalp_change
        figures = [cap_nrdm(disc, "mean", "full"), f"{change:.2g}"]
        rows.append([name, *percents(full / mean - 1), *figures])
    table("full/mean − 1", ["Disc of 10 mm radius", *deep, "Cap's NRDM", "Scalp change"], rows)

    rows = []
    for permittivity, frequency in (10, 1e3), (10, 1e5), (1e4, 1e3), (1e4, 1e4), (1e4, 1e5):
        disc = Electrode(Disc(0.01), Insulator(permittivity=permittivity))
        coupled = bemcap.couple(SPHERE, CZ, disc, frequency=frequency)
        response = coupled.respond(radial(5))
        ratio = (response.volts / coupled.mean(radial(5))).item()
        figures = [f"{np.angle(ratio, deg=True):.2g}°", f"{response.scalp_change:.2g}"]
        keys = [f"{permittivity:,.0f}", f"{frequency / 1e3:g} kHz"]
        rows.append([*keys, *percents(abs(ratio) - 1), *figures])
    table("Frequency", ["Permittivity", "Frequency", "Size", "Phase", "Scalp change"], rows)

    rows, ring_rows, wet = [], [], Electrode(Disc(0.01), Contact(1e-5))
    sources = 0.82 * spiral(40).positions
    rings = bemcap.solve(SPHERE, CAP, TRIPOLAR, reading="mean").gain(sources)
    for name, head, method in (
        ("analytic", SPHERE, "analytic"),
        ("Galerkin, 642, smooth", SPHERE.tessellated(smooth=True), "galerkin"),
        ("Galerkin, 2,562", Head.sphere(subdivisions=4), "galerkin"),
        ("Galerkin, 642", SPHERE, "galerkin"),
        ("Galerkin, 642, unrefined", SPHERE, "galerkin"),
        ("centroid, 642", SPHERE, "centroid"),
    ):
        solver = bemcap.solve_head(head, method, refine=False if "unrefined" in name else None)
        full, mean = full_and_mean(wet, DEPTHS, solver)
        with warnings.catch_warnings(action="ignore", category=bemcap.BemcapWarning):
            gain = bemcap.solve(solver, CAP, TRIPOLAR, reading="mean").gain(sources)
        rows.append([name, *percents(full / mean - 1)])
        ring_rows.append([name, f"{np.median(bemcap.nrdm(gain, rings)):.3f}"])
    table("Meshes", ["Solver, vertices", *deep], rows)
    table("The mesh that rings need", ["Solver, vertices", "NRDM"], ring_rows[1:])

    by_depth = [bemcap.selectivity(SPHERE, TRIPOLAR, CZ.positions[0], 1e-3 * d) for d in DEPTHS]
    rows = [
        [
            profiles[0].name,
            ", ".join(f"{weight:.4g}" for weight in profiles[0].weights).replace("-", "−"),
            *(f"{1e3 * each.width:.1f} mm ({each.selectivity:.1f})" for each in profiles),
            f"{abs(profiles[1].gain[0] / by_depth[1][0].gain[0]):.3g}",
        ]
        for profiles in zip(*by_depth, strict=True)
    ]
    table("Selectivity", ["Channel", "Weights", *deep, "Peak at 5 mm"], rows)


if __name__ == "__main__":
    parts = {"speed": speed, "accuracy": accuracy, "tables": tables}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {unknown.pop()!r}. Choose from: {', '.join(parts)}.")
    for name, part in parts.items():
        if name in (sys.argv[1:] or parts):
            part()
    sys.exit(bool(missed_targets))
