"""``bemcap mesh``."""

from dataclasses import replace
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
    from bemcap.io.output_paths import check_output
    from bemcap.study.schema.study import files_of

    is_study = file is None or file.suffix.lower() == ".toml"
    study = bemcap.Study.load(file if is_study else None, settings)
    if file and not is_study:
        study = study.with_values({"head.segmentation": str(file.absolute())})
    inputs = [file, *map(Path, files_of(study))]
    check_outputs(inputs, None, slices)
    if out:
        check_output(out, (".npz", ".geom"), inputs)
    point = [quantity("--through", part, "m") for part in through.split(",")] if through else None
    if point and (len(point) != 3 or not slices):
        raise InputError("--through takes x, y and z, as in 70mm,-20mm,-45mm, and needs --slices.")
    setup = bemcap.Setup(study)
    meshed = replace(setup.segmented_head, head=setup.head)
    if out:
        bemcap.write_head(out, meshed.head)
    if slices:
        bemcap.plot(meshed, slices, through=point)
    report = [table(header, rows, title) for title, header, rows in meshed.report.tables]
    saved = [f'To use it, put surfaces = "{out.as_posix()}" under [head].'] if out else []
    emit(as_json, meshed.figures(), repr(meshed.head), *report, *saved)
