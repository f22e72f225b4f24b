"""``fit``, ``bound`` and ``bias`` on the sphere."""

import mne
import numpy as np
import pandas as pd
import pytest
import pyvista

from bemcap import Dipole, cramer_rao

#: The study whose lead field is the fixture ``field``.
POINTS = ("--set", "solver.reading=point", "--set", "layout.drop=Iz")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def volts(field, dipole):
    return pd.DataFrame({"name": field.names, "volts": field.potentials(dipole)})


@pytest.fixture
def fit(cli):
    def run(data, *options):
        if isinstance(data, pd.DataFrame):
            data.to_csv(path := "volts.csv", index=False)
        else:
            data.save(path := "tone-ave.fif", overwrite=True, verbose="error")
        return cli("fit", "--data", path, *POINTS, *options)

    return run


def test_a_table_gives_its_dipole(fit, volts, field, dipole):
    (found,) = fit(volts[::-1], "--json").json["dipoles"]
    np.testing.assert_allclose(found["position"], dipole.position, atol=1e-8)
    np.testing.assert_allclose(found["moment"], dipole.moment, rtol=1e-6)
    radius = cramer_rao(field, dipole, 0.4e-6).ellipsoid().equivalent_radius
    assert (found["time"], found["gof"], found["radius"]) == pytest.approx((0, 1, radius))
    shown = fit(volts)
    assert "20.0, -30.0, 50.0" in shown.out
    assert "assumes 0.4 µV" in shown.err


def test_bad_and_other_channels_are_left_out(fit, volts, dipole):
    volts.loc[0, "volts"], volts.loc[99], volts.loc[98] = 1e-4, ("HEOG", 1e-4), ("Iz", 1e-4)
    (found,) = fit(volts, "--bad", volts.name[0], "--json").json["dipoles"]
    np.testing.assert_allclose(found["position"], dipole.position, atol=1e-8)
    assert found["dof"] == 61 - 6


def test_microvolts_are_doubted_until_their_unit_is_given(fit, volts, dipole):
    volts["volts"] *= 1e6
    assert "microvolts given as volts" in fit(volts).err
    stated = fit(volts, "--unit", "uV", "--json")
    assert "Warning" not in stated.err
    np.testing.assert_allclose(stated.json["dipoles"][0]["moment"], dipole.moment, rtol=1e-6)


def test_the_margin_is_kept_unless_lifted(fit, volts, field):
    volts["volts"] = field.potentials(Dipole([0, 0, 0.086], [0, 0, 2e-8]))
    kept, lifted = fit(volts, "--json"), fit(volts, "--margin", "0", "--json")
    assert "boundary" in kept.err
    assert kept.json["dipoles"][0]["position"][2] == pytest.approx(0.082, abs=1e-5)
    assert lifted.json["dipoles"][0]["position"][2] == pytest.approx(0.086, abs=1e-8)


def test_the_data_decide_how_many_dipoles(fit, volts, field):
    volts["volts"] += field.potentials(Dipole([-0.05, 0.02, 0.04], [0, 8e-8, 0]))
    found = fit(volts, "--dipoles", "auto", "--json").json
    assert [each["dipole"] for each in found["dipoles"]] == [1, 2]
    assert min(found["criterion"], key=found["criterion"].get) == "2"


@pytest.mark.parametrize("mode", [(), ("--fixed",), ("--at", "20mm", "-30mm", "50mm")])
def test_a_window_goes_to_a_table_and_to_mne(fit, evoked, dipole, mode):
    outputs = ("--out", "fit.csv", "--out", "fit.dip", "--out", "fit.bdip")
    assert fit(evoked, "--window", "30ms", "50ms", "--baseline", *mode, *outputs).status == 0
    moments, table = np.outer([0.6, 0.8, 1], dipole.moment), pd.read_csv("fit.csv")
    np.testing.assert_allclose(table[["x", "y", "z"]] - dipole.position, 0, atol=1e-6)
    np.testing.assert_allclose(table[["qx", "qy", "qz"]], moments, rtol=1e-4)
    for name in ("fit.dip", "fit.bdip"):
        read = mne.read_dipole(name, verbose="error")
        np.testing.assert_allclose(read.times, [0.03, 0.04, 0.05], atol=1e-7)
        np.testing.assert_allclose(read.pos - dipole.position, 0, atol=1e-5)
        np.testing.assert_allclose(read.amplitude[:, None] * read.ori, moments, rtol=1e-3)


