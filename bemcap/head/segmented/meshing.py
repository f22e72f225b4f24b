"""From a label image to a head."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats, as_points, finite, positive
from bemcap.errors import InputError, notice, warn
from bemcap.formatting import format_length, format_vector
from bemcap.geometry.checks.defects import least_angles
from bemcap.geometry.cutting.intersection import DegenerateCrossingError
from bemcap.geometry.surface import Surface
from bemcap.geometry.tissues import AIR, TissueMesh
from bemcap.geometry.voxels.contours import Contours, contoured
from bemcap.geometry.voxels.grid import Grid
from bemcap.geometry.voxels.guarded_mesh import GuardedMesh
from bemcap.geometry.voxels.label_image import LabelImage
from bemcap.head.geometries import Sheets
from bemcap.head.model import Head
from bemcap.head.resolution import plausible_resolution
from bemcap.head.segmented.anatomy import CAVITIES, STRAY, Anatomy, anatomy_of
from bemcap.head.segmented.cortex import SEGMENTED
from bemcap.head.segmented.films import warn_of_films
from bemcap.head.segmented.layers import role_of
from bemcap.head.segmented.measures import report_of
from bemcap.head.segmented.report import MeshReport
from bemcap.head.segmented.ripple import fair_outer_layers
from bemcap.head.segmented.sizing import EDGE, remesh
from bemcap.head.segmented.solids import Solids, solids_of
from bemcap.head.sheet_checks import refuse_faces, require_sound
from bemcap.memory import available_memory
from bemcap.progress import task

#: The default of the one setting, in m.
RESOLUTION = 0.004
#: Raised whenever the same image and settings give another mesh, so that stored ones are made anew.
MESHER_VERSION = 6
#: The peak of memory for each cell of the grid: a part that is fixed, and one for each tissue.
_BYTES, _BYTES_A_TISSUE = 60, 24
#: In degrees. A thinner triangle has edges too short for the solver's single precision.
_LEAST_ANGLE = 0.2
#: Whether each try keeps the skull's openings, and cuts its plates in. Only their rims can fail.
_TRIES = ((True, True), (True, True), (False, True), (False, False))


@checked
def mesh_head(
    image: LabelImage,
    tissues: Mapping[str, Sequence[int]],
    conductivity: Mapping[str, float],
    *,
    resolution: float = RESOLUTION,
    electrodes: ArrayLike | None = None,
) -> tuple[Head, MeshReport]:
    """Mesh a segmented MRI into a head whose surfaces do not cross.

    Specks are removed, a neck that the image cuts off is closed, and thin layers are held apart.
    Air cavities and openings of the skull are kept, unless they are small. Tissues that enclose
    each other become layers, and the others, such as eyes or spongy bone, islands within them.
    A plate or a bone flap is cut into the skull, and meets the tissues on both its sides.

    Parameters
    ----------
    image
        The segmentation. Label 0 is the air round the head.
    tissues
        The labels of each tissue by its name, innermost first. Names tell the brain (with white,
        grey or brain in them) and the skull (skull or bone). ``"air"`` marks cavities.
    conductivity
        Of each tissue but the air, by name, in S/m.
    resolution
        The length of an edge on a smooth surface, in m. Edges are shorter where a surface is
        curved or near another. Detail is kept down to a quarter of it, and no layer is thinner
        than an eighth. Time and memory grow with its inverse square or more.
    electrodes
        (n, 3), in m. The scalp's edges are halved round the point nearest each.

    Returns
    -------
    head, report
        The head in the image's world frame, and what was changed to make it. Cavities are the
        tissue ``"air cavities"``. Pieces of an inner tissue that lie apart, as eyes that are
        labelled CSF do, are one such as ``"CSF outside the skull"``.

    Examples
    --------
    >>> radius = np.linalg.norm(np.indices((50, 50, 50)) - 24.5, axis=0)
    >>> image = bemcap.LabelImage(np.digitize(-radius, [-23, -21, -19]), np.diag([4e-3] * 3 + [1]))
    >>> tissues = {"brain": [3], "skull": [2], "scalp": [1]}
    >>> conductivity = {"brain": 0.33, "skull": 0.01, "scalp": 0.43}
    >>> head, report = bemcap.mesh_head(image, tissues, conductivity, resolution=0.02)
    >>> head.tissue_at([[0.098, 0.098, 0.098], [0.098, 0.098, 0.178]])
    ['brain', 'skull']
    """
    given = _given_tissues(image, tissues)
    _conductivities(list(given), conductivity)
    sites = (
        np.empty((0, 3)) if electrodes is None else as_points(electrodes, "The list of electrodes")
    )
    labels = [label for own in given.values() for label in own]
    edge = plausible_resolution(float(positive(resolution, "The resolution")))
    grid = Grid.round(image, labels, edge / EDGE)
    _require_memory(grid, len(given))
    with task("Sorting the tissues"):
        anatomy = anatomy_of(grid, given)
    for seed, (keep_open, cut_plates) in enumerate(_TRIES):
        with task("Smoothing the tissues"):
            solids = solids_of(anatomy, keep_open, cut_plates)
        try:
            found = _meshed(anatomy, solids, sites, seed)
            geometry = _geometry(anatomy, found)
            break
        except (DegenerateCrossingError, InputError) as error:
            if not solids.openings and not any(solid.replaces for solid in solids.each):
                raise
            notice(f"The rims of the skull's openings and plates are meshed again. {error}")
    report = report_of(anatomy, solids, found)
    _warn_of_losses(anatomy, report)
    head = _head(geometry, conductivity)
    warn_of_films(head, report)
    return head, report


def with_conductivity(head: Head, conductivity: Mapping[str, float]) -> Head:
    """A head that `mesh_head` made, with other values for the tissues that it was given."""
    assert isinstance(head.geometry, Sheets)
    made = _head(head.geometry, conductivity)
    return replace(head, geometry=made.geometry, conductivity=made.conductivity)


def _head(geometry: Sheets, conductivity: Mapping[str, float]) -> Head:
    values = _conductivities(geometry.names, conductivity)
    brain = tuple(each for each in geometry.brain if values[each]) or geometry.brain
    geometry = geometry if brain == geometry.brain else replace(geometry, brain=brain)
    return Head(geometry, values, name=SEGMENTED)


def _conductivities(names: Sequence[str], conductivity: Mapping[str, float]) -> Floats:
    known = {CAVITIES: 0.0, **conductivity}
    own = [name if name in known else name.removesuffix(STRAY) for name in names]
    if missing := [name for name in own if name not in known]:
        raise InputError(f"The {missing[0]} has no conductivity. Give one for each tissue.")
    values = finite([known[name] for name in own], "The conductivity")
    if values.min() < 0:
        name, least = own[values.argmin()], values.min()
        raise InputError(f"The conductivity of the {name} must be zero or more, not {least:g}.")
    return values


def _given_tissues(image: LabelImage, tissues: Mapping[str, Sequence[int]]) -> dict[str, list[int]]:
    """All but the air, once every label is known to belong to just one."""
    owners: dict[int, str] = {}
    for name, labels in tissues.items():
        for label in labels:
            if owners.setdefault(label, name) != name:
                raise InputError(
                    f"Label {label} is both {owners[label]} and {name}. Give it to one of them."
                )
    given = {name: list(labels) for name, labels in tissues.items() if name.casefold() != "air"}
    if owners.get(0) in given:
        raise InputError(f"Label 0 is the air round the head, so it cannot be the {owners[0]}.")
    if strange := [label for label in image.counts if label and label not in owners]:
        raise InputError(
            f"The image has the label {strange[0]}, which belongs to no tissue. Add it to one, or"
            ' to "air".'
        )
    if not given or len(given) > 100 or CAVITIES in given:
        raise InputError(f'Give from 1 to 100 tissues besides "air", and none called {CAVITIES}.')
    for name, labels in given.items():
        if not any(label in image.counts for label in labels):
            raise InputError(
                f"The image has no voxel of the {name} (labels {labels}). Check its labels, or"
                " leave it out."
            )
    return given


def _require_memory(grid: Grid, tissues: int) -> None:
    needed, free = prod(grid.shape) * (_BYTES + _BYTES_A_TISSUE * tissues), available_memory()
    if needed > free:
        size = format_vector(grid.spacing * np.array(grid.shape, float))
        fitting = 1.1 * EDGE * grid.spacing * np.cbrt(needed / max(free, 1))
        raise InputError(
            f"Meshing a head that spans {size} at a resolution of"
            f" {format_length(EDGE * grid.spacing)} needs about {needed / 1e9:,.1f} GB of memory,"
            f" and {free / 1e9:.1f} GB is free. Check the size of the image's voxels, or set the"
            f" resolution to {1e3 * fitting:,.1f} mm or more."
        )


def _brain(anatomy: Anatomy) -> set[int]:
    """The tissues that hold sources: those named so, and the solid islands in them."""
    named = {k for k, name in enumerate(anatomy.names) if role_of(name) in ("white", "grey")}
    brain = named or {anatomy.layers[0]}
    for island in anatomy.islands:
        name = anatomy.names[island.tissue]
        hosts = {anatomy.layers[it.host] for it in anatomy.islands if it.tissue == island.tissue}
        if hosts <= brain and name != CAVITIES and not role_of(name):
            brain.add(island.tissue)
    return brain


def _meshed(anatomy: Anatomy, solids: Solids, sites: Floats, seed: int) -> Contours:
    with task("Finding the surfaces"):
        mesh = GuardedMesh(contoured(solids.each, solids.openings, seed), solids.fields)
        in_brain = np.isin([solid.inside for solid in solids.each], list(_brain(anatomy)))
        if not in_brain[mesh.solids].any():
            raise InputError("The brain is too thin to mesh. Check its labels.")
    remesh(mesh, in_brain, anatomy.grid.from_world(sites))
    fair_outer_layers(mesh, anatomy)
    return mesh.contours


def _geometry(anatomy: Anatomy, found: Contours) -> Sheets:
    """In the world's frame, with only the tissues that are left, and checked."""
    grid, left = anatomy.grid, np.unique(found.sides[found.sides != AIR]).tolist()
    left.sort(key=lambda tissue: anatomy.names[tissue] == CAVITIES)
    numbers = np.full(len(anatomy.names) + 1, AIR)
    numbers[left] = range(len(left))
    faces = found.mesh.faces[:, :: 1 if np.linalg.det(grid.axes) > 0 else -1]
    tissues = TissueMesh(Surface(grid.to_world(found.mesh.vertices), faces), numbers[found.sides])
    names = tuple(anatomy.names[tissue] for tissue in left)
    with task("Checking the surfaces"):
        try:
            require_sound(tissues, names)
            thin = least_angles(tissues.mesh) < _LEAST_ANGLE
            refuse_faces(tissues.mesh, thin, lambda face: "A sheet", "has a sliver", "")
        except InputError as error:
            fault = str(error).partition(". ")[0]
            raise InputError(
                f"No sound mesh was found. {fault}. Change the resolution by a tenth, or tidy the"
                " image there."
            ) from None
    brain = sorted(int(numbers[tissue]) for tissue in _brain(anatomy) if tissue in left)
    return Sheets(tissues, names, tuple(brain))


def _warn_of_losses(anatomy: Anatomy, report: MeshReport) -> None:
    for each in report.tissues:
        if not each.mesh_volume and each.name != CAVITIES and not each.name.endswith(STRAY):
            warn(
                f"The {each.name} is too small or too thin for a resolution of"
                f" {format_length(report.resolution)}, and went to the tissue round it."
            )
    closed = [each for each in report.features if each.kind == "opening" and not each.kept]
    if closed and closed[0].size > 3 * report.resolution:
        warn(
            f"An opening of the skull at {format_vector(np.array(closed[0].position))},"
            f" {format_length(closed[0].size)} across, was closed with a thin layer of bone."
            " Head.with_hole can open it."
        )
