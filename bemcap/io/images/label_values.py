"""An image's values as labels, and what an image is instead if they are none."""

from pathlib import Path

import numpy as np

from bemcap.arrays import Ints, Numbers
from bemcap.errors import InputError
from bemcap.io.images.volume import ONE_LABEL_EACH, Volume
from bemcap.io.text import parsing

SEGMENT_IT = (
    "Segment it first, as with SimNIBS's charm or FreeSurfer's SAMSEG, and give the labels."
)
#: Labels that were saved as bytes with a scale factor come back up to this far from whole.
_ROUNDING = 0.05
#: In an MRI fewer than this share of neighbouring voxels are equal. In an atlas most are.
_ALIKE = 0.4
#: So many voxels and so many values are needed to tell.
_ENOUGH_VOXELS, _ENOUGH_VALUES = 1000, 24
#: Resampled labels are whole numbers everywhere but along the boundaries.
_MOSTLY_WHOLE = 0.3


def labels_in(volume: Volume) -> Ints:
    """The first slab that holds anything else ends the reading."""
    labels, done = np.zeros(volume.shape, np.uint8, order="F"), 0
    with parsing(volume.path, "an image"):
        for slab in volume.slabs():
            whole = _whole(volume.path, np.asarray(slab))
            if whole.itemsize > labels.itemsize:
                labels = labels.astype(whole.dtype)
            labels[:, :, done : done + whole.shape[2]] = whole
            done += whole.shape[2]
    return labels


def _whole(path: Path, values: Numbers) -> Ints:
    if values.dtype.kind not in "buif":
        raise InputError(f"{path} holds colours or complex numbers. Give an image of labels.")
    if values.dtype.kind == "f":
        values = np.nan_to_num(values, posinf=-1, neginf=-1)  # SPM writes NaN outside a mask
        if (is_fraction := np.abs(values - np.rint(values)) > _ROUNDING).any():
            raise _of_fractions(path, values, is_fraction)
        values = np.rint(values)
    if values.min() < 0 or values.max() >= 2**32 or _is_grainy(values):
        raise _grey_scale(path, values)
    return values.astype(np.min_scalar_type(int(values.max())), copy=False)


def _is_grainy(values: Numbers) -> bool:
    sample = values[:, ::3, ::3]
    inside = (sample[1:] != 0) & (sample[:-1] != 0)
    here, next_to = sample[1:][inside], sample[:-1][inside]
    if len(here) < _ENOUGH_VOXELS or np.mean(here == next_to) > _ALIKE:
        return False
    return len(np.unique(here)) > _ENOUGH_VALUES


def _of_fractions(path: Path, values: Numbers, is_fraction: Numbers) -> InputError:
    example = f"{values[is_fraction][0]:.3g}"
    if values.min() >= -_ROUNDING and values.max() <= 1 + _ROUNDING:
        return InputError(
            f"{path} is a probability map, and not labels: it holds fractions between 0 and 1, such"
            f" as {example}. {ONE_LABEL_EACH}"
        )
    if np.mean(values[values != 0] % 1 == 0) > _MOSTLY_WHOLE:
        return InputError(
            f"{path} holds fractions such as {example} between its labels, so it is a grey-scale"
            " image or was interpolated. Resample labels by nearest neighbours."
        )
    return _grey_scale(path, values)


def _grey_scale(path: Path, values: Numbers) -> InputError:
    could_be = ", or a probability map in bytes" * bool(values.min() == 0 and values.max() <= 255)
    return InputError(
        f"{path} is a grey-scale image such as an MRI or a CT{could_be}, and not labels: it holds"
        f" intensities from {values.min():.4g} to {values.max():.4g}. {SEGMENT_IT}"
    )
