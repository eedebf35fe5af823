"""Data frames as CSV files that a spreadsheet opens safely."""

from pathlib import Path
from typing import Any

import pandas as pd

from foci.support.files import PathLike, write_text

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(frame: pd.DataFrame, path: PathLike) -> Path:
    """Lists are joined by semicolons. Text that would run as a formula gets an apostrophe."""
    safe = frame.rename(columns=_cell)
    for name in safe.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = safe[name].map(_cell)
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel takes a file without a byte-order mark for a legacy code page.
    return write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = [f"{key}: {item}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        return ";".join(_cell(str(item)) for item in value)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
