"""Checks on a scan's findings: the null's fit, the extent of a rise, and changes in the feed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from foci.data.counts import Counts
from foci.nulls import constants
from foci.scans.findings import Cluster, Findings
from foci.scans.method import Scanner, Window
from foci.support.arrays import Flags, Floats, Integers
from foci.support.notices import Notice, Public, Tally
from foci.support.text import listing, plural

_NOMINAL = 0.025  # on each side
_PERIODS = 28
_MOST_CELLS = 30_000  # of a stream; beyond that, evenly spaced locations stand for all
_FAR_OFF = 2.5  # times the nominal share


def forecast_fit(scanner: Scanner[Any], period: int) -> pd.DataFrame | None:
    """A row for each stream, over the last 28 periods; None if the method makes no forecasts.

    A count, or a suppressed count's range, can straddle the end of an interval. It then counts as
    outside in part, so that the right shares are 2.5% for small counts too (Czado et al. 2009).
    """
    if not scanner.forecasts:
        return None
    data = scanner.data
    cells = _PERIODS * len(data.locations) * max(len(data.streams) // 10, 1)
    places = slice(None, None, -(-cells // _MOST_CELLS))
    counts = data.as_known(period, _PERIODS, "background")[:, places]
    least = most = counts
    if data.ranges is not None:
        ranges = data.without_known().ranges
        assert ranges is not None
        least, most = np.fmax(counts, ranges[:, period + 1 - len(counts) : period + 1, places])
    means, excess = (layer[:, places] for layer in scanner.null.moments(period, _PERIODS))
    rows = []
    for m, stream in enumerate(data.streams):
        used = ~np.isnan(least[..., m] + means[..., m])
        own = (x[..., m][used].astype(np.float64) for x in (least, most, means, excess))
        shares = _outside(*own) if used.any() else (np.nan, np.nan)
        rows.append((stream, int(used.sum()), *shares, _NOMINAL))
    return pd.DataFrame(rows, columns=["stream", "counts", "below", "above", "nominal"])


def _outside(least: Floats, most: Floats, means: Floats, excess: Floats) -> tuple[float, float]:
    from scipy.special import betainc

    size, odds = 1 / excess, means * excess / (1 + means * excess)
    higher = betainc(np.minimum(most, 1e15) + 1, size, odds)
    as_high = np.where(least > 0, betainc(np.maximum(least, 1), size, odds), 1.0)
    chance = np.maximum(as_high - higher, 1e-300)
    below, above = (np.clip(_NOMINAL - tail, 0, chance) / chance for tail in (1 - as_high, higher))
    return float(below.mean()), float(above.mean())


def misfit_warnings(fit: pd.DataFrame | None) -> list[str]:
    """A warning for the streams with far more counts outside than chance would explain."""
    if fit is None:
        return []
    error = np.sqrt(_NOMINAL / fit["counts"].clip(lower=1))
    error *= 5 + max(np.log10(len(fit) / 10), 0)  # among many streams, some are off by chance
    off = fit[fit[["below", "above"]].max(axis=1) > np.maximum(_FAR_OFF * _NOMINAL, error)]
    if off.empty:
        return []
    return [
        Notice(
            "poor-fit",
            "The baseline does not fit {streams} well: up to {share:.0%} of recent counts fell "
            "outside their forecast range, where 5% is right. Do not trust the probabilities, or "
            "how rare a cluster is said to be by chance. Look for an outbreak or a change in "
            "reporting, and consider --threshold history.",
            streams=Public(listing(off["stream"])),
            share=(off["below"] + off["above"]).max(),
        )
    ]


_CLEAR_RISE = 2.0  # Poisson standard deviations
_PLAIN = 3.0  # the same, from which a member is plainly high
_MOST_HALVINGS = 3
_LEAST_RISE = 0.02


def is_region_wide(
    scanner: Scanner[Any], window: Window, cluster: Cluster, others: Sequence[Cluster] = ()
) -> bool:
    """Whether the cluster's streams rose, in its periods, in over half of the region.

    The scan may have said so itself. Otherwise, either the cluster holds over half of the locations
    and of the expected count, or the other locations have a clear excess that is widely spread. For
    that, all but the plainly high members are cut into 2, 4 or 8 compact zones of equal expected
    count: as many as would each show an even rise. In over half of these zones, the rise must be at
    least half as large as in the whole. The `others` are clusters of their own, and are left out.
    """
    if cluster.details.get("kind") == "region-wide":
        return len(cluster.locations) > 1
    if cluster.observed < cluster.expected or cluster.details.get("kind") in ("wide", "scattered"):
        return False
    window = cluster.window or window
    span = window.rows(cluster)
    counts, expected = (layer[span].sum(axis=0)[:, cluster.streams] for layer in window.filled)
    counts = counts.sum(axis=1)
    expected = expected @ scanner.usual_risk(window.period)[cluster.streams]
    members = cluster.locations
    if len(members) > max(len(counts) / 2, 1) and expected[members].sum() > expected.sum() / 2:
        return bool(counts.sum() - expected.sum() > 2 * _CLEAR_RISE * np.sqrt(expected.sum()))
    rest = expected > 0
    for other in others:
        if other.details.get("kind") in ("sudden", "sustained"):
            rest[other.locations] = False
    rest[members] = False
    if (counts - expected)[rest].sum() <= _CLEAR_RISE * np.sqrt(expected[rest].sum()):
        return False
    # Members were picked for being high, so zones without any would hide a rise in sparse data.
    rest[members] = ((expected > 0) & (counts < expected + _PLAIN * np.sqrt(expected) + 1))[members]
    due, excess = expected[rest].sum(), (counts - expected)[rest].sum()
    if rest.sum() < 3 or excess < max(_LEAST_RISE * due, _CLEAR_RISE * np.sqrt(2 * due)):
        return False
    halvings = min(int(np.log2(excess**2 / (_CLEAR_RISE**2 * due))), _MOST_HALVINGS)
    zones = _zones(np.flatnonzero(rest), scanner.data.locations.plane, expected, halvings)
    usual = np.array([expected[zone].sum() for zone in zones])
    risen = np.array([counts[zone].sum() for zone in zones]) > usual * (1 + excess / due / 2)
    return bool(risen.mean() > 0.5 and usual[risen].sum() > due / 2)


def _zones(members: Integers, plane: Floats, weights: Floats, halvings: int) -> list[Integers]:
    if not halvings or len(members) < 2:
        return [members]
    longer_axis = np.ptp(plane[members], axis=0).argmax()
    ordered = members[np.argsort(plane[members, longer_axis], kind="stable")]
    running = weights[ordered].cumsum()
    cut = 1 + int(np.abs(running[:-1] - running[-1] / 2).argmin())
    halves = ordered[:cut], ordered[cut:]
    return [zone for half in halves for zone in _zones(half, plane, weights, halvings - 1)]


def with_shares(data: Counts, window: Window, findings: Findings) -> Findings:
    """The findings, with each cluster's `denominator`, `share` and `expected_share`."""
    if data.denominator is None:
        return findings
    clusters = [_with_share(data, one.window or window, one) for one in findings.clusters]
    return replace(findings, clusters=clusters)


