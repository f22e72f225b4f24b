"""Implanted contacts from a table or BIDS iEEG files: their names, places and sizes."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.arguments import checked, expanded
from bemcap.arrays import Bools, Floats
from bemcap.electrodes.implant import Implant
from bemcap.electrodes.interfaces import Contact
from bemcap.electrodes.layouts.layout import require_site_count
from bemcap.electrodes.layouts.site_roles import is_fiducial
from bemcap.errors import InputError, notice, warn
from bemcap.formatting import counted
from bemcap.forward.contacts import Contacts
from bemcap.head.model import Head
from bemcap.io.positions.digitised import MAX_POSITIONS_BYTES, mention_dropped
from bemcap.io.positions.formats.bids import unit_and_system
from bemcap.io.positions.formats.tables import named_points
from bemcap.io.positions.implant_frames import in_surfaces_frame, scale_of_contacts
from bemcap.io.recordings.mne_formats import is_recording
from bemcap.io.tables.cells import scale_of
from bemcap.io.tables.table import Table, read_table
from bemcap.io.text import require_file

#: Before ``electrode``, which in such tables is the shaft.
_NAME_COLUMNS = ("name", "contact name", "contact label", "label", "channel", "contact")
_FLAT = re.compile(r"grid|strip|surface|ecog|dis[ck]|subdural|epidural", re.IGNORECASE)
_DEEP = re.compile(r"depth|seeg|dbs|shaft", re.IGNORECASE)
_NOT_IMPLANTED = re.compile(r"eeg|scalp.*|cup|e[ckm]g|[hv]?eog|fid(ucial)?", re.IGNORECASE)
#: A bare ``size`` under this many mm², beside positions in metres, may well be in SI units.
_TINY = 0.02
#: In m: a contact this deep in a tissue that conducts so many times less than the scalp is in bone.
_IN_BONE, _POOR = 0.5e-3, 4


@checked
def read_implant(
    path: str | Path,
    head: Head | None = None,
    *,
    unit: str | None = None,
    trans: Any = None,
    area: float | None = None,
    interface: Contact | None = None,
) -> Implant:
    """Read implanted contacts from a table, or from a BIDS iEEG ``*_electrodes.tsv``.

    The columns are ``name``, ``x``, ``y`` and ``z``. A size is optional: ``size`` or ``area`` in
    mm², or a disc's ``diameter`` or ``radius``, which with a ``length`` is a cylinder's. A ``type``
    such as ``grid`` marks discs. Rows with ``n/a`` for a position are left out.

    Parameters
    ----------
    path
        A text table or an .xlsx workbook. A BIDS table takes its unit and its space from the
        ``*_coordsystem.json`` that applies to it.
    head
        With it, the contacts are checked to lie in tissue that conducts.
    unit
        ``"m"``, ``"cm"`` or ``"mm"``, for positions whose file states none.
    trans
        From the contacts' frame to the surfaces': a 4 × 4 matrix or a file of one. MNE's
        ``Transform``, its file or ``"fsaverage"`` takes them from MNE's head frame.
    area
        In m², of the contacts for which the file gives no size. Without it they are points.
    interface
        As in `Implant`.

    Returns
    -------
    Implant

    Raises
    ------
    InputError
        If the file cannot be read, its unit is in doubt, or a contact lies outside the head.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("shaft.csv").write_text("name,x,y,z,size\\nA1,20,0,40,5\\nA2,20,0,45,5\\n")
    >>> shaft = bemcap.read_implant("shaft.csv", bemcap.Head.sphere(), unit="mm")
    >>> shaft.names, shaft.positions[1], 1e6 * shaft.areas
    (('A1', 'A2'), array([0.02 , 0.   , 0.045]), array([5., 5.]))
    """
    found = unchecked_implant(expanded(path), head, unit, trans, area)
    return checked_implant(found, interface, head)


def unchecked_implant(
    path: Path, head: Head | None, unit: str | None, trans: Any, area: float | None
) -> Implant:
    """All of a file's contacts in the surfaces' frame, wherever that puts them."""
    if is_recording(path):
        raise InputError(f"{path} is a recording. Give a table of name, x, y and z for contacts.")
    source, scale, system = str(path), None, ""
    table = read_table(require_file(path, MAX_POSITIONS_BYTES))
    if is_bids := path.name.lower().endswith("electrodes.tsv"):
        scale, system = unit_and_system(path)
    names, points, kinds, in_metres = named_points(table, is_bids, _NAME_COLUMNS)
    names = _with_leads(table, names)
    kept = _contact_rows(source, names, points, kinds)
    require_site_count(int(kept.sum()), source)
    scale = scale_of_contacts(source, points[kept], 1.0 if in_metres else scale, unit, head)
    areas, discs = _sizes(table, kinds, scale)
    return Implant(
        [name for name, is_kept in zip(names, kept, strict=True) if is_kept],
        in_surfaces_frame(source, scale * points[kept], system, trans, head),
        np.where(areas > 0, areas, area or 0.0)[kept],
        discs=discs[kept],
        source=source,
    )


def checked_implant(found: Implant, interface: Contact | None, head: Head | None) -> Implant:
    """With its interface, and a word on the tissues that its contacts lie in."""
    source, parts = found.source, (found.names, found.positions, found.areas, interface)
    implant = Implant(*parts, discs=found.discs, source=source)
    if head is None:
        return implant
    tissues = Contacts(head, implant).tissue_names(_IN_BONE)
    tally = ", ".join(f"{count} in the {name}" for name, count in Counter(tissues).items())
    notice(f"{source} has {counted(len(implant), 'contact')}: {tally}.")
    values = dict(zip(head.tissue_names, np.abs(head.conductivity), strict=True))
    poor = abs(head.scalp_admittivity()) / _POOR
    if rows := [row for row, tissue in enumerate(tissues) if values[tissue] < poor]:
        shown = ", ".join(implant.names[row] for row in rows[:6]) + ", …" * (len(rows) > 6)
        warn(
            f"{source} has {counted(len(rows), 'contact')} in the {tissues[rows[0]]}, which"
            f" conducts poorly: {shown}. Each is read where it lies. If they belong on the brain,"
            " check their frame and the surfaces."
        )
    return implant


def _with_leads(table: Table, names: list[str]) -> list[str]:
    """Where contacts are numbered afresh along each lead, LA and 1 make LA1."""
    if len(set(names)) == len(names) or not all(map(str.isdecimal, names)):
        return names
    if (column := table.find("electrode", "lead", "shaft", "group")) is None:
        return names
    leads = table.texts(column)
    if all(map(str.isdecimal, leads)):
        return names
    return [lead + number for lead, number in zip(leads, names, strict=True)]


def _contact_rows(source: str, names: list[str], points: Floats, kinds: list[str]) -> Bools:
    """LPA1 and RPA2 are usual names of contacts, so only a bare LPA is a fiducial."""
    is_other = np.array([bool(_NOT_IMPLANTED.fullmatch(kind)) for kind in kinds], bool)
    is_other &= not is_other.all()  # some programs call every channel EEG
    is_other |= np.array([is_fiducial(name) and name.isalpha() for name in names], bool)
    known = np.isfinite(points).all(axis=1)
    mention_dropped(source, "fiducials, or electrodes on the skin", names, is_other)
    mention_dropped(source, "no position", names, ~known & ~is_other)
    return known & ~is_other


def _sizes(table: Table, kinds: list[str], scale: float) -> tuple[Floats, Bools]:
    """Each row's area in m², or zero, and whether it is a disc. Bare lengths are in ``scale``."""
    radii = _lengths(table, "radius", scale)
    radii = np.where(radii > 0, radii, _lengths(table, "diameter", scale) / 2)
    lengths = _lengths(table, "length", scale) if radii.any() else 0 * radii
    areas = _areas(table, scale)
    shaped = np.pi * radii * np.where(lengths > 0, 2 * lengths, radii)
    flat, deep = (np.array([bool(p.search(kind)) for kind in kinds]) for p in (_FLAT, _DEEP))
    return np.where(areas > 0, areas, shaped), flat | ((radii > 0) & (lengths == 0) & ~deep)


