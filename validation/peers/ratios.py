"""Ratios of times. Each is between results of one run, since the machine may differ between two."""

from collections.abc import Sequence

import numpy as np
from results import AT_5_MM, Result


def is_kept(result: Result, results: Sequence[Result]) -> bool:
    """Whether it is older than any of the others."""
    return any(r.measured > result.measured for r in results)


def times_as_long(one: Result | None, other: Result | None) -> float | None:
    if one is None or other is None or one.measured != other.measured:
        return None
    return one.seconds / other.seconds


def seconds_to_reach(error: float, family: str, results: Sequence[Result]) -> float | None:
    """A solver's time to a median NRDM at 5 mm on the sphere, in the last run, if it got there.

    It is a straight line on logarithmic axes between settings that no other beats, and never less
    than the time of the quickest.
    """
    spheres = [r for r in results if r.head == "sphere"]
    own = [r for r in spheres if r.family == family]
    best: list[tuple[float, float]] = []
    for r in sorted(own, key=lambda r: r.seconds):
        if not is_kept(r, spheres) and (not best or r.nrdm[AT_5_MM] < best[-1][0]):
            best.append((r.nrdm[AT_5_MM], r.seconds))
    if not best or error < best[-1][0]:
        return None
    return float(np.exp(np.interp(np.log(error), *np.log(best[::-1]).T)))
