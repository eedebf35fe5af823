"""Many analyses on the terminal: the news first, and then a line for each."""

from collections.abc import Mapping, Sequence

from foci.report import signal_words as words
from foci.report import verdict
from foci.report.console import console, plain, table
from foci.report.signals_text import print_stories
from foci.report.view import View
from foci.support.text import listing, once_each, plural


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
    title = words.tally(news) if monitored else alarms
    analyses = "1 analysis" if len(views) == 1 else f"{len(views):,} analyses"
    terminal.print(plain(f"{title} in {analyses}", "bold"), end="\n\n")
    print_stories(views)
    headings = ["Analysis", ">Date", ">Score", ">Threshold", "Alarm"]
    terminal.print(table(headings, (_line(name, view) for name, view in views.items())))
    terminal.print()
    terminal.print(plain(budget, "dim"))


def _line(name: str, view: View) -> list[object]:
    threshold, alarm = view.document["threshold"], ""
    if view.alarm:
        alarm = listing((view.places.label(at) for at in view.clusters[0].locations), 2)
    elif verdict.is_undecided(view):
        alarm = verdict.headline(view)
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
