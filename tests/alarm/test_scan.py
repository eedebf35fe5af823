import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import foci
from tests.builders import counts_of, quiet, with_cases, write_inputs

WEEK = np.array([1.4, 1.2, 1.0, 1.0, 1.0, 0.6, 0.8])


def test_quiet_years_with_weekdays_alarm_at_about_the_budgeted_rate():
    alarms = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        means = WEEK[np.arange(420) % 7, None, None] * rng.uniform(0.2, 4, (25, 2))
        history = foci.replay(counts_of(rng.poisson(means * rng.gamma(15, 1 / 15, means.shape))))
        alarms.append(history.dropna(subset="alarm"))
    judged = pd.concat(alarms)
    assert len(judged) > 10 * 360
    assert 0.4 < judged["alarm"].mean() * 30 < 1.25
    mondays = pd.to_datetime(judged["date"][judged["alarm"]]).dt.day_of_week == 0
    assert mondays.mean() < 0.3


@pytest.mark.parametrize("on", ["2024-02-05", "2024-03-20"])
def test_a_scan_uses_nothing_after_its_date(on):
    data = quiet(periods=120)
    later = with_cases(data, 30, slice(None), slice(data.periods.index(on) + 1, None))
    first, second = (foci.scan(each, on=on).to_dict() for each in (data, later))
    assert {**first, "input": None} == {**second, "input": None}


def test_replay_agrees_with_a_scan_of_each_date():
    data = with_cases(quiet(periods=110), 8, [1, 2], slice(95, 98))
    data = data.with_known(with_cases(data, 1, 5, slice(70, 75)).values != data.values)
    history = foci.replay(data, start="2024-03-10").set_index("date")
    assert history["alarm"].any()
    for date, row in history.iloc[::3].iterrows():
        result = foci.scan(data, on=date)
        assert (row["score"], row["threshold"]) == pytest.approx((result.score, result.threshold))
        assert (row["alarm"], row["recurrence"]) == (result.alarm, result.recurrence)
        assert row["locations"] == (result.clusters["locations"][0] if result.alarm else [])


def test_short_history_is_topped_up_by_simulation_and_says_so():
    data = with_cases(quiet(periods=35), 9, [3])
    result = foci.scan(data, threshold="history", workers=1)
    calibration = result.to_dict()["calibration"]
    assert calibration["earlier"] + calibration["simulated"] == 299
    assert result.alarm
    assert "simulated from the fitted null" in result.warnings[-1]
    assert foci.scan(data, threshold="history", workers=3).threshold == result.threshold
    assert foci.scan(data, threshold="history", seed=1).threshold != result.threshold


def test_too_little_history_says_what_is_needed():
    with pytest.raises(foci.InputError, match=r"needs \d+ days of data, and has 10\. Add earlier"):
        foci.scan(quiet(periods=10))


@pytest.mark.parametrize(("unit", "every"), [("day", 30), ("week", 13), ("month", 12)])
def test_each_unit_of_time_has_a_budget(unit, every):
    result = foci.scan(counts_of(with_cases(quiet(), 12, [0]).values, unit=unit))
    assert result.settings["false_alarm_every"] == every
    assert result.alarm


def test_all_zeros_are_quiet_and_cases_after_them_alarm():
    values = np.zeros((62, 12, 1))
    calm = foci.scan(counts_of(values))
    assert (calm.alarm, len(calm.clusters)) == (False, 0)
    values[-2:, 4, 0] = [4, 5]
    struck = foci.scan(counts_of(values))
    assert struck.alarm
    assert np.isfinite(struck.score)
    assert struck.clusters[["locations", "observed"]].iloc[0].tolist() == [["L0004"], 9]


@pytest.mark.parametrize("locations", [12, 200])
def test_a_rise_everywhere_alarms_and_is_labelled(locations):
    data = quiet(locations=locations, rate=4)
    everywhere = foci.scan(with_cases(data, 3, slice(None)))
    local = foci.scan(with_cases(data, 12, data.locations.neighbours(3)[0]))
    assert (everywhere.alarm, everywhere.region_wide) == (True, True)
    assert (local.alarm, local.region_wide) == (True, False)


def test_cases_without_a_baseline_are_reported():
    values = quiet().values.copy()
    values[:-2, 7] = np.nan
    warnings = foci.scan(counts_of(values), calibrate=False).warnings
    assert any("for want of a baseline, in L0007" in warning for warning in warnings)


def test_an_uncalibrated_result_is_strict_json_with_nulls():
    text = foci.scan(with_cases(quiet(), 9, [3]), calibrate=False).to_json()
    document = json.loads(text, parse_constant=pytest.fail)
    assert [document[key] for key in ("alarm", "threshold", "recurrence", "p_value")] == [None] * 4
    assert (document["format"], document["method"], document["date"]) == (1, "gfss", "2024-03-30")
    assert document["settings"]["null"] is None
    assert document["parameters"][0]["stream"] == "s0"


