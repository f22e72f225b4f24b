"""The EEG gain of an OpenMEEG model, for point electrodes and for capacitive discs.

    python examples/from_openmeeg.py
    python examples/from_openmeeg.py Head.geom Head.patches Head.dip --unit m --out gain.txt

With no files it takes the small sphere in examples/openmeeg, which is in millimetres.
"""

import argparse
from pathlib import Path

import numpy as np

import bemcap

SPHERE = Path(__file__).parent / "openmeeg" / "sphere"
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
for suffix in ("geom", "patches", "dip"):
    parser.add_argument(suffix, nargs="?", type=Path, default=SPHERE.with_suffix(f".{suffix}"))
parser.add_argument("--unit", choices=METRES, default="mm", help="of the coordinates in all three")
parser.add_argument("--out", type=Path, help="for the point gain: electrodes × dipoles, in V/(A·m)")
given = parser.parse_args()

# The .geom names its meshes, and the .cond beside it gives the conductivities.
head = bemcap.read_head(given.geom, unit=given.unit)
layout = bemcap.read_layout(given.patches, head, unit=given.unit)
rows = np.loadtxt(given.dip, ndmin=2)
dipoles = [bemcap.Dipole(METRES[given.unit] * row[:3], row[3:]) for row in rows]

# One solve of the head serves both kinds of electrode.
solver = bemcap.solve_head(head)
disc = bemcap.Electrode(bemcap.Disc(10e-3), bemcap.Insulator(thickness=1e-3, permittivity=10))
fields = bemcap.solve(solver, layout, reading="point"), bemcap.solve(solver, layout, disc)
point, capacitive = (
    np.column_stack([field.potentials(dipole).real for dipole in dipoles]) for field in fields
)

print("Dipole   Peak, V/(A·m)   Discs against points: NRDM     MAG")
figures = abs(point).max(axis=0), bemcap.nrdm(capacitive, point), bemcap.mag(capacitive, point)
for number, (peak, nrdm, mag) in enumerate(zip(*figures, strict=True), 1):
    print(f"{number:6} {peak:15.4g} {nrdm:28.4f} {mag:7.4f}")
if given.out:
    np.savetxt(given.out, point)
