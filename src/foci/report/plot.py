"""`foci.plot`: a result or an evaluation, on Matplotlib's axes."""

import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, cast, get_args

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from foci.alarm.result import Result
from foci.data.periods import Periods
from foci.report import words
from foci.report.arguments import as_result, is_study
from foci.report.maps.layout import Layout, layout_of
from foci.report.maps.panel import MapPanel
from foci.report.maps.symbols import (
    ALARM,
    CALM,
    INK,
    MUTED,
    RULE,
    Mark,
    Shading,
    by_findings,
    cluster_marks,
    map_notes,
)
from foci.report.masking import shown
from foci.report.view import ClusterView, Series, View, scores_of
from foci.study.comparison import CONTROL, IN_PLACE, Study
from foci.support import checks
from foci.support.errors import InputError, unknown
from foci.support.text import listing, plural, printable

Kind = Literal["map", "series", "history"]

_POINTS_A_PIXEL = 0.5  # of a map, whose names are then 7.5 points high
_LINEAR_SCORES = 10  # the score axis is logarithmic beyond this
# Okabe and Ito's colours, which people with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.")
_Styles = dict[str, dict[str, Any]]


def plot(
    result: Result | Study,
    kind: Kind = "map",
    ax: Axes | None = None,
    *,
    cluster: int = 1,
    stream: str | None = None,
    mask_below: int | None = None,
) -> Axes | Figure:
    """Draw a result on `ax`, or on a new figure, and return the axes.

    What `foci.evaluate` returns gets a figure of its own, which is returned.

    kind: "map", in the locations' own coordinates; "series", a cluster's observed and expected
        counts; or "history", the earlier scores and the threshold.
    cluster: for a series, the cluster's rank from 1; 0 is the whole region.
    stream: for a series, one stream; by default the sum of the cluster's streams.
    mask_below: leave out counts from 1 to `mask_below` - 1.
    """
    checks.choice("kind", kind, get_args(Kind))
    if is_study(result, ax=ax, stream=stream, mask_below=mask_below):
        return _study_figure(result)
    view = shown(as_result(result), mask_below)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.5, 7 if kind == "map" else 3.5), layout="compressed")[1]
    if kind == "series":
        _draw_series(view, ax, cluster, stream)
    elif kind == "history":
        _draw_history(replace(view, history=scores_of(as_result(result))), ax)
    else:
        _draw_map(view, ax)
        ax.set_title(_literal(words.headline(view)), fontsize=11)
    return ax


def _study_figure(study: Study) -> Figure:
    from matplotlib import pyplot

    figure = plot_study(study)
    with suppress(ValueError):  # older Matplotlib does not adopt a figure made without pyplot
        pyplot.figure(figure)
    return figure


def _draw_map(view: View, ax: Axes) -> None:
    """The map, above its legend and notes."""
    layout, shading = layout_of(view.places), by_findings(view)
    marks = [(str(n), one) for n, one in enumerate(cluster_marks(layout, view.described), start=1)]
    members = (at for cluster in view.clusters if cluster.bold for at in cluster.locations.tolist())
    ax.add_artist(_Map(layout, shading, marks, {at: layout.names[at] for at in members}))
    margin = 0.035 * layout.size.max() / np.array([1, layout.aspect])
    (west, south), (east, north) = layout.frame + np.array([-margin, margin])
    ax.set(xlim=(west, east), ylim=(south, north), aspect=layout.aspect, anchor="N")
    ax.set_axis_off()
    keys = [Patch(facecolor=colour, edgecolor=RULE, linewidth=0.5) for colour in shading.colours]
    legend = ax.legend(
        keys, shading.labels, title=shading.title, loc="upper center", bbox_to_anchor=(0.5, 0),
        ncols=3, frameon=False, fontsize=8.5, title_fontsize=9, columnspacing=1.2,
        handletextpad=0.5, borderaxespad=0,
    )  # fmt: skip
    notes = _literal(map_notes(view, layout, len(marks)), 90)
    ax.annotate(notes, (0.5, 0), xycoords=legend, ha="center", va="top", size=7.5, color=MUTED)


