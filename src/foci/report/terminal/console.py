"""The terminal. Users' text goes through `plain`, so it is never markup or a control sequence."""

import errno
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from foci.support.text import printable

_NARROWEST, _WIDEST = 80, 110  # a narrower terminal wraps lines itself, and so crops no number


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Let the command handle it, in place of Rich's own exit with status 1."""
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")


def console(stderr: bool = False) -> Console:
    terminal = _Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    width = min(max(terminal.width, _NARROWEST), _WIDEST)
    terminal.width = width if terminal.is_terminal else _WIDEST
    return terminal


def plain(text: object, style: str = "") -> Text:
    return Text(printable(text), style)


def table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> Table:
    """A table of text. A heading that starts with '>' sets its column to the right."""
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        right = heading.startswith(">")
        title = plain(heading.removeprefix(">"))
        made.add_column(title, justify="right" if right else "left", no_wrap=right, overflow="fold")
    for row in rows:
        made.add_row(*map(plain, row))
    return made


def facts(pairs: Iterable[tuple[str, object]]) -> Table:
    """Labels beside their text."""
    made = Table.grid(padding=(0, 2))
    made.add_column(style="bold", no_wrap=True)
    made.add_column(overflow="fold")
    for label, text in pairs:
        made.add_row(plain(label), plain(text))
    return made


def print_headline(title: str, style: str, caution: str = "") -> None:
    terminal = console()
    terminal.print(plain(title, style))
    if caution:
        terminal.print(plain(caution, "bold yellow"))
    terminal.print()


def print_warnings(warnings: Iterable[str]) -> None:
    terminal = console(stderr=True)
    for warning in warnings:
        terminal.print(Text.assemble(("Warning: ", "yellow"), plain(warning)), soft_wrap=True)
