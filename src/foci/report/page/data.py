"""The data that the page's scripts draw. Under masking, nothing withheld is among them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from foci.report import verdict
from foci.report.maps.layout import Layout
from foci.report.maps.marks import MOST_CLUSTERS, cluster_marks
from foci.report.maps.rings import Rings
from foci.report.maps.shading import Shading, by_excess, by_findings, location_probabilities
from foci.report.masking import Masked
from foci.report.series import Series, SeriesMaker
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Run, Window
from foci.scans.result import Result
from foci.support.arrays import Floats

_GRID = 50_000  # coordinates are whole numbers up to this, along the map's longer side
_MOST_FRAMES = 14
_FRAME_LOCATIONS = 100_000  # over all of the slider's periods, which bounds the page's size
_FRAME_WORK = 10_000_000  # cells x neighbours, over the same; a fraction of a second
_USUAL_NEIGHBOURS = 30
_MOST_STREAMS = 12


class Plane:
    """A layout on a grid of whole numbers, with x and y to the same scale."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._scale = _GRID / layout.size.max() * np.array([1, layout.aspect])

    def points(self, points: Floats) -> Any:
        return np.rint((points - self.layout.bounds[0]) * self._scale).astype(np.int64)

    def rings(self, rings: Rings) -> dict[str, list[int]]:
        """Each vertex as the step from the one before it, which is shorter to write."""
        steps = np.diff(self.points(rings.vertices), axis=0, prepend=0)
        sizes = np.diff(rings.starts)
        return {
            "steps": steps.ravel().tolist(),
            "sizes": sizes.tolist(),
            "owners": rings.owners.tolist(),
        }

    def clusters(
        self, clusters: Sequence[Cluster], alarms: Iterable[bool | None]
    ) -> list[dict[str, Any]]:
        marks = cluster_marks(self.layout, clusters, alarms)
        return [
            {
                "members": cluster.locations.tolist(),
                "outline": self.rings(mark.outline),
                "top": self.points(mark.top).tolist(),
                "bold": mark.bold,
            }
            for cluster, mark in zip(clusters, marks, strict=False)
        ]


def page_data(result: Result, layout: Layout) -> dict[str, Any]:
    data, plane, maker = result.data, Plane(layout), SeriesMaker(result)
    earlier = _earlier_scans(result)
    charted = [
        {
            "span": [c.start - maker.first, c.end - maker.first],
            "series": _series(result, maker.cluster(c)),
        }
        for c in result._findings.clusters[:MOST_CLUSTERS]
    ]
    return {
        "labels": [data.locations.label(place) for place in range(len(data.locations))],
        "points": plane.points(layout.points).ravel().tolist(),
        "rings": plane.rings(layout.rings),
        "corner": plane.points(layout.bounds[1]).tolist(),
        "insets": [
            {"title": i.title, "frame": plane.points(i.frame).tolist()} for i in layout.insets
        ],
        "frames": [
            *(_earlier_frame(result, plane, *scan) for scan in earlier),
            _latest_frame(result, plane),
        ],
        "times": _times(result, maker.first),
        "clusters": charted,
        "region": _series(result, maker.region()),
        "history": _history(result, {window.period: found.score for window, found in earlier}),
        "masked": isinstance(result, Masked),
    }


def _earlier_scans(result: Result) -> list[tuple[Window, Findings]]:
    scanner, latest = result._scanner, result._window
    if not scanner.prospective:
        return []
    periods = range(max(latest.period - _frame_count(result) + 1, scanner.first), latest.period)
    run = Run(seed=result.settings["seed"], brief=True)
    return [(window, scanner.find(window, run)) for window in map(scanner.window, periods)]


