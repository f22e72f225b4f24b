"""Whether electrodes fit beside each other, and the size at which they would."""

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import affinity

from bemcap.arrays import Bools, Floats, Ints, unit
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.footprint.mesh import patch_outline
from bemcap.electrodes.shapes import Disc, Hexagon, Rings, Round
from bemcap.errors import InputError
from bemcap.formatting import format_length
from bemcap.forward.footprints import Footprints
from bemcap.forward.wrapping import folds_at, frames_at
from bemcap.geometry.skin.folds import off_sphere
from bemcap.geometry.skin.walks import flat_places

#: Electrodes that only touch, to this share of their size, fit.
_TOUCHING = 1e-6
#: Halvings of the range in which the size that fits is sought.
_HALVINGS = 20
#: An arc between two sites is on the skin if their normals fit it this well, and its middle is
#: within this share of its length from the skin.
_ARC_NORMALS, _ARC_GAP = 0.3, 0.04


class OverlapError(InputError):
    """Electrodes overlap, so the ``full`` reading has no meaning."""


def describe_overlap(footprints: Footprints) -> str | None:
    """The pair that overlaps most and the largest size that fits, or None if all fit."""
    electrodes, sites = footprints.electrodes, footprints.sites
    if not electrodes:
        return None
    reach = np.empty(len(sites))
    for electrode, members in footprints.members.items():
        reach[members] = electrode.reach
    # A pair can be the worst only if one is among the other's nearest, or is the larger.
    gaps, near = KDTree(sites).query(sites, k=range(1, min(len(sites), 32) + 1))
    first, column = np.nonzero(gaps < reach[:, None] + reach[near])
    pairs = np.unique(np.sort(np.column_stack([first, near[first, column]]), axis=1), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    apart, bearings = _along_scalp(footprints, pairs, reach)
    scale, worst = 1 - _TOUCHING, None
    for index in np.argsort(apart / reach[pairs].sum(axis=1), kind="stable"):
        i, j = pairs[index]
        if (
            apart[index]
            < scale * (reach[i] + reach[j]) + electrodes[i].margin + electrodes[j].margin
        ):
            fitting = _fitting_scale(
                electrodes[i], electrodes[j], apart[index], bearings[index], scale
            )
            if fitting < scale - _TOUCHING:
                scale, worst = fitting, index
    if worst is None:
        return None
    i, j = pairs[worst]
    return (
        f"The electrodes at {footprints.names[i]} and {footprints.names[j]} overlap: their centres"
        f" are {1e3 * apart[worst]:.2f} mm apart. {_cure(electrodes[i], electrodes[j], scale)}"
    )


def overlapping(footprints: Footprints) -> Bools:
    """(sites, sites): which pairs `describe_overlap` would refuse. Each site overlaps itself."""
    electrodes, found = footprints.electrodes, np.eye(len(footprints.sites), dtype=bool)
    reach = np.array([each.reach for each in electrodes])
    is_round = np.array([isinstance(each.shape, Round) for each in electrodes])
    pairs = KDTree(footprints.sites).query_pairs(2 * reach.max(), output_type="ndarray")
    (first, second), (apart, bearings) = pairs.T, _along_scalp(footprints, pairs, reach)
    meets = apart < (1 - _TOUCHING) * (reach[first] + reach[second])
    for pair in np.flatnonzero(meets & ~(is_round[first] & is_round[second])):
        a, b = electrodes[first[pair]], electrodes[second[pair]]
        meets[pair] = not _fits(a, b, apart[pair], bearings[pair], 1 - _TOUCHING)
    found[first, second] = found[second, first] = meets
    return found


def _along_scalp(footprints: Footprints, pairs: Ints, reach: Floats) -> tuple[Floats, Floats]:
    """The way between each pair, and its bearing (pairs, 2) in the frame of either site.

    It is the arc that their normals suggest. Where that leaves the skin it is the shortest straight
    walk, and infinite if the electrodes cannot reach each other.
    """
    head, sites, normals = footprints.head, footprints.sites, footprints.normals
    if not len(pairs):
        return np.empty(0), np.empty((0, 2))
    first, second = pairs.T
    chords, frames = sites[second] - sites[first], frames_at(head, sites, normals)
    half_angle = np.arcsin(np.linalg.norm(normals[first] - normals[second], axis=1).clip(0, 2) / 2)
    apart = np.linalg.norm(chords, axis=1) / np.sinc(half_angle / np.pi)
    flat = np.einsum("pekx,px->pek", frames[pairs], chords)
    furthest = np.zeros(len(sites))
    np.maximum.at(furthest, pairs, reach[pairs].sum(axis=1, keepdims=True))
    bent = np.flatnonzero(folds_at(head, sites, normals, furthest)[pairs].all(axis=1))
    if len(bent) and len(bent := bent[~_on_an_arc(footprints, pairs[bent])]):
        both = np.vstack([pairs[bent], pairs[bent, ::-1]])
        there, back = np.split(flat_places(head.surfaces[-1], sites, frames, furthest, both), 2)
        walked = np.stack([there, -back], axis=1)
        lengths = np.linalg.norm(walked, axis=2)
        apart[bent] = np.maximum(lengths.min(axis=1), np.linalg.norm(chords[bent], axis=1))
        flat[bent] = np.where(np.isfinite(walked), walked, flat[bent])
    return apart, np.arctan2(flat[..., 1], flat[..., 0])


def _on_an_arc(footprints: Footprints, pairs: Ints) -> Bools:
    (a, b), (here, there) = footprints.sites[pairs.T], footprints.normals[pairs.T]
    lengths = np.linalg.norm(b - a, axis=1)
    sagitta = ((there - here) * (b - a)).sum(axis=1, keepdims=True) / 8
    middles = (a + b) / 2 + sagitta * unit(here + there)
    gaps = np.linalg.norm(footprints.head.project(middles)[0] - middles, axis=1)
    is_gentle = (off_sphere(b - a, here, there) < _ARC_NORMALS) & ((here * there).sum(axis=1) > 0.8)
    return is_gentle & (gaps <= _ARC_GAP * lengths + 1e-9)


def _fitting_scale(
    a: Electrode, b: Electrode, apart: float, bearings: Floats, most: float
) -> float:
    """The largest factor, up to ``most``, on both metals that keeps their patches apart."""
    if isinstance(a.shape, Round) and isinstance(b.shape, Round):
        return max(apart - a.margin - b.margin, 0) / (a.shape.reach + b.shape.reach)
    if _fits(a, b, apart, bearings, most):
        return most
    low, high = 0.0, most
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _fits(a, b, apart, bearings, middle) else (low, middle)
    return low


def _fits(a: Electrode, b: Electrode, apart: float, bearings: Floats, scale: float) -> bool:
    """Whether two patches stay apart, with both metals scaled by this factor."""

    def outline(electrode: Electrode, bearing: float, x: float) -> shapely.Polygon:
        """In the plane whose x axis runs from the first site to the second."""
        turn = bearing - electrode.rotation
        cos, sin = scale * np.cos(turn), scale * np.sin(turn)
        matrix = [cos, sin, -sin, cos, x, 0]
        metals = tuple(affinity.affine_transform(m, matrix) for m in electrode.shape.metals)
        return patch_outline(metals, electrode.margin)

    return not outline(a, bearings[0], 0).intersects(outline(b, bearings[1], apart))


def _cure(a: Electrode, b: Electrode, scale: float) -> str:
    if scale < 1e-3:
        cause = "Narrow the insulator's margin" if a.margin or b.margin else "Move one"
        return f"No radius fits. {cause}, or drop one of the sites."
    # Rounded down, so that the size as it is printed does fit.
    radius = np.floor(1e5 * scale * max(a.shape.reach, b.shape.reach)) / 100
    size = f"{radius:.2f} mm"
    if a.shape != b.shape or not isinstance(a.shape, Disc | Hexagon | Rings):
        size += (
            f" to the furthest point, with the metal at {np.floor(100 * scale):.0f}% of its size"
        )
    margin = (
        f", with the margin of {format_length(a.margin, 6)}" if a.margin == b.margin != 0 else ""
    )
    return f"The largest radius that fits is {size}{margin}."
