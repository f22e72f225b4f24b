"""Meshed heads, kept in the user's cache folder for the next run."""

import hashlib
import json
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bemcap import __version__, geometry, head
from bemcap.errors import InputError, notice
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.model import Head
from bemcap.head.segmented.report import MeshReport
from bemcap.io.archives import read_archive, write_archive
from bemcap.io.cache_folder import FOLDER_VARIABLE, cache_folder
from bemcap.io.heads.stored_heads import head_arrays, stored_head
from bemcap.io.text import parsing

#: The heads that were used longest ago go when the folder holds more. One takes up to 50 MB.
MOST_BYTES = 10**9
_KIND, _VERSION = "meshed head", 1
#: Only these are ever removed, whatever else the folder holds.
_ENTRIES = "head-" + "[0-9a-f]" * 32 + ".npz"


class Meshed(NamedTuple):
    head: Head
    report: MeshReport
    #: Those of the meshing, to be given again.
    warnings: list[str]


def kept(image: LabelImage, settings: Any, make: Callable[[], Meshed]) -> Meshed:
    """What ``make`` gives, or gave before for these voxels and these settings, which are JSON's."""
    path = cache_folder() / f"head-{_key(image, settings)}.npz"
    if found := _read(path):
        notice(f"Using the mesh that was kept in {path}.")
    else:
        found = make()
        _write(path, found)
    with suppress(OSError):
        os.utime(path, ns=(time.time_ns(),) * 2)  # finer than the disk's own clock
        _trim(path)
    return found


def _key(image: LabelImage, settings: Any) -> str:
    described = _edition(), image.labels.shape, image.affine.tolist(), settings
    digest = hashlib.sha256(json.dumps(described).encode())
    for plane in image.labels.T:
        digest.update(plane.tobytes())
    return digest.hexdigest()[:32]


@cache
def _edition() -> str:
    """Of the mesher's source, which in a clone changes more often than the version does."""
    digest = hashlib.sha256(__version__.encode())
    for folder in (Path(geometry.__file__).parent, Path(head.__file__).parent / "segmented"):
        for path in sorted(filter(Path.is_file, folder.rglob("*.py"))):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> Meshed | None:
    if not os.path.isfile(path):  # noqa: PTH113, since Path's raises in a folder that is closed
        return None
    try:
        stored = read_archive(path, _KIND, _VERSION)
        with parsing(path, "a meshed head"):
            report, warnings = json.loads(str(stored["account"]))
            return Meshed(stored_head(stored), MeshReport.from_dict(report), warnings)
    except InputError:
        notice(f"The mesh that was kept in {path} is damaged, so it is made again.")
        return None


def _write(path: Path, meshed: Meshed) -> None:
    account = json.dumps([meshed.report.as_dict(), meshed.warnings], default=np.generic.item)
    try:
        write_archive(path, _KIND, _VERSION, head_arrays(meshed.head) | {"account": account})
    except InputError:
        notice(
            f"The mesh cannot be kept in {path.parent} for the next run. Set {FOLDER_VARIABLE} to a"
            " folder that can be written to."
        )


def _trim(newest: Path) -> None:
    entries = [(path.stat(), path) for path in newest.parent.glob(_ENTRIES)]
    held = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        held += status.st_size
        if held > MOST_BYTES and path != newest:
            path.unlink(missing_ok=True)
