"""Refinement under the electrodes, from 642 vertices a surface, against the series and tables."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import bemcap
from bemcap import (
    BemcapWarning,
    Contact,
    Dipole,
    Disc,
    Electrode,
    Head,
    Implant,
    Insulator,
    Layout,
    Rings,
    Surface,
    mag,
    nrdm,
    solve,
    solve_head,
)
from bemcap.head.bem.dense_matrix import DenseLayer

SPHERE, CZ = Head.sphere(), Layout(["Cz"], [[0, 0, 0.1]])
RINGS, WET = bemcap.electrode_preset("tripolar"), Electrode(Disc(0.01), Contact(1e-5))
FEW = Layout.standard("biosemi16")
PLACES = np.array([[0.01, 0.02, 0.075], [-0.06, 0, 0.05]])


def radial(depth_mm):
    return Dipole([0, 0, 0.087 - 1e-3 * depth_mm], [0, 0, 20e-9])


def by_depth(found, true, depths=6):
    return np.median(nrdm(found, true).reshape(depths, -1), axis=1)


def ring_gain(head, layout, sources):
    return solve(head, layout, RINGS, reading="mean").gain(sources)


@pytest.fixture(scope="module")
def solved():
    return solve_head(SPHERE, "galerkin")


@pytest.fixture(scope="module")
def cap(reference):
    return bemcap.read_layout(reference / "sphere-electrodes.tsv")


@pytest.fixture(scope="module")
def sources(reference):
    """Forty at each of 1, 2, 5, 10, 20 and 40 mm."""
    return np.loadtxt(reference / "sphere-sources.csv", delimiter=",", skiprows=1)


@pytest.fixture(scope="module")
def truth(reference):
    return np.load(reference / "sphere-gain.npz")


def test_rings_are_right_with_no_setting_and_no_warning(solved, cap, sources, truth):
    with warnings.catch_warnings(action="error"):
        gain = ring_gain(solved, cap, sources)
    assert (by_depth(gain, truth["tripolar"]) < [0.033, 0.025, 0.013, 0.008, 0.007, 0.008]).all()
    assert np.median(mag(gain, truth["tripolar"])) == pytest.approx(1, abs=0.025)


def test_meshes_need_not_lie_over_each_other(cap, sources, truth):
    turns = Rotation.random(3, random_state=5).as_matrix()
    each = zip(SPHERE.surfaces, turns, strict=True)
    head = Head.from_surfaces([Surface(mesh.vertices @ turn, mesh.faces) for mesh, turn in each])
    assert by_depth(ring_gain(head, cap, sources), truth["tripolar"])[2:].max() < 0.02


def test_it_can_be_turned_off(solved, cap, sources, truth):
    with pytest.warns(BemcapWarning, match=r"too coarse.*Edges under 10 mm"):
        field = solve(solved, cap, RINGS, reading="mean", refine=False)
    assert by_depth(field.gain(sources), truth["tripolar"])[2] > 0.1


def test_points_are_refined_only_on_request(solved, cap, sources, truth):
    usual, off, on = (
        solve(solved, cap, reading="point", refine=refine).gain(sources)
        for refine in (None, False, True)
    )
    assert np.array_equal(usual, off)
    assert (by_depth(on, truth["point"]) < 0.62 * by_depth(off, truth["point"]))[:3].all()


def tabled_electrodes(reference):
    capacitive = pd.read_csv(reference / "capacitive.csv")
    for keys, rows in capacitive.groupby(list(capacitive.columns[:6])):
        radius, margin, thickness, rim = 1e-3 * np.array(keys[:4])
        insulator = Insulator(thickness, keys[4], margin=margin, rim_thickness=rim)
        yield Electrode(Disc(radius), insulator), keys[5], rows
    contact = pd.read_csv(reference / "contact.csv").sort_values(["depth_mm", "inner_mm"])
    for (name, impedance), rows in contact.groupby(["electrode", "specific_impedance_ohm_m2"]):
        yield Electrode(Disc(0.01) if name == "disc" else RINGS.shape, Contact(impedance)), 10, rows


def test_full_less_mean_is_that_of_finite_elements(solved, reference):
    for electrode, frequency, rows in tabled_electrodes(reference):
        options = {"reference": "scalp", "frequency": frequency}
        fields = [solve(solved, CZ, electrode, reading=r, **options) for r in ("full", "mean")]
        full, mean = (np.ravel([f.potentials(radial(d)).real for d in (1, 5, 20)]) for f in fields)
        true = rows.full_uV - rows.mean_uV
        allowed = np.maximum(0.06 * abs(true), 3e-4 * rows.mean_uV)
        assert (abs(1e6 * (full - mean) - true) < allowed).all()


def test_one_dipole_reads_what_the_lead_field_gives(solved):
    dipole, coupled = radial(2), bemcap.couple(solved, CZ, WET)
    full, mean = (
        solve(solved, CZ, WET, reading=r, reference="scalp").potentials(dipole)
        for r in ("full", "mean")
    )
    assert coupled.respond(dipole).volts == pytest.approx(full, rel=1e-4)
    assert coupled.mean(dipole) == pytest.approx(mean, rel=1e-4)


def test_a_stimulating_ring_has_the_field_of_the_series(solved, sources):
    near = sources[80:][sources[80:, 2] > 0.06]
    found, true = (
        bemcap.Stimulator(head, CZ, RINGS).drive({"Cz-1": 1e-3, "Cz-3": -1e-3}).field(near)
        for head in (solved, SPHERE)
    )
    assert np.linalg.norm(found - true) < 0.06 * np.linalg.norm(true)


@pytest.mark.filterwarnings("ignore:The scalp mesh is too coarse")
def test_four_shells_with_sources_in_the_brain_and_the_csf(cap, sources):
    head = Head.sphere([0.079, 0.082, 0.087, 0.094], [0.33, 1.79, 0.01, 0.43])
    head, ways = head.with_source_region("head"), sources[:40] / 0.086
    places = np.vstack([0.074 * ways, 0.0805 * ways])
    found, true = (ring_gain(each, cap, places) for each in (solve_head(head, "galerkin"), head))
    assert (by_depth(found, true, 2) < [0.013, 0.04]).all()  # 0.08 and 0.15 without refinement


def test_sources_in_the_skull_and_the_scalp_gain_too_but_are_doubted(solved, cap, reference):
    head, places = SPHERE.with_source_region("head"), np.load(reference / "anywhere.npz")
    with pytest.warns(BemcapWarning, match="too coarse"):
        found = ring_gain(solved.retuned(10, head), cap, places["outer_sources"])
    true = ring_gain(head, cap, places["outer_sources"])
    assert (by_depth(found, true, 4) < [0.13, 0.03, 0.02, 0.02]).all()  # 0.3, 0.13, 0.08, 0.15


def test_tissues_with_a_phase(solved, cap, sources):
    head = replace(SPHERE, permittivity=[1e4, 3e3, 1e3])
    found, true = (
        solve(each, cap, RINGS, reading="mean", frequency=3e4).gain(sources[80:120])
        for each in (solved.retuned(10, head), head)
    )
    assert np.linalg.norm(true.imag) > 0.3 * np.linalg.norm(true)
    assert np.linalg.norm(found - true) < 0.04 * np.linalg.norm(true)


def test_a_hole_that_conducts_as_the_skull_changes_nothing(monkeypatch, cap, sources, truth):
    monkeypatch.setattr("bemcap.head.holes_and_compartments._OF_RADIUS", 0.5)
    head = SPHERE.with_hole([0.03, 0, 0.1], 0.01, SPHERE.conductivity[1])
    errors = by_depth(ring_gain(head, cap, sources), truth["tripolar"])
    assert (errors[2:] < [0.016, 0.012, 0.014, 0.022]).all()


def test_contacts_beside_refined_sites_keep_their_gain(solved):
    shaft = Implant(["A1", "A2"], [[0, 0.01, 0.04], [0, 0.01, 0.05]], 5e-6)
    both, scalp, deep = (
        solve(solved, layout, WET, implanted=inside, reading="mean", reference="scalp").gain(PLACES)
        for layout, inside in ((FEW, shaft), (FEW, None), (None, shaft))
    )
    assert both == pytest.approx(np.vstack([scalp, deep]), rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("factor", [1, 2 - 1j])
def test_many_sources_have_the_gain_of_a_few(solved, sources, factor):
    gain = solve(solved, FEW, WET).referenced.mixed(factor * np.eye(16))
    many, few = gain.at(sources)[:, ::10], gain.at(sources[::10])
    assert abs(many - few).max() < 1e-5 * abs(few).max()


def test_islands_in_the_scalp_leave_the_rings_far_from_them_alone(solved, sources):
    eyes = [bemcap.ball(0.002, [x, 0, -0.0955], 1) for x in (-0.005, 0.005)]
    sheets = [*SPHERE.sheets, *((eye, "eye", "scalp") for eye in eyes)]
    values = dict(zip(SPHERE.tissue_names, SPHERE.conductivity, strict=True)) | {"eye": 1.5}
    head = Head.from_sheets(sheets, values, brain=["brain"])
    found, plain = (ring_gain(each, FEW, sources) for each in (head, solved))
    assert np.linalg.norm(found - plain) < 1e-3 * np.linalg.norm(plain)


def test_the_derivative_is_the_slope_of_the_gain(solved):
    gain, steps = solve(solved, FEW, RINGS, reading="mean").referenced, 2e-6 * np.eye(3)
    slope = np.stack([gain.at(PLACES + h) - gain.at(PLACES - h) for h in steps], axis=-1) / 4e-6
    assert np.linalg.norm(gain.with_derivative(PLACES)[1] - slope) < 0.01 * np.linalg.norm(slope)


@pytest.mark.filterwarnings("ignore:The scalp mesh is too coarse")
def test_a_saved_model_gives_the_same_gain(solved, tmp_path):
    anywhere = solved.retuned(10, SPHERE.with_source_region("head"))
    field, places = solve(anywhere, FEW, RINGS), np.vstack([PLACES, [[0, 0, 0.09], [0, 0.096, 0]]])
    bemcap.save_model(field, tmp_path / "model.npz")
    opened = bemcap.load_model(tmp_path / "model.npz")
    assert opened.gain(places) == pytest.approx(field.gain(places), rel=1e-9)


def test_a_study_has_the_switch_and_assembles_once_for_all_radii(monkeypatch):
    calls, assemble = [], DenseLayer.assemble
    monkeypatch.setattr(DenseLayer, "assemble", lambda *given: calls.append(1) or assemble(*given))
    keys = {"solver.method": "galerkin", "layout.pick": ["Cz"], "layout.reference": "scalp"}
    keys |= {"electrode.contact.impedance": 1e-5, "dipole.depth": "1 mm"}
    setup = bemcap.Setup(bemcap.Study().with_values(keys))

    def effect(changes):
        one = setup.with_values(changes)
        full, mean = (one.field(r).potentials(one.dipole)[0] for r in ("full", "mean"))
        return full / mean - 1

    true = 5.545836 / 5.809337 - 1  # contact.csv
    assert effect({"electrode.radius": 0.01}) == pytest.approx(true, rel=0.1)
    assert true < effect({"electrode.radius": 0.005}) < 0
    assert effect({"electrode.radius": 0.01, "solver.refine": False}) > 0.8 * true
    assert len(calls) == 1


def test_rings_on_a_thin_scalp_are_still_doubted():
    with pytest.warns(BemcapWarning, match=r"too coarse.*Edges under 9\.\d mm.*subdivisions = 4"):
        solve(Head.sphere([0.087, 0.096, 0.1]), CZ, RINGS, reading="mean", method="galerkin")


def test_compare_refines_the_point_reading_with_the_others():
    keys = {"layout.pick": ["Cz"], "layout.reference": "scalp", "dipole.depth": "1 mm"}
    study = bemcap.Study().with_values(keys | {"electrode.radius": "2 mm"})
    found, true = (
        bemcap.compare(study.with_values({"solver.method": method}))
        .differences["point", "mean"]
        .mag
        for method in ("galerkin", "analytic")
    )
    assert found - 1 == pytest.approx(true - 1, rel=0.15)


@pytest.mark.parametrize(
    ("radii", "conductivity", "why"),
    [
        ([80, 86, 89, 91, 98], [0.33, 0.01, 0.35, 0.04, 0.4], "poorer conductor"),
        ([87, 92, 98, 100], [0.33, 0.01, 0.04, 0.43], "too thin"),
        ([87, 92, 100], [0.33, 0.166, 0.33], "needs a skull"),
    ],
)
def test_rings_that_refinement_cannot_help_are_plain_and_doubted(radii, conductivity, why):
    solved = solve_head(Head.sphere(1e-3 * np.array(radii), conductivity), "galerkin")
    gains = []
    for refine in (False, None, True):
        with pytest.warns(BemcapWarning) as caught:
            gains.append(solve(solved, FEW, RINGS, reading="mean", refine=refine).gain(PLACES))
        said = " ".join(str(each.message) for each in caught)
        assert "too coarse" in said
        assert (why in said) == bool(refine)
        assert gains[-1] == pytest.approx(gains[0], rel=1e-6)
    assert solved.refines() == (why != "needs a skull")


@pytest.mark.parametrize("skull", [0.166, 0.33])
def test_rings_need_a_finer_mesh_where_no_skull_blurs(skull):
    head = Head.sphere(conductivity=[0.33, skull, 0.33])
    with pytest.warns(BemcapWarning, match=r"Edges under 5\.\d mm.*subdivisions = 5"):
        solve(head, CZ, RINGS, reading="mean", method="galerkin")


def test_a_small_head_is_refined_and_doubted_as_a_large_one(sources):
    radii, scale = np.array([[0, 1.4], [2.5, 3.2], [4.4, 5]]), 0.12
    rings = Electrode(Rings(1e-3 * scale * radii), Contact(1.0), weights=[-15, 16, -1])
    head = Head.sphere(scale * SPHERE.geometry.radii)
    solved, places = solve_head(head, "galerkin"), scale * sources[80:120]
    found, true = (solve(each, FEW, rings, reading="mean").gain(places) for each in (solved, head))
    assert np.median(nrdm(found, true)) < 0.02
    with pytest.warns(BemcapWarning, match=r"edges of 1\.\d mm.*Edges under 1\.2 mm"):
        solve(solved, FEW, rings, reading="mean", refine=False)


def test_a_site_that_is_left_out_against_a_request_is_told_of(solved, monkeypatch):
    monkeypatch.setattr("bemcap.head.bem.solving.fine_detail._CLEARANCE", 0.1)
    with pytest.warns(BemcapWarning, match="left out at 1 of 1 sites"):
        solve(solved, CZ, Electrode(Disc(0.0031)), reading="mean", reference="scalp", refine=True)


def test_rings_do_not_feel_a_shift_of_the_whole_head(solved):
    shift = np.array([1e-6, 0, 0])
    moved = solve_head(Head.sphere(centre=shift), "galerkin")
    here, there = ring_gain(solved, FEW, PLACES), ring_gain(moved, FEW, PLACES + shift)
    assert np.linalg.norm(there - here) < 1e-4 * np.linalg.norm(here)
