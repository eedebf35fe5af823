"""Cases that a file holds twice, and the options that keep some of its rows."""

import numpy as np
import pytest

from tests.io.samples import DAYS, IDS, csv, said

PARTS = np.random.default_rng(0).poisson(6, (20, 6))


def classes(header, make):
    return csv(
        f"date,zip,{header},count",
        [(day, "02139", *row) for day, n in zip(DAYS, PARTS, strict=True) for row in make(n)],
    )


def test_a_class_that_equals_the_sum_of_the_others(read):
    data = read(classes("cl_age", lambda n: [("0", n[0] + n[1]), ("A", n[0]), ("B", n[1])]))
    assert data.values[:, 0, 0].tolist() == PARTS[:, :2].sum(axis=1).tolist()
    assert data.account.set_aside == {"totals": PARTS[:, :2].sum()}


def test_coded_totals_in_two_columns(read):
    def crossed(n):
        table = n[:4].reshape(2, 2)
        table = np.c_[table, table.sum(axis=1)]
        table = np.r_[table, [table.sum(axis=0)]]
        return [("ab9"[age], "mfx"[sex], table[age, sex]) for age, sex in np.ndindex(3, 3)]

    assert read(classes("age,sex", crossed)).values.sum() == PARTS[:, :4].sum()


def test_margins_with_no_cells_count_once(read):
    def margins(n):
        whole = n[0] + n[1]
        return [
            ("All", "All", whole),
            ("a", "All", n[0]),
            ("b", "All", n[1]),
            ("All", "m", 1),
            ("All", "f", whole - 1),
        ]

    assert read(classes("age,sex", margins)).values.sum() == PARTS[:, :2].sum()


@pytest.mark.parametrize(
    ("header", "make", "kept"),
    [
        (
            "age",
            lambda n: [("0", n[:3].sum() + (n[3] > 6)), ("A", n[0]), ("B", n[1]), ("C", n[2])],
            "0",
        ),
        (
            "group",
            lambda n: [("Total", n[0] + 2), ("m", n[0]), ("f", 2), ("old", n[0]), ("young", 2)],
            "Total",
        ),
        ("date type", lambda n: [("onset", n[0]), ("report", n[0])], "onset"),
    ],
)
def test_classes_that_overlap_are_a_question(read, refused, header, make, kept):
    text = classes(header, make)
    assert f'--where "{header}={kept}"' in refused(text)
    assert read(text, where={header: kept}).values.sum() == sum(make(n)[0][1] for n in PARTS)


def subtypes(make, header="disease,subtype"):
    """Two diseases with subtypes of their own, beside a larger one that has none."""
    return classes(header, lambda n: [*make(n), ("covid", "covid", 40 + n[5])])


def test_each_disease_may_have_a_total_of_its_own(read):
    def make(n):
        flu = [("flu", "flu", n[0] + n[1]), ("flu", "A", n[0]), ("flu", "B", n[1])]
        return [*flu, ("rsv", "A", n[2]), ("rsv", "B", n[3]), ("rsv", "any", n[2] + n[3])]

    data = read(subtypes(make))
    cases = dict(zip(data.streams, data.values[:, 0].T.tolist(), strict=True))
    assert cases["flu"] == PARTS[:, :2].sum(axis=1).tolist()
    assert cases["rsv"] == PARTS[:, 2:4].sum(axis=1).tolist()
    assert cases["covid"] == (40 + PARTS[:, 5]).tolist()
    assert said(data, "Set aside as a total")


def test_a_total_found_in_one_column_leaves_no_doubt_in_another(read):
    def make(n):
        rsv = [("rsv", "rsv", "rsv", n[0] + n[1]), ("rsv", "-", "A", n[0]), ("rsv", "-", "B", n[1])]
        return [*rsv, *[("flu", name, "A", n[2 + at]) for at, name in enumerate("wxyz")]]

    data = read(classes("disease,clade,kind", make))
    assert data.values.sum() == PARTS.sum()
    assert not said(data, "looks like a total")


def test_a_near_total_of_one_disease_is_a_question(refused):
    def make(n):
        return [("rsv", "any", n[0] + n[1] + (n[2] > 6)), ("rsv", "A", n[0]), ("rsv", "B", n[1])]

    assert '--where "subtype=any"' in refused(subtypes(make))


