"""Which columns hold the counts."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from foci.io.detection.inquiry import Inquiry
from foci.io.detection.measures import (
    RATE,
    countable,
    has_ids,
    has_people,
    has_visits,
    is_rate,
    measures,
    note_unused,
    numbers_by_row,
)
from foci.io.detection.shares import find_share
from foci.io.tables import headers
from foci.io.tables.table import Table
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

_OUTCOMES = re.compile(r"(new)?(cases|deaths|hospitali[sz]ations|admissions|tests|recovered)")
_RUNNING = re.compile(r"\b(cum|cumul\w*|kum\w*|acum\w*|ytd|to date)\b")
_NOT_NEW = re.compile(
    r"\b(active|recovered|currently|prevalen\w+|occupied|beds|previous\w*|change"
    r"|(?<!gram )neg(ati[fv]\w*)?)\b"
)
_RECORD = re.compile(r"\b(dob|birth\w*|ssn|mrn|phone|account|(patient|person|record) ?id)\b")
_MOST_COMPARED = 40  # columns of counts that are compared with each other


def find_counts(case: Inquiry) -> None:
    """One column of counts, one for each stream, or none in a line list."""
    table, found, spare = case.table, case.candidates("count"), case.spare()
    outcomes = [at for at in spare if _OUTCOMES.fullmatch(headers.plain_name(table.headers[at]))]
    if "count" not in case.named:
        if "stream" not in case.plan and len(outcomes) > 1:
            found = outcomes if set(found) <= set(outcomes) else sorted({*found, *outcomes})
        if {"numerator", "denominator"} <= set(map(case.words, spare)):
            found = [at for at in found if case.words(at) != "value"]  # that is their ratio
        if not case.options.syndromes and find_share(case, found):
            return
        found = [at for at in found if at in spare or len(found) == 1]
    if len(found) > 1 and (
        "stream" in case.plan or ("count" not in case.named and found != outcomes)
    ):
        raise case.rivals("count", found)
    if case.options.syndromes or "count" in case.named:
        case.take("count", found)
    elif found:
        case.take("count", found)
        note_unused(case, measures(case))
    else:
        _find_unnamed(case)


def _find_unnamed(case: Inquiry) -> None:
    """Columns of numbers under other names are streams. None is passed over in silence."""
    table, numeric = case.table, measures(case)
    if not numeric or has_ids(case):
        return
    about_people = any(map(case.is_about_people, case.spare()))
    likely = [at for at in numeric if _is_named_as_count(case, at)]
    if likely == numeric[:1] == numeric and (
        "stream" in case.plan or about_people or has_visits(case)
    ):
        case.take("count", likely, "it is named as a count, and no other holds numbers")
        return
    if has_visits(case) and not likely and (about_people or case.candidates("complaint")):
        return
    if has_people(case) or has_visits(case):
        _note_line_list(case, numeric)
        return
    if "stream" in case.plan or about_people:
        raise undecided(table, [table.headers[at] for at in numeric])
    every = measures(case, blank=True)
    counts = countable(case, every)
    if not set(counts) & set(numeric):
        counts = every  # reading them will say what is wrong
    running = sum(bool(_RUNNING.search(case.words(at))) for at in counts)
    if len(counts) > 1 and (
        0 < running < len(counts) or any(is_rate(case, at) for at in every if at not in counts)
    ):
        plain = sorted(
            counts,
            key=lambda at: bool(_RUNNING.search(case.words(at)) or RATE.search(case.words(at))),
        )
        raise InputError(
            f"{table.name} has counts beside rates or running totals, and the cases could be "
            f"{case.names(plain, 'or')}. Name each column of cases, as in --column "
            f'"count={table.headers[plain[0]]}".'
        )
    case.take(
        "count", counts, "they hold whole numbers" if counts[1:] else "it holds whole numbers"
    )
    note_unused(case, [at for at in numeric if at not in counts])
    _note_not_new(case, counts)
    _doubt_streams(case, counts)


def _is_named_as_count(case: Inquiry, at: int) -> bool:
    """Not in people's records; and there, or beside a diagnosis, 'Total' may be a bill."""
    if any(_RECORD.search(case.words(each)) for each in case.spare()):
        return False
    if case.words(at) == "total":
        return not (has_people(case) or has_visits(case))
    return headers.is_likely(case.table.headers[at], "count")


def _note_line_list(case: Inquiry, numeric: list[int]) -> None:
    template = (
        "Each row of {file} was taken as one case, though it has numbers in {columns}. Confirm "
        "that with --line-list, or name the counts with --column count=NAME."
    )
    columns = Public(plural(len(numeric), "other column"))
    case.found.notes.append(
        Notice("line-list", template, file=Public(case.table.name), columns=columns)
    )


def _note_not_new(case: Inquiry, counts: list[int]) -> None:
    if doubted := [at for at in counts if _NOT_NEW.search(case.words(at))]:
        template = (
            "{file}: {columns} may not count new cases, but each column of numbers is scanned as a "
            "stream. Name only the columns of new cases, with --column count=NAME."
        )
        values = {"file": Public(case.table.name), "columns": Public(case.names(doubted))}
        case.found.notes.append(Notice("not-new-cases", template, **values))


def _doubt_streams(case: Inquiry, counts: list[int]) -> None:
    """A column that another never exceeds may hold that one's cases too, or be its denominator."""
    counts = [at for at in counts if not headers.is_total(case.table.headers[at])]
    numbers = {at: numbers_by_row(case, at)[-50_000:] for at in counts[:_MOST_COMPARED]}
    for larger, smaller in permutations(numbers, 2):
        above, below = numbers[larger], numbers[smaller]
        if (below > above).any() or not (below < above).any():
            continue
        ties = np.count_nonzero((above == below) & (below > 0))
        dwarfs = len(counts) == 2 and np.nansum(above) >= 5 * np.nansum(below)
        guessed = bool(case.by_values & {"date", "location"})
        if ties >= 20 or (dwarfs and (len(above) >= 20 or guessed)):
            template = (
                "{file}: {smaller!r} is never above {larger!r}, so it may be a part of it and not "
                'a stream of its own. Name the cases with --column "count={larger}", --column '
                '"count={smaller}" or both. If {larger!r} counts all visits or tests, add '
                '--denominator "{larger}".'
            )
            names = {"smaller": smaller, "larger": larger}
            values = {key: Public(case.table.headers[at]) for key, at in names.items()}
            doubt = Notice("nested-streams", template, file=Public(case.table.name), **values)
            if guessed:  # two guesses in one reading are too many
                raise InputError(
                    f"{doubt} The locations are in {case.names(case.plan['location'])}."
                )
            case.found.notes.append(doubt)
            return


def undecided(table: Table, names: Sequence[str]) -> InputError:
    return InputError(
        f"{table.name} has no column called count, but has numbers under "
        f"{listing(map(repr, names), 12)}. If those are counts, name them, as in --column "
        f'"count={names[0]}". If each row is one case, add --line-list.'
    )
