"""Rules on a triangle: rows of three barycentric coordinates and a weight. Weights sum to one."""

import numpy as np

from bemcap.arrays import Floats


def _orbit(pair: float, weight: float) -> list[list[float]]:
    """The three points that have two coordinates equal to ``pair``."""
    return [[*np.roll([1 - 2 * pair, pair, pair], shift), weight] for shift in range(3)]


def quartered(rule: Floats) -> Floats:
    """``rule`` on each quarter of the triangle."""
    a, b, c = np.eye(3)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    quarters = np.array([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]])
    return np.column_stack([(rule[:, :3] @ quarters).reshape(-1, 3), np.tile(rule[:, 3] / 4, 4)])


CENTROID = np.array([[1 / 3, 1 / 3, 1 / 3, 1.0]])
#: Degree two.
MIDPOINTS = np.array(_orbit(1 / 2, 1 / 3))
#: Radon's rule, of degree five.
SEVEN_POINTS = np.array(
    [
        [1 / 3, 1 / 3, 1 / 3, 9 / 40],
        *_orbit((6 - 15**0.5) / 21, (155 - 15**0.5) / 1200),
        *_orbit((6 + 15**0.5) / 21, (155 + 15**0.5) / 1200),
    ]
)
