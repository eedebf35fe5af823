"""Which columns of a table of counts hold what, judged by their headers and first cells."""

import re
from collections.abc import Sequence

from foci.reading.cells.numbers import MISSING
from foci.reading.cells.spellings import looks_like_time
from foci.reading.tables import headers
from foci.reading.tables.headers import Named, plain_name
from foci.reading.tables.table import Table
from foci.support.errors import InputError
from foci.support.text import listing, plural

_OUTCOMES = re.compile(r"(new)?(cases|deaths|hospitali[sz]ations|admissions|tests|recovered)")
# Words in the headers of a line list: those that only one has, and those that counts may have too.
_PERSONAL = re.compile(r"\b(dob|birth\w*|ssn|mrn|phone|patient\w*|record|account)\b")
_ATTRIBUTE = re.compile(
    r"\b(age|sex|gender|race|(visit|case|person)?id|temp\w*|acuity|weight|hour)\b"
)
_TIME_PART = re.compile(r"(mmwr|epi|iso)?(year|month|week|day|weekday|time)|dayofweek|dow")
_NUMBER = re.compile(r"-?\d[\d,. ]*")
_MISSING = re.compile(re.sub(r"\\x\{(\w+)\}", r"\\u\1", MISSING), re.IGNORECASE)


def plan_columns(
    table: Table, named: Named, line_list: bool, syndromes: bool, covariates: Sequence[str]
) -> dict[str, list[int]]:
    """The positions of each role's columns."""
    plan = {"covariates": [headers.position_of(table, name) for name in covariates]}
    plan["date"] = _date_columns(table, named)
    for role in ("location", "expected", "controls", *(() if syndromes else ("stream",))):
        plan[role] = [] if (at := headers.find(table, role, named)) is None else [at]
    for role in ("complaint", "diagnosis") if syndromes else ():
        plan[role] = headers.candidates(table, role, named)
    plan = {role: found for role, found in plan.items() if found}
    taken = {at for found in plan.values() for at in found}
    spare = [at for at, text in enumerate(table.headers) if at not in taken and _is_data(text)]
    if "date" not in plan or "location" not in plan:
        counts = _wide_columns(table, plan, spare, named)
    else:
        counts = [] if line_list else _count_columns(table, plan, spare, named, syndromes)
    if not counts:
        visit = headers.find(table, "visit", named)
        return plan if visit is None else {**plan, "visit": [visit]}
    if len(counts) > 1 or "date" not in plan or "location" not in plan:
        for role in plan.keys() & {"expected", "controls", "complaint", "diagnosis"}:
            raise InputError(
                f"{table.name} is wide, so its column {table.headers[plan[role][0]]!r} belongs to "
                "no one count. Give a row for each date, location and stream."
            )
    return {**plan, "count": counts}


def _is_data(header: str) -> bool:
    return not headers.is_row_number(header) and not _TIME_PART.fullmatch(plain_name(header))


def _date_columns(table: Table, named: Named) -> list[int]:
    """One column; or year and week, year and month, or year, month and day."""
    if len(named.get("date", ())) > 1:
        return headers.candidates(table, "date", named)
    found = headers.candidates(table, "date", named)
    parts = {
        part[2]: at
        for at, text in enumerate(table.headers)
        if (part := _TIME_PART.fullmatch(plain_name(text)))
        and all(cell.isdigit() and len(cell) < 5 for cell in table.sample[at][:3] if cell)
    }
    if "date" not in named and set(found) <= set(parts.values()):
        for form in (("year", "month", "day"), ("year", "week"), ("year", "month")):
            if all(part in parts for part in form):
                return [parts[part] for part in form]
    if len(found) > 1:
        raise headers.rivals(table, "date", found)
    if not found and table.headers and headers.is_row_number(table.headers[0]):
        cells = [cell for cell in table.sample[0][:3] if cell]  # a data frame's index of dates
        return [0] if cells and all(not c.isdigit() and looks_like_time(c) for c in cells) else []
    return found


