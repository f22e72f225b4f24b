"""A Krylov solve for many right-hand sides at once."""

from collections.abc import Callable

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.errors import ConvergenceError
from bemcap.kernels.columns import add_multiples, inner_products
from bemcap.kernels.lanes import aligned_zeros
from bemcap.memory import available_memory

Operator = Callable[[Numbers], Numbers]

#: A nested head needs about ten, and a folded one several times that.
_MAX_STEPS = 400
#: The directions kept between restarts: as many as fit in these bytes, within these bounds.
_MEMORY, _KEPT = 2e9, (12, 60)
#: Single precision keeps the directions orthogonal over this fall of the residual, and no further.
_RESTART = 1e-5


def minimal_residuals(
    apply: Operator, precondition: Operator, right: Numbers, tolerance: float
) -> Numbers:
    """Solve ``apply(x) = right`` until each column's residual has fallen by ``tolerance``.

    This is GMRES, preconditioned from the right, in single precision. Each column has its own
    Krylov space, but all share one product with the operator a step; SciPy's solvers would read
    the operator once for each.
    """
    (fewest, kept), sizes = _KEPT, _norms(right)
    if kept * right.nbytes > _MEMORY / 10:
        kept = int(np.clip(min(_MEMORY, available_memory() / 2) // right.nbytes, fewest, kept))
    residual, combined, steps = right, _zeros_like(right), 0
    while (worst := _worst(norms := _norms(residual), sizes)) > tolerance:
        if steps >= _MAX_STEPS:
            raise ConvergenceError(
                f"The head's equations did not converge: after {steps} steps the residual is"
                f" {worst:.1e}, above the tolerance of {tolerance:.1e}. Look for surfaces that"
                " nearly touch with `bemcap check`, or raise solver.tolerance."
            )
        space = _Arnoldi(residual, norms)
        goal = max(tolerance, _RESTART * worst)
        while len(space.basis) <= kept and steps < _MAX_STEPS and worst > goal:
            space.extend(apply(precondition(space.basis[-1])))
            steps, worst = steps + 1, _worst(space.residual_norms, sizes)
        _add(space.coefficients, space.basis, combined)
        if not worst > tolerance:
            break
        residual = _add(space.remainder, space.basis, _zeros_like(right))
        del space
    return precondition(combined) if np.isfinite(worst) else combined * np.nan


class _Arnoldi:
    """An orthonormal basis for each column, and the least-squares problem in it."""

    def __init__(self, residual: Numbers, norms: Floats) -> None:
        self.basis = [_add([_inverse(norms)], [residual], _zeros_like(residual))]
        self._norms = norms
        #: (columns, directions, directions − 1).
        self._hessenberg = np.zeros((len(norms), 1, 0), complex)
        #: (columns, directions): the direction that is orthogonal to all its columns.
        self._normal = np.ones((len(norms), 1), complex)

    def extend(self, image: Numbers) -> None:
        """Take the operator's image of the last direction as the next."""
        overlaps = []
        for earlier in self.basis:
            overlaps.append(inner_products(earlier, image))
            _add([-overlaps[-1]], [earlier], image)
        length, column = _norms(image), np.column_stack(overlaps)
        image *= _inverse(length).astype(np.float32)
        self.basis.append(image)
        self._hessenberg = np.pad(self._hessenberg, ((0, 0), (0, 1), (0, 1)))
        self._hessenberg[:, :, -1] = np.column_stack([column, length])
        last = -(self._normal * column.conj()).sum(axis=1)
        normal = np.column_stack([self._normal * length[:, None], last])
        self._normal = normal * _inverse(np.linalg.norm(normal, axis=1))[:, None]

    @property
    def residual_norms(self) -> Floats:
        return self._norms * abs(self._normal[:, 0])

    @property
    def remainder(self) -> Numbers:
        """(directions, columns): the least residual."""
        return self._normal.T * self._normal[:, 0].conj() * self._norms

    @property
    def coefficients(self) -> Numbers:
        """(directions − 1, columns): what leaves that residual."""
        return np.linalg.pinv(np.nan_to_num(self._hessenberg))[:, :, 0].T * self._norms


def _add(factors: Numbers | list[Numbers], directions: list[Numbers], out: Numbers) -> Numbers:
    for each, direction in zip(factors, directions, strict=False):
        add_multiples(
            (each if np.iscomplexobj(out) else each.real).astype(out.dtype), direction, out
        )
    return out


def _zeros_like(values: Numbers) -> Numbers:
    return aligned_zeros(*values.view(np.float32).shape).view(values.dtype)


def _norms(values: Numbers) -> Floats:
    return np.sqrt(inner_products(values, values).real)


def _inverse(values: Floats) -> Floats:
    return 1 / np.where(values > 0, values, np.inf)


def _worst(norms: Floats, sizes: Floats) -> float:
    return float((norms * _inverse(sizes)).max())
