"""The news of one or more analyses, for the mail and the front page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from foci.report import signal_words, words
from foci.report.signal_words import SignalText, signal_text
from foci.report.view import Story, View
from foci.support.text import once_each, plural


@dataclass(frozen=True, eq=False)
class Item:
    analysis: str
    view: View
    story: Story
    text: SignalText

    def facts(self, *omitted: str) -> words.Facts:
        """The signal's own, after its analysis if its title does not name that."""
        named = "" if self.analysis in self.text.subject else self.analysis
        facts = [("Analysis", named), *self.text.facts, ("Alarms", self.text.course)]
        return [(label, text) for label, text in facts if text and label not in omitted]


@dataclass(frozen=True, eq=False)
class News:
    """signals: those that are new, and then those that have gained cases.

    problems: why the monitor could not do all of its job.
    warnings: those of the analyses that have such signals.
    """

    headline: str
    date: str
    signals: Sequence[Item]
    problems: Sequence[str]
    warnings: Sequence[str]
    masking: str


def news_of(
    views: Sequence[View],
    failures: Mapping[str, str] | None = None,
    unsaved: Mapping[str, str] | None = None,
) -> News:
    """failures: by analysis, why it gave no result. unsaved: why its files are not there."""
    watched = [(view, view.watch) for view in views if view.watch]
    signals = [
        Item(watch.analysis, view, story, signal_text(view, story, signal_words.labels(view)))
        for view, watch in watched
        for story in watch.stories
        if story.to_send
    ]
    signals.sort(key=_urgency)
    faults = [(watch.analysis, fault) for _, watch in watched for fault in watch.faults]
    troubles = [*(failures or {}).items(), *faults, *(unsaved or {}).items()]
    problems = once_each(troubles, len(views) + len(failures or ()))
    warnings = [
        (watch.analysis, warning)
        for view, watch in watched
        if any(story.to_send for story in watch.stories)
        for warning in [words.reported(view), *view.warnings]
        if warning and warning not in watch.faults
    ]
    dates = Counter(words.when(view.periods, -1) for view in views)
    return News(
        headline=_headline(signals, bool(problems)),
        date=dates.most_common(1)[0][0] if dates else "",
        signals=signals,
        problems=problems,
        warnings=once_each(warnings, len(views)),
        masking=words.masking(views[0]) if views else "",
    )


def _urgency(item: Item) -> tuple[int, bool, float]:
    """Weak signals come last of their kind. Scores of analyses do not compare, but rarities do."""
    weak = all(words.is_weak(item.view.clusters[at]) for at in item.story.clusters)
    return signal_words.order(item.story.row), weak, -item.story.row["recurrence"]


def _headline(signals: Sequence[Item], problems: bool) -> str:
    fresh = [item.story.row for item in signals if item.story.row["status"] == "new"]
    parts = [signal_words.tally(fresh)] if fresh else []
    if grown := len(signals) - len(fresh):
        parts.append(f"{grown if fresh else plural(grown, 'signal')} with more cases")
    if not problems:
        return ", ".join(parts) or "No signal is new or has gained cases"
    if not parts:
        return signal_words.BLIND
    return f"{', '.join(parts)}, and the monitor has a problem"
