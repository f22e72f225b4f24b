"""The ``[dipole]`` table."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bemcap.arrays import Floats, unit
from bemcap.errors import InputError, notice
from bemcap.formatting import format_length, format_vector
from bemcap.forward.dipole import Dipole
from bemcap.forward.sources.responses import RESPONSES
from bemcap.forward.sources.source_places import envelope, is_folded, layers_of, radial_directions
from bemcap.geometry.surface import tangent_frames
from bemcap.head.model import Head, source_region_of
from bemcap.study.schema.value_types import (
    ANY_CASE,
    POSITIVE,
    Length,
    Number,
    Position,
    Section,
    Size,
    quantity,
)
from bemcap.unit_slips import warn_of_unit

_Direction = tuple[Number, Number, Number]
_Response = Literal["auditory", "visual", "somatosensory", "motor"]
_Time = Annotated[float, quantity("s")]
_PLACE = {"under", "depth", "offset"}


class DipoleSection(Section):
    """A dipole, a patch of cortex round it, or a usual response."""

    under: str = Field(
        "Cz", coerce_numbers_to_str=True, description="The site that the dipole lies under."
    )
    depth: Size = Field(5e-3, description="How far it lies under the surface there.")
    surface: Annotated[Literal["brain", "scalp"], ANY_CASE] = Field(
        "brain", description="The surface that depth is measured from."
    )
    offset: tuple[Length, Length] = Field(
        (0.0, 0.0), description="How far it lies beside the site, along the electrode's x and y."
    )
    position: Position | None = Field(None, description="Its place, instead of under and depth.")
    orientation: Annotated[Literal["radial", "tangential", "usual"] | _Direction, ANY_CASE] = Field(
        "radial",
        description="Outward, across that, or a direction [x, y, z]. A response has its usual one,"
        " and a patch follows the cortex's normals.",
    )
    moment: Annotated[float, quantity("Am"), POSITIVE] = Field(
        20e-9,
        description="Its strength; of a patch, before its folds cancel. A response has its own, in"
        " each hemisphere.",
    )
    area: Annotated[float, quantity("m²"), POSITIVE] | None = Field(
        None, description="Makes it a patch of cortex of this area, round the nearest vertex."
    )
    density: Annotated[float, quantity("Am/m²"), POSITIVE] | None = Field(
        None, description="A patch's moment for each area, such as 0.1 nAm/mm², instead of moment."
    )
    response: Annotated[_Response | None, ANY_CASE] = Field(
        None, description="A usual evoked response, instead of under, depth or position."
    )
    side: Annotated[Literal["left", "right", "both"] | None, ANY_CASE] = Field(
        None,
        description="The response's hemisphere: by default both if it is auditory or visual, and"
        " otherwise the left, for the right hand.",
    )
    latency: _Time = Field(
        0.1, description="Of its peak, after each event; a response has its own."
    )
    width: Annotated[_Time, POSITIVE] = Field(
        0.05, description="Of its peak in time, at half the height; a response has its own."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.position is not None and self.model_fields_set & _PLACE:
            raise InputError("Give position, or under, depth and offset, but not both.")
        if self.position is not None and self.surface != "brain":
            raise InputError("A position has no depth to measure. Leave surface out.")
        if not any(self.orientation):
            raise InputError("The orientation [0, 0, 0] has no direction. Give one that has.")
        return self

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if "moment" in self.model_fields_set:
            warn_of_unit("dipole.moment", self.moment, "Am", most=1e-3, likely="n")
        warn_of_unit(
            "dipole.density", self.density, "Am/m²", most=9e-3, likely="n", usual="nAm/mm²"
        )
        warn_of_unit("dipole.latency", self.latency, "s", least=-4, most=4, likely="m")
        warn_of_unit("dipole.width", self.width, "s", most=4, likely="m")
        return self

    @model_validator(mode="after")
    def _completed(self) -> Self:
        """What a response or a density implies stays unset, and so follows a change of those."""
        given = self.model_fields_set
        implied: dict[str, Any] = {}
        if self.response is not None:
            if given & _PLACE or self.position is not None or self.surface != "brain":
                raise InputError(
                    "A response has its own place. Leave out under, depth, offset, surface and"
                    " position, or else response."
                )
            usual = RESPONSES[self.response]
            implied = {key: getattr(usual, key) for key in ("moment", "latency", "width")}
            implied["orientation"] = "usual"
        elif self.side is not None or self.orientation == "usual":
            key = "side" if self.side else 'orientation = "usual"'
            raise InputError(f"{key} is of a response. Give response, or leave it out.")
        if self.density is not None:
            if self.area is None:
                raise InputError("A density is of a patch. Give its area too.")
            if "moment" in given:
                raise InputError("Give moment or density, but not both.")
            implied["moment"] = self.density * self.area
        vars(self).update({key: value for key, value in implied.items() if key not in given})
        if self.area is not None and self.orientation not in ("radial", "usual"):
            raise InputError("A patch follows the cortex's normals. Leave orientation out.")
        return self

    @property
    def sides(self) -> tuple[str, ...]:
        """The hemispheres of the response."""
        side = self.side or RESPONSES[str(self.response)].side
        return ("left", "right") if side == "both" else (side,)

    @property
    def timing(self) -> tuple[float, float]:
        """The latency of the peak, and its full width at half maximum, in s."""
        return self.latency, self.width

    def build(self, head: Head, site: Floats | None = None) -> Dipole:
        """The dipole under ``site``, a point of the scalp; with no site, at ``position``."""
        if site is None:
            position = np.array(self.position)
            head.require_inside(position[None])
            outward = radial_directions(head, position[None])[0]
        else:
            layers = layers_of(head)
            if any(self.offset) or layers is not head.geometry:
                (site,), normals, _ = layers.nearest(site[None], -1)
                beside = site + np.array(self.offset) @ tangent_frames(normals)[0]
                (site,), _, _ = layers.nearest(beside[None], -1)
            (foot,), (normal,), _ = layers.nearest(site[None], 0 if self.surface == "brain" else -1)
            if (has_sulci := is_folded(head)) and self.surface == "brain":
                (foot,) = envelope(layers.surfaces[0]).nearest(site[None]).points
            # Unlike a mesh's normal, the line from the site turns smoothly from face to face.
            outward = normal if np.allclose(site, foot, rtol=0) else unit(site - foot)
            position = foot - self.depth * outward
            if has_sulci:
                position = self._out_of_sulcus(head, position)
            self._require_room(head, position)
        return Dipole(position, self.moments(outward[None])[0])

    def _out_of_sulcus(self, head: Head, position: Floats) -> Floats:
        """Nobody can tell beforehand whether a depth under a site ends in a gyrus or beside it."""
        from bemcap.io.heads.cortex import settled

        in_reach = envelope(layers_of(head).surfaces[0]).nearest(position[None]).distance[0] < 0
        if not in_reach or (head.source_region != "brain" and self.surface == "scalp"):
            return position
        (moved,), (has_room,) = settled(position[None], head)
        if not has_room or not (step := float(np.linalg.norm(moved - position))):
            return position
        notice(
            f"The dipole under {self.under} would lie in a sulcus or on its wall. It is moved by"
            f" {format_length(step, 2)} into the nearest gyrus, to {format_vector(moved)}."
        )
        return moved

    def _require_room(self, head: Head, position: Floats) -> None:
        region = source_region_of(head)
        if region.room(position[None])[0][0] > 0:
            return
        where, why = region.objection(position)
        if head.tissue_at(position) == ["air"]:
            why = "Give a smaller one; a bare number is in metres."
        raise InputError(
            f"A dipole.depth of {1e3 * self.depth:g} mm under {self.under} is {where}. {why}"
        )

    def moments(self, outward: Floats) -> Floats:
        """The moment (n, 3), in A·m, at places with these outward directions (n, 3)."""
        if self.orientation in ("radial", "usual"):
            return self.moment * outward
        if self.orientation == "tangential":
            axis = np.eye(3)[(np.abs(outward[:, 0]) >= 0.9).astype(int)]  # x, or y near ±x
            return self.moment * unit(axis - np.vecdot(axis, outward)[:, None] * outward)
        return self.moment * np.tile(unit(np.array(self.orientation)), (len(outward), 1))
