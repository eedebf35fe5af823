"""A signal in plain words, with what to check next, for the terminal, the pages and the mail.

A row is one of `Result.signals`. Under masking its counts are None.
"""

import os
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import pandas as pd

from foci.data.periods import Time
from foci.monitoring.excess import COVERAGE
from foci.report import words
from foci.report.tables import TextTable
from foci.report.view import ClusterView, Row, Story, View
from foci.support.files import PathLike
from foci.support.text import listing, plural

Labels = Mapping[str, str]  # by id; a signal may name a location that the data no longer have

BLIND = "The monitor could not do its job"
VERDICTS = {
    "undecided": "Undecided",
    "investigating": "Being investigated",
    "confirmed": "Confirmed",
    "dismissed": "Dismissed",
}
REASONS = {"chance": "chance", "data": "a fault in the data", "known": "already known"}
_KINDS = ("new", "ongoing", "ended")


def labels(view: View) -> Labels:
    return {key: view.places.label(position) for position, key in enumerate(view.places.ids)}


def standing(row: Row) -> str:
    if row["merged_into"]:
        return f"Merged into {row['merged_into']}"
    if row["withdrawn"]:
        return "Withdrawn"
    if row["ended"] is not None:
        return "Ended, not reported before" if row["status"] == "new" else "Ended"
    return "Dismissed" if row["verdict"] == "dismissed" else str(row["status"]).capitalize()


def kind(row: Row) -> str:
    """'new', 'ongoing' or 'ended'. A signal that came and went between two runs has ended."""
    return "ended" if row["ended"] is not None or row["withdrawn"] else str(row["status"])


def tally(rows: Iterable[Row]) -> str:
    """'2 new signals, 1 ongoing', of the rows that have news."""
    given = list(rows)
    rows = [row for row in given if row["verdict"] != "dismissed" or kind(row) == "ended"]
    new, ongoing, ended = (sum(kind(r) == k for r in rows) for k in _KINDS)
    missed = sum(row["status"] == "new" for row in rows) - new
    counted = [
        (new, plural(new, "new signal")),
        (missed, f"{plural(missed, 'signal')} that came and went"),
        (ongoing, f"{ongoing} ongoing"),
        (ended - missed, f"{ended - missed} ended"),
        (len(given) - len(rows), f"{len(given) - len(rows)} dismissed"),
    ]
    parts = [text for count, text in counted if count]
    return ", ".join(parts if new or missed else ["No new signal", *parts])


def headline(view: View) -> str:
    """A monitor that was blind must not say that there is no new signal."""
    if view.watch and view.watch.faults and not any(row["status"] == "new" for row in view.news):
        return BLIND
    return f"{tally(view.news)} as of {words.when(view.periods, -1)}"


def subject(row: Row, names: Labels, most: int) -> str:
    what = "a rise" if list(row["streams"]) == ["count"] else listing(row["streams"], 3)
    if row.get("node"):
        what = f"{row['node']} ({what})"
    if row["region_wide"] and row["cases"] is None:  # masked locations are in no order of strength
        return f"{what} across the region"
    place = "across the region, most in" if row["region_wide"] else "in"
    return f"{what} {place} {where(row['locations'], names, most)}"


def where(locations: Sequence[str], names: Labels, most: int) -> str:
    return listing((names.get(key, key) for key in locations), most)


