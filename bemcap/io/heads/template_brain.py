"""How the points of fsaverage's cortex are carried into another head."""

from functools import cache
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from bemcap.arrays import Floats, unit
from bemcap.electrodes.layouts.head_axes import FACETED, axes_by_shape, sphere_of
from bemcap.electrodes.layouts.templates import standard_axes
from bemcap.electrodes.layouts.transforms import from_head_frame
from bemcap.forward.sources.source_places import is_folded, layers_of
from bemcap.geometry.spheres import icosphere
from bemcap.head.geometries import Spheres
from bemcap.head.model import RADII, Head
from bemcap.io.heads.fsaverage import shipped

#: In m: how far the inner skull is taken to lie beyond a brain that has CSF round it.
_CSF = 2e-3
#: The height of fsaverage's brain, with its stem, over its length.
_TALLEST = 0.85
#: Of the polynomial that stretches each direction. It follows a skull, but not its facets.
_DEGREE = 6
#: A head is upright unless its shape says otherwise by more than the shape can be trusted: 35°.
_UPRIGHT = np.cos(np.radians(35))


def has_csf(head: Head) -> bool:
    """Whether the brain's surface is the pia, and not the inner skull."""
    names = enumerate(head.tissue_names)
    return any("csf" in name.casefold() and n not in head.geometry.brain for n, name in names)


def carried(points: Floats, head: Head, frame: Floats | None = None) -> Floats:
    """Points of fsaverage's brain, at the same direction and relative depth in another.

    ``frame`` is the change from MNE's head frame to the surfaces', if that is known.
    """
    if head.name == "fsaverage":
        return points
    axes, (directions, origin, own) = _axes(head, frame), _template_reach()
    centre, reach = _reach(head, directions @ axes.T, axes)
    stretch = np.linalg.lstsq(_monomials(directions), reach / own)[0]
    arms = points - origin
    return centre + (_monomials(unit(arms)) @ stretch)[:, None] * arms @ axes.T


def _axes(head: Head, frame: Floats | None) -> Floats:
    """The rotation from fsaverage's frame to the head's."""
    if sphere_of(head, FACETED):
        return np.eye(3)
    if frame is None and head.fiducials is not None:
        frame = from_head_frame(head.fiducials)
    if frame is not None:
        return standard_axes(frame)
    guess = axes_by_shape(head)
    return np.eye(3) if guess is None or np.diag(guess).min() > _UPRIGHT else guess


def _reach(head: Head, directions: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """The middle of the inner skull, and how far it reaches from there in each direction."""
    layers = layers_of(head)
    if isinstance(layers, Spheres):
        centre, reach = layers.centre, np.full(len(directions), layers.radii[0])
    else:
        points = layers.surfaces[0].vertices
        if is_folded(head):  # from an image, it may go on into the spinal cord
            _, ahead, up = (points @ axes).T
            points = points[up > up.max() - _TALLEST * np.ptp(ahead)]
        centre, reach = _hull_reach(points, directions)
    if head.geometry.scalp % len(head.conductivity) in head.geometry.brain:  # it has no skull
        return centre, reach * RADII[0] / RADII[-1]
    return centre, reach + _CSF * has_csf(head)


def _hull_reach(points: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """As `_reach`, of a convex hull, which bridges any folds and cavities."""
    hull = ConvexHull(points)
    corners = points[hull.simplices] - (inside := points.mean(axis=0))
    volumes = np.abs(np.linalg.det(corners))
    centre = inside + volumes @ corners.sum(axis=1) / (4 * volumes.sum())
    normals, heights = hull.equations[:, :3], -hull.equations @ np.r_[centre, 1]
    return centre, 1 / (directions @ (normals.T / heights)).max(axis=1)


@cache
def _template_reach() -> tuple[Floats, Floats, Floats]:
    """Even directions, and the `_reach` of fsaverage in them."""
    directions = icosphere(3, 1.0, np.zeros(3)).vertices
    return directions, *_hull_reach(shipped("inner_skull-bem").vertices, directions)


def _monomials(directions: Floats) -> Floats:
    """A basis of the polynomials on the unit sphere, on which z² = 1 − x² − y²."""
    x, y, z = (np.vander(axis, _DEGREE + 1, increasing=True).T for axis in directions.T)
    powers = product(range(_DEGREE + 1), range(_DEGREE + 1), range(2))
    return np.column_stack([x[i] * y[j] * z[k] for i, j, k in powers if i + j + k <= _DEGREE])
