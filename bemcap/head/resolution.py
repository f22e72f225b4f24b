"""The mesher's one setting, as users give it."""

from bemcap.errors import InputError

#: In m. No head can be meshed with longer edges, and no one means a tenth of a millimetre or less.
_COARSEST = 0.1


def plausible_resolution(resolution: float) -> float:
    if resolution > _COARSEST:
        raise InputError(
            f"A bare number is in metres, so a resolution of {resolution:g} means {resolution:g} m,"
            f' which is too coarse for a head. Give "{resolution:g} mm" in a study, or'
            f" {resolution / 1e3:g}."
        )
    return resolution
