"""The data that the pages' scripts draw: the map's geometry, its shading, and the curves."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from foci.data.periods import Periods
from foci.report import words
from foci.report.maps.layout import DEGREE, Layout, Rings
from foci.report.maps.symbols import (
    Mark,
    Shading,
    by_excess,
    by_findings,
    by_membership,
    mark,
)
from foci.report.signal_words import kind
from foci.report.view import ClusterView, Outcome, Series, Story, View
from foci.support.arrays import Floats, Integers
from foci.support.text import listing, printable

_GRID = 50_000  # along the map's longer side


class Plane:
    """x runs east and y south, as on a screen."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._origin = np.array([layout.frame[0, 0], layout.frame[1, 1]])
        self._scale = _GRID / layout.size.max() * np.array([1, -layout.aspect])

    def points(self, points: Floats) -> Any:
        return np.rint((points - self._origin) * self._scale).astype(np.int64)

    def rings(self, rings: Rings) -> dict[str, list[int]]:
        """Each vertex as the step from the one before it, which is shorter to write."""
        steps = np.diff(self.points(rings.vertices), axis=0, prepend=0)
        return {
            "steps": steps.ravel().tolist(),
            "sizes": np.diff(rings.starts).tolist(),
            "owners": rings.owners.tolist(),
        }

    def mark(self, mark: Mark, members: Integers) -> dict[str, Any]:
        return {
            "members": members.tolist(),
            "dots": mark.dots.tolist(),
            "outline": self.rings(mark.outline),
            "top": self.points(mark.top).tolist(),
            "bold": mark.bold,
        }

    @cached_property
    def base(self) -> dict[str, Any]:
        """All that does not depend on a result. `ruler` turns steps of the grid into distance."""
        layout, places = self.layout, self.layout.locations
        ruler = {"step": (DEGREE if places.geographic else 1) / self._scale[0]}
        if places.geographic:
            ruler |= {"north": self._origin[1], "degrees": 1 / self._scale[1]}
        return {
            "labels": [printable(places.label(place)) for place in range(len(places))],
            "names": layout.names,
            "landmarks": layout.landmarks.tolist(),
            "points": self.points(layout.points).ravel().tolist(),
            "rings": self.rings(layout.rings),
            "land": self.rings(layout.land),
            "corners": self.points(layout.frame).tolist(),
            "ruler": ruler,
            "insets": [
                {"title": printable(inset.title), "corners": self.points(inset.frame).tolist()}
                for inset in layout.insets
            ],
        }


@lru_cache(maxsize=2)
def plane_of(layout: Layout) -> Plane:
    return Plane(layout)


MOST_STREAMS = 12  # that are charted

Data = dict[str, Any]


def page_data(view: View, layout: Layout, stories: Sequence[Story]) -> Data:
    plane = plane_of(layout)
    return {
        "map": plane.base,
        "frames": [_frame(view, plane, outcome) for outcome in (*view.earlier, view)],
        "leading": next((at for at, one in enumerate(view.described) if one.alarm), 0),
        "signals": [_signal(view, plane, story) for story in stories],
        "region": _chart(view.periods, view.region),
        "history": _history(view),
        "masked": view.mask_below is not None,
    }


def curve_data(view: View, story: Story) -> Data | None:
    return _chart(view.periods, story.curve, story.span(view.periods))


def _signal(view: View, plane: Plane, story: Story) -> Data:
    """Its curve and, if the data still have any of its locations, its map."""
    live = kind(story.row) != "ended"
    return {"curve": curve_data(view, story), **close_up_data(plane, story.locations, live)}


def close_up_data(plane: Plane, members: Integers, live: bool) -> Data:
    if not len(members):
        return {}
    layout = plane.layout
    return {
        "mark": plane.mark(mark(layout, members, live), members),
        "corners": plane.points(layout.around(members)).tolist(),
        "colours": by_membership(len(layout.points), members, "", live).colours,
    }


def _frame(view: View, plane: Plane, outcome: Outcome) -> Data:
    span, series = words.dates(view.periods, outcome), [c.series for c in outcome.clusters]
    charted = next((_times(view.periods[one.periods]) for one in series if one), [])
    counted = f"All streams, {span}."
    if any(cluster.members for cluster in outcome.clusters):
        counted += " A location in a cluster has that cluster's streams and dates."
    return {
        "when": words.when(view.periods, outcome.end).removeprefix("the "),
        "span": span,
        "summary": printable(words.summary(view, outcome)),
        "above": bool(outcome.alarm),
        "findings": shading_data(by_findings(outcome)),
        "excess": shading_data(by_excess(outcome)),
        "counted": counted,
        "chances": None if outcome.chances is None else _numbers(outcome.chances, 4),
        "observed": _numbers(outcome.observed, 0),
        "expected": _numbers(outcome.expected, 2),
        "times": charted,
        "clusters": [_cluster(view, plane, cluster) for cluster in outcome.described],
    }


def _cluster(view: View, plane: Plane, cluster: ClusterView) -> Data:
    """Its chart has no `times`, since those of a frame are all the same."""
    chart = _chart(view.periods, cluster.series, (cluster.start, cluster.end))
    data = plane.mark(mark(plane.layout, cluster.locations, cluster.bold), cluster.locations)
    data["chart"] = chart and {key: chart[key] for key in ("span", "series")}
    if cluster.members:
        streams = f"{listing(cluster.streams, 2)}, " if words.has_names(view) else ""
        data["about"] = printable(streams + words.dates(view.periods, cluster))
        data["observed"] = _numbers(cluster.members["observed"], 0)
        data["expected"] = _numbers(cluster.members["expected"], 6)
    return data


def shading_data(shading: Shading) -> Data:
    """The classes as a string of digits."""
    digits = (shading.classes + ord("0")).astype(np.uint8).tobytes().decode()
    return {**vars(shading), "classes": digits}


def _chart(
    periods: Periods, series: Series | None, span: tuple[int, int] | None = None
) -> Data | None:
    if series is None:
        return None
    visits = series.denominator
    return {
        "times": _times(periods[series.periods]),
        "span": span and [at - series.first for at in span],
        "series": [
            {
                "stream": printable(stream),
                "observed": _numbers(series.observed[:, column], 0),
                "expected": _numbers(series.expected[:, column], 2),
                "denominator": None if visits is None else _numbers(visits[:, column], 0),
                "hidden": np.flatnonzero(series.hidden[:, column]).tolist(),
            }
            for column, stream in enumerate(series.streams[:MOST_STREAMS])
        ],
    }


def _history(view: View) -> Data | None:
    if view.history is None:
        return None
    first = int(np.argmin(np.isnan(view.history)))
    return {
        "times": _times(view.periods[first:]),
        "scores": _numbers(view.history[first:], 2),
        "threshold": round(view.document["threshold"], 2),
    }


def _times(periods: Periods) -> list[str]:
    """Labels that are no longer than their unit needs."""
    length = {"month": 7, "year": 4}.get(periods.unit)
    return [start[:length] for start in periods.starts.astype(str).tolist()]


def _numbers(values: Floats, decimals: int) -> list[Any]:
    """Rounded for JSON: whole numbers without a point, and None for what is not finite."""
    rounded = np.round(values, decimals)
    known = np.isfinite(rounded)
    whole = known & (rounded == np.rint(rounded)) & (np.abs(rounded) < 2**53)
    plain = np.where(known, rounded.astype(object), np.array(None))
    plain[whole] = rounded[whole].astype(np.int64)
    return list(plain)