def _areas(table: Table, scale: float) -> Floats:
    spellings = [name + unit for name in ("size", "area", "surface area") for unit in ("", "mm2")]
    if (column := table.find(*spellings)) is None:
        return np.zeros(len(table))
    symbol = table.symbol(column)
    if symbol and scale_of(symbol, "m"):
        raise InputError(
            f"{table.source}, column {table.headers[column].text!r}: a size is an area, in mm², and"
            " this is a length. Call the column diameter or radius."
        )
    values = _not_negative(table, column, "m2")
    if not symbol and scale == 1 and 0 < values.max() < _TINY:
        warn(
            f"{table.source}: a size is read as an area in mm², and these are at most"
            f" {values.max():g}. If they are not, call the column size (m2), diameter or radius."
        )
    return values if symbol else 1e-6 * values


def _lengths(table: Table, name: str, scale: float) -> Floats:
    if (column := table.find(name, f"contact {name}")) is None:
        return np.zeros(len(table))
    if not table.symbol(column) and table.symbol("x" if table.find("x") is not None else column):
        scale = scale_of(table.symbol("x"), "m") or scale
    return _not_negative(table, column, "m") * (1 if table.symbol(column) else scale)


def _not_negative(table: Table, column: int, unit: str) -> Floats:
    values = np.nan_to_num(table.numbers(column, unit, missing=True))
    if (values < 0).any():
        raise InputError(
            f"{table.place(int(values.argmin()), column)}: a size cannot be negative. Correct it,"
            " or write n/a."
        )
    return values
