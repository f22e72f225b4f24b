"""Point currents in a meshed head: the tissues round them, and their flux through the sheets."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bemcap.arrays import Floats, Ints, Numbers
from bemcap.errors import InputError
from bemcap.formatting import format_vector
from bemcap.geometry.tissues import flatness
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.unknowns import Unknowns
from bemcap.head.monopoles import Monopoles
from bemcap.head.solver_protocol import ScalpWeights
from bemcap.kernels.bem.point_flux import add_point_flux
from bemcap.kernels.threads import in_parallel, spans

_OFF_THE_EDGES = 1e-4


class Injection(NamedTuple):
    """Point currents in a meshed head."""

    monopoles: Monopoles
    #: Where the sheets see each point: at its foot, if it lies on one.
    seen_at: Floats
    #: The face of the whole basis that each lies on, or −1.
    homes: Ints
    #: (points, 2): the tissues on either side of each; the same one twice if it lies within it.
    sides: Ints

    @classmethod
    def of(cls, weights: ScalpWeights, unknowns: Unknowns, admittivity: Numbers) -> "Injection":
        """A point on a sheet, to within the mesh's own flatness, sees the mean of both sides."""
        mesh, points, scalp = unknowns.whole.mesh, weights.points, unknowns.scalp.mesh
        implanted = weights.is_implanted[weights.owner]
        foot, outer = mesh.nearest(points), scalp.nearest(points)
        faces = np.where(implanted, foot.faces, outer.faces + len(mesh.faces) - len(scalp.faces))
        feet = np.where(implanted[:, None], foot.points, outer.points)
        is_on = ~implanted | (np.abs(foot.distance) <= np.abs(flatness(mesh))[faces])
        counts = [len(sheet.mesh.faces) for sheet in unknowns.sheets]
        sides = np.repeat(unknowns.sides, counts, axis=0)[faces]
        sides[~is_on] = unknowns.tissues.tissue_at(points[~is_on])[:, None]
        around = np.r_[admittivity, 0][sides].mean(axis=1)
        if not around.all():
            raise InputError(
                f"The electrode at {format_vector(points[np.argmin(around != 0)])} touches no"
                " tissue that conducts. Move it, or give that tissue a conductivity."
            )
        strengths = weights.patterns @ sparse.diags_array(1 / around)
        # Off the edges and corners, a point sees exactly half of space on either side.
        feet += _OFF_THE_EDGES * (mesh.centroids[faces] - feet)
        return cls(
            Monopoles(points, strengths.tocsr(), weights.mixing_matrix),
            np.where(is_on[:, None], feet, points),
            np.where(is_on, faces, -1),
            sides,
        )

    def within(self, tissues: tuple[int, ...]) -> "Injection | None":
        """Its points in these tissues or on their boundary, if there are any."""
        every, points = self.monopoles, np.isin(self.sides, tissues).sum(axis=1) > 0
        if points.all() or not points.any():
            return self if points.any() else None
        kept = Monopoles(every.points[points], every.strengths[:, points], every.mixing)
        return Injection(kept, self.seen_at[points], self.homes[points], self.sides[points])

    def flux(self, basis: Basis) -> Numbers:
        """(functions, channels): the outward flux through the deepest sheets, or all."""
        columns, mesh = self.monopoles.strengths.tocsc(), basis.mesh
        out = np.zeros((columns.shape[0], len(basis)), columns.dtype)

        def of_points(some: slice) -> tuple[Ints, Numbers]:
            homes, block = self.homes[some].copy(), columns[:, some]
            each = np.zeros((len(basis), len(homes)))
            add_point_flux(mesh.corners, basis.functions, self.seen_at[some].T.copy(), homes, each)
            rows = np.unique(block.indices)
            return rows, block[rows].toarray() @ each.T

        passes = spans(len(self.homes), 64)
        for some in spans(len(passes), 32):
            for rows, values in in_parallel(of_points, passes[some]):
                out[rows] += values
        return (self.monopoles.mixing @ out).T
