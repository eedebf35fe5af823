"""A table of text, from any source. Cells are coded, so each distinct text is parsed once."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from foci.support.arrays import Integers
from foci.support.errors import InputError

Codes = NDArray[np.signedinteger[Any]]
SAMPLE_ROWS = 200
_PADDING = " \t\r\n\u00a0\u200b\u202f\ufeff"


@dataclass(frozen=True, eq=False)
class Column:
    """Cell i holds the text `values[codes[i]]`, which is trimmed, and empty for a blank cell.

    `codes` is (rows,). In a wide table it is (columns, rows) for the counts, with a header for
    each column, and (columns, 1) for the headers themselves.
    """

    table: "Table"
    headers: tuple[str, ...]
    values: Any
    codes: Codes

    @property
    def header(self) -> str:
        return self.headers[0]

    @cached_property
    def labels(self) -> list[str]:
        return list(self.values.to_pylist())

    @cached_property
    def uses(self) -> Integers:
        """How many cells hold each value."""
        uses = np.zeros(len(self.values), np.int64)
        for part in np.array_split(
            self.codes.reshape(-1), 1 + self.codes.size // max(len(uses), 2**16)
        ):
            found = np.bincount(part)
            uses[: len(found)] += found
        return uses

    def cells(self) -> list[str]:
        return [self.labels[code] for code in self.codes.tolist()]

    def matching(self, pattern: str) -> NDArray[np.bool_]:
        """For each value, whether the regular expression occurs in it, in any case."""
        found = pc.match_substring_regex(self.values, pattern, ignore_case=True)
        return np.asarray(found.to_numpy(zero_copy_only=False))

    def distinct(self, values: Any = None) -> "Column":
        """The column with no value twice; `values` first replace its own, one for one."""
        values, recode = _distinct(self.values if values is None else values)
        codes = self.codes if len(values) == len(self.values) else recode[self.codes]
        return replace(self, values=values, codes=codes)

    def first(self, wrong: ArrayLike) -> tuple[str, str]:
        """Where the first cell with one of the `wrong` values is, and its text."""
        cells = np.atleast_2d(np.asarray(wrong)[self.codes])
        row, column = divmod(int(cells.T.argmax()), len(cells))
        text = self.values[int(np.atleast_2d(self.codes)[column, row])].as_py()
        if not self.headers:
            return f"{self.table.name}, header", text
        return f"{self.table.row(row)}, column {self.headers[column]!r}", text

    def refuse(self, wrong: ArrayLike, problem: str) -> None:
        """Raise at the first cell with a `wrong` value; `problem` follows the cell's text."""
        if np.any(wrong) and self.uses[np.asarray(wrong)].any():
            place, text = self.first(wrong)
            shown = repr(text[:40]) if text else "a blank"
            raise InputError(f"{place}: {'the value' if self.table.private else shown} {problem}")


@dataclass(eq=False)
class Table:
    """Headers, the first rows, and a way to fetch whole columns: others are never loaded.

    sample: for each column, its first cells.
    fetch: Arrow arrays of text, plain or dictionary-coded, for the columns at some positions.
    first_row: the number of the first row of data, as the user's own program shows it.
    private: the rows are about people, so no message may quote a cell.
    """

    name: str
    headers: list[str]
    sample: list[list[str]]
    fetch: Callable[[Sequence[int]], list[Any]]
    form: str
    first_row: int = 1
    delimiter: str = ""
    private: bool = False
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_rows(
        cls, name: str, headers: list[str], rows: Sequence[Sequence[str]], form: str, first_row: int
    ) -> "Table":
        def fetch(positions: Sequence[int]) -> list[Any]:
            return [pa.array(cells_at(rows, at), pa.string()) for at in positions]

        sample = [cells_at(rows[:SAMPLE_ROWS], at) for at in range(len(headers))]
        return cls(name, headers, sample, fetch, form, first_row)

    def row(self, position: int) -> str:
        return f"{self.name}, row {self.first_row + position}"

    def load(self, positions: Iterable[int]) -> dict[int, Column]:
        wanted = sorted(set(positions))
        arrays = self.fetch(wanted) if wanted else []
        columns = {at: self._coded(self.headers[at], arrays.pop(0)) for at in wanted}
        pa.default_memory_pool().release_unused()  # before the counts' own array is made
        return columns

    def header_column(self, labels: Sequence[str]) -> Column:
        """Headers of a wide table, as a column that broadcasts against its counts."""
        codes = np.arange(len(labels), dtype=np.int32)[:, None]
        return Column(self, (), pa.array(labels, pa.string()), codes).distinct()

    def _coded(self, header: str, array: Any) -> Column:
        chunks = [
            chunk if pa.types.is_dictionary(chunk.type) else chunk.dictionary_encode()
            for chunk in (array.chunks if isinstance(array, pa.ChunkedArray) else [array])
        ]
        texts = pa.concat_arrays([pa.array([], pa.string()), *(c.dictionary for c in chunks)])
        values, recode = _tidied(texts), np.arange(len(texts), dtype=np.int32)
        if len(values) < max(len(array) / 2, 2**16):  # else, as in decimals, few values repeat
            values, recode = _distinct(values)
        codes = np.empty(len(array), recode.dtype)
        row = offset = 0
        for chunk in chunks:
            codes[row : row + len(chunk)] = recode[offset:].take(chunk.indices.to_numpy())
            row, offset = row + len(chunk), offset + len(chunk.dictionary)
        return Column(self, (header,), values, codes)


def _tidied(texts: Any) -> Any:
    """Trimmed, with plain spaces, and with each accent spelled one way."""
    texts = pc.utf8_trim(texts, _PADDING)
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return texts
    tidied = (
        unicodedata.normalize("NFC", text).replace("\u00a0", " ") for text in texts.to_pylist()
    )
    return pa.array(tidied, pa.string())


def _distinct(values: Any) -> tuple[Any, Codes]:
    """The distinct values, and the position of each of `values` among them."""
    coded = pc.dictionary_encode(values)
    narrow = np.int16 if len(coded.dictionary) < 30_000 else np.int32
    return coded.dictionary, coded.indices.to_numpy().astype(narrow)


def trimmed(text: str) -> str:
    return text.strip(_PADDING)


def cells_at(rows: Iterable[Sequence[str]], position: int) -> list[str]:
    return [trimmed(row[position]) if position < len(row) else "" for row in rows]


def stacked(columns: Sequence[Column]) -> Column:
    """Columns of one table as one of shape (columns, rows)."""
    values, recode = _distinct(pa.concat_arrays([column.values for column in columns]))
    codes, offset = np.empty((len(columns), len(columns[0].codes)), recode.dtype), 0
    for row, column in zip(codes, columns, strict=True):
        row[:] = recode[offset:][column.codes]
        offset += len(column.values)
    headers = tuple(column.header for column in columns)
    return Column(columns[0].table, headers, values, codes)


def joined(columns: Sequence[Column], separator: str) -> Column:
    """One column whose cells are those of `columns`, with `separator` between them."""
    texts = [column.values.take(column.codes) for column in columns]
    header = " and ".join(column.header for column in columns)
    return columns[0].table._coded(header, pc.binary_join_element_wise(*texts, separator))
