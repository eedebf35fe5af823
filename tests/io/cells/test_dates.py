import datetime as dt

import pandas as pd
import pytest

import foci


def table(dates, header="date"):
    return f"{header},location,count\n" + "".join(f'"{date}",02139,1\n' for date in dates)


def days(first, count, step=1):
    return [str(day.date()) for day in pd.date_range(first, periods=count, freq=f"{step}D")]


def span(data):
    return data.periods.unit, str(data.periods.start(0)), str(data.periods.end(-1))


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-03-01", "2024-03-13"),
        ("2024/3/1", "2024/3/13"),
        ("20240301", "20240313"),
        ("1-Mar-2024", "13-Mar-24"),
        ("01MAR2024", "13MAR2024:08:15:00"),
        ("March 1, 2024", "Wednesday, March 13th, 2024"),
        ("2024-03-01 23:59:59", "2024-03-13T00:10:00.5-05:00"),
        ("2024-03-01T23:00:00Z", "2024-03-13 09:00:00 UTC"),
        ("45352", "45364.75"),
        ("3/1/2024", "3/13/2024 1:05 PM"),
        ("3/1/24", "3/13/24"),
        ("01.03.2024", "13.03.2024"),
    ],
)
def test_spellings(read, dates):
    data = read(table(dates))
    assert span(data) == ("day", "2024-03-01", "2024-03-13")
    assert data.values[[0, -1], 0, 0].tolist() == [1, 1]


def test_day_and_month_that_no_row_settles(read, refused):
    text = table(["3/1/2024", "3/2/2024"])
    for words in ("row 2", "1 March 2024", "3 January 2024", "--date-order"):
        assert words in refused(text)
    assert span(read(text, date_order="mdy")) == ("day", "2024-03-01", "2024-03-02")
    assert span(read(text, date_order="dmy")) == ("month", "2024-01-01", "2024-02-29")
    assert "has the month first (row 3" in refused(table(["13/1/2024", "1/14/2024"]))


@pytest.mark.parametrize(
    ("text", "options", "wanted"),
    [
        (table(days("2024-09-01", 3, 7)), {}, ("week", "2024-09-01", "2024-09-21")),
        (table(days("2024-09-07", 3, 7), "Week Ending"), {}, ("week", "2024-09-01", "2024-09-21")),
        (
            table(days("2024-09-07", 3, 7)),
            {"week_start": "Sunday"},
            ("week", "2024-09-01", "2024-09-21"),
        ),
        (table(days("2024-09-01", 3, 7)), {"period": "day"}, ("day", "2024-09-01", "2024-09-15")),
        (table(days("2024-09-01", 4, 14)), {}, ("period", "2024-09-01", "2024-10-26")),
        (table(["2020-W53", "2021-W01"]), {}, ("week", "2020-12-28", "2021-01-10")),
        (table(["2020-W53", "2021W1"], "MMWR week"), {}, ("week", "2020-12-27", "2021-01-09")),
        (
            "MMWR Year,MMWR Week,zip,n\n2025,53,02139,1\n2026,1,02139,1\n",
            {},
            ("week", "2025-12-28", "2026-01-10"),
        ),
        (table(["2024-09", "2024-10"]), {}, ("month", "2024-09-01", "2024-10-31")),
        (table(["202409", "202410"]), {"period": "week"}, ("week", "2024-02-26", "2024-03-10")),
        (table(["2024-01-31", "2024-02-29"]), {}, ("month", "2024-01-01", "2024-02-29")),
        (table(["Jan 2024", "March 2024"]), {}, ("month", "2024-01-01", "2024-03-31")),
        ("year,month,zip,n\n2024,2,02139,1\n", {}, ("month", "2024-02-01", "2024-02-29")),
        ("year,month,day,zip,n\n2024,2,3,02139,1\n", {}, ("day", "2024-02-03", "2024-02-03")),
        (table(["2022-01-01", "2023-01-01"]), {}, ("year", "2022-01-01", "2023-12-31")),
        (table([1986, 1988], "time"), {}, ("period", "1986", "1988")),
        (table([3, 1], "time"), {}, ("period", "1", "3")),
        (table([1986, 1988], "year"), {"period": "year"}, ("year", "1986-01-01", "1988-12-31")),
    ],
)
def test_periods(read, text, options, wanted):
    data = read(text, **options)
    assert span(data) == wanted
    assert data.values[0].sum() == data.values[-1].sum() == 1


