"""Electrodes on a head, made ready to drive any currents."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bemcap.arguments import checked
from bemcap.arrays import Numbers
from bemcap.electrodes.electrode import Electrode, checked_frequency
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.interfaces import Contact, Insulator
from bemcap.electrodes.layouts.layout import Layout
from bemcap.electrodes.presets import PRESETS
from bemcap.errors import InputError
from bemcap.formatting import counted, format_quantity
from bemcap.forward.mesh_resolution import warn_if_coarse
from bemcap.forward.montage import Bipolar, Reference, montage_matrix, settled
from bemcap.forward.overlap import OverlapError, describe_overlap
from bemcap.forward.solve import solver_for
from bemcap.forward.stimulation.between_contacts import check_driven
from bemcap.forward.stimulation.currents import Currents, in_order
from bemcap.forward.stimulation.network import Network
from bemcap.forward.stimulation.result import Stimulation
from bemcap.forward.wiring import wire
from bemcap.head.model import Head
from bemcap.head.solver_protocol import HeadSolver


@checked
class Stimulator:
    """Electrodes on a head, ready to drive currents: for stimulation, tomography or lead-off tests.

    Head and electrodes are solved together, once. The voltages of any pattern of currents then
    take a product of matrices. Electrodes that are not driven float, and shunt the scalp.

    Parameters
    ----------
    head, layout
        As in `solve`.
    electrode
        One for every site, or one for each site's name. Its ``weights`` play no part: each
        conductor is driven and read by itself.
    implanted
        Contacts inside the head, which are driven and read too. They follow the scalp's.
    reference
        What the voltages are measured against, as in `solve`. With a `Bipolar` montage it is the
        average, and the pairs' voltages are given too.
    method, frequency, tolerance
        As in `solve`.
    amplifier, ground
        As in `solve`. The amplifier's inputs are on every conductor, and take their share of the
        current. By default it is ideal.

    Examples
    --------
    >>> pad = bemcap.Electrode(bemcap.Rectangle((0.05, 0.07)), bemcap.Contact(0.1))
    >>> sites = bemcap.Layout.standard("biosemi32").pick(["F3", "P4"])
    >>> stimulator = bemcap.Stimulator(bemcap.Head.sphere(), sites, pad, frequency=0)
    >>> result = stimulator.drive({"F3": 2e-3, "P4": -2e-3})
    >>> print(f"{result.compliance:.2f} V, {result.densities['F3'].mean:.2f} A/m²")
    0.40 V, 0.57 A/m²
    >>> print(f"{np.linalg.norm(result.field([[0, 0, 0.05]])):.2f} V/m")
    0.21 V/m
    """

    def __init__(
        self,
        head: Head | HeadSolver,
        layout: Layout | None = None,
        electrode: Electrode | Mapping[str, Electrode] = PRESETS["capacitive-disc"],
        *,
        implanted: Implant | None = None,
        reference: Reference = "average",
        method: str = "auto",
        frequency: float | None = None,
        amplifier: Amplifier | None = None,
        ground: str | Layout | None = None,
        tolerance: float | None = None,
    ) -> None:
        given, solver = solver_for(head, method, frequency, tolerance)
        plain = _unweighted(electrode)
        wiring = wire(given, solver, layout, plain, amplifier, ground, reference, implanted)
        wiring = replace(wiring, recorded=len(wiring.footprints.sites))  # the ground has a voltage
        wiring.footprints.groups  # noqa: B018  (an electrode too large for the head is said first)
        if overlap := describe_overlap(wiring.footprints):
            raise OverlapError(
                f"{overlap} For large pads, keep only their own sites, as with layout.pick."
            )
        warn_if_coarse(wiring)
        self._network = Network(solver, wiring)
        #: Of the conductors: a site's name, or ``Cz-1``, ``Cz-2`` and so on where it has several.
        self.names = wiring.names
        every = np.ones(len(self.names), bool)
        reference = settled(reference, self.names, self._network.implanted)
        self._pairs = {}
        if isinstance(reference, Bipolar):
            rows = montage_matrix(reference, self.names, every)
            self._pairs = dict(zip(map("-".join, reference.pairs), rows, strict=True))
            reference = "average"
        self._reference, self._referencing = reference, montage_matrix(reference, self.names, every)

    def __repr__(self) -> str:
        frequency = format_quantity(self._network.solver.frequency, "Hz")
        return f"Stimulator({counted(len(self.names), 'conductor')} at {frequency})"

    @property
    def impedance(self) -> Numbers:
        """The transfer impedances, (conductors, conductors) in Ω, without the amplifier.

        For currents that sum to zero, ``impedance @ currents`` is each conductor's potential from
        the mean over the scalp.
        """
        return self._network.impedance.copy()

    def drive(self, currents: Currents) -> Stimulation:
        """Drive one pattern of currents.

        Parameters
        ----------
        currents
            By the conductor's name: a number in A, which is complex for a phase, or text such as
            ``"2 mA"``. A positive one enters the head. They must sum to zero.

        Returns
        -------
        Stimulation
            With each conductor's ``volts``, the ``load`` and ``compliance`` of the stimulator, the
            ``densities`` under the electrodes, and ``field(points)``.

        Raises
        ------
        InputError
            If the currents do not sum to zero, a name is unknown or repeated, or an electrode that
            passes no direct current is driven at 0 Hz.
        """
        network, amperes = self._network, in_order(currents, self.names)
        if network.solver.frequency == 0:
            for row in np.flatnonzero(amperes).tolist():
                _require_direct_path(self.names[row], network.interface_of(row))
        if contacts := network.wiring.contacts:
            check_driven(contacts, amperes[network.implanted])
        volts = (network.impedance @ network.through_electrodes(amperes)).astype(complex)
        pairs = {name: complex(row @ volts) for name, row in self._pairs.items()}
        referenced = self._referencing @ volts
        return Stimulation(self.names, amperes, referenced, self._reference, pairs, network)


def _unweighted(
    electrode: Electrode | Mapping[str, Electrode],
) -> Electrode | Mapping[str, Electrode]:
    def plain(one: Electrode) -> Electrode:
        return Electrode(one.shape, one.interface, rotation=one.rotation)

    if isinstance(electrode, Electrode):
        return plain(electrode)
    return {name: plain(each) for name, each in electrode.items()}


def _require_direct_path(name: str, interface: Insulator | Contact | None) -> None:
    if interface is None:
        return
    if isinstance(interface, Insulator):
        blocks, why = not all(layer.conductivity for layer in interface.layers), "is capacitive"
    else:
        # A capacitance in series makes the impedance grow without end as the frequency falls.
        area, steady = np.ones(1), checked_frequency(0)
        slowest, slow = (abs(interface.impedances(area, k * steady)[0]) for k in (1, 1e5))
        blocks, why = slowest > 2 * slow, "has a capacitance in series with its contact"
    if blocks:
        raise InputError(
            f"The electrode at {name} {why}, so it passes no current at 0 Hz. Set solver.frequency"
            " above zero, or give it a contact that conducts, such as electrode.contact.impedance."
        )
