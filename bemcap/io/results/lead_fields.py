"""A lead field's files: NumPy, MNE, FieldTrip and VTK."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Numbers
from bemcap.errors import InputError, notice
from bemcap.forward.leadfield import LeadField
from bemcap.forward.montage import reference_label
from bemcap.io.archives import read_archive, write_archive
from bemcap.io.atomic import atomic_path
from bemcap.io.output_paths import check_output
from bemcap.io.recordings.mne_formats import is_fif
from bemcap.io.results.mne_forward import write_forward
from bemcap.io.results.sampled_field import SampledField, real_part, sample
from bemcap.io.results.stored_montages import montage_arrays
from bemcap.io.source_spaces import as_sources
from bemcap.io.vtk_writer import VTK_SUFFIXES, require_names, write_points
from bemcap.memory import available_memory

FORMAT_VERSION = 1
_KIND = "lead field"
#: FIF and MATLAB's version 5 count bytes in 32 bits; this leaves room for the sources beside.
_MAX_GAIN_BYTES = 1.8e9
#: For each channel and source: three complex values, held twice while they are put together.
_EVALUATION_BYTES = 96
#: For each source, whatever the channels: MNE's source spaces, or MATLAB's cells.
_SOURCE_BYTES = 400


@checked
def save_gain(
    field: LeadField, sources: Any, path: str | Path, *, trans: Any = None, fixed: bool = False
) -> None:
    """Write the lead field at some sources, for NumPy, MNE, FieldTrip or ParaView.

    Parameters
    ----------
    field
        The solved model.
    sources
        MNE's ``SourceSpaces``, a file of sources, or points (n, 3) in m, in the surfaces' frame.
    path
        Its ending chooses the format: ``.npz``, ``-fwd.fif``, FieldTrip's ``.mat``, or ``.vtk``,
        ``.vtp`` or ``.vtu``.
    trans
        The coregistration of a ``-fwd.fif``, as for `mne_forward`.
    fixed
        Whether each dipole lies along its source's normal.

    Raises
    ------
    InputError
        If the file cannot be written, or the gain is too large for its format or the memory.

    Examples
    --------
    >>> cap = bemcap.Layout.standard("biosemi32")
    >>> field = bemcap.solve(bemcap.Head.sphere(), cap, reading="point")
    >>> bemcap.save_gain(field, [[0, 0, 0.05], [0.03, 0, 0.04]], "gain.npz")
    >>> bemcap.load_gain("gain.npz")["gain"].shape
    (32, 2, 3)
    """
    path = check_output(path, SUFFIXES)
    points = as_sources(sources, field.head)
    require_room(path, field.names, len(points.positions))
    if len(points.positions) > (most := sources_in_memory(path, len(field.names))):
        raise InputError(
            f"{path}: the lead field of {len(points.positions):,} sources does not fit in the free"
            f" memory. About {most:,} would: save them in parts."
        )
    write_gain(path, sample(field, points, trans=trans, fixed=fixed))


@checked
def load_gain(path: str | Path) -> dict[str, Numbers]:
    """Read a lead field that `save_gain` or ``bemcap forward`` wrote as ``.npz``.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    dict
        Arrays by name: ``gain``, (channels, sources, 3) in V/(A·m); the channels' ``names`` and
        ``reference``; ``positions`` and ``sources``, in m; and ``areas`` in m², ``normals``,
        ``fixed_gain`` and
        ``error`` where they were written. A linked reference adds ``reference_sites``, and a
        bipolar montage ``pairs``, ``electrode_names`` and ``electrode_positions``.

    Raises
    ------
    InputError
        If it is damaged, holds something else, or has a newer format.

    Examples
    --------
    >>> cap = bemcap.Layout.standard("biosemi32")
    >>> field = bemcap.solve(bemcap.Head.sphere(), cap, reading="point")
    >>> bemcap.save_gain(field, [[0, 0, 0.05]], "gain.npz")
    >>> stored = bemcap.load_gain("gain.npz")
    >>> stored["sources"].tolist(), str(stored["reference"])
    ([[0.0, 0.0, 0.05]], 'average')
    """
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
    if path.name.lower().endswith(VTK_SUFFIXES):
        require_names(path, (f"gain {name}" for name in names))
    if sources > (most := sources_in_file(path, len(names), is_complex)):
        raise InputError(
            f"{path}: this format holds at most {most:,.0f} sources of"
            f" {len(names)} channels, not {sources:,}. Write a .npz, or use fewer sources."
        )


def sources_in_file(path: Path, channels: int, is_complex: bool = False) -> float:
    """The most sources that the file's format can hold, which may be infinite."""
    each = 3 * channels * _format(path).counted_bytes[is_complex]
    return _MAX_GAIN_BYTES // each if each else np.inf