def _with_share(data: Counts, window: Window, cluster: Cluster) -> Cluster:
    visits = data.as_known(window.period, len(window), "denominator")
    visits = np.where(np.isnan(window.counts + window.expected), np.nan, visits)
    visits = visits[window.rows(cluster)]
    visits = visits[:, cluster.locations[:, None], cluster.streams]
    most, least = np.fmax.reduce(visits, axis=2), np.fmin.reduce(visits, axis=2)
    # Streams that are parts of the same visits count those visits once.
    total = float(np.nansum(most if np.array_equal(most, least, equal_nan=True) else visits))
    details = {
        "denominator": total,
        "share": cluster.observed / total if total else None,
        "expected_share": cluster.expected / total if total else None,
    }
    return replace(cluster, details={**cluster.details, **details})


_RECENT = 28  # periods before a cluster, in which the baseline may not yet have learned a source
_MUCH = 1 / 3  # of a cluster's excess, from all the new sources together
_NAMED = 0.1  # of the excess, from each source that is named
_UNLIKELY = 0.01  # a silence with a smaller chance than this is a break in reporting
_SUPPLIES = (
    " It supplies {cases} of the {observed:,.0f} in cluster {rank} ({places}). The rise may come "
    "from the change in reporting, so check these cases first."
)
_NEW = "The source {source} first appears on {day}." + _SUPPLIES
_BACK = "The source {source} is back on {day}, after {silence} of silence." + _SUPPLIES


def with_sources(data: Counts, findings: Findings) -> Findings:
    """The findings, with the sources that are new or back and supply much of a cluster's excess.

    Each cluster gets their names as the detail `sources`, and each of them gets a warning.
    """
    if data.sources is None:
        return findings
    active = np.zeros((len(data.sources.names), len(data.periods)), dtype=bool)
    active[data.sources.source, data.sources.period] = True
    clusters, warnings = [], list(findings.warnings)
    for rank, cluster in enumerate(findings.clusters, start=1):
        notices = _newcomers(data, active, cluster, rank)
        names = [notice.values["source"] for notice in notices]
        clusters.append(replace(cluster, details={**cluster.details, "sources": names}))
        warnings += notices
    return replace(findings, clusters=clusters, warnings=warnings)


