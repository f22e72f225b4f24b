"""When the stimuli of an evoked recording came."""

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.bench.signals import Signals
from bemcap.errors import InputError, notice, unknown

#: Seconds: an analogue trigger's crossings closer than this are one click or tone burst.
_DEAD_TIME = 2e-3
#: An analogue pulse is this many times the line's typical excursion, which noise never is.
_PULSE = 15
#: Enough of a trigger line to tell its resting level.
_GLANCE = 10**6


def find_onsets(signals: Signals, trigger: str | None = None, event: str | None = None) -> Ints:
    """The sample of each stimulus: from a trigger channel if one has pulses, else annotations."""
    names = [signals.find(trigger, "stimulus")] if trigger else list(signals.triggers)
    lines = {**signals.triggers, **signals.channels}
    pulses = (pulse_onsets(lines[name](), signals.rate) for name in names)
    kinds = next(filter(None, pulses), {} if trigger else signals.markers)
    if not kinds:
        cause = f"{', '.join(names)} holds no pulses" if names else "it has no stimulus channel"
        raise InputError(
            f"{signals.source} has no stimuli: {cause}, and no annotation marks any. Name the"
            " channel that marks them with --stimulus."
        )
    if event is not None:
        wanted = [kind for kind in kinds if kind.casefold().split() == event.casefold().split()]
        if not wanted:
            raise InputError(f"{signals.source}: {unknown('event', event, kinds)}")
        kinds = {kind: kinds[kind] for kind in wanted}
    elif len(kinds) > 1:
        counts = ", ".join(f"{kind} ({len(at)})" for kind, at in list(kinds.items())[:10])
        notice(f"{signals.source}: these events are pooled, unless --event picks one: {counts}.")
    return np.unique(np.concatenate(list(kinds.values())))


def pulse_onsets(line: Floats, rate: float) -> dict[str, Ints]:
    """Onsets by code on a digital line, or the first crossings of half height on another."""
    glance = line[:: len(line) // _GLANCE + 1]
    # A line that is high half of the time still rests at its lowest level.
    rest = float(glance.min() if np.mean(glance == glance.min()) > 0.4 else np.median(glance))
    is_whole = not (glance % 1).any()
    if is_whole and np.mean(glance == rest) > 0.4 and (codes := _codes(line, rest, rate)):
        return codes
    height = max(line.max() - rest, rest - line.min())
    if height <= _PULSE * max(np.median(np.abs(glance - rest)), is_whole):
        return {}
    high = np.flatnonzero((line > rest + height / 2) | (line < rest - height / 2))
    return {"1": high[np.diff(high, prepend=-np.inf) > max(_DEAD_TIME * rate, 1)]}


def _codes(line: Floats, rest: float, rate: float) -> dict[str, Ints]:
    """None on a line that flickers, whose whole numbers are a converter's counts."""
    changes = np.flatnonzero(np.r_[True, line[1:] != line[:-1]])
    onsets = changes[line[changes] != rest]
    if np.count_nonzero(np.diff(onsets) < _DEAD_TIME * rate) > 0.6 * len(onsets):
        return {}
    codes = line[onsets] - (rest if (line[onsets] > rest).all() else 0)
    return {f"{code:.10g}": onsets[codes == code] for code in np.unique(codes)}
