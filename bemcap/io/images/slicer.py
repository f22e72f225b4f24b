"""NRRD images, and the named segments of 3D Slicer's ``.seg.nrrd``, through pynrrd."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.errors import InputError, notice
from bemcap.io.images.volume import Volume, no_orientation, require_memory, three_axes
from bemcap.io.length_units import UNITS
from bemcap.io.text import parsing, require_file

#: For each of NRRD's anatomical spaces, the signs that turn its axes into RAS.
_SIGNS = {"ras": (1, 1, 1), "las": (-1, 1, 1), "lps": (-1, -1, 1)}
#: Bytes of a voxel, by a part of its type's name. The first that matches counts.
_BYTES = {"double|long|64": 8, "char|int8": 1, "short|16": 2, "": 4}
#: pynrrd holds the unpacked voxels twice over, and the labels come on top.
_COPIES = 4


class _Segment(NamedTuple):
    name: str
    layer: int
    value: int


def open_nrrd(path: Path) -> Volume:
    import nrrd

    with parsing(path, "an NRRD image"):
        with path.open("rb") as stream:
            header = nrrd.read_header(_lines(stream))
            start = stream.tell()
        if detached := header.get("data file", header.get("datafile")):
            require_file(path.parent / detached)
        affine, is_spatial = _placement(path, header)
        sizes, segments = np.array(header["sizes"]), _segments(header)
        layers = int(sizes[~is_spatial].prod())
        shape = three_axes(path, [*sizes[is_spatial], 1 if segments else layers])
        each = next(size for kind, size in _BYTES.items() if re.search(kind, header["type"]))
        require_memory(path, shape, _COPIES * each * layers)

    def slabs() -> Iterator[Numbers]:
        with path.open("rb") as stream:
            stream.seek(start)
            voxels = nrrd.read_data(header, stream, str(path))
        stack = voxels.transpose(np.argsort(is_spatial, kind="stable")).reshape(layers, *shape)
        yield stack[0] if layers == 1 else _flattened(path, stack, segments)

    numbers = [each.value for each in segments] if layers == 1 else range(1, len(segments) + 1)
    names = {number: each.name for number, each in zip(numbers, segments, strict=True)}
    return Volume(path, shape, affine, _unit(path, header), slabs, names)


def _lines(stream: Any) -> Iterator[str]:
    """The header as text. pynrrd would drop the letters of a name that are not ASCII."""
    while line := stream.readline(2**20):
        yield line.decode("utf-8", "replace")


def _placement(path: Path, header: Mapping[str, Any]) -> tuple[Floats, Numbers]:
    """The affine to RAS, and which of the file's axes run through space."""
    words = header.get("space", "").lower().split("-")
    space = "".join(word[0] for word in words) if len(words) == 3 else words[0]
    if space not in _SIGNS or "space directions" not in header:
        raise no_orientation(path, "its header gives no anatomical space with its directions")
    rows = [[np.nan] * 3 if row is None else row for row in header["space directions"]]
    is_spatial = np.isfinite(directions := np.array(rows, float)).all(axis=1)
    if is_spatial.sum() != 3:
        raise no_orientation(path, f"its header gives {is_spatial.sum()} directions, and not three")
    affine = np.eye(4)
    affine[:3] = np.column_stack([*directions[is_spatial], header.get("space origin", np.zeros(3))])
    return np.diag([*_SIGNS[space], 1]) @ affine, is_spatial


def _unit(path: Path, header: Mapping[str, Any]) -> str:
    stated = {unit.strip('"') for unit in header.get("space units", ())} - {""}
    if len(stated) > 1:
        raise InputError(f"{path} has axes in {' and '.join(sorted(stated))}. Save it in mm.")
    return next(iter(stated & UNITS.keys()), "")


def _segments(header: Mapping[str, Any]) -> list[_Segment]:
    """In files from before segments shared layers, each is a mask in a layer of its own."""
    found = (re.fullmatch(r"Segment(\d+)_Name", key) for key in header)
    return [
        _Segment(
            header[f"Segment{index}_Name"],
            int(header.get(f"Segment{index}_Layer", index)),
            int(header.get(f"Segment{index}_LabelValue", 1)),
        )
        for index in sorted(int(match[1]) for match in found if match)
    ]


def _flattened(path: Path, stack: Numbers, segments: list[_Segment]) -> Numbers:
    """The segments numbered from 1. The smaller wins, as a brain does inside a mask of the head."""
    labels = np.zeros(stack.shape[1:], np.min_scalar_type(len(segments)), order="F")
    sizes = [np.count_nonzero(stack[each.layer] == each.value) for each in segments]
    for index in np.argsort(sizes, kind="stable")[::-1]:
        labels[stack[segments[index].layer] == segments[index].value] = index + 1
    if np.count_nonzero(labels) < sum(sizes):
        notice(f"Segments of {path.name} overlap. There each voxel goes to the smallest of them.")
    return labels
