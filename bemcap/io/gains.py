"""A lead field's files: NumPy, MNE, FieldTrip and VTK."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arrays import Numbers
from bemcap.errors import InputError
from bemcap.forward.leadfield import LeadField
from bemcap.io.archives import read_archive, write_archive
from bemcap.io.atomic import atomic_path
from bemcap.io.mne_forward import write_forward
from bemcap.io.outputs import check_output
from bemcap.io.recordings import is_fif
from bemcap.io.sampled import SampledField, real_part, sample
from bemcap.io.vtk import VTK_SUFFIXES, write_points

FORMAT_VERSION = 1
_KIND = "lead field"
#: FIF and MATLAB's version 5 count bytes in 32 bits; this leaves room for the sources beside.
_MAX_GAIN_BYTES = 1.8e9


def save_gain(
    field: LeadField, sources: Any, path: str | Path, *, trans: Any = None, fixed: bool = False
) -> None:
    """Write the gain at ``sources`` as .npz, -fwd.fif, FieldTrip's .mat, or .vtk, .vtp or .vtu.

    The other arguments are those of `mne_forward`.
    """
    check_output(path, SUFFIXES)
    write_gain(Path(path), sample(field, sources, trans=trans, fixed=fixed))


def load_gain(path: str | Path) -> dict[str, Numbers]:
    """The arrays of a lead field's .npz, by name. A newer format is refused."""
    return read_archive(path, _KIND, FORMAT_VERSION)


def write_gain(path: Path, sampled: SampledField) -> None:
    require_room(path, sampled.names, sampled.gain.shape[1], np.iscomplexobj(sampled.gain))
    _format(path).write(path, sampled)


def require_room(path: Path, names: Sequence[str], sources: int, is_complex: bool = False) -> None:
    """Refuse a gain that the file's format cannot hold."""
    if is_fif(path) and (unfit := [name for name in names if ":" in name or not name.isascii()]):
        raise InputError(
            f"{path}: a channel's name in a FIF file must be ASCII with no colon, unlike"
            f" {unfit[0]!r}. Rename the site, or write another format."
        )
    each = 3 * len(names) * _format(path).counted_bytes[is_complex]
    if each * sources > _MAX_GAIN_BYTES:
        raise InputError(
            f"{path}: this format holds at most {int(_MAX_GAIN_BYTES / each):,} sources of"
            f" {len(names)} channels, not {sources:,}. Write a .npz, or use fewer sources."
        )


def _write_numpy(path: Path, sampled: SampledField) -> None:
    arrays = {
        "gain": sampled.gain,
        "names": sampled.names,
        "sources": sampled.sources.positions,
        "positions": sampled.positions,
        "reference": sampled.reference,
        "normals": sampled.sources.normals,
        "fixed_gain": sampled.oriented_gain[..., 0] if sampled.fixed else None,
        "error": sampled.errors,
    }
    write_archive(path, _KIND, FORMAT_VERSION, arrays)


def _write_fieldtrip(path: Path, sampled: SampledField) -> None:
    """What ``ft_prepare_leadfield`` returns, and the electrodes that go with it."""
    from scipy.io import savemat

    gain, labels = sampled.oriented_gain, np.array(sampled.names, object)[:, None]
    cells = np.empty((1, gain.shape[1]), object)
    for source in range(gain.shape[1]):
        cells[0, source] = gain[:, source]
    leadfield = {
        "pos": sampled.sources.positions,
        "inside": np.ones((gain.shape[1], 1), bool),
        "unit": "m",
        "leadfield": cells,
        "label": labels,
        "leadfielddimord": "{pos}_chan_ori",
    }
    if sampled.fixed:
        leadfield["mom"] = np.transpose(np.asarray(sampled.sources.normals))
    places = sampled.positions
    elec = {"label": labels, "elecpos": places, "chanpos": places, "unit": "m"}
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        savemat(stream, {"leadfield": leadfield, "elec": elec, "format_version": FORMAT_VERSION})


def _write_vtk(path: Path, sampled: SampledField) -> None:
    gain = real_part(sampled.oriented_gain, "A VTK file")
    arrays: dict[str, ArrayLike] = {"sensitivity": np.linalg.norm(gain, axis=(0, 2))}
    extras = {"normals": sampled.sources.normals, "error": sampled.errors}
    arrays |= {name: values for name, values in extras.items() if values is not None}
    arrays |= {f"gain {name}": values for name, values in zip(sampled.names, gain, strict=True)}
    fields: dict[str, ArrayLike] = {
        "positions": sampled.positions,
        "format_version": FORMAT_VERSION,
    }
    write_points(path, sampled.sources.positions, arrays, fields)


class _Format(NamedTuple):
    write: Callable[[Path, SampledField], None]
    #: What a real and a complex value take of `_MAX_GAIN_BYTES`.
    counted_bytes: tuple[int, int] = (0, 0)


_FORMATS = {
    ".npz": _Format(_write_numpy),
    ".fif": _Format(write_forward, (4, 4)),
    ".fif.gz": _Format(write_forward, (4, 4)),
    ".mat": _Format(_write_fieldtrip, (8, 16)),
    **dict.fromkeys(VTK_SUFFIXES, _Format(_write_vtk)),
}
SUFFIXES = tuple(_FORMATS)


def _format(path: Path) -> _Format:
    return next(kind for suffix, kind in _FORMATS.items() if path.name.lower().endswith(suffix))
