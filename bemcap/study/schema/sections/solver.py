"""The ``[solver]`` table."""

from typing import Annotated, Literal

from pydantic import Field

from bemcap.study.schema.value_types import ANY_CASE, Frequency, Number, Section


class SolverSection(Section):
    method: Annotated[Literal["auto", "analytic", "centroid", "galerkin"], ANY_CASE] = Field(
        "auto", description="How the head is solved; auto is analytic on a sphere, else galerkin."
    )
    reading: Annotated[Literal["point", "mean", "full"], ANY_CASE] = Field(
        "full", description="What an electrode reads of the scalp's potential."
    )
    frequency: Frequency = Field(10.0, description="The signal's frequency.")
    tolerance: Annotated[Number, Field(ge=1e-7, le=1e-1)] | None = Field(
        None, description="The relative accuracy to which a mesh solver works."
    )
    refine: bool | None = Field(
        None,
        description="Add the detail under each electrode that the mesh cannot hold; by default"
        " where the mean and full readings need it.",
    )
