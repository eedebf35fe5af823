"""One ranked list of what to look at first, across any number of analyses.

Signals with news come first, together with the clusters that belong to no signal. Open signals
without news follow, and last those that have ended or were dismissed. Within each group, entries
are ordered by points:

- one for each grade of evidence above "weak";
- one for each tenfold of the excess cases, of which an ongoing signal counts only those it gained;
- two for being new.

Scores of different analyses do not compare, but grades and cases do. The list is made from views,
so under masking its order tells nothing of a withheld count.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, cast

import pandas as pd

from foci.alarm.threshold import GRADES
from foci.data.periods import Time
from foci.report import signal_words, words
from foci.report.tables import TextTable
from foci.report.view import ClusterView, Row, Story, View
from foci.support.text import listing, plural

Status = Literal["new", "alarm", "ongoing", "unalarmed", "ended", "dismissed"]

MOST_LISTED = 30  # entries that are read in a minute
_POINTS_FOR_NEW = 2
_STATUS_WORDS = {"alarm": "with an alarm", "unalarmed": "strong but without an alarm"}


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A signal, or a cluster that belongs to none. A number that is masked or unknown is None.

    rank: from 1.
    signal: its id, if it is a signal.
    cluster: the rank in its own scan, from 1, of its strongest cluster of this period.
    status: "alarm" is a cluster of a scan without a store, and "unalarmed" a strong cluster that
        raised no alarm. `standing` says the same in words.
    news: it is new, or has gained cases or ended since the last run.
    fresh: it was not told before, though it may have ended already.
    end: the last period of its cases, unless that is the scanned one.
    subject: what and where, in few words: 'fever in A44 (Ferndale) +5' has five more locations.
    added: the cases that an ongoing signal has gained since the last run.
    evidence: one of `GRADES`.
    """

    rank: int = 0
    analysis: str
    signal: str | None
    cluster: int | None
    status: Status
    standing: str
    news: bool
    fresh: bool
    subject: str
    streams: Sequence[str]
    locations: Sequence[str]
    start: Time
    end: Time | None
    cases: int | None
    added: int | None
    excess: float | None
    evidence: str | None
    recurrence: float | None

    @property
    def title(self) -> str:
        """The subject, after the analysis unless that only repeats a stream."""
        if not self.analysis or self.analysis in self.streams:
            return self.subject
        return f"{self.analysis}: {self.subject}"

    @property
    def anchor(self) -> str:
        """Its place in the report.html of its analysis."""
        return self.signal or f"cluster-{self.cluster}"

    @property
    def tag(self) -> str:
        """'S3 NEW', 'ALARM', 'No alarm'."""
        if self.fresh and self.status == "ended":
            return f"{self.signal} NEW, over"
        short = self.standing if not self.signal else self.standing.split()[0]
        loud = short.upper() if self.is_urgent else short
        return f"{self.signal} {loud}" if self.signal else loud

    @property
    def figures(self) -> str:
        """'Since 2024-03-09: 40 cases (+12), 31 more than expected; strong evidence'."""
        counts = []
        if self.cases is not None:
            counts.append(
                plural(self.cases, "case") + (f" ({self.added:+,})" if self.added else "")
            )
        if self.excess is not None:
            way = "more" if self.excess >= 0 else "fewer"
            counts.append(f"{abs(self.excess):,.0f} {way} than expected")
        text = f"Since {self.start}"
        if self.end is not None:
            text = str(self.start) if self.end == self.start else f"{self.start} to {self.end}"
        text += f": {', '.join(counts)}" if counts else ""
        return f"{text}; {self.evidence} evidence" if self.evidence else text

    @property
    def is_urgent(self) -> bool:
        return self.news and self.status in ("new", "alarm", "ongoing")


def ranked(views: Mapping[str, View]) -> list[Entry]:
    """views: by the name of the analysis, which is "" if it has none."""
    return in_order(entry for name, view in views.items() for entry in _entries(name, view))


def in_order(unranked: Iterable[Entry]) -> list[Entry]:
    entries = sorted(unranked, key=lambda e: (_group(e), -_points(e), -(e.recurrence or 0)))
    return [replace(entry, rank=rank) for rank, entry in enumerate(entries, start=1)]


def entry_table(entries: Sequence[Entry], dates: bool = True) -> TextTable:
    """The list as text. Its first three columns are always the rank, the tag and the title."""

    def cases(entry: Entry) -> str:
        if entry.cases is None:
            return ""
        return f"{entry.cases:,}" + (f" ({entry.added:+,})" if entry.added else "")

    return TextTable.of(
        {
            ">#": [str(entry.rank) for entry in entries],
            "Status": [entry.tag for entry in entries],
            "What and where": [entry.title for entry in entries],
            ">From": [str(entry.start) for entry in entries if dates],
            ">Cases": [cases(entry) for entry in entries],
            ">Excess": ["" if e.excess is None else f"{round(e.excess):,}" for e in entries],
            "Evidence": [entry.evidence or "" for entry in entries],
        }
    )


