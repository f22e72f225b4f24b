"""Random processes in time: how their power is spread over frequency, and how to draw them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy  # which loads its fft on first use

from bemcap.arrays import Floats, Numbers

#: The lowest and the highest frequency, in Hz.
Band: TypeAlias = tuple[float, float]

#: Steps a decade for integrals, which resolve a peak that is 1% of its frequency wide.
_STEPS = 1000
#: The length of a shaping filter, in periods of the band's lower edge or of its width.
_PERIODS = 32
_LONGEST_FILTER = 2**18


class Process(ABC):
    """A stationary process, which is Gaussian unless a subclass draws it otherwise."""

    @abstractmethod
    def density(self, frequencies: Floats) -> Floats:
        """The one-sided power spectral density, in 1/Hz."""

    def power(self, band: Band) -> float:
        """The variance within a band."""
        steps = max(math.ceil(_STEPS * math.log10(band[1] / band[0])), 64)
        edges = np.geomspace(*band, steps + 1)
        return float(np.diff(edges) @ self.density(np.sqrt(edges[:-1] * edges[1:])))

    def blocks(
        self, count: int, band: Band, rate: float, random: np.random.Generator
    ) -> Iterator[Floats]:
        """Without end, (count, any number of samples) of independent draws within the band."""
        taps = band_filter(lambda hertz: np.sqrt(self.density(hertz)), band, rate)
        taps *= math.sqrt(self.power(band)) / (np.linalg.norm(taps) or 1)
        return filtered(lambda samples: random.standard_normal((samples, count)).T, taps)


@dataclass(frozen=True)
class White(Process):
    """The same density at every frequency."""

    level: float = 1.0

    def density(self, frequencies: Floats) -> Floats:
        return np.full(np.shape(frequencies), self.level)

    def power(self, band: Band) -> float:
        return self.level * (band[1] - band[0])


@dataclass(frozen=True, eq=False)
class Tabulated(Process):
    """A smooth density that is known at some frequencies, with its exact integral over a band."""

    frequencies: Floats
    densities: Floats
    band: Band
    variance: float

    def density(self, frequencies: Floats) -> Floats:
        if not self.densities.all():
            return np.interp(frequencies, self.frequencies, self.densities)
        at, known = np.log(frequencies), np.log(self.frequencies)
        return np.exp(np.interp(at, known, np.log(self.densities)))

    def power(self, band: Band) -> float:
        return self.variance if band == self.band else super().power(band)


def band_filter(amplitude: Callable[[Floats], Numbers], band: Band, rate: float) -> Floats:
    """The taps of a filter with this gain in the band, none outside it, and an even delay."""
    seconds = _PERIODS / min(band[0], band[1] - band[0])
    size = 2 * scipy.fft.next_fast_len(
        min(math.ceil(seconds * rate), _LONGEST_FILTER) // 2 + 1, True
    )
    hertz, step = scipy.fft.rfftfreq(size, 1 / rate), rate / size
    # A bin on an edge has the share of its power that lies inside.
    low, high = (np.clip(hertz + side * step / 2, *band) for side in (-1, 1))
    inside, gain = high > low, np.zeros(len(hertz), complex)
    gain[inside] = amplitude((low + high)[inside] / 2) * np.sqrt((high - low)[inside] / step)
    return np.roll(scipy.fft.irfft(gain, size), size // 2) * np.hanning(size + 1)[:-1]


def filtered(draw: Callable[[int], Floats], taps: Floats) -> Iterator[Floats]:
    """Without end, the rows that ``draw(samples)`` continues, filtered with no start or seam."""
    size = scipy.fft.next_fast_len(max(2 * len(taps), 2**13), True)
    response, held = scipy.fft.rfft(taps, size), np.array(draw(len(taps) - 1), float, order="C")
    while True:
        block = np.array(draw(size - held.shape[1]), float, order="C")
        for past, row in zip(held, block, strict=True):  # in place, so that one block is held
            both = np.concatenate([past, row])
            row[:] = scipy.fft.irfft(scipy.fft.rfft(both) * response, size)[len(past) :]
            past[:] = both[len(row) :]
        yield block
