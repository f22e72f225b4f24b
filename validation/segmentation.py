"""The accuracy and the cost of heads that are meshed from label images.

Usage: python validation/segmentation.py [sphere] [new-york] [finer]

``new-york`` needs ../shared/data/new-york-head. ``finer`` meshes and solves it once more, a step
finer, which takes three times as long. The status is 1 if a target is missed.
"""

import resource
import sys
import time
from pathlib import Path

import nibabel
import numpy as np
from scipy.spatial.transform import Rotation

import bemcap
from bemcap.head.model import source_region_of
from bemcap.head.segmented.cortex import segmented_cortex
from bemcap.head.segmented.meshing import RESOLUTION

NEW_YORK = Path(__file__).resolve().parents[2] / "shared/data/new-york-head/tissues.nii.gz"
TISSUES = {"white matter": 0.126, "grey matter": 0.275, "CSF": 1.654, "skull": 0.01, "scalp": 0.465}
missed = []


def report(name, value, limit=np.inf):
    target = f"   at most {limit:.3g}" * bool(limit < np.inf) + "   MISSED" * (not value <= limit)
    print(f"{name:68} {value:9.3g}{target}", flush=True)
    if not value <= limit:
        missed.append(name)


def referenced(gain):
    return gain - gain.mean(axis=0)


def sphere():
    """Four shells with 3 mm of CSF, on tilted, left-handed voxels of about 1 mm."""
    radii, names = np.array([0.077, 0.080, 0.086, 0.092]), ["brain", "CSF", "skull", "scalp"]
    conductivity = [0.33, 1.79, 0.01, 0.43]
    axes = Rotation.from_rotvec([0.3, -0.2, 0.4]).as_matrix() * [-0.9e-3, 1e-3, 1.2e-3]
    shape = np.array([216, 194, 162])
    origin = -axes @ (shape / 2 - 0.3)
    radius = np.linalg.norm(np.indices(shape).transpose(1, 2, 3, 0) @ axes.T + origin, axis=-1)
    image = bemcap.LabelImage(
        (np.searchsorted(radii, radius) + 1) % 5, np.block([[axes, origin[:, None]], [0, 0, 0, 1]])
    )
    exact = bemcap.Head.sphere(radii, conductivity)
    layout = bemcap.Layout.standard("biosemi64").on(exact)
    head, made = bemcap.mesh_head(
        image,
        {name: [label] for label, name in enumerate(names, 1)},
        dict(zip(names, conductivity, strict=True)),
    )
    print(made)
    fields = [bemcap.solve(each, layout, reading="point") for each in (head, exact)]
    ways = np.random.default_rng(0).normal(size=(300, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    for depth in (2, 5, 10, 30, 60):
        found, true = (referenced(f.gain((radii[0] - depth / 1e3) * ways)) for f in fields)
        shape_limit, size_limit = (0.01, 0.03) if depth >= 5 else (np.inf, np.inf)
        where = f"Sphere, {depth} mm deep"
        report(f"{where}: median NRDM", np.median(bemcap.nrdm(found, true)), shape_limit)
        report(f"{where}: largest |MAG − 1|", abs(bemcap.mag(found, true) - 1).max(), size_limit)


def meshed_new_york(resolution):
    stored = nibabel.load(NEW_YORK)
    affine = np.diag([1e-3, 1e-3, 1e-3, 1]) @ stored.affine
    image = bemcap.LabelImage(np.asarray(stored.dataobj), affine)
    labels = {name: [label] for label, name in enumerate([*TISSUES, "air"], 1)}
    head, made = bemcap.mesh_head(image, labels, TISSUES, resolution=resolution)
    print(made)
    return head


def new_york(finer):
    """All its tissues, to a lead field of 64 channels on the cortex."""
    start = time.process_time()
    head = meshed_new_york(RESOLUTION)
    meshing = time.process_time() - start
    cortex, layout = segmented_cortex(head), bemcap.Layout.standard("biosemi64").on(head)
    gain = referenced(bemcap.solve(head, layout, reading="point").gain(cortex.positions))
    total = time.process_time() - start
    report("New York Head: minutes of CPU for meshing", meshing / 60, 4)
    report("New York Head: minutes of CPU for everything", total / 60, 20)
    report("New York Head: GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, 8)
    if not finer:
        return
    head = meshed_new_york(RESOLUTION / 2**0.5)
    shared = source_region_of(head).room(cortex.positions)[0] > 0
    field = bemcap.solve(head, layout, reading="point")
    pair = gain[:, shared], referenced(field.gain(cortex.positions[shared]))
    normal = [np.einsum("csx,sx->cs", each, cortex.normals[shared]) for each in pair]
    report("A step finer: share of the sources that it has no room for", 1 - shared.mean())
    report("A step finer: median NRDM along x, y and z", np.median(bemcap.nrdm(*pair)), 0.03)
    report("A step finer: median NRDM along the normals", np.median(bemcap.nrdm(*normal)), 0.03)
    report("A step finer: median |MAG − 1|", np.median(abs(bemcap.mag(*normal) - 1)))


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["sphere", "new-york"]
    if "sphere" in chosen:
        sphere()
    if {"new-york", "finer"} & set(chosen):
        new_york("finer" in chosen)
    sys.exit(bool(missed))
