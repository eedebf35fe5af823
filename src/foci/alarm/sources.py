"""Naming the hospitals or laboratories that have just begun to send a cluster's cases."""

from dataclasses import replace

import numpy as np

from foci.data.counts import Counts
from foci.scans.findings import Cluster, Findings
from foci.support.arrays import Flags
from foci.support.notices import Notice, Public, Tally
from foci.support.text import listing, plural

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
    places = listing(data.locations.ids[place] for place in np.sort(cluster.locations))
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
