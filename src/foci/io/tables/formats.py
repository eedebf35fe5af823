"""Any source as a `Table`: a data frame, Parquet, a workbook, or delimited text."""

import json
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from foci.io import files
from foci.io.questions import Answer, Question
from foci.io.tables.delimited import open_delimited
from foci.io.tables.headers import Named, find_header
from foci.io.tables.table import SAMPLE_ROWS, Table, as_header
from foci.support import limits
from foci.support.errors import InputError, unknown
from foci.support.text import listing

FRAME = " (data frame)"
_UTC = ("UTC", "Etc/UTC", "+00:00", "Z")


def frame_table(frame: Any, name: str) -> Table:
    if (xarray := sys.modules.get("xarray")) and isinstance(frame, xarray.DataArray):
        frame = frame.to_dataset(name=frame.name if frame.name and frame.ndim < 3 else "count")
    if xarray and isinstance(frame, xarray.Dataset):
        frame = frame.to_dataframe().reset_index()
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
            f"{name.removesuffix(FRAME)} must be a path, or a data frame of pandas, Polars or "
            f"Arrow, not {type(frame).__name__}."
        )
    arrow = pa.table(frame)
    return _typed(name, arrow.column_names, lambda at, rows: _from_arrow(arrow[:rows], at))


def open_parquet(path: Path) -> Table:
    import pyarrow.parquet

    def column(at: int, rows: int | None) -> Any:
        try:
            with path.open("rb") as file:
                parquet = pyarrow.parquet.ParquetFile(file)
                if rows is None or not parquet.metadata.num_rows:
                    return _from_arrow(parquet.read([headers[at]]), 0)
                return _from_arrow(next(parquet.iter_batches(rows, columns=[headers[at]])), 0)
        except (pa.ArrowException, OSError):
            raise files.damaged(path) from None

    try:
        with path.open("rb") as file:
            metadata = pyarrow.parquet.read_metadata(file)
        headers = metadata.schema.to_arrow_schema().names
    except (pa.ArrowException, OSError):
        raise files.damaged(path) from None
    fix = "Export a shorter span."
    limits.check(f"{path} has {{}} rows", metadata.num_rows, limits.CELLS, fix)
    limits.check_memory(f"Reading {path}", 32 * metadata.num_rows, fix)
    table = _typed(path.name, headers, column)
    table.form = "Parquet"
    return table


def _typed(name: str, headers: Sequence[str], column: Callable[[int, int | None], Any]) -> Table:
    """`column` gives the first rows (None: all) of the column at a position, as an Arrow array."""
    return Table(
        name,
        [as_header(header) for header in headers],
        [_as_text(column(at, SAMPLE_ROWS)).to_pylist() for at in range(len(headers))],
        lambda positions: [_as_text(column(at, None)) for at in positions],
        "a data frame",
    )


def _from_pandas(series: Any) -> Any:
    kind = str(series.dtype)
    if kind == "geometry":
        return pa.nulls(len(series))
    if str(getattr(series.dtype, "tz", "UTC")) not in _UTC:
        series = series.dt.tz_localize(None)
    inner = str(series.dtype.categories.dtype) if kind == "category" else kind
    if not inner.startswith(("period", "interval")):
        with suppress(pa.ArrowException, OverflowError, TypeError, RecursionError):
            return pa.array(series, from_pandas=True)
    texts = series.astype(object).where(series.notna(), "")  # only text can hold mixed types
    return pa.array([cell_text(cell) for cell in texts], pa.string())


def _from_arrow(table: Any, at: int) -> Any:
    """The column. Periods of pandas are stored as numbers, with their length in the schema."""
    field, array = table.schema.field(at), table.column(at)
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    stored = field.metadata or {}
    if stored.get(b"ARROW:extension:name") == b"pandas.period":
        length = json.loads(stored[b"ARROW:extension:metadata"])["freq"]
    elif getattr(field.type, "extension_name", "") == "pandas.period":
        length, array = field.type.freq, array.storage
    else:
        return array
    import pandas as pd

    coded = array.dictionary_encode()
    periods = pd.PeriodIndex.from_ordinals(coded.dictionary.to_numpy(), freq=length)
    return pa.array(map(str, periods), pa.string()).take(coded.indices)


def _as_text(array: Any) -> Any:
    """Any Arrow array as dictionary-coded text, with an empty text for null and NaN."""
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = _as_text(array.dictionary).dictionary_decode().take(array.indices)
    if "binary" not in str(array.type) and not pa.types.is_null(array.type):
        with suppress(pa.ArrowException):  # lists, UUIDs and the like have no cast to text
            coded = pc.dictionary_encode(array, null_encoding="encode")
            text = _spelled(coded.dictionary).fill_null("")
            return pa.DictionaryArray.from_arrays(coded.indices, text)
    cells = [cell_text(cell) for cell in array.to_pylist()]
    return pa.array(cells, pa.string()).dictionary_encode()


