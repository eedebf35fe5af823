"""Which columns hold the counts, and which holds the total that they are a part of."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from foci.reading.cells.numbers import MISSING, WITHHELD, numbers_in
from foci.reading.detection.inquiry import PERSONAL, Inquiry
from foci.reading.detection.visit_columns import OF_CASES
from foci.reading.tables import headers
from foci.reading.tables.roles import PLACE_ROLES, VISIT_ROLES
from foci.reading.tables.table import Table, joined
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

_OUTCOMES = re.compile(r"(new)?(cases|deaths|hospitali[sz]ations|admissions|tests|recovered)")
_NUMERATOR = re.compile(r"\b(numerator|positi[vf]\w*|pos|detections?)\b")
_RATE = re.compile(
    r"\b(rates?|percent\w*|pct|perc|proportion|incidence|inzidenz|ratio|avg|average|mean|per)\b"
)
_CODE = re.compile(
    r"\b(code ?\d*|fips|ags|gss|nuts\d?|postcode|population|pop|einwohner|poblacion|populacao)$"
    r"|^(codice|codigo|cod) |^(object ?id|(ogc )?fid|quarter|qtr|trimestre|quartal|season|saison)$"
)
_RUNNING = re.compile(r"\b(cum|cumul\w*|kum\w*|acum\w*|ytd|to date)\b")
_STOCK = re.compile(
    r"\b(active|recovered|currently|prevalen\w+|occupied|beds|previous\w*|change)\b"
)
_RECORD = re.compile(r"\b(dob|birth\w*|ssn|mrn|phone|account|(patient|person|record) ?id)\b")
_TESTED = re.compile(r"(.+) (tests|tested|specimens|samples)")
_ILLNESS = re.compile(r"\b(ili|cli|s?ari|flu|influenza\w*|covid\w*|rsv|gi|gastro\w*|respiratory)\b")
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
        if not case.options.syndromes and _find_share(case, found):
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
        _note_unused(case, _measures(case))
    else:
        _find_unnamed(case)


def _measures(case: Inquiry, blank: bool = False) -> list[int]:
    """The free columns of numbers that say nothing about a place or a person."""
    described = {at for role in PLACE_ROLES for at in headers.usual(case.table.headers, role)}
    return [
        at
        for at in case.spare()
        if at not in described
        and not case.is_about_people(at)
        and not _CODE.search(case.words(at))
        and case.is_numeric(at, blank)
    ]


def _has_visits(case: Inquiry) -> bool:
    return bool(headers.recognised(case.table.headers, VISIT_ROLES, case.named)) or _has_ids(case)


def _has_ids(case: Inquiry) -> bool:
    return bool(headers.recognised(case.table.headers, ["visit"], case.named)) or any(
        len(set(cells := case.table.sample[at])) > len(cells) / 2
        and OF_CASES.search(case.words(at))
        for at in case.likely("visit")
    )


def _has_people(case: Inquiry) -> bool:
    return any(PERSONAL.search(case.words(at)) for at in case.spare())


def _find_unnamed(case: Inquiry) -> None:
    """Columns of numbers under other names are streams. None is passed over in silence."""
    table, numeric = case.table, _measures(case)
    if not numeric or _has_ids(case):
        return
    about_people = any(map(case.is_about_people, case.spare()))
    likely = [at for at in numeric if _is_named_as_count(case, at)]
    if likely == numeric[:1] == numeric and (
        "stream" in case.plan or about_people or _has_visits(case)
    ):
        case.take("count", likely, "it is named as a count, and no other holds numbers")
        return
    if _has_visits(case) and not likely and (about_people or case.candidates("complaint")):
        return
    if _has_people(case) or _has_visits(case):
        _note_line_list(case, numeric)
        return
    if "stream" in case.plan or about_people:
        raise undecided(table, [table.headers[at] for at in numeric])
    every = _measures(case, blank=True)
    counts = _countable(case, every)
    if not set(counts) & set(numeric):
        counts = every  # reading them will say what is wrong
    running = sum(bool(_RUNNING.search(case.words(at))) for at in counts)
    if len(counts) > 1 and (
        0 < running < len(counts) or any(_is_rate(case, at) for at in every if at not in counts)
    ):
        plain = sorted(
            counts,
            key=lambda at: bool(_RUNNING.search(case.words(at)) or _RATE.search(case.words(at))),
        )
        raise InputError(
            f"{table.name} has counts beside rates or running totals, and the cases could be "
            f"{case.names(plain, 'or')}. Name each column of cases, as in --column "
            f'"count={table.headers[plain[0]]}".'
        )
    case.take(
        "count", counts, "they hold whole numbers" if counts[1:] else "it holds whole numbers"
    )
    _note_unused(case, [at for at in numeric if at not in counts])
    _note_stocks(case, counts)
    _doubt_streams(case, counts)


def _is_named_as_count(case: Inquiry, at: int) -> bool:
    """Not in people's records; and there, or beside a diagnosis, 'Total' may be a bill."""
    if any(_RECORD.search(case.words(each)) for each in case.spare()):
        return False
    if case.words(at) == "total":
        return not (_has_people(case) or _has_visits(case))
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


