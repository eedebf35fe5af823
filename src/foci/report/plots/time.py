"""A cluster's series and the score history, as Matplotlib pictures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from foci.data.periods import Periods
from foci.report import verdict
from foci.report.maps.shading import ALARM, CALM, INK, MUTED, RULE, stands_out
from foci.report.plots.map import literal
from foci.report.series import SeriesMaker, summed
from foci.scans.result import Result
from foci.support import checks
from foci.support.errors import InputError
from foci.support.text import listing, plural

_LINEAR_SCORES = 10  # the score axis is logarithmic beyond this


def draw_series(result: Result, ax: Axes, rank: int, stream: str | None) -> None:
    data, clusters, maker = result.data, result._findings.clusters, SeriesMaker(result)
    if checks.whole("cluster", rank, least=0) > len(clusters):
        raise InputError(
            f"The result has {plural(len(clusters), 'cluster')}, so there is no cluster {rank}. "
            "Give a smaller rank, or cluster=0 for the whole region."
        )
    cluster = clusters[rank - 1] if rank else None
    series = maker.cluster(cluster) if cluster else maker.region()
    usual = cluster.streams if cluster else range(len(data.streams))
    wanted = list(usual) if stream is None else [data.stream_position(stream)]
    if series is None or not np.isin(wanted, series.streams).all():
        raise InputError("Masking withholds this series. Plot it without mask_below.")
    columns = np.isin(series.streams, wanted)
    hidden = series.hidden[:, columns].any(axis=1)
    observed, expected = (summed(layer[:, columns]) for layer in (series.observed, series.expected))
    observed[hidden] = np.nan

    periods = data.periods[series.first :]
    x, width = _time_axis(ax, periods), 0.8 * ((periods.ends - periods.starts).astype(float) + 1)
    ax.bar(x, observed, width, color=RULE, label="Observed")
    if cluster:
        span = slice(cluster.start - series.first, cluster.end - series.first + 1)
        bold = stands_out(cluster, result.clusters["alarm"].iloc[rank - 1])
        ax.bar(x[span], observed[span], width[span], color=ALARM if bold else CALM, label="Cluster")
    ax.plot(x, expected, color=INK, linewidth=1.3, label="Expected")
    if hidden.any():
        ax.plot(x[hidden], 0 * x[hidden], "x", color=MUTED, clip_on=False, label="Masked")
    place = verdict.places(data, cluster, 2) if cluster else "the whole region"
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    names = listing((data.streams[position] for position in wanted), 3)
    _finish(ax, f"{names} in {place}", "Cases")


def draw_history(result: Result, ax: Axes) -> None:
    reference = result._reference
    if reference is None:
        raise InputError(
            "This result was not ranked against earlier periods, so it has no history. "
            "Scan with calibrate=True, and a method that looks for current outbreaks."
        )
    x, scores = _time_axis(ax, result.data.periods), np.full(len(result.data.periods), np.nan)
    scores[reference.periods] = reference.earlier
    ax.plot(x, scores, ".-", color=MUTED, linewidth=0.7, markersize=3, label="Earlier")
    ax.axhline(reference.threshold, color=INK, linestyle="--", linewidth=1, label="Threshold")
    ax.plot(x[-1], result.score, "D", color=ALARM if result.alarm else CALM, label=str(result.date))
    if np.abs([result.score, *reference.earlier]).max() > 5 * _LINEAR_SCORES:
        ax.set_yscale("symlog", linthresh=_LINEAR_SCORES)
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    _finish(ax, verdict.rarity(result), "Score")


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