def _wide_columns(
    table: Table, plan: dict[str, list[int]], spare: list[int], named: Named
) -> list[int]:
    """The columns of counts in a table with a column for each date, or for each location."""
    if "date" not in plan:
        dated = [at for at in spare if looks_like_time(table.headers[at])]
        if len(dated) < 2 or ("location" not in plan and len(dated) < len(spare) / 2):
            raise headers.absent(table, "date")
        if "location" not in plan:
            raise headers.absent(table, "location")
        return _run_of(table, spare, dated)
    numeric = [at for at in spare if _is_numeric(table.sample[at], blank=True)]
    personal = any(_is_about_people(_words(table.headers[at])) for at in spare)
    if not numeric or personal or headers.candidates(table, "count", named):
        raise headers.absent(table, "location")
    return _run_of(table, spare, numeric)


def _run_of(table: Table, spare: list[int], sure: list[int]) -> list[int]:
    """The `sure` columns and their like, so that a mistyped one is an error and not zeros."""
    return [
        at
        for at in spare
        if sure[0] <= at <= sure[-1]
        or table.headers[at][:1].isdigit()
        or headers.is_total(table.headers[at])
    ]


def _count_columns(
    table: Table, plan: dict[str, list[int]], spare: list[int], named: Named, syndromes: bool
) -> list[int]:
    """One column of counts, one for each stream, or none in a line list."""
    found = headers.candidates(table, "count", named)
    outcomes = [at for at in spare if _OUTCOMES.fullmatch(plain_name(table.headers[at]))]
    if "count" not in named and "stream" not in plan and len(outcomes) > 1:
        found = outcomes if set(found) <= set(outcomes) else sorted({*found, *outcomes})
    if len(found) > 1 and ("stream" in plan or ("count" not in named and found != outcomes)):
        raise headers.rivals(table, "count", found)
    if syndromes or "count" in named:
        return found
    return _beside(table, plan, [at for at in spare if at not in found], found, named)


def _beside(
    table: Table, plan: dict[str, list[int]], spare: list[int], found: list[int], named: Named
) -> list[int]:
    """The counts, given those `found` by name. Other numbers are never passed over in silence."""
    described = {at for role in headers.PLACE_ROLES for at in headers.usual(table.headers, role)}
    words = {at: _words(table.headers[at]) for at in spare}
    about_people = [at for at in spare if _is_about_people(words[at])]
    rest = [at for at in spare if at not in described and at not in about_people]
    numeric = [table.headers[at] for at in rest if _is_numeric(table.sample[at], blank=False)]
    if not numeric:
        return found
    if found:
        if "stream" not in plan and plain_name(table.headers[found[0]]) != "count":
            table.notes.append(
                f"{table.name}: the numbers under {listing(map(repr, numeric))} were not used. If "
                "they are streams, name each column of counts with --column count=NAME."
            )
        return found
    if headers.recognised(table.headers, headers.VISIT_ROLES, named):
        return []
    if any(_PERSONAL.search(words[at]) or words[at] == "age" for at in about_people):
        table.notes.append(
            f"Each row of {table.name} was taken as one case, though it has numbers in "
            f"{plural(len(numeric), 'other column')}. Confirm that with --line-list, or name the "
            "counts with --column count=NAME."
        )
        return []
    if "stream" in plan or about_people:
        raise undecided(table, numeric)
    return [at for at in rest if _is_numeric(table.sample[at], blank=True)]


def _words(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header).lower().strip()


def _is_about_people(words: str) -> bool:
    return bool(_PERSONAL.search(words) or _ATTRIBUTE.search(words))


def _is_numeric(cells: Sequence[str], blank: bool) -> bool:
    """Whether most known cells are numbers; `blank` if none is known."""
    known = [cell for cell in cells[:20] if not _MISSING.match(cell)] or [
        cell for cell in cells if not _MISSING.match(cell)
    ]
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in known) > len(known) if known else blank


def undecided(table: Table, names: Sequence[str]) -> InputError:
    return InputError(
        f"{table.name} has no column called count, but has numbers under "
        f"{listing(map(repr, names))}. If those are counts, name them, as in --column "
        f'"count={names[0]}". If each row is one case, add --line-list.'
    )
