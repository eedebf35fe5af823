"""Rows that share a date, location and stream: classes such as age, their totals, and revisions."""

import re
from dataclasses import dataclass

import numpy as np

from foci.reading.cells.times import Times
from foci.reading.counts.repeats import count_repeats, split_by, subtotal_rows
from foci.reading.counts.rows import Rows, load_rows
from foci.reading.counts.tally import Key, row_cells
from foci.reading.detection.columns import layout_of
from foci.reading.detection.count_columns import undecided
from foci.reading.detection.date_columns import holds_dates
from foci.reading.detection.inquiry import Inquiry
from foci.reading.tables import headers
from foci.reading.tables.table import Column
from foci.support.arrays import Flags, Floats, Integers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing

_VAGUE = ("number", "value")  # headers of counts, and also of a line list's ids and measurements
_MOST_COLUMNS, _MOST_LEVELS = 24, 120  # of the unused columns that may tell rows apart
_SAMPLED = 5_000  # cells
_VIEW = re.compile(r"level|type|categor|group ?by|measure|metric|method|breakdown|stratif")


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
    return Classes(tuple(chosen), _find_totals(case, classes, cells, amounts))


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


def _find_totals(
    case: Inquiry, classes: list[Column], cells: Integers, amounts: Floats
) -> dict[str, tuple[str, ...]]:
    pinned = case.options.pinned.totals if case.options.pinned else {}
    totals = {
        column.header: (*filter(headers.is_total, column.levels), *pinned.get(column.header, ()))
        for column in classes
    }
    distinct = np.unique(cells[cells >= 0])
    sampled = np.isin(cells, distinct[:: 1 + len(distinct) // _SAMPLED])
    sample = np.where(sampled, cells, -1)
    for column in classes:
        aside = subtotal_rows([(each, totals[each.header]) for each in classes], sample)
        if totals[column.header]:
            _check_parts(case, column, totals[column.header], sample, aside, amounts)
        if total := _coded_total(case, column, _Sums.of(column, sample, sampled & ~aside, amounts)):
            totals[column.header] += (total,)
            reason = f"it equals the sum of the other values of {column.header!r}"
            case.found.choose(f"Total in {column.header!r}", repr(total), reason)
            note_total(case, [total], f"the other values of {column.header!r}")
    return {header: values for header, values in totals.items() if values}


def note_total(case: Inquiry, totals: list[str], parts: str) -> None:
    template = "Set aside as a total, because its counts are the sum of {parts}: {totals}."
    values = {"parts": Public(parts), "totals": Public(listing(map(repr, totals), 12))}
    case.found.notes.append(Notice("total-found", template, **values))


@dataclass(frozen=True)
class _Sums:
    """(cells, levels): the cases in sampled cells that have any; and whether all are known."""

    cases: Floats
    complete: Flags

    @classmethod
    def of(cls, column: Column, cells: Integers, kept: Flags, amounts: Floats) -> "_Sums":
        distinct, inverse = np.unique(cells[kept], return_inverse=True)
        sums = np.zeros((len(distinct), len(column.values)))
        np.add.at(sums, (inverse, column.codes[kept]), np.nan_to_num(amounts[kept]))
        complete = np.bincount(inverse, np.isnan(amounts[kept]), len(distinct)) == 0
        return cls(sums[sums.any(axis=1)], complete[sums.any(axis=1)])


def _coded_total(case: Inquiry, column: Column, sums: _Sums) -> str | None:
    """The value whose counts are the sum of the others'. A weaker sign is asked or told."""
    levels = np.count_nonzero(sums.cases.any(axis=0))
    if levels < 2 or len(sums.cases) < 3:
        return None
    top = int(sums.cases.sum(axis=0).argmax())
    own = sums.cases[:, top]
    rest = sums.cases.sum(axis=1) - own
    varied, ratio = len(np.unique(own)) >= 3 and len(own) >= 5, rest.sum() / own.sum()
    exact = (
        sums.complete.sum() >= 3
        and (rest == max(round(ratio), 1) * own)[sums.complete].mean() >= 0.95
    )
    if exact and round(ratio) <= 1 and levels > 2 and varied:
        return column.labels[top]
    near = levels > 2 and len(own) >= 20 and ratio >= 0.8 and (rest <= own).mean() >= 0.95
    if not (exact or near):
        return None
    template = (
        "In {file}, the counts where {column!r} is {value!r} are {how} those of its other values "
        "together, so it looks like a total, and cases may be counted twice. To keep only it, add "
        '--where "{column}={value}". To keep others, give --where for each of them.'
    )
    how = "about" if not exact else "the same as" if round(ratio) <= 1 else "a fixed share of"
    values = {"column": Public(column.header), "value": Public(column.labels[top])}
    doubt = Notice(
        "total-suspected", template, file=Public(case.table.name), how=Public(how), **values
    )
    copies = bool((sums.cases[:, sums.cases.any(axis=0)] == own[:, None]).all())
    strong = varied and (exact or ratio >= 0.97 or (rest == own).mean() >= 0.2)
    if not case.is_filtered(column.header):
        if strong and (not copies or _VIEW.search(headers.words(column.header))):
            raise InputError(doubt)
        case.found.notes.append(doubt)
    return None


def _check_parts(
    case: Inquiry,
    column: Column,
    totals: tuple[str, ...],
    cells: Integers,
    aside: Flags,
    amounts: Floats,
) -> None:
    """Parts that add up to far more than their total overlap, as age and sex in one column do."""
    named = np.isin(column.labels, totals)[column.codes] & aside
    shared = np.isin(cells, cells[named]) & (cells >= 0)
    shared &= ~np.isin(cells, cells[named & np.isnan(amounts)])
    whole, parts = np.nansum(amounts[named & shared]), np.nansum(amounts[shared & ~aside])
    if parts > 1.3 * whole > 20 and not case.is_filtered(column.header):
        raise InputError(
            f"In {case.table.name}, the other values of {column.header!r} add up to more than "
            f"{totals[0]!r} does, so they overlap. To keep only the total, add --where "
            f'"{column.header}={totals[0]}". To keep others, give --where for each of them.'
        )
