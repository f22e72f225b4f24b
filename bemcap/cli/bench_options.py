"""The options that the bench commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bemcap.errors import InputError
from bemcap.units import parse_quantity


def measure(unit: str, text: str, *names: str, metavar: str = "") -> Any:
    """An option that takes a number in ``unit``, or text such as ``5ms``."""

    def parse(value: Any) -> float:
        try:
            return parse_quantity(value, unit)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(*names, parser=parse, metavar=metavar or unit or "NUMBER", help=text)


Rate = Annotated[
    float | None, measure("Hz", "A table's sampling rate, in place of its time column.")
]
Plot = Annotated[Path | None, typer.Option(help="Draw the result as .png, .svg or .pdf.")]
Against = Annotated[
    Path | None,
    typer.Option(help="A second recording, such as a simulation, to analyse and draw alongside."),
]
Out = Annotated[Path, typer.Option(help="The file to write: .csv, .tsv, .edf or .fif.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the random noise.")]


def check_outputs(plot: Path | None, out: Path | None, *inputs: Path | None) -> None:
    """Refuse an output that cannot be written or would replace an input, before any work."""
    from bemcap.io.atomic import check_writable
    from bemcap.view.style import check_plot_path

    if plot:
        check_plot_path(plot)
    for path in filter(None, (plot, out)):
        check_writable(path)
        if path.exists() and any(x and x.exists() and path.samefile(x) for x in inputs):
            raise InputError(f"{path} is also an input, and would be lost. Choose another name.")


def shown(value: float | None, unit: str = "", digits: int = 3) -> str:
    """A figure for a table; a dash where there is none."""
    from bemcap.units import format_quantity

    if value is None or value != value:
        return "–"
    return format_quantity(value, unit, digits) if unit else f"{value:.{digits}g}"
