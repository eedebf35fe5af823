"""The words and tables of the page, which a notebook shows some of too."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from foci.report import verdict
from foci.report.maps.layout import Layout
from foci.report.maps.marks import MOST_CLUSTERS
from foci.report.maps.shading import stands_out
from foci.report.masking import Masked
from foci.scans.findings import Cluster
from foci.scans.result import Result, json_value
from foci.support.text import listing, plural

_MOST_MEMBERS = 200
_MOST_ITEMS = 24
_SHORT_SETTING = 20  # characters


@dataclass(frozen=True)
class Table:
    """A heading that starts with '>' sets its column to the right. `more` rows are left out."""

    headings: list[str]
    rows: list[tuple[str, ...]]
    more: int = 0

    @classmethod
    def of(cls, columns: Mapping[str, list[str]], more: int = 0) -> "Table":
        """The columns that have any text."""
        kept = {heading: cells for heading, cells in columns.items() if any(cells)}
        return cls(list(kept), list(zip(*kept.values(), strict=True)), more)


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


def mood(result: Result) -> str:
    """'alarm', 'quiet', or 'unranked' for a scan that has no verdict."""
    return {True: "alarm", False: "quiet", None: "unranked"}[result.alarm]


def reassurance(result: Result) -> str:
    """Why a cluster is shown, and may even look likely, although there is no alarm."""
    if result.alarm is not False or not result._findings.clusters:
        return ""
    unit = result.data.periods.unit
    if stands_out(result._findings, None):
        return (
            f"Cases are above their baseline, but too many earlier {unit}s scored as high for "
            "this to be an alarm. The clusters below may still deserve a look."
        )
    return "Nothing passes the alarm threshold. The strongest cluster is shown for reference."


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
    return _label(key), as_text(value)


def _members(result: Result, cluster: Cluster) -> Table:
    """Largest excess first. Masking leaves the counts out, since they sum to the cluster's."""
    window, chances = result._window, cluster.location_probabilities
    span = slice(cluster.start - window.start, cluster.end - window.start + 1)
    observed, expected = (
        layer[span, cluster.locations][..., cluster.streams].sum(axis=(0, 2))
        for layer in window.filled
    )
    counted = not isinstance(result, Masked)
    order = np.argsort(expected - observed, kind="stable") if counted else np.arange(len(observed))
    order = order[:_MOST_MEMBERS]
    heading = plural(len(observed), "location")
    columns = {heading: [result.data.locations.label(at) for at in cluster.locations[order]]}
    if counted:
        columns[">Cases"] = [f"{count:,.0f}" for count in observed[order]]
        columns[">Expected"] = [verdict.amount(count) for count in expected[order]]
    if chances is not None:
        columns[">Probability"] = [verdict.percent(chance) for chance in chances[order]]
    return Table.of(columns, more=len(observed) - len(order))


def signal_table(result: Result) -> Table | None:
    """The monitor's news. A signal may name a location that the data no longer have."""
    if result.signals is None:
        return None
    rows, places = json_value(result.signals), result.data.locations
    labels = {key: places.label(position) for position, key in enumerate(places.ids)}
    named = [listing((labels.get(key, key) for key in row["locations"]), 3) for row in rows]
    judged = [(row["verdict"].replace("undecided", ""), row["note"]) for row in rows]
    return Table.of(
        {
            "Signal": [row["id"] for row in rows],
            "Status": [_status(row) for row in rows],
            "Streams": [listing(row["streams"], 3) for row in rows],
            "Locations": named,
            ">First seen": [as_text(row["first_seen"]) for row in rows],
            ">Last alarm": [as_text(row["last_seen"]) for row in rows],
            ">Cases": [as_text(row["cases"]) for row in rows],
            ">Added": [as_text(row["cases_added"]) for row in rows],
            "Verdict": [": ".join(filter(None, pair)) for pair in judged],
        }
    )


def _status(signal: Mapping[str, Any]) -> str:
    if signal["merged_into"]:
        return f"Merged into {signal['merged_into']}"
    return "Withdrawn" if signal["withdrawn"] else _label(signal["status"])


def input_facts(result: Result, layout: Layout) -> list[tuple[str, str]]:
    data, shapeless = result.data, layout.shapeless
    source = {} if isinstance(result, Masked) else data.source  # it may count rows
    span = f"{data.periods.start(0)} to {data.periods.end(-1)}"
    return [
        ("Account", verdict.accounting(result.input)),
        ("Time", f"{plural(len(data.periods), data.periods.unit)}, {span}"),
        ("Places", plural(len(data.locations), "location")),
        *([("Without a shape", listing(shapeless, _MOST_MEMBERS))] if shapeless else []),
        ("Streams", listing(data.streams, _MOST_ITEMS)),
        *((_label(label), text) for label, text in source.items()),
    ]


def as_text(value: Any) -> str:
    """A setting or a cell of any shape, with the first items of a long list or table."""
    value, most = json_value(value), _MOST_ITEMS
    if isinstance(value, dict):
        items = [
            f"{key} ({as_text(item)})" if isinstance(item, dict) else f"{key}: {as_text(item)}"
            for key, item in list(value.items())[:most]
        ]
    elif isinstance(value, list):
        items = [as_text(item) for item in value[:most]]
    elif isinstance(value, bool):
        return "yes" if value else "no"
    elif isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    else:
        return "" if value is None else str(value)
    return ", ".join(items) + (f" and {len(value) - most:,} more" if len(value) > most else "")


def setting_texts(result: Result) -> list[tuple[str, str]]:
    """Under the names that a settings file gives them; the short ones first."""
    texts = []
    for name, value in result.settings.items():
        weights = list(value.values()) if isinstance(value, Mapping) else []
        if weights and all(weight == 1 / len(weights) for weight in weights):
            texts.append((name, as_text(list(value)) + " (equally likely)" * (len(value) > 1)))
        elif value is not None:
            texts.append((name, as_text(value)))
    return sorted(texts, key=lambda pair: len(pair[1]) > _SHORT_SETTING)


def _label(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")
