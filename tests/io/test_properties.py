"""Seeded mixes of forms against the array that they were written from."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest

import foci
from foci.io.apply import sums
from foci.io.reader import Reader

IDS, STREAMS = ["02139", "02140", "02141"], ["fièvre", "toux"]
DAYS = pd.date_range("2024-02-26", periods=5)
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y", "%B %d, %Y", "%m/%d/%Y", "%d.%m.%Y %H:%M"]
NAMES = {
    "date": ["date", "Visit Date", "timeResolution"],
    "location": ["location", "ZipCode", " FIPS ", "GEOID"],
    "stream": ["stream", "SYNDROME"],
    "count": ["count", "Cases", "n"],
}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def tidy(values, rng):
    form = pick(rng, DATES)
    spell = pick(rng, [str, lambda key: key[1:], lambda key: f"{key[1:]}.0", "{}-4307".format])
    index = pd.MultiIndex.from_product(
        [DAYS.strftime(form), map(spell, IDS), STREAMS], names=["date", "location", "stream"]
    )
    return pd.Series(values.ravel(), index, name="count")


def written(frame, rng):
    """The frame as the bytes of a file in some dialect."""
    delimiter = pick(rng, ",;\t")
    number = pick(rng, ["{}".format, "{:,}".format, "{:.1f}".format, lambda n: f"{n},0"])
    rows = [
        [cell if isinstance(cell, str) else number(cell) for cell in row]
        for row in frame.sample(frac=1, random_state=rng).itertuples(index=False)
    ]
    rows.insert(0, [pick(rng, NAMES.get(name, [name])) for name in frame])
    if rng.random() < 0.3:
        rows = [[at or "", *row] for at, row in enumerate(rows)]
    for _ in range(rng.integers(3)):
        rows.insert(rng.integers(len(rows) + 1), [""] * rng.integers(3))
    text = io.StringIO()
    ending, quoting = pick(rng, ["\n", "\r\n"]), pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows(pick(rng, [[], [["Visits by day, 2024"]]]) + rows)
    raw = text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(raw) if rng.random() < 0.3 else raw


@pytest.mark.parametrize("seed", range(80))
def test_any_mix_of_forms_reads_as_the_clean_table(read, monkeypatch, seed):
    monkeypatch.setattr(sums, "_CHUNK", 7)
    rng = np.random.default_rng(seed)
    layout = pick(rng, ["tidy", "split", "visits", "date", "location", "stream"])
    values = rng.poisson(2, (5, 3, 2)) * (1 if layout == "visits" else pick(rng, [1, 401]))
    values[[0, -1], 0] += 1
    cumulative = layout not in ("visits", "split") and rng.random() < 0.3
    cells = tidy(values.cumsum(axis=0) if cumulative else values, rng)
    if layout in NAMES:
        frame = cells.unstack(layout).reset_index()
    elif layout == "visits":
        frame = cells.index.repeat(cells).to_frame(index=False).assign(Age="40")
    else:
        parts = [cells] if layout == "tidy" else [cells // 2, cells - cells // 2]
        frame = pd.concat(parts).reset_index().query("count > 0")
    data = read(written(frame[rng.permutation(frame.columns)], rng), cumulative=bool(cumulative))
    assert np.array_equal(data.values, values)
    assert (list(data.streams), str(data.periods.start(0))) == (STREAMS, "2024-02-26")
    assert (data.account.cases_used, data.account.set_aside) == (values.sum(), {})


@pytest.mark.parametrize("seed", range(30))
def test_cases_read_are_those_used_and_those_set_aside(read, monkeypatch, seed):
    monkeypatch.setattr(sums, "_CHUNK", 64)
    rng = np.random.default_rng(seed)
    days = list(pd.date_range("2024-03-01", periods=25).strftime("%Y-%m-%d"))
    frame = pd.DataFrame(
        {
            "date": rng.choice([*days, "", "1900-01-01", "Total"], 300),
            "location": rng.choice([*IDS * 3, "2139", "", "99999", "Total"], 300),
            "stream": rng.choice([*STREAMS * 4, "", "All"], 300),
            "count": rng.choice([*"0123456789", "-3", "", "<5"], 300),
        }
    )
    data = read(frame.to_csv(index=False), period=pick(rng, [None, "week"]))
    counts = pd.to_numeric(frame["count"], errors="coerce")
    assert data.account.cases_read == counts.sum()
    assert data.account.cases_used == np.nansum(data.values)
    totals = (frame[["date", "location"]] == "Total").any(axis=1) | (frame["stream"] == "All")
    assert data.account.set_aside["totals"] == counts[totals].sum()


WEEKS = ["{0}SunW{1}", "W{1} {0}", "{0}-W{1:02}"]


def published(values, rng):
    """A frame of the values with some of what agencies add, and the options that it needs."""
    index = pd.MultiIndex.from_product(
        [range(len(values)), IDS, STREAMS], names=["date", "location", "stream"]
    )
    frame, options = pd.Series(values.ravel(), index, name="count").reset_index(), {}
    if rng.random() < 0.5:
        whole = frame.groupby(["date", "stream"], as_index=False)["count"].sum()
        frame = pd.concat([frame, whole.assign(location=pick(rng, ["Statewide", "Middlesex"]))])
    if rng.random() < 0.5:
        young = rng.binomial(frame["count"], 0.4)
        parts = {"0": frame["count"], "a": young, "b": frame["count"] - young}
        frame = pd.concat(frame.assign(age=age, count=part) for age, part in parts.items())
    if rng.random() < 0.4:
        frame = pd.concat([frame.assign(kind="new"), frame.assign(kind="old", count=7)])
        options["where"] = {"kind": "new"}
    if rng.random() < 0.4:
        frame["location"] = frame["location"].replace("02141", "09999")
        options["aliases"] = {"09999": "02141"}
    if rng.random() < 0.4:
        frame["count"] = (
            frame["count"].astype(object).where(frame["count"] > 0, pick(rng, ["", "-"]))
        )
        options["blank"] = "zero"
    week = pick(rng, [*WEEKS, None, None])
    days = pd.date_range("2024-02-20", periods=len(values)).strftime(pick(rng, DATES))
    frame["date"] = [week.format(2024, at + 1) if week else days[at] for at in frame["date"]]
    unusual = {"date": "Zeitraum", "location": "Gebiet", "stream": "Disease Name"}
    return frame.rename(
        columns={old: new for old, new in unusual.items() if rng.random() < 0.5}
    ), options


@pytest.mark.parametrize("seed", range(40))
def test_what_agencies_add_changes_nothing_and_a_saved_reading_repeats(write, places, seed):
    rng = np.random.default_rng(seed)
    values = rng.poisson(pick(rng, [3, 900]), (16, 3, 2))
    frame, options = published(values, rng)
    where = write(places.read_text() + "Middlesex,42.4,-71.3\n", "wider.csv")
    path = write(written(frame[rng.permutation(frame.columns)], rng))
    reading = Reader().read(path, where, **options)
    for data in (reading.data, foci.read(path, where, **{**options, **reading.pins})):
        assert np.array_equal(data.values[:, :3], values)
        assert (data.account.cases_used, data.streams) == (values.sum(), tuple(STREAMS))
        assert data.account.cases_read == pd.to_numeric(frame["count"], errors="coerce").sum()
        assert data.periods.start(0) == reading.data.periods.start(0)
