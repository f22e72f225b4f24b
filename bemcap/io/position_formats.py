"""The formats that electrode positions come in."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bemcap.arrays import Floats
from bemcap.errors import InputError, notice
from bemcap.io.bids import with_coordinate_system
from bemcap.io.coordinates import axis_columns, coordinates, is_counter, stated_scale
from bemcap.io.digitised import Digitised, sorted_out
from bemcap.io.montages import MNE_SUFFIXES, from_recording, read_through_mne
from bemcap.io.recordings import is_recording
from bemcap.io.tables import Table, parse_table, read_table
from bemcap.io.text import read_text, require_file, require_lines

#: Room for a dense head shape beside the electrodes. A recording may be of any size.
MAX_POSITIONS_BYTES = 10 * 10**6
MAX_POINTS = 20_000
_NAME_COLUMNS = (
    "name", "label", "labels", "names", "ch_name", "channel name", "electrode name", "site",
    "electrode", "channel", "chan", "sensor", "ch", "id",
)  # fmt: skip
_KIND_COLUMNS = ("type", "kind", "category")


def read_digitised(path: Path) -> Digitised:
    """The format goes by the file's ending; any that is unknown is tried as a table."""
    if is_recording(path):
        return from_recording(path)
    require_file(path, MAX_POSITIONS_BYTES)
    suffix = path.suffix.lower()
    if suffix in MNE_SUFFIXES:
        return read_through_mne(path)
    require_lines(path, MAX_POINTS, "points, head shape included")
    if suffix == ".elc":
        return _asa(path)
    if suffix in (".loc", ".locs", ".eloc"):
        return _eeglab_polar(read_table(path))
    found = _plain(read_table(path))
    if path.name.lower().endswith("electrodes.tsv"):
        return with_coordinate_system(found, path)
    return replace(found, x_is_forward=True).ideal_if_round() if suffix == ".ced" else found


def _plain(table: Table) -> Digitised:
    if table.find("x") is None and None not in (table.find("theta"), table.find("phi")):
        polar, azimuth = (_angles(table, name) for name in ("theta", "phi"))
        names = _names(table, [table.index("theta"), table.index("phi")])
        return sorted_out(table.source, names, _directions(polar, azimuth), is_ideal=True)
    columns = axis_columns(table)
    points, in_metres = coordinates(table, columns, missing=True)
    _require_whole_rows(table, columns, points)
    kind = table.find(*_KIND_COLUMNS)
    kinds = None if kind is None else table.texts(kind)
    return sorted_out(table.source, _names(table, columns), points, kinds, in_metres=in_metres)


def _require_whole_rows(table: Table, columns: list[int], points: Floats) -> None:
    """A site may be marked as not measured; a NaN or a row cut short is a fault."""
    gaps = np.isnan(points)
    for axis, column in enumerate(columns):
        cells = table.texts(column)
        for row in np.flatnonzero(gaps[:, axis]).tolist():
            if not gaps[row].all() and cells[row].casefold() != "n/a":
                raise InputError(
                    f"{table.place(row, column)}: the coordinate is missing or NaN. Fill it in, or"
                    " write n/a for a site that was not measured; check that the file is not"
                    " truncated."
                )


def _names(table: Table, taken: list[int]) -> list[str]:
    column = table.find(*_NAME_COLUMNS)
    if column is None:
        kind = table.find(*_KIND_COLUMNS)
        others = [index for index in range(len(table.names)) if index not in (*taken, kind)]
        words = [index for index in others if not table.is_numeric(index)]
        counters = [index for index in others[:1] if is_counter(table, index)]
        column = max(words or counters, key=lambda i: len(set(table.texts(i))), default=None)
    if column is None or not any(table.texts(column)):
        notice(f"{table.source} has no names, so its sites are E1 to E{len(table)}.")
        return [f"E{row + 1}" for row in range(len(table))]
    return table.texts(column)


def _angles(table: Table, name: str) -> Floats:
    values = table.numbers(name, "rad", missing=True)
    return values if table.symbol(name) else np.radians(values)


def _directions(polar: Floats, azimuth: Floats) -> Floats:
    """From the angle down from Cz, and the angle from the right ear toward the nose."""
    ring = np.sin(polar)
    return np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)])


def _eeglab_polar(table: Table) -> Digitised:
    """Number, degrees clockwise from the nose, radius with 0.5 at the equator, and name."""
    names = [name.rstrip(".") for name in table.texts(3)]
    if not all(names):
        raise InputError(f"{table.place(names.index(''))} has no name. Is the file truncated?")
    points = _directions(np.pi * table.numbers(2), np.radians(90 - table.numbers(1)))
    return sorted_out(table.source, names, points, is_ideal=True)


def _asa(path: Path) -> Digitised:
    """MNE's reader takes one encoding, no centimetres, and a truncated file in silence."""
    text = read_text(path)
    block = re.search(r"(?ims)^\W*Positions\W*?\n(.*?)(?:^\W*Labels\W*?\n(.*)|\Z)", text)
    if block is None:
        raise InputError(f"{path} has no line 'Positions': it is truncated, or not an .elc file.")
    first_line = text.count("\n", 0, block.start(1)) + 1
    table = parse_table(re.sub(r"[ \t]*:[ \t]*|\t", " ", block[1]), path, first_line)
    columns = axis_columns(table)
    points, _ = coordinates(table, columns)
    labels = re.split(r"(?im)^\s*(?:Number|Unit|HeadShape|Polygons|Type)", block[2] or "")[0]
    names = [line.strip() for line in labels.split("\n") if line.strip() and line[0] != "#"]
    if len(names) != len(points):
        names = _names(table, columns) if columns[0] else " ".join(names).split()
    stated = re.search(r"(?im)^\s*NumberPositions\W*(\d+)", text)
    if len(names) != len(points) or (stated and int(stated[1]) != len(points)):
        promised = f", and announces {stated[1]}" if stated else ""
        raise InputError(
            f"{path} has {len(points)} positions and {len(names)} labels{promised}. It is"
            " truncated or damaged: export it again."
        )
    symbol = re.search(r"(?im)^\s*UnitPosition\W*(\w+)", text)
    scale = stated_scale(symbol[1] if symbol else None, path)
    return sorted_out(str(path), names, points * (scale or 1), in_metres=scale is not None)
