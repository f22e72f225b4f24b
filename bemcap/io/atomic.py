"""Files that appear whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bemcap.errors import InputError


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a path to write to, and move the result to ``path`` if the block succeeds.

    The scratch path has the same name as ``path``, so writers that go by the suffix work, and
    whatever they put beside it (split files, the pieces of a VTK set) is moved too.
    """
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".bemcap-") as folder:
            scratch = Path(folder)
            yield scratch / path.name
            written = [file for file in scratch.rglob("*") if file.is_file()]
            for file in sorted(written, key=lambda file: file == scratch / path.name):
                with file.open("rb+") as stream:
                    os.fsync(stream.fileno())
                target = path.parent / file.relative_to(scratch)
                target.parent.mkdir(parents=True, exist_ok=True)
                file.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place."
        ) from error
