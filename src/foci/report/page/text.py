"""The page's words on the scan as a whole: its mood, signals, input and settings."""

from collections.abc import Mapping
from typing import Any

from foci.report import verdict
from foci.report.maps.layout import Layout
from foci.report.maps.shading import stands_out
from foci.report.masking import Masked
from foci.report.page.cells import MOST_ITEMS, MOST_MEMBERS, Table, as_label, as_text
from foci.scans.result import Result, json_value
from foci.support.text import listing, plural

_SHORT_SETTING = 20  # characters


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
    return "Withdrawn" if signal["withdrawn"] else as_label(signal["status"])


def input_facts(result: Result, layout: Layout) -> list[tuple[str, str]]:
    data, shapeless = result.data, layout.shapeless
    source = {} if isinstance(result, Masked) else data.source  # it may count rows
    span = f"{data.periods.start(0)} to {data.periods.end(-1)}"
    return [
        ("Account", verdict.accounting(result.input)),
        ("Time", f"{plural(len(data.periods), data.periods.unit)}, {span}"),
        ("Places", plural(len(data.locations), "location")),
        *([("Without a shape", listing(shapeless, MOST_MEMBERS))] if shapeless else []),
        ("Streams", listing(data.streams, MOST_ITEMS)),
        *((as_label(label), text) for label, text in source.items()),
    ]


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
