"""What the page and a notebook say of each cluster."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.result import json_value
from foci.data.nearness import Nearest
from foci.report import context, verdict
from foci.report.page.cells import MOST_MEMBERS, Table, as_label, as_text
from foci.report.view import MOST_CLUSTERS, ClusterView, Row, View
from foci.support.text import listing, plural

_MOST_VALUES = 30  # of a compared column


@dataclass(frozen=True)
class ClusterText:
    places: str
    streams: str
    span: str
    cases: str
    standing: str
    bold: bool
    own_streams: int
    facts: verdict.Facts
    members: Table
    comparisons: list[Table]


def cluster_texts(view: View) -> list[ClusterText]:
    return [
        ClusterText(
            places=verdict.extent(view, cluster, 2),
            streams=verdict.subject(view, cluster) if cluster.low else listing(cluster.streams, 3),
            span=verdict.span(view.periods, cluster),
            cases=verdict.counts(cluster),
            standing=_standing(cluster),
            bold=cluster.bold,
            own_streams=len(cluster.streams),
            facts=_facts(view, cluster),
            members=_members(view, cluster),
            comparisons=[
                _comparison(cluster, rows) for rows in context.by_column(cluster).values()
            ],
        )
        for cluster in view.clusters[:MOST_CLUSTERS]
    ]


def recurrence(view: View, cluster: ClusterView) -> str:
    if not cluster.recurrence:
        return ""
    return plural(cluster.recurrence, view.periods.unit) + " or more" * cluster.unequalled


def _standing(cluster: ClusterView) -> str:
    if cluster.alarm is not None:
        return "Alarm" if cluster.alarm else "No alarm"
    if cluster.p_value is not None:
        return f"p = {cluster.p_value:.3g}"
    return "Masked" if pd.isna(cluster.score) else f"Score {cluster.score:,.1f}"


def _facts(view: View, cluster: ClusterView) -> verdict.Facts:
    facts = {
        "Share": verdict.shares(cluster),
        "Course": verdict.course(cluster),
        "New source": verdict.new_sources(cluster),
        "Score": "" if pd.isna(cluster.score) else f"{cluster.score:,.2f}",
        "Probability": verdict.percent(cluster.probability),
        "p-value": "" if cluster.p_value is None else f"{cluster.p_value:.3g}",
        "Recurrence interval": recurrence(view, cluster),
    }
    facts |= dict(_detail(view, key, value) for key, value in cluster.details.items())
    return [(label, text) for label, text in facts.items() if text]


def _detail(view: View, key: str, value: Any) -> tuple[str, str]:
    """One of the things that only some methods say of a cluster."""
    match key:
        case "event":
            return "Likeliest type", value
        case "radius" if not isinstance(view.places.nearness, Nearest):
            return "Farthest from the centre", as_text(value)
        case "radius" if view.places.geographic:
            return "Radius", f"{as_text(value)} km"
        case "risks":
            risks = [f"{as_text(risk) or 'infinite'} ({stream})" for stream, risk in value.items()]
            return "Relative risk", ", ".join(risks)
        case "gumbel_p_value":
            return "Gumbel p-value", as_text(value)
        case "recurrence_days" if json_value(value):
            return "Expected by chance", f"once in {plural(value, 'day')}"
        case "denominator" | "share" | "expected_share" | "sources" | "kind":
            return key, ""  # told in sentences
        case "log_ratio":
            return "Log-likelihood ratio", as_text(value)
        case "gini":
            return "Chosen by the Gini coefficient", as_text(value)
        case "rows" | "columns":
            return f"Grid {key}", f"{value[0]} to {value[1]}"
        case "rectangle_probability":
            return "This very rectangle", verdict.percent(value)
    return as_label(key), as_text(value)


def _members(view: View, cluster: ClusterView) -> Table:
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
        ("observed", ">Cases", verdict.cases),
        ("expected", ">Expected", verdict.amount),
        ("denominator", ">Out of", verdict.cases),
        ("share", ">Share", verdict.share),
        ("probability", ">Probability", verdict.percent),
    ):
        columns[label] = [text(value) for value in members[key][order]] if key in members else []
    return Table.of(columns, more=len(cluster.locations) - len(order))


def _comparison(cluster: ClusterView, rows: list[Row]) -> Table:
    """In their own order; of very many values, those with the most cases."""
    most = sorted(range(len(rows)), key=lambda at: -rows[at]["observed"])[:_MOST_VALUES]
    kept = [rows[at] for at in sorted(most)]
    columns = {
        f"By {rows[0]['column']}": [context.value(row) for row in kept],
        ">Cases": [verdict.cases(row["observed"]) for row in kept],
        ">Share": [verdict.share(row["share"]) for row in kept],
        ">Usual share": [verdict.share(row["usual_share"]) for row in kept],
    }
    raised = [at for at, row in enumerate(kept) if context.is_raised(row, cluster.observed)]
    return Table.of(columns, len(rows) - len(kept), raised)
