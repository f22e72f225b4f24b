"""An image file whose header is read, and whose voxels are not yet."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from pathlib import Path

from bemcap.arrays import Floats, Numbers
from bemcap.errors import InputError
from bemcap.memory import available_memory

ONE_LABEL_EACH = "Give each voxel the number of its likeliest tissue, and save that as one image."


@dataclass(frozen=True, eq=False)
class Volume:
    path: Path
    shape: tuple[int, int, int]
    #: From voxel indices to right, anterior and superior, in the file's unit.
    affine: Floats
    #: As the header states it, or empty.
    unit: str
    #: The voxels, in runs of whole planes along the last axis.
    slabs: Callable[[], Iterable[Numbers]]
    #: What the file calls its labels.
    names: Mapping[int, str] = field(default_factory=dict)


def three_axes(path: Path, shape: Sequence[int]) -> tuple[int, int, int]:
    """The shape without any further axes of length 1."""
    sizes = [int(size) for size in shape]
    if len(sizes) < 3 or min(sizes[:3]) < 2 or min(sizes) < 1:
        raise InputError(
            f"{path} has the shape {shape_words(sizes)}, so it is no three-dimensional image. Give"
            " the segmentation of the whole head."
        )
    if (count := prod(sizes[3:])) > 1:
        raise InputError(
            f"{path} holds {count} volumes, as tissue probability maps or a time series do, and not"
            f" one of labels. {ONE_LABEL_EACH}"
        )
    return sizes[0], sizes[1], sizes[2]


def require_memory(path: Path, shape: Sequence[int], bytes_each: int) -> None:
    needed = prod(map(int, shape)) * bytes_each
    if needed > (free := available_memory()):
        raise InputError(
            f"{path} is too large for the memory: its {shape_words(shape)} voxels take"
            f" {needed / 1e9:,.1f} GB to read, and {free / 1e9:,.1f} GB is free. Crop it to the"
            " head, or resample it to voxels of 1 mm by nearest neighbours."
        )


def no_orientation(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} has no orientation: {cause}. Left cannot be told from right, nor up from down."
        " Save it as NIfTI with the header (qform or sform) of the MRI that it was made from."
    )


def shape_words(shape: Sequence[int]) -> str:
    return " × ".join(f"{size}" for size in shape)
