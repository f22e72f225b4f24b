"""Electrode positions by way of MNE: the files that it reads, and its own objects."""

import re
from collections import Counter
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from bemcap.arrays import Floats
from bemcap.errors import InputError
from bemcap.io.digitised import Digitised, sorted_out, zeros_as_unknown
from bemcap.io.recordings import read_info
from bemcap.io.text import read_text, reading, require_file

MNE_SUFFIXES = (".bvef", ".bvct", ".xml", ".csd", ".elp", ".hpts")
_FIDUCIALS = ("Nasion", "LPA", "RPA")


def read_through_mne(path: Path) -> Digitised:
    """A file with one of `MNE_SUFFIXES`, its coordinates not rescaled."""
    from mne import channels, use_log_level

    import_module("defusedxml.ElementTree")  # MNE's CapTrak reader uses it without importing it
    readers = {
        ".bvct": channels.read_dig_captrak,
        ".xml": channels.read_dig_egi,
        ".hpts": channels.read_dig_hpts,
    }
    suffix, text = path.suffix.lower(), _as_mne_takes_it(read_text(path))
    names = Counter(re.findall(r"<Name>([^<]+)</Name>", text))
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(f"{path} has the name {twice[0]!r} twice. Rename or delete one of them.")
    if suffix == ".bvct" and names and (absent := [n for n in _FIDUCIALS if n not in names]):
        raise InputError(f"{path} has no {absent[0]}, which CapTrak records. Export it again.")
    kind = f"a {suffix} file of positions"
    with TemporaryDirectory() as folder, reading(path, kind), use_log_level("error"):
        plain = Path(folder, f"positions{suffix}")  # MNE takes one encoding and one letter case
        plain.write_text(text, encoding="utf-8")
        if suffix in readers:
            return _from_montage(str(path), readers[suffix](plain), in_metres=True)
        montage = channels.read_custom_montage(plain, head_size=None)
        return _from_montage(str(path), montage).ideal_if_round()


def _as_mne_takes_it(text: str) -> str:
    """XML with no declared encoding, with decimal points, and with MNE's names for fiducials."""
    text = re.sub(r"^\s*<\?xml.*?\?>", "", text)
    text = re.sub(r">\s*(-?\d+),(\d+)\s*<", r">\1.\2<", text)
    for name in _FIDUCIALS:
        text = re.sub(rf"<Name>\s*(?i:{name})\s*<", f"<Name>{name}<", text)
    return text


def from_recording(path: Path) -> Digitised:
    from mne.channels import read_dig_fif

    if not path.name.lower().endswith(("dig.fif", "montage.fif")):
        return _from_info(str(path), read_info(path))
    with reading(require_file(path), "MNE's digitised points"):
        return _from_montage(str(path), read_dig_fif(path, verbose="error"), in_metres=True)


def from_object(source: str, holder: Any) -> Digitised:
    """From MNE's ``DigMontage``, its ``Info``, or a recording that has one."""
    if hasattr(holder, "get_positions"):
        return _from_montage(source, holder, in_metres=True)
    info = getattr(holder, "info", holder)
    if not hasattr(info, "get_channel_types"):
        raise InputError(
            f"Positions cannot be read from a {type(holder).__name__}. Give a file, a montage's"
            " name, or MNE's Info or DigMontage; for arrays, use Layout(names, positions)."
        )
    return _from_info(source, info)


def _from_montage(source: str, montage: Any, **facts: bool) -> Digitised:
    given = montage.get_positions()
    marks = {key: given[key] for key in ("nasion", "lpa", "rpa") if given[key] is not None}
    sites = given["ch_pos"] or {}
    points = zeros_as_unknown(np.reshape(list(sites.values()), (-1, 3)))
    found = sorted_out(source, list(sites), points, None, **facts)
    return replace(found, fiducials=np.array([*marks.values()])) if len(marks) == 3 else found


def _from_info(source: str, info: Any) -> Digitised:
    rows = [row for row, kind in enumerate(info.get_channel_types()) if kind == "eeg"]
    points = zeros_as_unknown(np.reshape([info["chs"][row]["loc"][:3] for row in rows], (-1, 3)))
    if np.isnan(points).all():
        raise InputError(
            f"{source} holds no positions of EEG electrodes. Give a montage's name, such as"
            " 'fsaverage_1005', or the digitiser's file."
        )
    found = sorted_out(source, [info.ch_names[row] for row in rows], points, in_metres=True)
    return replace(found, fiducials=cardinal_points(info["dig"] or []))


def cardinal_points(dig: list[Any]) -> Floats | None:
    """The nasion, LPA and RPA among MNE's digitised points, which numbers them 2, 1 and 3."""
    cardinal = {int(point["ident"]): point["r"] for point in dig if point["kind"] == 1}
    return np.array([cardinal[k] for k in (2, 1, 3)], float) if {1, 2, 3} <= set(cardinal) else None
