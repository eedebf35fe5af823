"""Known counts, hidden behind the forms in which a table counts a case more than once."""

import json
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import foci
from foci.io.questions import questions_in
from foci.io.reader import Reader
from tests.io.samples import said

NAMES = ["North Vale", "South-Vale", "Éast Moor", "West Moor", "Old Town", "New Town"]
KEYS = ("concept", "series")  # numbers that a total does not add up
PLACES = pd.DataFrame({"location": NAMES, "x": range(6), "y": 0})


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def simulated(seed, dates=70, step="D", mean=None):
    """Overdispersed counts with a wave and a weekday pattern, and the generator that made them."""
    rng = np.random.default_rng(seed)
    days = pd.date_range("2024-01-07", periods=dates, freq=step)
    level = (mean or pick(rng, [2, 8, 60])) * np.exp(np.sin(np.arange(dates) / 15 + seed) / 2)
    level = level * np.where(days.day_of_week == 5, 0.6, 1)
    means = level[:, None] * rng.gamma(6, 1 / 6, 6) * rng.gamma(20, 1 / 20, (dates, 6))
    index = pd.MultiIndex.from_product([days, NAMES], names=["date", "location"])
    return pd.Series(rng.poisson(means).ravel(), index, name="cases").reset_index(), rng


def running(frame):
    return frame.groupby("location")["cases"].cumsum()


def rolling(frame, window=7):
    return frame.groupby("location")["cases"].transform(lambda s: s.rolling(window, 1).sum())


def settled(frame, places=PLACES, **options):
    """The counts, once each question has had its first answer; and the texts of the questions."""
    asked = []
    for _ in range(5):
        try:
            with closing(Reader()) as reader:
                reading = reader.read(frame, places, **options)
        except foci.InputError as error:
            for question in questions_in(error):
                asked.append(str(question))
                assert question.answers, asked
                assert question.answers[0].flags in str(question)
                options = question.answers[0].added_to(options)
        else:
            again = foci.read(frame, places, **{**options, **reading.pins})
            assert np.array_equal(again.values, reading.data.values, equal_nan=True)
            return reading.data, asked
    raise AssertionError(asked)


def only_running(frame, rng):
    days = frame["date"].unique()
    kept = (rng.random(len(days)) < pick(rng, [0.6, 1])) | np.isin(days, days[[0, 1, -1]])
    return frame.assign(cases=running(frame))[frame["date"].isin(days[kept])]


def running_beside(frame, rng):
    name = pick(rng, ["new_cases", "today", "increase", "Zuwachs"])
    return frame.assign(cases=running(frame), **{name: frame["cases"]})


def rolling_beside(frame, rng):
    return frame.assign(cases=rolling(frame, pick(rng, [7, 14])), confirmed=frame["cases"])


def rates_and_codes(frame, rng):
    others = {"concept": 240532009, "share": frame["cases"] / 7, "so far": running(frame)}
    others["per 100,000"] = (frame["cases"] * 2.7).round()
    return frame.assign(**others).rename(columns={"cases": "reported"})


def measures_in_rows(frame, rng):
    other = pick(rng, [running(frame), rolling(frame), frame["cases"] / 7])
    header = pick(rng, ["measure", "kind"])
    return pd.concat([frame.assign(**{header: "a"}), frame.assign(**{header: "b"}, cases=other)])


def specimens(frame, rng):
    first = rng.binomial(frame["cases"], 0.6)
    done = 3 * frame["cases"] + rng.poisson(5 * frame["cases"].mean(), len(frame))
    names = pick(rng, [("SPEC_PROCESSED", "SPEC_RECEIVED"), ("Analysiert", "Eingang")])
    tests = dict(zip(names, [done, done + rng.poisson(1, len(frame))], strict=True))
    return frame.assign(H1=first, H3=frame["cases"] - first, **tests).drop(columns="cases")


def year_to_date(frame, rng):
    own = frame.assign(start=frame["date"], end=frame["date"], series=0).drop(columns="date")
    return pd.concat([own, own.assign(start=own["start"].min(), series=1, cases=running(frame))])


def posted(frame, rng):
    posting = frame["date"] + pd.to_timedelta(6 - frame["date"].dt.day_of_week, "D")
    return frame.rename(columns={"date": "seen"}).assign(posted=posting)


FORMS = [
    only_running, running_beside, rolling_beside, rates_and_codes, measures_in_rows, specimens,
    year_to_date, posted,
]  # fmt: skip


