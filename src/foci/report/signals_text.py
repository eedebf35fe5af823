"""Signals on the terminal: a run's news, the whole list, and the story of one."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from rich.padding import Padding

from foci.report import verdict
from foci.report.console import console, facts, plain, table
from foci.scans.result import Result
from foci.support.text import listing, plural
from foci.watch.monitor.continuity import places
from foci.watch.monitor.ledger import Ledger, Place
from foci.watch.monitor.signal import Signal

_STYLES = {"new": "bold red", "ongoing": "bold yellow", "ended": "bold"}

Row = Mapping[str, Any]


def print_news(result: Result) -> None:
    """What a monitor's run has to tell, ahead of its scan."""
    terminal, names, signals = console(), places(result.data), result.signals
    assert signals is not None
    statuses = list(signals["status"])
    new = f"{plural(statuses.count('new'), 'new signal')}" if "new" in statuses else "No new signal"
    others = [f"{statuses.count(kind)} {kind}" for kind in ("ongoing", "ended") if kind in statuses]
    title = f"{', '.join([new, *others])} as of {verdict.when(result.data.periods, -1)}"
    terminal.print(plain(title, "bold red" if "new" in statuses else "bold"), end="\n\n")
    for row in signals.to_dict("records"):
        title = f"{row['id']} {row['status'].upper()}: {_subject(row, names, 3)}"
        terminal.print(plain(title, _STYLES[row["status"]]))
        news = plain(" ".join(_news(row, result.date, names)))
        terminal.print(Padding.indent(news, 2))
        terminal.print()
    terminal.rule(style="dim", characters="-")


def _news(row: Row, period: Any, names: Mapping[str, Place]) -> list[str]:
    sentences = []
    if row["status"] == "new" and row["first_seen"] != period:
        sentences.append(f"First seen on {row['first_seen']}.")
    if not row["withdrawn"]:
        sentences.append(f"{_cases(row)}.")
    if row["status"] == "ongoing" and row["last_seen"] == period and row["observed"] is not None:
        expected = verdict.amount(row["expected"])
        sentences.append(f"Its cluster now has {row['observed']:,}, with {expected} expected.")
    if row["status"] == "ongoing" and row["locations_added"]:
        sentences.append(f"Now also in {_where(row['locations_added'], names, 5)}.")
    if row["ended"] is not None:
        sentences.append(f"{_ending(row)}.")
    elif row["last_seen"] != period:
        sentences.append(f"Its last alarm was on {row['last_seen']}.")
    if row["verdict"] != "undecided":
        sentences.append(f"{row['verdict'].capitalize()}.")
    return [*sentences, f"Note: {row['note']}"] if row["note"] else sentences


def _cases(row: Row) -> str:
    if row["cases"] is None:
        return f"Cases since {row['start']} (counts withheld)"
    total, added = f"{plural(row['cases'], 'case')} since {row['start']}", row["cases_added"]
    if row["status"] == "new":
        expected = f"{verdict.amount(row['expected'])} expected"
        if row["observed"] == row["cases"]:
            return f"{total}, {expected}"
        return f"{total}; at its last alarm, {row['observed']:,} with {expected}"
    if row["status"] == "ended" and not added:
        return total
    return f"{plural(abs(added), 'case')} {'added' if added >= 0 else 'taken back'}; {total}"


def _ending(row: Row) -> str:
    if row["merged_into"]:
        return f"Merged into {row['merged_into']} on {row['ended']}"
    if row["withdrawn"]:
        return "Withdrawn: a later scan of the same dates no longer finds it"
    return f"Over: its last alarm was on {row['last_seen']}"


def print_signals(signals: pd.DataFrame, ledgers: Mapping[str, Ledger]) -> None:
    terminal = console()
    still_open = int((signals["status"] != "ended").sum())
    if len(ledgers) == 1:
        (ledger,) = ledgers.values()
        span = f"{plural(len(ledger.scans), ledger.settings['period'])} monitored"
    else:
        span = f"{len(ledgers)} analyses monitored"
    dates = listing(sorted({str(ledger.period) for ledger in ledgers.values()}), 3, "or")
    title = f"{plural(len(signals), 'signal')}, {still_open} open, in {span} up to {dates}"
    terminal.print(plain(title, "bold"))
    if len(signals):
        named = len(ledgers) > 1
        headings = [">Id", "Status", ">First seen", ">Last seen", "What", ">Cases", "Verdict"]
        rows = (
            [*_line(row, ledgers[row["analysis"]].locations), *[row["analysis"]] * named]
            for row in signals.to_dict("records")
        )
        terminal.print()
        terminal.print(table([*headings, *["Analysis"] * named], rows))


def _line(row: Row, names: Mapping[str, Place]) -> list[object]:
    status = "withdrawn" if row["withdrawn"] else row["status"]
    judged = [row["verdict"] if row["verdict"] != "undecided" else None, row["note"]]
    return [
        row["id"],
        f"joined {row['merged_into']}" if row["merged_into"] else status,
        row["first_seen"],
        row["last_seen"],
        _subject(row, names, 2),
        f"{row['cases']:,}",
        ": ".join(filter(None, judged)),
    ]


def print_signal(
    row: Row, signal: Signal, verdicts: Sequence[Sequence[Any]], names: Mapping[str, Place]
) -> None:
    """One signal in full: every location, every alarm and every verdict."""
    terminal = console()
    terminal.print(plain(f"{signal.id}: {_subject(row, names, 2)}", "bold"), end="\n\n")
    lines = [
        ("Status", row["status"].capitalize() if signal.is_open else _ending(row)),
        ("Where", _where(signal.locations, names, len(signal.locations))),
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


def _subject(row: Row, names: Mapping[str, Place], most: int) -> str:
    place = "across the region, most in" if row["region_wide"] else "in"
    return f"{listing(row['streams'], 3)} {place} {_where(row['locations'], names, most)}"


def _where(locations: Sequence[str], names: Mapping[str, Place], most: int) -> str:
    known = ((key, names[key].name if key in names else None) for key in locations)
    return listing(
        (f"{key} ({name})" if name and name != key else key for key, name in known), most
    )
