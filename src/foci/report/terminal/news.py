"""The news of a monitor or a run on the terminal: the ranked list, and its first signals."""

from collections.abc import Mapping, Sequence

from rich.padding import Padding

from foci.report import signal_words, words
from foci.report.news import story_of
from foci.report.ranking import MOST_LISTED, Entry, entry_table, left_out, ranked
from foci.report.terminal.console import console, plain, print_headline, table
from foci.report.view import View
from foci.support.text import listing, once_each, plural

_MOST_TOLD = 3  # signals that are told in full, lest the list leave the screen
_MOST_ANALYSES = 10  # with more, the quiet ones are only counted
_ROOMY = 100  # columns
_STYLES = {"new": "bold red", "alarm": "bold red", "ongoing": "bold yellow"}


def print_news(view: View) -> None:
    """What a monitor's run has to tell, ahead of its scan."""
    title = signal_words.headline(view)
    _print_list(title, {"": view}, title == signal_words.BLIND)
    console().rule(style="dim", characters="-")


def print_run(views: Mapping[str, View], failed: Sequence[str], budget: str) -> None:
    terminal = console()
    if blind := [*failed, *(name for name, view in views.items() if view.faults)]:
        terminal.print(plain(f"Could not be watched: {listing(blind, 8)}", "bold red"))
    if not views:
        return
    if any(view.signals is not None for view in views.values()):
        title = signal_words.tally(row for view in views.values() for row in view.news)
    else:
        title = plural(sum(bool(c.alarm) for v in views.values() for c in v.clusters), "alarm")
    analyses = "1 analysis" if len(views) == 1 else f"{len(views):,} analyses"
    _print_list(f"{title} in {analyses}", views)
    headings = ["Analysis", ">Date", ">Score", ">Threshold", "Alarm"]
    lines = [_analysis_line(name, view) for name, view in views.items()]
    shown = [line for line in lines if line[-1] or len(lines) <= _MOST_ANALYSES]
    if shown:
        terminal.print(table(headings, shown))
    if quiet := len(lines) - len(shown):
        terminal.print(plain(f"No alarm in {'the other' if shown else 'all'} {quiet:,}."))
    terminal.print()
    terminal.print(plain(budget, "dim"))


def _print_list(title: str, views: Mapping[str, View], blind: bool = False) -> None:
    terminal, entries = console(), ranked(views)
    urgent = blind or any(entry.status in ("new", "alarm") for entry in entries)
    print_headline(title, "bold red" if urgent else "bold", words.caution(views.values()))
    signals = [entry for entry in entries if entry.signal][:_MOST_TOLD]
    if len(entries) > min(len(signals), 1):
        listed = entries[:MOST_LISTED]
        text = entry_table(listed, dates=terminal.width >= _ROOMY)
        made = table(text.headings, text.rows)
        for row, entry in zip(made.rows, listed, strict=True):
            row.style = "" if entry.is_urgent else "dim"
        terminal.print(made)
        if rest := left_out(entries[MOST_LISTED:]):
            terminal.print(plain(rest))
        terminal.print()
    for entry in signals:
        _print_story(entry, views[entry.analysis])


def _print_story(entry: Entry, view: View) -> None:
    terminal, story, labels = console(), story_of(entry, view), signal_words.labels(view)
    analysis = f" ({entry.analysis})" if entry.analysis else ""
    subject = signal_words.subject(story.row, labels, 3)
    title = f"{entry.signal} {entry.standing.upper()}{analysis}: {subject}"
    terminal.print(plain(title, _STYLES.get(entry.status, "bold")))
    terminal.print(Padding.indent(plain(" ".join(signal_words.news(view, story, labels))), 2))
    terminal.print()


def _analysis_line(name: str, view: View) -> list[object]:
    threshold, alarm = view.document["threshold"], ""
    if view.alarm:
        others = sum(bool(one.alarm) for one in view.clusters if one is not view.leading)
        alarm = words.leading_place(view, view.leading)
        alarm += f", and {plural(others, 'other alarm')}" if others else ""
    elif words.is_undecided(view):
        alarm = words.headline(view).partition(":")[0]
    limit = "" if threshold is None else f"{threshold:z,.1f}"
    return [name, view.document["date"], f"{view.score:z,.1f}", limit, alarm]


def run_warnings(views: Mapping[str, View]) -> list[str]:
    pairs = (
        (name, warning)
        for name, view in views.items()
        for warning in view.warnings
        if warning not in view.faults
    )
    return once_each(pairs, len(views))


def run_errors(views: Mapping[str, View], failures: Mapping[str, str]) -> list[str]:
    faults = [(name, f) for name, view in views.items() for f in view.faults]
    return once_each([*failures.items(), *faults], len(views) + len(failures))
