"""`foci.explain`, against scans of counts that really have the further cases."""

import json
from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.alarm import cases_needed
from foci.data.reports import Reports
from foci.scans.catalogue import METHODS, make_method
from tests.builders import counts_of, quiet, scattered, with_cases

DATA = quiet(periods=60, locations=12)
PEOPLED = replace(DATA, locations=DATA.locations.replace(population=np.full(12, 5000.0)))
RULE = {"false_alarm_every": 5, "workers": 1}


def alarms(data, method, place, stream, cases, period=-1, **rule):
    """Whether a new scan, with `cases` more in that cell, has it in an alarming cluster."""
    added = np.zeros(data.values.shape)
    added[period, data.locations.ids.index(place), data.streams.index(stream)] = cases
    layers = {name: getattr(data, name) for name in ("values", "denominator", "ranges")}
    more = replace(data, **{name: x + added for name, x in layers.items() if x is not None})
    clusters = foci.scan(more, method, **RULE | rule).clusters
    rows = clusters[clusters["alarm"].astype(bool)].itertuples()
    return any(place in row.locations and stream in row.streams for row in rows)


def check_exact(data, method=None, place="L0003", stream="s0", **rule):
    found = foci.explain(data, method, place=place, stream=stream, **RULE | rule)
    period, needed = data.periods.index(found.counted), found.cases_needed
    assert not found.alarm
    assert alarms(data, method, place, stream, needed, period, **rule)
    for fewer in (needed - 1, needed // 2):
        assert not alarms(data, method, place, stream, fewer, period, **rule)
    return found


@pytest.mark.parametrize("name", METHODS)
def test_the_cases_needed_raise_the_alarm_and_one_fewer_does_not(name):
    method = make_method(name)
    method = replace(method, replicates=0) if hasattr(method, "replicates") else method
    check_exact(PEOPLED, method)


@pytest.mark.parametrize("score", ["permutation", "population"])
def test_so_they_do_where_the_score_compares_with_a_study_period(score):
    found = check_exact(PEOPLED, foci.Circles(score=score, replicates=0, baseline_length=14))
    assert found.parts.empty


def test_they_follow_the_threshold_and_the_least_number_of_cases():
    usual, higher = check_exact(DATA), check_exact(DATA, threshold=8)
    assert (higher.threshold, higher.cases_needed > usual.cases_needed) == (8, True)
    check_exact(DATA, threshold="history")
    assert check_exact(DATA, min_cases=60).cases_needed > 40
    loud = with_cases(DATA, 25, 3, periods=-1)
    assert check_exact(loud, min_cases=60).locations["reason"][0] == "too-few-cases"
    never = foci.explain(DATA, place="L0003", threshold=1e12)
    assert (never.cases_needed, never.locations["reason"][0]) == (None, "out-of-reach")


def test_an_alarm_elsewhere_is_not_this_places():
    loud = with_cases(DATA, 30, 7)
    there = foci.explain(loud, place="L0007", **RULE)
    assert (there.alarm, there.cases_needed, there.stream) == (True, 0, "s0")
    assert there.observed == loud.values[-1, 7, 0]
    check_exact(loud)


def test_they_hold_with_a_denominator_and_in_a_short_history():
    check_exact(replace(DATA, denominator=DATA.values + 40))
    check_exact(DATA.span(0, 24))


def test_with_late_reports_they_are_cases_that_are_known_by_now():
    cells = np.nonzero(DATA.values)
    days = DATA.periods.starts.astype(np.int64)[cells[0]] + 2
    named = dict(zip(("period", "location", "stream"), cells, strict=True))
    late = replace(DATA, reports=Reports(**named, cases=DATA.values[cells], day=days))
    found = check_exact(late.until(DATA.periods.start(55)))
    assert dict(found.parts.to_numpy())["reported"] < 0.1
    assert found.parts["value"].prod() == pytest.approx(found.expected)


def test_they_go_to_the_last_period_that_can_be_scanned():
    visits = DATA.values + 40
    visits[-1] = np.nan
    found = check_exact(replace(DATA, denominator=visits), threshold=5)
    assert found.counted == DATA.periods.start(58)


def test_they_are_added_to_a_suppressed_count():
    small = (DATA.values > 0) & (DATA.values < 3)
    small[-1, 3, 0] = True
    ranges = np.where(small, np.reshape([1.0, 2.0], (2, 1, 1, 1)), np.nan)
    found = check_exact(replace(DATA, values=np.where(small, np.nan, DATA.values), ranges=ranges))
    assert found.observed is None


def test_a_missing_count_and_a_new_place_have_no_number():
    values = DATA.values.copy()
    values[-1, 2], values[:-2, 5] = np.nan, np.nan
    rows = foci.explain(replace(DATA, values=values), stream="s1", **RULE).locations
    assert rows["reason"][[2, 5]].tolist() == ["missing", "no-baseline"]
    assert np.flatnonzero(rows["cases_needed"].isna()).tolist() == [2, 5]


def test_a_small_map_has_every_row_tried():
    found = foci.explain(DATA, **RULE)
    assert found.locations["location"].tolist() == list(DATA.locations.ids)
    assert (len(found.streams), found.streams["estimated"].any()) == (24, False)
    fewest = found.streams.groupby("location")["cases_needed"].min()
    assert found.locations["cases_needed"].tolist() == fewest.tolist()
    for row in found.locations.head(4).itertuples():
        assert check_exact(DATA, None, row.location, row.stream).cases_needed == row.cases_needed


@pytest.mark.parametrize("method", ["gfss", foci.SubsetScan(replicates=0)])
def test_the_estimates_of_a_large_map_are_enough_and_not_far_too_many(method, monkeypatch):
    monkeypatch.setattr(cases_needed, "_AFFORDABLE", 0)
    rng = np.random.default_rng(1)
    values = rng.poisson(np.exp(rng.normal(0, 1.5, (150, 1))), (50, 150, 1))
    data = counts_of(values, scattered(150, rng))
    rows = foci.explain(data, method, **RULE).locations
    assert rows["estimated"].sum() > 100
    sample = rows[rows["estimated"]].head(12)[["location", "cases_needed"]].to_numpy()
    assert all(alarms(data, method, place, "s0", cases) for place, cases in sample)
    assert sum(alarms(data, method, place, "s0", cases // 3) for place, cases in sample) <= 2


def test_the_parts_are_those_that_made_the_counts():
    rng = np.random.default_rng(0)
    days, sizes = np.arange(140), np.arange(1, 11) * 20.0
    sundays = np.where(days % 7 == 6, 0.4, 1.0)
    means = sundays[:, None] * sizes
    means[days % 7 == 6] *= [2, 0.5, 1.5, 0.5, 1.5, 0.5, 1.5, 0.7, 1.2, 0.8]
    data = counts_of(rng.poisson(means)[..., None])
    found = foci.explain(data, place=data.locations.ids[0], **RULE)
    parts = dict(found.parts.to_numpy())
    assert np.prod(list(parts.values())) == pytest.approx(found.expected)
    assert found.expected == pytest.approx(16, rel=0.2)
    assert parts["region"] == pytest.approx(1100 * 0.4 ** (1 / 7), rel=0.1)
    assert parts["share"] == pytest.approx(20 / 1100, rel=0.15)
    assert parts["calendar"] == pytest.approx(0.4 ** (6 / 7), rel=0.1)
    assert parts["cycle"] > 1.2
    assert [parts["drift"], parts["level"]] == pytest.approx([1, 1], abs=0.1)


def test_the_usual_range_holds_nearly_all_counts(monkeypatch):
    monkeypatch.setattr(cases_needed, "_AFFORDABLE", 0)
    data = quiet(periods=60, locations=400, streams=1, rate=30.0)
    rows = foci.explain(data, **RULE).streams
    assert 0.95 <= (rows["observed"] <= rows["usual_most"]).mean() < 1


def test_a_result_is_explained_as_its_counts_are():
    on = DATA.periods.start(50)
    direct = foci.explain(DATA, place="L0003", on=on, **RULE)
    result = foci.scan(DATA, on=on, **RULE)
    assert foci.explain(result, place="L0003").to_dict() == direct.to_dict()
    assert direct.threshold == result.threshold
    assert json.loads(direct.to_json())["cases_needed"] == direct.cases_needed
    with pytest.raises(foci.InputError, match="has its settings"):
        foci.explain(result, min_cases=3)
    with pytest.raises(foci.InputError, match="raises no alarms"):
        foci.explain(foci.scan(DATA, calibrate=False))


def test_a_place_may_be_named():
    names = ["Ash", "Birch", "Birch", *"defghijkl"]
    data = replace(DATA, locations=DATA.locations.replace(names=names))
    assert foci.explain(data, place="ASH", stream="s0", **RULE).place == "L0000"
    for wrong, message in (("Birch", "L0001 or L0002"), ("Asj", "Did you mean 'Ash'")):
        with pytest.raises(foci.InputError, match=message):
            foci.explain(data, place=wrong)


@pytest.mark.parametrize("guess", [1, 2, 17, 40, 41, 5000])
def test_the_search_finds_the_first_number_from_any_guess(guess):
    for first in (1, 2, 40, 999):
        assert cases_needed.fewest(lambda k, first=first: k >= first, guess, 1e4) == first
    assert np.isnan(cases_needed.fewest(lambda k: False, guess, 1e4))
