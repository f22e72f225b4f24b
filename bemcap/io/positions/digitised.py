"""The points of a positions file, sorted into electrodes, fiducials and the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from bemcap.arrays import Bools, Floats
from bemcap.electrodes.layouts.site_names import tidy_name
from bemcap.electrodes.layouts.site_roles import (
    fiducial_rows,
    is_auxiliary,
    is_electrode,
    is_reference,
)
from bemcap.errors import InputError, notice

#: Room for a dense head shape beside the electrodes. A recording may be of any size.
MAX_POSITIONS_BYTES = 10 * 10**6


@dataclass(frozen=True, eq=False)
class Digitised:
    """Electrodes and fiducials as a file gives them."""

    names: tuple[str, ...]
    points: Floats
    #: The nasion, LPA and RPA, if the file has all three.
    fiducials: Floats | None = None
    #: Whether the file states its unit, and so the numbers here are metres.
    in_metres: bool = False
    #: Whether the file holds angles alone.
    is_ideal: bool = False
    #: Whether x points to the nose and y to the left ear, as in CTF's and EEGLAB's frames.
    x_is_forward: bool = False
    #: Those of ``names`` that record no EEG: the ground, the reference, and ECG or EMG leads.
    #: They are placed with the rest, but are channels only where a study or its data name them.
    #: Whoever leaves them out says so in a note; the readers do not.
    auxiliary: tuple[str, ...] = ()

    def scaled(self, metres: float) -> "Digitised":
        """The same points, given that their unit is so many metres."""
        fiducials = None if self.fiducials is None else metres * self.fiducials
        return replace(self, points=metres * self.points, fiducials=fiducials, in_metres=True)

    def turned(self, rotation: Floats) -> "Digitised":
        """The same points, with each row of ``rotation`` as a new axis."""
        fiducials = None if self.fiducials is None else self.fiducials @ rotation.T
        return replace(self, points=self.points @ rotation.T, fiducials=fiducials)

    def ideal_if_round(self) -> "Digitised":
        """For formats of angles and a radius, where one radius for all means none was measured."""
        radii = np.linalg.norm(self.points, axis=1)
        return replace(self, is_ideal=len(radii) > 0 and bool(np.ptp(radii) < 0.01 * radii.max()))


def sorted_out(
    source: str,
    names: Sequence[str],
    points: Floats,
    kinds: Sequence[str] | None = None,
    **facts: Any,
) -> Digitised:
    """Set the fiducials apart, and leave out head-shape points and sites with no position."""
    names = [tidy_name(name) for name in names]
    kinds = [""] * len(names) if kinds is None else kinds
    known = np.isfinite(points).all(axis=1)
    landmarks = fiducial_rows(names, kinds)
    is_site = np.array([is_electrode(*pair) for pair in zip(names, kinds, strict=True)], bool)
    is_site[[row for repeats in landmarks for row in repeats]] = False
    mention_dropped(source, "no position", names, is_site & ~known)
    mention_dropped(source, "fiducials or other points that are not electrodes", names, ~is_site)
    rows = np.flatnonzero(is_site & known).tolist()
    return Digitised(
        tuple(names[row] for row in rows),
        points[rows],
        _means(landmarks, points),
        auxiliary=tuple(names[row] for row in rows if is_auxiliary(names[row], kinds[row])),
        **facts,
    )


def of_recording(found: Digitised, source: str, channels: Sequence[str]) -> Digitised:
    """In a recording, a reference that has data is a channel, and a site with none is not."""
    recorded = set(map(tidy_name, channels))
    references = [name for name in found.auxiliary if name in recorded and is_reference(name)]
    if references:
        notice(f"{source} has data for {', '.join(references)}, which is therefore a channel.")
    auxiliary = [
        name
        for name in found.names
        if name not in recorded or (is_auxiliary(name) and name not in references)
    ]
    return replace(found, auxiliary=tuple(auxiliary))


def no_positions(source: str | Path) -> InputError:
    return InputError(
        f"{source} holds no positions of EEG electrodes. Give a montage's name, such as"
        " 'fsaverage_1005', or the digitiser's file."
    )


def zeros_as_unknown(points: Floats) -> Floats:
    """Recorders write the origin for a site that was not measured."""
    return np.where(points.any(axis=1, keepdims=True), points, np.nan)


def fiducials_among(names: Sequence[str], points: Floats) -> Floats | None:
    """The nasion, LPA and RPA, if all three are among the named points."""
    return _means(fiducial_rows(names, [""] * len(names)), points)


def _means(landmarks: list[list[int]], points: Floats) -> Floats | None:
    """A digitiser may take each fiducial several times."""
    taken = [points[rows][np.isfinite(points[rows]).all(axis=1)] for rows in landmarks]
    if not all(map(len, taken)) or not np.vstack(taken).any():
        return None
    return np.array([repeats.mean(axis=0) for repeats in taken])


def mention_dropped(source: str, reason: str, names: Sequence[str], left_out: Bools) -> None:
    if count := int(np.sum(left_out)):
        distinct = list(dict.fromkeys(name or "unnamed" for name in compress(names, left_out)))
        shown = ", ".join(distinct[:8]) + ", …" * (len(distinct) > 8)
        notice(f"{source}: {count} dropped ({reason}): {shown}.")
