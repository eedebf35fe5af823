"""A table of text, from any source. Cells are coded, so each distinct text is parsed once."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from foci.io.questions import Answer, Question
from foci.support.arrays import Flags, Integers
from foci.support.text import unguarded

Category = tuple[str, ...]  # one value of each covariate

Codes = NDArray[np.signedinteger[Any]]
SAMPLE_ROWS = 200
_PADDING = " \t\r\n\u00a0\u200b\u202f\ufeff"
_Owner = TypeVar("_Owner")
_Rest = ParamSpec("_Rest")
_Result = TypeVar("_Result")


def remembered(
    work: Callable[Concatenate[_Owner, _Rest], _Result],
) -> Callable[Concatenate[_Owner, _Rest], _Result]:
    """Keep a function's results on its first argument: inference and reading share their work."""

    @wraps(work)
    def recall(owner: _Owner, /, *rest: _Rest.args, **named: _Rest.kwargs) -> _Result:
        results: dict[Any, _Result] = vars(owner).setdefault("_results", {})
        key = (work, rest, *named.items())
        if key not in results:
            results[key] = work(owner, *rest, **named)
        return results[key]

    return recall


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

    def holding(self, values: Flags) -> Flags:
        """For each cell, whether it has one of the chosen `values`."""
        found, codes = np.empty(self.codes.size, dtype=bool), self.codes.reshape(-1)
        for start in range(0, len(codes), 2**16):  # NumPy widens the codes, so keep them in cache
            values.take(codes[start : start + 2**16], out=found[start : start + 2**16], mode="wrap")
        return found.reshape(self.codes.shape)

    def cells(self) -> list[str]:
        return [self.labels[code] for code in self.codes.tolist()]

    def matching(self, pattern: str) -> NDArray[np.bool_]:
        """For each value, whether the regular expression occurs in it, in any case."""
        found = pc.match_substring_regex(self.values, pattern, ignore_case=True)
        return np.asarray(found.to_numpy(zero_copy_only=False))

    def distinct(self, values: Any = None) -> "Column":
        """The column with no value twice; `values` first replace its own, one for one."""
        if values is None:
            return self._distinct or self
        values, recode = _distinct(values)
        if len(values) < len(self.values):
            return replace(self, values=values, codes=recode[self.codes])
        return self if values.equals(self.values) else replace(self, values=values)

    @cached_property
    def _distinct(self) -> "Column | None":
        """None if that is this column, which must not refer to itself: it would never be freed."""
        column = self.distinct(self.values)
        return None if column is self else column

    def blanked(self, rows: Flags) -> "Column":
        """The column with these rows made blank."""
        values = pa.concat_arrays([self.values, pa.array([""])])
        codes = np.where(rows, np.int32(len(values) - 1), self.codes)
        return replace(self, values=values, codes=codes)

    @cached_property
    def levels(self) -> list[str]:
        """The texts that some cell holds, but for the blank."""
        return [label for label, used in zip(self.labels, self.uses, strict=True) if label and used]

    def first(self, wrong: ArrayLike) -> tuple[str, str]:
        """Where the first cell with one of the `wrong` values is, and its text."""
        cells = np.atleast_2d(np.asarray(wrong)[self.codes])
        row, column = divmod(int(cells.T.argmax()), len(cells))
        text = self.values[int(np.atleast_2d(self.codes)[column, row])].as_py()
        if not self.headers:
            return f"{self.table.name}, header", text
        return f"{self.table.row(row)}, column {self.headers[column]!r}", text

    def refuse(self, wrong: ArrayLike, problem: str, *answers: Answer) -> None:
        """Raise at the first cell with a `wrong` value; `problem` follows the cell's text."""
        if np.any(wrong) and self.uses[np.asarray(wrong)].any():
            place, text = self.first(wrong)
            shown = repr(text[:40]) if text else "a blank"
            shown = "the value" if self.table.private else shown
            raise Question(f"{place}: {shown} {problem}", *answers)


