"""Finding a role's column by its header: the usual names, and the user's own."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from foci.io.cells.spellings import looks_like_date
from foci.io.tables.roles import DATE_PARTS, NAMEABLE, ROLES, ROW_NUMBER, TOTAL, WIDER_AREA
from foci.io.tables.table import Table
from foci.support.errors import InputError, unknown
from foci.support.text import listing

Named = Mapping[str, Sequence[str]]  # role -> the headers that the user gave for it

_PATTERNS = {name: [re.compile(tier) for tier in role.usual] for name, role in ROLES.items()}
_PUNCTUATION = re.compile(r"[\W_]+")


@lru_cache(2**12)
def plain_name(header: str) -> str:
    """'Visit Date' and 'visit_date' are both 'visitdate'."""
    return _PUNCTUATION.sub("", header.casefold())


def words(header: str) -> str:
    """'AñoEpi_2' is 'ano epi 2', so that a pattern can ask for whole words."""
    bare = "".join(c for c in unicodedata.normalize("NFD", header) if not unicodedata.combining(c))
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", bare).lower().strip()


def is_likely(header: str, role: str) -> bool:
    return bool(re.fullmatch(ROLES[role].likely, words(header).replace(" ", "")))


def is_row_number(header: str) -> bool:
    return bool(ROW_NUMBER.fullmatch(plain_name(header)))


def is_total(label: str) -> bool:
    return bool(TOTAL.fullmatch(plain_name(label)))


def time_part(header: str, loosely: bool = False) -> str | None:
    """Which part of a date the header names: 'MMWR Week' and 'Semana' are both "week".

    loosely: any of its words may name it, as in 'Year of notification'.
    """
    if loosely:
        parts = (time_part(text) for text in (header, *reversed(words(header).split())))
        return next(filter(None, parts), None)
    name = words(header).replace(" ", "")
    for prefix in ("mmwr", "epi", "iso", "cdc", "calendar"):
        name = name.removeprefix(prefix)
    for suffix in ("number", "nummer", "num", "epidemiologica"):
        name = name.removesuffix(suffix)
    return next((part for part, names in DATE_PARTS.items() if name in names.split()), None)


def is_wider_area(header: str) -> bool:
    return bool(WIDER_AREA.fullmatch(plain_name(header)))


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
        raise InputError(f"{table.name} has no column {header!r}. {columns_of(table)}")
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
    if len(set(headers)) == 1 or role not in NAMEABLE:
        fix = "Rename or remove all but one."
    return InputError(
        f"{table.name}: the {role} column could be {listing(map(repr, headers), 8, 'or')}. {fix}"
    )


def absent(table: Table, role: str, option: bool = True) -> InputError:
    fix = f"Call it {role!r}" + (f", or name it with --column {role}=NAME" if option else "")
    return InputError(f"{table.name} has no {role} column. {fix}. {columns_of(table)}")


def columns_of(table: Table) -> str:
    """A sentence that lists the headers, unless they may be a patient's record."""
    if lacks_header(table):
        return "Its first row looks like data: check that the table has a header row."
    return f"Its columns are {listing((repr(text) for text in table.headers if text), 24)}."


def lacks_header(table: Table) -> bool:
    """Whether some header is a date, or has the digits and marks of the cell below it."""
    if recognised(table.headers, NAMEABLE, {}) > 1:
        return False
    for header, cells in zip(table.headers[:100], table.sample, strict=False):
        below = next((cell for cell in cells if cell), header)
        shape, other = (re.sub(r"\d+", "9", text) for text in (header, below))
        alike = shape == other and shape.count("9") > 1
        if alike or (looks_like_date(header) and looks_like_date(below)):
            return True
    return False


def recognised(cells: Sequence[str], roles: Iterable[str], named: Named) -> int:
    """How many of `roles` have a header among `cells`."""
    names = {plain_name(cell) for cell in cells[:100]}
    fitting = {role for name in names if not name.isdigit() for role in _roles_of(name)}
    return sum(
        role in fitting
        or any(plain_name(header) in names for header in named.get(role, ()) if header)
        for role in roles
    )


@lru_cache(2**12)
def _roles_of(name: str) -> tuple[str, ...]:
    return tuple(
        role for role, tiers in _PATTERNS.items() if any(each.fullmatch(name) for each in tiers)
    )


def checked_names(columns: object) -> dict[str, list[str]]:
    """The `columns` option: for each role, a header or a list of them."""
    if not isinstance(columns, Mapping):
        raise InputError(f'columns must be a table such as {{ date = "Seen" }}, not {columns!r}.')
    for role in columns:
        if role not in NAMEABLE:
            raise unknown("role of a column", role, NAMEABLE)
    return {
        role: [str(name) for name in (names if isinstance(names, list | tuple) else [names])]
        for role, names in columns.items()
    }
