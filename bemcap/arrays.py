"""Array types, and the checks that make values valid once made."""

import dataclasses
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bemcap.errors import InputError

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
#: Real where the physics is real, complex otherwise.
Numbers: TypeAlias = NDArray[Any]


def finite(values: ArrayLike, what: str, dtype: type = float) -> Numbers:
    """A read-only copy of ``values``, which must all be finite numbers."""
    try:
        array: Numbers = np.array(values, dtype=dtype, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers in SI units: {error}.") from None
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        place = f" at index {index}" if array.ndim else ""
        raise InputError(f"{what} has a NaN or an infinity{place}. Give finite numbers.")
    array.flags.writeable = False
    return array


def positive(values: ArrayLike, what: str) -> Floats:
    """As `finite`, for values that must be above zero."""
    array = finite(values, what)
    if (array <= 0).any():
        raise InputError(f"{what} must be positive, not {array.min():g}.")
    return array


def as_points(values: ArrayLike, what: str) -> Floats:
    """As `finite`, with shape (n, 3); a single point becomes one row."""
    array = np.atleast_2d(finite(values, what))
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"{what} must be rows of x, y, z, not an array of shape {array.shape}.")
    return array


def as_vector(values: ArrayLike, what: str) -> Floats:
    """As `finite`, with shape (3,)."""
    array = finite(values, what)
    if array.shape != (3,):
        raise InputError(f"{what} must be three numbers x, y, z, not of shape {array.shape}.")
    return array


def lengths(vectors: Floats) -> Floats:
    """Of real vectors along the last axis; several times as fast as ``np.linalg.norm``."""
    return np.sqrt(np.einsum("...x,...x->...", vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Vectors along the last axis scaled to length one; zero stays zero."""
    length = lengths(vectors)[..., None]
    return vectors / np.where(length > 0, length, 1)


def fields_alone(value: Any) -> dict[str, Any]:
    """What a dataclass sends to another process: not the arrays that it has worked out and kept."""
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
