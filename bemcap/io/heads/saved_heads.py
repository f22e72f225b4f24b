"""A head in one NumPy archive, which keeps all that a ``.geom`` has no place for."""

from dataclasses import replace
from pathlib import Path

from bemcap.errors import InputError
from bemcap.head.model import Head
from bemcap.io.archives import read_archive, write_archive
from bemcap.io.heads.stored_heads import head_arrays, stored_head
from bemcap.io.heads.surface_files import Paths, as_paths
from bemcap.io.text import parsing

_KIND, FORMAT_VERSION = "head", 1


def saved_head_in(paths: Paths) -> Path | None:
    """The archive, if that is what the paths name."""
    given = as_paths(paths)
    archives = [path for path in given if path.suffix.lower() == ".npz"]
    if archives and len(given) > 1:
        raise InputError(f"{archives[0]} would be a whole saved head, so give it alone.")
    return archives[0] if archives else None


def save_head(path: Path, head: Head) -> None:
    write_archive(path, _KIND, FORMAT_VERSION, head_arrays(head) | {"fiducials": head.fiducials})


def load_head(path: Path) -> Head:
    stored = read_archive(path, _KIND, FORMAT_VERSION)
    with parsing(path, "a saved head"):
        try:
            return replace(stored_head(stored), fiducials=stored.get("fiducials"))
        except InputError as error:
            raise InputError(f"{path} is damaged, so save it again. {error}") from None
