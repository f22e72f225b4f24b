"""The surfaces in the files of MNE, FreeSurfer, OpenMEEG and mesh tools, sound or not."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from bemcap.arguments import expanded
from bemcap.errors import InputError, warn
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.topology import inside_out, pieces, selected, welded
from bemcap.io.heads import openmeeg
from bemcap.io.heads.mne_bem import read_bem, subject_files
from bemcap.io.length_units import UNITS, choose_units
from bemcap.io.meshes.reader import mesh_unit, read_named_surfaces, read_surface
from bemcap.io.recordings.mne_formats import is_fif

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

#: A piece of a mesh with less than this share of the largest piece's area is debris, not a shell.
_LEAST_SHELL = 0.02


@dataclass(frozen=True)
class FileSurface:
    """A surface as a file gives it, which may be broken."""

    surface: Surface
    #: What messages call it.
    name: str
    path: Path
    #: The file's unit; before it is chosen, the one that its format is meant to be in, if any.
    unit: str = ""
    conductivity: float | None = None
    #: The name of the file that gives the conductivity.
    tissues: str = ""


@dataclass(frozen=True)
class HeadFiles:
    """Surfaces in metres, innermost first, and the files that they were read from.

    Unless they are `nested`, they are the meshes of the ``geom``, in its order.
    """

    shells: tuple[FileSurface, ...]
    #: The files named, or found in a subject's folder.
    paths: tuple[Path, ...]
    geom: openmeeg.Geom | None = None
    #: The ``geom``'s file of conductivities, if they are wanted.
    cond: Path | None = None

    @property
    def nested(self) -> bool:
        return self.geom is None or self.geom.shells is not None

    @property
    def surfaces(self) -> list[Surface]:
        return [shell.surface for shell in self.shells]

    @property
    def names(self) -> list[str]:
        return [shell.name for shell in self.shells]

    @property
    def conductivity(self) -> list[float] | None:
        values = [shell.conductivity for shell in self.shells if shell.conductivity is not None]
        return values if len(values) == len(self.shells) else None

    @property
    def tissues(self) -> str:
        return self.shells[0].tissues


def as_paths(paths: Paths) -> list[Path]:
    return [expanded(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def read_head_files(
    paths: Paths, unit: str | None = None, with_conductivity: bool = True
) -> HeadFiles:
    """The surfaces in some files, without asking that they make a head."""
    given = [
        file
        for path in as_paths(paths)
        for file in (subject_files(path) if path.is_dir() else [path])
    ]
    if not given:
        raise InputError("The list of surfaces is empty. Name at least one file.")
    if any(path.suffix.lower() in (".geom", ".cond") for path in given):
        return _from_geom(given, unit, with_conductivity)
    shells = [shell for path in given for shell in _from_file(path, alone=len(given) == 1)]
    shells = _in_metres(shells, unit)
    order = inside_out([shell.surface for shell in shells])
    return HeadFiles(tuple(shells[index] for index in order), tuple(given))


def _from_file(path: Path, alone: bool) -> list[FileSurface]:
    if is_fif(path):
        found = read_bem(path)
        if alone and (last := found[-1][0]) in ("inner skull", "outer skull"):
            warn(
                f"{path.name} ends at the {last}, as a model for MEG does, so the electrodes will"
                " lie on that. For EEG, give a model with a scalp."
            )
        # A lone surface among other files, such as a -head.fif, holds only a placeholder.
        return [
            replace(shell, conductivity=sigma, tissues=path.name) if alone else shell
            for name, mesh, sigma in found
            for shell in [FileSurface(mesh, f"{path.name} ({name})", path, "m")]
        ]
    parts, unit = _shells_in(read_surface(path)), mesh_unit(path)
    return [
        FileSurface(part, path.name + f" (part {number})" * (len(parts) > 1), path, unit)
        for number, part in enumerate(parts, 1)
    ]


def _shells_in(mesh: Surface) -> list[Surface]:
    """The large pieces of a mesh. Debris stays with the largest, for the checks to report."""
    piece = pieces(mesh)
    area = np.bincount(piece, mesh.areas)
    piece[area[piece] < _LEAST_SHELL * area.max()] = area.argmax()
    labels = np.unique(piece)
    # So many pieces are a mesh that fell apart.
    return [selected(mesh, piece == label) for label in labels] if len(labels) <= 12 else [mesh]


def _from_geom(paths: list[Path], unit: str | None, with_conductivity: bool) -> HeadFiles:
    path, *others = sorted(paths, key=lambda path: path.suffix.lower() != ".geom")
    if [each.suffix.lower() for each in (path, *others)] not in ([".geom"], [".geom", ".cond"]):
        raise InputError(
            f"{', '.join(map(str, paths))}: an OpenMEEG model is one .geom, which names its own"
            " meshes. Give it alone, or with one .cond."
        )
    geom = openmeeg.read_geom(path)
    cond = (others[0] if others else openmeeg.find_cond(path)) if with_conductivity else None
    values, meshes = openmeeg.read_cond(cond, geom) if cond else {}, _meshes_of(geom)
    if geom.shells is None:
        # Sheets that meet have one unit, and a small one alone would be misjudged.
        (whole,) = _in_metres(
            [FileSurface(join([m.surface for m in meshes.values()]), "", path)], unit
        )
        factor = UNITS[whole.unit]
        sheets = (
            replace(m, surface=scaled(m.surface, factor), unit=whole.unit) for m in meshes.values()
        )
        return HeadFiles(tuple(sheets), tuple(paths), geom, cond)
    shells = [
        FileSurface(
            welded(join([part.surface for part in parts])),
            " + ".join(part.name for part in parts),
            parts[0].path,
            conductivity=values.get(domain),
            tissues=cond.name if cond else "",
        )
        for domain, interface in geom.shells.items()
        for parts in [[meshes[name] for name in geom.interfaces[interface]]]
    ]
    order = inside_out([shell.surface for shell in shells])
    if order != sorted(order):
        raise InputError(
            f"{path} nests its meshes as {' in '.join(shell.name for shell in shells)}, but by size"
            f" they go {' in '.join(shells[index].name for index in order)}. Mend its Domain lines."
        )
    return HeadFiles(tuple(_in_metres(shells, unit)), tuple(paths), geom, cond)


def _meshes_of(geom: openmeeg.Geom) -> dict[str, FileSurface]:
    if not geom.has_mesh_file:
        return {k: FileSurface(read_surface(p), p.name, p) for k, p in geom.meshes.items()}
    path = next(iter(geom.meshes.values()))
    held = read_named_surfaces(path)
    if missing := [name for name in geom.meshes if name not in held]:
        raise InputError(
            f"{geom.path} uses the mesh {missing[0]!r}, but {path.name} holds only"
            f" {', '.join(held)}. Mend the name."
        )
    return {name: FileSurface(held[name], f"{path.name} ({name})", path) for name in geom.meshes}


def _in_metres(shells: list[FileSurface], unit: str | None) -> list[FileSurface]:
    sizes: dict[Path, np.ndarray] = {}
    for shell in shells:
        size = np.ptp(shell.surface.vertices, axis=0)
        sizes[shell.path] = np.maximum(size, sizes.get(shell.path, size))
    units = choose_units(sizes, {shell.path: shell.unit for shell in shells}, unit)
    return [
        replace(shell, surface=scaled(shell.surface, UNITS[chosen]), unit=chosen)
        for shell in shells
        for chosen in [units[shell.path]]
    ]


def scaled(surface: Surface, factor: float) -> Surface:
    return Surface(factor * surface.vertices, surface.faces)
