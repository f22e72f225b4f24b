"""Implanted contacts: what they read, their impedance, and where they may lie."""

import numpy as np
import pytest
from scipy.constants import Boltzmann

from bemcap import (
    Amplifier,
    BemcapWarning,
    Contact,
    Dipole,
    Disc,
    Electrode,
    Head,
    Implant,
    InputError,
    Layout,
    Rings,
    ball,
    couple,
    frequency_response,
    load_model,
    nrdm,
    save_model,
    solve,
    solve_head,
)
from bemcap.forward.contacts import Contacts
from bemcap.geometry.spheres import icosphere
from bemcap.head.solver_protocol import ScalpWeights

HEAD = Head.sphere()
CAP = Layout.standard("biosemi16").pick(["Cz", "Oz", "T7", "Fz"])
PLACES = [[0, 0.01, 0.05], [0, 0, 0.087], [0, 0.06, 0.075]]  # in the brain, on it, in the scalp
NAMES = ("D1", "G1", "S1")
DIPOLE = Dipole([0.002, 0, 0.08], [5e-9, 0, 20e-9])


def volts(*arguments, **options):
    return solve(HEAD, *arguments, **{"reference": "scalp"} | options).potentials(DIPOLE)


@pytest.mark.parametrize("reading", ["point", "mean", "full"])
@pytest.mark.parametrize("shape", [Disc(0.01), Rings([(0, 2e-3), (4e-3, 5e-3)])])
def test_a_cap_and_contacts_read_together_what_each_reads_alone(reading, shape):
    worn, implant = Electrode(shape), Implant(NAMES, PLACES, 4e-6)
    field = solve(HEAD, CAP, worn, implanted=implant, reading=reading, reference="scalp")
    apart = volts(CAP, worn, reading=reading), volts(implanted=implant, reading=reading)
    assert field.names[-3:] == NAMES
    assert field.implanted.tolist() == [False] * len(apart[0]) + [True] * 3
    assert field.potentials(DIPOLE) == pytest.approx(np.concatenate(apart), rel=1e-6, abs=0)


@pytest.mark.parametrize(("radius", "depth"), [(1.15e-3, 1.5e-3), (2e-3, 2e-3), (4e-3, 3e-3)])
def test_a_disc_reads_the_closed_form_mean_of_a_dipole_on_its_axis(radius, depth):
    """In one tissue the head's own echo is harmonic and slight, so it is the same for both."""
    head, disc = Head.sphere([0.1], [0.33]), Implant("G", [0, 0, 0.02], np.pi * radius**2, discs=1)
    mean, point = (
        solve(head, implanted=disc, reading=reading, reference="scalp").gain([0, 0, 0.02 - depth])
        for reading in ("mean", "point")
    )
    exact = 2 / radius**2 * (1 - depth / np.hypot(depth, radius)) / (4 * np.pi * 0.33)
    echo = point[0, 0, 2] - 1 / (4 * np.pi * 0.33 * depth**2)
    assert mean[0, 0, 2] - echo == pytest.approx(exact, rel=2e-4)


def test_a_ball_reads_the_mean_over_its_surface():
    corners = icosphere(0, 1e-3, [0, 0.001, 0.076]).vertices  # exact up to the fifth degree
    mean = volts(implanted=Implant(list("ABCDEFGHIJKL"), corners), reading="point").mean()
    whole = Implant("D", [0, 0.001, 0.076], 4 * np.pi * 1e-6)
    assert volts(implanted=whole, reading="mean") == pytest.approx([mean], rel=1e-3, abs=0)


def test_a_disc_on_the_brain_is_the_same_on_a_mesh():
    directions = np.random.default_rng(0).normal([0, 0, 1], 0.15, (6, 3))
    places = 0.087 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    grid = Implant([f"G{k}" for k in range(6)], places, 20e-6)
    sources = places * 0.08 / 0.087
    exact, meshed, points = (
        solve(HEAD, implanted=grid, reading=reading, method=method).gain(sources)
        for reading, method in (("mean", "auto"), ("mean", "galerkin"), ("point", "auto"))
    )
    assert np.linalg.norm(meshed - exact) < 0.2 * np.linalg.norm(points - exact)


def test_the_impedance_is_the_interface_and_the_spreading_resistance():
    contacts = Contacts(HEAD, Implant(NAMES, PLACES, np.pi * 1e-6, Contact(1e-3)))
    ball_of, disc = 1 / (4 * np.pi * 0.33 * 0.5e-3), 1 / (4e-3 * (0.33 + 0.004125))
    expected = 1e3 / np.pi + np.array([ball_of, disc, ball_of])
    assert contacts.impedances(10) == pytest.approx(expected)
    noise = [budget.noise[0] for budget in contacts.budgets(None, (1, 101), 10, 300).values()]
    assert noise == pytest.approx(np.sqrt(4 * Boltzmann * 300 * expected * 100), rel=1e-6, abs=0)


