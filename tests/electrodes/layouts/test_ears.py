"""Ears found by their shape, canals carved into them, and the sites in and round them."""

import logging

import numpy as np
import pytest
from eared_head import CONCHA, ROOT, TISSUES, eared, image, labels_at, with_canals
from scipy import ndimage
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import bemcap
from bemcap.electrodes.layouts.wearables import needs_canals, outside_the_ears
from bemcap.forward.footprints import Footprints
from bemcap.forward.overlap import describe_overlap
from bemcap.head.geometries import Shells

MM = 1e-3
pytestmark = pytest.mark.filterwarnings("ignore:The head has no fiducials")


def sites(name, head, fiducials=None):
    return bemcap.Layout.standard(name).on(head, fiducials).positions / MM


def carved_points(before, after):
    voxels = np.argwhere((after.labels == 0) & (before.labels != 0))
    return (voxels @ before.affine[:3, :3].T + before.affine[:3, 3]) / MM


@pytest.mark.parametrize(
    ("turn", "voxel"),
    [
        (np.eye(3), (1.5, 1.5, 1.5)),
        (Rotation.from_rotvec([0.3, 0.1, 0.1]).as_matrix() * [-1, 1, 1], (1.2, 1.9, 1.6)),
    ],
)
def test_canals_are_blind_tubes_from_each_concha_lined_with_skin(turn, voxel, caplog):
    before = image(turn, voxel)
    with caplog.at_level(logging.INFO, "bemcap"):
        after = bemcap.carve_ear_canals(before, TISSUES)
    assert caplog.text.count("ear canal is carved") == 2
    points = carved_points(before, after)
    for side in (-1, 1):
        own = points[side * points[:, 0] > 0] * [side, 1, 1]
        assert np.linalg.norm(own[:, 1:] - CONCHA[1:], axis=1).max() < 8
        # The mouth, at 67 mm, and the end are each known to a voxel.
        assert own[:, 0].min() == pytest.approx(67 - 25, abs=np.sqrt(2) * max(voxel))
        section = np.count_nonzero(abs(own[:, 0] - 54) < 6) * np.prod(voxel) / 12
        assert 2 * np.sqrt(section / np.pi) == pytest.approx(7, abs=max(voxel) / 3)
    outside = after.labels == 0
    assert ndimage.label(outside)[1] == ndimage.label(before.labels == 0)[1]
    assert set(after.labels[ndimage.binary_dilation(outside & (before.labels != 0))]) == {0, 3}
    assert np.array_equal(after.labels == 1, before.labels == 1)


def test_an_open_canal_is_kept_and_one_labelled_as_air_is_opened():
    plain, carved = image(), with_canals()
    assert np.array_equal(bemcap.carve_ear_canals(carved, TISSUES).labels, carved.labels)
    filled = np.where((carved.labels == 0) & (plain.labels != 0), 4, carved.labels)
    opened = bemcap.carve_ear_canals(
        bemcap.LabelImage(filled, plain.affine), TISSUES | {"air": [4]}
    )
    assert np.mean(opened.labels[filled == 4] == 0) > 0.7
    assert 4 not in opened.labels[ndimage.binary_dilation(opened.labels == 0)]


def test_a_canal_stops_short_of_the_cranial_cavity():
    plain = image()
    x, y, z = np.moveaxis(np.indices(plain.labels.shape), 0, -1).dot(plain.affine[:3, :3].T).T
    x, y, z = (
        part.T / MM + at / MM for part, at in zip((x, y, z), plain.affine[:3, 3], strict=True)
    )

    def with_brain_out_to(reach):
        bulge = (abs(x) < reach) & (np.hypot(y, z + 40) < 12)
        return bemcap.LabelImage(np.where(bulge, 1, plain.labels), plain.affine)

    near = with_brain_out_to(44)
    assert abs(carved_points(near, bemcap.carve_ear_canals(near, TISSUES))[:, 0]).min() > 47
    with pytest.raises(bemcap.InputError, match="no room for the left ear canal"):
        bemcap.carve_ear_canals(with_brain_out_to(54), TISSUES)


@pytest.mark.parametrize(
    ("options", "tissues", "cause"),
    [
        ({"ears": False, "voxel": (2, 2, 2)}, TISSUES, "shows no ears"),
        ({"voxel": (3, 3, 3)}, TISSUES, "voxels of 3 mm"),
        ({"voxel": (2, 2, 2)}, {"inner": [1], "scalp": [3]}, "must include the brain"),
    ],
)
def test_what_cannot_be_carved_is_refused(options, tissues, cause):
    with pytest.raises(bemcap.InputError, match=cause):
        bemcap.carve_ear_canals(image(**options), tissues)


