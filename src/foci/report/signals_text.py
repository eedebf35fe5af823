"""Signals on the terminal: a run's news, the whole list, and the story of one."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from rich.padding import Padding

from foci.report import signal_words as words
from foci.report import verdict
from foci.report.console import console, facts, plain, table
from foci.scans.view import Row, View
from foci.support.text import listing, plural
from foci.watch.monitor.ledger import Ledger, Place
from foci.watch.monitor.signal import Signal

_STYLES = {"new": "bold red", "ongoing": "bold yellow", "ended": "bold"}


def print_news(view: View) -> None:
    """What a monitor's run has to tell, ahead of its scan."""
    assert view.signals is not None
    terminal, names, rows = console(), words.labels(view), view.signals.to_dict("records")
    title = f"{words.tally(rows)} as of {verdict.when(view.periods, -1)}"
    fresh = any(row["status"] == "new" for row in rows)
    terminal.print(plain(title, "bold red" if fresh else "bold"), end="\n\n")
    for row in rows:
        title = f"{row['id']} {words.standing(row).upper()}: {words.subject(row, names, 3)}"
        terminal.print(plain(title, _STYLES[words.kind(row)]))
        terminal.print(Padding.indent(plain(" ".join(words.news(row, view.date, names))), 2))
        terminal.print()
    terminal.rule(style="dim", characters="-")


def print_signals(signals: pd.DataFrame, ledger: Ledger) -> None:
    terminal = console()
    still_open = int((signals["status"] != "ended").sum())
    title = (
        f"{plural(len(signals), 'signal')}, {still_open} open, in "
        f"{plural(len(ledger.scans), ledger.settings['period'])} monitored up to {ledger.period}"
    )
    terminal.print(plain(title, "bold"))
    if len(signals):
        labels = _labels(ledger.locations)
        headings = [">Id", "Status", ">First seen", ">Last seen", "What", ">Cases", "Verdict"]
        rows = (_line(row, labels) for row in signals.to_dict("records"))
        terminal.print()
        terminal.print(table(headings, rows))


def _line(row: Row, labels: words.Labels) -> list[object]:
    status = "withdrawn" if row["withdrawn"] else row["status"]
    judged = [row["verdict"] if row["verdict"] != "undecided" else None, row["note"]]
    return [
        row["id"],
        f"joined {row['merged_into']}" if row["merged_into"] else status,
        row["first_seen"],
        row["last_seen"],
        words.subject(row, labels, 2),
        f"{row['cases']:,}",
        ": ".join(filter(None, judged)),
    ]


def print_signal(
    row: Row, signal: Signal, verdicts: Sequence[Sequence[Any]], names: Mapping[str, Place]
) -> None:
    """One signal in full: every location, every alarm and every verdict."""
    terminal, labels = console(), _labels(names)
    terminal.print(plain(f"{signal.id}: {words.subject(row, labels, 2)}", "bold"), end="\n\n")
    lines = [
        ("Status", row["status"].capitalize() if signal.is_open else words.ending(row)),
        ("Where", words.where(signal.locations, labels, len(signal.locations))),
        ("Cases", f"{signal.cases:,} from {signal.start} to {signal.last_seen}"),
        *(
            ("Verdict", f"{said}{f': {note}' if note else ''} ({time[:16].replace('T', ' ')} UTC)")
            for time, said, note in verdicts
        ),
    ]
    terminal.print(facts(lines))
    rows = (
        (
            seen.period,
            seen.start,
            listing(seen.locations, 4),
            listing(seen.streams, 3),
            f"{seen.observed:,}",
            verdict.amount(seen.expected),
            f"{seen.score:,.1f}",
        )
        for seen in signal.evidence
    )
    terminal.print()
    headings = [">Alarm on", ">From", "Locations", "Streams", ">Cases", ">Expected", ">Score"]
    terminal.print(table(headings, rows))


def _labels(places: Mapping[str, Place]) -> words.Labels:
    return {
        key: f"{key} ({place.name})" if place.name and place.name != key else key
        for key, place in places.items()
    }
