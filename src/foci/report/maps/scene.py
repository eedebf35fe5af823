"""What the map of a result shows, whatever draws it."""

from dataclasses import dataclass

from foci.report.maps.layout import Layout
from foci.report.maps.marks import MOST_CLUSTERS, Mark, cluster_marks
from foci.report.maps.shading import SIGNIFICANT, Shading, by_findings, location_probabilities
from foci.scans.result import Result


@dataclass(frozen=True, eq=False)
class Scene:
    shading: Shading
    marks: list[Mark]
    notes: str

    @classmethod
    def of(cls, result: Result, layout: Layout) -> "Scene":
        return cls(
            by_findings(result._findings, len(layout.points), result.alarm),
            cluster_marks(layout, result._findings.clusters, result.clusters["alarm"]),
            map_notes(result, layout),
        )


def map_notes(result: Result, layout: Layout) -> str:
    """How to read the map of the scanned period."""
    findings, notes = result._findings, []
    if findings.clusters and result.alarm is not None:
        notes.append("Numbers rank the clusters; a dark number marks an alarm.")
    elif findings.clusters and result.p_value is not None:
        notes.append(f"Numbers rank the clusters; a dark one has p of at most {SIGNIFICANT}.")
    elif findings.clusters:
        notes.append("Numbers rank the clusters.")
    if len(findings.clusters) > MOST_CLUSTERS:
        count = len(findings.clusters)
        notes.append(f"Only {MOST_CLUSTERS} of {count:,} are numbered; clusters.csv has them all.")
    shown, posterior = location_probabilities(findings), findings.probabilities
    if shown is not None and posterior is not None and (shown - posterior > 0.01).any():
        notes.append(
            "The model holds one outbreak, so each later cluster is shaded by its probability "
            "once the stronger ones are set aside."
        )
    return " ".join(notes + layout.notes())
