import numpy as np
import pytest
from scalp_gains import CAP, point_gain, reference_case, relative_errors, sources_at

import bemcap
from bemcap import Head, InputError, ball, mag, nrdm
from bemcap.geometry.tissues import TissueMesh
from bemcap.head.bem.compression.partition import Clusters, partition
from bemcap.head.bem.unknowns import Unknowns
from bemcap.head.holes_and_compartments import _tube
from bemcap.head.sheet_checks import require_sound

SPHERE, SOURCES = Head.sphere(), sources_at(0.05, 0.075)


def averaged(gain):
    return gain - gain.mean(axis=0)


def volume(head, name):
    return head.geometry.tissues.boundary([head.tissue_names.index(name)]).volume


def test_a_hole_against_finite_elements(reference):
    truth, sites = np.load(reference / "hole.npz"), reference_case(reference, "sphere")[0]
    head = Head.sphere(subdivisions=4).with_hole([0, 0, 0.1], 0.01)
    gain = bemcap.solve(head, sites, reading="point").gain(truth["sources"])
    assert np.median(nrdm(gain, averaged(truth["gain"]))) < 0.002
    assert mag(gain, averaged(truth["gain"])) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "neutral",
    [
        lambda head: head.with_hole([0.05, 0.02, 0.08], 0.012, conductivity=0.004125),
        lambda head: head.with_compartment(ball(0.015, [0.01, 0, 0.02], 2), 0.33),
    ],
    ids=["hole", "compartment"],
)
def test_one_with_its_surroundings_conductivity_changes_nothing(neutral):
    exact, plain = (point_gain(SPHERE, SOURCES, method) for method in ("analytic", "galerkin"))
    change = relative_errors(point_gain(neutral(SPHERE), SOURCES), plain)
    assert np.median(change) < np.median(relative_errors(plain, exact)) / 3


@pytest.mark.parametrize("conductivity", [1.79, 0, 6e7])
def test_a_central_ball_is_one_more_shell(conductivity):
    head = SPHERE.with_compartment(ball(0.04), conductivity)
    shells = Head.sphere([0.04, 0.087, 0.092, 0.1], [conductivity or 1e-9, 0.33, 0.004125, 0.33])
    exact = point_gain(shells.with_source_region("head"), SOURCES)
    assert np.median(nrdm(point_gain(head, SOURCES), exact)) < 0.005
    assert np.median(nrdm(point_gain(SPHERE, SOURCES), exact)) > 0.015


@pytest.mark.parametrize("seed", range(4))
def test_a_ball_through_any_tissues_leaves_a_sound_head_and_its_own_volume(seed):
    rng, plain = np.random.default_rng(seed), Head.sphere(subdivisions=2)
    radius, direction = rng.uniform(0.008, 0.015), rng.normal(size=3)
    centre = (0.096 - radius) * direction / np.linalg.norm(direction)
    head = plain.with_compartment(ball(radius, centre, 2), 1.5, name="eye")
    require_sound(head.geometry.tissues, head.tissue_names)
    assert volume(head, "eye") == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.01)
    total = sum(volume(head, name) for name in head.tissue_names)
    assert total == pytest.approx(plain.surfaces[-1].volume, rel=1e-4)


@pytest.mark.parametrize(
    ("conductivity", "pierced"),
    [([0.33, 0.01, 0.35, 0.04, 0.4], [1, 0, 0]), ([0.33, 0.006, 0.025, 0.007, 0.4], [1, 1, 1])],
    ids=["under muscle and fat", "of three layers"],
)
def test_a_hole_goes_through_the_bone(conductivity, pierced):
    head = Head.sphere([0.08, 0.085, 0.09, 0.095, 0.1], conductivity, subdivisions=2)
    found = head.with_hole([0, 0, 0.1], 0.03).tissue_at([[0, 0, z] for z in (0.082, 0.087, 0.092)])
    assert [name == "hole" for name in found] == pierced


def test_the_halves_of_a_narrow_wall_touch_and_are_not_compressed():
    turns = np.exp(2j * np.pi * np.arange(16) / 16)
    rim = 5e-4 * np.column_stack([turns.real, turns.imag, np.zeros(16)])
    wall = _tube(np.linspace(0, 5e-3, 32)[:, None] * [0, 0, 1], rim)
    unknowns = Unknowns.on(TissueMesh.nested([wall]), linear=True)
    nodes, clusters = unknowns.whole.nodes, Clusters.of(unknowns)
    apart = clusters.ends[partition(clusters)[0]].reshape(-1, 4)
    gaps = [np.linalg.norm(nodes[a:b, None] - nodes[c:d], axis=2).min() for a, b, c, d in apart]
    assert min(gaps) > 4e-4


