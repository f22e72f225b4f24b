"""How long a head's edges may be, by what lies near. Lengths are in cells."""

import numpy as np
from scipy.spatial import KDTree

from bemcap.arrays import Bools, Floats
from bemcap.geometry.voxels.coarsening import coarsen
from bemcap.geometry.voxels.guarded_mesh import GuardedMesh

#: The resolution: the edge on a smooth surface near the brain.
EDGE = 4.0
#: How far an edge may sag: on the scalp, where an ear canal gets twelve edges round, and within.
_SAG_OF_SCALP, _SAG = 0.11, 0.13
#: The edge at a thing, and its growth with the distance from it.
_AT_OTHER_SURFACE = 2.5, 0.75
_AT_JUNCTION = 1.5, 0.4
_AT_ELECTRODE = 1.0, 0.25
#: Beyond this distance from the brain, as in the jaw and the neck, all edges grow, up to twofold.
_FAR = 25.0


def remesh(mesh: GuardedMesh, in_brain: Bools, electrodes: Floats) -> None:
    """Coarsen a head's contours to the edges that each place calls for.

    ``in_brain`` tells the solids that lie in the brain, or bound it. The last is the scalp.
    """
    points, solids = mesh.points, mesh.vertex_solids
    sizes, last = np.full(len(points), EDGE), len(in_brain) - 1
    for solid in np.unique(solids):
        own = solids == solid
        sizes[own] = _beside(points[own], points[~own][::2], *_AT_OTHER_SURFACE, EDGE)
    brain, outer = points[in_brain[solids]], ~in_brain[solids]
    away = _tree(brain[:: len(brain) // 3000 + 1]).query(points[outer], eps=0.1)[0]
    sizes[outer] *= (away / _FAR).clip(1, 2)
    mesh.longest = np.minimum(
        sizes, _beside(points, points[mesh.junctions], *_AT_JUNCTION, 2 * EDGE)
    )
    scalp = points[solids == last]
    sites = scalp[_tree(scalp).query(electrodes)[1]]

    def longest() -> Floats:
        # Vertices slide toward an electrode, so its reach cannot travel with them.
        on_scalp, limit = mesh.vertex_solids == last, np.full(len(mesh.points), np.inf)
        limit[on_scalp] = _beside(mesh.points[on_scalp], sites, *_AT_ELECTRODE, 2 * EDGE)
        return np.minimum(mesh.longest, np.maximum(limit, EDGE / 2))

    coarsen(mesh, np.r_[np.full(last, _SAG), _SAG_OF_SCALP], longest)


def _tree(points: Floats) -> KDTree:
    return KDTree(points, balanced_tree=False, compact_nodes=False)


def _beside(points: Floats, things: Floats, least: float, growth: float, most: float) -> Floats:
    distance = _tree(things).query(points, distance_upper_bound=(most - least) / growth)[0]
    return np.minimum(least + growth * distance, most)
