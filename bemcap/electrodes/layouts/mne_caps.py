"""MNE's montages. The usual ones are read from its files, which spares importing it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from bemcap.arrays import Floats

#: The radius at which MNE draws a cap that is given in angles.
IDEAL_RADIUS = 0.095
_ANGLES, _POSITIONS = ["Site", "Theta", "Phi"], ["label", "x", "y", "z"]


def montage_names() -> list[str]:
    from mne.channels import get_builtin_montages

    return get_builtin_montages()


def spelled(folded: str) -> str | None:
    """MNE's spelling of a name in lower case, if it is a montage's."""
    if folded in _plain_files():
        return folded
    return next((name for name in montage_names() if name.casefold() == folded), None)


def sites_of(name: str) -> tuple[dict[str, Floats], Floats]:
    """A montage's positions by name, and its nasion, LPA and RPA."""
    if name in _plain_files() and (found := _read(_plain_files()[name])):
        return found
    from mne.channels import make_standard_montage

    points = make_standard_montage(name).get_positions()
    return points["ch_pos"], np.array([points[key] for key in ("nasion", "lpa", "rpa")], float)


@cache
def _plain_files() -> dict[str, Path]:
    spec = find_spec("mne")
    if spec is None or spec.origin is None:
        return {}
    folder = Path(spec.origin).parent / "channels" / "data" / "montages"
    # The larger BioSemi caps have fractions of a degree, which MNE drops.
    files = (*folder.glob("biosemi??.txt"), *folder.glob("fsaverage_*.tsv"))
    return {path.stem: path for path in files}


def _read(path: Path) -> tuple[dict[str, Floats], Floats] | None:
    """None if the table is not of a known form, which leaves it to MNE."""
    header, *rows = filter(None, map(str.split, path.read_text(encoding="utf-8").splitlines()))
    if header not in (_ANGLES, _POSITIONS):
        return None
    values = np.array([row[1:] for row in rows], float)
    if header == _ANGLES:
        polar, azimuth = np.radians(values.T)
        ring, height = IDEAL_RADIUS * np.sin(polar), IDEAL_RADIUS * np.cos(polar)
        values = np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), height])
    sites = {row[0]: position for row, position in zip(rows, values, strict=True)}
    marks = ("Nz" if header == _ANGLES else "NAS", "LPA", "RPA")
    if not all(mark in sites for mark in marks):
        return None
    fiducials = np.array([sites[mark] for mark in marks])
    return {name: sites[name] for name in sites if name not in (*marks, "Nz", "INI")}, fiducials
