"""What surrounds every command: progress, warnings and errors, all on standard error."""

import logging
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from bemcap import progress
from bemcap.cli.output import results
from bemcap.errors import BemcapWarning, ConvergenceError, InputError

#: Seconds that a task must last before a terminal gets a bar for it, or a log a line.
_WORTH_A_BAR, _WORTH_A_LINE = 0.3, 1.0


class _Display:
    """Bars on a terminal; elsewhere, one line for each kind of long task."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        self._console = Console(file=sys.stderr, markup=False, highlight=False, emoji=False)
        self._said: set[str] = set()
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def say(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            self._console.print(line, soft_wrap=True)

    def __call__(self, label: str, total: int | None) -> Any:
        return (self._bar if self._console.is_terminal else self._lines)(label, total)

    @contextmanager
    def _bar(self, label: str, total: int | None) -> Iterator[progress.Advance]:
        bar = self._bars.add_task(label, total=total, visible=False)
        timer = threading.Timer(_WORTH_A_BAR, self._bars.update, [bar], {"visible": True})
        self._bars.start()
        timer.start()
        try:
            yield lambda steps: self._bars.advance(bar, steps)
        finally:
            timer.cancel()
            timer.join()
            self._bars.remove_task(bar)
            if not self._bars.tasks:
                self._bars.stop()

    @contextmanager
    def _lines(self, label: str, total: int | None) -> Iterator[progress.Advance]:
        timer = threading.Timer(_WORTH_A_LINE, self.say, [f"{label} …"])
        done = 0

        def advance(steps: int) -> None:
            nonlocal done
            before, done = done, done + steps
            quarter = total and done < total and 4 * done // total > 4 * before // total
            if quarter and timer.finished.is_set():
                self.say(f"{label}: {done} of {total}")

        timer.start()
        try:
            yield advance
        finally:
            timer.cancel()


class _Notices(logging.Handler):
    def __init__(self, display: _Display) -> None:
        super().__init__()
        self._display = display

    def emit(self, record: logging.LogRecord) -> None:
        self._display.say(f"Note: {record.getMessage()}")


@contextmanager
def session() -> Iterator[None]:
    """Run a command. Bad input ends it with one message and status 2."""
    display = _Display()
    logger, notices = logging.getLogger("bemcap"), _Notices(display)
    level, token = logger.level, results.set(sys.stdout)
    logger.addHandler(notices)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), redirect_stdout(sys.stderr), progress.listening(display):
            warnings.simplefilter("always", BemcapWarning)
            warnings.showwarning = lambda message, *_, **__: display.say(f"Warning: {message}")
            yield
    except (InputError, ConvergenceError) as error:
        display.say(f"Error: {error}")
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except MemoryError:
        display.say("Error: The memory ran out. Use a coarser mesh, or fewer sources or channels.")
        raise typer.Exit(2) from None
    finally:
        logger.removeHandler(notices)
        logger.setLevel(level)
        results.reset(token)
