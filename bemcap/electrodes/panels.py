"""The flat mesh of a footprint: bands of triangles that narrow toward the edges of the metal."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike

from bemcap.arrays import Floats, Ints
from bemcap.electrodes.cyclic import matrix_modes
from bemcap.electrodes.shapes import Round, Shape
from bemcap.errors import warn
from bemcap.kernels.patch import panel_integrals

#: Panels along an outline.
_AROUND = 31
#: An outline with more corners is simplified for the mesh, whose cost grows as their cube.
_MAX_CORNERS = 48


@dataclass(frozen=True)
class _Grading:
    """Widths of bands, as shares of the metal's own width, and how fast they grow."""

    first: float
    widest: float
    growth: float


#: Round shapes split into so many small systems that a finer mesh costs them nothing.
_FINE, _COARSE = _Grading(1 / 200, 1 / 12, 1.8), _Grading(1 / 50, 1 / 6, 2.5)


@dataclass(frozen=True, eq=False)
class Panels:
    """One sector of a footprint's triangles; turning it about the site gives the rest."""

    #: (triangles, 3, 2), anticlockwise.
    corners: Floats
    #: The conductor over each triangle, or −1.
    conductor: Ints
    sectors: int
    outline: shapely.Polygon

    def turned(self, points: Floats) -> Floats:
        """Points (n, ..., 2 or 3) of the first sector in every sector: (sectors · n, ...)."""
        turns = np.exp(2j * np.pi * np.arange(self.sectors) / self.sectors)
        z = np.multiply.outer(turns, points[..., 0] + 1j * points[..., 1])
        copies = np.repeat(points[None], self.sectors, axis=0)
        copies[..., 0], copies[..., 1] = z.real, z.imag
        return copies.reshape(-1, *points.shape[1:])

    @cached_property
    def areas(self) -> Floats:
        return _areas(self.corners)

    @cached_property
    def under(self) -> Floats:
        """(triangles, conductors): 1 where the triangle lies under the conductor."""
        return 1.0 * (self.conductor[:, None] == np.arange(self.conductor.max() + 1))

    @cached_property
    def rim(self) -> Floats:
        """(edges, 2, 2): the sector's edges on the outline, anticlockwise."""
        edges = np.stack([self.corners, np.roll(self.corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)
        return edges[self.inset(edges.mean(axis=1)) < 1e-9 * self.outline.length]

    def inset(self, points: Floats) -> Floats:
        """The distance of points from the outline."""
        return shapely.distance(self.outline.boundary, shapely.points(points))

    def lifted(self, heights: Floats | float) -> Floats:
        """(triangles, 3, 3): the sector with its corners at these heights."""
        return np.dstack([self.corners, np.broadcast_to(heights, self.corners.shape[:2])])

    @cached_property
    def spreading(self) -> Floats:
        """The modes of the potential that 1 A through each panel raises on a half-space of 1 S/m."""
        flat = self.lifted(0.0)
        single, _ = panel_integrals(flat.mean(axis=1), self.turned(flat))
        return matrix_modes(2 * single, self.sectors) / self.areas


def _offset(region: shapely.Geometry, distance: float) -> shapely.Geometry:
    return region.buffer(distance, join_style="mitre", mitre_limit=2) if distance else region


def patch_outline(metals: tuple[shapely.Polygon, ...], margin: float) -> shapely.Polygon:
    """The one patch that carries all the metals and reaches ``margin`` past the outermost."""
    outermost = max(metals, key=lambda metal: metal.exterior.length)
    return shapely.Polygon(_offset(shapely.Polygon(outermost.exterior), margin).exterior)


def _simplified(metal: shapely.Polygon) -> shapely.Polygon:
    simple, tolerance = metal, 1e-6 * metal.length
    while len(simple.exterior.coords) > _MAX_CORNERS + 1 and tolerance < metal.length:
        simple, tolerance = metal.simplify(tolerance), 1.3 * tolerance
    if (lost := simple.symmetric_difference(metal).area / metal.area) > 0.05:
        warn(
            f"The outline was cut to {_MAX_CORNERS} corners for the `full` reading, which moves"
            f" {lost:.0%} of its area. The fringe field and the reaction are approximate."
        )
    return simple


def _distances(first: float, growth: float, widest: float, end: float) -> list[float]:
    """From 0 to ``end`` or just past it, in steps that grow up to ``widest``."""
    distances, step = [0.0], first
    while distances[-1] < end:
        distances.append(distances[-1] + step)
        step = min(step * growth, widest)
    return distances


def _bands(
    region: shapely.Geometry, first: float, growth: float, widest: float
) -> list[shapely.Geometry]:
    """A region peeled from its boundary inward."""
    depth = shapely.maximum_inscribed_circle(region, 1e-4 * region.length).length
    # The core is left at least half a band deep, so that it is no sliver.
    steps = _distances(first, growth, widest, depth)
    peeled = [_offset(region, -a) for a, b in pairwise(steps) if a == 0 or (a + b) / 2 < depth]
    return [outer - inner for outer, inner in pairwise(peeled)] + peeled[-1:]


def triangulated(regions: ArrayLike) -> Floats:
    """(triangles, 3, 2), anticlockwise, on the polygons' own corners."""
    mesh = shapely.get_parts(shapely.constrained_delaunay_triangles(regions))
    corners = shapely.get_coordinates(mesh).reshape(-1, 4, 2)[:, :3]
    return np.where(_areas(corners)[:, None, None] < 0, corners[:, ::-1], corners)


def _areas(corners: Floats) -> Floats:
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2


def _triangles(bands: list[shapely.Geometry], sector: shapely.Polygon, edge: float) -> Floats:
    parts = shapely.get_parts(shapely.intersection(bands, sector))
    parts = shapely.simplify(parts[shapely.area(parts) > 1e-12 * edge**2], 1e-9 * edge)
    corners = triangulated(shapely.segmentize(parts, edge))
    return corners[_areas(corners) > 1e-10 * edge**2]


def _sector(sectors: int, radius: float) -> shapely.Polygon:
    if sectors == 1:
        return shapely.box(-radius, -radius, radius, radius)
    arc = radius * np.exp(2j * np.pi * np.linspace(0, 1 / sectors, 4))
    return shapely.Polygon([(0, 0), *zip(arc.real, arc.imag, strict=True)])


@lru_cache(maxsize=32)
def mesh_footprint(shape: Shape, margin: float | None = None, thickness: float = np.inf) -> Panels:
    """The panels under the metal and, given a ``margin``, under the rest of its patch too.

    The field that fringes round the metal's edge falls off over the patch's ``thickness``.
    """
    grading = _FINE if isinstance(shape, Round) else _COARSE
    metals = tuple(map(_simplified, shape.metals))
    outline = patch_outline(metals, margin or 0.0)
    bare = shapely.get_parts(outline - shapely.union_all(metals)) if margin is not None else []
    regions = [(number, metal) for number, metal in enumerate(metals)]
    regions += [(-1, part) for part in bare if part.area > 1e-9 * outline.area]
    narrowest = min(2 * metal.area / metal.length for metal in metals)
    fringe = 10 * thickness if len(regions) > len(metals) else np.inf
    first = grading.first * np.clip(fringe, narrowest / 20, narrowest)
    sector = _sector(shape.symmetry, 4 * (shape.reach + 2 * (margin or 0.0)))
    corners, conductor = [], []
    for number, region in regions:
        widest = grading.widest * 2 * outline.area / outline.length if number >= 0 else np.inf
        bands = _bands(region, first, grading.growth, widest)
        corners.append(_triangles(bands, sector, outline.length / _AROUND))
        conductor.append(np.full(len(corners[-1]), number))
    return Panels(np.vstack(corners), np.concatenate(conductor), shape.symmetry, outline)
