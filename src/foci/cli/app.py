"""The `foci` command and its subcommands."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from foci.cli import process
from foci.cli.data import check
from foci.cli.explain import explain
from foci.cli.monitor import monitor, run, signals
from foci.cli.options import flattened
from foci.cli.satscan import satscan
from foci.cli.scan import demo, replay, scan
from foci.cli.serve import serve
from foci.cli.study import evaluate, learn, simulate
from foci.support.files import as_path
from foci.support.progress import announce_compilation


def _without_types(parameters: list[Any]) -> list[Any]:
    """Typer would show <bool> beside a flag, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types(super().get_params(ctx))


def _with_home(command: Callable[..., None]) -> Callable[..., None]:
    """Windows shells leave `~` as it is, and so do others in `--out=~/today`."""

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        paths = {name: as_path(value) for name, value in values.items() if isinstance(value, Path)}
        command(**values | paths)

    return expanded


app = typer.Typer(
    cls=_Group,
    help="Find disease outbreaks early: whether, where, of what kind, and how sure.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: list[Callable[..., None]] = [
    serve,
    demo,
    scan,
    replay,
    explain,
    check,
    monitor,
    run,
    signals,
    simulate,
    evaluate,
    learn,
    satscan,
]
for command in _COMMANDS:
    app.command(cls=_Command)(_with_home(flattened(command)))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"foci {version('foci')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    announce_compilation()


def main(arguments: list[str] | None = None) -> None:
    """Run `foci` with these arguments, or by default as this process's program."""
    # On Windows, Typer would take counts[1].csv for a pattern and open counts1.csv.
    process.run(
        lambda: app(arguments, prog_name="foci", windows_expand_args=False), arguments is None
    )
