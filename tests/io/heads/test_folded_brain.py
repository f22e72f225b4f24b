from dataclasses import replace

import numpy as np
import pytest

import bemcap
from bemcap.forward.sources.source_places import radial_directions, source_grid
from bemcap.geometry.checks.defects import folded, least_angles
from bemcap.geometry.surface import join
from bemcap.geometry.topology import pieces
from bemcap.head.geometries import Shells
from bemcap.io.heads import folded_brain
from bemcap.io.heads.kept_brain import kept_brain
from bemcap.io.heads.nilearn_files import hemispheres
from bemcap.io.heads.template_brain import carried

STUDY = {"head.model": "fsaverage", "head.csf": True, "head.subdivisions": 2}
CAP = bemcap.Layout.standard("biosemi16")


@pytest.fixture(scope="module")
def head():
    return bemcap.fsaverage(2, csf=True)


def test_it_is_the_plain_template_with_a_sound_brain_inside(head):
    brain, *others = head.surfaces
    for own, plain in zip(others, bemcap.fsaverage(2).surfaces, strict=True):
        assert np.array_equal(own.vertices, plain.vertices)
    assert len(set(pieces(brain))) == 1
    assert not folded(brain).any()
    assert least_angles(brain).min() > 15
    assert others[0].nearest(brain.vertices).distance.max() < -0.99 * folded_brain.LEAST_CSF


def test_it_follows_the_pia_and_holds_the_hindbrain(head):
    pial = join(hemispheres("pial")).vertices
    assert np.median(np.abs(head.depth(pial[pial[:, 2] > 0.03]))) < 6e-4
    cerebellum, pons, fissure = [0.03, -0.065, -0.04], [0, -0.025, -0.035], [0, -0.02, 0.065]
    assert head.tissue_at([cerebellum, pons, fissure]) == ["brain", "brain", "CSF"]


def test_voxels_hold_the_volume_of_a_mesh():
    ball = bemcap.ball(0.03, [0.001, -0.02, 0.007])
    held = folded_brain._filled(ball).sum() * folded_brain._STEP**3
    assert held == pytest.approx(ball.volume, rel=2e-3)


def test_the_cortex_lies_inside_and_hardly_moves(head):
    cortex = bemcap.cortex_of(head)
    moves = np.linalg.norm(cortex.positions - join(hemispheres("white")).vertices, axis=1)
    assert head.depth(cortex.positions).min() > 8e-4
    assert np.mean(moves > 0) < 0.02


def test_radial_means_the_same_with_and_without_csf(head):
    points = bemcap.cortex_of(head).positions[::200]
    plain = radial_directions(bemcap.fsaverage(2), points)
    assert radial_directions(head, points) == pytest.approx(plain)


def test_a_dipole_over_the_fissure_goes_into_a_gyrus(head, caplog):
    caplog.set_level("INFO", "bemcap")
    values = {"layout.positions": "biosemi16", "dipole.under": "Cz", "dipole.depth": 0.015}
    dipole = bemcap.Setup(bemcap.Study().with_values(STUDY | values)).dipole
    assert head.depth([dipole.position])[0] > 8e-4
    assert dipole.moment[2] > 0.95 * dipole.amplitude
    assert "into the nearest gyrus" in caplog.text


def test_grids_and_fits_reach_the_cortex_at_their_usual_margin(head):
    assert head.depth(source_grid(head, 0.01, 5e-3)).min() < 2e-3
    field, cortex = bemcap.solve(head, CAP, reading="point"), bemcap.cortex_of(head)
    top = cortex.positions[:, 2].argmax()
    volts = 1e-8 * field.gain(cortex.positions[[top]])[:, 0] @ cortex.normals[top]
    found = bemcap.fit_dipole(field, volts, 1e-10).dipole.position
    assert found == pytest.approx(cortex.positions[top], abs=1e-5)


def test_a_spinal_cord_does_not_drag_the_templates_points_down(head):
    brain, skull, outer, scalp = head.surfaces
    places = np.array([[-0.045, -0.02, 0.008], [0, 0.05, 0.02]])

    def carried_into(vertices):
        shells = Shells((bemcap.Surface(vertices, brain.faces), skull, outer, scalp))
        return carried(places, replace(head, geometry=shells, name="segmented"), np.eye(4))

    stem = brain.vertices.copy()
    stem[stem[:, 2] < stem[:, 2].min() + 2e-3, 2] -= 0.08
    assert carried_into(stem) == pytest.approx(carried_into(brain.vertices), abs=1e-3)


def test_the_brain_is_kept_and_made_again_if_damaged_or_outdated(tmp_path, monkeypatch):
    made, skull = [], bemcap.ball(0.08)

    def quick(skull, _):
        made.append(bemcap.Surface(skull.vertices / 2, skull.faces))
        return made[-1]

    monkeypatch.setattr(folded_brain, "folded_brain", quick)
    monkeypatch.setenv("BEMCAP_CACHE_DIR", str(tmp_path))
    assert np.array_equal(kept_brain(skull, 2).vertices, kept_brain(skull, 2).vertices)
    assert len(made) == 1
    (path,) = tmp_path.rglob("*.npz")
    path.write_bytes(path.read_bytes()[:500])
    kept_brain(skull, 2)
    assert kept_brain(bemcap.ball(0.07), 2) is made[2]
    monkeypatch.setenv("BEMCAP_CACHE_DIR", str(path))  # no folder can be made there
    assert kept_brain(skull, 2) is made[3]
