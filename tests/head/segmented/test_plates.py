"""Plates in the skull, films round islands, and cavities behind thin walls."""

import json
from functools import cache

import numpy as np
import pytest
from drawn_heads import (
    RESOLUTION,
    SOURCES,
    THREE,
    VALUES,
    at,
    distance,
    drawn,
    gains,
    meshed,
    shells,
)
from eared_head import TISSUES, with_canals
from scipy.spatial.transform import Rotation

import bemcap
from bemcap.head.segmented.layers import contacts_in, find_layers
from bemcap.head.segmented.meshing import with_conductivity

AXES = 2.5 * Rotation.from_rotvec([0.3, 1, 2]).as_matrix()
SPHERE = bemcap.Head.sphere([0.05, 0.062, 0.074], [VALUES[name] for name in THREE], subdivisions=2)


def in_disc(points, radius):
    return (
        (distance(points[..., :2], (0, 0)) < radius) & (points[..., 2] > 0) & (shells(points) == 2)
    )


def touching(head, name):
    pairs = [{inside, outside} for _, inside, outside in head.sheets]
    return set().union(*(pair for pair in pairs if name in pair)) - {name}


@cache
def plated():
    image = drawn(lambda p: np.where(in_disc(p, 30), 4, shells(p)), AXES, (78, 78, 78))
    return meshed(image, THREE | {"plug": [4]})


@pytest.mark.parametrize(
    ("value", "error"), [(0, 0.012), (0.01, 0.005), (1.65, 0.018), (2e6, 0.03)]
)
def test_a_plate_in_the_image_acts_as_one_cut_into_a_sphere(value, error):
    cut = SPHERE
    if value != VALUES["skull"]:
        cut = SPHERE.tessellated(smooth=True).with_hole([0, 0, 0.074], 0.03, value)
    found, expected = gains(
        [with_conductivity(plated()[0], VALUES | {"plug": value}), cut], SOURCES
    )
    assert np.linalg.norm(found - expected) < error * np.linalg.norm(expected)


def test_a_plate_keeps_its_volume_and_its_neighbours():
    head, report = plated()
    assert touching(head, "plug") == set(THREE)
    assert report.tissues[3].mesh_volume == pytest.approx(report.tissues[3].image_volume, rel=0.02)
    assert {"plug"} < {sheet.inside for sheet in report.sheets}
    assert not report.features
    assert not report.films


def test_plates_meet_each_other_and_the_rim_of_a_burr_hole():
    def draw(p):
        labels = np.where(in_disc(p, 35), 4 + (p[..., 0] > 5), shells(p))
        return np.where((shells(p) == 2) & (distance(p, (36, 0, 43)) < 21), 3, labels)

    head, _ = meshed(drawn(draw, AXES, (78, 78, 78)), THREE | {"plug": [4], "lesion": [5]})
    assert touching(head, "plug") == {*THREE, "lesion"}
    assert "scalp" in touching(head, "brain")
    places = (-15, 0, 54), (12, 25, 49), (36, 0, 43), (0, 0, -56)
    assert at(head, *places) == ["plug", "lesion", "scalp", "skull"]


@pytest.mark.parametrize("pair", [("flap", "skull"), ("skull", "flap"), ("skull", "bone flap")])
def test_a_flap_over_most_of_the_brain_is_no_second_layer(pair):
    skull, flap = (1, 2) if pair[0] == "skull" else (2, 1)
    image = drawn(lambda p: np.choose(shells(p), [4, 0, np.where(p[..., 2] > -25, flap, skull), 3]))
    names = ["brain", *pair, "scalp"]
    _, bone, _ = find_layers(names, contacts_in(image.labels, 5))
    assert names[bone] != "flap"


def test_a_film_is_warned_of_only_where_it_leaks_or_blocks():
    def draw(p):
        return np.where((abs(distance(p) - 68) < 6) & (p[..., 2] > 50), 4, shells(p, (50, 62, 82)))

    image, tissues = drawn(draw, half=(86, 86, 86)), {**THREE, "onlay": [4]}

    def read(value):
        return bemcap.read_segmentation(image, tissues, {"onlay": value}, resolution=RESOLUTION)

    report = read(1e3).report
    assert bemcap.MeshReport.from_dict(json.loads(json.dumps(report.as_dict()))) == report
    with pytest.warns(bemcap.BemcapWarning, match="onlay touches the skull.*of scalp.*leaks"):
        read(0)


def test_a_cavity_behind_a_wall_thinner_than_a_cell_stays_closed():
    def draw(p):
        labels = np.where(distance(p, (0, 0, 50)) < 16, 4, shells(p, (20, 32, 80)))
        is_canal = (
            (distance(p[..., :2], (0, 0)) < 12) & (p[..., 2] > 64) & (distance(p, (0, 0, 50)) > 18)
        )
        return np.where(is_canal, 0, labels)

    head, report = meshed(drawn(draw, 1.5 * np.eye(3), (82, 82, 82)), THREE | {"air": [4]})
    assert at(head, (0, 0, 50), (0, 0, 77)) == ["air cavities", "air"]
    assert report.tissues[-1].image_volume == pytest.approx(4 / 3 * np.pi * 0.016**3, rel=0.02)


def test_canals_are_refused_before_a_meshing_that_would_lose_them():
    with pytest.raises(bemcap.InputError, match=r"12 mm is too coarse for ear canals.*10 mm"):
        bemcap.read_segmentation(with_canals(), TISSUES, resolution=0.012, ear_canals=True)