@dataclass(eq=False)
class Table:
    """Headers, the first rows, and a way to fetch whole columns: others are never loaded.

    sample: for each column, its first cells.
    fetch: Arrow arrays of text, plain or dictionary-coded, for the columns at some positions.
    first_row: the number of the first row of data, as the user's own program shows it.
    private: the rows are about people, so no message may quote a cell.
    title: the text above the header.
    spanning: in a header of two rows, the label above the headers of the counts.
    epoch: the year from which a workbook counts its serial days.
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
    title: str = ""
    spanning: str = ""
    encoding: str = ""
    sheet: str | None = None
    epoch: int = 1900
    _loaded: dict[int, Column] = field(default_factory=dict, init=False)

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
        """The columns at these positions. Those that are new are parsed in one pass, and kept."""
        wanted = sorted(set(positions))
        if new := [at for at in wanted if at not in self._loaded]:
            arrays = self.fetch(new)
            self._loaded |= {at: self._coded(self.headers[at], arrays.pop(0)) for at in new}
            pa.default_memory_pool().release_unused()  # before the counts' own array is made
        return {at: self._loaded[at] for at in wanted}

    def column(self, position: int) -> Column:
        return self.load([position])[position]

    def forget(self) -> None:
        """Free the columns now. They refer to the table, so they would wait for the collector."""
        self._loaded.clear()
        vars(self).pop("_results", None)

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
            own, indices = recode[offset : offset + len(chunk.dictionary)], chunk.indices.to_numpy()
            if (np.diff(own) == 1).all() and len(own):  # as in a sorted file: adding is faster
                np.add(indices, own[0], out=codes[row : row + len(chunk)], casting="unsafe")
            else:
                own.take(indices, out=codes[row : row + len(chunk)], mode="wrap")
            row, offset = row + len(chunk), offset + len(chunk.dictionary)
        return Column(self, (header,), values, codes)


def _tidied(texts: Any) -> Any:
    """Trimmed, with plain spaces, and with each accent spelled one way."""
    texts = pc.utf8_trim(texts, _PADDING)
    if pc.any(pc.match_substring(texts, "'")).as_py():
        guarded = pc.match_substring_regex(texts, "'[=+@-]")
        plain = [unguarded(text) for text in texts.filter(guarded).to_pylist()]
        texts = pc.replace_with_mask(texts, guarded, pa.array(plain, pa.string()))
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


def as_header(text: str) -> str:
    return unicodedata.normalize("NFC", unguarded(trimmed(text)))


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
    codes, texts = np.zeros(len(columns[0].codes), np.int64), list[Any]()
    for column in columns:
        size = len(column.values)
        coded = pc.dictionary_encode(pa.array(codes * size + column.codes))
        codes, pairs = coded.indices.to_numpy().astype(np.int64), coded.dictionary.to_numpy()
        texts = [*(each.take(pairs // size) for each in texts), column.values.take(pairs % size)]
    values = pc.binary_join_element_wise(*texts, separator)
    values = pc.if_else(pc.equal(values, separator * (len(columns) - 1)), "", values)
    header = " and ".join(column.header for column in columns)
    return Column(columns[0].table, (header,), values, codes.astype(np.int32)).distinct()


def variety(column: Column, rows: Integers, others: list[Column]) -> Integers:
    """For each value of `column`, how many different values its `rows` have in the `others`."""
    other = others[0].distinct() if len(others) == 1 else joined(others, "\n")
    size = len(other.values)
    pairs = np.unique(column.codes[rows].astype(np.int64) * size + other.codes[rows])
    return np.bincount(pairs // size, minlength=len(column.values))


def categorise(covariates: Sequence[Column], rows: int) -> tuple[Integers, list[Category]]:
    """Each row's position among the combinations of covariates that occur, and those."""
    codes = np.zeros(rows, np.int64)
    categories: list[Category] = [()]
    for column in (column.distinct() for column in covariates):
        size = len(column.labels)
        used, codes = np.unique(codes * size + column.codes, return_inverse=True)
        categories = [
            (*categories[key // size], column.labels[key % size]) for key in used.tolist()
        ]
    return codes, categories
