"""What bears on a result, in words: the model's fit, late reports, and who the cases are."""

import math
from collections.abc import Iterator

from foci.report import verdict
from foci.report.view import ClusterView, Row, View
from foci.support.text import listing

_COMPLETE = 0.95
_MOST_STREAMS = 6
_BEYOND_CHANCE = 2.5  # standard deviations; strict, since a table has many rows


def conditions(view: View) -> verdict.Facts:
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
    aim = f"about {verdict.share(2 * table['nominal'].mean())} should"
    if len(outside) == 1:
        return f"{verdict.share(outside.iloc[0])} of recent counts left their forecast range; {aim}"
    worst = outside.sort_values(ascending=False, kind="stable")
    parts = listing((f"{name} {verdict.share(s)}" for name, s in worst.items()), _MOST_STREAMS)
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
            f"{value(row)}: {row['observed']:,.0f} cases, {verdict.share(row['share'])} "
            f"(usually {verdict.share(row['usual_share'])})"
            for row in raised[:3]
        ]
        plain = "No value stands out" + " among those shown" * (rows[0]["usual"] is None)
        if not any(row["usual_share"] >= 0 for row in rows):
            plain = "There are too few usual cases to compare with"
        yield f"By {column}", "; ".join(parts) or plain
