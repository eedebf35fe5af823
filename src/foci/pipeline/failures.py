"""Telling those who read only the mail that a run has failed."""

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from foci.report.mail import save_failure
from foci.settings import written_values
from foci.support.errors import InputError
from foci.support.files import PathLike


@contextmanager
def mailing_failure(file: PathLike | None, overrides: Mapping[str, Any]) -> Iterator[None]:
    """Whatever stops the block, even a bad setting in `file`, takes the place of the last mail."""
    try:
        yield
    except Exception as error:
        values = {key: value for key, value in overrides.items() if value is not None}
        with suppress(InputError):
            values = written_values(file) | values
        out, files = values.get("out"), values.get("files", "summary.eml")
        if out and isinstance(out, str | Path) and "summary.eml" in str(files):
            with suppress(InputError):
                save_failure(out, reason(error), values.get("mask_below"))
        raise


def reason(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer streams, periods or workers."
    place = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(place.filename).name}, line {place.lineno}"
    return f"This is a fault in foci, not in your data: {error!r} in {where}."
