"""Finished points of a sweep, kept on disk until its table is written."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bemcap.errors import InputError

Row = dict[str, Any]


class Journal:
    """Rows by fingerprint. Each is one line, appended at once, so a kill spoils at most one."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.rows: dict[str, Row] = {}
        if path is None:
            return
        with self._writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            lines = path.read_bytes().splitlines()
        for line in lines:
            with suppress(ValueError, TypeError, KeyError):  # a line that was cut short
                entry = json.loads(line)
                self.rows[entry["fingerprint"]] = dict(entry["row"])
        if not self.rows:
            self.discard()

    def keep(self, mark: str, row: Row) -> None:
        self.rows[mark] = row
        if self.path is not None:
            with self._writing(self.path), self.path.open("a", encoding="ascii") as stream:
                stream.write("\n" + json.dumps({"fingerprint": mark, "row": row}))

    def discard(self) -> None:
        if self.path is not None:
            self.path.unlink(missing_ok=True)

    @staticmethod
    @contextmanager
    def _writing(path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot write in {path.parent}: {error.strerror or error}. Choose another place."
            ) from error
