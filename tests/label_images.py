"""Small segmentations, and their files as the common tools write them. Lengths are in mm."""

import nibabel
import numpy as np

#: The outer radii of white matter, grey matter, CSF, skull and scalp.
RADII = (54, 66, 74, 83, 93)
#: A mesh of so few vertices takes a fraction of a second.
COARSE = 0.024


def grid(voxel=4.0, count=50, centre=(0, 0, 0)):
    """Each voxel's place from the middle, (3, i, j, k), and the affine."""
    affine = np.diag([voxel] * 3 + [1.0])
    affine[:3, 3] = np.asarray(centre) - voxel * (count - 1) / 2
    return voxel * (np.indices((count,) * 3) - (count - 1) / 2), affine


def shells(labels=(1, 2, 3, 4, 5), radii=RADII, **where):
    places, affine = grid(**where)
    layer = np.digitize(np.linalg.norm(places, axis=0), radii[-len(labels) :])
    return np.array([*labels, 0], np.int16)[layer], affine


def with_balls(voxels, label, radius, *centres):
    places, voxels = grid(count=len(voxels))[0].T, voxels.copy()
    for centre in centres:
        voxels[radius > np.linalg.norm(places - centre, axis=-1).T] = label
    return voxels


def saved(path, voxels, affine=None):
    kind = nibabel.MGHImage if path.suffix in (".mgz", ".mgh") else nibabel.Nifti1Image
    kind(voxels, grid()[1] if affine is None else affine).to_filename(path)
    return path


def write_nrrd(path, voxels, affine, space="left-posterior-superior", fields=()):
    """By the format's specification, and not by the library that reads it."""
    signs = [1 if word in ("right", "anterior", "superior") else -1 for word in space.split("-")]
    *axes, origin = (f"({','.join(map(str, signs * column))})" for column in affine[:3].T)
    lines = [
        "NRRD0004",
        "type: short",
        "endian: little",
        "encoding: raw",
        f"dimension: {voxels.ndim}",
        f"sizes: {' '.join(map(str, voxels.shape))}",
        f"space: {space}",
        f"space directions: {' '.join(['none'] * (voxels.ndim - 3) + axes)}",
        f"space origin: {origin}",
        *fields,
    ]
    path.write_bytes("\n".join([*lines, "", ""]).encode() + voxels.astype("<i2").tobytes("F"))
    return path
