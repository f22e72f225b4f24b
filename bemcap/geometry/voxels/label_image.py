"""A segmentation: a label for each voxel, and where the voxels lie."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats, Ints, as_points, fields_alone, finite
from bemcap.errors import InputError

#: Voxel axes that span less of the volume that they would at right angles lie in one plane.
_FLAT = 1e-3


@checked
@dataclass(frozen=True, eq=False, init=False)
class LabelImage:
    """A segmented MRI, of any orientation, voxel shape, shear or handedness.

    Parameters
    ----------
    labels
        (i, j, k) whole numbers from zero, which is the outside.
    affine
        (4, 4): from a voxel's indices to the place of its middle, in m.

    Examples
    --------
    >>> bemcap.LabelImage(np.ones((4, 5, 6), int), np.diag([1e-3, 1e-3, 2e-3, 1]))
    LabelImage(4 × 5 × 6 voxels of 1 × 1 × 2 mm)
    """

    labels: Ints
    affine: Floats

    def __init__(self, labels: ArrayLike, affine: ArrayLike) -> None:
        given, matrix = np.asarray(labels), finite(affine, "The image's affine")
        if given.ndim != 3 or not given.size:
            raise InputError(f"A label image has three axes, not the shape {given.shape}.")
        if given.dtype.kind not in "buif" or not 0 <= given.min() <= given.max() < 2**32:
            raise InputError("The labels of an image must be whole numbers from zero.")
        whole = given.astype(np.min_scalar_type(int(given.max())))
        if given.dtype.kind == "f" and (whole != given).any():
            raise InputError("The image holds fractions. Give labels, not probabilities.")
        if matrix.shape != (4, 4) or not np.allclose(matrix[3], [0, 0, 0, 1]):
            raise InputError("The image's affine must be 4 × 4, with 0, 0, 0, 1 as its last row.")
        if (
            abs(np.linalg.det(axes := matrix[:3, :3]))
            <= _FLAT * np.linalg.norm(axes, axis=0).prod()
        ):
            raise InputError("The image's affine gives its voxels no volume. Check its header.")
        whole.flags.writeable = False
        object.__setattr__(self, "labels", whole)
        object.__setattr__(self, "affine", matrix)

    def __getstate__(self) -> dict[str, Any]:
        return fields_alone(self)

    def __repr__(self) -> str:
        sizes = " × ".join(f"{1e3 * size:.3g}" for size in self.voxel_size)
        return f"LabelImage({' × '.join(map(str, self.labels.shape))} voxels of {sizes} mm)"

    @property
    def voxel_size(self) -> Floats:
        """The length of a step along each axis, in m."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_volume(self) -> float:
        """In m³."""
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    @cached_property
    def counts(self) -> dict[int, int]:
        """How many voxels have each label that occurs."""
        found: dict[int, int] = {}
        for plane in self.labels.T if self.labels.flags.f_contiguous else self.labels:
            for label, count in zip(*np.unique(plane, return_counts=True), strict=True):
                found[int(label)] = found.get(int(label), 0) + int(count)
        return dict(sorted(found.items()))

    def labels_at(self, points: ArrayLike) -> Ints:
        """The label of the voxel that holds each of some points.

        Parameters
        ----------
        points
            (n, 3), in m.

        Returns
        -------
        array
            Zero beyond the image.
        """
        offsets = as_points(points, "The list of points") - self.affine[:3, 3]
        index = np.rint(offsets @ np.linalg.inv(self.affine[:3, :3]).T).astype(int)
        within = index.clip(0, np.array(self.labels.shape) - 1)
        return self.labels[tuple(within.T)] * (within == index).all(axis=1)
