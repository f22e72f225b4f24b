"""Caps that were not measured on the head at hand, and how they are fitted to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bemcap.arrays import Floats, unit
from bemcap.electrodes.layouts.head_axes import FACETED, sphere_of
from bemcap.electrodes.layouts.mne_caps import IDEAL_RADIUS, montage_names, sites_of, spelled
from bemcap.electrodes.layouts.site_names import numbered_banks, site_key
from bemcap.electrodes.layouts.transforms import (
    affine,
    best_sphere,
    fit_to_scalp,
    from_head_frame,
    matching,
    moved,
    rotation_onto,
    scale_of,
    scalp_distances,
)
from bemcap.errors import notice, unknown, warn
from bemcap.formatting import format_vector
from bemcap.head.model import Head

#: The 10-05 sites on the scalp of fsaverage.
_STANDARD = "fsaverage_1005"
#: Names that MNE has given up, and people still type.
_FORMER = {
    f"standard_{kind}": f"colin27_{kind}"
    for kind in ("1005", "1020", "alphabetic", "postfixed", "prefixed", "primed")
}
#: On an idealised cap, whose equator runs through Fpz and T7, the fiducials lie 25° lower.
_FIDUCIAL_ANGLE = np.radians(115)
_DROP = np.tan(_FIDUCIAL_ANGLE - np.pi / 2)
_IDEAL_FIDUCIALS = unit(np.array([[0, 1, -_DROP], [-1, 0, -_DROP], [1, 0, -_DROP]]))
#: An idealised cap of 10-10 sites, which shows where any direction belongs on fsaverage.
_IDEAL_CAP = "easycap-M1"
#: Named sites that lie further than this from their usual directions are in other axes: 30°.
_OTHER_AXES = 0.5
#: The middle of fsaverage's brain, from which the directions of its sites are taken.
_STANDARD_CENTRE = np.array([0, -0.023, 0.006])
#: Root-mean-square gap, as a share of the head's radius, past which a fit is not a head's.
_POOR_FIT = 0.15


@dataclass(frozen=True, eq=False)
class Template:
    """A cap in a frame of its own. It stays whole, so that picking sites moves none of them."""

    label: str
    names: tuple[str, ...]
    positions: Floats
    fiducials: Floats
    #: Whether its names mean the sites of the 10-05 system.
    is_named: bool = False

    @classmethod
    def ideal(
        cls, label: str, names: tuple[str, ...], directions: Floats, fiducials: Floats | None
    ) -> "Template":
        """A cap on a sphere. Without fiducials, x is to the right ear and y to the nose."""
        marks = _IDEAL_FIDUCIALS if fiducials is None else unit(fiducials)
        sites = IDEAL_RADIUS * unit(directions)
        return cls(label, names, sites, IDEAL_RADIUS * marks, _is_named(names))

    @property
    def is_round(self) -> bool:
        radii = np.linalg.norm(self.positions, axis=1)
        return bool(np.ptp(radii) < 0.01 * radii.max())


def find_montage(name: str) -> str | None:
    """MNE's spelling of a montage's name, if it is one."""
    folded = name.strip().casefold()
    return spelled(_FORMER.get(folded, folded))


@cache
def montage(name: str) -> Template:
    """One of MNE's montages."""
    if (label := find_montage(name)) is None:
        raise unknown("montage", name, montage_names())
    sites, fiducials = sites_of(label)
    names = tuple(sites)
    is_named = label == _STANDARD or _is_named(names)
    positions = np.array(list(sites.values()), float)
    return Template(label, names, positions, fiducials, is_named)


def known_fiducials(head: Head) -> Floats | None:
    """The nasion, LPA and RPA of fsaverage, or those that came with a head's surfaces."""
    return montage(_STANDARD).fiducials if head.name == "fsaverage" else head.fiducials


def fitted(
    template: Template, head: Head, fiducials: Floats | None = None, axes: Floats | None = None
) -> Floats:
    """The template's sites, close to the scalp.

    The head's ``fiducials`` say how it is turned. Failing those, ``axes`` does: the rotation from
    the standard cap's frame. Failing both, the head is taken to be upright with its nose along y.
    """
    if sphere := sphere_of(head, FACETED):
        return sphere[0] + sphere[1] * unit(template.positions)
    standard = montage(_STANDARD)
    is_mapped = template.is_named or template.is_round
    if fiducials is None and (axes is None or head.name == "fsaverage"):
        fiducials = known_fiducials(head)
    if is_mapped and head.name == "fsaverage":
        return _on_fsaverage(template)
    if fiducials is not None:
        start = matching(standard.fiducials, fiducials, scaled=True)
    else:
        start = _by_size(standard.positions, head, np.eye(3) if axes is None else axes)
    matrix = fit_to_scalp(moved(standard.positions, start), head) @ start
    if is_mapped:
        sites = moved(_on_fsaverage(template), matrix)
    else:
        start = matching(template.fiducials, moved(standard.fiducials, matrix), scaled=True)
        matrix = fit_to_scalp(moved(template.positions, start), head) @ start
        sites = moved(template.positions, matrix)
    _report_fit(template.label, matrix, sites, head)
    if fiducials is None and axes is None:
        warn(
            "The head has no fiducials, so it is taken to be upright, with x to the right and y to"
            " the nose. A tilt of 10° moves the sites by 15 mm: give layout.fiducials or"
            " layout.trans."
        )
    return sites


