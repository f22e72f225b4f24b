"""A study's forward model with its noise, and set-ups that are derived from it."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

from bemcap.arguments import checked
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.front_end.noise_budget import USUAL_BAND
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout, no_cap
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.errors import InputError, notice, unknown
from bemcap.forward.dipole import Dipole
from bemcap.forward.solve import READINGS
from bemcap.head.model import Head
from bemcap.inverse.data.whitening import Noise
from bemcap.noise.model import NoiseModel
from bemcap.study.schema.study import Study
from bemcap.study.setup import stages
from bemcap.study.setup.forward import ForwardSetup
from bemcap.study.setup.noise.background import BackgroundDipoles, background_dipoles
from bemcap.study.setup.noise.causes import causes_in, other_terms
from bemcap.study.setup.noise.own import measured_terms, own_rms, own_terms


@checked
class Setup(ForwardSetup):
    """The forward model of a study: its head, electrodes, lead field and noise.

    Each part is built when it is first asked for, and kept. Set-ups that are made from one another
    share their work, so a change of electrode does not solve the head again.

    Parameters
    ----------
    study
        What to build. Without one, every key has its default.

    Examples
    --------
    >>> setup = bemcap.Setup(bemcap.Study().with_values({"layout.positions": "biosemi16"}))
    >>> setup.electrodes["Cz"].shape.radius
    0.01
    >>> volts = setup.field().potentials(setup.dipole)
    >>> print(f"{1e6 * volts.max():.2f} µV at {setup.layout.names[volts.argmax()]}")
    4.40 µV at Cz
    """

    def __repr__(self) -> str:
        given = ", ".join(name for name in self._given if name != "study" and name[0] != "_")
        return f"<Setup of {self.study!r}{f', with its own {given}' * bool(given)}>"

    def with_values(self, values: Mapping[str, Any]) -> "Setup":
        """The set-up with study keys changed. Whatever they leave alone is not computed again.

        Parameters
        ----------
        values
            By dotted key, as for `Study.with_values`.

        Returns
        -------
        Setup
            A new one, which keeps the parts that `with_parts` gave.
        """
        return derived(self, study=self.study.with_values(values))

    def with_parts(
        self,
        *,
        head: Head | None = None,
        layout: Layout | None = None,
        electrodes: Electrode | Mapping[str, Electrode] | None = None,
        amplifier: Amplifier | None = None,
        dipole: Dipole | None = None,
        implanted: Implant | None = None,
    ) -> "Setup":
        """The set-up with ready-made objects in place of the study's tables.

        Parameters
        ----------
        head
            Instead of ``[head]``.
        layout
            Instead of the sites of ``[layout]``, whose reference and ground still hold.
            ``dipole.under`` still names one of the study's own sites.
        electrodes
            Instead of ``[electrode]``: one for every site, or one for each site's name.
        amplifier
            Instead of ``[amplifier]``.
        dipole
            Instead of ``[dipole]``.
        implanted
            Instead of ``layout.implanted`` and its keys.

        Returns
        -------
        Setup
            A new one, in which no later change of the study's keys alters these parts.
        """
        if layout is not None and layout.template is not None:  # a montage has no size of its own
            layout = layout.on(head or self.head)
        parts = {"head": head, "layout": layout, "amplifier": amplifier, "dipole": dipole}
        given = parts | {"implanted": implanted}
        setup = derived(self, **{name: part for name, part in given.items() if part is not None})
        if electrodes is None:
            return setup
        return derived(setup, electrodes=_at_sites(electrodes, setup.layout.names))

    @cached_property
    def noise(self) -> Any:
        """The `channel_noise` of the study's own reading."""
        return self.channel_noise()

    def noise_model(self, reading: str | None = None) -> NoiseModel:
        """All the noise of one trial, as a sum of named parts with their spectra.

        Parameters
        ----------
        reading
            That of the `field` which it goes with. By default ``solver.reading``.

        Returns
        -------
        NoiseModel
            The electrodes' own part, from ``noise.std`` or ``noise.band``, and one for each other
            cause that the study names. With ``noise.covariance``, the part ``measured`` alone.

        Examples
        --------
        >>> study = bemcap.Study().with_values({"background.rms": "10 uV"})
        >>> noise = bemcap.Setup(study).noise_model()
        >>> list(noise.parts), noise.covariance().shape
        (['electrode', 'background'], (64, 64))
        """
        reading, section = self._reading(reading), self.study.noise
        names = tuple(name for site in self.site_channels.values() for name in site)
        if self._covariance is None:
            terms = own_terms(self, reading) | other_terms(self, reading, self._background)
        else:
            terms = measured_terms(self._covariance, names)
        return NoiseModel(names, section.band or USUAL_BAND, terms)

    def channel_noise(self, reading: str | None = None) -> Any:
        """The noise of a lead field's electrodes in one trial, as fits and bounds take it.

        Parameters
        ----------
        reading
            That of the `field`. A ``full`` one holds the amplifier's loading, so noise that is
            derived from ``noise.band`` is scaled by the same gain. The others' is at the skin.

        Returns
        -------
        numpy.ndarray or mapping
            Each channel's V rms while they are independent, or else the covariance of the
            `noise_model` in V²; or what the file ``noise.covariance`` holds.
        """
        reading = self._reading(reading)
        if self._covariance is not None:
            return self._covariance
        if causes_in(self.study):
            return self.noise_model(reading).covariance()
        return own_rms(self, reading)

    def _reading(self, reading: str | None) -> str:
        if (reading := reading or self.study.solver.reading) not in READINGS:
            raise unknown("reading", reading, READINGS)
        return reading

    @cached_property
    def _covariance(self) -> Noise | None:
        measured = self.shared(stages.covariance, self.study.noise)
        if measured is not None and (causes := causes_in(self.study)):
            tables = " and ".join(f"[{cause}]" for cause in causes)
            notice(f"noise.covariance holds all the noise, so {tables} adds none.")
        return measured

    @cached_property
    def _background(self) -> BackgroundDipoles | None:
        return background_dipoles(self) if self._covariance is None else None


