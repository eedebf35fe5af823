from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.data.reports import Reports
from foci.io.trees import with_tree
from foci.nulls import constants
from foci.nulls.pooled import Cells, _drawn
from tests.builders import counts_of
from tests.naive import trees as naive

CODES = [f"A{at // 5:02}.{at % 5}" for at in range(60)]
WORK = {"workers": 1, "false_alarm_every": 5}
STRONG = 2.0


def quiet(places=1, periods=60, seed=0):
    """The last code has no case, and the ten before it are rare."""
    rng = np.random.default_rng(seed)
    rates = np.r_[np.full(49, 3.0), np.full(10, 0.1), 0.0]
    return rng.poisson(rates / places, (periods, places, 60)).astype(float)


def coded(values, tree="codes", **layers):
    return with_tree(replace(counts_of(values, unit="week", **layers), streams=CODES), tree)


def strong(data, method=None):
    clusters = foci.scan(data, method, **WORK).clusters
    return clusters[clusters["score"] > STRONG].to_dict("records")


def test_a_rise_of_five_siblings_is_one_cluster_on_their_node():
    values = quiet()
    values[-1, 0, 10:15] += 7
    (cluster,) = strong(coded(values))
    assert (cluster["node"], cluster["path"]) == ("A02", "A > A0 > A02")
    assert sorted(cluster["streams"]) == CODES[10:15]
    assert cluster["observed"] == values[-1, 0, 10:15].sum()
    assert cluster["score"] > foci.scan(coded(values, None), **WORK).score + 3


def test_outbreaks_in_two_branches_are_two_clusters_and_a_new_code_can_alarm():
    values = quiet()
    values[-1, 0, [3, 59]] += [25, 8]
    assert {(c["node"], *c["streams"]) for c in strong(coded(values))} == {
        ("A00.3", "A00.3"),
        ("A11.4", "A11.4"),
    }


def test_a_rise_of_all_streams_does_not_swallow_the_signal_of_one():
    values = quiet()
    values[-2:, 0, 52] += 12
    values[-1, 0, :49] += 8
    data = coded(values)
    signals = foci.replay(data, start=data.periods.start(-2), each="signal", **WORK)
    own, whole = signals.sort_values("id").to_dict("records")
    assert own["streams"] == ["A10.2"]
    assert whole["excess"] == pytest.approx(49 * 8, rel=0.2)


def test_a_local_outbreak_names_its_places_alone():
    values = quiet(places=40)
    near = coded(values).locations.neighbours(3)[7]
    values[-1, near, 52:54] += 2
    (cluster,) = strong(coded(values))
    assert (cluster["node"], cluster["kind"], cluster["observed"]) == ("A10", "sudden", 12)
    assert sorted(cluster["locations"]) == [f"L{at:04}" for at in sorted(near)]


@pytest.mark.parametrize("course", [(15, 45, 35), (4, 60, 300)])
@pytest.mark.parametrize("tree", ["codes", None])
def test_a_scattered_rare_type_is_one_cluster_and_one_signal(course, tree):
    values = quiet(places=150)
    values[-3:, :, 55] += np.random.default_rng(1).multinomial(course, np.full(150, 1 / 150))
    data = coded(values, tree)
    (cluster,) = strong(data)
    assert cluster["streams"] == ["A11.0"]
    assert cluster["kind"] in ("scattered", "region-wide")
    signals = foci.replay(data, start=data.periods.start(-3), each="signal", **WORK)
    (own,) = signals[["A11.0" in streams for streams in signals["streams"]]].to_dict("records")
    assert own["cases"] >= sum(course)


@pytest.mark.parametrize("places", [1, 12])
def test_quiet_data_keep_the_budget(places):
    data = coded(quiet(places, periods=200))
    weeks = foci.replay(data, start=data.periods.start(50), false_alarm_every=10, workers=1)
    assert 3 <= weeks["alarm"].sum() <= 25


def test_a_scan_uses_nothing_later_and_agrees_with_its_score():
    data = coded(quiet(places=8))
    whole = foci.SubsetSums().bind(data)
    then = foci.scan(data, on=data.periods.start(40), calibrate=False)
    assert whole.score(whole.window(40)) == pytest.approx(then.score)