def test_a_covariance_file_is_scaled_by_the_trials(fit, evoked, field, dipole, covariance):
    mne.Covariance(covariance, list(field.names), [], [], 100).save("n-cov.fif", verbose="error")
    options = ("--time", "0.05", "--baseline", "--set", "noise.covariance=n-cov.fif", "--json")
    (found,) = fit(evoked, *options).json["dipoles"]
    expected = cramer_rao(field, dipole, covariance / 4).ellipsoid()
    np.testing.assert_allclose(found["semi_axes"], expected.semi_axes, rtol=1e-4)


def test_a_continuous_recording_is_fitted_at_a_time(cli, field, dipole):
    samples = np.outer(field.potentials(dipole), np.linspace(-1, 1, 100))
    names = [f"EEG {name}-REF" for name in field.names]
    raw = mne.io.RawArray(samples, mne.create_info(names, 100, "eeg"), verbose="error")
    raw.export("rest.edf", verbose="error")
    (found,) = cli("fit", "--data", "rest.edf", "--time", "990ms", *POINTS, "--json").json[
        "dipoles"
    ]
    np.testing.assert_allclose(found["position"], dipole.position, atol=1e-5)


@pytest.mark.parametrize(
    ("spoil", "options", "cause"),
    [
        (lambda v: v[:6], (), "Too few channels"),
        (lambda v: v.replace("Cz", "Czz"), (), "Did you mean 'Cz'"),
        (lambda v: v.replace("Cz", "T3"), (), "duplicates"),
        (lambda v: v.assign(volts=v.volts.mask(v.name == "Cz")), (), "NaN"),
        (pd.DataFrame, ("--bad", "Pzz"), "Did you mean 'Pz'"),
        (pd.DataFrame, ("--time", "0.1"), "no times"),
        (pd.DataFrame, ("--dipoles", "4"), "1, 2, 3"),
        (pd.DataFrame, ("--margin", "5"), "no room"),
        (pd.DataFrame, ("--out", "volts.csv"), "also an input"),
        (pd.DataFrame, ("--set", "noise.covariance=noise.csv"), "noise.csv has no entry for 61"),
    ],
)
def test_bad_input_leaves_one_message_and_no_file(fit, volts, tmp_path, spoil, options, cause):
    (tmp_path / "noise.csv").write_text("name,std\nCz,1e-7\nPz,1e-7\n")
    run = fit(spoil(volts), *options, "--out", "fit.csv")
    assert (run.status, run.out, run.err.count("Error:")) == (2, "", 1)
    assert cause in run.err
    assert not (tmp_path / "fit.csv").exists()


def test_a_time_outside_the_recording_is_refused(fit, evoked):
    run = fit(evoked, "--time", "50")
    assert run.status == 2
    assert "tone-ave.fif: the time 50 s is outside the recording" in run.err


def test_the_bound_is_the_reference_value_at_any_probability(cli):
    usual = cli("bound", *POINTS, "--json").json
    assert usual["radius"] == pytest.approx(11.24596e-3, rel=1e-6)
    assert usual["volume"] == pytest.approx(4 / 3 * np.pi * np.prod(usual["semi_axes"]))
    half = cli("bound", *POINTS, "--probability", "0.5", "--json").json
    assert half["radius"] / usual["radius"] == pytest.approx((2.365974 / 6.251389) ** 0.5)
    np.testing.assert_allclose(half["covariance"], usual["covariance"])


def test_several_dipoles_are_bounded_together(cli, field):
    found = cli("bound", *POINTS, "--add", "position=[0.05,0,0],orientation=[0,1,0]", "--json").json
    both = [Dipole([0, 0, 0.082], [0, 0, 2e-8]), Dipole([0.05, 0, 0], [0, 2e-8, 0])]
    expected = cramer_rao(field, both, 0.4e-6).ellipsoid(dipole=1)
    np.testing.assert_allclose(found["dipoles"][1]["semi_axes"], expected.semi_axes, rtol=1e-6)


