"""Values given for single study keys, as ``--set`` and sweeps give them."""

import copy
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bemcap.errors import InputError

#: Groups of keys, in one table, of which only one group may be given.
_RIVALS = {
    "dipole": [{"position"}, {"under", "depth", "offset"}],
    "noise": [{"std"}, {"covariance"}, {"band"}],
    "sources": [{"grid"}, {"file"}],
    "design": [{"fills"}, {"radii"}],
    "electrode": [{"insulator"}, {"contact"}],
    "contact": [{"specific_impedance"}, {"impedance"}, {"circuit"}],
}
#: In a list or a table: a quoted text, or anything between two pieces of punctuation.
_WORD = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\[\]{},="'\s][^\[\]{},=]*)""")


def split_key(key: str) -> list[str]:
    """The steps from the top of a study to a key: ``head.radii[1]`` is head, radii, 1."""
    dotted = re.sub(r"\[(\d+)\]", r".\1", key)
    return [part.strip() for part in re.sub("[\"']", "", dotted).split(".")]


def parse_setting(text: str) -> tuple[str, Any]:
    """``key=value``, where the value is TOML but may have lost its quotes to the shell."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text!r} needs a key and a value, as in electrode.radius=5mm.")
    if not value.startswith(("[", "{")):
        return key, _toml(value, otherwise=value)
    parsed = _toml(value)
    if parsed is None:
        parsed = _toml(_WORD.sub(_quoted, value))
    if parsed is None:
        raise InputError(f"--set {key}: cannot read {value!r}. Check its brackets and commas.")
    return key, parsed


def _toml(text: str, otherwise: Any = None) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return otherwise


def _quoted(match: re.Match[str]) -> str:
    word = match[1].strip()
    return word if _toml(word) is not None else f"'{word}'"


def located(value: Any, folder: str | Path) -> Any:
    """``value`` with each text that names a file in ``folder`` made an absolute path."""
    if isinstance(value, list | tuple):
        return [located(item, folder) for item in value]
    if isinstance(value, Mapping):
        return {name: located(item, folder) for name, item in value.items()}
    if isinstance(value, str) and re.search(r"[./\\]", value):
        path = Path(folder, value.replace("\\", "/"))
        try:
            return str(path.absolute()) if path.is_file() else value
        except (OSError, ValueError):  # text that cannot be a file's name
            return value
    return str(value) if isinstance(value, Path) else value


def overridden(tables: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """``tables`` with each key set. A value displaces its alternatives, and None unsets a key."""
    tables = copy.deepcopy(tables)
    for key, value in values.items():
        if value is not None:
            _drop_rivals(tables, split_key(key))
    for key in sorted(values, key=lambda key: len(split_key(key))):  # a table before its keys
        _put(tables, split_key(key), copy.deepcopy(values[key]), key)
    return tables


def _drop_rivals(table: Any, steps: list[str]) -> None:
    owner = ""
    for index, step in enumerate(steps):
        if not isinstance(table, dict):
            return
        groups = _RIVALS.get(
            "electrode" if steps[: index - 1] == ["electrode", "sites"] else owner, []
        )
        if any(step in group for group in groups):
            for rival in set().union(*(group for group in groups if step not in group)):
                table.pop(rival, None)
        owner, table = step, table.get(step)


def _put(table: Any, steps: list[str], value: Any, key: str) -> None:
    step, rest = steps[0], steps[1:]
    if isinstance(table, list) and step.isdecimal() and int(step) < len(table):
        if rest:
            _put(table[int(step)], rest, value, key)
        else:
            table[int(step)] = value
    elif isinstance(table, list):
        raise InputError(f"Cannot set {key}: the list has items 0 to {len(table) - 1}.")
    elif not isinstance(table, dict):
        raise InputError(f"Cannot set {key}: {table!r} is one value, with no part {step!r}.")
    elif step == "sweep" and rest:  # its keys are themselves dotted
        _put(table.setdefault(step, {}), [".".join(rest)], value, key)
    elif rest:
        _put(table.setdefault(step, {}), rest, value, key)
    elif value is None:
        table.pop(step, None)
    else:
        table[step] = value
