import tomllib
import warnings

import numpy as np
import pytest
from label_images import grid, saved, shells, with_balls, write_nrrd
from mne import read_freesurfer_lut

import bemcap
from bemcap.io.images.label_names import tissue_called
from bemcap.io.images.label_sets import FREESURFER
from bemcap.io.images.segmentation import Segmentation

VOXELS, AFFINE = shells()
FIVE = ("white matter", "grey matter", "CSF", "skull", "scalp")
EYES = (12, (30, 70, -25), (-30, 70, -25))
SINUS = (9, (0, 78, 0))


@pytest.fixture
def read(tmp_path):
    def segmentation(voxels, labels=None, name="head.nii"):
        return Segmentation.of(saved(tmp_path / name, voxels), labels, None)

    return segmentation


def refusal(read, *given):
    with pytest.raises(bemcap.InputError) as caught:
        read(*given)
    return str(caught.value)


def pasted(message):
    return tomllib.loads(message[message.rindex("[head.labels]") :])["head"]["labels"]


@pytest.mark.parametrize(
    ("labels", "tool"),
    [
        ((1, 2, 3, 4, 5), "Brainstorm"),
        ((2, 1, 3, 4, 5), "SPM"),
        ((5, 2, 1, 4, 3), "FieldTrip"),
    ],
)
def test_five_layers_are_told_apart_by_what_encloses_what(read, notes, labels, tool):
    found = read(shells(labels)[0])
    assert list(found.tissues.items()) == [(n, (k,)) for n, k in zip(FIVE, labels, strict=True)]
    assert tool in found.label_set
    assert tool in notes.text


def test_label_six_is_air_or_eyes_by_its_shape(read):
    assert read(with_balls(VOXELS, 6, *SINUS)).tissues["air"] == (6,)
    eyes = with_balls(with_balls(VOXELS, 5, 18, *EYES[1:]), 6, *EYES)
    assert read(eyes).tissues["eye"] == (6,)
    assert read(with_balls(eyes, 6, 12, (0, 78, 0))).tissues["air"] == (6,)
    assert read(with_balls(with_balls(VOXELS, 4, 18, *EYES[1:]), 6, *EYES)).tissues["air"] == (6,)


@pytest.mark.parametrize(
    ("voxels", "where", "tissue"),
    [
        (with_balls(VOXELS, 6, 15, (-25, 0, 20)), "inside the brain", "lesion"),
        (np.where((VOXELS == 4) & (grid()[0][2] > 62), 6, VOXELS), "vault", "flap"),
        (np.where((VOXELS == 4) & (grid()[0][0] > 66), 6, VOXELS), "vault", "flap"),
    ],
)
def test_air_in_the_brain_or_the_vault_is_doubted(read, voxels, where, tissue):
    table = pasted(message := refusal(read, voxels))
    assert where in message
    with warnings.catch_warnings(action="error"):
        assert read(voxels, table).tissues[tissue] == (6,)
    table["air"] = table.pop(tissue)
    with pytest.warns(bemcap.BemcapWarning, match=where):
        read(voxels, table)


def test_unlabelled_voxels_in_the_brain_are_warned_of(read):
    with pytest.warns(bemcap.BemcapWarning, match="label 0 lie inside the brain"):
        read(with_balls(VOXELS, 0, 15, (-25, 0, 20)))


@pytest.mark.parametrize("name", ["Non-brain", "Bone cement", "Skin marker", "CSF cyst", "Unknown"])
def test_a_name_that_only_holds_a_tissues_is_not_merged(read, write, notes, name):
    write("head_LUT.txt", f"1 Left WM\n2 GM\n3 CSF\n4 Skull bone\n5 Skin mask\n6 {name}\n")
    found = read(with_balls(VOXELS, 6, 15, (-25, 0, 20)))
    assert list(found.tissues.items()) == [(n, (k,)) for k, n in enumerate([*FIVE, name], 1)]
    assert f"CSF 3, skull 4 (Skull bone), scalp 5 (Skin mask), {name} 6." in notes.text


def test_unknown_is_air_round_the_head(read, write):
    write("head_LUT.txt", "1 WM\n2 GM\n3 CSF\n4 Skull\n5 Skin\n6 Unknown\n")
    assert read(np.where(VOXELS, VOXELS, 6)).tissues["air"] == (6,)


def test_spm_labels_the_air_round_the_head(read):
    voxels = shells((2, 1, 3, 4, 5))[0]
    found = read(np.where(voxels, voxels, 6))
    assert (found.tissues["white matter"], found.tissues["air"]) == ((2,), (6,))


