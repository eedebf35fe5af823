"""One account of a signal, which every output shares."""

import email
import email.policy
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import foci
from foci.monitoring.excess import interval
from foci.monitoring.records import story
from tests.builders import counts_of, quiet
from tests.monitoring.monitored import METHOD, day, run, town

OPTIONS = {"threshold": 4.0, "false_alarm_every": 2}


@pytest.mark.parametrize(("mean", "variance"), [(0.01, 0.01), (3, 3), (18, 60), (4000, 9e4)])
def test_the_interval_is_that_of_the_negative_binomial(mean, variance):
    counts = stats.poisson(mean)
    if variance > mean:
        counts = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    fewest, most = counts.interval(0.95)
    assert interval(5000, mean, variance) == (5000 - max(most, np.ceil(mean)), 5000 - fewest)


def outbreak(seed):
    """Thirty days at three times the usual rate, which the default null would learn."""
    rng = np.random.default_rng(seed)
    added = np.zeros((130, 12, 1))
    added[80:110, 4] = rng.poisson(16, (30, 1))
    return counts_of(rng.poisson(8, added.shape) + added), added.sum()


@pytest.mark.parametrize("seed", range(2))
def test_a_long_rise_is_measured_and_ended_alike_with_or_without_a_verdict(tmp_path, seed):
    (data, truth), rows = outbreak(seed), []
    for verdict in ("undecided", "confirmed"):
        store = tmp_path / f"{verdict}.db"
        for position in (79, 82):
            run(data, store, position, None, **OPTIONS)
        foci.record_verdict(store, "S1", verdict, "Early")
        run(data, store, 129, None, **OPTIONS)
        rows.append(row := story(store, "S1").row)
        assert row["excess_low"] <= truth <= row["excess_high"] < row["excess_low"] + truth / 2
        assert day(108) <= row["end"] <= day(110)
        assert row["ended"] <= day(113)
    assert rows[1]["excess"] == pytest.approx(rows[0]["excess"], rel=0.1)
    (replayed,) = (
        foci.replay(data, start=day(79), each="signal", **OPTIONS).head(1).to_dict("records")
    )
    same = ["id", "locations", "start", "end", "ended", "cases", "excess", "excess_low"]
    assert [replayed[key] for key in same] == [rows[0][key] for key in same]


def test_the_curve_the_text_the_table_and_the_mail_agree_and_the_end_is_mailed(tmp_path):
    data, store = town(([61, 62], [4]), ([62, 63], [5])), tmp_path / "s.db"
    method, subjects, cases = replace(METHOD, max_window=3), [], 0
    for position in range(61, 67):
        result = run(data, store, position, method, **OPTIONS)
        foci.save(result, tmp_path, files="summary.eml")
        if not (tmp_path / "summary.eml").exists():
            subjects.append(None)
            continue
        mail = email.message_from_bytes(
            (tmp_path / "summary.eml").read_bytes(), policy=email.policy.default
        )
        subjects.append(mail["Subject"].split(": ")[1])
        row = result.signals.loc[0]
        curve = result.briefing.curves.set_index("date").loc[row["start"] : row["end"]]
        cases += row["cases_added"]
        assert curve["observed"].sum() == row["cases"] == cases
        assert curve["expected"].sum() == pytest.approx(row["cases"] - row["excess"])
        text = " ".join(mail.get_body(["plain"]).get_content().split())
        assert f"{cases} cases " in text
        assert f"excess of {row['excess']:.0f} (95% interval {row['excess_low']:.0f} to" in text
    gaining = ["1 signal with more cases"] * 2
    assert subjects == ["1 new signal", *gaining, None, "1 signal ended", None]
    assert "Over: it has had no excess after 2024-03-04" in text


def test_a_place_that_stops_reporting_does_not_end_its_signal(tmp_path):
    values = np.full((70, 12, 1), 30.0)
    values[61, 4], values[62:, 4] = 130, 0
    for position in (61, 66):
        result = run(counts_of(values), tmp_path / "s.db", position, **OPTIONS)
    assert result.signals["status"].tolist() == ["ongoing"]


def test_a_deficit_has_an_account_too(tmp_path):
    values = np.full((70, 12, 1), 30.0)
    values[61:65, 4] = 3
    method = foci.Circles(rates="low", baseline="mean", replicates=0, max_window=1)
    for position in (60, 69):
        run(counts_of(values), tmp_path / "s.db", position, method, **OPTIONS)
    row = story(tmp_path / "s.db", "S1").row
    assert [row["start"], row["end"], round(row["excess"])] == [day(61), day(64), -108]


@pytest.mark.parametrize("period", [70, 89])
@pytest.mark.parametrize("layer", ["none", "reports", "ranges"])
def test_hiding_cells_in_some_streams_equals_filtering_all_again(layer, period):
    rng, data = np.random.default_rng(0), quiet(90, 12, streams=3)
    if layer == "reports":
        rows = data.to_frame()
        rows["told"] = rows["date"] + rng.integers(0, 3, len(rows)).astype("timedelta64[D]")
        data = foci.read(rows, data.locations, columns={"report": "told"})
    if layer == "ranges":
        small = data.values == 1
        ranges = np.where(small, np.reshape([1.0, 4.0], (2, 1, 1, 1)), np.nan)
        data = replace(data, values=np.where(small, np.nan, data.values), ranges=ranges)
    null, hidden = foci.SubsetSums().bind(data).null, np.zeros((40, 12, 3), bool)
    hidden[28:, [2, 5], 1] = True
    plain = foci.NullModel.moments_without(null, period, hidden)
    np.testing.assert_array_equal(null.moments_without(period, hidden), plain)
    assert not np.array_equal(plain[0], null.moments(period, 40)[0])
