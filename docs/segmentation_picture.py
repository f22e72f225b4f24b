"""Draws a synthetic head's mesh over its labels: ``python docs/segmentation_picture.py``."""

import numpy as np
from example_pictures import DOCS, shrink

import bemcap

VOXEL = 1.5  # in mm, as all lengths here


def synthetic_image():
    """A folded brain with ventricles, a frontal sinus, a nose and a neck, in ROAST's labels."""
    origin = np.array([-90, -112, -140])
    x, y, z = origin[:, None, None, None] + VOXEL * np.indices((121, 156, 160))

    def height(centre, radii):
        """About the distance from an ellipsoid; negative inside."""
        parts = (((p - c) / r) ** 2 for p, c, r in zip((abs(x), y, z), centre, radii, strict=True))
        return (np.sqrt(sum(parts)) - 1) * min(radii)

    brain = height((0, 0, 15), (64, 84, 60))
    folds = np.cos(x / 6) + np.cos(y / 6 + 1) + np.cos(z / 6)
    face = np.minimum(height((0, 30, -45), (62, 62, 62)), height((0, 92, -40), (14, 20, 24)))
    neck = (np.hypot(x / 50, (y + 12) / 54) < 1) & (z < 0)
    regions = {
        6: height((12, 68, -34), (11, 9, 10)) < 0,
        3: height((12, 0, 20), (6, 30, 8)) < 0,
        1: brain < -13 + 3 * folds,
        2: brain < -3 + 1.5 * folds.clip(max=1.3),
    }
    others = [brain < 3, (brain < 10) | (height((0, 62, -30), (36, 22, 22)) < 0)]
    inside = [*regions.values(), *others, (brain < 17) | (face < 0) | neck]
    affine = np.diag([VOXEL] * 3 + [1e3]) / 1e3
    affine[:3, 3] = origin / 1e3
    return bemcap.LabelImage(np.select(inside, [*regions, 3, 4, 5]), affine)


if __name__ == "__main__":
    meshed = bemcap.read_segmentation(synthetic_image(), resolution=0.008, cache=False)
    bemcap.plot(meshed, path := DOCS / "pictures/segmentation.png")
    shrink(path)