def test_charm_has_two_kinds_of_bone(read):
    voxels = with_balls(shells((1, 2, 3, 7, 5))[0], 6, *EYES)
    for label, place in {8: (0, 0, 78), 9: (0, -70, 0), 10: (60, 64, 0)}.items():
        voxels = with_balls(voxels, label, 5, place)
    assert {name: label for name, (label,) in read(voxels).tissues.items()} == {
        "white matter": 1, "grey matter": 2, "CSF": 3, "compact bone": 7, "scalp": 5,
        "spongy bone": 8, "muscle": 10, "eye": 6, "blood": 9,
    }  # fmt: skip


def test_three_layers_are_a_head_unless_the_outermost_is_also_in_the_ventricles(read):
    voxels = shells((3, 2, 1))[0]
    assert read(voxels).tissues == {"brain": (3,), "skull": (2,), "scalp": (1,)}
    brain_alone = with_balls(voxels, 1, 16, (18, 0, 0), (-18, 0, 0))  # as FSL's FAST labels it
    assert "no skull and no scalp" in refusal(read, brain_alone)
    no_scalp = with_balls(shells((1, 2, 3, 4, 0))[0], 3, 16, (18, 0, 0), (-18, 0, 0))
    assert "no skull or no scalp" in refusal(read, no_scalp)


def freesurfers(*left):
    voxels = shells(left)[0]
    for own, other in {2: 41, 3: 42, 1028: 2028}.items():
        voxels[25:][voxels[25:] == own] = other
    return with_balls(voxels, 4, 8, (-12, 0, 0))


def test_samseg_has_a_whole_head_and_aseg_has_not(read):
    found = read(freesurfers(2, 3, 24, 165, 258), None, "seg.mgz")
    assert list(found.tissues.values()) == [(2, 41), (3, 42), (4, 24), (165,), (258,)]
    for cortex in (3, 1028):
        message = refusal(read, freesurfers(2, cortex, 0, 0, 0))
        assert "no skull and no scalp: aseg and aparc+aseg hold the brain alone" in message
        assert "SAMSEG" in message


def test_freesurfers_numbers_agree_with_the_names_in_its_own_table():
    # Above 256 the table in MNE is older than SAMSEG, and its 501 to 508 are other structures.
    called = {n: tissue_called(name) for name, n in read_freesurfer_lut()[0].items() if n < 256}
    told = {n: kind for n, kind in called.items() if kind and n in FREESURFER.tissues}
    assert len(told) > 25
    others = {n for n, kind in told.items() if kind != FREESURFER.tissues[n]}
    assert others == {30, 62}  # vessels


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("sub_dseg_LUT.txt", "{} \t {}\t\t 230 230 230 255 "),
        ("sub_dseg.tsv", "{}\t{}\tXY\t#ff53bb"),
        ("dseg.tsv", "{}\t{}"),
        ("sub_dseg.label", '  {}   255  0  0   1  1  1   "{}"'),
        ("sub_dseg.csv", '"{}";"{}"'),
    ],
)
def test_a_table_beside_the_image_names_its_labels(read, write, name, row):
    names = {
        40: "Gray-Matter",
        9: "Skin",
        7: "cerebrospinal fluid",
        20: "WM",
        3: "Bone",
        5: "Tumor",
    }
    write(name, "\r\n".join(["#No. Label Name:", *(row.format(*each) for each in names.items())]))
    found = read(
        with_balls(shells((20, 40, 7, 3, 9))[0], 5, 9, (0, 0, 20)), None, "sub_dseg.nii.gz"
    )
    assert list(found.tissues) == [*FIVE, "Tumor"]
    assert list(found.tissues.values()) == [(20,), (40,), (7,), (3,), (9,), (5,)]
    assert found.label_set == name


def segments(*rows):
    keys = "Name", "Layer", "LabelValue"
    return [
        f"Segment{index}_{key}:={value}"
        for index, row in enumerate(rows)
        for key, value in zip(keys, row, strict=False)
    ]


def test_slicers_segments_have_names(tmp_path):
    rows = segments(("Skin", 0, 2), ("Schädel", 0, 7), ("Brain", 0, 1))
    path = write_nrrd(tmp_path / "a.seg.nrrd", shells((1, 7, 2))[0], AFFINE, fields=rows)
    with pytest.raises(bemcap.InputError, match="no skull"):
        Segmentation.of(path, None, None)
    found = Segmentation.of(path, {"brain": 1, "skull": "schädel", "scalp": ["Skin"]}, None)
    assert found.tissues == {"brain": (1,), "skull": (7,), "scalp": (2,)}
    with pytest.raises(bemcap.InputError, match="Did you mean 'Skin'"):
        Segmentation.of(path, {"brain": 1, "skull": 7, "scalp": "Skn"}, None)