def news(view: View, story: Story, names: Labels) -> list[str]:
    """Sentences on what has become of it, as of the scanned period."""
    row, sentences = story.row, []
    ongoing, is_new = kind(row) == "ongoing", row["status"] == "new"
    if row["ended"] is not None:
        sentences.append(f"{ending(row)}.")
    if is_new and row["first_seen"] != view.date:
        sentences.append(f"First seen on {row['first_seen']}.")
    if not row["withdrawn"]:
        sentences.append(f"{account(row, view.date)}.")
        if not is_new and row["cases"] is not None and (ongoing or row["cases_added"]):
            sentences.append(f"{gain(row['cases_added'])} since the last report.")
    if ongoing and row["locations_added"]:
        sentences.append(f"Now also in {where(row['locations_added'], names, 5)}.")
    if row["locations_dropped"] and not row["withdrawn"]:
        dropped = where(row["locations_dropped"], names, 2)
        sentences.append(f"No longer counted, as probably chance: {dropped}.")
    if row["known"]:
        sentences.append(f"{known(row)}.")
    if row["ended"] is None:
        sentences += lately(row, view.date)
    if row["verdict"] != "undecided":
        sentences.append(f"{verdict(row)}.")
    if row["owner"]:
        sentences.append(f"Taken by {row['owner']}.")
    return [*sentences, f"Note: {row['note']}"] if row["note"] else sentences


def account(row: Row, today: Time | None = None) -> str:
    """'103 cases since 2025-06-24, against 18.2 expected: an excess of 85 (95% interval ...)'."""
    dates = f"from {row['start']} to {row['end']}"
    if row["end"] == today or row["end"] == row["start"]:
        dates = f"{'since' if row['end'] == today else 'on'} {row['start']}"
    if row["cases"] is None:
        return f"Cases {dates} (counts withheld)"
    cases = f"{plural(row['cases'], 'case')} {dates}"
    if not excess(row):
        return cases
    return f"{cases}, against {words.amount(row['cases_expected'])} expected: {excess(row)}"


def excess(row: Row) -> str:
    if pd.isna(row["excess"]):
        return ""
    size, low, high = (round(row[key]) for key in ("excess", "excess_low", "excess_high"))
    if size < 0:
        return f"{-size:,} too few ({COVERAGE:.0%} interval {-high:,} to {-low:,})"
    return f"an excess of {size:,} ({COVERAGE:.0%} interval {low:,} to {high:,})"


def gain(added: int) -> str:
    if not added:
        return "No case added"
    return f"{plural(abs(added), 'case')} {'added' if added > 0 else 'taken back'}"


def verdict(row: Row) -> str:
    """'Being investigated', 'Dismissed as a fault in the data'."""
    said = VERDICTS[row["verdict"]]
    return f"{said} as {REASONS[row['reason']]}" if row["reason"] else said


def change(entry: Row, earlier: Row | None) -> str:
    """What a row of a signal's verdicts did to the `earlier` one."""
    old = earlier or {"verdict": "undecided", "reason": None, "owner": None, "note": None}
    parts = ["Undid a change"] if entry["undoes"] else []
    judged = (entry["verdict"], entry["reason"]) != (old["verdict"], old["reason"])
    if judged:
        parts.append(verdict(entry))
    if (owner := entry["owner"]) != old["owner"]:
        handed = "Taken" if owner == entry["author"] else f"Handed to {owner}"
        parts.append(handed if owner else "Left without an owner")
    if entry["note"] and (judged or entry["note"] != old["note"]):
        parts.append(f"Note: {entry['note']}")
    return ". ".join(parts) or "Note changed"


def coverage(row: Row, locations: Iterable[str]) -> str:
    """A cluster's locations against the signal's: '3 of the signal's 5 locations and 1 other'."""
    own, theirs = set(row["locations"]), set(locations)
    if own == theirs:
        return "the same locations" if len(own) > 1 else "the same location"
    part = "" if own <= theirs else f"{len(own & theirs):,} of "
    others = f" and {plural(len(theirs - own), 'other')}" if theirs - own else ""
    return f"{part}the signal's {plural(len(own), 'location')}{others}"


def lately(row: Row, today: Time) -> list[str]:
    """Of an open signal."""
    sentences = [] if row["last_seen"] == today else [f"Its last alarm was on {row['last_seen']}."]
    if row["end"] != today:
        sentences.append(f"No excess after {row['end']}, but it is too early to call it over.")
    elif sentences:
        sentences.append("It stays open, because its excess goes on.")
    return sentences