def _report_fit(label: str, matrix: Floats, sites: Floats, head: Head) -> None:
    gap = np.sqrt(np.mean(scalp_distances(sites, head) ** 2))
    notice(
        f"{label} is fitted to the scalp: scale {scale_of(matrix):.3g}, shift"
        f" {format_vector(matrix[:3, 3])}, leaving {1e3 * gap:.1f} mm rms to the nearest points."
    )
    if gap > _POOR_FIT * best_sphere(head.surfaces[-1].vertices)[1]:
        warn(f"{label} fits this scalp poorly. Give measured positions, or check the fiducials.")


def standard_axes(head_to_surfaces: Floats) -> Floats:
    """The ``axes`` of `fitted`, from the change of frame that a -trans.fif holds."""
    return head_to_surfaces[:3, :3] @ from_head_frame(montage(_STANDARD).fiducials)[:3, :3].T


def standard_sites(names: Sequence[str]) -> tuple[list[int], Floats]:
    """Which of the names are 10-05 sites, and where fsaverage has those."""
    known = _standard_rows()
    rows = {own: known[key] for own, key in enumerate(map(site_key, names)) if key in known}
    return list(rows), montage(_STANDARD).positions[list(rows.values())]


@cache
def _standard_rows() -> dict[str, int]:
    return {site_key(name): row for row, name in enumerate(montage(_STANDARD).names)}


def named_directions(names: Sequence[str]) -> tuple[list[int], Floats]:
    """The names that mean 10-05 sites, and their directions to the right, forward and up.

    BioSemi's larger caps have a C3 and an F7 too, which are not those of the 10-05 system.
    """
    rows, sites = standard_sites(names)
    banks = numbered_banks(names)
    keys = [site_key(names[row]) for row in rows]
    meant = [place for place, key in enumerate(keys) if key.rstrip("0123456789") not in banks]
    axes = from_head_frame(montage(_STANDARD).fiducials)[:3, :3]
    return [rows[place] for place in meant], unit(sites[meant] - _STANDARD_CENTRE) @ axes


def _is_named(names: tuple[str, ...]) -> bool:
    return 2 * len(named_directions(names)[0]) > len(names)


def _on_fsaverage(template: Template) -> Floats:
    """Named sites where fsaverage has them; the others, such as M1, move with their neighbours.

    A round cap's neighbours are those of a whole idealised cap, however few sites it has itself.
    """
    if template.is_round:
        ideal = montage(_IDEAL_CAP)
        sites = _carried(_directions(template), unit(ideal.positions), ideal.names)
    else:
        sites = _carried(template.positions, template.positions, template.names)
    if template.is_named:
        rows, targets = standard_sites(template.names)
        sites[rows] = targets
    return sites


def _carried(points: Floats, guides: Floats, names: tuple[str, ...]) -> Floats:
    """Points taken to fsaverage along with the nearest of the guides that have 10-05 names."""
    rows, targets = standard_sites(names)
    matrix = matching(guides[rows], targets, scaled=True)
    sites, own = moved(points, matrix), moved(guides[rows], matrix)
    weights = (np.linalg.norm(sites[:, None] - own, axis=2) + 1e-9) ** -4
    return sites + weights @ (targets - own) / weights.sum(axis=1, keepdims=True)


def _directions(template: Template) -> Floats:
    """A round cap's directions as they would be with the usual axes and the usual equator."""
    axes = from_head_frame(unit(template.fiducials))[:3, :3]
    directions = unit(template.positions) @ axes
    stretch = _FIDUCIAL_ANGLE / np.arccos(unit(template.fiducials) @ axes[:, 2]).mean()
    rows, usual = named_directions(template.names)
    if template.is_named and len(rows) > 3:
        if np.median(np.linalg.norm(directions[rows] - usual, axis=1)) > _OTHER_AXES:
            directions = directions @ rotation_onto(directions[rows], usual).T
        # Some caps have their equator through the nasion and the ears, which their names betray.
        shown = np.arccos(usual[:, 2]).sum() / np.arccos(directions[rows, 2].clip(-1, 1)).sum()
        stretch = shown if shown > 1.15 * stretch else stretch
    levels = [0, min(_FIDUCIAL_ANGLE / stretch, np.pi), np.pi], [0, _FIDUCIAL_ANGLE, np.pi]
    polar = np.interp(np.arccos(directions[:, 2].clip(-1, 1)), *levels)
    azimuth = np.arctan2(directions[:, 1], directions[:, 0])
    ring = np.sin(polar)
    return np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)])


def _by_size(cap: Floats, head: Head, axes: Floats) -> Floats:
    """Match the cap's sphere to that of the scalp above the brain's middle, away from the neck."""
    scalp, middle = head.surfaces[-1].vertices, head.surfaces[0].vertices.mean(axis=0)
    centre, radius = best_sphere(scalp[(scalp - middle) @ axes[:, 2] >= 0])
    own_centre, own_radius = best_sphere(cap)
    linear = radius / own_radius * axes
    return affine(linear, centre - linear @ own_centre)