@pytest.mark.parametrize("is_old", [False, True])
def test_of_overlapping_segments_the_smallest_wins(tmp_path, is_old):
    voxels = shells((1, 2, 3))[0]
    masks = np.stack([(voxels > 0) & (voxels <= k) for k in (1, 3, 2)])
    rows = [
        (name, layer, 1)[: 1 if is_old else 3]
        for layer, name in enumerate(["brain", "head", "skull"])
    ]
    path = write_nrrd(tmp_path / "a.seg.nrrd", masks, AFFINE, fields=segments(*rows))
    found = Segmentation.of(path, None, None)
    assert found.tissues == {"brain": (1,), "skull": (3,), "scalp": (2,)}
    assert np.array_equal(found.image.labels, shells((1, 3, 2))[0])


def test_an_unknown_set_is_refused_with_a_table_that_works(read):
    voxels = shells((30, 10, 40, 20))[0]
    table = pasted(refusal(read, voxels))
    assert table == {"brain": [30], "csf": [10], "skull": [40], "scalp": [20]}
    assert read(voxels, table).label_set == ""


def test_a_lesion_is_not_taken_for_charms_blood(read):
    assert "unknown label 9" in refusal(read, with_balls(VOXELS, 9, 15, (-25, 0, 20)))


def test_an_unknown_label_is_named(read):
    voxels = with_balls(VOXELS, 77, 10, (0, 0, 20))
    message = refusal(read, voxels)
    assert "unknown label 77 (3.58 ml)" in message
    assert "unknown label 77" in refusal(read, voxels, table := pasted(message))
    assert read(voxels, table | {"lesion": 77}).tissues["lesion"] == (77,)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ((1, 2, 3, 5, 5), "no skull"),
        ((1, 2, 3, 0, 5), "no skull"),
        ((1, 2, 0, 4, 5), "A tissue is missing.*all round the brain"),
        ((1, 2, 3, 0, 0), "If a tissue is missing"),
        ((1, 1, 1, 1, 1), "mask of one tissue"),
    ],
)
def test_a_missing_tissue_is_named(read, labels, message):
    with pytest.raises(bemcap.InputError, match=message):
        read(shells(labels)[0])


def test_a_smooth_grey_scale_image_is_named(read):
    voxels = np.repeat(np.arange(50, 100, dtype=np.int16), 2500).reshape(VOXELS.shape).T
    for labels in (None, {"brain": 60}):
        assert "grey-scale MRI" in refusal(read, voxels, labels)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"brain": [1, 2], "csf": 4, "skull": 3, "scalp": 5}, r"csf \(4\) lies outside the skull"),
        ({"brain": 5, "skull": 4, "scalp": [1, 2, 3]}, "wrong order for a head"),
        ({"grey": 1, "white": 2, "skull": [3, 4], "scalp": 5}, r"white \(2\) lies outside"),
        ({"brain": [1, 2, 3], "skull": 9, "scalp": [4, 5]}, "The skull is missing.*label 9"),
        ({"brain": [1, 2, 3], "skull": [3, 4], "scalp": 5}, "label 3 to both brain and skull"),
        ({"brain": [1, 2, 3], "skull": 4, "scalp": [0, 5]}, "0 is the outside"),
        ({"brain": [1, 2, 3.5]}, "whole number"),
        ({"air": [1, 2, 3, 4, 5]}, "air alone"),
    ],
)
def test_given_labels_are_held_to_the_image(read, labels, message):
    with pytest.raises(bemcap.InputError, match=message):
        read(VOXELS, labels)


def test_labels_that_are_listed_from_outside_get_their_order(read):
    table = pasted(refusal(read, VOXELS, {"scalp": 5, "skull": 4, "brain": [1, 2, 3]}))
    assert list(table.items()) == [("brain", [1, 2, 3]), ("skull", [4]), ("scalp", [5])]


def test_a_head_without_a_scalp_is_warned_of(read):
    with pytest.warns(bemcap.BemcapWarning, match="electrodes lie on the skull"):
        read(VOXELS, {"brain": [1, 2, 3], "skull": [4, 5]})


def test_the_new_york_head_is_recognised(data):
    with warnings.catch_warnings(action="error"):
        found = Segmentation.of(data / "new-york-head/tissues.nii.gz", None, None)
    assert list(found.tissues.items()) == [(n, (k,)) for k, n in enumerate([*FIVE, "air"], 1)]
