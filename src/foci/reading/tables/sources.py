"""Any file or data frame as a `Table`."""

import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from foci.reading import files
from foci.reading.tables.delimited import open_delimited
from foci.reading.tables.headers import Named, header_row
from foci.reading.tables.table import SAMPLE_ROWS, Table, trimmed
from foci.support import limits
from foci.support.errors import InputError, unknown
from foci.support.text import listing

_FRAME = " (data frame)"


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
        return frame_table(source, what + _FRAME)
    path = files.local(source)
    start = files.start_of(path)
    if start.startswith(b"PAR1"):
        return _parquet(path)
    if start.startswith(files.ZIP) and "xl/workbook.xml" in files.members(path, limits.TABLE_BYTES):
        return _workbook(path, roles, named or {}, sheet)
    return open_delimited(path, roles, named or {}, encoding)


def frame_table(frame: Any, name: str) -> Table:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        if any(frame.index.names) or not pandas.api.types.is_integer_dtype(frame.index):
            frame = frame.reset_index(allow_duplicates=True)
        headers = [str(label[-1] if isinstance(label, tuple) else label) for label in frame.columns]
        return _typed(name, headers, lambda at, rows: _from_pandas(frame.iloc[:rows, at]))
    if hasattr(frame, "collect") and hasattr(frame, "collect_schema"):
        frame = frame.collect()  # a lazy Polars frame
    if not hasattr(frame, "__arrow_c_stream__") or not hasattr(frame, "schema"):
        raise InputError(
            f"{name.removesuffix(_FRAME)} must be a path, or a data frame of pandas, Polars or "
            f"Arrow, not {type(frame).__name__}."
        )
    arrow = pa.table(frame)
    return _typed(name, arrow.column_names, lambda at, rows: arrow.column(at)[:rows])


def _typed(name: str, headers: Sequence[str], column: Callable[[int, int | None], Any]) -> Table:
    """`column` gives the first rows (None: all) of the column at a position, as an Arrow array."""
    return Table(
        name,
        [trimmed(header) for header in headers],
        [_as_text(column(at, SAMPLE_ROWS)).to_pylist() for at in range(len(headers))],
        lambda positions: [_as_text(column(at, None)) for at in positions],
        "a data frame",
    )


def _from_pandas(series: Any) -> Any:
    if str(series.dtype) == "geometry":
        return pa.nulls(len(series))
    if getattr(series.dtype, "tz", None):
        series = series.dt.tz_localize(None)
    try:
        if not str(series.dtype).startswith(("period", "interval")):
            return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        pass  # mixed types, which only their text can hold
    return pa.array(series.astype(str).where(series.notna(), ""), pa.string())


def _as_text(array: Any) -> Any:
    """Any Arrow array as dictionary-coded text, with an empty text for null and NaN."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = _as_text(array.dictionary).dictionary_decode().take(array.indices)
    if (
        pa.types.is_nested(array.type)
        or "binary" in str(array.type)
        or pa.types.is_null(array.type)
    ):
        array = pa.array([cell_text(cell) for cell in array.to_pylist()], pa.string())
    coded = pc.dictionary_encode(array, null_encoding="encode")
    values = coded.dictionary
    text = values.cast(pa.string())
    if pa.types.is_floating(values.type):  # long whole numbers are ids: keep all their digits
        values = values.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 1e18))
        digits = pc.if_else(whole, values, 0).cast(pa.int64(), safe=False).cast(pa.string())
        text = pc.if_else(pc.is_nan(values), "", pc.if_else(whole, digits, text))
    return pa.DictionaryArray.from_arrays(coded.indices, text.fill_null(""))


def cell_text(cell: Any) -> str:
    if isinstance(cell, list):
        return ";".join(map(cell_text, cell))
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def _parquet(path: Path) -> Table:
    import pyarrow.parquet

    def column(at: int, rows: int | None) -> Any:
        try:
            with path.open("rb") as file:
                parquet = pyarrow.parquet.ParquetFile(file)
                if rows is None or not parquet.metadata.num_rows:
                    return parquet.read([headers[at]]).column(0)
                return next(parquet.iter_batches(rows, columns=[headers[at]])).column(0)
        except (pa.ArrowException, OSError):
            raise files.damaged(path) from None

    try:
        with path.open("rb") as file:
            metadata = pyarrow.parquet.read_metadata(file)
    except (pa.ArrowException, OSError):
        raise files.damaged(path) from None
    limits.check(f"{path} has {{}} rows", metadata.num_rows, limits.CELLS, "Export a shorter span.")
    headers = metadata.schema.to_arrow_schema().names
    table = _typed(path.name, headers, column)
    table.form = "Parquet"
    return table


def _workbook(path: Path, roles: Sequence[str], named: Named, wanted: str | None) -> Table:
    sheets = _sheets(path)
    if wanted is not None and wanted not in sheets:
        raise unknown(f"sheet of {path}:", wanted, sheets)
    fits = {
        title: header_row(rows, roles, named)
        for title, rows in sheets.items()
        if any(map(any, rows)) and wanted in (None, title)
    }
    if not fits:
        raise InputError(f"{path} is empty. Export it again.")
    most = max(known for _, (known, _) in fits.values())
    best = [title for title, (_, (known, _)) in fits.items() if known == most]
    if len(best) > 1:
        raise InputError(
            f"{path}: the table could be the sheet {listing(map(repr, best), 8, 'or')}. Choose the "
            "sheet of counts with --sheet, or save the sheet as a file of its own."
        )
    rows, at = sheets[best[0]], fits[best[0]][0]
    form = f"Excel sheet {best[0]!r}, header in row {at + 1}"
    return Table.of_rows(path.name, list(map(trimmed, rows[at])), rows[at + 1 :], form, at + 2)


def _sheets(path: Path) -> dict[str, list[list[str]]]:
    import openpyxl

    files.members(path, limits.DOCUMENT_BYTES)
    sheets = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                sheets[sheet.title] = [[cell_text(cell) for cell in row] for row in sheet.values]
    except MemoryError:
        raise
    except Exception:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{path} is a damaged workbook. Save it again, or as CSV.") from None
    return sheets
