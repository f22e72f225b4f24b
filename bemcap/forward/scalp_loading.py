"""What coupled electrodes read of one dipole, to the last digit, and what they do to the scalp."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bemcap.arguments import checked
from bemcap.arrays import Floats, Numbers
from bemcap.electrodes.electrode import Electrode, checked_frequency
from bemcap.electrodes.footprint.cyclic_matrices import from_modes, to_modes
from bemcap.electrodes.footprint.expansion import nodes_of
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout
from bemcap.formatting import counted, format_number, format_quantity, html_table
from bemcap.forward.coupling import CoupledSystem, State, reacts
from bemcap.forward.dipole import Dipole
from bemcap.forward.footprints import carry
from bemcap.forward.mutual_impedance import Reaction, WeakReaction, head_reaction
from bemcap.forward.solve import require_fit, solver_for, under_metal
from bemcap.forward.wiring import Wiring, wire
from bemcap.geometry.spheres import icosphere
from bemcap.geometry.surface import tangent_frames
from bemcap.head.model import Head
from bemcap.head.solver_protocol import Gain, HeadSolver, Potential, ScalpWeights

#: The largest change is sought panel by panel under this many electrodes, those that draw most.
_SEARCHED = 4
#: A reading below this share of the dipole's largest in any direction is rounding.
_SILENT = 1e-9
#: The peak of the bare potential is sought in steps of these shares of the dipole's depth.
_STEPS = (0.4, 0.2, 0.08)


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """The ``full`` reading of one dipole, with a phase however small.

    Attributes
    ----------
    names
        Of the channels.
    volts
        (channels,), complex, in V against the mean over the scalp.
    scalp_change
        The largest change that the electrodes make to the scalp's potential, over its bare peak.
    """

    names: tuple[str, ...]
    volts: Numbers
    scalp_change: float

    def __repr__(self) -> str:
        peak = int(abs(self.volts).argmax())
        return (
            f"Response({counted(len(self.names), 'channel')}, at most"
            f" {format_quantity(abs(self.volts[peak]), 'V', 3)} at {self.names[peak]},"
            f" scalp change {format_number(self.scalp_change, 2)})"
        )

    def _repr_html_(self) -> str:
        rows = [
            (name, format_quantity(abs(volts), "V"), f"{format_number(np.angle(volts, True))}°")
            for name, volts in zip(self.names, self.volts, strict=True)
        ]
        return html_table(repr(self), rows, ("Channel", "Amplitude", "Phase"))


@dataclass(frozen=True, eq=False, repr=False)
class Coupled:
    """Electrodes and head solved together, however weakly they react. `couple` makes one.

    Attributes
    ----------
    network
        The equations that join head, electrodes and amplifier.
    """

    network: CoupledSystem

    def __repr__(self) -> str:
        channels = counted(len(self.network.wiring.names), "channel")
        return f"Coupled({channels} at {format_quantity(self.network.solver.frequency, 'Hz')})"

    def retuned(self, frequency: float) -> "Coupled":
        """At another frequency. The head's reaction is kept, unless its tissues change with it.

        Parameters
        ----------
        frequency
            In Hz.

        Returns
        -------
        Coupled
        """
        checked_frequency(frequency)
        system = self.network
        old, solver = system.solver, system.solver.retuned(frequency)
        before, after = (each.head.admittivity(each.frequency) for each in (old, solver))
        if isinstance(system.reaction, Reaction) and np.array_equal(before, after):
            return Coupled(replace(system, solver=solver))
        return _coupled(solver, system.wiring)

    def respond(self, dipole: Dipole) -> Response:
        """What the channels read of a dipole, and how much they change the scalp's potential.

        Parameters
        ----------
        dipole
            Inside the brain.

        Returns
        -------
        Response
            With the channels' complex ``volts``, and the ``scalp_change``.
        """
        system = self.network
        system.solver.head.require_inside(dipole.position[None])
        bare = system.solver.bare(dipole.position, dipole.moment)
        state = system.state(bare.read(system.patterns))
        peak = _bare_peak(system.solver.head, bare, dipole) if system.ports else 0.0
        change = self._largest_change(bare, state) / peak if peak else 0.0
        return Response(system.wiring.names, state.volts.astype(complex), change)

    def mean(self, dipole: Dipole) -> Numbers:
        """What the same channels give under the ``mean`` reading.

        Parameters
        ----------
        dipole
            Inside the brain.

        Returns
        -------
        numpy.ndarray
            (channels,) in V, against the mean over the scalp.
        """
        return self._mean_gain.at(dipole.position[None])[:, 0] @ dipole.moment

    def unloaded_gain(self, dipole: Dipole) -> Numbers:
        """``full`` over ``mean``, with an ideal amplifier.

        A real amplifier's common takes a potential of its own, which all channels share. That is
        no part of an electrode's gain, and may be far larger than a channel's own signal.

        Parameters
        ----------
        dipole
            Inside the brain.

        Returns
        -------
        numpy.ndarray
            (channels,), complex; NaN where ``mean`` reads nothing.
        """
        ideal = self.network
        if ideal.wiring.amplifier is not None:
            ideal = replace(ideal, wiring=replace(ideal.wiring, amplifier=None))
        bare = ideal.solver.bare(dipole.position, dipole.moment)
        full = ideal.state(bare.read(ideal.patterns)).volts
        gain = self._mean_gain.at(dipole.position[None])[:, 0]
        mean = gain @ dipole.moment
        heard = abs(mean) > _SILENT * abs(gain).max(axis=1) * dipole.amplitude
        return np.divide(full + 0j, mean, out=np.full(len(mean), np.nan, complex), where=heard)

    @cached_property
    def _mean_gain(self) -> Gain:
        return self.network.solver.gain(under_metal(self.network.wiring))

    def _largest_change(self, bare: Potential, state: State) -> float:
        """It is harmonic and no current crosses the bare scalp, so it peaks on a footprint."""
        system, footprints = self.network, self.network.wiring.footprints
        assert system.reaction
        scalp = system.solver.head.scalp_admittivity(system.solver.frequency)
        of_moment = footprints.owners(system.reaction.counts)
        of_lead = footprints.owners([len(port.impedance) for port in system.ports])
        moments, change, leads, _ = state  # with the contacts' after the scalp's
        moments, change = moments[: len(of_moment)], change[: len(of_moment)]
        leads = leads[: len(of_lead)]
        reach = np.array([group.electrode.reach for group in footprints.groups])
        kind = np.empty(len(footprints.sites), int)
        for index, group in enumerate(footprints.groups):
            kind[group.members] = index
        # Rings may pass current to each other and have little moment, so their leads count too.
        drawn = np.bincount(of_moment, abs(moments)) + np.bincount(of_lead, abs(leads))
        rough = drawn / abs(4 * scalp * reach[kind]) + np.bincount(of_moment, abs(change))
        largest = 0.0
        for site in np.argsort(-rough)[:_SEARCHED]:
            port, smooth = system.ports[kind[site]], change[of_moment == site]
            arriving = self._coefficients(site, kind[site], bare).astype(complex)
            arriving[: len(smooth)] += smooth
            currents = port.currents @ np.r_[arriving, leads[of_lead == site]]
            panels = port.panels
            own = from_modes(panels.spreading @ to_modes(currents[:, None], panels.sectors))[:, 0]
            largest = max(largest, abs(port.basis[:, : len(smooth)] @ smooth - own / scalp).max())
        return float(largest)

    def _coefficients(self, site: int, kind: int, bare: Potential) -> Numbers:
        """All of the bare potential's, under one electrode."""
        footprints = self.network.wiring.footprints
        group, centre = footprints.groups[kind], footprints.sites[[site]]
        flat, fit = nodes_of(group.expansion, group.expansion.degree)
        points = carry(footprints.head, centre, flat, group.electrode.rotation)[0]
        weights = ScalpWeights(centre, points, np.zeros(len(points), int), sparse.csr_array(fit))
        return bare.read(weights)


