"""A study's head, electrodes, sources and lead field, each built when it is first needed."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from bemcap.arrays import Floats
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.front_end.amplifier import Amplifier
from bemcap.electrodes.front_end.noise_budget import USUAL_BAND, NoiseBudget, noise_budget
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.layouts.layout import Layout, no_cap
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.electrodes.shapes import Disc
from bemcap.errors import InputError, notice, warn
from bemcap.forward.contacts import Contacts
from bemcap.forward.dipole import Dipole
from bemcap.forward.leadfield import LeadField
from bemcap.forward.montage import sites_named
from bemcap.forward.scalp_loading import Coupled
from bemcap.forward.sources.activity import Activity
from bemcap.forward.wiring import has_rings
from bemcap.geometry.cortex import Cortex
from bemcap.head.model import Head
from bemcap.head.solver_protocol import HeadSolver
from bemcap.io.source_spaces import Sources
from bemcap.study.schema.sections.layout import NO_CAP
from bemcap.study.schema.study import Study
from bemcap.study.setup import stages
from bemcap.study.setup.cache import Cache
from bemcap.study.setup.cortex import built_cortex, built_sources
from bemcap.study.setup.head import built_head, without_tissues
from bemcap.study.setup.landmarks import built_landmarks
from bemcap.study.setup.source import built_activity, lone_dipole

if TYPE_CHECKING:
    from bemcap.io.images.segmented_head import SegmentedHead

#: Stands in for every lone conductor under the point reading, to which its shape is nothing.
_ANY_SHAPE = Disc(1e-3)
#: A sweep asks for the same budget at every dipole, and for each reading.
_remembered_budget = lru_cache(maxsize=256)(noise_budget)


class ForwardSetup:
    """The part of a `Setup` that its noise is built from."""

    def __init__(self, study: Study | None = None) -> None:
        #: The study that it is built from.
        self.study = study or Study()
        #: Runs a stage, unless a related set-up has lately run it on the same arguments.
        self.shared = Cache()
        self._given: dict[str, Any] = {}

    @cached_property
    def head(self) -> Head:
        """The volume conductor of ``[head]``."""
        return built_head(self.study, self.shared)

    @cached_property
    def segmented_head(self) -> "SegmentedHead":
        """Of ``head.segmentation``: the image, the report, and the head before any holes."""
        from bemcap.study.setup.segmentation import built_segmentation

        return built_segmentation(self.study, self.shared)

    @cached_property
    def solver(self) -> HeadSolver:
        """The head, solved by the method and at the frequency of ``[solver]``."""
        options = self.study.solver
        shells = self.study.head.for_solver(self._shells, options.method)
        solver = self.shared(stages.assembled, shells, options.method, options.tolerance)
        solver = self.shared(stages.with_tissues, solver, self.head)
        solver = self.shared(stages.tuned, solver, options.frequency)
        if options.refine is None:
            return solver
        return self.shared(stages.refined, solver, options.refine)

    @cached_property
    def layout(self) -> Layout:
        """The sites of ``[layout]``, coregistered and placed on the scalp; empty with no cap."""
        if self.study.layout.positions == NO_CAP and self._given.get("implanted"):
            return no_cap()
        return self.shared(stages.layout, self.study.layout, self._shells)

    @cached_property
    def implanted(self) -> Implant | None:
        """The contacts of ``layout.implanted`` that ``pick`` and ``drop`` leave, if any."""
        return self.shared(stages.implant, self.study.layout, self.head)

    @cached_property
    def ground(self) -> str | Layout | None:
        """As `solve` takes it: a name, or a layout of one site if that gives no channel."""
        name = self.study.layout.ground
        if name is None or site_key(name) in map(
            site_key, (*self.layout.names, *self._contact_names)
        ):
            return name
        return self.shared(stages.ground, self.study.layout, self._shells) or name

    @cached_property
    def electrodes(self) -> Mapping[str, Electrode]:
        """The electrode at each site of the `layout`, by the site's name."""
        section, names = self.study.electrode, (*self.layout.names, *self._spare)
        if not names and section.model_fields_set:
            warn(
                "[electrode] is of the scalp's electrodes, and there are none. For implanted"
                " contacts, give layout.implanted_area and layout.implanted_contact."
            )
            return {}
        try:
            worn = self.shared(stages.electrodes, section, names)
        except InputError:
            if "layout" not in self._given:
                raise
            # A site's table may be for one of the study's sites that the given layout leaves out.
            others = self.shared(stages.layout, self.study.layout, self._shells).names
            worn = self.shared(stages.electrodes, section, (*names, *others))
        return {name: worn[name] for name in self.layout.names}

    @cached_property
    def worn(self) -> Mapping[str, Electrode]:
        """The `electrodes`, and that of a `ground` that gives no channel."""
        return {**self.electrodes, **{name: self.study.electrode.at(name) for name in self._spare}}

    @cached_property
    def site_channels(self) -> Mapping[str, tuple[str, ...]]:
        """The channels of each site and then of each contact, before any reference."""
        own = {site: self.electrodes[site].channel_names(site) for site in self.layout.names}
        return own | {name: (name,) for name in self._contact_names}

    def curvature(self, electrode: Electrode) -> float:
        """The scalp's mean curvature under an electrode, as the lead field takes it.

        Parameters
        ----------
        electrode
            One of `electrodes`. All the sites that have it share one curvature.

        Returns
        -------
        float
            In 1/m: 10 on a sphere of 100 mm radius.
        """
        wearing = [self.electrodes[name] == electrode for name in self.layout.names]
        if not any(wearing):
            raise InputError("No site has this electrode. Give one of the set-up's electrodes.")
        sites = self.layout.positions[wearing]
        return self.shared(stages.curvature, self._shells, sites, electrode.reach)

    @cached_property
    def amplifier(self) -> Amplifier | None:
        """That of ``[amplifier]``; None if it is ideal."""
        return self.study.amplifier.build()

    @cached_property
    def cortex(self) -> Cortex:
        """The cortical sheet: that of ``sources.cortex``, the head's own, or a stand-in."""
        return built_cortex(self.study, self.head, self.shared)

    @cached_property
    def activity(self) -> Activity:
        """The `source`, with an equivalent dipole for each hemisphere, and the ``words`` for it."""
        if "dipole" in self._given:
            return Activity.of(self._given["dipole"])
        return built_activity(self.study, self.head, self.shared, self._dipole_site)

    @property
    def source(self) -> tuple[Dipole, ...]:
        """All that ``[dipole]`` makes active together, as `LeadField.potentials` takes it."""
        return self.activity.dipoles

    @cached_property
    def dipole(self) -> Dipole:
        """The current dipole of ``[dipole]``; of a patch, its equivalent dipole."""
        return lone_dipole(self.activity)

    @cached_property
    def source_space(self) -> Sources:
        """The ``positions`` of `sources`, with the ``normals`` that a file or the cortex gives."""
        return built_sources(self.study, self.head, self.shared)

    @cached_property
    def sources(self) -> Floats:
        """The positions of ``[sources]``, (sources, 3), in m."""
        return self.source_space.positions

    @cached_property
    def contact_budgets(self) -> Mapping[str, NoiseBudget]:
        """As `noise_budget`, for each implanted contact by its name."""
        if self.implanted is None:
            return {}
        noise, frequency = self.study.noise, self.study.solver.frequency
        contacts = Contacts(self.head, self.implanted)
        return contacts.budgets(
            self.amplifier, noise.band or USUAL_BAND, frequency, noise.temperature
        )

    def noise_budget(self, electrode: Electrode | None = None) -> NoiseBudget:
        """The gain and the noise of one electrode, on this scalp and into this amplifier.

        Parameters
        ----------
        electrode
            One of `electrodes`. By default, the one that most sites have; with no cap, the first
            implanted contact.

        Returns
        -------
        NoiseBudget
            As from `bemcap.noise_budget`, over ``noise.band`` or else from 1 to 100 Hz.
        """
        if electrode is None and not self.layout and self.contact_budgets:
            return next(iter(self.contact_budgets.values()))
        electrode = electrode or usual_electrode(self)
        return _remembered_budget(
            electrode,
            self.amplifier,
            self.study.noise.band or USUAL_BAND,
            frequency=self.study.solver.frequency,
            temperature=self.study.noise.temperature,
            scalp_conductivity=self.head.scalp_admittivity().real,
            curvature=self.curvature(electrode),
        )

    def field(self, reading: str | None = None) -> LeadField:
        """The lead field of the electrodes on the head.

        Parameters
        ----------
        reading
            ``point``, ``mean`` or ``full``, as for `solve`. By default ``solver.reading``.

        Returns
        -------
        LeadField
            Against ``layout.reference``.
        """
        return self._field_of(self.solver, reading or self.study.solver.reading)

    def _field_of(self, solver: HeadSolver, reading: str) -> LeadField:
        self._require_wired()
        return self.shared(
            stages.field,
            solver,
            self.layout,
            self._as_points if reading == "point" else self.worn,
            reading=reading,
            reference=self.study.layout.montage,
            amplifier=self.amplifier if reading == "full" else None,
            ground=self.ground,
            implanted=self.implanted,
        )

    @cached_property
    def coupled(self) -> Coupled:
        """Electrodes and head solved together, which tells what the electrodes do to the scalp."""
        worn = self.solver, self.layout, self.worn
        return self.shared(stages.coupled, *worn, self.amplifier, self.ground, self.implanted)

    @property
    def _contact_names(self) -> tuple[str, ...]:
        return self.implanted.names if self.implanted else ()

    @property
    def _spare(self) -> tuple[str, ...]:
        """The site that is worn as the ground alone, if there is one."""
        return self.ground.names if isinstance(self.ground, Layout) else ()

    def _require_wired(self) -> None:
        """Refuse a reference, or a contact as the ground, that the study's choice leaves out."""
        section = self.study.layout
        if section.pick is None and section.drop is None:
            return
        present = set(map(site_key, self.site_channels))
        ground = [self.ground] if isinstance(self.ground, str) else []
        for key, names in (("reference", sites_named(section.reference)), ("ground", ground)):
            for name in names:
                if site_key(name) not in present and self.shared(
                    stages.has_site, section, self._shells, name
                ):
                    raise InputError(
                        f"layout.{key}: {name} is left out by layout.pick or layout.drop. Keep it"
                        " as a channel: only a ground on the scalp may be left out."
                    )

    @cached_property
    def _landmarks(self) -> Layout | None:
        """The 10-10 sites that place eyes and muscle, if the study has either."""
        return built_landmarks(self.study, self._shells, self.shared)

    @cached_property
    def _shells(self) -> Head:
        """The head without its tissues, for the stages that all tissues share."""
        return without_tissues(self.head)

    @cached_property
    def _as_points(self) -> Mapping[str, Electrode]:
        """The electrodes without what a point lacks, so that all sizes and materials share one."""
        bare = {
            each: Electrode(
                _ANY_SHAPE if len(each.shape.areas) == 1 else each.shape, weights=each.weights
            )
            for each in set(self.worn.values())
        }
        return {name: bare[electrode] for name, electrode in self.worn.items()}

    def _dipole_site(self) -> Floats:
        section = self.study.dipole
        if (given := self._given.get("implanted")) and section.under in given.names:
            return self.head.project(given.pick([section.under]).positions)[0][0]
        try:
            return self.shared(stages.site, self.study.layout, self._shells, section.under)
        except InputError as error:
            layout = self.layout  # a mistake in the layout itself is reported as such
            if "under" in section.model_fields_set:
                raise InputError(f"dipole.under: {error}") from None
        if not layout:  # the contacts alone are picked
            raise InputError("The cap has no Cz. Give dipole.under or dipole.position.")
        top = int(layout.positions[:, 2].argmax())
        notice(f"The layout has no Cz, so the dipole lies under its top site, {layout.names[top]}.")
        return layout.positions[top]


def field_anywhere(setup: ForwardSetup, reading: str) -> LeadField:
    """The lead field for sources in any tissue, whatever ``sources.region`` is."""
    if setup.head.source_region == "head":
        return setup.field(reading)
    return setup._field_of(setup.shared(stages.for_any_source, setup.solver), reading)


def comparable_field(setup: ForwardSetup, reading: str) -> LeadField:
    """A lead field to set beside the other readings: ``point`` is refined if they are.

    Else its difference from them would be mostly the mesh's error.
    """
    if reading != "point" or not setup.solver.refines(has_rings(setup.worn.values())):
        return setup.field(reading)
    return setup._field_of(setup.shared(stages.refined, setup.solver, True), reading)


def require_cap(setup: ForwardSetup) -> None:
    if not setup.layout:
        raise InputError(
            "This needs electrodes on the scalp, and the study has implanted contacts alone. Give"
            " layout.positions a montage, and keep some of its sites in layout.pick."
        )


def usual_electrode(setup: ForwardSetup) -> Electrode:
    """The electrode that most sites have."""
    require_cap(setup)
    return Counter(setup.electrodes.values()).most_common(1)[0][0]
