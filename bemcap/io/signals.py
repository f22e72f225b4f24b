"""Time series: tables with a time column, WAV files, and the recordings that MNE reads."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.bench.signals import Signals, require_room
from bemcap.errors import InputError, notice
from bemcap.io.cells import header_key, is_missing, scale_of
from bemcap.io.recordings import is_recording, read_recording
from bemcap.io.tables import Table, read_table
from bemcap.io.text import reading, require_file

_TIME = ("time", "t", "times", "timestamp", "timestamps", "seconds", "sec")
_COUNTERS = ("sample", "samples", "sampleindex", "index", "n", "#", "unnamed0")
_TRIGGER = re.compile(r"stim(ulus|uli)?|sti\d+|trig(ger)?s?|events?|markers?|clicks?|status|ttl")
#: Annotations that tell of the file, and not of a stimulus.
_NOT_STIMULUS = re.compile(r"bad|edge|boundary|new segment|comment|syncstatus", re.IGNORECASE)
#: How far a timestamp may stray from an even clock, in steps, beyond its own rounding.
_JITTER = 0.1


def read_signals(path: str | Path, rate: float | None = None) -> Signals:
    """Every channel of a file. ``rate``, in Hz, takes the place of a table's time column."""
    if is_recording(path):
        signals = _from_recording(Path(path))
    elif Path(path).suffix.lower() == ".wav":
        signals = _from_sound(require_file(path))
    else:
        return _from_table(read_table(path), rate)
    if rate is not None and rate != signals.rate:
        notice(f"{path} states its own sampling rate, {signals.rate:g} Hz, which is used.")
    return signals


def _from_table(table: Table, rate: float | None) -> Signals:
    if not table.has_header:
        raise InputError(
            f"{table.source} has no header. Add a first line that names the time column and each"
            " channel, such as time,input,output."
        )
    if len(table) < 2:
        raise InputError(f"{table.source} has fewer than two samples. Give the whole recording.")
    clock = table.find(*_TIME)
    if rate is None:
        rate = _rate_of(table, clock)
    elif clock is not None:
        notice(f"{table.source}: the timestamps are ignored, since the rate is given.")
    channels: dict[str, Callable[[], Floats]] = {}
    triggers: dict[str, Callable[[], Floats]] = {}
    markers: dict[str, Ints] = {}
    for column, header in enumerate(table.headers):
        key = header_key(header.name)
        if column == clock or not key or key in (*_TIME, *_COUNTERS):
            continue
        in_volts = scale_of(table.symbol(column), "V") is not None
        # Brackets that hold no unit of voltage, as in "Fp1 (dry)", are part of the name.
        name = header.name if in_volts else header.text
        if name in channels or name in triggers:
            raise InputError(f"{table.source} has two columns called {name!r}. Rename one.")
        if not _TRIGGER.fullmatch(key):
            channels[name] = partial(table.numbers, column, "V" if in_volts else "")
            continue
        try:
            triggers[name] = np.nan_to_num(table.numbers(column, missing=True)).view
        except InputError:  # words, each at the sample that it marks
            words = np.array(table.texts(column))
            kinds = (word for word in np.unique(words).tolist() if not is_missing(word))
            markers |= {word: np.flatnonzero(words == word) for word in kinds}
    return Signals(table.source, rate, channels, triggers, markers)


def _rate_of(table: Table, clock: int | None) -> float:
    """The rate of the even clock that the timestamps follow."""
    if clock is None:
        raise InputError(
            f"{table.source} has no timestamps: none of its columns is called 'time'. Add one, or"
            " give the sampling rate with --rate."
        )
    try:
        times = table.numbers(clock, "s")
    except InputError as error:
        raise InputError(f"{error} Every timestamp is needed, unless --rate is given.") from None
    some = np.unique(np.linspace(0, len(times) - 1, 100_000).astype(int))
    step, start = np.polyfit(some, times[some] - times[0], 1)
    stray = np.arange(len(times), dtype=float)
    stray *= step
    stray += start + times[0]
    stray -= times
    if times[-1] <= times[0] or max(stray.max(), -stray.min()) > _allowance(times, step):
        steps = np.diff(times)
        usual = np.median(steps)
        row = int(np.abs(steps - usual).argmax())
        raise InputError(
            f"{table.place(row + 1, clock)}: the timestamps are uneven. This one is"
            f" {steps[row]:.6g} s after the one before, where the usual step is {usual:.6g} s."
            " If samples are missing, cut the recording there or resample it; if only the"
            " timestamps are off, give the true rate with --rate."
        )
    whole = round(1 / step)
    return float(whole if abs(whole * step - 1) * len(times) < _JITTER else 1 / step)


