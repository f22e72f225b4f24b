"""Refinement under the electrodes: its accuracy and its cost, for docs/solvers.md.

    python validation/refinement.py [accuracy] [speed]

Without a word it does both. It ends with status 1 if a target is missed. The truth is the series
and the finite-element tables in tests/reference. Times are the processor's, over all threads.
"""

import sys
import warnings
from time import process_time

import numpy as np
from electrodes import (
    DEPTHS,
    REFERENCE,
    SPHERE,
    TRIPOLAR,
    full_and_mean,
    missed_targets,
    reference_cases,
    report,
    table,
)

import bemcap
from bemcap import Contact, Disc, Electrode, Head

FINE = Head.sphere(subdivisions=4)
CAP = bemcap.read_layout(REFERENCE / "sphere-electrodes.tsv")
SOURCES = np.loadtxt(REFERENCE / "sphere-sources.csv", delimiter=",", skiprows=1)
GAINS = np.load(REFERENCE / "sphere-gain.npz")


def medians(found, true, groups=6):
    return np.median(bemcap.nrdm(found, true).reshape(groups, -1), axis=1)


def accuracy():
    coarse, fine = (bemcap.solve_head(head, "galerkin") for head in (SPHERE, FINE))
    rows, outer_rows = [], []
    anywhere = SPHERE.with_source_region("head")
    outer = np.load(REFERENCE / "anywhere.npz")["outer_sources"]
    true_outer = bemcap.solve(anywhere, CAP, TRIPOLAR, reading="mean").gain(outer)
    for name, solver in ("642", coarse), ("2,562", fine):
        for refine in False, True:
            options = {"reading": "mean", "refine": refine}
            label = [name, "yes" if refine else "no"]
            gain = bemcap.solve(solver, CAP, TRIPOLAR, **options).gain(SOURCES)
            rows.append(["Rings", *label, *(f"{x:.3f}" for x in medians(gain, GAINS["tripolar"]))])
            gain = bemcap.solve(solver.retuned(10, anywhere), CAP, TRIPOLAR, **options).gain(outer)
            outer_rows.append([*label, *(f"{x:.3f}" for x in medians(gain, true_outer, 4))])
    for refine in False, True:
        gain = bemcap.solve(coarse, CAP, reading="point", refine=refine).gain(SOURCES)
        errors = (f"{x:.3f}" for x in medians(gain, GAINS["point"]))
        rows.append(["Points", "642", "yes" if refine else "no", *errors])
    depths = [f"{depth} mm" for depth in (1, 2, 5, 10, 20, 40)]
    table("Median NRDM by depth", ["Electrodes", "Vertices", "Refined", *depths], rows)
    radii = [f"{radius} mm" for radius in (89.5, 94, 96, 98)]
    table("Rings, for sources at these radii", ["Vertices", "Refined", *radii], outer_rows)

    print("\nFrom 642 vertices, with no setting")
    gain = bemcap.solve(coarse, CAP, TRIPOLAR, reading="mean").gain(SOURCES)
    report("rings, worst median NRDM from 5 mm", medians(gain, GAINS["tripolar"])[2:].max(), 0.02)
    worst = 0
    for electrode, frequency, known in reference_cases():
        full, mean = full_and_mean(electrode, DEPTHS, coarse, frequency=frequency)
        true = (known.full_uV - known.mean_uV).to_numpy()
        allowed = np.maximum(0.1 * abs(true), 5e-4 * known.mean_uV.to_numpy())
        worst = max(worst, (abs(1e6 * (full - mean).ravel() - true) / allowed).max())
    report("full − mean, as a share of 10% or 0.0005 of mean", worst, 1)


def speed():
    def seconds(head, electrode, **options):
        def once():
            start = process_time()
            bemcap.solve(head, CAP, electrode, method="galerkin", **options).gain(SOURCES)
            return process_time() - start

        return min(once() for _ in range(3))

    print("\nTimes for 63 sites and 240 sources")
    for reading in "mean", "full":
        ours = seconds(SPHERE, TRIPOLAR, reading=reading)
        plain, refined = (seconds(FINE, TRIPOLAR, reading=reading, refine=r) for r in (False, None))
        print(
            f"  rings, {reading}: {ours:.2f} s; 2,562 takes {plain:.2f} s, or {refined:.2f} refined"
        )
        report("642 over 2,562 unrefined", ours / plain, 0.5)
    point = seconds(SPHERE, TRIPOLAR, reading="point")
    for name, disc in (
        ("capacitive", Electrode(Disc(0.01))),
        ("wet", Electrode(Disc(5e-3), Contact(1e-4))),
    ):
        plain, refined = (seconds(SPHERE, disc, refine=r) / point for r in (False, None))
        print(f"  {name} discs, full over point: {refined:.1f}, and {plain:.1f} unrefined")


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "speed": speed}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {unknown.pop()!r}. Choose from: {', '.join(parts)}.")
    warnings.filterwarnings("ignore", "The scalp mesh is too coarse")
    for name, part in parts.items():
        if name in (sys.argv[1:] or parts):
            part()
    sys.exit(bool(missed_targets))
