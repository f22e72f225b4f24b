"""Air where a head has none: most often a lesion or a bone flap that was painted with its label."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bemcap.arrays import Floats
from bemcap.formatting import format_vector
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.io.images.anatomy import coarse

#: In m³. A smaller pocket is a speck, which the mesher fills.
_LEAST = 0.25e-6
#: Shares of a pocket's wall: against the brain and the CSF if they enclose it, and against them and
#: the scalp alike if it goes through the skull. Unlabelled voxels often line the skull, so more.
_ENCLOSED, _ENCLOSED_IF_UNLABELLED, _THROUGH = 0.55, 0.9, 0.15
#: A sinus whose thin walls were lost goes through the skull too. But it bares less than this area
#: in m², and seen from the middle of the brain the sine of its elevation is under this.
_WIDE, _HIGH = 12e-4, 0.4


@dataclass(frozen=True)
class Pocket:
    label: int
    #: In m³.
    volume: float
    middle: Floats
    is_in_brain: bool

    def __str__(self) -> str:
        where = "inside the brain" if self.is_in_brain else "in place of the skull's vault"
        place = format_vector(np.round(self.middle, 3))
        return f"{1e6 * self.volume:.3g} ml of label {self.label} lie {where}, at {place}"


def misplaced_air(
    image: LabelImage, air: Sequence[int], inner: Sequence[int], scalp: Sequence[int]
) -> list[Pocket]:
    """Largest first. ``inner`` has the labels of the brain and the CSF; 0 is air too."""
    from scipy import ndimage

    labels, affine = coarse(image)
    if not (is_inner := np.isin(labels, inner)).any():
        return []
    size, found = abs(np.linalg.det(affine[:3, :3])), []
    centre = affine[:3] @ [*np.argwhere(is_inner).mean(axis=0), 1]
    for label in (0, *air):
        pieces = ndimage.label(labels == label)[0]
        boxes, volumes = ndimage.find_objects(pieces), size * np.bincount(pieces.ravel())[1:]
        for index in np.flatnonzero(volumes >= _LEAST):
            box = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in boxes[index])
            piece = pieces[box] == index + 1
            wall = labels[box][ndimage.binary_dilation(piece) & ~piece]
            inward, outward = np.isin(wall, inner).sum(), np.isin(wall, scalp).sum()
            is_enclosed = inward > (_ENCLOSED if label else _ENCLOSED_IF_UNLABELLED) * len(wall)
            if not is_enclosed and not (label and min(inward, outward) > _THROUGH * len(wall)):
                continue
            voxel = np.argwhere(piece).mean(axis=0) + [part.start for part in box]
            arm = (middle := affine[:3] @ [*voxel, 1]) - centre
            is_vault = inward * size ** (2 / 3) > _WIDE or arm[2] > _HIGH * np.linalg.norm(arm)
            if is_enclosed or is_vault:
                found.append(Pocket(label, float(volumes[index]), middle, bool(is_enclosed)))
    return sorted(found, key=lambda pocket: -pocket.volume)
