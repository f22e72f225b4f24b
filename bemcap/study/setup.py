"""The things that a study describes, each built when it is first needed."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from bemcap.arrays import Floats
from bemcap.electrodes.amplifier import Amplifier
from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.layout import Layout
from bemcap.errors import InputError, notice
from bemcap.forward.dipole import Dipole
from bemcap.forward.footprints import scalp_curvature
from bemcap.forward.leadfield import LeadField
from bemcap.forward.response import Coupled, couple
from bemcap.forward.solve import solve
from bemcap.head.interface import HeadSolver
from bemcap.head.model import Head
from bemcap.head.solvers import solve_head
from bemcap.io.covariance import read_covariance
from bemcap.study.fingerprint import fingerprint
from bemcap.study.model import Study

T = TypeVar("T")

#: How many results of each stage are kept. A solver may hold a gigabyte; a field, megabytes.
_ROOM = {"assembled": 1, "tuned": 1, "head": 2, "sources": 1, "coupled": 1}
_USUAL_ROOM = 6


class _Shared:
    """The latest results of each stage, by what they depend on."""

    def __init__(self) -> None:
        self._stages: dict[str, OrderedDict[Hashable, Any]] = {}

    def get(self, stage: str, key: Hashable, build: Callable[[], T]) -> T:
        kept = self._stages.setdefault(stage, OrderedDict())
        if key not in kept:
            while len(kept) >= _ROOM.get(stage, _USUAL_ROOM):  # first, so that the memory is free
                kept.popitem(last=False)
            try:
                kept[key] = build()
            except InputError as error:  # it would be refused again, and may take long to find
                kept[key] = error
        kept.move_to_end(key)
        if isinstance(kept[key], InputError):
            raise kept[key].with_traceback(None)
        return kept[key]

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Shared, ()  # another process does its own solving


class Setup:
    """A study's head, electrodes and lead fields. Set-ups made from one another share work."""

    #: Whether the head will be solved for so many patterns that tabulating its response pays.
    busy = False

    def __init__(self, study: Study | None = None) -> None:
        self.study = study or Study()
        self._shared = _Shared()
        self._given: dict[str, Any] = {}

    def with_values(self, values: Mapping[str, Any]) -> "Setup":
        """The set-up with dotted study keys changed. Whatever they leave alone is not redone."""
        return self.with_parts(study=self.study.with_values(values))

    def with_parts(self, **parts: Any) -> "Setup":
        """The set-up with attributes such as ``layout`` given ready-made, for good."""
        changed, given = Setup(self.study), self._given | parts
        vars(changed).update(given, _shared=self._shared, _given=given)
        return changed

    def inputs(self, *more: str) -> dict[str, Any]:
        """The parts that come from files, with which a process that has no disk can do the rest."""
        names = ("study", "head", "layout", "electrodes", "covariance", *more)
        return {name: getattr(self, name) for name in names}

    def shared(self, stage: str, key: Hashable, build: Callable[[], T]) -> T:
        """What ``build`` gives, unless a related set-up has built it lately under the same key."""
        return self._shared.get(stage, key, build)

    @cached_property
    def head(self) -> Head:
        section = self.study.head
        if section.conductivity is None:
            return self.shared("head", section, section.build)
        # Other tissues in the same shells need no new reading and checking of the surfaces.
        tissues = section.model_dump(include={"conductivity", "permittivity"})
        shells = section.model_copy(update=dict.fromkeys(tissues)), "any tissues"
        return replace(self.shared("head", shells, section.build), **tissues)

    @cached_property
    def solver(self) -> HeadSolver:
        options = self.study.solver

        def assemble() -> HeadSolver:
            head = self.study.head.for_solver(self.head, options.method)
            return solve_head(
                head, options.method, frequency=options.frequency, tolerance=options.tolerance
            )

        def tune() -> HeadSolver:
            solver = self.shared("assembled", self._assembly, assemble)
            solver = solver.retuned(options.frequency, self.head)
            return solver.tabulated() if self.busy else solver

        return self.shared("tuned", (self.solving, self.busy), tune)

    @cached_property
    def layout(self) -> Layout:
        section = self.study.layout
        return self.shared("layout", (self._geometry, section), lambda: section.build(self.head))

    @cached_property
    def electrodes(self) -> Mapping[str, Electrode]:
        section, names = self.study.electrode, self.layout.names
        key = fingerprint(section), names
        return self.shared("electrodes", key, lambda: section.build(names))

    def curvature(self, electrode: Electrode) -> float:
        """The scalp's, as the lead field takes it: one for all the sites with this electrode."""
        wearing = [self.electrodes[name] == electrode for name in self.layout.names]
        return scalp_curvature(self.head, self.layout.positions[wearing], electrode.reach)

    @cached_property
    def amplifier(self) -> Amplifier | None:
        return self.study.amplifier.build()

    @cached_property
    def dipole(self) -> Dipole:
        section = self.study.dipole
        if section.position is not None:
            return section.build(self.head)
        key = (self._geometry, self.study.layout, section.under)
        return section.build(self.head, self.shared("site", key, self._dipole_site))

    @cached_property
    def sources(self) -> Floats:
        section = self.study.sources
        return self.shared("sources", (self._geometry, section), lambda: section.build(self.head))

    @cached_property
    def covariance(self) -> Any:
        """What the file ``noise.covariance`` holds, if there is one."""
        path = self.study.noise.covariance
        return path and self.shared("covariance", path, lambda: read_covariance(path))

    @cached_property
    def noise(self) -> Any:
        """The noise of the channels of `field`, in the form that fits and bounds take."""
        from bemcap.study.noise import channel_noise

        return channel_noise(self, self.field())

    def field(self, reading: str | None = None) -> LeadField:
        """The lead field under a reading, by default the study's."""
        reading = reading or self.study.solver.reading
        wiring = self.study.layout

        def build() -> LeadField:
            return solve(
                self.solver,
                self.layout,
                self.electrodes,
                reading=reading,
                reference=wiring.reference,
                frequency=self.study.solver.frequency,
                amplifier=self.amplifier,
                ground=wiring.ground,
            )

        if reading != "point":
            return self.shared("field", (self._wearing, reading), build)
        # A point has no size or material: only how rings make channels matters.
        kinds = {each: fingerprint(each.channels) for each in set(self.electrodes.values())}
        channels = tuple(map(kinds.get, self.electrodes.values()))
        return self.shared("field", (self._wiring, channels), build)

    @cached_property
    def coupled(self) -> Coupled:
        """Electrodes and head solved together, which tells what the electrodes do to the scalp."""

        def build() -> Coupled:
            amplifier, ground = self.amplifier, self.study.layout.ground
            worn = self.solver, self.layout, self.electrodes
            return couple(*worn, amplifier=amplifier, ground=ground)

        return self.shared("coupled", self._wearing, build)

    @cached_property
    def _geometry(self) -> Hashable:
        return fingerprint(self.head.geometry, self.head.name)

    @cached_property
    def _assembly(self) -> Hashable:
        options = self.study.solver
        return self._geometry, self.study.head.smooth, options.method, options.tolerance

    @cached_property
    def solving(self) -> Hashable:
        """A key for `shared`: all that the solved head depends on."""
        tissues = fingerprint(self.head.conductivity, self.head.permittivity)
        return self._assembly, tissues, self.study.solver.frequency

    @cached_property
    def _wiring(self) -> Hashable:
        return self.solving, self.busy, fingerprint(self.layout), self.study.layout

    @cached_property
    def _wearing(self) -> Hashable:
        return self._wiring, tuple(self.electrodes.items()), self.amplifier

    def _dipole_site(self) -> Floats:
        section = self.study.dipole
        try:
            return self.study.layout.site(self.head, section.under)
        except InputError as error:
            layout = self.layout  # a mistake in the layout itself is reported as such
            if "under" in section.model_fields_set:
                raise InputError(f"dipole.under: {error}") from None
        top = int(layout.positions[:, 2].argmax())
        notice(f"The layout has no Cz, so the dipole lies under its top site, {layout.names[top]}.")
        return layout.positions[top]
