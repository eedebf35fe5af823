import datetime as dt

import numpy as np
import pandas as pd
import pytest

import foci
from tests.builders import counts_of, quiet


def test_counts_cannot_be_changed_from_inside_or_outside():
    values = np.ones((3, 2, 1))
    data = counts_of(values)
    values[0] = 9
    assert data.values.sum() == 6
    with pytest.raises(ValueError, match="read-only"):
        data.values[0] = 9


@pytest.mark.parametrize("value", [-1, 0.5, np.inf])
def test_impossible_counts_are_refused(value):
    with pytest.raises(foci.InputError, match="whole numbers of at least 0"):
        counts_of([[[value]]])


def test_selecting_streams_accounts_for_the_others():
    data = quiet()
    chosen = data.select("s1")
    assert chosen.account.cases_used == data.values[..., 1].sum()
    assert chosen.account.set_aside == {"stream not selected": data.values[..., 0].sum()}
    with pytest.raises(foci.InputError, match="Unknown stream 's7'"):
        data.select(["s7"])


@pytest.mark.parametrize(
    ("unit", "first"), [("day", "2024-01-01"), ("month", "2024-01"), ("period", 5)]
)
def test_the_frame_reads_back_as_the_same_counts(unit, first):
    values = np.random.default_rng(0).poisson(0.3, (12, 3, 2)).astype(float)
    values[[0, -1]], values[..., 1], values[4, 1, 0] = 0, 0, np.nan
    data = counts_of(values, unit=unit, first=first)
    again = foci.read(data.to_frame(), data.locations)
    np.testing.assert_array_equal(again.values, values)
    assert (again.periods.unit, again.periods.end(-1)) == (unit, data.periods.end(-1))


def test_a_date_finds_the_period_that_holds_it():
    months = foci.Periods.regular("month", "2024-01-01", 3)
    days = ["2024-02-29", "2024-02", dt.date(2024, 2, 1), pd.Timestamp("2024-02-10 13:00")]
    assert {months.index(day) for day in days} == {1}
    assert months.end(1) == dt.date(2024, 2, 29)
    with pytest.raises(foci.InputError, match="run from 2024-01-01 to 2024-03-31"):
        months.index("2024-04-01")
    with pytest.raises(foci.InputError, match="year-month-day"):
        months.index("2/3/2024")
