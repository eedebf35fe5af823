"""index.html: the news of all the analyses of a run, and a line for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import quote

from foci.report import signal_words, words
from foci.report.news import news_of
from foci.report.page.data import curve_data
from foci.report.page.markup import render_page
from foci.report.ranking import Entry
from foci.report.view import View
from foci.support.text import plural

_URGENCY = ("failed", "new", "ongoing", "ended", "quiet")


@dataclass(frozen=True)
class Line:
    """One analysis. `kind` is one of `_URGENCY`."""

    name: str
    kind: str
    standing: str
    detail: str = ""
    warnings: int = 0


def front_html(
    views: Mapping[str, View],
    failures: Mapping[str, str],
    unsaved: Mapping[str, str],
    saved: Mapping[str, Mapping[str, str]],
    false_alarms: str,
) -> str:
    """saved: by analysis and then by name, the paths of the files that this run wrote."""
    news = news_of(views, failures, unsaved)
    lines = [Line(name, "failed", "Did not run") for name in failures if name or views]
    for name, view in views.items():
        lines.append(_line(name, view, [e for e in news.entries if e.analysis == name], news.date))
    size = "1 analysis" if len(lines) == 1 else f"{len(lines):,} analyses"
    headline = news.headline if views else "The run failed, so nothing was watched"
    if views and not any(view.watch for view in views.values()):
        alarms = sum(bool(view.alarm) for view in views.values())
        headline = f"An alarm in {alarms} of {size}" if alarms else "No alarm"
        if undecided := sum(map(words.is_undecided, views.values())):
            partly = undecided < len(views)
            headline = f"{headline}, and no verdict in {undecided}" if partly else "No verdict"
        if failures:
            headline += f", and {len(failures)} failed"
    pages, case_lists = (
        {name: quote(paths[file]) for name, paths in saved.items() if file in paths}
        for file in ("report.html", "cases.csv")
    )
    return render_page(
        "front.html",
        ("charts.js", "folding.js", "front.js"),
        {"curves": [curve_data(item.view, item.story) for item in news.signals]},
        headline=headline,
        mood="alarm" if news.urgent else "fault" if news.problems else "quiet",
        news=news,
        pages=pages,
        case_lists=case_lists,
        size=size,
        lines=sorted(lines, key=lambda line: _URGENCY.index(line.kind)),
        false_alarms=false_alarms,
    )


def _line(name: str, view: View, entries: Sequence[Entry], date: str) -> Line:
    own = words.when(view.periods, -1)
    detail = "" if own == date else f"As of {own}"
    if view.faults:
        kind, standing = "failed", "Has a problem"
    elif view.news:
        statuses = {entry.status for entry in entries}
        kind = next((status for status in ("new", "ongoing") if status in statuses), "ended")
        standing = signal_words.tally(view.news).removeprefix("No new signal, ")
    elif words.is_undecided(view):
        kind, standing, detail = "ended", "No verdict", words.headline(view)
    elif alarms := sum(entry.status == "alarm" for entry in entries):
        kind, standing = "new", plural(alarms, "alarm")
    else:
        kind, standing = "quiet", "No alarm" if view.signals is None else "No signal"
    return Line(name, kind, standing, detail, len(view.warnings))
