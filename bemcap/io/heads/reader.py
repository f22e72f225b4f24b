"""A head from the files that MNE, FreeSurfer, OpenMEEG and mesh tools write."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats, Ints
from bemcap.errors import InputError, notice
from bemcap.geometry.checks.nesting import nest
from bemcap.geometry.surface import Surface, join, subdivide
from bemcap.geometry.tissues import TissueMesh
from bemcap.geometry.topology import outward, pieces, selected
from bemcap.head.conductivities import as_numbers
from bemcap.head.default_conductivity import default_conductivity
from bemcap.head.geometries import Sheets, Shells, shell_names
from bemcap.head.model import CONDUCTIVITY, Head
from bemcap.head.sheet_checks import BULK, usual_brain
from bemcap.head.tissue_values import require_own_order
from bemcap.io.heads import openmeeg
from bemcap.io.heads.openmeeg_domains import tissues_of
from bemcap.io.heads.saved_heads import load_head, saved_head_in
from bemcap.io.heads.surface_files import HeadFiles, Paths, read_head_files
from bemcap.io.positions.transform_files import with_subject_fiducials

#: Fewer vertices cannot carry the potential of a shallow source, and more cost little time.
_COARSE = 250
_BRAIN = re.compile(r"brain|cortex|white|gr[ae]y|^[wg]m$", re.IGNORECASE)


@checked
def read_head(
    paths: Paths,
    conductivity: ArrayLike | None = None,
    *,
    permittivity: ArrayLike | None = None,
    unit: str | None = None,
    smooth: bool = False,
) -> Head:
    """Read a head model.

    Parameters
    ----------
    paths
        An MNE ``-bem.fif``; any OpenMEEG ``.geom``, alone or with its ``.cond``; a FreeSurfer
        subject's folder; the ``.npz`` of `write_head`; or the meshes of nested shells, in any
        order. For a label image, use `read_segmentation`.
    conductivity
        Of each tissue, innermost first, in S/m or by name. A ``.geom``'s domains of equal depth go
        in the file's order. Without it the files' own values are used, or for three shells those of
        `Head.sphere`.
    permittivity
        Relative, in the same order.
    unit
        ``m``, ``cm`` or ``mm``, for formats that carry none. It is needed only where no unit gives
        a human head.
    smooth
        Take each of some nested shells as smooth through its vertices. Otherwise a surface of under
        250 vertices has its triangles cut in four, which keeps its shape.

    Returns
    -------
    Head

    Raises
    ------
    InputError
        If a file cannot be read, or its surfaces are open or cross. The message names the place.

    Examples
    --------
    >>> bemcap.write_head("sphere.geom", bemcap.Head.sphere())
    >>> bemcap.read_head("sphere.geom")
    Head(3 shells, 1,926 vertices; brain 0.33, skull 0.004125, scalp 0.33 S/m)
    """
    values = as_numbers(conductivity)
    if saved := saved_head_in(paths):
        head = _saved_head(saved, values, permittivity, smooth)
    else:
        files = read_head_files(paths, unit, with_conductivity=values is None)
        given = files.conductivity if values is None else values
        make = _nested_head if _is_plain(files, given, smooth) else _general_head
        relative = None if permittivity is None else np.asarray(permittivity)
        head = with_subject_fiducials(make(files, values, relative, smooth), files.paths)
    require_own_order(head.tissue_names, conductivity)
    return head


def tissues_in(paths: Paths, unit: str | None, smooth: bool) -> dict[str, float | None]:
    """Those of `read_head`, each with the conductivity that it has if none is given."""
    if saved := saved_head_in(paths):
        head = load_head(saved)
        return dict(zip(head.tissue_names, head.conductivity.tolist(), strict=True))
    files = read_head_files(paths, unit, with_conductivity=True)
    if _is_plain(files, files.conductivity, smooth) or not files.geom:
        names, values = shell_names(len(files.surfaces)), files.conductivity or CONDUCTIVITY
        known = len(values) == len(names)
        return dict(zip(names, values, strict=True)) if known else dict.fromkeys(names)
    own = openmeeg.read_cond(files.cond, files.geom) if files.cond else {}
    return {name: own.get(name) for name in tissues_of(files)[1]}


def _is_plain(files: HeadFiles, conductivity: Any, smooth: bool) -> bool:
    has_insulator = files.geom is not None and conductivity is not None and not np.all(conductivity)
    return files.nested and not has_insulator and (smooth or not _holds_an_island(files))


def _saved_head(
    path: Path, conductivity: ArrayLike | None, permittivity: ArrayLike | None, smooth: bool
) -> Head:
    head = load_head(path)
    if smooth and not head.smooth:
        notice(f"{path.name} is a whole head, which is not made smooth.")
    given: dict[str, Any] = {"conductivity": conductivity, "permittivity": permittivity}
    return replace(head, **{key: values for key, values in given.items() if values is not None})


def _holds_an_island(files: HeadFiles) -> bool:
    """Whether the innermost of a ``.geom``'s shells is a ventricle or a lesion, not the brain."""
    domains = list(files.geom.shells or ()) if files.geom else []
    if len(domains) < 2:
        return False
    if any(map(_BRAIN.search, domains)):
        return not _BRAIN.search(domains[0])
    inner, outer = (outward(files.surfaces[index]).volume for index in (0, -1))
    return inner < BULK * outer


