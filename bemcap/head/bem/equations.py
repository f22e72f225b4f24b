"""The double-layer equations of a head's deepest sheets, or of all, solved from the left.

With D the double layer and M the mass matrix, the potentials on the surfaces obey A φ = b, where

    A = diag((ζin + ζout)/2) M − D diag(ζin − ζout) + deflation.

A channel's gain needs Aᵀ, whose solution is the charge that its current leaves on each surface.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.errors import ConvergenceError
from bemcap.geometry.topology import components
from bemcap.head.bem.compression.matrix import CompressedLayer
from bemcap.head.bem.double_layer import DoubleLayer
from bemcap.head.bem.krylov import conjugate_residuals
from bemcap.head.bem.unknowns import Unknowns
from bemcap.kernels.threads import in_parallel, spans
from bemcap.memory import available_memory
from bemcap.progress import task

#: Factorising N unknowns costs as much as iterating on (N / this)² right-hand sides.
_UNKNOWNS_A_SOLVE = 500
#: Up to here a factorisation takes less than setting up the iteration.
ALWAYS_FACTORISE = 2600
#: Past this, single precision and the cube of the size both tell against factors.
_NEVER_FACTORISE = 16_000
#: Right-hand sides iterated together: enough for matrix products to run at full speed.
_BATCH = 128


def on_parts(real_operator: Callable[[Floats], Floats], values: Numbers) -> Numbers:
    """Apply a real operator to complex columns without making it complex."""
    if not np.iscomplexobj(values):
        return real_operator(values)
    parts = real_operator(np.ascontiguousarray(values).view(values.real.dtype))
    return np.ascontiguousarray(parts).view(np.result_type(parts, 1j))


def _deflation(unknowns: Unknowns, sides: Ints, conducts: np.ndarray) -> Floats:
    """(functions, conductors): for each connected conductor, the areas of its insulated boundary.

    A constant potential is free in each, so m mᵀ is added to A for each such column m.
    """
    joins = conducts[sides].all(axis=1)
    conductor = components(len(conducts), *sides[joins].T)
    insulated = conducts[sides].sum(axis=1) == 1
    bounded = conductor[np.where(conducts[sides[:, 0]], sides[:, 0], sides[:, 1])]
    member = unknowns.spread(
        insulated[:, None] & (bounded[:, None] == np.unique(bounded[insulated]))
    )
    areas = unknowns.whole.areas[: len(member), None] * member
    return (areas / np.sqrt(areas.sum(axis=0))).astype(np.float32)


class System:
    """Aᵀ for tissues of some ``admittivity``, up to the last sheet that any current reaches."""

    def __init__(self, layer: DoubleLayer, admittivity: Numbers, tolerance: float) -> None:
        unknowns, zeta = layer.unknowns, np.r_[admittivity, 0]
        self.sheets = sheets = int(np.flatnonzero(zeta[unknowns.sides].any(axis=1))[-1]) + 1
        inside, outside = zeta[unknowns.sides[:sheets]].T
        self._layer, self._tolerance = layer, tolerance
        self._all = slice(0, int(unknowns.starts[sheets]))
        #: (ζin + ζout)/2 of each function. Rows are divided by it, so all are of one size.
        #: Between two insulators it is infinite instead, which leaves no charge there.
        self.mean = unknowns.spread(np.where(inside + outside, (inside + outside) / 2, np.inf))
        contrast = (unknowns.spread(inside - outside) / self.mean)[:, None]
        #: (functions, 1): ζin − ζout over `mean`.
        self.contrast = contrast.astype(np.complex64 if np.iscomplexobj(contrast) else np.float32)
        self._mass = unknowns.whole.mass[self._all, self._all].astype(np.float32)
        self._areas = unknowns.whole.areas[self._all, None].astype(np.float32)
        self._deflation = _deflation(unknowns, unknowns.sides[:sheets], zeta != 0)
        #: Empty until the matrix is factorised. `transposed` shares it.
        self._factors: list[tuple[Numbers, Numbers]] = []
        self._is_transposed = False

    @property
    def transposed(self) -> "System":
        """The same equations from the right, for `apply` and `inverse`: from a source forward."""
        other = copy(self)
        other._is_transposed = not self._is_transposed
        return other

    def solve(self, current: Numbers | float, flux: Numbers | float = 0.0) -> Numbers:
        """The charge that a ``current`` into the sheets and an outward ``flux`` through them leave.

        Both are integrals against each function: A⁻ᵀ (current + diag(Δζ) flux).
        """
        return self.inverse(current / self.mean[:, None] + self.contrast * flux)

    def flux(self, charge: Numbers, span: slice) -> Numbers:
        """Dᵀ charge: the outward flux of a charge on the functions ``span``."""
        return on_parts(
            lambda part: self._layer.transposed_times(part.astype(np.float32), span, self._all),
            charge,
        )

    def potential(self, jump: Numbers, span: slice) -> Numbers:
        """The transpose of `flux`: D jump, against the functions ``span``."""
        return on_parts(
            lambda part: self._layer.times(part.astype(np.float32), span, self._all), jump
        )

    def respond(self, charge: Numbers, span: slice) -> Numbers:
        """The charge that ``charge`` on some sheets induces on all: A⁻ᵀ diag(Δζ) Dᵀ charge."""
        return self.inverse(self.contrast * self.flux(charge, span))

    @property
    def factorised(self) -> bool:
        return bool(self._factors)

    def factorise(self) -> None:
        """Pay once for cheap solves, unless the head is too large for that."""
        count = self._all.stop
        needed = count**2 * (4 + 2 * self.contrast.itemsize)  # with as much again to spare
        if self.factorised or (
            count > ALWAYS_FACTORISE and (count > _NEVER_FACTORISE or needed > available_memory())
        ):
            return
        with task("Factorising the head"):
            matrix: Numbers = self._layer.corner(count).astype(self.contrast.dtype, copy=False)
            matrix *= -self.contrast.T
            mass = self._mass.tocoo()
            matrix[mass.row, mass.col] += mass.data
            for rows in spans(len(matrix), 256):
                if self._deflation[rows].any():
                    matrix[rows] += self._deflation[rows] @ self._deflation.T
            self._factors.append(linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False))

    def inverse(self, right: Numbers) -> Numbers:
        """The solution x of ``apply(x) = right``."""
        count, columns = right.shape
        if count <= ALWAYS_FACTORISE or columns >= (count / _UNKNOWNS_A_SOLVE) ** 2:
            self.factorise()
        if np.iscomplexobj(self.contrast):
            charge = self._solve_single(right.astype(np.complex64)).astype(complex)
        else:
            charge = on_parts(
                lambda part: self._solve_single(part.astype(np.float32)).astype(float), right
            )
        if not np.isfinite(charge).all():
            raise ConvergenceError(
                "The head's equations are singular. Look for surfaces that touch, with `bemcap"
                " check`, and for conductivities that differ by over a millionfold."
            )
        return charge

    def _solve_single(self, right: Numbers) -> Numbers:
        if self._factors:
            (lu, pivots), trans = self._factors[0], int(self._is_transposed)

            def substitute(some: slice) -> Numbers:  # SciPy shifts the pivots in place meanwhile
                return linalg.lu_solve(
                    (lu, pivots.copy()), right[:, some], trans, check_finite=False
                )

            return np.hstack(in_parallel(substitute, spans(right.shape[1], 2 * _BATCH)))
        batches, solution = spans(right.shape[1], _BATCH), np.empty_like(right)
        with task("Solving the head", len(batches)) as advance:
            for batch in batches:
                solution[:, batch] = conjugate_residuals(
                    self.apply, self._precondition, right[:, batch], self._tolerance
                )
                advance(1)
        return solution

    def apply(self, charge: Numbers) -> Numbers:
        """(M − diag(`contrast`) Dᵀ + deflation) charge: Aᵀ with its rows divided by `mean`."""
        if self._is_transposed:
            field = self.potential(-self.contrast * charge, self._all)
        else:
            field = -self.contrast * self.flux(charge, self._all)
        field += self._mass @ charge
        field += self._deflation @ (self._deflation.T @ charge)
        return field

    def _precondition(self, residual: Numbers) -> Numbers:
        """M⁻¹, which is right for fine detail, corrected on the coarse space.

        A thin skull makes A nearly singular for smooth charges alone, and those the coarse problem
        solves exactly.
        """
        shapes, factors = self._coarse
        smooth = shapes.T @ residual
        trans = int(self._is_transposed)
        correction = linalg.lu_solve(factors, smooth, trans, check_finite=False) - smooth
        return self._inverse_mass @ residual + shapes @ correction

    @cached_property
    def _inverse_mass(self) -> sparse.csr_array:
        """The Chebyshev quadratic in the lumped mass's L⁻¹M, whose spectrum is [¼, 1]: 7% off."""
        lumped = sparse.diags_array(1 / self._areas[:, 0])
        if self._mass.nnz == len(self._areas):
            return lumped.tocsr()
        step = lumped @ self._mass
        inverse = (2184 * lumped - step @ (3840 * lumped - 2048 * step @ lumped)) / 365
        return inverse.tocsr().astype(np.float32)

    @cached_property
    def _coarse(self) -> tuple[sparse.csr_array, tuple[Numbers, Numbers]]:
        """The coarse space P, on which the lumped mass is one, and the factors of Pᵀ Aᵀ P."""
        assert isinstance(self._layer, CompressedLayer)  # a dense one is factorised
        coarse, layer = self._layer.coarse
        own = slice(0, np.searchsorted(coarse.homes, self._all.stop))
        shapes = coarse.shapes[self._all, own]
        deflation = shapes.T @ self._deflation
        matrix = -self.contrast[coarse.homes[own]] * layer[own, own].T
        matrix += (shapes.T @ self._mass @ shapes).toarray() + deflation @ deflation.T
        unused = np.flatnonzero(matrix.diagonal() == 0)  # a leaf with fewer functions than terms
        matrix[unused, unused] = 1
        return shapes, linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
