import datetime as dt

import pandas as pd
import pytest

import foci
from foci.io.holidays import read_holidays

YEAR = foci.Periods.regular("day", "2025-01-01", 365)
DAYS = [dt.date(2025, 5, 26), dt.date(2025, 12, 25)]


def test_a_code_gives_the_holidays_of_a_country_or_of_a_part_of_it():
    country, bavaria = (set(read_holidays(code, YEAR).tolist()) for code in ("DE", "de-by"))
    assert dt.date(2025, 10, 3) in country
    assert dt.date(2025, 1, 6) in bavaria - country


def test_sundays_are_not_holidays():
    assert 10 < len(read_holidays("SE", YEAR)) < 40  # of two years


@pytest.mark.parametrize(
    "text",
    [
        "2025-05-26\n2025-12-25\n",
        "\ufeffHolidays\r\n\r\n12/25/2025\r\n5/26/2025",
        "# closed on\n2025-05-26,Memorial Day\n2025-12-25,Christmas\n2025-12-25,again\n",
        "name;Datum\nPfingsten, spät;26.05.2025\nWeihnachten;25.12.2025\n",
    ],
)
def test_a_file_needs_only_one_column_of_dates(tmp_path, text):
    (tmp_path / "days.csv").write_text(text, encoding="utf-8", newline="")
    assert read_holidays(tmp_path / "days.csv", YEAR).tolist() == DAYS


@pytest.mark.parametrize("days", [DAYS, pd.to_datetime(DAYS), pd.DataFrame({"closed": DAYS})])
def test_dates_may_be_given_directly(days):
    assert read_holidays(days, YEAR).tolist() == DAYS


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("XY", "holiday code 'XY'"),
        ("Germany", "holiday code 'GERMANY'.*such as US"),
        ("US-PN", "subdivision of US: 'PN'.*Choose from"),
        ("closed.csv", "no such file"),
        (["2025-05-26", "Christmas"], "row 2.*not a date"),
        ([], "holds no dates"),
    ],
)
def test_what_is_no_holiday_is_refused(source, message):
    with pytest.raises(foci.InputError, match=message):
        read_holidays(source, YEAR)


def test_a_list_that_has_run_out_gets_a_warning():
    notes = []
    read_holidays(DAYS, YEAR, notes=notes)
    assert not notes
    read_holidays(["2023-12-25"], YEAR, notes=notes)
    assert [note.code for note in notes] == ["no-recent-holidays"]
