"""A store's signals on the terminal: the whole list, and one in full."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from foci.monitoring.state import AnalysisState, Place
from foci.report import signal_words, words
from foci.report.terminal.console import console, facts, plain, table
from foci.report.view import Row
from foci.support.text import listing, plural


def print_signals(signals: pd.DataFrame, analyses: Mapping[str, AnalysisState]) -> None:
    """analyses: by analysis."""
    terminal = console()
    still_open = int((signals["status"] != "ended").sum())
    if len(analyses) == 1:
        (state,) = analyses.values()
        span = plural(len(state.scans), state.settings["period"])
    else:
        span = f"{len(analyses)} analyses"
    dates = listing(sorted({str(state.period) for state in analyses.values()}), 3, "or")
    title = (
        f"{plural(len(signals), 'signal')}, {still_open} open, in {span} monitored up to {dates}"
    )
    terminal.print(plain(title, "bold"))
    if len(signals):
        labels = {name: _labels(state.locations) for name, state in analyses.items()}
        headings = [">Id", "Status", ">First seen", ">Last seen", "What", ">Cases", "Verdict"]
        rows = (_signal_line(row, labels[row["analysis"]]) for row in signals.to_dict("records"))
        if len(analyses) > 1:
            headings.append("Analysis")
        terminal.print()
        terminal.print(table(headings, (row[: len(headings)] for row in rows)))


def _signal_line(row: Row, labels: signal_words.Labels) -> list[object]:
    status = "withdrawn" if row["withdrawn"] else row["status"]
    judged = [row["verdict"] if row["verdict"] != "undecided" else None, row["note"]]
    return [
        row["id"],
        f"joined {row['merged_into']}" if row["merged_into"] else status,
        row["first_seen"],
        row["last_seen"],
        signal_words.subject(row, labels, 2),
        words.cases(row["cases"]),
        ": ".join(filter(None, judged)),
        row["analysis"],
    ]


def print_signal(
    row: Row, alarms: pd.DataFrame, verdicts: Sequence[Sequence[Any]], places: Mapping[str, Place]
) -> None:
    """One signal in full: every location, every alarm and every verdict."""
    terminal, labels = console(), _labels(places)
    terminal.print(
        plain(f"{row['id']}: {signal_words.subject(row, labels, 2)}", "bold"), end="\n\n"
    )
    is_open = signal_words.kind(row) != "ended"
    lines = [
        ("Status", signal_words.standing(row) if is_open else signal_words.ending(row)),
        ("Where", signal_words.where(row["locations"], labels, len(row["locations"]))),
        ("Cases", f"{words.cases(row['cases'])} from {row['start']} to {row['last_seen']}"),
        *([("Known", signal_words.known(row))] if row["known"] else []),
        *(
            ("Verdict", f"{said}{f': {note}' if note else ''} ({time[:16].replace('T', ' ')} UTC)")
            for time, said, note in verdicts
        ),
    ]
    terminal.print(facts(lines))
    rows = (
        (
            alarm.date,
            alarm.start,
            listing(alarm.locations, 4),
            listing(alarm.streams, 3),
            words.cases(alarm.observed),
            words.amount(alarm.expected),
            f"{alarm.score:,.1f}",
        )
        for alarm in alarms.itertuples()
    )
    terminal.print()
    headings = [">Alarm on", ">From", "Locations", "Streams", ">Cases", ">Expected", ">Score"]
    terminal.print(table(headings, rows))


def _labels(places: Mapping[str, Place]) -> signal_words.Labels:
    return {
        key: f"{key} ({place.name})" if place.name and place.name != key else key
        for key, place in places.items()
    }
