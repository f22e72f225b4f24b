"""Closed surfaces put in order, one inside the next."""

from collections.abc import Sequence

from bemcap.geometry.surface import Surface


def nest(surfaces: Sequence[Surface], names: Sequence[str] | None = None) -> tuple[Surface, ...]:
    """The surfaces wound outward and ordered innermost first."""
    outward = [surface.flipped() if surface.volume < 0 else surface for surface in surfaces]
    return tuple(sorted(outward, key=lambda surface: surface.volume))
