"""A solved gain as the arrays of an archive, and back.

A gain that is made of others stores each of them under a prefix, such as ``1.0.density``. Each
kind is known by a key that only it has.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from bemcap.arrays import Numbers, as_points, as_vector, finite, positive
from bemcap.errors import InputError
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.charge_gain import DensityGain
from bemcap.head.bem.distant_monopoles import DistantMonopoles
from bemcap.head.bem.shallow_sources import gain_of
from bemcap.head.combined_gains import SplitGain, SumGain
from bemcap.head.geometries import Sheets, Spheres
from bemcap.head.model import Head
from bemcap.head.monopoles import Monopoles
from bemcap.head.series.gains import SeriesGain
from bemcap.head.series.solver import SphereGain
from bemcap.head.solver_protocol import Gain, ScalpWeights
from bemcap.io.heads.stored_heads import stored_surface, surface_arrays

_Stored: TypeAlias = Mapping[str, Numbers]


def gain_arrays(gain: Gain) -> dict[str, Any]:
    if isinstance(gain, DensityGain):
        own = {"density": gain.density, "linear": gain.basis.linear}
        return own | surface_arrays(gain.basis.mesh, "density")
    if isinstance(gain, SumGain):
        return {"terms": len(gain.terms)} | _prefixed(*gain.terms)
    if isinstance(gain, SplitGain):
        return surface_arrays(gain.boundary, "split") | _prefixed(gain.inside, gain.outside)
    if isinstance(gain, Monopoles):
        own = {"monopoles": gain.points, "distant": isinstance(gain, DistantMonopoles)}
        return own | _pattern_arrays(gain.strengths, gain.mixing)
    if isinstance(gain, SphereGain):
        weights = gain.weights
        return _pattern_arrays(weights.patterns, weights.mixing) | {
            "admittivity": gain.admittivity,
            "sites": weights.sites,
            "points": weights.points,
            "owner": weights.owner,
            "zonal": weights.zonal,
            "implanted": weights.is_implanted,
        }
    assert isinstance(gain, SeriesGain)
    return _pattern_arrays(gain.patterns, gain.mixing) | {
        "series_centre": gain.centre,
        "series_radius": gain.radius,
        "coefficients": gain.coefficients,
        "directions": gain.directions,
        "spread": gain.spread,
    }


def stored_gain(stored: _Stored, channels: int, head: Head) -> Gain:
    def part(number: int) -> Gain:
        prefix = f"{number}."
        own = {key.removeprefix(prefix): stored[key] for key in stored if key.startswith(prefix)}
        return stored_gain(own, channels, head)

    is_closed = not isinstance(head.geometry, Sheets)
    if "density" in stored:
        basis = Basis(stored_surface(stored, "density", is_closed), bool(stored["linear"]))
        return gain_of(head, basis, shaped(stored, "density", channels, len(basis)))
    if "terms" in stored:
        return SumGain(tuple(map(part, range(max(int(stored["terms"]), 1)))))
    if "vertices_split" in stored:
        return SplitGain(stored_surface(stored, "split", is_closed), part(0), part(1))
    if "monopoles" in stored:
        points = as_points(stored["monopoles"], "Its list of monopoles")
        strengths, mixing = _patterns(stored, channels, len(points))
        is_distant = "distant" in stored and stored["distant"] and not np.iscomplexobj(strengths)
        kind = DistantMonopoles if is_distant else Monopoles
        return kind(points, strengths, np.eye(channels) if mixing is None else mixing)
    if "admittivity" in stored and isinstance(head.geometry, Spheres):
        admittivity = shaped(stored, "admittivity", len(head.conductivity))
        return SphereGain(head.geometry, admittivity, _weights(stored, channels))
    return _series(stored, channels)


def shaped(stored: _Stored, name: str, *shape: int) -> Numbers:
    """An array that is finite and has this shape."""
    kind = complex if np.iscomplexobj(stored[name]) else float
    values = finite(stored[name], f"Its {name}", kind)
    if values.shape != shape:
        raise InputError(f"Its {name} has the shape {values.shape}, in place of {shape}.")
    return values


def _prefixed(*parts: Gain) -> dict[str, Any]:
    each = enumerate(map(gain_arrays, parts))
    return {f"{number}.{key}": value for number, arrays in each for key, value in arrays.items()}


def _pattern_arrays(patterns: sparse.csr_array, mixing: Numbers | None) -> dict[str, Any]:
    return {
        "pattern_starts": patterns.indptr,
        "pattern_points": patterns.indices,
        "pattern_weights": patterns.data,
        "mixing": mixing,
    }


def _patterns(
    stored: _Stored, channels: int, points: int
) -> tuple[sparse.csr_array, Numbers | None]:
    count = len(stored["pattern_starts"]) - 1 if "mixing" in stored else channels
    parts = [stored[f"pattern_{part}"] for part in ("weights", "points", "starts")]
    patterns = sparse.csr_array(tuple(parts), shape=(count, points))
    patterns.check_format(full_check=True)  # the kernels trust these indices
    return patterns, shaped(stored, "mixing", channels, count) if "mixing" in stored else None


def _weights(stored: _Stored, channels: int) -> ScalpWeights:
    sites, points = (as_points(stored[key], f"Its list of {key}") for key in ("sites", "points"))
    owner = shaped(stored, "owner", len(points)).astype(np.int64)
    if not np.isin(owner, range(len(sites))).all():
        raise InputError("Its points belong to sites that it does not have.")
    implanted = shaped(stored, "implanted", len(sites)).astype(bool)
    patterns, mixing = _patterns(stored, channels, len(points))
    return ScalpWeights(sites, points, owner, patterns, mixing, bool(stored["zonal"]), implanted)


def _series(stored: _Stored, channels: int) -> SeriesGain:
    directions = as_points(stored["directions"], "Its list of directions")
    terms = max(len(stored["coefficients"]), 3)
    return SeriesGain(
        as_vector(stored["series_centre"], "Its centre"),
        float(positive(stored["series_radius"], "Its radius")),
        shaped(stored, "coefficients", terms),
        directions,
        *_patterns(stored, channels, len(directions)),
        shaped(stored, "spread", len(directions), terms) if "spread" in stored else None,
    )