class _Map(Artist):
    """Drawn afresh for the axes' size and limits, so that the names fit after a zoom."""

    def __init__(
        self,
        layout: Layout,
        shading: Shading,
        marks: Sequence[tuple[str, Mark]],
        names: Mapping[int, str],
    ) -> None:
        super().__init__()
        self._layout, self._shading, self._marks, self._names = layout, shading, marks, names

    def draw(self, renderer: RendererBase) -> None:
        if not (self.axes and self.get_visible()):
            return
        box, scale = self.axes.bbox, cast(float, renderer.points_to_pixels(_POINTS_A_PIXEL))
        size = box.width / scale, box.height / scale
        panel = MapPanel(self._layout, self.axes.viewLim.get_points(), size)
        drawing = panel.draw(self._shading, self._marks, self._names)
        drawing.render(renderer, (box.x0, box.y1), scale)


def _draw_series(view: View, ax: Axes, rank: int, stream: str | None) -> None:
    cluster, series = _chosen(view, rank)
    if stream is not None and stream not in view.streams:
        raise unknown("stream", stream, view.streams)
    wanted = [stream] if stream is not None else cluster.streams if cluster else view.streams
    if series is None or not set(wanted) <= set(series.streams):
        raise InputError("Masking withholds this series. Plot it without mask_below.")
    total = series.summed(wanted)
    observed, expected, hidden = total.observed[:, 0], total.expected[:, 0], total.hidden[:, 0]

    periods = view.periods[series.first :]
    x, width = _time_axis(ax, periods), 0.8 * ((periods.ends - periods.starts).astype(float) + 1)
    ax.bar(x, observed, width, color=RULE, label="Observed")
    if cluster:
        span = series.rows(cluster)
        colour = ALARM if cluster.bold else CALM
        ax.bar(x[span], observed[span], width[span], color=colour, label="Cluster")
    ax.plot(x, expected, color=INK, linewidth=1.3, label="Expected")
    if hidden.any():
        ax.plot(x[hidden], 0 * x[hidden], "x", color=MUTED, clip_on=False, label="Masked")
    place = words.extent(view, cluster, 2) if cluster else "the whole region"
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _finish(ax, f"{listing(wanted, 3)} in {place}", "Cases")


def _chosen(view: View, rank: int) -> tuple[ClusterView | None, Series | None]:
    if checks.whole("cluster", rank, least=0) > len(view.clusters):
        raise InputError(
            f"The result has {plural(len(view.clusters), 'cluster')}, so there is no cluster "
            f"{rank}. Give a smaller rank, or cluster=0 for the whole region."
        )
    return (
        (view.clusters[rank - 1], view.clusters[rank - 1].series) if rank else (None, view.region)
    )


def _draw_history(view: View, ax: Axes) -> None:
    if view.history is None:
        raise InputError(
            "This result was not ranked against earlier periods, so it has no history. "
            "Scan with calibrate=True, and a method that looks for current outbreaks."
        )
    x, threshold = _time_axis(ax, view.periods), view.document["threshold"]
    ax.plot(x[:-1], view.history[:-1], ".-", color=MUTED, lw=0.7, markersize=3, label="Earlier")
    ax.axhline(threshold, color=INK, linestyle="--", linewidth=1, label="Threshold")
    ax.plot(x[-1], view.score, "D", color=ALARM if view.alarm else CALM, label=str(view.date))
    if np.nanmax(np.abs(view.history)) > 5 * _LINEAR_SCORES:
        ax.set_yscale("symlog", linthresh=_LINEAR_SCORES)
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    _finish(ax, words.rarity(view), "Score")


def _time_axis(ax: Axes, periods: Periods) -> Any:
    """Set the x axis up for these periods, and return their places on it."""
    if not periods.dated:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlabel("Period")
        return periods.starts
    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    ax.xaxis_date()
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return date2num(periods.starts)  # type: ignore[no-untyped-call]


