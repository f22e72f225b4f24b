"""One triangle mesh in one file, in the file's own unit."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.errors import InputError, notice
from bemcap.geometry.holes import stitched
from bemcap.geometry.surface import Surface
from bemcap.geometry.topology import is_closed, welded
from bemcap.io import mesh_text
from bemcap.io.text import read_text, reading, require_file

MAX_BYTES = 200_000_000
MAX_VERTICES = 1_000_000

#: By suffix. A FreeSurfer surface is also known by its first bytes, since many have no suffix.
FORMATS = {
    ".surf": "FreeSurfer", ".gii": "GIFTI", ".tri": "TRI", ".stl": "STL", ".ply": "PLY",
    ".obj": "OBJ", ".off": "OFF", ".vtk": "VTK", ".vtp": "VTK", ".vtu": "VTK",
}  # fmt: skip
_FREESURFER_MAGIC = b"\xff\xff\xfe"
#: After the faces of a FreeSurfer surface: the tag "use real RAS", set to true.
_SCANNER_FRAME = struct.pack(">2i", 2, 1)
#: Where a header says how many vertices follow.
_DECLARED = re.compile(
    rb'(?:element vertex|^POINTS|NumberOfPoints="|OFF\s|\A-|POINTSET"[^>]*Dim0=")\s*(\d+)', re.M
)
#: An STL file repeats each vertex, and copies this near, against its extent, differ by rounding.
_ROUNDING = 2e-6
#: An open OBJ mesh that uses less than this share of its vertices has lost its last faces.
_LEAST_USED = 0.9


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
        mesh = as_surface(vertices, faces, path)
        if kind == "OBJ" and not is_closed(mesh):
            listed = len(np.unique(vertices, axis=0))
            if len(mesh.vertices) < _LEAST_USED * listed:
                raise ValueError(f"its faces use {len(mesh.vertices):,} of {listed:,} vertices")
    return stitched(mesh, _ROUNDING * np.abs(mesh.vertices).max()) if kind == "STL" else mesh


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
    if kind == "FreeSurfer":
        return _freesurfer_layout(content)[0]
    declared = _DECLARED.search(content[:65536])
    return int(declared[1]) if declared else 0


def _freesurfer_layout(content: bytes) -> tuple[int, int]:
    """The number of vertices, and where the faces end."""
    if not content.startswith(_FREESURFER_MAGIC):
        raise ValueError("it does not begin as a surface of triangles does")
    start = content.find(b"\n", content.find(b"\n") + 1) + 1
    vertices, faces = struct.unpack_from(">2I", content, start)
    return vertices, start + 8 + 12 * (vertices + faces)


def freesurfer_footer(content: bytes) -> bytes:
    """What follows the faces: the tags that tie a surface to its MRI volume."""
    return content[_freesurfer_layout(content)[1] :]


def _read_freesurfer(path: Path, content: bytes) -> tuple[Any, Any]:
    from nibabel.freesurfer import read_geometry

    if len(content) < (promised := _freesurfer_layout(content)[1]):
        raise ValueError(f"it has {len(content):,} bytes where its header promises {promised:,}")
    if freesurfer_footer(content).startswith(_SCANNER_FRAME):
        notice(f"{path.name} is in the scanner's frame, not MNE's MRI frame; so must positions be.")
    return read_geometry(path)


def _read_gifti(path: Path, content: bytes) -> tuple[Any, Any]:
    arrays = gifti_arrays(path)
    return arrays[0].data, arrays[1].data


def gifti_arrays(path: Path) -> list[Any]:
    """The array of vertices and that of faces, each with its metadata."""
    from nibabel.gifti import GiftiImage

    # As text, so that the parser need not know the encoding that an editor left.
    body = re.sub(r"\A\s*(<\?xml.*?\?>)?", "", read_text(path, MAX_BYTES), count=1)
    image = GiftiImage.from_bytes(body.encode())
    found = [image.get_arrays_from_intent(intent) for intent in ("pointset", "triangle")]
    if [len(arrays) for arrays in found] != [1, 1]:
        raise InputError(f"{path} does not hold one GIFTI surface. Give a .surf.gii file.")
    return [arrays[0] for arrays in found]


def _read_stl(path: Path, content: bytes) -> tuple[Any, Any]:
    # A binary file may begin with "solid" too; only its length and its keywords tell.
    count = int.from_bytes(content[80:84], "little")
    if 0 <= len(content) - (84 + 50 * count) < 50:
        record = np.dtype([("normal", "<f4", 3), ("corners", "<f4", 9), ("attribute", "<u2")])
        corners = np.frombuffer(content, record, count, 84)["corners"].reshape(-1, 3)
    elif re.search(rb"(?i)facet\s+normal", content[:4096].replace(b"\0", b"")):
        corners = mesh_text.stl_corners(path)
    else:
        raise ValueError("it is neither text nor as long as its binary header promises")
    return corners, np.arange(len(corners)).reshape(-1, 3)


def _read_ply(path: Path, content: bytes) -> tuple[Any, Any]:
    if b"format binary" not in content[:4096]:
        return mesh_text.read_ply(path)
    from trimesh import load_mesh

    mesh = load_mesh(path, "ply", process=False, skip_materials=True)
    return mesh.vertices, mesh.faces


def _read_vtk(path: Path, content: bytes) -> tuple[Any, Any]:
    import pyvista
    from vtkmodules.vtkIOLegacy import vtkDataSetReader
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLUnstructuredGridReader

    # VTK's own readers, since PyVista's would log each complaint through the root logger.
    reader: Any = vtkDataSetReader()
    head = content[:1024].replace(b"\0", b"")
    if b"<VTKFile" in head:
        reader = vtkXMLPolyDataReader() if b"PolyData" in head else vtkXMLUnstructuredGridReader()
    if re.search(rb"(?is)#\s+vtk\s.*[\r\n]\s*ascii\s", head):
        reader.ReadFromInputStringOn()
        reader.SetInputString(mesh_text.legacy_vtk(path))
    else:
        reader.SetFileName(str(path))
    with pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as caught:
        reader.Update()
    if caught.events or reader.GetOutput() is None:
        raise ValueError("VTK cannot parse all of it")
    mesh = pyvista.wrap(reader.GetOutput())
    if not isinstance(mesh, pyvista.PolyData):
        if mesh.n_cells and mesh.max_cell_dimensionality == 3:
            raise InputError(
                f"{path} holds a volume mesh. Extract the boundary of each tissue, and give those."
            )
        mesh = mesh.extract_surface(algorithm="dataset_surface")
    mesh = mesh.triangulate()
    return mesh.points, mesh.regular_faces


_READERS = {
    "FreeSurfer": _read_freesurfer,
    "GIFTI": _read_gifti,
    "STL": _read_stl,
    "PLY": _read_ply,
    "VTK": _read_vtk,
    "TRI": lambda path, _: mesh_text.read_tri(path),
    "OBJ": lambda path, _: mesh_text.read_obj(path),
    "OFF": lambda path, _: mesh_text.read_off(path),
}
