"""A general head and a segmented one. Meshing and solving are timed apart."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from measure import peak_gb
from results import ROOT
from scipy.spatial.transform import Rotation
from tables import two_digits

import bemcap
from bemcap.arrays import Floats, unit
from bemcap.head.segmented.meshing import RESOLUTION

_REFERENCE = ROOT / "tests/reference"


def _row(
    name: str, mesh: Callable[[], bemcap.Head], cap: bemcap.Layout, sources: Floats, truth: Floats
) -> list[str]:
    start = perf_counter()
    head, meshed = mesh(), perf_counter()
    gain, solved = bemcap.solve(head, cap, reading="point").gain(sources), perf_counter()
    pair = [each - each.mean(axis=0) for each in (gain, truth)]
    return [
        name,
        f"{len(head.geometry.tissues.mesh.vertices):,}",
        f"{meshed - start:.3g} s",
        f"{solved - meshed:.3g} s",
        f"{peak_gb():.2f} GB",
        two_digits(np.median(bemcap.nrdm(*pair))),
        f"{two_digits(100 * np.median(abs(bemcap.mag(*pair) - 1)))}%",
    ]


def hole(is_tiny: bool) -> list[list[str]]:
    truth = np.load(_REFERENCE / "hole.npz")
    cap = bemcap.read_layout(_REFERENCE / "sphere-electrodes.tsv")
    rows = [
        _row(
            "A hole in the skull",
            lambda n=n: bemcap.Head.sphere(subdivisions=n).with_hole([0, 0, 0.1], 0.01),
            cap,
            truth["sources"],
            truth["gain"],
        )
        for n in ((2, 3) if is_tiny else (4, 4, 5))
    ]
    return rows[1:]  # the first only loads the kernels


def segmented(is_tiny: bool) -> list[list[str]]:
    """The image of validation/segmentation.py: tilted, left-handed voxels of about 1 mm."""
    radii = np.array([0.077, 0.080, 0.086, 0.092])
    tissues = {"brain": 0.33, "CSF": 1.79, "skull": 0.01, "scalp": 0.43}
    exact = bemcap.Head.sphere(radii, list(tissues.values()))
    cap = bemcap.Layout.standard("biosemi64").on(exact)
    sources = (radii[0] - 5e-3) * unit(np.random.default_rng(0).normal(size=(300, 3)))
    truth = bemcap.solve(exact, cap, reading="point").gain(sources)

    def row(coarser: int) -> list[str]:
        axes = Rotation.from_rotvec([0.3, -0.2, 0.4]).as_matrix() * [-0.9e-3, 1e-3, 1.2e-3]
        axes, shape = axes * coarser, np.array([216, 194, 162]) // coarser
        origin = -axes @ (shape / 2 - 0.3)
        radius = np.linalg.norm(np.indices(shape).transpose(1, 2, 3, 0) @ axes.T + origin, axis=-1)
        affine = np.block([[axes, origin[:, None]], [0, 0, 0, 1]])
        image = bemcap.LabelImage((np.searchsorted(radii, radius) + 1) % 5, affine)
        labels = {name: [label] for label, name in enumerate(tissues, 1)}
        return _row(
            "Four shells, from a label image",
            lambda: bemcap.mesh_head(image, labels, tissues, resolution=coarser * RESOLUTION)[0],
            cap,
            sources,
            truth,
        )

    rough = row(3)  # loads the kernels
    return [rough if is_tiny else row(1)]
