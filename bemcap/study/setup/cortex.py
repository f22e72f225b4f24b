"""A study's cortex, found once for all the set-ups that share its head's shapes."""

from pathlib import Path

import numpy as np

from bemcap.arrays import Floats
from bemcap.errors import InputError
from bemcap.geometry.cortex import Cortex
from bemcap.head.model import Head
from bemcap.io.source_spaces import Sources
from bemcap.study.schema.sections.layout import LayoutSection
from bemcap.study.schema.sections.sources import SourcesSection
from bemcap.study.schema.study import Study
from bemcap.study.setup.cache import Cache, stage
from bemcap.study.setup.head import without_tissues


def built_cortex(study: Study, head: Head, shared: Cache) -> Cortex:
    """The head's own cortex, or a stand-in that faces the way that the cap does."""
    named = study.sources.cortex or ()
    frame = None if named else head_frame(study, head, shared)
    return shared(_cortex, without_tissues(head), study.head.surfaces or (), named, frame)


def built_sources(study: Study, head: Head, shared: Cache) -> Sources:
    """Those of ``[sources]``: a grid, a file's, or the cortex's."""
    cortex = built_cortex(study, head, shared) if study.sources.is_cortex else None
    return shared(_sources, study.sources, head, cortex)


def head_frame(study: Study, head: Head, shared: Cache) -> Floats | None:
    """From MNE's head frame to the surfaces', if the layout tells it and a stand-in needs it."""
    if head.name == "fsaverage":
        return None
    return shared(_frame, study.layout, without_tissues(head))


@stage()
def _frame(section: LayoutSection, shells: Head) -> Floats | None:
    matrix = section.registered(shells).head_to_surfaces
    return None if np.allclose(matrix, np.eye(4)) else matrix


@stage(keep=2)
def _cortex(
    shells: Head, files: tuple[Path, ...], named: tuple[Path, ...], frame: Floats | None
) -> Cortex:
    from bemcap.io.heads.cortex import cortex_of

    try:
        return cortex_of(shells, files, surfaces=named, frame=frame)
    except InputError as error:
        raise InputError(f"{'sources.cortex: ' * bool(named)}{error}") from None


@stage(keep=1)
def _sources(section: SourcesSection, head: Head, cortex: Cortex | None) -> Sources:
    return section.read(head, cortex)
