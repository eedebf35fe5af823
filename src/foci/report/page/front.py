"""index.html: the news of all the analyses of a run, and a line for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote

from foci.report import signal_words, words
from foci.report.news import news_of
from foci.report.page.data import curve_data
from foci.report.page.markup import render_page
from foci.report.view import View
from foci.support.text import plural

_URGENCY = ("failed", "new", "ongoing", "ended", "quiet")


@dataclass(frozen=True)
class Line:
    """One analysis. `kind` is one of `_URGENCY`."""

    name: str
    link: str
    kind: str
    standing: str
    details: list[str]
    warnings: int = 0


def front_html(
    views: Mapping[str, View],
    failures: Mapping[str, str],
    unsaved: Mapping[str, str],
    folders: Mapping[str, str],
    false_alarms: str,
) -> str:
    """folders: of those analyses whose page is of this run."""
    news = news_of(list(views.values()), failures, unsaved)
    links = {name: f"{quote(folder)}/report.html" for name, folder in folders.items()}
    lines = [Line(name, "", "failed", "Did not run", []) for name in failures]
    lines += [_line(name, view, links.get(name, ""), news.date) for name, view in views.items()]
    names = {id(view): name for name, view in views.items()}
    size = "1 analysis" if len(lines) == 1 else f"{len(lines):,} analyses"
    headline, alarming = news.headline, bool(news.signals)
    if views and not any(view.watch for view in views.values()):
        alarms = sum(bool(view.alarm) for view in views.values())
        headline = f"An alarm in {alarms} of {size}" if alarms else "No alarm"
        if undecided := sum(map(words.is_undecided, views.values())):
            partly = undecided < len(views)
            headline = f"{headline}, and no verdict in {undecided}" if partly else "No verdict"
        if failures:
            headline += f", and {len(failures)} failed"
        alarming = alarms > 0
    return render_page(
        "front.html",
        ("charts.js", "front.js"),
        {"curves": [curve_data(item.view, item.story) for item in news.signals]},
        headline=headline,
        mood="alarm" if alarming else "fault" if news.problems else "quiet",
        news=news,
        links=[links.get(names[id(item.view)], "") for item in news.signals],
        size=size,
        lines=sorted(lines, key=lambda line: _URGENCY.index(line.kind)),
        false_alarms=false_alarms,
    )


def _line(name: str, view: View, link: str, date: str) -> Line:
    if view.signals is None:
        found = [f"{words.headline(view)}. {words.counts(one)}" for one in view.clusters[:1]]
        if words.is_undecided(view):
            details = found or [words.headline(view)]
            return Line(name, link, "ended", "No verdict", details, len(view.warnings))
        kind, standing = ("new", "Alarm") if view.alarm else ("quiet", "No alarm")
        return Line(name, link, kind, standing, found if view.alarm else [], len(view.warnings))
    rows = view.news
    labels = signal_words.labels(view) if rows else {}
    details = [
        f"{row['id']}, {signal_words.standing(row).lower()}: "
        f"{signal_words.subject(row, labels, 2)}"
        + ("" if row["cases"] is None else f", {plural(row['cases'], 'case')}")
        for row in rows
    ]
    if (own := words.when(view.periods, -1)) != date:
        details.append(f"As of {own}")
    kind = min(map(signal_words.kind, rows), key=_URGENCY.index, default="quiet")
    standing = signal_words.tally(rows).removeprefix("No new signal, ") if rows else "No signal"
    if view.watch and view.watch.faults:
        kind, standing = "failed", "Has a problem"
    return Line(name, link, kind, standing, details, len(view.warnings))
