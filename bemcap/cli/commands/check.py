"""``bemcap check``."""

import json
import statistics
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bemcap
from bemcap.cli.options import AsJson, Settings, check_outputs, quantity
from bemcap.cli.output import emit, table, tables
from bemcap.errors import InputError, warn

if TYPE_CHECKING:
    from bemcap.study.jobs.check import HeadCheck, HeadRepair

_WIDTH = 80

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="FILE",
        help="A study, or meshes, a BEM .fif, a .geom, a subject's folder or a label image.",
    ),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the defects, as .png, .svg or .pdf.")
]
Repair = Annotated[bool, typer.Option("--repair", help="Write mended copies of the surfaces.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder for the copies. [default: repaired]")
]
Vertices = Annotated[
    int | None, typer.Option(metavar="N", help="Decimate each copy to N vertices or fewer.")
]
Gap = Annotated[
    str | None, typer.Option(metavar="D", help="Push the copies at least this far apart: 2mm.")
]


def check(
    files: Files = None,
    settings: Settings = None,
    plot: Plot = None,
    repair: Repair = False,
    out: Out = None,
    vertices: Vertices = None,
    gap: Gap = None,
    as_json: AsJson = False,
) -> None:
    """Find, draw and repair the defects of a head and its cap."""
    from bemcap.study.jobs import check as job
    from bemcap.view.style import save_figure

    if not repair and (out, vertices, gap) != (None, None, None):
        raise InputError("--out, --vertices and --gap need --repair. For a drawing, use --plot.")
    least = 0.0 if gap is None else quantity("--gap", gap, "m")
    check_outputs(files or (), None, plot)
    studies = [file for file in files or () if file.suffix.lower() == ".toml"]
    surfaces = [str(file.absolute()) for file in files or () if file not in studies]
    if len(studies) > 1:
        raise InputError(f"{studies[1]} is a second study. Check one at a time.")
    study = bemcap.Study.load(studies[0] if studies else None, settings)
    if surfaces:
        study = study.with_values(job.head_in(surfaces))
    found = job.check(study, with_sites=not surfaces or "layout" in study.model_fields_set)
    figures = found.figures()
    shown: list[Any] = [
        *tables(job.check_tables(found)),
        _absent(found),
        *_sites(figures["electrodes"]),
    ]
    if plot:
        save_figure(found.plot(), plot)
    if repair:
        done = job.repair_head(found, out or "repaired", vertices=vertices, gap=least)
        figures["repair"] = _repair_figures(done)
        listed = json.dumps([path.as_posix() for path in done.files], ensure_ascii=False)
        advice = f"The copies pass the checks. Under [head], use surfaces = {listed}"
        shown += [table(*job.repair_table(done)), advice]
    emit(as_json, figures, *shown)
    is_of_features = found.tissues is not None  # and so not of the surfaces that were mended
    if repair and (left := (is_of_features and found.head_error) or found.site_error):
        warn(str(left))
    elif not repair and found.error:
        raise found.error


def _absent(found: "HeadCheck") -> str:
    from bemcap.geometry.checks.defects import Kind
    from bemcap.geometry.checks.sheet_defects import SHEET_KINDS

    # Sheets may meet along edges, and need not be connected or enclose one another.
    sought = Kind if found.is_nested else SHEET_KINDS
    absent = ", ".join(kind.label for kind in sought if not found.inspection.count(kind))
    return textwrap.fill(f"None found: {absent}.", _WIDTH)


def _sites(electrodes: list[dict[str, Any]]) -> list[Any]:
    distances = {each["name"]: 1e3 * each["distance"] for each in electrodes}
    if not distances:
        return []
    width = max(map(len, distances))
    cells = [f"{name:<{width}} {far:z5.1f} " for name, far in distances.items()]
    across = max(_WIDTH // (len(cells[0]) + 2), 1)
    rows = [cells[k : k + across] for k in range(0, len(cells), across)]
    name, furthest = max(distances.items(), key=lambda site: abs(site[1]))
    median = statistics.median(map(abs, distances.values()))
    return [
        table(None, rows, "Each electrode's distance to the scalp, in mm; negative is under it"),
        f"The median is {median:.1f} mm; the furthest is {name}, {furthest:z.1f} mm.",
    ]


def _repair_figures(done: "HeadRepair") -> dict[str, Any]:
    surfaces = [
        {
            "name": name,
            "vertices": len(one.surface.vertices),
            "moved": one.moved,
            "changes": one.changes,
        }
        for name, one in zip(done.names, done.surfaces, strict=True)
    ]
    return {"files": done.files, "moved": done.moved, "surfaces": surfaces}
