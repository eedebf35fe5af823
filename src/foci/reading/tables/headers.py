"""Which column is which: the usual names for each role, and the user's own."""

import re
from collections.abc import Iterable, Mapping, Sequence

from foci.reading.tables.table import Table, trimmed
from foci.support.errors import InputError, unknown
from foci.support.text import listing

Named = Mapping[str, Sequence[str]]  # role -> the headers that the user gave for it

_PLACES = (
    r"(patient|pat|home|residence)?(location|loc|zip|zip5|zcta|zcta5|zcta5ce|postal|post|fips|geoid"
    r"|countyfips|fipscounty|censustract|tract|area)(id|code|key)?(10|20)?",
    r"(county|region|district|municipality|town|city|neighbou?rhood|geography|place|site|facility"
    r"|hospital|community|communityarea)(id|code|name)?|plz",
    r"state|province|country",
)
# For each role, patterns of headers. A later pattern counts only where no earlier one fits.
_USUAL = {
    "date": (
        r"(c?visit|admit|admission|encounter|event|onset|report|reported|service|arrival|specimen"
        r"|collection|case|call|ed)?(date|datetime|datetimestamp)|timeresolution"
        r"|dateof(visit|admission|onset|report|service)|week(end|ending|start|starting|of)(date)?",
        r"day|(mmwr|epi|iso|year)?week|(year)?month|time|timestamp|period|datum|fecha",
        r"(mmwr|epi|iso)?year",
    ),
    "location": _PLACES,
    "stream": (
        r"(stream|syndrome|subsyndrome)(name)?",
        r"syndrome(category|group|type)",
        r"disease|illness|condition|category|ccddcategory|indicator|pathogen|symptom",
    ),
    "count": (
        r"(case|visit|data|daily|patient|encounter|record)?counts?"
        r"|n|(new|n|num|numberof|daily)?(cases|visits)|observed",
        r"value|number|freq|frequency|deaths|calls|(total|cumulative|cum)(cases|count|visits)"
        r"|(n|num|numberof|total|ed)?(patients|encounters)|edvisits",
    ),
    "expected": (r"(expected|baseline)(count|counts|cases)?",),
    "controls": (r"controls|noncases",),
    "visit": (r"(c?visit|encounter|cbiosense)(id|number|no|key)",),
    "complaint": (r"c?(chief)?complaint(text|orig|parsed)?|cc|reasonforvisit",),
    "diagnosis": (
        r"(discharge|primary|admit)?(diagnosis|diagnoses|diag|dx|icd(9|10)?(cm)?)(codes?)?\d*",
    ),
    "id": (_PLACES[0], r"id|code|key", *_PLACES[1:], r"name"),
    "name": (r"(location|area|place)?name", r"namelsad(10|20)?|label|combinedkey"),
    "population": (r"(total|tot)?(population|pop)", r"(population|pop)(est|estimate)?\d*"),
    "lat": (r"(intpt|centroid)?(lat|latitude)(10|20|dd|deg)?",),
    "lon": (r"(intpt|centroid)?(lon|lng|long|longitude)(10|20|dd|deg)?",),
    "x": (r"(point|centroid)?x(coord|coordinate)?|easting",),
    "y": (r"(point|centroid)?y(coord|coordinate)?|northing",),
    "start": (r"(start|first|begin|rise)(date|day|time)?|from",),
    "end": (r"(end|last)(date|day|time)?|to|until",),
    "outbreak": (r"(outbreak)?id|outbreak",),
    "type": (r"(event|outbreak)?type", r"event"),
}  # fmt: skip
_PATTERNS = {role: [re.compile(tier) for tier in tiers] for role, tiers in _USUAL.items()}
COUNT_ROLES = ("date", "location", "stream", "count", "expected", "controls")
VISIT_ROLES = ("visit", "complaint", "diagnosis")
PLACE_ROLES = ("id", "name", "population", "lat", "lon", "x", "y")
_PUNCTUATION = re.compile(r"[\W_]+")
_ROW_NUMBER = re.compile(r"|unnamed\d+|row(num|number|id|names)?|index|no|nr|obs|indexlevel\d+")
_TOTAL = re.compile(
    r"(grand|sub|row|column)?totals?|sum|all|overall|bothsexes|(all|total)(areas|locations|counties"
    r"|regions|streams|syndromes|diseases|conditions|illnesses|categories|ages|agegroups)"
)


