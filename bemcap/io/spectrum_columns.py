"""Which column of a spectrum's table holds what, by the titles that people and analysers use."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from bemcap.errors import InputError, unknown
from bemcap.io.analysers import Block
from bemcap.io.cells import Header, scale_of

_REAL, _IMAGINARY = r"re(?:al\w*|el\w*)?", r"im(?:g|ag\w*)?"
#: Titles in lower case, without spaces, brackets, accents or a leading minus sign.
_TITLES = {
    "frequency": r"f|hz|fre[qck]\w*|(?:test|applied)freq\w*|omega|ω|w|angularfreq\w*",
    "real": rf"z'a?|r|rs|resistance|(?:z|impedance)?'?{_REAL}(?:z|impedance)?|zr|zprime",
    "imag": rf"z''b?|x|xs|reactance|(?:z|impedance)?'*{_IMAGINARY}(?:z|impedance)?|zi|zdoubleprime",
    "magnitude": r"z|impedance|(?:z|impedance)?(?:mod\w*|mag\w*|abs|betrag)(?:z|impedance)?",
    "phase": r"(?:z|impedance)?(?:pha\w*|phz|phi|theta|angle|arg|[φθ])z?",
    "sweep": r"(?:sweep|cycle|run|repeat|scan|loop)(?:number|no|#|index)?",
}


@dataclass(frozen=True)
class Column:
    index: int
    #: −1 where the title says that the values are negated.
    sign: int = 1
    #: Whether a frequency is in rad/s.
    is_angular: bool = False


def find_columns(block: Block, given: str | None = None) -> dict[str, Column]:
    """``frequency``, then ``real`` and ``imag`` or ``magnitude`` and ``phase``; perhaps ``sweep``.

    ``given`` names the columns in order, as in ``frequency,_,real,-imag``, in place of any header.
    """
    source, width = block.table.source, len(block.table.headers)
    if given is not None:
        headers = _given_headers(given, width, source)
    elif any(header.text for header in block.headers):
        headers = block.headers
    elif width == 3:
        headers = _given_headers("frequency,real,imag", width, source)
    else:
        cause = "no frequencies" if width < 3 else "no header to say which holds the frequencies"
        raise InputError(
            f"{source} has {width} column{'s' * (width > 1)} and {cause}. A spectrum needs the"
            " frequency and two parts of the impedance. Add a header such as frequency,real,imag,"
            " or name the columns in order with --columns."
        )
    found: dict[str, list[Column]] = {}
    for index, header in enumerate(headers):
        if meaning := _meaning(header, index):
            found.setdefault(meaning[0], []).append(meaning[1])
    parts = ("real", "imag") if {"real", "imag"} <= found.keys() else ("magnitude", "phase")
    titles = ", ".join(header.text for header in headers[:20])[:300]
    cure = "Retitle them, or name them in order with --columns, as in frequency,_,real,-imag."
    if "frequency" not in found:
        raise InputError(f"{source} has no frequencies: its columns are {titles}. {cure}")
    if not set(parts) <= found.keys():
        raise InputError(
            f"{source} has neither real and imaginary parts nor magnitude and phase: its columns"
            f" are {titles}. {cure}"
        )
    for role in ("frequency", *parts):
        # Z'' beside −Z'', or hertz beside rad/s, is one quantity written twice.
        if len({(column.sign, column.is_angular) for column in found[role]}) < len(found[role]):
            raise InputError(f"{source} has several columns of {role}: {titles}. {cure}")
    return {role: found[role][0] for role in ("frequency", *parts, "sweep") if role in found}


def _given_headers(given: str, width: int, source: str) -> Sequence[Header]:
    headers = [Header.parse(title.strip()) for title in given.split(",")]
    for header in headers:
        if header.text not in ("", "_") and not _meaning(header, 0):
            raise unknown("column", header.text, [*_TITLES, "-imag", "-phase", "_"])
    if len(headers) > width:
        raise InputError(f"{source} has {width} columns, and {given!r} names {len(headers)}.")
    return headers


def _meaning(header: Header, index: int) -> tuple[str, Column] | None:
    title = unicodedata.normalize("NFKD", header.name.replace("´", "'")).casefold()
    title = re.sub('["“”]', "''", re.sub("[’‘′`]", "'", title))
    title = re.sub(r"^'?\s*(?:[-−–]|neg(?:ative|ated)?|minus)", "~", title.strip())
    sign, title = (
        -1 if title.startswith("~") else 1,
        re.sub(r"[^\w'#]|_|\bpart\b|\bof\b", "", title),
    )
    for role, pattern in _TITLES.items():
        if re.fullmatch(pattern, title):
            is_angular = header.symbol.startswith("rad") or bool(re.match("omega|ω|w|ang", title))
            return role, Column(index, sign, role == "frequency" and is_angular)
    if header.symbol and scale_of(header.symbol, "Hz"):
        return "frequency", Column(index)
    return None
