"""A cluster's series and the score history, as Matplotlib pictures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from foci.data.periods import Periods
from foci.report import words
from foci.report.maps.shading import ALARM, CALM, INK, MUTED, RULE
from foci.report.plots.map import literal
from foci.report.view import ClusterView, Series, View
from foci.support import checks
from foci.support.errors import InputError, unknown
from foci.support.text import listing, plural

_LINEAR_SCORES = 10  # the score axis is logarithmic beyond this


def draw_series(view: View, ax: Axes, rank: int, stream: str | None) -> None:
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


def draw_history(view: View, ax: Axes) -> None:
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
    ax.set_title(literal(title), fontsize=11)
    ax.set_ylabel(measure)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=8.5)