def test_a_week_is_never_guessed(refused):
    assert "--period week" in refused(table(["2024-09", "2024-37"]))
    assert "--period week" in refused(table(["2024-09", "2024-10"], "week"))
    assert "'2021-W53' is not a date" in refused(table(["2021-W52", "2021-W53"]))


def test_one_weekly_date_on_another_weekday(read, refused):
    text = table([*days("2024-09-02", 8, 7), "2024-10-29"])
    assert "row 10, column 'date': '2024-10-29' is not a Monday" in refused(text)
    assert read(text, period="week").values[:, 0, 0].tolist() == [1] * 9


def test_days_by_week(read):
    text = table(days("2024-09-15", 18)) + "2024-09-28,02140,10\n2024-09-29,02140,100\n"
    monday, sunday = read(text, period="week"), read(text, period="week", week_start="sunday")
    assert span(monday) == ("week", "2024-09-16", "2024-09-29")
    assert monday.values[:, :2, 0].tolist() == [[7, 0], [7, 110]]
    assert monday.account.set_aside == {"part week": 4}
    assert span(sunday) == ("week", "2024-09-15", "2024-09-28")
    assert sunday.values[:, :2, 0].tolist() == [[7, 0], [7, 10]]
    assert sunday.warnings == (
        "2024-09-29 to 2024-10-02 is only part of a week, and was set aside (104 cases).",
    )
    assert sunday.source["Period"] == "week, Sunday to Saturday, summed from days"


def test_periods_that_cannot_be_made(refused):
    assert "no whole month" in refused(table(days("2024-09-15", 18)), period="month")
    assert "cannot be made into months" in refused(table(days("2024-09-01", 9, 7)), period="month")
    assert "cannot be grouped" in refused(table([1, 2], "time"), period="week")


@pytest.mark.parametrize("stray", ["1900-01-01", "2204-03-01"])
def test_a_stray_date_is_named_and_set_aside(read, stray):
    data = read(table([*days("2024-03-01", 5), stray]))
    assert span(data) == ("day", "2024-03-01", "2024-03-05")
    assert data.account.set_aside == {"stray date": 1}
    assert f"{stray}. See counts.csv, row 7" in data.warnings[0]


def test_a_nearer_date_is_stray_only_beside_busy_data(read):
    busy = days("2024-03-01", 30) * 6
    assert read(table([*busy, "2024-08-01"])).periods.end(-1) == dt.date(2024, 3, 30)
    assert read(table([*busy, *["2024-08-01"] * 6])).periods.end(-1) == dt.date(2024, 8, 1)
    assert len(read(table(["2024-01-01", "2024-03-01", "2024-03-02"])).periods) == 62


def test_two_dates_a_century_apart_build_no_array(refused):
    assert "from 1900-01-01 to 2024-03-02" in refused(table(["1900-01-01", "2024-03-02"]))


def weeks(header, pairs):
    return f"{header},zip,n\n" + "".join(f"{year},{week},02139,1\n" for year, week in pairs)


