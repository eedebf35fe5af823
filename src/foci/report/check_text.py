"""What `foci check` shows on the terminal."""

from typing import Any

import numpy as np

from foci.data.counts import Counts
from foci.report.console import console, facts, plain, table
from foci.support.text import plural


def stream_summaries(data: Counts) -> list[dict[str, Any]]:
    """For each stream: its cases, the places that have any, and its missing counts."""
    cases = np.zeros(data.values.shape[1:])
    missing = np.zeros(len(data.streams), np.int64)
    for period in data.values:
        cases += np.fmax(period, 0)
        missing += np.isnan(period).sum(axis=0)
    return [
        {
            "stream": name,
            "cases": int(cases[:, at].sum()),
            "locations_with_cases": int(np.count_nonzero(cases[:, at])),
            "missing": int(missing[at]),
        }
        for at, name in enumerate(data.streams)
    ]


def print_check(data: Counts, warnings: int) -> None:
    terminal, periods, account = console(), data.periods, data.account
    headline = (
        f"{plural(len(periods), periods.unit)} from {periods.start(0)} to {periods.end(-1)}, "
        f"{plural(len(data.locations), 'location')}, {plural(len(data.streams), 'stream')}."
    )
    terminal.print(plain(headline, "bold"), end="\n\n")
    terminal.print(facts(data.source.items()), "")
    headings = [
        "Stream",
        ">Cases",
        f">A {periods.unit}",
        ">Locations with cases",
        ">Missing counts",
    ]
    streams = [
        [
            each["stream"],
            f"{each['cases']:,}",
            f"{each['cases'] / len(periods):,.1f}",
            f"{each['locations_with_cases']:,}",
            f"{each['missing']:,}",
        ]
        for each in stream_summaries(data)
    ]
    terminal.print(table(headings, streams), "")
    lines = [
        (f"Read, in {plural(account.rows, 'row')}", account.cases_read),
        ("Used", account.cases_used),
        *((f"Set aside: {reason}", cases) for reason, cases in account.set_aside.items()),
    ]
    terminal.print(table(["Account", ">Cases"], ((what, f"{n:,}") for what, n in lines)), "")
    terminal.print(plain(f"{plural(warnings, 'warning')}." if warnings else "No warnings."))
