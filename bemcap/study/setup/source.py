"""What ``[dipole]`` makes active: a dipole, a patch of cortex, or a usual response."""

from collections.abc import Callable

import numpy as np

from bemcap.arrays import Floats, Ints, unit
from bemcap.errors import InputError, notice, warn
from bemcap.formatting import format_length, format_number, format_vector
from bemcap.forward.dipole import Dipole
from bemcap.forward.sources.activity import Activity, equivalent_dipole
from bemcap.forward.sources.responses import RESPONSES
from bemcap.forward.sources.source_places import radial_directions
from bemcap.geometry.cortex import Cortex
from bemcap.geometry.topology import selected
from bemcap.head.model import Head, source_region_of
from bemcap.study.schema.sections.dipole import DipoleSection
from bemcap.study.schema.study import Study
from bemcap.study.setup.cache import Cache
from bemcap.study.setup.cortex import built_cortex, head_frame

#: In m: the step by which a direction is carried to another head along with its point.
_STEP = 1e-3
#: In m: a response's patch starts this near its place, on the bank that faces its way best.
_REACH = 8e-3
#: In degrees: a response's patch that faces further than this from its way is another source.
_ASKEW = 45
#: A patch that starts further from where it was asked for, as a share of the cortex's length, is
#: probably not the one that was meant: 25 mm in an adult.
_FAR = 0.15


def built_activity(study: Study, head: Head, shared: Cache, site: Callable[[], Floats]) -> Activity:
    """``site`` finds ``dipole.under`` on the scalp."""
    section = study.dipole
    if section.response is None:
        seeds = [section.build(head, None if section.position else site())]
    else:
        frame = head_frame(study, head, shared)
        seeds = [_response(section, side, head, frame) for side in section.sides]
    if section.area is None:
        return Activity(tuple(seeds), tuple(seeds), _words(section))
    cortex = built_cortex(study, head, shared)
    patches = [_patch(section, section.area, seed, cortex, head) for seed in seeds]
    vertices, elements, wholes = zip(*patches, strict=True)
    corners = np.isin(cortex.sheet.faces, np.concatenate(vertices)).sum(axis=1)
    sheet = selected(cortex.sheet, corners >= min(corners.max(), 2))
    kept = np.mean([whole.amplitude for whole in wholes]) / section.moment
    words = (
        f"a patch of {format_number(1e4 * section.area)} cm² of"
        f" {'' if cortex.subject else 'stand-in '}cortex{' on each side' * (len(seeds) > 1)}, whose"
        f" folds cancel {1 - kept:.0%} of its moment"
    )
    words = f"{_words(section)}, as {words}" if section.response else words
    return Activity(sum(elements, ()), wholes, words, sheet)


def lone_dipole(activity: Activity) -> Dipole:
    """For whatever cannot take several dipoles, with a word of that."""
    if activity.caveat:
        notice(activity.caveat)
    return activity.equivalents[0]


def _words(section: DipoleSection) -> str:
    if section.response is None:
        return Activity.words
    where = "both hemispheres" if section.sides[1:] else f"the {section.sides[0]} hemisphere"
    return f"the {section.response} {RESPONSES[section.response].component} in {where}"


def _response(section: DipoleSection, side: str, head: Head, frame: Floats | None) -> Dipole:
    from bemcap.io.heads.cortex import settled
    from bemcap.io.heads.template_brain import carried

    place, direction = RESPONSES[str(section.response)].on_fsaverage(side)
    start, end = carried(np.array([place, place + _STEP * direction]), head, frame)
    positions, has_room = settled(start[None], head)
    if not has_room[0]:
        where, why = source_region_of(head.with_source_region("brain")).objection(start)
        raise InputError(f"dipole.response: its {side} source lies {where}: {why}")
    if section.orientation == "usual":
        return Dipole(positions[0], section.moment * unit(end - start))
    return Dipole(positions[0], section.moments(radial_directions(head, positions))[0])


def _patch(
    section: DipoleSection, area: float, seed: Dipole, cortex: Cortex, head: Head
) -> tuple[Ints, tuple[Dipole, ...], Dipole]:
    """Its vertices, their dipoles, and its equivalent dipole."""
    from bemcap.io.heads.cortex import settled

    sign = RESPONSES[section.response].polarity if section.response else 1
    start = _bank(cortex, seed.position, sign * seed.moment) if section.response else seed.position
    try:
        vertices, shares = cortex.patch(start, area)
    except InputError as error:
        raise InputError(f"dipole.area: {error}") from None
    places = cortex.sheet.vertices[vertices]
    moments = sign * section.moment / area * shares[:, None] * cortex.elements[vertices]
    gap = float(np.linalg.norm(places[0] - seed.position))
    if gap > _FAR * np.ptp(cortex.sheet.vertices, axis=0).max():
        warn(
            f"The nearest cortex is {format_length(gap, 2)} from {format_vector(seed.position)}, so"
            f" the patch lies round {format_vector(places[0])}."
        )
    whole = equivalent_dipole(places, moments)
    turn = np.degrees(np.arccos(np.clip(unit(whole.moment) @ unit(seed.moment), -1, 1)))
    if section.response and turn > _ASKEW:
        warn(
            f"The patch of cortex round {format_vector(places[0])} faces {turn:.0f}° away from the"
            f" {section.response} response's direction. For its usual topography, leave dipole.area"
            " out."
        )
    # Round a lesion or an implant, the middle of a patch may be no place for a source.
    (middle,), (has_room,) = settled(whole.position[None], head)
    whole = Dipole(middle if has_room else places[0], whole.moment)
    return vertices, tuple(map(Dipole, places, moments)), whole


def _bank(cortex: Cortex, place: Floats, way: Floats) -> Floats:
    """Of the vertices near a place, the one that faces most nearly that way."""
    points = cortex.sheet.vertices
    gaps = np.where(cortex.vertex_areas > 0, np.linalg.norm(points - place, axis=1), np.inf)
    near = np.flatnonzero(gaps <= max(_REACH, gaps.min()))
    return points[near[(unit(cortex.elements[near]) @ way).argmax()]]
