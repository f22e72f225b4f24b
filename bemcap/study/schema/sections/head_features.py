"""The ``[[head.holes]]`` and ``[[head.compartments]]`` tables."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from bemcap.arrays import Floats
from bemcap.errors import InputError
from bemcap.geometry.spheres import ball
from bemcap.head.conductivities import tissue_name
from bemcap.head.model import Head
from bemcap.io.length_units import unit_symbol
from bemcap.study.schema.value_types import (
    POSITIVE,
    Number,
    Position,
    Section,
    Size,
    StudyPath,
)
from bemcap.units import parse_quantity


def _named_or_number(value: object) -> float | str:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return tissue_name(value)
    if (number := parse_quantity(value, "S/m")) < 0:
        raise InputError(f"It must be zero or more, not {number:g}.")
    return number


def _switch_or_tissues(value: object) -> bool | tuple[str, ...]:
    if isinstance(value, bool):
        return value
    names = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(name, str) for name in names):
        raise InputError("Give true, false, or the name of a known tissue for each of the head's.")
    return tuple(tissue_name(str(name)) for name in names)


def _list_or_table(value: Any, unit: str) -> Any:
    """Checked here, where the form is known, so that a mistake is told of that form alone."""
    if isinstance(value, Mapping):
        return _BY_NAME.validate_python(value) or None
    if value is None:
        return None
    return _IN_ORDER.validate_python(value if isinstance(value, list | tuple) else [value])


#: In S/m, or a tissue's name. That is kept, since it also tells the dispersion and a wrong order.
_Filling = Annotated[float | str, BeforeValidator(_named_or_number)]
_IN_ORDER, _BY_NAME = TypeAdapter(tuple[_Filling, ...]), TypeAdapter(dict[str, _Filling])
#: Of all the tissues in their order, or of some by name. Sweeps read the unit from here.
Conductivities = Annotated[
    tuple[float | str, ...] | dict[str, float | str] | None,
    BeforeValidator(partial(_list_or_table, unit="S/m")),
]
#: Off, on by the tissues' own names, or the known tissue that each follows.
Dispersion = Annotated[bool | tuple[str, ...], BeforeValidator(_switch_or_tissues)]
_PERMITTIVITY = "Relative, if the head has permittivities; by default the scalp's."


class HoleSection(Section):
    """A cylinder through the skull, along the scalp's normal."""

    under: str | None = Field(
        None, coerce_numbers_to_str=True, description="The site that the hole lies under."
    )
    position: Position | None = Field(None, description="Or a point on its axis.")
    radius: Size = Field(description="Of the hole.")
    conductivity: _Filling = Field(0.33, description="Of what fills it: zero or more, or a tissue.")
    permittivity: Annotated[Number, POSITIVE] | None = Field(None, description=_PERMITTIVITY)
    name: str = Field("hole", min_length=1, description="Of its tissue, in tables and pictures.")

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.under is None) == (self.position is None):
            raise InputError("Give under, a site's name, or position, but not both.")
        return self

    def place(self, site: Callable[[str], Floats]) -> Floats:
        return site(self.under or "") if self.position is None else np.array(self.position)

    def cut(self, head: Head, place: Floats) -> Head:
        return head.with_hole(
            place, self.radius, self.conductivity, permittivity=self.permittivity, name=self.name
        )


class CompartmentSection(Section):
    """An eye, a ventricle, a lesion, a sinus or an implant. It replaces what it overlaps."""

    surface: StudyPath | None = Field(None, description="A closed mesh, in the head's frame.")
    unit: Annotated[str, AfterValidator(unit_symbol)] | None = Field(
        None, description="m, cm or mm, for a mesh that states none; otherwise inferred."
    )
    centre: Position | None = Field(None, description="Of a ball, instead of a surface.")
    radius: Size | None = Field(None, description="Of the ball.")
    conductivity: _Filling = Field(description="Inside it: zero or more, or a tissue's name.")
    permittivity: Annotated[Number, POSITIVE] | None = Field(None, description=_PERMITTIVITY)
    name: str = Field(
        "compartment", min_length=1, description="Of its tissue, in tables and pictures."
    )

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        given = [value is not None for value in (self.surface, self.centre, self.radius)]
        if given not in ([True, False, False], [False, True, True]):
            raise InputError("Give surface, or centre and radius, but not both.")
        return self

    def cut(self, head: Head) -> Head:
        if self.surface is not None:
            from bemcap.io.heads.compartments import read_compartment

            solid = read_compartment(self.surface, head, self.unit)
        else:
            assert self.centre
            assert self.radius
            solid = ball(self.radius, self.centre)
        return head.with_compartment(
            solid, self.conductivity, permittivity=self.permittivity, name=self.name
        )
