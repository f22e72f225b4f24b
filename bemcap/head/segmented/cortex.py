"""The cortical sheet of a head that was meshed from a label image."""

import numpy as np

from bemcap.arrays import unit
from bemcap.errors import InputError
from bemcap.geometry.cortex import Cortex
from bemcap.geometry.surface import Surface
from bemcap.geometry.topology import pieces, selected, vertex_sums
from bemcap.head.model import Head
from bemcap.head.segmented.layers import role_of
from bemcap.head.source_region import SourceRegion

#: The name of a head that was meshed from an image, by which this cortex is taken for it.
SEGMENTED = "segmentation"
#: As many sources as fsaverage5 has.
_COUNT = 20_484
#: In m: the middle of a cortex 3 mm thick.
_DEPTH = 1.5e-3
#: In m. With less room a source is in no cortex, but in the film of grey matter that meshing lays
#: over the brain stem and the ventricles' walls.
_LEAST_ROOM = 0.55e-3
#: Pieces of the sheet with less than this share of the largest's area are islands, and no cortex.
_MINOR = 0.05


def segmented_cortex(head: Head) -> Cortex:
    """Midway through the grey matter; or, with no white matter, just under the brain's surface.

    It needs only the head's sheets and names. The left hemisphere is the half of lower x.
    """
    tissues, brain = head.geometry.tissues, head.geometry.brain
    white = [each for each in brain if role_of(head.tissue_names[each]) == "white"]
    outline = tissues.boundary(brain)
    is_layered = 0 < len(white) < len(brain)
    sheet = _main_pieces(tissues.boundary(white) if is_layered else outline)
    thirds = vertex_sums(sheet, np.column_stack([sheet.areas, sheet.vector_areas]) / 3)
    steps = np.full(len(thirds), -_DEPTH)
    if is_layered:
        steps = (-outline.nearest(sheet.vertices).distance / 2).clip(0, _DEPTH)
    points = sheet.vertices + steps[:, None] * unit(thirds[:, 1:])
    # With every sheet as an interface, so that the cortex serves whatever the tissues conduct.
    region = SourceRegion(head.geometry, 1.0 + np.arange(tissues.count), "brain")
    usable = region.room(points)[0] > 0
    usable &= outline.nearest(points).distance < -_LEAST_ROOM
    if is_layered:
        usable &= tissues.boundary(white).nearest(points).distance > _LEAST_ROOM
    if usable.sum() < 2:
        raise InputError('This brain has no room for a cortex. Set sources.region = "brain".')
    thirds[~usable] = 0
    is_right = points[:, 0] > np.average(points[:, 0], weights=thirds[:, 0])
    order = np.argsort(is_right, kind="stable")
    thirds, middle = thirds[order], Surface(points[order], np.argsort(order)[sheet.faces])
    left, sources = int((~is_right).sum()), np.flatnonzero(usable[order])
    return Cortex(middle, thirds[:, 0], thirds[:, 1:], left, sources, "segmented").thinned(_COUNT)


def _main_pieces(closed: Surface) -> Surface:
    """Without small islands, and without the walls of pockets, which face inward."""
    piece = pieces(closed)
    areas = np.bincount(piece, closed.areas)
    volumes = np.bincount(piece, np.einsum("fx,fx->f", closed.centroids, closed.vector_areas))
    return selected(closed, ((areas > _MINOR * areas.max()) & (volumes > 0))[piece])
