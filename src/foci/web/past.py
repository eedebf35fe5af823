"""The past: all signals on a timeline and a map, with filters and downloads."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from flask import Blueprint, abort, request
from werkzeug.wrappers import Response

from foci.data.periods import Time
from foci.monitoring.store import LatestRun
from foci.report import signal_words
from foci.report.maps.symbols import by_signals
from foci.report.page.data import shading_data
from foci.report.ranking import short_subject
from foci.report.signal_files import signals_geojson
from foci.report.tables import csv_bytes
from foci.report.view import Row
from foci.settings import MAIN
from foci.support.errors import InputError
from foci.web.context import download, page, state
from foci.web.listing import Signals, days_in, owners, part_of

pages = Blueprint("past", __name__, url_prefix="/past")

_MOST_BARS = 110
_DOWNLOADS = {
    "signals.csv": "signals",
    "signal_places.csv": "places",
    "signal_periods.csv": "periods",
    "verdicts.csv": "verdicts",
    "signals.geojson": "",
}


def _within_dates(signals: Signals) -> list[Row]:
    start, end = (request.args.get(key, "").strip() or None for key in ("start", "end"))
    return signals.rows(start=start, end=end)


def _chosen(signals: Signals, rows: Sequence[Row]) -> list[Row]:
    """The latest first. A merged signal is left out, since its heir has its cases."""
    kept = [row for row in reversed(rows) if not row["merged_into"] and signals.fits(row)]
    return sorted(kept, key=lambda row: -_day(row["start"]))


def _day(time: Time) -> int:
    return time if isinstance(time, int) else time.toordinal()


@pages.get("")
def show() -> Response:
    signals, problem = Signals(), ""
    try:
        rows = _within_dates(signals)
    except InputError as error:
        rows, problem = [], str(error)
    chosen = _chosen(signals, rows)
    part = part_of(chosen)
    first = min((row["start"] for row in part.items), key=_day, default=0)
    last = max((row["end"] for row in part.items), key=_day, default=0)
    lines = [
        {
            "row": row,
            "kind": "ended" if row["verdict"] == "dismissed" else signal_words.kind(row),
            "standing": signal_words.standing(row).split(",")[0],
            "subject": short_subject(row, signals.labels),
            "analysis": "" if row["analysis"] in (MAIN, *row["streams"]) else row["analysis"],
            "bar": _bar(row, first, last, signals.runs[row["analysis"]]),
        }
        for row in part.items
    ]
    return page(
        "past.html",
        400 if problem else 200,
        problem=problem,
        signals=signals,
        owners=owners(rows),
        dated=not any(isinstance(run.period, int) for run in signals.runs.values()),
        part=part,
        merged=sum(bool(row["merged_into"]) and signals.fits(row) for row in rows),
        lines=lines,
        span=(first, last),
        verdicts=Counter(row["verdict"] for row in chosen),
        timeline=_timeline(chosen, signals),
        query=request.query_string.decode(errors="replace"),
    )


def _bar(row: Row, first: Time, last: Time, run: LatestRun) -> tuple[float, float]:
    """A signal's left edge and width, in percent of a timeline from `first` to `last`."""
    period = days_in(run)
    whole, length = (
        _day(last) + period - _day(first),
        _day(row["end"]) + period - _day(row["start"]),
    )
    width = max(100 * length / whole, 1)
    return round(min(100 * (_day(row["start"]) - _day(first)) / whole, 100 - width), 2), round(
        width, 2
    )


def _timeline(rows: Sequence[Row], signals: Signals) -> dict[str, Any] | None:
    """How many signals began in each day, week, month or year: the shortest that fits."""
    starts = [row["start"] for row in rows]
    if not starts or len({type(start) for start in starts}) > 1:
        return None
    runs = [signals.runs[name] for name in {row["analysis"] for row in rows}]
    times = [*starts, *([] if request.args.get("end") else [run.period for run in runs])]
    if isinstance(starts[0], int):
        step = (max(times) - min(times)) // _MOST_BARS + 1
        unit, bins = f"span of {step} periods" if step > 1 else "period", np.array(times)
    else:
        days = np.array(times, "datetime64[D]")
        units = ["day", "week", "month", "year"]
        shortest = min(units.index(run.settings["period"]) for run in runs)
        for unit in units[shortest:]:
            step, bins = 7 if unit == "week" else 1, days
            if unit in ("month", "year"):
                bins = days.astype(f"datetime64[{unit[0].upper()}]")
            if np.ptp(bins).astype(int) < step * _MOST_BARS:
                break
    offsets = (bins - bins.min()).astype(int) // step
    counts = np.bincount(offsets[: len(starts)], minlength=offsets.max() + 1).tolist()
    series = {
        "stream": f"Signals that began in each {unit}",
        "observed": counts,
        "expected": [None] * len(counts),
        "hidden": [],
    }
    labels = [str(bins.min() + step * at) for at in range(len(counts))]
    return {"times": labels, "span": None, "series": [series]}


@pages.get("/map")
def drawing() -> dict[str, Any]:
    """If the analyses have several maps, that of the one with the most signals."""
    signals, workspace = Signals(), state().workspace
    rows = _chosen(signals, _within_dates(signals))
    if not rows:
        abort(404)
    analyses = Counter(row["analysis"] for row in rows)
    ((leading, _),) = analyses.most_common(1)
    options = workspace.map_options(leading)
    alike = {name for name in analyses if workspace.map_options(name) == options}
    plane = signals.plane(leading, *alike)
    drawn = [row for row in rows if row["analysis"] in alike]
    tally = Counter(key for row in drawn for key in row["locations"])
    counts = [tally[key] for key in plane.layout.locations.ids]
    notes = plane.layout.notes()
    if len(drawn) < len(rows):
        notes.append(f"{len(rows) - len(drawn):,} of the signals belong to other maps.")
    return {
        "map": plane.base,
        "notes": " ".join(notes),
        "ids": plane.layout.locations.ids,
        "counts": counts,
        "shading": shading_data(by_signals(np.array(counts))),
    }


@pages.get("/<name>")
def file(name: str) -> Response:
    signals = Signals()
    if name not in _DOWNLOADS or not signals.runs:
        abort(404)
    tables = signals.tables([row["id"] for row in _chosen(signals, _within_dates(signals))])
    if table := _DOWNLOADS[name]:
        return download(csv_bytes(getattr(tables, table)), name)
    return download(signals_geojson(tables).encode(), name)
