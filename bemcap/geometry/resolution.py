"""The layers round a brain, and how coarse their mesh is beside their depth."""

from collections.abc import Iterable, Sequence

import numpy as np

from bemcap.geometry.tissues import TissueMesh
from bemcap.geometry.topology import components, pieces

#: The places that are looked at, at most.
_PROBES = 200
#: The vault is the shallower half of the brain's surface; this is the middle of that half.
_VAULT = 0.75


def layers_round(tissues: TissueMesh, brain: Iterable[int]) -> list[tuple[int, ...]]:
    """Ever fewer tissues round the brain: all, those under the scalp, and so on level by level.

    Islands are left out. The list ends where one surface no longer encloses the next.
    """
    seeds, layers = list(brain), [tuple(range(tissues.count))]
    for level in range(2, tissues.levels[seeds].min() + 1):
        deep = tissues.levels >= level
        touching = np.nonzero(tissues.contacts[:-1, :-1] * np.outer(deep, deep))
        group = components(tissues.count, *touching)
        held = tuple(np.flatnonzero(deep & np.isin(group, group[seeds])).tolist())
        if np.ptp(pieces(tissues.boundary(held))):
            break
        layers.append(held)
    return layers


def edges_over_depth(tissues: TissueMesh, layers: Sequence[tuple[int, ...]]) -> float:
    """The edge length over the depth of the last of `layers_round`, where it is near the skin.

    It is the longest edge on the way down that counts: of the skin, or of any sheet under it.
    """
    boundary = tissues.boundary(layers[-1])
    # Evenly by area, or the many small faces round a hole would decide.
    shares = np.cumsum(boundary.areas) / boundary.areas.sum()
    places = boundary.centroids[np.searchsorted(shares, (np.arange(_PROBES) + 0.5) / _PROBES)]
    edges, depths = [], []
    for surface in map(tissues.boundary, layers):
        foot = surface.nearest(places)
        edges.append(surface.edge_lengths[surface.face_edges[foot.faces]].mean(axis=1))
        depths.append(abs(foot.distance))
    return float(np.quantile(np.max(edges, axis=0) / np.maximum(depths[0], 1e-9), _VAULT))
