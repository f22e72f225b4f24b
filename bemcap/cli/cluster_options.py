"""The options of commands that can spread their work over a Dask cluster."""

from typing import Annotated

import typer

Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Start a local Dask cluster of N processes."),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Join a Dask cluster: tcp://HOST:PORT."),
]
