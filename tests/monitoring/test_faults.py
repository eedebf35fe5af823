"""A monitor that cannot do its job says so, and recovers when the data are right."""

import datetime as dt
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.monitoring import faults
from tests.builders import counts_of, quiet
from tests.monitoring.monitored import METHOD, contents, day, news, run, town

RIGHT = town(([62, 63], [4]), periods=110)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.db"


def codes(result):
    return [fault.code for fault in result.briefing.faults]


def mistyped(data, last, wrong, cases=1):
    """The export up to the day `last`, with some cases on the day `wrong`."""
    values = data.values[: wrong + 1].copy()
    values[last + 1 :] = 0
    values[wrong, 2, 0] = cases
    return counts_of(values, data.locations)


@pytest.mark.parametrize(
    ("earlier", "cases", "end"), [([], 1, 64), ([], 60, 105), ([58], 60, 70), ([58], 1, 105)]
)
def test_an_outbreak_behind_a_mistyped_date_is_announced(store, earlier, cases, end):
    for position in earlier:
        run(RIGHT, store, position)
    run(mistyped(RIGHT, 60, 100, cases), store)
    result = run(RIGHT.span(0, end + 1), store)
    found = result.signals[result.signals["status"] == "new"][:1]
    assert found[["locations", "first_seen"]].to_numpy().tolist() == [[["04"], day(62)]]
    assert (codes(result), result.date) == ([], day(end))
    assert run(RIGHT.span(0, end + 1), store).to_json() == result.to_json()
    assert "new" not in news(run(RIGHT.span(0, end + 2), store)).values()
    assert max(contents(store)["scans"])[1] == str(day(end + 1))


def test_a_signal_at_a_mistyped_date_does_not_claim_a_real_one_there(store):
    real = town(([100], [2]), periods=101)
    assert news(run(mistyped(real, 60, 100, 60), store)) == {"S1": "new"}
    corrected = run(real.span(0, 61), store)
    assert (codes(corrected), list(corrected.signals["withdrawn"])) == ([], [True])
    assert "gone back to 2024-03-01" in " ".join(corrected.warnings)
    assert news(run(real, store)) == {"S2": "new"}


def test_an_export_with_every_date_wrong_is_recovered_from(store):
    run(RIGHT, store, 58)
    run(counts_of(RIGHT.values[:60], RIGHT.locations, first="2025-01-01"), store)
    assert news(run(RIGHT.span(0, 64), store)) == {"S1": "new"}


@pytest.mark.parametrize("rate", [2, 0.01])
def test_an_old_export_is_a_fault_and_changes_nothing(store, rate):
    data = quiet(90, 12, rate=rate)
    run(data, store)
    stored = store.read_bytes()
    for end in (60, 61, 88):
        assert codes(run(data.span(0, end + 1), store)) == ["store-ahead"]
        assert codes(run(data.span(0, end + 1), store, end)) == []
    assert codes(run(data, store, lag=3)) == []
    assert store.read_bytes() == stored


def test_a_lag_does_not_hide_an_old_export(store):
    run(RIGHT, store, lag=3)
    assert codes(run(RIGHT.span(0, 109), store, lag=3)) == ["store-ahead"]


@pytest.mark.parametrize("nothing", [0, np.nan])
def test_a_period_with_nothing_to_scan_is_a_fault(store, nothing):
    values = RIGHT.values[:60].copy()
    values[58:] = nothing
    dead = counts_of(values, RIGHT.locations)
    assert codes(run(dead, store, 58)) == []  # a look at the past
    assert codes(run(dead, store)) == ["nothing-to-scan"]
    assert codes(run(RIGHT.span(0, 61), store)) == []


@pytest.mark.parametrize("baseline", ["mean", "dynamic"])
def test_cases_that_always_come_late_are_no_fault_until_the_reports_stop(store, baseline):
    rows = RIGHT.span(0, 58).to_frame()
    rows["reported"] = rows["date"] + np.timedelta64(2, "D")
    method = foci.SubsetSums(baseline=baseline)
    for last, expected in ((59, []), (61, ["nothing-to-scan"])):
        data = foci.read(rows, RIGHT.locations, columns={"report": "reported"}, last=day(last))
        assert codes(run(data, store, method=method)) == expected


def test_closed_days_and_rare_cases_are_no_fault(tmp_path):
    values = RIGHT.values[:63].copy()
    values[6::7] = values[58] = 0
    closed = counts_of(values, RIGHT.locations, holidays=[day(58)])
    rare = quiet(90, 12, rate=0.02)
    for name, data, ends in (("closed", closed, (59, 63)), ("rare", rare, range(60, 90, 3))):
        assert not any(codes(run(data.span(0, end), tmp_path / name)) for end in ends)


@pytest.mark.parametrize(
    ("unit", "today", "age"),
    [("day", "2024-03-02", 2), ("week", "2025-03-02", 1), ("week", "2025-03-03", 2),
     ("month", "2029-03-31", 3)],
)  # fmt: skip
def test_an_export_older_than_allowed_is_refused(store, monkeypatch, unit, today, age):
    data = counts_of(RIGHT.values[:60], RIGHT.locations, unit)
    monkeypatch.setattr(faults, "today", lambda: dt.date.fromisoformat(today))
    with pytest.raises(foci.InputError, match=f"too old.* {age} {unit}"):
        run(data, store, stale_after=age - 1)
    assert not store.exists()
    foci.monitor(data, store, METHOD, on=data.periods.start(50), stale_after=0)
    assert run(data, store, stale_after=age).date == data.periods.start(-1)


def test_a_future_date_does_not_make_an_export_fresh(store, monkeypatch):
    monkeypatch.setattr(faults, "today", lambda: day(65))
    with pytest.raises(foci.InputError, match="5 days ago"):
        run(mistyped(RIGHT, 60, 100), store, stale_after=2)
    assert run(mistyped(RIGHT, 60, 100), store, stale_after=5).date == day(60)


@pytest.mark.parametrize("seed", range(2))
def test_a_lasting_rise_stays_one_signal_after_the_baseline_has_learned_it(store, seed):
    rates = np.full((170, 12, 1), 5.0)
    rates[80:140, 4] *= 3
    data = counts_of(np.random.default_rng(seed).poisson(rates))
    for position in (79, 169):
        run(data, store, position, replace(METHOD, max_window=3), false_alarm_every=30)
    found = [row for row in foci.signals(store).itertuples() if "L0004" in row.locations]
    (signal,) = [row for row in found if day(80) <= row.first_seen < day(140)]
    assert signal.last_seen < day(120) < day(140) <= signal.ended <= day(147)


@pytest.mark.parametrize("runs", [[100], [58, 100]])
def test_a_store_without_totals_as_in_format_1_recovers_too(store, runs):
    for position in runs:
        run(mistyped(RIGHT, 60, 100), store, position)
    with closing(sqlite3.connect(store)) as db:
        db.executescript("DELETE FROM totals")
    assert run(RIGHT.span(0, 71), store).signals.loc[0, "first_seen"] == day(62)
