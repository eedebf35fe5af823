"""The store as the pages may show it. All that they read of it passes through masking here."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from flask import request

from foci.alarm.result import records
from foci.data.locations import label_of
from foci.monitoring import records as stored
from foci.monitoring.state import Place
from foci.monitoring.store import LatestRun
from foci.report import signal_words
from foci.report.masking import masked_signal
from foci.report.page.data import Plane
from foci.report.ranking import Entry, in_order, signal_entry
from foci.report.signal_files import masked_record, masked_tables
from foci.report.view import Row
from foci.settings import MAIN
from foci.support.text import plural
from foci.web.context import settings, state, store

Item = TypeVar("Item")

_ON_A_PAGE = 50
_LATELY, _LATELY_DAYS = 4, 14  # periods


class Signals:
    """What one request reads of the store. Before the first run, `runs` is empty."""

    def __init__(self) -> None:
        self._store, self._masked = store(), settings().mask_below is not None
        self._asked = request.args.to_dict()
        self.runs: Mapping[str, LatestRun] = {}
        if self._store.exists() and self._store.stat().st_size:
            self.runs = stored.latest_runs(self._store)

    @cached_property
    def places(self) -> Mapping[str, Mapping[str, Place]]:
        return stored.places(self._store) if self.runs else {}

    @cached_property
    def labels(self) -> dict[str, str]:
        pairs = (pair for each in self.places.values() for pair in each.items())
        return {key: label_of(key, place.name) for key, place in pairs}

    @property
    def added_since(self) -> str:
        """When `cases_added` began to count."""
        periods = stored.earlier_periods(self._store)
        return f"the scan of {periods.pop()}" if len(periods) == 1 else "the run before"

    @property
    def by_chance(self) -> str:
        """A sentence on the false alarms that the budgets allow in all the scans so far."""
        total = sum(run.scans / run.settings["false_alarm_every"] for run in self.runs.values())
        amount = f"about {plural(total, 'false alarm')}" if total >= 1 else "under one false alarm"
        return f"In the time that foci has watched, your budget allows {amount}."

    @property
    def streams(self) -> list[str]:
        return sorted({name for run in self.runs.values() for name in run.settings["streams"]})

    @property
    def groups(self) -> list[str]:
        """The analyses, unless the streams name them all."""
        return [] if {MAIN, *self.streams} >= self.runs.keys() else list(self.runs)

    def rows(self, start: str | None = None, end: str | None = None) -> list[Row]:
        """Oldest first. start, end: as in `foci.signals`."""
        if self.runs and (start or end):
            return self._shown(records(stored.signals(self._store, start=start, end=end)))
        return self._shown(self._unmasked())

    def _unmasked(self) -> Sequence[Row]:
        return state().signals.rows(self._store) if self.runs else []

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        return list(map(masked_signal, rows) if self._masked else rows)

    def record(self, signal: str) -> stored.SignalRecord:
        record = stored.story(self._store, signal)
        return masked_record(record) if self._masked else record

    def tables(self, ids: Sequence[str]) -> stored.Tables:
        every = stored.signals(self._store)
        tables = stored.tables(self._store, every[every["id"].isin(ids)])
        return masked_tables(tables) if self._masked else tables

    def plane(self, analysis: str, *others: str) -> Plane:
        """others: analyses that have the same map."""
        places = {key: at for name in (analysis, *others) for key, at in self.places[name].items()}
        workspace, geographic = state().workspace, self.runs[analysis].settings["geographic"]
        return workspace.plane(workspace.map_options(analysis), places, geographic)

    def of_today(self) -> list[tuple[Entry, Row]]:
        """The ranked list: open signals, those being investigated, and those that ended lately."""
        current = [row for row in self._unmasked() if self._is_current(row)]
        rows, entries = {row["id"]: row for row in self._shown(current)}, []
        for row, news in zip(rows.values(), map(self._is_news, current), strict=True):
            name, today = row["analysis"], self.runs[row["analysis"]].period
            own = {**row, "status": "new"} if news and row["ended"] is not None else row
            entries.append(
                signal_entry("" if name == MAIN else name, own, self.labels, today, news)
            )
        return [(entry, rows[entry.signal]) for entry in in_order(entries)]

    def _ended_lately(self, row: Row) -> bool:
        run = self.runs[row["analysis"]]
        days = max(_LATELY * days_in(run), _LATELY_DAYS)
        span = _LATELY if isinstance(run.period, int) else dt.timedelta(days)
        return row["ended"] is not None and row["ended"] > run.period - span

    def _is_current(self, row: Row) -> bool:
        if row["merged_into"]:
            return False
        is_open = signal_words.kind(row) != "ended"
        return is_open or row["verdict"] == "investigating" or self._ended_lately(row)

    def _is_news(self, row: Row) -> bool:
        """It is new or has gained cases; or it came and went, and nobody has decided on it."""
        if row["verdict"] == "dismissed" or row["withdrawn"]:
            return False
        if row["ended"] is None:
            return bool(row["status"] == "new" or row["cases_added"] > 0)
        untold = row["cases_added"] == row["cases"]
        return untold and row["verdict"] == "undecided" and self._ended_lately(row)

    def fits(self, row: Row) -> bool:
        """Whether it passes the filters in the page's address. A place may be part of a name."""
        asked = self._asked
        if (stream := asked.get("stream")) and stream not in row["streams"]:
            return False
        if self._places_asked is not None and self._places_asked.isdisjoint(row["locations"]):
            return False
        own = {"verdict": row["verdict"], "owner": row["owner"] or "-", "analysis": row["analysis"]}
        return all(asked.get(key, "") in ("", value) for key, value in own.items())

    @cached_property
    def _places_asked(self) -> set[str] | None:
        text = self._asked.get("place", "").strip()
        if not text or text in self.labels:
            return {text} if text else None
        return {key for key, label in self.labels.items() if text.casefold() in label.casefold()}


def owners(rows: Sequence[Row]) -> list[str]:
    return sorted({row["owner"] for row in rows if row["owner"]})


@dataclass(frozen=True)
class Part:
    """One page of a long list."""

    items: Sequence[Any]
    number: int
    pages: int
    total: int


def part_of(items: Sequence[Item]) -> Part:
    pages = max(math.ceil(len(items) / _ON_A_PAGE), 1)
    number = min(max(request.args.get("page", 1, int), 1), pages)
    return Part(items[(number - 1) * _ON_A_PAGE : number * _ON_A_PAGE], number, pages, len(items))


def days_in(run: LatestRun) -> int:
    """The length of its periods. Where time is whole numbers, one stands for a day."""
    return {"week": 7, "month": 31, "year": 366}.get(run.settings["period"], 1)
