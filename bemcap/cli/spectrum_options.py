"""The arguments that the ``impedance`` commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, overload

import typer

if TYPE_CHECKING:
    from bemcap.impedance.spectrum import Spectrum

Columns = Annotated[
    str | None,
    typer.Option(metavar="NAMES", help="A table's columns in order: frequency,_,real,-imag."),
]
Sign = Annotated[
    str | None,
    typer.Option(metavar="keep|flip", help="Settle a doubt about the imaginary part's sign."),
]
Sweep = Annotated[int | None, typer.Option(help="One of a file's sweeps, counted from 1.")]
Parasitic = Annotated[
    str | None,
    typer.Option(metavar="FARADS", help="Remove this parallel capacitance, such as 0.7nF."),
]
Area = Annotated[
    str | None, typer.Option("--area", metavar="AREA", help="The electrode's area, such as 14mm2.")
]
Plot = Annotated[Path | None, typer.Option(help="Save the plots as .png, .svg or .pdf.")]


@overload
def quantity(option: str, text: str, unit: str) -> float: ...
@overload
def quantity(option: str, text: None, unit: str) -> None: ...
def quantity(option: str, text: str | None, unit: str) -> float | None:
    """An option's value in SI units, which must be positive."""
    from bemcap.arrays import positive
    from bemcap.errors import InputError
    from bemcap.units import parse_quantity

    try:
        return None if text is None else float(positive(parse_quantity(text, unit), "It"))
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def compensated(spectrum: "Spectrum", parasitic: str | None) -> "Spectrum":
    from bemcap.impedance.parasitic import without_parasitic

    if parasitic is None or parasitic == "0":
        return spectrum
    return without_parasitic(spectrum, quantity("--parasitic", parasitic, "F"))


def check_outputs(inputs: Sequence[Path], out: Path | None, plot: Path | None) -> None:
    """Before the work: a measurement must not be overwritten, nor a plot be of no known kind."""
    from bemcap.io.outputs import check_output
    from bemcap.view.style import check_plot_path

    if plot:
        check_plot_path(plot)
    for path in filter(None, (out, plot)):
        check_output(path, inputs=inputs)
