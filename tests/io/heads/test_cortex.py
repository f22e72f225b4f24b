import subprocess
import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
from nibabel.freesurfer import write_geometry
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import bemcap
from bemcap import BemcapWarning, Head, InputError, Surface, cortex_of
from bemcap.geometry.surface import join, subdivide
from bemcap.io.heads.fsaverage import shipped
from bemcap.io.heads.nilearn_files import hemispheres

WHITE = join(hemispheres("white"))


@pytest.fixture(scope="module")
def own():
    return cortex_of(bemcap.fsaverage())


def subject(folder, halves):
    (folder / "surf").mkdir(parents=True)
    (folder / "bem").mkdir()
    for name, mesh in zip(("lh.white", "rh.white"), halves, strict=True):
        write_geometry(folder / "surf" / name, 1e3 * mesh.vertices, mesh.faces)
    for name, mesh in zip(
        ("inner_skull", "outer_skull", "outer_skin"), bemcap.fsaverage().surfaces, strict=True
    ):
        write_geometry(folder / "bem" / f"{name}.surf", 1e3 * mesh.vertices, mesh.faces)
    return folder


@pytest.mark.parametrize("subdivisions", [2, 3, 4])
def test_the_template_lies_inside_its_inner_skull_and_is_hardly_moved(subdivisions):
    head = bemcap.fsaverage(subdivisions)
    cortex = cortex_of(head)
    assert head.depth(WHITE.vertices).min() > 1e-3
    assert head.depth(cortex.positions).min() > 2.9e-3
    moves = np.linalg.norm(cortex.positions - WHITE.vertices, axis=1)
    assert moves.max() < 2e-3
    assert np.count_nonzero(moves) < 30


def test_the_elements_give_the_volume_by_the_divergence_theorem(own):
    assert own.areas.sum() == pytest.approx(WHITE.areas.sum())
    assert (own.elements * own.positions).sum() / 3 == pytest.approx(WHITE.volume)


def test_nilearn_is_not_imported():
    """In a process of its own, since MNE imports it where it is installed."""
    code = "import sys, bemcap; bemcap.cortex_of(bemcap.Head.sphere()); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "bemcap.io.heads.cortex" in modules
    assert not {"nilearn", "sklearn"} & set(modules)


@pytest.mark.parametrize("count", [2, 77, 2000])
def test_thinning_is_even_and_keeps_the_area(own, count):
    thin = own.thinned(count)
    assert len(thin.positions) == count
    assert thin.areas.sum() == pytest.approx(own.areas.sum())
    # Sources drawn at random would have cells whose areas vary by 0.53.
    assert thin.areas.std() < 0.3 * thin.areas.mean()
    assert (thin.vertices < thin.left).mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("head", "shallowest"),
    [
        (Head.sphere(), 8.3e-3),
        (Head.sphere([0.078, 0.08, 0.086, 0.092], [0.33, 1.79, 0.01, 0.43]), 5.6e-3),
        (Head.sphere([0.1], [0.33]), 21.3e-3),
        (Head.sphere(subdivisions=1).tessellated(), 7e-3),
    ],
)
def test_a_stand_in_lies_at_a_realistic_depth(head, shallowest):
    cortex = cortex_of(head)
    head.require_inside(cortex.positions)
    assert "stand-in" in repr(cortex)
    assert np.percentile(head.depth(cortex.positions), 1) == pytest.approx(shallowest, abs=5e-4)


def test_a_stand_in_moves_and_scales_with_its_head():
    centre = np.array([0.01, -0.02, 0.04])
    small = cortex_of(Head.sphere([0.0087, 0.0092, 0.01], centre=centre))
    usual = cortex_of(Head.sphere())
    np.testing.assert_allclose(small.positions, centre + usual.positions / 10, atol=1e-9)


def test_a_turned_copy_of_the_template_gets_its_cortex_back():
    turn, shift = Rotation.from_euler("xz", [25, 90], degrees=True), np.array([0.01, 0, 0.03])
    plain = bemcap.fsaverage(4)
    head = Head.from_surfaces(
        [Surface(turn.apply(s.vertices.copy()) + shift, s.faces) for s in plain.surfaces]
    )
    frame = np.block([[turn.as_matrix(), shift[:, None]], [np.eye(4)[3]]])
    frame = frame @ mne.transforms._get_trans("fsaverage", "head", "mri")[0]["trans"]
    found = cortex_of(head, frame=frame).positions
    gaps = np.linalg.norm(found - turn.apply(WHITE.vertices.copy()) - shift, axis=1)
    assert gaps.max() < 1e-3


def test_no_source_lies_in_an_insulator():
    centre, radius = np.array([0.03, 0, 0.05]), 0.015
    head = Head.sphere(subdivisions=2).with_compartment(bemcap.ball(radius, centre), 0)
    cortex, whole = cortex_of(head), cortex_of(Head.sphere())
    head.require_inside(cortex.positions)
    gaps = np.linalg.norm(whole.positions - centre, axis=1)
    assert (gaps < radius - 1e-3).sum() <= 20_484 - len(cortex.positions) <= (gaps < radius).sum()
    head.require_inside(cortex.thinned(300).positions)


