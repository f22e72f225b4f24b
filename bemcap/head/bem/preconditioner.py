"""A two-level preconditioner for the equations of a large head."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from bemcap.arrays import Floats, Numbers
from bemcap.head.bem.compression.coarse_space import CoarseSpace
from bemcap.kernels.lanes import aligned_zeros
from bemcap.kernels.products import add_product


def _times(matrix: sparse.csr_array, values: Numbers, out: Numbers | None = None) -> Numbers:
    parts = values.view(np.float32)
    sums = aligned_zeros(matrix.shape[0], parts.shape[1]) if out is None else out.view(np.float32)
    add_product(matrix, parts, sums)
    return sums.view(values.dtype)


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """M⁻¹, which is right for fine detail, corrected on the coarse space.

    A thin skull makes A nearly singular for smooth charges alone, and those the coarse problem
    solves exactly.

    It takes residuals times ``scales``, whose plain length is their L² norm. Without that the small
    triangles of a graded mesh would count for nothing.
    """

    scales: Floats
    inverse_mass: sparse.csr_array
    #: P, and Pᵀ for scaled residuals.
    shapes: sparse.csr_array
    restriction: sparse.csr_array
    #: Of Pᵀ Aᵀ P.
    factors: tuple[Numbers, Numbers]

    @classmethod
    def of(
        cls,
        coarse: CoarseSpace,
        mass: sparse.csr_array,
        contrast: Numbers,
        deflation: Floats,
    ) -> "Preconditioner":
        """For M − diag(contrast) Dᵀ + deflation, on the first functions or all."""
        own = slice(0, np.searchsorted(coarse.homes, len(contrast)))
        shapes = coarse.shapes[: len(contrast), own]
        restriction = shapes.T.tocsr()
        free = restriction @ deflation
        matrix = -contrast[coarse.homes[own]] * coarse.layer[own, own]
        matrix += (restriction @ mass @ shapes).toarray() + free @ free.T
        unused = np.flatnonzero(matrix.diagonal() == 0)  # a patch with fewer functions than terms
        matrix[unused, unused] = 1
        factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
        areas = mass.sum(axis=1)
        roots = np.sqrt(areas / areas.mean())
        inverse = _inverse_of(mass)
        for each in (inverse, restriction):
            each.data *= roots[each.indices]
        return cls(1 / roots[:, None], inverse, shapes, restriction, factors)

    def __call__(self, residual: Numbers, transposed: bool) -> Numbers:
        smooth, (lu, pivots) = _times(self.restriction, residual), self.factors
        solved = linalg.lu_solve((lu, pivots.copy()), smooth, int(transposed), check_finite=False)
        correction = np.ascontiguousarray(solved - smooth)
        return _times(self.shapes, correction, _times(self.inverse_mass, residual))


def _inverse_of(mass: sparse.csr_array) -> sparse.csr_array:
    """The Chebyshev quadratic in the lumped mass's L⁻¹M, whose spectrum is [¼, 1]: 7% off."""
    lumped = sparse.diags_array(1 / mass.sum(axis=1), format="csr")
    if mass.nnz == mass.shape[0]:
        return lumped
    step = lumped @ mass
    inverse = (2184 * lumped - step @ (3840 * lumped - 2048 * step @ lumped)) / 365
    return inverse.tocsr().astype(np.float32)
