"""Points, lines and triangles with their values, for ParaView and other readers of VTK.

The files are written here, as "VTK File Formats" in VTK's manual lays them out. VTK's own writers
report success on a full disk, and end the process on some names.
"""

import base64
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arrays import Ints
from bemcap.errors import InputError
from bemcap.io.atomic import atomic_path
from bemcap.io.output_paths import check_output

_ENTITIES = str.maketrans({c: f"&#{ord(c)};" for c in '&<>"\t\n\r'})
VTK_SUFFIXES = (".vtk", ".vtp", ".vtu")
#: By a cell's number of corners: its legacy keyword, its XML element and VTK's number for its type.
_CELLS = {1: ("VERTICES", "Verts", 1), 2: ("LINES", "Lines", 3), 3: ("POLYGONS", "Polys", 5)}
#: By NumPy's kind: the type that is stored, and its legacy and XML names.
_TYPES = {
    "f": ("f8", "double", "Float64"),
    "i": ("i4", "int", "Int32"),
    "u": ("i4", "int", "Int32"),
    "b": ("u1", "unsigned_char", "UInt8"),
}
#: VTK's legacy reader takes a name into a buffer of 256 bytes.
_LONGEST_LEGACY_NAME = 255
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Dataset:
    """Points (n, 3), and cells that all have one, two or three corners."""

    points: ArrayLike
    #: Without any, each point is a cell.
    cells: Ints | None = None
    #: Real values with a row for each point. The XML formats also take text.
    arrays: Mapping[str, ArrayLike] = field(default_factory=dict)
    #: Values about the whole.
    fields: Mapping[str, ArrayLike] = field(default_factory=dict)
    #: The arrays that a viewer colours and shades by.
    scalars: str | None = None
    normals: str | None = None

    @property
    def corners(self) -> Ints:
        return np.arange(np.shape(self.points)[0])[:, None] if self.cells is None else self.cells


