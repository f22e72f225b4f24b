"""The tissues of an image as nested layers and islands, without specks. Lengths are in cells."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
from scipy import ndimage

from bemcap.arrays import Bools, Floats, Ints
from bemcap.errors import InputError
from bemcap.geometry.voxels.fields import largest_part, parts, smoothed, widened
from bemcap.geometry.voxels.grid import Grid
from bemcap.head.segmented.layers import contacts_in, find_layers, is_interior, role_of

CAVITIES = "air cavities"
#: Added to the name of an inner tissue where it lies apart, as eyes that are labelled CSF do.
STRAY = " outside the skull"
#: A separate piece of fewer cells is a speck: by default, a ball 5 mm across.
SPECK = 60
#: An air cavity of fewer is filled: by default, a ball 8 mm across.
LEAST_CAVITY = 250
#: An island with this share of its contact on the scalp, and on the inside, fills a hole.
_THROUGH = 0.05
#: In m. Most of a plate lies this near both the inside and the scalp; most of a vein does not.
_THICKEST_SKULL = 0.02
#: With more of its surface bare, a brain would be all but insulated from the skull.
_MOST_BARE = 0.25


@dataclass(frozen=True, eq=False)
class Island:
    """All the pieces of one tissue that lie in one layer."""

    tissue: int
    #: The layer's place among the layers.
    host: int
    share: Floats
    #: The places of the other layers that it lies against.
    touches: frozenset[int]
    #: It takes the skull's place from the inside to the scalp, as an implant or a bone flap does.
    is_plate: bool


@dataclass(eq=False)
class Anatomy:
    grid: Grid
    #: Of all the tissues.
    labels: list[int]
    #: Those given, then those that were found.
    names: list[str]
    #: The tissue of each layer, innermost first.
    layers: list[int]
    #: For each layer, the share of each cell that lies within its outer surface.
    within: list[Floats] = field(default_factory=list)
    islands: list[Island] = field(default_factory=list)
    #: By tissue: its cells in the image, and the number and the cells of its specks.
    volumes: dict[int, float] = field(default_factory=dict)
    specks: Counter[int] = field(default_factory=Counter)
    speck_cells: Counter[int] = field(default_factory=Counter)
    #: The middle and the cells of each air cavity that is more than a speck.
    cavities: list[tuple[Floats, float]] = field(default_factory=list)

    @property
    def bone(self) -> list[int]:
        """The places of the skull's layers among the layers."""
        inner = list(enumerate(self.layers))[1:-1]
        return [place for place, layer in inner if role_of(self.names[layer]) == "skull"]

    @property
    def cranium(self) -> int:
        """The place of the layer that the inner skull bounds."""
        return self.bone[0] - 1 if self.bone else max(len(self.layers) - 3, 0)


def anatomy_of(grid: Grid, tissues: Mapping[str, Sequence[int]]) -> Anatomy:
    """All that has none of the ``tissues``' labels is air."""
    names, shares = list(tissues), [grid.share(labels) for labels in tissues.values()]
    shares.append(1 - reduce(np.add, shares))
    tissue, most = np.zeros(grid.shape, np.uint8), shares[0].copy()
    for number, share in enumerate(shares[1:], 1):
        tissue[share > most] = number
        np.maximum(most, share, out=most)
    if (tissue < len(names)).sum() < SPECK:
        raise InputError(_too_small("head", grid))
    layers = find_layers(names, contacts := contacts_in(tissue, len(shares)))
    held = [label for labels in tissues.values() for label in labels]
    head = Anatomy(grid, held, [*names, CAVITIES], layers)
    _require_covered(head, contacts)
    shares[-1] = _cavities(grid, shares[-1], grid.enclosed(held))
    loose = {k: share for k, share in enumerate(shares) if k not in head.layers}
    if head.bone:
        loose |= _strays(head, shares, tissue)
    head.volumes = {k: float(share.sum(dtype=float)) for k, share in enumerate(shares)}
    head.within = [shares[layer] for layer in head.layers]
    places = np.full(len(head.names), -1, np.int8)
    places[head.layers] = range(len(head.layers))
    place = places[tissue]
    for number, share in loose.items():
        _settle(head, number, share, place)
    if head.bone:
        _split_at_skull(head)
    for inner, outer in zip(head.within, head.within[1:], strict=False):
        outer += inner
    _remove_specks(head, tissue)
    head.within = [share.astype(np.float16) for share in head.within]
    return head


