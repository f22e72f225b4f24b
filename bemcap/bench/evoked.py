"""Evoked responses of every channel in a recording, and of the Laplacian of its rings."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import signal

from bemcap.arrays import Floats, Ints
from bemcap.bench.average import FEWEST_STIMULI, Average, Protocol, average
from bemcap.bench.signals import Signals, require_room
from bemcap.bench.stimuli import find_onsets
from bemcap.errors import InputError, notice, warn
from bemcap.progress import task

#: Of middle − disc and outer − disc; exact for thin rings whose radii are as 1 : 2.
TRIPOLAR = (16.0, -1.0)
#: Columns that are taken for rings without being named.
_USUAL_RINGS = (("middle-disc", "outer-disc"), ("disc", "middle", "outer"))
#: Of the Butterworth filter at each edge, before it is run forward and backward.
_ORDER = 2


@dataclass(frozen=True, eq=False)
class Evoked:
    protocol: Protocol
    stimuli: int
    #: Seconds from the stimulus.
    times: Floats
    channels: dict[str, Average]
    clipped: set[str]
    #: Why each of the others was left out.
    skipped: dict[str, str]


def evoked_responses(
    signals: Signals,
    protocol: Protocol,
    *,
    stimulus: str | None = None,
    event: str | None = None,
    rings: Sequence[Sequence[str]] = (),
    weights: Sequence[float] = TRIPOLAR,
) -> Evoked:
    """Average each channel, and a Laplacian for each electrode in ``rings``.

    An electrode is its rings' differences from its disc, one for each weight, or else the disc's
    own potential and then the rings'.
    """
    low, high = protocol.band
    signals.require_rate(2.2 * high, f"the band from {low:g} to {high:g} Hz")
    first, last = (round(time * signals.rate) for time in protocol.epoch)
    if np.ptp(protocol.window) * signals.rate < 2:
        raise InputError(
            f"The sampling rate of {signals.rate:g} Hz is too low for the window, which holds"
            " fewer than three samples. Widen it."
        )
    onsets = find_onsets(signals, stimulus, event)
    require_room(len(onsets) * (last - first + 1) / 2, 0, "The list of epochs")
    times = np.arange(first, last + 1) / signals.rate
    trigger = signals.find(stimulus, "stimulus") if stimulus else None
    mixes = _laplacians(signals, rings, weights)
    mixes |= {name: {name: 1.0} for name in signals.channels if name != trigger}
    channels, clipped, skipped = {}, set(), {}
    with task("Averaging channels", len(mixes)) as advance:
        for name, mix in mixes.items():
            try:
                values, is_clipped = _mixed(signals, mix)
                epochs = _epochs(signals, name, values, onsets + first, len(times), protocol)
                channels[name] = average(epochs, times, protocol)
                clipped |= {name} if is_clipped else set()
                del values, epochs  # before the next channel is fetched
            except InputError as error:
                skipped[name] = str(error)
            advance(1)
    if not channels:
        cause = next(iter(skipped.values()), f"{signals.source} has only its stimulus channel.")
        raise InputError(f"No channel can be averaged. {cause}")
    for name, why in skipped.items():
        warn(f"{why} So {name} is left out.")
    return Evoked(protocol, len(onsets), times, channels, clipped, skipped)


def _laplacians(
    signals: Signals, rings: Sequence[Sequence[str]], weights: Sequence[float]
) -> dict[str, dict[str, float]]:
    """The weight of each recorded channel in each Laplacian."""
    if not any(weights):
        raise InputError("The weights are all zero, so the Laplacian would read nothing.")
    for usual in _USUAL_RINGS:
        with suppress(InputError):
            if not rings:
                rings = [[signals.find(name, "ring") for name in usual]]
                notice(f"The Laplacian is formed from {', '.join(rings[0])}.")
    mixes = {}
    for given in rings:
        names = [signals.find(name, "ring") for name in given]
        if len(set(names)) != len(names) or len(names) - len(weights) not in (0, 1):
            raise InputError(
                f"The rings {', '.join(names)} do not suit {len(weights)} weights. Name a different"
                " channel for each ring's difference from the disc, or the disc and each ring."
            )
        each = [-sum(weights), *weights][-len(names) :]
        is_plain = len(rings) == 1 and "laplacian" not in signals.channels
        label = "laplacian" if is_plain else f"laplacian of {'/'.join(names)}"
        mixes[label] = dict(zip(names, each, strict=True))
    return mixes


def _mixed(signals: Signals, mix: dict[str, float]) -> tuple[Floats, bool]:
    total, clipped = np.zeros(()), False
    for name, weight in mix.items():
        values = signals.samples(name)
        clipped |= signals.is_clipped(name, values)
        total = total + weight * values
    return total, clipped


def _epochs(
    signals: Signals, name: str, values: Floats, starts: Ints, length: int, protocol: Protocol
) -> Floats:
    """(stimuli, times), filtered at zero phase, without those cut short, flat or rejected."""
    whole = starts[(starts >= 0) & (starts + length <= len(values))]
    if len(whole) < FEWEST_STIMULI:
        raise InputError(
            f"{signals.source} has too few stimuli with a whole epoch: {len(whole)}, where"
            f" {FEWEST_STIMULI} are needed. Check the stimulus channel, and that the epoch's times"
            " have their unit, as in 15ms."
        )
    alive = np.ptp(np.lib.stride_tricks.sliding_window_view(values, length)[whole], axis=1) > 0
    if not alive.all():
        warn(f"{signals.source}: {name} is flat in {np.sum(~alive)} epochs, which are left out.")
    sections = signal.butter(_ORDER, protocol.band, "bandpass", fs=signals.rate, output="sos")
    values = signal.sosfiltfilt(sections, values, padlen=length - 1)
    epochs = np.lib.stride_tricks.sliding_window_view(values, length)[whole[alive]]
    if protocol.reject is not None:
        epochs = epochs[np.abs(epochs).max(axis=1) <= protocol.reject]
    if len(epochs) < FEWEST_STIMULI:
        raise InputError(
            f"{signals.source}: all but {len(epochs)} epochs of {name} are flat or rejected. Check"
            " its lead, or raise the level of rejection."
        )
    return epochs
