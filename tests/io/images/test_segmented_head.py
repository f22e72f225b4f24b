import logging

import numpy as np
import pytest
from label_images import COARSE, RADII, saved, shells, with_balls

import bemcap
from bemcap.errors import warn
from bemcap.io.images import mesh_cache, segmented_head

CENTRE = np.array([5, -20, 30])
VOXELS, AFFINE = shells((3, 2, 1), centre=CENTRE)


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    path = saved(tmp_path_factory.mktemp("ball") / "ball.nii.gz", VOXELS, AFFINE)
    return bemcap.read_segmentation(path, resolution=COARSE, cache=False)


@pytest.fixture
def meshings(ball, tmp_path, monkeypatch):
    """Counts the mesher's runs, which take no time, into an empty cache."""
    runs = []

    def mesh_head(*given, **settings):
        runs.append(settings)
        return ball.head, ball.report

    monkeypatch.setattr(segmented_head, "mesh_head", mesh_head)
    monkeypatch.setenv("BEMCAP_CACHE_DIR", str(tmp_path / "cache"))
    return runs


def test_the_head_lies_in_the_images_frame(ball):
    for surface, radius in zip(ball.head.surfaces, RADII[2:], strict=True):
        radii = np.linalg.norm(1e3 * surface.vertices - CENTRE, axis=1)
        assert radii.mean() == pytest.approx(radius, abs=1)
    assert ball.head.conductivity.tolist() == [0.33, 0.01, 0.465]


def test_conductivities_go_by_order_or_by_name(ball, meshings):
    def values(*given, **more):
        return bemcap.read_segmentation(ball.image, *given, **more).head

    assert values(None, [1, "csf", 3]).conductivity.tolist() == [1, 1.654, 3]
    assert values(None, {"Bone": 0.02}).conductivity.tolist() == [0.33, 0.02, 0.465]
    labels = {"brain": 3, "sinus": 9, "skull": 2, "scalp": 1}
    for given in ([1, 2, 3], [1, 0, 2, 3]):
        assert values(labels, given).conductivity.tolist() == [1, 2, 3]
    assert values(permittivity=[4, 5, 6]).permittivity.tolist() == [4, 5, 6]
    assert len(meshings) == 1


@pytest.mark.parametrize(
    ("labels", "conductivity", "message"),
    [
        (None, [1, 2], "3 tissues but 2 values.*brain, skull, scalp, in this order"),
        (None, {"skul": 1}, "Did you mean 'skull'"),
        ({"brain": 3, "shell": 2, "scalp": 1}, None, "no default conductivity for 'shell'"),
        ({"brain": 3, "skull": 2, "scalp": 1, "air": 9}, [1, 2, 3, 4], "conductivity is 0, not 4"),
        (None, [1, -2, 3], "zero or more"),
    ],
)
def test_wrong_conductivities_are_refused_before_meshing(
    ball, meshings, labels, conductivity, message
):
    with pytest.raises(bemcap.InputError, match=message):
        bemcap.read_segmentation(ball.image, labels, conductivity)
    assert not meshings


def test_a_kept_mesh_is_found_by_the_voxels_and_the_settings(ball, meshings, tmp_path, monkeypatch):
    path = saved(tmp_path / "a.nii.gz", VOXELS, AFFINE)
    first = bemcap.read_segmentation(path)
    again = bemcap.read_segmentation(saved(tmp_path / "copy.nii", 1.0 * VOXELS, AFFINE))
    assert len(meshings) == 1
    assert again.report == first.report
    assert np.array_equal(again.head.surfaces[0].vertices, first.head.surfaces[0].vertices)
    bemcap.read_segmentation(path, resolution=0.01)
    bemcap.read_segmentation(path, electrodes=[[0, 0, 0.1]])
    bemcap.read_segmentation(path, cache=False)
    bemcap.read_segmentation(saved(path, VOXELS))
    bemcap.read_segmentation(saved(path, with_balls(VOXELS, 2, 4, (0, 0, 72))))
    monkeypatch.setattr(mesh_cache, "_edition", lambda: "another mesher")
    bemcap.read_segmentation(path)
    assert len(meshings) == 7


