"""How reliably and how fast circuits are fitted, and how well a multisine run recovers one.

Usage: python validation/impedance.py [CIRCUITS_OF_EACH_KIND]
"""

import sys
import time

import numpy as np
from scipy.signal import lsim

from bemcap.impedance.circuit import Circuit
from bemcap.impedance.fit import fit_circuit
from bemcap.impedance.models import MODELS, PRESETS
from bemcap.impedance.multisine import capped_current, design_multisine
from bemcap.impedance.notation import parse
from bemcap.impedance.parasitic import estimate_parasitic, without_parasitic
from bemcap.impedance.spectrum import Spectrum
from bemcap.impedance.waveforms import spectrum_from_waveforms

FREQUENCY = np.geomspace(0.1, 1e5, 61)
RANGES = {"R": (1, 1e10), "W": (1, 1e10), "C": (1e-12, 1e-3), "CPE": (1e-12, 1e-3)}
#: A fit is at the noise floor if its residual is no larger than the true circuit's, to this share.
SLACK = 1e-3
PARASITIC, SENSE, LIMITER = 0.7e-9, 22e3, 10e6
#: V rms on each sample of each channel.
RECORDER_NOISE = 2e-6


def random_circuit(notation, random, visible):
    """Values drawn over their whole ranges; if ``visible``, so that each shapes the spectrum."""
    while True:
        level, values, inside = 10 ** random.uniform(0, 10), [], True
        for element in parse(notation).elements:
            kind, (low, high) = element.kind, RANGES[element.symbol]
            alpha = random.uniform(0.5, 1)
            size = np.exp(random.uniform(np.log(low), np.log(high)))
            if visible:
                form = abs(kind.form(2j * np.pi * random.choice(FREQUENCY, 1), alpha)[0])
                size = (level * 10 ** random.uniform(-1.5, 1.5) / form) ** kind.power
            inside &= low <= size <= high
            values += [size, alpha][: len(element.slots)]
        if inside:
            return Circuit(notation, values)


def fits(count):
    print("circuit       values       at the floor  median time")
    for seed, (name, notation) in enumerate(MODELS.items()):
        for visible in (False, True):
            random, reached, seconds = np.random.default_rng(seed), 0, []
            for _ in range(count):
                true = random_circuit(notation, random, visible).impedance(FREQUENCY)
                measured = true * (1 + 0.01 * ([1, 1j] @ random.normal(size=(2, len(true)))))
                start = time.process_time()
                fit = fit_circuit(Spectrum(FREQUENCY, measured), name)
                seconds.append(time.process_time() - start)
                floor = np.sqrt(np.mean(np.abs(true / measured - 1) ** 2))
                reached += fit.residual <= floor * (1 + SLACK)
            kind = "all visible" if visible else "independent"
            print(f"{name:13} {kind:12} {reached:6}/{count:<6} {np.median(seconds):8.3f} s")


def recorded(numerator, denominator, volts, rate):
    """The volts across the sense resistor and the load, switched on from rest, in the time domain.

    The load's impedance is a ratio of polynomials in s, with the parasitic across it.
    """
    loaded = np.polyadd(denominator, np.polymul([PARASITIC, 0], numerator))
    loop = np.polyadd((LIMITER + SENSE) * loaded, numerator)
    across = lsim((numerator, loop), volts, np.arange(len(volts)) / rate)[1]
    return across, (volts - across) * SENSE / (LIMITER + SENSE)


def multisine_runs(repeats=20):
    signal, random = design_multisine(), np.random.default_rng(0)
    print(f"\nmultisine: {len(signal.cycles)} tones, crest factor {signal.crest_factor:.2f}")
    fine = 8  # the simulation's steps in a sample
    wave = np.tile(np.fft.irfft(np.fft.rfft(signal.waveform), fine * signal.samples) * fine, 3)

    def runs(numerator, denominator, current):
        clean = recorded(numerator, denominator, current * LIMITER * wave, fine * signal.rate)
        clean = np.array(clean)[:, ::fine]
        for _ in range(repeats):
            voltage, sense = clean + RECORDER_NOISE * random.normal(size=clean.shape)
            yield spectrum_from_waveforms(voltage, sense, signal.rate, SENSE)

    parasitic, _ = estimate_parasitic([next(runs([1e6], [1], 28e-9))])
    print(f"parasitic from a 1 MΩ resistor: {1e9 * parasitic:.4f} nF")
    for name, density in (("ear-dry", 2e-3), ("ear-wet", 11e-3)):
        r0, r1, c1 = true = np.array(PRESETS[name].values)
        current = capped_current(PRESETS[name].area, density)
        found = [
            fit_circuit(without_parasitic(spectrum, parasitic), "ear").circuit.values
            for spectrum in runs([r0 * r1 * c1, r0 + r1], [r1 * c1, 1], current)
        ]
        print(f"{name}: largest error of {repeats} runs {np.abs(found / true - 1).max():.2%}")


if __name__ == "__main__":
    fits(int(sys.argv[1]) if sys.argv[1:] else 200)
    multisine_runs()