def _finish(ax: Axes, title: str, measure: str) -> None:
    ax.set_title(_literal(title), fontsize=11)
    ax.set_ylabel(measure)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8.5)


def plot_study(study: Study) -> Figure:
    """AMOC and ROC curves, and detection and accuracy by day, with 95% bands."""
    unit, styles = study.data.periods.unit, _styles(study)
    kind, where = (IN_PLACE, " in the right place") if study.located else ("", "")
    by_day = {
        f"detected{kind}": f"Detected so far{where}",
        "overlap": "Overlap with the true region",
        "stream_overlap": "Overlap with the true streams",
        "type_probability": "Posterior of the true type",
        "weighted_overlap": "Overlap, weighted by usual counts",
    }
    shown = [name for name in by_day if study.by_day[name].notna().any()][:4]
    columns = (len(shown) + 3) // 2 if len(shown) > 1 else 3
    rows = 1 + (len(shown) > 1)
    figure = Figure(figsize=(4 * columns, 3.4 * rows + 0.8), layout="constrained")
    panels = [figure.add_subplot(rows, columns, at + 1) for at in range(2 + len(shown))]
    _amoc(panels[0], study, styles, kind, where)
    _roc(panels[1], study, styles)
    for axes, name in zip(panels[2:], shown, strict=True):
        _bands(axes, study.by_day, name, styles)
        axes.set(title=by_day[name], xlabel=f"{unit.capitalize()} of the outbreak", ylim=(0, 1.02))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
    figure.suptitle(
        f"{plural(len(study.outbreaks), 'simulated outbreak')}; one false alarm in "
        f"{plural(study.false_alarm_every, unit)}"
    )
    lines = panels[1].lines[: len(styles)]
    names = [printable(name).replace("$", r"\$") for name in styles]
    figure.legend(lines, names, loc="outside lower center", ncols=min(len(names), 6), frameon=False)
    return figure


def _styles(study: Study) -> _Styles:
    styles = {
        name: {"color": _COLOURS[at % len(_COLOURS)], "ls": _DASHES[at // len(_COLOURS) % 3]}
        for at, name in enumerate(study.methods)
    }
    return {**styles, CONTROL: {"color": "0.5", "ls": ":"}}


def _bands(axes: Axes, frame: pd.DataFrame, column: str, styles: _Styles) -> None:
    for name, style in styles.items():
        rows = frame.loc[name]
        axes.plot(rows.index, rows[column], marker="o" if len(rows) == 1 else "", **style)
        low, high = rows[f"{column}_low"], rows[f"{column}_high"]
        axes.fill_between(rows.index, low, high, color=style["color"], alpha=0.13, linewidth=0)


def _amoc(axes: Axes, study: Study, styles: _Styles, kind: str, where: str) -> None:
    unit = study.data.periods.unit
    _bands(axes, study.amoc, f"days{kind}", styles)
    axes.axvline(1 / study.false_alarm_every, color="0.3", linewidth=0.8)
    axes.set(xscale="log", ylim=(0, None), title=f"{unit.capitalize()}s to detect{where} (AMOC)")
    axes.set_xlabel(f"False alarms a {unit}")
    least, most = axes.get_xlim()
    every = [n for n in (1000, 300, 100, 30, 10, 3) if least <= 1 / n <= most]
    axes.set_xticks([1 / n for n in every], [f"1/{n}" for n in every])
    axes.xaxis.set_minor_formatter(NullFormatter())


def _roc(axes: Axes, study: Study, styles: _Styles) -> None:
    for name, style in styles.items():
        points = study.roc[study.roc["method"] == name]
        axes.plot(points["false_alarm_rate"], points["detected"], **style)
    axes.set(title="Detected at the midpoint (ROC)", xlim=(-0.01, 1), ylim=(0, 1.02))
    axes.set_xlabel(f"False alarms a {study.data.periods.unit}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _literal(text: str, width: int = 70) -> str:
    """Users' text, wrapped, which Matplotlib will not take for mathematics."""
    return textwrap.fill(printable(text), width).replace("$", r"\$")
