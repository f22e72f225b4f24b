"""From a head, sites and electrodes to a lead field."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bemcap.arguments import checked
from bemcap.arrays import finite
from bemcap.electrodes.electrode import Electrode, checked_frequency
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout
from bemcap.electrodes.presets import PRESETS
from bemcap.errors import InputError, unknown, warn
from bemcap.forward.contacts import joined
from bemcap.forward.coupling import CoupledSystem, reacts
from bemcap.forward.leadfield import LeadField
from bemcap.forward.mesh_resolution import warn_if_coarse
from bemcap.forward.montage import Reference
from bemcap.forward.mutual_impedance import Reaction, head_reaction
from bemcap.forward.overlap import OverlapError, describe_overlap
from bemcap.forward.wiring import Wiring, wire
from bemcap.head.model import Head
from bemcap.head.solver_protocol import HeadSolver, ScalpWeights
from bemcap.head.solvers import solve_head
from bemcap.progress import task

READINGS = ("point", "mean", "full")
_DEFAULT_FREQUENCY = 10.0


@checked
def solve(
    head: Head | HeadSolver,
    layout: Layout | None = None,
    electrode: Electrode | Mapping[str, Electrode] = PRESETS["capacitive-disc"],
    *,
    implanted: Implant | None = None,
    reading: str = "full",
    reference: Reference = "average",
    method: str = "auto",
    frequency: float | None = None,
    amplifier: Amplifier | None = None,
    ground: str | Layout | None = None,
    tolerance: float | None = None,
    refine: bool | None = None,
) -> LeadField:
    """Solve the EEG forward model: the lead field of electrodes on a head.

    Parameters
    ----------
    head
        A `Head`, or one from `solve_head`, which then sets ``method``, ``tolerance`` and the
        default ``frequency`` and ``refine``.
    layout
        The sites. They are placed on the scalp as by `Layout.on`. Without any, the ``implanted``
        contacts are alone.
    electrode
        One for every site, or one for each site's name. By default the preset ``capacitive-disc``.
    implanted
        Contacts inside the head. Their channels follow the scalp's.
    reading
        ``"point"`` for the bare potential under the centre, ``"mean"`` for its mean under the
        metal, or ``"full"`` for the metal's own potential, with the insulator or contact, the
        amplifier and the head's reaction.
    reference
        ``"average"`` of the channels, ``"scalp"`` for the mean over the scalp, a channel's name,
        a list of names for their mean, or a `Bipolar` montage.
    method
        ``"analytic"``, ``"galerkin"``, ``"centroid"`` or ``"auto"``, as in `solve_head`.
    frequency
        In Hz; by default 10.
    amplifier
        It loads the electrodes in the ``full`` reading. By default an ideal one.
    ground
        Where the amplifier's currents return: a site's or a contact's name, or a layout of one more
        site that gives no channel. Without it they sum to zero.
    tolerance
        The relative error that compressing and iterating may add on a large head.
    refine
        Whether a mesh solver adds the detail under each electrode, as in `solve_head`.

    Returns
    -------
    LeadField
        It gives the channels' gain for any source, with no further solve.

    Raises
    ------
    InputError
        If the sites or contacts do not fit the head, or electrodes overlap in the ``full`` reading.

    Examples
    --------
    >>> cap = bemcap.Layout.standard("biosemi16")
    >>> field = bemcap.solve(bemcap.Head.sphere(), cap, bemcap.Electrode(bemcap.Disc(5e-3)))
    >>> volts = field.potentials(bemcap.Dipole([0, 0, 0.07], [0, 0, 20e-9]))
    >>> print(field.names[volts.argmax()], f"{1e6 * volts.max():.2f} µV")
    Cz 2.81 µV
    """
    if reading not in READINGS:
        raise unknown("reading", str(reading), READINGS)
    given, solver = solver_for(head, method, frequency, tolerance, refine)
    wiring = wire(given, solver, layout, electrode, amplifier, ground, reference, implanted)
    if reading == "full":
        return next(_full_fields(wiring, [solver], reference))
    if reading == "point":
        return wiring.field(solver.gain(at_points(wiring)), reference)
    weights = under_metal(wiring)
    if overlap := describe_overlap(wiring.footprints):
        warn(f"{overlap} The reading 'mean' treats each as if it were alone.")
    warn_if_coarse(wiring)
    return wiring.field(solver.gain(weights), reference)


@checked
def frequency_response(
    head: Head | HeadSolver,
    layout: Layout | None,
    electrode: Electrode | Mapping[str, Electrode],
    frequencies: ArrayLike,
    *,
    implanted: Implant | None = None,
    reference: Reference = "average",
    method: str = "auto",
    amplifier: Amplifier | None = None,
    ground: str | Layout | None = None,
    tolerance: float | None = None,
    refine: bool | None = None,
) -> list[LeadField]:
    """The ``full`` lead field at each of several frequencies.

    The head's geometry and the patches are assembled once. So is the head's reaction, unless the
    tissue has a permittivity.

    Parameters
    ----------
    head, layout, electrode
        As in `solve`.
    frequencies
        In Hz.
    implanted, reference, method, amplifier, ground, tolerance, refine
        As in `solve`.

    Returns
    -------
    list of LeadField
        One for each frequency.

    Examples
    --------
    Capacitive electrodes of 28 pF into 1 GΩ are a high-pass filter:

    >>> fields = bemcap.frequency_response(
    ...     bemcap.Head.sphere(),
    ...     bemcap.Layout.standard("biosemi16").pick(["Cz", "Oz"]),
    ...     bemcap.electrode_preset("capacitive-disc"),
    ...     [1, 10, 100],
    ...     amplifier=bemcap.Amplifier(input_resistance=1e9),
    ... )
    >>> dipole = bemcap.Dipole([0, 0, 0.07], [0, 0, 20e-9])
    >>> np.abs([1e6 * field.potentials(dipole)[0] for field in fields]).round(2)  # µV
    array([0.28, 1.42, 1.64])
    """
    hertz = finite(frequencies, "The list of frequencies").ravel()
    for each in hertz:
        checked_frequency(each)
    given, solver = solver_for(head, method, None, tolerance, refine)
    wiring = wire(given, solver, layout, electrode, amplifier, ground, reference, implanted)
    fields = []
    with task("Solving each frequency", len(hertz)) as advance:
        for field in _full_fields(wiring, (solver.retuned(float(f)) for f in hertz), reference):
            fields.append(field)
            advance(1)
    return fields


def solver_for(
    head: Head | HeadSolver,
    method: str,
    frequency: float | None,
    tolerance: float | None,
    refine: bool | None = None,
) -> tuple[Head, HeadSolver]:
    """The head as it was given, and its solver at the frequency."""
    if frequency is not None:
        checked_frequency(frequency)
    if isinstance(head, Head):
        frequency = _DEFAULT_FREQUENCY if frequency is None else frequency
        return head, solve_head(
            head, method, frequency=frequency, tolerance=tolerance, refine=refine
        )
    if method not in ("auto", head.method):
        raise InputError(
            f"This head is already solved by the method {head.method!r}. For {method!r}, give the"
            " Head itself."
        )
    if refine is not None:
        head = head.refined(refine)
    if frequency is None or frequency == head.frequency:
        return head.head, head
    return head.head, head.retuned(frequency)


def require_fit(wiring: Wiring) -> None:
    """Refuse electrodes that overlap, and doubt those on too coarse a mesh."""
    wiring.footprints.groups  # noqa: B018  (an electrode too large for the head is said first)
    if overlap := describe_overlap(wiring.footprints):
        raise OverlapError(f"{overlap} Only the readings 'point' and 'mean' allow an overlap.")
    warn_if_coarse(wiring)


def _full_fields(
    wiring: Wiring, solvers: Iterable[HeadSolver], reference: Reference
) -> Iterator[LeadField]:
    require_fit(wiring)
    footprints = wiring.footprints
    known: dict[bytes, Reaction] = {}
    for solver in solvers:
        reaction = None
        if reacts(solver, footprints):
            tissue = solver.head.admittivity(solver.frequency).tobytes()
            reaction = known.get(tissue) or head_reaction(solver, footprints, wiring.contacts)
            known = {tissue: reaction}
        weights = CoupledSystem(solver, wiring, reaction).weights
        yield wiring.field(solver.gain(weights), reference)


def at_points(wiring: Wiring) -> ScalpWeights:
    """Each conductor reads the potential at its site, which weights that sum to zero cancel."""
    footprints = wiring.footprints
    weights = ScalpWeights.at(footprints.sites[: wiring.recorded])
    if wiring.contacts:
        weights = joined(weights, wiring.contacts.points)
    if all(e.channels.tolist() == [[1]] for e in footprints.members):
        return weights
    counts = [len(electrode.shape.areas) for electrode in footprints.members]
    on_scalp = wiring.channels[: len(wiring.channel_sites), : len(footprints.owners(counts))]
    mixing = on_scalp @ np.eye(len(footprints.sites))[footprints.owners(counts)]
    # Exactly, or the rounding of their sum would pass for a signal.
    mixing[[not footprints.electrodes[site].takes_reference for site in wiring.channel_sites]] = 0
    whole = wiring.with_contacts(sparse.csr_array(mixing[:, : wiring.recorded]))
    return replace(weights, mixing=whole.toarray())


def under_metal(wiring: Wiring) -> ScalpWeights:
    """The channels of the ``mean`` reading."""
    footprints = wiring.footprints
    rows = [group.at_nodes(group.expansion.means) for group in footprints.groups]
    weights = wiring.weights(rows, footprints.all_round)
    return replace(weights, patterns=wiring.channels @ weights.patterns)
