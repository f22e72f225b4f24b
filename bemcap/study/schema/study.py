"""A study: one set-up, as a TOML file describes it."""

import json
import re
import reprlib
import tomllib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator

from bemcap.arguments import checked
from bemcap.errors import InputError, notice
from bemcap.formatting import html_table
from bemcap.io.text import read_text
from bemcap.study.schema.keys import explained, generic, keys_of, unknown_key
from bemcap.study.schema.one_tissue import parted, set_tissue
from bemcap.study.schema.overrides import (
    leaves,
    located,
    overridden,
    parse_setting,
    site_of,
    split_key,
)
from bemcap.study.schema.sections.amplifier import AmplifierSection
from bemcap.study.schema.sections.background import BackgroundSection
from bemcap.study.schema.sections.design import DesignSection
from bemcap.study.schema.sections.dipole import DipoleSection
from bemcap.study.schema.sections.electrode import ElectrodeSection
from bemcap.study.schema.sections.eyes import EyesSection
from bemcap.study.schema.sections.head import HeadSection
from bemcap.study.schema.sections.layout import LayoutSection
from bemcap.study.schema.sections.mains import MainsSection
from bemcap.study.schema.sections.motion import MotionSection
from bemcap.study.schema.sections.muscle import MuscleSection
from bemcap.study.schema.sections.noise import NoiseSection
from bemcap.study.schema.sections.solver import SolverSection
from bemcap.study.schema.sections.sources import SourcesSection
from bemcap.study.schema.sections.sweep import Range, SweepSection
from bemcap.study.schema.sections.variation import VariationSection
from bemcap.study.schema.value_types import Section, files_in

#: Room for a table of its own for each of several thousand sites.
_MAX_BYTES = 4_000_000
#: What a word processor or a web page leaves in place of spaces, quotes and minus signs.
_PASTED = str.maketrans("\u00a0\u2009\u202f“”„‘’−", '   """\'\'-', "\u200b\ufeff")
#: Of the study files that bemcap writes.
FORMAT_VERSION = 1
#: Of the keys that a study gives, those that its one line shows.
_SHOWN_KEYS = 4