def _numbers(case: Inquiry, at: int) -> Floats:
    column = case.table.column(at)
    return numbers_in(column, "count", case.options.decimal)[column.codes]


def _is_rate(case: Inquiry, at: int) -> bool:
    """By its fractions: many of them, or any under a header such as 'per 100,000'."""
    column = case.table.column(at)
    numbers = numbers_in(column, "count", case.options.decimal)
    fractions = column.uses[np.floor(numbers) < numbers].sum()
    named = "%" in column.header or (fractions and _RATE.search(case.words(at)))
    return bool(named or fractions > max(2, column.uses[numbers != 0].sum() / 5))


def _is_fixed(case: Inquiry, at: int) -> bool:
    """Whether the column has one value for each place, on its several rows."""
    places = case.table.column(case.plan["location"][0]).distinct()
    several = len(places.codes) >= 3 * len(places.values)
    return several and len(joined([places, case.table.column(at)], "\n").values) <= len(
        places.values
    )


def _countable(case: Inquiry, positions: list[int]) -> list[int]:
    """Without rates, text, and large numbers that are the same on all of a place's rows."""

    def is_code(at: int) -> bool:
        numbers = numbers_in(case.table.column(at), "count", case.options.decimal)
        return len(numbers) > 2 and np.fmin.reduce(numbers) >= 1000 and _is_fixed(case, at)

    def is_text(at: int) -> bool:  # its first cells were blank
        return (
            not case.is_numeric(at)
            and bool(np.isnan(_numbers(case, at)).all())
            and not case.table.column(at).matching(f"{MISSING}|{WITHHELD}").all()
        )

    return [
        at
        for at in case.table.load(positions)
        if not (_is_rate(case, at) or is_code(at) or is_text(at))
    ]


