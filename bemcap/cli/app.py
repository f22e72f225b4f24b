"""The ``bemcap`` command."""

import functools
import gc
import importlib
import io
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bemcap import __version__
from bemcap.cli.session import session

#: Each is a function of that name in a module of ``commands``, or a package of its own.
COMMANDS = (
    "demo", "forward", "compare", "snr", "fit", "bound", "bias", "sweep", "design",
    "place", "simulate", "stimulate",
    "electrode", "tissues", "noise", "view", "report", "check", "validate", "impedance", "bench",
)  # fmt: skip
_GROUPS = ("impedance", "bench")

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bemcap {__version__}")
        raise typer.Exit


@app.callback()
def _bemcap(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version)
    ] = False,
) -> None:
    """EEG lead fields, dipole fits and bounds for electrodes as they are really built."""


def _in_session(command: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> Any:
        with session():
            return command(*args, **kwargs)

    return run


for _name in COMMANDS:
    if _name in _GROUPS:
        _group = importlib.import_module(f"bemcap.cli.{_name}.app").app
        for _command in _group.registered_commands:
            _command.callback = _in_session(_command.callback)
        app.add_typer(_group, name=_name)
    else:
        _module = importlib.import_module(f"bemcap.cli.commands.{_name}")
        app.command(_name)(_in_session(getattr(_module, _name)))


def main() -> None:
    # Idle BLAS threads would spin for 2**28 cycles, and slow whatever follows each product.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    try:
        Path.home()
    except RuntimeError:  # older Matplotlib does without a home only if it is told of one
        os.environ["HOME"] = os.devnull
    gc.set_threshold(20_000)  # the default spends a tenth of a short run on the libraries' imports
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # µ and Ω must not end a run in an ASCII locale
            stream.reconfigure(errors="replace")
    app(prog_name="bemcap")
