"""Which reader a file of electrode positions goes to: by its ending, and then by its content."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from bemcap.errors import InputError
from bemcap.io.positions.axis_conventions import in_axes
from bemcap.io.positions.digitised import MAX_POSITIONS_BYTES, Digitised, no_positions, of_recording
from bemcap.io.positions.formats import analysis_programs as cap_formats
from bemcap.io.positions.formats import digitisers as digitiser_formats
from bemcap.io.positions.formats import tables as position_tables
from bemcap.io.positions.formats.bids import with_coordinate_system
from bemcap.io.positions.formats.matlab import read_matlab
from bemcap.io.positions.formats.mne_montages import from_recording
from bemcap.io.positions.formats.ragged_lines import Line, lines_of
from bemcap.io.positions.formats.xml_formats import read_xml
from bemcap.io.recordings.mne_formats import is_recording
from bemcap.io.tables.table import read_table
from bemcap.io.text import read_text, require_file, require_lines

MAX_POINTS = 20_000
#: A .mat file is loaded whole, and may hold projectors or samples beside the electrodes.
_MAX_MAT_BYTES = 200 * 10**6
#: A reader gives None for a file that is not in its dialect, which is then tried as a table.
_LINE_READERS: dict[str, Callable[[Path, Sequence[Line]], Digitised | None]] = {
    ".csd": cap_formats.csd,
    ".dat": digitiser_formats.neuroscan_dat,
    ".elp": cap_formats.besa_elp,
    ".els": cap_formats.cartool_els,
    ".hpts": digitiser_formats.hpts,
    ".pos": digitiser_formats.polhemus_pos,
    ".xyz": cap_formats.cartool_xyz,
}
#: Sound files that are mistaken for positions: how each begins, and what it is.
_WITHOUT_ELECTRODES = {
    r"(?m)^;SCAN .*Channel Description": "Neuroscan's layout of channels on the screen",
    r"(?m)^//Shape file": "a Polhemus head shape",
    r"(?m)^%.*FastSCAN": "a FastSCAN head shape",
    r"\s*Time\s+q1\s+q2\s+q3\s": "MaxFilter's record of head movement",
    r"\*\* CONVERTED FROM": "an EyeLink recording",
}


def read_digitised(path: Path) -> Digitised:
    """Any ending that is unknown is tried as a table."""
    suffix = path.suffix.lower()
    if suffix in (".set", ".mat"):
        return read_matlab(require_file(path, _MAX_MAT_BYTES if suffix == ".mat" else None))
    if suffix == ".mff" and path.is_dir():
        if not (inner := path / "coordinates.xml").is_file():
            raise no_positions(path)
        found = read_xml(inner, read_text(inner, MAX_POSITIONS_BYTES), is_recording=True)
        return of_recording(found, str(path), found.names)
    if suffix == ".dat" and path.is_file() and (beside := path.with_suffix(".rs3")).is_file():
        return read_digitised(beside)  # a Curry recording
    if suffix == ".lay" and "[fileinfo]" not in read_text(path).casefold():  # else it is Persyst's
        raise _without_electrodes(path, "FieldTrip's flat layout for drawing")
    if is_recording(path):
        return from_recording(path)
    require_file(path, MAX_POSITIONS_BYTES)
    if suffix == ".3dd":
        return digitiser_formats.neuroscan_3dd(path)
    if suffix not in (".xlsx", ".xlsm") and (known := _from_text(path, read_text(path))):
        return known
    return _from_table(path)


def _from_text(path: Path, text: str) -> Digitised | None:
    suffix, start = path.suffix.lower(), text[:2000]
    if suffix in (".bvef", ".bvct", ".xml") or start.lstrip().startswith("<?xml"):
        return read_xml(path, text)
    for pattern, what in _WITHOUT_ELECTRODES.items():
        if re.search(pattern, start):
            raise _without_electrodes(path, what)
    if " START_LIST" in text:
        return digitiser_formats.curry(path, text)
    require_lines(path, MAX_POINTS, "points, head shape included")
    if suffix == ".elc":
        return cap_formats.asa(path, text)
    if not (lines := lines_of(text, path)):
        return None
    if suffix == ".elp" and (
        "//Probe" in start or any(line.cells[0] in ("%F", "%S") for line in lines)
    ):
        return digitiser_formats.polhemus_elp(path, lines)
    if suffix in _LINE_READERS:
        return _LINE_READERS[suffix](path, lines)
    is_text = suffix in (".txt", ".asc")
    return (is_text and digitiser_formats.neuroscan_dat(path, lines)) or cap_formats.simnibs(
        path, lines
    )


def _from_table(path: Path) -> Digitised:
    suffix, table = path.suffix.lower(), read_table(path)
    if suffix in (".loc", ".locs", ".eloc"):
        return position_tables.eeglab_polar(table)
    if suffix == ".sph":
        return position_tables.eeglab_spherical(table)
    if path.name.lower().endswith("electrodes.tsv"):
        return with_coordinate_system(position_tables.from_table(table, is_bids=True), path)
    found = position_tables.from_table(table, is_eeglab=suffix == ".ced")
    # EEGLAB's manual has x toward the nose in an .xyz file, and its reader has y.
    return in_axes(found, str(path), None) if suffix == ".xyz" else found


def _without_electrodes(path: Path, what: str) -> InputError:
    return InputError(
        f"{path} is {what}, which holds no positions of electrodes on a head. Give the digitiser's"
        " file of electrodes, or a montage's name such as 'fsaverage_1005'."
    )
