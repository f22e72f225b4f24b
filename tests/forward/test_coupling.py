"""Caps of electrodes on a head: symmetries, limits, and the amplifier."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bemcap
from bemcap import (
    Amplifier,
    BemcapWarning,
    Contact,
    Dipole,
    Disc,
    Electrode,
    Head,
    Hexagon,
    InputError,
    Insulator,
    Layout,
    Polygon,
    Rectangle,
    solve,
    solve_head,
)
from bemcap.electrodes.presets import TRIPOLAR_RINGS, electrode_preset
from bemcap.electrodes.shapes import Pads
from bemcap.forward.footprints import carry
from bemcap.forward.scalp_loading import couple
from bemcap.forward.selectivity import selectivity
from bemcap.forward.solve import frequency_response
from bemcap.head.bem.dense_matrix import DenseLayer

SPHERE = Head.sphere()
CZ = Layout(["Cz"], [[0, 0, 0.1]])
CAP = Layout.standard("biosemi64")
FEW = CAP.pick(["Cz", "C1", "FCz", "Pz", "T7", "Fpz"])
DIPOLE = Dipole([0.006, 0.003, 0.084], [12e-9, -5e-9, 10e-9])
WET, DRY = Contact(1e-5), Contact(1e3)
ELL = Polygon(1e-3 * np.array([[-5, -5], [12, -5], [12, 1], [1, 1], [1, 12], [-5, 12]]))


def volts(electrode, layout=CZ, head=SPHERE, dipole=DIPOLE, **options):
    options.setdefault("reference", "scalp")
    return 1e6 * solve(head, layout, electrode, **options).potentials(dipole)


def effect(electrode, *where, **options):
    """What ``full`` adds to ``mean``, in µV."""
    return volts(electrode, *where, **options) - volts(electrode, *where, reading="mean", **options)


def on_equator(*arcs):
    """Sites at these distances along the great circle through Cz and +x."""
    angles = np.array(arcs) / 0.1
    positions = 0.1 * np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    return Layout([f"E{k}" for k in range(len(arcs))], positions)


@pytest.fixture(scope="module")
def galerkin():
    return solve_head(SPHERE, "galerkin")


@pytest.fixture(scope="module")
def real():
    return solve_head(bemcap.fsaverage())


@pytest.mark.parametrize("shape", [Disc(0.012), Hexagon(0.012), Rectangle((0.02, 0.005)), ELL])
def test_metal_that_covers_an_even_patch_reads_the_mean(shape, galerkin, real):
    electrode = Electrode(shape, rotation=0.4)
    for head, dipole in (
        (SPHERE, DIPOLE),
        (galerkin, DIPOLE),
        (real, Dipole([0, 0, 0.06], [0, 1, 1])),
    ):
        full, mean = (volts(electrode, FEW, head, dipole, reading=r) for r in ("full", "mean"))
        assert abs(full - mean).max() < 1e-5 * abs(mean).max()


def test_the_mean_is_that_of_points_spread_over_the_metal():
    x, y = np.meshgrid((np.arange(40) + 0.5) / 40 - 0.5, (np.arange(10) + 0.5) / 10 - 0.5)
    flat = np.column_stack([0.02 * x.ravel(), 0.005 * y.ravel()])
    turned = flat @ [[np.cos(0.5), np.sin(0.5)], [-np.sin(0.5), np.cos(0.5)]]
    points = Layout(
        map(str, range(400)), np.column_stack([turned, np.sqrt(0.01 - (flat**2).sum(1))])
    )
    strip = Electrode(Rectangle((0.02, 0.005)), rotation=0.5)
    spread = volts(strip, points, reading="point").mean()
    assert volts(strip, reading="mean") == pytest.approx([spread], rel=5e-4)
    assert volts(strip.turned(-0.5), reading="mean") != pytest.approx([spread], rel=5e-3)


@settings(max_examples=8)
@given(st.floats(-7, 7))
def test_turning_electrode_and_dipole_together_changes_nothing(angle):
    cos, sin = np.cos(angle), np.sin(angle)
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    turned = Dipole(turn @ DIPOLE.position, turn @ DIPOLE.moment)
    wet = Electrode(ELL, WET)
    assert volts(wet.turned(angle), dipole=turned) == pytest.approx(volts(wet), rel=1e-6)


@pytest.mark.parametrize("interface", [WET, Insulator(margin=2e-3), Insulator(rim_thickness=2e-3)])
def test_a_polygon_with_many_sides_is_a_disc(interface):
    angles = 2 * np.pi * np.arange(24) / 24
    circle = 0.01 * np.sinc(2 / 24) ** -0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    polygon, disc = Electrode(Polygon(circle), interface), Electrode(Disc(0.01), interface)
    assert effect(polygon) == pytest.approx(effect(disc), rel=0.05)


def test_two_sites_react_on_each_other_as_two_pads_of_one_electrode_do():
    """Sites interact through a few moments, and pads panel by panel."""
    square = Rectangle((0.01, 0.01))
    pads = Electrode(Pads([square.corners + np.array([x, 0]) for x in (-0.007, 0.007)]), WET)
    sites, wet = on_equator(-0.007, 0.007), Electrode(square, WET)
    alone = np.concatenate([effect(wet, sites.pick(name)) for name in sites.names])
    together = effect(wet, sites)
    assert abs(together - alone).max() > 0.3 * abs(together).max()
    assert effect(pads) == pytest.approx(together, abs=0.03 * abs(together).max())


def test_each_site_may_have_its_own_electrode_in_any_order():
    kinds = [Electrode(Hexagon(8e-3), WET), Electrode(TRIPOLAR_RINGS, WET), Electrode(Disc(0.01))]
    worn = dict(zip(FEW.names, kinds * 2, strict=True))
    field = solve(SPHERE, FEW, worn, reference="scalp")
    assert field.names[:5] == ("Cz", "C1-1", "C1-2", "C1-3", "FCz")
    backward = solve(SPHERE, FEW.pick(FEW.names[::-1]), worn, reference="scalp").pick(field.names)
    assert 1e6 * backward.potentials(DIPOLE) == pytest.approx(1e6 * field.potentials(DIPOLE), 1e-6)
    each = [volts(worn[name], FEW.pick(name), reading="mean") for name in FEW.names]
    assert volts(worn, FEW, reading="mean") == pytest.approx(np.concatenate(each), rel=1e-6)


def test_weights_that_sum_to_zero_take_no_reference():
    separate = volts(Electrode(TRIPOLAR_RINGS, WET), FEW).reshape(-1, 3)
    one = Electrode(TRIPOLAR_RINGS, WET, weights="tripolar")
    for reference in ("scalp", "average"):
        assert volts(one, FEW, reference=reference) == pytest.approx(separate @ [-15, 16, -1])
    assert not volts(one, FEW, reading="point").any()


def test_the_reaction_fades_in_step_with_the_contacts_admittance():
    weak, weaker = (effect(Electrode(Disc(0.01), Contact(z)), FEW) for z in (3.0, 30.0))
    assert weak == pytest.approx(10 * weaker, rel=0.01, abs=0.002 * abs(weak).max())


@pytest.mark.parametrize(("method", "error"), [("galerkin", 0.07), ("centroid", 0.16)])
def test_the_mesh_solvers_couple_a_cap_as_the_series_does(method, error, galerkin):
    solver = galerkin if method == "galerkin" else solve_head(SPHERE, method)
    wet, deep = Electrode(Disc(0.012), WET), Dipole([0.01, 0, 0.05], DIPOLE.moment)
    true, found = (effect(wet, CAP, head, deep) for head in (SPHERE, solver))
    assert np.linalg.norm(found - true) < error * np.linalg.norm(true)


def test_a_real_heads_reaction_survives_moving_the_head(real):
    layout, wet = FEW.on(real.head), Electrode(Disc(0.01), WET)
    turn, shift = np.array([[0, 0, 1.0], [1, 0, 0], [0, 1, 0]]), np.array([0.2, -0.1, 0.05])
    surfaces = [bemcap.Surface(s.vertices @ turn.T + shift, s.faces) for s in real.head.surfaces]
    moved = solve_head(Head.from_surfaces(surfaces, real.head.conductivity))
    dipole = Dipole([0, -0.01, 0.06], DIPOLE.moment)
    there = Dipole(turn @ dipole.position + shift, turn @ dipole.moment)
    here = effect(wet, layout, real, dipole)
    found = effect(wet, layout.at(layout.positions @ turn.T + shift), moved, there)
    assert found == pytest.approx(here, abs=0.02 * abs(here).max())
    assert abs(here).max() > 0.005 * abs(volts(wet, layout, real, dipole)).max()


def test_a_footprint_keeps_its_size_on_a_real_scalp(real):
    angles = 2 * np.pi * np.arange(16) / 16
    rim = 0.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    sites = CAP.on(real.head).positions
    points = carry(real.head, sites, rim)
    assert np.linalg.norm(points - sites[:, None], axis=2) == pytest.approx(0.01, rel=0.05)
    assert points.reshape(-1, 3) == pytest.approx(
        real.head.project(points.reshape(-1, 3))[0], abs=3e-4
    )


def test_a_small_discs_spreading_resistance_tends_to_a_half_spaces():
    """A short circuit between two discs draws their bare difference through both resistances."""
    errors, load = [], 100.0
    for radius in (1e-3, 1e-4):
        disc, sites = Electrode(Disc(radius), Contact(1e-10)), on_equator(0, 0.1)
        bare = np.diff(volts(disc, sites))
        loaded = np.diff(volts(disc, sites, amplifier=Amplifier(input_resistance=load)))
        errors.append(abs(load * (bare / loaded - 1) * 4 * 0.33 * radius - 1).item())
    assert errors[1] < min(0.015, errors[0] / 5)


@pytest.mark.parametrize("ground", [None, "Fpz"])
def test_an_amplifier_divides_with_the_electrodes_capacitance(ground):
    disc, amplifier = Electrode(Disc(0.01)), Amplifier(input_capacitance=10e-12)
    skin, share = volts(disc, FEW), 28.071 / 38.071
    worn = dict.fromkeys(FEW.names, disc)
    if ground:
        worn[ground] = Electrode(Disc(0.01), Contact(1.0))
    common = skin[-1] if ground else skin.mean()
    loaded = volts(worn, FEW, amplifier=amplifier, ground=ground)
    assert loaded == pytest.approx(common + share * (skin - common), rel=1e-3)


def test_a_ground_outside_the_layout_gives_no_channel():
    options = {"amplifier": Amplifier(input_resistance=2e3)}
    disc = Electrode(Disc(5e-3), Contact(impedance=1e3))
    apart = volts(disc, FEW.drop("Fpz"), ground=FEW.pick("Fpz"), **options)
    assert apart == pytest.approx(volts(disc, FEW, ground="Fpz", **options)[:-1])


@pytest.mark.parametrize("permittivity", [None, (1e5, 1e3, 1e5)])
def test_a_frequency_response_assembles_once(permittivity, monkeypatch):
    head = Head.sphere((0.07, 0.078, 0.1), permittivity=permittivity, subdivisions=2)
    electrode, hertz = Electrode(Disc(0.01), Insulator(1e-3, 1e4)), [0, 1e3, 1e5]
    options = {"method": "galerkin", "reference": "scalp"}
    dipole, assembled, assemble = Dipole([0, 0, 0.06], DIPOLE.moment), [], DenseLayer.assemble
    monkeypatch.setattr(DenseLayer, "assemble", lambda *a: assembled.append(a) or assemble(*a))
    fields = frequency_response(head, FEW, electrode, hertz, **options)
    assert len(assembled) == 1
    coupled = couple(head, FEW, electrode, method="galerkin")
    for frequency, field in zip(hertz, fields, strict=True):
        alone = volts(electrode, FEW, head, dipole, frequency=frequency, **options)
        assert 1e6 * field.potentials(dipole) == pytest.approx(alone, rel=1e-5)
        response = coupled.retuned(frequency).respond(dipole)
        assert 1e6 * response.volts == pytest.approx(alone, rel=1e-4)
    assert np.iscomplexobj(alone)


def test_selectivity_against_the_width_of_a_dipole_under_a_plane():
    """In a half-space the potential falls as (1 + x²/d²)^(−3/2), and its Laplacian faster."""
    depth, huge = 0.02, Head.sphere([0.9], [0.33])
    rings = Electrode(bemcap.Rings([(0, 2e-4), (4e-4, 5e-4), (9e-4, 1e-3)]), DRY)
    profiles = {each.name: each for each in selectivity(huge, rings, [0, 0, 0.9], depth)}
    x = np.linspace(0, 0.8, 8001)
    laplacian = (1 - 1.5 * x**2) * (1 + x**2) ** -3.5
    assert profiles["disc"].width == pytest.approx(2 * depth * np.sqrt(2 ** (2 / 3) - 1), rel=0.03)
    assert profiles["laplacian"].width == pytest.approx(
        2 * depth * x[laplacian > 0.5][-1], rel=0.03
    )
    assert list(profiles) == ["disc", "bipolar", "tripolar", "laplacian"]


@pytest.mark.parametrize("kind", [Disc, Hexagon])
@pytest.mark.parametrize("margin", [0, 2e-3])
def test_an_overlap_names_the_pair_and_a_radius_that_fits(kind, margin):
    def worn(radius):
        return Electrode(kind(radius), Insulator(margin=margin))

    with pytest.raises(InputError, match=r"at \w+ and \w+ overlap") as refused:
        solve(SPHERE, CAP, worn(0.02))
    fitting = 1e-3 * float(str(refused.value).split("fits is ")[1].split()[0])
    assert len(solve(SPHERE, CAP, worn(fitting)).names) == 64
    with pytest.raises(InputError, match="overlap"):
        solve(SPHERE, CAP, worn(fitting + 2e-5))
    with pytest.warns(BemcapWarning, match="largest radius that fits"):
        solve(SPHERE, CAP, worn(0.02), reading="mean")


def test_strips_overlap_or_not_by_their_rotation():
    sites, strip = on_equator(0, 0.015), Electrode(Rectangle((0.02, 0.005)), DRY)
    with pytest.raises(InputError, match=r"E0 and E1 overlap: their centres are 15\.00 mm apart"):
        solve(SPHERE, sites, strip)
    assert solve(SPHERE, sites, strip.turned(np.pi / 2)).names == ("E0", "E1")


def test_a_coarse_mesh_is_doubted_for_the_electrodes_that_need_a_finer_one(galerkin):
    with pytest.warns(BemcapWarning, match=r"too coarse.*Edges under 10 mm.*subdivisions = 4"):
        solve(SPHERE, FEW, electrode_preset("tripolar"), method="galerkin", refine=False)
    with pytest.warns(BemcapWarning, match=r"too coarse.*subdivisions = 3"):
        solve(Head.sphere(subdivisions=1), FEW, method="galerkin")
    with warnings.catch_warnings(action="error"):
        solve(galerkin, FEW)
        solve(galerkin, FEW, electrode_preset("tripolar"))
        solve(SPHERE, FEW, electrode_preset("tripolar"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reading": "ful"}, "Did you mean 'full'"),
        ({"frequency": -1}, "zero or more"),
        ({"electrode": Disc(0.01)}, "must be an Electrode or a mapping"),
        ({"electrode": {"Cz": Electrode(Disc(0.01))}}, "no electrode for C1 and 4 more"),
        ({"electrode": Electrode(Disc(0.2))}, "wrap round the head"),
        ({"ground": "Oz"}, "ground must be a site"),
        ({"amplifier": 1e9}, "must be an Amplifier"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        solve(SPHERE, FEW, **options)
