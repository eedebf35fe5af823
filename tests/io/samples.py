"""Small tables for the tests of reading."""

import datetime as dt

IDS = ["02139", "02140", "02141"]
DAYS = [dt.date(2024, 3, 1) + dt.timedelta(n) for n in range(20)]


def csv(header, rows, delimiter=","):
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows)]) + "\n"


def said(data, words):
    return any(words in warning for warning in data.warnings)
