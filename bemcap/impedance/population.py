"""One circuit fitted to many spectra: typical values, their spread, and the outliers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bemcap.arrays import Floats
from bemcap.impedance.circuit import Circuit
from bemcap.impedance.fit import CircuitFit

_DEVIATIONS = 3.5
#: Nothing this close to the median is an outlier, however well the others agree.
_NEAR = 1.2
_FEWEST = 5
OUTLIER_RULE = (
    f"Among {_FEWEST} or more fits, one is an outlier if a parameter that it determines lies, on a"
    f" log scale, more than {_DEVIATIONS} robust deviations (1.4826 × the median absolute"
    f" deviation) and more than a factor of {_NEAR} from the median."
)


@dataclass(frozen=True)
class Statistics:
    """Of one parameter, over the fits that are no outliers and determine it."""

    count: int
    median: float
    mean: float
    #: NaN for fewer than two values.
    std: float


@dataclass(frozen=True)
class Population:
    fits: Sequence[CircuitFit]

    @cached_property
    def outliers(self) -> list[tuple[str, ...]]:
        """For each fit, the parameters that make it an outlier."""
        far: list[list[str]] = [[] for _ in self.fits]
        for name in self.fits[0].parameters:
            rows = [row for row, fit in enumerate(self.fits) if name not in fit.undetermined]
            if len(rows) >= _FEWEST:
                logs = np.log(self._values(name)[rows])
                distance = np.abs(logs - np.median(logs))
                limit = max(_DEVIATIONS * 1.4826 * np.median(distance), np.log(_NEAR))
                for row in np.compress(distance > limit, rows):
                    far[row].append(name)
        return [tuple(names) for names in far]

    @cached_property
    def statistics(self) -> dict[str, Statistics]:
        """Where no fit determines a parameter, its count is 0 and its figures are over all."""
        found = {}
        for name in self.fits[0].parameters:
            kept = [
                not outlying and name not in fit.undetermined
                for fit, outlying in zip(self.fits, self.outliers, strict=True)
            ]
            values = self._values(name)[kept] if any(kept) else self._values(name)
            std = values.std(ddof=1) if len(values) > 1 else np.nan
            found[name] = Statistics(
                sum(kept), *map(float, (np.median(values), values.mean(), std))
            )
        return found

    @property
    def typical(self) -> Circuit:
        """The circuit with each parameter's median."""
        first = self.fits[0].circuit
        medians = [each.median for each in self.statistics.values()]
        return Circuit(first.notation, medians, area=first.area, bath=first.bath)

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each median: √(π/2) that of a mean, for normal scatter."""
        return {
            name: each.std * math.sqrt(math.pi / 2 / each.count) if each.count else math.inf
            for name, each in self.statistics.items()
        }

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The parameters that most of the fits do not determine."""
        flags = [name for fit in self.fits for name in fit.undetermined]
        return tuple(name for name in self.statistics if 2 * flags.count(name) > len(self.fits))

    @property
    def residual(self) -> float:
        """The median of the fits' own."""
        return float(np.median([fit.residual for fit in self.fits]))

    def _values(self, name: str) -> Floats:
        return np.array([fit.parameters[name] for fit in self.fits])
