"""Ring electrodes read the scalp's curvature, so the voxels' ripple has to go, or be told."""

import re
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bemcap
from bemcap.geometry.voxels.fairing import fairing_heights

RADII, VALUES = np.array([0.078, 0.085, 0.092]), {"brain": 0.33, "skull": 0.01, "scalp": 0.465}
EXACT = bemcap.Head.sphere(RADII, list(VALUES.values()))
SOURCES = [[0, 0, 0.06], [-0.06, 0, 0.02], [0, 0.02, 0.02]]


@cache
def ball():
    radius = 0.002 * np.linalg.norm(np.indices((97, 97, 97)) - 48, axis=0)
    affine = np.diag([0.002, 0.002, 0.002, 1])
    affine[:3, 3] = -0.096
    image = bemcap.LabelImage((np.digitize(radius, RADII) + 1) % 4, affine)
    tissues = {name: [label] for label, name in enumerate(VALUES, 1)}
    return bemcap.mesh_head(image, tissues, VALUES, resolution=0.007)[0]


def read(head):
    """The gain, and the errors that warnings put on it."""
    layout = bemcap.Layout.standard("biosemi32").on(EXACT)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        field = bemcap.solve(head, layout, bemcap.electrode_preset("tripolar"), reading="mean")
    told = re.findall(r"to about (\d+)%", " ".join(str(each.message) for each in caught))
    return field.gain(SOURCES), [int(each) / 100 for each in told]


def errors(gain):
    """At the typical site, for each source."""
    true = read(EXACT)[0]
    return np.median(np.linalg.norm(gain - true, axis=2) / np.linalg.norm(true, axis=2), axis=0)


def test_rings_on_a_labelled_ball_agree_with_the_series_as_far_as_the_warning_says(tmp_path):
    bemcap.write_head(tmp_path / "ball.npz", ball())
    gain, (told,) = read(bemcap.read_head(tmp_path / "ball.npz"))
    assert errors(gain).max() < told <= 0.06


def test_the_warning_grows_with_a_ripple_and_is_for_segmented_heads_alone():
    *inner, scalp = ball().surfaces
    heights = 2e-4 * np.sin(scalp.vertices * 2 * np.pi / 0.03).sum(axis=1, keepdims=True)
    wavy = bemcap.Surface(scalp.vertices + heights * scalp.vertex_normals, scalp.faces)
    head = bemcap.Head.from_surfaces([*inner, wavy], ball().conductivity)
    assert not read(head)[1]
    gain, (told,) = read(replace(head, name=ball().name))
    assert 0.15 < errors(gain).max() < told < 2 * errors(gain).max()


def test_fairing_keeps_the_volume_and_a_nose_and_stays_in_its_room():
    mesh = bemcap.Head.sphere(subdivisions=4).tessellated().surfaces[-1]
    ways = mesh.vertices / np.linalg.norm(mesh.vertices, axis=1, keepdims=True)
    from_nose, from_swelling = (92 * np.linalg.norm(ways - [0, y, 0], axis=1) for y in (1, -1))
    shape = 92 + 15 * np.exp(-((from_nose / 8) ** 2)) + 3 * np.exp(-((from_swelling / 15) ** 2))
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, len(ways))
    rough = bemcap.Surface((shape + noise)[:, None] * ways, mesh.faces)
    heights = fairing_heights(rough, np.full(len(ways), 0.5), np.zeros(len(ways), bool), 12, 5)
    assert not heights[from_nose < 12].any()
    assert np.abs(heights).max() <= 0.5
    assert (noise + heights)[np.minimum(from_nose, from_swelling) > 60].std() < 0.15 * noise.std()
    faired = bemcap.Surface(rough.vertices + heights[:, None] * rough.vertex_normals, mesh.faces)
    assert faired.volume == pytest.approx(rough.volume, rel=1e-4)
