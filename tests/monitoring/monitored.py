"""Simulated data whose alarms are known in advance, and helpers for the monitor's tests."""

import datetime as dt
import sqlite3
from contextlib import closing

import numpy as np

import foci
from tests.builders import counts_of

METHOD = foci.SubsetSums(max_size=3, max_window=1, baseline="mean", baseline_length=14)
EVERY = 10


def day(position):
    return dt.date(2024, 1, 1) + dt.timedelta(position)


def town(*outbreaks, periods=80, locations=12):
    """Locations on a line with 2 cases a day in each of 2 streams, so that quiet days all tie.

    An outbreak is (days, locations), then optionally its stream and the cases that it adds.
    """
    values = np.full((periods, locations, 2), 2.0)
    for days, places, *rest in outbreaks:
        stream, cases = (*rest, *(0, 20)[len(rest) :])
        values[np.ix_(days, places, [stream])] += cases
    line = [(position, 0) for position in range(locations)]
    return counts_of(values, foci.Locations([f"{i:02}" for i in range(locations)], line))


def run(data, store, position=None, method=METHOD, **options):
    on = None if position is None else day(position)
    options = {"false_alarm_every": EVERY, "workers": 1, **options}
    return foci.monitor(data, store, method, on=on, **options)


def news(result):
    return dict(zip(result.signals["id"], result.signals["status"], strict=True))


def daily(data, store, positions, **options):
    return [news(run(data, store, position, **options)) for position in positions]


def contents(store):
    """Every row of a sound store, without the clock times."""
    with closing(sqlite3.connect(store)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert not db.execute("PRAGMA foreign_key_check").fetchall()
        names = [name for (name,) in db.execute("SELECT name FROM sqlite_master")]
        tables = {name: db.execute(f"SELECT * FROM {name}").fetchall() for name in names}
    return {**tables, "runs": [row[:1] + row[2:] for row in tables.get("runs", ())]}
