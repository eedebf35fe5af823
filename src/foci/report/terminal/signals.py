"""A store's signals on the terminal: the whole list, and one in full."""

from collections.abc import Mapping

import pandas as pd

from foci.alarm.result import records
from foci.data.account import Account
from foci.data.counts import Counts
from foci.monitoring.records import SignalRecord
from foci.monitoring.state import Place
from foci.monitoring.store import LatestRun
from foci.report import signal_words, words
from foci.report.tables import TextTable
from foci.report.terminal.console import console, facts, plain, table
from foci.report.view import Row
from foci.support.text import listing, plural


def print_signals(
    signals: pd.DataFrame, runs: Mapping[str, LatestRun], places: Mapping[str, Mapping[str, Place]]
) -> None:
    """runs, places: by analysis."""
    still_open = int((signals["status"] != "ended").sum())
    if len(runs) == 1:
        (run,) = runs.values()
        span = plural(run.scans, run.settings["period"])
    else:
        span = f"{len(runs)} analyses"
    dates = listing(sorted({str(run.period) for run in runs.values()}), 3, "or")
    title = (
        f"{plural(len(signals), 'signal')}, {still_open} open, in {span} monitored up to {dates}"
    )
    console().print(plain(title, "bold"))
    labels = {
        name: {key: place.label(key) for key, place in own.items()} for name, own in places.items()
    }
    _print_table(signals, labels)


def print_replayed_signals(signals: pd.DataFrame, data: Counts, account: Account) -> None:
    terminal, places = console(), data.locations
    terminal.print(plain(f"{plural(len(signals), 'signal')} would have been followed", "bold"))
    _print_table(signals, {"": {key: places.label(at) for at, key in enumerate(places.ids)}})
    terminal.print()
    terminal.print(plain(f"{words.accounting(account)}. --json and --out give more.", "dim"))


def _print_table(signals: pd.DataFrame, labels: Mapping[str, signal_words.Labels]) -> None:
    """labels: by analysis; "" if the signals name none."""
    rows = records(signals)
    if not rows:
        return
    columns = {
        ">Id": [row["id"] for row in rows],
        "Status": [_status(row) for row in rows],
        ">From": [str(row["start"]) for row in rows],
        ">To": [str(row["end"]) for row in rows],
        "What": [signal_words.subject(row, labels[row.get("analysis", "")], 2) for row in rows],
        ">Cases": [words.cases(row["cases"]) for row in rows],
        ">Excess": ["" if pd.isna(row["excess"]) else f"{round(row['excess']):,}" for row in rows],
        "Verdict": [_judged(row) for row in rows],
        "Owner": [row["owner"] or "" for row in rows],
        "Analysis": [row["analysis"] if len(labels) > 1 else "" for row in rows],
    }
    text, terminal = TextTable.of(columns), console()
    terminal.print()
    terminal.print(table(text.headings, text.rows))


def _status(row: Row) -> str:
    if row["merged_into"]:
        return f"joined {row['merged_into']}"
    return "withdrawn" if row["withdrawn"] else str(row["status"])


def _judged(row: Row) -> str:
    said = signal_words.verdict(row).lower() if row["verdict"] != "undecided" else None
    return ": ".join(filter(None, [said, row["note"]]))


def print_signal(record: SignalRecord) -> None:
    """One signal in full: its account, every location, every alarm and every verdict."""
    terminal, row, changes = console(), record.row, records(record.verdicts)
    labels = {
        place["location"]: Place(place["name"], place["x"], place["y"]).label(place["location"])
        for place in records(record.places)
    }
    terminal.print(
        plain(f"{row['id']}: {signal_words.subject(row, labels, 2)}", "bold"), end="\n\n"
    )
    is_open = signal_words.kind(row) != "ended"
    lines = [
        ("Status", signal_words.standing(row) if is_open else signal_words.ending(row)),
        ("Where", signal_words.where(row["locations"], labels, len(row["locations"]))),
        ("Cases", signal_words.account(row)),
        ("Evidence", (row["evidence"] or "").capitalize()),
        ("Known", signal_words.known(row) if row["known"] else ""),
        ("Verdict", signal_words.verdict(row) if changes else ""),
        ("Owner", row["owner"]),
        *(
            (f"Version {entry['version']}", _signed(entry, earlier))
            for entry, earlier in zip(changes, [None, *changes], strict=False)
        ),
    ]
    terminal.print(facts((label, text) for label, text in lines if text))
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
        for alarm in record.alarms.itertuples()
    )
    terminal.print()
    headings = [">Alarm on", ">From", "Locations", "Streams", ">Cases", ">Expected", ">Score"]
    terminal.print(table(headings, rows))


def _signed(entry: Row, earlier: Row | None) -> str:
    time = f"{entry['recorded_at'][:16].replace('T', ' ')} UTC"
    author = f"{entry['author']}, " if entry["author"] else ""
    return f"{signal_words.change(entry, earlier)} ({author}{time})"
