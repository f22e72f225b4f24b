"""Digests of values, by which work that is already done is recognised."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from bemcap import __version__


def fingerprint(*values: Any) -> str:
    """A digest of what the values hold, which is the same in every process of one version."""
    digest = hashlib.sha256(__version__.encode())
    for piece in _pieces(values):
        digest.update(piece + b"\0")
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if isinstance(value, np.ndarray):
        yield f"{value.shape} {value.dtype}".encode() + value.tobytes()
    elif isinstance(value, BaseModel):
        # A key that is given at its default may still override a preset.
        yield value.model_dump_json(exclude_unset=True).encode()
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _pieces(getattr(value, field.name))
    elif isinstance(value, Mapping | list | tuple):
        yield str(len(value)).encode()
        places: dict[int, int] = {}  # every site of a cap may hold the one electrode
        for place, item in enumerate(_items(value)):
            first = places.setdefault(id(item), place) if dataclasses.is_dataclass(item) else place
            yield from _pieces(item if first == place else range(first))
    else:
        yield repr(value).encode()


def _items(value: Mapping[Any, Any] | list[Any] | tuple[Any, ...]) -> list[Any]:
    return [*value, *value.values()] if isinstance(value, Mapping) else list(value)
