"""A dipole's potential against each function: the transpose of a charge's gain."""

import numpy as np

from bemcap.arrays import Floats
from bemcap.head.bem import shallow_sources
from bemcap.head.bem.basis import Basis
from bemcap.head.bem.charge_gain import single_layer
from bemcap.head.model import Head
from bemcap.kernels.bem.single_layer import GRADIENT


def dipole_terms(head: Head, basis: Basis, position: Floats, moment: Floats) -> Floats:
    """(functions, 1): what the dipole reads of a unit charge in each, as `gain_of` has it."""

    def plain(functions: Basis) -> Floats:
        return single_layer(functions, position[None], GRADIENT)[..., 0] @ moment / (4 * np.pi)

    terms, gain = plain(basis), shallow_sources.gain_of(head, basis, np.empty((0, len(basis))))
    if isinstance(gain, shallow_sources.SmoothGain):
        foot = basis.mesh.nearest(position[None])
        depth = abs(foot.distance[0]) / (
            foot.barycentric[0] @ gain._sizes[basis.mesh.faces[foot.faces[0]]]
        )
        ends = shallow_sources._FINE_WITHIN, shallow_sources._COARSE_BEYOND
        if step := np.interp(depth, ends, (1, 0)):
            finer = shallow_sources._refinement(basis)
            back = finer._matching.solve(finer._splines.T @ plain(finer.fine), "T")
            change = finer.coarse.mass @ back - plain(finer.coarse)
            terms[: len(change)] += step * step * (3 - 2 * step) * change
    return terms[:, None]
