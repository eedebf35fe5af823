"""Holidays, from the code of a country or from a list of dates."""

import csv
import datetime as dt
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from foci.data.locations import Locations
from foci.data.periods import WEEKEND, Periods
from foci.io import files
from foci.io.cells.dates import DateOptions
from foci.io.infer.date_forms import read_times
from foci.io.tables.formats import open_table
from foci.io.tables.table import Column, Table, cells_at
from foci.support.errors import InputError, unknown
from foci.support.notices import Notice, public_notice

_CODE = re.compile(r"([A-Za-z]+)(?:[-_ ]([\w -]+))?")
_DATE_LIKE = re.compile(r"\d+\W+\w+\W+\d|[^\W\d]+\W+\d+\W+\d{4}|^\d{8}$|^\d{5}(\.0)?$")
_ADVICE = "Give a code such as US or US-PA, or a file with one date on each line."


def read_holidays(
    source: Any, periods: Periods, date_order: str | None = None, notes: list[str] | None = None
) -> NDArray[Any]:
    """The sorted dates of the holidays. `notes` gains a warning if they do not span the periods.

    source: a country and perhaps a subdivision ("US-PA"), a file or frame with a column of dates,
        or a list of dates.
    """
    if not periods.dated:
        raise InputError("Holidays need dates, and time in these data is a whole number.")
    if isinstance(source, str) and (code := _CODE.fullmatch(source)) and not Path(source).is_file():
        days = _of_country(code[1].upper(), code[2], periods)
    else:
        times = read_times(_date_column(source), DateOptions(date_order))
        if times.grain != "day":
            times.column.refuse(times.valid, "is not a day. Write it as in 2024-12-25.")
        days = np.unique(times.points[times.valid]).astype("datetime64[D]")
    if notes is not None:
        notes.extend(_uncovered(days, periods))
    return days


def _of_country(country: str, part: str | None, periods: Periods) -> NDArray[Any]:
    import holidays

    countries = holidays.list_supported_countries()
    if country not in countries:
        raise InputError(f"Unknown holiday code {country!r}, and no file has that name. {_ADVICE}")
    if part is not None:
        parts = {name.upper(): name for name in countries[country]}
        if not parts:
            raise InputError(f"No subdivisions of {country} are known. Give {country} alone.")
        if part.upper() not in parts:
            raise unknown(f"holiday subdivision of {country}:", part, countries[country])
        part = parts[part.upper()]
    first, last = np.array([periods.starts[0], periods.ends[-1]]).astype("datetime64[Y]").tolist()
    years = range(first.year - 1, last.year + 1)
    days = holidays.country_holidays(country, subdiv=part, years=years)
    return np.array(sorted(days), dtype="datetime64[D]")


def country_of(source: Any, locations: Locations, notes: list[str]) -> tuple[str, tuple[int, ...]]:
    """The name of the country, if `source` is a code, to start a sentence; and its weekend."""
    if (
        not isinstance(source, str)
        or not (code := _CODE.fullmatch(source))
        or Path(source).is_file()
    ):
        return "", WEEKEND
    import holidays

    key = code[1].upper()
    name, *codes = next(each for each in holidays.registry.COUNTRIES.values() if key in each[1:])
    name = re.sub("(?<=[a-z])(?=[A-Z])", " ", name)
    lon, lat = np.median(locations.coordinates, axis=0)
    american = not locations.geographic or (-180 < lon < -66 and lat > 18)
    if american and not code[2] and key in holidays.list_supported_countries()["US"]:
        template = (
            "The holidays are those of {name}. For the state, give --holidays US-{key}. To confirm "
            "the country, give --holidays {long}."
        )
        notes.append(public_notice("country-or-state", template, name=name, key=key, long=codes[1]))
    this_year = holidays.country_holidays(key, years=dt.date.today().year)
    return f"{name} ({source}): ", tuple(sorted(this_year.weekend))


def _date_column(source: Any) -> Column:
    """The one column of dates. It needs no header, and other columns are not read."""
    name, rows = _rows(source)
    columns = [cells_at(rows, at) for at in range(max(map(len, rows), default=0))]
    dated = [[bool(_DATE_LIKE.search(cell)) for cell in column] for column in columns]
    most = max(map(sum, dated), default=0)
    if not most:
        raise InputError(f"{name} holds no dates of holidays. {_ADVICE}")
    at, *rivals = (at for at, flags in enumerate(dated) if sum(flags) > most / 2)
    if rivals:
        raise InputError(f"{name} has several columns of dates. List each holiday in one column.")
    first = dated[at].index(True)
    cells = [[cell] for cell in columns[at][first:]]
    return Table.of_rows(name, ["date"], cells, "a list", first + 1).load([0])[0]


def _rows(source: Any) -> tuple[str, Sequence[Sequence[str]]]:
    if files.is_path(source):
        path = files.local(source)
        if path.suffix.lower() not in (".xlsx", ".parquet"):
            text = re.sub(r"(?m)^\s?#.*$", "", files.read_text(path))
            lines = text.splitlines()
            delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
            try:
                rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))
            except csv.Error:
                raise InputError(f"{path.name} is not a list of dates. {_ADVICE}") from None
            return path.name, rows
    elif not hasattr(source, "columns"):
        days = source if isinstance(source, Iterable) else [source]
        return "holidays", [[str(day)] for day in days]
    table = open_table(source, "holidays", ("date",))
    columns = [column.cells() for column in table.load(range(len(table.headers))).values()]
    return table.name, [table.headers, *zip(*columns, strict=True)]


def _uncovered(days: NDArray[Any], periods: Periods) -> list[Notice]:
    """A list that stops a year too early would silently treat new holidays as working days."""
    past = days[days <= periods.ends[-1]]
    if len(past) and past[-1].item() + dt.timedelta(366) > periods.ends[-1].item():
        return []
    template = "No holiday is listed in the year up to {end}. Add the dates to the list."
    return [public_notice("no-recent-holidays", template, end=periods.end(-1))]
