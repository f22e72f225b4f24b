"""A mesh of solids that takes many edits at once, and refuses each one that would spoil it.

No accepted edit makes a face cross another, so a mesh that starts sound stays sound.
Lengths are in cells.
"""

import numpy as np

from bemcap.arrays import Bools, Floats, Ints
from bemcap.geometry.surface import Surface
from bemcap.geometry.voxels.contours import Contours
from bemcap.geometry.voxels.fields import Fields
from bemcap.geometry.voxels.neighbourhoods import curve_order, meetings, near_boxes

#: An edit may spoil a face down to this shape, or take it this far from its solid's surface.
#: Beyond that, it must leave the worst of its faces no worse.
_FAIR, _ASTRAY = 0.35, 0.45
#: Stands for no edit. As an index it picks a last item, which is kept for that purpose.
NO_EDIT = -1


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
        #: The vertices at which two solids' surfaces meet. They never move.
        self.junctions = np.zeros(len(self.points), bool)
        self.junctions[self.faces[self.vertex_solids[self.faces] != self.solids[:, None]]] = True
        #: The longest edge that is wanted at each vertex, however flat the surface.
        self.longest = np.full(len(self.points), np.inf)
        #: How often the edges at each vertex have lately refused to collapse.
        self.refusals = np.zeros(len(self.points))
        self.shapes, self.offsets = self._judged(self.points[self.faces], self.solids)

    @property
    def contours(self) -> Contours:
        return Contours(Surface(self.points, self.faces), self.solids, self.sides)

    def sums(self, values: Floats) -> Floats:
        """For each vertex, the sum of one value for each of its faces."""
        return np.bincount(self.faces.ravel(), np.repeat(values, 3), len(self.points))

    def crossing(self, points: Floats, faces: Ints, near: Floats | None = None) -> Bools:
        """Which faces cross another; with ``near``, only in the boxes round those triangles."""
        corners, met = points.take(faces, axis=0), np.zeros(len(faces), bool)
        everywhere = near is None or len(near) > len(faces) / 20
        some = slice(None) if near is None or everywhere else near_boxes(corners, near)
        if len(corners := corners[some]):
            met[some] = meetings(corners, np.zeros(len(corners), int), 1)[:, 0]
        return met

    def attempt(
        self, points: Floats, movers: Ints, rows: Ints, faces: Ints, edits: Ints, wanted: Bools
    ) -> Bools:
        """Make those of the ``wanted`` edits that do no harm, and return which they were.

        ``points`` are all the vertices after the edits, and ``movers`` the edit that moves each.
        The faces numbered ``rows`` become ``faces``; one that then lists a vertex twice goes.
        ``edits`` (rows, k) are the edits that each of those depends on.
        """
        active = np.append(wanted, False)
        worst, furthest = np.full(len(active), _FAIR), np.full(len(active), _ASTRAY)
        for column in edits.T:
            np.minimum.at(worst, column, self.shapes[rows])
            np.maximum.at(furthest, column, self.offsets[rows])
        stays = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
        shapes, offsets = self.shapes[rows], self.offsets[rows]
        unjudged = active[edits].any(axis=1)
        unchecked = np.zeros(len(rows), bool)
        while True:
            on, refused = active[edits].any(axis=1), np.zeros(len(active), bool)
            now = np.where(active[movers, None], points, self.points)
            some = np.flatnonzero(unjudged & on & stays)
            corners = now.take(faces[some], axis=0)
            shapes[some], offsets[some] = self._judged(corners, self.solids[rows[some]])
            own = edits[some]
            harms = (shapes[some, None] < worst[own]) | (offsets[some, None] > furthest[own])
            refused[own[harms]] = True
            if not (refused & active).any():
                every, alive = self.faces.copy(), np.ones(len(self.faces), bool)
                every[rows[on]], alive[rows[on & ~stays]] = faces[on], False
                # A face that is as it was first can only cross one that has been edited since.
                changed = rows[(unchecked | (unjudged & on)) & alive[rows]]
                if not len(changed) or not active.any():
                    break
                met = np.zeros(len(every), bool)
                met[alive] = self.crossing(now, every[alive], now.take(every[changed], axis=0))
                refused[edits[met[rows]]] = True
                if not (refused & active).any():
                    break
                unjudged = (refused & active)[edits].any(axis=1)
                unchecked = unjudged.copy()
            else:
                unchecked |= unjudged
                unjudged = (refused & active)[edits].any(axis=1)
            active &= ~refused
        self.shapes[rows[on]], self.offsets[rows[on]] = shapes[on], offsets[on]
        self.points, self.faces = now, every
        return active[:-1]

    def compact(self) -> None:
        """Forget the faces and the vertices that collapses have removed."""
        faces = (self.faces != np.roll(self.faces, 1, axis=1)).all(axis=1)
        for name in ("faces", "solids", "sides", "shapes", "offsets"):
            setattr(self, name, getattr(self, name).compress(faces, axis=0))
        used = np.zeros(len(self.points), bool)
        used[self.faces] = True
        self.faces = (np.cumsum(used) - 1)[self.faces]
        for name in ("points", "vertex_solids", "junctions", "longest", "refusals"):
            setattr(self, name, getattr(self, name).compress(used, axis=0))

    def _judged(self, corners: Floats, solids: Ints) -> tuple[Floats, Floats]:
        """Each face's shape, and the distance of its middle from the surface.

        The shape is 1 if equilateral and along the surface, 0 if flat, and negative if folded.
        """
        a, b, c = corners.transpose(1, 0, 2)
        u, v = b - a, c - a
        value, slope = self.fields.at(solids, a + (u + v) / 3)
        size = np.sqrt(dots(slope, slope)) + 1e-6
        squares = 2 * (dots(u, u) + dots(v, v) - dots(u, v)) + 1e-30
        shapes = -(12**0.5) * dots(np.cross(u, v), slope) / (size * squares)
        return shapes, (np.abs(value) / size).astype(float)
