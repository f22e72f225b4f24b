"""The kinds of value that a study file holds."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo

from bemcap.arguments import expanded
from bemcap.errors import InputError
from bemcap.units import parse_quantity


class Section(BaseModel):
    """A table of the study file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


_Table = TypeVar("_Table", bound=Section)


def only(section: _Table, *keys: str) -> _Table:
    """With every other key at its default, for a stage that depends on these alone."""
    given = {key: getattr(section, key) for key in keys if key in section.model_fields_set}
    return cast(_Table, section.model_construct(**given))


def files_in(section: Section) -> list[str]:
    """The files and folders that a table names."""
    return list(_paths(section.model_dump(mode="json")))


def _paths(value: Any) -> Iterator[str]:
    """A study's paths are absolute, and no other text in it is."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)
    elif isinstance(value, str) and Path(value).is_absolute():
        yield value


def quantity(unit: str) -> BeforeValidator:
    """Accept a bare number in ``unit``, or text with a unit of that kind."""
    return BeforeValidator(partial(parse_quantity, unit=unit))


def _positive(value: float) -> float:
    if value <= 0:
        raise InputError(f"It must be positive, not {value:g}.")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise InputError(f"It must be zero or more, not {value:g}.")
    return value


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


ONE_OR_MORE = BeforeValidator(_listed)
POSITIVE = AfterValidator(_positive)
NOT_NEGATIVE = AfterValidator(_not_negative)
#: For a choice among lower-case words.
ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


def _resolved(path: Path, info: ValidationInfo) -> Path:
    return beside_study(path, info)


def beside_study(path: str | Path, info: ValidationInfo) -> Path:
    """``path`` made absolute from the study file's folder, the validation context's ``folder``."""
    folder = Path((info.context or {}).get("folder", "."))
    found = folder / expanded(path)
    if not found.exists():  # a study saved on Windows
        found = folder / expanded(str(path).replace("\\", "/"))
    return found.absolute()


def _share(value: Any, unit: str) -> float:
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    share = parse_quantity(value.strip()[:-1], unit) / 100 if is_percent else value
    if not 0 <= (share := parse_quantity(share, unit)) <= 1:
        cure = f' For a percentage, give "{share:g}%".' * (1 < share <= 100 and not is_percent)
        raise InputError(f"It must be from 0 to 1, not {share:g}.{cure}")
    return share


Number = Annotated[float, quantity("")]
#: From 0 to 1, or a percentage as text.
Share = Annotated[float, BeforeValidator(partial(_share, unit=""))]
Length = Annotated[float, quantity("m")]
Size = Annotated[float, quantity("m"), POSITIVE]
Distance = Annotated[float, quantity("m"), NOT_NEGATIVE]
Frequency = Annotated[float, quantity("Hz"), NOT_NEGATIVE]
Position = tuple[Length, Length, Length]
StudyPath = Annotated[Path, AfterValidator(_resolved)]