@pytest.mark.parametrize("ground", [None, "D1", "S1"])
@pytest.mark.parametrize("ohms", [0, 3e5])
def test_the_amplifier_loads_contacts_as_a_star_of_dividers(ground, ohms):
    implant = Implant(NAMES, PLACES, [0, 1e-8, 0], Contact(impedance=ohms) if ohms else None)
    amplifier = Amplifier(input_resistance=1e6, input_capacitance=1e-9)
    bare, own = volts(implanted=implant, reading="mean"), Contacts(HEAD, implant).impedances(100)
    paths = own + np.where(np.array(NAMES) == ground, 1e-9, 1 / (1e-6 + 2j * np.pi * 1e-7))
    # Kirchhoff's laws, for the three currents and the common.
    laws = np.block([[np.diag(paths), np.ones((3, 1))], [np.ones((1, 3)), np.zeros((1, 1))]])
    currents = np.linalg.solve(laws, np.r_[bare, 0])[:3]
    options = {"implanted": implant, "amplifier": amplifier, "ground": ground, "reference": "scalp"}
    (field,) = frequency_response(HEAD, None, Electrode(Disc(1e-3)), [100], **options)
    assert field.potentials(DIPOLE) == pytest.approx(bare - own * currents, rel=1e-7, abs=0)


def test_a_contact_feels_the_current_that_the_cap_draws():
    """Two small electrodes, joined by the amplifier, are a point source and a point sink."""
    cap, worn = CAP.pick(["Cz", "Oz"]).on(HEAD), Electrode(Disc(1e-3), Contact(impedance=1e4))
    implant = Implant("S1", [0, 0.02, 0.094], interface=Contact(impedance=1e15))
    amplifier = Amplifier(input_resistance=1.0)
    bare, loaded = (volts(cap, worn, implanted=implant, amplifier=a) for a in (None, amplifier))
    current = (loaded[0] - loaded[1]) / 2
    transfer = solve_head(HEAD).potential(ScalpWeights.at(cap.positions), implant.positions)[:, 0]
    coupled = couple(HEAD, cap, worn, implanted=implant, amplifier=amplifier)
    response = coupled.respond(DIPOLE)
    assert response.volts == pytest.approx(loaded, rel=1e-6, abs=0)
    # Behind 10¹⁵ Ω the metal is at the common, so look at the tissue's side of it.
    network = coupled.network
    seen = network.solver.bare(DIPOLE.position, DIPOLE.moment)
    change = network.state(seen.read(network.patterns)).change
    assert change[-1] == pytest.approx(-current * (transfer[0] - transfer[1]), rel=5e-3, abs=0)
    assert bare[2] == pytest.approx(volts(implanted=implant)[0], rel=1e-5, abs=0)


@pytest.mark.parametrize("method", ["analytic", "galerkin"])
def test_a_saved_model_keeps_its_contacts(tmp_path, method):
    head = Head.sphere(subdivisions=2)
    field = solve(head, CAP, implanted=Implant(NAMES, PLACES, 4e-6), method=method, reading="point")
    save_model(field, tmp_path / "model.npz")
    sources = [[0, 0, 0.07], [0.02, 0, 0]]
    assert nrdm(load_model(tmp_path / "model.npz").gain(sources), field.gain(sources)).max() < 1e-9


@pytest.mark.parametrize("method", ["analytic", "galerkin"])
def test_a_source_at_a_contact_gives_finite_numbers_and_a_warning(method):
    field = solve(Head.sphere(subdivisions=2), implanted=Implant(NAMES, PLACES), method=method)
    sources = [PLACES[0], np.nextafter(PLACES[0], 1)]
    for evaluate in (field.gain, field.derivative):
        with pytest.warns(BemcapWarning, match="2 sources within 0.5 mm.*is at D1"):
            assert np.abs(evaluate(sources)).max() < 1e6


def test_a_contact_may_lie_on_an_insulator_but_not_in_it():
    head = Head.sphere(subdivisions=2).with_compartment(ball(0.01, [0, 0, 0.03]), 0, name="implant")
    on_it = Implant("A1", ball(0.01, [0, 0, 0.03]).centroids[0])
    assert Contacts(head, on_it).tissue_names() == ["brain"]
    with pytest.raises(InputError, match=r"A1, at \(0.0, 0.0, 32.0\) mm.*implant, an insul.*Move"):
        solve(head, implanted=Implant("A1", [0, 0, 0.032]))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: solve(HEAD), "no electrodes"),
        (
            lambda: solve(HEAD, implanted=Implant(["A", "B"], [[0, 0, 0.103], [0, 0, 0.11]])),
            r"B, at \(0.0, 0.0, 110.0\) mm, lies 10 mm outside the head. 2 of 2.*layout.drop",
        ),
        (lambda: solve(HEAD, CAP, implanted=Implant("cz", [0, 0, 0.05])), "cz has the name.*Cz"),
        (lambda: Implant(["A1", "a1"], PLACES[:2]), "'A1' twice"),
        (lambda: Implant(NAMES, PLACES, 4.0), "D1 has an area of 4e.06 mm²"),
        (lambda: Implant(NAMES, PLACES, [1e-6, 1e-6]), "3 contacts and 2 values of areas"),
        (lambda: Implant(NAMES, PLACES, [1e-6, 0, 0], Contact(0.01)), "G1 is a point"),
    ],
)
def test_what_cannot_be_is_refused_by_name(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