def _frame_count(result: Result) -> int:
    """The slider's periods. A calibrated scan has scored many already, so it can afford more."""
    count = len(result.data.locations)
    size = result.settings.get("max_size", _USUAL_NEIGHBOURS)
    work = result._window.counts.size * (min(size, count) if isinstance(size, int) else count)
    affordable = _FRAME_WORK * (1 if result._reference is None else 10) // work
    return int(np.clip(min(affordable, _FRAME_LOCATIONS // count), 1, _MOST_FRAMES))


def _latest_frame(result: Result, plane: Plane) -> dict[str, Any]:
    table = result.locations[["observed", "expected"]]
    observed, expected = table.to_numpy(float, na_value=np.nan).T
    return {
        **_frame(result, result._window, result._findings, result.alarm),
        **_counts(observed, expected),
        "clusters": plane.clusters(result._findings.clusters, result.clusters["alarm"]),
    }


def _earlier_frame(result: Result, plane: Plane, window: Window, found: Findings) -> dict[str, Any]:
    """Under masking it has no counts: windows overlap, so their differences would be small."""
    reference = result._reference
    above = bool(reference and found.clusters and reference.passes(found.score))
    frame = _frame(result, window, found, above)
    frame["clusters"] = plane.clusters(found.clusters[:1], [above])
    if isinstance(result, Masked):
        return frame
    seen = ~np.isnan(window.counts + window.expected).all(axis=(0, 2))
    return frame | _counts(*(np.where(seen, a.sum(axis=(0, 2)), np.nan) for a in window.filled))


def _frame(result: Result, window: Window, found: Findings, alarm: bool | None) -> dict[str, Any]:
    data, periods, chances = result.data, result.data.periods, location_probabilities(found)
    summary = f"Score {found.score:,.1f}"
    if result.threshold is not None:
        summary += f", {'above' if alarm else 'not above'} the threshold"
    for first in found.clusters[:1]:
        summary += (
            f". Strongest: {verdict.streams(data, first, 2)} in {verdict.places(data, first, 1)}"
        )
    start, end = periods.start(window.start), periods.end(window.period)
    return {
        "when": verdict.when(periods, window.period).removeprefix("the "),
        "span": f"{start}" if start == end else f"{start} to {end}",
        "summary": f"{summary}.",
        "above": bool(alarm),
        "findings": _shading(by_findings(found, len(data.locations), alarm)),
        "chances": None if chances is None else _numbers(chances, 4),
    }


def _counts(observed: Floats, expected: Floats) -> dict[str, Any]:
    return {
        "observed": _numbers(observed, 0),
        "expected": _numbers(expected, 2),
        "excess": _shading(by_excess(observed, expected)),
    }


def _shading(shading: Shading) -> dict[str, Any]:
    """The classes as a string of digits."""
    digits = (shading.classes + ord("0")).astype(np.uint8).tobytes().decode()
    return {**vars(shading), "classes": digits}


def _series(result: Result, series: Series | None) -> list[dict[str, Any]]:
    if series is None:
        return []
    return [
        {
            "stream": result.data.streams[stream],
            "observed": _numbers(series.observed[:, column], 0),
            "expected": _numbers(series.expected[:, column], 2),
            "hidden": np.flatnonzero(series.hidden[:, column]).tolist(),
        }
        for column, stream in enumerate(series.streams[:_MOST_STREAMS])
    ]


def _history(result: Result, recent: dict[int, float]) -> dict[str, Any] | None:
    """The ranked periods, and the `recent` ones whose windows overlap the scanned one."""
    reference = result._reference
    if reference is None:
        return None
    ranked = dict(zip(reference.periods.tolist(), reference.earlier, strict=True))
    scores = recent | ranked | {result._window.period: result.score}
    periods = range(min(scores), result._window.period + 1)
    return {
        "times": _times(result, periods.start),
        "scores": _numbers(np.array([scores.get(period, np.nan) for period in periods]), 2),
        "threshold": round(reference.threshold, 2),
    }


def _times(result: Result, first: int) -> list[str]:
    """Labels of the periods from `first` on, no longer than their unit needs."""
    periods = result.data.periods
    length = {"month": 7, "year": 4}.get(periods.unit)
    return [str(start)[:length] for start in periods.starts[first:]]


def _numbers(values: Floats, decimals: int) -> list[Any]:
    """Rounded for JSON: whole numbers without a point, and None for what is not finite."""
    rounded = np.round(values, decimals)
    known = np.isfinite(rounded)
    whole = known & (rounded == np.rint(rounded)) & (np.abs(rounded) < 2**53)
    plain = np.where(known, rounded.astype(object), np.array(None))
    plain[whole] = rounded[whole].astype(np.int64)
    return list(plain)
