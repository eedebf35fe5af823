"""A researcher's own null and method, written with public names alone."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import foci
from tests.builders import counts_of, quiet, with_cases

DATA = with_cases(quiet(periods=70, locations=9, rate=4), 25, [4], slice(-2, None))


@dataclass(frozen=True)
class RecentMean(foci.NullModel):
    days: int = 14

    def forecast(self, history):
        return np.nanmean(history[-self.days :], axis=0)


class Poisson(RecentMean):
    name = "poisson"

    def log_ratios(self, window, impacts, locations):
        counts, expected = (layer[:, locations] for layer in window.filled)
        gained = np.einsum("tnm,emth->neh", counts, np.log(impacts.factors))
        return gained - np.einsum("tnm,emth->neh", expected, impacts.factors - 1)

    def draw(self, window, rng):
        return replace(window, counts=rng.poisson(window.filled[1]).astype(float))

    def parameters(self, period):
        return {"days": self.days}


@dataclass(frozen=True, kw_only=True)
class Hotspot(foci.Method):
    name = "hotspot"

    def bind(self, data):
        return HotspotScanner(self, data)


class HotspotScanner(foci.Scanner):
    def score(self, window):
        return self.find(window, None).score

    def find(self, window, run):
        cases, expected = (layer.sum(axis=(0, 2)) for layer in window.filled)
        z = (cases - expected) / np.sqrt(expected)
        top, streams = z.argmax(), np.arange(len(self.data.streams))
        span = window.start, window.period
        cluster = foci.Cluster(np.array([top]), streams, *span, cases[top], expected[top], z[top])
        return foci.Findings(float(z[top]), [cluster] if z[top] > 0 else [])


OWN = {
    "method": Hotspot(),
    "both": Hotspot(baseline=RecentMean()),
    "forecast": foci.SubsetSums(baseline=RecentMean(), max_size=4),
    "likelihood": foci.SubsetSums(baseline=Poisson(), max_size=4),
}


@pytest.mark.parametrize("method", OWN.values(), ids=OWN)
def test_it_runs_in_a_scan_a_replay_an_evaluation_and_the_monitor(method, tmp_path):
    place, last = DATA.locations.ids[4], DATA.periods.start(-1)
    result = foci.scan(DATA, method)
    assert result.alarm
    assert result.clusters.locations[0] == [place]
    assert foci.save(result, tmp_path / "out")

    [row] = foci.replay(DATA, method, start=last).to_dict("records")
    assert (row["score"], row["locations"]) == (pytest.approx(result.score), [place])

    background = DATA.span(0, 66)
    outbreaks = foci.simulate(background, 3, duration=3, severity=30, start=DATA.periods.start(40))
    study = foci.evaluate(background, {"own": method}, outbreaks, false_alarm_every=10)
    assert study.summary.loc["own", "detected"] == 1

    watched = foci.monitor(DATA, method=method, store=tmp_path / "store.db")
    assert watched.signals.locations.tolist() == [[place]]


def test_the_forecast_is_the_users_and_never_sees_the_window():
    result = foci.scan(DATA, Hotspot(baseline=RecentMean(7), max_window=2), calibrate=False)
    expected = DATA.values[-9:-2].mean(axis=0) + DATA.values[-10:-3].mean(axis=0)
    np.testing.assert_allclose(result.locations["expected"], expected.sum(axis=1))
    assert result.settings["baseline"] == "RecentMean(days=7)"


def test_a_result_shows_the_parameters_that_were_used():
    default, gamma, own = (
        foci.scan(DATA, foci.SubsetSums(baseline=baseline), calibrate=False)
        for baseline in ("auto", "mean", Poisson())
    )
    assert default.settings["null"] is own.settings["null"] is None
    assert {"drift_variance", "scatter"} < set(default.to_dict()["parameters"][0])
    assert gamma.parameters["alpha"][0] == gamma.settings["null"]["s0"]["alpha"]
    assert own.parameters["days"].tolist() == [14, 14]


def test_a_wrong_forecast_is_named():
    class Flat(foci.NullModel):
        def forecast(self, history):
            return history.mean()

    with pytest.raises(foci.InputError, match=r"Flat\.forecast must give 9 by 2"):
        foci.scan(DATA, Hotspot(baseline=Flat()))


def test_the_model_of_neill_2011_takes_one_name():
    data = counts_of(DATA.values, DATA.locations)
    events = {"s0": {"s0": 1.5}, "s1": {"s1": 1.5}, "all streams": {"s0": 1.5, "s1": 1.5}}
    spelled_out = foci.SubsetSums(
        sparsity=0.5,
        baseline="mean",
        max_window=3,
        max_size=9,
        count_empty=True,
        events=events,
        severities=[1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 3 / 2, 2, 3, 4],
    )
    scores = [foci.scan(data, one, calibrate=False).score for one in ("neill-2011", spelled_out)]
    assert scores[0] == pytest.approx(scores[1], abs=1e-12)
    assert foci.read_settings(None, method="neill-2011", max_window=7).method.max_window == 7
