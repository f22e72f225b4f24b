"""The shapes that a head may have: spheres, nested meshes, or any tissues and sheets.

Each gives its ``tissues`` to the mesh solvers. Its ``surfaces`` are closed and nested: the first
lies round the brain, and the last is the scalp. ``brain`` and ``scalp`` index its tissues.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from bemcap.arrays import Floats, unit
from bemcap.formatting import counted, format_length, format_number
from bemcap.geometry.smooth_surfaces import refined
from bemcap.geometry.spheres import icosphere
from bemcap.geometry.surface import Surface
from bemcap.geometry.tissues import TissueMesh

_USUAL_NAMES = {1: ("head",), 3: ("brain", "skull", "scalp"), 4: ("brain", "CSF", "skull", "scalp")}


def shell_names(count: int) -> tuple[str, ...]:
    """What the tissues of so many nested shells usually are, innermost first."""
    between = (f"shell {number}" for number in range(2, count))
    return _USUAL_NAMES.get(count, ("brain", *between, "scalp"))


@dataclass(frozen=True, eq=False)
class Spheres:
    """Concentric spheres, innermost first, and how finely a mesh solver tessellates them."""

    radii: Floats
    centre: Floats
    subdivisions: int
    brain = (0,)
    scalp = -1

    @cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        return tuple(icosphere(self.subdivisions, radius, self.centre) for radius in self.radii)

    @cached_property
    def tissues(self) -> TissueMesh:
        return TissueMesh.nested(self.surfaces)

    @property
    def vertex_counts(self) -> list[int]:
        return [10 * 4**self.subdivisions + 2] * len(self.radii)

    @property
    def names(self) -> tuple[str, ...]:
        return shell_names(len(self.vertex_counts))

    def nearest(self, points: Floats, shell: int) -> tuple[Floats, Floats, Floats]:
        distance = np.linalg.norm(points - self.centre, axis=1)
        normals = np.where(distance[:, None] > 0, unit(points - self.centre), [0, 0, 1])
        return self.centre + self.radii[shell] * normals, normals, distance - self.radii[shell]


@dataclass(frozen=True, eq=False)
class Shells:
    """Nested closed meshes, innermost first, wound outward."""

    given: tuple[Surface, ...]
    #: Solve on the smooth surfaces through the vertices, with four times the faces.
    smooth: bool = False
    brain = (0,)
    scalp = -1

    @cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        return refined(self.given, straddle=True) if self.smooth else self.given

    @cached_property
    def tissues(self) -> TissueMesh:
        return TissueMesh.nested(self.surfaces)

    @property
    def vertex_counts(self) -> list[int]:
        return [len(surface.vertices) for surface in self.given]

    @property
    def names(self) -> tuple[str, ...]:
        return shell_names(len(self.vertex_counts))

    def nearest(self, points: Floats, shell: int) -> tuple[Floats, Floats, Floats]:
        foot = self.surfaces[shell].nearest(points)
        return foot.points, foot.normals, foot.distance


@dataclass(frozen=True, eq=False)
class Sheets:
    """Any tissues with sheets between them, which may meet at junctions or hold islands."""

    tissues: TissueMesh
    names: tuple[str, ...]
    #: The tissues in which sources lie, unless the whole head is allowed.
    brain: tuple[int, ...]
    #: The nested shells that holes and compartments were put into, if that is how it was made.
    plain: Spheres | Shells | None = None

    @property
    def scalp(self) -> int:
        return self.tissues.scalp

    @cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        """Round the brain, and round all the tissues from each shallower level down."""
        levels = self.tissues.levels
        outer = np.unique(levels[(levels > 0) & (levels < levels[list(self.brain)].min())])
        groups = [self.brain, *(np.flatnonzero(levels >= n) for n in outer[::-1].tolist() or [1])]
        return tuple(map(self.tissues.boundary, groups))

    @property
    def vertex_counts(self) -> list[int]:
        return [len(sheet.surface.vertices) for sheet in self.tissues.sheets]

    def nearest(self, points: Floats, shell: int) -> tuple[Floats, Floats, Floats]:
        foot = self.surfaces[shell].nearest(points)
        return foot.points, foot.normals, foot.distance


Geometry: TypeAlias = Spheres | Shells | Sheets


def described(shape: Geometry, name: str = "") -> str:
    """In a few words, after the name of the template if it is one."""
    if isinstance(shape, Spheres):
        *inner, outer = shape.radii
        radii = [*(format_number(1e3 * radius) for radius in inner), format_length(outer)]
        return f"spheres of radius {', '.join(radii)}"
    kind = "sheet" if isinstance(shape, Sheets) else "smooth shell" if shape.smooth else "shell"
    meshes = f"{counted(len(shape.vertex_counts), kind)}, {sum(shape.vertex_counts):,} vertices"
    return f"{name}, {meshes}" if name else meshes


def plain_of(geometry: Geometry) -> Spheres | Shells | None:
    """The nested shells without any holes and compartments, if the head has such."""
    return geometry.plain if isinstance(geometry, Sheets) else geometry
