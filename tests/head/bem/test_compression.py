"""Heads just large enough to be compressed, against the same heads held densely."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scalp_gains import AXES, SITES, relative_errors, sources_at, spiral

from bemcap import ConvergenceError, Head, InputError, Surface, ball, solve_head
from bemcap.geometry.spheres import hull
from bemcap.head.bem.compression.matrix import CompressedLayer
from bemcap.head.bem.dense_matrix import DenseLayer
from bemcap.head.solver_protocol import ScalpWeights

SOURCES = sources_at(0.04, 0.084) * AXES
SIZES = {0.087: 1100, 0.092: 700, 0.1: 1000}
HEAD = Head.from_surfaces(
    [Surface(r * AXES * spiral(n), hull(spiral(n)).faces) for r, n in SIZES.items()]
)
FAR = [10, 20, 30]
WEIGHTS = ScalpWeights.at(HEAD.project(SITES * AXES)[0][:12])


@pytest.fixture(scope="module")
def compressed():
    solver = solve_head(HEAD)
    assert isinstance(solver.assembled(), CompressedLayer)
    return solver


@pytest.fixture(scope="module")
def dense(compressed):
    layer = DenseLayer.assemble(compressed.assembled().unknowns)
    solver = replace(compressed, assembled=lambda: layer)
    solver.factorise()
    return solver


def difference(a, b):
    return relative_errors(a.gain(WEIGHTS).at(SOURCES), b.gain(WEIGHTS).at(SOURCES)).max()


def test_the_default_tolerance_adds_next_to_nothing(compressed, dense):
    assert difference(compressed, dense) < 1e-4


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3])
def test_the_error_follows_the_tolerance(dense, tolerance):
    assert tolerance / 100 < difference(solve_head(HEAD, tolerance=tolerance), dense) < tolerance


def test_complex_tissue(compressed, dense):
    tissue = replace(HEAD, permittivity=[1e5, 1e4, 1e5])
    iterated, factorised = (solver.retuned(3e4, tissue) for solver in (compressed, dense))
    factorised.factorise()
    assert difference(iterated, factorised) < 1e-4


@pytest.mark.parametrize("tests", [slice(0, 2800), slice(1800, 2800), slice(0, 1100)])
@pytest.mark.parametrize("sources", [slice(0, 2800), slice(0, 1100)])
def test_products_from_either_side_are_those_of_the_whole_matrix(compressed, dense, tests, sources):
    random, layers = np.random.default_rng(0), (compressed.assembled(), dense.assembled())
    for product, span, columns in (("times", sources, 3), ("transposed_times", tests, 70)):
        values = random.normal(size=(span.stop - span.start, columns)).astype(np.float32)
        found, true = (getattr(layer, product)(values, tests, sources) for layer in layers)
        assert abs(found - true).max() < 5e-5 * layers[0].unknowns.whole.areas.max()


@pytest.mark.parametrize(
    ("head", "method"),
    [
        (
            Head.from_surfaces([ball(0.02, FAR, 4), ball(0.1, FAR, 2), ball(0.2, FAR, 0)]),
            "galerkin",
        ),
        (Head.sphere(subdivisions=2).with_hole([0, 0, 0.1], 1e-3), "galerkin"),
        (Head.sphere().tessellated(), "centroid"),
    ],
    ids=["triangles of very different sizes, far from the origin", "a narrow hole", "constants"],
)
def test_awkward_meshes_keep_to_the_tolerance(head, method):
    solver = solve_head(head, method, refine=False)
    assert isinstance(solver.assembled(), CompressedLayer)
    layer = DenseLayer.assemble(solver.assembled().unknowns)
    brain, scalp = head.surfaces[0].vertices, head.surfaces[-1].centroids
    weights = ScalpWeights.at(scalp[:: len(scalp) // 8])
    sources = 0.8 * brain[:: len(brain) // 8] + 0.2 * brain.mean(axis=0)
    gains = (
        s.gain(weights).at(sources) for s in (solver, replace(solver, assembled=lambda: layer))
    )
    assert relative_errors(*gains).max() < 1e-4


def test_blocks_that_would_not_fit_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr("bemcap.head.bem.compression.matrix.available_memory", lambda: 3e7)
    with pytest.raises(InputError, match="its 2,800 unknowns need about"):
        solve_head(HEAD).gain(WEIGHTS)


def test_the_memory_grows_as_the_mesh():
    def held(subdivisions):
        layer = solve_head(
            Head.from_surfaces([ball(0.1, [0, 0, 0], subdivisions)], [1])
        ).assembled()
        return (
            layer.entries.size + sum(each.entries.size for each in layer.bases)
        ) / 4**subdivisions

    assert held(6) < 1.1 * held(5)


def test_many_sources_get_the_gain_that_each_gets_alone():
    solver = solve_head(replace(HEAD, conductivity=[0.33, 0.2, 0.33]))  # all 2,800 hold a charge
    gain = solver.gain(WEIGHTS).mixed(np.exp(1j * np.arange(36).reshape(3, 12)))
    depths = np.random.default_rng(0).uniform(0, 1, (401, 1)) ** 3
    sources = 0.0865 * (1 - depths) * spiral(401) * AXES
    apart = np.concatenate([gain.at(some) for some in np.array_split(sources, 20)], axis=1)
    assert 0 < relative_errors(gain.at(sources), apart).max() < 1e-5


def test_threads_change_nothing(compressed, monkeypatch):
    monkeypatch.setattr(numba, "get_num_threads", lambda: 1)
    alone = compressed.gain(WEIGHTS).at(SOURCES)
    monkeypatch.setattr(numba, "get_num_threads", lambda: 3)
    together = solve_head(HEAD).gain(WEIGHTS).at(SOURCES)
    assert relative_errors(together, alone).max() < 1e-5


def test_a_solve_that_does_not_converge_is_an_error(compressed, monkeypatch):
    monkeypatch.setattr("bemcap.head.bem.krylov._MAX_STEPS", 2)
    with pytest.raises(ConvergenceError, match="did not converge: after 2 steps"):
        replace(compressed).gain(WEIGHTS)  # without the solutions that it remembers


def test_every_surface_maps_a_constant_exactly(compressed):
    layer = compressed.assembled()
    unknowns = layer.unknowns
    whole = slice(0, len(unknowns.whole))
    sums = layer.times(unknowns.spread(np.eye(3)), whole, whole)
    inside = np.repeat([[0.5, 1, 1], [0, 0.5, 1], [0, 0, 0.5]], list(SIZES.values()), axis=0)
    np.testing.assert_allclose(sums / unknowns.whole.areas[:, None], inside, atol=2e-6)
