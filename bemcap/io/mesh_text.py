"""The mesh formats that are plain text.

They are read here because trimesh returns what it can of a file that is cut short or has a bad
line. Each reader raises `ValueError` with the line, which `reading` turns into the whole message.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.io.text import read_text

#: A line's number and its words.
Line: TypeAlias = tuple[int, list[str]]
T = TypeVar("T")


def _plain(text: str) -> str:
    """With the points and hyphens that a locale or an editor turned into commas and minus signs."""
    return re.sub(r",(?=\d)(?<=\d,)", ".", text).replace("−", "-")


def _lines(path: Path) -> Iterator[Line]:
    """The lines that hold more than a comment, in lower case."""
    text = _plain(read_text(path)).lower().replace("\\\n", " ")
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def _next(lines: Iterator[Line], count: int, what: str) -> Iterator[Line]:
    found = 0
    for line in islice(lines, count):
        found += 1
        yield line
    if found < count:
        raise ValueError(f"it stops after {found:,} of its {count:,} {what}")


def _parsed(lines: Iterable[Line], what: str, parse: Callable[[list[str]], T]) -> Iterator[T]:
    for number, words in lines:
        try:
            yield parse(words)
        except (ValueError, IndexError):
            raise ValueError(f"line {number} is not {what}: {' '.join(words)[:40]!r}") from None


def _count(lines: Iterator[Line]) -> tuple[int, bool]:
    """The number that ends a line, and whether the line opens with a dash."""
    (found,) = _parsed(
        _next(lines, 1, "counts"), "a count", lambda w: (abs(int(w[-1])), w[0][0] == "-")
    )
    return found


def _points(lines: Iterable[Line], columns: Iterable[int] = (0, 1, 2)) -> Floats:
    x, y, z = columns
    rows = _parsed(lines, "a vertex", lambda w: (float(w[x]), float(w[y]), float(w[z])))
    return np.fromiter(rows, (float, 3))


def _fan(corners: list[int]) -> list[tuple[int, int, int]]:
    if len(corners) < 3:
        raise ValueError
    return [(corners[0], *side) for side in pairwise(corners[1:])]


def _counted(words: list[str]) -> list[int]:
    """A polygon as its number of corners and then the corners, which a colour may follow."""
    return [int(words[1 + corner]) for corner in range(int(words[0]))]


def _faces(lines: Iterable[Line], corners: Callable[[list[str]], list[int]]) -> Ints:
    fans = _parsed(lines, "a face", lambda words: _fan(corners(words)))
    return np.fromiter((face for fan in fans for face in fan), (np.int64, 3))


def _require_end(lines: Iterator[Line]) -> None:
    if extra := next(lines, None):
        raise ValueError(f"line {extra[0]} is past all that its counts promise")


def read_tri(path: Path) -> tuple[Floats, Ints]:
    """OpenMEEG's opens with ``- count`` and numbers from 0; FreeSurfer's numbers from 1."""
    lines = _lines(path)
    count, is_openmeeg = _count(lines)
    rows = _next(lines, count, "vertices")
    if not is_openmeeg:  # each row may begin with its own number
        rows = ((number, words[len(words) % 3 :]) for number, words in rows)
    vertices = _points(rows)
    rows = _next(lines, _count(lines)[0], "faces")
    faces = _faces(rows, lambda words: [int(word) for word in words[-3:]])
    _require_end(lines)
    return vertices, faces - (not is_openmeeg)


def read_off(path: Path) -> tuple[Floats, Ints]:
    lines = _lines(path)
    number, words = next(lines, (1, [""]))
    if not re.fullmatch(r"(st)?c?n?off", words[0]):
        raise ValueError("it does not begin with OFF")
    header = [(number, words[1:])] if words[1:] else _next(lines, 1, "counts")
    ((points, polygons),) = _parsed(header, "two counts", lambda w: (int(w[0]), int(w[1])))
    vertices = _points(_next(lines, points, "vertices"))
    faces = _faces(_next(lines, polygons, "faces"), _counted)
    _require_end(lines)
    return vertices, faces


def read_obj(path: Path) -> tuple[Floats, Ints]:
    points: list[Line] = []

    def polygons() -> Iterator[Line]:
        for number, words in _lines(path):
            if words[0] == "v":
                points.append((number, [" ".join(words[1:4])]))  # one string takes less memory
            elif words[0] == "f":
                yield number, words

    def corners(words: list[str]) -> list[int]:
        # A negative number counts back from the latest vertex.
        numbers = (int(word.partition("/")[0]) for word in words[1:])
        return [len(points) + k if k < 0 else k - 1 for k in numbers]

    faces = _faces(polygons(), corners)
    return _points((number, row.split()) for number, (row,) in points), faces


def read_ply(path: Path) -> tuple[Floats, Ints]:
    lines = _lines(path)
    if next(lines, (1, []))[1] != ["ply"]:
        raise ValueError("it does not begin with ply")
    elements: list[tuple[str, int, list[str]]] = []
    for _, words in lines:
        if words[0] == "element":
            elements.append((words[1], int(words[2]), []))
        elif words[0] == "property":
            elements[-1][2].append("list" if words[1] == "list" else words[-1])
        elif words[0] == "end_header":
            break
    vertices: Floats = np.empty((0, 3))
    faces: Ints = np.empty((0, 3), int)
    for name, count, properties in elements:
        rows = _next(lines, count, f"{name} lines")
        if name == "vertex":
            vertices = _points(rows, map(properties.index, "xyz"))
        elif name == "face":
            first = properties.index("list")
            faces = _faces(((number, words[first:]) for number, words in rows), _counted)
        else:
            list(rows)
    _require_end(lines)
    return vertices, faces


def stl_corners(path: Path) -> Floats:
    """Three rows for each facet of a text STL."""

    def rows() -> Iterator[Line]:
        last, corners = "", 0
        for number, words in _lines(path):
            last = words[0]
            if last == "vertex":
                corners += 1
                yield number, words[1:]
            elif last == "endloop" and corners % 3:
                raise ValueError(f"the facet that ends on line {number} is no triangle")
        if last not in ("endsolid", "end"):
            raise ValueError("it does not end with endsolid")

    return _points(rows())


def legacy_vtk(path: Path) -> str:
    """A text ``.vtk`` as VTK's reader needs it. The second line is a title, and may be empty."""
    text = _plain(read_text(path)).strip()
    version, *lines = (" ".join(line.split()) for line in text.split("\n"))
    start = [line.upper() for line in lines].index("ASCII")
    return "\n".join([version, "mesh", *lines[start:], ""])
