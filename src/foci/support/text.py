"""Wording that messages and reports share."""

import re
from collections.abc import Iterable

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# Where a spreadsheet may start a cell, if a formula follows. Many split a CSV file on semicolons.
_CELL_START = r"""((?:^|;)[ "]*)"""
_FORMULA = r"(?='*[=+@-])"


def plural(number: float, noun: str) -> str:
    """'1 day', '1,204 days'."""
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"


def listing(items: Iterable[object], most: int = 5, last: str = "and") -> str:
    """'a, b and c'; two or more items beyond `most` become 'a, b and 7 more'."""
    words = [str(item) for item in items]
    if len(words) > most + 1:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def once_each(messages: Iterable[tuple[str, str]], analyses: int) -> list[str]:
    """Pairs (analysis, message) as each message after the analyses that it concerns, unless all."""
    about: dict[str, list[str]] = {}
    for name, message in messages:
        about.setdefault(message, []).append(name)
    return [
        f"{listing(names)}: {message}" if any(names) and len(names) < analyses else message
        for message, names in about.items()
    ]


def printable(text: object) -> str:
    """`text` with its control characters spelled out, so that it cannot steer a terminal."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(text))


def guarded(text: str) -> str:
    """`text` with an apostrophe before anything that a spreadsheet would run as a formula."""
    return re.sub(_CELL_START + _FORMULA, r"\1'", text)


def unguarded(text: str) -> str:
    """The inverse of `guarded`, so that foci reads its own files back with the same names."""
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", text)
