"""The anatomy that nilearn's wheel holds. Only its files are read: its import takes seconds."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bemcap.arrays import Floats
from bemcap.errors import InputError
from bemcap.geometry.surface import Surface


@cache
def hemispheres(kind: str) -> tuple[Surface, Surface]:
    """The left and the right ``white`` or ``pial`` surface of fsaverage5, in m."""
    import nibabel

    paths = (_installed(f"fsaverage5/{kind}_{side}.gii.gz") for side in ("left", "right"))
    meshes = (nibabel.GiftiImage.from_filename(path).agg_data() for path in paths)
    left, right = (Surface(1e-3 * points.astype(float), faces) for points, faces in meshes)
    return left, right


def icbm_brain() -> tuple[Floats, Floats]:
    """The share of grey and white matter in each 1 mm voxel of ICBM152, and the first's place."""
    import nibabel

    grey, white = (
        nibabel.Nifti1Image.from_filename(
            _installed(f"mni_icbm152_{matter}_tal_nlin_sym_09a_converted.nii.gz")
        )
        for matter in ("gm", "wm")
    )
    total = grey.get_fdata(dtype=np.float32) + white.get_fdata(dtype=np.float32)
    return total / total.max(), 1e-3 * grey.affine[:3, 3]


def _installed(name: str) -> Path:
    spec = find_spec("nilearn")
    path = Path(spec.origin if spec and spec.origin else "").parent / "datasets/data" / name
    if not path.is_file():
        raise InputError("The template's cortex comes with nilearn. Run `pip install -U nilearn`.")
    return path
