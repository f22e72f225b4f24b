import tomllib
import warnings

import numpy as np
import pytest
from label_images import COARSE, saved, shells, with_balls

import bemcap
from bemcap.study.jobs.localisation.bias import _usual_models
from bemcap.study.schema.resolved import resolved_text

USUAL = [0.33, 1.654, 0.01, 0.465]
FOUR = "head.radii=[0.078,0.08,0.086,0.092]"
MARKS = [[0, 0.087, 0.032], [-0.093, 0, 0], [0.093, 0, 0]]
STUDY = f"""
[head]
segmentation = "pat.nii.gz"
resolution = {COARSE}
finer_at_sites = false
[head.conductivity]
Tumor = 0.8
[layout]
positions = "biosemi16"
fiducials = {MARKS}
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("patient")
    saved(folder / "pat.nii.gz", with_balls(shells((1, 2, 3, 4))[0], 5, 24, (-20, 0, 10)))
    (folder / "pat_LUT.txt").write_text("1 brain\n2 CSF\n3 skull\n4 scalp\n5 Tumor\n")
    (folder / "pat.toml").write_text(STUDY)
    return folder / "pat.toml"


def head_of(path, *settings):
    return bemcap.Setup(bemcap.Study.load(path, settings)).head


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ([], [*USUAL, 0.8]),
        (["head.conductivity.bone=20mS/m"], [0.33, 1.654, 0.02, 0.465, 0.8]),
        (["head.conductivity[2]=0.02", "head.conductivity.tumor=2"], [0.33, 1.654, 0.02, 0.465, 2]),
        (["head.conductivity={csf=brain}"], [0.33, 0.33, 0.01, 0.465, 0.8]),
        (["head.conductivity.skull=0.02", "head.conductivity=[1,2,3,4,5]"], [1, 2, 0.02, 4, 5]),
        (["head.conductivity=[brain,brain,skull,scalp,csf]"], [0.33, 0.33, 0.01, 0.465, 1.654]),
    ],
)  # fmt: skip
def test_a_tissue_is_set_alone(path, settings, expected):
    study = bemcap.Study.load(path, settings)
    assert bemcap.Setup(study).head.conductivity.tolist() == expected
    assert tomllib.loads(resolved_text(study))["head"]["conductivity"] == expected


def test_a_tissue_without_a_default_is_set_by_its_place(path):
    bare = bemcap.Study.load(path).with_values({"head.conductivity": None})
    assert bemcap.Setup(bare.with_values({"head.conductivity[4]": 0.7})).head.conductivity[4] == 0.7
    with pytest.raises(bemcap.InputError, match=r"head\.conductivity\.Tumor=0\.3"):
        _ = bemcap.Setup(bare.with_values({"head.conductivity[2]": 0.02})).head


@pytest.mark.parametrize("name", ["head.npz", "head.geom"])
@pytest.mark.parametrize("key", ["head.conductivity[1]", "head.conductivity.Skull"])
def test_the_other_tissues_keep_the_values_of_their_file(tmp_path, name, key):
    head = bemcap.Head.sphere(conductivity=[0.2, 0.005, 0.4], subdivisions=1)
    bemcap.write_head(tmp_path / name, head)
    found = head_of(None, f"{key}=0.02", f"head.surfaces={tmp_path / name}")
    assert found.conductivity.tolist() == [0.2, 0.02, 0.4]


def test_a_tissue_is_swept_by_name():
    span = {"start": "5 mS/m", "stop": "10 mS/m", "count": 2}
    study = bemcap.Study().with_values({"layout.positions": "biosemi16", "solver.reading": "point"})
    named, placed = (
        bemcap.sweep(study.with_values({"sweep": {key: values}})).select_dtypes("number")
        for key, values in [
            ("head.conductivity.skull", span),
            ("head.conductivity[1]", [0.005, 0.01]),
        ]
    )
    np.testing.assert_allclose(named, placed)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["head.conductivity.skul=1"], "Did you mean 'skull'"),
        (["head.conductivity.skull=-1"], r"head\.conductivity\.skull: It must be zero or more"),
        (["head.conductivity[3]=1"], "items 0 to 2"),
        ([FOUR, "head.conductivity.skull=0.01"], "no default conductivity for 'brain' or"),
        (["head.conductivity=[scalp,skull,brain]"], "List them as brain, skull, scalp"),
        ([FOUR, "head.conductivity=[0.3,bone,csf,0.4]"], "wrong order"),
        (["head.resolution=4"], 'means 4 m.*"4 mm"'),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(bemcap.InputError, match=message):
        head_of(None, *settings)


@pytest.mark.parametrize("given", ["brain,skull,csf,scalp,0.8", "0.8,brain,csf,skull,scalp"])
def test_a_heads_own_tissues_in_another_order_are_refused(path, given):
    with pytest.raises(bemcap.InputError, match="List them as brain, CSF, skull, scalp, Tumor"):
        head_of(path, f"head.conductivity=[{given}]")
    with pytest.raises(bemcap.InputError, match="wrong order"):
        bemcap.Head.sphere(conductivity=["skull", "brain", "scalp"])


def test_only_a_value_far_from_its_range_is_warned_of(path):
    with pytest.warns(bemcap.BemcapWarning, match="skull 10 S/m.*mS/m"):
        head_of(path, "head.conductivity=[330,1654,10,465,800]")
    with pytest.warns(bemcap.BemcapWarning, match="CSF 0.01 S/m.*order"):
        head_of(path, "head.conductivity=[0.33,0.01,1.654,0.465,0.8]")
    with pytest.warns(bemcap.BemcapWarning, match="skull 4.125 S/m"):
        head_of(None, "head.conductivity.skull=4.125")
    with warnings.catch_warnings(action="error"):
        for values in ("1,1,1", "1,0.0125,1", "0.33,1e-5,0.33"):
            head_of(None, f"head.conductivity=[{values}]")
        head_of(None, FOUR, "head.conductivity=[0.33,0.004,0.02,0.33]")


def test_a_resolution_in_millimetres_is_named_in_python_too(path):
    with pytest.raises(bemcap.InputError, match=r"means 4 m.*0\.004"):
        bemcap.read_segmentation(path.with_suffix(".nii.gz"), None, {"Tumor": 1}, resolution=4)


def test_bias_does_not_take_a_lesion_for_the_skull(path):
    setup = bemcap.Setup(bemcap.Study.load(path, ["head.conductivity.Tumor=0.003"]))
    models = {model.label: model.values for model in _usual_models(setup)}
    doubled = setup.with_values(models["Skull conductivity × 2"]).head
    assert doubled.conductivity.tolist() == [0.33, 1.654, 0.02, 0.465, 0.003]


def test_looking_needs_no_conductivity_but_saving_does(cli, path, tmp_path):
    words = "mesh", path.with_suffix(".nii.gz"), "--set", f"head.resolution={COARSE}"
    words += "--set", "head.finer_at_sites=false"
    values = cli(*words, "--json").json["conductivity"]
    assert (values["Tumor"], values["skull"]) == (None, 0.01)
    assert "no default conductivity" in cli(*words, "--out", tmp_path / "a.npz").err
    given = cli(*words, "--set", "head.conductivity[4]=0.8", "--json").json["conductivity"]
    assert list(given.values()) == [*USUAL, 0.8]


def test_a_saved_head_wears_its_cap_as_the_study_did(cli, path, tmp_path):
    assert cli("mesh", path, "--out", tmp_path / "pat.npz").status == 0
    np.testing.assert_allclose(bemcap.read_head(tmp_path / "pat.npz").fiducials, MARKS)
    keys = {"head.surfaces": str(tmp_path / "pat.npz"), "layout.positions": "biosemi16"}
    first, again = bemcap.Study.load(path), bemcap.Study().with_values(keys)
    np.testing.assert_allclose(*(bemcap.Setup(each).layout.positions for each in (first, again)))
