"""``bemcap tissues``."""

from typing import Annotated

import typer

import bemcap
from bemcap.cli.options import AsJson
from bemcap.cli.output import emit, table

#: In Hz. Below it, the measurements behind the dispersion are few and disagree.
_TRUSTED_FROM = 1e3


def tissues(
    names: Annotated[
        list[str] | None, typer.Argument(help="Tissues, such as csf; all by default.")
    ] = None,
    frequency: Annotated[
        str | None, typer.Option(help="Show the dispersion at this frequency, such as 1kHz.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the tissues whose names stand for a conductivity, with ranges and sources."""
    from bemcap.head.tissue_table import cells
    from bemcap.units import parse_quantity

    hertz = None if frequency is None else parse_quantity(frequency, "Hz")
    found = bemcap.tissue_table(names or (), hertz)
    doubt = ["Under 1 kHz the dispersion (Gabriel 1996) is a rough estimate."]
    notes = doubt if hertz and hertz < _TRUSTED_FROM else []
    emit(as_json, {"frequency": hertz, "tissues": found.rows}, table(*cells(found)), *notes)
