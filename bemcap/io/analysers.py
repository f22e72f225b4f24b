"""The tables of impedance within the files that analysers export, told apart by their content."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

from bemcap.errors import InputError, warn
from bemcap.io.cells import Header, is_number
from bemcap.io.tables import Table, parse_table, read_table
from bemcap.io.text import read_text, require_file

#: Room for a long direct-current record beside the spectra.
MAX_BYTES = 50 * 10**6
#: What a spreadsheet may put before a line's first cell.
_LEAD = r'[\s",;]*'
_ROW = re.compile(_LEAD + r"[-+]?[.,]?\d")
#: The rows that show what a whole one looks like.
_COMPARED = 20
_SWEEP_TITLE = re.compile(
    r'^[ \t"]*(?:sweep|cycle|run|repeat|scan|loop|measurement)[ #:_]*\d+[ \t",;:]*$',
    re.MULTILINE | re.IGNORECASE,
)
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
    text = _without_cut_row(read_text(path, MAX_BYTES), path)
    for name, mark, find in _FORMATS:
        if re.search(f'^[\t ",;]*(?:{mark})', text, re.MULTILINE | re.IGNORECASE):
            blocks = list(find(text.split("\n"), path))
            if not blocks:
                raise InputError(
                    f"{path} is a {name} file with no frequencies in it. The run was aborted"
                    " before its first point, or measured something other than impedance."
                )
            return blocks
    table = parse_table(_SWEEP_TITLE.sub("", text), path)
    return [Block(table, table.headers, is_export=False)]


def _without_cut_row(text: str, path: Path) -> str:
    """A run stopped in mid-write leaves a last row with no line end, and with less in it."""
    *lines, last = text[-100_000:].split("\n")
    rows = takewhile(_ROW.match, (line for line in reversed(lines) if line.strip()))
    above = [_cells(row) for row in islice(rows, _COMPARED)]
    if not _ROW.match(last) or len(above) < 2:
        return text
    cells, line = _cells(last), text.count("\n") + 1
    ends = [row[-1] for row in above]
    formats = {_format(cell) for cell in ends}
    is_fixed = len(formats) == 1 and len(set(ends)) > 1
    if (
        len(cells) < min(map(len, above))
        or (all(map(is_number, ends)) and not is_number(cells[-1]))
        or (is_fixed and "e" in ends[0].lower() and _format(cells[-1]) not in formats)
    ):
        warn(f"{path}, line {line}: the file is cut short in this row, which is left out.")
        return text.removesuffix(last)
    if len(cells[-1]) < min(map(len, ends)) - 2:
        warn(f"{path}, line {line}: the file ends in {cells[-1]!r}, which may be cut short.")
    return text


def _cells(row: str) -> list[str]:
    """A comma separates only where nothing else does, since it may be a decimal mark."""
    row = row.strip(' \t,;"')
    mark = next((mark for mark in ("\t", ";", ", ", ",") if mark in row), None)
    return [cell.strip(' "') for cell in row.split(None if mark == "," and " " in row else mark)]


def _format(cell: str) -> str:
    """What numbers written in one fixed format share."""
    return re.sub(r"\d", "0", re.sub("[-+]", "", cell))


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
