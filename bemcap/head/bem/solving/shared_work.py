"""What all conductivities and frequencies of one meshed head have in common."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.charge_gain import POINTS_A_PASS, DensityGain, single_layer
from bemcap.head.bem.double_layer import DoubleLayer
from bemcap.head.bem.equations import ALWAYS_FACTORISE, System, on_parts
from bemcap.head.bem.injection import Injection
from bemcap.head.bem.scalp_interpolation import reading_matrix
from bemcap.head.bem.solving.reduced_basis import MOST_VECTORS, ReducedBasis, coupled
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.kernels.bem.single_layer import POTENTIAL
from bemcap.kernels.threads import in_parallel, spans
from bemcap.memory import available_memory
from bemcap.recent import Recent, digest

#: The bytes that the reduced bases may take, and the share of the free memory. Other results take
#: a quarter as much.
_MOST_BYTES, _SHARE = 1e9, 0.2
#: A basis with room for fewer vectors would never be complete.
_FEWEST_VECTORS = 6
#: Entries of a block of single layers, which bounds the memory.
_BLOCK = 2**23


class SharedWork:
    """Retuned solvers share one. Whatever it keeps, it can also do without."""

    def __init__(self, layer: DoubleLayer, tolerance: float) -> None:
        self.layer, self.unknowns, self.tolerance = layer, layer.unknowns, tolerance
        size = min(_MOST_BYTES, _SHARE * available_memory())
        self.recent, self._bases = Recent(256, size / 4), Recent(48, size)
        #: The whole head's, and those of the tissues inside and outside the skull.
        self._systems = Recent(3)
        self.inner: Callable[[int], Basis] = cache(self.unknowns.inner)

    def system(self, admittivity: Numbers) -> System:
        """A change of the skull leaves the equations of the tissues inside it as they were."""
        made = partial(System, self.layer, admittivity, self.tolerance)
        return self._systems(digest(admittivity), made)

    def inverse(self, system: System, right: Numbers, kind: Hashable) -> Numbers:
        """``system.inverse(right)``, helped by earlier solves of this ``kind``.

        A wrong kind costs time, and no accuracy.
        """
        with self._basis(system, right, kind, forward=False) as basis:
            return basis.solve(system, right, self.tolerance) if basis else system.inverse(right)

    def forward(self, system: System, right: Numbers, kind: Hashable) -> tuple[Numbers, Numbers]:
        """The same for the transposed equations, and the solution's `coupled` potential."""
        with self._basis(system, right, kind, forward=True) as basis:
            if not basis:
                solution = system.transposed.inverse(right)
                return solution, coupled(system, solution)
            solution = basis.solve(system, right, self.tolerance)
            return solution, basis.coupled(system, solution)

    @contextmanager
    def _basis(
        self, system: System, right: Numbers, kind: Hashable, forward: bool
    ) -> Iterator[ReducedBasis | None]:
        """None where the equations are factorised, or a basis would not fit."""
        # Half of the room, since the basis of the tissues inside the skull is used in turn.
        each = 4 * right.size * (2 + (system.sheets if forward else 1))
        most = min(int(self._bases.size / 2 / each), MOST_VECTORS)
        if len(self.unknowns.whole) <= ALWAYS_FACTORISE or most < _FEWEST_VECTORS:
            yield None
            return
        key, starts = (kind, right.shape, forward), self.unknowns.starts[: system.sheets + 1]
        basis = self._bases.take(key) or ReducedBasis(starts, right.shape[1], forward, most)
        yield basis
        self._bases.keep(key, basis)

    def reading(self, weights: ScalpWeights) -> sparse.csr_array:
        """The `reading_matrix` of the scalp."""
        made = partial(reading_matrix, self.unknowns.scalp, weights)
        return self.recent(("reading", weights.patterns_digest), made)

    def scalp_flux(self, system: System, direct: Numbers) -> Numbers:
        """The flux of a charge on the scalp, which is the same under any skull."""
        single = direct.astype(np.complex64 if np.iscomplexobj(direct) else np.float32)
        made = partial(system.flux, single, self.unknowns.scalp_span)
        return self.recent(("flux", system.sheets, digest(single)), made)

    def point_flux(self, injection: Injection, sheets: int) -> Numbers:
        """`Injection.flux` through the deepest ``sheets``."""
        monopoles = injection.monopoles
        key = digest(injection.seen_at, injection.homes, monopoles.strengths, monopoles.mixing)
        return self.recent(("points", sheets, key), partial(injection.flux, self.inner(sheets)))

    @cached_property
    def scalp_mean(self) -> Floats:
        """The mean over the scalp of each function's single layer."""
        scalp, whole = self.unknowns.scalp, self.unknowns.whole
        # By symmetry, the potential of an even charge on the scalp against each function.
        even = DensityGain(scalp, np.full((1, len(scalp)), 1 / scalp.areas.sum()))
        return whole.mass @ even.field(whole.nodes, POTENTIAL)[0, :, 0]

    def potentials(self, weights: ScalpWeights, charge: Numbers) -> Numbers:
        """(channels, charges): what each channel reads of each charge's potential."""
        blocks = self._blocks(weights)
        return weights.mix(np.vstack([real_times(made(), charge) for _, made in blocks]))

    def against_functions(self, currents: ScalpWeights) -> Numbers:
        """(functions, channels): the transpose of `potentials`."""
        mixing, blocks = currents.mixing_matrix.T, self._blocks(currents)
        return sum((real_times(made().T, mixing[rows]) for rows, made in blocks), np.zeros(()))

    def _blocks(self, weights: ScalpWeights) -> list[tuple[slice, Callable[[], Floats]]]:
        """Runs of patterns, each with the way to its single layers."""

        def layers(rows: slice) -> Floats:
            return self._single_layers(weights.points, weights.patterns[rows])

        key = "layers", weights.patterns_digest
        runs = spans(weights.patterns.shape[0], max(_BLOCK // len(self.unknowns.whole), 1))
        return [(r, partial(self.recent, (key, r.start), partial(layers, r))) for r in runs]

    def _single_layers(self, points: Floats, patterns: sparse.csr_array) -> Floats:
        """(patterns, functions): what each pattern reads of each function's single layer."""
        basis, used = self.unknowns.whole, np.unique(patterns.indices)
        columns, out = patterns.tocsc(), np.zeros((patterns.shape[0], len(basis)))

        def read(some: slice) -> tuple[Ints, Floats]:
            block = columns[:, used[some]]
            rows = np.unique(block.indices)
            layers = single_layer(basis, points[used[some]], POTENTIAL)[:, 0]
            return rows, block[rows].toarray() @ layers.T

        passes = spans(len(used), 4 * POINTS_A_PASS)
        for some in spans(len(passes), 32):
            for rows, values in in_parallel(read, passes[some]):
                out[rows] += values / (4 * np.pi)
        return out


def real_times(matrix: Floats, columns: Numbers) -> Numbers:
    """A product that does not make the large matrix complex."""
    return on_parts(matrix.__matmul__, columns)
