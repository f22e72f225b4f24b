"""A mesh of solids that takes many edits at once, and refuses each one that would spoil it.

No accepted edit makes a face cross another, so a mesh that starts sound stays sound.
Lengths are in cells.
"""

import numpy as np

from bemcap.arrays import Bools, Floats, Ints, Numbers
from bemcap.geometry.checks.crossings import meetings
from bemcap.geometry.surface import Surface
from bemcap.geometry.voxels.contours import Contours
from bemcap.geometry.voxels.fields import Fields
from bemcap.geometry.voxels.neighbourhoods import curve_order, near_boxes

#: An edit may spoil a face down to this shape, or take it this far from its solid's surface.
#: Beyond that, it must leave the worst of its faces no worse.
_FAIR, _ASTRAY = 0.35, 0.45
#: Stands for no edit. As an index it picks a last item, which is kept for that purpose.
NO_EDIT = -1
#: Faces are sought in runs of the first number, and judged in batches that fit the cache.
_RUN, _BATCH = 16, 8192


def dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("...x,...x->...", a, b)


class GuardedMesh:
    """Vertices and faces, with what each has to carry through the edits."""

    def __init__(self, contours: Contours, fields: Fields) -> None:
        order = curve_order(contours.mesh.centroids)
        self.fields, self.points = fields, contours.mesh.vertices.copy()
        self.faces = contours.mesh.faces[order]
        self.solids, self.sides = contours.solids[order], contours.sides[order]
        self.vertex_solids = np.zeros(len(self.points), int)
        self.vertex_solids[self.faces] = self.solids[:, None]
        #: The vertices at which two solids' surfaces meet.
        self.junctions = np.zeros(len(self.points), bool)
        self.junctions[self.faces[self.vertex_solids[self.faces] != self.solids[:, None]]] = True
        #: The longest edge that is wanted at each vertex, however flat the surface.
        self.longest = np.full(len(self.points), np.inf)
        #: How often the edges at each vertex have lately refused to collapse.
        self.refusals = np.zeros(len(self.points))
        self._follows_fields = True
        self.shapes, self.offsets = np.empty((2, len(self.faces)))
        self._judge(np.arange(len(self.faces)))

    @property
    def contours(self) -> Contours:
        return Contours(Surface(self.points, self.faces), self.solids, self.sides)

    def sums(self, values: Floats) -> Numbers:
        """For each vertex, the sum of one value for each of its faces."""
        return np.bincount(self.faces.ravel(), np.repeat(values, 3), len(self.points))

    def release(self) -> None:
        """From now on, judge faces by their own shapes alone, and not by the solids' surfaces."""
        self._follows_fields = False
        self._judge(np.arange(len(self.faces)))

    def attempt(
        self,
        points: Floats,
        movers: Ints,
        rows: Ints,
        faces: Ints,
        edits: Ints,
        wanted: Bools,
        slack: Floats | float = 0.0,
    ) -> Bools:
        """Make those of the ``wanted`` edits that do no harm, and return which they were.

        ``points`` are all the vertices after the edits, and ``movers`` the edit that moves each.
        The faces numbered ``rows`` become ``faces``; one that then lists a vertex twice goes.
        ``edits`` (k, rows) are the edits that each of those depends on.
        An edit may spoil its worst face by the share ``slack``.
        """
        active = np.append(wanted, False)
        worst, furthest = np.full(len(active), _FAIR), np.full(len(active), _ASTRAY)
        for own in edits:
            np.minimum.at(worst, own, self.shapes[rows])
            np.maximum.at(furthest, own, self.offsets[rows])
        worst[:-1] -= slack * worst[:-1].clip(0)
        old_points, old_faces = self.points, self.faces[rows]
        self.points = np.where(active[movers, None], points, old_points)
        changed = np.flatnonzero(active[edits].any(axis=0))
        self.faces[rows[changed]] = faces[changed]
        unchecked, runs = np.zeros(len(self.faces), bool), None
        while len(changed) or unchecked.any():
            if len(changed):
                some = rows[changed := changed[_whole(self.faces[rows[changed]])]]
                self._judge(some)
                own, unchecked[some] = edits[:, changed], True
                harm = (self.shapes[some] < worst[own]) | (self.offsets[some] > furthest[own])
                blamed = own[harm]
            else:
                if runs is None:
                    runs = _reach_of_runs(self.faces, rows, old_faces, (self.points, old_points))
                blamed = edits[:, self._crossing(unchecked, runs)[rows]]
                unchecked[:] = False
            # What is taken back may in turn harm the edits beside it, so it is looked at again.
            refused = np.zeros(len(active), bool)
            refused[blamed] = active[blamed]
            active &= ~refused
            back, changed = refused[movers], np.flatnonzero(refused[edits].any(axis=0))
            self.points[back], self.faces[rows[changed]] = old_points[back], old_faces[changed]
        return active[:-1]

    def _crossing(self, suspects: Bools, runs: Floats) -> Bools:
        """The faces that cross another, of those near the ``suspects``."""
        near = np.logical_or.reduceat(suspects, np.arange(0, len(suspects), _RUN))
        if near.mean() < 0.5:
            marked = self.points.take(self.faces[suspects], axis=0)
            near = near_boxes(runs, marked)
        else:
            near[:] = True
        some = np.flatnonzero(np.repeat(near, _RUN)[: len(suspects)] & _whole(self.faces))
        corners, met = self.points.take(self.faces.take(some, axis=0), axis=0), suspects & False
        met[some] = meetings(corners, np.zeros(len(some), int), 1)[:, 0]
        return met

    def compact(self) -> None:
        """Forget the faces and the vertices that collapses have removed."""
        faces = _whole(self.faces)
        for name in ("faces", "solids", "sides", "shapes", "offsets"):
            setattr(self, name, getattr(self, name).compress(faces, axis=0))
        used = np.zeros(len(self.points), bool)
        used[self.faces] = True
        self.faces = (np.cumsum(used) - 1)[self.faces]
        for name in ("points", "vertex_solids", "junctions", "longest", "refusals"):
            setattr(self, name, getattr(self, name).compress(used, axis=0))

    def _judge(self, faces: Ints) -> None:
        """Note each face's shape, and the distance of its middle from the surface.

        The shape is 1 if equilateral and along the surface, 0 if flat, and negative if folded.
        """
        for start in range(0, len(faces), _BATCH):
            some = faces[start : start + _BATCH]
            a, b, c = self.points.take(self.faces.take(some, axis=0).T, axis=0)
            u, v = b - a, c - a
            value: Floats = np.zeros(len(some))
            slope = inward = np.cross(v, u)
            if self._follows_fields:
                value, slope = self.fields.at(self.solids[some], a + (u + v) / 3)
            size = np.sqrt(dots(slope, slope)) + 1e-12
            squares = 2 * (dots(u, u) + dots(v, v) - dots(u, v)) + 1e-30
            self.shapes[some] = 12**0.5 * dots(inward, slope) / (size * squares)
            self.offsets[some] = np.abs(value) / size


def _whole(faces: Ints) -> Bools:
    a, b, c = faces.T
    return (a != b) & (b != c) & (c != a)


def _reach_of_runs(faces: Ints, rows: Ints, old: Ints, points: tuple[Floats, Floats]) -> Floats:
    """(runs, 2, 3): a box that holds each run of faces, whichever edits are taken back."""
    before, starts = faces.copy(), np.arange(0, faces.size, 3 * _RUN)
    before[rows] = old
    ends = []
    for extreme in (np.minimum, np.maximum):
        axes = np.ascontiguousarray(extreme(*points).T, np.float32)
        both = [
            [extreme.reduceat(x[each.ravel()], starts) for x in axes] for each in (faces, before)
        ]
        ends.append(extreme.reduce(np.array(both)).T)
    return np.stack([ends[0] - 0.01, ends[1] + 0.01], axis=1)