@checked
class Study(Section):
    """The settings of one study, as its TOML file gives them. Every key has a default.

    Make one with `Study.load` or `Study.with_values`. It holds settings alone: `Setup` builds its
    head, electrodes and lead field. The manual's page on the study file lists every key.

    Parameters
    ----------
    format_version
        Set in the files that bemcap writes. A later one than it knows is refused.
    head
        The volume conductor: spheres, fsaverage, surfaces from files, or a segmented MRI.
    layout
        The sites, their coregistration, the reference and the ground.
    electrode
        The metal's shape, and the insulator or contact between it and the skin.
    amplifier
        The load and the noise of each input.
    noise
        The electrodes' own noise, given or derived.
    background
        The brain's own activity. Without its table there is none, and so for the next four.
    eyes
        Blinks and eye movements.
    muscle
        Temporal, frontal and neck muscle.
    motion
        A changing gap or contact under each electrode.
    mains
        The mains' coupling to the body, and a driven leg.
    variation
        What is not known exactly: the skull, the sites, the gaps and the gains.
    solver
        The method, the reading and the frequency.
    dipole
        The source whose readings are compared and whose location is bounded.
    sources
        Where lead fields, maps and designs are evaluated.
    sweep
        Study keys, each with the values that `sweep` tries.
    design
        The counts and sizes that `design` tries.

    Examples
    --------
    >>> study = bemcap.Study.load(None, ["electrode.radius=5 mm", "dipole.under=C3"])
    >>> study
    Study(electrode.radius=0.005, dipole.under='C3')
    >>> study.value("dipole.depth")
    0.005
    """

    format_version: int = Field(
        FORMAT_VERSION, ge=1, description="Set in files that bemcap writes."
    )
    head: HeadSection = Field(default_factory=HeadSection)
    layout: LayoutSection = Field(default_factory=LayoutSection)
    electrode: ElectrodeSection = Field(default_factory=ElectrodeSection)
    amplifier: AmplifierSection = Field(default_factory=AmplifierSection)
    noise: NoiseSection = Field(default_factory=NoiseSection)
    background: BackgroundSection | None = None
    eyes: EyesSection | None = None
    muscle: MuscleSection | None = None
    motion: MotionSection | None = None
    mains: MainsSection | None = None
    variation: VariationSection | None = None
    solver: SolverSection = Field(default_factory=SolverSection)
    dipole: DipoleSection = Field(default_factory=DipoleSection)
    sources: SourcesSection = Field(default_factory=SourcesSection)
    sweep: SweepSection = Field(default_factory=dict)
    design: DesignSection = Field(default_factory=DesignSection)

    @classmethod
    def load(cls, path: str | Path | None = None, settings: Iterable[str] | None = ()) -> "Study":
        """The study in a file, or the default one, changed by ``key=value`` settings.

        Parameters
        ----------
        path
            A TOML file. The paths in it start from its folder.
        settings
            As for ``--set``, such as ``"electrode.radius=5mm"``. A path in one may also start from
            the working folder.

        Returns
        -------
        Study
            With its quantities in SI units, and its paths absolute.

        Raises
        ------
        InputError
            For an unknown key or an unusable value. The message names the key.
        """
        folder = Path(path).parent if path else Path()
        tables = _read(Path(path)) if path else {}
        values = {
            key: located(located(value, folder), ".")
            for key, value in map(parse_setting, settings or ())
        }

        def source(key: str) -> str:
            given = (".".join(split_key(name)) for name in values)
            is_setting = any(f"{key}.".startswith(f"{name}.") for name in given)
            return "--set: " if is_setting or not path else f"{path}: "

        try:
            tables = _changed(tables, values, folder)
        except InputError as error:
            raise InputError(f"--set: {error}") from None
        return _with_swept_paths(_validated(tables, folder, source), folder)

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """A copy with some keys changed.

        Parameters
        ----------
        values
            By dotted key, such as ``{"electrode.radius": "5 mm"}``. A bare number is in SI units,
            and None restores the default. A key displaces its alternative: ``noise.band`` drops
            ``noise.std``.

        Returns
        -------
        Study
            Checked as a file's is.
        """
        tables = self.model_dump(mode="json", exclude_unset=True)
        return _validated(_changed(tables, values, Path()), Path(), lambda key: "")

    def value(self, key: str) -> Any:
        """What a key holds.

        Parameters
        ----------
        key
            Dotted, such as ``electrode.radius`` or ``head.radii[1]``.

        Returns
        -------
        object
            In SI units and plain types; None where nothing is held.
        """
        top, *steps = split_key(key)
        if top not in type(self).model_fields:
            raise unknown_key(key, KEYS)
        found = self.model_dump(mode="json", include={top})[top]
        for step in steps:
            if isinstance(found, list):
                found = {str(index): item for index, item in enumerate(found)}
            found = found.get(step) if isinstance(found, dict) else None
        return found

    def axes(self) -> dict[str, list[Any]]:
        """The axes of the ``[sweep]`` grid.

        Returns
        -------
        dict
            Each swept key's values. A range is written out in SI units, and a list is as given.
        """
        return {key: _axis(key, given) for key, given in self.sweep.items()}

    def __repr__(self) -> str:
        keys = [f"{key}={reprlib.repr(value)}" for key, value in self._given().items()]
        more = [f"and {len(keys) - _SHOWN_KEYS} more"] * (len(keys) > _SHOWN_KEYS)
        return f"Study({', '.join(keys[:_SHOWN_KEYS] + more)})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        title = "Study, in SI units. Every key that is not listed has its default."
        return html_table(title, self._given().items(), ("Key", "Value"))

    def _given(self) -> dict[str, Any]:
        return dict(leaves(self.model_dump(mode="json", exclude_unset=True)))

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, tables: Any) -> Any:
        version = tables.get("format_version") if isinstance(tables, Mapping) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"The study has format_version {version}, and this bemcap reads up to"
                f" {FORMAT_VERSION}. Upgrade bemcap."
            )
        return tables

    @model_validator(mode="after")
    def _sweeps_known_keys(self) -> Self:
        self.axes()
        return self


KEYS = keys_of(Study)


def files_of(study: Study) -> list[str]:
    """The files that a study reads, which no output may replace."""
    return files_in(study)


def check_key(key: str) -> None:
    if generic(key) not in KEYS:
        raise unknown_key(key, KEYS)


