"""The options of `foci.read` that say how a table is to be understood, checked."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from foci.io.cells.dates import ORDERS, Calendar
from foci.io.cells.span import Span
from foci.io.cells.weeks import WEEKDAYS
from foci.io.counts.syndromes import Syndrome, checked_syndromes
from foci.io.counts.timeline import PERIODS
from foci.io.pins import Pinned, checked_pins
from foci.io.tables.frames import cell_text
from foci.io.tables.headers import Named, checked_names
from foci.support import checks
from foci.support.errors import InputError

FILES = (
    "locations", "shapes", "known", "population", "controls", "aliases", "holidays", "neighbours"
)  # fmt: skip
_NOT_FILES = {
    "holidays": re.compile(r"[A-Za-z]{2,3}([-_ ][\w -]+)?"),
    "neighbours": re.compile("circles|ellipses|touching"),
}


def is_file(key: str, value: object) -> bool:
    """Whether this value of an option is a path, and not a code such as "US-PA"."""
    if isinstance(value, str) and key in _NOT_FILES:
        return not _NOT_FILES[key].fullmatch(value) or (key == "holidays" and Path(value).is_file())
    return key in FILES and isinstance(value, str | PathLike)


@dataclass(frozen=True)
class Options:
    """streams: those that the user will select, which are never set aside as totals."""

    named: Named
    calendar: Calendar
    syndromes: Sequence[Syndrome]
    covariates: Sequence[str]
    where: Mapping[str, tuple[str, ...]]
    blank: str | None
    denominator: str | None
    revised: bool
    cumulative: bool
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
        Calendar(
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


def _where(given: Any) -> dict[str, tuple[str, ...]]:
    if given is None or (isinstance(given, Mapping) and not given):
        return {}
    table = checks.table("where", given, '{ age_group = "0-4" }')
    where = {
        str(name): tuple(text.strip() for text in _texts(each)) for name, each in table.items()
    }
    if not all(where.values()):
        raise InputError("where needs at least one value for each of its columns.")
    return where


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
