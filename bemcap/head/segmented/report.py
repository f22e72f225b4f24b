"""What meshing changed in a segmentation, and by how much."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from bemcap.arguments import checked
from bemcap.formatting import counted, html_table


@dataclass(frozen=True)
class TissueReport:
    """One tissue in the image and in the mesh. Volumes are in m³."""

    name: str
    image_volume: float
    mesh_volume: float
    #: Separate pieces and pockets too small to keep, which went to the tissue round them.
    specks: int
    speck_volume: float


@dataclass(frozen=True)
class SheetReport:
    """The mesh between two tissues. Lengths are in m, and areas in m²."""

    inside: str
    outside: str
    vertices: int
    area: float
    #: From the sheet to the boundary in the image: the median, and what 95% of it stays within.
    median_distance: float
    distance_95: float
    #: Where it was moved to keep clear of another sheet, and the largest such move.
    moved_area: float
    largest_move: float


@dataclass(frozen=True)
class Feature:
    """An air cavity, an opening in the skull, or a cut neck, and what became of it."""

    #: "cavity", "opening" or "neck".
    kind: str
    #: In m.
    position: tuple[float, float, float]
    #: The diameter of a ball of its volume, or of a disc of its area, in m.
    size: float
    #: Otherwise it was filled or closed.
    kept: bool


@dataclass(frozen=True)
class Film:
    """An island's cover of its host, where the image has the island against a third tissue."""

    island: str
    host: str
    parted_from: str


@checked
@dataclass(frozen=True, repr=False)
class MeshReport:
    """What `mesh_head` changed to make a valid head, and how closely the head follows the image.

    Parameters
    ----------
    resolution
        As given to `mesh_head`, in m.
    gap
        The least thickness that was given to a layer, in m.
    tissues
        For each, its volume in the image and in the mesh, and the specks removed.
    sheets
        For each, its vertices, its distance from the image's boundary, and the moves that opened a
        gap.
    features
        Air cavities, openings in the skull and a cut neck, each kept or closed.
    films
        The tissues that touch in the image, and that a film of an island's host parts in the mesh.

    Examples
    --------
    >>> bemcap.MeshReport.from_dict(bemcap.MeshReport(0.004, 0.0005, (), (), ()).as_dict())
    MeshReport(0 sheets, 0 vertices, at a resolution of 4 mm)
    """

    resolution: float
    gap: float
    tissues: tuple[TissueReport, ...]
    sheets: tuple[SheetReport, ...]
    features: tuple[Feature, ...]
    films: tuple[Film, ...] = ()

    def __repr__(self) -> str:
        size = f"{counted(len(self.sheets), 'sheet')}, {self.vertices:,} vertices"
        return f"MeshReport({size}, at a resolution of {1e3 * self.resolution:g} mm)"

    def _repr_html_(self) -> str:
        return "".join(html_table(title, rows, header) for title, header, rows in self.tables)

    @property
    def vertices(self) -> int:
        """Of all the sheets."""
        return sum(sheet.vertices for sheet in self.sheets)

    @property
    def tables(self) -> list[tuple[str, list[str], list[list[str]]]]:
        """The report for people: the title, the header and the rows of each table."""
        tissues = [
            [
                each.name,
                f"{1e6 * each.image_volume:,.1f}",
                f"{1e6 * each.mesh_volume:,.1f}",
                f"{each.specks:,}",
                f"{1e6 * each.speck_volume:.2f}",
            ]
            for each in self.tissues
        ]
        sheets = [
            [
                f"{each.inside} | {each.outside}",
                f"{each.vertices:,}",
                f"{1e3 * each.median_distance:.2f}",
                f"{1e3 * each.distance_95:.2f}",
                f"{1e4 * each.moved_area:,.1f}",
                f"{1e3 * each.largest_move:.1f}",
            ]
            for each in self.sheets
        ]
        features = [
            [
                each.kind,
                ", ".join(f"{1e3 * value:.0f}" for value in each.position),
                f"{1e3 * each.size:.0f}",
                "kept" if each.kept else "filled" if each.kind == "cavity" else "closed",
            ]
            for each in self.features
        ]
        fit = ["Median off (mm)", "95% off (mm)", "Moved (cm²)", "By up to (mm)"]
        tables = [
            ("Tissues", ["Tissue", "Image (cm³)", "Mesh (cm³)", "Specks", "Specks (cm³)"], tissues),
            ("Sheets", ["Sheet", "Vertices", *fit], sheets),
            ("Cavities and openings", ["Kind", "At (mm)", "Across (mm)", "Outcome"], features),
        ]
        return [table for table in tables if table[2]]

    def as_dict(self) -> dict[str, Any]:
        """The report as JSON can hold it, in SI units."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "MeshReport":
        """The report that `as_dict` gave.

        Parameters
        ----------
        stored
            Its result, or the same read back from JSON.

        Returns
        -------
        MeshReport
        """
        features = ({**each, "position": tuple(each["position"])} for each in stored["features"])
        return cls(
            stored["resolution"],
            stored["gap"],
            tuple(TissueReport(**each) for each in stored["tissues"]),
            tuple(SheetReport(**each) for each in stored["sheets"]),
            tuple(Feature(**each) for each in features),
            tuple(Film(**each) for each in stored.get("films", ())),
        )