def test_a_kept_mesh_repeats_its_report_and_its_warnings(ball, meshings, monkeypatch, notes):
    mesh_head = segmented_head.mesh_head
    monkeypatch.setattr(
        segmented_head, "mesh_head", lambda *a, **k: warn("A doubt.") or mesh_head(*a, **k)
    )
    for _ in range(2):
        with pytest.warns(bemcap.BemcapWarning, match="A doubt"):
            bemcap.read_segmentation(ball.image)
    assert notes.text.count(f"The mesh has {ball.report.vertices:,} vertices") == 2
    assert len(meshings) == 1


@pytest.mark.parametrize(
    "damage", [lambda b: b[:999], lambda b: b[:5000] + b"?" + b[5001:], lambda b: b""]
)
def test_a_damaged_entry_is_made_again(ball, meshings, tmp_path, damage):
    bemcap.read_segmentation(ball.image)
    (entry,) = (tmp_path / "cache").rglob("*.npz")
    entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        bemcap.read_segmentation(ball.image)
    assert len(meshings) == 2


def test_the_entries_that_were_used_longest_ago_go_first(ball, meshings, tmp_path, monkeypatch):
    bemcap.read_segmentation(ball.image, resolution=1)
    (entry,) = (tmp_path / "cache").rglob("*.npz")
    (other := entry.with_name("head-of-mine.npz")).write_bytes(entry.read_bytes())
    monkeypatch.setattr(mesh_cache, "MOST_BYTES", 2.5 * entry.stat().st_size)
    for resolution in (2, 1, 3, 1, 2):
        bemcap.read_segmentation(ball.image, resolution=resolution)
    assert [run["resolution"] for run in meshings] == [1, 2, 3, 2]
    assert other.exists()


def test_a_cache_that_cannot_be_written_costs_only_the_meshing(ball, meshings, write, caplog):
    write("cache", "a file in the folder's place")
    with caplog.at_level(logging.INFO, "bemcap"):
        assert bemcap.read_segmentation(ball.image).report == ball.report
    assert "Set BEMCAP_CACHE_DIR" in caplog.text


def test_simnibs_fiducials_are_taken_and_saved_with_the_head(meshings, tmp_path, write):
    marks = CENTRE + 93 * np.array([[0, 1, 0], [-1, 0, 0], [1, 0, 0]])
    (tmp_path / "eeg_positions").mkdir()
    rows = zip(marks, ("Nz", "LPA", "RPA"), strict=True)
    write(
        "eeg_positions/Fiducials.csv",
        "".join("Fiducial,{},{},{},{}\n".format(*p, n) for p, n in rows),
    )
    head = bemcap.read_segmentation(saved(tmp_path / "final_tissues.nii", VOXELS, AFFINE)).head
    assert head.fiducials == pytest.approx(marks / 1000)
    bemcap.write_head(tmp_path / "head.npz", head)
    back = bemcap.read_head(tmp_path / "head.npz")
    assert repr(back) == repr(head)
    assert np.array_equal(back.fiducials, head.fiducials)
    assert np.array_equal(back.geometry.tissues.mesh.corners, head.geometry.tissues.mesh.corners)
    assert bemcap.read_head(tmp_path / "head.npz", [1, 2, 3]).conductivity.tolist() == [1, 2, 3]
    with pytest.raises(bemcap.InputError, match="give it alone"):
        bemcap.read_head([tmp_path / "head.npz", "scalp.stl"])


def test_the_outlines_lie_on_the_picture_of_the_labels(ball):
    figure = bemcap.plot(ball, through=CENTRE / 1000)
    for axes, middle in zip(figure.axes, (CENTRE[1:], CENTRE[::2], CENTRE[:2]), strict=True):
        (image,), (lines,) = axes.images, axes.collections
        left, right, bottom, top = image.get_extent()
        filled = (image.get_array() < 1).any(axis=2)
        found = (np.argwhere(filled).mean(axis=0) + 0.5) / filled.shape
        assert [left, bottom] + found[::-1] * [right - left, top - bottom] == pytest.approx(
            middle, abs=0.3
        )
        reach = np.linalg.norm(np.vstack(lines.get_segments()) - middle, axis=1)
        assert (reach.min(), reach.max()) == pytest.approx((74, 93), abs=2)
    with pytest.raises(bemcap.InputError, match="miss the head"):
        bemcap.plot(ball, through=CENTRE)