@pytest.mark.parametrize(
    ("pairs", "first", "words"),
    [
        ([(2014, 52), (2014, 53), (2015, 1)], "2014-12-21", "taken as MMWR"),
        ([(2015, 51), (2015, 52), (2016, 1)], "2015-12-20", "taken as MMWR"),
        ([(2015, 52), (2015, 53), (2016, 1)], "2015-12-21", None),
        ([(2024, 1), (2024, 2)], "2024-01-01", "Nothing in counts.csv settles"),
    ],
)
def test_the_calendar_that_the_rows_fit(read, pairs, first, words):
    data = read(weeks("YEAR,WEEK", pairs), "zip,x,y\n02139,0,0\n")
    assert (span(data)[1], data.values.min()) == (first, 1)
    assert [words in warning for warning in data.warnings] == [True] * bool(words)


def test_weeks_that_fit_neither_calendar(refused):
    assert "fit neither" in refused(weeks("year,week", [(2009, 53), (2014, 53)]))


@pytest.mark.parametrize(
    ("pairs", "wanted"),
    [
        (
            [(2021, 51), (2021, 52), *((2022, n) for n in range(1, 13)), (2022, 52)],
            ("2021-12-20", "2022-03-27"),
        ),
        ([(2024, 1), *((2024, n) for n in range(40, 53)), (2025, 1)], ("2024-09-30", "2025-01-05")),
    ],
)
def test_a_week_under_the_calendars_year_is_stray(read, pairs, wanted):
    data = read(weeks("year,week", pairs))
    assert (span(data)[1:], data.account.set_aside) == (wanted, {"stray date": 1})


@pytest.mark.parametrize(
    ("form", "first"),
    [
        ("2024SunW{}", "2023-12-31"),
        ("W{} 2024", "2024-01-01"),
        ("KW {}/2024", "2024-01-01"),
        ("2024-S0{}", "2024-01-01"),
    ],
)
def test_other_spellings_of_weeks(read, form, first):
    assert span(read(table([form.format(n) for n in (1, 2)], "Period")))[:2] == ("week", first)


@pytest.mark.parametrize(
    "dates", [("1 mars 2024", "2 de marzo de 2024"), ("1. März 2024", "2024年3月2日")]
)
def test_dates_in_other_languages(read, dates):
    assert span(read(table(dates))) == ("day", "2024-03-01", "2024-03-02")


def test_two_digit_years_that_come_first(read, refused):
    year = dt.date.today().year - 1
    spring = [day[2:] for day in days(f"{year}-04-02", 90)]
    assert span(read(table(spring), date_order="ymd"))[1] == f"{year}-04-02"
    if year < 2029:  # until then, the year 2031 of the other order is still to come
        assert span(read(table(spring)))[1] == f"{year}-04-02"
    assert "--date-order ymd" in refused(table(spring[:9]))
    assert span(read(table([f"{day:02}-04-25" for day in range(1, 20)])))[1] == "2025-04-01"


def test_dates_that_a_spreadsheet_half_swapped(read, refused):
    true = pd.date_range("2025-01-11", periods=60)
    text = table(
        [f"{day:%d/%m/%Y}" if day.day > 12 else f"{day:%Y-%d-%m} 00:00:00" for day in true]
    )
    assert "swapped back, add --date-order dmy" in refused(text)
    assert span(read(text, date_order="dmy")) == ("day", "2025-01-11", "2025-03-11")
    mixed = table([f"{day:%d/%m/%Y}" if day.day > 12 else f"{day:%Y-%m-%d}" for day in true])
    assert span(read(mixed)) == ("day", "2025-01-11", "2025-03-11")


def test_local_midnights_in_utc(read, refused):
    moments = pd.date_range("2025-03-29", periods=4, tz="Europe/Berlin").tz_convert("UTC")
    text = table([f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in moments])
    assert "--time-zone" in read(text).warnings[0]
    assert span(read(text, time_zone="Europe/Berlin")) == ("day", "2025-03-29", "2025-04-01")
    assert "Unknown time zone" in refused(text, time_zone="Berlin")


def test_one_impossible_date_in_a_line_list(read, refused):
    dates = [*days("2025-06-01", 9), "2025-06-31"]
    data = read("date,zip\n" + "".join(f"{date},02139\n" for date in dates))
    assert data.account.set_aside == {"impossible date": 1}
    assert "row 11, column 'date' (2025-06-31)" in data.warnings[0]
    assert "'2025-06-31' is not a date" in refused(table(dates))


