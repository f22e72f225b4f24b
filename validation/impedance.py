"""How reliably and how fast circuits are fitted, and how well a multisine run recovers one.

Usage: python validation/impedance.py [CIRCUITS_OF_EACH_KIND]
"""

import sys
import time
from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import cont2discrete, lfilter, resample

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
RECORDER_NOISE = 20e-6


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


def measured(circuit, random, frequency=FREQUENCY):
    """With 1% of noise on the real and on the imaginary part."""
    noise = 0.01 * ([1, 1j] @ random.normal(size=(2, len(frequency))))
    return Spectrum(frequency, circuit.impedance(frequency) * (1 + noise))


def residual(circuit, spectrum):
    ratio = circuit.impedance(spectrum.frequency) / spectrum.impedance
    return np.sqrt(np.mean(np.abs(ratio - 1) ** 2))


def peer_residual(true, spectrum):
    """What SciPy reaches when it is started at the true values."""
    network, s = parse(true.notation), 2j * np.pi * spectrum.frequency

    def misfit(logs):
        return (network.impedance(s, np.exp(logs)[None])[0] / spectrum.impedance - 1).view(float)

    start, is_exponent = np.log(true.values), [not unit for unit in true.units.values()]
    found = least_squares(misfit, start, bounds=(start - 30, np.where(is_exponent, 0, start + 30)))
    return np.sqrt(2 * found.cost / len(s))


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def fits(count):
    """Print a row for each kind of circuit, and return whether all meet the targets."""
    print("circuit       values       at the floor  as good as SciPy  median time  over SciPy's")
    passed = True
    for (seed, name), visible in product(enumerate(MODELS), (False, True)):
        random, rows = np.random.default_rng(seed), []
        for _ in range(count):
            true = random_circuit(MODELS[name], random, visible)
            spectrum = measured(true, random)
            fit, seconds = timed(fit_circuit, spectrum, name)
            best, peer_seconds = timed(peer_residual, true, spectrum)
            floor = residual(true, spectrum)
            rows.append((fit.residual / floor, fit.residual / best, seconds, peer_seconds))
        at_floor, at_best = (np.array(rows)[:, :2] <= 1 + SLACK).mean(axis=0)
        seconds, peer_seconds = np.median(rows, axis=0)[2:]
        print(
            f"{name:13} {'all visible' if visible else 'independent':12} {at_floor:12.1%}"
            f" {at_best:17.1%} {seconds:10.3f} s {seconds / peer_seconds:13.1f}"
        )
        passed &= at_floor >= 0.98 and seconds < 0.3
    return passed


def recorded(numerator, denominator, volts, rate):
    """The volts across the sense resistor and the load, switched on from rest, in the time domain.

    The load's impedance is a ratio of polynomials in s, with the parasitic across it.
    """
    loaded = np.polyadd(denominator, np.polymul([PARASITIC, 0], numerator))
    loop = np.polyadd((LIMITER + SENSE) * loaded, numerator)
    forward, back, _ = cont2discrete((numerator, loop), 1 / rate, "foh")
    across = lfilter(forward.ravel(), back, volts)
    return across, (volts - across) * SENSE / (LIMITER + SENSE)


def multisine_errors(signal, repeats):
    """The parasitic found from a 1 MΩ resistor, and each ear model's largest relative error."""
    random, fine = np.random.default_rng(0), 16  # the simulation's steps in a sample
    wave = np.tile(resample(signal.waveform, fine * signal.samples), 3)

    def runs(numerator, denominator, current):
        clean = recorded(numerator, denominator, current * LIMITER * wave, fine * signal.rate)
        clean = np.array(clean)[:, ::fine]
        for _ in range(repeats):
            voltage, sense = clean + RECORDER_NOISE * random.normal(size=clean.shape)
            yield spectrum_from_waveforms(voltage, sense, signal.rate, SENSE)

    parasitic, _ = estimate_parasitic([next(runs([1e6], [1], 28e-9))])
    errors = {}
    for name, density in (("ear-dry", 2e-3), ("ear-wet", 11e-3)):
        r0, r1, c1 = true = np.array(PRESETS[name].values)
        current = capped_current(PRESETS[name].area, density)
        found = [
            fit_circuit(without_parasitic(spectrum, parasitic), "ear").circuit.values
            for spectrum in runs([r0 * r1 * c1, r0 + r1], [r1 * c1, 1], current)
        ]
        errors[name] = np.abs(found / true - 1).max()
    return parasitic, errors


def main(count=200):
    passed, signal = fits(int(count)), design_multisine()
    print(f"\nmultisine: {len(signal.cycles)} tones, crest factor {signal.crest_factor:.2f}")
    parasitic, errors = multisine_errors(signal, repeats=20)
    print(f"parasitic from a 1 MΩ resistor: {1e9 * parasitic:.4f} nF")
    for name, error in errors.items():
        print(f"{name}: largest error of 20 runs {error:.2%}")
    return passed and max(errors.values()) < 0.02


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:]) else "A target was missed.")
