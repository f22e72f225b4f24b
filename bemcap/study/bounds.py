"""A study's dipoles and sources, as bounds take them."""

from collections.abc import Iterable

from bemcap.errors import InputError, notice
from bemcap.forward.dipole import Dipole
from bemcap.inverse.bound import BoundMap, bound_map
from bemcap.study.settings import parse_setting
from bemcap.study.setup import Setup


def study_dipoles(setup: Setup, others: Iterable[str] = ()) -> list[Dipole]:
    """``[dipole]``, and a copy altered by each text such as ``under=Pz, depth=10mm``."""
    dipoles = [setup.dipole]
    for text in others:
        try:
            _, keys = parse_setting(f"dipole={{{text}}}")
        except InputError:
            raise InputError(
                f"--add {text!r} is not a list of keys of [dipole]. Write it as in"
                " 'under=Pz, depth=10mm'."
            ) from None
        try:
            dipoles.append(setup.with_values({f"dipole.{k}": v for k, v in keys.items()}).dipole)
        except InputError as error:
            raise InputError(f"--add {text!r}: {error}") from None
    return dipoles


def study_map(setup: Setup, probability: float = 0.9) -> BoundMap:
    """The bound at each of ``[sources]``, for the moment and orientation of ``[dipole]``.

    Radial is along the sources' own normals where they have any, and else towards the nearest
    point of the brain's surface.
    """
    sources = setup.study.sources.read(setup.head)
    if (outward := sources.normals) is None:
        outward = setup.head.project(sources.positions, 0)[1]
    elif isinstance(setup.study.dipole.orientation, str):
        notice("The map takes the sources' own normals as the radial direction.")
    moments = setup.study.dipole.moments(outward)
    return bound_map(
        setup.field(), sources.positions, moments, setup.noise, probability=probability
    )
