"""Tissues and the sheets between them: a mesh whose triangles know the tissue on either side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path

from bemcap.arrays import Bools, Floats, Ints, fields_alone
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.topology import components, hinges, selected

#: What lies round the head. As an index it picks the last item, so append air's value to a list.
AIR = -1
#: A fall of conductivity by less than this factor makes no skull.
_STEEP = 2.0 + 1e-6
#: A sheet under this share of a tissue's boundary does not enclose it.
_MINOR = 0.1


class Sheet(NamedTuple):
    """All the triangles between two tissues, with normals that point from inside to outside."""

    surface: Surface
    inside: int
    outside: int


@dataclass(frozen=True, eq=False)
class TissueMesh:
    """Triangles that divide space into tissues, numbered from zero, and `AIR`.

    Sheets that meet at a junction share its vertices. Nested shells are the case with no junction.
    """

    mesh: Surface
    #: (faces, 2): the tissue behind each face, and the one that its normal points into.
    sides: Ints

    def __getstate__(self) -> dict[str, Any]:
        return fields_alone(self)

    @classmethod
    def nested(cls, surfaces: Sequence[Surface]) -> "TissueMesh":
        """Closed surfaces, innermost first and wound outward. Tissue k lies inside surface k."""
        inside = np.repeat(np.arange(len(surfaces)), [len(each.faces) for each in surfaces])
        outside = np.where(inside + 1 < len(surfaces), inside + 1, AIR)
        tissues = cls(join(tuple(surfaces)), np.column_stack([inside, outside]))
        # The surfaces themselves, with all that has been worked out for them.
        beyond = [*range(1, len(surfaces)), AIR]
        vars(tissues)["sheets"] = tuple(map(Sheet, surfaces, range(len(surfaces)), beyond))
        return tissues

    @property
    def count(self) -> int:
        """The number of tissues."""
        return int(self.sides.max()) + 1

    @cached_property
    def contacts(self) -> Floats:
        """The area that each two tissues share; the air comes last."""
        contact = np.zeros((self.count + 1, self.count + 1))
        np.add.at(contact, tuple(self.sides.T), self.mesh.areas)
        return contact + contact.T

    @cached_property
    def scalp(self) -> int:
        """The tissue with the most area toward the air."""
        return int(self.contacts[AIR].argmax())

    @cached_property
    def levels(self) -> Ints:
        """How deep each tissue lies, in sheets from the air: 1 for the scalp.

        A small part of a tissue's boundary, such as a hole's floor, is no short cut.
        """
        contact = self.contacts
        steps = np.where(contact > _MINOR * contact.sum(axis=0), 1, 3) * (contact > 0)
        steps[AIR] = contact[AIR] > 0
        return np.nan_to_num(shortest_path(steps, indices=self.count)[:-1], posinf=0).astype(int)

    @cached_property
    def sheets(self) -> tuple[Sheet, ...]:
        """Deepest first, so the sheets of the tissues from any level down lead the list.

        Each faces the shallower of its tissues. Those that face the air come last.
        """
        level = np.r_[self.levels, 0]
        rank = np.lexsort((np.arange(len(level)), -level)).argsort()
        turned = (rank[self.sides[:, 0]] > rank[self.sides[:, 1]])[:, None]
        sides = np.where(turned, self.sides[:, ::-1], self.sides)
        faces = np.where(turned, self.mesh.faces[:, ::-1], self.mesh.faces)
        mesh = Surface(self.mesh.vertices, faces)
        pairs = sorted(
            np.unique(sides, axis=0).tolist(),
            key=lambda pair: (-level[pair[0]], -level[pair[1]], pair),
        )
        return tuple(Sheet(selected(mesh, (sides == pair).all(axis=1)), *pair) for pair in pairs)

    def inside_steepest_fall(self, conductivity: Floats, brain: Iterable[int]) -> Bools:
        """The tissues inside the skull: from the level where conductivity falls most, inward.

        They include the ``brain``. None does, if the fall is too small to be worth isolating.
        """
        brain = list(brain)
        conducting = (np.r_[conductivity, 0][self.sides] > 0).all(axis=1)
        sides, areas = self.sides[conducting], self.mesh.areas[conducting]
        level, falls = self.levels[sides], {self.levels.max() + 1: np.log(_STEEP)}
        fall = np.log(conductivity[sides]) @ [1, -1] * np.sign(level @ [1, -1])
        for first in range(self.levels[brain].min(), 1, -1):
            if (between := (level.max(axis=1) >= first) & (level.min(axis=1) < first)).any():
                falls[first] = round(np.average(fall[between], weights=areas[between]), 9)
        deep = self.levels >= max(falls, key=falls.__getitem__)
        # Spongy bone lies as deep as the CSF, but is no part of what the skull encloses.
        group = components(self.count, *np.nonzero(self.contacts[:-1, :-1] * np.outer(deep, deep)))
        return deep & np.isin(group, group[brain])

    def boundary(self, tissues: Iterable[int]) -> Surface:
        """The closed surface round some tissues taken together, wound outward."""
        key = tuple(sorted(map(int, tissues)))
        if key not in self._boundaries:
            behind, ahead = np.isin(self.sides, key).T
            faces = np.where(ahead[:, None], self.mesh.faces[:, ::-1], self.mesh.faces)
            self._boundaries[key] = selected(Surface(self.mesh.vertices, faces), behind != ahead)
        return self._boundaries[key]

    def tissue_at(self, points: Floats) -> Ints:
        """The tissue that holds each point, or `AIR`."""
        found, left = np.full(len(points), AIR), np.arange(len(points))
        for tissue in np.unique(self.sides[self.sides != AIR]):
            if len(left):
                inside = self.boundary([tissue]).nearest(points[left]).distance < 0
                found[left[inside]], left = tissue, left[~inside]
        return found

    @cached_property
    def _boundaries(self) -> dict[tuple[int, ...], Surface]:
        return {}


def probe_faces(mesh: Surface) -> tuple[Ints, Ints]:
    """The largest face of each piece that junctions divide a mesh into, and each face's piece."""
    left, right = hinges(mesh)
    piece = components(len(mesh.faces), left // 3, right // 3)
    by_area = np.argsort(-mesh.areas, kind="stable")
    return by_area[np.unique(piece[by_area], return_index=True)[1]], piece


def beside(mesh: Surface, faces: Ints) -> Floats:
    """(faces, 2, 3): a point just behind each face, and one just ahead of it."""
    step = 1e-4 * mesh.face_radii[faces, None] * mesh.normals[faces]
    return np.stack([mesh.centroids[faces] - step, mesh.centroids[faces] + step], axis=1)


def flatness(mesh: Surface) -> Floats:
    """How far ahead of each face the smooth surface may lie, on a mesh that has no junction.

    A face of radius r whose corners' normals lean outward by θ lies up to rθ/2 under that surface.
    Where the mesh is hollow, this is negative.
    """
    leaning = mesh.vertex_normals[mesh.faces] - mesh.normals[:, None]
    side = np.einsum("fkx,fkx->f", leaning, mesh.corners - mesh.centroids[:, None])
    angle = np.linalg.norm(leaning, axis=2).max(axis=1)
    return np.copysign(mesh.face_radii * np.clip(0.6 * angle, 1e-6, 0.1), side)
