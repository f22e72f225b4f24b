"""Measured sites go to the scalp, unless they are too far from it to belong there."""

from collections.abc import Sequence

import numpy as np

from bemcap.arrays import Floats, unit
from bemcap.electrodes.layouts.head_axes import head_centre, sphere_of
from bemcap.electrodes.layouts.transforms import best_sphere, scalp_distances
from bemcap.errors import InputError, warn
from bemcap.formatting import format_vector
from bemcap.geometry.skin.folds import folded
from bemcap.geometry.skin.walks import setting_out, walk
from bemcap.head.geometries import Spheres
from bemcap.head.model import Head

#: Hair, the electrode's own height and a digitiser's error together stay under this.
DOUBTFUL = 10e-3
#: No site of a well-registered cap is this far off, nor is its median site `MEDIAN_LIMIT` off.
LIMIT = 30e-3
MEDIAN_LIMIT = 15e-3
#: A cap whose median site is this close to a sphere was made for it, so a stray site is a mistake.
_MADE_FOR_IT = 2e-3
#: Fewer sites, or directions of less variance (a whole cap's is about 0.75), are part of a cap.
_FEW, _NARROW = 12, 0.5
#: Past this radius a scalp is no head's, as with test spheres of 1 m, and the limits grow with it.
_LARGEST_HEAD, _USUAL_HEAD = 0.2, 0.1
_TO_FSAVERAGE = (
    " If their origin is between the ears, as in CapTrak, CTF or MNE's head frame, set"
    " layout.trans=fsaverage."
)


def leeway(head: Head) -> float:
    """The factor on the limits above: one for a human head."""
    _, radius = sphere_of(head) or best_sphere(head.surfaces[-1].vertices)
    return radius / _USUAL_HEAD if radius > _LARGEST_HEAD else 1.0


def on_scalp(
    names: Sequence[str], positions: Floats, head: Head, source: str, is_coregistered: bool = False
) -> Floats:
    """The nearest points of the scalp. On a sphere, a site is a direction from the centre."""
    if sphere := sphere_of(head):
        centre, radius = sphere
        lengths = np.linalg.norm(positions - centre, axis=1)
        if lengths.min() <= 1e-6 * lengths.max():
            raise InputError(
                f"{source}: {names[lengths.argmin()]} is at the sphere's centre, so it has no"
                " direction. Correct it, or drop it."
            )
        is_round = np.ptp(lengths) < 0.01 * lengths.max()
        if is_round and np.abs(lengths - radius).max() > DOUBTFUL * leeway(head):
            return head.project(centre + radius * unit(positions - centre))[0]
    feet = head.project(positions)[0]
    # A part of a well-registered cap may well be the part that stands furthest off.
    is_part = len(names) < _FEW or unit(positions - head_centre(head)).var(axis=0).sum() < _NARROW
    _judge(names, positions, head, source, LIMIT if is_coregistered and is_part else MEDIAN_LIMIT)
    return feet


def slid(head: Head, sites: Floats, normals: Floats, steps: Floats) -> Floats:
    """Sites of the scalp, each moved along it by a step in its tangent plane."""
    ends = head.project(sites + steps)[0]
    if isinstance(head.geometry, Spheres):
        return ends
    scalp, lengths = head.surfaces[-1], np.linalg.norm(steps, axis=1)
    if (bent := folded(scalp, sites, normals, lengths, 0.0)).any():
        walkers = setting_out(scalp, sites[bent], unit(steps[bent, None]))
        ends[bent] = walk(scalp, walkers, lengths[bent]).points
    return ends


def _judge(
    names: Sequence[str], positions: Floats, head: Head, source: str, median_limit: float
) -> None:
    gaps, factor = scalp_distances(positions, head), leeway(head)
    median, worst = float(np.median(gaps)), int(gaps.argmax())
    if isinstance(head.geometry, Spheres) and median > _MADE_FOR_IT * factor:
        if gaps[worst] > DOUBTFUL * factor:
            warn(
                f"{source}: {_listed(names, gaps, DOUBTFUL * factor)} from the sphere. Each is"
                f" taken as a direction from its centre.{_better_sphere(positions)}"
            )
    elif median > median_limit * factor:
        raise InputError(
            f"{source}: the sites are far from the scalp, {1e3 * median:.0f} mm at the median and"
            f" {1e3 * gaps[worst]:.0f} mm at {names[worst]}. They are probably in another"
            " coordinate frame than the surfaces, or in another unit. Give layout.trans,"
            " layout.fiducials or layout.unit, or check the one given."
            + _TO_FSAVERAGE
            * (head.name == "fsaverage")
        )
    elif gaps[worst] > LIMIT * factor:
        raise InputError(
            f"{source}: {_listed(names, gaps, LIMIT * factor)} from the scalp, too far for an"
            " electrode on it. Correct the position or leave it out with layout.drop; if many"
            " are off, the coordinate frame is probably wrong (layout.trans)."
        )
    elif gaps[worst] > DOUBTFUL * factor:
        warn(
            f"{source}: {_listed(names, gaps, DOUBTFUL * factor)} from the scalp. The nearest"
            " point is used; check the position and the coordinate frame (layout.trans)."
        )


def _listed(names: Sequence[str], gaps: Floats, limit: float) -> str:
    """The sites past a limit, furthest first: ``Cz is 12 mm``."""
    far = np.argsort(-gaps)[: (gaps > limit).sum()]
    if len(far) == 1:
        return f"{names[far[0]]} is {1e3 * gaps[far[0]]:.0f} mm"
    shown = ", ".join(f"{names[row]} ({1e3 * gaps[row]:.0f} mm)" for row in far[:5])
    more = f" and {len(far) - 5} more" if len(far) > 5 else ""
    return f"{shown}{more} are over {1e3 * limit:.0f} mm"


def _better_sphere(positions: Floats) -> str:
    if len(positions) < 8:
        return ""
    centre, radius = best_sphere(positions)
    return (
        f" If their frame is another, set head.centre: they fit a sphere of {1e3 * radius:.0f} mm"
        f" about {format_vector(centre)}."
    )
