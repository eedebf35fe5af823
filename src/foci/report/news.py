"""The news of one or more analyses, for the mail and the front page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from foci.report import signal_words, words
from foci.report.ranking import Entry, ranked
from foci.report.signal_words import SignalText, signal_text
from foci.report.view import Story, View
from foci.support.text import once_each, plural

MOST_TOLD = 5  # signals that are told in full


@dataclass(frozen=True, eq=False)
class Item:
    """A signal that is told in full."""

    entry: Entry
    view: View
    story: Story
    text: SignalText

    def facts(self, *omitted: str) -> words.Facts:
        """The signal's own, after its analysis if its title does not name that."""
        named = "" if self.entry.title == self.entry.subject else self.entry.analysis
        facts = [("Analysis", named), *self.text.facts, ("Alarms", self.text.course)]
        return [(label, text) for label, text in facts if text and label not in omitted]


@dataclass(frozen=True, eq=False)
class News:
    """entries: the ranked list.

    signals: the first of its signals that have news.
    problems: why the monitor could not do all of its job.
    doubts: why the alarms of an analysis on the list may be no outbreaks.
    warnings: the other warnings of the analyses that have news.
    """

    headline: str
    date: str
    entries: Sequence[Entry]
    signals: Sequence[Item]
    problems: Sequence[str]
    doubts: Sequence[str]
    warnings: Sequence[str]
    masking: str

    @property
    def urgent(self) -> bool:
        return any(entry.is_urgent for entry in self.entries)

    @property
    def has_list(self) -> bool:
        """Whether the list says more than the signal that is told in full."""
        return len(self.entries) > min(len(self.signals), 1)


def news_of(
    views: Mapping[str, View],
    failures: Mapping[str, str] | None = None,
    unsaved: Mapping[str, str] | None = None,
) -> News:
    """All by analysis. failures: why it gave no result. unsaved: why its files are not there."""
    entries = ranked(views)
    sent = [entry for entry in entries if entry.signal and entry.news]
    faults = [(name, fault) for name, view in views.items() for fault in view.faults]
    troubles = [*(failures or {}).items(), *faults, *(unsaved or {}).items()]
    problems = once_each(troubles, len(views) + len(failures or ()))
    with_news = {entry.analysis: views[entry.analysis] for entry in entries if entry.news}
    listed = {entry.analysis: views[entry.analysis] for entry in entries}
    doubts = [(name, doubt) for name, view in listed.items() for doubt in view.doubts]
    warnings = [
        (name, warning)
        for name, view in with_news.items()
        for warning in [words.reported(view), *view.other_warnings]
        if warning
    ]
    dates = Counter(words.when(view.periods, -1) for view in views.values())
    return News(
        headline=_headline(sent, views, bool(problems)),
        date=dates.most_common(1)[0][0] if dates else "",
        entries=entries,
        signals=[_item(entry, views[entry.analysis]) for entry in sent[:MOST_TOLD]],
        problems=problems,
        doubts=once_each(doubts, len(views)),
        warnings=once_each(warnings, len(views)),
        masking=next(map(words.masking, views.values()), ""),
    )


def story_of(entry: Entry, view: View) -> Story:
    return next(story for story in view.stories if story.row["id"] == entry.signal)


def _item(entry: Entry, view: View) -> Item:
    story = story_of(entry, view)
    return Item(entry, view, story, signal_text(view, story, signal_words.labels(view)))


def _headline(sent: Sequence[Entry], views: Mapping[str, View], problems: bool) -> str:
    rows = [story_of(entry, views[entry.analysis]).row for entry in sent]
    fresh = [row for row in rows if row["status"] == "new"]
    parts = [signal_words.tally(fresh)] if fresh else []
    known = Counter(signal_words.kind(row) for row in rows if row["status"] != "new")
    for kind, what in (("ongoing", "with more cases"), ("ended", "ended")):
        if count := known[kind]:
            parts.append(f"{count if parts else plural(count, 'signal')} {what}")
    if not problems:
        return ", ".join(parts) or "No signal is new or has gained cases"
    if not parts:
        return signal_words.BLIND
    return f"{', '.join(parts)}, and the monitor has a problem"
