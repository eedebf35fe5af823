"""Data frames as CSV files that a spreadsheet opens safely."""

from pathlib import Path
from typing import Any

import pandas as pd

from foci.support.files import PathLike, replacing
from foci.support.paths import as_path
from foci.support.text import guarded, printable


def csv_bytes(frame: pd.DataFrame) -> bytes:
    safe = frame.rename(columns=_cell)
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = safe[name].map(_cell)
    text: str = safe.to_csv(index=False, lineterminator="\n")
    # Excel takes a file without a byte-order mark for a legacy code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def write_csv(frame: pd.DataFrame, path: PathLike) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(csv_bytes(frame))
    return as_path(path)


def joined(items: Any) -> str:
    """A list as one cell. A semicolon or a backslash inside an item gets a backslash."""
    return ";".join(str(item).replace("\\", "\\\\").replace(";", "\\;") for item in items)


def _cell(value: Any) -> Any:
    """Control characters are spelled out, and a formula gets an apostrophe."""
    if isinstance(value, dict):
        value = [f"{key}: {item}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        value = joined(value)
    return guarded(printable(value)) if isinstance(value, str) else value
