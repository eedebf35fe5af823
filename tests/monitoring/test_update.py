import datetime as dt
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import foci
from foci import record_verdict, signals
from foci.monitoring import scanning
from foci.scans.subset_sums import OneOutbreakScanner, SubsetSumsScanner
from tests.builders import counts_of, quiet, with_cases
from tests.monitoring.monitored import EVERY, METHOD, contents, daily, day, news, run, town

OUTBREAK = ([61, 62], [4])


@pytest.fixture
def store(tmp_path):
    return tmp_path / "signals #1 é.db"


def test_a_signal_is_new_then_ongoing_then_ended_and_then_silent(store):
    data = town(OUTBREAK)
    results = [run(data, store, position) for position in range(60, 66)]
    statuses = [news(result).get("S1") for result in results]
    assert statuses == [None, "new", "ongoing", "ongoing", "ended", None]
    (row,) = json.loads(results[2].to_json())["signals"]
    assert (row["locations"], row["streams"], row["first_seen"]) == (["04"], ["s0"], "2024-03-02")
    assert (row["cases"], row["cases_added"], row["ended"]) == (44, 22, None)


@pytest.mark.parametrize(
    ("added", "verdict", "sent"),
    [(1, "undecided", []), (4, "undecided", ["S1"]), (4, "dismissed", [])],
)
def test_an_open_signal_gains_cases_without_an_alarm(store, added, verdict, sent):
    data = town(OUTBREAK, ([63], [4], 0, added))
    daily(data, store, [61, 62])
    record_verdict(store, "S1", verdict)
    result = run(data, store, 63, threshold=10.0)
    row = result.signals.loc[0, ["cases", "cases_added", "cases_after", "usual_after"]]
    gained = 6 if added == 4 else 0
    assert not result.alarm
    assert row.tolist() == [44 + gained, gained, 2 + added, pytest.approx(2.0, rel=0.1)]
    assert result.briefing.to_send == sent


def test_missing_counts_are_no_sign_that_a_signal_is_still_high(store):
    data = town(OUTBREAK, ([63, 64], [4], 0, np.nan))
    daily(data, store, [61, 62])
    result = run(data, store, 64)
    assert result.signals.loc[0, ["status", "still_high"]].tolist() == ["ongoing", False]
    assert result.briefing.to_send == []


def test_a_rerun_changes_neither_the_store_nor_the_output(store):
    data = town(OUTBREAK, ([63, 66], [9]))
    for position in (60, 61, 62, 67, 68):
        first, stored = run(data, store, position).to_json(), store.read_bytes()
        assert run(data, store, position, workers=2).to_json() == first
        assert store.read_bytes() == stored
        if position == 61:
            record_verdict(store, "S1", "confirmed")


def test_catching_up_reports_a_signal_that_came_and_went(store):
    data = town(OUTBREAK)
    assert daily(data, store, [58, 70, 71]) == [{}, {"S1": "new"}, {}]
    assert signals(store).loc[0, ["status", "ended"]].tolist() == ["ended", day(64)]


@pytest.mark.parametrize("verdict", ["undecided", "confirmed"])
def test_catching_up_equals_running_every_day(tmp_path, verdict):
    data = with_cases(quiet(90, 12), 15, [3], slice(60, 66))
    method, tables = replace(METHOD, max_window=3), []
    for name, later in (("daily", range(61, 90)), ("late", [89])):
        run(data, tmp_path / name, 60, method)
        record_verdict(tmp_path / name, "S1", verdict)
        daily(data, tmp_path / name, later, method=method)
        rows = contents(tmp_path / name)
        tables.append(
            (
                rows["signals"],
                rows["sightings"],
                rows["excesses"],
                [row[:-2] for row in rows["scans"]],
            )
        )
    assert tables[0] == tables[1]


def test_the_lag_leaves_the_last_periods_for_later(store):
    data = town(OUTBREAK)
    assert run(data, store, 62, lag=2).date == day(60)
    assert run(data, store, lag=1).date == day(78)
    with pytest.raises(foci.InputError, match="shorter lag"):
        run(data, store, lag=80)


def test_late_cases_raise_a_signal_for_a_day_already_scanned(store):
    daily(town(), store, [60, 64])
    result = run(town(OUTBREAK), store, 65)
    assert news(result) == {"S1": "new"}
    assert result.signals.loc[0, "first_seen"] == day(61)
    assert "from 2024-03-02 on were scanned again" in result.warnings[-1]
    assert run(town(OUTBREAK), store, 65).to_json() == result.to_json()


def test_late_cases_count_as_added(store):
    daily(town(OUTBREAK), store, [61, 62])
    result = run(town(OUTBREAK, ([62], [4], 0, 5)), store, 63)
    assert result.signals.loc[0, ["cases", "cases_added"]].tolist() == [49, 5]


