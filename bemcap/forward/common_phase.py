"""The phase that all channels share. It is a delay, and changes no pattern and no size.

A contact into an amplifier, or a tissue's permittivity, makes a lead field complex. Its plain real
part is too small by the cosine of that phase, so whatever needs real numbers takes `in_phase`.
"""

import numpy as np

from bemcap.arrays import Bools, Floats, Numbers
from bemcap.forward.leadfield import LeadField, real_if_negligible
from bemcap.head.model import source_region_of
from bemcap.recent import kept_with

#: A field's phase is that of sources in some directions, this far from the brain's middle to its
#: surface. The last serves a brain whose middle is another tissue.
_DIRECTIONS, _REACHES = 8, (0.4, 0.7, 0.95)
#: In radians. A high-pass filter's lead nears a quarter turn, where rounding must not flip signs.
_OVERSHOOT = 1e-3


def common_phase(of: LeadField | Numbers) -> float:
    """In radians, within ±π/2: the turn φ = ½ arg Σ v² that leaves the least imaginary part."""
    if isinstance(of, LeadField):
        # As in a fit, the inputs that a bipolar montage leaves unused do not count.
        used = np.abs(of.reference_matrix).sum(axis=0) > 0 if of.monopolar is not None else None
        return kept_with(of)("phase", lambda: common_phase(probed(of, used)))
    values = np.atleast_1d(of)
    if not np.iscomplexobj(values):
        return 0.0
    # A row at a time, since a copy of a whole lead field may not fit in memory.
    phase = float(np.angle(sum(np.sum(row * row) for row in values)) / 2)
    return phase + np.pi * (phase < _OVERSHOOT - np.pi / 2)


def turned(values: Numbers, phase: float) -> Numbers:
    """With ``phase`` taken out. What differs between the channels stays, as an imaginary part."""
    return real_if_negligible(values * np.exp(-1j * phase)) if phase else values


def in_phase(values: Numbers, field: LeadField | None = None) -> Floats:
    """Real values of the full size: the real part, once the common phase is out.

    That is the phase of the ``field`` which gave them, or else their own. Real values stay as
    they are.
    """
    if not np.iscomplexobj(values):
        return values.real
    return turned(values, common_phase(values if field is None else field)).real


def as_timed_by(model: LeadField, values: Numbers, truth: LeadField) -> Numbers:
    """What ``truth`` reads, with the common phase of ``model`` in place of its own."""
    return turned(values, common_phase(truth) - common_phase(model))


def phase_spread(values: Numbers) -> float:
    """The share of the values' norm that `in_phase` drops: the rms sine of the phases left."""
    if not np.iscomplexobj(values):
        return 0.0
    turn = np.exp(-1j * common_phase(values))
    lost, whole = np.sum(
        [(np.sum((turn * row).imag ** 2), np.sum(np.abs(row) ** 2)) for row in values], axis=0
    )
    return float(np.sqrt(lost / whole)) if whole else 0.0


def probed(field: LeadField, used: Bools | None = None) -> Numbers:
    """The gain of the inputs ``used``, whatever the reference, with sources alike in size."""
    brain = field.head.surfaces[0].vertices
    middle, rim = brain.mean(axis=0), brain[:: max(len(brain) // _DIRECTIONS, 1)]
    points = np.vstack([middle + reach * (rim - middle) for reach in _REACHES])
    points = points[source_region_of(field.head).room(points)[0] > 0]
    rows = slice(None) if used is None else used
    gain, takes = np.array(field.raw.at(points)[rows]), field.inputs.takes_reference[rows]
    if takes.sum() > 1:
        gain[takes] -= gain[takes].mean(axis=0)
    sizes = np.linalg.norm(gain, axis=(0, 2), keepdims=True)
    return real_if_negligible(gain / np.where(sizes > 0, sizes, 1))
