"""How much of an auditory response reaches the ear, wet and dry, beside a cap: docs/ears.md.

    python validation/ears.py TISSUES.nii.gz [RESOLUTION_IN_MM]

The image is the New York Head, with the labels 1 to 6 for white matter, grey matter, CSF, bone,
skin and air.
"""

import sys
import time

import numpy as np

import bemcap
from bemcap.forward.sources.responses import RESPONSES

TRIALS = 100
CAP = "biosemi64"
LABELS = {"brain": [1, 2], "csf": [3], "skull": [4], "scalp": [5], "air": [6]}
STUDY = {
    "head.labels": LABELS,
    "layout.positions": f"earpiece+ceegrid+{CAP}",
    "background.rms": "10 uV",
    "noise.band": [1, 30],
    "amplifier.input_resistance": "1 GOhm",
    "amplifier.input_capacitance": "10 pF",
    "amplifier.voltage_noise": "20 nV/√Hz",
    "amplifier.current_noise": "0.1 pA/√Hz",
}
#: The contact in the concha, and everywhere else. Each is scaled to the electrode's area.
CONTACTS = {"wet": ("ear-wet-concha-left", "ear-wet-left"), "dry": ("ear-dry-right",) * 2}
CANAL, CONCHA, GRID, ON_CAP = (
    bemcap.Layout.standard(name).names for name in ("ear-canal", "ear-concha", "ceegrid", CAP)
)


def auditory() -> list[bemcap.Dipole]:
    """The N100 at its places in MNI152, which is the New York Head's own frame."""
    n100 = RESPONSES["auditory"]
    moment = n100.moment * np.array(n100.direction) / np.linalg.norm(n100.direction)
    return [bemcap.Dipole(1e-3 * np.array(place), moment) for place in (n100.left, n100.right)]


def right(names: tuple[str, ...]) -> tuple[str, ...]:
    return names[len(names) // 2 :]


SETS = {
    "Cap of 64": ON_CAP,
    "Grid, against Cz": (*right(GRID), "Cz"),
    "Concha, against Cz": (*right(CONCHA), "Cz"),
    "Canal, against Cz": (*right(CANAL), "Cz"),
    "Grids on both ears": GRID,
    "Earpieces in both ears": CONCHA + CANAL,
    "One grid": right(GRID),
    "One earpiece": right(CONCHA) + right(CANAL),
    "One concha": right(CONCHA),
    "One canal": right(CANAL),
}


def electrodes(concha: str, other: str) -> dict[str, object]:
    sites = {name: {"shape": "rectangle", "size": [2.8e-3, 5e-3]} for name in CANAL}
    sites |= {name: {"radius": 3e-3, "contact": {"circuit": concha}} for name in CONCHA}
    sites |= {name: {"radius": 1.5e-3} for name in GRID}
    return {"electrode.radius": 5e-3, "electrode.contact.circuit": other, "electrode.sites": sites}


def figures(found: bemcap.SignalToNoise, names: tuple[str, ...]) -> tuple[str, float, float, float]:
    """The pair that reads the most, its amplitude and SNR, and the SNR of all the sites."""
    rows = [found.names.index(name) for name in names]
    volts = sum(map(found.field.potentials, auditory()))[rows]
    noise = np.asarray(found.noise)[np.ix_(rows, rows)]
    a, b = np.unravel_index(abs(volts[:, None] - volts).argmax(), noise.shape)
    amplitude, rms = abs(volts[a] - volts[b]), np.sqrt(noise[a, a] + noise[b, b] - 2 * noise[a, b])
    chain = np.diff(np.eye(len(rows)), axis=0)
    signal = chain @ volts
    combined = np.sqrt(abs(signal.conj() @ np.linalg.solve(chain @ noise @ chain.T, signal)))
    return (
        f"{names[a]}–{names[b]}",
        amplitude,
        TRIALS**0.5 * amplitude / rms,
        TRIALS**0.5 * combined,
    )


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells), "|")


def main(image: str, resolution: str | None = None) -> None:
    values = STUDY | {"head.segmentation": image}
    if resolution:
        values["head.resolution"] = f"{resolution} mm"
    setup = bemcap.Setup(bemcap.Study().with_values(values | electrodes(*CONTACTS["wet"])))
    print(setup.head, flush=True)
    wet, dry = (bemcap.snr(setup.with_values(electrodes(*pair))) for pair in CONTACTS.values())
    row("Sites", "Pair", "µV", "Share", "Dry, µV", "Pair's SNR, wet", "dry", "All, wet", "dry")
    whole = figures(wet, ON_CAP)[1]
    for title, names in SETS.items():
        (pair, volts, *snr), (_, loaded, *dry_snr) = figures(wet, names), figures(dry, names)
        share = f"{100 * volts / whole:.2g}%"
        row(title, pair, 1e6 * volts, share, 1e6 * loaded, snr[0], dry_snr[0], snr[1], dry_snr[1])
    for title, found in (("Wet", wet), ("Dry", dry)):
        parts = {name: rms[found.names.index("ERE")] for name, rms in found.parts.items()}
        print(f"{title} noise at ERE, µV:", {n: round(1e6 * float(v), 3) for n, v in parts.items()})
    print(f"{time.process_time():.0f} s of processor time.")


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
