"""How to read the map of the scanned period."""

from foci.report.maps.layout import Layout
from foci.report.view import MOST_CLUSTERS, SIGNIFICANT, View


def map_notes(view: View, layout: Layout, numbered: int = MOST_CLUSTERS) -> str:
    notes, count = [], len(view.clusters)
    if count and view.alarm is not None:
        notes.append("Numbers rank the clusters; a dark number marks an alarm.")
    elif count and view.p_value is not None:
        notes.append(f"Numbers rank the clusters; a dark one has p of at most {SIGNIFICANT}.")
    elif count:
        notes.append("Numbers rank the clusters.")
    if count > numbered:
        notes.append(f"The map numbers {numbered} of {count:,}; clusters.csv has them all.")
    if view.holds_one:
        notes.append(
            "The model holds one outbreak, so each later cluster is shaded by its probability "
            "once the stronger ones are set aside."
        )
    return " ".join(notes + layout.notes())