def known(row: Row) -> str:
    """How much of it lies in outbreaks that the user has listed as known."""
    names, inside = [f"'{name}'" for name in row["known"]], row["known_cases"]
    outbreaks = f"the known outbreak{'s' if len(names) > 1 else ''} {listing(names)}"
    if inside is None:
        return f"It has cases in {outbreaks}"
    part = (
        f"All its {plural(inside, 'case')}"
        if inside >= row["cases"]
        else f"{inside:,} of its cases"
    )
    return f"{part} {'falls' if inside == 1 else 'fall'} in {outbreaks}"


def ending(row: Row) -> str:
    if row["merged_into"]:
        return f"Merged into {row['merged_into']} on {row['ended']}"
    if row["withdrawn"]:
        return "Withdrawn: a later scan of the same dates no longer finds it"
    return _over(row)


def _over(row: Row) -> str:
    if row["end"] == row["ended"]:
        return f"Closed on {row['ended']}, since its level has become the usual one"
    if row["cases"] is not None and not excess(row):
        return f"Over: its last alarm was on {row['last_seen']}"
    return f"Over: it has had no excess after {row['end']}"


def command_line(*arguments: PathLike) -> str:
    """The arguments, quoted as this computer's shell needs."""
    texts = [os.fspath(word) for word in arguments]
    if os.name != "nt":
        return shlex.join(texts)
    return " ".join(text if re.fullmatch(r"[\w.:/\\~-]+", text) else f'"{text}"' for text in texts)


_IF_KNOWN = "Check whether it holds any case that the known outbreak does not explain."
_IF_REGION_WIDE = (
    "The rise covers most of the region. Look for a common cause, such as the season, a holiday, a "
    "change in testing or coding, or a product that reached many places."
)
_FIRST_STEPS = (
    "Check that the cases are real: look for repeated records, a late batch of reports, and a "
    "laboratory's address in place of the patient's.",
    "Ask what the cases share, such as a school, a care home, a meal or water.",
)


def usual_steps(row: Row) -> list[str]:
    """Those of `next_steps` that need no scan, for a signal that still awaits its verdict."""
    if row["verdict"] in ("confirmed", "dismissed") or row["merged_into"] or row["withdrawn"]:
        return []
    doubts = [_IF_KNOWN] * bool(row["known"]) + [_IF_REGION_WIDE] * bool(row["region_wide"])
    return [*doubts, *_FIRST_STEPS]


def next_steps(view: View, story: Story) -> list[str]:
    """The most specific steps first."""
    row = story.row
    if row["verdict"] == "dismissed" or row["merged_into"]:
        return []
    steps = _doubts(view, story) + _leads(view, story) if _is_live(story) else []
    if row["verdict"] in ("undecided", "investigating") and not row["withdrawn"]:
        steps.append(_recording(row))
    return steps


def _recording(row: Row) -> str:
    """Masking withholds the store's path, as it does the names of the input files."""
    if not row["store"]:
        return f"Record what you found, with foci signals {row['id']} and the option --verdict."
    command = "foci", "signals", row["id"], "--store", row["store"], "--verdict", "confirmed"
    return f"Record what you found, as confirmed or dismissed: {command_line(*command)}"


def _is_live(story: Story) -> bool:
    return story.row["status"] == "new" or kind(story.row) == "ongoing"


def _doubts(view: View, story: Story) -> list[str]:
    """Reasons why it may be no new outbreak."""
    row, clusters, steps = story.row, [view.clusters[at] for at in story.clusters], []
    if row["known"]:
        steps.append(_IF_KNOWN)
    if sources := [name for one in clusters for name in one.details.get("sources") or ()]:
        steps.append(
            f"Ask {listing(sources)} whether its reporting has changed. It is new, or back after "
            "a silence, and supplies much of the rise."
        )
    if any(cluster.low for cluster in clusters):
        steps.append("There are fewer cases than expected. Check whether reports have stopped.")
    if row["region_wide"]:
        steps.append(_IF_REGION_WIDE)
    return steps