def _cavities(grid: Grid, air: Floats, enclosed: Floats) -> Floats:
    """The air that the image encloses, however thinly, and all that smoothing shuts in."""
    numbers = parts(smoothed(1 - air + enclosed, grid.voxel) <= 0)[0]
    share = np.where(widened(numbers == numbers[0, 0, 0], 2), enclosed, air)
    return share * (share > 1e-3)


def _require_covered(head: Anatomy, contacts: Floats) -> None:
    inner = head.layers[: head.cranium + 1]
    beyond = np.delete(contacts[inner].sum(axis=0), inner)
    if len(head.layers) > 1 and (bare := beyond[-1] / beyond.sum()) > _MOST_BARE:
        raise InputError(
            f"{bare:.0%} of the surface of the {head.names[inner[-1]]} lies against air, label 0 or"
            " the edge of the image. Give what lies round it a label, such as the CSF's, in an"
            " image of the whole head."
        )


def _too_small(name: str, grid: Grid) -> str:
    return (
        f"The {name} is too small or too thin to mesh in cells of {1e3 * grid.spacing:.3g} mm."
        " Check the size of the image's voxels and its labels, or make the resolution finer."
    )


def _strays(head: Anatomy, shares: list[Floats], tissue: Ints) -> dict[int, Floats]:
    """Split off, as tissues of their own, the inner tissues' pieces that lie outside the skull."""
    inner, found = head.layers[: head.cranium + 1], {}
    solid = smoothed(reduce(np.add, (shares[layer] for layer in inner)), head.grid.voxel) > 0
    if not solid.any():
        raise InputError(_too_small(head.names[inner[0]], head.grid))
    main = largest_part(solid)
    apart = widened(solid & ~main, 2) & ~widened(main, 1)
    for layer in inner:
        if (stray := shares[layer] * apart).sum() >= SPECK:
            shares[layer] -= stray
            tissue[apart & (tissue == layer)] = len(shares)
            found[len(shares)] = stray
            shares.append(stray)
            head.names.append(head.names[layer] + STRAY)
    return found


def _settle(head: Anatomy, tissue: int, share: Floats, place: Ints) -> None:
    """Count each piece of a tissue to the layer round it, and keep the large ones as islands."""
    numbers = parts(share > 0)[0]
    is_air = head.names[tissue] == CAVITIES
    kept: dict[tuple[int, bool], tuple[Floats, set[int]]] = {}
    for number, tight in enumerate(ndimage.find_objects(numbers), 1):
        box = tuple(slice(max(part.start - 2, 0), part.stop + 2) for part in tight)
        piece = numbers[box] == number
        own, round_it = share[box] * piece, place[box][widened(piece, 1)]
        round_it, cells = round_it[round_it >= 0], float(own.sum())
        contact = np.bincount(round_it, minlength=len(head.layers)) / max(len(round_it), 1)
        is_plate = cells >= SPECK and _is_plate(head, tissue, piece, place[box], contact)
        host = head.bone[0] if is_plate else _host(head, tissue, contact.copy())
        head.within[host][box] += own
        place[box][own > 0.5] = host
        if is_air and cells >= SPECK:
            corner = [part.start for part in box]
            head.cavities.append((np.add(ndimage.center_of_mass(own), corner), cells))
        if cells >= (LEAST_CAVITY if is_air else SPECK):
            # A film of bone round air changes nothing, so air needs no junctions.
            if (kind := (host, is_plate and not is_air)) not in kept:
                kept[kind] = np.zeros_like(share), set()
            kept[kind][0][box] += own
            kept[kind][1].update(np.flatnonzero(contact > _THROUGH).tolist())
        elif own.max() > 0.5:
            head.specks[tissue] += 1
            head.speck_cells[tissue] += round(cells)
    head.islands += [
        Island(tissue, host, own.astype(np.float16), frozenset(touches - {host}), is_plate)
        for (host, is_plate), (own, touches) in kept.items()
    ]


