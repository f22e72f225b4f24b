"""A label image from a NIfTI, MGH or NRRD file."""

from pathlib import Path

import numpy as np

from bemcap.arguments import checked, expanded
from bemcap.arrays import Floats, Ints
from bemcap.errors import InputError, notice
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.io.images.label_values import labels_in
from bemcap.io.images.nifti import open_nifti
from bemcap.io.images.slicer import open_nrrd
from bemcap.io.images.volume import Volume, no_orientation
from bemcap.io.length_units import UNITS, unit_symbol
from bemcap.io.meshes.not_surfaces import refuse_pointers
from bemcap.io.text import require_file

_NIBABEL = (".nii", ".nii.gz", ".mgz", ".mgh", ".hdr", ".img", ".hdr.gz", ".img.gz")
ENDINGS = (*_NIBABEL, ".nrrd", ".nhdr")
#: In m, from a premature baby's head to an adult's with the shoulders.
_HUMAN = (0.05, 0.65)
_METRES = UNITS | {"µm": 1e-6}


@checked
def read_label_image(path: str | Path, *, unit: str | None = None) -> LabelImage:
    """Read a segmented MRI, to look at its labels or change them before `read_segmentation`.

    Parameters
    ----------
    path
        NIfTI-1 or NIfTI-2, FreeSurfer's ``.mgz`` or ``.mgh``, or NRRD.
    unit
        ``m``, ``cm`` or ``mm``, in place of the header's. It is needed only where that gives no
        human head.

    Returns
    -------
    LabelImage
        In the image's world frame, in m, with x to the right, y forward and z up.

    Raises
    ------
    InputError
        For a probability map, a grey-scale MRI, or an image that has no orientation, is cut short
        or is too large for the memory.

    Examples
    --------
    >>> import nibabel
    >>> nibabel.Nifti1Image(np.ones((9, 9, 9), "u1"), np.diag([20, 20, 20, 1])).to_filename("a.nii")
    >>> bemcap.read_label_image("a.nii")
    LabelImage(9 × 9 × 9 voxels of 20 × 20 × 20 mm)
    """
    return image_of(open_volume(expanded(path)), unit)


def is_image(path: str | Path) -> bool:
    return Path(path).name.lower().endswith(ENDINGS)


def open_volume(path: Path) -> Volume:
    with require_file(path).open("rb") as stream:
        start = stream.read(64)
    refuse_pointers(path, start)
    if start.startswith(b"NRRD") or path.suffix.lower() in (".nrrd", ".nhdr"):
        volume = open_nrrd(path)
    elif path.name.lower().endswith(_NIBABEL):
        volume = open_nifti(path)
    else:
        raise InputError(f"{path} is no NIfTI, MGZ or NRRD image. {_conversion(path)}")
    axes = volume.affine[:3, :3]
    if not np.isfinite(volume.affine).all() or np.linalg.matrix_rank(axes) < 3:
        raise no_orientation(path, "the directions in its header span no volume")
    return volume


def image_of(volume: Volume, unit: str | None) -> LabelImage:
    given = None if unit is None else unit_symbol(unit)
    labels = labels_in(volume)
    scale = _METRES[given or _plausible_unit(volume, _extent(volume, labels))]
    return LabelImage(labels, np.diag([scale, scale, scale, 1]) @ volume.affine)


def _conversion(path: Path) -> str:
    if path.suffix.lower() == ".mat":
        return "Export it as NIfTI: with ft_write_mri, or Brainstorm's File > Export to file."
    if path.suffix.lower() in (".mha", ".mhd", ".mnc", ".dcm", ".vti", ".gz"):
        return "Convert it to NIfTI, as with 3D Slicer."
    return "Give a label image; meshes go in head.surfaces, or to read_head."


def _extent(volume: Volume, labels: Ints) -> Floats:
    """Of the labelled voxels along each axis, in the file's unit."""
    seen = labels.max(axis=2)
    if not seen.any():
        raise InputError(f"{volume.path} is blank: every voxel is 0. Save the segmentation again.")
    held = seen.any(axis=1), seen.any(axis=0), labels.any(axis=(0, 1))
    counts = [np.ptp(np.flatnonzero(each)) + 1 for each in held]
    return counts * np.linalg.norm(volume.affine[:3, :3], axis=0)


def _plausible_unit(volume: Volume, extent: Floats) -> str:
    name, stated = volume.path.name, volume.unit
    units = "mm", "cm", "m", stated or "mm"
    fits = [u for u in units if _HUMAN[0] <= _METRES[u] * extent.max() <= _HUMAN[1]]
    if (stated or "mm") in fits:
        return stated or "mm"
    spans = " × ".join(f"{length:.3g}" for length in extent)
    # Scripts often leave the header's unit as it was, and no head is a thousand times too large.
    if fits and (not stated or not 1e-2 < _METRES[stated] / _METRES[fits[0]] < 1e2):
        notice(f"Reading {name} in {fits[0]}, the only unit that gives a human head: {spans}.")
        return fits[0]
    raise InputError(
        f"The labels of {volume.path} span {spans} {stated or 'in no stated unit'}, which is not"
        " the size of a human head. Check the size of its voxels, or give the unit, as in"
        f' unit = "{next(iter(fits), "mm")}" under [head].'
    )
