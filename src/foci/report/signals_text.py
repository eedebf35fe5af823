"""Signals on the terminal: a run's news, the whole list, and the story of one."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from rich.padding import Padding

from foci.monitoring.ledger import Ledger, Place
from foci.report import signal_words as words
from foci.report import verdict
from foci.report.console import console, facts, plain, table
from foci.report.view import Row, View
from foci.support.text import listing, plural

_STYLES = {"new": "bold red", "ongoing": "bold yellow", "ended": "bold"}


def print_news(view: View) -> None:
    """What a monitor's run has to tell, ahead of its scan."""
    terminal, title = console(), words.headline(view)
    urgent = title == words.BLIND or any(row["status"] == "new" for row in view.news)
    terminal.print(plain(title, "bold red" if urgent else "bold"), end="\n\n")
    print_stories({"": view})
    terminal.rule(style="dim", characters="-")


def print_stories(views: Mapping[str, View]) -> None:
    """The news of each signal, the new ones first. views: by the name to show, if any."""
    terminal, told = console(), []
    for name, view in views.items():
        stories = {story.row["id"]: story for story in view.stories}
        labels = words.labels(view) if view.news else {}
        told += [(name, stories[row["id"]], labels) for row in view.news]
    for name, story, labels in sorted(told, key=lambda one: words.order(one[1].row)):
        row, analysis = story.row, f" ({name})" * bool(name)
        title = f"{row['id']} {words.standing(row).upper()}{analysis}"
        title += f": {words.subject(row, labels, 3)}"
        terminal.print(plain(title, _STYLES[words.kind(row)]))
        terminal.print(Padding.indent(plain(" ".join(words.news(views[name], story, labels))), 2))
        terminal.print()


def print_signals(signals: pd.DataFrame, ledgers: Mapping[str, Ledger]) -> None:
    """ledgers: by analysis."""
    terminal = console()
    still_open = int((signals["status"] != "ended").sum())
    if len(ledgers) == 1:
        (ledger,) = ledgers.values()
        span = plural(len(ledger.scans), ledger.settings["period"])
    else:
        span = f"{len(ledgers)} analyses"
    dates = listing(sorted({str(ledger.period) for ledger in ledgers.values()}), 3, "or")
    title = (
        f"{plural(len(signals), 'signal')}, {still_open} open, in {span} monitored up to {dates}"
    )
    terminal.print(plain(title, "bold"))
    if len(signals):
        labels = {name: _labels(ledger.locations) for name, ledger in ledgers.items()}
        headings = [">Id", "Status", ">First seen", ">Last seen", "What", ">Cases", "Verdict"]
        rows = (_line(row, labels[row["analysis"]]) for row in signals.to_dict("records"))
        named = len(ledgers) > 1
        terminal.print()
        terminal.print(table(headings + ["Analysis"] * named, (r[: 7 + named] for r in rows)))


def _line(row: Row, labels: words.Labels) -> list[object]:
    status = "withdrawn" if row["withdrawn"] else row["status"]
    judged = [row["verdict"] if row["verdict"] != "undecided" else None, row["note"]]
    return [
        row["id"],
        f"joined {row['merged_into']}" if row["merged_into"] else status,
        row["first_seen"],
        row["last_seen"],
        words.subject(row, labels, 2),
        verdict.cases(row["cases"]),
        ": ".join(filter(None, judged)),
        row["analysis"],
    ]


def print_signal(
    row: Row, alarms: pd.DataFrame, verdicts: Sequence[Sequence[Any]], places: Mapping[str, Place]
) -> None:
    """One signal in full: every location, every alarm and every verdict."""
    terminal, labels = console(), _labels(places)
    terminal.print(plain(f"{row['id']}: {words.subject(row, labels, 2)}", "bold"), end="\n\n")
    is_open = words.kind(row) != "ended"
    lines = [
        ("Status", words.standing(row) if is_open else words.ending(row)),
        ("Where", words.where(row["locations"], labels, len(row["locations"]))),
        ("Cases", f"{verdict.cases(row['cases'])} from {row['start']} to {row['last_seen']}"),
        *([("Known", words.known(row))] if row["known"] else []),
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
            verdict.cases(alarm.observed),
            verdict.amount(alarm.expected),
            f"{alarm.score:,.1f}",
        )
        for alarm in alarms.itertuples()
    )
    terminal.print()
    headings = [">Alarm on", ">From", "Locations", "Streams", ">Cases", ">Expected", ">Score"]
    terminal.print(table(headings, rows))


def _labels(places: Mapping[str, Place]) -> words.Labels:
    return {
        key: f"{key} ({place.name})" if place.name and place.name != key else key
        for key, place in places.items()
    }
