"""The coarse scan that gives a search its starting points."""

from dataclasses import dataclass
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Bools, Floats, Ints, Numbers
from bemcap.errors import InputError
from bemcap.formatting import format_length
from bemcap.forward.leadfield import LeadField
from bemcap.geometry.source_grid import grid_inside
from bemcap.head.model import source_region_of
from bemcap.head.solver_protocol import Gain
from bemcap.inverse.data.whitening import Whitener
from bemcap.inverse.search.least_squares import regularised
from bemcap.inverse.search.minima import Minima
from bemcap.inverse.search.region import Region
from bemcap.inverse.search.tissue_nodes import contact_nodes, tissue_nodes
from bemcap.recent import digest, kept_with

#: Grid steps along the side of a cube with the region's volume: about 600 nodes, 16 mm apart.
_STEPS = 8.0
#: A peak is a node that beats this many of its nearest neighbours.
_NEIGHBOURS = 6

#: The gain at the nodes, for as long as their field lives, in the last region that was used.
_gains: WeakKeyDictionary[Gain, tuple[tuple[str, float], "Grid", Numbers]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Grid:
    """The outermost nodes are moved on to the boundary, where fits of noisy data often end."""

    points: Floats
    #: The tissue of each. A local fit stays in one, so each has peaks of its own.
    tissues: Ints

    @classmethod
    def filling(cls, region: Region, contacts: Floats) -> "Grid":
        head, outline = region.head, region.head.surfaces[0].vertices
        spacing = max(region.size - 3 * region.margin, region.size / 3) / _STEPS
        try:
            nodes = grid_inside(head.depth, outline, spacing, region.margin - 0.6 * spacing)
        except InputError:
            nodes = outline[:1]
        if region.is_divided:
            nodes = np.vstack([nodes, tissue_nodes(region)])
        if len(contacts):
            nodes = np.vstack([nodes, contact_nodes(contacts)])
        placed = region.place(nodes)
        if (placed.room >= 0).sum() <= _NEIGHBOURS:
            raise InputError(
                f"A margin of {format_length(region.margin)} leaves no room in the brain. Give a"
                " smaller one; a bare number is in metres."
            )
        points = placed.points[placed.room >= 0]
        if not region.is_divided:
            return cls(points, np.zeros(len(points), int))
        return cls(points, source_region_of(head).tissue_at(points))

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.points)

    @cached_property
    def neighbours(self) -> Ints:
        """Within each node's own tissue, if that has enough."""
        apart = np.column_stack([self.points, np.ptp(self.points) * self.tissues])
        tree = KDTree(apart) if self.tissues.any() else self.tree
        return tree.query(tree.data, _NEIGHBOURS + 1)[1][:, 1:]

    @cached_property
    def scattered(self) -> Ints:
        """Some nodes, each as far as can be from those before it."""
        chosen = [int(self.points[:, 2].argmax())]
        gap = np.full(len(self.points), np.inf)
        while len(chosen) < 64:
            gap = np.minimum(gap, np.linalg.norm(self.points - self.points[chosen[-1]], axis=1))
            chosen.append(int(gap.argmax()))
        return np.array(chosen)


@dataclass(frozen=True, eq=False)
class Scan:
    grid: Grid
    #: (nodes, 3, components): orthonormal rows that span what a dipole at each node can explain.
    bases: Floats

    @classmethod
    def of(cls, field: LeadField, whitener: Whitener, region: Region) -> "Scan":
        key = region.head.source_region, region.margin
        if field.raw not in _gains or _gains[field.raw][0] != key:
            contacts = field.inputs.positions[field.inputs.implanted]
            # The nodes depend only on which tissues conduct, and which of them alike.
            values = np.r_[region.head.conductivity, 0]
            shared = "scan", key, digest(values == values[:, None], contacts)
            grid = kept_with(region.head.geometry)(shared, partial(Grid.filling, region, contacts))
            _gains[field.raw] = key, grid, field.raw.at(grid.points)
        _, grid, raw = _gains[field.raw]
        gain = whitener(raw.reshape(len(raw), -1)).reshape(-1, len(grid.points), 3)
        return cls(grid, orthonormal(gain.transpose(1, 2, 0)))

    def peaks(self, data: Floats, count: int) -> tuple[Ints, Bools]:
        """For each problem, the best ``count`` peaks of each tissue, and which deserve a start.

        ``data`` is (problems, components, samples).
        """
        explained = (self._along(data) ** 2).sum(axis=(2, 3))
        is_peak = explained >= explained[:, self.grid.neighbours].max(axis=2)
        score = np.where(is_peak, explained, -1)
        own = (np.flatnonzero(self.grid.tissues == each) for each in np.unique(self.grid.tissues))
        best = np.hstack(
            [nodes[np.argsort(-score[:, nodes], axis=1, kind="stable")[:, :count]] for nodes in own]
        )
        ranked = np.take_along_axis(score, best, 1)
        return best, ranked >= 0.7 * ranked.max(axis=1, keepdims=True)

    def ranked(self, data: Floats) -> Minima:
        """For each problem, every node with its misfit."""
        misfits = unexplained(self.bases, data)
        order = np.argsort(misfits, axis=1)
        return Minima(self.grid.points[order, None], np.take_along_axis(misfits, order, 1))

    def partners(self, data: Floats, held: Floats) -> Floats:
        """For each problem, the node that adds most to dipoles with the gain ``held``.

        ``held`` is (problems, components, 3k).
        """
        known = orthonormal(held.mT).mT
        overlap, along = self._along(known), self._along(data - known @ (known.mT @ data))
        # The small shift keeps a node from being its own partner.
        left = (1 + 1e-6) * np.eye(3) - overlap @ overlap.mT
        explained = (along * np.linalg.solve(left, along)).sum(axis=(2, 3))
        return self.grid.points[explained.argmax(axis=1)]

    def _along(self, vectors: Floats) -> Floats:
        """(problems, nodes, 3, columns): the coordinates of (problems, components, columns)."""
        found = np.tensordot(vectors, self.bases, (1, 2))
        return found.transpose(0, 2, 3, 1)


def unexplained(bases: Floats, data: Floats) -> Floats:
    """(problems, nodes): the power of ``data`` that lies outside each node's ``bases``."""
    explained = (np.tensordot(data, bases, (1, 2)) ** 2).sum(axis=(1, 3))
    return (data**2).sum(axis=(1, 2))[:, None] - explained


def orthonormal(rows: Floats) -> Floats:
    """Rows with the same span, for each matrix; a dependent row comes out near zero."""
    return np.linalg.inv(np.linalg.cholesky(regularised(rows @ rows.mT))) @ rows
