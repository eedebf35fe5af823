"""Hundreds of simulated mornings, on which everything goes wrong that can.

A twin store gets only what was good of each morning, and must hold the same signals.
"""

import datetime as dt
import os
import signal
import sqlite3
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.alarm.analysis import Analysis
from foci.monitoring.records import story
from foci.monitoring.state import VERDICTS
from foci.monitoring.store import load
from foci.monitoring.update import acknowledge, exit_status, monitor_all
from foci.settings import Settings
from tests.builders import counts_of
from tests.monitoring.monitored import METHOD, town
from tests.monitoring.test_store import forking, in_child, with_connections

pytestmark = [forking, pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")]

PLACES, FIRST, MORNINGS = town(locations=6).locations, 40, 70
SETTINGS = Settings(
    replace(METHOD, max_window=2, baseline_length=28),
    threshold=4.0,
    false_alarm_every=2,
    by="stream",
)
KINDS = {"good": 8, "again": 1, "cut": 3, "stray": 2, "unsent": 2, "killed": 1, "missed": 1}


class World:
    """A common disease with outbreaks and late cases, and a new one whose cases all come late."""

    def __init__(self, rng):
        self.rng, days = rng, FIRST + MORNINGS
        means = np.zeros((days, len(PLACES), 2))
        means[..., 0] = 6
        for start in rng.choice(np.arange(FIRST, days - 3), 7, replace=False):
            means[start : start + rng.integers(1, 7), rng.integers(len(PLACES)), 0] += 25
        self.novel = int(rng.integers(FIRST + 10, days - 20))
        means[self.novel : self.novel + 2, 2, 1] = 12
        self.cases = rng.poisson(means)
        self.delays = np.where(rng.random(means.shape) < 0.1, rng.integers(1, 6, means.shape), 0)
        self.delays[..., 1] = 7

    def export(self, today):
        known = np.arange(today + 1)[:, None, None] + self.delays[: today + 1] <= today
        return (self.cases[: today + 1] * known).astype(float)

    def cut(self, values, reached):
        """It has lost a place, a week, half of its cases, its history or its last days."""
        values, kind = values.copy(), self.rng.integers(5)
        if kind == 0:
            values[:, self.rng.integers(len(PLACES))] = 0
        elif kind == 1:
            values[reached - 7 - self.rng.integers(10) :][:7] = 0
        elif kind == 2:
            values //= 2
        elif kind == 3:
            values[:-10] = 0
        return values[: reached - 1] if kind == 4 else values

    def with_stray(self, values):
        ahead = np.zeros((self.rng.integers(2, 40), *values.shape[1:]))
        ahead[-1, 0, 0] = 1
        return np.concatenate([values, ahead])


def morning(values, store, streams=("s0", "s1"), sent=True):
    data = counts_of(values, PLACES)
    present = [name for at, name in enumerate(data.streams) if values[..., at].any()]
    analyses = [
        Analysis(data.select(name), SETTINGS, name, "main by stream")
        for name in present
        if name in streams
    ]
    outcomes = monitor_all(analyses, store, None, dt.datetime.now(dt.UTC), False, workers=1)
    results = {name: each for name, each in outcomes.items() if isinstance(each, foci.Result)}
    assert all(isinstance(outcomes[name], foci.InputError) for name in outcomes.keys() - results)
    if sent:
        acknowledge(store, results)
    return results, exit_status(results.values(), len(results) < len(outcomes), False, False)


def killed(values, store, statements):
    """Die in the middle of the write, which has more statements than these."""
    seen = []

    def trace(statement):
        seen.extend([statement] if seen or statement == "BEGIN IMMEDIATE" else [])
        if len(seen) > statements:
            os.kill(os.getpid(), signal.SIGKILL)

    sqlite3.connect = with_connections(lambda db: db.set_trace_callback(trace))
    morning(values, store)


def held(store):
    return {
        name: (
            state.period,
            state.totals,
            [(s.id, s.ended, s.sightings, s.excess) for s in state.signals],
        )
        for name, state in load(store).analyses.items()
    }


@pytest.mark.parametrize("seed", range(1, 4))
def test_news_is_told_once_and_bad_mornings_leave_no_trace(tmp_path, seed):
    rng, store, twin = np.random.default_rng(seed), tmp_path / "s.db", tmp_path / "twin.db"
    world, reached = World(rng), FIRST
    new, cases, verdicts = Counter(), Counter(), {}
    kinds = rng.choice(list(KINDS), MORNINGS, p=np.divide([*KINDS.values()], sum(KINDS.values())))
    kinds[[0, -1]] = "good"
    for today, kind in enumerate(kinds, start=FIRST):
        right = world.export(today)
        if kind == "missed":
            continue
        if kind == "killed":
            child = in_child(killed, right, store, rng.integers(1, 8))
            child.join()
            assert child.exitcode < 0
            continue
        if kind == "cut":
            before = store.read_bytes()
            assert morning(world.cut(right, reached), store, ["s0"])[1] == 2
            assert store.read_bytes() == before
            continue
        values = right
        if kind == "stray":  # in the common disease, where a few cases after a gap stand out
            values = world.with_stray(right)
        streams = ["s0"] if kind == "stray" else ["s0", "s1"]
        results, _ = morning(values, store, streams, sent=kind != "unsent")
        morning(right, twin, streams)
        assert held(store) == held(twin), (today, kind)
        if kind == "again":
            repeated, _ = morning(values, store)
            assert all(repeated[name].signals.equals(results[name].signals) for name in results)
        reached = today
        for result in results.values() if kind != "unsent" else ():
            for row in result.signals.itertuples():
                new[row.id] += row.status == "new"
                cases[row.id] += row.cases_added
                assert cases[row.id] == row.cases
                assert row.status != "new" or row.id in result.briefing.to_send
        if new and rng.random() < 0.3:
            key, verdict, note = rng.choice(list(new)), rng.choice(VERDICTS), f"On day {today}"
            for path in (store, twin):
                foci.record_verdict(path, key, verdict, note, author="Ana")
            verdicts.setdefault(key, []).append([verdict, note])

    listed = foci.signals(store)
    assert max(new.values()) == 1
    assert {new[key] for key in listed["id"][~listed["withdrawn"]]} == {1}
    assert len(listed.query("analysis == 's1' and cases > 10")) == 1
    for key, given in verdicts.items():
        assert story(store, key).verdicts[["verdict", "note"]].to_numpy().tolist() == given
