"""The ``[sources]`` table."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from bemcap.arrays import Floats
from bemcap.errors import notice
from bemcap.forward.sources.source_places import source_grid
from bemcap.geometry.cortex import Cortex
from bemcap.head.model import Head
from bemcap.io.length_units import unit_symbol
from bemcap.io.source_spaces import Sources, read_sources
from bemcap.study.schema.value_types import (
    ANY_CASE,
    ONE_OR_MORE,
    Distance,
    Section,
    Size,
    StudyPath,
)


class SourcesSection(Section):
    """Where lead fields and maps are evaluated."""

    region: Annotated[Literal["brain", "head", "cortex"], ANY_CASE] = Field(
        "brain",
        description="Where sources may lie; head is any tissue that conducts, and cortex is the"
        " cortical sheet with its normals.",
    )
    grid: Size = Field(10e-3, description="The spacing of a regular grid through the region.")
    margin: Distance = Field(
        5e-3,
        description="How far a grid keeps inside the brain's surface. From any other interface it"
        " keeps 1 mm, or this if it is less.",
    )
    file: StudyPath | None = Field(
        None, description="A table of x, y, z or an MNE source space, used in place of the grid."
    )
    unit: Annotated[str, AfterValidator(unit_symbol)] | None = Field(
        None, description="m, cm or mm, for a table that states none; otherwise inferred."
    )
    cortex: Annotated[tuple[StudyPath, ...] | None, ONE_OR_MORE] = Field(
        None,
        description="A FreeSurfer subject's folder, or the meshes of the left and the right"
        " hemisphere. By default the head's own cortex, or else a stand-in.",
    )
    count: int | None = Field(
        None, ge=2, description="Of the sources on the cortex; by default at most 20,484."
    )

    @property
    def tissues(self) -> str:
        """The head's source region. Off the cortex, a fit may still go anywhere in the brain."""
        return "head" if self.region == "head" else "brain"

    @property
    def is_cortex(self) -> bool:
        return self.region == "cortex" and self.file is None

    def build(self, head: Head) -> Floats:
        """The positions (sources, 3), all inside the head's source region."""
        return self.read(head).positions

    def read(self, head: Head, cortex: Cortex | None = None) -> Sources:
        """The positions, with any normals and source spaces that the file or the cortex has."""
        self._mention_unused()
        if self.is_cortex:
            from bemcap.io.heads.cortex import cortex_of

            cortex = cortex or cortex_of(head, surfaces=self.cortex or ())
            return Sources.on(cortex if self.count is None else cortex.thinned(self.count))
        if self.file is not None:
            return read_sources(self.file, head, self.unit)
        return Sources(source_grid(head, self.grid, self.margin))

    def _mention_unused(self) -> None:
        if self.region == "cortex" and self.file is not None:
            notice("sources.file is used in place of the cortex.")
        if self.count is not None and not self.is_cortex:
            notice('sources.count has no effect without sources.region = "cortex".')
        for key in ("grid", "margin") if self.is_cortex else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                notice(f"sources.{key} has no effect on the cortex, which sources.count thins.")