def test_the_norovirus_outbreak_in_montgomery_county(real_data):
    folder = real_data / "montgomery-ems"
    result = foci.scan(foci.read(folder / "counts.csv", folder / "locations.csv"), on="2016-02-11")
    assert result.alarm
    assert result.clusters["locations"][0][0] == "19426"
    assert result.clusters["streams"][0] == ["vomiting"]
    assert not result.region_wide


def test_several_covid_outbreaks_on_one_day(real_data):
    folder = real_data / "us-counties-covid"
    data = foci.read(folder / "counts.csv.gz", folder / "locations.csv")
    clusters = foci.scan(data, on="2020-05-01", calibrate=False).clusters
    members = clusters["locations"].sum()
    assert len(clusters) >= 5
    assert np.isfinite(clusters["score"]).all()
    assert len(members) == len(set(members))
    assert "47169" in members


def test_one_outbreak_in_a_short_history_does_not_hide_the_next():
    data = with_cases(quiet(periods=62, locations=25, streams=1, rate=1), 40, 0, 40)
    assert foci.scan(with_cases(data, 8, [18, 19])).alarm


@pytest.mark.parametrize("risen", [[0, 1], [2, 4, 7]])
def test_a_cluster_names_the_streams_that_rose(risen):
    data = quiet(streams=8)
    for stream in risen:
        data = with_cases(data, 12, [3], stream=stream)
    streams = foci.scan(data, calibrate=False).clusters["streams"][0]
    assert streams == [f"s{stream}" for stream in risen]


@pytest.mark.parametrize("supplied", [100.0, 30.0])
def test_expected_counts_on_another_scale_are_allowed_for(supplied):
    values = np.random.default_rng(0).poisson(50, (300, 20, 1))
    values[-3:, 4] += 40
    result = foci.scan(counts_of(values, expected=np.full(values.shape, supplied)))
    assert (result.alarm, result.region_wide) == (True, False)
    assert result.clusters["locations"][0] == ["L0004"]
    assert "multiples of your expected counts" in result.warnings[0]


@pytest.mark.parametrize(("rate", "rise"), [(200, 1.2), (0.3, 2.5)])
def test_a_rise_everywhere_is_labelled_in_dense_and_sparse_counts(rate, rise):
    means = np.full((120, 64, 1), float(rate))
    means[-3:] *= rise
    result = foci.scan(counts_of(np.random.default_rng(0).poisson(means)))
    assert (result.alarm, result.region_wide) == (True, True)


def test_a_wide_outbreak_in_sparse_counts_is_not_called_region_wide():
    plane, labelled = counts_of(np.zeros((1, 49, 1))).locations.plane, 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        means = np.full((120, 49, 1), 0.1) * rng.gamma(2, 0.5, (49, 1))
        means[-2:, np.argsort(np.hypot(*(plane - plane[rng.integers(49)]).T))[:19]] *= 7
        labelled += foci.scan(counts_of(rng.poisson(means)), calibrate=False).region_wide
    assert labelled <= 4


@pytest.mark.parametrize("length", [3, 14, 45])
def test_a_large_outbreak_does_not_hide_a_smaller_one_later(length):
    data = quiet(periods=400, locations=30, streams=1, rate=3)
    data = with_cases(data, 60, [0, 1], slice(330 - length, 330))
    result = foci.scan(with_cases(data, 8, [20]))
    assert result.alarm
    assert result.threshold < 3


def test_the_type_of_chicagos_surge_of_theft_agrees_with_its_streams(real_data):
    folder = real_data / "chicago-crime"
    data = foci.read(folder / "counts.csv.gz", folder / "locations.csv")
    result = foci.scan(data, on="2019-08-03")
    streams, event = result.clusters["streams"][0], result.events["event"][0]
    assert (result.alarm, result.clusters["locations"][0]) == (True, ["32"])
    assert "theft" in streams
    assert event == (streams[0] if len(streams) == 1 else "several streams")


def test_a_grid_method_says_that_it_does_not_use_neighbours(tmp_path):
    counts, _, places = write_inputs(quiet(), tmp_path)
    data = foci.read(counts, places, neighbours="ellipses")
    assert "does not use --neighbours" in foci.scan(data, "tiling", calibrate=False).warnings[0]


def test_the_fit_is_checked_once_and_only_if_it_is_read(monkeypatch):
    module, calls = sys.modules["foci.alarm.scan"], []
    unread = pickle.loads(pickle.dumps(foci.scan(quiet(), calibrate=False)))
    check = module.forecast_fit
    monkeypatch.setattr(module, "forecast_fit", lambda *given: calls.append(1) or check(*given))
    result = foci.scan(quiet(), calibrate=False)
    assert calls == []
    assert result.warnings == unread.warnings
    assert result.fit.equals(unread.fit)
    assert calls == [1]