def test_a_lone_row_after_a_silence_is_stray(read):
    busy = days("2025-04-02", 60) * 8
    assert read(table([*busy, "2025-06-09"])).account.set_aside == {"stray date": 1}
    assert not read(table([*busy, *["2025-06-09"] * 8])).account.set_aside
    assert not read(table([*days("2025-04-02", 60), "2025-06-09"])).account.set_aside


def test_the_limit_on_periods_applies_to_what_is_kept(read):
    data = read(
        table([*(f"{year}-01-01" for year in range(1960, 2024)), *days("2024-01-01", 30)]),
        first="2024-01-01",
    )
    assert (len(data.periods), data.account.set_aside) == (
        30,
        {"outside the first and last dates": 64},
    )


@pytest.mark.parametrize("period", [None, "week"])
def test_a_weekly_case_file_reads_as_its_table_does(read, write, places, period):
    dates = days("2024-01-03", 6, 7)
    cases = foci.read(
        write("".join(f"02139 1 {date}\n" for date in dates), "a.cas"), places, period=period
    )
    assert (span(cases), cases.values.sum()) == (span(read(table(dates))), 6)


@pytest.mark.parametrize(
    ("header", "cells", "first"),
    [
        ("year,week", "W10", "2023-03-06"),
        ("Current MMWR Year,MMWR WEEK", "10", "2023-03-05"),
        ("Year of notification,Week of notification", "10", "2023-03-06"),
        ("Jahr,Monat", "März", "2023-03-01"),
    ],
)
def test_a_year_beside_a_week_is_never_passed_over(read, header, cells, first):
    data = read(weeks(header, [(2023, cells), (2024, cells)]))
    assert (span(data)[1], data.values.max()) == (first, 1)


def test_one_date_in_each_month_with_a_short_year(read):
    dates = [f"15/{month:02}/{year}" for year in range(20, 25) for month in range(1, 13)]
    assert span(read(table(dates))) == ("month", "2020-01-01", "2024-12-31")


def calendar_weeks(first, count):
    """Each day with the calendar's year and the number of its ISO week."""
    return [(day.year, day.isocalendar().week) for day in pd.date_range(first, periods=count)]


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize("first", ["2015-10-05", "2019-10-07", "2021-10-04", "2024-10-07"])
def test_the_calendars_year_beside_iso_weeks(read, first, order):
    pairs = list(order(calendar_weeks(first, 7 * 130)))
    data = read("year,week,zip\n" + "".join(f"{year},{week},02139\n" for year, week in pairs))
    assert (span(data)[1], data.values[:, 0, 0].tolist()) == (first, [7] * 130)
    assert any("calendar's year beside the week" in each for each in data.warnings)


@pytest.mark.parametrize("revised", [False, True])
def test_week_53_in_two_years_of_a_sorted_table_is_one_week(read, revised):
    sizes = pd.Series(calendar_weeks("2020-11-02", 7 * 60)).value_counts().sort_index()
    text = "year,week,zip,n\n" + "".join(f"{y},{w},02139,{n}\n" for (y, w), n in sizes.items())
    data = read(text, revised=revised)
    assert (span(data)[1], data.values[:, 0, 0].tolist()) == ("2020-11-02", [7] * 60)
    assert not any("same date" in each for each in data.warnings)