def _allowance(times: Floats, step: float) -> float:
    """Timestamps with few digits stray by half their last place, which must be under a step."""
    last = times[-1000:]
    for place in 10.0 ** np.arange(0, -10, -1):
        if place < 0.9 * step and np.abs(last / place - np.round(last / place)).max() < 1e-3:
            return max(0.55 * place, _JITTER * step)
    return _JITTER * step


def _from_sound(path: Path) -> Signals:
    """Channels 1, 2 and so on, with full scale as 1 V."""
    from scipy.io import wavfile

    with reading(path, "a WAV file"):
        rate, frames = wavfile.read(path)
    if len(frames) < 2:
        raise InputError(f"{path} has fewer than two samples. Give the whole recording.")
    frames = frames.reshape(len(frames), -1)
    full = 1 if frames.dtype.kind == "f" else 2 ** (8 * frames.itemsize - 1)
    zero = 1 if frames.dtype.kind == "u" else 0

    def channel(column: int) -> Floats:
        return frames[:, column].astype(float) / full - zero

    channels = {str(k + 1): partial(channel, k) for k in range(frames.shape[1])}
    return Signals(str(path), float(rate), channels)


def _from_recording(path: Path) -> Signals:
    recording = read_recording(path)
    if isinstance(recording, list):
        raise InputError(f"{path} holds averages, not single trials. Give the raw recording.")
    is_raw = hasattr(recording, "n_times")
    require_room(recording.n_times if is_raw else _joined_length(recording), 1, str(path))

    def channel(index: int) -> Floats:
        if (name := recording.ch_names[index]) in recording.info["bads"]:
            raise InputError(f"{path}: {name} is marked as bad in the file.")
        with reading(path, "a recording"):
            values = recording.get_data(picks=[index], verbose="error")
        return values[0] if is_raw else _joined(values[:, 0])

    channels: dict[str, Callable[[], Floats]] = {}
    triggers: dict[str, Callable[[], Floats]] = {}
    kinds = zip(recording.ch_names, recording.get_channel_types(), strict=True)
    for index, (name, kind) in enumerate(kinds):
        if kind != "stim" and not _TRIGGER.fullmatch(header_key(name)):
            channels[name] = partial(channel, index)
        elif is_raw:
            triggers[name] = partial(channel, index)
    markers = _annotated(recording) if is_raw else _epoch_zeros(recording)
    return Signals(str(path), float(recording.info["sfreq"]), channels, triggers, markers)


def _annotated(raw: Any) -> dict[str, Ints]:
    """Each kind of annotation, without those that fall in a stretch marked as bad."""
    notes = raw.annotations
    labels = np.array([str(label) for label in notes.description])
    starts = notes.onset - raw.first_time
    good = np.ones(len(labels), dtype=bool)
    for label, start, length in zip(labels, starts, notes.duration, strict=True):
        if label.casefold().startswith("bad"):
            good[np.searchsorted(starts, start) : np.searchsorted(starts, start + length)] = False
    onsets = np.round(starts * raw.info["sfreq"]).astype(int)
    kinds = (label for label in np.unique(labels[good]).tolist() if not _NOT_STIMULUS.match(label))
    return {label: onsets[good & (labels == label)] for label in kinds}


def _joined_length(epochs: Any) -> int:
    return len(epochs.events) * len(epochs.times)


def _joined(epochs: Floats) -> Floats:
    """Epochs end to end, each shifted to begin where the last one ended so that no step rings."""
    steps = np.concatenate([[0], epochs[1:, 0] - epochs[:-1, -1]])
    return (epochs - np.cumsum(steps)[:, None]).ravel()


def _epoch_zeros(epochs: Any) -> dict[str, Ints]:
    zeros = np.arange(0, _joined_length(epochs), len(epochs.times))
    zeros -= round(epochs.times[0] * epochs.info["sfreq"])
    return {label: zeros[epochs.events[:, 2] == code] for label, code in epochs.event_id.items()}
