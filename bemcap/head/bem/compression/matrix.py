"""The double layer as a hierarchical matrix, whose memory grows as N log N."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints
from bemcap.head.bem.compression.block_column import Panel, far_panel
from bemcap.head.bem.compression.coarse_space import CoarseSpace, coarse_space
from bemcap.head.bem.compression.partition import partition
from bemcap.head.bem.near_corrections import constant_remainder, near_field
from bemcap.head.bem.unknowns import Unknowns
from bemcap.kernels.bem.low_rank import expand_panel
from bemcap.kernels.threads import in_parallel, spans
from bemcap.progress import task

#: Panels in one task.
_PANELS = 24
#: A block's error in the L² operator norm, over the tolerance. A row meets some hundreds of
#: blocks, and a skull magnifies their errors about eighty times.
_BLOCK_SHARE = 0.01
#: Below this a block's error would be the rounding of single precision.
_LEAST_ERROR = 1e-7


@dataclass(frozen=True, eq=False)
class CompressedLayer:
    """A `DoubleLayer` for large heads."""

    unknowns: Unknowns
    panels: list[Panel]
    #: The transposed remainders, and what no panel holds of the near field.
    corrections: sparse.csr_array

    @classmethod
    def assemble(cls, unknowns: Unknowns, tolerance: float) -> "CompressedLayer":
        blocks = partition(unknowns)
        groups = np.split(blocks, 1 + np.flatnonzero(np.diff(blocks[:, :2], axis=0).any(axis=1)))
        error = max(_BLOCK_SHARE * tolerance, _LEAST_ERROR)
        with task("Assembling the head", len(groups)) as advance:
            near, _ = near_field(unknowns.whole), unknowns.clouds  # once, before the threads ask

            def fill(group: Ints) -> Panel:
                panel = far_panel(unknowns, group, error)
                panel.absorb(near)
                return panel

            panels = in_parallel(fill, groups, advance)
            near.eliminate_zeros()
            sums = in_parallel(
                lambda sheet: _row_sums(panels, near, unknowns.span(sheet)),
                range(len(unknowns.sheets)),
            )
            return cls(unknowns, panels, near + constant_remainder(unknowns, np.column_stack(sums)))

    def transposed_times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        values, panels = np.ascontiguousarray(values), self._panels(sources.stop)

        def multiply(some: slice) -> list[Floats]:
            return [panel.transposed_times(values, tests.start) for panel in panels[some]]

        products = in_parallel(multiply, spans(len(panels), _PANELS))
        out = self.corrections[sources, tests] @ values
        for panel, product in zip(panels, chain.from_iterable(products), strict=True):
            out[panel.sources] += product
        return out

    def times(self, values: Floats, tests: slice, sources: slice) -> Floats:
        out = np.ascontiguousarray((self.corrections[sources].T @ values).T)
        for panel in self._panels(sources.stop):
            for column, into in zip(values[panel.sources].T, out, strict=True):
                expand_panel(panel.blocks, panel.leaves, panel.u, panel.v @ column, into)
        return out.T[tests]

    def corner(self, count: int) -> Floats:
        out = np.empty((count, count), np.float32)
        in_parallel(lambda panel: panel.write(out), self._panels(count))
        entries = self.corrections[:count, :count].tocoo()
        out[entries.col, entries.row] += entries.data
        return out

    @cached_property
    def coarse(self) -> tuple[CoarseSpace, Floats]:
        """The coarse space P, and Pᵀ D P."""
        space = coarse_space(self.unknowns)
        projected = (space.shapes.T @ self.corrections @ space.shapes).T.toarray()
        by_term = space.values.T.copy()
        parts = in_parallel(lambda panel: panel.projected(by_term), self.panels)
        for panel, part in zip(self.panels, parts, strict=True):
            first = np.searchsorted(space.homes, panel.sources.start)
            projected[:, first : first + part.shape[1]] += part
        return space, projected

    def _panels(self, count: int) -> list[Panel]:
        """The panels of the first ``count`` source functions."""
        return [panel for panel in self.panels if panel.sources.start < count]


def _row_sums(panels: list[Panel], near: sparse.csr_array, sheet: slice) -> Floats:
    """D times one on a sheet."""
    sums = np.ones(sheet.stop - sheet.start) @ near[sheet]
    for panel in panels:
        if sheet.start <= panel.sources.start < sheet.stop:
            panel.add_row_sums(sums)
    return sums
