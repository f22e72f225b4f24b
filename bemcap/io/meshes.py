"""One triangle mesh in one file, in the file's own unit."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.errors import InputError
from bemcap.geometry.surface import Surface
from bemcap.geometry.topology import welded
from bemcap.io.atomic import atomic_path
from bemcap.io.text import read_text, reading, require_file

MAX_BYTES = 200_000_000
MAX_VERTICES = 1_000_000

#: By suffix. A FreeSurfer surface is also known by its first bytes, since many have no suffix.
FORMATS = {
    ".surf": "FreeSurfer", ".gii": "GIFTI", ".tri": "TRI", ".stl": "STL", ".ply": "PLY",
    ".obj": "OBJ", ".off": "OFF", ".vtk": "VTK", ".vtp": "VTK", ".vtu": "VTK",
}  # fmt: skip
_FREESURFER_MAGIC = b"\xff\xff\xfe"
#: Where a header says how many vertices follow.
_DECLARED = re.compile(rb'(?:element vertex|^POINTS|NumberOfPoints="|OFF\s|\A-)\s*(\d+)', re.M)


def require_few(count: int, source: object) -> None:
    if count > MAX_VERTICES:
        raise InputError(
            f"{source} has {count:,} vertices, and the limit is {MAX_VERTICES:,}."
            " Decimate it in the tool that made it; a few thousand a surface are enough."
        )


def mesh_format(path: Path) -> str:
    """The name of the format that a mesh file is in."""
    require_file(path)
    with reading(path, "a mesh"), path.open("rb") as stream:
        if stream.read(3) == _FREESURFER_MAGIC:
            return "FreeSurfer"
    if path.suffix.lower() not in FORMATS:
        raise InputError(
            f"{path} is not in a format that holds surfaces. Give a BEM .fif, a .geom, a subject's"
            f" folder, or meshes as {', '.join(FORMATS)}."
        )
    return FORMATS[path.suffix.lower()]


def read_surface(path: str | Path) -> Surface:
    """The triangles in a file, with repeated vertices merged. Polygons are cut into triangles."""
    path = Path(path)
    kind = mesh_format(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} holds {path.stat().st_size / 1e6:,.0f} MB, and the limit for a mesh is"
            f" {MAX_BYTES / 1e6:.0f} MB. Decimate it in the tool that made it."
        )
    with reading(path, f"a mesh in {kind} format"):
        content = path.read_bytes()
        require_few(_declared_vertices(content, kind), path)
        vertices, faces = _READERS[kind](path, content)
        if not len(faces):
            raise ValueError("it has no triangles")
    return as_surface(vertices, faces, path)


def as_surface(vertices: Any, faces: Any, source: object) -> Surface:
    """A file's arrays as a surface, or an error that names the file."""
    try:
        surface = welded(Surface(vertices, faces))
    except InputError as error:
        raise InputError(f"{source} is truncated or damaged. {error}") from None
    require_few(len(surface.vertices), source)
    return surface