def test_what_a_layout_cannot_determine_is_never_a_number(cli):
    midline = (*POINTS, "--set", "layout.pick=Fpz,AFz,Fz,FCz,Cz,CPz,Pz,POz,Oz")
    found = cli("bound", *midline, "--json").json
    assert found["unbounded"] == ["x", "qx"]
    assert (found["radius"], found["volume"], found["semi_axes"][0]) == (None, None, None)
    assert "unbounded along 1.00, 0.00, 0.00" in cli("bound", *midline).out


def test_a_map_goes_to_a_table_and_to_vtk(cli, field):
    options = ("--set", "sources.grid=30mm", "--set", "dipole.orientation=[0,1,0]")
    assert cli("bound", *POINTS, *options, "--map", "map.csv", "--map", "map.vtk").status == 0
    table, cloud = pd.read_csv("map.csv"), pyvista.read("map.vtk")
    np.testing.assert_allclose(cloud.points, table[["x", "y", "z"]], atol=1e-15)
    np.testing.assert_allclose(cloud["radius"], table.radius)
    for point, radius in zip(cloud.points[::20], table.radius[::20], strict=True):
        alone = cramer_rao(field, Dipole(point, [0, 2e-8, 0]), 0.4e-6).ellipsoid()
        assert radius == pytest.approx(alone.equivalent_radius)


def test_the_monte_carlo_stands_beside_the_bound(cli):
    words = ("bound", *POINTS, "--set", "noise.std=0.02uV", "--monte-carlo", "500", "--json")
    found = cli(*words).json
    assert found["monte_carlo"]["radius"] == pytest.approx(found["radius"], rel=0.05)
    assert found["monte_carlo"]["coverage"] == pytest.approx(0.9, abs=0.04)
    assert cli(*words).json == found


def test_the_bias_of_point_electrodes_is_the_reference_value(cli):
    truth = ("--set", "solver.reading=mean", "--set", "layout.drop=Iz")
    found = cli("bias", *truth, "--assume", "solver.reading=point", "--json").json
    assert found["cases"][0]["bias"] == pytest.approx(1.380179e-3, rel=1e-4)
    assert found["radius"] == pytest.approx(12.01046e-3, rel=1e-5)


def test_a_tilted_cap_turns_the_dipole_with_it(cli):
    (case,) = cli("bias", *POINTS, "--tilt", "5deg", "--json").json["cases"]
    angle = np.radians(5)
    expected = 0.082 * np.array([0, -np.sin(angle), np.cos(angle) - 1])
    np.testing.assert_allclose(case["offset"], expected, atol=1e-8)


def test_the_bias_of_shifted_electrodes_is_linear_in_small_shifts(cli):
    def bias(shift):
        return cli("bias", *POINTS, "--shift", shift, "--draws", "3", "--json").json["cases"][0]

    assert bias("0.2mm")["bias"] == pytest.approx(2 * bias("0.1mm")["bias"], rel=0.02)


def test_the_usual_mistakes_are_tried_unless_one_is_named(cli):
    point, better, worse, _ = cli("bias", "--draws", "1", "--json").json["cases"]
    assert point["offset"][2] < 0  # a disc blurs the pattern, as depth does
    assert better["amplitude_ratio"] < 1 < worse["amplitude_ratio"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("bound", "--probability", "90"), "give 0.9"),
        (("bound", "--add", "deep"), "list of keys"),
        (("bound", "--add", "position=[0,0,1]"), "outside the brain"),
        (("bound", "--map", "map.txt"), ".vtk"),
        (("bound", "--workers", "2"), "--monte-carlo"),
        (("bias", "--assume", "dipole.depth=1mm"), "Use --set"),
        (("bias", "--shift", "5"), "in metres"),
    ],
)
def test_bad_options_are_refused(cli, words, cause):
    run = cli(*words, *POINTS)
    assert run.status == 2
    assert cause in run.err
