"""One dipole's response, solved forward, against the lead field and the head's whole matrix."""

from dataclasses import replace

import numpy as np
import pytest

import bemcap
from bemcap import Amplifier, Contact, Dipole, Disc, Electrode, Head, Layout, couple
from bemcap.forward.mutual_impedance import WeakReaction, head_reaction
from bemcap.forward.scalp_loading import Coupled

pytestmark = pytest.mark.filterwarnings("ignore:The scalp mesh is too coarse")

CAP = Layout.standard("biosemi32").pick(["Cz", "C3", "Pz", "Fz", "T8"])
DIPOLE = Dipole([0.005, 0, 0.075], [5e-9, 0, 20e-9])
CAPACITIVE = bemcap.electrode_preset("capacitive-disc")


@pytest.fixture(scope="module")
def solver():
    return bemcap.solve_head(Head.sphere(), "galerkin", refine=False)


@pytest.mark.parametrize("amplifier", [None, Amplifier(input_resistance=1e8)])
def test_one_step_gives_what_a_weak_reactions_matrix_does(solver, amplifier):
    """The matrix is made symmetric, so they differ by a share of the mesh's error."""
    weak = couple(solver, CAP, CAPACITIVE, amplifier=amplifier)
    assert isinstance(weak.network.reaction, WeakReaction)
    matrix = head_reaction(solver, weak.network.wiring.footprints)
    found = weak.respond(DIPOLE)
    expected = Coupled(replace(weak.network, reaction=matrix)).respond(DIPOLE)
    assert abs(found.volts - expected.volts).max() < 1e-9 * abs(expected.volts).max()
    assert found.scalp_change == pytest.approx(expected.scalp_change, rel=5e-3, abs=0)


def test_one_step_on_a_fine_mesh_agrees_with_the_series():
    """A lag of 1e-9 rad, all of which is the head's reaction."""
    found, exact = (
        couple(Head.sphere(subdivisions=4), CAP, CAPACITIVE, method=method).respond(DIPOLE)
        for method in ("galerkin", "analytic")
    )
    assert abs(found.volts.imag - exact.volts.imag).max() < 0.01 * abs(exact.volts.imag).max()
    assert found.scalp_change == pytest.approx(exact.scalp_change, rel=0.01, abs=0)


def test_one_step_gives_the_change_between_distant_electrodes(solver):
    """With an amplifier's currents the smooth part of the head's response is most of it."""
    weak = couple(solver, CAP, CAPACITIVE, amplifier=Amplifier(input_resistance=1e8)).network
    bare = solver.bare(DIPOLE.position, DIPOLE.moment).read(weak.patterns)
    moments, change, *_ = weak.state(bare)
    expected = -weak.reaction.impedance @ moments
    assert abs(change - expected).max() < 5e-3 * abs(expected).max()


@pytest.mark.parametrize("specific", [1e-3, 1.0], ids=["wet", "dry"])
def test_strong_coupling_gives_the_lead_fields_volts(solver, specific):
    worn, amplifier = Electrode(Disc(8e-3), Contact(specific)), Amplifier(input_resistance=1e6)
    found = couple(solver, CAP, worn, amplifier=amplifier).respond(DIPOLE).volts
    field = bemcap.solve(solver, CAP, worn, amplifier=amplifier, reference="scalp")
    assert abs(found - field.potentials(DIPOLE)).max() < 1e-5 * abs(found).max()


def test_a_reaction_that_grows_with_frequency_is_then_solved_in_full(solver):
    found = couple(solver, CAP, CAPACITIVE).retuned(1e6)
    expected = couple(solver, CAP, CAPACITIVE, frequency=1e6)
    assert not isinstance(found.network.reaction, WeakReaction)
    np.testing.assert_allclose(found.respond(DIPOLE).volts, expected.respond(DIPOLE).volts)
