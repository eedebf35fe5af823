"""The page's words on the scan as a whole: its mood, fit, input and settings."""

from collections.abc import Mapping

from foci.report import signal_words, verdict
from foci.report.maps.layout import Layout
from foci.report.page.cells import MOST_ITEMS, MOST_MEMBERS, Table, as_label, as_text
from foci.report.view import View
from foci.support.text import listing, plural

_SHORT_SETTING = 20  # characters


def title(view: View) -> str:
    """A monitor's page leads with its signals, and a scan's with its verdict."""
    return signal_words.headline(view) if view.watch else verdict.headline(view)


def growth(view: View) -> str:
    sent = [story.row for story in view.stories if story.to_send]
    grown = [row["id"] for row in sent if row["status"] != "new"]
    return f"More cases since the last run: {listing(grown)}." if grown else ""


def mood(view: View) -> str:
    """'alarm', 'fault' or 'quiet', for the colour of the title."""
    if view.watch is None:
        return "alarm" if view.alarm else "quiet"
    if any(story.to_send for story in view.stories):
        return "alarm"
    return "fault" if view.watch.faults else "quiet"


def reassurance(view: View) -> str:
    """Why a cluster is shown, and may even look likely, although there is no alarm."""
    if view.alarm is not False or not view.clusters:
        return ""
    if view.improbable:
        return (
            f"Cases differ from their baseline, but too many earlier {view.periods.unit}s scored "
            "as high for this to be an alarm. The clusters below may still deserve a look."
        )
    return "Nothing passes the alarm threshold. The strongest cluster is shown for reference."


def fit_table(view: View) -> Table | None:
    fit = view.document["fit"]
    if fit is None or fit.empty:
        return None
    return Table.of(
        {
            "Stream": list(fit["stream"]),
            ">Counts": [f"{count:,.0f}" for count in fit["counts"]],
            ">Below": [verdict.share(share) for share in fit["below"]],
            ">Above": [verdict.share(share) for share in fit["above"]],
            ">Aim": [verdict.share(share) for share in fit["nominal"]],
        }
    )


def completeness(view: View) -> list[tuple[str, float]]:
    """The latest period first."""
    table = view.document["completeness"]
    if table is None:
        return []
    latest = table.sort_values("date", ascending=False).head(MOST_ITEMS)
    return [(as_text(date), share) for date, share in latest[["date", "share"]].to_numpy()]


def input_facts(view: View, layout: Layout) -> verdict.Facts:
    periods, shapeless = view.periods, layout.shapeless
    return [
        ("Account", verdict.accounting(view.account)),
        ("Time", f"{plural(len(periods), periods.unit)}, {periods.start(0)} to {periods.end(-1)}"),
        ("Places", plural(len(view.places), "location")),
        *([("Without a shape", listing(shapeless, MOST_MEMBERS))] if shapeless else []),
        ("Streams", listing(view.streams, MOST_ITEMS)),
        *((as_label(label), text) for label, text in view.source.items()),
    ]


def setting_texts(view: View) -> verdict.Facts:
    """Under the names that a settings file gives them; the short ones first."""
    texts = []
    for name, value in view.settings.items():
        weights = list(value.values()) if isinstance(value, Mapping) else []
        if weights and all(weight == 1 / len(weights) for weight in weights):
            texts.append((name, as_text(list(value)) + " (equally likely)" * (len(value) > 1)))
        elif value is not None:
            texts.append((name, as_text(value)))
    return sorted(texts, key=lambda pair: len(pair[1]) > _SHORT_SETTING)
