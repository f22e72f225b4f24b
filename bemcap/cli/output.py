"""What a command prints on standard output: short tables, or one JSON object."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from bemcap.progress import settle

if TYPE_CHECKING:
    from rich.table import Table

#: The real standard output. While a command runs, ``sys.stdout`` is standard error, so that no
#: library's chatter can spoil the result.
results: ContextVar[TextIO] = ContextVar("results")


def table(
    header: Sequence[str] | None, rows: Iterable[Sequence[object]], title: str = ""
) -> "Table":
    """A table whose cells are shown as plain text. Without a header it is a list of figures."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    cells = [[Text(_printable(str(cell))) for cell in row] for row in rows]
    shown = Table(
        title=Text(_printable(title), style="bold") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD if header else None,
        show_header=bool(header),
        show_edge=False,
        pad_edge=False,
        min_width=len(title),
    )
    for column, name in enumerate(header or [""] * max(map(len, cells), default=0)):
        side: Any = "right" if header and column else "left"
        shown.add_column(Text(_printable(name)), justify=side, overflow="fold")
    for row in cells:
        shown.add_row(*row)
    return shown


def tables(plain: Iterable[tuple[Sequence[str], Iterable[Sequence[object]], str]]) -> list["Table"]:
    """A `table` for each header, rows and title."""
    return [table(*each) for each in plain]


def emit(as_json: bool, figures: Mapping[str, Any], *shown: "Table | str") -> None:
    """Print ``figures`` as JSON, where NaN and infinity are null, or else the tables and lines."""
    settle()
    stream = results.get(sys.stdout)
    if as_json:
        print(json.dumps(_plain(figures), allow_nan=False), file=stream)
        return
    from rich.console import Console

    width = None if stream.isatty() else 160
    console = Console(file=stream, markup=False, highlight=False, emoji=False, width=width)
    for index, part in enumerate(shown):
        if index:
            console.print()
        console.print(part, soft_wrap=isinstance(part, str))


def _printable(text: str) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
