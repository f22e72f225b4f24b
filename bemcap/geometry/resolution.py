"""How coarse a head's mesh is, beside the distances that matter in it."""

from collections.abc import Iterable

import numpy as np

from bemcap.geometry.tissues import TissueMesh

#: The places that are looked at, at most.
_PROBES = 200
#: The vault is the shallower half of the brain's surface; this is the middle of that half.
_VAULT = 0.75


def edges_over_depth(tissues: TissueMesh, inner: Iterable[int]) -> float:
    """The edge length over the depth of some ``inner`` tissues, where they are near the skin.

    It is the longest edge on the way down that counts: of the skin, or of any sheet under it.
    """
    boundary, levels = tissues.boundary(inner), tissues.levels
    # Evenly by area, or the many small faces round a hole would decide.
    shares = np.cumsum(boundary.areas) / boundary.areas.sum()
    places = boundary.centroids[np.searchsorted(shares, (np.arange(_PROBES) + 0.5) / _PROBES)]
    edges, depths = [], []
    for level in range(1, levels[list(inner)].min() + 1):
        surface = tissues.boundary(np.flatnonzero(levels >= level))
        foot = surface.nearest(places)
        edges.append(surface.edge_lengths[surface.face_edges[foot.faces]].mean(axis=1))
        depths.append(abs(foot.distance))
    return float(np.quantile(np.max(edges, axis=0) / np.maximum(depths[0], 1e-9), _VAULT))
