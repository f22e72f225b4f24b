"""Solutions that differ little from earlier ones, found as combinations of those.

The equations are affine in the sheets' contrasts, M − Σ cₛ Dₛᵀ, and their solution is a smooth
function of any tissue's admittivity and of an electrode's size. So a few solutions span all the
others. Each column has a basis of its own, and is solved on it by Galerkin's method. The answer
counts only if its residual in the whole equations is small enough; if not, the residual is solved
for, and the basis grows.
"""

from itertools import pairwise

import numpy as np

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.head.bem.equations import System

#: A sweep of one conductivity over two decades needs about eight. A full basis starts anew.
MOST_VECTORS = 24
#: The share of the tolerance that a combination's residual may have. An iteration ends well below
#: its own limit, and leaves next to nothing in the smooth charges, which a thin skull magnifies.
_SHARE = 0.5
#: A real or imaginary part with less than this share of its solution is not worth a vector.
_NEGLIGIBLE = 1e-2


class ReducedBasis:
    """For one set of columns, in equations that differ in their contrasts alone.

    The vectors are real, so that those of a complex solution serve its conjugate too.
    """

    def __init__(self, starts: Ints, columns: int, forward: bool) -> None:
        self._starts, self._forward = starts, forward
        #: Solutions that join the basis once it is needed again, which it may never be.
        self._waiting: list[Floats] = []
        #: (columns, vectors, functions): V, orthonormal for each column, and Dᵀ V.
        self._vectors = self._fluxes = np.empty((columns, 0, starts[-1]), np.float32)
        #: (1 + sheets, columns, vectors, vectors): Vᵀ M V with the deflation, and each Vₛᵀ Dₛᵀ V.
        self._terms = np.empty((len(starts), columns, 0, 0))

    @property
    def nbytes(self) -> int:
        return 2 * self._vectors.nbytes + sum(each.nbytes for each in self._waiting)

    def solve(self, system: System, right: Numbers, tolerance: float, most: int) -> Numbers:
        """As ``system.inverse``, or as its transpose's if forward, with ``most`` vectors."""
        side = system.transposed if self._forward else system
        while self._waiting:
            self._extend(system, self._waiting.pop())
        if not self._vectors.size:
            return self._noted(side.inverse(right))
        right = right.astype(np.complex64 if np.iscomplexobj(right) else np.float32)
        guess = self._combination(system, right)
        residual = right - side.apply(guess)
        left, whole = _norms(residual), _norms(right)
        if (left <= _SHARE * tolerance * whole).all():
            return guess.astype(np.result_type(guess, float))
        if not (useful := left < whole).all():  # as where the small equations are nearly singular
            guess, residual = np.where(useful, guess, 0), np.where(useful, residual, right)
        correction = side.inverse(residual)
        if self._vectors.shape[1] + 1 + np.iscomplexobj(correction) <= most:
            return guess + self._noted(correction)
        self._vectors = self._fluxes = self._vectors[:, :0].copy()
        self._terms = self._terms[..., :0, :0]
        return self._noted(guess + correction)

    def _noted(self, solution: Numbers) -> Numbers:
        least = _NEGLIGIBLE * _norms(solution)
        parts = (solution.real, solution.imag) if np.iscomplexobj(solution) else (solution,)
        self._waiting = [part.astype(np.float32) for part in parts if (_norms(part) > least).any()]
        return solution

    def _combination(self, system: System, right: Numbers) -> Numbers:
        contrasts = system.contrast[self._starts[:-1], 0]
        matrices = self._terms[0] - np.tensordot(contrasts, self._terms[1:], 1)
        along = _times(self._vectors, right.T)[..., None]
        # A column that was zero has vectors of zero.
        unused = np.eye(matrices.shape[1]) * (np.einsum("ckk->ck", self._terms[0]) == 0)[:, None]
        shares = np.linalg.solve((matrices.mT if self._forward else matrices) + unused, along)
        return np.ascontiguousarray(_times(self._vectors.mT, shares[..., 0]).T)

    def _extend(self, system: System, solution: Floats) -> None:
        new = np.ascontiguousarray(solution.T)
        for _ in range(2):  # the second pass removes the rounding of the first
            new -= _times(self._vectors.mT, _times(self._vectors, new))
            length = _norms(new.T)
            new /= np.where(length > 0, length, 1)[:, None]
        across = np.ascontiguousarray(new.T)
        flux = system.flux(across, slice(0, len(across)))
        local = (system.apply(across) + system.contrast * flux).real
        vectors = self._vectors = np.concatenate([self._vectors, new[:, None]], axis=1)
        fluxes = self._fluxes = np.concatenate([self._fluxes, flux.T[:, None]], axis=1)
        terms = self._terms = np.pad(self._terms, [(0, 0), (0, 0), (0, 1), (0, 1)])
        terms[0, :, -1] = terms[0, :, :, -1] = _times(vectors, local.T)
        for term, ends in zip(terms[1:], pairwise(self._starts), strict=True):
            span = slice(*ends)
            term[:, :, -1] = _times(vectors[..., span], fluxes[:, -1, span])
            term[:, -1] = _times(fluxes[..., span], new[:, span])


def _norms(columns: Numbers) -> Floats:
    parts = (columns.real, columns.imag) if np.iscomplexobj(columns) else (columns,)
    return np.sqrt(sum(np.einsum("nc,nc->c", part, part, dtype=float) for part in parts))


def _times(matrices: Floats, rows: Numbers) -> Numbers:
    """Each real matrix times its own row, in single precision."""
    if np.iscomplexobj(rows):
        return _times(matrices, rows.real) + 1j * _times(matrices, rows.imag)
    return (matrices @ np.ascontiguousarray(rows, np.float32)[..., None])[..., 0]
