"""A study's surfaces and sites as they are given, inspected and repaired."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bemcap.arguments import checked, expanded
from bemcap.arrays import Floats
from bemcap.electrodes.layouts.layout import Layout
from bemcap.errors import InputError
from bemcap.formatting import MISSING, counted, format_length, format_vector
from bemcap.forward.wiring import require_own_names
from bemcap.geometry.checks.defects import Gap, Inspection, Kind, inspect, least_angles
from bemcap.geometry.checks.nesting import refusal
from bemcap.geometry.checks.sheet_defects import SheetSet, inspect_sheets
from bemcap.geometry.repair.mend import Mended, repair
from bemcap.geometry.repair.mend_sheets import repair_sheets
from bemcap.geometry.surface import Surface
from bemcap.geometry.topology import is_closed, outward
from bemcap.head.geometries import Sheets, Shells
from bemcap.head.model import CONDUCTIVITY, Head
from bemcap.head.sheet_checks import usual_brain
from bemcap.io.heads.openmeeg import read_cond
from bemcap.io.heads.openmeeg_domains import tissues_of
from bemcap.io.heads.repaired_copies import copy_names, write_copies
from bemcap.io.heads.saved_heads import saved_head_in
from bemcap.io.heads.sheet_files import sheet_set, with_sheets, write_sheets
from bemcap.io.heads.surface_files import HeadFiles, Paths, as_paths, read_head_files
from bemcap.io.images.reader import is_image
from bemcap.io.positions.transform_files import with_subject_fiducials
from bemcap.progress import task
from bemcap.study.jobs.tables import Table, as_html
from bemcap.study.jobs.tissue_list import TissueList
from bemcap.study.schema.study import Study
from bemcap.study.setup.setup import Setup
from bemcap.view.plots.mesh_defects import plot_defects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The places listed for each defect; the count is always whole.
_MOST_PLACES = 1000
_SHEET_CURE = (
    "`bemcap check` draws the places with --plot FILE.png, and tries to mend copies with --repair."
)


@dataclass(frozen=True, eq=False, repr=False)
class HeadCheck:
    """What `check_head` finds. Nested surfaces go innermost first, and others as in their file."""

    names: Sequence[str]
    inspection: Inspection
    #: None for a built-in head.
    files: HeadFiles | None
    #: Before they are moved to the scalp; None if they were not asked for, or cannot be read.
    sites: Layout | None = None
    #: From each site to the scalp; negative under it.
    distances: Floats | None = None
    #: Why the other commands would refuse the sites.
    site_error: InputError | None = None
    #: None where the surfaces do not bound any.
    tissues: TissueList | None = None
    #: Why they would refuse the sheets of a ``.geom``, a hole or a compartment.
    head_error: InputError | None = None
    #: The surface that `distances` are measured to.
    scalp: Surface | None = None
    #: Whether the surfaces are closed shells, and not sheets that may meet.
    is_nested: bool = True

    def __repr__(self) -> str:
        kinds = ", ".join(dict.fromkeys(defect.kind.label for defect in self.inspection.defects))
        verdict = "passed" if self.passed else "refused"
        surfaces = counted(len(self.names), "surface")
        return f"<HeadCheck of {surfaces}: {verdict}, with {kinds or 'no defects'}>"

    def _repr_html_(self) -> str:
        return as_html(check_tables(self))

    @property
    def labels(self) -> list[str]:
        """The names, without that of the file where one holds them all."""
        paths = {shell.path for shell in self.files.shells} if self.files else set()
        prefix = f"{paths.pop().name} (" if len(paths) == 1 else None
        if prefix and all(name.startswith(prefix) for name in self.names):
            return [name[len(prefix) : -1] for name in self.names]
        return list(self.names)

    @property
    def error(self) -> InputError | None:
        """What the other commands would raise."""
        faults = self.inspection.faults
        if faults and self.files and not self.files.nested:
            return InputError(f"{self.head_error} {_SHEET_CURE}")
        return refusal(faults, self.names) if faults else self.head_error or self.site_error

    @property
    def passed(self) -> bool:
        """Whether the head and its sites can be solved as they are."""
        return self.error is None

    def figures(self) -> dict[str, Any]:
        """All that was measured, in SI units, as ``bemcap check --json`` gives it."""
        inspection, names = self.inspection, self.labels
        surfaces = [
            {
                "name": name,
                "vertices": len(surface.vertices),
                "triangles": len(surface.faces),
                "mean_edge": surface.edge_lengths.mean(),
                "least_angle": np.radians(least_angles(surface).min()),
                "volume": surface.volume if self.is_nested else _enclosed(surface),
            }
            for name, surface in zip(names, inspection.surfaces, strict=True)
        ]
        defects = [
            {
                "kind": defect.kind.name.lower(),
                "fatal": defect.kind.fatal,
                "surfaces": [names[index] for index in defect.surfaces],
                "count": len(defect.places),
                "places": defect.places[:_MOST_PLACES],
            }
            for defect in inspection.defects
        ]
        sites = []
        if self.sites is not None and self.distances is not None:
            sites = list(zip(self.sites.names, self.distances.tolist(), strict=True))
        return {
            "passed": self.passed,
            "surfaces": surfaces,
            "counts": {kind.name.lower(): inspection.count(kind) for kind in Kind},
            "defects": defects,
            "gaps": [_gap_figures(gap, names) for gap in inspection.gaps],
            "electrodes": [{"name": name, "distance": far} for name, far in sites],
        } | (
            self.tissues.figures()
            if self.tissues
            else {"tissues": [], "sheets": [], "junctions": []}
        )

    def plot(self) -> "Figure":
        """The surfaces with a mark at each defect, and a line from each site to the scalp."""
        sites = self.sites.positions if self.sites else None
        added = {}
        if (listed := self.tissues) and self.is_nested:
            features = range(len(self.names), listed.tissues.count)
            added = {
                listed.names[each]: listed.tissues.boundary([each])
                for each in features
                if each in listed.tissues.sides
            }
        return plot_defects(self.inspection, self.labels, sites, self.scalp, added)


@dataclass(frozen=True, eq=False, repr=False)
class HeadRepair:
    """What `repair_head` did. Surfaces go innermost first."""

    names: Sequence[str]
    surfaces: Sequence[Mended]
    #: The copies, as `read_head` takes them.
    files: Sequence[Path]

    def __repr__(self) -> str:
        changed = sum(bool(one.changes) for one in self.surfaces)
        return (
            f"<HeadRepair: changed {changed} of {counted(len(self.surfaces), 'surface')}, and moved"
            f" none by more than {format_length(self.moved)}>"
        )

    def _repr_html_(self) -> str:
        return as_html([repair_table(self)])

    @property
    def moved(self) -> float:
        """The furthest that any surface moved, in m."""
        return max(one.moved for one in self.surfaces)


@checked
def check_head(source: Study | Paths | None = None, *, unit: str | None = None) -> HeadCheck:
    """Find the defects of a head's meshes, however broken they are.

    Holes, non-manifold places, degenerate triangles, intersections and surfaces that are not
    nested keep a head from being solved. Slivers, folds, mixed winding and thin gaps do not.
    The sheets of a ``.geom`` may meet, but must not cross or leave a tissue open.

    Parameters
    ----------
    source
        Files, as `read_head` takes them, a label image, or a study. Of a study, each site's
        distance to the scalp is measured too, as a check of the coregistration, and its holes and
        compartments are made.
    unit
        ``m``, ``cm`` or ``mm``, for files that carry none. By default it is inferred.

    Returns
    -------
    HeadCheck
        ``passed`` tells whether the head can be used, and ``error`` why not. ``figures()`` has the
        surfaces, tissues, sheets, junctions, defects, gaps and distances in SI units, and
        ``plot()`` draws them.

    Examples
    --------
    >>> found = bemcap.check_head(bemcap.Study().with_values({"head.subdivisions": 2}))
    >>> found
    <HeadCheck of 3 surfaces: passed, with no defects>
    >>> [tissue["name"] for tissue in found.figures()["tissues"]]
    ['brain', 'skull', 'scalp']
    >>> [round(1e3 * float(gap["least"]), 1) for gap in found.figures()["gaps"]]
    [4.9, 7.9]
    """
    in_unit = {} if unit is None else {"head.unit": unit}
    if source is None or isinstance(source, Study):
        return check((source or Study()).with_values(in_unit))
    return check(Study().with_values(head_in(source) | in_unit), with_sites=False)


def head_in(files: Paths) -> dict[str, Any]:
    """The study key that names these files."""
    paths = [str(path.absolute()) for path in as_paths(files)]
    is_one_image = len(paths) == 1 and is_image(paths[0])
    return {"head.segmentation": paths[0]} if is_one_image else {"head.surfaces": paths}


def check(study: Study, with_sites: bool = True) -> HeadCheck:
    setup = Setup(study)
    with task("Checking surfaces"):
        found, head = _as_given(setup)
        if found.passed and (study.head.holes or study.head.compartments):
            try:
                found = replace(found, tissues=TissueList.of(setup.head))
            except InputError as error:
                found = replace(found, head_error=error)
    if not with_sites or head is None:
        return found
    found = replace(found, scalp=head.surfaces[-1])
    try:
        found = replace(found, sites=(sites := study.layout.unplaced(head)))
        if sites:
            found = replace(found, distances=head.geometry.nearest(sites.positions, -1)[2])
        study.layout.build(head)
        if study.layout.implanted and found.passed and setup.implanted:
            require_own_names(setup.implanted, sites.names)
    except InputError as error:
        return replace(found, site_error=error)
    return found


def _as_given(setup: Setup) -> tuple[HeadCheck, Head | None]:
    """Without holes and compartments; and a head to put the sites on, if there is a scalp."""
    section = setup.study.head
    if section.segmentation:
        return _whole(setup.segmented_head.head)
    if saved_head_in(section.surfaces or ()):
        return _whole(section.build())
    if section.surfaces is None:
        head = section.build()
        names = [f"shell {number + 1}" for number in range(len(head.surfaces))]
        names = ["inner skull", "outer skull", "scalp"] if len(names) == 3 else names
        return HeadCheck(names, inspect(head.surfaces), None, tissues=TissueList.of(head)), head
    files = read_head_files(section.surfaces, section.unit, section.conductivity is None)
    found, shape = (_shells if files.nested else _sheets)(files, section.conductivities())
    if shape is None:
        return found, None
    # Not through from_surfaces, which refuses what is to be reported here.
    return found, with_subject_fiducials(Head(shape, np.ones(len(shape.names))), section.surfaces)


def _whole(head: Head) -> tuple[HeadCheck, Head]:
    """Of a head that bemcap meshed or saved: its sheets, and the gaps across its layers."""
    tissues = head.geometry.tissues
    bounds = [[n for n, s in enumerate(tissues.sheets) if k in s[1:]] for k in range(tissues.count)]
    levels = np.r_[tissues.levels, 0]
    sides = levels[[sheet[1:] for sheet in tissues.sheets]]
    deep = np.unique(levels[levels > 0])[::-1]
    layers = [np.flatnonzero((sides >= level).sum(axis=1) == 1).tolist() for level in deep]
    nestings = list(pairwise(range(len(layers))))
    sheets = SheetSet.of([sheet.surface for sheet in tissues.sheets], layers + bounds, nestings)
    names = [f"{inside} | {outside}" for _, inside, outside in head.sheets]
    found = HeadCheck(names, inspect_sheets(sheets), None, is_nested=False)
    return replace(found, tissues=TissueList.of(head)), head


def _shells(files: HeadFiles, given: Sequence[float] | None) -> tuple[HeadCheck, Shells]:
    inspection = inspect(files.surfaces)
    shape, tissues = Shells(inspection.surfaces), None
    if not inspection.faults:
        values = given or files.conductivity or CONDUCTIVITY
        known = values if len(values) == len(shape.names) else None
        tissues = TissueList(shape.tissues, shape.names, known, is_nested=True)
    return HeadCheck(files.names, inspection, files, tissues=tissues), shape


def _sheets(files: HeadFiles, given: Sequence[float] | None) -> tuple[HeadCheck, Shells | None]:
    """The reader has the last word: it mends some crossings, and knows the domains' signs."""
    assert files.geom
    found = HeadCheck(files.names, inspect_sheets(sheet_set(files)), files, is_nested=False)
    try:
        tissues, names = tissues_of(files)
    except InputError as error:
        return replace(found, head_error=error), None
    allowed = tuple(each for each in found.inspection.defects if not each.kind.fatal)
    found = replace(found, inspection=replace(found.inspection, defects=allowed))
    listed, values = TissueList(tissues, names, None), given
    if files.cond:
        values = [read_cond(files.cond, files.geom)[name] for name in names]
    try:
        if values is not None:
            sigma = np.array(values)
            brain = usual_brain(tissues, sigma) if len(values) == len(names) else (0,)
            listed = TissueList.of(Head(Sheets(tissues, names, brain), sigma))
    except InputError as error:
        return replace(found, tissues=listed, head_error=error), None
    return replace(found, tissues=listed), Shells((tissues.boundary(range(len(names))),))


