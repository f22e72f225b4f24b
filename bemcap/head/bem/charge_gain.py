"""A solved mesh head: for each channel, a charge on the surfaces round the brain.

The charge's potential is the one that the channel's current raises in the brain, so by
reciprocity its gradient is the gain. A new source costs one pass over those surfaces.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.many_sources import field_at_many
from bemcap.kernels.bem.single_layer import GRADIENT, HESSIAN, add_far, add_near
from bemcap.kernels.threads import in_parallel, spans

#: Points in one pass: whole vectors, few enough for the pass to stay in the cache.
POINTS_A_PASS = 32
#: From this many pairs of a source and a function, the gain is summed in single precision, in
#: which the charge was solved. Fewer are what a fit or a finite difference asks for.
_MANY = 400_000
#: With fewer functions most of the time goes to the near triangles, and nothing is gained.
_LARGE = 2000
#: From the kernel's xx, xy, xz, yy, yz to a whole Hessian, whose trace is zero.
_SYMMETRIC = np.array(
    [
        [1, 0, 0, 0, 0, 0, 0, 0, -1],
        [0, 1, 0, 1, 0, 0, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 1, 0, 0, 0, -1],
        [0, 0, 0, 0, 0, 1, 0, 1, 0],
    ],
    float,
)


def single_layer(basis: Basis, points: Floats, components: int) -> Floats:
    """(functions, components, points): ∫ function/r, or its derivatives, with no 1/4π."""
    out, columns = np.zeros((len(basis), components, len(points))), points.T.copy()
    add_far(basis.charges, columns, out)
    add_near(basis.charges, columns, out)
    return out


@dataclass(frozen=True, eq=False)
class DensityGain:
    """The gain of a charge ``density`` (channels, functions) in ``basis``."""

    basis: Basis
    density: Numbers

    def at(self, sources: Floats) -> Numbers:
        return self.field(sources, GRADIENT)

    def with_derivative(self, sources: Floats) -> tuple[Numbers, Numbers]:
        field = self.field(sources, HESSIAN)
        derivative = field[..., 3:].reshape(-1, 5) @ _SYMMETRIC
        return field[..., :3], derivative.reshape(*field.shape[:2], 3, 3)

    def mixed(self, matrix: Numbers) -> "DensityGain":
        return replace(self, density=matrix @ self.density)

    def terms(self, source: Floats) -> Floats:
        """(functions, 3): the gain of a unit charge in each, which is the transpose of `at`."""
        return single_layer(self.basis, source[None], GRADIENT)[..., 0] / (4 * np.pi)

    @cached_property
    def _parts(self) -> list[Floats]:
        """The real and any imaginary part, with the kernel's 1/4π."""
        parts = (self.density.real, self.density.imag)[: 1 + np.iscomplexobj(self.density)]
        return [np.ascontiguousarray(part / (4 * np.pi)) for part in parts]

    def field(self, sources: Floats, components: int) -> Numbers:
        """(channels, sources, components) of `kernels.single_layer`."""
        out = np.empty((len(self.density), len(sources), components), self.density.dtype)
        parts = list(zip((out.real, out.imag), self._parts, strict=False))
        many = len(sources) >= POINTS_A_PASS and len(sources) * len(self.basis) >= _MANY
        if many and len(self.basis) >= _LARGE and components != HESSIAN:
            field = field_at_many(self.basis, np.vstack(self._parts), sources, components)
            for (into, _), part in zip(parts, np.split(field, len(parts)), strict=True):
                into[:] = part
            return out

        def evaluate(task: slice) -> None:
            for start in range(task.start, task.stop):
                some = slice(start * POINTS_A_PASS, (start + 1) * POINTS_A_PASS)
                terms = single_layer(self.basis, sources[some], components)
                for into, part in parts:
                    field = part @ terms.reshape(len(terms), -1)
                    into[:, some] = field.reshape(len(part), components, -1).transpose(0, 2, 1)

        passes = -(-len(sources) // POINTS_A_PASS)
        in_parallel(evaluate, spans(passes, max(passes // 16, 1)))
        return out
