"""Places for sources in any tissue: a grid through them, and the outward direction at each."""

import numpy as np

from bemcap.arrays import Floats
from bemcap.geometry.source_grid import THIN_MARGIN, grid_inside
from bemcap.geometry.surface import Surface
from bemcap.geometry.topology import outward, pieces, selected
from bemcap.head.geometries import Geometry, Sheets, Shells, plain_of
from bemcap.head.model import Head, source_region_of


def source_grid(head: Head, spacing: float, margin: float) -> Floats:
    """A regular grid through the head's source region.

    In the brain it keeps ``margin`` from the brain's surface, whatever the region. From any other
    interface it keeps `THIN_MARGIN`, or ``margin`` if that is less. So it does from a folded
    brain's surface, right under which the cortex lies.
    """
    margin = min(margin, THIN_MARGIN) if is_folded(head) else margin
    region, thin = source_region_of(head), min(margin, THIN_MARGIN)

    def depth(points: Floats) -> Floats:
        under = head.depth(points)
        return np.minimum(
            np.where(under > 0, under, np.inf), region.room(points)[0] + margin - thin
        )

    is_one_tissue = region.name == "brain" and len(head.geometry.brain) == 1
    return grid_inside(
        head.depth if is_one_tissue else depth, region.outline.vertices, spacing, margin
    )


def layers_of(head: Head) -> Geometry:
    """The shapes that depths are measured from: the surfaces of no hole and no compartment."""
    shape = plain_of(head.geometry) or head.geometry
    if not isinstance(shape, Sheets):
        return shape
    brain, *others = shape.surfaces
    piece = pieces(brain)
    # The wall of a cavity faces inward.
    outer = [each for each in np.unique(piece) if selected(brain, piece == each).volume > 0]
    return Shells((selected(brain, np.isin(piece, outer)), *others))


def is_folded(head: Head) -> bool:
    """Whether it is a template or a segmented head whose brain has sulci.

    Only folds give a surface more area than the one round it. Surfaces that a user brings are
    taken as they are.
    """
    if not head.name:
        return False
    brain, *others = layers_of(head).surfaces
    return bool(others and brain.areas.sum() > others[0].areas.sum())


def envelope(brain: Surface) -> Surface:
    """The convex hull, which rests on the gyri and spans the sulci."""
    from scipy.spatial import ConvexHull

    return outward(selected(Surface(brain.vertices, ConvexHull(brain.vertices).simplices)))


def radial_directions(head: Head, points: Floats) -> Floats:
    """The outward normal of the brain's surface nearest each point; outside it, the scalp's.

    The wall of a sulcus faces sideways, so a folded brain goes by the surface round it.
    """
    layers = layers_of(head)
    _, normals, height = layers.nearest(points, int(is_folded(head)))
    if (outside := height > 0).any():
        normals[outside] = layers.nearest(points[outside], -1)[1]
    return normals
