"""The ``[electrode]`` table, with its insulator or contact and its exceptions at single sites."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from bemcap.electrodes.electrode import Electrode
from bemcap.electrodes.front_end.mismatch import split_complex
from bemcap.electrodes.interfaces import Contact, Insulator, Layer
from bemcap.electrodes.layouts.site_names import site_key
from bemcap.electrodes.materials import MATERIALS, material_name, material_values
from bemcap.electrodes.presets import (
    PRESETS,
    TRIPOLAR_RINGS,
    electrode_preset,
    preset_without_caveat,
)
from bemcap.electrodes.ring_weights import ring_weights
from bemcap.electrodes.shapes import Disc, Hexagon, Pads, Polygon, Rectangle, Rings, Shape
from bemcap.errors import InputError, notice, unknown, warn
from bemcap.impedance.circuits.presets import PRESETS as CIRCUITS
from bemcap.impedance.circuits.presets import spelled
from bemcap.study.schema.value_types import (
    ANY_CASE,
    NOT_NEGATIVE,
    POSITIVE,
    Distance,
    Length,
    Number,
    Section,
    Size,
    beside_study,
    quantity,
)

_DEFAULT = PRESETS["capacitive-disc"]
#: Each shape, and the key that gives its dimensions.
_SHAPES: dict[str, tuple[Any, str]] = {
    "disc": (Disc, "radius"),
    "hexagon": (Hexagon, "radius"),
    "rectangle": (Rectangle, "size"),
    "polygon": (Polygon, "outline"),
    "rings": (Rings, "rings"),
    "pads": (Pads, "pads"),
}
#: In radians, with room for rounding.
_FULL_TURN = 2 * math.pi + 0.01
_DIMENSIONS = ("radius", "size", "outline", "rings", "pads")


def _located(source: str, info: ValidationInfo) -> str:
    return source if spelled(source) in CIRCUITS else str(beside_study(source, info))


_Ohms = Annotated[float, quantity("Ω")]
_OhmAreas = Annotated[float, quantity("Ω·m²")]


class LayerSection(Section):
    material: Annotated[str, AfterValidator(material_name)] | None = Field(
        None, description=f"One of {', '.join(MATERIALS)}; the other keys change it."
    )
    thickness: Size = Field(1e-3, description="Of the dielectric; at the centre, if it varies.")
    permittivity: Annotated[Number, POSITIVE] = Field(10.0, description="Relative.")
    loss_tangent: Annotated[Number, NOT_NEGATIVE] = Field(0.0, description="tan δ.")
    conductivity: Annotated[float, quantity("S/m"), NOT_NEGATIVE] = Field(
        0.0, description="Of a leaky dielectric."
    )

    def _changes(self, place: str) -> dict[str, Any]:
        """The layer's fields that this table sets, itself or through its material."""
        given = self.model_dump(exclude_unset=True, exclude={"material", "under"})
        values = material_values(self.material) if self.material else {}
        if given.get("permittivity", usual := values.get("permittivity")) != usual and values:
            notice(f"{place}.permittivity takes the place of that of {self.material}, {usual:g}.")
        return values | given


class InsulatorSection(LayerSection):
    margin: Distance = Field(0.0, description="How far the patch reaches past the metal.")
    rim_thickness: Size | None = Field(None, description="At the patch's edge, if it differs.")
    under: tuple[LayerSection, ...] = Field(
        (), description="Layers such as hair or cloth, from the skin outward."
    )

    def applied(self, base: Insulator | Contact, place: str) -> Insulator:
        base = base if isinstance(base, Insulator) else Insulator()
        changes = self._changes(f"{place}.insulator")
        layers = [x._changes(f"{place}.insulator.under[{k}]") for k, x in enumerate(self.under)]
        if "under" in self.model_fields_set:
            changes["under"] = ()  # an empty list takes them all away
        if layers:
            if len(layers) < len(base.under):
                notice(
                    f"{place}.insulator.under changes {len(layers)} of {len(base.under)} layers and"
                    " keeps the rest. For fewer layers, start the site from a preset."
                )
            changes["under"] = [
                replace(layer or Layer(), **(own or {}))
                for layer, own in zip_longest(base.under, layers)
            ]
        return replace(base, **changes)


class ContactSection(Section):
    specific_impedance: Annotated[
        _OhmAreas | tuple[_OhmAreas, _OhmAreas] | None, BeforeValidator(split_complex)
    ] = Field(None, description="In Ω·m²; [real, imaginary] if complex.")
    impedance: Annotated[_Ohms | tuple[_Ohms, _Ohms] | None, BeforeValidator(split_complex)] = (
        Field(None, description="Of each conductor; [real, imaginary] if complex.")
    )
    circuit: Annotated[str, AfterValidator(_located)] | None = Field(
        None, description="A file from `bemcap impedance fit`, or a preset's name."
    )

    def build(self) -> Contact:
        values: dict[str, Any] = {
            key: complex(*value) if isinstance(value, tuple) else value for key, value in self
        }
        if self.circuit is not None:
            from bemcap.io.spectra.circuits import contact_circuit  # with it, all of the fitting

            values["circuit"] = contact_circuit(self.circuit)
        return Contact(**values)