@pytest.mark.parametrize("seed", range(64))
def test_each_reading_is_right_or_its_first_answers_are(seed):
    frame, rng = simulated(seed)
    hidden = FORMS[seed % len(FORMS)](frame, rng)
    if rng.random() < 0.3:
        numbers = [name for name in hidden.select_dtypes("number") if name not in KEYS]
        rest = [name for name in hidden if name not in (*numbers, "location")]
        whole = hidden.groupby(rest, as_index=False)[numbers].sum()
        hidden = pd.concat([hidden, whole.assign(location="Total")])
    if rng.random() < 0.4:
        hidden["location"] = hidden["location"].str.replace(" ", "_").str.replace("É", "E")
    hidden = hidden[rng.permutation(hidden.columns)].sample(frac=1, random_state=rng)
    data, asked = settled(hidden)
    found = dict(zip(data.locations.ids, np.nansum(data.values, axis=(0, 2)), strict=True))
    assert found == frame.groupby("location")["cases"].sum().to_dict(), asked
    assert str(data.periods.start(0)) == "2024-01-07"


@pytest.mark.parametrize("seed", range(30))
def test_new_cases_raise_no_doubt(seed):
    frame, rng = simulated(
        seed, [12, 40, 200][seed % 3], "DW"[seed % 2], [0.3, 5, 500, 9][seed % 4]
    )
    other = rng.poisson(frame["cases"].mean(), len(frame))
    for table in (frame, frame.rename(columns={"cases": "flu"}).assign(rsv=other)):
        assert foci.read(table, PLACES).warnings == ()


def test_steady_growth_is_read_as_it_stands():
    frame, rng = simulated(0, 9, "W")
    frame["cases"] = rng.poisson(100 * 1.8 ** (np.arange(len(frame)) // 6))
    data = foci.read(frame, PLACES)
    assert (data.values.sum(), said(data, "--cumulative")) == (frame["cases"].sum(), True)


@pytest.mark.parametrize("window", [3, 7, 14, 28])
def test_rolling_sums_alone_stop_the_run_unless_they_are_confirmed(window):
    frame, _ = simulated(window, 120)
    frame["cases"] = rolling(frame, window)
    with pytest.raises(foci.InputError, match="sums over several dates"):
        foci.read(frame, PLACES)
    data = foci.read(frame, PLACES, new_cases=True)
    assert (data.values.sum(), data.warnings) == (frame["cases"].sum(), ())
    assert said(foci.read(frame, PLACES, pinned={"period": "day"}), "sums over several dates")


def test_totals_that_start_again_each_year_are_found_and_saved():
    frame, _ = simulated(1, 120, "W", 10)
    totals = frame.groupby(["location", frame["date"].dt.isocalendar().year])["cases"].cumsum()
    with closing(Reader()) as reader:
        reading = reader.read(frame.assign(cases=totals), PLACES)
    again = foci.read(frame.assign(cases=totals), PLACES, **reading.pins)
    assert said(reading.data, "were taken as running totals")
    assert not said(again, "were taken as running totals")
    assert reading.data.values.sum() == again.values.sum() == frame["cases"].sum()


def test_an_areas_count_that_is_copied_to_its_parts():
    frame, _ = simulated(2, mean=20)
    areas = frame[frame["location"].isin(NAMES[:2])]
    parts = [dict(zip(NAMES[:2], NAMES[at : at + 2], strict=True)) for at in (0, 2, 4)]
    data, asked = settled(pd.concat(areas.replace({"location": each}) for each in parts))
    assert (data.values.sum(), "copied" in asked[0]) == (areas["cases"].sum(), True)


def test_a_questions_flags_do_what_its_options_do(cli, write):
    frame, rng = simulated(3)
    path, places = write(year_to_date(frame, rng).to_csv(index=False)), write(PLACES.to_csv(), "p")
    flags = ["check", path, "--locations", places, "--json", "--column", "date=start"]
    assert '--where "series!=1"' in " ".join(cli(*flags).err.split())
    account = json.loads(cli(*flags, "--where", "series!=1").out)["input"]
    assert account["cases_used"] == frame["cases"].sum()


def test_counts_that_start_below_the_first_rows_make_no_line_list():
    frame, _ = simulated(4)
    frame["cases"] = frame["cases"].where(frame.index > 250)
    data = foci.read(frame.rename(columns={"cases": "AH3"}), PLACES)
    assert np.nansum(data.values) == frame["cases"].sum()


def test_among_many_columns_the_first_answer_is_the_new_cases():
    frame, rng = simulated(5, mean=40)
    young = rng.binomial(frame["cases"], 0.3)
    others = {"cases_child": young, "cases_active": rolling(frame, 10), "reporting": 14}
    data, _ = settled(frame.rename(columns={"cases": "cases_new"}).assign(**others))
    assert data.values.sum() == frame["cases"].sum()


@pytest.mark.parametrize("others", [{"DiseaseNo": 17}, {"icd": 101, "age": "all"}])
def test_a_code_beside_the_counts_is_never_the_first_answer(others):
    frame, _ = simulated(6)
    data, asked = settled(frame.assign(**others).rename(columns={"cases": "notified"}))
    assert (data.values.sum(), len(asked)) == (frame["cases"].sum(), 1)
