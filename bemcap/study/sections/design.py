"""The ``[design]`` table."""

from typing import Annotated

from pydantic import Field

from bemcap.study.fields import Section

#: Six unknowns need seven channels under a reference; no cap that is built has more than 1,024.
Count = Annotated[int, Field(ge=8, le=1024)]


class DesignSection(Section):
    counts: tuple[Count, ...] = Field(
        (16, 32, 64, 128, 256, 512), min_length=1, description="The numbers of electrodes to try."
    )
