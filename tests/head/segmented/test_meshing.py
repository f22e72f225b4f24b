"""Heads meshed from small drawn images. One cell of the mesher's grid is 4 mm here."""

import json
from functools import cache

import numpy as np
import pytest
from drawn_heads import SOURCES, THREE, VALUES, at, distance, drawn, gains, meshed, shells
from scipy import ndimage
from scipy.spatial.transform import Rotation

import bemcap
from bemcap.geometry.checks.defects import least_angles
from bemcap.head.segmented.cortex import segmented_cortex
from bemcap.head.segmented.meshing import with_conductivity
from bemcap.memory import memory_ceiling


def test_a_sphere_on_tilted_sheared_left_handed_voxels_agrees_with_the_series():
    radii, names = np.array([55, 58, 66, 74]), ["brain", "CSF", "skull", "scalp"]
    shear = np.array([[-2, 0.5, 0], [0, 2.4, 0], [0, 0, 3]])
    image = drawn(lambda p: shells(p, radii), Rotation.from_rotvec([0.3, 1, 2]).as_matrix() @ shear)
    head, report = meshed(image, {name: [k] for k, name in enumerate(names, 1)})
    for surface, radius in zip(head.surfaces, radii / 1e3, strict=True):
        # With its vertices on the sphere, a mesh this coarse would lack 3% of the volume.
        assert surface.volume == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.006)
    assert not report.features
    assert not any(sheet.moved_area for sheet in report.sheets)
    pair = gains([head, bemcap.Head.sphere(radii / 1e3, head.conductivity)], SOURCES)
    assert np.median(bemcap.nrdm(*pair)) < 0.006
    assert np.abs(bemcap.mag(*pair) - 1).max() < 0.02


def test_a_burr_hole_in_the_image_acts_as_one_cut_into_a_sphere():
    def draw(p):
        bored = (distance(p[..., :2], (0, 0)) < 20) & (p[..., 2] > 0)
        return np.where(bored & (shells(p) == 2), 3, shells(p))

    head, report = meshed(drawn(draw))
    (opening,) = report.features
    assert (opening.kind, opening.kept) == ("opening", True)
    assert opening.size == pytest.approx(0.04, rel=0.2)
    whole = bemcap.Head.sphere([0.05, 0.062, 0.074], head.conductivity, subdivisions=2)
    cut = whole.tessellated(smooth=True).with_hole([0, 0, 0.074], 0.02, VALUES["scalp"])
    found, expected, closed = gains([head, cut, whole], SOURCES)
    assert np.median(bemcap.nrdm(closed, expected)) > 0.1
    assert np.median(bemcap.nrdm(found, expected)) < 0.025


@cache
def untidy():
    def draw(p):
        labels = shells(p, (34, 46, 49, 70, 94))
        labels[(labels == 3) & (p[..., 0] > 20)] = 2  # the grey matter touches the skull
        labels[(labels == 0) & (distance(p[..., :2], (0, 0)) < 40) & (p[..., 2] < 0)] = 5  # a neck
        labels[(labels == 5) & (distance(p, (0, 82, 0)) < 20) & (distance(p) < 91)] = 3  # an eye
        labels[(distance(p, (0, -62, 0)) < 24) & (distance(p) > 53) & (distance(p) < 76)] = 6
        for side in (-1, 1):
            labels[(distance(p, (0, 0, 60 * side)) < 22) & (abs(distance(p) - 60) < 6)] = 7
        labels[distance(p, (-10, 0, 0)) < 6] = 4  # specks
        labels[distance(p, (80, 80, 0)) < 6] = 5
        labels[distance(p, (-60, 0, 0)) < 11] = 6
        return labels

    names = ["white", "grey", "CSF", "skull", "scalp", "air", "spongy bone"]
    tissues = {name: [k] for k, name in enumerate(names, 1)}
    return meshed(drawn(draw), tissues, electrodes=[[0, 0, 0.1]])


def test_islands_cavities_and_specks():
    head, report = untidy()
    assert at(head, (0, 81, 0), (0, -64, 0), (0, 0, 60)) == [
        "CSF outside the skull",
        "air cavities",
        "spongy bone",
    ]
    assert at(head, (-10, 0, 0), (80, 80, 0), (-60, 0, 0)) == ["white", "air", "skull"]
    assert {each.name: each.specks for each in report.tissues if each.specks} == {
        "skull": 1,
        "scalp": 1,
        "air cavities": 1,
    }
    outcomes = [(each.kind, each.kept) for each in report.features]
    assert outcomes == [("cavity", True), ("cavity", False), ("neck", False)]
    assert report.features[-1].size == pytest.approx(0.08, rel=0.02)
    assert bemcap.MeshReport.from_dict(json.loads(json.dumps(report.as_dict()))) == report


def test_a_missing_csf_is_taken_from_the_brain_and_reported():
    head, report = untidy()
    sheets = {(each.inside, each.outside): each for each in report.sheets}
    cap = 2 * np.pi * 0.048 * (0.048 - 0.020)
    assert sheets["grey", "CSF"].moved_area == pytest.approx(cap, rel=0.2)
    assert sheets["grey", "CSF"].largest_move == pytest.approx(report.gap, rel=0.3)
    assert not sheets["CSF", "skull"].moved_area
    assert at(head, (48, 0, 0)) == ["CSF"]


