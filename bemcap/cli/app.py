"""The ``bemcap`` command."""

import functools
import importlib
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from bemcap import __version__
from bemcap.cli import process
from bemcap.cli.session import session

#: Each is a function of that name in a module of ``commands``, or a package of its own.
COMMANDS = (
    "demo", "forward", "compare", "snr", "fit", "bound", "bias", "sweep", "design",
    "place", "simulate", "stimulate",
    "electrode", "tissues", "noise", "view", "report", "mesh", "check", "validate",
    "impedance", "bench",
)  # fmt: skip
_GROUPS = ("impedance", "bench")
_HELP = ["-h", "--help"]


def _in_session(command: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> Any:
        with session():
            return command(*args, **kwargs)

    return run


@functools.cache
def _registered(name: str) -> typer.Typer:
    """An application with just this command."""
    alone = typer.Typer(rich_markup_mode=None)
    if name in _GROUPS:
        group = importlib.import_module(f"bemcap.cli.{name}.app").app
        for command in group.registered_commands:
            command.callback = _in_session(command.callback)
        alone.add_typer(group, name=name)
    else:
        module = importlib.import_module(f"bemcap.cli.commands.{name}")
        alone.command(name)(_in_session(getattr(module, name)))
    return alone


class _Commands(TyperGroup):
    """Imports and builds only the command that is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        for name in [cmd_name] if cmd_name in COMMANDS else COMMANDS:  # a slip gets a suggestion
            if name not in self.commands:
                self.add_command(typer.main.get_group(_registered(name)).commands[name])
        return self.commands.get(cmd_name)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": _HELP, "max_content_width": 100},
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


def main() -> None:
    process.prepare()
    if set(sys.argv[1:2]) & set(COMMANDS) and not set(sys.argv) & set(_HELP):
        process.postpone_unused_numpy()
    app(prog_name="bemcap")
