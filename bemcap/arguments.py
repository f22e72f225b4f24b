"""Arguments of the wrong type, refused by name at the library's edge."""

import functools
import inspect
import numbers
import os
import reprlib
import typing
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import FunctionType, NoneType, SimpleNamespace, UnionType
from typing import Any, Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from bemcap.errors import InputError

Public = TypeVar("Public", bound=Callable[..., Any])

#: What a value of the wrong type sets off, somewhere below the call that was given it.
_SYMPTOMS = (AttributeError, LookupError, TypeError, ValueError)
#: For each plain annotation, what stands in for it and what a message calls it.
_PLAIN: dict[Any, tuple[Any, str]] = {
    NoneType: (NoneType, "None"),
    bool: ((bool, np.bool_), "True or False"),
    int: (numbers.Integral, "a whole number"),
    float: (numbers.Real, "a number"),
    complex: (numbers.Complex, "a number"),
    str: (str, "text"),
    Path: (os.PathLike, "a path"),
}
_ARRAY_LIKE = frozenset(typing.get_args(getattr(ArrayLike, "__value__", ArrayLike)))


def checked(public: Public) -> Public:
    """Make a function, or a class and its methods, raise `InputError` for a wrong type.

    Arguments that must be bemcap's own values are checked before the call. The others are looked
    at only if it fails, so whatever can stand in for a number or a list still does.
    """
    if not isinstance(public, type):
        return cast(Public, _checked_function(public, public.__qualname__))
    inherited = {
        name: member
        for base in reversed(public.__mro__[1:])
        for name, member in vars(base).items()
        if _is_ours(base) and not hasattr(member, "__wrapped__")
    }
    for name, member in (inherited | dict(vars(public))).items():
        label = public.__name__ + ("" if name == "__init__" else f".{name}")
        if name.startswith("_") and name != "__init__":
            continue
        if isinstance(member, classmethod):
            setattr(public, name, classmethod(_checked_function(member.__func__, label)))
        elif isinstance(member, FunctionType):
            setattr(public, name, _checked_function(member, label))
    return public


def _checked_function(function: Callable[..., Any], label: str) -> Callable[..., Any]:
    @functools.cache  # not before the first call, when every name in them is defined
    def annotations() -> tuple[dict[str, Any], dict[str, Any]]:
        hints: dict[str, Any] = {}
        for name, written in inspect.get_annotations(function).items():
            alone = SimpleNamespace(__annotations__={name: written})
            with suppress(NameError):  # imported for the type checker only
                hints |= typing.get_type_hints(alone, function.__globals__)
        return hints, {name: hint for name, hint in hints.items() if _is_ours(hint)}

    code = function.__code__
    positional = code.co_varnames[: code.co_argcount]

    def require(hints: dict[str, Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        for name, value in (*zip(positional, args, strict=False), *kwargs.items()):
            if name in hints and not _fits(value, hints[name]):
                raise InputError(
                    f"{label}: {name} must be {_described(hints[name])}, not the"
                    f" {type(value).__name__} {reprlib.repr(value)}."
                )

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        every, ours = annotations()
        if ours:
            require(ours, args, kwargs)
        try:
            return function(*args, **kwargs)
        except _SYMPTOMS as error:
            if not isinstance(error, InputError):
                require(every, args, kwargs)
            raise

    return call


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ``~`` as the home folder. A file may also be called ``~scalp.stl``."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on such a name)


def _is_ours(hint: Any) -> bool:
    """Whether it asks for one of bemcap's classes, alone or in a container."""
    module = getattr(hint, "__module__", "") if inspect.isclass(hint) else ""
    return module.startswith("bemcap.") or any(map(_is_ours, typing.get_args(hint)))


def _options(hint: Any) -> list[Any]:
    """The members of a union, where all of NumPy's spellings of an array are one."""
    hint = getattr(hint, "__value__", hint)
    if typing.get_origin(hint) not in (UnionType, typing.Union):
        return [np.ndarray if typing.get_origin(hint) is np.ndarray else hint]
    members = typing.get_args(hint)
    if _ARRAY_LIKE.issubset(members):
        members = (np.ndarray, *(member for member in members if member not in _ARRAY_LIKE))
    return [option for member in members for option in _options(member)]


def _fits(value: Any, hint: Any) -> bool:
    return any(_fits_option(value, option) for option in _options(hint))


def _fits_option(value: Any, option: Any) -> bool:
    kind, items = typing.get_origin(option) or option, typing.get_args(option)
    if kind in _PLAIN:
        return isinstance(value, _PLAIN[kind][0])
    if kind is np.ndarray:
        try:
            return np.asarray(value).dtype.kind in "biufc"
        except ValueError:  # rows of unequal length
            return False
    if kind is Literal:
        return isinstance(value, str) and value in items
    if kind is Any or not isinstance(kind, type):
        return True
    if getattr(kind, "_is_protocol", False):
        return all(hasattr(value, name) for name in vars(kind) if not name.startswith("_"))
    if items and issubclass(kind, Mapping):
        return isinstance(value, Mapping) and all(_fits(each, items[1]) for each in value.values())
    if items and issubclass(kind, Iterable):
        if isinstance(value, str | Mapping) or not isinstance(value, Collection):
            return isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        if getattr(value, "ndim", 1) == 0:
            return False
        if kind is tuple and items[-1] is not ...:
            return len(value) == len(items) and all(map(_fits, value, items))
        return all(_fits(each, items[0]) for each in value)
    return isinstance(value, kind)


def _described(hint: Any) -> str:
    return " or ".join(dict.fromkeys(map(_described_option, _options(hint))))


def _described_option(option: Any) -> str:
    kind, items = typing.get_origin(option) or option, typing.get_args(option)
    if kind in _PLAIN:
        return _PLAIN[kind][1]
    if kind is Literal:
        return " or ".join(map(repr, items))
    if kind is tuple and items[-1:] not in ((), (...,)):
        if len(set(items)) > 1:
            return f"({', '.join(map(_described, items))})"
        return f"{len(items)} values, each {_described(items[0])}"
    if kind is np.ndarray:
        return "an array of numbers"
    if items and isinstance(kind, type) and issubclass(kind, Mapping):
        return "a mapping from names" + f" to {_described(items[1])} each" * (items[1] is not Any)
    if items and isinstance(kind, type) and issubclass(kind, Iterable):
        return f"a list with {_described(items[0])} as each item"
    name = getattr(kind, "__name__", str(kind))
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"