def _newcomers(data: Counts, active: Flags, cluster: Cluster, rank: int) -> list[Notice]:
    assert data.sources is not None
    excess, earliest = cluster.observed - cluster.expected, max(cluster.start - _RECENT, 0)
    entries = data.sources.during(earliest, cluster.end + 1)
    entries = entries.rows(
        np.isin(entries.location, cluster.locations) & np.isin(entries.stream, cluster.streams)
    )
    before, inside = (
        np.bincount(entries.source, entries.cases * chosen, len(active))
        for chosen in (entries.period < cluster.start, entries.period >= cluster.start)
    )
    added = inside - before * (cluster.end - cluster.start + 1) / max(cluster.start - earliest, 1)
    starts = {
        source: start
        for source in np.argsort(-added, kind="stable")[: (added > 0).sum()].tolist()
        if (start := _fresh_start(active[source, : cluster.end + 1], earliest))
    }
    if excess <= 0 or added[list(starts)].sum() < _MUCH * excess:
        return []
    places = listing(map(data.locations.label, np.sort(cluster.locations)))
    return [
        Notice(
            "new-source" if silence == period else "returning-source",
            _NEW if silence == period else _BACK,
            source=Public(entries.names[source]),
            day=Public(data.periods.start(period)),
            silence=Public(plural(silence, data.periods.unit)),
            cases=Tally(inside[source]),
            observed=cluster.observed,
            rank=Public(rank),
            places=Public(places),
        )
        for order, (source, (period, silence)) in enumerate(starts.items())
        if order == 0 or added[source] >= _NAMED * excess
    ]


def _fresh_start(active: Flags, earliest: int) -> tuple[int, int] | None:
    """The latest period from `earliest` on in which a source began or resumed, and its silence.

    A silence is judged by how often the source had reported before it, or for a new source since.
    """
    periods = np.flatnonzero(active)
    silences = np.diff(periods, prepend=-1) - 1
    reports, spans = np.arange(len(periods)), periods - silences - periods[0]
    reports[0], spans[0] = len(periods), len(active) - periods[0]
    # Each silent period also makes the next one likelier: Laplace's rule of succession.
    for at in np.flatnonzero((periods >= earliest) & (silences > 0))[::-1]:
        steps = np.arange(silences[at])
        chance = np.prod((spans[at] - reports[at] + 1 + steps) / (spans[at] + 2 + steps))
        if chance < _UNLIKELY or (at == 0 and silences[0] >= _RECENT):
            return int(periods[at]), int(silences[at])
    return None


_LOOK_BACK = 14  # periods before the alarms, in which reports may have been held back
_AT_ONCE = 5  # clusters; so many outbreaks hardly begin on one day
_REPEATED_CELLS = 20  # counts that are all even by chance only once in a million


def feed_explanations(
    scanner: Scanner[Any], window: Window, alarms: Sequence[Cluster]
) -> list[str]:
    """A warning if a change in reporting explains the alarming clusters better than outbreaks."""
    if not alarms or not scanner.forecasts:
        return []
    data, period = scanner.data, window.period
    length = max(period - cluster.start + 1 for cluster in alarms) + _LOOK_BACK
    counts = data.as_known(period, length)
    misses = np.nan_to_num(counts - scanner.expected(period, length))
    excess = held_back = sudden = 0.0
    for cluster in alarms:
        own = misses[:, cluster.locations[:, None], cluster.streams].sum(axis=(1, 2))
        before, during = np.split(own, [len(own) - (period - cluster.start + 1)])
        added, usual = during.sum(), cluster.expected / len(during)
        gap = np.logical_and.accumulate(before[::-1] < -usual / 2)
        excess += added
        held_back += min(max(-before[::-1][gap].sum() - constants.SPARED_CASES, 0.0), added)
        sudden += during[-1] > 0.9 * added
    odd = (counts % 2 == 1).any(axis=(1, 2))  # published counts may always be rounded
    if (counts[-1] > 0).sum() >= _REPEATED_CELLS and not odd[-1] and odd[:-1].mean() > 0.5:
        reason = "every count of the last {unit} is even, as if its rows were in the file twice"
    elif held_back > excess / 2 > 0:
        reason = "their extra cases mostly make up for too few in the {unit}s just before"
    elif data.periods.unit == "day" and sudden >= max(_AT_ONCE, 0.75 * len(alarms)):
        reason = "nearly all of them appeared on this one {unit}, as a batch of reports would"
    else:
        return []
    template = f"The feed may explain these alarms: {reason}. Check the export before the cases."
    return [Notice("feed-explains", template, unit=Public(data.periods.unit))]
