"""What `foci check` shows on the terminal."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.io.reading import Reading
from foci.report.tables import TextTable
from foci.report.terminal.console import console, facts, plain, table
from foci.support.text import plural


def stream_summaries(data: Counts) -> list[dict[str, Any]]:
    """For each stream: its cases, the places that have any, and its missing counts.

    The suppressed counts are those among the missing whose range is known.
    """
    cases = np.zeros(data.values.shape[1:])
    missing = np.zeros(len(data.streams), np.int64)
    for period in data.values:
        cases += np.fmax(period, 0)
        missing += np.isnan(period).sum(axis=0)
    ranged = 0 * missing if data.ranges is None else np.isfinite(data.ranges[1]).sum(axis=(0, 1))
    return [
        {
            "stream": name,
            "cases": int(cases[:, at].sum()),
            "locations_with_cases": int(np.count_nonzero(cases[:, at])),
            "missing": int(missing[at]),
            "suppressed": int(ranged[at]),
        }
        for at, name in enumerate(data.streams)
    ]


def print_check(reading: Reading, warnings: int, saved: Path | None) -> None:
    data = reading.data
    terminal = console()
    terminal.print(plain(extent(data), "bold"), end="\n\n")
    terminal.print(facts(data.source.items()), "")
    for each in reading_tables(reading).values():
        terminal.print(table(each.headings, each.rows), "")
    terminal.print(plain(f"{plural(warnings, 'warning')}." if warnings else "No warnings."))
    if saved:
        terminal.print(
            plain(f"Saved this reading. To read later files the same way, add --config {saved}")
        )


def extent(data: Counts) -> str:
    periods = data.periods
    return (
        f"{plural(len(periods), periods.unit)} from {periods.start(0)} to {periods.end(-1)}, "
        f"{plural(len(data.locations), 'location')}, {plural(len(data.streams), 'stream')}."
    )


_MOST_STREAMS = 100  # in the table; the JSON has all


def reading_tables(reading: Reading) -> dict[str, TextTable]:
    """Its "choices" and first "rows", if it has any, its "streams" and its "account"."""
    data, tables = reading.data, {}
    periods, account = data.periods, data.account
    if reading.choices:
        choices = ((each.what, each.value, each.reason) for each in reading.choices)
        tables["choices"] = _texts(["Choice", "Taken", "Because"], choices)
    if rows := reading.first_rows():
        tables["rows"] = _first_rows(rows)
    headings = [
        "Stream",
        ">Cases",
        f">A {periods.unit}",
        ">Locations with cases",
        ">Missing counts",
    ]
    if data.ranges is not None:
        headings.append(">Known as a range")
    summaries = stream_summaries(data)
    if len(summaries) > _MOST_STREAMS:
        summaries = sorted(summaries, key=lambda each: -each["cases"])[:_MOST_STREAMS]
        headings[0] = f"The {_MOST_STREAMS} largest streams"
    streams = [
        [
            each["stream"],
            f"{each['cases']:,}",
            f"{each['cases'] / len(periods):,.1f}",
            f"{each['locations_with_cases']:,}",
            f"{each['missing'] - each['suppressed']:,}",
            f"{each['suppressed']:,}",
        ]
        for each in summaries
    ]
    tables["streams"] = _texts(headings, (row[: len(headings)] for row in streams))
    lines = [
        (f"Read, in {plural(account.rows, 'row')}", account.cases_read),
        ("Used", account.cases_used),
        *((f"Set aside: {reason}", cases) for reason, cases in account.set_aside.items()),
    ]
    tables["account"] = _texts(["Account", ">Cases"], ((what, f"{n:,}") for what, n in lines))
    return tables


def _texts(headings: Iterable[str], rows: Iterable[Iterable[Any]]) -> TextTable:
    return TextTable(list(headings), [tuple(map(str, row)) for row in rows], 0, ())


def _first_rows(rows: list[dict[str, Any]]) -> TextTable:
    headings = {
        "row": ">Row",
        "date": "Date",
        "location": "Location",
        "stream": "Stream",
        "cases": ">Cases",
    }
    if any(row["set_aside"] for row in rows):
        headings["set_aside"] = "Set aside as"
    unknown = ("-".join(map(str, row["range"] or ["missing"])) for row in rows)
    rows = [
        row if row["cases"] is not None else {**row, "cases": text}
        for row, text in zip(rows, unknown, strict=True)
    ]
    cells = (["" if row[key] is None else row[key] for key in headings] for row in rows)
    return _texts(headings.values(), cells)
