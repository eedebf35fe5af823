"""Signals on the terminal: the news of a monitor or a run, the whole list, and one in full."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from rich.padding import Padding

from foci.monitoring.state import AnalysisState, Place
from foci.report import signal_words, words
from foci.report.terminal.console import console, facts, plain, table
from foci.report.view import Row, View
from foci.support.text import listing, once_each, plural

_STYLES = {"new": "bold red", "ongoing": "bold yellow", "ended": "bold"}


def print_news(view: View) -> None:
    """What a monitor's run has to tell, ahead of its scan."""
    terminal, title = console(), signal_words.headline(view)
    urgent = title == signal_words.BLIND or any(row["status"] == "new" for row in view.news)
    terminal.print(plain(title, "bold red" if urgent else "bold"), end="\n\n")
    print_stories({"": view})
    terminal.rule(style="dim", characters="-")


def print_stories(views: Mapping[str, View]) -> None:
    """The news of each signal, the new ones first. views: by the name to show, if any."""
    terminal, told = console(), []
    for name, view in views.items():
        stories = {story.row["id"]: story for story in view.stories}
        labels = signal_words.labels(view) if view.news else {}
        told += [(name, stories[row["id"]], labels) for row in view.news]
    for name, story, labels in sorted(told, key=lambda one: signal_words.order(one[1].row)):
        row, analysis = story.row, f" ({name})" if name else ""
        title = f"{row['id']} {signal_words.standing(row).upper()}{analysis}"
        title += f": {signal_words.subject(row, labels, 3)}"
        terminal.print(plain(title, _STYLES[signal_words.kind(row)]))
        terminal.print(
            Padding.indent(plain(" ".join(signal_words.news(views[name], story, labels))), 2)
        )
        terminal.print()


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


def print_run(views: Mapping[str, View], failed: Sequence[str], budget: str) -> None:
    terminal = console()
    news = [row for view in views.values() for row in view.news]
    blind = [*failed, *(name for name, view in views.items() if view.watch and view.watch.faults)]
    if blind:
        terminal.print(plain(f"Could not be watched: {listing(blind, 8)}", "bold red"))
    if not views:
        return
    monitored = any(view.signals is not None for view in views.values())
    alarms = plural(sum(bool(view.alarm) for view in views.values()), "alarm")
    title = signal_words.tally(news) if monitored else alarms
    analyses = "1 analysis" if len(views) == 1 else f"{len(views):,} analyses"
    terminal.print(plain(f"{title} in {analyses}", "bold"), end="\n\n")
    print_stories(views)
    headings = ["Analysis", ">Date", ">Score", ">Threshold", "Alarm"]
    terminal.print(table(headings, (_analysis_line(name, view) for name, view in views.items())))
    terminal.print()
    terminal.print(plain(budget, "dim"))


def _analysis_line(name: str, view: View) -> list[object]:
    threshold, alarm = view.document["threshold"], ""
    if view.alarm:
        alarm = listing((view.places.label(at) for at in view.clusters[0].locations), 2)
    elif words.is_undecided(view):
        alarm = words.headline(view)
    limit = "" if threshold is None else f"{threshold:,.1f}"
    return [name, view.document["date"], f"{view.score:,.1f}", limit, alarm]


def run_warnings(views: Mapping[str, View]) -> list[str]:
    pairs = (
        (name, warning)
        for name, view in views.items()
        for warning in view.warnings
        if not view.watch or warning not in view.watch.faults
    )
    return once_each(pairs, len(views))


def run_errors(views: Mapping[str, View], failures: Mapping[str, str]) -> list[str]:
    faults = [(name, f) for name, view in views.items() if view.watch for f in view.watch.faults]
    return once_each([*failures.items(), *faults], len(views) + len(failures))
