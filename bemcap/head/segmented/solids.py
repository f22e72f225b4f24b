"""A head's layers and islands as smooth solids that keep a gap from each other.

Lengths are in cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Floats
from bemcap.geometry.tissues import AIR
from bemcap.geometry.topology import components
from bemcap.geometry.voxels.contours import Openings, Solid
from bemcap.geometry.voxels.fields import Fields, grown, largest_part, shrunk, smoothed, widened
from bemcap.head.segmented.anatomy import SPECK, Anatomy

#: The least thickness of a layer.
GAP = 0.5
#: The radius of the ball that must fit into an opening of the skull for it to stay open.
_BALL = 2.5
#: A gap in the bone of less than this radius is not worth a mention.
_PINHOLE = 1.5
#: A cell with this share of bone closes the skull.
_SOME_BONE = 0.15


@dataclass(frozen=True, eq=False)
class Solids:
    """From the inside out: the islands in each layer, and then that layer."""

    each: list[Solid]
    #: The same before any gap was opened, and before smoothing too.
    unmoved: Fields
    unsmoothed: Fields
    openings: Openings | None
    #: The middle and the area of each gap in the skull, and whether it stays open.
    holes: list[tuple[Floats, float, bool]]


def solids_of(head: Anatomy, keep_open: bool) -> Solids:
    """The inner skull and the scalp stay where they are, and the other surfaces give way.

    So a CSF that is too thin takes from the brain, and not from the skull that shapes the field.
    """
    voxel, cranium, last = head.grid.voxel, head.cranium, len(head.layers) - 1
    unmoved = [smoothed(share, voxel) for share in head.within]
    fields = list(unmoved)
    fields[last] = _in_one_piece(fields[last])
    for place in range(last - 1, -1, -1):
        if place != cranium or not head.bone:
            fields[place] = np.minimum(fields[place], shrunk(fields[place + 1], GAP))
        else:
            fields[place] = _in_one_piece(fields[place])
    holes, plugs = _holes(head, fields[cranium], keep_open) if head.bone else ([], None)
    under = [np.full((), -0.5, np.float32)]
    for place in range(last):
        under.append(grown(fields[place], GAP))
        if place >= cranium and head.bone:
            fields[place + 1] = np.maximum(fields[place + 1], under[-1])
            if place == cranium and plugs is not None:
                fields[place + 1] = np.minimum(fields[place + 1], plugs)
        if place > cranium and plugs is not None:
            under[-1] = np.maximum(under[-1], under[-2])
            fields[place + 1] = np.maximum(fields[place + 1], under[-1])
    solids, before, shares, index = [], [], [], []
    for place, (layer, beyond) in enumerate(zip(head.layers, [*head.layers[1:], AIR], strict=True)):
        islands = [island for island in head.islands if island.host == place]
        room = np.minimum(shrunk(fields[place], GAP), -under[place]) if islands else under[0]
        for island in islands:
            before.append(smoothed(island.share, voxel))
            solids.append(Solid(np.minimum(before[-1], room), island.tissue, layer, SPECK / 2))
            room = np.minimum(room, -grown(solids[-1].field, GAP))
        index.append(len(solids))
        solids.append(Solid(fields[place].copy(), layer, beyond, SPECK / 2))
        before.append(unmoved[place])
        shares += [*(island.share for island in islands), head.within[place]]
    openings = None
    if plugs is not None:
        openings = Openings(index[cranium], index[cranium + 1], widened(plugs < 0, 3))
    unsmoothed = Fields([(share - 0.5).astype(np.float16) for share in shares])
    return Solids(solids, Fields(before), unsmoothed, openings, holes)


def _in_one_piece(field: Floats) -> Floats:
    return np.where((field > 0) & ~largest_part(field > 0), np.float32(-0.1), field)


def _holes(
    head: Anatomy, cranium: Floats, keep_open: bool
) -> tuple[list[tuple[Floats, float, bool]], Floats | None]:
    """The gaps in the skull, and a field that is negative in a plug through each wide one."""
    inside = cranium > 0
    rind = widened(inside, 1) & ~inside
    bone = head.within[head.bone[-1]] - head.within[head.cranium] > _SOME_BONE
    floor = np.argwhere(rind & ~bone).astype(float)
    near_bone = KDTree(np.argwhere(bone & widened(inside, 5)))
    width = near_bone.query(floor, distance_upper_bound=2 * _BALL)[0]
    floor, width = floor[width > _PINHOLE], width[width > _PINHOLE]
    if not len(floor):
        return [], None
    hole = components(len(floor), *KDTree(floor).query_pairs(1.8, output_type="ndarray").T)
    is_core = (width > _BALL + 0.25) & keep_open & (len(head.bone) == 1)
    holes = []
    for own in (hole == each for each in range(hole.max() + 1)):
        # The rind is 1.5 cells thick on average, and a hole reaches on to the bone.
        radius = np.sqrt(own.sum() / 1.5 / np.pi) + _PINHOLE - 0.5
        holes.append((floor[own].mean(axis=0), np.pi * radius**2, bool(is_core[own].any())))
    if not is_core.any():
        return holes, None
    near, plugs = np.zeros_like(inside), np.full_like(cranium, 0.5)
    near[tuple(floor[is_core].astype(int).T)] = True
    near = widened(near, int(_BALL) + 2)
    distance = KDTree(floor[is_core]).query(np.argwhere(near))[0]
    plugs[near] = ((distance - _BALL) / 2).clip(-0.5, 0.5)
    return holes, plugs
