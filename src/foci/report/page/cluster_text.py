"""What the page and a notebook say of each cluster."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.report import verdict
from foci.report.maps.marks import MOST_CLUSTERS
from foci.report.maps.shading import stands_out
from foci.report.masking import Masked
from foci.report.page.cells import MOST_MEMBERS, Table, as_label, as_text
from foci.scans.findings import Cluster
from foci.scans.ranking import member_counts
from foci.scans.result import Result, json_value
from foci.support.text import plural


@dataclass(frozen=True)
class ClusterText:
    places: str
    streams: str
    span: str
    cases: str
    standing: str
    bold: bool
    own_streams: int
    facts: list[tuple[str, str]]
    members: Table


def cluster_texts(result: Result) -> list[ClusterText]:
    data, rows = result.data, result.clusters.head(MOST_CLUSTERS).to_dict("records")
    return [
        ClusterText(
            verdict.places(data, cluster, 2),
            verdict.streams(data, cluster, 3),
            verdict.span(data.periods, cluster),
            verdict.excess(cluster),
            _standing(cluster, row["alarm"]),
            stands_out(cluster, row["alarm"]),
            len(cluster.streams),
            _facts(result, cluster, row["recurrence"]),
            _members(result, cluster),
        )
        for cluster, row in zip(result._findings.clusters, rows, strict=False)
    ]


def _standing(cluster: Cluster, alarm: bool | None) -> str:
    if alarm is not None:
        return "Alarm" if alarm else "No alarm"
    return (
        f"Score {cluster.score:,.1f}" if cluster.p_value is None else f"p = {cluster.p_value:.3g}"
    )


def _facts(result: Result, cluster: Cluster, recurrence: float | None) -> list[tuple[str, str]]:
    unit = result.data.periods.unit
    facts = {
        "Score": f"{cluster.score:,.2f}",
        "Probability": verdict.percent(cluster.probability),
        "p-value": "" if cluster.p_value is None else f"{cluster.p_value:.3g}",
        "Recurrence interval": plural(recurrence, unit) if recurrence else "",
    }
    reference = result._reference
    if reference and not reference.standing(cluster.score).as_high:
        facts["Recurrence interval"] += " or more"
    facts |= dict(_detail(result, key, value) for key, value in cluster.details.items())
    return [(label, text) for label, text in facts.items() if text]


def _detail(result: Result, key: str, value: Any) -> tuple[str, str]:
    """One of the things that only some methods say of a cluster."""
    match key:
        case "event":
            return "Likeliest type", value
        case "radius" if result.data.locations.geographic:
            return "Radius", f"{as_text(value)} km"
        case "risks":
            risks = [f"{as_text(risk) or 'infinite'} ({stream})" for stream, risk in value.items()]
            return "Relative risk", ", ".join(risks)
        case "gumbel_p_value":
            return "Gumbel p-value", as_text(value)
        case "recurrence_days" if json_value(value):
            return "Expected by chance", f"once in {plural(value, 'day')}"
        case "rows" | "columns":
            return f"Grid {key}", f"{value[0]} to {value[1]}"
        case "rectangle_probability":
            return "This very rectangle", verdict.percent(value)
    return as_label(key), as_text(value)


def _members(result: Result, cluster: Cluster) -> Table:
    """Largest excess first. Masking leaves the counts out, since they sum to the cluster's."""
    observed, expected = member_counts(cluster, result._window)
    chances = cluster.location_probabilities
    counted = not isinstance(result, Masked)
    order = np.argsort(expected - observed, kind="stable") if counted else np.arange(len(observed))
    order = order[:MOST_MEMBERS]
    heading = plural(len(observed), "location")
    columns = {heading: [result.data.locations.label(at) for at in cluster.locations[order]]}
    if counted:
        columns[">Cases"] = [f"{count:,.0f}" for count in observed[order]]
        columns[">Expected"] = [verdict.amount(count) for count in expected[order]]
    if chances is not None:
        columns[">Probability"] = [verdict.percent(chance) for chance in chances[order]]
    return Table.of(columns, more=len(observed) - len(order))
