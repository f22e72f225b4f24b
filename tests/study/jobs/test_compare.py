import numpy as np
import pytest

import bemcap

LONE = ("--set", "layout.pick=[Cz]", "--set", "layout.reference=scalp")


def compared(values):
    return bemcap.compare(bemcap.Study().with_values(values))


def test_the_papers_case_matches_the_series(cli):
    found = cli("compare", "--set", "layout.drop=[Iz]", "--json").json
    expected = {"nrdm": 0.04040492, "mag": 1.041369, "mislocalisation": 1.380179e-3}
    expected |= {"crb_point": 11.24596e-3, "crb_mean": 12.01046e-3, "crb_full": 12.01046e-3}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    # Metal that covers an even patch reads the mean.
    assert found["volts"]["full"] == pytest.approx(found["volts"]["mean"], abs=1e-9)
    assert found["mislocalisation_point_full"] == pytest.approx(1.380179e-3, rel=2e-3)
    assert found["mislocalisation_mean_full"] < 5e-6
    assert len(found["names"]) == len(found["volts"]["full_imag"]) == 63
    assert found["discretisation_error"] is None


def test_a_lone_electrode_matches_finite_elements_and_locates_nothing(cli):
    ceramic = ("--set", "electrode.insulator.permittivity=1e4", "--set", "solver.frequency=100kHz")
    found = cli("compare", *LONE, *ceramic, "--json").json
    volts = {key: 1e6 * value for key, (value,) in found["volts"].items()}
    full = complex(volts["full"], volts["full_imag"])
    assert [volts["point"], volts["mean"], abs(full)] == pytest.approx(
        [5.079723, 4.705276, 4.690603], rel=1e-3
    )
    assert np.angle(full, deg=True) == pytest.approx(-0.4705294, rel=0.02)
    assert found["scalp_change"] == pytest.approx(0.04092845, rel=0.03)
    assert found["capacitance"] == pytest.approx(28.07101e-9, rel=0.015)
    assert [found[key] for key in ("mislocalisation", "crb_point", "crb_full")] == [None] * 3


def test_the_tiny_effects_of_an_ordinary_insulator_match_finite_elements():
    lone = {"layout.pick": ["Cz"], "layout.reference": "scalp"}
    found = compared(lone | {"electrode.insulator.margin": "2 mm"})
    assert np.angle(found.volts["full"], deg=True) == pytest.approx([-7.746546e-8], rel=0.03)
    assert found.scalp_change == pytest.approx(5.290326e-9, rel=0.05)
    assert found.differences["mean", "full"].mag == pytest.approx(4.705276 / 4.669964, rel=2e-4)


def test_a_full_reading_that_differs_from_the_mean_gets_its_own_fits():
    found = compared({"layout.positions": "biosemi32", "electrode.insulator.margin": "2 mm"})
    point_mean, point_full, mean_full = (d.mislocalisation for d in found.differences.values())
    assert mean_full > 0.05 * point_mean
    assert point_full == pytest.approx(point_mean + mean_full, rel=0.01)  # all along one radius


def test_overlapping_electrodes_have_no_full_reading(cli):
    run = cli(
        "compare", "--set", "layout.pick=[Cz,C1,Pz]", "--set", "electrode.radius=25mm", "--json"
    )
    assert "overlap" in run.err
    assert (
        run.json["volts"]["full"] is run.json["mag_mean_full"] is run.json["scalp_change"] is None
    )
    assert run.json["mag"] > 1


def test_channels_that_read_nothing_are_not_compared(cli):
    run = cli("compare", "--set", "layout.pick=[Cz]", "--json")
    assert run.json["nrdm"] is None
    assert 'layout.reference = "scalp"' in run.err


def test_the_table_has_units(cli):
    run = cli("compare", *LONE)
    assert "5.08 µV" in run.out
    assert "pF" in run.out


def test_locating_does_not_depend_on_the_reference():
    cap = {"layout.positions": "biosemi16"}
    average, site = (compared(cap | {"layout.reference": r}).figures() for r in ("average", "Oz"))
    for key in ("mislocalisation", "crb_point", "crb_full"):
        assert site[key] == pytest.approx(average[key], rel=1e-4)


def test_derived_noise_follows_the_signal_through_the_amplifier():
    amplifier = {"input_capacitance": "28 pF", "voltage_noise": 20e-9}
    values = {"layout.positions": "biosemi16", "amplifier": amplifier}
    fixed, derived = compared(values), compared(values | {"noise.band": [1, 101]})
    loss = 1 + 28e-12 / fixed.capacitance
    assert fixed.crb["full"] / fixed.crb["mean"] == pytest.approx(loss, rel=2e-3)
    assert derived.crb["full"] == pytest.approx(derived.crb["mean"], rel=2e-3)
    assert derived.crb["mean"] / fixed.crb["mean"] == pytest.approx(loss * 0.2 / 0.4, rel=2e-3)


def test_a_tolerance_brings_an_estimate_of_the_meshs_error():
    cap = {"layout.positions": "biosemi16", "dipole.depth": "20 mm", "solver.tolerance": 1e-4}
    with pytest.warns(bemcap.BemcapWarning, match="too coarse"):
        meshed = compared(cap | {"solver.method": "galerkin", "head.subdivisions": 2})
    exact = compared(cap)
    true = np.linalg.norm(meshed.volts["full"] - exact.volts["full"])
    true /= np.linalg.norm(exact.volts["full"])
    assert exact.discretisation_error is None
    assert true / 2 < meshed.discretisation_error < 2 * true


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("dipole.depth=5", "in metres"),
        ("dipole.position=[0,0,90mm]", "outside the brain"),
        ("dipole.under=Czz", "dipole.under"),
        ("electrode.radus=5mm", "--set"),
        ("electrode.radius", "needs a key and a value"),
    ],
)
def test_bad_input_gets_one_message(cli, setting, message):
    run = cli("compare", "--set", setting, "--json")
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_a_comparison_prints_one_line_and_shows_its_tables():
    found = compared({"layout.drop": ["Iz"]})
    assert repr(found) == (
        "<Comparison of 63 channels: point against mean has NRDM 0.0404 and misses by 1.38 mm>"
    )
    assert "<td>point against mean</td><td>0.0404</td>" in found._repr_html_()
