"""Counts that share a date, location and stream: subtotals, parts of a whole, or copies."""

from collections.abc import Sequence

import numpy as np

from foci.reading.counts.layout import Rows
from foci.reading.counts.plan import undecided
from foci.reading.counts.tally import Amounts, Aside, Key, Tally, tally
from foci.reading.options import Options
from foci.reading.tables.headers import is_total, plain_name
from foci.reading.tables.table import Column
from foci.support.arrays import Flags, Integers
from foci.support.text import plural

_VAGUE = ("number", "value")  # headers of counts, and also of a line list's ids and measurements
_MOST_COLUMNS, _MOST_LEVELS = 8, 100  # of the unused columns that may tell rows apart


def tally_once(
    rows: Rows, keys: Sequence[Key], amounts: dict[str, Amounts], options: Options
) -> tuple[Tally, list[str]]:
    """The tally without the rows that are totals of others, and notes on the repeats left."""
    done = tally(keys, amounts, options.cumulative)
    covariates = rows.others.get("covariates", [])
    if rows.count is None or options.syndromes or not (_repeats(done) or covariates):
        return done, []
    vague = plain_name(rows.count.header) in _VAGUE and "count" not in options.named
    if vague and _repeats(done) > max(2, done.rows / 10):
        raise undecided(rows.table, rows.count.headers)
    unused = rows.table.load(rows.unused[:_MOST_COLUMNS] if _repeats(done) else ()).values()
    levels = [column.distinct() for column in unused if len(column.values) <= _MOST_LEVELS]
    cells = _cells(keys[1:], len(rows.filled))
    totals = _subtotals([*levels, *covariates], cells)
    if totals.any():
        stratum, *others = keys
        codes = np.where(totals, len(stratum.slots), stratum.codes)
        stratum = Key(codes, np.append(stratum.slots, Aside.TOTAL), stratum.size)
        done = tally([stratum, *others], amounts, options.cumulative)
    if not (repeats := _repeats(done)):
        return done, []
    used = (cells >= 0) & ~totals
    advice = "Check for copies and subtotals."
    if header := next((each.header for each in levels if _separates(each, cells, used)), None):
        advice = (
            f"They differ in the column {header!r}. To scan its values apart, add "
            f'--column "stream={header}".'
        )
    return done, [
        f"{plural(repeats, 'count')} had the same date, location and stream as another, and "
        f"{'was' if repeats == 1 else 'were'} added to it. {advice}"
    ]


def _repeats(done: Tally) -> int:
    return done.rows - int(np.count_nonzero(done.seen))


def _cells(keys: Sequence[Key], rows: int) -> Integers:
    """A number for each row's cell (or cells, in a wide table); -1 if the row is set aside."""
    cells = np.zeros(rows, np.int64)
    for key in keys:
        if key.codes.shape == (rows,):
            slots = key.slots[key.codes]
            cells = np.where((cells < 0) | (slots < 0), -1, cells * key.size + slots)
    return cells


def _subtotals(columns: Sequence[Column], cells: Integers) -> Flags:
    """The rows that some column calls a total, where their cell has its parts too."""
    totals = np.zeros(len(cells), dtype=bool)
    for column in columns:
        totals |= np.array([is_total(label) for label in column.labels])[column.codes]
    return totals & (cells >= 0) & np.isin(cells, cells[~totals]) if totals.any() else totals


def _separates(column: Column, cells: Integers, used: Flags) -> bool:
    pairs = np.sort((cells * len(column.values) + column.codes)[used])
    return bool(np.diff(pairs).all())