def _axis(key: str, given: Range | list[Any]) -> list[Any]:
    try:
        check_key(key)
        if isinstance(given, Range):
            return given.values(KEYS[generic(key)].unit or "")
        if not given:
            raise InputError("The list is empty. Give at least one value.")
    except InputError as error:
        raise InputError(f'[sweep] "{key}": {error}') from None
    return given


def _changed(tables: dict[str, Any], values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    for key in values:
        if split_key(key)[0] != "sweep":
            check_key(key)

    def section(head: dict[str, Any]) -> HeadSection:
        return _validated({"head": head}, folder, lambda key: "").head

    others, tissues = parted(values)
    tables = overridden(tables, others, _inherited)
    for tissue, value in tissues:  # last, when it is known which head they are of
        if isinstance(head := tables.setdefault("head", {}), dict):
            set_tissue(head, tissue, value, section)
    return tables


def _inherited(tables: dict[str, Any], steps: list[str]) -> list[Any] | None:
    """The list that holds where ``tables`` give none: a default, a preset's, or the common one."""
    if steps[0] == "electrode":
        return _of_electrode(tables, steps)
    usual = Study().value(".".join(steps))
    return usual if isinstance(usual, list) else None


def _of_electrode(tables: dict[str, Any], steps: list[str]) -> list[Any] | None:
    """Only the tables on the way count, and not their contacts, whose files need not be read."""

    def own(table: Any) -> dict[str, Any]:
        given = table if isinstance(table, dict) else {}
        return {key: value for key, value in given.items() if key not in ("sites", "contact")}

    table, site = tables.get("electrode"), site_of(steps)
    sites = table.get("sites") if isinstance(table, dict) else None
    chosen = {site: own(sites.get(site))} if site and isinstance(sites, dict) else {}
    study = _validated({"electrode": own(table) | {"sites": chosen}}, Path(), lambda key: "")
    worn = study.electrode.at(site) if site else study.electrode.common()
    if steps[-1] == "under":
        return [{} for _ in getattr(worn.interface, "under", ())]
    found = worn.weights if steps[-1] == "weights" else getattr(worn.shape, steps[-1], None)
    return json.loads(json.dumps(found)) if isinstance(found, tuple) else None


def _with_swept_paths(study: Study, folder: Path) -> Study:
    """A swept folder, or a file with no ending, starts from the study file as any path does."""
    tables = study.model_dump(mode="json", exclude_unset=True, exclude={"sweep"})

    def meaning(key: str, value: Any) -> Study:
        return _validated(_changed(tables, {key: value}, folder), folder, lambda key: "")

    def path_or_same(key: str, value: Any) -> Any:
        path = located(value, folder, any_name=True)
        with suppress(InputError):  # it is a path if that is what the key makes of it
            if path != value and meaning(key, path) == meaning(key, value):
                return path
        return value

    axes = {
        key: [path_or_same(key, value) for value in given] if isinstance(given, list) else given
        for key, given in study.sweep.items()
    }
    return study if axes == study.sweep else study.model_copy(update={"sweep": axes})


def _validated(tables: dict[str, Any], folder: Path, source: Callable[[str], str]) -> Study:
    try:
        return Study.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        key, message = explained(error, KEYS)
        raise InputError(source(key) + message) from None


def _read(path: Path) -> dict[str, Any]:
    size = path.stat().st_size if path.is_file() else None
    if size == 0:
        notice(f"{path} is empty, so every key has its default.")
        return {}
    if size and size > _MAX_BYTES:
        raise InputError(f"{path} is too large for a study file. Give the TOML file of a set-up.")
    text = read_text(path)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    # Only now, because a file's name may rightly hold one of these.
    text = text.translate(_PASTED)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_cure(text, str(error))}") from None


def _cure(text: str, error: str) -> str:
    """The line that TOML stopped at, and the likeliest reason."""
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    cures = {
        r"^\s*```": "Remove the fences that came with the copied text.",
        r'".*\\': "Write a Windows path in single quotes, or with forward slashes.",
        r"=\s*-?\d+,\d": "Use a decimal point.",
        r"=[\s\[]*[\d.]*\s*[^\W\d]": 'Put text and quantities in quotes, as in radius = "10 mm".',
        r"": "Each line is a [table] or a key = value, and each is given once.",
    }
    cure = next(cure for pattern, cure in cures.items() if re.search(pattern, line))
    return f" The line is {line.strip()[:100]!r}. {cure}"
