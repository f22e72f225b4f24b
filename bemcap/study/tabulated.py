"""A mesh solver for many sets of electrodes on one head.

Whatever an electrode reads is a combination of a few of the scalp's basis functions. So the head's
response to each function is solved once, and a further set of electrodes costs a sparse product.
"""

from dataclasses import dataclass, fields
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from bemcap.arrays import Numbers, available_memory
from bemcap.head.boundary import BoundarySolver
from bemcap.head.interface import HeadSolver, ScalpWeights
from bemcap.head.reading import reading_matrix
from bemcap.head.system import System
from bemcap.head.unknowns import Unknowns
from bemcap.kernels.threads import spans
from bemcap.progress import task

#: Neighbouring functions that are solved together. With whole blocks, a function's digits do not
#: depend on which electrodes asked for it first.
_BLOCK = 32
#: Blocks in one solve: enough for the factors to be read at full speed.
_BLOCKS_A_SOLVE = 16
#: A larger head is not factorised, and iterating for each function would take too long.
_MOST_UNKNOWNS = 16_000


class _Table:
    """The charge that each function of the scalp induces on all surfaces, filled in as needed."""

    def __init__(self, system: System, unknowns: Unknowns) -> None:
        self._scalp, count = unknowns.span(-1), len(unknowns.shells[-1])
        order = KDTree(unknowns.shells[-1].nodes, leafsize=4).indices
        self._blocks = np.resize(order, (-(-count // _BLOCK), _BLOCK))
        self._block_of = np.argsort(order) // _BLOCK
        self._solved = np.zeros(len(self._blocks), bool)
        #: Of a charge of one everywhere.
        self.uniform = system.respond(np.ones((count, 1)), self._scalp)
        single = np.complex64 if np.iscomplexobj(self.uniform) else np.float32
        self._rows: Numbers = np.zeros((count, len(self.uniform)), single)

    def induced(self, system: System, charges: sparse.csr_array) -> Numbers:
        """(charges, all functions), for real charges (charges, the scalp's functions)."""
        wanted = np.unique(self._block_of[charges.indices])
        missing = wanted[~self._solved[wanted]]
        if len(missing):
            with task("Solving the scalp's response", len(missing)) as advance:
                for some in spans(len(missing), _BLOCKS_A_SOLVE):
                    self._solve(system, missing[some])
                    advance(len(missing[some]))
        return charges.astype(np.float32) @ self._rows

    def _solve(self, system: System, blocks: Numbers) -> None:
        functions = self._blocks[blocks].ravel()
        each = np.equal.outer(np.arange(len(self._rows)), functions).astype(np.float32)
        self._rows[functions] = system.respond(each, self._scalp).T
        self._solved[blocks] = True


_tables: WeakKeyDictionary[System, _Table] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class _TabulatedSolver(BoundarySolver):
    def _charges(self, weights: ScalpWeights) -> tuple[Numbers, Numbers]:
        unknowns, zeta = self.assembled().unknowns, self._admittivity
        scalp, system = unknowns.shells[-1], self._system(len(zeta))
        if system not in _tables:
            _tables[system] = _Table(system, unknowns)
        table, reading = _tables[system], reading_matrix(scalp, weights)
        returning = weights.totals / scalp.areas.sum()
        direct = weights.mix(reading.toarray()).T - returning
        induced = weights.mix(table.induced(system, reading)).T - table.uniform * returning
        return 2 / zeta[-1] * direct, 2 / zeta[-1] * induced


def tabulated(solver: HeadSolver) -> HeadSolver:
    """``solver``, made ready for any number of solves that all take the same route."""
    solver.factorise()
    if not isinstance(solver, BoundarySolver):
        return solver
    unknowns = solver.assembled().unknowns
    count, functions = len(unknowns.whole), len(unknowns.shells[-1])
    if count > _MOST_UNKNOWNS or 16 * count * functions > available_memory():
        return solver
    quick = _TabulatedSolver(*(getattr(solver, field.name) for field in fields(solver)))
    vars(quick).update(vars(solver))  # with its factors
    return quick
