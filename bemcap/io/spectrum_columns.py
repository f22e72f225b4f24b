"""Which column of a spectrum's table holds what, by the titles that people and analysers use."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bemcap.arrays import Floats
from bemcap.errors import InputError, unknown
from bemcap.io.analysers import Block
from bemcap.io.cells import Header, scale_of
from bemcap.io.tables import Table

_REAL, _IMAGINARY = r"re(?:al\w*|el\w*)?", r"im(?:g|ag\w*)?"
_OF_Z = "(?:z|impedance)?"
#: Titles in lower case, without spaces, brackets, accents or a mark of negation.
_TITLES = {
    "frequency": r"f|hz|fre[qck]\w*|(?:test|applied)freq\w*|omega|ω|w|angularfreq\w*",
    "real": rf"z'a?|r|rs|resistance|{_OF_Z}'?{_REAL}{_OF_Z}|zr|zprime",
    "imag": rf"z''b?|x|xs|reactance|{_OF_Z}'*{_IMAGINARY}{_OF_Z}|z[ij]|zdoubleprime",
    "magnitude": rf"z|impedance|{_OF_Z}(?:mod\w*|mag\w*|abs|amplitude|betrag){_OF_Z}",
    "phase": rf"{_OF_Z}(?:pha\w*|phz|phi|theta|angle|arg|deg(?:rees)?|[φθ])z?",
    "sweep": r"(?:sweep|cycle|run|repeat|scan|loop)(?:number|no|#|index)?",
}
_NEGATED = re.compile(r"^'?\s*(?:[-−–]|neg(?:ative|ated)?|minus)|[\s_]neg(?:ative|ated)?$")
_CURE = "Retitle them, or name them in order with --columns, as in frequency,_,real,-imag."


@dataclass(frozen=True)
class Column:
    index: int
    #: The title without its number: equal for the columns of sweeps that stand side by side.
    title: str
    #: The unit that the title states, if any.
    symbol: str = ""
    #: −1 where the title says that the values are negated.
    sign: int = 1
    #: Whether a frequency is in rad/s.
    is_angular: bool = False


def find_columns(block: Block, given: str | None = None) -> list[dict[str, Column]]:
    """``frequency``, then ``real`` and ``imag`` or ``magnitude`` and ``phase``; perhaps ``sweep``.

    There is one such set for each of the spectra that stand side by side. ``given`` names the
    columns in order, as in ``frequency,_,real,-imag``, in place of any header.
    """
    source = block.table.source
    if given is not None:
        headers = _given_headers(given, block.table)
    elif any(header.text for header in block.headers):
        headers = block.headers
    else:
        headers = _usual_headers(block.table)
    found: dict[str, list[Column]] = {}
    for index, header in enumerate(headers):
        if meaning := _meaning(header, index):
            found.setdefault(meaning[0], []).append(meaning[1])
    parts = ("real", "imag") if {"real", "imag"} <= found.keys() else ("magnitude", "phase")
    titles = ", ".join(header.text for header in headers[:20])[:300]
    if "frequency" not in found:
        raise InputError(f"{source} has no frequencies: its columns are {titles}. {_CURE}")
    if not set(parts) <= found.keys():
        raise InputError(
            f"{source} has neither real and imaginary parts nor magnitude and phase: its columns"
            f" are {titles}. {_CURE}"
        )
    chosen = {role: _one_form(found[role]) for role in ("frequency", *parts)}
    count = min(len(chosen[part]) for part in parts)
    for role, columns in chosen.items():
        is_shared = role == "frequency" and len(columns) == 1
        if len({column.title for column in columns}) > 1 or not (
            len(columns) == count or is_shared
        ):
            raise InputError(f"{source} has several columns of {role}: {titles}. {_CURE}")
    if "sweep" in found:
        chosen["sweep"] = found["sweep"][:1]
    return [{role: each[n % len(each)] for role, each in chosen.items()} for n in range(count)]


def _one_form(columns: list[Column]) -> list[Column]:
    """Z'' beside −Z'', or hertz beside rad/s, is one quantity written twice."""
    form = columns[0].sign, columns[0].is_angular
    return [column for column in columns if (column.sign, column.is_angular) == form]


def _usual_headers(table: Table) -> Sequence[Header]:
    """Three bare columns are frequency, real and imaginary, unless another looks like a sweep's."""
    width = len(table.headers)
    if width == 3:
        first, *others = (_is_evenly_stepped(table.numbers(n, missing=True)) for n in range(3))
        if first or not any(others):
            return _given_headers("frequency,real,imag", table)
    cause = "no frequencies" if width < 3 else "no header to say which holds the frequencies"
    raise InputError(
        f"{table.source} has {width} column{'s' * (width > 1)} and {cause}. A spectrum needs the"
        " frequency and two parts of the impedance. Add a header such as frequency,real,imag,"
        " or name the columns in order with --columns."
    )


def _is_evenly_stepped(values: Floats) -> bool:
    """Whether most steps have one ratio, as those of a logarithmic sweep do."""
    if len(values) < 6 or not (values > 0).all():
        return False
    steps = np.diff(np.log(values))
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps - usual) < 0.02 * abs(usual)) > 0.8)


def _given_headers(given: str, table: Table) -> Sequence[Header]:
    headers = [Header.parse(title.strip()) for title in given.split(",")]
    for header in headers:
        if header.text not in ("", "_") and not _meaning(header, 0):
            raise unknown("column", header.text, [*_TITLES, "-imag", "-phase", "_"])
    if len(headers) > (width := len(table.headers)):
        raise InputError(f"{table.source} has {width} columns, and {given!r} names {len(headers)}.")
    return headers


def _meaning(header: Header, index: int) -> tuple[str, Column] | None:
    title = unicodedata.normalize("NFKD", header.name.replace("´", "'")).casefold()
    title = re.sub('["“”]', "''", re.sub("[’‘′`]", "'", title))
    title, negations = _NEGATED.subn("", title.strip())
    title = re.sub(r"[^\w'#]|_|\bpart\b|\bof\b", "", title).rstrip("0123456789")
    for role, pattern in _TITLES.items():
        if re.fullmatch(pattern, title):
            symbol = "deg" if role == "phase" and "deg" in title else header.symbol
            is_angular = symbol.startswith("rad") or bool(re.match("omega|ω|w|ang", title))
            sign = -1 if negations else 1
            return role, Column(index, title, symbol, sign, role == "frequency" and is_angular)
    if header.symbol and scale_of(header.symbol, "Hz"):
        return "frequency", Column(index, title, header.symbol)
    return None
