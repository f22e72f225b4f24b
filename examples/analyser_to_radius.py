"""From an impedance analyser's file to the radius within which a source can be located.

    python examples/analyser_to_radius.py [SPECTRUM]

The spectrum is that of a disc of 5 mm radius in paste. The one beside this script is simulated.
"""

import math
import sys
from pathlib import Path

import bemcap

MEASURED_RADIUS = 5e-3
AMPLIFIER = bemcap.Amplifier(
    input_resistance=1e9, input_capacitance=10e-12, voltage_noise=20e-9, current_noise=50e-15
)
DIPOLE = bemcap.Dipole([0, 0, 0.067], [0, 0, 20e-9])

spectrum = bemcap.read_spectrum(
    sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("disc-in-paste.DTA")
)
# R0 is the paste's resistance. On a head, the scalp takes its place.
fit = bemcap.fit_circuit(spectrum, area=math.pi * MEASURED_RADIUS**2, bath="R0")
contact = bemcap.Contact(circuit=fit.circuit)
print(f"{fit.circuit.notation} fits to {fit.residual:.1%}")

head, layout = bemcap.Head.sphere(), bemcap.Layout.standard("biosemi64")
radii = {}
for size in (1e-3, 2.5e-3, 5e-3):
    electrode = bemcap.Electrode(bemcap.Disc(size), contact)
    budget = bemcap.noise_budget(electrode, AMPLIFIER, (1, 100), scalp_conductivity=0.33)
    field = bemcap.solve(head, layout, electrode, amplifier=AMPLIFIER)
    bound = bemcap.cramer_rao(field, DIPOLE, noise=budget.noise_at_output[0])
    radii[size] = bound.ellipsoid(0.9).equivalent_radius
    print(
        f"Discs of {1e3 * size:3g} mm radius: {1e6 * budget.noise[0]:.2f} µV of noise,"
        f" and a Cramér-Rao radius of {1e3 * radii[size]:.1f} mm"
    )