def left_out(entries: Sequence[Entry]) -> str:
    """A sentence on the end of a list that is cut short. It names every new signal."""
    if not entries:
        return ""
    groups: dict[str, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(entry.status, []).append(entry)
    parts = []
    for status, group in groups.items():
        part = f"{len(group):,} {_STATUS_WORDS.get(status, status)}"
        if ids := [entry.signal for entry in group if entry.signal and entry.fresh]:
            part += f" ({', '.join(ids)})"
        parts.append(part)
    return f"Further down the list: {listing(parts, len(parts))}."


def _group(entry: Entry) -> int:
    if entry.status in ("ended", "dismissed") and not entry.fresh:
        return 2 if entry.news else 3
    return 0 if entry.news or entry.status == "unalarmed" else 1


def _points(entry: Entry) -> float:
    excess = abs(entry.excess or 0)
    if entry.status == "ongoing" and entry.news:
        excess = min(excess, max(entry.added or 0, 0))
    grade = GRADES.index(entry.evidence) if entry.evidence else 0
    novelty = _POINTS_FOR_NEW if entry.status in ("new", "alarm") else 0
    return grade + math.log10(1 + excess) + novelty


def _entries(analysis: str, view: View) -> Iterator[Entry]:
    current = {row["id"] for row in view.news}
    stories = [story for story in view.stories if story.row["id"] in current or story.to_send]
    labels = signal_words.labels(view) if stories else {}
    yield from (_of_signal(analysis, view, story, labels) for story in stories)
    followed = {at for story in view.stories for at in story.clusters}
    for at, cluster in enumerate(view.clusters):
        # The scan's own score may pass the threshold where that of no single cluster does.
        alarm = view.alarm if cluster is view.leading else cluster.alarm
        if at not in followed and (alarm or cluster.is_strong):
            yield _of_cluster(analysis, view, replace(cluster, alarm=alarm), at + 1)


def _of_signal(analysis: str, view: View, story: Story, labels: signal_words.Labels) -> Entry:
    entry = signal_entry(analysis, story.row, labels, view.date, story.is_news)
    return replace(entry, cluster=story.clusters[0] + 1 if story.clusters else None)


def signal_entry(
    analysis: str, row: Row, labels: signal_words.Labels, today: Time, news: bool
) -> Entry:
    status, dismissed = signal_words.kind(row), row["verdict"] == "dismissed"
    return Entry(
        analysis=analysis,
        signal=row["id"],
        cluster=None,
        status="dismissed" if dismissed and status != "ended" else cast(Status, status),
        standing=signal_words.standing(row),
        news=news,
        fresh=news and row["status"] == "new",
        subject=short_subject(row, labels),
        streams=list(row["streams"]),
        locations=list(row["locations"]),
        start=row["start"],
        end=None if row["end"] == today else row["end"],
        cases=row["cases"],
        added=row["cases_added"] if status == "ongoing" else None,
        excess=_known(row["excess"]),
        evidence=row["evidence"],
        recurrence=_known(row["recurrence"]),
    )


def short_subject(row: Row, labels: signal_words.Labels) -> str:
    leading = {**row, "locations": row["locations"][:1]}
    return signal_words.subject(leading, labels, 1) + _more(row["locations"])


def _of_cluster(analysis: str, view: View, cluster: ClusterView, rank: int) -> Entry:
    return Entry(
        analysis=analysis,
        signal=None,
        cluster=rank,
        status="alarm" if cluster.alarm else "unalarmed",
        standing={True: "Alarm", False: "No alarm", None: "No verdict"}[cluster.alarm],
        news=bool(cluster.alarm),
        fresh=bool(cluster.alarm),
        subject=f"{words.subject(view, cluster)} in {words.leading_place(view, cluster)}",
        streams=list(cluster.streams),
        locations=[view.places.ids[at] for at in cluster.locations],
        start=view.periods.start(cluster.start),
        end=None if cluster.end == len(view.periods) - 1 else view.periods.start(cluster.end),
        cases=None if pd.isna(cluster.observed) else round(cluster.observed),
        added=None,
        excess=_known(cluster.observed - cluster.expected),
        evidence=cluster.evidence,
        recurrence=cluster.recurrence,
    )


def _more(locations: Sequence[str]) -> str:
    return f" +{len(locations) - 1:,}" if len(locations) > 1 else ""


def _known(number: float | None) -> float | None:
    return None if number is None or pd.isna(number) else float(number)
