"""Solutions that differ little from earlier ones, found as combinations of those.

The equations are affine in the sheets' contrasts, M − Σ cₛ Dₛᵀ, and their solution is a smooth
function of any tissue's admittivity and of an electrode's size. So a few solutions span all the
others. Each column has a basis of its own, and is solved on it by Galerkin's method. Each vector's
products with the terms are kept, so the residual in the whole equations costs no further product.
If it is too large it is solved for, and the basis grows.
"""

from itertools import pairwise

import numpy as np

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.head.bem.equations import System

#: A sweep of one conductivity over two decades needs about twelve. A full basis starts anew.
MOST_VECTORS = 24
#: The share of the tolerance that a combination's residual may have. An iteration leaves next to
#: nothing in the smooth charges, which a thin skull magnifies, and a combination leaves more.
_SHARE = 0.4
#: The share to which a solution that joins the basis is taken, so that its neighbours pass.
_AIM = 0.05
#: Right-hand sides that differ by this share of the tolerance have the same solution.
_ALIKE = 0.02
#: Of single precision.
_ROUNDING = 1e-6
#: In complex tissues, a real or imaginary part under this share of a solution gets no vector.
_NEGLIGIBLE = 1e-2


class ReducedBasis:
    """For one set of columns, in equations that differ in their contrasts alone.

    The vectors are real, so that those of a complex solution serve its conjugate too. Inside,
    arrays have a row for each column.
    """

    def __init__(self, starts: Ints, columns: int, forward: bool, most: int) -> None:
        self._starts, self._forward, self._most = starts, forward, most
        sheets, every = [slice(*ends) for ends in pairwise(starts)], slice(0, starts[-1])
        #: For each contrast: which product it multiplies, and on which functions.
        self._places = [(1 + k, every) if forward else (1, span) for k, span in enumerate(sheets)]
        #: Solutions that join the basis once it is needed again, which it may never be.
        self._waiting: list[Floats] = []
        #: (1 + products, room, columns, functions): (M + deflation) V, then Dᵀ V or each Dₛ Vₛ,
        #: and last V itself, which is orthonormal for each column.
        self._held = np.empty((self._places[-1][0] + 2, 0, columns, starts[-1]), np.float32)
        #: (1 + sheets, columns, vectors, vectors): the equations' terms on the basis.
        self._terms = np.empty((len(starts), columns, 0, 0))
        #: The contrasts, the right-hand side and the solution of the last solve.
        self._latest: tuple[Numbers, Numbers, Numbers] = (np.empty(0),) * 3

    @property
    def nbytes(self) -> int:
        held = self._held[:, : self._count], *self._waiting, *self._latest
        return sum(each.nbytes for each in held)

    def solve(self, system: System, right: Numbers, tolerance: float) -> Numbers:
        """As ``system.inverse``, or as its transpose's if forward."""
        rows = np.ascontiguousarray(right.T, np.complex64 if np.iscomplexobj(right) else np.float32)
        contrasts, before, solution = self._latest
        # As with the mean and the full reading of an electrode that draws next to no current.
        same = np.array_equal(contrasts, self._contrasts(system)) and before.dtype == rows.dtype
        if not (same and _share(system, rows - before, rows).max() <= _ALIKE * tolerance):
            self._absorb(system)
            solution = self._solved(system, rows, tolerance)
            self._latest = self._contrasts(system), rows, solution
        return solution.T

    def coupled(self, system: System, solution: Numbers) -> Numbers:
        """As `coupled`, with no product for a solution that the basis holds."""
        rows = solution.T
        self._absorb(system)
        shares = _times(self._stack(-1), rows)
        if (_norms(rows - _times(self._stack(-1).mT, shares)) <= _ROUNDING * _norms(rows)).all():
            return self._coupled(system, shares).T
        return coupled(system, solution)

    @property
    def _count(self) -> int:
        return self._terms.shape[-1]

    def _stack(self, which: int) -> Floats:
        """(columns, vectors, functions)."""
        return self._held[which, : self._count].swapaxes(0, 1)

    def _contrasts(self, system: System) -> Numbers:
        return system.contrast[self._starts[:-1], 0]

    def _solved(self, system: System, right: Numbers, tolerance: float) -> Numbers:
        if not self._count:
            return self._noted(system, self._inverse(system, right, tolerance))
        matrices = self._terms[0] - np.tensordot(self._contrasts(system), self._terms[1:], 1)
        # A column that was zero has vectors of zero.
        matrices += np.eye(self._count) * (np.einsum("ckk->ck", self._terms[0]) == 0)[:, None]
        shares = np.linalg.solve(matrices, _times(self._stack(-1), right)[..., None])[..., 0]
        guess = _times(self._stack(-1).mT, shares)
        residual = right - _times(self._stack(0).mT, shares) + self._coupled(system, shares)
        left = _share(system, residual, right)
        if left.max() <= _SHARE * tolerance:
            return guess
        if not (useful := left[:, None] < 1).all():  # the small equations may be near singular
            guess, residual = np.where(useful, guess, 0), np.where(useful, residual, right)
        correction = self._inverse(system, residual, _AIM * tolerance / np.fmin(left, 1).max())
        if self._count + 1 + np.iscomplexobj(correction) <= self._most:
            return guess + self._noted(system, correction)
        self._terms = self._terms[..., :0, :0]
        return self._noted(system, guess + correction)

    def _inverse(self, system: System, right: Numbers, tolerance: float) -> Numbers:
        side = system.transposed if self._forward else system
        return side.inverse(np.ascontiguousarray(right.T), tolerance).T

    def _coupled(self, system: System, shares: Numbers) -> Numbers:
        contrasts = self._contrasts(system)
        kind = (
            np.complex64 if np.iscomplexobj(shares) or contrasts.dtype.kind == "c" else np.float32
        )
        total = np.zeros(self._held.shape[2:], kind)
        for contrast, (which, span) in zip(contrasts, self._places, strict=True):
            total[:, span] += _times(self._stack(which)[..., span].mT, contrast * shares)
        return total

    def _noted(self, system: System, solution: Numbers) -> Numbers:
        least = (_NEGLIGIBLE if np.iscomplexobj(system.contrast) else _ROUNDING) * _norms(solution)
        parts = (solution.real, solution.imag) if np.iscomplexobj(solution) else (solution,)
        kept = (part for part in parts if (_norms(part) > least).any())
        self._waiting = [np.array(part, np.float32, order="C") for part in kept]
        return solution

    def _absorb(self, system: System) -> None:
        if self._waiting and not self._held.size:  # memory that is never written is never taken
            self._held = np.empty((len(self._held), self._most, *self._held.shape[2:]), np.float32)
        while self._waiting:
            new, vectors = self._waiting.pop(), self._stack(-1)
            for _ in range(2):  # the second pass removes the rounding of the first
                new -= _times(vectors.mT, _times(vectors, new))
                length = _norms(new)
                new /= np.where(length > 0, length, 1)[:, None]
            self._held[:, self._count] = [*self._products(system, new), new]
            self._terms = np.pad(self._terms, [(0, 0), (0, 0), (0, 1), (0, 1)])
            places = [(0, slice(None)), *self._places]
            for term, (which, span) in zip(self._terms, places, strict=True):
                vectors, products = self._stack(-1)[..., span], self._stack(which)[..., span]
                term[:, :, -1] = _times(vectors, products[:, -1])
                term[:, -1] = _times(products, vectors[:, -1])

    def _products(self, system: System, rows: Floats) -> list[Floats]:
        columns, every = np.ascontiguousarray(rows.T), slice(0, rows.shape[1])
        local = system.local(columns)
        if not self._forward:
            return [local.T, system.flux(columns, every).T]
        sheet = np.repeat(np.arange(len(self._places)), np.diff(self._starts))[:, None]
        apart = np.hstack([columns * (sheet == k) for k in range(len(self._places))])
        return [local.T, *np.split(system.potential(apart, every).T, len(self._places))]


def coupled(system: System, solution: Numbers) -> Numbers:
    """D diag(contrast) solution, for a solution of the forward equations."""
    return system.potential(system.contrast * solution, slice(0, len(solution)))


def _share(system: System, error: Numbers, whole: Numbers) -> Floats:
    """For each column. Real equations keep the digits of an imaginary part, however small."""
    size = _norms(whole).clip(np.finfo(np.float32).tiny)
    if np.iscomplexobj(system.contrast) or not np.iscomplexobj(whole):
        return _norms(error) / size
    parts = (_norms(f(error)) / _norms(f(whole)).clip(_ROUNDING * size) for f in (np.real, np.imag))
    return np.maximum(*parts)


def _norms(rows: Numbers) -> Floats:
    parts = (rows.real, rows.imag) if np.iscomplexobj(rows) else (rows,)
    return np.sqrt(sum(np.einsum("cn,cn->c", part, part) for part in parts))


def _times(matrices: Floats, rows: Numbers) -> Numbers:
    """Each real matrix times its own row, in single precision."""
    if np.iscomplexobj(rows):
        return _times(matrices, rows.real) + 1j * _times(matrices, rows.imag)
    return (matrices @ np.ascontiguousarray(rows, np.float32)[..., None])[..., 0]
