"""Electrodes on tightly curved and folded skin, against closed forms."""

import numpy as np
import pytest
from folded_skin import MM, bore, head_of, path, revolved, rod, slab
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j1

import bemcap
from bemcap.forward.footprints import Footprints
from bemcap.forward.overlap import describe_overlap, overlapping
from bemcap.forward.wrapping import carry, curvatures, folds_at, frames_at
from bemcap.geometry.quadrature import SEVEN_POINTS
from bemcap.geometry.skin.walks import laid_on
from bemcap.geometry.surface import tangent_frames
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.scalp_interpolation import reading_matrix
from bemcap.head.solver_protocol import ScalpWeights

ROD, BORE, SLAB = head_of(rod(around=48)), head_of(bore(around=48)), head_of(slab())
TURNS = np.exp(2j * np.pi * np.arange(24) / 24)
RING = np.column_stack([TURNS.real, TURNS.imag])


def on_cylinder(radius, angle, z):
    return np.stack(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), z), axis=-1)


def worn(head, points, shape, rotation=0.0):
    electrode = bemcap.Electrode(shape, bemcap.Contact(impedance=1e4), rotation=rotation)
    names = tuple("ABCD"[: len(points)])
    return Footprints(head, names, *head.project(points), (electrode,) * len(points))


@pytest.mark.parametrize(("head", "radius"), [(ROD, 4 * MM), (BORE, 3.5 * MM)])
@given(angle=st.floats(0, 6.3), z=st.floats(-MM, MM), size=st.floats(3 * MM, 8 * MM))
def test_a_footprint_is_rolled_round_a_cylinder(head, radius, angle, z, size):
    site, normal = head.project(on_cylinder(radius, angle, z))
    steps = size * RING @ frames_at(head, site, normal)[0]
    start = np.arctan2(site[0, 1], site[0, 0])
    around = steps @ [-np.sin(start), np.cos(start), 0]
    expected = on_cylinder(radius, start + around / radius, site[0, 2] + steps[:, 2])
    assert abs(carry(head, site, size * RING)[0] - expected).max() < 0.02 * MM


def test_a_footprint_goes_round_the_edge_of_a_slab_and_not_through_it():
    site = np.array([[13 * MM, 0.1 * MM, MM]])
    beyond = carry(SLAB, site, np.array([[(2 + np.pi + 3) * MM, 0], [(2 + np.pi / 2) * MM, 0]]))[0]
    assert np.hypot(*beyond[:, :2].T) == pytest.approx([12 * MM, 16 * MM], abs=0.05 * MM)
    assert beyond[:, 2] == pytest.approx([-MM, 0], abs=0.03 * MM)
    flat = carry(SLAB, np.array([[0, 0, MM]]), 10 * MM * RING)[0]
    assert flat == pytest.approx(np.c_[10 * MM * RING, np.full(24, MM)], abs=1e-8)


def test_walks_on_a_small_sphere_are_great_circles():
    mesh = bemcap.ball(4 * MM, subdivisions=4)
    sites = np.vstack([mesh.vertices[[0, 100]], mesh.centroids[[7]]])
    frames = tangent_frames(normals := mesh.nearest(sites).normals)
    expected = 4 * MM * (np.cos(1.5) * normals[:, None] + np.sin(1.5) * RING @ frames)
    found = laid_on(mesh, sites, frames, 6 * MM * RING).points
    errors = np.linalg.norm(found - expected.reshape(-1, 3), axis=1) / mesh.edge_lengths.mean()
    # A walk along a row of vertices passes them all on one side, and each turns it a little.
    assert np.median(errors) < 0.05
    assert errors.max() < 0.4


@pytest.mark.parametrize(
    ("head", "site", "expected"),
    [(ROD, [4, 0.3, 0], 1 / 8), (BORE, [0.3, 3.5, 0], -1 / 7), (SLAB, [5, 0, 1], 0)],
)
def test_the_curvature_is_the_mean_curvature_under_the_electrode(head, site, expected):
    found = curvatures(head, *head.project(np.multiply(site, MM)), 2.5 * MM)
    assert found * MM == pytest.approx(expected, rel=0.02, abs=1e-6)


def test_a_cap_on_the_template_meets_no_fold():
    head = bemcap.fsaverage()
    sites = bemcap.Layout.standard("biosemi64+ceegrid").on(head).positions
    assert not folds_at(head, *head.project(sites), 10 * MM).any()


