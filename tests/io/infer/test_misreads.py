"""Files that could be read without an error, and wrongly."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import foci
from foci.io.quality import feed_warnings

DAYS = [dt.date(2024, 3, 1) + dt.timedelta(n) for n in range(20)]


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def visits(name):
    rows = [(day, "02139", name(at, n)) for at, day in enumerate(DAYS) for n in range(3)]
    return table("date,zip,Visit ID", rows)


def series(header, times):
    return table(f"{header},location,count", [(time, "02139", 2) for time in times])


@pytest.mark.parametrize("name", [lambda at, n: n + 1, lambda at, n: f"2.024{at:02}E+12"])
def test_ids_that_do_not_identify_visits_are_refused(read, refused, name):
    assert "--column visit=" in refused(visits(name))
    assert read(visits(name), columns={"visit": ""}).account.cases_used == 60


def test_placeholders_are_not_ids_and_many_repeats_get_a_warning(read):
    assert read(visits(lambda at, n: "-")).account.cases_used == 60
    assert "40 of the 60 rows repeat" in read(visits(lambda at, n: f"v{at}")).warnings[0]


@pytest.mark.parametrize("order", [list, sorted, reversed])
def test_weeks_over_a_new_year_need_the_year(read, refused, order):
    assert "column 'year'" in refused(series("week", order([*range(23, 53), *range(1, 9)])))
    assert len(read(series("week", order(range(1, 53)))).periods) == 52


def test_a_stream_of_all_syndromes_is_a_total(read):
    rows = [(DAYS[0], "02139", *each) for each in (("cough", 2), ("All syndromes", 2))]
    assert read(table("date,zip,stream,count", rows)).streams == ("cough",)


@pytest.mark.parametrize("covariates", [None, ["age"]])
def test_a_total_beside_its_parts_is_set_aside(read, covariates):
    rows = [(DAYS[0], "02139", *each) for each in (("young", 2), ("old", 3), ("Total", 5))]
    rows += [(DAYS[1], "02139", "Total", 4)]
    data = read(table("date,zip,age,count", rows), covariates=covariates)
    assert (data.values[:, 0, 0].tolist(), data.account.set_aside) == ([5, 4], {"totals": 5})


@pytest.mark.parametrize("header", ["number", "value"])
def test_a_line_lists_numbers_are_not_summed(refused, header):
    assert "--line-list" in refused(visits(lambda at, n: 30 + n).replace("Visit ID", header))


def test_a_column_that_tells_rows_apart_is_the_stream_or_is_named(read):
    rows = [(DAYS[0], "02139", kind, 1) for kind in "ab"]
    for header in ("Syndrome Category", "illness"):
        assert read(table(f"date,zip,{header},count", rows)).streams == ("a", "b")
    assert '--column "stream=kind"' in read(table("date,zip,kind,count", rows)).warnings[0]


def test_first_and_last_extend_and_cut(read, refused):
    text = series("date", DAYS[:3])
    data = read(text, first="2024-02-28", last=DAYS[1])
    assert (data.values[:, 0, 0].tolist(), data.account.cases_read) == ([0, 0, 2, 2], 6)
    weeks = read(text, first="2024-02-26", last="2024-03", period="week")
    assert weeks.values[:, 0, 0].tolist() == [6, 0, 0, 0, 0]
    assert read(text, last="yesterday").periods.end(-1) == dt.date.today() - dt.timedelta(1)
    assert "--first or --last" in refused(text, last="2024-01-01")
    with pytest.raises(foci.InputError, match="--last"):
        read(text).until(DAYS[9])


@pytest.mark.parametrize(
    ("times", "first", "last"),
    [([5, 6], 4, 8), (["2024-W02", "2024-W03"], "2024-01-03", "2024-W05"),
     (["2024-02", "2024-03"], "2024-01", "2024-05-02")],
)  # fmt: skip
def test_first_and_last_in_other_periods(read, times, first, last):
    data = read(series("time", times), first=first, last=last)
    assert data.values[:, 0, 0].tolist() == [0, 2, 2, 0, 0]


def test_first_and_last_with_running_totals_and_case_files(read, write, places):
    text = table("date,zip,count", [(day, "02139", 1 + 2 * n) for n, day in enumerate(DAYS[:4])])
    data = read(text, cumulative=True, first=DAYS[2], last=DAYS[4])
    assert (data.values[:, 0, 0].tolist(), data.account.cases_read) == ([2, 2, 0], 7)
    data = foci.read(write("02139 2 2024/3/1\n", "flu.cas"), places, last=DAYS[2])
    assert data.values[:, 0, 0].tolist() == [2, 0, 0]


def test_a_period_is_named_as_the_data_name_it(read):
    text = series("week", ["2026-W01", "2026-W02", "2026-W03"])
    for start in ("monday", "sunday"):
        assert read(text, week_start=start).periods.index("2026-W02") == 1
    with pytest.raises(foci.InputError, match="more than one day"):
        read(series("date", DAYS)).until("2024-03")


def test_excels_months_are_not_confused_with_days(read, refused):
    periods = read(series("date", ["Dec-18", "Jan-19", "Feb-19"])).periods
    assert (periods.unit, periods.start(1)) == ("month", dt.date(2019, 1, 1))
    assert "no year" in refused(series("date", ["Jan-18", "Jan-19", "Jan-20"]))


def test_weekly_periods_of_pandas_and_a_suppressed_range(places):
    weeks = pd.period_range("2024-01-01", periods=2, freq="W")
    data = foci.read(pd.DataFrame({"date": weeks, "zip": "02139", "count": ["7", "1-4"]}), places)
    assert (data.periods.unit, data.periods.start(0)) == ("week", dt.date(2024, 1, 1))
    np.testing.assert_array_equal(data.values[:, 0, 0], [7, np.nan])


@pytest.mark.parametrize(("earlier", "warned"), [(0, True), (1, False)])
def test_a_place_that_begins_to_report_gets_a_warning(earlier, warned):
    counts = np.full((40, 1, 2), 5.0)
    counts[:37, 0, 1], counts[20, 0, 1] = 0, earlier
    warnings = feed_warnings(foci.from_grid(counts))
    assert any("now has many: r0c1 (15 since 38)" in each for each in warnings) == warned


def test_repeated_flags_add_up(write, places):
    from foci.cli.data import DataOptions
    from foci.settings import read_settings

    path = write(table("date,zip,stream,count", [(DAYS[0], "02139", name, 1) for name in "abcd"]))
    source, settings = DataOptions(path, places, streams=["a", "b,c"]), read_settings(None)
    data = source.read(settings)
    assert (data.streams, data.unselected) == (("a", "b", "c"), ("d",))
    assert source.inputs(settings) == [path, places]
