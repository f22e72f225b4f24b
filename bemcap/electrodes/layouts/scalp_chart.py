"""Places on any scalp by two angles, as the 10-10 system gives them.

The *bearing* runs from the nose (0°) by the right ear (90°) to the back of the head (180°), and is
negative on the left. The *level* is 0° at the nasion, the preauricular points and the inion, 23° at
Fpz, T7 and Oz, and 115° at Cz. On an adult a degree of either is about 1.7 mm beside the ear.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arrays import Floats, unit
from bemcap.electrodes.layouts.ear_sites import ears_of, facing, off_the_pinna
from bemcap.electrodes.layouts.head_axes import FACETED, sphere_of
from bemcap.electrodes.layouts.templates import fitted, montage
from bemcap.electrodes.layouts.transforms import rotation_onto, scalp_along
from bemcap.head.model import Head

#: The cap whose sites anchor the chart. It is idealised, and has the row of level 0°.
ANCHORS = "easycap-M1"
#: The level of Cz.
TOP = 115.0
#: The middle of the pinna's root as bearing and level, and half its width and height. These are
#: assumed: 22 by 50 mm on an adult, from the preauricular point backward.
EAR, EAR_SIZE = (97.0, 1.0), (7.0, 15.0)
#: As shares of the head's width: how far round it an ear draws the chart along, and how far off a
#: point must be to be no ear, as with a transform that does not start from between the ears.
_PULL, _NO_EAR = 0.45, 0.2


def directions(bearing: ArrayLike, level: ArrayLike) -> Floats:
    """(places, 3): on a sphere, to the right, forward and up."""
    turn, polar = np.broadcast_arrays(np.radians(bearing), np.radians(TOP - np.asarray(level)))
    ring = np.sin(polar)
    return np.column_stack([ring * np.sin(turn), ring * np.cos(turn), np.cos(polar)])


def charted(head: Head, anchors: Floats, bearing: ArrayLike, level: ArrayLike) -> Floats:
    """(places, 3) on the scalp, where the sites of `ANCHORS` lie at ``anchors``."""
    from scipy.interpolate import RBFInterpolator

    warp = RBFInterpolator(unit(montage(ANCHORS).positions), anchors, kernel="linear", degree=1)
    bearing, level = np.broadcast_arrays(np.atleast_1d(bearing), level)
    points, low = warp(directions(bearing, level)), level < 0
    if low.any():  # the warp curves in under the head, where the neck goes straight on
        outward = warp(directions(bearing[low], 0)) - warp(directions(bearing[low] + 180, 0))
        points[low] = scalp_along(unit(outward), points[low], head)
    axes = rotation_onto(montage(ANCHORS).positions, anchors - anchors.mean(axis=0))
    return head.project(off_the_pinna(head, axes, points))[0]


def anchors_on(head: Head, fiducials: Floats | None, axes: Floats | None) -> Floats:
    """The sites of `ANCHORS`, `fitted` to a head and then drawn toward its own ears if known."""
    grid = replace(montage(ANCHORS), label="The built-in 10-10 grid for parts of the scalp")
    upright = facing(head, fiducials, axes)
    anchors = head.project(off_the_pinna(head, upright, fitted(grid, head, fiducials, axes)))[0]
    marks = head.fiducials if fiducials is None else fiducials
    marks = None if marks is None else marks[1:]
    if marks is None and len(ears := ears_of(head, upright)) == 2:
        marks = np.array([ears[side].preauricular for side in (-1, 1)])
    if marks is None or head.name == "fsaverage" or sphere_of(head, FACETED):
        return anchors
    usual = charted(head, anchors, [-90, 90], 0)
    shifts, width = head.project(marks)[0] - usual, np.linalg.norm(usual[0] - usual[1])
    if np.linalg.norm(shifts, axis=1).max() > _NO_EAR * width:
        return anchors
    weights = np.exp(-((np.linalg.norm(anchors[:, None] - usual, axis=2) / (_PULL * width)) ** 2))
    return head.project(off_the_pinna(head, upright, anchors + weights @ shifts))[0]