def test_edges_are_shorter_under_an_electrode():
    scalp = untidy()[0].surfaces[-1]
    middles = scalp.vertices[scalp.edges].mean(axis=1)
    under, away = (
        scalp.edge_lengths[distance(middles, place) < 0.015].mean()
        for place in ([0, 0, 0.094], [0.094, 0, 0])
    )
    assert under < 0.75 * away


def test_only_what_lies_inside_the_skull_is_isolated_and_holds_sources():
    head = untidy()[0]
    names, shape = np.array(head.tissue_names), head.geometry
    assert set(names[list(shape.brain)]) == {"white", "grey"}
    core = shape.tissues.inside_steepest_fall(head.conductivity, shape.brain)
    assert set(names[core]) == {"white", "grey", "CSF"}
    changed = with_conductivity(head, VALUES | {"CSF": 2.0})
    assert set(names[changed.conductivity == 2]) == {"CSF", "CSF outside the skull"}


def test_the_cortex_lies_in_the_grey_matter_and_faces_out():
    head = untidy()[0]
    cortex = segmented_cortex(head)
    assert set(head.tissue_at(cortex.positions)) == {"grey"}
    assert cortex.areas.sum() == pytest.approx(4 * np.pi * 0.034**2, rel=0.02)
    assert (
        np.sum(cortex.normals * cortex.positions, axis=1) / distance(cortex.positions)
    ).min() > 0.97
    assert (
        cortex.sheet.vertices[: cortex.left, 0].max()
        < cortex.sheet.vertices[cortex.left :, 0].min()
    )


@pytest.mark.filterwarnings("ignore::bemcap.BemcapWarning")
@pytest.mark.parametrize("seed", range(2))
def test_a_ragged_image_gives_a_sound_head(seed):
    random = np.random.default_rng(seed)

    def draw(p):
        noise = [ndimage.gaussian_filter(random.normal(size=p.shape[:3]), 3) for _ in range(4)]
        inside = [
            distance(p) + 5 * n / n.std() < r for n, r in zip(noise, (34, 40, 54), strict=False)
        ]
        labels = np.select([(noise[3] > 1.5 * noise[3].std()) & inside[2], *inside], [4, 1, 2, 3])
        return np.where(
            random.random(labels.shape) < 0.002, random.integers(4, size=labels.shape), labels
        )

    head, report = meshed(drawn(draw, half=(70, 70, 70)), THREE | {"lesion": [4]})
    values = dict(zip(head.tissue_names, head.conductivity, strict=True))
    bemcap.Head.from_sheets(head.sheets, values)  # refuses any that are open or cross
    assert least_angles(head.geometry.tissues.mesh).min() > 3
    assert report.tissues[0].mesh_volume == pytest.approx(report.tissues[0].image_volume, rel=0.15)


def test_voxels_far_larger_than_the_resolution_keep_their_volume():
    image = bemcap.LabelImage(np.ones((2, 2, 2), int), np.diag([0.06, 0.06, 0.06, 1]))
    assert meshed(image, {"brain": [1]})[0].surfaces[0].volume == pytest.approx(0.12**3, rel=0.05)


@pytest.mark.parametrize(
    ("tissues", "message"),
    [
        ({"brain": [1], "scalp": [3]}, "label 2, which belongs to no tissue"),
        (THREE | {"CSF": [9]}, "no voxel of the CSF"),
        (THREE | {"CSF": [2]}, "Label 2 is both skull and CSF"),
        (THREE | {"CSF": [0]}, "Label 0 is the air"),
        ({"brain": [1], "bone": [2], "scalp": [3]}, "The bone has no conductivity"),
        ({"brain": [3], "skull": [2], "scalp": [1]}, "outside of the head is mostly brain"),
        ({"brain": [1], "air": [2], "scalp": [3]}, "of the brain lies against air"),
    ],
)
def test_tissues_that_do_not_fit_the_image_are_refused(tissues, message):
    with pytest.raises(bemcap.InputError, match=message):
        meshed(drawn(shells, 5 * np.eye(3)), tissues)


def test_an_image_in_the_wrong_unit_or_too_large_is_refused():
    image = drawn(shells, 5 * np.eye(3))
    with pytest.raises(bemcap.InputError, match=r"GB of memory.*size of the image's voxels"):
        meshed(bemcap.LabelImage(image.labels, np.diag([5.0, 5, 5, 1])))
    with pytest.raises(bemcap.InputError, match="too small"):
        meshed(bemcap.LabelImage(image.labels, np.diag([5e-6, 5e-6, 5e-6, 1])))
    with memory_ceiling(1), pytest.raises(bemcap.InputError, match="GB of memory"):
        meshed(image)


def test_an_image_holds_whole_labels_on_voxels_that_have_a_volume():
    with pytest.raises(bemcap.InputError, match="not probabilities"):
        bemcap.LabelImage(np.full((2, 2, 2), 0.5), np.eye(4))
    with pytest.raises(bemcap.InputError, match="no volume"):
        bemcap.LabelImage(np.ones((2, 2, 2)), np.diag([1, 1, 0, 1]))
