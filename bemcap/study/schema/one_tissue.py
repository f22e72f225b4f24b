"""Settings of single tissues: ``head.conductivity.skull`` and ``head.conductivity[1]``."""

from collections.abc import Callable, Mapping
from typing import Any

from bemcap.errors import InputError
from bemcap.head.tissue_values import among
from bemcap.study.schema.overrides import split_key
from bemcap.study.schema.sections.head import HeadSection

#: The keys of ``[head]`` that tell which tissues it has.
_SHAPE = ("model", "radii", "csf", "surfaces", "segmentation", "labels", "unit", "smooth")


def parted(values: Mapping[str, Any]) -> tuple[dict[str, Any], list[tuple[str, Any]]]:
    """The other settings; and each tissue's name or number, with its value."""
    others, tissues = {}, []
    for key, value in values.items():
        steps = split_key(key)
        if steps[:2] == ["head", "conductivity"] and steps[2:]:
            tissues.append((".".join(steps[2:]), value))
        elif steps == ["head", "conductivity"] and isinstance(value, Mapping):
            tissues[:0] = [(str(name), each) for name, each in value.items()]
        else:
            others[key] = value
    return others, tissues


def set_tissue(
    head: dict[str, Any], tissue: str, value: Any, section: Callable[[dict[str, Any]], HeadSection]
) -> None:
    """In the table ``head``, whose other tissues keep what they have."""
    given = {} if head.get("conductivity") is None else head["conductivity"]
    if not isinstance(given, Mapping):
        given = list(given) if isinstance(given, list | tuple) else [given]
    if given == {} and not tissue.isdecimal():  # the head may be chosen later
        head |= {} if value is None else {"conductivity": {tissue: value}}
        return
    if isinstance(given, list) and tissue.isdecimal() and value is not None:
        given[_index(tissue, len(given))] = value
        head["conductivity"] = given
        return
    shape = section({key: head[key] for key in _SHAPE if key in head})
    usual = shape.tissues(len(given) if isinstance(given, list) else None)
    names = list(usual)
    name = names[_index(tissue, len(names))] if tissue.isdecimal() else among(tissue, names)
    if given == {} and None not in usual.values():
        given = list(usual.values())
    if isinstance(given, list) and len(given) != len(names):
        raise InputError(
            f"head.conductivity has {len(given)} values. Give one for each of {', '.join(names)}."
        )
    if isinstance(given, list) and value is not None:
        given[names.index(name)] = value
    else:
        pairs = zip(names, given, strict=True) if isinstance(given, list) else given.items()
        given = {key: each for key, each in pairs if among(key, names) != name}
        given |= {} if value is None else {name: value}
    head["conductivity"] = given


def _index(step: str, count: int) -> int:
    if int(step) >= count:
        raise InputError(
            f"Cannot set head.conductivity[{step}]: the list has items 0 to {count - 1}."
        )
    return int(step)
