"""Electrodes wired to an amplifier: which conductors make each channel, and what they drive."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.electrodes.electrode import Electrode, checked_frequency
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout, no_cap
from bemcap.electrodes.layouts.site_names import find_site, site_key
from bemcap.errors import InputError
from bemcap.forward.contacts import Contacts, joined
from bemcap.forward.footprints import Footprints
from bemcap.forward.leadfield import LeadField
from bemcap.forward.montage import Reference, sites_named
from bemcap.head.model import Head
from bemcap.head.solver_protocol import Gain, HeadSolver, ScalpWeights


@dataclass(frozen=True, eq=False)
class Wiring:
    """The first ``recorded`` sites give channels; one more may follow, as a ground alone.

    Implanted contacts come after the scalp's sites, conductors, patterns and channels: one of each.
    """

    footprints: Footprints
    recorded: int
    amplifier: Amplifier | None
    #: The site that is tied to the amplifier's common. Without one the common floats.
    ground: int | None
    contacts: Contacts | None = None
    #: The one that it was wired for.
    solver: HeadSolver | None = None

    @property
    def has_rings(self) -> bool:
        return has_rings(self.footprints.members)

    @property
    def contact_names(self) -> tuple[str, ...]:
        return self.contacts.implant.names if self.contacts else ()

    @cached_property
    def channel_sites(self) -> Ints:
        """Of the channels on the scalp."""
        counts = [len(e.channels) for e in self.footprints.electrodes[: self.recorded]]
        return np.repeat(np.arange(self.recorded), np.array(counts, int))

    @cached_property
    def names(self) -> tuple[str, ...]:
        sites = zip(
            self.footprints.names[: self.recorded], self.footprints.electrodes, strict=False
        )
        names = tuple(name for site, electrode in sites for name in electrode.channel_names(site))
        names += self.contact_names
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"A ring and a site are both called {twice!r}. Rename the site.")
        return names

    @cached_property
    def channels(self) -> sparse.csr_array:
        """(channels in the layout's order, conductors group by group)."""
        blocks = [electrode.channels for electrode in self.footprints.members]
        owners = self.footprints.owners([len(block) for block in blocks])
        rows = np.argsort(owners, kind="stable")[: len(self.channel_sites)]
        return self.with_contacts(self.footprints.diagonal(blocks)[rows])

    def with_contacts(self, scalp: sparse.csr_array, own: Numbers | float = 1) -> sparse.csr_array:
        """A matrix of the scalp's, with a row and a column more for each contact's ``own``."""
        if self.contacts is None:
            return scalp
        values = own * np.ones(len(self.contact_names))
        return sparse.block_diag([scalp, sparse.diags_array(values)], format="csr")

    def weights(self, rows: Sequence[Floats], zonal: bool) -> ScalpWeights:
        """Each group's patterns at each of its sites, and then each contact's mean."""
        if self.contacts is None:
            weights = replace(self.footprints.weights(rows), zonal=zonal)
        else:
            weights = joined(self.footprints.weights(rows) if rows else None, self.contacts.means)
        return replace(weights, differential=self.has_rings)

    def contact_impedances(self, frequency: float) -> Numbers:
        return self.contacts.impedances(frequency) if self.contacts else np.empty(0)

    def input_admittance(self, frequency: float) -> complex:
        """Of each of the amplifier's inputs, in siemens."""
        if self.amplifier is None:
            return 0
        admittance = complex(self.amplifier.admittance(checked_frequency(frequency)))
        return admittance if admittance.imag else admittance.real

    def load(self, impedances: Sequence[Numbers], frequency: float) -> Numbers | sparse.csr_array:
        """From the conductors' open-circuit potentials to the currents in their leads, in siemens.

        Each lead runs through its electrode's impedance, and an input unless it is the ground's, to
        the common. That settles where the currents sum to zero. ``impedances`` are the groups'.
        """
        admittance = self.input_admittance(frequency)
        owners = self.footprints.owners([len(block) for block in impedances])
        own = self.contact_impedances(frequency)
        owners = np.r_[owners, len(self.footprints.sites) + np.arange(len(own))]
        if admittance == 0:
            return sparse.csr_array((len(owners),) * 2)
        through_inputs = [np.linalg.inv(z + np.eye(len(z)) / admittance) for z in impedances]
        on_scalp = self.footprints.diagonal(through_inputs)
        paths = self.with_contacts(on_scalp, 1 / (own + 1 / admittance)).toarray()
        if self.ground is not None and (contact := self.ground - len(self.footprints.sites)) >= 0:
            return _tied_to_one(paths, len(owners) - len(own) + contact, own[contact])
        if self.ground is not None:
            tied = np.ix_(*[np.flatnonzero(owners == self.ground)] * 2)
            paths[tied] = np.linalg.inv(self.footprints.diagonal(impedances)[tied].toarray())
        to_common = paths.sum(axis=1)
        return paths - np.outer(to_common, to_common / to_common.sum())

    def field(self, gain: Gain, reference: Reference) -> LeadField:
        footprints, sites = self.footprints, self.channel_sites
        takes = [footprints.electrodes[site].takes_reference for site in sites]
        takes += [True] * len(self.contact_names)
        positions = footprints.sites[sites]
        if self.contacts:
            positions = np.vstack([positions, self.contacts.implant.positions])
        implanted = np.arange(len(takes)) >= len(sites)
        return LeadField(
            footprints.head, self.names, positions, gain, np.array(takes), reference, implanted
        )


def has_rings(electrodes: Iterable[Electrode]) -> bool:
    """Whether any has several conductors, whose small differences may be read."""
    return any(len(electrode.shape.areas) > 1 for electrode in electrodes)


def _tied_to_one(paths: Numbers, ground: int, impedance: complex) -> Numbers:
    """`Wiring.load` with a ground of one conductor, in a form that allows it no impedance."""
    others = np.arange(len(paths)) != ground
    paths = paths * np.outer(others, others)
    to_common = paths.sum(axis=1)
    paths = paths - np.outer(to_common, to_common * impedance / (1 + impedance * to_common.sum()))
    from_ground = np.eye(len(paths)) - ~others
    return from_ground.T @ paths @ from_ground


def wire(
    head: Head,
    solver: HeadSolver,
    layout: Layout | None,
    electrode: Electrode | Mapping[str, Electrode],
    amplifier: Amplifier | None,
    ground: str | Layout | None,
    reference: Reference | None = None,
    implanted: Implant | None = None,
) -> Wiring:
    """Place a layout on ``head``, and then on the scalp that the solver really holds."""
    if not layout and implanted is None:
        raise InputError("There are no electrodes. Give a layout, implanted contacts, or both.")
    contacts = () if implanted is None else implanted.names
    wanted = [name for name in (ground, *sites_named(reference)) if name not in contacts]
    placed = (layout or no_cap()).including(wanted).on(head)
    names, positions = placed.names, placed.positions
    if isinstance(ground, Layout):
        if len(ground.names) != 1:
            raise InputError(f"The ground must be one site, not {len(ground.names)}.")
        if site_key(ground.names[0]) not in map(site_key, names):
            names = (*names, *ground.names)
            positions = np.vstack([positions, ground.on(head).positions])
        ground = ground.names[0]
    if implanted is not None:
        require_own_names(implanted, names)
    try:
        tied = None if ground is None else find_site(ground, (*names, *contacts))
    except InputError as error:
        raise InputError(f"The ground must be a site of the layout. {error}") from None
    sites, normals = solver.head.project(positions) if names else (positions, positions)
    footprints = Footprints(solver.head, names, sites, normals, _at_each(names, electrode))
    inside = None if implanted is None else Contacts(solver.head, implanted)
    return Wiring(footprints, len(placed.names), amplifier, tied, inside, solver)


def require_own_names(implanted: Implant, sites: Sequence[str]) -> None:
    taken = {site_key(name): name for name in sites}
    if shared := [name for name in implanted.names if site_key(name) in taken]:
        more = f" So {'do' if shared[2:] else 'does'} {len(shared) - 1} more." * bool(shared[1:])
        raise InputError(
            f"{implanted.source}: the contact {shared[0]} has the name of the scalp's site"
            f" {taken[site_key(shared[0])]}.{more} Rename the contact. If there is no cap, set"
            ' layout.positions = "none".'
        )


def _at_each(
    names: Sequence[str], electrode: Electrode | Mapping[str, Electrode]
) -> tuple[Electrode, ...]:
    if isinstance(electrode, Electrode):
        return (electrode,) * len(names)
    known = {site_key(name): each for name, each in electrode.items()}
    if missing := [name for name in names if site_key(name) not in known]:
        more = f" and {len(missing) - 1} more" if missing[1:] else ""
        raise InputError(f"There is no electrode for {missing[0]}{more}. Give one for each site.")
    return tuple(known[site_key(name)] for name in names)
