"""A scan and a replay on the terminal."""

import pandas as pd
from rich.table import Table

from foci.alarm.threshold import budget_of
from foci.data.account import Account
from foci.data.counts import Counts
from foci.report import words
from foci.report.ranking import MOST_LISTED
from foci.report.terminal.console import console, facts, plain, print_headline, table
from foci.report.view import View
from foci.settings import Settings
from foci.support.text import listing, plural

_STYLES = {True: "bold red", False: "bold green", None: "bold"}


def print_result(view: View) -> None:
    terminal, clusters = console(), view.clusters
    monitored = view.signals is not None  # its news has given the caution and the ranked list
    caution = "" if monitored else words.caution([view])
    print_headline(
        words.headline(view), _STYLES[None if words.is_undecided(view) else view.alarm], caution
    )
    compared = words.who(view.leading) if clusters else ()
    terminal.print(facts([*words.particulars(view), *compared, *words.conditions(view)]))
    if reason := words.without_alarm(view):
        terminal.print()
        terminal.print(plain(reason, "yellow"))
    if len(clusters) > 1 and not monitored and (view.alarm is not False or clusters[1].is_strong):
        terminal.print()
        terminal.print(_clusters(view))
        if rest := clusters[MOST_LISTED:]:
            alarms = sum(bool(cluster.alarm) for cluster in rest)
            which = f", {alarms:,} with an alarm" if alarms else ""
            terminal.print(plain(f"And {len(rest):,} more{which}. --json and --out give them all."))
    size = f"{plural(len(view.places), 'location')}, {plural(len(view.streams), 'stream')}"
    terminal.print()
    terminal.print(plain(f"{size}. {words.accounting(view.account)}.", "dim"))


def _clusters(view: View) -> Table:
    """A column that would be empty is left out, and so is one that says that all alarm."""
    mixed = not all(cluster.alarm for cluster in view.clusters)
    rows = [
        {
            ">#": rank,
            "Locations": words.leading_place(view, cluster),
            "Streams": listing(cluster.streams, 2) if len(view.streams) > 1 else "",
            ">From": str(view.periods.start(cluster.start)),
            ">To": "" if view.prospective else str(view.periods.end(cluster.end)),
            ">Cases": words.cases(cluster.observed),
            ">Expected": words.amount(cluster.expected),
            ">Share": words.share(cluster.details.get("share")),
            "Rate": "low" if cluster.low else "",
            ">Score": "" if pd.isna(cluster.score) else f"{cluster.score:z,.1f}",
            ">p": f"{cluster.p_value:.3g}" if cluster.p_value else "",
            "Evidence": cluster.evidence or "",
            ">Alarm": {True: "yes", False: "no", None: ""}[cluster.alarm] if mixed else "",
        }
        for rank, cluster in enumerate(view.clusters[:MOST_LISTED], start=1)
    ]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return table(headings, ([row[heading] for heading in headings] for row in rows))


def print_replay(
    history: pd.DataFrame, data: Counts, settings: Settings, account: Account | None = None
) -> None:
    """account: to show in place of that of `data`."""
    terminal, unit = console(), data.periods.unit
    every = budget_of(data, settings.false_alarm_every)
    judged = int(history["alarm"].notna().sum())
    alarms = history[history["alarm"].fillna(False)]
    title = (
        f"{plural(len(alarms), 'alarm')} in {plural(judged, unit)} ({settings.method.name}); "
        f"the budget allows {judged / every:.1f} false ones"
    )
    terminal.print(plain(title, "bold"), end="\n\n")
    if len(alarms):
        rows = (
            (date, f"{score:z,.2f}", f"{threshold:z,.2f}", listing(streams, 3), listing(places, 4))
            for date, score, threshold, _, _, places, streams in alarms.to_numpy()
        )
        terminal.print(table([">Date", ">Score", ">Threshold", "Streams", "Locations"], rows))
        terminal.print()
    notes = [f"Scored {history['date'].iloc[0]} to {history['date'].iloc[-1]}."]
    if judged < len(history):
        early = plural(len(history) - judged, unit)
        notes.append(f"For {early} there were too few earlier scores to set a threshold.")
    notes += [
        f"{words.accounting(account or data.account)}.",
        "--json and --out give every score.",
    ]
    terminal.print(plain(" ".join(notes), "dim"))


def print_replayed_clusters(clusters: pd.DataFrame, data: Counts, account: Account) -> None:
    """Those that alarm. A masked table has no counts."""
    terminal, alarms = console(), clusters[clusters["alarm"].fillna(False)]
    periods = plural(alarms["date"].nunique(), data.periods.unit)
    terminal.print(plain(f"{plural(len(alarms), 'alarming cluster')} in {periods}", "bold"))
    terminal.print()
    if len(alarms):
        rows = [
            {
                ">Date": str(row["date"]),
                "Streams": listing(row["streams"], 3),
                "Locations": listing(row["locations"], 4),
                ">Cases": f"{row['observed']:,}" if "observed" in row else "",
                ">Expected": f"{row['expected']:,.1f}" if "expected" in row else "",
                "Evidence": row.get("evidence") or "",
            }
            for row in alarms.to_dict("records")
        ]
        headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
        terminal.print(table(headings, ([row[heading] for heading in headings] for row in rows)))
        terminal.print()
    notes = f"{words.accounting(account)}. --json and --out also give clusters without an alarm."
    terminal.print(plain(notes, "dim"))
