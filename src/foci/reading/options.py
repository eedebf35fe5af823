"""The options of `foci.read` that say how a table is to be understood, checked."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from foci.reading.cells.dates import ORDERS, WEEKDAYS, Calendar
from foci.reading.cells.span import Span
from foci.reading.counts.syndromes import Syndrome, checked_syndromes
from foci.reading.counts.timeline import PERIODS
from foci.reading.tables.headers import Named, checked_names
from foci.support import checks
from foci.support.errors import InputError


@dataclass(frozen=True)
class Options:
    named: Named
    calendar: Calendar
    syndromes: Sequence[Syndrome]
    covariates: Sequence[str]
    cumulative: bool
    line_list: bool
    allow_unknown: bool
    decimal: str | None
    encoding: str | None
    sheet: str | None


def checked_options(**given: Any) -> Options:
    def choice(name: str, choices: Sequence[str]) -> str | None:
        value = given[name]
        return None if value is None else checks.choice(name, str(value).lower(), choices)

    covariates = given["covariates"] or []
    return Options(
        checked_names({} if given["columns"] is None else given["columns"]),
        Calendar(
            choice("date_order", ORDERS),
            choice("period", PERIODS),
            choice("week_start", WEEKDAYS),
            Span(given["first"], given["last"]),
        ),
        [] if given["syndromes"] is None else checked_syndromes(given["syndromes"]),
        [
            str(name)
            for name in (covariates if isinstance(covariates, list | tuple) else [covariates])
        ],
        checks.flag("cumulative", given["cumulative"]),
        checks.flag("line_list", given["line_list"]),
        checks.flag("allow_unknown", given["allow_unknown"]),
        choice("decimal", (".", ",")),
        _encoding(given["encoding"]),
        None if given["sheet"] is None else str(given["sheet"]),
    )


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
