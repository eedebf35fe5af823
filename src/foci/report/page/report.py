"""report.html, the page of one result, and its short form for a notebook."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.result import Result, json_value
from foci.data.neighbourhoods import Nearest
from foci.report import signal_words, words
from foci.report.maps.layout import Layout, layout_of
from foci.report.maps.symbols import map_notes
from foci.report.masking import shown
from foci.report.news import MOST_TOLD
from foci.report.page.data import MOST_STREAMS, page_data
from foci.report.page.markup import render, render_page
from foci.report.ranking import ranked
from foci.report.signal_words import signal_texts
from foci.report.tables import MOST_ITEMS, MOST_MEMBERS, TextTable, as_label, as_text
from foci.report.view import ClusterView, Outcome, Row, View
from foci.support.text import listing, plural

_SCRIPTS = ("charts", "folding", "terrain", "map", "names", "gestures", "search", "page")
_SHORT_SETTING = 20  # characters


def title(view: View) -> str:
    """A monitor's page leads with its signals, and a scan's with its verdict."""
    return signal_words.headline(view) if view.watch else words.headline(view)


def growth(view: View) -> str:
    sent = [story.row for story in view.stories if story.is_news]
    grown = [row["id"] for row in sent if row["status"] != "new"]
    return f"More cases since the last run: {listing(grown)}." if grown else ""


def mood(view: View) -> str:
    """'alarm', 'fault' or 'quiet', for the colour of the title."""
    if view.watch is None:
        return "alarm" if view.alarm else "quiet"
    if any(entry.is_urgent for entry in ranked({"": view})):
        return "alarm"
    return "fault" if view.watch.faults else "quiet"


def reassurance(view: View) -> str:
    """Why a cluster is shown, and may even look likely, although there is no alarm."""
    if view.alarm is not False or not view.clusters or not view.scanned:
        return ""
    plain = "Nothing passes the alarm threshold. The strongest cluster is shown for reference."
    return words.without_alarm(view) or plain


def fit_table(view: View) -> TextTable | None:
    fit = view.document["fit"]
    if fit is None or fit.empty:
        return None
    if len(fit) > MOST_ITEMS:
        fit = fit.loc[(fit["below"] + fit["above"]).nlargest(MOST_ITEMS).index]
    return TextTable.of(
        {
            "Stream": list(fit["stream"]),
            ">Counts": [f"{count:,.0f}" for count in fit["counts"]],
            ">Below": [words.share(share) for share in fit["below"]],
            ">Above": [words.share(share) for share in fit["above"]],
            ">Aim": [words.share(share) for share in fit["nominal"]],
        }
    )


def completeness(view: View) -> list[tuple[str, float]]:
    """The latest period first."""
    table = view.document["completeness"]
    if table is None:
        return []
    latest = table.sort_values("date", ascending=False).head(MOST_ITEMS)
    return [(as_text(date), share) for date, share in latest[["date", "share"]].to_numpy()]


def input_facts(view: View, layout: Layout) -> words.Facts:
    periods, shapeless = view.periods, layout.shapeless
    return [
        ("Account", words.accounting(view.account)),
        ("Time", f"{plural(len(periods), periods.unit)}, {periods.start(0)} to {periods.end(-1)}"),
        ("Places", plural(len(view.places), "location")),
        *([("Without a shape", listing(shapeless, MOST_MEMBERS))] if shapeless else []),
        ("Streams", listing(view.streams, MOST_ITEMS)),
        *((as_label(label), text) for label, text in view.source.items()),
    ]


def setting_texts(view: View) -> words.Facts:
    """Under the names that a settings file gives them; the short ones first."""
    texts = []
    for name, value in view.settings.items():
        weights = list(value.values()) if isinstance(value, Mapping) else []
        if weights and all(weight == 1 / len(weights) for weight in weights):
            names = as_text(list(value))
            texts.append((name, f"{names} (equally likely)" if len(value) > 1 else names))
        elif value is not None:
            texts.append((name, as_text(value)))
    return sorted(texts, key=lambda pair: len(pair[1]) > _SHORT_SETTING)


_MOST_VALUES = 30  # of a compared column
_DETAIL_LABELS = {
    "event": "Likeliest type",
    "path": "In the tree",
    "gini": "Chosen by the Gini coefficient",
    "gumbel_p_value": "Gumbel p-value",
    "log_ratio": "Log-likelihood ratio",
}


@dataclass(frozen=True)
class ClusterText:
    places: str
    streams: str
    span: str
    cases: str
    standing: str
    bold: bool
    own_streams: int
    charted: int
    facts: words.Facts
    members: TextTable
    comparisons: list[TextTable]


@dataclass(frozen=True)
class Frame:
    """The clusters of one period. when: "" for the scanned one. more: those that are left out."""

    when: str
    clusters: list[ClusterText]
    more: int


def _frame(view: View, outcome: Outcome) -> Frame:
    when = "" if outcome is view else words.when(view.periods, outcome.end)
    texts = cluster_texts(view, outcome)
    return Frame(when, texts, len(outcome.clusters) - len(texts))


def cluster_texts(view: View, outcome: Outcome) -> list[ClusterText]:
    return [
        ClusterText(
            places=words.extent(view, cluster, 2 if len(outcome.clusters) < 6 else 1),
            streams=words.subject(view, cluster)
            if cluster.low or "node" in cluster.details
            else listing(cluster.streams, 3),
            span=words.span(view.periods, cluster),
            cases=words.counts(cluster),
            standing=_standing(outcome, cluster),
            bold=cluster.bold,
            own_streams=len(cluster.streams),
            charted=min(len(cluster.series.streams), MOST_STREAMS) if cluster.series else 0,
            facts=_facts(view, cluster),
            members=_members(view, cluster),
            comparisons=[_comparison(cluster, rows) for rows in words.by_column(cluster).values()],
        )
        for cluster in outcome.described
    ]


def _standing(outcome: Outcome, cluster: ClusterView) -> str:
    if cluster.alarm is not None:
        verdict = "Alarm" if cluster.alarm else "No alarm" if outcome.scanned else "No verdict"
        is_graded = cluster.evidence and (cluster.alarm or cluster.is_strong)
        return f"{verdict}, {cluster.evidence} evidence" if is_graded else verdict
    if cluster.p_value is not None:
        return f"p = {cluster.p_value:.3g}"
    return "Masked" if pd.isna(cluster.score) else f"Score {cluster.score:z,.1f}"


def _facts(view: View, cluster: ClusterView) -> words.Facts:
    by_chance = view.yardstick is not None and view.yardstick.by_chance
    recurrence = "Recurrence interval" if by_chance else "As high in history, once in"
    facts = {
        "Share": words.shares(cluster),
        "Evidence": (cluster.evidence or "").capitalize(),
        recurrence: words.recurrence(view, cluster),
        "Score": "" if pd.isna(cluster.score) else f"{cluster.score:z,.2f}",
        "Probability": "" if by_chance else words.percent(cluster.probability),
        "p-value": "" if cluster.p_value is None else f"{cluster.p_value:.3g}",
        "Pattern": words.course(cluster),
        "New source": words.new_sources(cluster),
    }
    facts |= dict(_detail(view, key, value) for key, value in cluster.details.items())
    return [(label, text) for label, text in facts.items() if text]


def _detail(view: View, key: str, value: Any) -> tuple[str, str]:
    """One of the things that only some methods say of a cluster."""
    match key:
        case "radius" if not isinstance(view.places.nearness, Nearest):
            return "Farthest from the centre", as_text(value)
        case "radius" if view.places.geographic:
            return "Radius", f"{as_text(value)} km"
        case "risks":
            risks = [f"{as_text(risk) or 'infinite'} ({stream})" for stream, risk in value.items()]
            return "Relative risk", ", ".join(risks)
        case "recurrence_days" if json_value(value):
            return "Expected by chance", f"once in {plural(value, 'day')}"
        case "denominator" | "share" | "expected_share" | "sources" | "kind" | "node":
            return key, ""  # told in sentences
        case "rows" | "columns":
            return f"Grid {key}", f"{value[0]} to {value[1]}"
        case "rectangle_probability":
            return "This very rectangle", words.percent(value)
    return _DETAIL_LABELS.get(key, as_label(key)), as_text(value)


def _members(view: View, cluster: ClusterView) -> TextTable:
    members = dict(cluster.members)
    order = np.arange(len(cluster.locations))
    if members:
        excess = members["observed"] - members["expected"]
        order = np.argsort(excess if cluster.low else -excess, kind="stable")
    if "denominator" in members:
        visits = members["denominator"]
        members["share"] = members["observed"] / np.where(visits > 0, visits, np.nan)
    order = order[:MOST_MEMBERS]
    heading = plural(len(cluster.locations), "location")
    columns = {heading: [view.places.label(at) for at in cluster.locations[order]]}
    for key, label, text in (
        ("observed", ">Cases", words.cases),
        ("expected", ">Expected", words.amount),
        ("denominator", ">Out of", words.cases),
        ("share", ">Share", words.share),
        ("probability", ">Probability", words.percent),
    ):
        columns[label] = [text(value) for value in members[key][order]] if key in members else []
    return TextTable.of(columns, more=len(cluster.locations) - len(order))


def _comparison(cluster: ClusterView, rows: list[Row]) -> TextTable:
    """In their own order; of very many values, those with the most cases."""
    most = sorted(range(len(rows)), key=lambda at: -rows[at]["observed"])[:_MOST_VALUES]
    kept = [rows[at] for at in sorted(most)]
    columns = {
        f"By {rows[0]['column']}": [words.value(row) for row in kept],
        ">Cases": [words.cases(row["observed"]) for row in kept],
        ">Share": [words.share(row["share"]) for row in kept],
        ">Usual share": [words.share(row["usual_share"]) for row in kept],
    }
    raised = [at for at, row in enumerate(kept) if words.is_raised(row, cluster.observed)]
    return TextTable.of(columns, len(rows) - len(kept), raised)


def page_html(view: View, front: bool = False, cases: bool = False) -> str:
    """front: link to the front page, in the folder above. cases: link to cases.csv."""
    layout, entries = layout_of(view.places), ranked({"": view})
    ranks, labels = {entry.signal: entry.rank for entry in entries}, signal_words.labels(view)
    stories = sorted(view.stories, key=lambda story: ranks.get(story.row["id"], math.inf))
    return render_page(
        "page.html",
        tuple(f"{name}.js" for name in _SCRIPTS),
        page_data(view, layout, stories),
        view=view,
        front=front,
        cases=cases,
        title=title(view),
        growth=growth(view),
        mood=mood(view),
        headline=words.headline(view),
        reassurance=reassurance(view),
        particulars=[fact for fact in words.particulars(view) if fact[0] != "Type"],  # has a card
        reported=words.reported(view),
        masking=words.masking(view),
        entries=entries,
        most_told=MOST_TOLD,
        signals=[signal_words.signal_text(view, story, labels) for story in stories],
        frames=[_frame(view, outcome) for outcome in (*view.earlier, view)],
        notes=map_notes(view, layout, len(view.described)),
        threshold=words.threshold(view) if view.yardstick else "",
        fit=fit_table(view),
        completeness=completeness(view),
        input=input_facts(view, layout),
        settings=setting_texts(view),
    )


def result_html(result: Result) -> str:
    view = shown(result, None)
    return render(
        "notebook.html",
        alarm=view.alarm,
        headline=words.headline(view),
        particulars=words.particulars(view) + words.conditions(view),
        clusters=cluster_texts(view, view),
        signals=signal_texts(view),
        warnings=view.warnings,
    )
