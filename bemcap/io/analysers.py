"""The tables of impedance within the files that analysers export, told apart by their content."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bemcap.errors import InputError, warn
from bemcap.io.cells import Header
from bemcap.io.tables import Table, parse_table, read_table
from bemcap.io.text import read_text, require_file

#: Room for a long direct-current record beside the spectra.
MAX_BYTES = 50 * 10**6
#: What a spreadsheet may put before a line's first cell.
_LEAD = r'[\s",;]*'
_ROW = re.compile(_LEAD + r"[-+]?[.,]?\d")
_ZPLOT_COLUMNS = ("Freq", "Ampl", "Bias", "Time", "Z'", "Z''")


@dataclass(frozen=True)
class Block:
    """A table and the titles of its columns, which an analyser may write in a form of its own."""

    table: Table
    headers: Sequence[Header]
    #: An analyser's own export leaves no doubt about signs and units.
    is_export: bool


def read_blocks(path: str | Path) -> list[Block]:
    """Each table of an analyser's export, or the one of a plain file."""
    path = require_file(path, MAX_BYTES)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        table = read_table(path)
        return [Block(table, table.headers, is_export=False)]
    text = read_text(path, MAX_BYTES)
    for name, mark, find in _FORMATS:
        if re.search(f'^[\t ",;]*(?:{mark})', text, re.MULTILINE | re.IGNORECASE):
            blocks = list(find(text.split("\n"), path))
            if not blocks:
                raise InputError(
                    f"{path} is a {name} file with no frequencies in it. The run was aborted"
                    " before its first point, or measured something other than impedance."
                )
            return blocks
    table = parse_table(text, path)
    return [Block(table, table.headers, is_export=False)]


def _matching(lines: Sequence[str], pattern: str) -> list[int]:
    wanted = re.compile(_LEAD + f"(?:{pattern})", re.IGNORECASE)
    return [index for index, line in enumerate(lines) if wanted.match(line[:2000])]


def _titles(line: str) -> list[str]:
    return [cell.strip(' "') for cell in re.split("[\t;,]", line.strip('\t ;,"'))]


def _rows_from(lines: Sequence[str], start: int, titles: Sequence[str], path: Path) -> list[Block]:
    """The rows of numbers from line ``start`` to the next line of words; none if there are none."""
    end = start
    while end < len(lines) and (_ROW.match(lines[end]) or re.fullmatch(_LEAD, lines[end])):
        end += 1
    rows = [line.lstrip("\t ;,") for line in lines[start:end]]
    if not any(rows):
        return []
    if end + 1 < len(lines) and _ROW.match(lines[end + 1]) and not _is_heading(lines[end]):
        raise InputError(
            f"{path}, line {end + 1}: {lines[end].strip()[:40]!r} stands among the rows of"
            " numbers. Correct or delete that line."
        )
    table = parse_table("\n".join(rows), path, start + 1)
    return [Block(table, [Header.parse(title) for title in titles], is_export=True)]


def _is_heading(line: str) -> bool:
    return bool(re.search("freq|end comments", line, re.IGNORECASE))


def _gamry(lines: Sequence[str], path: Path) -> Iterator[Block]:
    """``ZCURVE``, a line of titles, a line of units, then the rows."""
    for index in _matching(lines, r"ZCURVE\d*\b"):
        below = [at for at in range(index + 1, min(index + 9, len(lines))) if lines[at].strip()]
        if below[1:]:
            yield from _rows_from(lines, below[1] + 1, _titles(lines[below[0]]), path)
    if _matching(lines, r"EXPERIMENTABORTED\W+TOGGLE\W+T\b"):
        warn(f"{path}: the run was aborted. The points before that are read.")


def _zplot(lines: Sequence[str], path: Path) -> Iterator[Block]:
    """Fixed columns, after ``End Comments`` or, in the older form, after a line of titles."""
    starts = _matching(lines, "End Comments") or _matching(lines, r"Freq\s*\(Hz\)")
    blocks = [block for at in starts for block in _rows_from(lines, at + 1, _ZPLOT_COLUMNS, path)]
    planned = re.findall(r"Data Points:\D*(\d{1,9})", "\n".join(lines))
    for block, count in zip(blocks, planned, strict=False):
        if len(block.table) < int(count):
            warn(f"{path}: the run was aborted after {len(block.table)} of its {count} points.")
    yield from blocks


def _versastudio(lines: Sequence[str], path: Path) -> Iterator[Block]:
    for index in _matching(lines, "Definition=.*Frequency"):
        yield from _rows_from(lines, index + 1, _titles(lines[index].partition("=")[2]), path)


def _titled(lines: Sequence[str], path: Path) -> Iterator[Block]:
    """Settings of any length, then a line of titles that holds ``freq/Hz``."""
    for index in _matching(lines, r".*\bfreq/Hz"):
        yield from _rows_from(lines, index + 1, _titles(lines[index]), path)


#: The software's name, how a line of its files begins, and what finds the tables.
_FORMATS: tuple[tuple[str, str, Callable[[Sequence[str], Path], Iterator[Block]]], ...] = (
    ("Gamry", r"EXPLAIN\W*$|ZCURVE\d*\W+TABLE", _gamry),
    ("BioLogic", r"(?:EC|BT)-Lab ASCII FILE", _titled),
    ("ZPlot", r"ZPLOT2? ASCII|(?:Z60W|ZPlotW|ZView\w*) .*File", _zplot),
    ("VersaStudio", r"Name=VersaStudio|Definition=Segment", _versastudio),
    ("CH Instruments", r"Instrument Model:\W*CHI", _titled),
)