def test_a_subject_is_found_from_its_bem_files_and_thinned(tmp_path):
    folder = subject(
        tmp_path / "ann", [subdivide(hemispheres("white")[0]), hemispheres("white")[1]]
    )
    cortex = cortex_of(bemcap.fsaverage(), [folder / "bem/outer_skin.surf"])
    assert (cortex.subject, len(cortex.positions), cortex.left) == ("ann", 20_484, 40_962)
    assert cortex.areas.sum() == pytest.approx(WHITE.areas.sum())


def test_a_subject_has_the_vertices_and_normals_that_mne_gives_it(tmp_path):
    folder = subject(tmp_path / "ann", hemispheres("white"))
    cortex = cortex_of(bemcap.read_head(folder), folder)
    spaces = mne.setup_source_space(
        "ann", "all", subjects_dir=tmp_path, add_dist=False, verbose="error"
    )
    np.testing.assert_allclose(cortex.positions, np.vstack([s["rr"] for s in spaces]), atol=1e-6)
    left = mne.surface.complete_surface_info(spaces[0], verbose="error")
    vectors = left["tri_nn"] * left["tri_area"][:, None]  # MNE's own normals take no weights
    sums = np.array([vectors[faces].sum(axis=0) for faces in left["neighbor_tri"]])
    np.testing.assert_allclose(cortex.elements[: cortex.left], sums / 3, atol=1e-10)


def test_the_left_hemisphere_comes_first_however_they_are_listed(tmp_path):
    folder = subject(tmp_path / "ann", hemispheres("white")) / "surf"
    right = (folder / "rh.white").rename(folder / "white_right")
    cortex = cortex_of(bemcap.fsaverage(), surfaces=[right, folder / "lh.white"])
    assert cortex.positions[: cortex.left, 0].mean() < -0.02


def test_a_cortex_that_pokes_out_is_moved_in():
    head = bemcap.fsaverage()
    middle = shipped("inner_skull-bem").vertices.mean(axis=0)
    small = Head.from_surfaces(
        [Surface(middle + 0.87 * (s.vertices - middle), s.faces) for s in head.surfaces]
    )
    small = replace(small, name="fsaverage")
    assert (small.depth(WHITE.vertices) < 0).sum() > 100
    cortex = cortex_of(small)
    assert len(cortex.positions) == 20_484
    assert small.depth(cortex.positions).min() > 2e-3


def test_another_heads_cortex_is_refused_if_named_and_passed_over_if_found(tmp_path):
    halves = [
        Surface(half.vertices + np.array([0, 0, 0.05]), half.faces) for half in hemispheres("white")
    ]
    folder, head = subject(tmp_path / "bob", halves), Head.sphere()
    with pytest.raises(InputError, match=r"lh\.white.*outside the brain"):
        cortex_of(head, surfaces=folder)
    with pytest.warns(BemcapWarning, match="cortex is not used"):
        assert not cortex_of(head, folder).subject
    (folder / "surf/lh.white").write_bytes((folder / "surf/lh.white").read_bytes()[:5000])
    with pytest.raises(InputError, match=r"lh\.white"):
        cortex_of(head, surfaces=folder)
    with pytest.raises(InputError, match=r"no surf/lh\.white"):
        cortex_of(head, surfaces=tmp_path)


def test_mne_locates_a_source_with_the_written_surface_spaces(own, tmp_path):
    cortex = own.thinned(300)
    cap = bemcap.Layout.standard("biosemi32")
    field = bemcap.solve(bemcap.fsaverage(2), cap, reading="point")
    bemcap.save_gain(field, cortex, tmp_path / "a-fwd.fif")
    forward = mne.read_forward_solution(tmp_path / "a-fwd.fif", verbose="error")
    assert forward["src"].kind == "surface"
    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    row = KDTree(cortex.positions).query([0.04, -0.02, 0.06])[1]
    volts = field.potentials(bemcap.Dipole(cortex.positions[row], cortex.normals[row]))
    np.testing.assert_allclose(fixed["sol"]["data"][:, row], volts, atol=1e-5 * abs(volts).max())

    info = mne.create_info(list(field.names), 100.0, "eeg")
    evoked = mne.EvokedArray(1e-8 * volts[:, None], info, verbose="error")
    evoked.set_eeg_reference(projection=True, verbose="error")
    noise = mne.make_ad_hoc_cov(info, verbose="error")
    inverse = mne.minimum_norm.make_inverse_operator(
        evoked.info, forward, noise, fixed=True, depth=None, verbose="error"
    )
    found = mne.minimum_norm.apply_inverse(evoked, inverse, method="sLORETA", verbose="error")
    assert found.get_peak(hemi="rh")[0] == cortex.vertices[row] - cortex.left
