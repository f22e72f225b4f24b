"""How a table is laid out: its separator, its header and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from bemcap.errors import InputError
from bemcap.io.cells import Header, decimal_marks, is_missing, is_number, is_unit_cell

#: In order of trust; the space stands for any run of white space.
_DELIMITERS = "\t;|, "
#: Rows with a digit in them from which the layout is judged.
_SAMPLE_ROWS = 200
_COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)+\s*")
_RULE = re.compile(r":?[-=_]{3,}:?")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^()\[\]]*[)\]])?)')
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\0"))
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')
#: The most lines over which a spreadsheet's cell is taken to be wrapped.
_WRAPPED_LINES = 5
_TOTAL = re.compile(r"(?:grand )?total:?|sum(?:me)?:?", re.IGNORECASE)
_NUMERALS = re.compile(r"[-+\d.eE]*[\s,;][-+\d.eE\s,;]*")


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    #: The header's cells as written, or none.
    header: tuple[str, ...]
    #: One for each column; blank where the table has no header.
    columns: tuple[Header, ...]
    #: The index of the first line after the header.
    start: int
    #: The marks that are decimal where a cell alone does not tell.
    decimal: str

    def cells(self, line: str) -> list[str]:
        """A row's cells, at least one for each column; none for a line that holds no data."""
        cells = split(line, self.delimiter)
        if not cells or _is_comment(cells) or tuple(cells) == self.header:
            return []
        surplus = len(cells) - len(self.columns)
        if surplus > 0 and self.delimiter == " ":
            cells = _rejoined(cells, surplus)
        return cells + [""] * (len(self.columns) - len(cells))

    def is_prose(self, line: str) -> bool:
        """Whether a line is a remark, such as a footer or a total, and not a damaged row."""
        cells = split(line, self.delimiter)
        if _TOTAL.fullmatch(cells[0]):
            return True
        alone = len(cells) == 1 or (self.delimiter == " " and len(cells) != len(self.columns))
        has_words = re.search(r"[^\W\d]{2}:? [^\W\d]{2}|: ", line)
        return bool(alone and has_words and sum(map(is_number, cells)) <= 1)


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of a line, without empty ones or a comment at its end."""
    if not line.isascii() or not line.isprintable():
        line = line.translate(_INVISIBLE)
    if "#" in line and '"' not in line:
        line = re.sub(r"(?<=[\d.]) +#.*|(?<=[\d.])\t# .*", "", line)
    if delimiter == " ":
        cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
    elif '"' in line:
        cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def unwrapped(text: str) -> list[str]:
    """The lines, with a quoted cell's line breaks made spaces. Each row keeps its line's number."""
    lines = text.split("\n")
    for first, line in enumerate(lines if '"' in text else ()):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            rest = lines[first + 1 : first + _WRAPPED_LINES]
            count = next((n for n, later in enumerate(rest, 1) if later.count('"') % 2), 0)
            lines[first : first + count + 1] = [" ".join([line, *rest[:count]])] + [""] * count
    return lines


def sniff(lines: Sequence[str], source: str) -> Dialect:
    """The likeliest reading of a table's first lines."""
    with_digits = (index for index, line in enumerate(lines) if re.search(r"\d", line))
    sample = lines[: next(islice(with_digits, _SAMPLE_ROWS, None), len(lines))]
    readings = [found for mark in _DELIMITERS if (found := _reading(sample, mark))]
    if not readings:
        raise InputError(
            f"{source} holds no rows of numbers: it is empty, truncated or not a table. Give a"
            " table whose columns are separated by commas, semicolons, tabs or spaces."
        )
    return max(readings, key=lambda reading: reading[0])[1]


def _is_comment(cells: Sequence[str]) -> bool:
    """A comment, or the rule that is drawn under a header."""
    return bool(_COMMENT.match(cells[0])) or all(map(_RULE.fullmatch, filter(None, cells)))


def _rejoined(cells: list[str], surplus: int) -> list[str]:
    """Put together a name such as ``EEG 001`` that the spaces cut apart."""
    for first, cell in enumerate(cells[:-surplus]):
        if not is_number(cell) and not is_missing(cell):
            last = first + surplus + 1
            if not any(is_number(part) and not part.isdigit() for part in cells[first:last]):
                return [*cells[:first], " ".join(cells[first:last]), *cells[last:]]
    return cells


def _has_split_names(body: list[list[str]]) -> bool:
    """Whether every row begins with one word and its own number, as in ``EEG 001``."""
    word = body[0][0]
    numbers = {row[1] for row in body if row[0] == word and row[2:] and row[1].isdigit()}
    return word.isalpha() and len(numbers) == len(body) > 1


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """Whether names stand before x, y and z in a column with no title, as R writes them."""
    is_short = all(len(row) == len(header) + 1 and not is_number(row[0]) for row in body)
    return is_short and Header.parse(header[0] if header else "").name.casefold() == "x"


