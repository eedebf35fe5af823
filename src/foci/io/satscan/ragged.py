"""SaTScan's files whose lines differ in length: a network, neighbours and known risks."""

import datetime as dt
import math
from collections.abc import Iterator
from typing import NamedTuple

from foci.data.days import EPOCH
from foci.data.periods import Periods, Time
from foci.io.satscan.periods import days_around
from foci.io.satscan.records import Source, split_records
from foci.io.satscan.text import parse_date
from foci.support.errors import InputError


class Link(NamedTuple):
    """A lone node has no `end`. With no `length`, the link is as long as the straight line."""

    start: str
    end: str | None
    length: float | None


class KnownRisk(NamedTuple):
    """None stands for every location, or for the whole study period."""

    location: str | None
    risk: float
    start: Time | None
    end: Time | None


def _lines(source: Source) -> Iterator[tuple[str, list[str]]]:
    rows, numbers = split_records(source)
    for number, cells in zip(numbers.tolist(), rows.to_pylist(), strict=True):
        if filled := [cell.strip() for cell in cells if cell.strip()]:
            yield source.place(number), filled


def _amount(place: str, text: str, name: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{place}: {text[:40]!r} is not a {name}. Give a number of at least 0.")
    return value


def read_network(source: Source) -> list[Link]:
    links = []
    for place, (start, *rest) in _lines(source):
        if len(rest) > 2:
            raise InputError(f"{place} has too many values. Write 'location location length'.")
        if rest[:1] == [start]:
            raise InputError(f"{place} links {start[:40]!r} to itself. Remove the line.")
        length = _amount(place, rest[1], "length") if len(rest) == 2 else None
        links.append(Link(start, rest[0] if rest else None, length))
    if not links:
        raise InputError(f"{source} is empty. Give a line for each link.")
    return links


def read_neighbours(source: Source) -> list[list[str]]:
    """Each line's ids, from the centre outwards."""
    lists = []
    for place, ids in _lines(source):
        if len(set(ids)) < len(ids):
            raise InputError(f"{place} has a location twice. Keep one of each.")
        lists.append(ids)
    if not lists:
        raise InputError(f"{source} is empty. Give a line for each centre.")
    return lists


def read_known_risks(source: Source, study: Periods, timed: bool) -> list[KnownRisk]:
    """Unless the cases are `timed`, every risk holds for the whole study period."""
    risks = []
    for place, (location, *rest) in _lines(source):
        if len(rest) in (0, 2):
            raise InputError(f"{place} is incomplete. Write 'location risk [start end]'.")
        start = end = None
        if timed and rest[1:]:
            start, end = (_time(place, rest[1 + side], study, side) for side in (0, 1))
            first, last = study.point(start), study.point(end)
            if not study.starts[0] <= first <= last <= study.ends[-1]:
                raise InputError(
                    f"{place}: {start} to {end} is not a span within the study period, "
                    f"{study.start(0)} to {study.end(-1)}. Correct it."
                )
        everywhere = location.lower() == "all"
        risk = _amount(place, rest[0], "relative risk")
        risks.append(KnownRisk(None if everywhere else location, risk, start, end))
    return risks


def _time(place: str, text: str, study: Periods, side: int) -> Time:
    """The first (`side` 0) or the last day of a date; or a whole-number time."""
    if not study.dated and text.removeprefix("-").isdecimal() and len(text) < 14:
        return int(text)
    if study.dated and (found := parse_date(text, study.starts[0].item().year, year_first=True)):
        return EPOCH + dt.timedelta(days_around((found[0] - EPOCH).days, found[1])[side])
    raise InputError(f"{place}: {text[:40]!r} is not a time. Write it as the cases' times are.")