@checked
def repair_head(
    source: HeadCheck | Study | Paths,
    folder: str | Path = "repaired",
    *,
    vertices: int | None = None,
    gap: float = 0.0,
) -> HeadRepair:
    """Write mended copies of a head's meshes, in the formats and units of the originals.

    The meshes of a ``.geom`` that is not nested shells are all written as ``.tri``.

    Parameters
    ----------
    source
        Files or a study, as for `check_head`, or what that found.
    folder
        For the copies. It may not hold the originals, which are never changed.
    vertices
        Decimate each surface to this many vertices or fewer.
    gap
        Push the surfaces at least this far apart, in m.

    Returns
    -------
    HeadRepair
        ``files`` are the copies, for `read_head`. Each of ``surfaces`` has its ``changes`` in
        words, and how far it ``moved``, in m.

    Raises
    ------
    InputError
        If the copies would still be refused. Then nothing is written.

    Examples
    --------
    A scalp that lacks one triangle:

    >>> import trimesh
    >>> scalp = bemcap.Head.sphere(subdivisions=2).surfaces[-1]
    >>> _ = trimesh.Trimesh(1e3 * scalp.vertices, scalp.faces[1:]).export("scalp.stl")
    >>> bemcap.check_head("scalp.stl")
    <HeadCheck of 1 surface: refused, with holes>
    >>> bemcap.check_head(bemcap.repair_head("scalp.stl", "mended").files).passed
    True
    """
    found = source if isinstance(source, HeadCheck) else check_head(source)
    if found.files is None:
        whose = "A built-in head" if found.is_nested else "A head that bemcap meshed or saved"
        raise InputError(f"{whose} needs no repair. Name the files of the surfaces to mend.")
    copy_names(found.files, folder := expanded(folder))  # a bad folder is refused before the work
    if not found.files.nested:
        return HeadRepair(found.labels, *_repaired_sheets(found.files, folder, vertices, gap))
    mended = repair(found.files.surfaces, vertices, gap)
    after = inspect([one.surface for one in mended])
    if after.faults:
        advice = "That is past repair, so nothing was written. Mend it where the meshes were made"
        raise refusal(
            after.faults, found.names, advice + ", or keep more vertices" * bool(vertices)
        )
    _require_gap(after, gap)
    return HeadRepair(found.labels, mended, write_copies(found.files, after.surfaces, folder))


