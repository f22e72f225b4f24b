"""Errors of frame that leave a cap on the scalp, which only the sites' names can show."""

import numpy as np

from bemcap.arrays import Floats
from bemcap.electrodes.frames import matching, moved, scalp_distances
from bemcap.electrodes.layout import Layout
from bemcap.electrodes.placement import LIMIT, MEDIAN_LIMIT
from bemcap.electrodes.templates import known_fiducials, standard_sites
from bemcap.errors import warn
from bemcap.head.model import Head

#: Fewer named sites than this fit a mirror image by chance.
_ENOUGH = 6
#: How many times better than the cap its mirror image must fit the 10-05 system.
_CLEARLY = 3


def doubt_frame(layout: Layout, head: Head | None) -> None:
    """Warn of 10-05 sites that are mirrored, or turned on a head whose own sites are known."""
    rows, usual = standard_sites(layout.names)
    if len(rows) < max(_ENOUGH, len(layout) / 2):
        return
    points = layout.positions[rows]
    if _CLEARLY * _misfit(usual * [-1, 1, 1], points) < _misfit(usual, points):
        warn(
            f"{layout.source}: by their names, the sites are a mirror image of a cap, with left"
            " and right exchanged. Check the order and the signs of x, y and z."
        )
    elif head is not None and known_fiducials(head) is not None:
        away = np.median(np.linalg.norm(points - usual, axis=1))
        if away > LIMIT and np.median(scalp_distances(points, head)) <= MEDIAN_LIMIT:
            warn(
                f"{layout.source}: the sites are {1e3 * away:.0f} mm from those of their names on"
                f" {head.name}, so the cap is probably in another coordinate frame. Give"
                " layout.trans, or add its fiducials to the file."
            )


def _misfit(points: Floats, targets: Floats) -> float:
    return float(np.linalg.norm(moved(points, matching(points, targets, scaled=True)) - targets))
