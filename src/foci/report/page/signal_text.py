"""What the pages and the mail say of each signal."""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter

from foci.report import advice, context, signal_words, verdict
from foci.report.page.cells import Table
from foci.report.page.cluster_text import recurrence
from foci.report.view import ClusterView, Row, Story, View
from foci.support.text import listing, plural

_MOST_ALARMS = 60


@dataclass(frozen=True)
class SignalText:
    """course: its last alarms in one line, if it has had several.

    clusters: the ranks, from 1, of its clusters in the scanned period.
    """

    id: str
    kind: str
    standing: str
    subject: str
    news: str
    facts: verdict.Facts
    steps: list[str]
    history: Table
    course: str
    clusters: list[int]
    folded: bool


def signal_texts(view: View) -> list[SignalText]:
    if not view.stories:
        return []
    names = signal_words.labels(view)
    return [signal_text(view, story, names) for story in view.stories]


def signal_text(view: View, story: Story, names: signal_words.Labels) -> SignalText:
    row, kind = story.row, signal_words.kind(story.row)
    return SignalText(
        id=row["id"],
        kind=kind,
        standing=signal_words.standing(row),
        subject=signal_words.subject(row, names, 3),
        news=" ".join(signal_words.news(view, story, names, cluster=len(story.clusters) != 1)),
        facts=_facts(view, story, names),
        steps=advice.next_steps(view, story),
        history=_history(story, names),
        course=_course(story),
        clusters=[at + 1 for at in story.clusters],
        folded=not story.to_send and (kind == "ended" or row["verdict"] == "dismissed"),
    )


def _facts(view: View, story: Story, names: signal_words.Labels) -> verdict.Facts:
    """Its places if the title cannot name them all, and its strongest cluster of today."""
    places = story.row["locations"]
    facts = {"Where": signal_words.where(places, names, 12) if len(places) > 4 else ""}
    for cluster in (view.clusters[at] for at in story.clusters[:1]):
        interval = recurrence(view, cluster)
        covered = signal_words.coverage(story.row, (view.places.ids[i] for i in cluster.locations))
        extent = f"{verdict.span(view.periods, cluster)}, in {covered}"
        label = "Latest cluster" if len(story.clusters) == 1 else "Strongest cluster"
        facts |= {
            label: f"{extent}. {verdict.counts(cluster)}",
            "Course": verdict.course(cluster),
            "Share": verdict.shares(cluster),
            "How unusual": interval and f"A score this high comes once in {interval}",
            "Strength": _strength(cluster, story),
            "New source": verdict.new_sources(cluster),
            **dict(context.who(cluster)),
        }
    return [(label, text) for label, text in facts.items() if text]


def _strength(cluster: ClusterView, story: Story) -> str:
    """Scores fade as the baseline learns an outbreak, which does not make it a false alarm."""
    peak = max([cluster.score, *(one["score"] for one in story.alarms if "score" in one)])
    if verdict.is_weak(cluster) and not verdict.is_weak(replace(cluster, score=peak)):
        return "Lower than earlier in this signal. Scores also fade when an outbreak lasts"
    return verdict.strength(cluster)


def _course(story: Story) -> str:
    """The clusters of one date are one alarm."""
    alarms = []
    for date, group in groupby(reversed(story.alarms), itemgetter("date")):
        counts = [cluster["observed"] for cluster in group if "observed" in cluster]
        alarms.append(f"{date} ({plural(sum(counts), 'case')})" if counts else str(date))
    return listing(alarms, 4) if len(alarms) > 1 else ""


def _history(story: Story, names: signal_words.Labels) -> Table:
    """Its alarms, the latest first. Masking leaves their dates."""
    alarms = sorted(story.alarms, key=itemgetter("date"), reverse=True)[:_MOST_ALARMS]

    def places(alarm: Row) -> str:
        return listing((names.get(key, key) for key in alarm["locations"]), 2)

    columns = {
        "Alarm on": [str(alarm["date"]) for alarm in alarms],
        "Cases from": [str(alarm["start"]) for alarm in alarms],
    }
    if alarms and "observed" in alarms[0]:
        columns[">Cases"] = [verdict.cases(alarm["observed"]) for alarm in alarms]
        columns[">Expected"] = [verdict.amount(alarm["expected"]) for alarm in alarms]
        columns["Locations"] = [places(alarm) for alarm in alarms]
    return Table.of(columns, more=len(story.alarms) - len(alarms))
