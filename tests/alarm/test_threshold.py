import json

import numpy as np
import pytest

import foci
from foci.alarm.threshold import Chance, History, Rule, grade
from tests.builders import quiet, with_cases, write_inputs


def history(scores, every=30, overlap=0.0):
    return History(Rule(every), np.arange(len(scores)), lambda: scores, overlap=overlap)


def chance(draws, every=30):
    return Chance(Rule(every), np.arange(0), pytest.fail, draws)


def test_history_is_a_plain_rank_and_ties_do_not_pass():
    reference = history(np.random.default_rng(0).permutation(89) / 100)
    assert reference.threshold == 0.86
    assert (reference.passes(0.86), reference.recurrence(0.86)) == (False, 30)
    assert (reference.passes(0.865), reference.recurrence(0.865)) == (True, pytest.approx(36))
    assert reference.recurrence(5.0) == 90
    between = history(reference.earlier, 20)
    assert between.threshold == pytest.approx(0.845)
    assert between.recurrence(0.845) == pytest.approx(20)


def test_overlapping_windows_add_half_a_rank():
    reference = history(np.arange(89) / 100, overlap=0.5)
    assert reference.threshold == pytest.approx(0.865)
    assert reference.recurrence(reference.threshold) == pytest.approx(30)
    assert reference.recurrence(1.0) == 90


@pytest.mark.parametrize("draws", [11, 60, 359])
@pytest.mark.parametrize("scale", [0.6, 0.7])
def test_few_draws_keep_the_budget_on_average(draws, scale):
    rng = np.random.default_rng(draws)
    thresholds = np.array([chance(rng.gumbel(0, scale, draws)).threshold for _ in range(400)])
    rates = 1 - np.exp(-np.exp(-thresholds / scale))
    assert 0.7 < 30 * rates.mean() < 1.35


@pytest.mark.parametrize("draws", [11, 359])
def test_the_recurrence_by_chance_grows_without_a_step_and_meets_the_budget(draws):
    reference = chance(np.random.default_rng(0).gumbel(0, 0.9, draws))
    assert reference.recurrence(reference.threshold) == pytest.approx(30)
    steps = np.diff(np.log([reference.recurrence(score) for score in np.arange(-3, 30, 0.01)]))
    assert steps.min() >= 0
    assert steps.max() < 0.4
    assert reference.recurrence(1e6) == 1e9


def test_grades():
    assert [grade(days, "day") for days in (30, 365, 2000, 40_000)] == [
        "weak", "moderate", "strong", "very strong",
    ]  # fmt: skip
    assert grade(60, "week") == "moderate"


@pytest.mark.parametrize("method", ["gfss", "circles"])
def test_against_chance_earlier_outbreaks_do_not_hide_the_next(method):
    data = quiet(periods=150, locations=12, streams=1, rate=3)
    for place, day in enumerate(range(30, 140, 12)):
        data = with_cases(data, 60, [place], slice(day, day + 2))
    data = with_cases(data, 12, [11])
    by_chance, by_history = (foci.scan(data, method, threshold=x) for x in ("chance", "history"))
    assert (by_chance.alarm, by_history.alarm) == (True, False)
    assert by_chance.recurrence > 365
    assert by_chance.history["score"].tolist() == by_history.history["score"].tolist()


@pytest.mark.parametrize("threshold", ["chance", "history", 1.5])
def test_replay_gives_each_scans_clusters(threshold):
    data = with_cases(with_cases(quiet(periods=70), 9, [3], slice(-3, None)), 12, [9])
    rule = {"threshold": threshold, "false_alarm_every": 10}
    start = data.periods.start(-4)
    periods = foci.replay(data, start=start, **rule)
    clusters = foci.replay(data, start=start, each="cluster", **rule)
    assert periods["alarm"].any()
    for row in periods.itertuples():
        result = foci.scan(data, on=row.date, **rule)
        assert (row.threshold, row.alarm) == (result.threshold, result.alarm)
        own = clusters[clusters["date"] == row.date].drop(columns="date")
        assert own.to_dict("records") == result.clusters.to_dict("records")


def test_a_number_of_ones_own_and_a_least_number_of_cases():
    data = with_cases(quiet(), 9, [3])
    result = foci.scan(data, threshold=1)
    assert (result.alarm, result.threshold, result.settings["threshold"]) == (True, 1.0, 1.0)
    assert not foci.scan(data, threshold=result.score + 0.1).alarm
    cases = result.clusters["observed"][0]
    assert foci.scan(data, min_cases=cases).alarm
    fewer = foci.scan(data, min_cases=cases + 1)
    assert (fewer.alarm, fewer.clusters["alarm"][0]) == (False, False)


@pytest.mark.parametrize("wrong", ["luck", True, float("nan")])
def test_a_wrong_threshold_is_refused(wrong):
    with pytest.raises(foci.InputError, match="threshold must be"):
        foci.scan(quiet(), threshold=wrong)


def test_the_rule_on_the_command_line(cli, tmp_path):
    inputs = write_inputs(with_cases(quiet(), 9, [3]), tmp_path)
    document = json.loads(cli("scan", *inputs, "--threshold=-1", "--min-cases", 3, "--json").out)
    assert (document["threshold"], document["settings"]["min_cases"]) == (-1, 3)
    assert document["calibration"]["basis"] == "fixed"
    assert "alarming cluster" in cli("replay", *inputs, "--each", "cluster").out
    rows = json.loads(cli("replay", *inputs, "--each", "cluster", "--json").out)["clusters"]
    assert rows[-1]["date"] == "2024-03-30"
