"""A result in plain words, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from foci.data.account import Account
from foci.data.counts import Counts
from foci.data.periods import Periods
from foci.scans.findings import Cluster
from foci.scans.result import Result
from foci.support.text import listing, plural


def when(periods: Periods, period: int) -> str:
    """'Thursday 2016-02-11', 'the week 2024-09-22 to 2024-09-28', 'period 12'."""
    start, end = periods.start(period), periods.end(period)
    if not periods.dated:
        return f"period {start}"
    return f"{start:%A} {start}" if start == end else f"the {periods.unit} {start} to {end}"


def headline(result: Result) -> str:
    """One line: the verdict, and for an alarm what and where."""
    data, date = result.data, when(result.data.periods, -1)
    if not result._scanner.prospective:
        start, end = data.periods.start(result._window.start), data.periods.end(-1)
        date = f"{start} to {end}" if start != end else date
    if result.alarm is None and result.p_value is not None and result._findings.clusters:
        return f"Scan of {date}: the strongest cluster has p = {result.p_value:.3g}"
    if result.alarm is None:
        return f"Scan of {date} (not ranked against history, so no verdict)"
    date = f"{'on' if data.periods.unit == 'day' else 'in'} {date}"
    if not result.alarm and not result._window.filled[1][-1].any():
        return f"Nothing to scan {date}: its counts are missing, or have no baseline"
    if not result.alarm:
        return f"No alarm {date}"
    first = result._findings.clusters[0]
    place = "across most of the region" if result.region_wide else f"in {places(data, first, 2)}"
    return f"ALARM {date}: {streams(data, first, 3) if _named(data) else 'a rise'} {place}"


def particulars(result: Result) -> list[tuple[str, str]]:
    """Labelled sentences on the first cluster and on how unusual the score is."""
    data, clusters = result.data, result._findings.clusters
    lines = []
    if clusters:
        first = clusters[0]
        where = places(data, first, 8)
        if result.region_wide:
            where = f"Region-wide rise, strongest in {where}"
        lines += [
            ("Strongest" if result.alarm is False else "Where", where),
            *_circle(data, first),
            *[("Streams", streams(data, first, 8))] * _named(data),
            ("When", span(data.periods, first)),
            ("Cases", excess(first)),
        ]
    else:
        lines.append(("Where", "No cluster was found"))
    if result._reference is not None and clusters:
        lines.append(("How unusual", rarity(result)))
    if result.probability is not None:
        before = percent(result.settings["prior"])
        lines.append(
            ("Probability", f"{percent(result.probability)} under the model, from {before} before")
        )
    if result.p_value is not None:
        lines.append(("p-value", _p_value(result.p_value, clusters[0].details if clusters else {})))
    if result.alarm and _weak(result):
        lines.append(
            ("Strength", "Weak: it passes the budget, but may well be one of its false alarms")
        )
    if result.alarm and len(result.events) > 1:
        likely = result.events[result.events["probability"] >= 0.05].head(3)
        types = ", ".join(f"{name} {percent(share)}" for name, share in likely.to_numpy())
        lines.append(("Type", types or "unclear"))
    return [*lines, ("Score", standing(result))]


def _weak(result: Result) -> bool:
    if result.probability is not None:
        return result.probability < 0.2
    return result.p_value is not None and result.p_value > 0.01


def _named(data: Counts) -> bool:
    """Whether the streams have names: a table without that column has the one stream "count"."""
    return data.streams != ("count",)


def _circle(data: Counts, cluster: Cluster) -> list[tuple[str, str]]:
    radius, unit = cluster.details.get("radius"), " km" if data.locations.geographic else ""
    return (
        [("Circle", f"{amount(radius)}{unit} around {cluster.details['centre']}")] if radius else []
    )


def _p_value(p_value: float, details: Mapping[str, Any]) -> str:
    text = f"{p_value:.3g}"
    if details.get("gumbel_p_value") is not None:
        text += f" (Gumbel {details['gumbel_p_value']:.2g})"
    if details.get("recurrence_days") is not None:
        text += f"; by chance once in {plural(details['recurrence_days'], 'day')}"
    return text


def places(data: Counts, cluster: Cluster, most: int) -> str:
    return listing(map(data.locations.label, cluster.locations), most)


def streams(data: Counts, cluster: Cluster, most: int) -> str:
    return listing((data.streams[position] for position in cluster.streams), most)


def span(periods: Periods, cluster: Cluster) -> str:
    start, end = periods.start(cluster.start), periods.end(cluster.end)
    dates = f"{start}" if start == end else f"{start} to {end}"
    return f"{dates} ({plural(cluster.end - cluster.start + 1, periods.unit)})"


def excess(cluster: Cluster) -> str:
    if pd.isna(cluster.observed):
        return "Too few to show"
    text = f"{cluster.observed:,.0f} observed, {amount(cluster.expected)} expected"
    if cluster.expected <= 0:
        return text
    return f"{text} ({amount(cluster.observed / cluster.expected)} times as many)"


def rarity(result: Result) -> str:
    """How the score ranks among the earlier ones, and the recurrence interval that follows."""
    if result._reference is None or result.recurrence is None:
        return "Not ranked against history"
    rank, unit = result._reference.standing(result.score), result.data.periods.unit
    kind = "earlier and simulated" if rank.earlier else "simulated"
    among = plural(rank.earlier + rank.simulated, f"{kind if rank.simulated else 'earlier'} {unit}")
    if not rank.as_high:
        return f"Higher than all {among}"
    rate = f"about one {unit} in {result.recurrence:,.0f}" if result.recurrence >= 1.5 else "usual"
    once = " (an outbreak's run of high scores counts once)" if rank.merged else ""
    return f"{rank.as_high:,} of {among} scored as high{once}: {rate}"


def standing(result: Result) -> str:
    text = f"{result.score:,.2f} ({result.method})"
    if result.threshold is None or not result._findings.clusters:
        return text
    budget = plural(result.settings["false_alarm_every"], result.data.periods.unit)
    return f"{text}; the threshold is {result.threshold:,.2f}, for one false alarm in {budget}"


def accounting(account: Account) -> str:
    """'20,594 cases read in 18,003 rows: 18,814 used, 1,284 set aside (blank location)'."""
    aside = [
        f"{'a few' if pd.isna(n) else cases(n)} set aside ({why})"
        for why, n in account.set_aside.items()
        if n != 0
    ]
    if pd.isna(account.cases_used):
        return "; ".join(["The numbers of cases read and used are masked", *aside])
    parts = ", ".join([f"{cases(account.cases_used)} used", *aside])
    if pd.isna(account.rows):
        return f"Cases: {parts}"
    read = f"{plural(account.cases_read, 'case')} read in {plural(account.rows, 'row')}"
    return f"{read}: {parts if aside else 'all used'}"


def cases(count: float) -> str:
    """A count; masking leaves NaN in place of a small one."""
    return "masked" if pd.isna(count) else f"{count:,.0f}"


def amount(value: float) -> str:
    """An expected count or a ratio, to a precision that a reader can use."""
    if pd.isna(value):
        return "masked"
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"


def percent(probability: float | None) -> str:
    """Never 0% or 100%: no model is that sure."""
    if probability is None or pd.isna(probability):
        return ""
    if probability > 0.99:
        return "over 99%"
    if probability < 0.001:
        return "under 0.1%"
    return f"{probability:.1%}" if probability < 0.0095 else f"{probability:.0%}"
