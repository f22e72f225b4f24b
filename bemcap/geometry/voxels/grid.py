"""The grid of equal cells on which an image is meshed, and each cell's share of some labels."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.voxels.label_image import LabelImage

#: Empty cells round the head, so that every surface closes, even after it has grown.
MARGIN = 5
#: Planes of the image that are converted at a time.
_SLAB = 16


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells along the image's own axes, over the box that holds the head."""

    image: LabelImage
    #: The length of a cell's edge, in m.
    spacing: float
    #: The voxels of that box.
    box: tuple[slice, ...]

    @classmethod
    def round(cls, image: LabelImage, labels: Collection[int], spacing: float) -> "Grid":
        held, seen = list(labels), [np.zeros(size, bool) for size in image.labels.shape]
        for start in range(0, len(image.labels), _SLAB):
            mask = _among(image.labels[start : start + _SLAB], held)
            seen[0][start : start + _SLAB] = mask.any(axis=(1, 2))
            seen[1] |= mask.any(axis=(0, 2))
            seen[2] |= mask.any(axis=(0, 1))
        box = tuple(slice(int(at[0]), int(at[-1]) + 1) for at in map(np.flatnonzero, seen))
        return cls(image, spacing, box)

    @property
    def voxel(self) -> Floats:
        """The size of the image's voxels along each axis, in cells."""
        return self.image.voxel_size / self.spacing

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = self.voxel * [part.stop - part.start for part in self.box]
        return tuple(int(np.ceil(length - 1e-6)) + 2 * MARGIN for length in lengths)

    @property
    def axes(self) -> Floats:
        """Its columns are the steps from cell to cell, in m."""
        return self.image.affine[:3, :3] / self.voxel

    @property
    def cell_volume(self) -> float:
        return float(abs(np.linalg.det(self.axes)))

    def to_world(self, points: Floats) -> Floats:
        return points @ self.axes.T + self._origin

    def from_world(self, points: Floats) -> Floats:
        return (points - self._origin) @ np.linalg.inv(self.axes).T

    def share(self, labels: Collection[int]) -> Floats:
        """How much of each cell has one of some labels, from 0 to 1."""
        return self._share(self.image.labels[self.box], lambda slab: _among(slab, list(labels)))

    def enclosed(self, labels: Collection[int]) -> Floats:
        """How much of each cell lies in a pocket that the labels close, by however thin a wall."""
        # In the order of the memory, which is many times as quick.
        voxels = self.image.labels[self.box]
        axes = np.argsort(voxels.strides)[::-1]
        numbers = ndimage.label(
            np.pad(~_among(voxels.transpose(axes), list(labels)), 1, constant_values=True)
        )[0]
        # The first part, which holds the padding, is the outside.
        return self._share((numbers[1:-1, 1:-1, 1:-1] > 1).transpose(axes.argsort()), np.asarray)

    def _share(self, voxels: np.ndarray, chosen: Callable[[np.ndarray], Bools]) -> Floats:
        slabs, (first, second, third) = [], map(self._overlaps, range(3))
        for start in range(0, len(voxels), _SLAB):
            mask = chosen(voxels[start : start + _SLAB]).astype(np.float32)
            slabs.append(_along(third, _along(second, mask, 1), 2))
        return np.ascontiguousarray(_along(first, np.concatenate(slabs), 0))

    @property
    def _origin(self) -> Floats:
        first = np.array([part.start for part in self.box]) - 0.5 + (0.5 - MARGIN) / self.voxel
        return self.image.affine[:3] @ np.r_[first, 1]

    def _overlaps(self, axis: int) -> sparse.csr_array:
        """(cells, voxels): the length that each two share along an axis."""
        ends = MARGIN + self.voxel[axis] * np.arange(self.box[axis].stop - self.box[axis].start + 1)
        cells = np.arange(self.shape[axis])[:, None]
        lengths = np.minimum(ends[1:], cells + 1) - np.maximum(ends[:-1], cells)
        return sparse.csr_array(lengths.clip(0).astype(np.float32))


def _among(voxels: Ints, labels: list[int]) -> np.ndarray:
    if len(labels) > 8:
        return np.isin(voxels, labels)
    mask = np.zeros_like(voxels, bool)
    for label in labels:
        mask |= voxels == label
    return mask


def _along(matrix: sparse.csr_array, values: Floats, axis: int) -> Floats:
    moved = np.moveaxis(values, axis, 0)
    product = matrix @ moved.reshape(len(moved), -1)
    return np.moveaxis(product.reshape(-1, *moved.shape[1:]), 0, axis)