@checked
def couple(
    head: Head | HeadSolver,
    layout: Layout | None,
    electrode: Electrode | Mapping[str, Electrode],
    *,
    implanted: Implant | None = None,
    method: str = "auto",
    frequency: float | None = None,
    amplifier: Amplifier | None = None,
    ground: str | Layout | None = None,
    tolerance: float | None = None,
) -> Coupled:
    """Solve electrodes and head together, to see how the electrodes shunt the scalp.

    `solve` neglects a reaction or a phase under 10⁻⁶; this keeps both.

    Parameters
    ----------
    head, layout, electrode, implanted, method, frequency, amplifier, ground, tolerance
        As in `solve`.

    Returns
    -------
    Coupled
        Its ``respond(dipole)`` gives each channel's ``volts`` and the ``scalp_change``.

    Examples
    --------
    >>> wet = bemcap.Electrode(bemcap.Disc(10e-3), bemcap.Contact(0.01))
    >>> coupled = bemcap.couple(bemcap.Head.sphere(), bemcap.Layout(["Cz"], [[0, 0, 0.1]]), wet)
    >>> coupled.respond(bemcap.Dipole([0, 0, 0.082], [0, 0, 20e-9]))
    Response(1 channel, at most 4.66 µV at Cz, scalp change 0.043)
    """
    given, solver = solver_for(head, method, frequency, tolerance)
    wiring = wire(given, solver, layout, electrode, amplifier, ground, implanted=implanted)
    require_fit(wiring)
    return _coupled(solver, wiring)


def _coupled(solver: HeadSolver, wiring: Wiring) -> Coupled:
    """A reaction that the lead field neglects takes one solve for each dipole on a mesh.

    Any other is the matrix that the lead field needs too, and that the solver keeps.
    """
    footprints, reaction = wiring.footprints, None
    if solver.method != "analytic" and not wiring.contacts and not reacts(solver, footprints):
        reaction = WeakReaction(solver, footprints)
    kept = reaction or head_reaction(solver, footprints, wiring.contacts)
    return Coupled(CoupledSystem(solver, wiring, kept))


def _bare_peak(head: Head, bare: Potential, dipole: Dipole) -> float:
    """The largest bare potential: the best of points all round the dipole, then closer in."""
    depth = float(np.linalg.norm(head.project(dipole.position)[0] - dipole.position))
    turns = np.exp(2j * np.pi * np.arange(8) / 8)
    star = np.vstack([[0, 0], np.column_stack([turns.real, turns.imag])])

    def best(candidates: Floats) -> tuple[float, Floats, Floats]:
        points, normals = head.project(candidates)
        sizes = abs(bare.read(ScalpWeights.at(points)))
        return float(sizes.max()), points[sizes.argmax()], normals[sizes.argmax()]

    around = icosphere(1, 1.5 * depth, dipole.position).vertices
    peak, point, normal = best(np.vstack([dipole.position, around]))
    for step in _STEPS:
        peak, point, normal = best(point + step * depth * star @ tangent_frames(normal[None])[0])
    return peak