def as_setup(study: Study | Setup | None) -> Setup:
    return study if isinstance(study, Setup) else Setup(study)


def derived(setup: Setup, **parts: Any) -> Setup:
    """A set-up that shares this one's work, with these attributes given for good."""
    changed, given = Setup(setup.study), setup._given | parts
    vars(changed).update(given, shared=setup.shared, _given=given)
    return changed


def parts_from_files(setup: Setup) -> dict[str, Any]:
    """For `derived`: the parts with which a process that has no disk can do the rest."""
    names: tuple[str, ...] = ("study", "head", "layout", "electrodes", "_covariance", "dipole")
    names += ("implanted", "ground", "worn", "activity", "_background", "_landmarks")
    return {name: getattr(setup, name) for name in names}


def wearing_only(setup: Setup, names: Collection[str]) -> Setup:
    """The set-up with these of its sites and contacts alone. Either kind may be left empty."""
    sites, contacts = (
        [name for name in known if name in names]
        for known in (setup.layout.names, setup._contact_names)
    )
    return derived(
        setup,
        layout=setup.layout.pick(sites) if sites else no_cap(),
        electrodes={site: setup.electrodes[site] for site in sites},
        implanted=setup.implanted.pick(contacts) if setup.implanted and contacts else None,
    )


def _at_sites(
    given: Electrode | Mapping[str, Electrode], names: tuple[str, ...]
) -> dict[str, Electrode]:
    if isinstance(given, Electrode):
        return dict.fromkeys(names, given)
    known = {site_key(name): electrode for name, electrode in given.items()}
    if missing := [name for name in names if site_key(name) not in known]:
        raise InputError(f"There is no electrode for {missing[0]}. Give one for each site.")
    return {name: known[site_key(name)] for name in names}