def _reading(lines: Sequence[str], delimiter: str) -> tuple[tuple[bool, ...], Dialect] | None:
    """The table as one separator would have it, and how well that fits."""
    rows = {index: cells for index, line in enumerate(lines) if (cells := split(line, delimiter))}
    data = {i: row for i, row in rows.items() if not _is_comment(row) and any(map(is_number, row))}
    if not data:
        return None
    widths = Counter(len(row) for row in reversed(data.values()))
    width = widths.most_common(1)[0][0]
    if width > 2 and len(top := data[min(data)]) == 1 and top[0].isdigit():
        del data[min(data)]  # the count of rows, with which digitisers begin
    header, units, start = _header(rows, data, width, delimiter)
    # The last columns may be empty, so that only their separators show them.
    padded = len(split(f"{lines[max(data)]}{delimiter}end", delimiter)) - 1
    widest = max((len(row) for row in rows.values() if len(row) <= padded), default=0)
    if not header and delimiter != " " and widest > width:
        filled = {index: row + [""] * (widest - len(row)) for index, row in data.items()}
        if (found := _header(rows, filled, widest, delimiter))[0]:
            (header, units, start), width = found, widest
    body = [row for index, row in data.items() if index >= start]
    if not body:
        return None
    if not header and delimiter == " " and _has_split_names(body):
        width -= 1
    elif _has_row_names(header, body):
        header, units = ["", *header], ["", *units]
    cells = [cell for row in body for cell in row]
    uncut = sum(not is_number(cell) and bool(_NUMERALS.fullmatch(cell)) for cell in cells)
    columns = [Header.parse(cell) for cell in header] or [Header("", "")] * width
    for column, symbol in enumerate(units[: len(columns)]):
        if not is_missing(symbol := symbol.strip("()[] ")):
            columns[column] = Header(header[column], columns[column].name, symbol)
    numbered = sum(index >= start and not _is_comment(row) for index, row in rows.items())
    # A column with no title is real if it is filled; repeated separators leave an empty one.
    untitled = [column for column, title in enumerate(header) if column and not title]
    is_filled = all(any(row[column:] and row[column] for row in body) for column in untitled)
    fit = (
        2 * len(body) > numbered,
        2 * uncut < len(body),
        len(columns) > 1 and any(column.is_familiar for column in columns),
        all(len(row) <= len(columns) for row in body) and is_filled,
        len(columns) > 1 or bool(header),
        len(header) == width,
        len(columns) > 1 or bool(columns[0].symbol),
    )
    decimal = decimal_marks(cells, delimiter)
    return fit, Dialect(delimiter, tuple(header), tuple(columns), start, decimal)


def _header(
    rows: dict[int, list[str]], data: dict[int, list[str]], width: int, delimiter: str
) -> tuple[list[str], list[str], int]:
    """The header, any row of units under it, and the line at which the data begin."""
    first = next((index for index, row in data.items() if len(row) == width), min(data))
    order = [index for index, row in rows.items() if not _is_comment(row)]
    candidates = []
    for index, row in rows.items():
        if commented := _is_comment(row):
            row = _uncommented(row, width, delimiter)
        if index > max(data) or not _could_be_header(row, width):
            continue
        familiar = sum(Header.parse(cell).is_familiar for cell in row)
        fits = len(row) == width and sum(map(bool, row)) >= max(width - 1, min(width, 2))
        if commented:
            plausible = fits and familiar > 0 and index < first
        else:
            plausible = (fits and index < first) or (familiar > 0 and fits) or familiar > 1
        if not plausible:
            continue
        below = [later for later in order if later > index][:2]
        has_units = bool(below) and _is_row_of_units(rows[below[0]])
        units = rows[below[0]] if has_units else []
        start = below[0] + 1 if has_units else index + 1
        leads_data = bool(below) and below[-1 if has_units else 0] in data
        rank = (min(familiar, 2), leads_data, not commented)
        candidates.append((rank, (row, units, start)))
    if candidates:
        return max(candidates, key=lambda candidate: candidate[0])[1]
    # With no header, a row that begins with a number is data even if it is damaged.
    least = max(sum(map(is_number, data[first])) - 1, 2)
    damaged = (
        i for i, row in data.items() if is_number(row[0]) or sum(map(is_number, row)) >= least
    )
    return [], [], min(first, next(damaged, first))


def _uncommented(row: list[str], width: int, delimiter: str) -> list[str]:
    """The header in ``# x y z``; in ``#,x,y,z`` the mark is itself a column's title."""
    first = _COMMENT.sub("", row[0], count=1)
    if first:
        return [first, *row[1:]]
    return row if len(row) == width and delimiter != " " else row[1:]


def _could_be_header(row: list[str], width: int) -> bool:
    """Words throughout, but that channels may be numbered after a familiar first column."""
    if not row or any(cell and is_missing(cell) for cell in row):
        return False
    if numbers := [cell for cell in row if is_number(cell)]:
        numbered = all(map(str.isdigit, numbers)) and len(row) == width
        return numbered and Header.parse(row[0]).name.casefold() in ("time", "t")
    return True


def _is_row_of_units(row: list[str]) -> bool:
    """The first cell may be a label such as ``unit``, and a dash stands for no unit."""
    filled = [cell for cell in row[1:] if not is_missing(cell)] or [cell for cell in row if cell]
    are_units = all(cell == "-" or (is_unit_cell(cell) and not is_missing(cell)) for cell in filled)
    return are_units and not any(map(is_number, row))
