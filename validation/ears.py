"""How much of an auditory response reaches the ear, wet and dry, beside a cap: docs/ears.md.

    python validation/ears.py TISSUES.nii.gz [RESOLUTION_IN_MM]

The image is the New York Head, with the labels 1 to 6 for white matter, grey matter, CSF, bone,
skin and air.
"""

import sys

import numpy as np

import bemcap
from bemcap.forward.sources.responses import RESPONSES
from bemcap.head.segmented.cortex import segmented_cortex
from bemcap.noise.background import BrainRhythms, dipole_covariance, median_against_average

TRIALS, BAND, BACKGROUND, DIPOLES = 100, (1.0, 30.0), 10e-6, 4000
#: In m: how far inside the brain the response's dipoles lie, at least.
DEPTH = 2e-3
CAP = "biosemi32"
LABELS = {"brain": [1, 2], "csf": [3], "skull": [4], "scalp": [5], "air": [6]}
AMPLIFIER = bemcap.Amplifier(
    input_resistance=1e9, input_capacitance=10e-12, voltage_noise=20e-9, current_noise=0.1e-12
)
#: Whose contact is in the concha, and everywhere else. Each is scaled to the electrode's area.
CONTACTS = {"wet": ("ear-concha-wet", "ear-canal-wet"), "dry": ("ear-canal-dry",) * 2}
CANAL, CONCHA, GRID, ON_CAP = (
    bemcap.Layout.standard(name).names for name in ("ear-canal", "ear-concha", "ceegrid", CAP)
)
SHAPES = {
    CANAL: bemcap.Rectangle((2.8e-3, 5e-3)),
    CONCHA: bemcap.Disc(3e-3),
    GRID: bemcap.Disc(1.5e-3),
    ON_CAP: bemcap.Disc(5e-3),
}


def right(names: tuple[str, ...]) -> tuple[str, ...]:
    return names[len(names) // 2 :]


SETS = {
    "Cap of 32": ON_CAP,
    "Grid and Cz": (*right(GRID), "Cz"),
    "Concha and Cz": (*right(CONCHA), "Cz"),
    "Canal and Cz": (*right(CANAL), "Cz"),
    "Both grids": GRID,
    "Both earpieces": CONCHA + CANAL,
    "One grid": right(GRID),
    "One earpiece": right(CONCHA) + right(CANAL),
    "One concha": right(CONCHA),
    "One canal": right(CANAL),
}


def auditory(head: bemcap.Head) -> list[bemcap.Dipole]:
    """The N100 in MNI152, which is the New York Head's frame; moved out of any sulcus."""
    n100, steps = RESPONSES["auditory"], np.indices((13, 13, 13)).reshape(3, -1).T - 6
    steps = steps[np.argsort(np.linalg.norm(steps, axis=1), kind="stable")]
    moment = n100.moment * np.array(n100.direction) / np.linalg.norm(n100.direction)
    around = [1e-3 * (place + steps) for place in (n100.left, n100.right)]
    return [bemcap.Dipole(near[head.depth(near) >= DEPTH][0], moment) for near in around]


def electrodes(contact: str) -> dict[str, bemcap.Electrode]:
    concha, other = (bemcap.electrode_preset(name).interface for name in CONTACTS[contact])
    return {
        name: bemcap.Electrode(shape, concha if names == CONCHA else other)
        for names, shape in SHAPES.items()
        for name in names
    }


def front_ends(contact: str) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's gain at 10 Hz, and its own noise in V rms, referred to the skin."""
    worn = electrodes(contact)
    budgets = {each: bemcap.noise_budget(each, AMPLIFIER, BAND) for each in set(worn.values())}
    own = [budgets[each] for each in worn.values()]
    return np.ravel([each.gain for each in own]), np.ravel([each.noise for each in own])


def figures(volts: np.ndarray, noise: np.ndarray) -> tuple[int, int, float, float, float]:
    """The pair that reads the most, its amplitude and SNR, and the SNR of all the sites."""
    a, b = np.unravel_index(abs(volts[:, None] - volts).argmax(), noise.shape)
    amplitude, rms = abs(volts[a] - volts[b]), np.sqrt(noise[a, a] + noise[b, b] - 2 * noise[a, b])
    chain = np.diff(np.eye(len(volts)), axis=0)
    combined = np.sqrt(chain @ volts @ np.linalg.solve(chain @ noise @ chain.T, chain @ volts))
    return a, b, amplitude, TRIALS**0.5 * amplitude / rms, TRIALS**0.5 * combined


def row(*cells: object) -> None:
    print("|", " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells), "|")


def read(head: bemcap.Head) -> tuple[np.ndarray, np.ndarray]:
    """What the metals' means read of the response, and their covariance from the background."""
    dipoles, cortex = auditory(head), segmented_cortex(head).thinned(DIPOLES)
    print(head, *dipoles, sep="\n", flush=True)
    layout = bemcap.Layout.standard(f"ear-canal+ear-concha+ceegrid+{CAP}")
    field = bemcap.solve(head, layout, electrodes("wet"), reading="mean")
    return field.potentials(dipoles), dipole_covariance(
        field, cortex.positions, np.sqrt(cortex.areas)
    )


def table(volts: np.ndarray, background: np.ndarray) -> None:
    names, cap = list(electrodes("wet")), slice(-len(ON_CAP), None)
    level = BACKGROUND / median_against_average(background[cap, cap])
    background = level**2 * BrainRhythms().power(BAND) * background
    ends = {contact: front_ends(contact) for contact in CONTACTS}
    for contact, (gain, noise) in ends.items():
        each = {name: f"{1e6 * noise[names.index(name)]:.2f}" for name in ("ERE", "R1", "Cz")}
        print(f"{contact}: the gain is {abs(gain).min():.4f} or more; own noise in µV: {each}")
    row("Sites", "Pair", "µV", "Share", "Pair's SNR, wet", "dry", "All sites' SNR, wet", "dry")
    for title, sites in SETS.items():
        rows = [names.index(name) for name in sites]
        (a, b, amplitude, pair, combined), dry = (
            figures(volts[rows], (background + np.diag(own**2))[np.ix_(rows, rows)])
            for _, own in ends.values()
        )
        share = f"{100 * amplitude / np.ptp(volts[cap]):.3g}%"
        row(title, f"{sites[a]}–{sites[b]}", 1e6 * amplitude, share, pair, dry[3], combined, dry[4])


def main(image: str, millimetres: str = "4") -> None:
    size = 1e-3 * float(millimetres)
    table(*read(bemcap.read_segmentation(image, LABELS, resolution=size, ear_canals=True).head))


if __name__ == "__main__":
    if not 2 <= len(sys.argv) <= 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
