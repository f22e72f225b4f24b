"""Which labels enclose which, as seen along rays from the middle of the brain."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.spheres import icosphere
from bemcap.geometry.surface import Surface
from bemcap.geometry.voxels.label_image import LabelImage

#: A layer lies across at least this share of the rays. The others leave by the neck, an orbit or
#: the edge of the image, or pass where it is under a voxel thick.
_ENCLOSING = 0.6
#: In m: the step of the sample that centres and shapes are taken from.
_COARSE = 2e-3
#: Of the largest labels, so many are tried as the one whose middle is the brain's.
_TRIED = 8
#: In m³: an eyeball, from a child's to an adult's with its wall.
_EYE = (2e-6, 14e-6)


@dataclass(frozen=True, eq=False)
class Rays:
    centre: Floats
    #: Its vertices are the rays' directions.
    sphere: Surface
    #: In m.
    step: float
    #: (rays, steps): the labels met.
    labels: Ints

    @classmethod
    def through(cls, image: LabelImage) -> "Rays":
        """From the middle of that label round which most others close."""
        labels, affine = coarse(image)
        present, counts = np.unique(labels[labels > 0], return_counts=True)
        largest = present[np.argsort(-counts, kind="stable")[:_TRIED]]
        middles = [np.argwhere(labels == label).mean(axis=0) for label in largest]
        centres = np.reshape(middles or np.divide(labels.shape, 2), (-1, 3)) @ affine[:3, :3].T
        trials = [cls._cast(image, centre, 1) for centre in centres + affine[:3, 3]]
        best = max(trials, key=lambda rays: sum(rays.cover([label]) ** 2 for label in present[:99]))
        return cls._cast(image, best.centre, 3)

    @classmethod
    def _cast(cls, image: LabelImage, centre: Floats, subdivisions: int) -> "Rays":
        sphere = icosphere(subdivisions, 1.0, np.zeros(3))
        reach = np.linalg.norm(image.voxel_size * image.labels.shape)
        step = max(image.voxel_size.min() / 2, reach / 2000)
        points = centre + sphere.vertices[:, None] * np.arange(0, reach, step)[:, None]
        met = image.labels_at(points.reshape(-1, 3)).reshape(points.shape[:2])
        return cls(centre, sphere, step, met)

    def reach(self, labels: Iterable[int]) -> Floats:
        """How far out each ray last meets any of the labels, in m; NaN if it never does."""
        met = np.isin(self.labels, list(labels))
        last = met.shape[1] - 0.5 - met[:, ::-1].argmax(axis=1)
        return np.where(met.any(axis=1), self.step * last, np.nan)

    def cover(self, labels: Iterable[int]) -> float:
        return float(np.isfinite(self.reach(labels)).mean())

    def is_layer(self, labels: Iterable[int]) -> bool:
        return self.cover(labels) >= _ENCLOSING

    def encloses(self, outer: Iterable[int], inner: Iterable[int]) -> bool:
        gaps = self.reach(outer) - self.reach(inner)
        return bool((gaps > 0).sum() > (gaps < 0).sum())

    def inside_out(self, groups: Sequence[Sequence[int]]) -> list[int]:
        """The indices of the groups of labels that are layers, innermost first."""
        layers = [index for index, group in enumerate(groups) if self.is_layer(group)]
        held = {a: sum(self.encloses(groups[a], groups[b]) for b in layers) for a in layers}
        return sorted(layers, key=held.__getitem__)

    def lies_deep(self, labels: Iterable[int], inner: Iterable[int]) -> float:
        """The share of rays that meet the labels before they have left the ``inner`` ones."""
        met = np.isin(self.labels, list(labels))
        first = np.where(met.any(axis=1), self.step * met.argmax(axis=1), np.inf)
        return float(np.mean(first < self.reach(inner) - 2 * self.step))

    def has_gap(self, tissue: Iterable[int], core: Iterable[int]) -> bool:
        """Whether something that is no ``tissue`` parts the ``core`` from the outermost of it."""
        along = self.step * np.arange(self.labels.shape[1])
        between = (along > self.reach(core)[:, None]) & (along < self.reach(tissue)[:, None])
        return bool((between & ~np.isin(self.labels, list(tissue))).any(axis=1).mean() > 0.9)

    def outline(self, labels: Iterable[int]) -> Surface:
        """A rough closed surface round the labels."""
        reach = self.reach(labels)
        radii = np.where(np.isnan(reach), np.nanmedian(reach), reach)
        return Surface(self.centre + radii[:, None] * self.sphere.vertices, self.sphere.faces)


def background(image: LabelImage) -> int:
    """The label round the head, which is not 0 in every image."""
    corners = image.labels[np.ix_(*[[0, -1]] * 3)].ravel()
    values, counts = np.unique(corners, return_counts=True)
    return int(values[counts.argmax()]) if counts.max() > 4 else 0


def is_pair_of_eyes(image: LabelImage, label: int, bone: int) -> bool:
    """Two balls of an eye's size in soft tissue, as against cavities that hold air in the bone."""
    from scipy import ndimage

    labels, affine = coarse(image)
    held: Bools = labels == label
    pieces, size = ndimage.label(held)[0], abs(np.linalg.det(affine[:3, :3]))
    counts = np.bincount(pieces[held])
    pair = np.argsort(-counts)[:2]
    if np.count_nonzero(counts) < 2 or counts[pair].sum() < 0.9 * counts.sum():
        return False
    if np.mean(labels[ndimage.binary_dilation(held) & ~held] == bone) > 0.5:
        return False
    for piece in pair:
        spread = np.cov(affine[:3, :3] @ np.argwhere(pieces == piece).T, bias=True)
        # A ball of radius r has the variance r²/5 along each axis, and any other shape more.
        widest = 4 / 3 * np.pi * (5 * np.linalg.eigvalsh(spread)[-1]) ** 1.5
        if not max(_EYE[0], widest / 2) < size * counts[piece] < _EYE[1]:
            return False
    return True


def coarse(image: LabelImage) -> tuple[Ints, Floats]:
    """A sample of the labels, and its affine."""
    i, j, k = np.maximum(np.rint(_COARSE / image.voxel_size), 1).astype(int)
    return np.ascontiguousarray(image.labels[::i, ::j, ::k]), image.affine @ np.diag([i, j, k, 1])