def _leads(view: View, story: Story) -> list[str]:
    row, steps = story.row, list[str]()
    if any(view.clusters[at].low for at in story.clusters):
        return []
    if row["status"] == "new":
        steps += _FIRST_STEPS
    elif story.to_send:
        steps.append("Check whether the added cases are linked to the earlier ones.")
    for cluster in (view.clusters[at] for at in story.clusters[:1]):
        raised = [r for r in cluster.comparison if words.is_raised(r, cluster.observed)]
        if raised:
            groups = listing((f"{r['column']} {words.value(r)}" for r in raised), 3)
            steps.append(f"Start with the groups that have more than their usual share: {groups}.")
    return steps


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
    facts: words.Facts
    steps: list[str]
    history: TextTable
    course: str
    clusters: list[int]
    folded: bool


def signal_texts(view: View) -> list[SignalText]:
    if not view.stories:
        return []
    names = labels(view)
    return [signal_text(view, story, names) for story in view.stories]


def signal_text(view: View, story: Story, names: Labels) -> SignalText:
    row = story.row
    return SignalText(
        id=row["id"],
        kind="ended" if story.dismissed else kind(row),
        standing=standing(row),
        subject=subject(row, names, 3),
        news=" ".join(news(view, story, names)),
        facts=_facts(view, story, names),
        steps=next_steps(view, story),
        history=_history(story, names),
        course=_course(story),
        clusters=[at + 1 for at in story.clusters],
        folded=not story.is_news and (kind(row) == "ended" or story.dismissed),
    )


def _facts(view: View, story: Story, names: Labels) -> words.Facts:
    """Its places if the title cannot name them all, and its strongest cluster of today."""
    places = story.row["locations"]
    facts = {"Where": where(places, names, 12) if len(places) > 4 else ""}
    for cluster in (view.clusters[at] for at in story.clusters[:1]):
        covered = coverage(story.row, (view.places.ids[i] for i in cluster.locations))
        extent = f"{words.span(view.periods, cluster)}, in {covered}"
        label = "Latest cluster" if len(story.clusters) == 1 else "Strongest cluster"
        facts |= {
            label: f"{extent}. {words.counts(cluster)}",
            "Pattern": words.course(cluster),
            "Share": words.shares(cluster),
            "Evidence": _strength(cluster, story),
            "How unusual": words.how_unusual(view, cluster),
            "New source": words.new_sources(cluster),
            **dict(words.who(cluster)),
        }
    return [(label, text) for label, text in facts.items() if text]


def _strength(cluster: ClusterView, story: Story) -> str:
    """Scores fade as the baseline learns an outbreak, which does not make it a false alarm."""
    peak = max([cluster.score, *(one["score"] for one in story.alarms if "score" in one)])
    strongest = replace(cluster, score=peak, evidence=story.row["evidence"])
    if words.is_weak(cluster) and not words.is_weak(strongest):
        return "Lower than earlier in this signal. Scores also fade when an outbreak lasts"
    return words.strength(cluster)


def _course(story: Story) -> str:
    """The clusters of one date are one alarm."""
    dates = list(dict.fromkeys(str(alarm["date"]) for alarm in reversed(story.alarms)))
    return listing(dates, 4) if len(dates) > 1 else ""


def _history(story: Story, names: Labels) -> TextTable:
    """Its alarms, the latest first. Masking leaves their dates."""
    alarms = sorted(story.alarms, key=itemgetter("date"), reverse=True)[:_MOST_ALARMS]

    def places(alarm: Row) -> str:
        return listing((names.get(key, key) for key in alarm["locations"]), 2)

    columns = {
        "Alarm on": [str(alarm["date"]) for alarm in alarms],
        "Cases from": [str(alarm["start"]) for alarm in alarms],
    }
    if alarms and "observed" in alarms[0]:
        columns[">Cases"] = [words.cases(alarm["observed"]) for alarm in alarms]
        columns[">Expected"] = [words.amount(alarm["expected"]) for alarm in alarms]
        columns["Locations"] = [places(alarm) for alarm in alarms]
    return TextTable.of(columns, more=len(story.alarms) - len(alarms))
