"""Caps that were not measured on the head at hand, and how they are fitted to it."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bemcap.arrays import Floats, millimetres, unit
from bemcap.electrodes.frames import (
    affine,
    best_sphere,
    fit_to_scalp,
    from_head_frame,
    matching,
    moved,
    scale_of,
    scalp_distances,
)
from bemcap.electrodes.names import site_key
from bemcap.errors import notice, unknown, warn
from bemcap.head.model import Head, Spheres

#: The 10-05 sites on the scalp of fsaverage.
_STANDARD = "fsaverage_1005"
#: Names that MNE has given up, and people still type.
_FORMER = {
    f"standard_{kind}": f"colin27_{kind}"
    for kind in ("1005", "1020", "alphabetic", "postfixed", "prefixed", "primed")
}
#: On an idealised cap, whose equator runs through Fpz and T7, the fiducials lie 25° lower.
_DROP = np.tan(np.radians(25))
_IDEAL_FIDUCIALS = unit(np.array([[0, 1, -_DROP], [-1, 0, -_DROP], [1, 0, -_DROP]]))
#: Fewer named sites than this cannot carry a cap's other sites along.
_FEWEST_NAMED = 4
#: As MNE draws such caps.
_IDEAL_RADIUS = 0.095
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
        sites = _IDEAL_RADIUS * unit(directions)
        return cls(label, names, sites, _IDEAL_RADIUS * marks, _is_named(names))


def montage_names() -> list[str]:
    from mne.channels import get_builtin_montages

    return get_builtin_montages()


def find_montage(name: str) -> str | None:
    """MNE's spelling of a montage's name, if it is one."""
    folded = name.strip().casefold()
    known = {montage.casefold(): montage for montage in montage_names()}
    return known.get(_FORMER.get(folded, folded))


@cache
def montage(name: str) -> Template:
    """One of MNE's montages."""
    from mne.channels import make_standard_montage

    if (label := find_montage(name)) is None:
        raise unknown("montage", name, montage_names())
    points = make_standard_montage(label).get_positions()
    names = tuple(points["ch_pos"])
    is_named = label == _STANDARD or _is_named(names)
    positions = np.array(list(points["ch_pos"].values()), float)
    fiducials = np.array([points[key] for key in ("nasion", "lpa", "rpa")], float)
    return Template(label, names, positions, fiducials, is_named)


def known_fiducials(head: Head) -> Floats | None:
    return montage(_STANDARD).fiducials if head.name == "fsaverage" else None


def sphere_of(head: Head) -> tuple[Floats, float] | None:
    """The scalp's centre and radius, if it is a sphere or a mesh of one."""
    if isinstance(head.geometry, Spheres):
        return head.geometry.centre, float(head.geometry.radii[-1])
    vertices = head.surfaces[-1].vertices
    centre, radius = best_sphere(vertices)
    is_round = np.ptp(np.linalg.norm(vertices - centre, axis=1)) < 5e-3 * radius
    return (centre, radius) if is_round else None


def fitted(
    template: Template, head: Head, fiducials: Floats | None = None, axes: Floats | None = None
) -> Floats:
    """The template's sites, close to the scalp.

    The head's ``fiducials`` say how it is turned. Failing those, ``axes`` does: the rotation from
    the standard cap's frame. Failing both, the head is taken to be upright with its nose along y.
    """
    if sphere := sphere_of(head):
        return sphere[0] + sphere[1] * unit(template.positions)
    standard = montage(_STANDARD)
    fiducials = known_fiducials(head) if fiducials is None else fiducials
    if template.is_named and head.name == "fsaverage":
        return _on_fsaverage(template)
    if fiducials is not None:
        start = matching(standard.fiducials, fiducials, scaled=True)
    else:
        start = _by_size(standard.positions, head, np.eye(3) if axes is None else axes)
    matrix = fit_to_scalp(moved(standard.positions, start), head) @ start
    if template.is_named:
        sites = moved(_on_fsaverage(template), matrix)
    else:
        start = matching(template.fiducials, moved(standard.fiducials, matrix), scaled=True)
        matrix = fit_to_scalp(moved(template.positions, start), head) @ start
        sites = moved(template.positions, matrix)
    report_fit(template.label, matrix, sites, head)
    if fiducials is None and axes is None:
        warn(
            "The head has no fiducials, so it is taken to be upright, with x to the right and y to"
            " the nose. A tilt of 10° moves the sites by 15 mm: give layout.fiducials or"
            " layout.trans."
        )
    return sites


def report_fit(label: str, matrix: Floats, sites: Floats, head: Head) -> None:
    gap = np.sqrt(np.mean(scalp_distances(sites, head) ** 2))
    notice(
        f"{label} is fitted to the scalp: scale {scale_of(matrix):.3g}, shift"
        f" {millimetres(matrix[:3, 3])}, leaving {1e3 * gap:.1f} mm rms to the nearest points."
    )
    if gap > _POOR_FIT * best_sphere(head.surfaces[-1].vertices)[1]:
        warn(f"{label} fits this scalp poorly. Give measured positions, or check the fiducials.")


def standard_axes(head_to_surfaces: Floats) -> Floats:
    """The ``axes`` of `fitted`, from the change of frame that a -trans.fif holds."""
    return head_to_surfaces[:3, :3] @ from_head_frame(montage(_STANDARD).fiducials)[:3, :3].T


def standard_sites(names: tuple[str, ...]) -> tuple[list[int], Floats]:
    """Which of the names are 10-05 sites, and where fsaverage has those."""
    standard = montage(_STANDARD)
    known = {site_key(name): row for row, name in enumerate(standard.names)}
    rows = {own: known[key] for own, key in enumerate(map(site_key, names)) if key in known}
    return list(rows), standard.positions[list(rows.values())]


def _is_named(names: tuple[str, ...]) -> bool:
    """BioSemi's larger caps have a C3 and an F7 too, which are not those of the 10-05 system."""
    count = len(standard_sites(names)[0])
    return count >= _FEWEST_NAMED and 2 * count > len(names)


def _on_fsaverage(template: Template) -> Floats:
    """Named sites where fsaverage has them; the others, such as M1, move with their neighbours."""
    rows, targets = standard_sites(template.names)
    own = template.positions[rows]
    matrix = matching(own, targets, scaled=True)
    sites, own = moved(template.positions, matrix), moved(own, matrix)
    weights = (np.linalg.norm(sites[:, None] - own, axis=2) + 1e-9) ** -4
    sites += weights @ (targets - own) / weights.sum(axis=1, keepdims=True)
    sites[rows] = targets
    return sites


def _by_size(cap: Floats, head: Head, axes: Floats) -> Floats:
    """Match the cap's sphere to that of the scalp above the brain's middle, away from the neck."""
    scalp, middle = head.surfaces[-1].vertices, head.surfaces[0].vertices.mean(axis=0)
    centre, radius = best_sphere(scalp[(scalp - middle) @ axes[:, 2] >= 0])
    own_centre, own_radius = best_sphere(cap)
    linear = radius / own_radius * axes
    return affine(linear, centre - linear @ own_centre)
