"""The formats that electrode positions come in."""

import json
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from bemcap.arrays import Floats
from bemcap.errors import InputError, notice
from bemcap.io.cells import scale_of
from bemcap.io.coordinates import axis_columns, coordinates, is_counter
from bemcap.io.digitised import Digitised, fiducials_among, sorted_out, zeros_as_unknown
from bemcap.io.recordings import is_recording, read_info
from bemcap.io.tables import Table, parse_table, read_table
from bemcap.io.text import read_text, reading, require_file

#: Room for a dense head shape beside the electrodes. A recording may be of any size.
MAX_POSITIONS_BYTES = 10 * 10**6
_NAME_COLUMNS = (
    "name", "label", "labels", "names", "ch_name", "channel name", "electrode name", "site",
    "electrode", "channel", "chan", "sensor", "ch", "id",
)  # fmt: skip
_KIND_COLUMNS = ("type", "kind", "category")
#: The BIDS coordinate systems whose x axis points to the nose.
_X_FORWARD = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")


def read_digitised(path: Path) -> Digitised:
    """The format goes by the file's ending; any that is unknown is tried as a table."""
    if is_recording(path):
        return _recording(path)
    require_file(path, MAX_POSITIONS_BYTES)
    suffix = path.suffix.lower()
    if suffix in (".bvef", ".bvct", ".xml", ".csd", ".elp", ".hpts"):
        return _through_mne(path, suffix)
    if suffix == ".elc":
        return _asa(path)
    if suffix in (".loc", ".locs", ".eloc"):
        return _eeglab_polar(read_table(path))
    if re.search(r"electrodes\.tsv$", path.name, re.IGNORECASE):
        return _bids(path)
    found = _plain(read_table(path))
    return replace(found, x_is_forward=True) if suffix == ".ced" else found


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
        column = next(iter(words or [i for i in others[:1] if is_counter(table, i)]), None)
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
    scale = _scale(symbol[1] if symbol else None, path)
    return sorted_out(str(path), names, points * (scale or 1), in_metres=scale is not None)


def _scale(symbol: Any, path: Path) -> float | None:
    if symbol in (None, "", "n/a"):
        return None
    if scale := scale_of(str(symbol), "m"):
        return scale
    raise InputError(f"{path} gives the unit {symbol!r}, which is no length. Use m, cm or mm.")


def _bids(path: Path) -> Digitised:
    found = _plain(read_table(path))
    if (sidecar := _sidecar(path)) is None:
        return found
    with reading(sidecar, "a BIDS coordinate system"):
        facts = json.loads(read_text(sidecar, MAX_POSITIONS_BYTES))
        scale = _scale(facts.get("EEGCoordinateUnits"), sidecar)
        if scale and not found.in_metres:
            fiducials = None if found.fiducials is None else scale * found.fiducials
            found = replace(found, points=scale * found.points, fiducials=fiducials, in_metres=True)
        system = facts.get("EEGCoordinateSystem")
        for kind in ("AnatomicalLandmark", "Fiducials"):
            marks = facts.get(f"{kind}Coordinates")
            same_frame = facts.get(f"{kind}CoordinateSystem", system) == system
            if found.fiducials is None and isinstance(marks, dict) and marks and same_frame:
                own = found.in_metres and _scale(facts.get(f"{kind}CoordinateUnits"), sidecar)
                points = np.array(list(marks.values()), float) * (own or scale or 1)
                found = replace(found, fiducials=fiducials_among(list(marks), points))
    return replace(found, x_is_forward=str(system).casefold() in _X_FORWARD)


def _sidecar(path: Path) -> Path | None:
    """The coordsystem.json that has the most of the table's entities, and no others."""
    own = set(path.name.split("_")[:-1])
    fitting = [
        file
        for file in path.parent.glob("*coordsystem.json")
        if set(file.name.split("_")[:-1]) <= own
    ]
    return max(fitting, key=lambda file: len(file.name), default=None)


def _through_mne(path: Path, suffix: str) -> Digitised:
    from mne import channels, use_log_level

    readers = {
        ".bvct": channels.read_dig_captrak,
        ".xml": channels.read_dig_egi,
        ".hpts": channels.read_dig_hpts,
    }
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path))
    names = Counter(re.findall(r"<Name>([^<]+)</Name>", text))
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f"{path} has the name {twice[0]!r} twice. Rename or delete one of them.")
    kind = f"a {suffix} file of positions"
    with TemporaryDirectory() as folder, reading(path, kind), use_log_level("error"):
        plain = Path(folder, f"positions{suffix}")  # MNE takes one encoding and one letter case
        plain.write_text(text, encoding="utf-8")
        if suffix in readers:
            return _from_montage(path, readers[suffix](plain), in_metres=True)
        found = _from_montage(path, channels.read_custom_montage(plain, head_size=None))
    radii = np.linalg.norm(found.points, axis=1)
    return replace(found, is_ideal=len(radii) > 0 and np.ptp(radii) < 0.01 * radii.max())


def _from_montage(path: Path, montage: Any, **facts: bool) -> Digitised:
    given = montage.get_positions()
    marks = {key: given[key] for key in ("nasion", "lpa", "rpa") if given[key] is not None}
    named = {**given["ch_pos"], **marks}
    points = zeros_as_unknown(np.reshape(list(named.values()), (-1, 3)))
    return sorted_out(str(path), list(named), points, None, **facts)


def _recording(path: Path) -> Digitised:
    from mne.channels import read_dig_fif

    if path.name.lower().endswith(("dig.fif", "montage.fif")):
        with reading(require_file(path), "MNE's digitised points"):
            return _from_montage(path, read_dig_fif(path, verbose="error"), in_metres=True)
    info = read_info(path)
    rows = [row for row, kind in enumerate(info.get_channel_types()) if kind == "eeg"]
    points = zeros_as_unknown(np.reshape([info["chs"][row]["loc"][:3] for row in rows], (-1, 3)))
    if np.isnan(points).all():
        raise InputError(
            f"{path} holds no positions of EEG electrodes. Give a montage's name, such as"
            " 'fsaverage_1005', or the digitiser's file."
        )
    found = sorted_out(str(path), [info.ch_names[row] for row in rows], points, in_metres=True)
    return replace(found, fiducials=cardinal_points(info["dig"] or []))


def cardinal_points(dig: list[Any]) -> Floats | None:
    """The nasion, LPA and RPA among MNE's digitised points, which numbers them 2, 1 and 3."""
    cardinal = {int(point["ident"]): point["r"] for point in dig if point["kind"] == 1}
    return np.array([cardinal[k] for k in (2, 1, 3)], float) if {1, 2, 3} <= set(cardinal) else None
