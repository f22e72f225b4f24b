"""A head model: its tissues, and what they conduct."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bemcap.arguments import checked
from bemcap.arrays import Floats, Numbers, as_points, as_vector, fields_alone, finite, positive
from bemcap.errors import InputError, unknown
from bemcap.formatting import html_table
from bemcap.geometry.checks.nesting import nest
from bemcap.geometry.spheres import check_subdivisions
from bemcap.geometry.surface import Surface
from bemcap.geometry.tissues import TissueMesh
from bemcap.head import holes_and_compartments
from bemcap.head.conductivities import as_numbers, known_tissue
from bemcap.head.dispersion import displacement, followed
from bemcap.head.geometries import Geometry, Shells, Spheres, described
from bemcap.head.sheet_checks import require_values, sheets_from
from bemcap.head.source_region import REGIONS, SourceRegion
from bemcap.head.tissue_values import require_own_order

#: Brain, skull and scalp of the capacitive-electrode paper.
RADII = (0.087, 0.092, 0.100)
CONDUCTIVITY = (0.33, 0.004125, 0.33)


@checked
@dataclass(frozen=True, eq=False)
class Head:
    """A volume conductor: tissues, the surfaces between them, and what each conducts.

    Make one with `Head.sphere`, `Head.from_surfaces`, `Head.from_sheets`, `fsaverage` or
    `read_head`, and change it with `with_hole` and `with_compartment`. Nested shells are ordered
    innermost first: the brain, then the skull, then the scalp.

    Parameters
    ----------
    geometry
        The shapes, as those functions make them.
    conductivity
        Of each tissue, in S/m. Here and in every method, a name of `tissue_table` stands for one.
    permittivity
        Relative, of each tissue. Without it the head is purely resistive.
    name
        Set on a template such as ``fsaverage``, whose named sites are known.
    fiducials
        The nasion, LPA and RPA in the surfaces' frame, in m, if they came with the surfaces.
    source_region
        Where sources may lie: ``"brain"``, or ``"head"`` for any tissue that conducts.
    dispersion
        The known tissue that each follows with frequency, as `with_dispersion` sets it.

    Examples
    --------
    >>> bemcap.Head.sphere()
    Head(spheres of radius 87, 92, 100 mm; brain 0.33, skull 0.004125, scalp 0.33 S/m)
    """

    geometry: Geometry
    conductivity: Numbers
    permittivity: Floats | None = None
    name: str = ""
    fiducials: Floats | None = None
    source_region: str = "brain"
    dispersion: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        require_own_order(self.tissue_names, self.conductivity)
        kind = complex if np.iscomplexobj(given := as_numbers(self.conductivity)) else float
        conductivity = np.atleast_1d(finite(given, "The conductivity", kind))
        object.__setattr__(self, "conductivity", conductivity)
        if self.permittivity is not None:
            permittivity = np.atleast_1d(positive(self.permittivity, "The permittivity"))
            object.__setattr__(self, "permittivity", permittivity)
        if self.fiducials is not None:
            object.__setattr__(self, "fiducials", as_points(self.fiducials, "The fiducials"))
        if self.dispersion is not None:
            object.__setattr__(self, "dispersion", followed(self.tissue_names, self.dispersion))
        if self.source_region not in REGIONS:
            raise unknown("source region", str(self.source_region), REGIONS)
        require_values(self.geometry, conductivity, self.permittivity, self.dispersion)

    def __repr__(self) -> str:
        tissues = ", ".join(f"{name} {value}" for name, value in self._conductivities)
        shape = described(self.geometry, self.name)
        return f"Head({shape}; {tissues} S/m{', with dispersion' * bool(self.dispersion)})"

    def __getstate__(self) -> dict[str, Any]:
        return fields_alone(self)

    def _repr_html_(self) -> str:
        rows = [(name, f"{value} S/m") for name, value in self._conductivities]
        title = f"Head: {described(self.geometry, self.name)}"
        return html_table(title, rows, ["Tissue", "Conductivity"])

    @property
    def _conductivities(self) -> list[tuple[str, str]]:
        return [(n, f"{v:.4g}") for n, v in zip(self.tissue_names, self.conductivity, strict=True)]

    @classmethod
    def sphere(
        cls,
        radii: ArrayLike = RADII,
        conductivity: ArrayLike = CONDUCTIVITY,
        *,
        permittivity: ArrayLike | None = None,
        centre: ArrayLike = (0, 0, 0),
        subdivisions: int = 3,
    ) -> "Head":
        """Concentric spheres, which the analytic series solves exactly.

        Parameters
        ----------
        radii
            In m, innermost first; any number of them.
        conductivity
            Inside each, in S/m.
        permittivity
            Relative, inside each.
        centre
            In m.
        subdivisions
            Of the meshes, with 10 · 4**subdivisions + 2 vertices each. It matters only to the mesh
            solvers, to holes and compartments, and to pictures.

        Returns
        -------
        Head

        Examples
        --------
        >>> bemcap.Head.sphere([0.078, 0.08, 0.086, 0.092], [0.33, 1.79, 0.01, 0.43]).tissue_names
        ('brain', 'CSF', 'skull', 'scalp')
        """
        sizes = np.atleast_1d(positive(radii, "Each radius of the head"))
        if sizes.ndim != 1 or not sizes.size or (np.diff(sizes) <= 0).any():
            raise InputError(f"The radii {sizes.tolist()} m must grow from the innermost shell.")
        check_subdivisions(subdivisions)
        spheres = Spheres(sizes, as_vector(centre, "The centre"), int(subdivisions))
        return cls(spheres, np.asarray(conductivity), _optional(permittivity))

    @classmethod
    def from_surfaces(
        cls,
        surfaces: Sequence[Surface],
        conductivity: ArrayLike = CONDUCTIVITY,
        *,
        permittivity: ArrayLike | None = None,
        smooth: bool = False,
        names: Sequence[str] | None = None,
    ) -> "Head":
        """Nested shells, from their closed meshes.

        Parameters
        ----------
        surfaces
            In m, in any order and either winding.
        conductivity
            Inside each, innermost first, in S/m.
        permittivity
            Relative, innermost first.
        smooth
            Take each surface as smooth through its vertices, and not as flat triangles.
        names
            What messages call the surfaces.

        Returns
        -------
        Head

        Examples
        --------
        >>> bemcap.Head.from_surfaces([bemcap.ball(r) for r in (0.1, 0.087, 0.092)])
        Head(3 shells, 1,926 vertices; brain 0.33, skull 0.004125, scalp 0.33 S/m)
        """
        shells = Shells(nest(surfaces, names), smooth)
        return cls(shells, np.asarray(conductivity), _optional(permittivity))

    @classmethod
    def from_sheets(
        cls,
        sheets: Sequence[tuple[Surface, str, str]],
        conductivity: Mapping[str, float | str],
        *,
        brain: Sequence[str] | None = None,
    ) -> "Head":
        """Any tissues, from the sheets between them.

        Parameters
        ----------
        sheets
            For each sheet: its mesh in m, the name of the tissue behind its faces, and that of the
            tissue that their normals point into. Round the head is ``"air"``. Sheets that meet must
            have the very same vertices along their junction.
        conductivity
            Of each tissue by name, in S/m. It may be zero, except for the scalp.
        brain
            The tissues in which sources lie. By default, those that conduct inside the skull.

        Returns
        -------
        Head
            With its tissues in the order of ``conductivity``.

        Examples
        --------
        >>> scalp, eye = bemcap.ball(0.09), bemcap.ball(0.012, [0.03, 0.06, 0])
        >>> sheets = [(scalp, "body", "air"), (eye, "eye", "body")]
        >>> bemcap.Head.from_sheets(sheets, {"body": 0.3, "eye": 1.5}, brain=["body"])
        Head(2 sheets, 1,284 vertices; body 0.3, eye 1.5 S/m)
        """
        values = finite(as_numbers(list(conductivity.values())), "The conductivity")
        return cls(sheets_from(sheets, tuple(conductivity), values, brain), values)

    def with_hole(
        self,
        position: ArrayLike,
        radius: float,
        conductivity: float | str = 0.33,
        *,
        permittivity: float | None = None,
        name: str = "hole",
    ) -> "Head":
        """The head with a round hole through its skull, such as a burr hole or a fontanelle.

        Parameters
        ----------
        position
            A point in m. The hole lies under the nearest point of the scalp, along its normal.
        radius
            In m. The mesh is graded toward the rim, where the current crowds.
        conductivity
            Of what fills the hole, in S/m; it may be zero.
        permittivity
            Relative, if the head has permittivities. By default, the scalp's.
        name
            Of the new tissue. A number is added if it is taken.

        Returns
        -------
        Head
            With one more tissue, last in `conductivity`. A sphere becomes a mesh.

        Examples
        --------
        >>> bemcap.Head.sphere().with_hole([0, 0, 0.1], 0.01).tissue_names
        ('brain', 'skull', 'scalp', 'hole')
        """
        size, geometry = float(positive(radius, "The hole's radius")), self.geometry
        place = as_vector(position, "The hole's position")
        site, normal = holes_and_compartments.site_over(geometry, place, name)
        with holes_and_compartments.naming(name):
            cut = holes_and_compartments.with_hole(geometry, self.conductivity, site, normal, size)
        return self._with_tissue(cut, name, conductivity, permittivity)

    def with_compartment(
        self,
        surface: Surface,
        conductivity: float | str,
        *,
        permittivity: float | None = None,
        name: str = "compartment",
    ) -> "Head":
        """The head with an eye, a ventricle, a lesion, a sinus or an implant.

        Parameters
        ----------
        surface
            Closed, in m. Its inside replaces the tissues that it overlaps, cutting through them
            where it must. Whatever sticks out of the scalp is left off. One that lies wholly in the
            brain and conducts may hold sources, as the brain does.
        conductivity
            In S/m; it may be zero.
        permittivity
            Relative, if the head has permittivities. By default, the scalp's.
        name
            Of the new tissue. A number is added if it is taken.

        Returns
        -------
        Head
            With one more tissue, last in `conductivity`. A sphere becomes a mesh.

        Examples
        --------
        >>> ventricle = bemcap.ball(0.015, [0, 0, 0.02])
        >>> bemcap.Head.sphere().with_compartment(ventricle, 1.79).tissue_at([0, 0, 0.02])
        ['compartment']
        """
        (solid,) = nest([surface], [f"the {name}"])
        with holes_and_compartments.naming(name):
            cut = holes_and_compartments.with_compartment(self.geometry.tissues, solid)
        return self._with_tissue(cut, name, conductivity, permittivity)

    def _with_tissue(
        self, cut: TissueMesh, name: str, conductivity: float | str, permittivity: float | None
    ) -> "Head":
        value, scalp = as_numbers(conductivity), self.geometry.scalp
        geometry = holes_and_compartments.with_new_tissue(self.geometry, cut, name, value != 0)
        relative, follows = self.permittivity, self.dispersion
        if relative is not None:
            own = relative[scalp] if permittivity is None else permittivity
            relative = np.append(relative, own)
        elif permittivity is not None:
            raise InputError(f"The {name} has a permittivity, so the head's tissues need one too.")
        if follows is not None:
            follows += (known_tissue(str(conductivity)) or known_tissue(name) or follows[scalp],)
        values = np.append(self.conductivity, value)
        return replace(
            self, geometry=geometry, conductivity=values, permittivity=relative, dispersion=follows
        )

    def with_dispersion(self, tissues: Sequence[str] | None = None) -> "Head":
        """The same head, with tissues that conduct more as the frequency rises.

        Each keeps its conductivity at 0 Hz, and gains the Cole-Cole terms of Gabriel et al. (1996).
        Under 1 kHz those are rough estimates: use them to see whether dispersion could matter.

        Parameters
        ----------
        tissues
            For each of the head's tissues, the one of `tissue_table` that it follows. By default
            that of the same name.

        Returns
        -------
        Head

        Examples
        --------
        >>> bemcap.Head.sphere().with_dispersion().admittivity(1000)[0].round(3)
        np.complex128(0.409+0.009j)
        """
        return replace(self, dispersion=followed(self.tissue_names, tissues))

    def with_source_region(self, region: str) -> "Head":
        """The same head, with sources allowed in the ``"brain"`` or all over the ``"head"``.

        Parameters
        ----------
        region
            With ``"head"``, lead fields, fits and bounds take sources in any tissue that conducts.

        Returns
        -------
        Head

        Examples
        --------
        >>> head = bemcap.Head.sphere().with_source_region("head")
        >>> field = bemcap.solve(head, bemcap.Layout.standard("biosemi16"), reading="point")
        >>> field.gain([[0.096, 0, 0]]).shape  # a muscle, in the scalp
        (16, 1, 3)
        """
        return replace(self, source_region=region)

    @property
    def tissue_names(self) -> tuple[str, ...]:
        """In the order of `conductivity`."""
        return self.geometry.names

    def tissue_at(self, points: ArrayLike) -> list[str]:
        """The name of the tissue at each of some points.

        Parameters
        ----------
        points
            (n, 3), in m.

        Returns
        -------
        list of str
            Outside the head it is ``"air"``.
        """
        found = self._region.tissue_at(as_points(points, "The list of points"))
        return [(*self.tissue_names, "air")[tissue] for tissue in found]

    @property
    def surfaces(self) -> tuple[Surface, ...]:
        """Closed meshes, from the one round the brain to the scalp."""
        return self.geometry.surfaces

    @property
    def sheets(self) -> list[tuple[Surface, str, str]]:
        """Each mesh between two tissues, with their names, as `from_sheets` takes them."""
        names = (*self.tissue_names, "air")
        return [(mesh, names[a], names[b]) for mesh, a, b in self.geometry.tissues.sheets]

    @property
    def smooth(self) -> bool:
        """Whether the meshes stand for the smooth surfaces through the given vertices."""
        return isinstance(self.geometry, Shells) and self.geometry.smooth

    def tessellated(self, smooth: bool = False) -> "Head":
        """A sphere's meshes as a head of their own; a head of meshes is returned as it is.

        Parameters
        ----------
        smooth
            As in `from_surfaces`.

        Returns
        -------
        Head
        """
        if not isinstance(self.geometry, Spheres):
            return self
        return replace(self, geometry=Shells(self.surfaces, smooth))

    @property
    def is_resistive(self) -> bool:
        """Whether it has no permittivity and no dispersion, and so is the same at any frequency."""
        return self.permittivity is None and self.dispersion is None

    def admittivity(self, frequency: float) -> Numbers:
        """The complex conductivity σ + jωε of each tissue.

        Parameters
        ----------
        frequency
            In Hz.

        Returns
        -------
        array
            In S/m; real if the head `is_resistive`. An insulator stays at zero.
        """
        if self.is_resistive or frequency == 0:
            return self.conductivity
        added = displacement(self.permittivity, self.dispersion, frequency)
        return self.conductivity + added * (self.conductivity != 0)

    def scalp_admittivity(self, frequency: float = 0.0) -> complex:
        """The `admittivity` of the scalp, on which the electrodes lie.

        Parameters
        ----------
        frequency
            In Hz.

        Returns
        -------
        float or complex
            In S/m.
        """
        return self.admittivity(frequency)[self.geometry.scalp].item()

    def project(self, points: ArrayLike, shell: int = -1) -> tuple[Floats, Floats]:
        """Move points onto one of the `surfaces`, each by the shortest way.

        Parameters
        ----------
        points
            (n, 3), in m.
        shell
            The surface's number; by default the scalp.

        Returns
        -------
        points, normals
            The nearest points of the surface in m, and its outward unit normals there.
        """
        places = as_points(points, "The list of points")
        try:
            return self.geometry.nearest(places, shell)[:2]
        except IndexError:
            if not isinstance(shell, int):
                raise
            last = len(self.surfaces) - 1
            raise InputError(f"The head's surfaces are 0 to {last}, not {shell}.") from None

    def depth(self, points: ArrayLike) -> Floats:
        """How far each point lies under the brain's surface.

        Parameters
        ----------
        points
            (n, 3), in m.

        Returns
        -------
        array
            In m; negative outside the brain.
        """
        return -self.geometry.nearest(as_points(points, "The list of sources"), 0)[2]

    def require_inside(self, sources: Floats) -> None:
        """Refuse sources that lie outside the `source_region`, or on an interface within it.

        Parameters
        ----------
        sources
            (n, 3), in m.

        Raises
        ------
        InputError
            With the worst one's place, its tissue and the cure.
        """
        self._region.require_inside(as_points(sources, "The list of sources"))

    @cached_property
    def _region(self) -> SourceRegion:
        return SourceRegion(self.geometry, self.conductivity, self.source_region)


def source_region_of(head: Head) -> SourceRegion:
    """Where the head's sources may lie, with what has been worked out for it so far."""
    return head._region


def _optional(values: ArrayLike | None) -> Floats | None:
    return None if values is None else np.asarray(values)
