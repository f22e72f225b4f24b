"""General heads from their sheets, and what keeps sheets or conductivities from being a head."""

from collections.abc import Callable, Sequence

import numpy as np

from bemcap.arrays import Bools, Floats, Numbers, positive
from bemcap.errors import InputError, unknown
from bemcap.formatting import format_vector
from bemcap.geometry.checks.crossings import crossings
from bemcap.geometry.checks.defects import degenerate, repeated
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.tissues import AIR, TissueMesh, beside, probe_faces
from bemcap.geometry.topology import components, welded
from bemcap.head.geometries import Geometry, Sheets

#: A deep tissue with less of the volume that conducts is an island, and not the whole brain.
BULK = 0.15


def sheets_from(
    sheets: Sequence[tuple[Surface, str, str]],
    names: tuple[str, ...],
    conductivity: Numbers,
    brain: Sequence[str] | None,
) -> Sheets:
    """The checked geometry of `Head.from_sheets`."""
    number = {name: index for index, name in enumerate(names)}
    if "air" in map(str.casefold, names) or not sheets:
        raise InputError("Give one sheet or more, and no conductivity for the air round the head.")

    def tissue(name: str) -> int:
        if name not in number and str(name).casefold() != "air":
            raise unknown("tissue", str(name), [*names, "air"])
        return number.get(name, AIR)

    pairs = [(tissue(inside), tissue(outside)) for _, inside, outside in sheets]
    sides = np.repeat(pairs, [len(sheet[0].faces) for sheet in sheets], axis=0)
    if unused := [name for index, name in enumerate(names) if index not in sides]:
        raise InputError(f"No sheet bounds the tissue {unused[0]!r}. Add one, or leave it out.")
    tissues = TissueMesh(welded(join([sheet[0] for sheet in sheets])), sides)
    require_sound(tissues, names)
    chosen = usual_brain(tissues, conductivity) if brain is None else tuple(map(tissue, brain))
    if not chosen or AIR in chosen:
        raise InputError("The brain must be one tissue or more, and conduct.")
    return Sheets(tissues, names, tuple(sorted(set(chosen))))


def require_sound(tissues: TissueMesh, names: Sequence[str]) -> None:
    """Refuse sheets that leave a tissue open, cross, or name the wrong tissue on a side."""
    mesh, called = tissues.mesh, (*names, "air")

    def sheet(face: int) -> str:
        return "The sheet between {} and {}".format(*(called[side] for side in tissues.sides[face]))

    same = tissues.sides[:, 0] == tissues.sides[:, 1]
    refuse_faces(mesh, same, sheet, "has one tissue on both sides", "Leave it out.")
    # Round a closed tissue, each edge is run through as often in one direction as in the other.
    rising = np.sign(np.roll(mesh.faces, -2, axis=1) - np.roll(mesh.faces, -1, axis=1))
    for tissue, name in enumerate(names):
        facing = (tissues.sides == tissue) @ np.array([1, -1])
        runs = np.bincount(mesh.face_edges.ravel(), (rising * facing[:, None]).ravel())
        refuse_faces(
            mesh,
            (runs != 0)[mesh.face_edges].any(axis=1) & (facing != 0),
            sheet,
            f"leaves the {name} open",
            "Close the gap, give sheets the same vertices where they meet, and check their sides.",
        )
    require_clean(mesh, sheet)
    cure = "Check its sides and its winding."
    refuse_faces(mesh, _mislabelled(tissues), sheet, "has another tissue beside it", cure)


def require_clean(mesh: Surface, called: Callable[[int], str]) -> None:
    """Refuse faces that have no area, repeat or cross. ``called`` names a face's sheet."""
    refuse_faces(mesh, degenerate(mesh), called, "has a triangle with no area", "Remesh it there.")
    refuse_faces(mesh, repeated(mesh), called, "is given twice", "Give each sheet once.")
    cure = "Sheets may meet only along shared edges. Move them apart, or cut both where they cross."
    refuse_faces(mesh, crossings([mesh])[0][:, 0], called, "crosses a sheet", cure)


