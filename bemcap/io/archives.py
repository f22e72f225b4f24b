"""NumPy archives that say what they hold and in which version, and never hold a pickle."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.arrays import Numbers
from bemcap.errors import InputError
from bemcap.io.atomic import atomic_path
from bemcap.io.text import parsing, require_file
from bemcap.memory import available_memory

#: An archive may have a name of the user's own, but not one that promises another format.
_OTHER_ENDINGS = (
    ".mat .fif .gz .vtk .vtp .vtu .vtm .npy .h5 .hdf5 .nc .pkl .pickle .json .toml .yaml .xml .csv"
    " .tsv .txt .xls .xlsx .html .png .svg .pdf .edf .bdf .stl .ply .obj .off .gii .nii"
)


def write_archive(path: str | Path, kind: str, version: int, arrays: Mapping[str, Any]) -> None:
    """Write the arrays that are not None, under exactly this name."""
    if (suffix := Path(path).suffix.lower()) in _OTHER_ENDINGS.split():
        raise InputError(
            f"{path}: a saved {kind} is a NumPy archive, not a {suffix} file. End its name in .npz."
        )
    present = {name: np.asarray(value) for name, value in arrays.items() if value is not None}
    whole: dict[str, Any] = {"format": f"bemcap {kind}", "format_version": version, **present}
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, **whole)


def read_archive(path: str | Path, kind: str, version: int) -> dict[str, Numbers]:
    """The arrays of an archive of this kind, in this version or an older one."""
    with parsing(require_file(path), f"a saved {kind}"):
        with zipfile.ZipFile(path) as members:
            size = sum(member.file_size for member in members.infolist())
        if size > (memory := available_memory()):
            raise InputError(
                f"{path} unpacks to {size / 1e9:.1f} GB, and {memory / 1e9:.1f} GB of memory is"
                " free. Open it on a larger machine."
            )
        with np.load(path, allow_pickle=False) as archive:
            found = str(archive["format"]) if "format" in archive else "file of another program"
            if found != f"bemcap {kind}":
                raise InputError(f"{path} is a {found[:40]}, and not a saved {kind}. Give one.")
            if (stored := int(archive["format_version"])) > version:
                raise InputError(
                    f"{path} has format version {stored}, and this bemcap reads up to {version}."
                    " Upgrade bemcap."
                )
            return dict(archive)
