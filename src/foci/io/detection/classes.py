"""Rows that share a date, location and stream: classes such as age, and revisions."""

from dataclasses import dataclass

import numpy as np

from foci.io.cells.times import Times
from foci.io.counts.repeats import count_repeats, split_by
from foci.io.counts.rows import Rows, load_rows
from foci.io.counts.tally import Key, row_cells
from foci.io.detection.class_totals import find_totals
from foci.io.detection.columns import layout_of
from foci.io.detection.count_columns import undecided
from foci.io.detection.date_columns import holds_dates
from foci.io.detection.inquiry import Inquiry
from foci.io.tables import headers
from foci.io.tables.table import Column
from foci.support.arrays import Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public

_VAGUE = ("number", "value")  # headers of counts, and also of a line list's ids and measurements
_MOST_COLUMNS, _MOST_LEVELS = 24, 120  # of the unused columns that may tell rows apart


@dataclass(frozen=True)
class Classes:
    """columns: the positions of those that tell one cell's rows apart.

    totals: for some of their headers, the values that are sums of the others.
    """

    columns: tuple[int, ...]
    totals: dict[str, tuple[str, ...]]


def cells_of(rows: Rows, times: Times, *columns: Column | None) -> Integers:
    """A number for each row's date and values in the `columns`; -1 for a row with no date."""
    distinct, points = np.unique(times.points, return_inverse=True)
    keys = [
        Key(rows.filled.view(np.uint8), np.array([-1, 0]), 1),
        Key(times.column.codes, np.where(times.valid, points, -1), len(distinct)),
        *(
            Key(each.codes, np.arange(len(each.values)), len(each.values))
            for each in columns
            if each
        ),
    ]
    return row_cells(keys, len(rows.filled))


def find_classes(case: Inquiry, rows: Rows, times: Times, numbers: Floats) -> Classes:
    """`numbers` are those of the values of `rows.count`."""
    assert rows.count is not None
    table, count = case.table, rows.count
    unsure = "count" not in case.named and (
        headers.plain_name(count.header) in _VAGUE or (rows.stream and not rows.stream.headers)
    )
    covariates = case.plan.get("covariates", [])
    if case.options.syndromes or not (rows.unused or covariates or unsure):
        return Classes((), {})
    apart = [
        column.distinct() for role in ("report", "source") for column in rows.others.get(role, ())
    ]
    cells = cells_of(rows, times, rows.location, rows.stream, *apart)
    if not (repeats := count_repeats(cells)) and not case.options.revised:
        return Classes((), {})
    loaded = table.load([*rows.unused[:_MOST_COLUMNS], *covariates])
    columns = {at: column.distinct() for at, column in loaded.items()}
    left = {at: count_repeats(split_by(cells, column)) for at, column in columns.items()}
    if "report" not in case.plan and _find_revisions(
        case, [at for at in left if left[at] < repeats]
    ):
        return find_classes(case, load_rows(table, layout_of(case)), times, numbers)
    chosen = _separating(
        case, cells, {at: columns[at] for at in sorted(left, key=left.__getitem__)}
    )
    if case.options.revised:  # one age group's row never replaces another's
        people = [at for at in rows.unused[:_MOST_COLUMNS] if case.is_about_people(at)]
        chosen += [
            at
            for at in people
            if at not in chosen
            and len(columns[at].values) <= _MOST_LEVELS
            and "id" not in case.words(at).split()
        ]
    if (
        unsure
        and repeats > max(2, rows.filled.sum() / 10)
        and not (case.options.revised or _are_crossed(cells, [columns[at] for at in chosen]))
    ):
        raise undecided(table, count.headers)
    classes = [columns[at] for at in dict.fromkeys([*chosen, *covariates])]
    cases = np.atleast_2d(numbers[count.codes])
    amounts = cases[0] if len(cases) == 1 else np.nansum(cases, axis=0)
    return Classes(tuple(chosen), find_totals(case, classes, cells, amounts))


def _separating(case: Inquiry, cells: Integers, columns: dict[int, Column]) -> list[int]:
    """The few-valued columns that leave fewer repeats. Measurements come only after labels."""
    chosen, repeats, whole = list[int](), count_repeats(cells), cells
    for at in sorted(columns, key=lambda at: case.is_numeric(at) and not case.is_about_people(at)):
        if repeats and len(columns[at].values) <= _MOST_LEVELS:
            if (
                case.options.revised
                and "report" not in case.plan
                and not _are_crossed(whole, [columns[at]], share=1)
            ):
                continue  # such as 'provisional' and 'final'
            if (fewer := count_repeats(finer := split_by(cells, columns[at]))) < repeats:
                chosen, cells, repeats = [*chosen, at], finer, fewer
    return chosen


def _are_crossed(cells: Integers, columns: list[Column], share: float = 0) -> bool:
    """Whether most cells have several classes, and at most a `share` of rows still repeat."""
    split = cells
    for column in columns:
        split = split_by(split, column)
    rows, left = np.count_nonzero(cells >= 0), count_repeats(split)
    few = all(len(column.values) <= 25 for column in columns) or share > 0
    return bool(few and left <= share * rows and rows - left >= 1.5 * (rows - count_repeats(cells)))


def _find_revisions(case: Inquiry, separating: list[int]) -> bool:
    """Whether a column of dates tells the repeats apart. It becomes the report date, or we ask."""
    dated = [at for at in separating if holds_dates(case, at)]
    if not dated or "report" in case.named:
        return False
    header = case.table.headers[dated[0]]
    if case.options.revised and len(dated) == 1:
        case.take("report", dated, "it dates the rows that replace others")
        return True
    template = (
        "{file} has rows for the same date and place that differ in {column!r}. If a later row "
        'replaces an earlier one, add --column "report={column}" --revised. If they are to be '
        'added up, add --column "report={column}" alone, or --column report= to ignore the delay.'
    )
    doubt = Notice("revisions", template, file=Public(case.table.name), column=Public(header))
    if case.options.revised or headers.is_likely(header, "report"):
        raise InputError(doubt)
    case.found.notes.append(doubt)
    return False