def plain_name(header: str) -> str:
    """'Visit Date' and 'visit_date' are both 'visitdate'."""
    return _PUNCTUATION.sub("", header.casefold())


def is_row_number(header: str) -> bool:
    return bool(_ROW_NUMBER.fullmatch(plain_name(header)))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(plain_name(label)))


def usual(headers: Sequence[str], role: str) -> list[int]:
    """The positions of the headers that fit `role` best."""
    names = [plain_name(header) for header in headers]
    for pattern in _PATTERNS[role]:
        if found := [at for at, name in enumerate(names) if pattern.fullmatch(name)]:
            return found
    return []


def candidates(table: Table, role: str, named: Named) -> list[int]:
    """The columns that the user named for `role`, or else those with its usual names."""
    if role in named:
        return [position_of(table, header) for header in named[role] if header]
    taken = {plain_name(header) for headers in named.values() for header in headers}
    return usual(["" if plain_name(text) in taken else text for text in table.headers], role)


def position_of(table: Table, header: str) -> int:
    found = [at for at, text in enumerate(table.headers) if text == header] or [
        at for at, text in enumerate(table.headers) if plain_name(text) == plain_name(header)
    ]
    if not found:
        raise InputError(f"{table.name} has no column {header!r}. {_has(table)}")
    if len(found) > 1:
        raise InputError(f"{table.name} has more than one column {header!r}. Rename one.")
    return found[0]


def find(table: Table, role: str, named: Named) -> int | None:
    """The one column for `role`, if there is any."""
    found = candidates(table, role, named)
    if len(found) > 1:
        raise rivals(table, role, found)
    return found[0] if found else None


def rivals(table: Table, role: str, positions: Sequence[int]) -> InputError:
    headers = [table.headers[at] for at in positions]
    fix = f'Choose one, as in --column "{role}={headers[0]}".'
    if len(set(headers)) == 1 or role not in COUNT_ROLES + VISIT_ROLES + PLACE_ROLES:
        fix = "Rename or remove all but one."
    return InputError(
        f"{table.name}: the {role} column could be {listing(map(repr, headers), 8, 'or')}. {fix}"
    )


def absent(table: Table, role: str, option: bool = True) -> InputError:
    fix = f"Call it {role!r}" + (f", or name it with --column {role}=NAME" if option else "")
    return InputError(f"{table.name} has no {role} column. {fix}. {_has(table)}")


def _has(table: Table) -> str:
    # A first row with no known name in it may be a patient's record, so it is not quoted.
    if not recognised(table.headers, COUNT_ROLES + VISIT_ROLES + PLACE_ROLES, {}):
        return "No column has a name that foci knows: check that the table has a header row."
    return f"Its columns are {listing((repr(text) for text in table.headers if text), 12)}."


def recognised(cells: Sequence[str], roles: Iterable[str], named: Named) -> int:
    """How many of `roles` have a header among `cells`."""
    names = {plain_name(cell) for cell in cells[:100]}
    return sum(
        any(plain_name(header) in names for header in named.get(role, ()) if header)
        or any(pattern.fullmatch(name) for pattern in _PATTERNS[role] for name in names)
        for role in roles
    )


def header_row(
    rows: Sequence[Sequence[str]], roles: Sequence[str], named: Named
) -> tuple[int, tuple[int, int]]:
    """Which of a file's first rows is the header, below any title; and how well it fits."""
    filled = [sum(bool(trimmed(cell)) for cell in row) for row in rows[:40]]
    wide = [at for at, cells in enumerate(filled) if cells >= max(2, max(filled) / 2)]
    if not wide:
        return next((at for at, cells in enumerate(filled) if cells), 0), (0, 1)
    known = {at: recognised(rows[at], roles, named) for at in wide}
    best = max(wide, key=lambda at: (known[at], known[at] and len(rows[at]), -at))
    return best, (known[best], filled[best])


def checked_names(columns: object) -> dict[str, list[str]]:
    """The `columns` option: for each role, a header or a list of them."""
    if not isinstance(columns, Mapping):
        raise InputError(f'columns must be a table such as {{ date = "Seen" }}, not {columns!r}.')
    roles = COUNT_ROLES + VISIT_ROLES + PLACE_ROLES
    for role in columns:
        if role not in roles:
            raise unknown("role of a column", role, roles)
    return {
        role: [str(name) for name in (names if isinstance(names, list | tuple) else [names])]
        for role, names in columns.items()
    }
