"""A count beside the total of visits or tests that it is a part of."""

import re

from foci.io.detection.inquiry import Inquiry
from foci.io.detection.measures import (
    RATE,
    countable,
    has_people,
    has_visits,
    is_fixed,
    measures,
    note_unused,
    numbers_by_row,
)
from foci.io.tables import headers
from foci.support.errors import InputError
from foci.support.notices import Notice, Public

_NUMERATOR = re.compile(r"\b(numerator|positi[vf]\w*|pos|detections?)\b")
_TESTED = re.compile(r"(.+) (tests|tested|specimens|samples)")
_ILLNESS = re.compile(r"\b(ili|cli|s?ari|flu|influenza\w*|covid\w*|rsv|gi|gastro\w*|respiratory)\b")


def find_share(case: Inquiry, found: list[int]) -> bool:
    """Take a count and the total of visits or tests that always exceeds it, if there are such."""
    table, numeric = case.table, [at for at in case.spare() if case.is_numeric(at)]
    if "denominator" in case.named or len(numeric) < 2 or has_visits(case) or has_people(case):
        return False
    parts = measures(case)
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
    parts = named or countable(case, [at for at in parts if at not in totals])
    parts = [at for at in parts if not headers.is_total(table.headers[at])]
    excess = {at: _excess(case, at, totals[0]) for at in parts}
    if not (parts := [at for at in parts if excess[at] <= 0.05 or named]):
        return False
    if len(numerators := [at for at in parts if _NUMERATOR.search(case.words(at))]) == 1:
        parts = numerators
    total = table.headers[totals[0]]
    steady = is_fixed(case, parts[0]) and not is_fixed(case, totals[0])  # such as beds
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
    note_unused(case, measures(case))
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
        return not re.search(r"\b(total|all|cum\w*|expected)\b", words) and not RATE.search(words)
    return whole in ("n", "visits", "patients") and bool(_NUMERATOR.search(words))


def _excess(case: Inquiry, at: int, total: int) -> float:
    """The share of rows in which a column is above another; 1 if they are the same."""
    part, whole = numbers_by_row(case, at), numbers_by_row(case, total)
    return float((part > whole).mean()) if (part < whole).any() else 1.0
