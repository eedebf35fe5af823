"""Columns that count only if their values bear their headers out: streams, sources and ids."""

import re

import numpy as np

from foci.reading.cells.numbers import numbers_in
from foci.reading.counts.visits import ANONYMOUS, MOST_CELLS, ROUNDED
from foci.reading.detection.inquiry import Inquiry
from foci.reading.tables import headers
from foci.reading.tables.table import Column, joined
from foci.support import limits
from foci.support.arrays import Integers
from foci.support.notices import Notice, Public, Tally

_ID = re.compile(r"(\b|patient|person)(id|number|no|nr|key|ref|reference|mrn)$")
_MOST_SOURCES = 2_000


def find_stream(case: Inquiry) -> None:
    """By a usual name; or a column such as 'Disease Name', if it has several diseases."""
    case.one("stream")
    if "stream" in case.plan:
        return
    columns = {
        at: case.table.column(at).distinct()
        for at in case.likely("stream")
        if not case.is_numeric(at)
    }
    several = {at: column for at, column in columns.items() if len(column.levels) > 1}
    fitting = [
        at
        for at, column in several.items()
        if len(column.levels) <= min(limits.STREAMS, max(len(column.codes) / 2, 2))
        and column.uses[column.matching("^$")].sum() <= len(column.codes) / 5
    ]
    if len(fitting) > 1:
        both = len(joined([several[at] for at in fitting], "\n").levels)
        if any(len(several[at].levels) < both for at in fitting):
            raise case.rivals("stream", fitting)
        fitting.sort(key=lambda at: "code" in case.words(at))
    case.take("stream", fitting[:1], "it names a disease, and has several")
    if several and not fitting:
        template = (
            "All the values of {column!r} were counted together. To scan them apart, add "
            '--column "stream={column}".'
        )
        column = Public(next(iter(several.values())).header)
        case.found.notes.append(Notice("pooled", template, column=column))


def find_source(case: Inquiry) -> None:
    fitting = [
        at
        for at in case.likely("source")
        if 1 < len(case.table.column(at).distinct().levels) <= _MOST_SOURCES
        and not _goes_with_place(case, at)
    ]
    fitting.sort(key=lambda at: ("source" in case.words(at), case.is_numeric(at)))
    if not case.options.cumulative:
        case.take("source", fitting[:1], "it names a hospital or laboratory")


def _goes_with_place(case: Inquiry, at: int) -> bool:
    """A facility's name beside its id, where the facilities are the locations."""
    if "location" not in case.plan:
        return False
    place, column = (case.table.column(each).distinct() for each in (case.plan["location"][0], at))
    return len(place.values) == len(column.values) == len(joined([place, column], "\n").values)


def find_flag(case: Inquiry) -> None:
    """As in CDC's weekly tables, where 'Current week, flag' says what a blank count means."""
    if "flag" not in case.named and len(counts := case.plan["count"]) == 1:
        wanted = headers.plain_name(case.table.headers[counts[0]]) + "flag"
        flags = [at for at in case.free() if headers.plain_name(case.table.headers[at]) == wanted]
        case.take("flag", flags[:1], "it is named after the counts")


def find_visit(case: Inquiry) -> None:
    """By a usual name; or a column such as 'Case ID', if the rows of one id are one case."""
    case.one("visit")
    if "visit" in case.plan or "visit" in case.named:
        return
    for at in sorted(case.likely("visit"), key=lambda at: "case" not in case.words(at)):
        if _identifies(case, at):
            case.take("visit", [at], "the rows that share one of its ids are one case")
            return
    for at in other_ids(case):
        _note_repeats(case, at)


def other_ids(case: Inquiry) -> list[int]:
    """The first column of ids that may be those of patients, samples or anything else."""
    samples = {at: case.table.sample[at] for at in sorted({*case.free()} - {*case.likely("visit")})}
    varied = (at for at, cells in samples.items() if len(set(cells)) > 0.7 * len(cells))
    return [at for at in varied if _ID.search(case.words(at))][:1]


def _named_rows(column: Column) -> Integers:
    return np.flatnonzero(~column.matching(ANONYMOUS)[column.codes])


def _variety(column: Column, rows: Integers, others: list[Column]) -> Integers:
    """For each id, how many different values its `rows` have in the `others`."""
    other = others[0].distinct() if len(others) == 1 else joined(others, "\n")
    size = len(other.values)
    pairs = np.unique(column.codes[rows].astype(np.int64) * size + other.codes[rows])
    return np.bincount(pairs // size, minlength=len(column.values))


def _identifies(case: Inquiry, at: int) -> bool:
    column = case.table.column(at).distinct()
    if len(column.values) == len(column.codes):
        return True
    rows = _named_rows(column)
    repeated = np.bincount(column.codes[rows], minlength=len(column.values)) > 1
    if not repeated.any() or column.matching(ROUNDED).any():
        return len(rows) > 0 and not repeated.any()
    places, dates = (
        _variety(column, rows, list(case.table.load(case.plan[role]).values()))[repeated]
        for role in ("location", "date")
    )
    generic = not re.search(
        "case|investigation|essence|notification|episode|fall|caso", case.words(at)
    )
    same = (places == 1) & ((dates == 1) | (not generic))
    enough = len(column.values) > len(case.table.column(case.plan["location"][0]).distinct().values)
    sound = bool(
        same.mean() >= 0.9 and (places * dates).max() <= MOST_CELLS and (enough or not generic)
    )
    repeats = Tally(int((column.uses[repeated] - 1).sum()), "row")
    if sound and not case.options.revised:
        template = (
            "Not counted again, because of an id that is already in {column!r}: {repeats}. To "
            "count every row, add --column visit=."
        )
    elif not sound and not generic and len(column.values) >= 10:
        template = (
            "Some ids in {column!r} come again at other places or dates ({repeats}), so every row "
            'was counted. To count each id once, add --column "visit={column}".'
        )
    else:
        return sound
    case.found.notes.append(
        Notice("repeated-ids", template, repeats=repeats, column=Public(column.header))
    )
    return sound


def _note_repeats(case: Inquiry, at: int) -> None:
    """One patient may come twice, so the rows stay. Twice on one day is worth a look."""
    column = case.table.column(at).distinct()
    if len(column.values) == len(column.codes):
        return
    rows = _named_rows(column)
    cell = [at for role in ("date", "location", "stream") for at in case.plan.get(role, ())]
    if repeats := len(rows) - _variety(column, rows, list(case.table.load(cell).values())).sum():
        template = (
            "Counted again, although another row has the same {column!r}, date and place: "
            "{repeats}. If such rows are one case, name the ids of cases with --column visit=NAME."
        )
        values = {"repeats": Tally(repeats, "row"), "column": Public(column.header)}
        case.found.notes.append(Notice("repeated-patients", template, **values))


def note_population(case: Inquiry) -> None:
    """A population among the counts is not a term of the model unless it is the denominator."""
    free = case.free()
    people = [at for at in headers.usual(case.table.headers, "population") if at in free]
    if (
        not people
        or "location" not in case.plan
        or "denominator" in case.plan
        or case.options.denominator
    ):
        return
    place, column = (
        case.table.column(at).distinct() for at in (case.plan["location"][0], people[0])
    )
    known = np.flatnonzero(np.isfinite(numbers_in(column, "population", None))[column.codes])
    if (_variety(place, known, [column]) > 1).any():
        template = (
            "The column {column!r} changes within a place, and that change was not used. To scan "
            'rates against it, add --denominator "{column}".'
        )
        case.found.notes.append(Notice("unused-population", template, column=Public(column.header)))
