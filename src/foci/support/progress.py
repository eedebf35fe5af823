"""Telling a waiting user what is going on, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_PATIENCE = 0.5  # seconds of work before a bar appears
_announce = threading.Event()


def announce_compilation() -> None:
    """Say so, once, if a kernel has to be compiled from now on."""
    _announce.set()


def note_compilation() -> None:
    if _announce.is_set():
        _announce.clear()
        print("Compiling for this machine (first use only)...", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str | None, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call, now and then, with the number of steps done.

    Nothing is drawn without a label, for quick work, or when standard error is a file.
    """
    watched = label is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    begun = time.monotonic()
    draw: Callable[[int], None] | None = None
    with ExitStack() as stack:

        def update(done: int) -> None:
            nonlocal draw
            if draw is None and watched and time.monotonic() - begun > _PATIENCE:
                draw = stack.enter_context(_drawn_bar(str(label), total))
            if draw is not None:
                draw(done)

        yield update


@contextmanager
def _drawn_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)
