"""The arguments that commands share."""

from pathlib import Path
from typing import Annotated

import typer

StudyFile = Annotated[
    Path | None,
    typer.Argument(metavar="[STUDY.toml]", help="The set-up; every key has a default."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a study key; may be repeated."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, in SI units.")]
