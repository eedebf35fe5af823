"""A scan's result in plain words, for the terminal, the pages, the map and the mail alike."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from foci.data.account import Account
from foci.data.neighbourhoods import Nearest
from foci.data.periods import Periods
from foci.report.view import DOUBTS, Claim, ClusterView, Outcome, Row, View
from foci.support.text import listing, plural

Facts = list[tuple[str, str]]

_WEAK = "Weak: it passes the threshold, but may well be chance"
_PERIODS_A_YEAR = {"day": 365.25, "week": 365.25 / 7, "month": 12, "year": 1}
_MOST_YEARS, _MOST_PERIODS = 100, 10_000  # no model is good enough to tell rarer scores apart
_PATTERNS = {
    "sustained": "A sustained rise, which has built up over time",
    "wide": "One rise over a wide area. Look for a cause that its places share",
    "scattered": "Cases all over the map, with no centre. Look for a product that travels far",
}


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
        return f"Scan of {date} (no threshold was set, so no verdict)"
    date = f"{'on' if periods.unit == 'day' else 'in'} {date}"
    if not view.alarm and not view.scanned:
        return f"Nothing to scan {date}: its counts are missing, or have no baseline"
    if not view.alarm:
        return f"No alarm {date}"
    first = view.leading
    more = sum(bool(cluster.alarm) for cluster in view.clusters if cluster is not first)
    others = f"; {plural(more, 'other alarm')}" if more else ""
    return f"ALARM {date}: {subject(view, first)} {location(view, first, 2)}{others}"


def location(view: View, cluster: ClusterView, most: int) -> str:
    """'in A, B and 3 more', or 'across most of the region, most in A'."""
    place, kind = f"in {extent(view, cluster, most)}", cluster.details.get("kind")
    if kind == "scattered" and len(cluster.locations) > most + 1:
        return f"scattered over {plural(len(cluster.locations), 'location')}"
    if not (view.document["region_wide"] and cluster is view.clusters[0]):
        return place
    if len(cluster.locations) <= len(view.places) / 2:
        return f"{place}, with a rise across most of the region"
    if not cluster.members:  # its locations are in no order of strength
        return "across most of the region"
    return f"across most of the region, most in {view.places.label(cluster.locations[0])}"


def summary(view: View, outcome: Outcome) -> str:
    """One line on the scan of any period."""
    text = f"Score {outcome.score:z,.1f}"
    if outcome.threshold is not None:
        alarms = sum(bool(cluster.alarm) for cluster in outcome.clusters)
        text += f", threshold {outcome.threshold:z,.1f}: "
        text += (
            plural(alarms, "alarm")
            if alarms
            else "no alarm"
            if outcome.scanned
            else "nothing to scan"
        )
    for first in outcome.clusters[:1]:
        text += f". Strongest: {subject(view, first)} in {extent(view, first, 1)}"
    return f"{text}."


def is_undecided(view: View) -> bool:
    """Whether its lack of an alarm says nothing: it was not ranked, or had nothing to scan."""
    return view.alarm is None or not (view.alarm or view.scanned)


def subject(view: View, cluster: ClusterView) -> str:
    """'nausea and fever', 'a rise', 'a fall in nausea'."""
    if not has_names(view):
        return "a fall" if cluster.low else "a rise"
    streams, node = listing(cluster.streams, 3), cluster.details.get("node")
    if node is not None and len(cluster.streams) > 1:
        return f"{node} ({streams})"
    return f"a fall in {streams}" if cluster.low else streams


def particulars(view: View) -> Facts:
    """Labelled sentences on the first cluster and on how unusual the score is."""
    clusters, events = view.clusters, view.document["events"]
    lines = _first_cluster(view) if clusters else [("Where", "No cluster was found")]
    if clusters and (grade := strength(view.leading)):
        lines.append(("Evidence", grade))
    if view.yardstick is not None and clusters:
        is_first = view.leading is clusters[0]
        if unusual := rarity(view) if is_first else how_unusual(view, view.leading):
            lines.append(("How unusual", unusual))
    if view.probability is not None and not (view.yardstick and view.yardstick.by_chance):
        before = percent(view.settings["prior"])
        lines.append(
            ("Probability", f"{percent(view.probability)} under the model, from {before} before")
        )
    if view.p_value is not None:
        lines.append(("p-value", _p_value(view)))
    if view.alarm and len(events) > 1:
        likely = events[events["probability"] >= 0.05].head(3)
        types = ", ".join(f"{name} {percent(chance)}" for name, chance in likely.to_numpy())
        lines.append(("Type", types or "unclear"))
    return [*lines, ("Score", standing(view))]


def _first_cluster(view: View) -> Facts:
    first = view.leading
    where = extent(view, first, 5)
    if view.document["region_wide"] and first is view.clusters[0]:
        strongest = f"strongest in {places(view, first, 5)}" if first.members else f"in {where}"
        claim = f"Region-wide {'fall' if first.low else 'rise'}"
        where = f"{'Most of the region' if view.alarm is False else claim}, {strongest}"
    lines = {
        "Strongest" if view.alarm is False else "Where": where,
        **_outline(view, first),
        "In the tree": first.details.get("path"),
        "Streams": has_names(view) and listing(first.streams, 8),
        "When": span(view.periods, first),
        "Cases": counts(first),
        "Pattern": course(first),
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


def strength(cluster: ClusterView) -> str:
    """Its grade of evidence. A method that gives none only tells of a weak alarm."""
    if cluster.alarm and is_weak(cluster):
        return _WEAK
    return (cluster.evidence or "").capitalize()


def is_weak(cluster: ClusterView) -> bool:
    if cluster.evidence:
        return cluster.evidence == "weak"
    if cluster.probability is not None:
        return cluster.score < math.log(10)  # the score is then the log of a Bayes factor
    return cluster.p_value is not None and cluster.p_value > 0.01


def without_alarm(view: View) -> str:
    """Why a cluster that looks real raised no alarm; nothing if there is none."""
    if view.alarm is not False or not view.clusters or not view.yardstick or not view.scanned:
        return ""
    if view.threshold is not None and view.score > view.threshold:
        least = plural(view.settings["min_cases"], "case")
        return f"The score passes the threshold, but an alarm needs {least} (--min-cases)."
    if not view.clusters[0].is_strong:
        return ""
    reason = {
        "chance": "your budget of false alarms asks for a rarer score",
        "fixed": "its score is not above your threshold",
        "history": "scores as high are common in these data. If earlier ones were real outbreaks, "
        "list them with --known, or use --threshold chance",
    }[view.yardstick.basis]
    return f"This is hardly chance, and deserves a look. It raised no alarm because {reason}."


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


def leading_place(view: View, cluster: ClusterView) -> str:
    """For one line of a table: 'A +5'."""
    others = len(cluster.locations) - 1
    if others + 1 == len(view.places) > 2:
        return extent(view, cluster, 1)
    return view.places.label(cluster.locations[0]) + (f" +{others:,}" if others else "")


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
    return _PATTERNS.get(cluster.details.get("kind", ""), "")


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


def interval(unit: str, periods: float) -> str:
    """A recurrence interval: '45 days', '3.2 years', 'over 100 years'."""
    a_year = _PERIODS_A_YEAR.get(unit)
    if a_year is None:
        return (
            plural(periods, unit) if periods <= _MOST_PERIODS else f"over {_MOST_PERIODS:,} {unit}s"
        )
    years = periods / a_year
    if years > _MOST_YEARS:
        return f"over {_MOST_YEARS} years"
    if years < 1.05 or a_year == 1:
        return plural(periods, unit)
    return f"{years:.1f} years" if years < 9.95 else plural(years, "year")


def frequency(unit: str, periods: float) -> str:
    """'in most weeks', 'once in 45 days', 'less than once in 100 years'."""
    if periods < 2:
        return f"{'on' if unit == 'day' else 'in'} most {unit}s"
    text = interval(unit, periods)
    return text.replace("over", "less than once in") if "over" in text else f"once in {text}"


def _by_chance(often: str) -> str:
    return f"{often.capitalize()} by chance, anywhere on the map (recurrence interval)"


def how_unusual(view: View, cluster: ClusterView) -> str:
    """Its recurrence interval, with what that was measured in."""
    if not cluster.recurrence or view.yardstick is None:
        return ""
    often = frequency(view.periods.unit, cluster.recurrence)
    if view.yardstick.by_chance:
        return _by_chance(often)
    if cluster.unequalled:
        return f"No earlier {view.periods.unit} scored as high"
    return f"Earlier scores, outbreaks included, were this high {often}"


def recurrence(view: View, cluster: ClusterView) -> str:
    if not cluster.recurrence:
        return ""
    text = interval(view.periods.unit, cluster.recurrence)
    return f"{text} or more" if cluster.unequalled and "over" not in text else text


def rarity(view: View) -> str:
    """How often the score comes by chance, or how it ranks among the earlier ones."""
    unit, recurrence = view.periods.unit, view.document["recurrence"]
    if view.yardstick is None:
        return "No threshold was set"
    if view.yardstick.by_chance:
        return _by_chance(frequency(unit, recurrence))
    rank = view.yardstick.standing
    kind = "earlier and simulated" if rank.earlier else "simulated"
    among = plural(rank.earlier + rank.simulated, f"{kind if rank.simulated else 'earlier'} {unit}")
    if not rank.as_high:
        return f"Higher than all {among}"
    rate = f"about one {unit} in {recurrence:,.0f}" if recurrence >= 1.5 else "usual"
    return f"{rank.as_high:,} of {among} scored as high: {rate}"


def standing(view: View) -> str:
    text = f"{view.score:z,.2f} ({view.document['method']})"
    return f"{text}; {threshold(view)}" if view.yardstick and view.clusters else text


def threshold(view: View) -> str:
    """The threshold, and how often it is passed."""
    assert view.yardstick is not None
    basis, unit, limit = view.yardstick.basis, view.periods.unit, f"{view.threshold:z,.2f}"
    budget = view.settings["false_alarm_every"]
    if basis == "chance":
        return f"the threshold is {limit}, for one false alarm in {plural(budget, unit)}"
    if basis == "history":
        return f"the threshold is {limit}, which one earlier {unit} in {budget:,} passed"
    often = frequency(unit, view.yardstick.every)
    if view.yardstick.by_chance:
        return f"your threshold is {limit}, which chance passes {often}"
    return f"your threshold is {limit}"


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