def test_the_papers_sites_lie_in_the_concha_and_round_the_canal():
    layout = bemcap.Layout.standard("earpiece").on(eared())
    assert layout.names == tuple(f"E{side}{site}" for side in "LR" for site in "ABEGIK")
    left, right = np.split(layout.positions / MM, 2)
    assert left * [-1, 1, 1] == pytest.approx(right, abs=1.1)
    bowl = np.linalg.norm((right[:2] - [84, 1, -39]) / [18, 10, 14], axis=1)
    assert bowl == pytest.approx(1, abs=0.08)
    assert right[0, 2] > right[1, 2] + 6
    arms = right[2:] - right[2:].mean(axis=0)
    assert arms[:, 1:] == pytest.approx(3.4 * np.array([[0, 1], [-1, 0], [0, -1], [1, 0]]), abs=0.6)
    assert right[2:].mean(axis=0) == pytest.approx(CONCHA - [2, 0, 0], abs=1.5)
    presets = ["ear-concha-wet"] * 2 + ["ear-canal-wet"] * 4
    electrodes = tuple(map(bemcap.electrode_preset, 2 * presets))
    worn = Footprints(eared(), layout.names, *eared().project(layout.positions), electrodes)
    assert describe_overlap(worn) is None


def test_ear_sites_go_with_a_head_that_is_turned():
    head, turn = eared(), Rotation.from_rotvec([0.4, 0.2, 1.5]).as_matrix()
    meshes = tuple(bemcap.Surface(s.vertices @ turn.T + 0.05, s.faces) for s in head.surfaces)
    marks = MM * np.array([[0, 96, -25], [-76, 15, -40], [76, 15, -40]])
    turned = bemcap.Head(Shells(meshes), head.conductivity)
    found = sites("earpiece+ceegrid", turned, marks @ turn.T + 0.05)
    assert (found - 50) @ turn == pytest.approx(sites("earpiece+ceegrid", head, marks), abs=0.1)


def test_the_grid_lies_on_the_scalp_round_the_root_and_under_the_pinna():
    grid = sites("ceegrid-right", eared())
    assert (grid[:, 1:].max(axis=0) + grid[:, 1:].min(axis=0)) / 2 == pytest.approx(ROOT[1:], abs=2)
    assert labels_at(*(grid - [1.5, 0, 0]).T, ears=False).all()
    assert not labels_at(*(grid - [-1.5, 0, 0]).T).any()
    assert labels_at(82, *grid[2, 1:]) == 3  # the pinna hangs over R3
    gaps = np.linalg.norm(np.diff(grid, axis=0), axis=1)
    assert gaps == pytest.approx([18, 18, 18, 12, 12, 12, 18, 18, 18], abs=0.6)


def test_a_caps_sites_keep_off_the_pinna_and_measured_ones_on_it_are_doubted():
    cap = sites("fsaverage_1005", eared())
    names = bemcap.Layout.standard("fsaverage_1005").names
    scalp = [row for row, name in enumerate(names) if name not in ("A1", "A2")]
    assert abs(cap[scalp, 0]).max() < 78
    measured = bemcap.Layout(["TP10", "Cz"], MM * np.array([[84, -20, -25], [0, 0, 91]]))
    with pytest.warns(bemcap.BemcapWarning, match="TP10: on the pinna"):
        measured.on(eared())


def test_a_site_that_slips_does_not_pass_through_the_pinna():
    start = bemcap.Layout([f"S{n}" for n in range(2)], MM * np.array([[84, -23, -35], [0, 0, 91]]))
    ends = np.array([start.shifted(eared(), 9 * MM, seed).positions[0] for seed in range(12)]) / MM
    assert 79 < ends[:, 0].min() < 81  # some go round the rim, and none reaches the scalp


@pytest.mark.parametrize("head", [bemcap.Head.sphere, bemcap.fsaverage])
def test_a_head_without_ears_is_refused(head):
    with pytest.raises(bemcap.InputError, match="need a head with ears"):
        sites("ear-concha", head())


def test_only_canal_sites_need_a_canal():
    head = eared(canals=False)
    assert pdist(sites("ear-concha-left", head)) > 8
    with pytest.raises(bemcap.InputError, match=r"right ear has no canal.*head\.ear_canals"):
        sites("ear-canal-right", head)
    names = ["biosemi32+earpiece", "Ear_Canal_left", "ear-concha", "ear-canal.csv"]
    assert list(map(needs_canals, names)) == [True, True, False, False]
    assert list(map(outside_the_ears, names)) == ["biosemi32", "", "", "ear-canal.csv"]


def test_the_new_york_heads_canals_start_in_front_of_the_mastoid(data, caplog):
    import nibabel

    stored = nibabel.load(data / "new-york-head/tissues.nii.gz").slicer[::2, ::2, 200::2]
    before = bemcap.LabelImage(np.asarray(stored.dataobj), stored.affine * [[MM], [MM], [MM], [1]])
    tissues = {"brain": [1, 2], "csf": [3], "skull": [4], "scalp": [5], "air": [6]}
    after = bemcap.carve_ear_canals(before, tissues)
    points = carved_points(before, after)
    # Read from slices: the concha's pit ends at (±66, −23, −54) mm.
    assert np.linalg.norm(points[:, 1:] - [-23, -54], axis=1).max() < 9
    assert [points[:, 0].min(), abs(points[:, 0]).min()] == pytest.approx([-72, 50], abs=4)
    assert all(after.counts[label] == before.counts[label] for label in (1, 2, 3))
