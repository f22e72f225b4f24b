"""Holes and compartments: the solid that each one is, and the head's mesh with it put in."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from bemcap.arrays import Floats, Numbers
from bemcap.errors import InputError, notice
from bemcap.formatting import format_length, format_vector
from bemcap.geometry.cutting.insertion import inserted
from bemcap.geometry.cutting.intersection import piercings
from bemcap.geometry.surface import Surface, tangent_frames
from bemcap.geometry.tissues import AIR, TissueMesh
from bemcap.head.geometries import Geometry, Sheets, plain_of

#: Edges at a junction: a share of the feature's radius, and of the head's own edges.
_OF_RADIUS, _OF_EDGES = 1 / 8, 1 / 3
#: The least radius of a feature, over the head's width: 0.2 mm on a person.
_SMALLEST = 1e-3
#: A layer that conducts within this factor of the worst one is bone too.
_BONE = 2.0


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say which hole or compartment a refusal is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"The {name} cannot be made. {error}") from None


def site_over(geometry: Geometry, place: Floats, name: str) -> tuple[Floats, Floats]:
    """The point of the scalp under which a hole lies, and the scalp's normal there."""
    (site,), (normal,), (height,) = (plain_of(geometry) or geometry).nearest(place[None], -1)
    if height > np.ptp(geometry.surfaces[-1].vertices, axis=0).max() / 2:
        raise InputError(
            f"The {name}'s position, {format_vector(place)}, is {format_length(height)} from"
            " the scalp. Give it in the frame of the head's surfaces; a bare number is in metres."
        )
    return site, normal


def with_new_tissue(old: Geometry, tissues: TissueMesh, name: str, conducts: bool) -> Sheets:
    """The shapes once a tissue is cut in. It is brain if it conducts and touches nothing else."""
    new = len(old.names)
    numbered = (f"{name} {number}" if number > 1 else name for number in count(1))
    names = (*old.names, next(each for each in numbered if each not in old.names))
    if not np.isin(old.brain, tissues.sides).any():
        raise InputError(f"The {name} leaves nothing of the brain. Make it smaller.")
    neighbours = tissues.sides[(tissues.sides == new).any(axis=1)]
    is_brain = conducts and np.isin(neighbours, [*old.brain, new]).all()
    return Sheets(tissues, names, (*old.brain, new) if is_brain else old.brain, plain_of(old))


def skull_tissues(geometry: Geometry, conductivity: Numbers) -> list[int]:
    """Of the layers under the scalp: the worst conductor, its like, and what lies between them.

    Holes, `bias`, ``variation.skull`` and fits of the skull all go by this. A plate or a lesion is
    no layer, however badly it conducts.
    """
    tissues, layers = geometry.tissues, []
    area = tissues.contacts.sum(axis=0)[:-1]
    for level in range(2, tissues.levels.max() + 1):
        if (widest := int(np.argmax(area * (tissues.levels == level)))) in geometry.brain:
            break
        layers.append(widest)
    if not layers:
        raise InputError("The head has no skull between its brain and its scalp. Give it one.")
    sizes = np.abs(conductivity[layers])
    bone = np.flatnonzero(sizes <= _BONE * sizes.min())
    skull = layers[bone[0] : bone[-1] + 1]
    if len(layers) > 2 or len(skull) > 1:
        called = " and ".join(geometry.names[tissue] for tissue in skull)
        notice(f"The skull is taken to be the {called}.")
    return skull


def with_hole(
    geometry: Geometry, conductivity: Numbers, site: Floats, normal: Floats, radius: float
) -> TissueMesh:
    """With a cylinder through the skull, along the scalp's normal at a site, as one more tissue."""
    tissues = geometry.tissues
    skull, finest = skull_tissues(geometry, conductivity), _finest(tissues, radius)
    if radius > np.ptp(tissues.mesh.vertices, axis=0).max() / 2:
        raise InputError(
            f"With a radius of {format_length(radius)} it misses the skull, being wider than the"
            " head. Make it smaller, and check that it is in metres."
        )
    count = int(np.ceil(2 * np.pi * radius / finest))
    angles = 2 * np.pi * np.arange(count) / count
    # A polygon with the circle's area.
    reach = radius * np.sqrt(angles[1] / np.sin(angles[1]))
    rim = (
        reach * np.column_stack([np.cos(angles), np.sin(angles)]) @ tangent_frames(normal[None])[0]
    )
    top, bottom = _through_skull(tissues, skull, site + np.vstack([[0, 0, 0], rim]), normal)
    rows = int(np.ceil((top - bottom) / finest)) + 5
    heights = np.linspace(bottom - 2 * finest, top + 2 * finest, rows)
    result = inserted(tissues, _tube(site + heights[:, None] * normal, rim), skull, finest)
    assert result is not None
    return result


