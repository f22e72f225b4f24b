"""A head's layers and islands as smooth solids that keep a gap from each other.

Lengths are in cells.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Floats
from bemcap.geometry.tissues import AIR
from bemcap.geometry.topology import components
from bemcap.geometry.voxels.contours import Openings, Solid
from bemcap.geometry.voxels.fields import Fields, grown, largest_part, shrunk, smoothed, widened
from bemcap.geometry.voxels.inlays import cutter_share
from bemcap.head.segmented.anatomy import SPECK, Anatomy, Island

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
    #: Their fields; the same before any gap was opened; and before smoothing too.
    fields: Fields
    unmoved: Fields
    unsmoothed: Fields
    openings: Openings | None
    #: The middle and the area of each gap in the skull, and whether it stays open.
    holes: list[tuple[Floats, float, bool]]
    #: Those that a film of their host covers: all but the plates that are cut into the skull.
    islands: list[Island]


def solids_of(head: Anatomy, keep_open: bool, cut_plates: bool) -> Solids:
    """The inner skull and the scalp stay where they are, and the other surfaces give way.

    So a CSF that is too thin takes from the brain, and not from the skull that shapes the field.
    """
    hosts = [island.host for island in head.islands]
    plates = [island for island in head.islands if island.is_plate and cut_plates]
    islands = [island for island in head.islands if island not in plates]
    index = [place + sum(host <= place for host in hosts) for place in range(len(head.layers))]
    final = Fields(index[-1] + 1, head.grid.shape)
    unmoved, unsmoothed = (Fields(index[-1] + 1, head.grid.shape, np.int8) for _ in range(2))

    def start(solid: int, share: Floats) -> Floats:
        field = smoothed(share := share.astype(np.float32), head.grid.voxel)
        unmoved.values[solid], unsmoothed.values[solid] = 250 * field, 250 * (share - 0.5)
        return field

    fields = [start(*each) for each in zip(index, head.within, strict=True)]
    cranium = head.cranium if head.bone else len(fields) - 1
    for place in reversed(range(len(fields))):
        if place in (cranium, len(fields) - 1):
            fields[place] = _in_one_piece(fields[place])
        else:
            np.minimum(fields[place], shrunk(fields[place + 1], GAP), out=fields[place])
    holes, plugs = _holes(head, fields[cranium], keep_open) if head.bone else ([], None)
    solids: list[Solid] = []
    under: Floats = np.full((), -0.5, np.float32)

    def add(field: Floats, inside: int, outside: int, *replaces: int) -> None:
        final.values[len(solids)] = field
        solids.append(Solid(final.values[len(solids)], inside, outside, SPECK / 2, replaces))

    for place, (layer, beyond) in enumerate(pairwise([*head.layers, AIR])):
        field = fields.pop(0)
        if place > cranium:
            np.maximum(field, under, out=field)
        if place == cranium + 1 and plugs is not None:
            np.minimum(field, plugs, out=field)
        room = np.minimum(shrunk(field, GAP), -under) if place in hosts else under
        if plates and place == head.bone[0]:
            bone, walls = [head.layers[each] for each in head.bone], []
            rest = head.within[head.bone[-1]] - head.within[cranium]
            for plate in plates:
                walls.append(start(len(solids), cutter_share(plate.share, rest, head.grid.voxel)))
                add(walls[-1], plate.tissue, layer, *bone)
                # The next one may reach into this one, so that their walls cross and do not graze.
                rest = rest - plate.share
        if plates and place in head.bone:
            for wall in walls:
                room = np.minimum(room, np.maximum(shrunk(wall, GAP), -grown(wall, GAP)))
        for island in (each for each in islands if each.host == place):
            add(own := np.minimum(start(len(solids), island.share), room), island.tissue, layer)
            np.minimum(room, -grown(own, GAP), out=room)
        add(field, layer, beyond)
        under = np.maximum(under, grown(field, GAP))
    openings = None
    if plugs is not None:
        openings = Openings(index[cranium], index[cranium + 1], widened(plugs < 0, 3))
    return Solids(solids, final, unmoved, unsmoothed, openings, holes, islands)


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
