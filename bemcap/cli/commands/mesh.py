"""``bemcap mesh``."""

import json
from pathlib import Path
from typing import Annotated

import typer

import bemcap
from bemcap.cli.options import AsJson, Settings, check_outputs, quantity
from bemcap.cli.output import emit, table
from bemcap.errors import InputError

File = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help="A label image, or a study with head.segmentation."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save the head: .npz for head.surfaces, .geom for OpenMEEG."),
]
Slices = Annotated[
    Path | None,
    typer.Option(
        "--slices", "--plot", metavar="FILE", help="Draw it over the image, as .png, .svg or .pdf."
    ),
]
Through = Annotated[
    str | None,
    typer.Option(metavar="X,Y,Z", help="Where the slices meet, such as 70mm,-20mm,-45mm."),
]


def mesh(
    file: File = None,
    settings: Settings = None,
    out: Out = None,
    slices: Slices = None,
    through: Through = None,
    as_json: AsJson = False,
) -> None:
    """Mesh a segmented MRI into a head, and report what was changed."""
    from bemcap.head.tissue_values import whole_of
    from bemcap.io.output_paths import check_output
    from bemcap.study.jobs.mesh import head_to_look_at, whole_head
    from bemcap.study.schema.study import files_of

    is_study = file is None or file.suffix.lower() == ".toml"
    if file and not is_study:  # among the settings, since they may name its tissues
        image = json.dumps(str(file.absolute()), ensure_ascii=False)
        settings = [*(settings or ()), f"head.segmentation={image}"]
    study = bemcap.Study.load(file if is_study else None, settings)
    inputs = [file, *map(Path, files_of(study))]
    check_outputs(inputs, None, slices)
    if out:
        check_output(out, (".npz", ".geom"), inputs)
    point = [quantity("--through", part, "m") for part in through.split(",")] if through else None
    if point and (len(point) != 3 or not slices):
        raise InputError("--through takes x, y and z, as in 70mm,-20mm,-45mm, and needs --slices.")
    meshed, lacking = (whole_head(study), []) if out else head_to_look_at(study)
    if out:
        bemcap.write_head(out, meshed.head)
    if slices:
        bemcap.plot(meshed, slices, through=point)
    report = [table(header, rows, title) for title, header, rows in meshed.report.tables]
    saved = [f'To use it, put surfaces = "{out.as_posix()}" under [head].'] if out else []
    if out and out.suffix.lower() == ".geom" and meshed.head.fiducials is not None:
        saved.append("A .geom holds no fiducials, so give layout.fiducials with it.")
    if out and study.layout.trans is not None:
        saved.append("layout.trans is not saved with a head, so give it again.")
    figures = meshed.figures()
    figures["conductivity"] |= {n: None for n in figures["conductivity"] if whole_of(n) in lacking}
    emit(as_json, figures, repr(meshed if lacking else meshed.head), *report, *saved)
