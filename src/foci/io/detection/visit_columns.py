"""Which column of a line list holds the ids of its cases, and whether other ids repeat."""

import re

import numpy as np

from foci.io.counts.visits import ANONYMOUS, MOST_CELLS, ROUNDED
from foci.io.detection.inquiry import Inquiry
from foci.io.tables.table import Column, variety
from foci.support.arrays import Integers
from foci.support.notices import Notice, Public, Tally

_ID = re.compile(r"(\b|patient|person)(id|number|no|nr|key|ref|reference|mrn)$|nummer$|accession")
OF_CASES = re.compile(r"case|investigation|essence|notific|episode|fall|caso|\bcas\b|aktenzeichen")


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


def _identifies(case: Inquiry, at: int) -> bool:
    column = case.table.column(at).distinct()
    if len(column.values) == len(column.codes):
        return True
    rows = _named_rows(column)
    repeated = np.bincount(column.codes[rows], minlength=len(column.values)) > 1
    if not repeated.any() or column.matching(ROUNDED).any():
        return len(rows) > 0 and not repeated.any()
    places, dates = (
        variety(column, rows, list(case.table.load(case.plan[role]).values()))[repeated]
        for role in ("location", "date")
    )
    generic = not OF_CASES.search(case.words(at))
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
    if repeats := len(rows) - variety(column, rows, list(case.table.load(cell).values())).sum():
        template = (
            "Counted again, although another row has the same {column!r}, date and place: "
            "{repeats}. If such rows are one case, name the ids of cases with --column visit=NAME."
        )
        values = {"repeats": Tally(repeats, "row"), "column": Public(column.header)}
        case.found.notes.append(Notice("repeated-patients", template, **values))