def _declared_vertices(content: bytes, kind: str) -> int:
    """The number of vertices as far as it can be told without parsing them."""
    if kind == "OBJ":
        return content.count(b"\nv ")
    if kind == "STL":  # a closed surface has half as many vertices as faces
        return (content.count(b"endfacet") or len(content) // 50) // 2
    declared = _DECLARED.search(content[:4096])
    return int(declared[1]) if declared else 0


def _numeric_text(path: Path) -> str:
    """The lines without padding, and with points for the decimal commas of some exporters."""
    lines = (line.strip() for line in read_text(path).splitlines())
    return re.sub(r"(?<=\d),(?=\d)", ".", "".join(f"{line}\n" for line in lines if line))


def _read_freesurfer(path: Path, content: bytes) -> tuple[Any, Any]:
    from nibabel.freesurfer import read_geometry

    return read_geometry(path)


def _read_gifti(path: Path, content: bytes) -> tuple[Any, Any]:
    from nibabel.gifti import GiftiImage

    image = GiftiImage.from_filename(path)
    found = [image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle")]
    if [len(arrays) for arrays in found] != [1, 1]:
        raise InputError(f"{path} does not hold one GIFTI surface. Give a .surf.gii file.")
    return found[0][0].data, found[1][0].data


def _read_tri(path: Path, content: bytes) -> tuple[Any, Any]:
    """OpenMEEG's opens with ``- count`` and numbers from 0; FreeSurfer's numbers from 1."""
    lines = [line.split() for line in _numeric_text(path).splitlines() if line[0] != "#"]
    count = int(lines[0][-1].lstrip("-"))
    if len(lines) < count + 2 or len(lines) != count + 2 + int(lines[count + 1][-1].lstrip("-")):
        raise ValueError(f"its {len(lines)} lines do not match the counts that it gives")
    vertices, faces = np.array(lines[1 : count + 1], float), np.array(lines[count + 2 :], int)
    if lines[0][0].startswith("-"):
        return vertices[:, :3], faces
    numbered = vertices.shape[1] % 3  # each row may begin with its own number
    return vertices[:, numbered : numbered + 3], faces[:, -3:] - 1


def _read_with_trimesh(path: Path, content: bytes) -> tuple[Any, Any]:
    import trimesh

    suffix = path.suffix.lower()[1:]
    if not _is_binary(content, suffix):
        content = _numeric_text(path).encode()
        _require_whole(content, suffix)
    mesh = trimesh.load_mesh(io.BytesIO(content), suffix, process=False, skip_materials=True)
    return mesh.vertices, mesh.faces


def _is_binary(content: bytes, suffix: str) -> bool:
    if suffix == "ply":
        return b"format binary" in content[:1024]
    # A binary STL may begin with "solid" too; only its length and its keywords tell.
    if suffix != "stl" or b"facet" in content[:1024].replace(b"\0", b"").lower()[80:]:
        return False
    promised = 84 + 50 * int.from_bytes(content[80:84], "little")
    if len(content) != promised:
        raise ValueError(f"it has {len(content):,} bytes where its header promises {promised:,}")
    return True


def _require_whole(text: bytes, suffix: str) -> None:
    """Refuse a text file that stops early, of which trimesh would return what there is."""
    if suffix == "stl" and b"endsolid" not in text[-1024:].lower():
        raise ValueError("it does not end with endsolid")
    if suffix == "ply":
        header, _, body = text.partition(b"end_header\n")
        promised = sum(map(int, re.findall(rb"^element \S+ (\d+)", header, re.M)))
    elif suffix == "off":
        header = re.sub(rb"#.*\n", b"\n", text).partition(b"OFF")[2].lstrip()
        counts, _, body = header.partition(b"\n")
        promised = sum(map(int, counts.split()[:2]))
    else:
        return
    if body.count(b"\n") < promised:
        raise ValueError(f"it stops before the {promised:,} lines that its header promises")


def _read_vtk(path: Path, content: bytes) -> tuple[Any, Any]:
    import pyvista

    with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as caught:
        mesh = pyvista.read(path)
    if caught.events:
        raise ValueError("VTK cannot parse all of it")
    if not isinstance(mesh, pyvista.PolyData):
        mesh = mesh.extract_surface(algorithm="dataset_surface")
    mesh = mesh.triangulate()
    return mesh.points, mesh.regular_faces


_READERS = {
    "FreeSurfer": _read_freesurfer, "GIFTI": _read_gifti, "TRI": _read_tri, "VTK": _read_vtk,
    **dict.fromkeys(["STL", "PLY", "OBJ", "OFF"], _read_with_trimesh),
}  # fmt: skip


def write_surface(path: str | Path, surface: Surface) -> None:
    """Write the coordinates as they are, in the format of the suffix."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"Cannot write a mesh as {path}. End it with one of {', '.join(FORMATS)}.")
    with atomic_path(path) as scratch:
        _WRITERS.get(FORMATS[suffix], _write_with_trimesh)(scratch, surface)


def _write_freesurfer(path: Path, surface: Surface) -> None:
    from nibabel.freesurfer import write_geometry

    write_geometry(path, surface.vertices, surface.faces, create_stamp="created by bemcap")


def _write_gifti(path: Path, surface: Surface) -> None:
    from nibabel.gifti import GiftiDataArray, GiftiImage

    points = GiftiDataArray(surface.vertices.astype(np.float32), "pointset")
    triangles = GiftiDataArray(surface.faces.astype(np.int32), "triangle")
    GiftiImage(darrays=[points, triangles]).to_filename(path)


def _write_tri(path: Path, surface: Surface) -> None:
    rows, count = np.hstack([surface.vertices, surface.vertex_normals]), len(surface.faces)
    with path.open("w") as stream:
        np.savetxt(stream, rows, "%.10g", header=f"- {len(rows)}", comments="")
        np.savetxt(stream, surface.faces, "%d", header=f"- {count} {count} {count}", comments="")


def _write_vtk(path: Path, surface: Surface) -> None:
    import pyvista

    mesh = pyvista.PolyData.from_regular_faces(surface.vertices.copy(), surface.faces.copy())
    (mesh.cast_to_unstructured_grid() if path.suffix.lower() == ".vtu" else mesh).save(path)


def _write_with_trimesh(path: Path, surface: Surface) -> None:
    import trimesh

    trimesh.Trimesh(surface.vertices, surface.faces, process=False).export(path)


_WRITERS = {
    "FreeSurfer": _write_freesurfer, "GIFTI": _write_gifti, "TRI": _write_tri, "VTK": _write_vtk,
}  # fmt: skip
