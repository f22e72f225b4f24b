"""The two boundary-element methods against the series, and against what physics demands."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scalp_gains import AXES, CAP, SITES, ellipsoids, point_gain, relative_errors, sources_at
from scipy.spatial.transform import Rotation

from bemcap import Head, InputError, Surface, solve, solve_head
from bemcap.head.solver_protocol import ScalpWeights

DEEP = sources_at(0.03, 0.06)
both_methods = pytest.mark.parametrize("method", ["galerkin", "centroid"])
SHELLS = {
    "one shell": {"radii": [0.1], "conductivity": [0.33]},
    "two shells": {"radii": [0.087, 0.1], "conductivity": [0.33, 0.05]},
    "three shells": {},
    "fluid": {"radii": [0.084, 0.087, 0.092, 0.1], "conductivity": [0.33, 1.79, 0.01, 0.33]},
    "no skull": {"conductivity": [0.1, 0.4, 1]},
    "a skull of 1e-4": {"conductivity": [0.33, 3.3e-5, 0.33]},
    "complex": {"permittivity": [1e5, 1e4, 1e5]},
}


def errors_by_level(shells, method, levels):
    truth = point_gain(Head.sphere(**shells), DEEP, frequency=3e4)
    heads = [Head.sphere(**shells, subdivisions=level) for level in levels]
    gains = [point_gain(head, DEEP, method, frequency=3e4) for head in heads]
    return [np.median(relative_errors(gain, truth)) for gain in gains]


@pytest.mark.parametrize("shells", SHELLS)
def test_galerkin_converges_at_second_order(shells):
    levels = (2, 3, 4) if shells == "a skull of 1e-4" else (1, 2, 3)  # that settles later
    errors = errors_by_level(SHELLS[shells], "galerkin", levels)
    order = -np.polyfit(levels, np.log2(errors), 1)[0]
    assert 1.8 < order < 2.5
    assert errors[levels.index(3)] < 0.013


@pytest.mark.parametrize("shells", ["one shell", "three shells", "complex"])
def test_the_centroid_method_improves_with_the_mesh(shells):
    errors = errors_by_level(SHELLS[shells], "centroid", (1, 2, 3))
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.03


@pytest.mark.parametrize("method", ["analytic", "galerkin", "centroid"])
def test_equal_conductivities_are_one_shell(method):
    three, one = (
        Head.sphere(r, [0.33] * len(r), subdivisions=2) for r in ([0.07, 0.09, 0.1], [0.1])
    )
    errors = relative_errors(point_gain(three, DEEP, method), point_gain(one, DEEP, method))
    assert errors.max() < 1e-5


@both_methods
@settings(max_examples=4)
@given(seed=st.integers(0, 2**16), scale=st.sampled_from([0.1, 1, 10]))
def test_the_gain_turns_shifts_and_scales_with_the_head(method, seed, scale):
    random = np.random.default_rng(seed)
    turn, shift = Rotation.random(rng=random).as_matrix(), random.uniform(-5, 5, 3)
    head, sites, sources = ellipsoids(2), SITES * AXES, DEEP * AXES

    def move(points):
        return scale * points @ turn.T + shift

    moved = Head.from_surfaces([Surface(move(s.vertices), s.faces) for s in head.surfaces])
    gain = point_gain(moved, move(sources), method, move(sites))
    expected = point_gain(head, sources, method, sites) @ turn.T / scale**2
    assert relative_errors(gain, expected).max() < 1e-4


@both_methods
def test_order_and_winding_do_not_matter(method):
    head = ellipsoids(2)
    brain, skull, scalp = head.surfaces
    shuffled = Head.from_surfaces([scalp.flipped(), brain, skull.flipped()])
    gains = [point_gain(each, DEEP * AXES, method) for each in (head, shuffled)]
    assert relative_errors(*gains).max() < 1e-4


@pytest.mark.parametrize("method", ["analytic", "galerkin"])
def test_a_reference_subtracts_one_channel_or_the_average(method):
    solver = solve_head(Head.sphere(subdivisions=2), method)
    scalp, average, site = (
        solve(solver, CAP, reading="point", reference=name).gain(DEEP)
        for name in ("scalp", "average", "E3")
    )
    np.testing.assert_allclose(average, scalp - scalp.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(site, scalp - scalp[3], atol=1e-9)


def test_current_and_reading_can_change_places():
    solver = solve_head(ellipsoids(3))
    sites = ScalpWeights.at(solver.head.project(SITES * AXES)[0])
    apart = ~np.eye(len(SITES), dtype=bool)
    impedance = solver.impedance(sites, sites)
    assert np.linalg.norm((impedance - impedance.T)[apart]) < 3e-3 * np.linalg.norm(
        impedance[apart]
    )


@pytest.mark.parametrize(("method", "limit"), [("galerkin", 0.004), ("centroid", 0.02)])
def test_the_scalps_impedance_is_that_of_the_series(method, limit):
    sides = ScalpWeights.at(SITES[::2]), ScalpWeights.at(SITES[1::2])
    mesh, series = (solve_head(Head.sphere(), m).impedance(*sides) for m in (method, "analytic"))
    assert np.linalg.norm(mesh - series) < limit * np.linalg.norm(series)


@both_methods
@pytest.mark.parametrize("depth", [0.004, 0.01, 0.04])
def test_the_derivative_is_that_of_finite_differences(method, depth):
    gain = solve_head(Head.sphere(subdivisions=2), method).gain(ScalpWeights.at(SITES))
    source, steps = (0.087 - depth) * np.array([0.36, 0.48, 0.8]), 1e-6 * np.eye(3)
    expected = (gain.at(source + steps) - gain.at(source - steps)).transpose(0, 2, 1) / 2e-6
    derivative = gain.with_derivative(source[None])[1][:, 0]
    # The derivative leaves out the slope of the blend between near and far rules.
    assert abs(derivative - expected).max() < 2e-3 * abs(expected).max()


def test_retuning_gives_what_a_new_solve_would():
    head = Head.sphere(subdivisions=2)
    tissue = replace(head, conductivity=[0.2, 0.02, 0.4], permittivity=[1e5, 1e3, 1e3])
    solver = solve_head(head, "galerkin")
    weights = ScalpWeights.at(solver.head.project(SITES)[0])
    assert not np.iscomplexobj(solver.gain(weights).at(DEEP))
    retuned = solver.retuned(1e4, tissue).gain(weights).at(DEEP)
    np.testing.assert_allclose(retuned, point_gain(tissue, DEEP, "galerkin", frequency=1e4))


def test_a_mesh_too_large_for_the_memory_is_refused_with_a_size_that_fits(monkeypatch):
    monkeypatch.setattr("bemcap.head.solvers.available_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"too large for the memory.* About 23,\d\d\d vertices"):
        solve_head(Head.sphere(subdivisions=7), "galerkin")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Head.sphere([0.1, 0.09], [1, 1]), "must grow"),
        (lambda: Head.sphere([0.0, 0.09], [1, 1]), "must be positive"),
        (lambda: Head.sphere(conductivity=[0.33, 0, 0.33]), "must be positive"),
        (lambda: Head.sphere(conductivity=[0.33, np.nan, 0.33]), "NaN"),
        (lambda: Head.sphere(conductivity=[0.33]), "3 shells but 1 value"),
        (lambda: solve_head(Head.sphere(), "galerkn"), "Did you mean 'galerkin'"),
        (lambda: solve_head(ellipsoids(1), "analytic"), "needs a spherical head"),
        (lambda: solve_head(Head.sphere(), tolerance=0), "tolerance must be"),
        (lambda: solve_head(Head.sphere(), frequency=-1), "zero or more"),
        (lambda: solve(Head.sphere(), CAP, reading="point").gain([0, 0, 0.09]), "3.00 mm beyond"),
        (lambda: solve(Head.sphere(), CAP, reading="point").gain([0, np.nan, 0]), "NaN"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
