"""Withholding small counts, and the numbers that would give them away, for sharing.

Masking fails closed. It builds new tables and a new view from the fields, keys and columns that are
named here, so whatever is added elsewhere stays out until it is named too.

The rules are public, so each is made to tell little. None chooses among counts by their size,
which would put a bound on the one that it chose. Lists of locations are sorted, since their order
would tell which has the most cases.

The rules for counts come first, then the tables that stand apart from a scan, and last the view.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from foci.alarm.result import Result, records
from foci.data.account import Account
from foci.report.view import Claim, ClusterView, Row, Series, Story, View, Watch, scores_of, view_of
from foci.support import checks
from foci.support.arrays import Flags, Floats
from foci.support.notices import masked_warnings


def is_small(counts: ArrayLike, below: int) -> Flags:
    return np.asarray(np.greater(counts, 0) & np.less(counts, below))


def is_telling(total: float, parts: int, below: int) -> bool:
    """Whether a total says too much of its `parts`, which are each known to hold a case.

    Five cases in five places are one in each. A total is safe once any part could be `below`.
    """
    return bool(0 < total < below + max(parts, 1) - 1)


def cover(parts: Floats, below: int, hidden: Flags | None = None) -> Flags:
    """Which parts of a published total to withhold, besides those already `hidden`.

    The small ones go. Then others go, in their given order, until two or more are withheld and
    their mean is at least `below`: each small one could then have any small value. Zeros stay.
    """
    flat = parts.ravel()
    withheld = is_small(flat, below) | (False if hidden is None else hidden.ravel())
    count, total = int(withheld.sum()), flat[withheld].sum()
    for part in np.flatnonzero(~withheld & (flat > 0)) if count else ():
        if count >= 2 and total >= below * count:
            break
        withheld[part], count, total = True, count + 1, total + flat[part]
    return withheld.reshape(parts.shape)


_WITHHELD: Any = float("nan")
_POOL = "All others"
_LISTS = ("locations", "locations_added", "streams", "known")
_SIGNAL = (
    "id", "status", "start", "first_seen", "last_seen", "ended", "recurrence", "region_wide",
    "merged_into", "withdrawn", "verdict", "analysis", "still_high", "end", "evidence", "reason",
    "owner", "version", "node",
)  # fmt: skip
_ALARM = ("signal", "date", "start", "score", "recurrence")
_REPLAY = ("date", "score", "threshold", "recurrence", "alarm", "start", "end", "evidence")


def masked_signal(row: Row) -> Row:
    """Without its counts, which differ by a few from day to day, or its note, which may tell."""
    return _kept(row, _SIGNAL)


def masked_signals(signals: pd.DataFrame) -> pd.DataFrame:
    return _kept_table(signals, _SIGNAL)


def masked_alarms(alarms: pd.DataFrame) -> pd.DataFrame:
    return _kept_table(alarms, _ALARM)


def masked_replay(history: pd.DataFrame) -> pd.DataFrame:
    return _kept_table(history, _REPLAY)


def masked_account(account: Account, below: int, least: float | None = None) -> Account:
    """The cases used are withheld under `least`, which is `below` by default.

    The rows are withheld unless they exceed the cases, or fall that far short: as many rows as
    cases would tell that every count is 1.
    """
    least = least or below
    used = account.cases_used if account.cases_used >= least else _WITHHELD
    aside = {why: _WITHHELD if is_small(n, below) else n for why, n in account.set_aside.items()}
    spare = used + sum(aside.values()) - account.rows
    return Account(account.rows if spare < 0 or spare >= least else _WITHHELD, used, aside)


def pooled(comparison: Sequence[Row], below: int) -> list[Row]:
    """One cluster's comparison, with the values that have few cases or none made one, unnamed.

    Of the usual cases only rounded shares stay, since their total overlaps the cluster's series.
    """
    kept: list[Row] = []
    for column in dict.fromkeys(row["column"] for row in comparison):
        rows = sorted((r for r in comparison if r["column"] == column), key=lambda r: r["value"])
        observed = np.array([row["observed"] for row in rows], float)
        # The values that are usually commonest are the least likely to be the finding.
        order, in_pool = np.argsort([-row["usual"] for row in rows], kind="stable"), observed == 0
        in_pool[order] |= cover(observed[order], below)
        groups = [(row["value"], [row]) for row, i in zip(rows, in_pool, strict=True) if not i]
        if in_pool.any():
            groups.append((_POOL, [row for row, i in zip(rows, in_pool, strict=True) if i]))
        kept += [_summed(value, group, below) for value, group in groups]
    return kept


def _summed(value: str, rows: Sequence[Row], below: int) -> Row:
    observed, usual, share, usual_share = (
        sum(row[key] for row in rows) for key in ("observed", "usual", "share", "usual_share")
    )
    return {
        "cluster": rows[0]["cluster"],
        "column": rows[0]["column"],
        "value": value,
        "observed": observed,
        "usual": None,
        "share": share,
        "usual_share": _WITHHELD if is_small(usual, below) else round(usual_share, 2),
    }


def _kept(row: Row, public: Iterable[str]) -> Row:
    """The other keys stay, empty, for the programs that read them."""
    return {
        key: sorted(value) if key in _LISTS else value if key in public else None
        for key, value in row.items()
    }


def _kept_table(frame: pd.DataFrame, public: Sequence[str]) -> pd.DataFrame:
    rows = [_kept(row, public) for row in records(frame)]
    table = pd.DataFrame(rows, columns=frame.columns, index=frame.index, dtype=object)
    return table.assign(**{name: frame[name] for name in frame if name in public})


_KEYS = (
    "format", "method", "date", "period", "start", "end", "score", "probability", "p_value",
    "alarm", "threshold", "recurrence", "region_wide", "calibration", "events", "windows", "fit",
    "completeness", "parameters", "settings",
)  # fmt: skip
_DETAILS = (
    "node", "path",
    "event", "kind", "centre", "radius", "elongation", "angle", "rate", "gini", "rows", "columns",
    "frequency", "sources",
)  # fmt: skip
_STATISTICS = ("gumbel_p_value", "recurrence_days", "log_ratio")
_SHARES = ("denominator", "share", "expected_share")
_COMPARISON = ["cluster", "column", "value", "observed", "usual", "share", "usual_share"]
LEAST_LIMIT = 3  # under a limit of 2, a withheld count could only be 1


def shown(result: Result, mask_below: int | None, look_back: bool = False) -> View:
    """The view of `result`, with counts from 1 to `mask_below` - 1 withheld if that is given.

    look_back: add what only report.html shows, the earlier scores and the slider's scans.
    """
    view = view_of(result, look_back and mask_below is None)
    if look_back:
        view = replace(view, history=scores_of(result, view.earlier, quick=True))
    if mask_below is None:
        return view
    return masked(view, checks.whole("mask_below", mask_below, least=2))


def masked(view: View, mask_below: int) -> View:
    """What would overlap the published sums is left out: the region, and earlier periods."""
    below = max(mask_below, LEAST_LIMIT)
    withheld = [_is_withheld(cluster, view, below) for cluster in view.clusters]
    hidden = _withheld_locations(view, withheld, below)
    order = _ranking(view.clusters, withheld)
    clusters = [_cluster(view.clusters[at], view, withheld[at], at == 0, below) for at in order]
    observed, expected = (np.where(hidden, np.nan, sums) for sums in (view.observed, view.expected))
    account = _account(view, clusters, hidden, below)
    watch = view.watch and _watch(view.watch, clusters, order)
    rebuilt = {
        "clusters": _cluster_table(view, clusters, order),
        "locations": _location_table(view.document["locations"], hidden, order),
        "comparison": _comparison_table(clusters),
        "input": account.to_dict(),
        "warnings": masked_warnings(view.warnings),
        "signals": None if view.signals is None else masked_signals(view.signals),
        "faults": watch and watch.faults,
    }
    public = {key: view.document[key] for key in _KEYS} | rebuilt
    document = {key: public[key] for key in view.document if key in public}
    return View(
        start=view.start,
        end=view.end,
        score=view.score,
        probability=view.probability,
        p_value=view.p_value,
        alarm=view.alarm,
        clusters=clusters,
        chances=None,
        observed=observed,
        expected=expected,
        threshold=view.threshold,
        document={**document, "mask_below": mask_below},
        places=view.places,
        periods=view.periods,
        streams=view.streams,
        prospective=view.prospective,
        scanned=view.scanned,
        shaded_apart=False,
        yardstick=view.yardstick,
        history=view.history,
        region=None,
        earlier=[],
        account=account,
        source={},
        watch=watch,
        mask_below=mask_below,
    )


def _own_counts(cluster: ClusterView, during: Claim) -> Floats:
    """The scanned counts of the cluster's locations and streams, by period and stream."""
    series = cluster.series
    assert series is not None
    cells = series.rows(during), slice(len(cluster.streams))
    return np.where(np.isnan(series.expected[cells]), np.nan, series.observed[cells])


