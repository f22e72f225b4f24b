"""The cortex of any head: its own, the template's, or a stand-in."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked, expanded
from bemcap.arrays import Bools, Floats, finite
from bemcap.errors import InputError, notice, warn
from bemcap.formatting import format_length
from bemcap.forward.sources.source_places import layers_of
from bemcap.geometry.cortex import Cortex
from bemcap.geometry.surface import Surface, join
from bemcap.geometry.topology import vertex_sums
from bemcap.head.geometries import Sheets
from bemcap.head.model import Head, source_region_of
from bemcap.head.segmented.cortex import SEGMENTED, segmented_cortex
from bemcap.head.source_region import SourceRegion
from bemcap.io.heads import cortex_files
from bemcap.io.heads.nilearn_files import hemispheres
from bemcap.io.heads.surface_files import Paths
from bemcap.io.heads.template_brain import carried, has_csf

#: As many sources as fsaverage5 has, and MNE's ico5 spacing: about 3 mm apart.
USUAL_COUNT = 20_484
#: Shares of the brain's length, which make 3 mm and 1 mm in an adult. A source keeps the first
#: under an inner skull, as the grey matter's thickness does, and the second from any other sheet.
_UNDER_SKULL, _UNDER_OTHERS = 0.016, 0.005
#: A cortex with more than this share outside the brain is not this head's.
_MOST_OUTSIDE = 0.1
#: Nor is one under this share of the brain's length.
_LEAST_LENGTH = 0.4
_STEPS = 8


@checked
def cortex_of(
    head: Head, files: Paths = (), *, surfaces: Paths = (), frame: ArrayLike | None = None
) -> Cortex:
    """The cortical sheet of a head, as sources that all lie in its brain.

    `fsaverage` has its own, with no download, and a FreeSurfer subject has its white surfaces.
    A head from `read_segmentation` has the middle of its grey matter, or else a sheet just under
    its brain's surface. Any other head gets a stand-in: fsaverage's cortex, stretched to fill that
    brain. Vertices outside the brain or too near its surface are moved in, and keep their normals
    and areas.

    Parameters
    ----------
    head
        Any head.
    files
        Those that it was read from. Beside a subject's ``bem`` folder, ``surf/lh.white`` and
        ``surf/rh.white`` are found.
    surfaces
        The cortex itself, in the head's frame: a subject's folder, the left and the right
        hemisphere's meshes, or one mesh of both.
    frame
        4 × 4, from MNE's head frame to the surfaces'. It tells a stand-in which way the head faces,
        as the head's fiducials or its shape do otherwise.

    Returns
    -------
    Cortex
        With at most 20,484 sources; `Cortex.thinned` gives any other count.

    Examples
    --------
    >>> bemcap.cortex_of(bemcap.fsaverage())
    Cortex(fsaverage, 20,484 sources, 1,333 cm²)
    """
    given = _paths(surfaces)
    found = cortex_files.named(given) if given else cortex_files.beside(_paths(files))
    if found:
        try:
            return _own(head, found)
        except InputError as error:
            if given:
                raise
            warn(f"The subject's cortex is not used. {error}")
    if head.name == SEGMENTED:
        return segmented_cortex(head)
    left, right = hemispheres("white")
    if head.name == "fsaverage":
        return _fitted(head, join([left, right]), len(left.vertices), "fsaverage")
    notice("This head brings no cortex. A stand-in is used: fsaverage's, stretched to its brain.")
    matrix = None if frame is None else finite(frame, "The frame")
    if matrix is not None and matrix.shape != (4, 4):
        raise InputError(f"The frame must be a 4 × 4 matrix, not of shape {matrix.shape}.")
    sheet = join([left, right])
    sheet = Surface(carried(sheet.vertices, head, matrix), sheet.faces)
    return _fitted(head, sheet, len(left.vertices), "")


def _paths(paths: Paths) -> list[Path]:
    return [expanded(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _own(head: Head, paths: Sequence[Path]) -> Cortex:
    halves = [cortex_files.read_hemisphere(path, head) for path in paths]
    sheet, names = join(halves), " and ".join(map(str, paths))
    sample = sheet.vertices[:: len(sheet.vertices) // 2000 + 1]
    length = np.ptp(sheet.vertices, axis=0).max()
    outside = np.mean(layers_of(head).nearest(sample, 0)[2] > _UNDER_OTHERS * _length(head))
    if outside > _MOST_OUTSIDE or length < _LEAST_LENGTH * _length(head):
        raise InputError(
            f"The cortex in {names} is {format_length(length)} long, and {outside:.0%} of it lies"
            " outside the brain. Check that it is this head's, in the frame of its surfaces."
        )
    notice(f"Using the cortex in {names}.")
    cortex = _fitted(head, sheet, len(halves[0].vertices), cortex_files.subject_of(paths[0]))
    return cortex.thinned(USUAL_COUNT)


def _fitted(head: Head, sheet: Surface, left: int, subject: str) -> Cortex:
    points, has_room = settled(sheet.vertices, head)
    thirds = vertex_sums(sheet, np.column_stack([sheet.areas, sheet.vector_areas]) / 3)
    thirds[~has_room] = 0
    if not len(usable := np.flatnonzero(thirds[:, 0])):
        raise InputError('This brain has no room for a cortex. Set sources.region = "brain".')
    moves = np.linalg.norm(points - sheet.vertices, axis=1)[usable]
    if subject and moves.any():
        notice(
            f"{np.count_nonzero(moves):,} of the cortex's {len(points):,} vertices are moved in"
            f" from the brain's surface, by up to {1e3 * moves.max():.1f} mm."
        )
    if not has_room.all():
        notice(f"{(~has_room).sum():,} vertices of the cortex lie in no brain, and are left out.")
    return Cortex(Surface(points, sheet.faces), thirds[:, 0], thirds[:, 1:], left, usable, subject)


def settled(points: Floats, head: Head) -> tuple[Floats, Bools]:
    """Points moved clear of the brain's surfaces, and which have room: none has in an implant."""
    layers, near = layers_of(head), _UNDER_OTHERS * _length(head)
    clearance = near if has_csf(head) else _UNDER_SKULL * _length(head)
    outline = SourceRegion(layers, np.ones(len(layers.vertex_counts)), "brain")
    points, room = _pushed(points, outline, clearance, np.inf)
    if isinstance(head.geometry, Sheets):
        brain = source_region_of(head.with_source_region("brain"))
        points, room = _pushed(points, brain, near, near)
    return points, room > 0


def _pushed(
    points: Floats, region: SourceRegion, clearance: float, furthest: float
) -> tuple[Floats, Floats]:
    """Points moved until they have that much room, and their room. Those further out stay."""
    points, (room, inward) = points.copy(), region.room(points)
    for _ in range(_STEPS):
        if not (some := (room < 0.99 * clearance) & (room > -furthest)).any():
            break
        points[some] += (clearance - room[some, None]) * inward[some]
        room[some], inward[some] = region.room(points[some])
    return points, room


def _length(head: Head) -> float:
    return float(np.ptp(head.surfaces[0].vertices, axis=0).max())
