import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import foci
from tests.report.results import METHOD, county, hostile


def drawn(result, kind, **options):
    ax = Figure().add_subplot()
    assert foci.plot(result, kind, ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), dpi=30)
    return ax


def heights(ax):
    return np.array([bar.get_height() for bar in ax.containers[0]])


def test_the_map_is_in_the_locations_own_coordinates(alarm):
    ax = drawn(alarm, "map")
    assert ax.get_xlim() == pytest.approx((-80, -79.5), abs=0.05)
    assert ax.get_ylim() == pytest.approx((40, 40.5), abs=0.05)
    assert ax.get_title().startswith("ALARM")


def test_a_series_is_of_a_cluster_a_stream_or_the_region(alarm):
    values = alarm.data.values[-42:]
    assert list(heights(drawn(alarm, "series"))) == list(values[:, [11, 12], 0].sum(axis=1))
    assert list(heights(drawn(alarm, "series", cluster=2, stream="s0"))) == list(values[:, 24, 0])
    assert list(heights(drawn(alarm, "series", cluster=0))) == list(values.sum(axis=(1, 2)))


def test_a_masked_series_has_no_small_bar(alarm):
    bars = heights(drawn(alarm, "series", mask_below=5))
    assert np.isnan(bars).any()
    assert not ((bars > 0) & (bars < 5)).any()


def test_the_history_has_the_scores_and_the_threshold():
    result = foci.scan(county(unit="period", first=1), METHOD)
    earlier, threshold, latest = (line.get_xydata() for line in drawn(result, "history").lines)
    scored = earlier[~np.isnan(earlier[:, 1])]
    assert np.array_equal(scored[:-2], result.history.to_numpy(float))
    assert list(scored[-1]) == [69, foci.scan(result.data, METHOD, on=69).score]
    assert threshold[0, 1] == result.threshold
    assert list(latest[0]) == [70, result.score]


def test_without_axes_it_makes_a_figure_for_pyplot(alarm):
    from matplotlib import pyplot

    figure = foci.plot(alarm, "history").figure
    assert pyplot.gcf() is figure
    pyplot.close(figure)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_not_read_as_mathematics():
    assert r"\$\frac{" in drawn(hostile(), "series").get_title().replace("\n", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "maps"}, "Did you mean 'map'"),
        ({"kind": "history"}, "calibrate=True"),
        ({"kind": "series", "cluster": 40}, "no cluster 40"),
        ({"kind": "series", "stream": "s7"}, "Unknown stream"),
        ({"kind": "series", "cluster": 0, "mask_below": 5}, "Masking withholds"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(foci.InputError, match=message):
        foci.plot(
            foci.scan(county(), METHOD, calibrate=False), ax=Figure().add_subplot(), **options
        )


@pytest.mark.parametrize(
    ("method", "shaded_apart"), [(METHOD, True), (foci.Tiling(baseline="mean"), False)]
)
def test_only_a_model_of_one_outbreak_is_said_to_hold_one(method, shaded_apart):
    data = county(cases=15)
    values = data.values.copy()
    values[-2:, [11, 12], 0] += 15
    result = foci.scan(replace(data, values=values), method, calibrate=False)
    notes = " ".join(
        word for text in drawn(result, "map").texts for word in text.get_text().split()
    )
    assert len(result.clusters) > 1
    assert ("holds one outbreak" in notes) == shaded_apart
