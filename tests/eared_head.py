"""A head with ears, as a label image and as meshes. It is drawn in mm."""

from functools import cache

import numpy as np
import pyvista as pv
from scipy import ndimage

import bemcap
from bemcap.geometry.topology import outward
from bemcap.head.geometries import Shells

TISSUES = {"brain": [1], "skull": [2], "scalp": [3]}
#: The middle of the right concha's floor, and of the pinna's root, in mm.
CONCHA, ROOT = np.array([64, 4, -42]), np.array([74, 0, -38])
BRAIN = np.array([0, 0, 18]), np.array([60, 80, 56])


def _ellipsoid(x, y, z, centre, radii):
    """About the distance from it; negative inside."""
    parts = (((p - c) / r) ** 2 for p, c, r in zip((x, y, z), centre, radii, strict=True))
    return (np.sqrt(sum(parts)) - 1) * min(radii)


def labels_at(x, y, z, ears=True):
    """A pinna is a plate 4 mm thick on a stalk, and stands 4 mm or more off the scalp."""
    at = abs(x), y, z
    skin = (((at[0] / 76) ** 2 + (y / 96) ** 2) ** 2 + ((z + 5) / 96) ** 4) < 1
    if ears:
        plate = (((y + 6) / 20) ** 2 + ((z + 35) / 31) ** 2 < 1) & (abs(at[0] - 82) < 2)
        stalk = ((y / 14) ** 2 + ((z + 38) / 19) ** 2 < 1) & (at[0] < 82)
        bowl = _ellipsoid(*at, (84, 1, -39), (18, 10, 14)) < 0
        pit = _ellipsoid(*at, (72, *CONCHA[1:]), (8, 5, 5)) < 0
        skin = (skin | plate | stalk) & ~bowl & ~pit
    depth = _ellipsoid(*at, *BRAIN)
    petrous = _ellipsoid(*at, (42, 0, -32), (16, 18, 18)) < 0
    return np.select([depth < 0, (depth < 6) | petrous, skin], [1, 2, 3]).astype(np.uint8)


def image(turn=None, voxel=(1.5, 1.5, 1.5), ears=True):
    """Of the head in its own frame, on voxels whose axes are the columns of ``turn``."""
    axes = (np.eye(3) if turn is None else turn) * voxel
    shape = np.ceil(np.array([184, 212, 216]) / voxel).astype(int)
    origin = np.array([0, 0, -5]) - axes @ (shape - 1) / 2
    grid = np.ogrid[: shape[0], : shape[1], : shape[2]]
    places = [
        sum((a * g).astype("f4") for a, g in zip(row, grid, strict=True) if a) for row in axes
    ]
    labels = labels_at(
        *(part + np.float32(at) for part, at in zip(places, origin, strict=True)), ears
    )
    return bemcap.LabelImage(
        labels, np.block([[1e-3 * axes, 1e-3 * origin[:, None]], [0, 0, 0, 1]])
    )


def head_from(segmentation):
    """The scalp by a plain contour, round a small brain that is clear of it."""
    body = np.pad(segmentation.labels > 0, 2).astype(np.float32)
    grid = pv.ImageData(dimensions=body.shape)
    grid["body"] = ndimage.gaussian_filter(body, 0.7).ravel("F")
    found = grid.contour([0.5001], method="flying_edges")
    points = (found.points - 2) @ segmentation.affine[:3, :3].T + segmentation.affine[:3, 3]
    ball = bemcap.ball(1.0, subdivisions=2)
    brain = bemcap.Surface(1e-3 * (BRAIN[0] + BRAIN[1] * ball.vertices), ball.faces)
    scalp = outward(bemcap.Surface(points, found.regular_faces))
    return bemcap.Head(Shells((brain, scalp)), np.array([0.33, 0.33]))


@cache
def with_canals():
    return bemcap.carve_ear_canals(image(), TISSUES)


@cache
def eared(canals=True):
    return head_from(with_canals() if canals else image())
