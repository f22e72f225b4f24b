"""The likelihood region, against the ellipsoid, a plain least-squares scan, and noisy fits."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2, f

import bemcap
from bemcap import Dipole, InputError, fit_dipole, likelihood_region
from bemcap.inverse.likelihood.lattice import fill
from bemcap.view.scenes.likelihood_glyph import region_skin

pytestmark = pytest.mark.filterwarnings("ignore::bemcap.BemcapWarning")

DIPOLE = Dipole([0.02, 0.01, 0.055], [0, 10e-9, 40e-9])
SETTINGS = ["layout.positions=biosemi32", "solver.reading=point"]
OPTIONS = [part for setting in SETTINGS for part in ("--set", setting)]


@pytest.fixture(scope="module")
def field():
    return bemcap.Setup(bemcap.Study.load(settings=SETTINGS)).field()


def noisy(field, noise, seed=0, dipole=DIPOLE):
    return field.potentials(dipole) + np.random.default_rng(seed).normal(0, noise, len(field.names))


@pytest.fixture(scope="module")
def faint(field):
    volts = noisy(field, 0.8e-6)
    return volts, fit_dipole(field, volts, 0.8e-6).likelihood_region()


@pytest.mark.parametrize("is_known", [True, False])
def test_at_high_snr_it_is_the_ellipsoid(field, is_known):
    fit = fit_dipole(field, noisy(field, 1e-8), 1e-8 if is_known else None)
    region, ellipsoid = fit.likelihood_region(0.95), fit.ellipsoid(0.95)
    assert region.threshold == pytest.approx(
        chi2.ppf(0.95, 3) if is_known else 3 * f.ppf(0.95, 3, 25)
    )
    assert region.equivalent_radius == pytest.approx(ellipsoid.equivalent_radius, rel=0.01)
    tips = ellipsoid.semi_axes[:, None] * ellipsoid.axes
    assert region.contains(ellipsoid.centre + 0.98 * tips).all()
    assert not region.contains(ellipsoid.centre + 1.02 * tips).any()
    assert (len(region.pieces), region.is_cut) == (1, False)


def test_it_is_what_a_plain_scan_finds(field, faint):
    volts, region = faint
    points = np.random.default_rng(0).uniform(
        *(region.extent + np.array([[-4e-3], [4e-3]])), (3000, 3)
    )
    in_brain = field.head.depth(points) > 1e-5
    gains = field.gain(np.vstack([region.pieces[0].position, points[in_brain]]))
    gains = (gains - gains.mean(axis=0)).reshape(32, -1, 3).swapaxes(0, 1)
    misfits = np.array([np.linalg.lstsq(gain, volts - volts.mean())[1][0] for gain in gains])
    assert misfits.argmin() == 0
    inside = in_brain.copy()
    inside[in_brain] = (misfits[1:] - misfits[0]) / 0.8e-6**2 <= region.threshold
    assert region.contains(points).tolist() == inside.tolist()
    assert region.volume == pytest.approx(inside.mean() * np.ptp(points, axis=0).prod(), rel=0.08)


def test_its_skin_holds_its_volume(faint):
    _, region = faint
    mesh = region_skin(region).mesh
    assert mesh.volume == pytest.approx(region.volume, rel=0.05)
    assert (((mesh.points - mesh.center) * mesh["Normals"]).sum(axis=1) > 0).mean() > 0.95


def test_a_mirror_image_is_a_second_piece():
    cap = bemcap.Layout.standard("biosemi64").pick(
        ["Fpz", "AFz", "Fz", "FCz", "Cz", "CPz", "Pz", "POz", "Oz"]
    )
    midline = bemcap.solve(bemcap.Head.sphere(), cap, reading="point")
    dipole = Dipole([0.03, 0, 0.065], [0, 50e-9, 50e-9])
    region = likelihood_region(midline, dipole, 1e-9)
    left, right = sorted(region.pieces, key=lambda piece: piece.position[0])
    assert left.volume == pytest.approx(right.volume, rel=0.1)
    assert region.contains([[0.03, 0, 0.065], [-0.03, 0, 0.065], [0, 0, 0.065]]).tolist() == [
        1,
        1,
        0,
    ]
    assert "in 2 pieces" in repr(region)


def test_it_passes_the_margin_but_not_the_surface(field):
    shallow = Dipole([0, 0, 0.085], [0, 0, 50e-9])
    region = fit_dipole(field, field.potentials(shallow), 0.4e-6, margin=0.01).likelihood_region()
    assert region.contains([[0, 0, 0.085], [0, 0, 0.0875]]).tolist() == [True, False]
    assert region.is_cut


def test_a_ring_is_followed_all_the_way_round():
    def level(points):
        return ((np.hypot(*points[:, :2].T) - 10) ** 2 + points[:, 2] ** 2) / 4

    found = fill(level, np.array([[10.0, 0, 0]]), 0.11 * np.eye(3))  # too fine, so it is coarsened
    assert len(found.cells) * np.linalg.det(found.edges) == pytest.approx(80 * np.pi**2, rel=0.03)
    assert not found.pieces.any()


def test_it_covers_where_the_ellipsoid_does_not(field):
    deep = Dipole([0, 0, 0.04], [0, 0, 20e-9])
    scatter = bemcap.monte_carlo(field, deep, 0.4e-6, trials=250, seed=1)
    assert scatter.coverage[0] < 0.8
    assert 0.87 <= scatter.region_coverage <= 0.93
    assert likelihood_region(field, deep, 0.4e-6).threshold > chi2.ppf(0.9, 3) + 0.3


def test_it_counts_variation_as_the_weighted_ellipsoid_does():
    varied = [*SETTINGS, "variation.skull=1.02", "variation.sites=0.2mm"]
    setup = bemcap.Setup(bemcap.Study.load(settings=varied))
    problem = setup.field(), setup.field().potentials(DIPOLE), 1e-8
    uncertainty = bemcap.model_uncertainty(setup)
    weighted = fit_dipole(*problem, uncertainty=uncertainty, weighted=True)
    radius = weighted.ellipsoid().equivalent_radius
    assert radius > 1.2 * fit_dipole(*problem).ellipsoid().equivalent_radius
    for fit in (weighted, fit_dipole(*problem, uncertainty=uncertainty)):
        region = fit.likelihood_region()
        assert region.counts_variation
        assert region.equivalent_radius == pytest.approx(radius, rel=0.02)


@pytest.mark.parametrize("fixed", [True, DIPOLE.position])
def test_a_fixed_dipole_has_none(field, fixed):
    volts = np.outer(field.potentials(DIPOLE), [1, 2])
    with pytest.raises(InputError, match="one free dipole at one instant"):
        bemcap.fit_window(field, volts, 1e-7, fixed=fixed)[0].likelihood_region()


def test_the_commands_give_it_only_where_the_linear_bound_fails(
    cli, field, faint, tmp_path, monkeypatch
):
    volts, region = faint
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"name": field.names, "volts": volts}).to_csv("eeg.csv", index=False)
    run = cli("fit", "--data", "eeg.csv", *OPTIONS, "--set", "noise.std=0.8uV", "--json")
    assert run.json["likelihood_region"]["volume"] == pytest.approx(region.volume, rel=0.01)
    assert "linear bound fails" in run.err
    assert "likelihood region of a typical fit" in cli("bound", *OPTIONS).out
    quiet = cli("bound", *OPTIONS, "--set", "noise.std=0.02uV", "--monte-carlo", "10", "--json")
    assert quiet.json["likelihood_region"] is None
    assert quiet.json["monte_carlo"]["region_coverage"] >= 0.7
