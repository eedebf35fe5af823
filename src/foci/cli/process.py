"""What foci's executables share: their start, their errors and their exit status."""

import atexit
import contextlib
import errno
import gc
import io
import os
import sys
import traceback
from collections.abc import Callable
from typing import NoReturn

from foci.support.errors import InputError
from foci.support.text import printable

FAULT, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _trim_process() -> None:
    """Imports and exit take more time than a county's scan; these settings shorten them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # foci needs none, and idle ones spin
    gc.set_threshold(200_000, 20, 20)  # imports make millions of objects, and no garbage
    atexit.register(gc.freeze)


def _reader_left(error: BaseException | None) -> bool:
    """Whether `error` came from a closed pipe. Windows reports one as an invalid argument."""
    if isinstance(error, BrokenPipeError):
        return True
    if isinstance(error, OSError) and error.errno == errno.EINVAL:
        try:
            print(flush=True)
        except OSError:
            return True
    return False


def _leave_quietly() -> NoReturn:
    """Whoever reads the output has seen enough. Python's last flush must not fail again."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(0)


def _status(command: Callable[[], object]) -> str | int | None:
    try:
        command()
    except KeyboardInterrupt:
        return INTERRUPTED
    except SystemExit as stop:
        if _reader_left(stop.__context__):
            _leave_quietly()
        return stop.code
    return 0


def run(command: Callable[[], object], owns_process: bool, bad_input: int = BAD_INPUT) -> NoReturn:
    """Run `command`, and exit with its status: 0 (done), `bad_input` or 1 (a fault of foci's)."""
    if owns_process:
        _trim_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            with contextlib.suppress(OSError):
                stream.reconfigure(errors="backslashreplace")  # a legacy code page must not crash
    try:
        status = _status(command)
        if status == INTERRUPTED and owns_process:
            print("Stopped.", file=sys.stderr, flush=True)
            os._exit(INTERRUPTED)  # scratch files are gone by now; do not wait for running kernels
        if not status and sys.stdout is not None:  # pythonw.exe has none
            sys.stdout.flush()
        sys.exit(status)
    except InputError as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        sys.exit(bad_input)
    except MemoryError:
        print("Error: out of memory. Use fewer streams, periods or workers.", file=sys.stderr)
        sys.exit(FAULT)
    except Exception as error:
        if _reader_left(error):
            _leave_quietly()
        traceback.print_exc()
        print("\nThis is a fault in foci, not in your data.", file=sys.stderr)
        sys.exit(FAULT)
