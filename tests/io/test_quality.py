from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.io.quality import feed_warnings
from tests.builders import counts_of, quiet


def busy():
    return quiet(periods=90, locations=10, rate=10).values.copy()  # to 2024-03-30


def only(values, **options):
    (warning,) = feed_warnings(counts_of(values), **options)
    return warning


@pytest.mark.parametrize("rate", [0, 0.01, 0.15, 2, 30])
def test_healthy_data_are_quiet_even_if_closed_on_sundays(rate):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        values = rng.poisson(rate * rng.gamma(10, 0.1, (90, 40, 3)))
        values[6::7] *= seed % 2
        assert feed_warnings(counts_of(values[: 81 + seed])) == []


def test_a_day_with_no_rows_is_named_while_it_matters():
    values = busy()
    values[80] = 0
    assert "No cases anywhere on 2024-03-21" in only(values)
    values = busy()
    values[20:22] = 0
    assert feed_warnings(counts_of(values)) == []
    assert "from 2024-01-21 to 2024-01-22" in only(values, whole_span=True)


@pytest.mark.parametrize(("gap", "fix"), [(7, "week --week-start sunday"), (15, "month")])
def test_a_daily_feed_that_turns_to_totals_of_several_days(gap, fix):
    values = busy()
    for stop in range(90, 90 - 3 * gap, -gap):
        values[stop - 1] = values[stop - gap : stop].sum(axis=0)
        values[stop - gap : stop - 1] = 0
    assert f"about every {gap} days" in only(values)
    assert only(values).endswith(f"Add --period {fix}.")


@pytest.mark.parametrize(
    ("lost", "told"),
    [
        (slice(69, None), "from 2024-03-10 to 2024-03-30"),
        (slice(69, 76), "from 2024-03-10 to 2024-03-22"),
        (slice(20, 22), "from 2024-01-21 to 2024-01-22"),
    ],
)
def test_weekly_lumps_hide_no_other_silence(lost, told):
    values = busy()
    for stop in range(34, 91, 7):
        values[stop - 1] = values[stop - 7 : stop].sum(axis=0)
        values[stop - 7 : stop - 1] = 0
    values[lost] = 0
    lumps, silence = feed_warnings(counts_of(values), whole_span=True)[:2]
    assert "about every 7 days" in lumps
    assert f"No cases anywhere {told}" in silence


def test_a_thin_last_day():
    values = busy()
    values[-1] //= 3
    assert "The last day, 2024-03-30, has far fewer cases than usual" in only(values)
    values = busy()
    values[-1, :, 1] //= 4
    assert "far fewer cases of s1" in only(values)
    values = busy()
    values[40] //= 3
    assert "Far fewer cases than usual: 2024-02-10" in only(values, whole_span=True)


def test_a_silent_place_and_then_its_backlog():
    values = busy()
    values[-1, 3] += values[-5:-1, 3].sum(axis=0)
    values[-5:-1, 3] = 0
    assert "silent: L0003 from 2024-03-26 to 2024-03-29" in only(values[:-1])
    assert f"then {values[-1, 3].sum():.0f} on 2024-03-30. That looks like a backlog" in only(
        values
    )


def test_a_stream_that_goes_missing():
    values = quiet(periods=90, locations=10, streams=5, rate=10).values.copy()
    values[-2:, :, 0] = np.nan
    assert "A stream fell silent: s0 from 2024-03-29 to 2024-03-30" in only(values)


def test_a_last_day_that_is_all_missing():
    values = np.zeros((3, 2, 1))
    values[-1] = np.nan
    assert only(values) == "Every count of 2024-01-03 is missing."


def test_many_silent_places_make_one_sentence():
    values = quiet(periods=90, locations=60, rate=10).values.copy()
    values[-6:, :10] = 0
    assert "and 6 more" in only(values)


def test_real_feeds(real_data):
    folder = real_data / "montgomery-ems"
    data = foci.read(folder / "counts.csv", folder / "locations.csv")
    warned = [day for day in data.periods.starts if feed_warnings(data.until(day))]
    assert np.datetime64("2016-05-01") in warned  # the county's calls halved
    assert len(warned) <= 3


def test_suppressed_counts_are_no_silence(read):
    days = np.datetime64("2024-01-01") + np.arange(60)
    rows = "".join(f"{day},02139,{6 if at < 50 else '<5'}\n" for at, day in enumerate(days))
    assert feed_warnings(read("date,zip,n\n" + rows)) == []


def test_a_declared_holiday_explains_its_gap_and_its_rebound():
    values = busy()
    values[-2], values[-1], values[60] = 0, 2 * values[-1], values[60] // 4
    data = counts_of(values)
    assert len(feed_warnings(data, whole_span=True)) == 2
    assert (
        feed_warnings(replace(data, holidays=data.periods.starts[[60, -2]]), whole_span=True) == []
    )


def test_a_place_is_not_silent_when_the_epidemic_has_ended_everywhere():
    means = np.full((90, 40, 1), 8.0)
    means[-10:] = 0.1
    means[-10:, 0] = 0
    warnings = feed_warnings(counts_of(np.random.default_rng(0).poisson(means)))
    assert not any("fell silent" in warning for warning in warnings)


def test_a_stream_that_has_faded_is_not_silent():
    values = busy()
    values[-30:, :, 0] = 0
    values[-30:-4, 0, 0] = np.ceil(100 * 0.8 ** np.arange(26))
    assert not any("fell silent" in warning for warning in feed_warnings(counts_of(values)))


def test_the_end_of_a_local_outbreak_and_a_habit_are_no_silence():
    weekly = quiet(periods=120, locations=40, rate=0.2).values.copy()
    weekly[-40:-12, 3], weekly[-12:, 3] = 3, 0
    assert feed_warnings(counts_of(weekly, None, "week")) == []
    weekly[:-12, 3] = 3
    assert "fell silent: L0003" in feed_warnings(counts_of(weekly, None, "week"))[0]
    daily = quiet(periods=90, locations=40, rate=30).values.copy()
    daily[[-18, -9, -1], 3] = 0
    assert feed_warnings(counts_of(daily)) == []


def test_weekly_runs_on_measles_seldom_name_a_silent_place(real_data):
    folder = real_data / "health/germany-rare"
    data = foci.read(folder / "counts.csv.gz", folder / "locations.csv").select("measles")
    runs = [feed_warnings(data.span(0, stop)) for stop in range(570, 990, 7)]
    assert sum("fell silent" in " ".join(warnings) for warnings in runs) <= 3


def test_most_places_falling_silent_together_is_no_end_of_an_epidemic():
    values = quiet(periods=90, locations=40, rate=3).values.copy()
    values[-4:, 1:] = 0
    assert any("A place fell silent" in warning for warning in feed_warnings(counts_of(values)))


@pytest.mark.parametrize(
    ("dead", "told"), [(np.s_[-17:, 3], "place"), (np.s_[-17:, :, 0], "stream")]
)
def test_one_stray_case_does_not_hide_a_dead_feed(dead, told):
    values = busy()
    values[dead] = 0
    values[-10, 3, 0] = 1
    assert only(values).startswith(f"A {told} fell silent")


def test_a_trickle_does_not_hide_that_the_whole_feed_has_stopped():
    values = busy()
    values[-10:] = 0
    values[-10:-3, 0, 0] = 1
    assert feed_warnings(counts_of(values))[0].startswith("No cases anywhere from 2024-03-28")