def _spelled(values: Any) -> Any:
    if zone := getattr(values.type, "tz", None):  # Arrow may lack a database of zones on Windows
        clocks = values.cast(pa.timestamp(values.type.unit))
        if zone in _UTC:
            return pc.binary_join_element_wise(clocks.cast(pa.string()), "Z", "")
        local = clocks.to_pandas().dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
        values = pa.array(local, from_pandas=True)
    text = values.cast(pa.string())
    if pa.types.is_floating(values.type):  # long whole numbers are ids: keep all their digits
        values = values.cast(pa.float64())
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 1e18))
        digits = pc.if_else(whole, values, 0).cast(pa.int64(), safe=False).cast(pa.string())
        text = pc.if_else(pc.is_nan(values), "", pc.if_else(whole, digits, text))
    return text


def cell_text(cell: Any, depth: int = 0) -> str:
    """A list's items stand between semicolons. What is nested deeper holds no value for foci."""
    if isinstance(cell, list):
        return "" if depth > 2 else ";".join(cell_text(item, depth + 1) for item in cell)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    with suppress(RecursionError):
        return "" if cell is None else str(cell)
    return ""


_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_LABELS = 3  # the first columns, where a merged number is a year or a code and not a count


@dataclass(frozen=True)
class _Sheet:
    """merged: the first column, first row, last column and last row of each range, from 1."""

    rows: list[list[str]]
    merged: list[tuple[int, int, int, int]]
    epoch: int


def open_workbook(path: Path, roles: Sequence[str], named: Named, wanted: str | None) -> Table:
    sheets = _sheets(path)
    if wanted is not None and wanted not in sheets:
        raise unknown(f"sheet of {path}:", wanted, sheets)
    found = {
        title: find_header(sheet.rows, roles, named)
        for title, sheet in sheets.items()
        if any(map(any, sheet.rows)) and wanted in (None, title)
    }
    if not found:
        raise InputError(f"{path} is empty. Export it again.")
    most = max(header.fit[0] for header in found.values())
    best = [title for title, header in found.items() if header.fit[0] == most]
    if len(best) > 1:
        best.sort(key=lambda title: -len(sheets[title].rows))
        text = f"{path}: the table could be the sheet {listing(map(repr, best), 8, 'or')}."
        raise Question(
            text, *(Answer(f"It is {each!r}", {"sheet": each}) for each in best), shown=1
        )
    sheet, header = sheets[best[0]], found[best[0]]
    _fill_down(sheet, header.row + 1, len(header.names))
    form = f"Excel sheet {best[0]!r}, {header.place(header.row + 1)}"
    body = sheet.rows[header.row + 1 :]
    table = Table.of_rows(path.name, list(header.names), body, form, header.row + 2)
    table.title, table.spanning, table.epoch = header.title, header.spanning, sheet.epoch
    table.sheet = best[0] if len(sheets) > 1 else None
    return table


def _fill_down(sheet: _Sheet, body: int, width: int) -> None:
    """A label that is merged over several rows belongs to each of them."""
    for left, top, right, bottom in sheet.merged:
        rows, at = sheet.rows[top - 1 : bottom], left - 1
        if left == right and top > body and rows and at < len(rows[0]):
            label = rows[0][at]
            if not label.isdigit() or at < min(_LABELS, width - 1):
                for row in filter(any, rows[1:]):
                    row.extend([""] * (left - len(row)))
                    row[at] = label


def _sheets(path: Path) -> dict[str, _Sheet]:
    import openpyxl

    files.members(path, limits.DOCUMENT_BYTES, growth=2)
    sheets = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = [[cell_text(cell) for cell in row] for row in sheet.values]
                epoch = 1904 if book.epoch.year == 1904 else 1900
                sheets[sheet.title] = _Sheet(rows, _merged_cells(sheet), epoch)
    except MemoryError:
        raise
    except Exception:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"{path} is a damaged workbook. Save it again, or as CSV.") from None
    return sheets


def _merged_cells(sheet: Any) -> list[tuple[int, int, int, int]]:
    """openpyxl gives these only when it loads every cell as an object, which is far slower."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        return [range_boundaries(found.decode()) for found in _MERGED.findall(source.read())]


def open_analytics(path: Path) -> Table | None:
    """DHIS2's analytics as JSON. Its ids give way to names, but places keep both."""
    with suppress(AttributeError, LookupError, TypeError, json.JSONDecodeError):
        document = limits.parse_nested(path, json.loads, files.read_text(path))
        about, columns = document.get("metaData", {}), {}
        names = {key: item.get("name", key) for key, item in about.get("items", {}).items()}
        for at, header in enumerate(document["headers"]):
            cells = [cell_text(row[at]) for row in document["rows"]]
            named = [
                str(names.get(cell) or about.get("names", {}).get(cell, cell)) for cell in cells
            ]
            label, kept = header["column"], header["name"] in ("pe", "ou", "value")
            columns[label] = cells if kept else named
            if header["name"] == "ou" and named != cells:
                columns["Name"] = named
        rows = list(zip(*columns.values(), strict=True))
        return Table.of_rows(path.name, list(columns), rows, "DHIS2's analytics", 1)
    return None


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
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and (table := open_analytics(path)):
        return table
    return open_delimited(path, roles, named or {}, encoding)
