"""The film of its host that meshing lays round an island, and when that changes the field."""

from collections.abc import Iterator

import numpy as np

from bemcap.errors import warn
from bemcap.formatting import format_length
from bemcap.head.model import Head
from bemcap.head.segmented.anatomy import CAVITIES
from bemcap.head.segmented.report import Film, MeshReport
from bemcap.head.segmented.solids import Solids

#: A film matters if it conducts this many times better, or worse, than both tissues that it parts.
_CONTRAST = 10.0


def films_of(names: list[str], layers: list[int], solids: Solids) -> Iterator[Film]:
    """A cavity's film is left out: it stands for the mucosa."""
    for island in solids.islands:
        if names[island.tissue] != CAVITIES:
            for place in sorted(island.touches):
                yield Film(names[island.tissue], names[layers[island.host]], names[layers[place]])


def warn_of_films(head: Head, report: MeshReport) -> None:
    """This depends on the conductivities, so it is no part of a mesh that is kept."""
    values = dict(zip(head.tissue_names, np.abs(head.conductivity).tolist(), strict=True))
    for film in report.films:
        if {film.island, film.host, film.parted_from} <= values.keys():
            own, parted = values[film.host], (values[film.island], values[film.parted_from])
            if own > _CONTRAST * max(parted) or _CONTRAST * own < min(parted):
                warn(
                    f"The {film.island} touches the {film.parted_from} in the image, but the mesh"
                    f" has about {format_length(report.gap)} of {film.host} between them, which"
                    f" {'leaks' if own > max(parted) else 'blocks'} current. A finer resolution"
                    " makes that film thinner, and a compartment is cut in with none."
                )