@pytest.mark.parametrize(("late", "told"), [(1, {}), (30, {"S1": "ended"})])
def test_many_late_cases_of_a_signal_that_is_over_are_told(store, late, told):
    daily(town(OUTBREAK), store, [61, 64])
    assert news(run(town(OUTBREAK, ([62], [4], 0, late)), store, 65)) == told


def test_a_signal_that_vanishes_and_returns_keeps_its_id_and_verdict(store):
    run(town(OUTBREAK), store, 61)
    record_verdict(store, "S1", "dismissed", "Duplicate rows")
    gone = run(town(), store, 61).signals.loc[0]
    assert (gone["status"], gone["withdrawn"], gone["cases"]) == ("ended", True, 0)
    assert news(run(town(), store, 62)) == {}
    (back,) = run(town(OUTBREAK), store, 63).signals.to_dict("records")
    assert (back["id"], back["status"], back["withdrawn"]) == ("S1", "ongoing", False)
    assert (back["verdict"], back["note"]) == ("dismissed", "Duplicate rows")


def test_a_region_wide_rise_is_one_signal_and_a_local_one_within_it_is_another(store):
    data = town(([61, 62], range(24), 0, 8), ([62], [20], 0, 90), locations=24)
    first = run(data, store, 61)
    assert first.clusters["alarm"].sum() > 1
    assert first.signals["region_wide"].tolist() == [True]
    second = run(data, store, 62).signals.set_index("status")
    assert "20" in second.loc["new", "locations"]


def test_expected_counts_that_always_run_low_make_no_rise_region_wide(store):
    data = town(([61], [4], 0, 1), locations=24)
    data = counts_of(50 * data.values, data.locations)
    data = replace(data, expected=np.full(data.values.shape, 50.0))
    result = run(data, store, 61, replace(METHOD, baseline="expected"))
    assert result.signals["region_wide"].tolist() == [False]


@pytest.mark.parametrize("source", ["store", "data"])
def test_last_months_outbreak_does_not_hide_this_months(tmp_path, source):
    data = town((range(40, 50), [4], 0, 40), ([75], [4], 0, 14))
    method = replace(METHOD, baseline_length=35)
    daily(data, tmp_path / "blind.db", [39, 60], method=method)
    blind = run(data, tmp_path / "blind.db", 75, method)

    cells = np.zeros(data.values.shape, bool)
    cells[40:50, 4, 0] = True
    store = tmp_path / "told.db"
    run(data, store, 40, method)
    if source == "store":
        record_verdict(store, "S1", "confirmed")
    else:
        data = data.with_known(cells)
    run(data, store, 60, method)
    result = run(data, store, 75, method)
    assert news(result) == {"S2": "new"}
    assert blind.score < 0 < 5 < result.score
    assert (result.data.known == cells[:76]).all()
    assert result.clusters.loc[0, "expected"] == pytest.approx(2.0)


def test_an_earlier_date_shows_that_days_signals_and_records_nothing(store):
    data = town(OUTBREAK, ([64], [9]))
    then = [run(data, store, position) for position in range(60, 66)]
    stored = store.read_bytes()
    for position, original in enumerate(then[:-1], start=60):
        again = run(data, store, position)
        assert again.to_dict()["signals"] == original.to_dict()["signals"]
        assert "not recorded" in again.warnings[-1]
    assert store.read_bytes() == stored


def test_other_settings_are_named_and_ids_carry_on(store):
    run(town(OUTBREAK), store, 61)
    result = run(town(OUTBREAK), store, 62, replace(METHOD, max_size=2))
    assert news(result) == {"S1": "ongoing"}
    assert "max_size (was 3, now 2)" in result.warnings[-1]


def test_new_locations_and_streams_are_named_and_ids_carry_on(store):
    run(town(OUTBREAK).select("s0"), store, 61)
    result = run(town(OUTBREAK, locations=13), store, 62)
    assert news(result) == {"S1": "ongoing"}
    assert "Locations added since the last run: 12." in result.warnings
    assert "Streams added since the last run: s1." in result.warnings


def test_periods_that_the_data_no_longer_reach_are_named(store):
    data = town(periods=120)
    run(data, store, 30)
    assert "between 2024-01-31 and" in run(data.span(50, 120), store).warnings[-1]


def other_data():
    data = town()
    elsewhere = foci.Locations(data.locations.ids, data.locations.coordinates + 50)
    yield "only 0 of its 12 locations", counts_of(data.values)
    yield "lie elsewhere", counts_of(data.values, elsewhere)
    yield "counts by day", counts_of(data.values, data.locations, "week")
    yield "whole numbers", counts_of(data.values, data.locations, "period", 1)
    yield "its streams are", replace(data, streams=("a", "b"))


@pytest.mark.parametrize(("message", "other"), list(other_data()), ids=lambda value: str(value)[:9])
def test_other_data_are_refused(store, message, other):
    run(town(), store, 60)
    stored = store.read_bytes()
    with pytest.raises(foci.InputError, match=message):
        run(other, store)
    assert store.read_bytes() == stored


