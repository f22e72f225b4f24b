import gzip

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from label_images import grid, saved, shells, write_nrrd
from scipy import ndimage
from scipy.spatial.transform import Rotation

import bemcap

VOXELS, AFFINE = shells()
NOISE = np.random.default_rng(0).normal(0, 6, VOXELS.shape) * (VOXELS > 0)


def refused(path, message, **options):
    with pytest.raises(bemcap.InputError, match=message) as caught:
        bemcap.read_label_image(path, **options)
    assert path.name in str(caught.value)


def assert_is_the_ball(image):
    assert np.array_equal(image.labels, VOXELS)
    assert image.affine[:3] == pytest.approx(1e-3 * AFFINE[:3], rel=1e-6)


WRITERS = {
    "a.nii.gz": saved,
    "a.mgz": saved,
    "a.mgh": saved,
    "two.nii": lambda path, *image: nibabel.Nifti2Image(*image).to_filename(path),
    "pair.hdr": lambda path, *image: nibabel.Nifti1Pair(*image).to_filename(path),
    "lps.nrrd": write_nrrd,
    "ras.nrrd": lambda *given: write_nrrd(*given, "right-anterior-superior"),
    "las.nrrd": lambda *given: write_nrrd(*given, "left-anterior-superior"),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=3)
@given(seed=st.integers(0, 1000))
def test_each_label_lies_where_it_was_put(tmp_path_factory, name, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("image") / name
    voxels, affine = rng.integers(1, 6, (7, 8, 9)).astype(np.int16) * 100, np.eye(4)
    steps = rng.uniform(10, 20, 3) * rng.choice([-1, 1], 3)
    affine[:3] = np.c_[Rotation.random(rng=rng).as_matrix() * steps, rng.uniform(-90, 90, 3)]
    WRITERS[name](path, voxels, affine)
    places = nibabel.affines.apply_affine(affine, np.argwhere(voxels)) / 1000
    assert np.array_equal(bemcap.read_label_image(path).labels_at(places), voxels.ravel())


@pytest.mark.parametrize(
    "voxels",
    [
        VOXELS.astype(np.float32),
        VOXELS[..., None],
        VOXELS[..., None, None].astype(">i4"),
        np.where(VOXELS > 0, VOXELS + 1e-6, np.nan),
    ],
    ids=["floats", "four axes", "five axes", "NaN outside"],
)
def test_labels_may_be_stored_in_any_way(tmp_path, monkeypatch, voxels):
    monkeypatch.setattr("bemcap.io.images.nifti._SLAB", 7 * 50**2)
    assert_is_the_ball(bemcap.read_label_image(saved(tmp_path / "a.nii.gz", voxels)))


def test_labels_may_be_scaled_to_fill_a_byte(tmp_path):
    voxels = np.where(VOXELS == 5, 7.0, VOXELS)
    nibabel.Nifti1Image(voxels, AFFINE, dtype=np.uint8).to_filename(path := tmp_path / "a.nii")
    assert nibabel.load(path).dataobj.slope == pytest.approx(7 / 255)
    assert np.array_equal(bemcap.read_label_image(path).labels, voxels)


def test_a_large_label_in_a_late_slab_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("bemcap.io.images.nifti._SLAB", 1)
    voxels = VOXELS.copy()
    voxels[25, 25, 40] = 2035
    assert np.array_equal(bemcap.read_label_image(saved(tmp_path / "a.mgz", voxels)).labels, voxels)


@pytest.mark.parametrize(
    ("scale", "unit", "is_inferred"),
    [(1e-3, "meter", 0), (1e3, "micron", 0), (1, "mm", 0), (0.1, None, 1), (1e-3, "mm", 1)],
)
def test_the_unit_is_the_headers_or_the_only_human_one(tmp_path, notes, scale, unit, is_inferred):
    image = nibabel.Nifti1Image(VOXELS, np.diag([scale] * 3 + [1]) @ AFFINE)
    image.header.set_xyzt_units(unit, "sec")
    image.to_filename(path := tmp_path / "a.nii")
    assert_is_the_ball(bemcap.read_label_image(path))
    assert ("the only unit that gives a human head" in notes.text) == is_inferred


@pytest.mark.parametrize("scale", [0.1, 5])
def test_a_size_that_is_no_heads_needs_its_unit_given(tmp_path, scale):
    image = nibabel.Nifti1Image(VOXELS, np.diag([scale] * 3 + [1]) @ AFFINE)
    image.header.set_xyzt_units("mm")
    image.to_filename(path := tmp_path / "a.nii")
    refused(path, "not the size of a human head.*unit = ")
    assert bemcap.read_label_image(path, unit="mm").voxel_size == pytest.approx([4e-3 * scale] * 3)


def with_forms(path, sform, qform):
    image = nibabel.Nifti1Image(VOXELS, None)
    image.set_sform(*sform)
    image.set_qform(*qform)
    image.to_filename(path)
    return path


def test_the_sform_goes_before_the_qform(tmp_path, notes):
    path, shifted = tmp_path / "a.nii", grid(centre=(0, 20, 0))[1]
    assert_is_the_ball(bemcap.read_label_image(with_forms(path, (shifted, 0), (AFFINE, 1))))
    assert_is_the_ball(bemcap.read_label_image(with_forms(path, (AFFINE, 1), (AFFINE, 1))))
    assert not notes.text
    assert_is_the_ball(bemcap.read_label_image(with_forms(path, (AFFINE, 4), (shifted, 1))))
    assert "5 voxels apart" in notes.text
    with_forms(path, (AFFINE, 4), (np.diag([-1, 1, 1, 1]) @ AFFINE, 1))
    with pytest.warns(bemcap.BemcapWarning, match="mirror each other"):
        assert_is_the_ball(bemcap.read_label_image(path))


def test_an_image_without_orientation_is_refused(tmp_path):
    refused(with_forms(tmp_path / "a.nii", (AFFINE, 0), (AFFINE, 0)), "no orientation.*both 0")
    flat = np.diag([4, 4, 0, 1])
    refused(with_forms(tmp_path / "a.nii", (flat, 1), (AFFINE, 0)), "no orientation.*no volume")
    nibabel.AnalyzeImage(VOXELS, AFFINE).to_filename(tmp_path / "old.img")
    refused(tmp_path / "old.img", "no orientation.*Analyze")
    content = bytearray(saved(tmp_path / "a.mgh", VOXELS).read_bytes())
    content[28:30] = b"\0\0"
    (tmp_path / "a.mgh").write_bytes(content)
    refused(tmp_path / "a.mgh", "no orientation")
    refused(write_nrrd(tmp_path / "a.nrrd", VOXELS, AFFINE, "3D-right-handed"), "no orientation")


@pytest.mark.parametrize(
    ("voxels", "message"),
    [
        (ndimage.gaussian_filter(1.0 * (VOXELS == 2), 1), "is a probability map"),
        (np.stack([k == VOXELS for k in (1, 2, 3)], axis=-1).astype("u1"), "3 volumes.*probab"),
        ((40 * VOXELS + NOISE).astype(np.int16), "grey-scale"),
        (40 * VOXELS + NOISE, "grey-scale"),
        (np.where(VOXELS > 0, VOXELS, -1000).astype(np.int16), "grey-scale.*-1000"),
        (ndimage.shift(1.0 * VOXELS, 0.5, order=1), "interpolated.*nearest neighbours"),
        (VOXELS.astype(np.complex64), "complex numbers"),
        (0 * VOXELS, "blank"),
        (VOXELS[:, :, 25], "no three-dimensional image"),
    ],
)
def test_what_is_not_labels_is_named(tmp_path, voxels, message):
    refused(saved(tmp_path / "a.nii", voxels), message)


def test_an_image_too_large_for_the_memory_is_refused_by_its_header(tmp_path):
    header = nibabel.Nifti1Image(VOXELS, AFFINE).header
    header.set_data_shape((30_000,) * 3)
    header.set_data_offset(352)
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(99))
    refused(tmp_path / "a.nii", "too large for the memory.*30000 × 30000 × 30000")
    path = write_nrrd(tmp_path / "a.nrrd", VOXELS, AFFINE)
    path.write_bytes(path.read_bytes().replace(b"50 50 50", b"30000 30000 30000"))
    refused(path, "too large for the memory")


@pytest.mark.parametrize("name", ["a.nii.gz", "a.mgz", "two.nii", "lps.nrrd"])
@pytest.mark.parametrize("share", [0.0003, 0.6])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    WRITERS[name](path := tmp_path / name, VOXELS, AFFINE)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size) + 1])
    refused(path, "truncated")


def test_a_voxel_that_changed_in_a_compressed_file_is_noticed(tmp_path):
    packed = bytearray(gzip.compress(saved(tmp_path / "a.nii", VOXELS).read_bytes(), 0))
    packed[100_000] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(packed)
    refused(tmp_path / "a.nii.gz", "damaged")


def test_other_files_are_named(write, tmp_path):
    refused(write("a.nii.gz", "version https://git-lfs.github.com/spec/v1\n"), "git lfs pull")
    refused(write("seg.mat", "MATLAB 5.0 MAT-file"), "ft_write_mri")
    refused(write("scalp.stl", "solid"), "head.surfaces")
    refused(tmp_path / "none.nii", "Check the path")
    with pytest.raises(bemcap.InputError, match=r"head\.segmentation or to read_segmentation"):
        bemcap.read_head(saved(tmp_path / "a.nii.gz", VOXELS))
