"""Which layout a table of counts has: tidy, wide or a line list; and its columns, loaded."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from foci.reading import headers
from foci.reading.dates import looks_like_time
from foci.reading.headers import Named, plain_name
from foci.reading.numbers import MISSING
from foci.reading.stray_rows import without_stray_rows
from foci.reading.table import Column, Table, joined, stacked
from foci.support.arrays import Flags
from foci.support.errors import InputError
from foci.support.text import listing, plural

TIDY, LINE_LIST = "tidy", "a line list"
_OUTCOMES = re.compile(r"(new)?(cases|deaths|hospitali[sz]ations|admissions|tests|recovered)")
_PERSONAL = re.compile(
    r"\b(age|sex|gender|race|dob|birth\w*|ssn|mrn|phone|patient\w*|name|\w*id|record|account"
    r"|temp\w*|acuity|weight|hour)\b"
)
_TIME_PART = re.compile(r"(mmwr|epi|iso)?(year|month|week|day|weekday|time)|dayofweek|dow")
_NUMBER = re.compile(r"-?\d[\d,. ]*")
_MISSING = re.compile(re.sub(r"\\x\{(\w+)\}", r"\\u\1", MISSING), re.IGNORECASE)


@dataclass(frozen=True)
class Rows:
    """The columns that matter. They broadcast together, to (rows,) or to (columns, rows).

    count: None in a line list, where each row that is `filled` is a case.
    others: the columns of any further roles, such as expected or complaint.
    key: the position of the column of locations, if there is one.
    """

    table: Table
    layout: str
    reading: str
    date: Column
    location: Column
    stream: Column | None
    count: Column | None
    filled: Flags
    key: int | None
    others: dict[str, list[Column]] = field(default_factory=dict)


def read_rows(
    table: Table, named: Named, line_list: bool, syndromes: bool, covariates: Sequence[str]
) -> Rows:
    plan = _plan(table, named, line_list, syndromes, covariates)
    if "count" not in plan:
        table.private = True
    witness = _witness(table, plan) if "count" not in plan else []
    loaded = table.load([*witness, *(at for found in plan.values() for at in found)])
    loaded, filled = without_stray_rows(table, loaded)
    columns = {role: [loaded[at] for at in found] for role, found in plan.items()}
    counted = columns.pop("count", [])
    across = next((role for role in ("date", "location") if role not in plan), None)
    if not across and "stream" not in plan and counted:
        usual = headers.usual([counted[0].header], "count") or "count" in named
        across = "stream" if len(counted) > 1 or not usual else None
    if across:
        columns[across] = [table.header_column([column.header for column in counted])]
    layout = f"wide, a column for each {across}" if across else TIDY if counted else LINE_LIST
    dates = columns.pop("date")
    mark = "-W" if "week" in plain_name("".join(dates[-1].headers)) else "-"
    rows = Rows(
        table,
        layout,
        _reading(table, plan, across),
        dates[0] if len(dates) == 1 else joined(dates, mark),
        columns.pop("location")[0].distinct(),
        columns.pop("stream")[0].distinct() if "stream" in columns else None,
        stacked(counted) if across else next(iter(counted), None),
        filled,
        plan["location"][0] if "location" in plan else None,
    )
    if across == "stream" and "count" not in named:
        _refuse_visits(rows)
    return replace(rows, others=columns)


def _plan(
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
        # One mistyped date among the headers must be an error, not a day of zeros.
        return [at for at in spare if at in dated or dated[0] < at < dated[-1]]
    numeric = [at for at in spare if _is_numeric(table.sample[at], blank=True)]
    personal = any(_is_personal(table.headers[at]) for at in spare)
    if not numeric or personal or headers.candidates(table, "count", named):
        raise headers.absent(table, "location")
    return numeric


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
    described = {at for role in headers.PLACE_ROLES for at in headers.usual(table.headers, role)}
    rest = [at for at in spare if at not in described]
    numeric = [at for at in rest if _is_numeric(table.sample[at], blank=False)]
    personal = any(_is_personal(table.headers[at]) for at in rest) or headers.recognised(
        table.headers, headers.VISIT_ROLES, named
    )
    if found or not numeric or syndromes or personal:
        return found
    if "stream" in plan:
        raise _undecided(table, [table.headers[at] for at in numeric])
    return [at for at in rest if _is_numeric(table.sample[at], blank=True)]


def _is_personal(header: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", header).lower()
    return bool(_PERSONAL.search(re.sub(r"\b(cov|typho|opio|inval)id\b", "", words)))


def _is_numeric(cells: Sequence[str], blank: bool) -> bool:
    """Whether most known cells are numbers; `blank` if none is known."""
    known = [cell for cell in cells[:20] if not _MISSING.match(cell)] or [
        cell for cell in cells if not _MISSING.match(cell)
    ]
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in known) > len(known) if known else blank


def _undecided(table: Table, names: Sequence[str]) -> InputError:
    return InputError(
        f"{table.name} has no column called count, but has numbers under "
        f"{listing(map(repr, names))}. If those are counts, name them, as in --column "
        f'"count={names[0]}". If each row is one case, add --line-list.'
    )


def _refuse_visits(rows: Rows) -> None:
    """A column for each stream is not believed where dates and places often repeat."""
    pairs = rows.date.distinct().codes.astype(np.int64) * len(rows.location.values)
    pairs = (pairs + rows.location.codes)[rows.filled]
    if rows.count and len(pairs) - len(np.unique(pairs)) > max(2, len(pairs) / 10):
        raise _undecided(rows.table, rows.count.headers)


def _witness(table: Table, plan: dict[str, list[int]]) -> list[int]:
    """The fullest other column, which tells a visit with no date or place from a blank row."""
    others = [
        at
        for at, text in enumerate(table.headers)
        if not headers.is_row_number(text) and not any(at in found for found in plan.values())
    ]
    return sorted(others, key=lambda at: table.sample[at].count(""))[:1]


def _reading(table: Table, plan: dict[str, list[int]], across: str | None) -> str:
    """Which column was taken for what. A line list's other columns are not even named."""
    parts = []
    for role in sorted(plan, key=lambda role: (*headers.COUNT_ROLES, role).index(role)):
        names = [repr(table.headers[at]) for at in plan[role]]
        many = across and role == "count" and len(names) > 4
        text = f"{len(names):,} columns, {names[0]} to {names[-1]}" if many else listing(names, 8)
        parts.append(f"{role} {text}")
    used = {at for found in plan.values() for at in found}
    unused = [repr(text) for at, text in enumerate(table.headers) if text and at not in used]
    if unused:
        private = table.private or "complaint" in plan or "diagnosis" in plan
        parts.append(
            f"not used: {plural(len(unused), 'column') if private else listing(unused, 12)}"
        )
    return "; ".join(parts)
