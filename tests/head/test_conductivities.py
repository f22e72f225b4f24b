import numpy as np
import pytest

import bemcap
from bemcap import Head, InputError, Layout, Study
from bemcap.head.conductivities import TISSUES, known_tissue

CAP, SOURCE = Layout.standard("biosemi16").pick(["Cz", "Pz", "T7"]), [[0.01, 0, 0.04]]


def head_of(values):
    return bemcap.Setup(Study().with_values(values)).head


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("Gray_Matter", "grey matter"), ("WM", "white matter"), ("Eye_balls", "eye"), ("csf", "CSF")],
)
def test_the_usual_spellings(spelling, name):
    assert known_tissue(spelling) == name


def test_each_value_lies_in_its_range():
    assert all(each.lowest <= each.conductivity <= each.highest for each in TISSUES.values())


def test_names_and_numbers_mix_in_the_library(tmp_path):
    given, numbers = ["gray", 1 / 300, "skin"], [0.275, 1 / 300, 0.465]
    head = Head.sphere(conductivity=given, subdivisions=1)
    bemcap.write_head(tmp_path / "head.geom", head)
    for made in (head, bemcap.fsaverage(2, given), bemcap.read_head(tmp_path / "head.geom", given)):
        assert made.conductivity.tolist() == numbers
    sheets = Head.from_sheets([(head.surfaces[-1], "body", "air")], {"body": "muscle"})
    assert sheets.conductivity.tolist() == [0.16]


def test_names_in_a_study():
    head = head_of({"head.conductivity": ["brain", "5 mS/m", "scalp"]})
    assert head.conductivity.tolist() == [0.33, 0.005, 0.465]
    assert head_of({"head.conductivity[1]": "bone"}).conductivity.tolist() == [0.33, 0.01, 0.33]


def test_a_compartment_takes_the_value_and_the_dispersion_of_its_tissue():
    balls = [
        {"centre": [x, 0, 0], "radius": 0.01, "conductivity": value}
        for x, value in ((-0.03, "blood"), (0, "air"), (0.03, 2))
    ]
    head = head_of({"head.subdivisions": 1, "head.dispersion": True, "head.compartments": balls})
    assert head.conductivity[3:].tolist() == [0.6, 0, 2]
    assert head.dispersion[3:] == ("blood", "air", "scalp")
    assert head.geometry.brain == (0, 3, 5)
    assert head.admittivity(1e3)[4] == 0


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"head.conductivity": [0.3, "skul", 0.3]}, "head.conductivity.*Did you mean 'skull'"),
        ({"head.conductivity": [0.3, "air", 0.3]}, "must be positive"),
        ({"head.dispersion": ["brain", "skull"]}, "head.dispersion: .*3 shells but 2"),
        ({"head.dispersion": 3}, "head.dispersion: Give true, false"),
        ({"head.dispersion": True, "head.permittivity": [1, 1, 1]}, "one or the other"),
        ({"head.dispersion": True, "head.radii": [0.1], "head.conductivity": [1]}, "for 'head'"),
        ({"head.csf": True}, "four radii"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(InputError, match=message):
        head_of(values)


@pytest.mark.parametrize(
    ("name", "static", "published"),
    [
        ("grey matter", 0.02, 0.102764),
        ("white matter", 0.02, 0.0639697),
        ("compact bone", 0.02, 0.0202361),
        ("cartilage", 0.15, 0.174946),
        ("dura", 0.5, 0.500917),
    ],
)
def test_with_gabriels_static_value_it_is_gabriels_model(name, static, published):
    """The model's conductivities at 2 kHz, as the IT'IS database evaluates it."""
    head = Head.sphere([0.1], [static]).with_dispersion([name])
    assert head.admittivity(2e3)[0].real - static == pytest.approx(published - static, rel=3e-3)
    assert head.admittivity(0)[0] == static


def test_a_uniform_head_scales_by_its_admittivity_at_each_frequency():
    plain = Head.sphere([0.07, 0.1], [0.3, 0.3])
    head, frequencies = plain.with_dispersion(["muscle", "muscle"]), [10, 1e3]
    disc = bemcap.Electrode(bemcap.Disc(3e-3))
    resistive, dispersive = (
        bemcap.frequency_response(each, CAP, disc, frequencies) for each in (plain, head)
    )
    for frequency, before, after in zip(frequencies, resistive, dispersive, strict=True):
        ratio = 0.3 / head.admittivity(frequency)[0]
        assert abs(ratio - 1) > 0.01
        assert after.gain(SOURCE) == pytest.approx(ratio * before.gain(SOURCE), rel=1e-5, abs=1e-4)


def test_a_retuned_coupling_and_a_stored_model_keep_the_dispersion(tmp_path):
    head = Head.sphere([0.06, 0.08, 0.1]).with_dispersion()
    field = bemcap.solve(head, CAP, reading="point", frequency=300)
    bemcap.save_model(field, tmp_path / "model.npz")
    loaded = bemcap.load_model(tmp_path / "model.npz")
    assert loaded.head.dispersion == ("brain", "skull", "scalp")
    assert np.iscomplexobj(gain := field.gain(SOURCE))
    assert loaded.gain(SOURCE) == pytest.approx(gain)
    thin = bemcap.Electrode(bemcap.Disc(5e-3), bemcap.Insulator(1e-6, 1e4))
    dipole = bemcap.Dipole(SOURCE[0], [0, 0, 1e-8])
    fresh = bemcap.couple(head, CAP, thin, frequency=1e5).respond(dipole)
    retuned = bemcap.couple(head, CAP, thin, frequency=10).retuned(1e5).respond(dipole)
    assert retuned.volts == pytest.approx(fresh.volts, rel=1e-8, abs=0)


def test_the_command(cli):
    (row,) = cli("tissues", "gm", "--frequency", "100Hz", "--json").json["tissues"]
    admittivity = Head.sphere([0.1], ["gm"]).with_dispersion(["gm"]).admittivity(100)[0]
    assert (row["name"], row["conductivity"]) == ("grey matter", 0.275)
    assert row["conductivity_at_frequency"] == pytest.approx(admittivity.real)
    assert 200 * np.pi * 8.8542e-12 * row["permittivity"] == pytest.approx(admittivity.imag, 1e-4)
