"""The conductivities of shells that are given none."""

from collections.abc import Sequence

from bemcap.errors import InputError
from bemcap.head.model import CONDUCTIVITY


def default_conductivity(shells: Sequence[str]) -> tuple[float, ...]:
    """Brain, skull and scalp; any other number of shells has no default."""
    if len(shells) != len(CONDUCTIVITY):
        raise InputError(
            f"The head has {len(shells)} shell{'s' * (len(shells) != 1)} ({'; '.join(shells)}), and"
            " only three have a default conductivity. Give one value for each, innermost first."
        )
    return CONDUCTIVITY
