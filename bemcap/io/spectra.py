"""Spectra from analysers' exports and from plain tables."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.errors import InputError, notice, unknown, warn
from bemcap.impedance.causality import kramers_kronig, phase_agreement
from bemcap.impedance.spectrum import Spectrum
from bemcap.impedance.sweeps import split_sweeps
from bemcap.io.analysers import Block, read_blocks
from bemcap.io.cells import scale_of
from bemcap.io.spectrum_columns import Column, find_columns
from bemcap.io.tables import write_table

_SIGNS = {"keep": 1, "flip": -1}
#: A `phase_agreement` beyond this, either way, is a verdict.
_SURE = 0.5
#: One reading of a table must be this many times more causal than another to win over it.
_CLEARLY = 3


def read_spectra(
    path: str | Path, *, columns: str | None = None, sign: str | None = None
) -> list[Spectrum]:
    """Every sweep in a file, with its points in the file's order.

    ``columns`` names a plain table's columns in order, such as ``"frequency,real,-imag"``. ``sign``
    settles a doubt about the imaginary part: ``"keep"`` it as the table says, or ``"flip"`` it.
    """
    if sign is not None and sign not in _SIGNS:
        raise unknown("sign", sign, _SIGNS)
    spectra = []
    for block in read_blocks(path):
        is_guessed = columns is None and not block.is_export and not block.table.has_header
        for found in find_columns(block, columns):
            spectra += _sweeps(block, found, sign, is_guessed)
    if not spectra:
        raise InputError(
            f"{path} has no frequencies above zero with an impedance. The run was aborted before"
            " its first point, or measured something other than impedance."
        )
    if len(spectra) == 1:
        return spectra
    return [replace(each, name=f"{path}, sweep {n}") for n, each in enumerate(spectra, start=1)]


def read_spectrum(
    path: str | Path,
    sweep: int | None = None,
    *,
    columns: str | None = None,
    sign: str | None = None,
) -> Spectrum:
    """One sweep of a file, counted from 1; by default the first. See `read_spectra`."""
    return pick_sweep(read_spectra(path, columns=columns, sign=sign), sweep, path)


def pick_sweep(spectra: list[Spectrum], sweep: int | None, path: str | Path) -> Spectrum:
    if sweep is None and spectra[1:]:
        notice(f"{path} holds {len(spectra)} sweeps, and the first is taken.")
    if sweep is not None and not 1 <= sweep <= len(spectra):
        raise InputError(f"{path} has no sweep {sweep}. Choose from 1 to {len(spectra)}.")
    return spectra[(sweep or 1) - 1]


def spectrum_record(spectrum: Spectrum) -> dict[str, Floats]:
    impedance = spectrum.impedance
    return {"frequency": spectrum.frequency, "real": impedance.real, "imag": impedance.imag}


def write_spectrum(path: str | Path, spectrum: Spectrum) -> None:
    """A table of frequency, real and imag, in Hz and Ω."""
    write_table(path, spectrum_record(spectrum))


def _sweeps(
    block: Block, columns: dict[str, Column], sign: str | None, is_guessed: bool
) -> list[Spectrum]:
    source = block.table.source
    labels = block.table.texts(columns.pop("sweep").index) if "sweep" in columns else None
    values = {role: _values(block, role, column) for role, column in columns.items()}
    rows = _measured_rows(block, columns, values)
    if not rows.size:
        return []
    frequency, first, second = (each[rows] for each in values.values())
    groups: dict[str, list[int]] = {}
    for place, row in enumerate(rows):
        groups.setdefault(labels[row] if labels else "", []).append(place)
    sweeps = [
        group[part]
        for group in map(np.array, groups.values())
        for part in split_sweeps(frequency[group])
    ]
    longest = max(sweeps, key=len)
    sample = (frequency[longest], first[longest], second[longest], source)

    if "phase" in columns:
        if not (columns["phase"].symbol or block.table.symbol(columns["phase"].index)):
            second = second * (math.pi / 180 if block.is_export else _phase_unit(*sample))
        impedance = first * np.exp(1j * second)
    else:
        impedance = first + 1j * second
        if is_guessed:
            _refuse_unmarked_phase(*sample)
    impedance = impedance.conj() if sign == "flip" else impedance
    if sign is None and not block.is_export:
        _check_sign(Spectrum(frequency[longest], impedance[longest], source))
    return [Spectrum(frequency[sweep], impedance[sweep], source) for sweep in sweeps]


def _values(block: Block, role: str, column: Column) -> Floats:
    """In Hz, Ω or radians, but that a phase with no unit is as written."""
    table, unit = block.table, {"frequency": "Hz", "phase": "rad"}.get(role, "Ω")
    if column.is_angular:
        return table.numbers(column.index, missing=True) / (2 * math.pi)
    if column.symbol in ("", table.headers[table.index(column.index)].symbol):
        return column.sign * table.numbers(column.index, unit, missing=True)
    if (scale := scale_of(column.symbol, unit)) is None:
        raise InputError(
            f"{table.source}: the unit {column.symbol!r} of {role} cannot be converted to {unit}."
            f" Use {unit}, with any SI prefix."
        )
    return column.sign * scale * table.numbers(column.index, missing=True)


def _measured_rows(
    block: Block, columns: Mapping[str, Column], values: Mapping[str, Floats]
) -> Ints:
    """All but the direct-current rows, and those that an aborted run left empty or cut short."""
    table = block.table
    frequency, first, second = values.values()
    rows = np.flatnonzero(frequency != 0)
    if 0 < len(rows) < len(table):
        notice(f"{table.source}: {len(table) - len(rows)} of its rows are at 0 Hz, and left out.")
    is_empty = np.isnan(frequency + first + second) | ((first == 0) & (second == 0))
    filled = np.flatnonzero(~is_empty[rows])
    end = filled[-1] + 1 if filled.size else 0
    if 0 < end < len(rows):
        warn(
            f"{table.place(rows[end])}: the run was aborted or the file cut short here. The"
            f" {end} points before it are read."
        )
    rows = rows[:end]
    for role, column in columns.items():
        is_bad = np.isnan(values[role][rows])
        if role in ("frequency", "magnitude"):
            is_bad |= values[role][rows] < 0
        if is_bad.any():
            raise InputError(
                f"{table.place(rows[is_bad.argmax()], column.index)}: the {role} is missing or"
                " impossible. Correct it, or delete the row."
            )
    if is_empty[rows].any():
        row = rows[is_empty[rows].argmax()]
        raise InputError(f"{table.place(row)}: the impedance is zero. Delete the row.")
    return rows


def _acausality(frequency: Floats, impedance: Numbers, source: str) -> float:
    """The Kramers-Kronig residual under the better sign, or NaN for too few points."""
    checks = [kramers_kronig(Spectrum(frequency, z, source)) for z in (impedance, impedance.conj())]
    return min(check.residual if check else math.nan for check in checks)


def _phase_unit(frequency: Floats, magnitude: Floats, phase: Floats, source: str) -> float:
    """Radians in one unit of a phase whose title states none."""
    degree = math.pi / 180
    if np.abs(phase).max() > 2 * math.pi or not phase.any():
        return degree
    in_degrees, in_radians = (
        _acausality(frequency, magnitude * np.exp(1j * unit * phase), source)
        for unit in (degree, 1)
    )
    if _CLEARLY * in_radians < in_degrees:
        notice(f"{source}: the phase has no unit, and only radians agree with the magnitude.")
        return 1.0
    if not _CLEARLY * in_degrees < in_radians:
        warn(
            f"{source}: the phase has no unit, and is taken as degrees. Title its column"
            " 'phase (deg)' or 'phase (rad)'."
        )
    return degree


def _refuse_unmarked_phase(frequency: Floats, first: Floats, second: Floats, source: str) -> None:
    if np.abs(second).max() > 180 or first.min() <= 0:
        return
    as_parts = _acausality(frequency, first + 1j * second, source)
    polar = (first * np.exp(1j * unit * second) for unit in (math.pi / 180, 1))
    if _CLEARLY * min(_acausality(frequency, each, source) for each in polar) < as_parts > 1e-4:
        raise InputError(
            f"{source} has no header, and its columns look like magnitude and phase, not real and"
            " imaginary parts. Say which with a header, or with --columns"
            " frequency,magnitude,phase or --columns frequency,real,imag."
        )


def _check_sign(spectrum: Spectrum) -> None:
    agreement, phase = phase_agreement(spectrum), np.angle(spectrum.impedance, deg=True)
    doubt = f"{spectrum.name}: the sign of the imaginary part is in doubt."
    cure = "If the column holds its negative, give --sign flip; if it is right, --sign keep."
    if agreement < -_SURE:
        raise InputError(
            f"{doubt} As read, the phase leads where the magnitude falls with frequency, or lags"
            f" where it rises, and no passive circuit does that. {cure}"
        )
    if agreement < _SURE and np.median(phase) > 1:
        warn(f"{doubt} As read it is inductive, where an electrode is capacitive. {cure}")
