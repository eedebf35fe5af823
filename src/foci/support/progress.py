"""Telling a waiting user what is going on, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from foci.support.text import plural, printable

_PATIENCE = 0.5  # seconds of work before a bar appears
_LOG_SECONDS = 3.0  # the same for the first line in a log, and the least time left that it tells
_announce = threading.Event()
_listeners: list[Callable[[str, int, int], None]] = []


def listen(listener: Callable[[str, int, int], None]) -> None:
    """From now on, give `listener` the label, the steps done and all the steps of long work."""
    _listeners.append(listener)


def tell(label: str, done: int = 0, total: int = 0) -> None:
    """For the listeners alone. A `total` of 0 is not known."""
    for listener in _listeners:
        listener(label, done, total)


def announce_compilation() -> None:
    """Say so, once, if a kernel has to be compiled from now on."""
    _announce.set()


def note_compilation() -> None:
    if _announce.is_set():
        _announce.clear()
        notice = "Compiling for this machine (first use only). This can take half a minute..."
        print(notice, file=sys.stderr, flush=True)
        tell(notice)


@contextmanager
def progress_bar(label: str | None, total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function to call, now and then, with the number of steps done.

    A terminal or notebook gets a bar, and a log file a line now and then. Both give the time left.
    Nothing is shown without a label, or for quick work.
    """
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    display = _drawn_bar if watched else _logged_lines
    begun = time.monotonic()
    show: Callable[[int], None] | None = None
    with ExitStack() as stack:

        def update(done: int) -> None:
            nonlocal show
            if show is None and label is not None and time.monotonic() - begun > _PATIENCE:
                show = stack.enter_context(display(printable(label), total))
            if show is not None:
                show(done)
                tell(label or "", done, total)

        yield update


@contextmanager
def _logged_lines(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """The pace is taken from the first finished step on, since that one may have compiled."""
    start: tuple[float, int] | None = None
    due = _LOG_SECONDS

    def show(done: int) -> None:
        nonlocal start, due
        if start is None:
            start = (time.monotonic(), done) if done else None
            return
        spent, steps = time.monotonic() - start[0], done - start[1]
        if steps and spent > due:
            due = 3 * spent
            if (left := spent / steps * (total - done)) > _LOG_SECONDS:
                line = f"{label}: {done / total:.0%} done, about {_duration(left)} left."
                print(line, file=sys.stderr, flush=True)

    yield show


def _duration(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3_600), ("minute", 60)):
        if seconds >= 2 * length:
            return plural(seconds / length, unit)
    return plural(seconds, "second")


@contextmanager
def _drawn_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda done: bar.update(task, completed=done)
