"""Denominators, report dates, revisions, sources, ranges, holidays and neighbours."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import foci
from foci.io.reader import Reader
from tests.io.samples import DAYS, IDS, csv, said

TESTS = [(day, "02139", 2 + at % 3, 40 + at) for at, day in enumerate(DAYS[:6])]


def test_a_column_is_the_denominator_on_request(read):
    data = read(csv("date,zip,count,Seen", TESTS), denominator="seen", period="day")
    assert data.denominator[:, 0, 0].tolist() == [40, 41, 42, 43, 44, 45]
    assert (data.streams, said(data, "Seen")) == (("count",), False)
    assert read(csv("date,zip,count,Seen", TESTS)).denominator is None


def test_one_column_is_the_denominator_of_every_stream(read):
    wide = read(csv("date,zip,gi,flu,seen", [(DAYS[0], "02139", 1, 2, 9)]), denominator="seen")
    assert wide.denominator[0, 0].tolist() == [9, 9]
    rows = [(DAYS[0], "02139", "gi", 1, 9), (DAYS[0], "02139", "flu", 2, 9)]
    long = read(
        csv("date,zip,stream,n,seen", [*rows, (DAYS[1], "02139", "gi", 1, 7)]), denominator="seen"
    )
    assert long.denominator[:, 0].tolist() == [[9, 9], [7, 7]]


@pytest.mark.parametrize("repeated", [True, False])
def test_a_total_that_is_repeated_on_each_class_counts_once(read, repeated):
    rows = [
        (
            day,
            "02139",
            age,
            1,
            50 + at if repeated else 20 + at * (age == "old") + 10 * (age == "old"),
        )
        for at, day in enumerate(DAYS[:6])
        for age in ("old", "young")
    ]
    data = read(csv("date,zip,age,count,seen", rows), denominator="seen")
    assert data.denominator[:, 0, 0].tolist() == [50, 51, 52, 53, 54, 55]


@pytest.mark.parametrize("name", ["all_visits", "Total"])
def test_a_stream_is_the_denominator_on_request(read, name):
    rows = [(DAYS[0], "02139", *each) for each in (("gi", 2), ("flu", 3), (name, 30))]
    data = read(csv("date,zip,stream,n", rows), denominator=name)
    assert (data.streams, data.denominator[0, 0].tolist()) == (("flu", "gi"), [30, 30])
    assert (data.account.cases_used, data.account.set_aside) == (5, {"denominator": 30})
    assert not said(data, name)


def test_a_line_list_gives_its_own_denominator(read):
    rows = [("a", "cough"), ("a", "cough again"), ("b", "fall"), ("c", "cough and rash"), ("d", "")]
    text = csv("date,zip,visit id,complaint", [(DAYS[0], "02139", *row) for row in rows])
    syndromes = {name: {"complaints": [name]} for name in ("cough", "rash")}
    data = read(text, syndromes=syndromes, denominator="all")
    assert (data.values[0, 0].tolist(), data.denominator[0, 0].tolist()) == ([2, 1], [4, 4])
    rows = [("a", "flu"), ("a", "gi"), ("b", "gi"), ("c", "")]
    data = read(
        csv("date,zip,visit id,stream", [(DAYS[0], "02139", *r) for r in rows]), denominator="all"
    )
    assert (data.values[0, 0].tolist(), data.denominator[0, 0].tolist()) == ([1, 2], [3, 3])


def test_bad_denominators(read, refused):
    text = csv("date,zip,count,seen", [*TESTS, (DAYS[6], "02139", 9, 8)])
    assert "row 8: the count is above its denominator, in 'seen'" in refused(
        text, denominator="seen"
    )
    assert "neither a column of numbers nor a stream" in refused(text, denominator="tests")
    assert "no share can rise" in refused(csv("date,zip", [(DAYS[0], "02139")]), denominator="all")
    data = read(text.replace(",9,8", ",9,"), denominator="seen")
    assert said(data, "denominator is missing for 9 cases")


def triangle(rng, revised):
    """Rows with a report date, some of which withdraw cases."""
    rows, totals = [], {}
    for at, day in enumerate(DAYS[:12]):
        for place in IDS:
            for delay in np.flatnonzero(rng.random(5) < 0.6):
                change = int(rng.integers(-2, 6))
                totals[day, place] = max(totals.get((day, place), 0) + change, 0)
                count = totals[day, place] if revised else change
                rows.append((day, place, count, DAYS[at + delay]))
    return pd.DataFrame(rows, columns=["date", "zip", "count", "told"]).sample(
        frac=1, random_state=rng
    )


@pytest.mark.parametrize("revised", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_until_gives_the_rows_reported_by_then(places, seed, revised):
    rows = triangle(np.random.default_rng(seed), revised)
    data = foci.read(rows, places, columns={"report": "told"}, revised=revised, first=DAYS[0])
    assert data.periods.end(-1) == rows["told"].max()
    assert data.account.cases_read == rows["count"].sum()
    for at, day in enumerate(DAYS[: len(data.periods)]):
        known = rows[rows["told"] <= day].sort_values("told").groupby(["date", "zip"])["count"]
        wanted = np.zeros((at + 1, 3))
        for (date, place), count in (known.last() if revised else known.sum()).items():
            wanted[DAYS.index(date), IDS.index(place)] = max(count, 0)
        np.testing.assert_array_equal(data.until(day).values[..., 0], wanted)


@pytest.mark.parametrize("form", ["column", "stream", "visits"])
def test_a_denominator_arrives_with_its_reports(read, form):
    early, late = (DAYS[0], "02139", DAYS[0]), (DAYS[0], "02139", DAYS[2])
    text, name = {
        "column": (csv("date,zip,told,count,seen", [(*early, 1, 2), (*late, 1, 3)]), "seen"),
        "stream": (
            csv(
                "date,zip,told,stream,n",
                [(*early, "a", 1), (*early, "seen", 2), (*late, "a", 1), (*late, "seen", 3)],
            ),
            "seen",
        ),
        "visits": (
            csv(
                "date,zip,told,stream",
                [(*early, "a"), (*early, ""), (*late, "a"), (*late, ""), (*late, "")],
            ),
            "all",
        ),
    }[form]
    data = read(text, columns={"report": "told"}, denominator=name)
    then = data.until(DAYS[1])
    assert (data.values[0, 0, 0], data.denominator[0, 0, 0]) == (2, 5)
    assert (then.values[0, 0, 0], then.denominator[0, 0, 0]) == (1, 2)


def test_weekly_counts_end_with_the_last_whole_week_before_the_last_report(read):
    weeks = [DAYS[3] + dt.timedelta(7 * n) for n in range(4)]
    rows = [(week, "02139", 3, week + dt.timedelta(9)) for week in weeks]
    data = read(csv("date,zip,n,told", rows), columns={"report": "told"})
    assert (data.periods.unit, data.values[:, 0, 0].tolist()) == ("week", [3] * 4)


def test_bad_report_dates(read, refused):
    told = {"columns": {"report": "told"}}
    text = csv("date,zip,n,told", [(DAYS[0], "02139", 1, DAYS[1]), (DAYS[3], "02139", 1, DAYS[2])])
    assert "row 3: the report date, in 'told', is before the date" in refused(text, **told)
    visits = [(day, "02139", day) for day in DAYS] * 10
    data = read(
        csv("date,zip,told", [*visits, (DAYS[3], "02139", DAYS[2]), (DAYS[3], "02139", "")]), **told
    )
    assert data.account.cases_used == len(visits) + 2
    assert said(data, "Reported before the event, and so taken as known at once: 1 row")
    assert said(data, "No date in 'told', and so taken as known at once: 1 row")
    for slip in ("2204-03-01", "2025-03-01"):
        far = read(csv("date,zip,told", [*visits, (DAYS[0], "02139", slip)]), **told)
        assert (far.periods.end(-1), far.account.cases_used) == (
            data.periods.end(-1),
            len(visits) + 1,
        )
        assert said(far, "Reported far after every other date, and so taken as known at once")


def test_revised_rows_are_a_question_and_then_replace(read, refused):
    rows = [(DAYS[0], "02139", age, 2, DAYS[1]) for age in "ab"] + [
        (DAYS[0], "02139", "b", 5, DAYS[2])
    ]
    text = csv("date,zip,age,count,issue", rows)
    assert '--column "report=issue" --revised' in refused(text)
    data = read(text, revised=True)
    assert (data.values[0, 0, 0], data.account.set_aside) == (7, {"replaced by a later row": 2})
    assert data.until(DAYS[1]).values[0, 0, 0] == 4
    assert read(text, columns={"report": ""}).values.sum() == 9


def test_with_no_report_date_the_later_row_of_the_file_wins(read, refused):
    rows = [(day, "02139", 2, "final") for day in DAYS[:4]]
    rows = [(DAYS[3], "02139", 9, "provisional"), *rows]
    assert read(csv("date,zip,n,status", rows), revised=True).values[:, 0, 0].tolist() == [2] * 4
    moved = csv("date,zip,case id", [(DAYS[0], "02139", "a"), (DAYS[0], "02140", "a")])
    assert read(moved, revised=True, columns={"visit": "case id"}).values.ravel().tolist() == [
        0,
        1,
        0,
    ]
    assert "--column visit=NAME" in refused(csv("date,zip", [(DAYS[0], "02139")]), revised=True)


def test_sources_are_found_by_their_header_or_named(read):
    rows = [(DAYS[0], "02139", "North"), (DAYS[1], "02139", "South"), (DAYS[1], "02139", "South")]
    sources = read(csv("date,zip,Hospital", [*rows, (DAYS[1], "02140", "")])).sources
    assert (sources.names, sources.period.tolist(), sources.cases.tolist()) == (
        ("North", "South"),
        [0, 1],
        [1, 2],
    )
    assert read(csv("date,zip,From", rows)).sources is None
    assert (
        read(csv("date,zip,From", rows), columns={"source": "From"}).sources.names == sources.names
    )


def test_a_suppressed_count_is_a_range(read):
    cells = ["<5", "1-4", "<=10", "5-9", "", "7"]
    data = read(csv("date,zip,n", [(day, "02139", n) for day, n in zip(DAYS, cells, strict=False)]))
    np.testing.assert_equal(data.values[:, 0, 0], [np.nan] * 5 + [7])
    np.testing.assert_equal(
        data.ranges[:, :, 0, 0], [[1, 1, 1, 5, np.nan, np.nan], [4, 4, 10, 9, np.nan, np.nan]]
    )


def test_ranges_are_added_up(read):
    rows = [(day, "02139", "<5" if at < 2 else 6) for at, day in enumerate(DAYS[3:10])]
    assert read(csv("date,zip,n", rows), period="week").ranges[:, 0, 0, 0].tolist() == [32, 38]


@pytest.mark.parametrize("mark", ["*", "-999999", "-1", "9999", "Suppressed"])
def test_a_mark_hides_the_counts_that_are_never_shown(read, mark):
    true = np.random.default_rng(0).poisson(4, (20, 3))
    true[0, 0] = 0
    rows = [
        (DAYS[t], IDS[n], mark if 0 < true[t, n] < 5 else true[t, n]) for t, n in np.ndindex(20, 3)
    ]
    data, hidden = read(csv("date,zip,n", rows)), (true > 0) & (true < 5)
    np.testing.assert_equal(data.values[..., 0], np.where(hidden, np.nan, true))
    assert np.unique(data.ranges[:, hidden, 0].T, axis=0).tolist() == [[1, 4]]


def test_a_population_that_changes_is_used_or_named(read):
    text = csv("date,zip,count,population", TESTS)
    assert said(read(text), '--denominator "population"')
    assert not said(read(text, denominator="population"), "population")
    assert not said(
        read(csv("date,zip,count,population", [(*r[:3], 50) for r in TESTS])), "population"
    )


def test_holidays_and_neighbours(read, refused, write):
    text = csv("date,zip,n", [("2024-07-03", "02139", 1), ("2024-07-05", "02139", 1)])
    links, people = (
        write("from,to\n02139,02140\n02140,02141\n", "l.csv"),
        write("zip,population\n02139,5\n", "p.csv"),
    )
    data = read(text, holidays="US-PA", neighbours=links, population=people)
    assert np.datetime64("2024-07-04") in data.holidays
    assert type(data.locations.nearness).__name__ == "Network"
    assert "XX" in refused(text, holidays="XX")


def test_the_rows_behind_the_counts(write, places):
    rows = [
        (day, place, f"00{at}", "ab"[at % 2], ";x;y;" if at % 3 else "x")
        for at, day in enumerate(DAYS)
        for place in (*IDS, "far")
    ]
    counts, reader = write(csv("date,zip,mrn,kind,stream", rows)), Reader()
    reading = reader.read(counts, places, where={"kind": "a"}, period="week", streams=["y"])
    frame, cells = reading.case_rows(["mrn"])
    sums = cells.groupby(["start", "location"])["cases"].sum().unstack()
    np.testing.assert_array_equal(sums, reading.data.values[..., 0])
    assert frame["mrn"][0] == "004"
    counts.unlink()  # each further reading uses what was parsed
    assert reader.read(counts, places, where={"kind": "b"}).data.account.cases_used == 51


def test_further_columns_of_the_locations(write):
    where = write("zip,State,x,y\n2,NY,0,0\n1,MA,1,0\n", "p.csv")
    reading = Reader().read(write(csv("date,zip", [(DAYS[0], 1)])), where)
    assert reading.location_column("state") == ["MA", "NY"]
    with pytest.raises(foci.InputError, match="Did you mean 'State'"):
        reading.location_column("Sate")


@pytest.mark.parametrize("seed", range(4))
def test_visits_and_their_counts_give_the_same_sources(places, seed):
    rng = np.random.default_rng(seed)
    choices = {
        "date": DAYS,
        "zip": [*IDS, "far"],
        "stream": ["a", "b"],
        "lab": ["North", "North", "NORTH.", "South", ""],
    }
    visits = pd.DataFrame({name: rng.choice(each, 400) for name, each in choices.items()})
    visits = visits.drop(columns="stream") if seed % 2 else visits
    one, other = (
        foci.read(rows, places, period="week").sources for rows in (visits, visits.assign(n=1))
    )
    assert one.names == other.names == ("North", "South")
    for name in ("period", "location", "stream", "source", "cases"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def test_the_rows_behind_counts_that_last_has_cut(places):
    rows = triangle(np.random.default_rng(0), revised=True)
    reading = Reader().read(rows, places, columns={"report": "told"}, revised=True, last=DAYS[6])
    assert reading.case_rows([])[1]["cases"].sum() == reading.data.values.sum() > 0
