"""Keeping labels apart."""

from collections.abc import Sequence

import numpy as np

from bemcap.arrays import Bools


def uncrowded(boxes: Sequence[Sequence[float]]) -> Bools:
    """Which boxes (centre x, centre y, width, height) clear all the earlier ones that are kept."""
    centres, sizes = np.hsplit(np.reshape(boxes, (-1, 4)), 2)
    kept = np.zeros(len(centres), dtype=bool)
    for index, (centre, size) in enumerate(zip(centres, sizes, strict=True)):
        kept[index] = not (2 * np.abs(centres[kept] - centre) < sizes[kept] + size).all(1).any()
    return kept