@pytest.mark.parametrize(("unit", "first"), [("week", "2020-01-06"), ("period", 1)])
def test_other_units_of_time(store, unit, first):
    data = town(OUTBREAK)
    data = counts_of(data.values, data.locations, unit, first)
    results = [run(data.span(0, stop), store) for stop in (61, 62, 63, 65)]
    assert [news(result).get("S1") for result in results] == [None, "new", "ongoing", "ended"]
    assert signals(store).loc[0, "first_seen"] == data.periods.start(61)


def test_a_failed_first_run_leaves_no_store(store):
    with pytest.raises(foci.InputError, match="Too little history"):
        run(town(), store, 3)
    assert not store.exists()


def revisions():
    data = quiet(100, 12)
    known = np.zeros(data.values.shape, bool)
    known[50:55, 2] = True
    moved = foci.Locations(data.locations.ids, data.locations.coordinates**1.05)
    yield "a new day", data, METHOD, 1
    yield "late data", with_cases(data, 6, [1], 94), METHOD, 5
    yield "a known outbreak", data.with_known(known), METHOD, 49
    yield "a rolling export", data.span(1, 100), METHOD, None
    yield "fewer streams", data.select("s0"), METHOD, None
    yield "corrected coordinates", replace(data, locations=moved), METHOD, None
    yield "other settings", data, replace(METHOD, sparsity=0.5), None


@pytest.mark.parametrize(("_", "data", "method", "scored"), list(revisions()))
def test_stored_scores_are_reused_only_while_they_hold(store, monkeypatch, _, data, method, scored):
    run(quiet(100, 12), store, 98)
    calls, score = [], OneOutbreakScanner.score
    monkeypatch.setattr(OneOutbreakScanner, "score", lambda *a: calls.append(a) or score(*a))
    result = run(data, store, 99, method)
    assert len(calls) == (scored or len(calls))
    fresh = foci.scan(data, method, false_alarm_every=EVERY)
    assert result.history.equals(fresh.history)
    assert (result.score, result.threshold) == (fresh.score, fresh.threshold)


def test_a_rolling_export_costs_one_new_draw(store, monkeypatch):
    data, options = quiet(120, 12), {"method": None, "false_alarm_every": 3}
    run(data.span(0, 119), store, **options)
    calls, draw = [], SubsetSumsScanner.simulate
    monkeypatch.setattr(SubsetSumsScanner, "simulate", lambda *a: calls.append(a) or draw(*a))
    result = run(data.span(1, 120), store, **options)
    assert len(calls) == 1
    assert run(data.span(1, 120), store, **options).to_json() == result.to_json()
    fresh = foci.scan(data.span(1, 120), false_alarm_every=3)
    assert (result.score, result.threshold) == (
        fresh.score,
        pytest.approx(fresh.threshold, abs=0.3),
    )


def test_another_release_scores_afresh(store, monkeypatch):
    run(town(), store, 60)
    before = contents(store)["scores"]
    monkeypatch.setattr(scanning, "code_digest", lambda: "of other code")
    run(town(), store, 60)
    assert not set(before) & set(contents(store)["scores"])


def test_overdoses_in_cincinnati_are_told_while_their_excess_lasts(store, real_data):
    folder = real_data / "health/cincinnati-overdose"
    data = foci.read(folder / "counts.csv.gz", folder / "locations.csv")
    results = [foci.monitor(data, store, on=dt.date(2016, 8, date)) for date in range(23, 32)]
    assert all(result.briefing.to_send for result in results[:5])
    signal = foci.signals(store).nlargest(1, "excess").iloc[0]
    assert signal["excess"] > 50
    assert signal["end"] >= dt.date(2016, 8, 27)


def test_the_norovirus_outbreak_in_montgomery_keeps_one_id(store, real_data):
    folder = real_data / "montgomery-ems"
    data = foci.read(folder / "counts.csv", folder / "locations.csv")
    statuses = {}
    for offset in range(30):
        date = dt.date(2016, 2, 1) + dt.timedelta(offset)
        for row in foci.monitor(data, store, on=date).signals.itertuples():
            if "19426" in row.locations and "vomiting" in row.streams and offset < 22:
                statuses.setdefault(row.id, {})[date.day] = row.status
    (story,) = statuses.values()
    assert "new" in (story.get(9), story.get(10), story.get(11))
    assert story[12] == "ongoing"
    assert story[max(story)] == "ended"

    confirmed = shutil.copy(store, store.with_name("confirmed.db"))
    record_verdict(confirmed, *statuses, "confirmed")
    foci.monitor(data, store)
    foci.monitor(data, confirmed)
    budget = len(contents(store)["scans"]) / 30
    assert budget / 2 <= len(signals(store)) - 1 <= 2 * budget
    assert budget / 2 <= len(signals(confirmed)) - 1 <= 2 * budget
