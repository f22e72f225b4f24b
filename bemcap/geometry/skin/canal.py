"""The ear canal in a mesh of the skin, followed by slices from its blind end outward."""

from dataclasses import dataclass

import numpy as np

from bemcap.arrays import Bools, Floats, unit
from bemcap.geometry.surface import Surface
from bemcap.geometry.topology import components, selected

#: In m²: a slice of the air that is larger than this, 11 mm across, is of the concha.
_WIDEST = 95e-6
#: In m: between slices, and how far from its mouth a canal may stray sideways.
_SLICE, _STRAY = 0.5e-3, 0.025


@dataclass(frozen=True, eq=False)
class Canal:
    """Its middle line, from the entrance inward. Where there is none, that is the concha's pit."""

    line: Floats

    @property
    def ways(self) -> Floats:
        return np.r_[0, np.linalg.norm(np.diff(self.line, axis=0), axis=1).cumsum()]

    @property
    def length(self) -> float:
        return float(self.ways[-1])

    def at(self, depth: float) -> Floats:
        return np.array([np.interp(depth, self.ways, part) for part in self.line.T])

    def wall(self, mesh: Surface, depth: float, directions: Floats) -> Floats:
        """Where rays across the canal meet it, each as near to one of the directions as can be."""
        middle, along = self.at(depth), unit(self.at(depth + 3e-3) - self.at(depth - 3e-3))
        rays = unit(directions - np.outer(directions @ along, along))
        points = np.tile(middle, (len(rays), 1))
        for _ in range(30):  # a step as long as the distance to the skin cannot pass it
            points = points + mesh.nearest(points).distance[:, None] * rays
        return mesh.nearest(points).points


def canal_from(mesh: Surface, pit: Floats, outward: Floats, brim: float) -> Canal:
    """The hollow round a point of the skin, up to ``brim`` (m) further out than that."""
    near = np.linalg.norm(np.cross(mesh.vertices - pit, outward), axis=1) < _STRAY
    mesh = selected(mesh, near[mesh.faces].any(axis=1))
    heights = (mesh.vertices - pit) @ outward
    start = mesh.faces[mesh.nearest(pit).faces[0]]
    hollow = _joined(mesh.edges, heights < brim, start[heights[start].argmin()])
    end = np.flatnonzero(hollow)[heights[hollow].argmin()]
    faces, edges = mesh.faces[hollow[mesh.faces].any(axis=1)], mesh.edges[hollow[mesh.edges].all(1)]
    line = [mesh.vertices[end]]
    for level in np.arange(heights[end] + _SLICE, brim, _SLICE):
        under = _joined(edges, heights < level, end)
        cut = faces[under[faces].any(axis=1) & (heights[faces] >= level).any(axis=1)]
        if not len(cut):
            break
        middle, area = _slice(mesh.vertices[cut], heights[cut] - level, outward)
        if area > _WIDEST:
            break
        line.append(middle)
    # The blind end itself is a vertex, to one side of the middle.
    return Canal(np.array(line[:0:-1] or line))


def _joined(edges: np.ndarray, allowed: Bools, start: int) -> Bools:
    label = components(len(allowed), *edges[allowed[edges].all(axis=1)].T)
    return label == label[start]


def _slice(corners: Floats, heights: Floats, outward: Floats) -> tuple[Floats, float]:
    """The centroid and the area of the loop in which faces cross the height zero."""
    below, rows = heights < 0, np.arange(len(corners))
    ends = []
    for side in (below & ~np.roll(below, -1, axis=1), ~below & np.roll(below, -1, axis=1)):
        a, b = (rows, side.argmax(axis=1)), (rows, (side.argmax(axis=1) + 1) % 3)
        share = heights[a] / (heights[a] - heights[b])
        ends.append(corners[a] + share[:, None] * (corners[b] - corners[a]))
    hub = ends[0].mean(axis=0)
    areas = np.cross(ends[0] - hub, ends[1] - hub) @ outward / 2
    return areas @ (hub + ends[0] + ends[1]) / (3 * areas.sum()), float(abs(areas.sum()))