def test_electrodes_on_either_side_of_a_slab_overlap_only_round_its_edge():
    middle = worn(SLAB, MM * np.array([[0, 0, 1], [0, 0, -1]]), bemcap.Disc(6 * MM))
    assert describe_overlap(middle) is None
    assert not overlapping(middle)[0, 1]
    edge = MM * np.array([[13, 0.2, 1], [13, 0.2, -1]])  # 4 + π mm apart
    assert describe_overlap(worn(SLAB, edge, bemcap.Disc(3.5 * MM))) is None
    assert "are 7.1" in describe_overlap(touching := worn(SLAB, edge, bemcap.Disc(3.65 * MM)))
    assert overlapping(touching)[0, 1]


def test_rectangles_lie_along_a_canal_and_fit_by_its_circumference():
    sites = on_cylinder(3.5 * MM, 0.1 + np.arange(4) * np.pi / 2, 0)  # 5.5 mm apart
    assert describe_overlap(worn(BORE, sites, bemcap.Rectangle((5.4 * MM, 9 * MM)))) is None
    assert describe_overlap(worn(BORE, sites, bemcap.Rectangle((5.6 * MM, 2 * MM))))
    assert describe_overlap(worn(BORE, sites, bemcap.Rectangle((2 * MM, 5.6 * MM)), np.pi / 2))


def test_an_electrode_may_not_meet_itself_round_a_canal():
    site = on_cylinder(3.5 * MM, np.array([0.1]), 2 * MM)
    assert worn(BORE, site, bemcap.Rectangle((20 * MM, 3 * MM))).groups
    with pytest.raises(bemcap.InputError, match="meet itself"):
        worn(BORE, site, bemcap.Rectangle((24 * MM, 3 * MM))).groups  # noqa: B018


def test_an_insulator_whose_sites_curve_very_differently_is_doubted():
    sites = MM * np.array([[3.5, 0, 0], [15, 0, 0], [0, 15, 0]])
    electrodes = (bemcap.Electrode(bemcap.Disc(2 * MM), bemcap.Insulator()),) * 3
    with pytest.warns(bemcap.BemcapWarning, match="capacitance at A about 1[78]%"):
        assert Footprints(BORE, ("A", "B", "C"), *BORE.project(sites), electrodes).groups


@pytest.mark.parametrize("linear", [True, False])
def test_a_reading_takes_nothing_from_the_skin_behind_a_fold(linear):
    outline = [(0, -5), (15, -5), (15, -3), (3, -3), (3, -2), (15, -2), (15, 0), (0, 0)]
    scalp = Basis(mesh := revolved(path(MM * np.array(outline), 2 * MM), 40), linear)

    def potential(points):  # the lower fin is 2 V apart from the upper
        return points @ [60, 50, 70] + np.tanh(2000 * (points[..., 2] + 2.5 * MM))

    corners, weights = SEVEN_POINTS[:, :3], SEVEN_POINTS[:, 3] / SEVEN_POINTS[:, 3].sum()
    shares = (potential(corners @ mesh.corners) * weights) @ corners * mesh.areas[:, None]
    integrals = np.bincount(scalp.functions.ravel(), shares.ravel())
    sites = on_cylinder(np.linspace(7, 11, 9) * MM, np.arange(9), 0)
    read = reading_matrix(scalp, ScalpWeights.at(sites)) @ integrals
    assert read == pytest.approx(potential(sites), abs=2e-3)


def test_the_impedance_through_a_thin_slab_is_that_of_the_closed_form():
    """Even currents through opposite discs; the field dies away long before the rim."""
    radius, half, conductivity = 1.5 * MM, 1.5 * MM, 0.33
    head = head_of(slab(9 * MM, half, around=36, step=0.75 * MM, bend=4))
    electrode = bemcap.Electrode(bemcap.Disc(radius), bemcap.Contact(impedance=1e6))
    layout = bemcap.Layout(["A", "B"], [[3 * MM, 0, half], [3 * MM, 0, -half]])
    driven = bemcap.Stimulator(head, layout, electrode).drive({"A": 1e-6, "B": -1e-6})
    x = np.arange(0.005, 2000, 0.01)
    expected = (
        4 / (np.pi * conductivity * radius) * 0.01 * (j1(x) / x) ** 2 @ np.tanh(x * half / radius)
    )
    assert (driven.volts[0] - driven.volts[1]).real / 1e-6 - 2e6 == pytest.approx(
        expected, rel=0.01
    )