def _is_withheld(cluster: ClusterView, view: View, below: int) -> bool:
    """Whether its total tells too much, or may differ by a few from that of a stronger cluster."""
    parts = (
        ((view.observed[cluster.locations] > 0) | (cluster.members["observed"] > 0)).sum(),
        (_own_counts(cluster, cluster) > 0).sum(),
        len(cluster.streams),
        len(cluster.details.get("sources") or ()),
    )
    return cluster.overlaps or is_telling(cluster.observed, int(max(parts)), below)


def _withheld_locations(view: View, withheld: Sequence[bool], below: int) -> Flags:
    totals = view.observed
    hidden = is_small(totals, below)
    for cluster, gone in zip(view.clusters, withheld, strict=True):
        # The totals of a longer cluster's locations are a second sum of its last periods.
        has_gaps = cluster.start < view.start and _withheld_periods(cluster, view, below).any()
        if gone or has_gaps or is_small(_remainders(cluster, view), below).any():
            hidden[cluster.locations] = totals[cluster.locations] > 0
    for cluster in view.clusters:
        members = np.sort(cluster.locations)
        hidden[members] = cover(totals[members], below, hidden[members])
    return hidden


def _withheld_periods(cluster: ClusterView, view: View, below: int) -> Flags:
    """Of `_own_counts`. If it began before the window, its part in there may tell of its places."""
    counts = _own_counts(cluster, cluster)
    hidden, inside = np.zeros(counts.shape, bool), slice(view.start - cluster.start, None)
    places = int((view.observed[cluster.locations] > 0).sum())
    if cluster.start < view.start and is_telling(np.nansum(counts[inside]), places, below):
        hidden[inside] = counts[inside] > 0
    return cover(counts, below, hidden)


