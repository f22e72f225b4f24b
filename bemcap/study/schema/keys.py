"""The keys that a study may hold, and what to say of a wrong one."""

import difflib
import re
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from bemcap.errors import InputError, unknown
from bemcap.study.schema.overrides import split_key
from bemcap.study.schema.sections.sweep import Range

#: What to say for pydantic's kinds of error, where its own words speak of Python.
_CAUSES = {
    "tuple_type": "Give a list in square brackets, not {input!r}.",
    "model_type": "This is a table of keys, so it cannot be {input!r}.",
    "dict_type": "This is a table of keys, so it cannot be {input!r}.",
    "path_type": "Give a file's name in quotes, not {input!r}.",
    "too_long": "The list has {actual_length} values. Give at most {max_length}.",
    "too_short": "The list has {actual_length} values. Give at least {min_length}.",
    "missing": "A value is missing.",
}


@dataclass(frozen=True)
class Key:
    description: str
    #: The SI unit of a quantity, which is empty for a plain number; None for anything else.
    unit: str | None
    is_table: bool


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _parts(inner)


def keys_of(model: type[BaseModel], prefix: str = "") -> dict[str, Key]:
    """Every dotted key under ``model``, tables included."""
    keys = {}
    for name, field in model.model_fields.items():
        parts = [*field.metadata, *_parts(field.annotation)]
        options = [getattr(getattr(part, "func", None), "keywords", {}) for part in parts]
        unit = next((option["unit"] for option in options if "unit" in option), None)
        tables = [part for part in parts if type(part) is type(BaseModel)]
        keys[prefix + name] = Key(field.description or "", unit, bool(tables))
        if tables and name not in ("sites", "sweep"):  # under these the user chooses the names
            keys |= keys_of(tables[0], f"{prefix}{name}.")
    return keys


def generic(key: str) -> str:
    """The known key that ``key`` is a case of: without a site, a tissue or a place in a list."""
    dotted = re.sub(r"^electrode\.sites\.[^.]+", "electrode", ".".join(split_key(key)))
    dotted = re.sub(r"^head\.labels\.[^.]+", "head.labels", dotted)
    dotted = re.sub(r"^head\.conductivity\..+", "head.conductivity", dotted)
    return re.sub(r"\.\d+(?=\.|$)", "", dotted)


def unknown_key(key: str, keys: Mapping[str, Key]) -> InputError:
    """The error for an unknown key, with the nearest known one, which may be in another table."""
    wanted = generic(key).casefold()
    table, _, leaf = wanted.rpartition(".")

    def likeness(known: str) -> float:
        whole = difflib.SequenceMatcher(None, wanted, known).ratio()
        return whole + 2 * difflib.SequenceMatcher(None, leaf, known.rpartition(".")[2]).ratio()

    nearest = max(keys, key=likeness)
    table = table if table in keys else nearest.rpartition(".")[0]
    beside = [known.rpartition(".")[2] for known in keys if known.rpartition(".")[0] == table]
    listed = f" {f'[{table}]' if table else 'A study'} takes: {', '.join(beside)}."
    return InputError(f"Unknown key {key!r}. Did you mean {nearest!r}?{listed if beside else ''}")


def explained(error: ValidationError, keys: Mapping[str, Key]) -> tuple[str, str]:
    """The key of the first mistake, and a message that names it and its cause."""
    problems = [(_place(problem["loc"], keys, problem), problem) for problem in error.errors()]
    first = problems[0][0]
    # Each form that a key may take reports a problem; the most telling is not of the wrong type.
    rivals = [pair for pair in problems if pair[0][: len(first)] == first]
    place, problem = min(rivals, key=lambda pair: _rank(pair[1]))
    key, kind = ".".join(place), problem["type"]
    given, context = problem["input"], problem.get("ctx", {})
    if kind == "extra_forbidden" and place[0] == "sweep":
        return key, f"{key}: {unknown('range key', str(problem['loc'][-1]), Range.model_fields)}"
    if kind == "extra_forbidden":
        while isinstance(given, dict) and given:
            key, given = f"{key}.{next(iter(given))}", next(iter(given.values()))
        return key, str(unknown_key(key, keys))
    if kind == "value_error":
        cause = str(context["error"])
    elif kind == "literal_error" and isinstance(given, str):
        cause = str(unknown("value", given, re.findall(r"'([^']*)'", context["expected"])))
    elif kind in _CAUSES:
        cause = _CAUSES[kind].format(input=given, **context)
    else:
        cause = f"{problem['msg'].replace('Input should', 'It must')}, not {given!r}."
    return key, f"{key}: {cause}" if key else cause


def _rank(problem: Any) -> int:
    if problem["type"] == "literal_error":
        return 0 if isinstance(problem["input"], str) else 2
    return 2 if problem["type"].endswith("_type") else 1


def _place(loc: tuple[int | str, ...], keys: Mapping[str, Key], problem: Any) -> list[str]:
    """pydantic's path to a problem, without the names of the types that it tried."""
    if loc[:1] == ("sweep",):
        return [str(step) for step in loc[:2]]
    place: list[str] = []
    for index, step in enumerate(map(str, loc), start=1):
        is_extra = problem["type"] == "extra_forbidden" and index == len(loc)
        if is_extra or generic(".".join([*place, step])) in keys:
            place.append(step)
    return place
