"""Point currents, whose singular field is taken in closed form, since no mesh can hold it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Numbers
from bemcap.kernels.threads import in_parallel, spans

#: Pairs of point and place that are held at once: few enough to stay in the cache.
_PAIRS = 2**15
#: Where the second derivatives lie among the components, after the gradient.
_HESSIAN = np.array([[3, 4, 5], [4, 6, 7], [5, 7, 8]])
#: In m: a place this near a monopole differs from it by rounding alone.
_SAME_PLACE = 1e-9


@dataclass(frozen=True, eq=False)
class Monopoles:
    """A `Gain`: each channel's potential is ``mixing @ strengths @ (1/4πr)``."""

    points: Floats
    #: (patterns, points): each current over the admittivity round it.
    strengths: sparse.csr_array
    #: (channels, patterns).
    mixing: Numbers

    def potential(self, places: Floats) -> Numbers:
        """(channels, places), without any monopole that lies at the place itself."""
        return self._field(places, 0)[..., 0]

    def at(self, sources: Floats) -> Numbers:
        return self._field(sources, 1)

    def with_derivative(self, sources: Floats) -> tuple[Numbers, Numbers]:
        field = self._field(sources, 2)
        return field[..., :3], field[..., _HESSIAN]

    def mixed(self, matrix: Numbers) -> "Monopoles":
        return replace(self, mixing=matrix @ self.mixing)

    def _field(self, places: Floats, order: int) -> Numbers:
        """(channels, places, components) of the potential, or its derivatives up to ``order``."""
        points = np.ascontiguousarray(self.points.T)[:, :, None]

        def evaluate(some: slice) -> Numbers:
            rays = points - np.ascontiguousarray(places[some].T)[:, None]
            squared = np.einsum("xps,xps->ps", rays, rays)
            squared[squared <= _SAME_PLACE**2] = np.inf
            inverse = 1 / np.sqrt(squared)
            terms = [inverse]
            if order:
                inverse /= squared
                terms = list(rays * inverse)
            if order > 1:
                stretch = 3 / squared * rays
                terms += [stretch[a] * terms[b] for a in range(3) for b in range(a, 3)]
                for diagonal in (3, 6, 8):
                    terms[diagonal] -= inverse
            values = np.stack([self.strengths @ term for term in terms], axis=2)
            return np.tensordot(self.mixing, values / (4 * np.pi), 1)

        tasks = spans(len(places), max(_PAIRS // len(self.points), 8))
        return np.concatenate(in_parallel(evaluate, tasks), axis=1)
