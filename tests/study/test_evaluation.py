from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import foci
from foci.nulls import model
from foci.scans.subset_sums import OneOutbreakScanner
from tests.builders import counts_of, quiet, with_cases
from tests.naive import metrics as naive

NULL = {name: {"alpha": 50.0, "beta": 50.0} for name in ("s0", "s1")}
FSS = foci.SubsetSums(baseline="mean", max_window=2, max_size=8, sparsity=0.5, severities=[1, 4])
METHODS = {"fss": replace(FSS, null=NULL), "mbss": replace(FSS, null=NULL, sparsity=1)}
START = "2024-02-10"


@pytest.fixture(scope="module")
def data():
    return quiet(periods=140)


@pytest.fixture(scope="module")
def outbreaks(data):
    short = foci.simulate(data, 3, start=START, duration=5, streams="s1", type="s1", seed=1)
    return foci.simulate(data, 5, start=START, duration=8, shape="elongated") + short


@pytest.fixture(scope="module")
def study(data, outbreaks):
    return foci.evaluate(data, METHODS, outbreaks, false_alarm_every=20, workers=1)


@pytest.mark.parametrize("number", [1, 4, 7])
def test_each_figure_is_what_daily_scans_of_the_injected_counts_give(
    data, outbreaks, study, number
):
    outbreak, method = outbreaks[number - 1], METHODS["fss"]
    history = foci.replay(data, method, start=study.background.index[0])["score"]
    assert study.background["fss"].to_numpy() == pytest.approx(history.to_numpy())
    dates = pd.date_range(outbreak.start, outbreak.end)
    results = [foci.scan(outbreak.inject(data), method, on=on, calibrate=False) for on in dates]
    scores = [result.score for result in results]
    assert study.scans.loc["fss"].loc[number, "score"].tolist() == pytest.approx(scores)
    row = study.detections.loc["fss"].loc[number]
    assert (row.days, row.detected) == naive.days_to_detect(scores, history, 1 / 20)
    firsts = [set(one.clusters["locations"].get(0, [])) for one in results]
    placed = [len(first) <= 10 and bool(first & set(outbreak.locations)) for first in firsts]
    alarms = [(history >= score - 1e-9).mean() < 1 / 20 for score in scores]
    hits = [*np.logical_and(placed, alarms), True]
    assert (row.days_in_place, row.detected_in_place) == (hits.index(True) + 1, any(hits[:-1]))
    halfway = results[(len(dates) - 1) // 2]
    chances = halfway.locations.set_index("location")["probability"]
    true, found = set(outbreak.locations), set(chances.index[chances > chances.max() / 2])
    assert (row.precision, row.recall, row.overlap) == pytest.approx(naive.agreement(true, found))
    columns = [data.streams.index(name) for name in outbreak.streams]
    weights = pd.Series(data.values[..., columns].sum(axis=(0, 2)), data.locations.ids)
    shared, either = weights[list(true & found)].sum(), weights[list(true | found)].sum()
    assert row.weighted_overlap == pytest.approx(shared / either)
    streams = set(outbreak.streams), set(halfway.clusters["streams"][0])
    assert row.stream_overlap == naive.agreement(*streams)[2]
    posterior = halfway.events.set_index("event")["probability"]
    if outbreak.type in posterior:
        assert row.type_probability == pytest.approx(posterior[outbreak.type] / posterior.sum())
        assert row.type_correct == (posterior.idxmax() == outbreak.type)
    else:
        assert np.isnan(row.type_probability)


def test_the_tables_agree_with_each_other(study):
    means = study.detections.drop(columns="type").groupby("method").mean()
    for name in ("days", "detected", "overlap", "days_in_place", "detected_in_place"):
        assert study.summary[name].to_dict() == pytest.approx(means[name].to_dict(), nan_ok=True)
    assert study.amoc.xs(1 / 20, level=1)["days"].equals(study.summary["days"])
    assert study.amoc.loc["fss", "days"].is_monotonic_decreasing
    for name in ("detected", "detected_in_place"):
        assert study.by_day.xs(8, level=1)[name].equals(study.summary[name])
    by_type = study.by_type.xs("fss", level=1)
    assert np.average(by_type.days, weights=by_type.outbreaks) == pytest.approx(means.days["fss"])
    pair = study.differences.query("method == 'mbss' and other == 'fss'").set_index("measure")
    for name in ("days", "days_in_place", "overlap", "auc"):
        expected = study.summary[name]["mbss"] - study.summary[name]["fss"]
        assert pair.difference[name] == pytest.approx(expected)
    scores = study.detections.loc["fss", "score"], study.background["fss"]
    assert study.summary.auc["fss"] == pytest.approx(naive.area(*scores))


def test_workers_and_skipping_maps_change_no_score(data, outbreaks, study):
    other = foci.evaluate(data, METHODS, outbreaks, false_alarm_every=20, workers=3, locate="none")
    assert other.scans["score"].to_numpy() == pytest.approx(study.scans["score"].to_numpy())
    assert other.summary["overlap"].isna().all()


def test_an_alarm_elsewhere_or_everywhere_is_not_in_the_right_place(data):
    (faint,) = foci.simulate(data, 1, region=["L0000"], severity=0.3, start=START, duration=4)
    first = data.periods.index(faint.start)
    for places in ([7], slice(None)):
        loud = with_cases(data, 40, places, slice(first + 3, first + 4))
        method = replace(METHODS["mbss"], max_size=20)
        study = foci.evaluate(loud, method, [faint], false_alarm_every=10)
        row = study.detections.iloc[0]
        assert (row.detected, row.detected_in_place, row.days_in_place) == (True, False, 5)


def test_the_control_takes_its_known_time():
    data = quiet(periods=80, locations=3, streams=1)
    study = foci.evaluate(data, FSS, list(foci.simulate(data, 1)) * 1000, locate="none", workers=1)
    control = study.summary.loc["random"]
    assert control.days == pytest.approx(11.34, abs=0.3)
    assert control.detected == pytest.approx(1 - (29 / 30) ** 14, abs=0.04)


def test_the_background_is_scored_once_and_no_null_is_refitted(data, outbreaks, monkeypatch):
    calls = []

    def counted(function):
        return lambda *arguments: calls.append(function.__name__) or function(*arguments)

    monkeypatch.setattr(model, "fit_gamma", counted(model.fit_gamma))
    monkeypatch.setattr(OneOutbreakScanner, "score", counted(OneOutbreakScanner.score))
    foci.evaluate(data, FSS, outbreaks, locate="none", workers=1)
    once, calls[:] = list(calls), []
    foci.evaluate(data, FSS, outbreaks + outbreaks, locate="none", workers=1)
    assert calls.count("fit_gamma") == once.count("fit_gamma") > 0
    assert calls.count("score") - once.count("score") == sum(one.duration for one in outbreaks)


def test_known_outbreaks_and_blank_days_do_not_set_thresholds(data, outbreaks, study):
    values, known = data.values.copy(), np.zeros(data.values.shape, bool)
    values[130:, :2] += 100
    known[130:, :2] = True
    values[120] = np.nan
    marked = counts_of(values, data.locations, known=known)
    other = foci.evaluate(marked, METHODS, outbreaks, locate="none")
    assert len(other.background) == len(study.background) - 1
    assert other.background["fss"].max() < study.background["fss"].max() + 2


def test_clusters_count_where_the_map_shows_only_the_strongest(data):
    two = foci.simulate(data, 6, shape="disjoint", size=2, severity=60, start=START, duration=2)
    method = replace(FSS, max_size=1)
    recall = {
        locate: foci.evaluate(data, method, two, locate=locate).summary.recall["fss"]
        for locate in ("map", "clusters")
    }
    assert recall["map"] < 0.7 < 0.9 < recall["clusters"]


@pytest.mark.parametrize("rate", [0.05, 300])
def test_without_outbreaks_it_picks_an_informative_size(rate):
    study = foci.evaluate(quiet(200, rate=rate), FSS, {"count": 40}, locate="none")
    assert 5 < study.summary.days["fss"] < 8
    assert len(study.by_type.index.unique("type")) == 4


def test_background_and_outbreak_days_are_scored_alike_despite_strata(data):
    first = np.floor(data.values * np.linspace(0, 1, len(data.periods))[:, None, None])
    layered = replace(data, strata=np.stack([first, data.values - first]))
    method = foci.Circles(score="permutation", baseline_length=30, max_size=3)
    study = foci.evaluate(layered, method, {"count": 1, "severity": 1e-9}, locate="none")
    (nothing,) = study.outbreaks
    history = study.background["circles"][str(nothing.start) : str(nothing.end)]
    assert study.scans["score"]["circles"].tolist() == pytest.approx(history.tolist())
    assert any("covariates" in note for note in study.warnings)


def test_outbreaks_without_a_case_are_reported(data):
    study = foci.evaluate(data, FSS, {"count": 2, "severity": 1e-9, "duration": 2})
    assert any("2 of the outbreaks got no case" in note for note in study.warnings)
    assert study.summary["overlap"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": []}, "no method"),
        ({"methods": ["fss", FSS]}, "Two methods"),
        ({"methods": {"random": FSS}}, "control"),
        ({"methods": {"slow": replace(FSS, baseline_length=400)}}, "'slow'.*history"),
        ({"methods": replace(FSS, baseline_length=120)}, "as the start"),
        ({"outbreaks": []}, "foci.simulate"),
        ({"outbreaks": {"shap": "compact"}}, "Did you mean 'shape'"),
        ({"false_alarm_every": 365}, "allow more false alarms"),
        ({"locate": "maps"}, "Did you mean 'map'"),
        ({"data": "counts.csv"}, "foci.read"),
    ],
)
def test_bad_arguments_are_refused(data, outbreaks, arguments, message):
    with pytest.raises(foci.InputError, match=message):
        foci.evaluate(**{"data": data, "methods": FSS, "outbreaks": outbreaks, **arguments})
