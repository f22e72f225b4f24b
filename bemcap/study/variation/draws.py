"""Seeded wearers and fittings. Each is a few numbers, and the same in any process."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import ndtri

from bemcap.arrays import Floats
from bemcap.electrodes.layouts.head_axes import head_centre
from bemcap.electrodes.layouts.scalp_projection import slid
from bemcap.errors import InputError
from bemcap.geometry.surface import tangent_frames
from bemcap.head.holes_and_compartments import skull_tissues
from bemcap.head.model import Head
from bemcap.study.schema.sections.variation import VariationSection

#: Each has random numbers of its own, so that adding one cause leaves the others' as they were.
_STREAMS = ("skull", "sites", "cap", "interface", "gain", "noise")
#: Gaps and contacts come in steps of this many standard deviations, and up to this many either
#: way, so that 13 solved electrodes serve all sites and draws. That adds 1% to their spread.
_STEP, _FURTHEST = 0.5, 3.0
#: A gain never reverses or vanishes.
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Draw:
    """One wearer with one fitting of the cap."""

    variation: VariationSection
    seed: int = 0
    number: int = 0
    #: By how many standard deviations the skull conducts better.
    skull_score: float = 0.0

    def random(self, stream: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, _STREAMS.index(stream), self.number])

    @property
    def skull(self) -> float:
        """The factor on the skull's conductivity."""
        return float(self.variation.skull**self.skull_score)

    def head(self, nominal: Head) -> Head:
        if self.skull == 1:
            return nominal
        conductivity = nominal.conductivity.copy()
        conductivity[_skull_of(nominal)] *= self.skull
        return replace(nominal, conductivity=conductivity)

    def sites(self, head: Head, nominal: Floats) -> Floats:
        """(sites, 3) on the scalp: the cap turns about the head's centre, and each site slips."""
        sites, normals = head.project(nominal)
        if shift := self.variation.cap:
            arms = sites - (centre := head_centre(head))
            # Each axis moves a site by its distance from that axis: twice the arm's square in all.
            angle = shift / math.sqrt(2 * np.mean(np.sum(arms**2, axis=1)))
            turn = Rotation.from_rotvec(angle * self.random("cap").standard_normal(3))
            sites, normals = head.project(centre + turn.apply(arms))
        if slip := self.variation.sites:
            steps = slip / math.sqrt(2) * self.random("sites").standard_normal((len(sites), 1, 2))
            sites = slid(head, sites, normals, (steps @ tangent_frames(normals))[:, 0])
        return sites

    def interfaces(self, sites: int) -> Floats:
        """(sites,): by how many standard deviations each gap is wider, or each contact worse."""
        scores = self.random("interface").standard_normal(sites)
        return (_STEP * np.round(scores / _STEP)).clip(-_FURTHEST, _FURTHEST)

    def gains(self, channels: int) -> Floats:
        """(channels,): the factor of ``variation.gain`` on each."""
        errors = self.variation.gain * self.random("gain").standard_normal(channels)
        return np.maximum(1 + errors, _LEAST_GAIN)


@lru_cache(maxsize=1)  # so that a choice among tissues is mentioned once
def _skull_of(head: Head) -> list[int]:
    try:
        return skull_tissues(head.geometry, head.conductivity)
    except InputError:
        raise InputError(
            "variation.skull: the head has no skull between its brain and its scalp. Remove that"
            " key, or give the head a skull."
        ) from None


def draws(variation: VariationSection, count: int, seed: int = 0) -> Iterator[Draw]:
    """The skull is one number, so its draws are evenly spaced quantiles, in a random order."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, zero or more, not {seed!r}.")
    ranks = Draw(variation, int(seed)).random("skull").permutation(count)
    scores = ndtri((ranks + 0.5) / count).tolist()
    return (Draw(variation, int(seed), number, score) for number, score in enumerate(scores))