def _passes_through(head: Anatomy, contact: Floats) -> bool:
    inside, outside = contact[: head.cranium + 1], contact[head.bone[-1] + 1 :]
    return bool(min(inside.sum(), outside.sum()) > _THROUGH)


def _is_plate(head: Anatomy, tissue: int, piece: Bools, place: Ints, contact: Floats) -> bool:
    name = head.names[tissue]
    if not head.bone or is_interior(name) or name.endswith(STRAY):
        return False
    if role_of(name) in ("white", "grey") or not _passes_through(head, contact):
        return False
    steps, between = int(_THICKEST_SKULL / head.grid.spacing) + 1, piece.copy()
    for side in ((place >= 0) & (place <= head.cranium), place > head.bone[-1]):
        between &= ndimage.binary_dilation(side, iterations=steps, mask=piece)
    return bool(between.sum() > piece.sum() / 2)


def _split_at_skull(head: Anatomy) -> None:
    """The solver isolates whole tissues, so no conductor may lie on both sides of the skull."""
    inner = {island.tissue for island in head.islands if island.host <= head.cranium}
    for index, island in enumerate(head.islands):
        name = head.names[island.tissue]
        if island.tissue in inner and island.host > head.cranium and name != CAVITIES:
            if name + STRAY not in head.names:
                head.names.append(name + STRAY)
            tissue, cells = head.names.index(name + STRAY), float(island.share.sum(dtype=float))
            head.islands[index] = replace(island, tissue=tissue)
            head.volumes[tissue] = head.volumes.get(tissue, 0) + cells
            head.volumes[island.tissue] -= cells


def _host(head: Anatomy, tissue: int, contact: Floats) -> int:
    name, scalp = head.names[tissue], len(head.layers) - 1
    if head.bone and role_of(name) == "skull" and contact[head.bone].any():
        return head.bone[int(contact[head.bone].argmax())]
    if name.endswith(STRAY):
        contact[: head.cranium + 1] = 0
    host = int(contact.argmax()) if contact.any() else scalp
    if host in head.bone and name != CAVITIES and _passes_through(head, contact):
        # As an island in the skull, what fills a hole would get a lid and a floor of bone.
        return head.bone[-1] + 1
    return host


def _remove_specks(head: Anatomy, tissue: Ints) -> None:
    """Empty each layer's small pieces, and fill its small pockets."""
    counted = np.zeros(tissue.shape, bool)
    for place, share in enumerate(head.within):
        is_whole = place == len(head.layers) - 1 or (bool(head.bone) and place == head.cranium)
        for value in (0, 1):
            mask = share <= 0.5 if value else share > 0.5
            numbers, sizes = parts(mask)
            if not value and sizes.max() < SPECK:
                raise InputError(_too_small(head.names[head.layers[place]], head.grid))
            small = sizes < (sizes.max() if is_whole and not value else SPECK)
            small[0] = False
            if small.any():
                specks: Bools = small[numbers]
                share[specks] = value
                fresh = specks & ~counted
                _, first, cells = np.unique(numbers[fresh], return_index=True, return_counts=True)
                for own, size in zip(tissue[fresh][first].tolist(), cells.tolist(), strict=True):
                    head.specks[own] += 1
                    head.speck_cells[own] += size
                counted |= specks
