"""Values given for single study keys, as ``--set`` and sweeps give them."""

import copy
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from bemcap.electrodes.layouts.site_names import site_key
from bemcap.errors import InputError

#: A table, and groups of its keys of which only one may be given.
_RIVALS = [
    ("head", [{"surfaces"}, {"segmentation", "labels"}]),
    ("dipole", [{"position"}, {"under", "depth", "offset", "surface"}, {"response", "side"}]),
    ("dipole", [{"moment"}, {"density"}]),
    ("layout", [{"reference"}, {"bipolar"}]),
    ("holes", [{"under"}, {"position"}]),
    ("compartments", [{"surface", "unit"}, {"centre", "radius"}]),
    ("implanted_contact", [{"specific_impedance"}, {"impedance"}, {"circuit"}]),
    ("background", [{"rms"}, {"moment"}]),
    ("mains", [{"common_mode"}, {"to_mains", "to_earth", "isolation", "ground_impedance"}]),
    ("noise", [{"std"}, {"covariance"}, {"band"}]),
    ("sources", [{"grid"}, {"file"}]),
    ("design", [{"fills"}, {"radii"}]),
    ("electrode", [{"insulator"}, {"contact"}]),
    ("contact", [{"specific_impedance"}, {"impedance"}, {"circuit"}]),
]
_OF_A_RANGE = {"start", "stop", "count", "step", "scale"}
#: From a study's tables and the steps to a list that they leave unsaid, the list that holds there.
Inherited = Callable[[dict[str, Any], list[str]], list[Any] | None]
#: In a list or a table: a quoted text, or anything between two pieces of punctuation.
_WORD = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\[\]{},="'\s][^\[\]{},=]*)""")


def split_key(key: str) -> list[str]:
    """The steps from the top of a study to a key: ``head.radii[1]`` is head, radii, 1."""
    dotted = re.sub(r"\[(\d+)\]", r".\1", key)
    return [part.strip() for part in re.sub("[\"']", "", dotted).split(".")]


def site_of(steps: list[str]) -> str | None:
    """The site whose own table these steps lead into, if they do."""
    return steps[2] if steps[:2] == ["electrode", "sites"] and steps[2:] else None


def canonical(key: str) -> tuple[str, ...]:
    """What all spellings of one key have in common."""
    steps = split_key(key)
    if (site := site_of(steps)) is not None:
        steps[2] = site_key(site)
    return tuple(steps)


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


def located(value: Any, folder: str | Path, *, any_name: bool = False) -> Any:
    """``value`` with each text that names a file in ``folder`` made an absolute path.

    With ``any_name``, so is a folder's name, or a plain word.
    """
    if isinstance(value, list | tuple):
        return [located(item, folder, any_name=any_name) for item in value]
    if isinstance(value, Mapping):
        return {name: located(item, folder, any_name=any_name) for name, item in value.items()}
    if isinstance(value, str) and (any_name or re.search(r"[./\\]", value)):
        path = Path(folder, value.replace("\\", "/"))
        try:
            return (
                str(path.absolute()) if (path.exists() if any_name else path.is_file()) else value
            )
        except (OSError, ValueError):  # text that cannot be a file's name
            return value
    return str(value) if isinstance(value, Path) else value


def leaves(
    table: Mapping[str, Any], is_value: Callable[[Mapping[str, Any]], object] = lambda table: False
) -> Iterator[tuple[str, Any]]:
    """Each value under its dotted key. ``is_value`` tells the tables that are to stay whole."""
    for name, value in table.items():
        if isinstance(value, Mapping) and not is_value(value):
            yield from ((f"{name}.{key}", leaf) for key, leaf in leaves(value, is_value))
        else:
            yield str(name), value


def flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The keys of ``[sweep]``. TOML reads one without quotes as a table inside another."""
    return leaves(table, lambda inner: not inner or inner.keys() & _OF_A_RANGE)


def overridden(
    tables: dict[str, Any], values: Mapping[str, Any], inherited: Inherited
) -> dict[str, Any]:
    """``tables`` with each key set. A value displaces its alternatives, and None unsets a key."""
    tables = copy.deepcopy(tables)
    for key, value in values.items():
        if value is not None:
            _drop_rivals(tables, _as_spelled(tables, key))
    for key in sorted(values, key=_turn):
        steps = _as_spelled(tables, key)
        _fill_list(tables, steps, inherited, key)
        _put(tables, steps, copy.deepcopy(values[key]), key)
    return tables


def _turn(key: str) -> tuple[bool, int]:
    """A table comes before its keys, and the common electrode before the sites that inherit it."""
    steps = split_key(key)
    return steps[:2] == ["electrode", "sites"], len(steps)


def _as_spelled(tables: dict[str, Any], key: str) -> list[str]:
    """The steps to a key, with its site's name as the tables have it."""
    steps = split_key(key)
    sites = _found(tables, steps[:2])
    if (site := site_of(steps)) is not None and isinstance(sites, dict):
        steps[2] = next((name for name in sites if site_key(name) == site_key(site)), site)
    return steps


def _found(table: Any, steps: list[str]) -> Any:
    for step in steps:
        table = table.get(step) if isinstance(table, dict) else None
    return table


def _fill_list(tables: dict[str, Any], steps: list[str], inherited: Inherited, key: str) -> None:
    """Where the steps lead to an item of a list that is left unsaid, say that list."""
    first = 3 if site_of(steps) else 1  # a site's name may be a number
    place = next((at for at in range(first, len(steps)) if steps[at].isdecimal()), None)
    if place is None or steps[0] == "sweep":
        return
    path, index = steps[:place], int(steps[place])
    given = _found(tables, path)
    # Layers are tables, of which a site says only those that it changes.
    is_part = isinstance(given, list) and 0 < len(given) <= index and isinstance(given[0], dict)
    if given is None or is_part:
        if not (whole := inherited(tables, path)) and not given:
            raise InputError(
                f"Cannot set item {index} of {'.'.join(path)} alone. Give the whole list too."
            )
        given = given or []
        _put(tables, path, given + (whole or [])[len(given) :], key)


def _drop_rivals(table: Any, steps: list[str]) -> None:
    owner = ""
    for index, step in enumerate(steps):
        if isinstance(table, list) and step.isdecimal() and int(step) < len(table):
            table = table[int(step)]
            continue
        if not isinstance(table, dict):
            return
        name = "electrode" if steps[: index - 1] == ["electrode", "sites"] else owner
        for holder, groups in _RIVALS:
            if holder == name and any(step in group for group in groups):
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
        axes, name = table.get(step, {}), ".".join(rest)
        if isinstance(axes, dict):
            table[step] = axes = dict(flattened(axes))
            name = next((each for each in axes if canonical(each) == canonical(name)), name)
        _put(axes, [name], value, key)
    elif rest:
        _put(table.setdefault(step, {}), rest, value, key)
    elif value is None:
        table.pop(step, None)
    else:
        table[step] = value
