"""A solve from the source forward gives what the reciprocal solves of the channels give."""

from dataclasses import replace

import numpy as np
import pytest
from scalp_gains import SITES, ellipsoids
from scipy import sparse

from bemcap import Head, ball, solve_head
from bemcap.head.solver_protocol import ScalpWeights

SMALL = Head.sphere(subdivisions=2)
BRAIN, SKULL, SCALP = ([0.003, -0.002, z] for z in (0.078, 0.0885, 0.095))
MOMENT = np.array([0.5, -1, 2])
ANYWHERE = SMALL.with_source_region("head")
CASES = {
    "nested": (lambda: SMALL, BRAIN),
    "smooth": (lambda: ellipsoids(1, smooth=True), [0.003, -0.002, 0.07]),
    "no skull": (lambda: replace(SMALL, conductivity=[0.3, 0.4, 0.33]), BRAIN),
    "complex": (lambda: replace(SMALL, permittivity=[1e7, 1e6, 3e7]), BRAIN),
    "hole": (lambda: SMALL.with_hole([0, 0, 0.1], 0.02), BRAIN),
    "insulator": (lambda: SMALL.with_compartment(ball(0.02, [0, 0, 0.03], 1), 0), BRAIN),
    "brain of anywhere": (lambda: ANYWHERE, BRAIN),
    "skull": (lambda: ANYWHERE, SKULL),
    "scalp": (lambda: ANYWHERE, SCALP),
}


def mixed_channels(head, contacts):
    """Complex mixtures, with net currents, of sites and of contacts in the brain and the scalp."""
    inside = np.array([[0.01, 0.02, 0.05], 0.97 * head.project([0.1, 0, 0])[0][0]])
    points = np.vstack([head.project(SITES[:6])[0], inside[:contacts]])
    mixing = np.random.default_rng(0).normal(size=(4, len(points), 2)) @ [1, 1j]
    return replace(ScalpWeights.at(points, np.arange(len(points)) >= 6), mixing=mixing)


@pytest.mark.parametrize("case", CASES)
def test_one_dipole(case):
    head, position = CASES[case][0](), np.array(CASES[case][1])
    solver = solve_head(head, "galerkin", frequency=100)
    for contacts in (0, 2):
        weights = mixed_channels(solver.head, contacts)
        expected = solver.gain(weights).at(position[None])[:, 0] @ MOMENT
        found = solver.bare(position, MOMENT).read(weights)
        assert abs(found - expected).max() < 3e-5 * abs(expected).max()


@pytest.mark.parametrize("method", ["galerkin", "centroid", "analytic"])
def test_one_pattern_of_currents(method):
    solver = solve_head(SMALL, method)
    readers, sites = (ScalpWeights.at(solver.head.project(SITES[k::4])[0]) for k in (0, 1))
    readers = replace(readers, patterns=sparse.csr_array(readers.patterns[:3]))
    currents = np.random.default_rng(1).normal(size=(1, 8, 2)) @ [1, 1j]
    currents -= currents.mean()
    expected = solver.impedance(readers, sites) @ currents[0]
    found = solver.mild(replace(sites, mixing=currents)).read(readers)
    assert abs(found - expected).max() < 3e-5 * abs(expected).max()
