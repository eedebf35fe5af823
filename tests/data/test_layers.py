from dataclasses import replace

import numpy as np
import pytest

import foci
from foci.data.periods import calendar_of
from foci.data.reports import Reports, Sources
from tests.builders import counts_of

SHAPE = (12, 4, 2)
FIRST = np.datetime64("2024-01-01")


def rows(seed, count=400):
    rng = np.random.default_rng(seed)
    period, location, stream = (rng.integers(size, size=count) for size in SHAPE)
    cases = rng.integers(0, 4, count)
    return {
        "period": period,
        "location": location,
        "stream": stream,
        "day": FIRST + period + rng.integers(0, 5, count),
        "cases": cases,
        "denominator": cases + rng.integers(0, 9, count),
    }


def counts_from(table, keep=slice(None)):
    table = {name: column[keep] for name, column in table.items()}
    values, denominator = np.zeros((2, *SHAPE))
    cells = table["period"], table["location"], table["stream"]
    np.add.at(values, cells, table["cases"])
    np.add.at(denominator, cells, table["denominator"])
    named = {name: column for name, column in table.items() if name != "denominator"}
    sources = Sources(names=("a", "b"), source=table["location"] % 2, **named)
    return counts_of(values, denominator=denominator, reports=Reports(**table), sources=sources)


def contents(data):
    return [b"".join(data.contents(period)) for period in range(len(data.periods))]


@pytest.mark.parametrize("period", [0, 5, 11])
def test_until_gives_the_rows_reported_by_then(period):
    table = rows(period)
    data = counts_from(table).until(FIRST + 11)
    then = counts_from(table, table["day"] <= FIRST + period).span(0, period + 1)
    cut = data.until(FIRST + period)
    assert contents(cut) == contents(then)
    assert cut.sources.cases.sum() == then.values.sum()
    for layer in ("values", "denominator"):
        np.testing.assert_array_equal(data.as_known(period, 3, layer), getattr(then, layer)[-3:])


def test_reports_after_the_last_period_give_every_period_the_same_wait():
    data = counts_from(rows(0)).until(FIRST + 11)
    waiting = data.span(0, 10)
    np.testing.assert_array_equal(waiting.as_known(9, 2), data.values[8:10])
    np.testing.assert_array_equal(waiting.as_known(5, 2), data.until(FIRST + 7).values[4:6])


def test_every_cut_keeps_the_entries_with_their_cells():
    data = counts_from(rows(1))
    places = foci.Locations(data.locations.ids[1::2], data.locations.coordinates[1::2])
    cut = data.span(2, 9).select("s1").within(places)
    np.testing.assert_array_equal(cut.values, data.values[2:9, 1::2, 1:])
    for entries in (cut.reports, cut.sources):
        summed = np.zeros(cut.values.shape)
        np.add.at(summed, entries.cells, entries.cases)
        np.testing.assert_array_equal(summed, cut.values)
    assert data.within(places).account.set_aside == {
        "location not selected": data.values[:, ::2].sum()
    }


def test_layers_that_contradict_each_other_are_refused():
    table = rows(2)
    data = counts_from(table)
    with pytest.raises(foci.InputError, match=r"L0000 on 2024-01-01 is above its denominator"):
        replace(data, values=data.denominator + 1)
    with pytest.raises(foci.InputError, match="reported before it happened"):
        counts_from({**table, "day": table["day"] - 1})
    with pytest.raises(foci.InputError, match="wrong range"):
        replace(data, ranges=np.ones((2, *SHAPE)))


@pytest.mark.parametrize(
    "layers", ["denominator", "ranges", "reports", "denominator ranges reports expected"]
)
def test_the_layers_read_back_from_a_file(layers, tmp_path):
    data = counts_from(rows(3, 900)).until(FIRST + 11)
    hidden = (data.values == 3) & ("ranges" in layers)
    everything = {
        "denominator": data.denominator,
        "ranges": np.where(hidden, np.reshape([1, 4], (2, 1, 1, 1)), np.nan),
        "reports": data.reports
        if "denominator" in layers
        else replace(data.reports, denominator=None),
        "expected": data.denominator / 3,
    }
    kept = {name: everything[name] for name in layers.split()}
    data = counts_of(np.where(hidden, np.nan, data.values), **kept)
    data.to_frame().to_csv(tmp_path / "counts.csv", index=False)
    columns = {"report": "report_date"} if data.reports else None
    denominator = "denominator" if "denominator" in kept else None
    again = foci.read(
        tmp_path / "counts.csv", data.locations, columns=columns, denominator=denominator
    )
    for name in ["values", *kept.keys() - {"reports"}]:
        np.testing.assert_allclose(getattr(again, name), getattr(data, name))
    np.testing.assert_array_equal(again.as_known(6, 4), data.as_known(6, 4))


def test_the_rebound_of_a_friday_lasts_until_monday():
    holidays = np.array(["2024-03-29", "2024-04-03", "2024-04-04"], "datetime64[D]")
    days = calendar_of(foci.Periods.regular("day", "2024-03-28", 13), holidays)
    assert days.holiday.tolist() == [0, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0]
    assert days.rebound.tolist() == [0, 0, 1, 1, 1, 0, 0, 0, 1, 0, 0, 0, 0]
    weeks = calendar_of(foci.Periods.regular("week", "2024-04-01", 3), holidays)
    assert (weeks.holiday.tolist(), weeks.rebound.tolist()) == ([2, 0, 0], [1, 2, 0])
    assert weeks.season[0] == pytest.approx(94.5 / 366, abs=0.005)
