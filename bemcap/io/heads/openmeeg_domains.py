"""From OpenMEEG's domains to tissues and sheets, and back.

A domain is the space inside some closed interfaces and outside others. Files disagree on what a
mesh's sign means, so the tissue on each side of a sheet is found from the shapes alone.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from bemcap.arguments import checked, expanded
from bemcap.arrays import Bools, Floats, Ints
from bemcap.errors import InputError, warn
from bemcap.formatting import format_length, format_vector
from bemcap.geometry.checks.defects import degenerate
from bemcap.geometry.cutting.intersection import piercings
from bemcap.geometry.repair.poking_vertices import tucked_in
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.tissues import AIR, TissueMesh, beside, probe_faces
from bemcap.geometry.topology import faces_per_edge, outward, pieces, selected, welded
from bemcap.head.model import Head
from bemcap.head.sheet_checks import refuse_faces, require_clean, require_sound
from bemcap.io.atomic import atomic_path
from bemcap.io.heads.openmeeg import Geom, write_geom
from bemcap.io.heads.saved_heads import save_head, saved_head_in
from bemcap.io.heads.surface_files import HeadFiles
from bemcap.io.meshes.writers import write_surface
from bemcap.io.output_paths import check_output

#: Along no symmetry of a mesh, in whose planes a ray would slip between two faces.
_RAY = np.array([0.3147, 0.5713, 0.7580])


def tissues_of(files: HeadFiles) -> tuple[TissueMesh, tuple[str, ...]]:
    """The checked sheets of a ``.geom``, and its tissues' names: deepest first, else in order."""
    geom = files.geom
    assert geom
    parts = {name: [index] for index, name in enumerate((geom.shells or {}).values())} or {
        interface: [list(geom.meshes).index(name) for name in meshes]
        for interface, meshes in geom.interfaces.items()
    }
    mesh = outward(welded(join(files.surfaces)))
    owner = np.repeat(np.arange(len(files.shells)), [len(each.faces) for each in files.surfaces])
    names = [name for name in geom.domains if name != geom.air]

    def called(face: int) -> str:
        return f"{geom.path}: the mesh {files.names[owner[face]]}"

    if not degenerate(mesh).any():
        mesh = _without_pokes(mesh, owner, called)
    require_clean(mesh, called)
    faces, piece = probe_faces(mesh)
    probes, inside = beside(mesh, faces).reshape(-1, 3), {}
    for interface in {name for bounds in geom.domains.values() for name in bounds}:
        own = np.isin(owner, parts[interface])
        closed = Surface(mesh.vertices, mesh.faces[own])
        faulty = np.zeros(len(owner), bool)
        faulty[own] = (faces_per_edge(closed) % 2 == 1)[closed.face_edges].any(axis=1)
        cure = "Close the gap, and give its meshes the very same vertices where they meet."
        refuse_faces(mesh, faulty, called, f"leaves the interface {interface} open", cure)
        inside[interface] = _encloses(closed, probes)
    sides = _domains_at(geom, [*names, geom.air], inside, probes).reshape(-1, 2)[piece]
    sides[sides == len(names)] = AIR
    if unused := [name for index, name in enumerate(names) if index not in sides]:
        raise InputError(f"{geom.path}: the domain {unused[0]} is empty. Mend its signs.")
    kept = sides[:, 0] != sides[:, 1]
    mesh, sides = selected(mesh, kept), sides[kept]
    order = np.argsort(-TissueMesh(mesh, sides).levels, kind="stable")
    tissues = TissueMesh(mesh, np.r_[order.argsort(), AIR][sides])
    ordered = tuple(names[index] for index in order)
    require_sound(tissues, ordered)
    return tissues, ordered


def _without_pokes(mesh: Surface, owner: Ints, called: Callable[[int], str]) -> Surface:
    mended = tucked_in(mesh, owner)
    moves = np.linalg.norm(mended.vertices - mesh.vertices, axis=1)
    if moves.any():
        worst = int(moves.argmax())
        warn(
            f"{called(int((mesh.faces == worst).any(axis=1).argmax()))} crosses a sheet at"
            f" {format_vector(mesh.vertices[worst])}, but only where that sheet's flat triangles"
            f" cut its curve short. It is moved back inside, by {format_length(moves[worst])} at"
            " most. Finer meshes would not cross."
        )
    return mended


def _encloses(closed: Surface, points: Floats) -> Bools:
    """Whether a ray from each point crosses the surface an odd number of times."""
    length = 2 * np.linalg.norm(np.ptp(np.vstack([closed.vertices, points]), axis=0))
    rays = piercings(np.stack([points, points + length * _RAY], axis=1), closed)
    return np.bincount(rays.segments, minlength=len(points)) % 2 == 1


