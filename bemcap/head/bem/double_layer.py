"""The assembled geometry of a head: its double layer, however that is stored."""

from typing import Protocol

from bemcap.arrays import Floats
from bemcap.head.bem.unknowns import Unknowns


class DoubleLayer(Protocol):
    """D in single precision, test functions down and source functions across.

    It maps a constant on one surface to 1 inside that surface, ½ on it and 0 outside.
    """

    @property
    def unknowns(self) -> Unknowns:
        """The functions that number its rows and columns."""

    def transposed_times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        """D[tests, sources]ᵀ @ values. ``tests`` are whole sheets, ``sources`` the innermost."""

    def times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        """D[tests, sources] @ values, for the same spans."""