@pytest.mark.parametrize("by", [["zip", "year", "week"], ["year", "week"], ["week", "year"]])
@pytest.mark.parametrize("share", [0.05, 0.3, 1])
def test_weeks_under_their_own_year_are_never_moved(places, by, share):
    mondays = pd.date_range("2019-12-30", periods=313, freq="7D")
    rows = [(*day.isocalendar()[:2], place) for day in mondays for place in ("02139", "02140")]
    frame = pd.DataFrame(rows, columns=["year", "week", "zip"]).assign(n=1)
    for seed in range(5):
        kept = frame.sample(frac=share, random_state=seed).sort_values(by)
        data = foci.read(kept, places, week_start="monday")
        listed = data.to_frame().query("count > 0")["date"]
        assert sorted(listed) == sorted(mondays[kept.index // 2])


@pytest.mark.parametrize(
    ("title", "header"),
    [("", "W/E"), ("", "fecha_fin_semana"), ("", "Woche bis"), ("Cases by week ending\n", "date")],
)
def test_other_ways_to_say_that_a_date_ends_its_week(read, title, header):
    data = read(title + table(days("2024-09-08", 3, 7), header))
    assert span(data) == ("week", "2024-09-02", "2024-09-22")


@pytest.mark.parametrize(
    ("header", "first", "start"),
    [("Date_reported", "2024-09-08", "monday"), ("date", "2024-09-07", "sunday")],
)
def test_a_date_that_may_end_its_week_gets_a_warning(read, header, first, start):
    text = table(days(first, 3, 7), header)
    assert f"If it is the last day, add --week-start {start}." in read(text).warnings[0]
    told = read(text, week_start=start)
    assert str(told.periods.end(0)) == first
    for data in (told, read(table(days(first, 3, 7), "week_start"))):
        assert not any("last day" in each for each in data.warnings)


def test_a_sunday_beside_the_number_of_its_week_gets_a_warning(read):
    rows = "".join(f"{36 + n},{day},02139,1\n" for n, day in enumerate(days("2024-09-08", 3, 7)))
    assert any("--week-start monday" in each for each in read(f"week,date,zip,n\n{rows}").warnings)


@pytest.mark.parametrize("header", ["week_start,week_end", "Start Date,End Date"])
def test_the_first_and_last_days_of_periods_are_no_question(read, refused, header):
    def text(step):
        pairs = zip(days("2024-09-02", 4, step), days("2024-09-08", 4, step), strict=True)
        return f"{header},zip,n\n" + "".join(f"{first},{last},02139,1\n" for first, last in pairs)

    assert span(read(text(7))) == ("week", "2024-09-02", "2024-09-29")
    assert "the date column could be" in refused(text(1))


def test_parts_of_a_date_are_named_in_any_order(read):
    data = read(
        weeks("viikko,vuosi", [(9, 2024), (10, 2024)]), columns={"date": ["viikko", "vuosi"]}
    )
    assert span(data) == ("week", "2024-02-26", "2024-03-10")


def test_a_time_zone_moves_every_time_with_an_offset_or_refuses_it(read, refused):
    text = table(["2024/02/29 23:00:00+00", "2024/03/01 23:00:00+00"])
    assert span(read(text, time_zone="Europe/Berlin")) == ("day", "2024-03-01", "2024-03-02")
    american = table(["02/29/2024 11:00:00 PM +0000"])
    assert "cannot be moved" in refused(american, time_zone="Europe/Berlin")


def test_dates_in_other_codes_and_eras_are_named(read, refused):
    assert "R, SAS and Stata" in read(table([19783, 19784])).warnings[0]
    assert "Buddhist" in read(table(["2567-03-01", "2567-03-02"])).warnings[0]
    for dates in ([1709251200, 1709337600], [1130331, 1130401]):
        assert "may be a date in a code" in refused(table(dates))
    assert span(read(table([1130331, 1130332], "time"))) == ("period", "1130331", "1130332")


@pytest.mark.parametrize("names", ["W1,W2,W3,W4", "Jan,Feb,Mar,Apr"])
def test_weeks_or_months_beside_a_column_of_years_are_not_streams(refused, names):
    text = f"zip,year,{names}\n02139,2023,1,2,3,4\n02139,2024,1,2,3,4\n"
    assert "weeks or months in the headers" in refused(text)