def with_compartment(tissues: TissueMesh, solid: Surface) -> TissueMesh:
    """With a closed surface's inside as one more tissue, as far as it lies within the head."""
    # A sphere's radius, and for a flat or a long body the like of its thickness.
    radius = 3 * solid.volume / solid.areas.sum()
    # Meshing a solid in the wrong unit would take all the memory.
    if np.ptp(solid.vertices, axis=0).max() > 3 * np.ptp(tissues.mesh.vertices, axis=0).max():
        raise InputError(
            f"It spans {format_vector(np.ptp(solid.vertices, axis=0))}, far more than the head."
            " Give it in the frame and the unit of the head's surfaces."
        )
    result = inserted(tissues, solid, range(tissues.count), _finest(tissues, radius))
    if result is None:
        raise InputError(
            f"It lies outside the head, round {format_vector(solid.vertices.mean(axis=0))}. Give it"
            " in the frame and the unit of the head's surfaces."
        )
    return result


def _finest(tissues: TissueMesh, radius: float) -> float:
    """The length of the edges at a feature's junctions."""
    if radius < _SMALLEST * np.ptp(tissues.mesh.vertices, axis=0).max():
        raise InputError(
            f"A radius of {format_length(radius)} is too small for the solver's precision on this"
            " head. Make it larger, and check that it is in metres."
        )
    usual = np.sqrt(4 / np.sqrt(3) * (tissues.mesh.areas**2).sum() / tissues.mesh.areas.sum())
    return float(min(_OF_RADIUS * radius, _OF_EDGES * usual))


def _through_skull(
    tissues: TissueMesh, skull: list[int], starts: Floats, normal: Floats
) -> tuple[float, float]:
    """The heights between which lines down from ``starts`` have all passed once through bone."""
    bone, width = tissues.boundary(skull), np.ptp(tissues.mesh.vertices, axis=0).max()
    # Off any symmetry of the mesh, in whose planes a line would slip between two faces.
    starts = starts + 1e-7 * width * np.array([0.31, 0.57, 0.76]) + width / 10 * normal
    found = piercings(np.stack([starts, starts - width * normal], axis=1), bone)
    depths = [np.sort(found.shares[found.segments == line]) for line in range(len(starts))]
    leaves = np.array([each[1] if len(each) > 1 else np.nan for each in depths])
    beyond = starts - (np.nan_to_num(leaves)[:, None] + 1e-4) * width * normal
    tissue = tissues.tissue_at(beyond)
    missed = np.isnan(leaves) | (tissue == AIR) | (tissue == tissues.scalp)
    if missed.any():
        raise InputError(
            f"It misses the skull, or does not pass through it, at"
            f" {format_vector(starts[missed.argmax()] - width / 10 * normal)}. Make it smaller, or"
            " move it to where the skull lies under the scalp and no other hole is."
        )
    top = min(each[0] for each in depths)
    return width * (0.1 - top), width * (0.1 - leaves.max())


def _tube(axis: Floats, rim: Floats) -> Surface:
    """A closed prism, with ``rim`` anticlockwise about the rising points of ``axis``."""
    rows, count = len(axis), len(rim)
    vertices = np.vstack([(axis[:, None] + rim).reshape(-1, 3), axis[[0, -1]]])
    here = np.arange(rows * count).reshape(rows, count)
    ahead = np.roll(here, -1, axis=1)
    bottom, top = np.full(count, rows * count), np.full(count, rows * count + 1)
    faces = [
        (here[:-1], ahead[:-1], ahead[1:]),
        (here[:-1], ahead[1:], here[1:]),
        (bottom, ahead[0], here[0]),
        (top, here[-1], ahead[-1]),
    ]
    return Surface(vertices, np.vstack([np.stack(each, axis=-1).reshape(-1, 3) for each in faces]))
