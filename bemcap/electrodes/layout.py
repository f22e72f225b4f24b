"""Named sites, and their places on a head."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arrays import Floats, as_points
from bemcap.electrodes.names import find_site
from bemcap.head.model import Head


@dataclass(frozen=True, eq=False, init=False)
class Layout:
    """Site names and their positions (sites, 3) in metres."""

    names: tuple[str, ...]
    positions: Floats

    def __init__(self, names: Sequence[str], positions: ArrayLike) -> None:
        object.__setattr__(self, "names", tuple(names))
        object.__setattr__(self, "positions", as_points(positions, "The list of sites"))

    @classmethod
    def standard(cls, montage: str) -> "Layout":
        """One of MNE's montages, such as ``biosemi64``."""
        import mne

        sites = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
        return cls(list(sites), np.array(list(sites.values())))

    def on(self, head: Head) -> "Layout":
        """The same sites on the head's scalp. Placing them again changes nothing."""
        return Layout(self.names, head.project(self.positions)[0])

    def pick(self, names: Sequence[str]) -> "Layout":
        rows = [find_site(name, self.names) for name in names]
        return Layout([self.names[row] for row in rows], self.positions[rows])

    def drop(self, names: Sequence[str]) -> "Layout":
        gone = {find_site(name, self.names) for name in names}
        return self.pick([name for row, name in enumerate(self.names) if row not in gone])