def _domains_at(geom: Geom, names: Sequence[str], inside: dict[str, Bools], points: Floats) -> Ints:
    """The one domain among ``names`` that holds each point."""
    holds = np.array(
        [np.all([inside[k] == side for k, side in geom.domains[n].items()], axis=0) for n in names]
    )
    if (wrong := holds.sum(axis=0) != 1).any():
        claims = " and ".join(np.array(names)[holds[:, wrong.argmax()]])
        raise InputError(
            f"{geom.path}: the place {format_vector(points[wrong.argmax()])} lies in"
            f" {claims + ' at once' if claims else 'no domain'}. Mend the Domain lines, where"
            " -Name means inside an interface and +Name outside."
        )
    return holds.argmax(axis=0)


@checked
def write_head(path: str | Path, head: Head) -> None:
    """Write any head for OpenMEEG, or for `read_head`.

    Parameters
    ----------
    path
        A ``.geom``. Its ``.cond``, and a ``.tri`` in metres for each sheet, go beside it.
        Or one ``.npz``, which also keeps the tissues' names and order, the brain and the fiducials.
    head
        A ``.geom`` holds a sphere as its meshes, and has no place for permittivity or dispersion.

    Examples
    --------
    >>> head = bemcap.Head.sphere().with_hole([0, 0, 0.1], 0.02)
    >>> bemcap.write_head("burr.geom", head)
    >>> bemcap.read_head("burr.geom").tissue_at([0, 0, 0.09])
    ['hole']
    """
    check_output(path := expanded(path), [".geom", ".npz"])
    if saved_head_in(path):
        save_head(path, head)
        return
    if not head.is_resistive or np.iscomplexobj(head.conductivity):
        warn(f"{path.name} holds real conductivities alone, so the permittivities are left out.")
    tissues, labels = head.geometry.tissues, _labels([*head.tissue_names, "Air"][::-1])[::-1]
    mesh = join([sheet.surface for sheet in tissues.sheets])
    counts = [len(sheet.surface.faces) for sheet in tissues.sheets]
    sides = np.repeat([sheet[1:] for sheet in tissues.sheets], counts, axis=0)
    # Sheets do not share vertices here, so each connected part of each is a piece.
    piece = np.unique(pieces(mesh), return_inverse=True)[1]
    first = np.unique(piece, return_index=True)[1]
    meshes = _labels([f"{labels[a]}_{labels[b]}" for a, b in sides[first]])
    interfaces: dict[str, dict[str, bool]] = {}
    domains: dict[str, dict[str, bool]] = {}
    values = {}
    for tissue in (*np.unique(sides[sides != AIR]), AIR):
        for number, bounds in enumerate(_parts(welded(mesh), piece, sides == tissue), 1):
            domain = labels[tissue] + f".{number}" * (number > 1)
            domains[domain] = {}
            for faces_out, is_inside in bounds:
                listed = {meshes[index]: facing for index, facing in faces_out.items()}
                name = next(
                    (k for k, v in interfaces.items() if v == listed), f"I{len(interfaces) + 1}"
                )
                interfaces[name], domains[domain][name] = listed, is_inside
            if tissue != AIR:
                values[domain] = head.conductivity[tissue].real
    with atomic_path(path) as scratch:
        files = {name: scratch.with_name(f"{path.stem}-{name}.tri") for name in meshes}
        for index, file in enumerate(files.values()):
            write_surface(file, selected(mesh, piece == index))
        write_geom(Geom(scratch, files, interfaces, domains), values)


def _labels(names: Sequence[str]) -> list[str]:
    """Single words that differ from each other, in any letter case."""
    labels: list[str] = []
    for name in names:
        label = word = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") or "tissue"
        while label.casefold() in map(str.casefold, labels):
            label = f"{word}_{len(labels) + 1}" if label == word else f"{label}_"
        labels.append(label)
    return labels


def _parts(mesh: Surface, piece: Ints, beside: Bools) -> list[list[tuple[dict[int, bool], bool]]]:
    """For each connected part of a tissue, its closed interfaces and whether it lies inside each.

    ``beside`` (faces, 2) is where the tissue lies. An interface maps its pieces to whether they
    face outward.
    """
    own = np.flatnonzero(beside.any(axis=1))
    is_behind = beside[own, 0]
    faces = np.where(is_behind[:, None], mesh.faces[own], mesh.faces[own, ::-1])
    label = pieces(Surface(mesh.vertices, faces))
    found = []
    for rows in (label == each for each in np.unique(label)):
        closed = selected(Surface(mesh.vertices, faces), rows)
        is_outer = closed.volume > 0
        facing = dict(
            zip(piece[own[rows]].tolist(), (is_behind[rows] == is_outer).tolist(), strict=True)
        )
        found.append((closed, facing, is_outer))
    outers = sorted((each for each in found if each[2]), key=lambda each: each[0].volume)
    parts = [[each[1:]] for each in outers] or [[]]
    for closed, facing, _ in (each for each in found if not each[2]):
        around = (k for k, each in enumerate(outers) if _encloses(each[0], closed.centroids[:1])[0])
        parts[next(around, 0)].append((facing, False))
    return parts[::-1]
