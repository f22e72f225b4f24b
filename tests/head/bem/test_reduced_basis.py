"""Retuned solvers combine their earlier solutions, and still agree with a solver of their own."""

from dataclasses import replace

import numpy as np
import pytest
from scalp_gains import AXES, SITES, relative_errors, sources_at, spiral

from bemcap import Head, Surface, solve_head
from bemcap.geometry.spheres import hull
from bemcap.head.bem.equations import System
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.head.solvers import DEFAULT_TOLERANCE
from bemcap.study.sweeps.grid import Grid

SIZES = {0.087: 900, 0.092: 850, 0.1: 900}  # just large enough to be iterated
HEAD = Head.from_surfaces(
    [Surface(r * AXES * spiral(n), hull(spiral(n)).faces) for r, n in SIZES.items()]
)
SOURCES = sources_at(0.04, 0.083)[::6] * AXES
DIPOLE = SOURCES[5], np.array([1e-8, 0, 2e-8])
# The last channel reads nothing at all.
WEIGHTS = replace(ScalpWeights.at(HEAD.project(SITES * AXES)[0][::11]), mixing=np.eye(4, 3))


@pytest.fixture(scope="module")
def assembled():
    return solve_head(HEAD, refine=False)


@pytest.fixture
def solver(assembled):
    return replace(assembled)  # which remembers nothing


@pytest.fixture
def solves(monkeypatch):
    """Grows with each solve of the whole head."""
    counted, inverse = [], System.inverse

    def counting(system, right, *others):
        counted.extend([1] * (len(right) == sum(SIZES.values())))
        return inverse(system, right, *others)

    monkeypatch.setattr(System, "inverse", counting)
    return counted


def gains(solver):
    return solver.gain(WEIGHTS).at(SOURCES)


def alone(solver):
    """On the same operator, with no earlier solutions, and iterated much further."""
    return replace(solver, tolerance=2e-6)


def error(solver):
    return relative_errors(gains(solver), gains(alone(solver))).max()


def in_a_sweeps_order(values):
    return [values[batch[0][0]] for batch in Grid({"head.conductivity[1]": values}).batches(1)]


def test_a_sweep_takes_the_ends_first_and_then_halves_the_gaps():
    assert in_a_sweeps_order([1, 2, 3, 4, 5, 6]) == [1, 6, 3, 2, 4, 5]
    assert in_a_sweeps_order([1]) == [1]


def test_a_few_solves_serve_a_sweep_of_the_skull(solver, solves):
    skulls = in_a_sweeps_order(np.geomspace(0.002, 0.05, 24).tolist())
    heads = [solver.retuned(10, replace(HEAD, conductivity=[0.33, each, 0.33])) for each in skulls]
    found = [gains(each) for each in heads]
    assert len(solves) <= 9
    for k in (10, 23):
        assert relative_errors(found[k], gains(alone(heads[k]))).max() < DEFAULT_TOLERANCE


def test_and_a_sweep_of_frequency(solver, solves):
    lossy = solver.retuned(10, replace(HEAD, permittivity=[1e5, 1e4, 1e5]))
    for frequency in in_a_sweeps_order(np.geomspace(10, 1e4, 16).tolist()):
        gains(latest := lossy.retuned(frequency))
    assert len(solves) <= 7
    assert error(latest) < DEFAULT_TOLERANCE


def test_and_one_dipole_solved_forward(solver, solves):
    for skull in in_a_sweeps_order(np.geomspace(0.003, 0.01, 10).tolist()):
        latest = solver.retuned(10, replace(HEAD, conductivity=[0.33, skull, 0.33]))
        found = latest.bare(*DIPOLE).read(WEIGHTS)
    assert len(solves) <= 6
    expected = gains(alone(latest))[:, 5] @ DIPOLE[1]
    assert abs(found - expected).max() < DEFAULT_TOLERANCE * abs(expected).max()


def test_a_small_imaginary_part_keeps_its_digits(solver):
    gains(solver)
    lagging = replace(WEIGHTS, mixing=WEIGHTS.mixing + 1e-5j * np.eye(4, 3)[:, ::-1])
    found, expected = (each.gain(lagging).at(SOURCES).imag for each in (solver, alone(solver)))
    assert relative_errors(found, expected).max() < DEFAULT_TOLERANCE


def test_any_tissues_in_any_order_with_a_basis_that_fills(solver, monkeypatch):
    monkeypatch.setattr("bemcap.head.bem.solving.shared_work.MOST_VECTORS", 6)
    random = np.random.default_rng(0)
    for turn in range(9):
        conductivity = [0.33, 0.01, 0.33] * np.exp(random.normal(size=3))
        permittivity = 1e6 * random.uniform(size=3) if turn % 4 == 3 else None
        head = replace(HEAD, conductivity=conductivity, permittivity=permittivity)
        gains(latest := solver.retuned(1e3, head))
        if turn > 5:
            assert error(latest) < DEFAULT_TOLERANCE
