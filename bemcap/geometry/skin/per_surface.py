"""What is worked out once for a mesh, and forgotten with it."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from bemcap.geometry.surface import Surface

_Value = TypeVar("_Value")


def per_surface(work: Callable[[Surface], _Value]) -> Callable[[Surface], _Value]:
    """A cache whose values must not refer to their mesh, or it would never be freed."""
    known: WeakKeyDictionary[Surface, _Value] = WeakKeyDictionary()

    @wraps(work)
    def kept(mesh: Surface) -> _Value:
        if mesh not in known:
            known[mesh] = work(mesh)
        return known[mesh]

    return kept