def memory_per_source(path: Path | None, channels: int) -> int:
    """The bytes that a source takes at the peak of evaluating its gain and writing it to ``path``.

    A gain is taken to be complex, since only the solve tells whether it is.
    """
    return _SOURCE_BYTES + channels * (_format(path).peak_bytes if path else _EVALUATION_BYTES)


def sources_in_memory(path: Path | None, channels: int) -> int:
    return available_memory() // memory_per_source(path, channels)


def _write_numpy(path: Path, sampled: SampledField) -> None:
    arrays: dict[str, Any] = {
        "gain": sampled.gain,
        "names": sampled.names,
        "sources": sampled.sources.positions,
        "positions": sampled.positions,
        "normals": sampled.sources.normals,
        "areas": sampled.sources.cortex.areas if sampled.sources.cortex else None,
        "fixed_gain": sampled.oriented_gain[..., 0] if sampled.fixed else None,
        "error": sampled.errors,
    } | montage_arrays(sampled.reference)
    if sampled.electrodes:
        arrays["electrode_names"] = list(sampled.electrodes)
        arrays["electrode_positions"] = list(sampled.electrodes.values())
    if sampled.implanted:
        arrays["implanted"] = [name in sampled.implanted for name in sampled.names]
    write_archive(path, _KIND, FORMAT_VERSION, arrays)


def _write_fieldtrip(path: Path, sampled: SampledField) -> None:
    """What ``ft_prepare_leadfield`` returns, and the electrodes that go with it."""
    from scipy.io import savemat

    gain, labels = sampled.oriented_gain, np.array(sampled.names, object)[:, None]
    if (reference := reference_label(sampled.reference)).casefold() != "average":
        notice(
            f"{path.name} has the reference {reference}, so FieldTrip's data must too."
            " ft_dipolefitting needs the average."
        )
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
    electrodes = np.array(list(sampled.electrodes.values())) if sampled.electrodes else places
    elec = {"label": labels, "elecpos": electrodes, "chanpos": places, "unit": "m"}
    elec |= {"chantype": np.full_like(labels, "eeg"), "chanunit": np.full_like(labels, "V")}
    if sampled.reference_matrix is not None:  # without it, FieldTrip assumes the average
        elec["tra"] = sampled.reference_matrix
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        savemat(stream, {"leadfield": leadfield, "elec": elec, "format_version": FORMAT_VERSION})


def _write_vtk(path: Path, sampled: SampledField) -> None:
    gain = real_part(sampled.oriented_gain, "A VTK file")
    arrays: dict[str, ArrayLike] = {"sensitivity": np.sqrt(np.einsum("csk,csk->s", gain, gain))}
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
    #: The memory for each channel and source, with the complex gain itself.
    peak_bytes: int = _EVALUATION_BYTES


_FORMATS = {
    ".npz": _Format(_write_numpy),
    ".fif": _Format(write_forward, (4, 4), 112),
    ".fif.gz": _Format(write_forward, (4, 4), 112),
    ".mat": _Format(_write_fieldtrip, (8, 16)),
    **dict.fromkeys(VTK_SUFFIXES, _Format(_write_vtk)),
}
SUFFIXES = tuple(_FORMATS)


def _format(path: Path) -> _Format:
    return next(kind for suffix, kind in _FORMATS.items() if path.name.lower().endswith(suffix))