def _repaired_sheets(
    files: HeadFiles, folder: Path, vertices: int | None, gap: float
) -> tuple[list[Mended], list[Path]]:
    with task("Repairing sheets"):
        mended = repair_sheets(sheet_set(files), vertices, gap)
    copies = with_sheets(files, [one.surface for one in mended])
    try:
        tissues_of(copies)
    except InputError as error:
        raise InputError(f"{error} That is past repair, so nothing was written.") from None
    if gap:
        _require_gap(inspect_sheets(sheet_set(copies)), gap)
    return mended, write_sheets(copies, folder)


def _require_gap(after: Inspection, gap: float) -> None:
    if (least := min((one.widths.min() for one in after.gaps), default=gap)) < 0.99 * gap:
        raise InputError(
            f"The surfaces cannot be pushed {1e3 * gap:g} mm apart, only {1e3 * least:.2f} mm, so"
            " nothing was written. Ask for a smaller gap."
        )


def _enclosed(sheet: Surface) -> float | None:
    return outward(sheet).volume if is_closed(sheet) else None


def _gap_figures(gap: Gap, names: Sequence[str]) -> dict[str, Any]:
    least, thinnest = gap.widths.argmin(), gap.ratios.argmin()
    return {
        "surfaces": [names[index] for index in gap.surfaces],
        "least": gap.widths[least],
        "place": gap.places[least],
        "least_ratio": gap.ratios[thinnest],
        "ratio_place": gap.places[thinnest],
    }


