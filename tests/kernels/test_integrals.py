"""The closed forms over one triangle, against brute-force quadrature and exact values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bemcap.geometry.quadrature import SEVEN_POINTS, quartered
from bemcap.geometry.spheres import icosphere
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.charge_gain import single_layer
from bemcap.kernels import elementary
from bemcap.kernels.bem import triangle
from bemcap.kernels.jit import kernel

RULE = SEVEN_POINTS
for _ in range(5):
    RULE = quartered(RULE)


@kernel
def log_and_angle(size, y, x):
    return elementary.log(size), elementary.atan2(y, x)


@kernel
def closed_forms(corners, x, potential, derivatives):
    t = triangle.triangle(corners)
    s = triangle.integrals_at(t, x)
    triangle.single_layer(t, s, potential)
    triangle.single_layer_gradient(t, s, derivatives)
    triangle.single_layer_hessian(t, s, derivatives)
    return triangle.double_layers(t, s), s.solid_angle


@given(st.floats(1e-300, 1e300))
def test_the_logarithm(x):
    assert log_and_angle(x, 0.0, 1.0)[0] == pytest.approx(math.log(x), rel=1e-13, abs=1e-13)


@given(st.floats(-math.pi, math.pi), st.floats(1e-100, 1e100))
def test_the_arctangent(angle, radius):
    y, x = radius * math.sin(angle), radius * math.cos(angle)
    assert log_and_angle(1.0, y, x)[1] == pytest.approx(math.atan2(y, x), abs=1e-13)


@given(st.integers(0, 2**32))
def test_layers_and_their_derivatives_are_their_integrals(seed):
    random = np.random.default_rng(seed)
    corners = np.eye(3) + random.uniform(-0.3, 0.3, (3, 3))
    t = triangle.triangle(corners)
    height = random.choice([-1, 1]) * random.uniform(0.3, 2)
    x = random.dirichlet(np.ones(3)) @ (2 * corners) - corners.mean(axis=0)
    x -= height * np.array(t.normal)
    d = RULE[:, :3] @ corners - x
    r = np.linalg.norm(d, axis=1, keepdims=True)
    hats = (t.area * RULE[:, 3:] * RULE[:, :3]).T
    hessian = 3 * d[:, [0, 0, 0, 1, 1]] * d[:, [0, 1, 2, 1, 2]] / r**5 - [1, 0, 0, 1, 0] / r**3

    potential, out = np.empty((2, 3, 8))
    double, _ = closed_forms(corners, tuple(x), potential, out)
    np.testing.assert_allclose(double, hats @ (height / r[:, 0] ** 3), atol=1e-8)
    np.testing.assert_allclose(potential[:, :1], hats @ (1 / r), atol=1e-8)
    np.testing.assert_allclose(out, hats @ np.hstack([d / r**3, hessian]), atol=1e-7)


@pytest.mark.parametrize(("point", "share"), [((0.2, 0.1, 0.9), 1), ((0.2, 0.1, 1.01), 0)])
def test_a_closed_surface_subtends_all_or_nothing(point, share):
    angles = [closed_forms(c, point, *np.empty((2, 3, 8)))[1] for c in icosphere(1).corners.copy()]
    assert sum(angles) / (4 * np.pi) == pytest.approx(share, abs=1e-12)


def test_the_potential_is_continuous_onto_corners_and_edges():
    mesh = icosphere(1)
    points = np.array([mesh.vertices[0], mesh.vertices[mesh.edges[0]].mean(axis=0)])
    on, under = (single_layer(Basis(mesh, True), scale * points, 1) for scale in (1, 1 - 1e-9))
    np.testing.assert_allclose(on, under, atol=1e-7)
