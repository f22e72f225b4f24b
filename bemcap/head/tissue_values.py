"""Which of a head's tissues each given conductivity is for, and whether that is plausible."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bemcap.errors import InputError, unknown, warn
from bemcap.head.conductivities import TISSUES, as_numbers, known_tissue

#: By this factor beyond the published range, a value is a slip. The skull of a uniform head of
#: 1 S/m is 12 times too high, and the usual one in mS/m 50 times.
_FAR = 30
#: So the mesher of label images calls the pieces of a tissue that lie apart.
_APART = " outside the skull"
_SPELLINGS: tuple[Callable[[str], str | None], ...] = (str, str.casefold, known_tissue)


def among(name: str, names: Collection[str]) -> str:
    """The tissue that a name means, in any of its spellings."""
    for spelling in _SPELLINGS:
        found = [each for each in names if spelling(each) == (spelling(name) or name)]
        whole = [each for each in found if whole_of(each) == each] or found
        if len(whole) > 1:
            raise InputError(f"{name!r} could be {' or '.join(whole)}. Give one of these names.")
        if whole:
            return whole[0]
    raise unknown("tissue", name, names)


def whole_of(name: str) -> str:
    """The tissue of the image that one of a mesh is, or is a piece of."""
    return name.removesuffix(_APART)


def by_name(usual: Mapping[str, float | None], given: Mapping[str, Any]) -> list[Any]:
    """A conductivity for each tissue of ``usual``: the one that is given, or else that one."""
    own: dict[str, Any] = {}
    for spelled, value in given.items():
        if (name := among(spelled, usual)) in own:
            raise InputError(f"The conductivity of the {name} is given twice. Keep one.")
        own[name] = as_numbers(value)
    values = [own.get(name, own.get(whole_of(name), value)) for name, value in usual.items()]
    if lacking := [name for name, value in zip(usual, values, strict=True) if value is None]:
        raise InputError(
            f"There is no default conductivity for {' or '.join(map(repr, lacking))}. Give"
            f" {'each' if lacking[1:] else 'it'} in S/m under [head.conductivity], or as in"
            f' --set "head.conductivity.{lacking[0]}=0.3".'
        )
    return values


def require_own_order(names: Sequence[str], given: Any) -> None:
    """Refuse the head's own tissues in another order. One may still take another's value."""
    if isinstance(given, np.ndarray) and given.dtype.kind in "UO":
        given = given.tolist()
    if not isinstance(given, list | tuple) or len(given) != len(names):
        return
    said = [known_tissue(each) if isinstance(each, str) else None for each in given]
    own = [known_tissue(name) for name in names]
    swapped = moved = {a: b for a, b in zip(own, said, strict=True) if a and b and a != b}
    for _ in moved:  # what is left goes round in circles
        swapped = {a: b for a, b in swapped.items() if b in swapped}
    has_each_once = sorted(filter(None, said)) == sorted(filter(None, own))
    if swapped or (moved and has_each_once):
        wrong = " and ".join(f"the {a} the {b}'s" for a, b in moved.items())
        raise InputError(
            f"The conductivities are in the wrong order, which would give {wrong}. List them as"
            f" {', '.join(names)}. If that is meant, give numbers."
        )


def warn_of_unlikely(values: Iterable[tuple[str, float]], *, are_guessed: bool = False) -> None:
    """Where the names ``are_guessed`` from a count of shells, any might be a layer of bone."""
    far, all_high = [], True
    for name, value in values:
        known = TISSUES.get(known_tissue(name) or "")
        if known is None or not known.highest or whole_of(name) != name:
            continue
        is_high = value > _FAR * known.highest
        if is_high or (0 < value < known.lowest / _FAR and not are_guessed):
            far.append(f"{name} {value:g} S/m (published: {known.lowest:g} to {known.highest:g})")
            all_high &= is_high
    if far:
        cure = 'A bare number is in S/m: write "10 mS/m" for 0.01.'
        warn(
            f"A conductivity is far outside its tissue's range: {', '.join(far)}."
            f" {cure if all_high else 'Check the unit, and the order of the tissues.'}"
        )
