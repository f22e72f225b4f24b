import tomllib

import mne
import numpy as np
import pytest
from label_images import COARSE, RADII, saved, shells

import bemcap
from bemcap.io.images import segmented_head
from bemcap.study.schema.resolved import resolved_text

CENTRE = (4, -10, 20)
STUDY = f"""
[head]
segmentation = "ball.nii.gz"
resolution = {COARSE}
[layout]
positions = "biosemi16"
[solver]
reading = "point"
[dipole]
depth = "25 mm"
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("segmented")
    saved(folder / "ball.nii.gz", *shells((3, 2, 1), centre=CENTRE))
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def setup(path):
    return bemcap.Setup(bemcap.Study.load(path))


@pytest.fixture
def asked(monkeypatch, setup):
    """The sites of each mesh that is asked for, kept or not."""
    sites, ready = [], setup.segmented_head

    def kept(image, settings, make):
        sites.append(settings[-1])
        return ready.head, ready.report, []

    monkeypatch.setattr(segmented_head, "kept", kept)
    return sites


def test_the_lead_field_is_that_of_the_spheres(setup):
    sphere = bemcap.Head.sphere(
        np.divide(RADII[2:], 1e3), [0.33, 0.01, 0.465], centre=np.divide(CENTRE, 1e3)
    )
    finer = setup.with_values({"head.resolution": 0.012})
    exact = finer.with_parts(head=sphere, layout=finer.layout).field().potentials(finer.dipole)
    found = finer.field().potentials(finer.dipole)
    assert np.linalg.norm(found - exact) < 0.03 * np.linalg.norm(exact)


def test_the_cortex_is_the_heads_own(setup):
    cortex = setup.with_values({"sources.region": "cortex"}).source_space
    arms = cortex.positions - np.divide(CENTRE, 1e3)
    assert np.linalg.norm(arms, axis=1) == pytest.approx(0.0725, abs=0.002)
    assert (cortex.normals * arms).sum(axis=1).min() > 0.07


def test_one_mesh_serves_all_conductivities_and_electrodes(path, setup, asked):
    first = bemcap.Setup(bemcap.Study.load(path))
    changes = {"head.conductivity[1]": 0.02, "layout.pick": ["Cz", "Oz"], "electrode.radius": 0.003}
    assert first.head.conductivity.tolist() == [0.33, 0.01, 0.465]
    assert first.with_values(changes).head.conductivity.tolist() == [0.33, 0.02, 0.465]
    (sites,) = asked
    assert np.linalg.norm(sites - setup.layout.positions, axis=1).max() < 0.003


def test_a_sweep_of_caps_has_one_mesh_that_favours_none(path, asked):
    values = {"sweep": {"layout.positions": ["biosemi16", "biosemi32"]}, "layout.pick": "Cz,Pz,Fz"}
    assert not any(bemcap.sweep(bemcap.Study.load(path).with_values(values))["error"])
    assert asked == [None]


def test_a_wrong_layout_is_refused_before_meshing(path, asked):
    with pytest.raises(bemcap.InputError, match="biosemi64"):
        bemcap.Setup(bemcap.Study.load(path, ["layout.positions=biosemy64"])).head  # noqa: B018
    assert not asked


def test_a_resolved_study_spells_out_the_tissues(path):
    head = tomllib.loads(resolved_text(bemcap.Study.load(path, ["head.conductivity[2]=0.3"])))[
        "head"
    ]
    assert list(head["labels"].items()) == [("brain", [3]), ("skull", [2]), ("scalp", [1])]
    assert head["conductivity"] == [0.33, 0.01, 0.3]


def test_the_keys_are_checked(path):
    study = bemcap.Study.load(path, ["head.labels.brain=[1,2]", "head.labels.skull=4"])
    assert study.head.labels == {"brain": (1, 2), "skull": (4,)}
    assert study.with_values({"head.surfaces": "a.geom"}).head.segmentation is None
    for key, value, message in (
        ("head.labels.brain", 1.5, "head.labels: A label of brain is a number from 0"),
        ("head.labels", [1, 2], "a table of lines"),
        ("head", {"surfaces": "a.geom", "segmentation": "a.nii"}, "but not both"),
    ):
        with pytest.raises(bemcap.InputError, match=message):
            study.with_values({key: value})


def test_mnes_files_are_not_in_the_frame_of_an_mgz(tmp_path, asked):
    mne.write_trans(trans := tmp_path / "a-trans.fif", mne.Transform("head", "mri"))
    image = saved(tmp_path / "seg.mgz", *shells((3, 2, 1), centre=CENTRE))
    values = {"head.segmentation": image, "layout.trans": trans, "head.finer_at_sites": False}
    with pytest.warns(bemcap.BemcapWarning, match=r"surface RAS.*\(6.0, -8.0, 22.0\) mm"):
        bemcap.Setup(bemcap.Study().with_values(values)).head  # noqa: B018


def test_the_command_saves_a_head_that_gives_the_same_field(cli, path, setup, tmp_path):
    out, picture = tmp_path / "head.npz", tmp_path / "slices.svg"
    figures = cli("mesh", path, "--out", out, "--slices", picture, "--json").json
    assert figures["labels"] == {"brain": [3], "skull": [2], "scalp": [1]}
    brain = figures["tissues"][0]["mesh_volume"]
    assert brain == pytest.approx(4 / 3 * np.pi * 0.074**3, rel=0.02)
    assert picture.exists()
    again = setup.with_values({"head.surfaces": out})
    assert np.array_equal(again.field().gain([[0, 0, 0.05]]), setup.field().gain([[0, 0, 0.05]]))
    assert "Specks" in cli("mesh", path).out
    for checked in (path, out):
        found = cli("check", checked, "--json").json
        # The layers are 9 and 10 mm thick, less the sag of such large facets.
        assert [0.006 < gap["least"] < 0.01 for gap in found["gaps"]] == [True, True]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "no head.segmentation"),
        (("a.nii", "--out", "head.stl"), "must end in .npz or .geom"),
        (("a.nii", "--through", "1,2"), "--through takes x, y and z"),
        (("a.nii",), "Check the path"),
    ],
)
def test_the_command_refuses_at_once(cli, words, message):
    run = cli("mesh", *words)
    assert (run.status, message in run.err) == (2, True)
