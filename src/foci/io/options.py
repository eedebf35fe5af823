"""The options of `foci.read` that say how a table is to be understood, checked."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, get_args
from zoneinfo import ZoneInfo

from foci.data.periods import Unit
from foci.io.cells.dates import ORDERS, PERIODS, WEEKDAYS, DateOptions, Span
from foci.io.files import is_url
from foci.io.syndromes import Syndrome, checked_syndromes
from foci.io.tables.formats import cell_text
from foci.io.tables.headers import Named, checked_names
from foci.support import checks
from foci.support.errors import InputError
from foci.support.text import listing


@dataclass(frozen=True)
class Pinned:
    """headers: those that the file had. period, step: the file's own periods.

    suppressed: the least and the most that a marker hides. ids: the loose matches.
    The others are as in `Schema`.
    """

    headers: tuple[str, ...] = ()
    period: Unit = "day"
    step: int = 1
    across: str | None = None
    separator: str | None = None
    markers: tuple[int, ...] = ()
    suppressed: tuple[int, ...] = ()
    totals: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    ids: Mapping[str, str] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What differs from the defaults, and always the period."""
        plain = asdict(Pinned())
        return {
            key: value
            for key, value in asdict(self).items()
            if key == "period" or value != plain[key]
        }


def checked_pins(given: Any) -> Pinned | None:
    if given is None:
        return None
    table, keys = (
        checks.table("pinned", given, '{ period = "day" }'),
        [f.name for f in fields(Pinned)],
    )
    totals = table.get("totals")
    strays = [key for key in table if key not in keys]
    if isinstance(totals, Mapping):
        strays += [key for key, each in totals.items() if not isinstance(each, list | tuple)]
    if strays:
        raise InputError(
            f"{strays[0]!r} does not belong under [read.pinned]. Put your own settings at the top "
            "of the file, above the first line in square brackets."
        )

    def chosen(key: str, choices: Any) -> Any:
        return checks.choice(f"pinned.{key}", table[key], choices) if key in table else None

    try:
        pinned = Pinned(
            tuple(map(str, table.get("headers", ()))),
            chosen("period", get_args(Unit)) or "day",
            checks.whole("pinned.step", table.get("step", 1), most=10_000),
            chosen("across", ("date", "location", "stream")),
            chosen("separator", (";", "|", ",")),
            tuple(map(int, table.get("markers", ()))),
            tuple(map(int, table.get("suppressed", ()))),
            {key: tuple(map(str, each)) for key, each in table.get("totals", {}).items()},
            {key: str(each) for key, each in table.get("ids", {}).items()},
        )
        least, most = pinned.suppressed or (0, 0)
        if 0 <= least <= most:
            return pinned
    except (AttributeError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
    raise InputError("The table `pinned` is damaged. Write it again with `foci check --save`.")


FILES = (
    "locations", "shapes", "known", "population", "controls", "aliases", "holidays", "neighbours",
    "tree",
)  # fmt: skip
_NOT_FILES = {
    "holidays": re.compile(r"[A-Za-z]{2,3}([-_ ][\w -]+)?"),
    "neighbours": re.compile("circles|ellipses|touching"),
    "tree": re.compile("codes"),
}


def is_file(key: str, value: object) -> bool:
    """Whether this value of an option is a path, and not a code such as "US-PA"."""
    if is_url(value):
        return False
    if isinstance(value, str) and key in _NOT_FILES:
        return not _NOT_FILES[key].fullmatch(value) or (key == "holidays" and Path(value).is_file())
    return key in FILES and isinstance(value, str | PathLike)


_CONDITIONS = "--where takes COLUMN=VALUE, or !=, <, <=, > or >= in place of ="
_OPERATORS = {
    "=": "is", "!=": "is not", "<": "is below", "<=": "is at most", ">": "is above",
    ">=": "is at least",
}  # fmt: skip


@dataclass(frozen=True)
class Condition:
    """With "=", a row must have one of the values. With another operator, it must fit them all."""

    header: str
    operator: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        values = listing(map(repr, self.values), 5, "or" if "=" in self.operator else "and")
        return f"{self.header} {_OPERATORS[self.operator]} {values}"


@dataclass(frozen=True)
class Options:
    """streams: those that the user will select, which are never set aside as totals."""

    named: Named
    dates: DateOptions
    syndromes: Sequence[Syndrome]
    covariates: Sequence[str]
    where: Sequence[Condition]
    blank: str | None
    denominator: str | None
    revised: bool
    cumulative: bool
    new_cases: bool
    line_list: bool
    allow_unknown: bool
    decimal: str | None
    encoding: str | None
    sheet: str | None
    pinned: Pinned | None
    streams: tuple[str, ...]


def checked_options(given: Mapping[str, Any], streams: Sequence[str] = ()) -> Options:
    def choice(name: str, choices: Sequence[str]) -> str | None:
        value = given[name]
        return None if value is None else checks.choice(name, str(value).lower(), choices)

    denominator = given["denominator"]
    if not isinstance(denominator, str | None):
        raise InputError(f"denominator must name a column or a stream, not {denominator!r}.")
    return Options(
        checked_names({} if given["columns"] is None else given["columns"]),
        DateOptions(
            choice("date_order", ORDERS),
            choice("period", PERIODS),
            choice("week_start", WEEKDAYS),
            Span(given["first"], given["last"]),
            _time_zone(given["time_zone"]),
        ),
        [] if given["syndromes"] is None else checked_syndromes(given["syndromes"]),
        _texts(given["covariates"] or []),
        _where(given["where"]),
        choice("blank", ("zero", "missing")),
        denominator and denominator.strip(),
        checks.flag("revised", given["revised"]),
        checks.flag("cumulative", given["cumulative"]),
        checks.flag("new_cases", given["new_cases"]),
        checks.flag("line_list", given["line_list"]),
        checks.flag("allow_unknown", given["allow_unknown"]),
        choice("decimal", (".", ",")),
        _encoding(given["encoding"]),
        None if given["sheet"] is None else str(given["sheet"]),
        checked_pins(given["pinned"]),
        tuple(streams),
    )


def _texts(value: Any) -> tuple[str, ...]:
    several = isinstance(value, list | tuple | set | range)
    return tuple(cell_text(each) for each in (value if several else [value]))


def where_table(given: Any) -> dict[str, Any]:
    """`where` as a table whose keys may end in an operator, from that or from a list of texts."""
    if not isinstance(given, str | list | tuple):
        return checks.table("where", given, '{ age_group = "0-4" }') if given else {}
    table: dict[str, Any] = {}
    for text in _texts(given):
        # A header may have < or > in it, so an equals sign goes first.
        found = re.fullmatch("([^=]*?)([!<>]?=)(.*)", text) or re.fullmatch("(.*?)([<>])(.*)", text)
        if not found or not found[1].strip():
            raise InputError(f'{_CONDITIONS}, such as "age=0-4", not {text!r}.')
        key = found[1].strip() + found[2] * (found[2] != "=")
        table.setdefault(key, []).append(found[3].strip())
    return table


def _where(given: Any) -> tuple[Condition, ...]:
    conditions = []
    for key, values in where_table(given).items():
        header, operator = re.findall(r"(?s)^(.*?) *([!<>]?=|[<>]|) *$", str(key))[0]
        if re.search("[!~^<>=&|\u2260\u2264\u2265]$| not$", header):
            raise InputError(f"{_CONDITIONS}, and {key!r} is not understood.")
        if isinstance(values, Mapping) or not (texts := tuple(map(str.strip, _texts(values)))):
            raise InputError(f"where needs a value, or a list of values, for {key!r}.")
        conditions.append(Condition(header, operator or "=", texts))
    return tuple(conditions)


def _time_zone(name: Any) -> str | None:
    try:
        return None if name is None else ZoneInfo(name).key
    except (LookupError, OSError, TypeError, ValueError):
        raise InputError(
            f"Unknown time zone {name!r}. Give one such as Europe/Berlin or America/New_York."
        ) from None


def _encoding(name: Any) -> str | None:
    if name is None:
        return None
    try:
        "".encode(name)  # refuses codecs that are not for text
        return codecs.lookup(name).name
    except (LookupError, TypeError):
        raise InputError(
            f"Unknown encoding {name!r}. Give one such as utf-8, cp1250 or shift_jis."
        ) from None
