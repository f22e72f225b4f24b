"""NIfTI-1, NIfTI-2 and FreeSurfer's MGH images, through NiBabel."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.errors import InputError, notice, warn
from bemcap.io.images.volume import Volume, no_orientation, require_memory, three_axes
from bemcap.io.text import parsing

_UNITS = {1: "m", 2: "mm", 3: "µm"}
#: Voxels read at once, so that a file of floats is never whole in memory.
_SLAB = 2**21
#: Bytes for each voxel: the labels, and their copy in a `LabelImage`.
_HELD = 4
#: Where an MGH header says whether its directions mean anything. NiBabel overwrites it.
_GOOD_RAS = slice(28, 30)


def open_nifti(path: Path) -> Volume:
    import nibabel
    from nibabel.openers import ImageOpener

    with parsing(path, "an image"), _unlogged():
        image: Any = nibabel.load(path)
        if isinstance(image, nibabel.MGHImage):
            with ImageOpener(str(path)) as stream:
                if not any(stream.read(_GOOD_RAS.stop)[_GOOD_RAS]):
                    raise no_orientation(path, "its header marks the directions as invalid")
        elif not isinstance(image.header, nibabel.Nifti1Header):
            if isinstance(image, nibabel.AnalyzeImage):
                raise no_orientation(path, "it is in the old Analyze format, which holds none")
            raise InputError(f"{path} holds no volume. Give a label image.")
        shape = three_axes(path, image.shape)
        require_memory(path, shape, _HELD)
        if isinstance(image, nibabel.MGHImage):
            affine, unit = image.affine, "mm"
        else:
            affine = _form(path, image.header, shape)
            unit = _UNITS.get(int(image.header["xyzt_units"]) % 8, "")

    def slabs() -> Iterator[Numbers]:
        step, proxy = max(_SLAB // (shape[0] * shape[1]), 1), image.dataobj
        # One stream for all the slabs: a compressed file would be unpacked anew for each.
        with ImageOpener(proxy.file_like) as stream:
            layout = shape, proxy.dtype, proxy.offset, proxy.slope, proxy.inter
            voxels = nibabel.arrayproxy.ArrayProxy(stream, layout, mmap=False)
            for start in range(0, shape[2], step):
                yield voxels[:, :, start : start + step]
            stream.read(1)  # gzip checks its sum only at the end

    return Volume(path, shape, np.array(affine, float), unit, slabs)


def _form(path: Path, header: Any, shape: tuple[int, int, int]) -> Floats:
    """The sform if it is set, as in NiBabel, and else the qform."""
    (sform, s_code), (qform, q_code) = header.get_sform(coded=True), _qform(header)
    if not s_code and not q_code:
        raise no_orientation(path, "its qform_code and sform_code are both 0")
    if s_code and q_code:
        corners = np.array(list(product(*((0, size - 1) for size in shape), [1])))
        apart = np.linalg.norm(corners @ (sform - qform).T, axis=1).max()
        if voxels := round(apart / max(np.linalg.norm(qform[:3, 0]), 1e-12)):
            mirrors = np.linalg.det(sform) * np.linalg.det(qform) < 0
            how = "mirror each other" if mirrors else f"are up to {voxels} voxels apart"
            # Different codes name different frames, such as the scanner's and a template's.
            (warn if mirrors or s_code == q_code else notice)(
                f"The sform and the qform of {path.name} {how}. The sform is used: check that the"
                " positions are in its frame, since some programs take the qform."
            )
    return sform if s_code else qform


def _qform(header: Any) -> tuple[Any, int]:
    try:
        return header.get_qform(coded=True)
    except ValueError:  # its quaternion is no rotation, which does no harm beside an sform
        return None, 0


@contextmanager
def _unlogged() -> Iterator[None]:
    """NiBabel prints each slip in a header that it mends."""
    logger = logging.getLogger("nibabel.global")
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was
