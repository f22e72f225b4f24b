"""The ears of a head, found by their shape.

From the side, the concha is the largest hollow that would hold water, and the pinna is what stands
out from the head round it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its ndimage on first use

from bemcap.arrays import Bools, Floats
from bemcap.geometry.skin.canal import Canal, canal_from
from bemcap.geometry.skin.side_view import CELL, SideView, clearance, hull
from bemcap.geometry.surface import Surface

SIDES = {"left": -1, "right": 1}
#: In m. A concha is this deep at least, and holds a ball of this radius; its edge is where the
#: water is this shallow.
_DEEP, _ROOMY, _SHORE = 3e-3, 3e-3, 0.5e-3
#: In m. A pinna stands out by the first, and somewhere by the second, and ends within the third
#: from the concha's middle.
_PROUD, _TALL, _REACH = 2e-3, 4e-3, 0.05
#: In m²: a tenth of an adult's pinna. In m: how near to the concha a part of it lies.
_SMALLEST, _RIM = 1.5e-4, 8e-3
#: In m: a site beside the ear keeps this far from its root, and those in it from each other.
_CLEAR, _APART = 3e-3, 7e-3
#: In m: from a site in the concha to its edge.
_FROM_RIM = 2e-3
#: In m. A pit that narrows for this long leads to the canal; from the second on, it is the canal.
_FUNNEL, OPEN_CANAL = 4e-3, 0.012


@dataclass(frozen=True, eq=False)
class Ear:
    view: SideView
    #: The cells of the view that show the concha, and the whole pinna with it.
    concha: Bools
    pinna: Bools
    canal: Canal

    @property
    def has_canal(self) -> bool:
        return self.canal.length >= OPEN_CANAL

    @cached_property
    def entrance(self) -> Floats:
        """The middle of the canal's mouth. Where nothing shows it, the front of the concha."""
        if self.canal.length >= _FUNNEL:
            return self.canal.line[0]
        cells = np.argwhere(clearance(self.concha) >= _ROOMY)
        score = CELL * cells[:, 0] / 2 - self.view.top[tuple(cells.T)]
        return self.view.placed(cells[[score.argmax()]], self.view.top)[0]

    @cached_property
    def bare(self) -> Floats:
        """A map of the head as it would be without the ear."""
        return self.view.without(self._near)

    @cached_property
    def root(self) -> Bools:
        """Where the pinna joins the head. Under the rest of it lies scalp."""
        raised = self.pinna & (self.view.low - self.bare > _PROUD)
        return hull(scipy.ndimage.binary_opening(raised) | self.concha)

    @property
    def middle(self) -> Floats:
        """Of the root, on the head as it would be without the ear."""
        cells = np.argwhere(self.root)
        middle = (cells.min(axis=0) + cells.max(axis=0)) // 2
        return self.view.placed(middle[None], self.bare)[0]

    @property
    def preauricular(self) -> Floats:
        """The skin just in front of the root, at the level of the canal."""
        row = round(self.view.local(self.entrance)[1] / CELL)
        front = np.flatnonzero(self._near[:, row]).max()
        return self.view.placed(np.array([[front, row]]), self.view.top)[0]

    @property
    def bare_head(self) -> Surface:
        """The `bare` map as a mesh."""
        rows, columns = self.root.shape
        cells = np.argwhere(np.ones((rows, columns)))
        a = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].ravel()
        faces = np.r_[np.c_[a, a + columns, a + 1], np.c_[a + 1, a + columns, a + columns + 1]]
        sheet = Surface(self.view.placed(cells, scipy.ndimage.gaussian_filter(self.bare, 3)), faces)
        return sheet if np.linalg.det(self.view.axes) > 0 else sheet.flipped()

    def in_concha(self, offsets: Floats) -> Floats:
        """The points of its floor nearest to (forward, up) from the entrance.

        They are clear of its rim, and as far as there is room each is clear of those after it.
        """
        cells = np.argwhere(clearance(self.concha) >= _FROM_RIM)
        wanted = self.view.local(self.entrance)[:2] + offsets
        chosen, crowding = [], np.zeros(len(cells))
        for place in wanted[::-1]:
            misses = np.linalg.norm(CELL * cells - place, axis=1)
            chosen.append(cells[np.lexsort((misses, crowding))[0]])
            crowding += (_APART - CELL * np.linalg.norm(cells - chosen[-1], axis=1)).clip(0)
        return self.view.placed(np.array(chosen[::-1]), self.view.top)

    def covers(self, points: Floats) -> Bools:
        """Which points of the skin are on the pinna, or in the ear."""
        cells, heights = self._seen(points)
        lifted = heights > self.bare[cells] + _PROUD
        return (self.root[cells] | (self._near[cells] & lifted)) & (heights > 0)

    def beside(self, points: Floats) -> Floats:
        """Points over the ear go to the scalp under the pinna, or else to the nearest beside it."""
        cells, heights = self._seen(points)
        taken = clearance(~self.root) < _CLEAR
        moves = self.covers(points) | (taken[cells] & (heights > 0))
        free = scipy.ndimage.distance_transform_edt(
            taken, return_distances=False, return_indices=True
        )
        found = self.view.placed(free[:, cells[0], cells[1]].T, self.view.low)
        return np.where(moves[:, None], found, points)

    @cached_property
    def _near(self) -> Bools:
        return clearance(~self.pinna) <= _CLEAR

    def _seen(self, points: Floats) -> tuple[tuple[np.ndarray, ...], Floats]:
        """Each point's cell and height; outside the view, the height is zero."""
        local = self.view.local(points)
        cells = np.rint(local[:, :2] / CELL).astype(int)
        within = cells.clip(0, np.subtract(self.pinna.shape, 1))
        return tuple(within.T), local[:, 2] * (within == cells).all(axis=1)


def side_axes(axes: Floats, side: int) -> Floats:
    """Forward, up and outward as rows, from right, forward and up as columns; −1 is the left."""
    return np.array([axes[:, 1], axes[:, 2], side * axes[:, 0]])


def find_ear(skin: Surface, centre: Floats, size: float, axes: Floats) -> Ear | None:
    """On the side of `side_axes`, of a head whose brain has this middle and rms radius."""
    view = SideView.of(skin, centre, size, axes)
    water = view.flooded - view.top
    pools, count = scipy.ndimage.label(water > _SHORE)
    volumes = scipy.ndimage.sum_labels(water, pools, np.arange(1, count + 1))
    for number in 1 + np.argsort(-volumes)[:3]:
        concha = pools == number
        if water[concha].max() < _DEEP or clearance(concha).max() < _ROOMY:
            continue
        if (pinna := _pinna_round(view, concha)) is not None:
            deepest = np.unravel_index(np.argmax(water * concha), water.shape)
            pit = view.placed(np.array([deepest]), view.top)[0]
            brim = water[deepest] - _SHORE
            return Ear(view, concha, pinna, canal_from(skin, pit, axes[2], brim))
    return None


def _pinna_round(view: SideView, concha: Bools) -> Bools | None:
    cells = np.moveaxis(np.indices(concha.shape), 0, -1)
    near = CELL * np.linalg.norm(cells - cells[concha].mean(axis=0), axis=2) < _REACH
    proud = scipy.ndimage.binary_opening(near & (view.relief > _PROUD))
    parts = scipy.ndimage.label(proud | (clearance(~concha) < _RIM))[0]
    own = proud & (parts == parts[concha][0])
    if own.sum() * CELL**2 < _SMALLEST or view.relief[own].max() < _TALL:
        return None
    return hull(own | concha)
