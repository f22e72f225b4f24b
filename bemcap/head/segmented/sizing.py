"""How long a head's edges may be, by what lies near. Lengths are in cells."""

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Bools, Floats
from bemcap.geometry.voxels.guarded_mesh import GuardedMesh

#: The resolution: the edge on a smooth surface near the brain.
EDGE = 4.0
#: How far an edge may sag: on the scalp, where it gives an ear canal twelve edges round, and within.
_SAG_OF_SCALP, _SAG = 0.12, 0.22
#: The edge at a thing, and its growth with the distance from it.
_AT_OTHER_SURFACE = 2.5, 0.75
_AT_JUNCTION = 1.5, 0.4
_AT_ELECTRODE = 2.0, 0.25
#: Beyond this distance from the brain, as in the jaw and the neck, all edges grow, up to twofold.
_FAR = 25.0


def set_sizes(mesh: GuardedMesh, in_brain: Bools, electrodes: Floats | None) -> Floats:
    """Set the mesh's ``longest`` edges, and return how far each solid's may sag.

    ``in_brain`` tells the solids that lie in the brain, or bound it. The last is the scalp.
    """
    points, solids = mesh.points, mesh.vertex_solids
    sizes, on_scalp = np.full(len(points), EDGE), solids == len(in_brain) - 1
    for solid in np.unique(solids):
        own = solids == solid
        sizes[own] = _beside(points[own], points[~own][::2], *_AT_OTHER_SURFACE, EDGE)
    brain, outer = points[in_brain[solids]], ~in_brain[solids]
    away = _tree(brain[:: len(brain) // 3000 + 1]).query(points[outer], eps=0.1)[0]
    sizes[outer] *= (away / _FAR).clip(1, 2)
    sizes = np.minimum(sizes, _beside(points, points[mesh.junctions], *_AT_JUNCTION, 2 * EDGE))
    if electrodes is not None and len(electrodes):
        scalp = points[on_scalp]
        sites = scalp[_tree(scalp).query(electrodes)[1]]
        sizes[on_scalp] = np.minimum(
            sizes[on_scalp], _beside(scalp, sites, *_AT_ELECTRODE, 2 * EDGE)
        )
    mesh.longest = sizes
    return np.r_[np.full(len(in_brain) - 1, _SAG), _SAG_OF_SCALP]


def _tree(points: Floats) -> KDTree:
    return KDTree(points, balanced_tree=False, compact_nodes=False)


def _beside(points: Floats, things: Floats, least: float, growth: float, most: float) -> Floats:
    distance = _tree(things).query(points, distance_upper_bound=(most - least) / growth)[0]
    return np.minimum(least + growth * distance, most)
