"""The ``[head]`` table."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bemcap.errors import InputError, notice
from bemcap.formatting import format_quantity
from bemcap.geometry.spheres import MAX_SUBDIVISIONS
from bemcap.head.conductivities import WITH_CSF, as_numbers
from bemcap.head.default_conductivity import default_conductivity
from bemcap.head.geometries import shell_names
from bemcap.head.model import CONDUCTIVITY, RADII, Head
from bemcap.head.resolution import plausible_resolution
from bemcap.head.tissue_values import among, by_name, require_own_order
from bemcap.io.length_units import unit_symbol
from bemcap.study.schema.sections.head_features import (
    CompartmentSection,
    Conductivities,
    Dispersion,
    HoleSection,
)
from bemcap.study.schema.sections.head_labels import TissueLabels
from bemcap.study.schema.usual_tissues import recognised_labels, tissues_in_files
from bemcap.study.schema.value_types import (
    ANY_CASE,
    ONE_OR_MORE,
    POSITIVE,
    Number,
    Position,
    Section,
    Size,
    StudyPath,
)

_OF_AN_IMAGE = ("labels", "resolution", "finer_at_sites", "ear_canals")


class HeadSection(Section):
    """Concentric spheres, fsaverage, surfaces from files, or a segmented MRI."""

    model: Annotated[Literal["sphere", "fsaverage"], ANY_CASE] = Field(
        "sphere", description="The built-in head; ignored beside surfaces or a segmentation."
    )
    radii: Annotated[tuple[Size, ...], ONE_OR_MORE] = Field(
        RADII, description="Of the spheres, innermost first."
    )
    centre: Position = Field((0.0, 0.0, 0.0), description="Of the spheres.")
    conductivity: Conductivities = Field(
        None,
        description="Of each tissue, innermost first, or of some by name. The default is a file's"
        " own, a segmented tissue's by its name, or 0.33, 0.004125 and 0.33 S/m for three shells.",
    )
    permittivity: Annotated[tuple[Annotated[Number, POSITIVE], ...] | None, ONE_OR_MORE] = Field(
        None, description="Relative, of each shell; without it the head is a pure conductor."
    )
    dispersion: Dispersion = Field(
        False,
        description="Let the tissues change with frequency: true, or the tissue that each follows.",
    )
    csf: bool = Field(False, description="Give fsaverage a folded brain with CSF round it.")
    subdivisions: int = Field(
        3,
        ge=0,
        le=MAX_SUBDIVISIONS,
        description="Of the icosahedron, for spheres and fsaverage: 3 is 642 vertices a surface.",
    )
    surfaces: Annotated[tuple[StudyPath, ...] | None, ONE_OR_MORE] = Field(
        None, description="Meshes in any order, or one BEM .fif, .geom, .npz or subject's folder."
    )
    segmentation: StudyPath | None = Field(
        None, description="A label image (NIfTI, MGZ or NRRD), in place of surfaces."
    )
    labels: TissueLabels | None = Field(
        None, description="The labels of each tissue, innermost first; known label sets need none."
    )
    resolution: Annotated[Size, AfterValidator(plausible_resolution)] | None = Field(
        None, description="The typical edge of a segmentation's mesh; smaller is more accurate."
    )
    finer_at_sites: bool | None = Field(
        None, description="Mesh it finer under the cap; by default, unless the cap is swept."
    )
    ear_canals: bool | None = Field(
        None, description="Carve ear canals in it; by default, if the layout has sites in them."
    )
    unit: Annotated[str, AfterValidator(unit_symbol)] | None = Field(
        None, description="m, cm or mm, for formats that carry none; inferred for a human head."
    )
    smooth: bool = Field(False, description="Take the surfaces as smooth through their vertices.")
    holes: Annotated[tuple[HoleSection, ...], ONE_OR_MORE] = Field(
        (), description="Burr holes and fontanelles."
    )
    compartments: Annotated[tuple[CompartmentSection, ...], ONE_OR_MORE] = Field(
        (), description="Eyes, ventricles, lesions, sinuses and implants, put in after the holes."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.surfaces is not None and self.segmentation is not None:
            raise InputError("Give surfaces or segmentation, but not both.")
        return self

    def image_labels(self) -> dict[str, tuple[int | str, ...]]:
        """Those given, or else those that the segmentation is recognised by."""
        assert self.segmentation
        return self.labels or recognised_labels(self.segmentation, self.unit)

    def tissues(self, count: int | None = None) -> dict[str, float | None]:
        """In order, with their default conductivities. An image's air is one if ``count`` fits."""
        if self.segmentation:
            from bemcap.io.images.segmentation import usual_conductivity
            from bemcap.io.images.tissue_table import is_air

            labels = self.image_labels()
            listed = (name for name in labels if len(labels) == count or not is_air(name))
            return {name: usual_conductivity(name) for name in listed}
        if self.surfaces is not None:
            return tissues_in_files(self.surfaces, self.unit, self.smooth)
        usual = WITH_CSF if self.csf else CONDUCTIVITY
        if self.model == "sphere" and not self.csf and len(self.radii) != len(usual):
            return dict.fromkeys(shell_names(len(self.radii)))
        return dict(zip(shell_names(len(usual)), usual, strict=True))

    def without_conductivity(self) -> list[str]:
        """The tissues that have no default, and are given none."""
        if isinstance(self.conductivity, tuple):
            return []
        usual = self.tissues()
        given = [among(name, usual) for name in self.conductivity or ()]
        return [name for name, value in usual.items() if value is None and name not in given]

    def conductivities(self) -> tuple[float, ...] | None:
        """What is given, as a number in S/m for each tissue."""
        given = self.conductivity
        try:
            if isinstance(given, dict):
                return tuple(by_name(self.tissues(), given))
            if given and any(isinstance(value, str) for value in given):
                require_own_order(list(self.tissues(len(given))), given)
        except InputError as error:
            raise InputError(f"head.conductivity: {error}") from None
        return None if given is None else tuple(as_numbers(given))

    def build(self) -> Head:
        """Without holes and compartments, and no segmentation: those depend on the layout too."""
        assert self.segmentation is None
        self._mention_unused("a head without a segmentation", *_OF_AN_IMAGE)
        options: dict[str, Any] = {"permittivity": self.permittivity, "smooth": self.smooth}
        conductivity = self.conductivities()
        if self.surfaces is not None:
            from bemcap.io.heads.reader import read_head

            self._mention_unused("surfaces from files", "radii", "centre", "subdivisions", "csf")
            return read_head(self.surfaces, conductivity, unit=self.unit, **options)
        if self.model == "fsaverage":
            from bemcap.io.heads.fsaverage import fsaverage

            self._mention_unused("fsaverage", "radii", "centre")
            return fsaverage(self.subdivisions, conductivity, csf=self.csf, **options)
        if self.csf:
            raise InputError(
                'head.csf is for head.model = "fsaverage". A sphere has CSF if it is given four'
                " radii and four conductivities."
            )
        shells = [format_quantity(radius, "m") for radius in self.radii]
        return Head.sphere(
            self.radii,
            default_conductivity(shells) if conductivity is None else conductivity,
            permittivity=self.permittivity,
            centre=self.centre,
            subdivisions=self.subdivisions,
        )

    def for_solver(self, head: Head, method: str) -> Head:
        """The built head as a solver takes it: a mesh solver takes a smooth sphere's meshes."""
        meshed = self.smooth and method in ("centroid", "galerkin")
        return head.tessellated(smooth=True) if meshed else head

    def mention_unused(self) -> None:
        """Of a segmentation."""
        self._mention_unused("a segmentation", "radii", "centre", "subdivisions", "csf", "smooth")

    def _mention_unused(self, head: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                notice(f"head.{key} has no effect on {head}.")
