"""One round electrode on the pole of a layered sphere, by finite volumes in radius and angle.

It shares no code and no method with bemcap. By reciprocity, a conductor's reading of a radial
dipole on the axis is the field there when 1 A enters the conductor and leaves all over the scalp.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.constants import epsilon_0
from scipy.sparse.linalg import splu


def graded(marks, first, widest, growth=1.2):
    """Cell edges through all the marks, with cells that widen away from each of them."""
    edges = [marks[0]]
    for low, high in pairwise(marks):
        steps = [first]
        while 2 * sum(steps) < high - low:
            steps.append(min(steps[-1] * growth, widest))
        both = np.cumsum(steps + steps[::-1])
        edges += list(low + (high - low) * both / both[-1])
    return np.array(edges)


class Pole:
    """``layers`` are (thickness, admittivity) from the skin up; without any, give ``contact``."""

    def __init__(
        self,
        rings,
        *,
        layers=(),
        margin=0.0,
        contact=None,
        radii=(0.087, 0.092, 0.1),
        tissues=(0.33, 0.004125, 0.33),
        first=1e-5,
    ):
        scalp, reach = radii[-1], max(outer for _, outer in rings) + margin
        tops = scalp + np.cumsum([thickness for thickness, _ in layers])
        deep = np.linspace(0, radii[0] - 0.03, 15)[:-1]
        inside = graded([radii[0] - 0.03, *radii[:-1]], 3e-4, 6e-4)[:-1]
        outside = graded([radii[-2], scalp, *tops], first, 6e-4)
        self.r = r = np.r_[deep, inside, outside]
        marks = sorted({0, reach, np.pi * scalp, *np.ravel(rings)})
        near = graded(marks[:-1], first, 4e-4)
        arc = np.r_[near[:-1], graded(marks[-2:], first, 6e-3, 1.12)]
        angle, self.middle = arc / scalp, (r[1:] + r[:-1]) / 2
        solid = 4 * np.pi * np.diff(np.sin(angle / 2) ** 2)
        along = (arc[1:] + arc[:-1]) / 2
        materials = np.array([*tissues, *(admittivity for _, admittivity in layers)], complex)
        zeta = materials[np.searchsorted([*radii, *tops], self.middle)]
        skin = np.searchsorted(self.middle, scalp) - 1
        present = (self.middle[:, None] < scalp) | (along < reach)
        cell = np.where(present, np.cumsum(present).reshape(present.shape) - 1, -1)
        below = (1 / np.maximum(r[:-1], 1e-9) - 1 / self.middle) / zeta
        above = (1 / self.middle - 1 / r[1:]) / zeta
        sideways = 2 * np.pi * np.sin(angle[1:-1]) * scalp / np.diff(along)
        links = [
            (cell[:-1], cell[1:], solid / (above[:-1] + below[1:])[:, None]),
            (cell[:, :-1], cell[:, 1:], np.outer(zeta * np.diff(r), sideways)),
        ]
        self.metals = cell.max() + 1 + np.arange(len(rings))
        under = [(along > inner) & (along < outer) for inner, outer in rings]
        for metal, these in zip(self.metals, under, strict=True):
            conductance = solid[these] / (above[-1] + (contact or 0) / scalp**2)
            links.append((cell[-1, these], np.full(these.sum(), metal), conductance))
        self._factors, size = _factorised(links), self.metals[-1] + 1
        self._axis, self._skin = cell[:, 0], cell[skin, under[0]]
        self._sink = np.zeros((size, 1), complex)
        self._sink[cell[skin], 0] = solid / solid.sum()
        self._even = np.zeros((size, len(rings)))
        for column, these in enumerate(under):
            self._even[cell[skin, these], column] = solid[these] / solid[these].sum()
        self._bare = _factorised([_within(link, cell[skin].max()) for link in links[:2]])

    def readings(self, radius):
        """``full`` and ``mean`` of each conductor, per A·m of a radial dipole at this radius."""
        leads = np.zeros_like(self._even)
        leads[self.metals, np.arange(len(self.metals))] = 1
        bare = self._bare.shape[0]
        return (
            self._field(self._factors.solve(leads - self._sink), radius),
            self._field(self._bare.solve((self._even - self._sink)[:bare]), radius),
        )

    def capacitance(self, frequency):
        """Of all the metal, where the head conducts far better than the patch."""
        leads = np.zeros_like(self._even)
        leads[self.metals, np.arange(len(self.metals))] = 1
        potentials = self._factors.solve(leads - self._sink)
        impedance = potentials[self.metals] - potentials[self._skin[0]]
        return np.linalg.inv(impedance).sum().imag / (2 * np.pi * frequency)

    def _field(self, potentials, radius):
        near = np.searchsorted(self.middle, radius) + np.arange(-3, 1)
        cubic = np.polynomial.polynomial.polyfit(
            1e3 * (self.middle[near] - radius), potentials[self._axis[near]], 3
        )
        return 1e3 * cubic[1]


def dielectric(permittivity, frequency, conductivity=0.0):
    return conductivity + 2j * np.pi * frequency * epsilon_0 * permittivity


def _within(link, last):
    one, other, conductance = link
    return np.where(one > last, -1, one), np.where(other > last, -1, other), conductance


def _factorised(links):
    one, other, conductance = (np.concatenate([np.ravel(x[k]) for x in links]) for k in range(3))
    real = (one >= 0) & (other >= 0)
    size = max(one.max(), other.max()) + 1
    between = sparse.coo_array((conductance[real], (one[real], other[real])), (size, size))
    between = between + between.T
    total = between.sum(axis=1)
    total[0] += 1  # fixes the potential's level; the currents sum to zero, so none flows here
    return splu(sparse.csc_array(sparse.diags_array(total) - between), permc_spec="MMD_AT_PLUS_A")
