"""The unknowns of a head, numbered so that neighbours lie together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bemcap.arrays import Floats, Ints
from bemcap.geometry.cluster_tree import levels_for, run_starts
from bemcap.geometry.surface import join
from bemcap.geometry.tissues import AIR, TissueMesh
from bemcap.head.bem.basis import Basis, grouped
from bemcap.head.bem.deflation import Pieces
from bemcap.kernels.bem.far_field import Cloud
from bemcap.kernels.lanes import WIDTH

#: The most functions in a leaf. Larger leaves share more quadrature points; smaller ones compress.
LEAF_SIZE = 64


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A basis on each sheet, deepest first, each cut into 2**level leaves.

    The equations need no continuity, and the charge has none across a junction. So sheets that
    meet do not share their functions.
    """

    sheets: tuple[Basis, ...]
    levels: tuple[int, ...]
    #: (sheets, 2): the tissues inside and outside each.
    sides: Ints
    tissues: TissueMesh

    @classmethod
    def on(cls, tissues: TissueMesh, linear: bool) -> "Unknowns":
        bases = [Basis(sheet.surface, linear) for sheet in tissues.sheets]
        levels = tuple(levels_for(len(basis), LEAF_SIZE) for basis in bases)
        clustered = tuple(b.clustered(n) for b, n in zip(bases, levels, strict=True))
        return cls(clustered, levels, np.array([each[1:] for each in tissues.sheets]), tissues)

    def inner(self, count: int) -> Basis:
        """One basis over the ``count`` deepest sheets."""
        return _joined(self.sheets[:count])

    @cached_property
    def scalp(self) -> Basis:
        """One basis over the sheets that face the air."""
        return _joined(self.sheets[-np.sum(self.sides[:, 1] == AIR) :])

    @property
    def scalp_span(self) -> slice:
        return slice(len(self.whole) - len(self.scalp), len(self.whole))

    @cached_property
    def whole(self) -> Basis:
        return self.inner(len(self.sheets))

    @cached_property
    def starts(self) -> Ints:
        """The first function of each sheet, and the total."""
        return np.cumsum([0, *map(len, self.sheets)])

    def span(self, sheet: int) -> slice:
        return slice(int(self.starts[sheet]), int(self.starts[sheet + 1]))

    def spread(self, per_sheet: np.ndarray) -> np.ndarray:
        """A value for each function of the first sheets, from one for each of them."""
        return np.repeat(per_sheet, np.diff(self.starts)[: len(per_sheet)], axis=0)

    @cached_property
    def leaves(self) -> Ints:
        """The first function of each leaf, and the total."""
        pieces = zip(self.starts, self.sheets, self.levels, strict=False)
        firsts = [start + run_starts(len(sheet), level)[:-1] for start, sheet, level in pieces]
        return np.concatenate([*firsts, self.starts[-1:]])

    @cached_property
    def leaf_of(self) -> Ints:
        return np.repeat(np.arange(len(self.leaves) - 1), np.diff(self.leaves))

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces.of(self.whole)

    @cached_property
    def areas_before(self) -> Floats:
        """The summed area of the functions before each, and of all."""
        return np.r_[0, np.cumsum(self.whole.areas)]

    @cached_property
    def clouds(self) -> tuple[Cloud, Cloud]:
        """The far field's test points and source points."""
        basis = self.whole
        # Centred, since single precision has no digits to spare for an offset.
        centre = basis.nodes.mean(axis=0)
        midpoints, soft = (
            np.repeat(basis.edge_table[:, :3] - centre, 2, axis=0),
            basis.edge_table[:, 3],
        )
        normals = basis.edge_shares(basis.mesh.vector_areas).reshape(-1, 3) / (4 * np.pi)
        table = np.column_stack([midpoints, normals, np.repeat(soft, 2)])
        functions, sides = basis.edge_functions.ravel(), np.arange(len(table))
        if not basis.linear:
            each = np.arange(len(basis))
            test = self._cloud(np.column_stack([basis.nodes - centre, basis.areas]), each, each)
            return test, self._cloud(table, functions, sides)
        # An edge's two hats weight its midpoint alike, so one point serves both.
        weights = basis.edge_shares(basis.mesh.areas).ravel()
        source = self._cloud(table, functions, sides // 2)
        return self._cloud(np.column_stack([midpoints, weights]), functions, sides // 2), source

    def _cloud(self, table: Floats, functions: Ints, identity: Ints) -> Cloud:
        """Rows of ``table`` belong to ``functions``; a leaf merges those of one identity."""
        keys = self.leaf_of[functions] * len(table) + identity
        distinct, kept, point = np.unique(keys, return_index=True, return_inverse=True)
        leaf_points = np.searchsorted(distinct, np.arange(len(self.leaves)) * len(table))
        starts, members = grouped(functions, len(self.leaf_of))
        columns = np.pad(table[kept].T, ((0, 0), (0, WIDTH)), mode="edge")
        columns = np.ascontiguousarray(columns, np.float32)
        return Cloud(columns, starts, point[members], self.leaves, leaf_points)


def _joined(bases: tuple[Basis, ...]) -> Basis:
    return Basis(join([each.mesh for each in bases]), bases[0].linear) if bases[1:] else bases[0]
