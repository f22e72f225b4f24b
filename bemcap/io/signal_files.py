"""Writing time series: as a table, WAV, EDF or FIF."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from bemcap.bench.signals import Signals
from bemcap.errors import InputError, notice
from bemcap.io.atomic import atomic_path
from bemcap.io.tables import write_table

#: Of a WAV file's full scale. The rest is room for a sound card's interpolation to overshoot.
_SOUND_PEAK = 0.9
#: The longest channel name that EDF can hold.
_EDF_LABEL = 16


def check_signals_path(path: str | Path) -> None:
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot write signals as {path}. End its name in {', '.join(_WRITERS)}.")


def write_signals(path: str | Path, signals: Signals) -> None:
    """Write a recording, whole or not at all, in the format that its name ends in."""
    check_signals_path(path)
    _WRITERS[Path(path).suffix.lower()](Path(path), signals)


def _write_table(path: Path, signals: Signals) -> None:
    columns = {name: fetch() for name, fetch in {**signals.triggers, **signals.channels}.items()}
    count = len(next(iter(columns.values())))
    write_table(path, {"time": np.arange(count) / signals.rate} | columns)


def _write_sound(path: Path, signals: Signals) -> None:
    from scipy.io import wavfile

    if len(signals.channels) + len(signals.triggers) > 1:
        raise InputError(f"{path} would lose the names and the volts. Use .csv, .edf or .fif.")
    (values,) = (fetch() for fetch in signals.channels.values())
    frames = np.round(values / np.abs(values).max() * _SOUND_PEAK * 2**15).astype(np.int16)
    with atomic_path(path) as scratch:
        wavfile.write(scratch, _whole_rate(path, signals), frames)
    notice(f"A WAV file holds no volts, so the peak is at {_SOUND_PEAK:.0%} of full scale.")


def _write_edf(path: Path, signals: Signals) -> None:
    import edfio

    rate, written = _whole_rate(path, signals), []
    for name, fetch in {**signals.triggers, **signals.channels}.items():
        if len(name) > _EDF_LABEL or not (name.isascii() and name.isprintable()):
            raise InputError(
                f"{path} cannot hold the name {name!r}: EDF allows {_EDF_LABEL} ASCII characters."
                " Use .csv or .fif."
            )
        values = fetch()
        values = np.pad(values, (0, -len(values) % rate), "edge")  # to whole records of a second
        unit, scale = ("uV", 1e6) if np.abs(values).max() < 0.1 else ("V", 1.0)
        # An even range with an odd count of steps, so that silence is exactly zero.
        peak = float(f"{1.01 * scale * np.abs(values).max():.3g}") or 1.0
        if not 1e-4 <= peak < 1e7:  # the header has eight characters for it
            raise InputError(f"{path} cannot hold {name}'s range of {peak:g} {unit}. Use .fif.")
        peak = 32767.0 if name in signals.triggers and not (values % 1).any() else peak
        written.append(
            edfio.EdfSignal(
                scale * values,
                rate,
                label=name,
                physical_dimension=unit,
                physical_range=(-peak, peak),
                digital_range=(-32767, 32767),
            )
        )
    with atomic_path(path) as scratch:
        edfio.Edf(written).write(scratch)


def _write_fif(path: Path, signals: Signals) -> None:
    import mne

    every = {**signals.triggers, **signals.channels}
    kinds = ["stim" if name in signals.triggers else "eeg" for name in every]
    info = mne.create_info(list(every), signals.rate, kinds)
    raw = mne.io.RawArray([fetch() for fetch in every.values()], info, verbose="error")
    labels = [label for label, onsets in signals.markers.items() for _ in onsets]
    if labels:
        onsets = np.concatenate(list(signals.markers.values())) / signals.rate
        raw.set_annotations(mne.Annotations(onsets, 0, labels), verbose="error")
    with atomic_path(path) as scratch:
        raw.save(scratch.with_suffix(".fif"), verbose="error")
        scratch.with_suffix(".fif").rename(scratch)  # MNE refuses an ending in capitals


def _whole_rate(path: Path, signals: Signals) -> int:
    if signals.rate != round(signals.rate):
        raise InputError(
            f"{path} needs a whole number of samples a second, not {signals.rate:g}."
            " Use .csv or .fif."
        )
    return round(signals.rate)


_WRITERS: dict[str, Callable[[Path, Signals], None]] = {
    ".csv": _write_table,
    ".tsv": _write_table,
    ".wav": _write_sound,
    ".edf": _write_edf,
    ".fif": _write_fif,
}