def _nested_head(
    files: HeadFiles, conductivity: ArrayLike | None, permittivity: Floats | None, smooth: bool
) -> Head:
    surfaces = nest(files.surfaces, files.names)
    if conductivity is None:
        conductivity = values = files.conductivity or default_conductivity(files.names)
        whose = f"conductivities in {files.tissues}" if files.tissues else "default conductivities"
        notice(f"Using the {whose}: {', '.join(f'{value:g}' for value in values)} S/m.")
    if not smooth:
        given, surfaces = surfaces, tuple(_fine_enough(surface)[0] for surface in surfaces)
        _announce_cuts(
            [n for n, a, b in zip(files.names, given, surfaces, strict=True) if a is not b]
        )
    return Head(Shells(surfaces, smooth), np.asarray(conductivity), permittivity)


def _general_head(
    files: HeadFiles, conductivity: ArrayLike | None, permittivity: Floats | None, smooth: bool
) -> Head:
    geom = files.geom
    assert geom
    if smooth:
        raise InputError(
            f"{geom.path} is not nested shells that all conduct, and only those can be smooth."
            " Leave smooth out, and give finer meshes if they are needed."
        )
    tissues, names = tissues_of(files)
    if conductivity is None and files.cond is None:
        raise InputError(
            f"{geom.path} has no .cond beside it. Give one, or a conductivity for each of"
            f" {', '.join(names)}."
        )
    by_name = openmeeg.read_cond(files.cond, geom) if files.cond else {}
    values = np.atleast_1d([by_name[n] for n in names] if conductivity is None else conductivity)
    mesh, origins = _fine_enough(tissues.mesh)
    _announce_cuts([geom.path.name] * (mesh is not tissues.mesh))
    tissues = TissueMesh(mesh, tissues.sides[origins])
    # A head refuses a wrong count of values by name, before they are used to find the brain.
    brain = usual_brain(tissues, values) if values.shape == (len(names),) else (0,)
    head = Head(Sheets(tissues, names, brain), values, permittivity)
    listed = ", ".join(f"{name} {value:g}" for name, value in zip(names, values, strict=True))
    called = " and ".join(names[tissue] for tissue in brain)
    notice(f"Using the conductivities {listed} S/m. The brain is {called}.")
    return head


def _fine_enough(mesh: Surface) -> tuple[Surface, Ints]:
    """With each coarse piece cut smaller, and the face that each new one is part of."""
    origins = np.arange(len(mesh.faces))
    while True:
        piece = pieces(mesh)
        vertices = np.bincount(piece[np.unique(mesh.faces, return_index=True)[1] // 3])
        if not (coarse := vertices[piece] < _COARSE).any():
            return mesh, origins
        kept = [] if coarse.all() else [selected(mesh, ~coarse)]
        mesh = join([*kept, subdivide(selected(mesh, coarse))])
        origins = np.r_[origins[~coarse], np.repeat(origins[coarse], 4)]


def _announce_cuts(names: Sequence[str]) -> None:
    if names:
        notice(
            f"Under {_COARSE} vertices are too few to solve on, so the triangles of"
            f" {', '.join(names)} are cut smaller. The shape is the same."
        )