def refuse_faces(
    mesh: Surface, faulty: Bools, called: Callable[[int], str], fault: str, cure: str
) -> None:
    """Name the sheet and the place of the first ``faulty`` face, if there is one."""
    if faulty.any():
        face = int(faulty.argmax())
        raise InputError(f"{called(face)} {fault} at {format_vector(mesh.centroids[face])}. {cure}")


def _mislabelled(tissues: TissueMesh) -> Bools:
    """The pieces that do not find the tissues they name on their two sides."""
    faces, piece = probe_faces(tissues.mesh)
    probes, wrong = beside(tissues.mesh, faces).reshape(-1, 3), np.zeros(len(faces), bool)
    for tissue in range(tissues.count):
        boundary, named = tissues.boundary([tissue]), tissues.sides[faces] == tissue
        inside = (boundary.nearest(probes).distance < 0).reshape(-1, 2)
        wrong |= (inside != named).any(axis=1) | (named.any(axis=1) & (boundary.volume <= 0))
    return wrong[piece]


def require_values(
    shape: Geometry,
    conductivity: Numbers,
    permittivity: Floats | None,
    dispersion: Sequence[str] | None,
) -> None:
    """One of each for every tissue, and conductivities with which the head can be solved."""
    names, is_nested = shape.names, not isinstance(shape, Sheets)
    given = {"conductivity": conductivity, "permittivity": permittivity, "dispersion": dispersion}
    for what, values in given.items():
        if values is not None and np.shape(values) != (len(names),):
            kinds = "shells" if is_nested else "tissues"
            order = "shell, innermost first" if is_nested else f"of {', '.join(names)}"
            raise InputError(
                f"The head has {len(names)} {kinds} but {np.size(values)} values of {what}."
                f" Give one for each {order}."
            )
    if permittivity is not None and dispersion is not None:
        raise InputError("The dispersion brings its own permittivity. Give one or the other.")
    if isinstance(shape, Sheets):
        require_conductor(shape, conductivity)
    else:
        positive(conductivity.real, "The conductivity")


def require_conductor(geometry: Sheets, conductivity: Numbers) -> None:
    """Refuse a conductivity below zero, or tissues that no current can leave for the scalp."""
    tissues, names = geometry.tissues, geometry.names
    if (least := conductivity.real.min()) < 0:
        name = names[conductivity.real.argmin()]
        raise InputError(f"The conductivity of the {name} must be zero or more, not {least:g}.")
    if not conductivity[tissues.scalp]:
        raise InputError(f"The electrodes lie on the {names[tissues.scalp]}, so it must conduct.")
    conducts = np.r_[conductivity != 0, False]
    conductor = components(len(conducts), *tissues.sides[conducts[tissues.sides].all(axis=1)].T)
    cut_off = (conducts & (conductor != conductor[tissues.scalp]))[:-1] & (tissues.levels > 0)
    cut_off[list(geometry.brain)] |= ~conducts[list(geometry.brain)]
    if cut_off.any():
        raise InputError(
            f"No current can pass from the {names[cut_off.argmax()]} to the scalp. Give it and what"
            " lies round it a conductivity, or make it an insulator too if it holds no source."
        )


def usual_brain(tissues: TissueMesh, conductivity: Numbers) -> tuple[int, ...]:
    """All that conducts inside the skull.

    With no fall of conductivity to tell the skull by, it is what lies inside the deepest tissue
    that holds much of the head's volume.
    """
    size = np.abs(conductivity)
    levels = tissues.levels * (size > 0)
    volumes = np.array([tissues.boundary([each]).volume for each in range(tissues.count)])
    by_level = np.bincount(levels, volumes * (size > 0))
    first = np.flatnonzero(by_level >= BULK * by_level.sum())[-1]
    core = tissues.inside_steepest_fall(size, np.flatnonzero(levels >= first))
    return tuple(np.flatnonzero((core if core.any() else levels >= first) & (size > 0)).tolist())