@pytest.mark.parametrize("before", [slice(0, 2), slice(2, 3)], ids=["parts", "total"])
def test_a_total_and_its_parts_that_only_some_dates_have_together(read, before):
    rows = [
        (day, "02139", age, count)
        for at, (day, n) in enumerate(zip(DAYS, PARTS, strict=True))
        for every in [[("A", n[0]), ("B", n[1]), ("0", n[0] + n[1])]]
        for age, count in (every[before] if at < 10 else every)
    ]
    data = read(csv("date,zip,age,count", rows))
    assert data.values[:, 0, 0].tolist() == PARTS[:, :2].sum(axis=1).tolist()


@pytest.mark.parametrize("seed", range(20))
def test_independent_subtypes_with_no_rows_of_zeros_hold_no_totals(read, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.choice([0.1, 0.5, 3]) * rng.gamma(1, 1, (6, 4)), (20, 3, 6, 4))
    rows = [
        (DAYS[t], IDS[n], f"disease {m}", f"type {m}{k}", counts[t, n, m, k])
        for t, n, m, k in np.argwhere(counts)
    ]
    data = read(csv("date,zip,stream,subtype,count", rows))
    assert data.values.sum() == counts.sum()
    assert not said(data, "looks like a total")


@pytest.mark.parametrize("seed", range(10))
def test_independent_series_hold_no_totals(read, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.choice([0.2, 2, 30]) * rng.gamma(2, 0.5, (3, 3, 3)), (20, 3, 3, 3))
    rows = [
        (DAYS[t], IDS[n], "xyz"[m], "abc"[k], counts[t, n, m, k])
        for t, n, m, k in np.ndindex(counts.shape)
    ]
    data = read(csv("date,zip,stream,age,count", rows))
    assert np.array_equal(data.values, counts.sum(axis=3))


def areas(series, header="date,location,count", extra=lambda name: ()):
    where = csv("location,x,y", [(name, at, 0) for at, name in enumerate(series)])
    rows = [
        (day, name, n[at], *extra(name))
        for at, day in enumerate(DAYS)
        for name, n in series.items()
    ]
    return csv(header, rows), where


COUNTIES = dict(zip("abcdef", PARTS.T, strict=True))
EAST, WEST = PARTS[:, :3].sum(axis=1), PARTS[:, 3:].sum(axis=1)


@pytest.mark.parametrize(
    "order",
    [
        "a b c Ohio d e f",
        "East a b c West d e f",
        "Ohio a b c East d e f West",
        "a d b e c f West East",
    ],
)
def test_areas_that_are_sums_of_others(read, order):
    every = {**COUNTIES, "Ohio": EAST + WEST, "East": EAST, "West": WEST}
    data = read(*areas({name: every[name] for name in order.split()}))
    assert data.locations.ids == tuple("abcdef")
    assert np.array_equal(data.values[..., 0], PARTS)
    assert said(data, "Set aside as a total")


def test_levels_that_only_a_column_shows(read):
    big = {**COUNTIES, "a": PARTS[:, 0] * 9}
    every = {
        **dict(sorted(big.items(), reverse=True)),
        "R1": big["a"] + big["c"] + big["e"],
        "R2": big["b"] + big["d"] + big["f"],
    }
    text, where = areas(every, "date,location,count,level", lambda name: [len(name)])
    assert read(text, where).locations.ids == tuple("abcdef")
    assert said(read(*areas(every)), "always a multiple of 2")


def test_a_total_with_cases_of_its_own(read):
    more = EAST + WEST + 1
    assert read(*areas({**COUNTIES, "Statewide": more})).values.sum() == PARTS.sum()
    assert said(read(*areas({**COUNTIES, "Ohio": more})), "'Ohio' are about those of all other")


def test_the_coarser_level_stays_if_only_it_has_coordinates(read):
    text, _ = areas({"East": EAST, **COUNTIES, "West": WEST})
    data = read(text, "location,x,y\nEast,0,0\nWest,1,0\n", allow_unknown=True)
    assert data.values.sum() == PARTS.sum()


def test_a_stream_that_is_the_sum_of_others_unless_it_is_asked_for(read, cli, write, places):
    text = classes("stream", lambda n: [("flu", n[0]), ("rsv", n[1]), ("viral", n[0] + n[1])])
    assert read(text).streams == ("flu", "rsv")
    assert "viral" in cli("check", write(text), "--locations", places, "--streams", "viral").out


