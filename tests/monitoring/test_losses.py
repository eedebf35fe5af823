"""An export that has lost cases is refused; a correction is not."""

from dataclasses import replace

import numpy as np
import pytest

import foci
from tests.builders import counts_of, quiet, with_cases
from tests.monitoring.monitored import day, news, run, town

RIGHT = town(([61, 62], [4]), periods=64)


def without(index, value=0.0):
    values = RIGHT.values.copy()
    values[index] = value
    return counts_of(values, RIGHT.locations)


@pytest.fixture
def store(tmp_path):
    run(RIGHT.span(0, 63), tmp_path / "store.db")
    return tmp_path / "store.db"


@pytest.mark.parametrize(
    ("export", "lost"),
    [
        (without(np.s_[:, 9]), "since 2024-02-01 in 09"),
        (without(np.s_[:, 9], np.nan), "in 09"),
        (without(np.s_[45:, 8:]), "since 2024-02-19 in 08, 09"),
        (RIGHT.within(RIGHT.locations.subset(np.arange(12) < 11)), "in 11"),
        (without(np.s_[..., 1]), "all the cases of s1"),
        (counts_of(RIGHT.values[..., :1], RIGHT.locations), "all the cases of s1"),
        (without(np.s_[14:21]), "7 days, from 2024-01-15 to 2024-01-21"),
        (without(np.s_[62, 1:], 1), "the day 2024-03-03"),
        (counts_of(np.ceil(RIGHT.values / 2), RIGHT.locations), "many of the cases"),
        (RIGHT.span(44, 64), "its history"),
        (without(np.s_[61:, 4, 0]), "the signal S1 in 04"),
    ],
)
def test_it_records_nothing_and_the_repair_has_no_old_news(store, export, lost):
    stored = store.read_bytes()
    with pytest.raises(foci.InputError, match=f"has lost.*{lost}.*--accept-revision"):
        run(export, store)
    assert store.read_bytes() == stored
    assert news(run(RIGHT, store)) == {"S1": "ongoing"}


def test_a_real_revision_is_accepted_once(store):
    revised = without(np.s_[:, 4])
    assert run(revised, store, accept_revision=True).signals["withdrawn"].tolist() == [True]
    assert news(run(revised, store)) == {"S1": "ended"}
    shorter = run(revised.span(0, 61), store, accept_revision=True)
    assert (shorter.date, list(shorter.briefing.faults)) == (day(60), [])


@pytest.mark.parametrize(
    "export", [town(periods=64), RIGHT.select("s0"), RIGHT.span(1, 64), without(np.s_[50, 3])]
)
def test_corrections_chosen_streams_and_rolling_exports_pass(store, export):
    assert run(export, store).date == day(63)


def test_cases_may_get_earlier_dates(tmp_path):
    values = 20 * RIGHT.values
    run(counts_of(values[:60]), tmp_path / "s.db")
    values[59], values[54:59] = 15, 45
    assert run(counts_of(values[:61]), tmp_path / "s.db").date == day(60)


def test_cases_of_a_rare_disease_may_move_and_go(tmp_path):
    rng, data = np.random.default_rng(0), quiet(120, 40, rate=0.02)
    for stop in range(100, 120):
        values = data.values.copy()
        recent = values[stop - 30 : stop]
        recent[tuple(rng.choice(np.argwhere(recent)))] -= 1
        data = with_cases(counts_of(values), 1, [rng.integers(40)], stop - 3)
        run(data.span(0, stop), tmp_path / "s.db", threshold=5.0)


def test_new_holidays_are_a_change_of_settings(store):
    def changes(*days):
        warnings = run(replace(RIGHT, holidays=list(days)), store).warnings
        return [warning for warning in warnings if "settings differ" in warning]

    assert "holidays (now given)" in changes(day(10))[0]
    assert "holidays (2024-01-21)" in changes(day(10), day(20))[0]
    assert not changes(day(10), day(20), day(400))


@pytest.mark.parametrize("ahead", [1, 2, 3, 30])
def test_a_row_dated_ahead_neither_ends_a_signal_nor_repeats_it(tmp_path, ahead):
    data, told = town((range(61, 70), [4]), periods=110), []
    for today in range(60, 65):
        values = data.values[: today + ahead + 1].copy()
        values[today + 1 :], values[-1, 0, 0] = 0, 1
        result = run(counts_of(values, data.locations), tmp_path / "s.db")
        assert (result.date, list(result.briefing.faults)) == (day(today), [])
        told += news(result).values()
    assert told == ["new", "ongoing", "ongoing", "ongoing"]


def test_a_changed_export_of_the_same_period_does_not_repeat_a_new_signal(tmp_path):
    assert news(run(RIGHT, tmp_path / "s.db", 61)) == {"S1": "new"}
    later = run(with_cases(RIGHT, 5, [4], 61), tmp_path / "s.db", 61)
    assert later.signals[["status", "cases_added"]].to_numpy().tolist() == [["ongoing", 5]]


@pytest.mark.parametrize(("late", "told"), [(0, {}), (30, {"S1": "new"})])
def test_what_only_another_model_finds_in_the_past_is_no_news(tmp_path, late, told):
    data, store = town(([55], [4]), periods=64), tmp_path / "s.db"
    for position in (50, 62):
        assert not news(run(data, store, position, threshold=1e3))
    revised = with_cases(with_cases(data, 1, [9], 52), late, [4], 55)
    result = run(revised, store, threshold=2.0)
    assert (news(result), list(result.briefing.to_send)) == (told, list(told))
    assert foci.signals(store)["start"].tolist() == [day(55)]
