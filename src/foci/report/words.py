"""A scan's result in plain words, for the terminal, the pages, the map and the mail alike."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from foci.data.account import Account
from foci.data.neighbourhoods import Nearest
from foci.data.periods import Periods
from foci.report.view import DOUBTS, Claim, ClusterView, Row, View
from foci.support.text import listing, plural

Facts = list[tuple[str, str]]

_WEAK = "Weak: it passes the budget, but may well be one of its false alarms"


def when(periods: Periods, period: int) -> str:
    """'Thursday 2016-02-11', 'the week 2024-09-22 to 2024-09-28', 'period 12'."""
    start, end = periods.start(period), periods.end(period)
    if not periods.dated:
        return f"period {start}"
    return f"{start:%A} {start}" if start == end else f"the {periods.unit} {start} to {end}"


def headline(view: View) -> str:
    """One line: the verdict, and for an alarm what and where."""
    periods, date = view.periods, when(view.periods, -1)
    if not view.prospective and periods.start(view.start) != periods.end(-1):
        date = dates(periods, view)
    if view.alarm is None and view.p_value is not None and view.clusters:
        return f"Scan of {date}: the strongest cluster has p = {view.p_value:.3g}"
    if view.alarm is None:
        return f"Scan of {date} (not ranked against history, so no verdict)"
    date = f"{'on' if periods.unit == 'day' else 'in'} {date}"
    if not view.alarm and not view.scanned:
        return f"Nothing to scan {date}: its counts are missing, or have no baseline"
    if not view.alarm:
        return f"No alarm {date}"
    first = view.clusters[0]
    more = sum(bool(cluster.alarm) for cluster in view.clusters[1:])
    others = f"; {plural(more, 'more alarm')}" if more else ""
    return f"ALARM {date}: {subject(view, first)} {location(view, first, 2)}{others}"


def location(view: View, cluster: ClusterView, most: int) -> str:
    """'in A, B and 3 more', or 'across most of the region, most in A'."""
    place = f"in {extent(view, cluster, most)}"
    if not (view.document["region_wide"] and cluster is view.clusters[0]):
        return place
    if len(cluster.locations) <= len(view.places) / 2:
        return f"{place}, with a rise across most of the region"
    if not cluster.members:  # its locations are in no order of strength
        return "across most of the region"
    return f"across most of the region, most in {view.places.label(cluster.locations[0])}"


def is_undecided(view: View) -> bool:
    """Whether its lack of an alarm says nothing: it was not ranked, or had nothing to scan."""
    return view.alarm is None or not (view.alarm or view.scanned)


def subject(view: View, cluster: ClusterView) -> str:
    """'nausea and fever', 'a rise', 'a fall in nausea'."""
    if not has_names(view):
        return "a fall" if cluster.low else "a rise"
    streams = listing(cluster.streams, 3)
    return f"a fall in {streams}" if cluster.low else streams


def particulars(view: View) -> Facts:
    """Labelled sentences on the first cluster and on how unusual the score is."""
    clusters, events = view.clusters, view.document["events"]
    lines = _first_cluster(view) if clusters else [("Where", "No cluster was found")]
    if view.standing is not None and clusters:
        lines.append(("How unusual", rarity(view)))
    if view.probability is not None:
        before = percent(view.settings["prior"])
        lines.append(
            ("Probability", f"{percent(view.probability)} under the model, from {before} before")
        )
    if view.p_value is not None:
        lines.append(("p-value", _p_value(view)))
    if view.alarm and is_weak(view):
        lines.append(("Strength", _WEAK))
    if view.alarm and len(events) > 1:
        likely = events[events["probability"] >= 0.05].head(3)
        types = ", ".join(f"{name} {percent(chance)}" for name, chance in likely.to_numpy())
        lines.append(("Type", types or "unclear"))
    return [*lines, ("Score", standing(view))]


def _first_cluster(view: View) -> Facts:
    first = view.clusters[0]
    where = extent(view, first, 8)
    if view.document["region_wide"]:
        strongest = f"strongest in {places(view, first, 5)}" if first.members else f"in {where}"
        claim = f"Region-wide {'fall' if first.low else 'rise'}"
        where = f"{'Most of the region' if view.alarm is False else claim}, {strongest}"
    lines = {
        "Strongest" if view.alarm is False else "Where": where,
        **_outline(view, first),
        "Streams": has_names(view) and listing(first.streams, 8),
        "When": span(view.periods, first),
        "Cases": counts(first),
        "Course": course(first),
        "Share": shares(first),
        "New source": new_sources(first),
    }
    return [(label, text) for label, text in lines.items() if text]


def _outline(view: View, cluster: ClusterView) -> dict[str, str]:
    radius, elongation = cluster.details.get("radius"), cluster.details.get("elongation") or 1
    if not radius:
        return {}
    if not isinstance(view.places.nearness, Nearest):
        return {"Centre": cluster.details["centre"]}
    around = f"{' km' if view.places.geographic else ''} around {cluster.details['centre']}"
    if elongation > 1:
        return {
            "Ellipse": f"Half-axes of {amount(radius * elongation)} and {amount(radius)}{around}"
        }
    return {"Circle": f"{amount(radius)}{around}"}


def strength(claim: Claim) -> str:
    if is_weak(claim):
        return _WEAK
    if claim.probability is not None:
        return f"The probability of an outbreak is {percent(claim.probability)} under the model"
    return "" if claim.p_value is None else f"p = {claim.p_value:.3g}"


def is_weak(claim: Claim) -> bool:
    if claim.probability is not None:
        return claim.score < math.log(10)  # the score is then the log of a Bayes factor
    return claim.p_value is not None and claim.p_value > 0.01


def has_names(view: View) -> bool:
    """Whether the streams have names: a table without that column has the one stream "count"."""
    return tuple(view.streams) != ("count",)


def _p_value(view: View) -> str:
    text, details = f"{view.p_value:.3g}", view.clusters[0].details if view.clusters else {}
    if details.get("gumbel_p_value") is not None:
        text += f" (Gumbel {details['gumbel_p_value']:.2g})"
    if details.get("recurrence_days") is not None:
        text += f"; by chance once in {plural(details['recurrence_days'], 'day')}"
    return text


def places(view: View, cluster: ClusterView, most: int) -> str:
    return listing(map(view.places.label, cluster.locations), most)


def extent(view: View, cluster: ClusterView, most: int) -> str:
    """As `places`, but a cluster of all the locations is called that."""
    whole = len(cluster.locations) == len(view.places) > most + 1
    return f"all {len(view.places):,} locations" if whole else places(view, cluster, most)


def dates(periods: Periods, claim: Claim) -> str:
    start, end = periods.start(claim.start), periods.end(claim.end)
    return f"{start}" if start == end else f"{start} to {end}"


def span(periods: Periods, claim: Claim) -> str:
    return f"{dates(periods, claim)} ({plural(claim.end - claim.start + 1, periods.unit)})"


def counts(cluster: ClusterView) -> str:
    if pd.isna(cluster.observed):
        return (
            "Masked, since it overlaps another cluster" if cluster.overlaps else "Too few to show"
        )
    text = f"{cluster.observed:,.0f} observed, {amount(cluster.expected)} expected"
    if cluster.expected <= 0:
        return text
    ratio = cluster.observed / cluster.expected
    return (
        f"{text} ({f'{1 - ratio:.0%} fewer' if cluster.low else f'{amount(ratio)} times as many'})"
    )


def course(cluster: ClusterView) -> str:
    if cluster.details.get("kind") != "sustained":
        return ""
    return "A slow rise that began earlier; the dates and cases are those of its last part"


def shares(cluster: ClusterView) -> str:
    """The cases as a share of the denominator; nothing without one."""
    details = cluster.details
    if details.get("share") is None:
        return ""
    whole, usual = details["denominator"], share(details["expected_share"])
    return f"{share(details['share'])} of {whole:,.0f} visits or tests, {usual} expected"


def new_sources(cluster: ClusterView) -> str:
    names = cluster.details.get("sources")
    if not names:
        return ""
    return f"Much of the rise comes from {listing(names)}, new or back after a silence"


def recurrence(view: View, cluster: ClusterView) -> str:
    if not cluster.recurrence:
        return ""
    interval = plural(cluster.recurrence, view.periods.unit)
    return f"{interval} or more" if cluster.unequalled else interval


def rarity(view: View) -> str:
    """How the score ranks among the earlier ones, and the recurrence interval that follows."""
    rank, unit, recurrence = view.standing, view.periods.unit, view.document["recurrence"]
    if rank is None:
        return "Not ranked against history"
    kind = "earlier and simulated" if rank.earlier else "simulated"
    among = plural(rank.earlier + rank.simulated, f"{kind if rank.simulated else 'earlier'} {unit}")
    if not rank.as_high:
        return f"Higher than all {among}"
    rate = f"about one {unit} in {recurrence:,.0f}" if recurrence >= 1.5 else "usual"
    once = " (of a long run of very high scores, only a few count)" if rank.merged else ""
    return f"{rank.as_high:,} of {among} scored as high{once}: {rate}"


def standing(view: View) -> str:
    text, threshold = f"{view.score:,.2f} ({view.document['method']})", view.document["threshold"]
    if threshold is None or not view.clusters:
        return text
    budget = plural(view.settings["false_alarm_every"], view.periods.unit)
    return f"{text}; the threshold is {threshold:,.2f}, for one false alarm in {budget}"


def caution(views: Iterable[View]) -> str:
    """One line for the top of the terminal, where the warnings themselves come last."""
    codes = {getattr(doubt, "code", "") for view in views for doubt in view.doubts}
    reasons = [reason for code, reason in DOUBTS.items() if code in codes]
    return f"Caution: {listing(reasons)}. Read the warnings below." if reasons else ""


def masking(view: View) -> str:
    if view.mask_below is None:
        return ""
    return (
        f"Counts below {view.mask_below}, other than 0, are masked, as are some larger ones that "
        "would give them away."
    )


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


def share(fraction: float | None) -> str:
    """A measured share, to two figures or the whole percent."""
    if fraction is None or pd.isna(fraction):
        return ""
    return f"{fraction:.0%}" if fraction >= 0.0995 or not fraction else f"{amount(100 * fraction)}%"


def percent(probability: float | None) -> str:
    """Never 0% or 100%: no model is that sure."""
    if probability is None or pd.isna(probability):
        return ""
    if probability > 0.99:
        return "over 99%"
    if probability < 0.001:
        return "under 0.1%"
    return f"{probability:.1%}" if probability < 0.0095 else f"{probability:.0%}"


_COMPLETE = 0.95
_MOST_STREAMS = 6
_BEYOND_CHANCE = 2.5  # standard deviations; strict, since a table has many rows


def conditions(view: View) -> Facts:
    lines = {"Reported": reported(view), "Model fit": fit(view)}
    return [(label, text) for label, text in lines.items() if text]


def reported(view: View) -> str:
    """How complete the last periods are, the latest first; nothing if they all nearly are."""
    table = view.document["completeness"]
    if table is None or table.empty:
        return ""
    late = table[table["share"] < _COMPLETE].sort_values("date", ascending=False).head(4)
    if late.empty:
        return ""
    parts = [f"{share:.0%} for {date}" for date, share in late[["date", "share"]].to_numpy()]
    return f"Cases are still arriving. The share reported so far is about {listing(parts)}."


def fit(view: View) -> str:
    """How often recent counts left their forecast range, for the streams where it was oftenest."""
    table = view.document["fit"]
    if table is None or not (table["counts"] > 0).any():
        return ""
    table = table[table["counts"] > 0]
    outside = (table["below"] + table["above"]).set_axis(table["stream"])
    aim = f"about {share(2 * table['nominal'].mean())} should"
    if len(outside) == 1:
        return f"{share(outside.iloc[0])} of recent counts left their forecast range; {aim}"
    worst = outside.sort_values(ascending=False, kind="stable")
    parts = listing((f"{name} {share(s)}" for name, s in worst.items()), _MOST_STREAMS)
    return f"Recent counts that left their forecast range ({aim}): {parts}"


def by_column(cluster: ClusterView) -> dict[str, list[Row]]:
    columns: dict[str, list[Row]] = {}
    for row in cluster.comparison:
        columns.setdefault(row["column"], []).append(row)
    return columns


def is_raised(row: Row, cases: float) -> bool:
    """Whether this value's share of the cluster's `cases` is above its usual one, beyond chance.

    The arcsine of a share's root has a variance of 1 / (4 n), however small the share.
    """
    if not row["share"] > row["usual_share"]:
        return False
    usual = row["usual"] / row["usual_share"] if row["usual"] else math.inf
    rise = math.asin(math.sqrt(min(row["share"], 1))) - math.asin(math.sqrt(row["usual_share"]))
    return row["observed"] > 2 and 2 * rise > _BEYOND_CHANCE * math.sqrt(1 / cases + 1 / usual)


def value(row: Row) -> str:
    return str(row["value"]) or "(blank)"


def who(cluster: ClusterView) -> Iterator[tuple[str, str]]:
    """For each compared column, the values that stand out."""
    for column, rows in by_column(cluster).items():
        raised = sorted(
            (row for row in rows if is_raised(row, cluster.observed)), key=lambda r: -r["observed"]
        )
        parts = [
            f"{value(row)}: {row['observed']:,.0f} cases, {share(row['share'])} "
            f"(usually {share(row['usual_share'])})"
            for row in raised[:3]
        ]
        plain = "No value stands out"
        if rows[0]["usual"] is None:  # masking has pooled some
            plain += " among those shown"
        if not any(row["usual_share"] >= 0 for row in rows):
            plain = "There are too few usual cases to compare with"
        yield f"By {column}", "; ".join(parts) or plain
