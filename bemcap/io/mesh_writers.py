"""A mesh written in any of the formats that are read."""

from pathlib import Path
from typing import Any

import numpy as np

from bemcap.errors import InputError
from bemcap.geometry.surface import Surface
from bemcap.io.atomic import atomic_path
from bemcap.io.meshes import FORMATS, freesurfer_footer, gifti_arrays


def write_surface(path: str | Path, surface: Surface, like: Path | None = None) -> None:
    """Write the coordinates as they are, in the format of the suffix.

    ``like`` is a file in that format whose record of the coordinate frame, if any, is kept.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"Cannot write a mesh as {path}. End it with one of {', '.join(FORMATS)}.")
    with atomic_path(path) as scratch:
        if suffix == ".surf":
            _write_freesurfer(scratch, surface, like)
        elif suffix == ".gii":
            _write_gifti(scratch, surface, like)
        elif suffix == ".tri":
            _write_tri(scratch, surface)
        elif FORMATS[suffix] == "VTK":
            _write_vtk(scratch, surface)
        else:
            import trimesh

            trimesh.Trimesh(surface.vertices, surface.faces, process=False).export(scratch)


def _write_freesurfer(path: Path, surface: Surface, like: Path | None) -> None:
    from nibabel.freesurfer import write_geometry

    write_geometry(path, surface.vertices, surface.faces, create_stamp="created by bemcap")
    if like:
        with path.open("ab") as stream:
            stream.write(freesurfer_footer(like.read_bytes()))


def _write_gifti(path: Path, surface: Surface, like: Path | None) -> None:
    from nibabel.gifti import GiftiDataArray, GiftiImage

    points = GiftiDataArray(surface.vertices.astype(np.float32), "pointset")
    triangles = GiftiDataArray(surface.faces.astype(np.int32), "triangle")
    if like:
        old = gifti_arrays(like)[0]
        points.coordsys, points.meta = old.coordsys, old.meta
    path.write_bytes(GiftiImage(darrays=[points, triangles]).to_bytes())


def _write_tri(path: Path, surface: Surface) -> None:
    rows, count = np.hstack([surface.vertices, surface.vertex_normals]), len(surface.faces)
    with path.open("w") as stream:
        np.savetxt(stream, rows, "%.10g", header=f"- {len(rows)}", comments="")
        np.savetxt(stream, surface.faces, "%d", header=f"- {count} {count} {count}", comments="")


def _write_vtk(path: Path, surface: Surface) -> None:
    import pyvista

    arrays: list[Any] = [surface.vertices.copy(), surface.faces.copy()]
    mesh = pyvista.PolyData.from_regular_faces(arrays[0], arrays[1])
    lower = path.with_suffix(path.suffix.lower())  # PyVista knows no other case
    (mesh.cast_to_unstructured_grid() if lower.suffix == ".vtu" else mesh).save(lower)
    lower.rename(path)