def test_features_combine_on_a_real_head():
    plain = bemcap.fsaverage(2)
    head = plain.with_hole([0, -0.02, 0.1], 0.01).with_hole([0.07, 0, 0.05], 0.008)
    head = head.with_compartment(ball(0.01, [0, -0.02, 0.02], 1), 1.79, name="ventricle")
    assert head.tissue_names == ("brain", "skull", "scalp", "hole", "hole 2", "ventricle")
    require_sound(head.geometry.tissues, head.tissue_names)
    head.require_inside([[0, -0.02, 0.02]])
    cap = bemcap.Layout.standard("biosemi16")
    assert cap.on(head).positions == pytest.approx(cap.on(plain).positions, abs=2e-4)


def test_a_saved_model_of_a_general_head_opens_whole(tmp_path):
    head = Head.sphere(subdivisions=2).with_hole([0, 0, 0.1], 0.015)
    places = [[0, 0, 0.05], [0, 0, 0.088], [0.095, 0, 0]]
    for each in (head, SPHERE):
        field = bemcap.solve(each.with_source_region("head"), CAP, reading="point")
        bemcap.save_model(field, tmp_path / "model.npz")
        opened = bemcap.load_model(tmp_path / "model.npz")
        assert repr(opened.head) == repr(each)
        assert opened.gain(places) == pytest.approx(field.gain(places), rel=1e-9)


def test_the_error_estimate_of_a_general_head():
    head = Head.sphere(subdivisions=2).with_compartment(ball(0.04, subdivisions=1), 1.79)
    errors = bemcap.estimate_error(head, CAP, sources_at(0.06, 0.08), reading="point")
    assert 0 < np.median(errors[:30]) < np.median(errors[30:]) < 0.2


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SPHERE.with_hole([0, 0, 0.1], 0.095), "hole cannot be made.*misses the skull.*mm"),
        (lambda: SPHERE.with_hole([0, 50, 80], 0.01), "from the scalp.*metres"),
        (lambda: SPHERE.with_hole([0, 0, 0.1], 10), "wider than the head.*metres"),
        (lambda: SPHERE.with_hole([0, 0, 0.1], 1e-5), "too small"),
        (lambda: Head.sphere([0.1], [0.33]).with_hole([0, 0, 0.1], 0.01), "no skull"),
        (lambda: SPHERE.with_compartment(ball(0.01, [0, 0, 0.2]), 1), "outside the head"),
        (lambda: SPHERE.with_compartment(ball(12), 1), "far more than the head"),
        (lambda: SPHERE.with_compartment(ball(0.02), -1), "zero or more"),
        (
            lambda: SPHERE.with_compartment(ball(0.02), 0).require_inside([[0, 0, 0.01]]),
            r"in an insulator: \(0.0, 0.0, 10.0\) mm is in the compartment",
        ),
    ],
)
def test_bad_input_names_the_place_and_the_cure(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_one_tissue_may_lie_in_several_islands():
    brain, skull, scalp = (ball(r, [0, 0, 0], 2) for r in (0.06, 0.088, 0.1))
    islands = [ball(0.006, [x, 0, 0.03], 1) for x in (-0.068, 0.068)]
    shells = [(brain, "brain", "skull"), (skull, "skull", "scalp"), (scalp, "scalp", "air")]
    sources = [[0.068, 0, 0.031], [-0.068, 0, 0.031], [0, 0, 0.094], [0, 0, 0.03]]

    def gain(*names):
        sheets = shells + [(each, name, "skull") for each, name in zip(islands, names, strict=True)]
        values = {"brain": 0.33, "skull": 0.01, "scalp": 0.33} | dict.fromkeys(names, 1.8)
        head = Head.from_sheets(sheets, values, brain=["brain"]).with_source_region("head")
        return bemcap.solve(head, CAP, reading="point").gain(sources)

    assert bemcap.nrdm(gain("blood", "blood"), gain("left", "right")).max() < 1e-3
