"""A study: one set-up, as a TOML file describes it."""

import functools
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from bemcap.errors import InputError
from bemcap.io.text import read_text
from bemcap.study.fields import Section
from bemcap.study.keys import explained, generic, keys_of, unknown_key
from bemcap.study.sections.amplifier import AmplifierSection
from bemcap.study.sections.design import DesignSection
from bemcap.study.sections.dipole import DipoleSection
from bemcap.study.sections.electrode import ElectrodeSection
from bemcap.study.sections.head import HeadSection
from bemcap.study.sections.layout import LayoutSection
from bemcap.study.sections.noise import NoiseSection
from bemcap.study.sections.solver import SolverSection
from bemcap.study.sections.sources import SourcesSection
from bemcap.study.sections.sweep import SweepSection
from bemcap.study.settings import located, overridden, parse_setting, split_key

#: Room for a table of its own for each of several thousand sites.
_MAX_BYTES = 4_000_000


class Study(Section):
    """Every table of a study file. Make one with `Study.load`; `Study()` is the default."""

    head: HeadSection = Field(default_factory=HeadSection)
    layout: LayoutSection = Field(default_factory=LayoutSection)
    electrode: ElectrodeSection = Field(default_factory=ElectrodeSection)
    amplifier: AmplifierSection = Field(default_factory=AmplifierSection)
    noise: NoiseSection = Field(default_factory=NoiseSection)
    solver: SolverSection = Field(default_factory=SolverSection)
    dipole: DipoleSection = Field(default_factory=DipoleSection)
    sources: SourcesSection = Field(default_factory=SourcesSection)
    sweep: SweepSection = Field(default_factory=dict)
    design: DesignSection = Field(default_factory=DesignSection)

    @classmethod
    def load(cls, path: str | Path | None = None, settings: Iterable[str] | None = ()) -> "Study":
        """The study in a file, or the default one, changed by ``key=value`` settings.

        Paths are relative to the file. One in a setting may also start from the working folder.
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

        study = _validated(_changed(tables, values), folder, source)
        return study

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """A copy with dotted keys changed, such as ``{"electrode.radius": "5 mm"}``."""
        tables = self.model_dump(mode="json", exclude_unset=True)
        return _validated(_changed(tables, values), Path(), lambda key: "")

    def value(self, key: str) -> Any:
        """What a dotted key holds, in SI units and plain types; None where nothing does."""
        top, *steps = split_key(key)
        found = self.model_dump(mode="json", include={top})[top]
        for step in steps:
            if found is not None:
                found = found[int(step)] if isinstance(found, list) else found.get(step)
        return found


KEYS = keys_of(Study)


def check_key(key: str) -> None:
    if generic(key) not in KEYS:
        raise unknown_key(key, KEYS)


def _changed(tables: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    for key in values:
        if split_key(key)[0] != "sweep":
            check_key(key)
    return overridden(tables, values)


def _validated(tables: dict[str, Any], folder: Path, source: Callable[[str], str]) -> Study:
    try:
        return Study.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        key, message = explained(error, KEYS)
        raise InputError(source(key) + message) from None


def _read(path: Path) -> dict[str, Any]:
    if path.is_file() and path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is too large for a study file. Give the TOML file of a set-up.")
    text = re.sub(r"\r\n?", "\n", read_text(path))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_cure(text, str(error))}") from None


def _cure(text: str, error: str) -> str:
    """The line that TOML stopped at, and the likeliest reason."""
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    cures = {
        r"[“”‘’„]": "Use straight quotes.",
        r'".*\\': "Write a Windows path in single quotes, or with forward slashes.",
        r"=\s*-?\d+,\d": "Use a decimal point.",
        r"=[\s\[]*[\d.]*\s*[^\W\d]": 'Put text and quantities in quotes, as in radius = "10 mm".',
        r"": "Each line is a [table] or a key = value, and each is given once.",
    }
    cure = next(cure for pattern, cure in cures.items() if re.search(pattern, line))
    return f" The line is {line.strip()[:100]!r}. {cure}"
