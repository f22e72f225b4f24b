"""The gain of a smooth head for sources close under the brain's surface.

From within an edge length, a source sees the facets of the mesh and the kinks of a linear charge.
A smooth head has neither. So for such sources the brain's surface is halved once more, and carries
the smooth charge that has the solved one's integral against every hat.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bemcap.arrays import Floats, Numbers
from bemcap.geometry.smooth_surfaces import restraddled
from bemcap.geometry.topology import pieces, selected
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.charge_gain import DensityGain
from bemcap.head.bem.equations import on_parts
from bemcap.head.model import Head

#: In radii of the nearest face: the finer mesh counts fully within the first, not past the second.
_FINE_WITHIN, _COARSE_BEYOND = 0.8, 1.4


class _Refinement:
    """The first surface of a basis, the same with half the edge length, and the way between."""

    def __init__(self, basis: Basis) -> None:
        piece = pieces(basis.mesh)
        self.coarse = Basis(selected(basis.mesh, piece == piece[0]), linear=True)
        self.fine = Basis(restraddled(self.coarse.mesh), linear=True)
        own = np.arange(len(self.coarse))
        parents = np.vstack([np.column_stack([own, own]), self.coarse.mesh.edges]).ravel()
        hats = sparse.csr_array(
            (np.full(len(parents), 0.5), (np.arange(len(parents)) // 2, parents))
        )
        # Loop's subdivision, whose limit is a quartic spline, written as an average of the hats.
        average = sparse.diags_array(1 / self.fine.areas) @ self.fine.mass
        self._splines = 1.5 * average @ hats - 0.5 * hats
        matching = hats.T.tocsr() @ self.fine.mass @ self._splines
        self._matching = splu(matching.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def carried(self, density: Floats) -> Floats:
        """From (coarse functions, channels) to (fine functions, channels)."""
        return self._splines @ self._matching.solve(self.coarse.mass @ density)

    def carried_back(self, terms: Floats) -> Floats:
        """The transpose of `carried`."""
        return self.coarse.mass @ self._matching.solve(self._splines.T @ terms, "T")


_refinement = lru_cache(maxsize=2)(_Refinement)


@dataclass(frozen=True, eq=False)
class SmoothGain(DensityGain):
    """A linear charge on meshes that straddle smooth surfaces, the brain's first."""

    @cached_property
    def _brain(self) -> tuple[DensityGain, DensityGain]:
        """The gain of the charge on the brain's surface alone, as solved and refined."""
        refinement = _refinement(self.basis)
        solved = self.density[:, : len(refinement.coarse)]
        carried = on_parts(refinement.carried, solved.T).T.copy()
        return DensityGain(refinement.coarse, solved), DensityGain(refinement.fine, carried)

    def field(self, sources: Floats, components: int) -> Numbers:
        out, shares = super().field(sources, components), self._fine_shares(sources)
        if (close := shares > 0).any():
            solved, refined = (gain.field(sources[close], components) for gain in self._brain)
            out[:, close] += shares[close, None] * (refined - solved)
        return out

    def terms(self, source: Floats) -> Floats:
        terms = super().terms(source)
        if share := self._fine_shares(source[None])[0]:
            finer = _refinement(self.basis)
            solved, refined = (
                DensityGain(basis, self.density[:0]).terms(source)
                for basis in (finer.coarse, finer.fine)
            )
            terms[: len(solved)] += share * (finer.carried_back(refined) - solved)
        return terms

    def _fine_shares(self, sources: Floats) -> Floats:
        mesh = self.basis.mesh
        foot = mesh.nearest(sources)
        size = np.einsum("sk,sk->s", foot.barycentric, self._sizes[mesh.faces[foot.faces]])
        inward = (_COARSE_BEYOND - abs(foot.distance) / size) / (_COARSE_BEYOND - _FINE_WITHIN)
        step = inward.clip(0, 1)
        return step * step * (3 - 2 * step)

    @cached_property
    def _sizes(self) -> Floats:
        """The radius of the faces round each vertex, were they six and equilateral."""
        return np.sqrt(2 * self.basis.areas / np.sqrt(3) / 3)


def gain_of(head: Head, basis: Basis, density: Numbers) -> DensityGain:
    """The gain of a charge (channels, functions) solved on a head's innermost surfaces."""
    return (SmoothGain if head.smooth and basis.linear else DensityGain)(basis, density)
