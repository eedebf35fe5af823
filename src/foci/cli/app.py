"""The `foci` command: its subcommands, and what its exit status means."""

import atexit
import contextlib
import gc
import io
import os
import sys
import traceback
from typing import Annotated

import typer

from foci.cli import check, demo, learn, monitor, satscan, scan, study
from foci.cli.options import flattened
from foci.support.errors import InputError
from foci.support.progress import announce_compilation
from foci.support.text import printable

FAULT, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    help="Find disease outbreaks early: whether, where, of what kind, and how sure.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for module in (demo, scan, check, monitor, study, learn, satscan):
    for command in module.COMMANDS:
        app.command()(flattened(command))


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


def _trim_process() -> None:
    """Imports and exit take more time than a county's scan; these settings shorten them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # foci needs none, and idle ones spin
    gc.set_threshold(200_000, 20, 20)  # imports make millions of objects, and no garbage
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run the command, and exit with 0 (done), 2 (bad input or usage) or 1 (a fault of foci's)."""
    if arguments is None:
        _trim_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            with contextlib.suppress(OSError):
                stream.reconfigure(errors="backslashreplace")  # a legacy code page must not crash
    try:
        app(arguments, prog_name="foci")
    except SystemExit as stop:
        if stop.code == INTERRUPTED and arguments is None:
            print("Stopped.", file=sys.stderr, flush=True)
            os._exit(INTERRUPTED)  # scratch files are gone by now; do not wait for running kernels
        if isinstance(stop.__context__, BrokenPipeError):
            sys.exit(0)  # whoever reads the output has seen enough
        raise
    except InputError as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print("Error: out of memory. Use fewer streams, periods or workers.", file=sys.stderr)
        sys.exit(FAULT)
    except Exception:
        traceback.print_exc()
        print("\nThis is a fault in foci, not in your data.", file=sys.stderr)
        sys.exit(FAULT)
