"""Long work announces itself here; whoever cares, such as the command line, listens."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[int], None]
Listener: TypeAlias = Callable[[str, int | None], AbstractContextManager[Advance]]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def task(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Announce a piece of work: ``with task("Fitting", 200) as advance: advance(1)``."""
    listener = _listener.get()
    return listener(label, total) if listener else nullcontext(lambda steps: None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the tasks begun inside the block to ``listener``, or nowhere."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
        if listener:
            settle()


class Intermittent:
    """Work that comes in spells, shown as one task until it has paused for ``patience`` seconds."""

    def __init__(self, label: str, patience: float) -> None:
        self._label, self._patience = label, patience
        self._lock, self._task = threading.Lock(), ExitStack()
        self._advance: Advance | None = None
        self._ending: threading.Timer | None = None
        self._shown = 0

    @contextmanager
    def spell(self, done: Callable[[], int], total: int) -> Iterator[None]:
        """One spell at a time. ``done`` gives the steps so far, before the spell and after it."""
        if not _listener.get():
            yield
            return
        with self._lock:
            self._stop_waiting()
            if not self._advance:
                self._advance = self._task.enter_context(task(self._label, total))
                self._shown = 0
                _lingering.add(self)
            self._show(done())
        try:
            yield
        finally:
            with self._lock:
                self._show(done())
                self._ending = threading.Timer(self._patience, self._time_out)
                self._ending.daemon = True
                self._ending.start()

    def end(self) -> None:
        with self._lock:
            self._end()

    def _time_out(self) -> None:
        with self._lock:
            if self._ending is threading.current_thread():  # or a spell has just begun
                self._end()

    def _end(self) -> None:
        self._stop_waiting()
        self._advance = None
        _lingering.discard(self)
        self._task.close()

    def _stop_waiting(self) -> None:
        if self._ending:
            self._ending.cancel()
        self._ending = None

    def _show(self, done: int) -> None:
        if self._advance and done > self._shown:
            self._advance(done - self._shown)
            self._shown = done


_lingering: set[Intermittent] = set()


def settle() -> None:
    """End the tasks that only wait for another spell, as before printing a result."""
    for each in tuple(_lingering):
        each.end()