def _find_share(case: Inquiry, found: list[int]) -> bool:
    """Take a count and the total of visits or tests that always exceeds it, if there are such."""
    table, numeric = case.table, [at for at in case.spare() if case.is_numeric(at)]
    if "denominator" in case.named or len(numeric) < 2 or _has_visits(case) or _has_people(case):
        return False
    parts = _measures(case)
    totals = [
        at
        for at in numeric
        if headers.is_likely(table.headers[at], "denominator")
        or any(_counts_tests_for(case, at, other) for other in parts if other != at)
        or (found == [at] and any(_narrows(case, other, at) for other in parts if other != at))
    ]
    named = [at for at in found if at not in totals]
    if not totals or (named and len(named) == len(found)):
        return False  # a count with a usual name stands by itself
    parts = named or _countable(case, [at for at in parts if at not in totals])
    parts = [at for at in parts if not headers.is_total(table.headers[at])]
    excess = {at: _excess(case, at, totals[0]) for at in parts}
    if not (parts := [at for at in parts if excess[at] <= 0.05 or named]):
        return False
    if len(numerators := [at for at in parts if _NUMERATOR.search(case.words(at))]) == 1:
        parts = numerators
    total = table.headers[totals[0]]
    steady = _is_fixed(case, parts[0]) and not _is_fixed(case, totals[0])  # such as beds
    if not named and (len(parts) > 1 or len(totals) > 1 or steady):
        raise InputError(
            f"{table.name}: {case.names(totals)} may count all visits or tests, and the cases "
            f"could be {case.names(parts, 'or')}. Name each column of cases, as in --column "
            f'"count={table.headers[parts[0]]}". To scan their share, add --denominator "{total}".'
        )
    case.take("count", parts, f"{total!r} is larger, and is a total of visits or tests")
    if (
        len(parts) == 1
        and not excess[parts[0]]
        and not case.options.cumulative
        and not case.options.denominator
    ):
        case.take(
            "denominator", totals[:1], "it has the name of a total, and is never below the count"
        )
        template = (
            "{total!r} was taken as the denominator of {count}, so the scan looks for a rise in "
            'the share. Confirm it with --denominator "{total}", or leave it out with '
            "--column denominator=."
        )
        values = {"total": Public(total), "count": Public(case.names(parts))}
        case.found.notes.append(Notice("denominator-taken", template, **values))
    _note_unused(case, _measures(case))
    return True


def _counts_tests_for(case: Inquiry, at: int, other: int) -> bool:
    """'Flu tests' does for 'Flu cases' and for 'positive'."""
    tested, words = _TESTED.fullmatch(case.words(at)), case.words(other)
    if not tested or _NUMERATOR.search(tested[1]) or _TESTED.fullmatch(words):
        return False
    return f" {tested[1]} " in f" {words} " or bool(_NUMERATOR.fullmatch(words))


def _narrows(case: Inquiry, at: int, total: int) -> bool:
    """'ILI visits' narrows 'visits', and 'positive' narrows 'n'."""
    whole, words = case.words(total), case.words(at)
    everyone = re.fullmatch(r"(number of|num|total) (patients|encounters)|total count", whole)
    if (whole in ("visits", "patients", "encounters", "calls") and whole in words.split()) or (
        everyone and _ILLNESS.search(words)
    ):
        return not re.search(r"\b(total|all|cum\w*|expected)\b", words) and not _RATE.search(words)
    return whole in ("n", "visits", "patients") and bool(_NUMERATOR.search(words))


def _excess(case: Inquiry, at: int, total: int) -> float:
    """The share of rows in which a column is above another; 1 if they are the same."""
    part, whole = _numbers(case, at), _numbers(case, total)
    return float((part > whole).mean()) if (part < whole).any() else 1.0


def _note_unused(case: Inquiry, unused: list[int]) -> None:
    table, counts = case.table, case.plan["count"]
    plain = "stream" in case.plan or headers.plain_name(table.headers[counts[0]]) == "count"
    if not unused or plain:
        return
    template = (
        "{file}: the numbers under {columns} were not used. If they are streams, name each column "
        "of counts with --column count=NAME. A total of visits or tests goes in --denominator."
    )
    values = {"file": Public(table.name), "columns": Public(case.names(unused))}
    case.found.notes.append(Notice("unused-numbers", template, **values))


def _note_stocks(case: Inquiry, counts: list[int]) -> None:
    if stocks := [at for at in counts if _STOCK.search(case.words(at))]:
        template = (
            "{file}: {columns} may not count new cases, but each column of numbers is scanned as a "
            "stream. Name only the columns of new cases, with --column count=NAME."
        )
        values = {"file": Public(case.table.name), "columns": Public(case.names(stocks))}
        case.found.notes.append(Notice("not-new-cases", template, **values))


def _doubt_streams(case: Inquiry, counts: list[int]) -> None:
    """A column that another never exceeds may hold that one's cases too, or be its denominator."""
    counts = [at for at in counts if not headers.is_total(case.table.headers[at])]
    numbers = {at: _numbers(case, at)[-50_000:] for at in counts[:_MOST_COMPARED]}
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
