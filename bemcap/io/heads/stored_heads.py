"""A head as the arrays of an archive, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bemcap.arrays import Numbers
from bemcap.errors import InputError
from bemcap.geometry.surface import Surface
from bemcap.geometry.tissues import AIR, TissueMesh
from bemcap.geometry.topology import is_closed
from bemcap.head.geometries import Geometry, Sheets, Shells, Spheres
from bemcap.head.model import Head
from bemcap.head.sheet_checks import require_sound


def head_arrays(head: Head) -> dict[str, Any]:
    return _geometry_arrays(head.geometry) | {
        "head_name": head.name,
        "conductivity": head.conductivity,
        "permittivity": head.permittivity,
        "source_region": head.source_region,
        "dispersion": head.dispersion,
    }


def stored_head(stored: Mapping[str, Numbers]) -> Head:
    plain = _nested(stored)
    geometry = _sheets(stored, plain) if "sides" in stored or plain is None else plain
    return Head(
        geometry,
        stored["conductivity"],
        stored.get("permittivity"),
        str(stored["head_name"]),
        source_region=str(stored.get("source_region", "brain")),
        dispersion=tuple(map(str, stored["dispersion"])) if "dispersion" in stored else None,
    )


def surface_arrays(surface: Surface, label: str) -> dict[str, Any]:
    return {f"vertices_{label}": surface.vertices, f"faces_{label}": surface.faces}


def stored_surface(stored: Mapping[str, Numbers], label: str, closed: bool = True) -> Surface:
    surface = Surface(stored[f"vertices_{label}"], stored[f"faces_{label}"])
    if closed and not is_closed(surface):
        raise InputError("One of its surfaces is open.")
    return surface


def _geometry_arrays(shape: Geometry) -> dict[str, Any]:
    if isinstance(shape, Spheres):
        return {"radii": shape.radii, "centre": shape.centre, "subdivisions": shape.subdivisions}
    if isinstance(shape, Sheets):
        own = {"sides": shape.tissues.sides, "tissue_names": shape.names, "brain": shape.brain}
        plain = _geometry_arrays(shape.plain) if shape.plain else {}
        return plain | own | surface_arrays(shape.tissues.mesh, "sheets")
    arrays: dict[str, Any] = {"smooth": shape.smooth}
    for shell, surface in enumerate(shape.given):
        arrays |= surface_arrays(surface, str(shell))
    return arrays


def _nested(stored: Mapping[str, Numbers]) -> Spheres | Shells | None:
    if "radii" in stored:
        radii, subdivisions = stored["radii"], int(stored["subdivisions"])
        head = Head.sphere(radii, radii, centre=stored["centre"], subdivisions=subdivisions)
        assert isinstance(head.geometry, Spheres)
        return head.geometry
    labels = [str(k) for k in range(len(stored["conductivity"])) if f"vertices_{k}" in stored]
    surfaces = tuple(stored_surface(stored, label) for label in labels)
    return Shells(surfaces, bool(stored["smooth"])) if surfaces else None


def _sheets(stored: Mapping[str, Numbers], plain: Spheres | Shells | None) -> Sheets:
    mesh, names = stored_surface(stored, "sheets", False), tuple(map(str, stored["tissue_names"]))
    sides, brain, known = stored["sides"], stored["brain"], range(AIR, len(names))
    if sides.shape != (len(mesh.faces), 2) or not np.isin([*sides.flat, *brain], known).all():
        raise InputError("Its sheets name tissues that it does not have.")
    tissues = TissueMesh(mesh, sides.astype(np.int64))
    require_sound(tissues, names)
    return Sheets(tissues, names, tuple(map(int, brain)), plain)