def check_tables(found: HeadCheck) -> list[Table]:
    """Of the surfaces, and of the tissues, gaps and defects where there are any."""
    figures = found.figures()
    surfaces = [
        (
            row["name"],
            f"{row['vertices']:,}",
            format_length(row["mean_edge"]),
            f"{np.degrees(row['least_angle']):.1f}°",
            MISSING if row["volume"] is None else f"{1e3 * row['volume']:,.2f} l",
        )
        for row in figures["surfaces"]
    ]
    gaps = [
        (
            " to ".join(row["surfaces"]),
            format_length(row["least"]),
            format_vector(row["place"]),
            f"{row['least_ratio']:.2f}",
        )
        for row in figures["gaps"]
    ]
    defects = [
        (
            defect.kind.label + " (allowed)" * (not defect.kind.fatal),
            " and ".join(found.labels[index] for index in defect.surfaces),
            f"{len(defect.places):,}",
            format_vector(defect.places[0]),
        )
        for defect in found.inspection.defects
    ]
    tables = [
        Table(("Surface", "Vertices", "Edge", "Least angle", "Volume"), surfaces),
        *(found.tissues.tables() if found.tissues else ()),
        Table(("Gap", "Least", "At", "Least gap ÷ edge"), gaps),
        Table(("Defect", "On", "Count", "First at"), defects),
    ]
    return [table for table in tables if table.rows]


def repair_table(done: HeadRepair) -> Table:
    rows = [
        (name, format_length(one.moved), "\n".join(one.changes) or "none")
        for name, one in zip(done.names, done.surfaces, strict=True)
    ]
    return Table(("Repaired", "Moved at most", "Changes"), rows)
