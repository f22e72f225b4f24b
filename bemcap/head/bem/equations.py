"""The double-layer equations of a head's deepest sheets, or of all, solved from the left.

With D the double layer and M the mass matrix, the potentials on the surfaces obey A φ = b, where

    A = diag((ζin + ζout)/2) M − D diag(ζin − ζout) + deflation.

A channel's gain needs Aᵀ, whose solution is the charge that its current leaves on each surface.
"""

from collections.abc import Callable
from copy import copy
from functools import cache, partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, sparse

from bemcap.arrays import Floats, Numbers
from bemcap.errors import ConvergenceError
from bemcap.head.bem.compression.coarse_space import CoarseSpace, coarse_space
from bemcap.head.bem.compression.matrix import CompressedLayer
from bemcap.head.bem.dense_matrix import DenseLayer
from bemcap.head.bem.double_layer import DoubleLayer
from bemcap.head.bem.krylov import minimal_residuals
from bemcap.head.bem.preconditioner import Preconditioner
from bemcap.kernels.lanes import aligned_zeros, padded
from bemcap.kernels.products import COLUMNS, add_product, in_columns
from bemcap.kernels.threads import in_parallel, serial_blas, spans
from bemcap.progress import task

#: Up to here a factorisation takes less than setting up the iteration.
ALWAYS_FACTORISE = 2600
#: Real right-hand sides that are solved together: enough for products to run at full speed.
_BATCH = 64
_coarse_spaces: WeakKeyDictionary[DoubleLayer, CoarseSpace] = WeakKeyDictionary()


def on_parts(real_operator: Callable[[Floats], Floats], values: Numbers) -> Numbers:
    """Apply a real operator to complex columns without making it complex."""
    if not np.iscomplexobj(values):
        return real_operator(values)
    parts = real_operator(np.ascontiguousarray(values).view(values.real.dtype))
    return np.ascontiguousarray(parts).view(np.result_type(parts, 1j))


def _preconditioner(layer: DoubleLayer, *equations: Numbers) -> Preconditioner:
    assert isinstance(layer, CompressedLayer)  # a dense one is factorised
    if layer not in _coarse_spaces:
        _coarse_spaces[layer] = coarse_space(layer)
    return Preconditioner.of(_coarse_spaces[layer], *equations)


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
        outward = unknowns.spread((zeta != 0)[unknowns.sides] @ [1, -1])
        self._deflation = unknowns.pieces.deflation(unknowns.whole.areas, outward)[self._all]
        self._deflation_rows = sparse.csr_array(self._deflation)
        #: Empty until the matrix is factorised. `transposed` shares it.
        self._factors: list[tuple[Numbers, Numbers]] = []
        equations = self._mass, self.contrast, self._deflation
        self._preconditioner = cache(partial(_preconditioner, layer, *equations))
        self._is_transposed = False

    @property
    def transposed(self) -> "System":
        """The same equations from the right, for `apply` and `inverse`: from a source forward."""
        other = copy(self)
        other._is_transposed = not self._is_transposed
        return other

    def flux(self, charge: Numbers, span: slice) -> Numbers:
        """Dᵀ charge: the outward flux of a charge on the functions ``span``."""
        return on_parts(
            lambda part: self._layer.transposed_times(
                np.asarray(part, np.float32), span, self._all
            ),
            charge,
        )

    def potential(self, jump: Numbers, span: slice) -> Numbers:
        """The transpose of `flux`: D jump, against the functions ``span``."""
        return on_parts(
            lambda part: self._layer.times(np.asarray(part, np.float32), span, self._all), jump
        )

    def factorise(self) -> None:
        """Pay once for cheap solves. A compressed head's iteration costs no more than those."""
        if self._factors or not isinstance(self._layer, DenseLayer):
            return
        with task("Factorising the head"):
            matrix = -self.contrast * self._layer.transposed[self._all, self._all]
            mass = self._mass.tocoo()
            matrix[mass.row, mass.col] += mass.data
            for rows in spans(len(matrix), 256):
                if self._deflation[rows].any():
                    matrix[rows] += self._deflation[rows] @ self._deflation.T
            self._factors.append(linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False))

    def inverse(self, right: Numbers, tolerance: float | None = None) -> Numbers:
        """The solution x of ``apply(x) = right``, by default to the head's tolerance."""
        self.factorise()
        iterate = partial(self._iterate, tolerance or self._tolerance)
        solve = self._substitute if self._factors else iterate
        charge = solve(right) if np.iscomplexobj(self.contrast) else on_parts(solve, right)
        if not np.isfinite(charge).all():
            raise ConvergenceError(
                "The head's equations are singular. Look for surfaces that touch, with `bemcap"
                " check`, and for conductivities that differ by over a millionfold."
            )
        return charge

    def apply(self, charge: Numbers) -> Numbers:
        """(M − diag(`contrast`) Dᵀ + deflation) charge: Aᵀ with its rows divided by `mean`."""
        is_complex = np.iscomplexobj(charge) or np.iscomplexobj(self.contrast)
        single = np.asarray(charge, np.complex64 if is_complex else np.float32)
        product = partial(in_columns, lambda parts: self._applied(parts.view(single.dtype)))
        return on_parts(product, single)

    def _applied(self, charge: Numbers) -> Floats:
        """The parts of `apply`, for whole tiles of columns in single precision."""
        if self._is_transposed:
            field = self.potential(-self.contrast * charge, self._all)
        else:
            field = self.flux(charge, self._all)
            field *= -self.contrast
        return self._add_local(charge.view(np.float32), field.view(np.float32))

    def local(self, charge: Floats) -> Floats:
        """(M + deflation) charge: the part of `apply` that no contrast changes."""
        return in_columns(lambda own: self._add_local(own, aligned_zeros(*own.shape)), charge)

    def _add_local(self, charge: Floats, out: Floats) -> Floats:
        add_product(self._mass, charge, out)
        add_product(self._deflation_rows, self._deflation.T @ charge, out)
        return out

    def _substitute(self, right: Numbers) -> Numbers:
        (lu, pivots), trans = self._factors[0], int(not self._is_transposed)
        single = right.astype(lu.dtype)

        def substitute(some: slice) -> Numbers:  # SciPy shifts the pivots in place meanwhile
            return linalg.lu_solve((lu, pivots.copy()), single[:, some], trans, check_finite=False)

        parts = in_parallel(substitute, spans(right.shape[1], 4 * _BATCH))
        return np.hstack(parts, dtype=np.result_type(lu, float))

    def _iterate(self, tolerance: float, right: Numbers) -> Numbers:
        kind, count = self.contrast.dtype, right.shape[1]
        each, solution = kind.itemsize // 4, np.empty(right.shape, np.result_type(kind, float))
        firsts = range(0, count, _BATCH // each)

        def apply(charge: Numbers) -> Numbers:
            image = self.apply(charge)
            image *= scales
            return image

        with task("Solving the head", len(firsts)) as advance, serial_blas():
            precondition = partial(self._preconditioner(), transposed=self._is_transposed)
            scales = self._preconditioner().scales
            for first in firsts:
                batch = slice(first, first + firsts.step)
                sizes = np.abs(right[:, batch]).max(axis=0).astype(float).clip(1e-300)
                scaled = aligned_zeros(len(right), padded(each * len(sizes), COLUMNS)).view(kind)
                np.divide(right[:, batch], sizes, scaled[:, : len(sizes)], casting="same_kind")
                scaled *= scales
                solved = minimal_residuals(apply, precondition, scaled, tolerance)
                np.multiply(solved[:, : len(sizes)], sizes, solution[:, batch])
                advance(1)
        return solution