def test_where_keeps_rows_and_the_span(read, refused):
    rows = [
        (DAYS[0], "02139", "a", 1, "2"),
        (DAYS[0], "02140", "B", 2, "3"),
        (DAYS[4], "far", "c", 1, "4"),
        ("soon", "02139", "c", 1, "0.5"),
    ]
    text = csv("date,zip,kind,year of age,count", rows)
    data = read(text, where={"Kind": ["A", "b"]})
    assert (data.values.sum(), len(data.periods), data.account.rows) == (5, 5, 4)
    assert data.account.set_aside == {"left out by where": 4}
    assert read(text, where={"kind": ["a", "b"], "year of age": 2.0}).values.sum() == 3
    assert "That column has 'B', 'a' and 'c'" in refused(text, where={"kind": "z"})
    assert said(read(text, where={"kind": ["a", "z"]}), "No row has 'z'")
    assert "no column 'sort'" in refused(text, where={"sort": "a"})


def test_where_never_quotes_a_line_list(refused):
    assert "Secret" not in refused("date,zip,name\n2024-03-01,02139,Secret\n", where={"name": "x"})


def test_a_few_rows_of_a_daily_file_are_not_weeks(read):
    rows = [(day, "02139", "rare" if at % 7 == 0 else "usual") for at, day in enumerate(DAYS)]
    data = read(csv("date,zip,kind", rows), where={"kind": "rare"})
    assert (data.periods.unit, len(data.periods)) == ("day", 20)


def test_blanks_and_dashes_are_zeros_on_request(read):
    text = csv(
        "date,zip,n",
        [(day, "02139", n) for day, n in zip(DAYS, ["", "-", "X", "NA", 2], strict=False)],
    )
    np.testing.assert_equal(read(text, blank="zero").values[:, 0, 0], [0, 0, np.nan, np.nan, 2])
    assert said(read(text, "zip,x,y\n02139,0,0\n"), "--blank zero")


def test_a_flag_says_what_a_blank_means(read):
    rows = [
        (2016, 1, place, *cells)
        for place, cells in zip(IDS, [(3, ""), ("", "-"), ("", "N")], strict=True)
    ]
    text = csv('MMWR Year,MMWR Week,Reporting Area,"Flu, this week","Flu, this week, flag"', rows)
    np.testing.assert_equal(read(text, blank="zero").values.ravel(), [3, 0, np.nan])


def test_a_lone_marker_is_no_correction_and_a_correction_no_marker(read):
    def series(counts):
        return read(
            csv("date,zip,n", [(day, "02139", n) for day, n in zip(DAYS, counts, strict=False)])
        )

    np.testing.assert_equal(series([3, -999, 1]).values[:, 0, 0], [3, np.nan, 1])
    assert series([900, -99, -400, 999]).account.set_aside == {"negative corrections": -499}


def running(read, dates, *series):
    rows = [
        (day, place, n)
        for place, totals in zip(IDS, series, strict=False)
        for day, n in zip(dates, totals, strict=True)
    ]
    return read(csv("date,zip,n", rows), cumulative=True)


def test_a_running_total_that_dips(read):
    data = running(read, DAYS[:6], [100, 200, 267, 0, 275, 280])
    np.testing.assert_equal(data.values[:, 0, 0], [100, 100, 67, np.nan, 8, 5])


def test_running_totals_that_start_again_each_year(read):
    weeks = ["2024-W50", "2024-W51", "2024-W52", "2025-W01", "2025-W02"]
    data = running(read, weeks, [50, 100, 150, 3, 43], [40, 80, 120, 5, 6], [10, 20, 30, 30, 4])
    assert data.values[3:, :, 0].tolist() == [[3, 5, 0], [40, 1, 4]]
    assert said(data, "start again from zero on 2024-12-30")


def test_a_count_that_is_too_large_is_called_so(refused):
    assert "too large" in refused("date,zip,n\n2024-03-01,02139,3000000000000\n")


def test_an_area_that_is_listed_at_two_levels(read, refused):
    lower = [
        (day, name, "lower", n[at]) for at, day in enumerate(DAYS) for name, n in COUNTIES.items()
    ]
    upper = {"a": PARTS[:, 0], "b": PARTS[:, 1], "rest": PARTS[:, 2:].sum(axis=1)}
    rows = [(day, name, "upper", n[at]) for at, day in enumerate(DAYS) for name, n in upper.items()]
    text, where = csv("date,location,kind,count", lower + rows), areas(COUNTIES)[1]
    assert '--where "kind=lower"' in refused(text, where)
    assert read(text, where, where={"kind": "lower"}).values.sum() == PARTS.sum()
