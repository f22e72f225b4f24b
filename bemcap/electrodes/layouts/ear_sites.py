"""Sites in the ear and round it, on a head that has ears."""

from collections.abc import Sequence

import numpy as np

from bemcap.arrays import Bools, Floats, unit
from bemcap.electrodes.layouts.head_axes import FACETED, sphere_of
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.electrodes.layouts.templates import standard_axes
from bemcap.electrodes.layouts.transforms import from_head_frame
from bemcap.errors import InputError
from bemcap.geometry.skin.ears import SIDES, Ear, find_ear, side_axes
from bemcap.geometry.skin.per_surface import per_surface
from bemcap.geometry.skin.walks import laid_on
from bemcap.geometry.surface import Surface
from bemcap.head.geometries import Spheres
from bemcap.head.model import Head

#: The ear paper's letters (Kappel and Kidmose, 2015). Where they lie is assumed: in the concha, in
#: mm forward and up from the canal's entrance; in the canal, on its roof, back, floor and front.
CONCHA = {"A": (-8, 13), "B": (-11, 0)}
CANAL = {"E": (0, 1), "G": (-1, 0), "I": (0, -1), "K": (1, 0)}
#: In m from the entrance. An electrode 5 mm long then lies in the part that an earpiece fills.
_DEPTH = 6e-3
#: The earlobes, which alone of a cap's sites belong on the pinna.
_ON_THE_EAR = ("a1", "a2")
#: A scalp of fewer vertices cannot show a concha.
_FEWEST = 1500
#: In m: a brain of a larger radius is no person's, and its maps would fill the memory.
_LARGEST = 0.15


def facing(head: Head, fiducials: Floats | None, axes: Floats | None) -> Floats:
    """Right, forward and up as columns, from the same clues as a cap is `fitted` by."""
    if fiducials is None and axes is not None:
        return axes
    marks = head.fiducials if fiducials is None else fiducials
    return np.eye(3) if marks is None else standard_axes(from_head_frame(marks))


def ears_of(head: Head, axes: Floats) -> dict[int, Ear]:
    """Those that are found, by their side: −1 on the left. ``axes`` are right, forward and up."""
    if head.name == "fsaverage" or isinstance(head.geometry, Spheres):
        return {}
    brain, scalp = head.surfaces[0], head.surfaces[-1]
    known, key = _known(scalp), (axes.round(3) + 0.0).tobytes()
    if key not in known and len(scalp.vertices) >= _FEWEST and not sphere_of(head, FACETED):
        centre = np.average(brain.centroids, axis=0, weights=brain.areas)
        squares = ((brain.centroids - centre) ** 2).sum(axis=1)
        size = float(np.sqrt(np.average(squares, weights=brain.areas)))
        if size > _LARGEST:
            return {}
        found = {s: find_ear(scalp, centre, size, side_axes(axes, s)) for s in SIDES.values()}
        known[key] = {side: ear for side, ear in found.items() if ear}
    return known.get(key, {})


def concha_sites(head: Head, axes: Floats, side: int) -> Floats:
    return _required(head, axes, side).in_concha(1e-3 * np.array(list(CONCHA.values())))


def canal_sites(head: Head, axes: Floats, side: int) -> Floats:
    if not (ear := _required(head, axes, side)).has_canal:
        raise InputError(
            f"The head's {_word(side)} ear has no canal, only a pit of"
            f" {1e3 * ear.canal.length:.0f} mm. Have one carved into its segmentation, by"
            " head.ear_canals = true or carve_ear_canals; if it is, mesh it with a smaller"
            " head.resolution. The layout 'ear-concha' needs no canal."
        )
    directions = np.array(list(CANAL.values())) @ ear.view.axes[:2]
    return ear.canal.wall(head.surfaces[-1], _DEPTH, directions)


def round_the_ear(ear: Ear, flat: Floats) -> Floats:
    """A flat sheet, in m backward and up from its middle, laid on the scalp round the pinna."""
    bare, (forward, up, _) = ear.bare_head, ear.view.axes
    normal = bare.nearest(ear.middle).normals[0]
    up = unit(up - up @ normal * normal)
    back = np.cross(up, normal) * -np.sign(np.cross(up, normal) @ forward)
    return laid_on(bare, ear.middle[None], np.array([[back, up]]), flat).points


def off_the_pinna(head: Head, axes: Floats, points: Floats, stay: Bools | bool = False) -> Floats:
    """Sites that would land on an ear go to the scalp behind it or beside it."""
    for ear in ears_of(head, axes).values():
        feet = head.project(points)[0]
        beside = ear.beside(feet)
        moves = (beside != feet).any(axis=1) & ~np.asarray(stay)
        points = np.where(moves[:, None], head.project(beside)[0], points)
    return points


def earlobes(names: Sequence[str]) -> Bools:
    return np.array([site_key(name) in _ON_THE_EAR for name in names])


def _required(head: Head, axes: Floats, side: int) -> Ear:
    if (ear := ears_of(head, axes).get(side)) is None:
        raise InputError(
            f"Sites in the ear need a head with ears, and this one shows no {_word(side)} pinna"
            " with the hollow of a concha. Spheres, fsaverage and most BEM surfaces have none. Give"
            " head.segmentation or a finer scalp, or use the layout 'ceegrid', which lies round the"
            " ear. If the head does not have x to the right, give layout.fiducials."
        )
    return ear


def _word(side: int) -> str:
    return next(word for word, own in SIDES.items() if own == side)


@per_surface
def _known(_: Surface) -> dict[bytes, dict[int, Ear]]:
    return {}