def _remainders(cluster: ClusterView, view: View) -> list[float]:
    """The parts by which the totals of its locations exceed its own."""
    whole = np.nansum(view.observed[cluster.locations])
    own = _own_counts(cluster, view)
    inside = slice(max(cluster.start - view.start, 0), cluster.end - view.start + 1)
    outside = np.delete(own, inside, 0)
    return [whole - np.nansum(own), *outside.ravel()]


def _ranking(clusters: Sequence[ClusterView], withheld: Sequence[bool]) -> list[int]:
    """Withheld clusters, but for the first, trade places so that their order tells nothing."""
    order = list(range(len(clusters)))
    slots = [at for at in order[1:] if withheld[at]]
    neutral = sorted(slots, key=lambda at: (not clusters[at].alarm, clusters[at].locations.min()))
    for slot, at in zip(slots, neutral, strict=True):
        order[slot] = at
    return order


def _cluster(cluster: ClusterView, view: View, gone: bool, first: bool, below: int) -> ClusterView:
    """The first cluster keeps its statistics in any case, since they are the scan's own."""
    scored = first or not gone
    others = cluster.details.get("denominator", np.nan) - cluster.observed
    keys = {*_DETAILS, *_STATISTICS} if scored else set(_DETAILS)
    if not gone and not is_small(others, below):
        keys.update(_SHARES)
    return ClusterView(
        start=cluster.start,
        end=cluster.end,
        score=cluster.score if scored else np.nan,
        probability=cluster.probability if scored else None,
        p_value=cluster.p_value if scored else None,
        alarm=cluster.alarm,
        locations=np.sort(cluster.locations),
        streams=sorted(cluster.streams, key=view.streams.index),
        observed=np.nan if gone else cluster.observed,
        expected=np.nan if gone else cluster.expected,
        recurrence=cluster.recurrence if scored else None,
        evidence=cluster.evidence if scored else None,
        low=cluster.low,
        unequalled=scored and cluster.unequalled,
        details={
            key: sorted(value) if key == "sources" and value else value
            for key, value in cluster.details.items()
            if key in keys
        },
        overlaps=cluster.overlaps,
        members={},
        series=_series(cluster, cluster.series, view, below)
        if cluster.series and not gone
        else None,
        comparison=[] if gone else pooled(cluster.comparison, below),
    )