def write_points(
    path: str | Path,
    points: ArrayLike,
    arrays: Mapping[str, ArrayLike],
    fields: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write points (n, 3), real ``arrays`` with a row for each, and ``fields`` about them all.

    The first array is the one that a viewer shows.
    """
    write_dataset(path, Dataset(points, None, arrays, fields or {}, next(iter(arrays), None)))


def write_dataset(path: str | Path, data: Dataset) -> None:
    path = check_output(path, VTK_SUFFIXES)
    require_names(path, [*data.arrays, *data.fields])
    suffix = path.name[-4:].lower()
    parts = _legacy(data) if suffix == ".vtk" else _xml(data, as_grid=suffix == ".vtu")
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        stream.writelines(part.encode() if isinstance(part, str) else part for part in parts)


def write_blocks(path: Path, blocks: Mapping[str, Dataset]) -> None:
    """A ``.vtm``, and its named blocks in a folder of the same name beside it."""
    folder = path.stem if path.stem.strip(".") else "blocks"
    stem = os.fsencode(folder).decode(errors="surrogateescape")  # VTK takes paths for UTF-8
    if _NOT_XML.search(stem):
        raise InputError(f"Cannot write {path}: a .vtm holds its own name. Give a plainer one.")
    lines = [_xml_head("vtkMultiBlockDataSet")]
    with atomic_path(path) as scratch:
        for index, (name, data) in enumerate(blocks.items()):
            write_dataset(scratch.parent / folder / f"{folder}_{index}.vtp", data)
            file = f"{stem}/{stem}_{index}.vtp"
            lines += [f'<DataSet index="{index}" name={_in_xml(name)} file={_in_xml(file)}/>\n']
        scratch.write_bytes("".join([*lines, "</vtkMultiBlockDataSet>\n</VTKFile>\n"]).encode())


def require_names(path: Path, names: Iterable[str]) -> None:
    """Refuse the name of an array that could not be read back."""
    for name in names:
        if _NOT_XML.search(name):
            raise InputError(f"{path}: a VTK file cannot hold the name {name!r}. Rename the site.")
        if path.name.lower().endswith(".vtk") and len(_quoted(name)) > _LONGEST_LEGACY_NAME:
            raise InputError(
                f"{path}: the name {name!r} is too long for a .vtk file. Shorten the site's name,"
                " or write a .vtp."
            )


def _rows(values: ArrayLike) -> np.ndarray:
    rows = np.atleast_1d(values)
    return rows.reshape(len(rows), int(np.prod(rows.shape[1:])))


def _quoted(name: str) -> str:
    return quote(name, safe="!#$&'()*+,/:;<=>?@[\\]^`{|}")


def _legacy(data: Dataset) -> Iterator[str | bytes]:
    points, corners = np.asarray(data.points, float), data.corners
    count, size = corners.shape
    yield "# vtk DataFile Version 4.2\nbemcap\nBINARY\nDATASET POLYDATA\n"
    yield from _legacy_field(data.fields)
    yield f"POINTS {len(points)} double\n"
    yield _big_endian(points)
    yield f"{_CELLS[size][0]} {count} {count * (size + 1)}\n"
    yield _big_endian(np.column_stack([np.full(count, size), corners]))
    if data.arrays:
        yield f"POINT_DATA {len(points)}\n"
    if data.scalars is not None:
        shown = _rows(data.arrays[data.scalars])
        yield f"SCALARS {_quoted(data.scalars)} {_TYPES[shown.dtype.kind][1]} {shown.shape[1]}\n"
        yield b"LOOKUP_TABLE default\n" + _big_endian(shown)
    yield from _legacy_field({k: v for k, v in data.arrays.items() if k != data.scalars})


def _legacy_field(arrays: Mapping[str, ArrayLike]) -> Iterator[str | bytes]:
    if arrays:
        yield f"FIELD FieldData {len(arrays)}\n"
    for name, values in arrays.items():
        rows = _rows(values)
        yield f"{_quoted(name)} {rows.shape[1]} {len(rows)} {_TYPES[rows.dtype.kind][1]}\n"
        yield _big_endian(rows)


def _big_endian(values: np.ndarray) -> bytes:
    return values.astype(">" + _TYPES[values.dtype.kind][0]).tobytes() + b"\n"


def _xml_head(kind: str) -> str:
    layout = 'version="1.0" byte_order="LittleEndian" header_type="UInt64"'
    return f'<?xml version="1.0"?>\n<VTKFile type="{kind}" {layout}>\n<{kind}>\n'


def _xml(data: Dataset, as_grid: bool) -> Iterator[str | bytes]:
    points, corners = np.asarray(data.points, float), data.corners
    count, size = corners.shape
    kind, element = ("UnstructuredGrid", "Cells") if as_grid else ("PolyData", _CELLS[size][1])
    cells = {"connectivity": corners.ravel(), "offsets": size * np.arange(1, count + 1)}
    if as_grid:
        cells["types"] = np.full(count, _CELLS[size][2])
    roles = {"Scalars": data.scalars, "Normals": data.normals}
    active = "".join(f" {role}={_in_xml(name)}" for role, name in roles.items() if name)
    yield _xml_head(kind)
    yield from _xml_group("FieldData", data.fields)
    yield f'<Piece NumberOfPoints="{len(points)}" NumberOf{element}="{count}">\n'
    yield from _xml_group("PointData", data.arrays, active)
    yield from _xml_group("Points", {"Points": points})
    yield from _xml_group(element, cells)
    yield f"</Piece>\n</{kind}>\n</VTKFile>\n"


def _xml_group(
    element: str, arrays: Mapping[str, ArrayLike], attributes: str = ""
) -> Iterator[str | bytes]:
    if not arrays:
        return
    yield f"<{element}{attributes}>\n"
    for name, values in arrays.items():
        rows = _rows(values)
        if rows.dtype.kind == "U":
            tag, kind = "Array", "String"
            content = "".join(f"{text}\0" for text in rows.flat).encode(errors="replace")
        else:
            tag, (stored, _, kind) = "DataArray", _TYPES[rows.dtype.kind]
            content = rows.astype("<" + stored).tobytes()
        shape = f' NumberOfComponents="{rows.shape[1]}"' * (rows.shape[1] > 1)
        shape += f' NumberOfTuples="{len(rows)}"' * (element == "FieldData")
        yield f'<{tag} type="{kind}" Name={_in_xml(name)}{shape} format="binary">\n'
        yield base64.b64encode(len(content).to_bytes(8, "little") + content)
        yield f"\n</{tag}>\n"
    yield f"</{element}>\n"


def _in_xml(text: str) -> str:
    """An attribute's value. The standard library's function comes with all of its HTTP client."""
    return f'"{text.translate(_ENTITIES)}"'
