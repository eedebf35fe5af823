"""Any file or data frame as a `Table`."""

from collections.abc import Sequence
from typing import Any

from foci.io import files
from foci.io.tables.delimited import open_delimited
from foci.io.tables.frames import FRAME, frame_table, open_parquet
from foci.io.tables.headers import Named
from foci.io.tables.table import Table
from foci.io.tables.workbooks import open_workbook
from foci.support import limits


def open_table(
    source: Any,
    what: str,
    roles: Sequence[str],
    named: Named | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """`what` names a data frame in messages. The header is the row that best fits `roles`."""
    if not files.is_path(source):
        return frame_table(source, what + FRAME)
    path = files.local(source)
    start = files.start_of(path)
    if start.startswith(b"PAR1"):
        return open_parquet(path)
    if start.startswith(files.ZIP) and "xl/workbook.xml" in files.members(path, limits.TABLE_BYTES):
        return open_workbook(path, roles, named or {}, sheet)
    return open_delimited(path, roles, named or {}, encoding)
