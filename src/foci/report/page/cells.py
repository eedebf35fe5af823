"""Tables of text for the page, and values of any shape as their cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from foci.alarm.result import json_value

MOST_MEMBERS = 200  # locations that are named
MOST_ITEMS = 24  # of any other list


@dataclass(frozen=True)
class Table:
    """A heading that starts with '>' sets its column to the right.

    more: how many rows are left out. marked: the positions of the rows to stress.
    """

    headings: list[str]
    rows: list[tuple[str, ...]]
    more: int
    marked: Sequence[int]

    @classmethod
    def of(
        cls, columns: Mapping[str, list[str]], more: int = 0, marked: Sequence[int] = ()
    ) -> "Table":
        """The columns that have any text."""
        kept = {heading: cells for heading, cells in columns.items() if any(cells)}
        return cls(list(kept), list(zip(*kept.values(), strict=True)), more, marked)


def as_text(value: Any) -> str:
    """A setting or a cell of any shape, with the first items of a long list or table."""
    value, most = json_value(value), MOST_ITEMS
    if isinstance(value, dict):
        items = [
            f"{key} ({as_text(item)})" if isinstance(item, dict) else f"{key}: {as_text(item)}"
            for key, item in list(value.items())[:most]
        ]
    elif isinstance(value, list):
        items = [as_text(item) for item in value[:most]]
    elif isinstance(value, bool):
        return "yes" if value else "no"
    elif isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    else:
        return "" if value is None else str(value)
    return ", ".join(items) + (f" and {len(value) - most:,} more" if len(value) > most else "")


def as_label(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")
