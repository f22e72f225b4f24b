"""The figures of a `MeshReport`."""

from collections.abc import Iterator

import numpy as np

from bemcap.arrays import Floats
from bemcap.geometry.tissues import AIR
from bemcap.geometry.voxels.contours import Contours
from bemcap.geometry.voxels.grid import Grid
from bemcap.head.segmented.anatomy import LEAST_CAVITY, Anatomy
from bemcap.head.segmented.films import films_of
from bemcap.head.segmented.report import Feature, MeshReport, SheetReport, TissueReport
from bemcap.head.segmented.sizing import EDGE
from bemcap.head.segmented.solids import GAP, Solids

#: Distances are sought from so many points of a sheet, this many cells either way.
_SAMPLES, _REACH = 10_000, 4.0
#: A surface that is further than this many cells from where it was has been moved.
_MOVED = 0.15


def report_of(head: Anatomy, solids: Solids, found: Contours) -> MeshReport:
    grid, mesh = head.grid, found.mesh
    cones, cell = np.einsum("fx,fx->f", mesh.centroids, mesh.vector_areas) / 3, grid.cell_volume
    tissues = tuple(
        TissueReport(
            name,
            head.volumes[tissue] * cell,
            float(cones @ ((found.sides == tissue) @ np.array([1.0, -1.0]))) * cell,
            head.specks[tissue],
            head.speck_cells[tissue] * cell,
        )
        for tissue, name in enumerate(head.names)
        if head.volumes[tissue] >= 1
    )
    features = [
        *(
            _feature("cavity", grid, place, np.cbrt(6 * cells / np.pi), cells >= LEAST_CAVITY)
            for place, cells in head.cavities
        ),
        *(
            _feature("opening", grid, place, np.sqrt(4 * area / np.pi), kept)
            for place, area, kept in solids.holes
        ),
        *_necks(head),
    ]
    features.sort(key=lambda each: (each.kind, -each.size))
    sheets = tuple(_sheets(head, solids, found))
    films = tuple(films_of(head.names, head.layers, solids))
    return MeshReport(
        EDGE * grid.spacing, GAP * grid.spacing, tissues, sheets, tuple(features), films
    )


def _feature(kind: str, grid: Grid, place: Floats, size: float, kept: bool) -> Feature:
    x, y, z = grid.to_world(place).tolist()
    return Feature(kind, (x, y, z), float(size * grid.spacing), kept)


def _necks(head: Anatomy) -> Iterator[Feature]:
    """Where the edge of the image cuts the head."""
    grid, image = head.grid, head.grid.image
    for axis in range(3):
        for end in {0, image.labels.shape[axis] - 1}:
            cut = np.argwhere(np.isin(image.labels[(slice(None),) * axis + (end,)], head.labels))
            area = len(cut) * np.delete(grid.voxel, axis).prod()
            if area > EDGE**2:
                place = image.affine[:3] @ np.r_[np.insert(cut.mean(axis=0), axis, end), 1]
                yield _feature(
                    "neck", grid, grid.from_world(place), np.sqrt(4 * area / np.pi), False
                )


def _sheets(head: Anatomy, solids: Solids, found: Contours) -> Iterator[SheetReport]:
    mesh, cell, names = found.mesh, head.grid.spacing, {**dict(enumerate(head.names)), AIR: "air"}
    for solid in np.unique(found.solids).tolist():
        own = np.flatnonzero(found.solids == solid)
        for inside, outside in np.unique(found.sides[own], axis=0).tolist():
            faces = own[(found.sides[own] == (inside, outside)).all(axis=1)]
            running = np.cumsum(mesh.areas[faces])
            marks = np.linspace(0, running[-1], min(_SAMPLES, len(faces)), endpoint=False)
            some = faces[np.searchsorted(running, marks)]
            points, normals = mesh.centroids[some], mesh.normals[some]
            off = cell * solids.unsmoothed.distance_along(solid, points, normals, _REACH)
            feet = solids.fields.projected(solid, points, 4)
            moves = solids.unmoved.distance_along(solid, feet, normals, _REACH)
            # A line that only grazes the old surface misses it, and tells nothing.
            moves *= (moves > _MOVED) & (moves < _REACH)
            area = float(running[-1] * cell**2)
            yield SheetReport(
                names[inside],
                names[outside],
                len(np.unique(mesh.faces[faces])),
                area,
                float(np.median(off)),
                float(np.percentile(off, 95)),
                area * float(np.mean(moves > 0)),
                cell * float(moves.max()),
            )
