"""A study's head, built in steps so that a sweep repeats only those that it changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from bemcap.arrays import Floats
from bemcap.errors import InputError, notice
from bemcap.head.geometries import Sheets
from bemcap.head.model import Head
from bemcap.head.tissue_values import warn_of_unlikely
from bemcap.study.schema.sections.head import HeadSection
from bemcap.study.schema.study import Study
from bemcap.study.setup import stages
from bemcap.study.setup.cache import Cache


def built_head(study: Study, shared: Cache) -> Head:
    """With its holes, its compartments and its source region."""
    section = study.head
    later: dict[str, object] = {"holes": (), "compartments": (), "dispersion": False}
    if section.segmentation is None:
        given = section.conductivities()
        head = _plain(section.model_copy(update=later | {"conductivity": given}), shared)
        if given:
            are_named = isinstance(head.geometry, Sheets) or head.name == "fsaverage"
            warn_of_unlikely(zip(head.tissue_names, given, strict=True), are_guessed=not are_named)
    else:
        from bemcap.study.setup.segmentation import built_segmentation

        head = built_segmentation(study, shared).head
    if (follows := section.dispersion) is not False:
        with _under("head.dispersion"):
            head = head.with_dispersion(None if follows is True else follows)
    shells = without_tissues(head)

    def site(name: str) -> Floats:
        return shared(stages.site, study.layout, shells, name)

    if section.smooth and not section.segmentation and (section.holes or section.compartments):
        notice("With holes or compartments, head.smooth only makes the meshes finer.")
    for index, hole in enumerate(section.holes):
        with _under(f"head.holes[{index}]"):
            head = shared(stages.with_hole, head, hole, hole.place(site))
    for index, compartment in enumerate(section.compartments):
        with _under(f"head.compartments[{index}]"):
            head = shared(stages.with_compartment, head, compartment)
    region = study.sources.tissues
    return head if region == head.source_region else head.with_source_region(region)


def without_tissues(head: Head) -> Head:
    """The shapes alone, for the stages that all conductivities and source regions share."""
    conducts = (head.conductivity != 0).astype(float)
    return replace(
        head, conductivity=conducts, permittivity=None, dispersion=None, source_region="brain"
    )


def _plain(section: HeadSection, shared: Cache) -> Head:
    if section.conductivity is not None and all(section.conductivity):
        # Other tissues in the same shells need no new reading and checking of the surfaces.
        any_tissues = {"conductivity": (1.0,) * len(section.conductivity), "permittivity": None}
        is_geom = any(path.suffix.lower() == ".geom" for path in section.surfaces or ())
        if not is_geom:  # in which the conductivities tell the brain from the rest
            shells = shared(stages.head, section.model_copy(update=any_tissues))
            return replace(shells, **section.model_dump(include={"conductivity", "permittivity"}))
    return shared(stages.head, section)


@contextmanager
def _under(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