class SiteSection(Section):
    """What an electrode changes of another: the default, a preset, or the one at other sites."""

    preset: str | None = Field(None, description=f"One of {', '.join(PRESETS)}, to start from.")
    shape: Annotated[
        Literal["disc", "hexagon", "rectangle", "polygon", "rings", "pads"], ANY_CASE
    ] = Field("disc", description="Of the metal.")
    radius: Size = Field(0.01, description="Of a disc, or to a hexagon's corner, along the scalp.")
    size: tuple[Size, Size] | None = Field(None, description="A rectangle's width and height.")
    outline: tuple[tuple[Length, Length], ...] | None = Field(
        None, description="A polygon's corners, as [x, y] from the site."
    )
    rings: tuple[tuple[Distance, Size], ...] | None = Field(
        None, description="The inner and outer radius of each ring; one channel each."
    )
    pads: tuple[tuple[tuple[Length, Length], ...], ...] | None = Field(
        None, description="The outlines of several metals on one patch; one channel each."
    )
    weights: (
        tuple[Number, ...]
        | Annotated[Literal["bipolar", "tripolar", "laplacian", "separate"], ANY_CASE]
        | None
    ) = Field(None, description="Combine rings or pads into one channel: a number each, or a name.")
    rotation: Annotated[float, quantity("rad")] = Field(
        0.0, description='Anticlockwise about the outward normal: radians, or such as "30 deg".'
    )
    insulator: InsulatorSection | None = Field(None, description="The default interface.")
    contact: ContactSection | None = Field(None, description="Instead of the insulator.")

    @model_validator(mode="after")
    def _has_one_interface(self) -> Self:
        if self.insulator is not None and self.contact is not None:
            raise InputError(
                "It has both an insulator and a contact. The metal either lies behind an insulator"
                " or touches the skin, so remove one of the two tables."
            )
        return self

    def applied(
        self, base: Electrode, place: str, common: "SiteSection | None" = None
    ) -> Electrode:
        """``base`` with the keys that are given here. Messages name the table as ``place``.

        ``common`` is the table that made ``base``, and holds what an electrode does not remember.
        """
        try:
            if self.preset is not None:
                keeps_contact = self.contact is None and self.insulator is None
                base = (electrode_preset if keeps_contact else preset_without_caveat)(self.preset)
                common = None
            common = common or SiteSection()
            if abs(self.rotation) > _FULL_TURN:
                warn(
                    f"{place}.rotation is {self.rotation:g} radians, over a full turn. A bare"
                    f' number is in radians. Did you mean "{self.rotation:g} deg"?'
                )
            shape, interface = self._shape(base.shape, place, common), base.interface
            if self.contact is not None:
                interface = self.contact.build()
            elif self.insulator is not None:
                interface = self.insulator.applied(interface, place)
            weights: tuple[float, ...] | str | None = self.weights
            if weights is None:
                weights = _inherited_weights(base, common.weights, shape, place)
            return Electrode(
                shape,
                interface,
                weights=None if weights == "separate" else weights,
                rotation=self.rotation if "rotation" in self.model_fields_set else base.rotation,
            )
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def _shape(self, base: Shape, place: str, common: "SiteSection") -> Shape:
        given = [
            key
            for key in _DIMENSIONS
            if key in self.model_fields_set and getattr(self, key) is not None
        ]
        name = type(base).__name__.lower()
        if "shape" in self.model_fields_set:
            name = self.shape
        elif given and _SHAPES[name][1] not in given:  # the dimensions tell the shape
            name = next(name for name, (_, key) in _SHAPES.items() if key == given[-1])
            if given[-1] == "radius":  # which reads as a change of size, and not of shape
                was = type(base).__name__.lower()
                warn(
                    f"{place}.radius turns the {was} of this electrode into one plain disc. To keep"
                    f" the shape, give {place}.{_SHAPES[was][1]} instead. If a disc is meant, add"
                    f' {place}.shape = "disc".'
                )
        kind, key = _SHAPES[name]
        for unused in set(given) - {key}:
            notice(f"{place}.{unused} has no effect on the shape {name!r}.")
        default = getattr(common, key) or (TRIPOLAR_RINGS.rings if key == "rings" else None)
        dimensions = getattr(self, key) if key in given else getattr(base, key, default)
        if dimensions is None:
            raise InputError(f"The shape {name!r} needs the key {key!r}.")
        return kind(dimensions)


def _inherited_weights(
    base: Electrode, given: tuple[float, ...] | str | None, shape: Shape, place: str
) -> tuple[float, ...] | str | None:
    """Weights that were given by name are worked out anew, for the rings that they now weight."""
    if base.weights is None:
        return None
    if isinstance(given, str) and isinstance(shape, Rings):
        with suppress(InputError):
            return tuple(ring_weights(shape, given).tolist())
    if len(shape.areas) == len(base.weights):
        return base.weights
    if len(shape.areas) > 1:
        notice(
            f"{place}: the inherited weights do not fit {len(shape.areas)} conductors, so each is a"
            " channel. Give weights to combine them."
        )
    return None


class ElectrodeSection(SiteSection):
    sites: dict[str, SiteSection] = Field(
        default_factory=dict, description="Any electrode key, for the site of that name."
    )

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude_unset=True))

    def common(self) -> Electrode:
        """The electrode at every site that has no table of its own."""
        return self.applied(_DEFAULT, "electrode")

    def at(self, name: str) -> Electrode:
        """The electrode at one site."""
        return self._own(self.common()).get(site_key(name)) or self.common()

    def build(self, names: Sequence[str]) -> dict[str, Electrode]:
        """The electrode at each of these sites."""
        common = self.common()
        own, present = self._own(common), set(map(site_key, names))
        for name in self.sites:
            if site_key(name) not in present:
                raise InputError(f"electrode.sites.{name}: {unknown('site', name, names)}")
        return {name: own.get(site_key(name), common) for name in names}

    def _own(self, common: Electrode) -> dict[str, Electrode]:
        own: dict[str, Electrode] = {}
        for name, site in self.sites.items():
            if site_key(name) in own:
                raise InputError(f"electrode.sites.{name} is given twice, under two spellings.")
            own[site_key(name)] = site.applied(common, f"electrode.sites.{name}", self)
        return own