def _series(cluster: ClusterView, series: Series, view: View, below: int) -> Series:
    """Its own streams. The baseline is levelled, since its steps follow the withheld counts."""
    own = slice(len(cluster.streams))
    observed, expected = series.observed[:, own].copy(), series.expected[:, own].copy()
    span = series.rows(cluster)
    observed[span] = _own_counts(cluster, cluster)
    hidden = is_small(observed, below)
    hidden[span] = _withheld_periods(cluster, view, below)
    for part in (expected[: span.start], expected[span], expected[span.stop :]):
        known = ~np.isnan(part)
        mean = np.nansum(part, axis=0) / np.maximum(known.sum(axis=0), 1)
        part[:] = np.where(known, mean, np.nan)
    return Series(
        first=series.first,
        streams=series.streams[own],
        observed=np.where(hidden, np.nan, observed),
        expected=expected,
        denominator=None,
        hidden=hidden,
    )


def _account(view: View, clusters: Sequence[ClusterView], hidden: Flags, below: int) -> Account:
    """The cases used are told only if, beyond all that is shown, they leave room for doubt."""
    told, secrets, charted = np.nansum(view.observed[~hidden]), int(hidden.sum()), 0
    for cluster in clusters:
        if series := cluster.series:
            told += _told_beyond_totals(cluster, series, view, hidden)
            secrets += int(series.hidden.sum())
            if series.first == 0:
                charted += len(cluster.locations)
        elif cluster.start < view.start:  # no location's total stands for its earlier cases
            secrets += len(cluster.locations)
            if cluster.start == 0:
                charted += len(cluster.locations)
    has_untold_cells = view.start > 0 and charted < len(view.places)
    room = below * (secrets + 1) if has_untold_cells or not secrets else np.inf
    return masked_account(view.account, below, least=told + room)


def _told_beyond_totals(cluster: ClusterView, series: Series, view: View, hidden: Flags) -> float:
    """The most cases that a cluster shows which its locations' totals do not."""
    if not hidden[cluster.locations].any():
        return float(np.nansum(series.observed[: series.rows(view).start]))
    return float(cluster.observed + np.nansum(np.delete(series.observed, series.rows(cluster), 0)))


def _cluster_table(view: View, clusters: Sequence[ClusterView], order: list[int]) -> pd.DataFrame:
    whole, ids = view.document["clusters"].iloc[order].reset_index(drop=True), view.places.ids
    details = [key for key in whole if any(key in cluster.details for cluster in clusters)]

    def column(name: str) -> list[Any]:
        return [getattr(cluster, name) for cluster in clusters]

    return pd.DataFrame(
        {
            "locations": [[ids[at] for at in members] for members in column("locations")],
            "streams": column("streams"),
            "start": whole["start"],
            "end": whole["end"],
            "observed": pd.array(np.rint(column("observed")), "Int64"),
            **{name: column(name) for name in ("expected", "score", "probability", "p_value")},
            "alarm": column("alarm"),
            "recurrence": column("recurrence"),
            **{key: [cluster.details.get(key) for cluster in clusters] for key in details},
        }
    )


def _location_table(table: pd.DataFrame, hidden: Flags, order: list[int]) -> pd.DataFrame:
    """A location's expected count and probabilities go with its count, which they would tell."""
    ranks = {at + 1: rank for rank, at in enumerate(order, start=1)}
    return table[["location", "name"]].assign(
        **{name: table[name].mask(hidden) for name in ("probability", "observed", "expected")},
        cluster=table["cluster"].map(ranks).astype("Int64"),
        cluster_probability=table["cluster_probability"].mask(hidden),
    )


def _comparison_table(clusters: Sequence[ClusterView]) -> pd.DataFrame:
    rows = [row for cluster in clusters for row in cluster.comparison]
    return pd.DataFrame(rows, columns=_COMPARISON, dtype=object)


def _watch(watch: Watch, clusters: Sequence[ClusterView], order: list[int]) -> Watch:
    """A signal's own curve would overlap its cluster's, so it gets the cluster's."""
    stories = []
    for story in watch.stories:
        own = sorted(order.index(at) for at in story.clusters)
        series = clusters[own[0]].series if own else None
        stories.append(
            Story(
                row=masked_signal(story.row),
                locations=np.sort(story.locations),
                alarms=[{key: alarm[key] for key in ("date", "start")} for alarm in story.alarms],
                curve=series.summed(series.streams) if series else None,
                clusters=own,
                to_send=story.to_send,
            )
        )
    return Watch(
        analysis=watch.analysis,
        stories=stories,
        faults=masked_warnings(watch.faults),
        overtaken=watch.overtaken,
    )


def without_account(view: View) -> View:
    """For a masked view among several: what one analysis sets aside, another may withhold."""
    account = masked_account(Account(0, 0), LEAST_LIMIT, least=np.inf)
    return replace(view, account=account, document={**view.document, "input": account.to_dict()})
