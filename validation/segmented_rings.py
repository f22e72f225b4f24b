"""Tripolar rings on labelled balls against the series, beside the error that the warning gives.

Usage: python validation/segmented_rings.py [number of a case …]

The status is 1 if the warning understates the error of the typical site.
"""

import re
import sys
import warnings

import numpy as np
from scipy import ndimage

import bemcap

RADII = np.array([0.074, 0.078, 0.085, 0.092])
VALUES = {"brain": 0.33, "CSF": 1.654, "skull": 0.01, "scalp": 0.465}
#: 5, 14 and 46 mm deep, and one off the axes.
SOURCES = [[0, 0, 0.069], [0, 0, 0.06], [0, 0.02, 0.02], [-0.06, 0, 0.02]]
#: The voxel, the resolution, the rms error of the drawn boundaries, and any spongy bone.
CASES = [
    (0.001, 0.004, 0, False),
    (0.002, 0.004, 0, False),
    (0.002, 0.004, 0, True),
    (0.001, 0.004, 0.0003, False),
    (0.002, 0.007, 0, False),
    (0.002, 0.010, 0, False),
]


def ball(voxel, resolution, ragged, spongy):
    half, values = round(0.096 / voxel), dict(VALUES)
    radius = voxel * np.linalg.norm(np.indices((2 * half + 1,) * 3) - half, axis=0)
    if ragged:
        noise = np.random.default_rng(0).normal(size=radius.shape)
        noise = ndimage.gaussian_filter(noise, 0.003 / voxel)
        radius += ragged * noise / noise.std()
    labels = (np.digitize(radius, RADII) + 1) % 5
    if spongy:  # it conducts as the skull does, so that the series still holds
        above = np.arange(len(labels)) > half
        labels[(radius > 0.080) & (radius < 0.084) & above] = 5
        values["spongy bone"] = values["skull"]
    affine = np.diag([voxel] * 3 + [1])
    affine[:3, 3] = -half * voxel
    tissues = {name: [label] for label, name in enumerate(values, 1)}
    image = bemcap.LabelImage(labels, affine)
    return bemcap.mesh_head(image, tissues, values, resolution=resolution)[0]


def understated(case):
    exact, rings = (
        bemcap.Head.sphere(RADII, [*VALUES.values()]),
        bemcap.electrode_preset("tripolar"),
    )
    layout = bemcap.Layout.standard("biosemi32").on(exact)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found, true = (
            bemcap.solve(head, layout, rings, reading="mean").gain(SOURCES)
            for head in (ball(*case), exact)
        )
    told = int(re.findall(r"to about (\d+)%", " ".join(str(w.message) for w in caught))[0])
    whole, by_site = (
        100 * np.linalg.norm(found - true, axis=axes) / np.linalg.norm(true, axis=axes)
        for axes in ((0, 2), 2)
    )
    typical = np.median(by_site, axis=0).max()
    print(
        f"{case}: all sites {whole.round(1)}%, typical site {typical:.1f}%,"
        f" worst {by_site.max():.0f}%; the warning says {told}%",
        flush=True,
    )
    return typical > told


if __name__ == "__main__":
    chosen = [CASES[int(number)] for number in sys.argv[1:]] or CASES
    sys.exit(bool(sum(map(understated, chosen))))