def test_local_sums_equal_enumeration():
    scanner = foci.SubsetSums().bind(coded(quiet(places=8)))
    ratios = np.random.default_rng(0).normal(0, 4, (6, 3))
    rows, lengths = np.array([[0, 1, 2, 3, 4], [5, 3, 1, 5, 5]]), np.array([5, 3])
    for found, row, length in zip(
        scanner._subset_sums(ratios, rows, lengths), rows, lengths, strict=True
    ):
        expected = naive.centred_subset_sum(ratios[row[:length]], (0.5, 1), constants.SIZE_POWER)
        np.testing.assert_allclose(found, expected)


def test_draws_have_the_mean_and_variance_of_their_cells():
    means, excess = (
        np.tile([[0.05, 0.8, 4, np.nan], [3, 1, 0.2, 1]], (40_000, 1, 1))
        .transpose(1, 0, 2)[:, None]
        .copy()
    )
    drawn = _drawn(Cells(np.zeros_like(means), means, excess), np.random.default_rng(0))[0]
    np.testing.assert_allclose(drawn.mean(axis=0), means[0, 0], rtol=0.08)
    np.testing.assert_allclose(drawn.var(axis=0), (means + excess * means**2)[0, 0], rtol=0.1)


def late(values):
    """Half of the cases come a week late."""
    cells = np.nonzero(values)
    later = np.random.default_rng(0).binomial(values[cells].astype(int), 0.5)
    ends = counts_of(values, unit="week").periods.ends.astype(int)[cells[0]]
    period, location, stream = (np.tile(axis, 2) for axis in cells)
    day, cases = np.r_[ends, ends + 7], np.r_[values[cells] - later, later]
    return {
        "reports": Reports(period=period, location=location, stream=stream, day=day, cases=cases)
    }


def gaps(values):
    values[20:30, 2], values[40, :], values[-1, 3], values[:15, :, 7] = [np.nan] * 4
    return {}


def suppressed(values):
    ranges = np.where(values == 2, np.array([1.0, 3.0])[:, None, None, None], np.nan)
    values[values == 2] = np.nan
    return {"ranges": ranges}


def known(values):
    values[-12:-6, 0, 20] += 40
    return {"known": values >= 40}


@pytest.mark.parametrize(
    "layers", [late, gaps, suppressed, known, lambda v: {"denominator": 0 * v + 500}]
)
def test_other_layers_of_data_leave_one_cluster(layers):
    values = quiet(places=6)
    values[-2:, 0, 20] += 40
    data = coded(values, **layers(values))
    (cluster,) = strong(data.until(data.periods.start(-1)))
    assert (cluster["node"], cluster["locations"]) == ("A04.0", ["L0000"])


def test_the_gamma_model_takes_the_nodes_as_events_and_other_methods_say_that_they_do_not():
    values = quiet(places=3)
    values[-1, 0, 10:15] += 7
    assert strong(coded(values), foci.SubsetSums(baseline="mean"))[0]["event"] == "A02"
    warnings = foci.scan(coded(values), "subset-kulldorff", calibrate=False).warnings
    assert "tree-unused" in [one.code for one in warnings]


def test_outbreaks_are_simulated_and_evaluated_on_a_node():
    data = coded(quiet(periods=70))
    outbreaks = foci.simulate(data, 4, streams="A02", strength=3)
    assert outbreaks[0].streams == tuple(CODES[10:15])
    assert foci.evaluate(data, "gfss", outbreaks, workers=1).summary["detected"].iloc[0] == 1
    with pytest.raises(foci.InputError, match="stream or node"):
        foci.simulate(data, streams="Z99")


def test_the_report_shows_where_in_the_tree_a_signal_lies(tmp_path):
    values = quiet(places=3)
    values[-1, 0, 10:15] += 7
    result = foci.monitor(coded(values, None), tmp_path / "foci.db", tree="codes", **WORK)
    foci.save(result, tmp_path, files="report.html,clusters.csv", mask_below=3)
    assert "A &gt; A0 &gt; A02" in (tmp_path / "report.html").read_text(encoding="utf-8")
    foci.save(result, tmp_path, files="summary.eml")
    assert "A02 (A02.0, A02.1" in (tmp_path / "summary.eml").read_text(encoding="utf-8")
