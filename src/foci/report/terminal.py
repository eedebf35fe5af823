"""The summary of a scan on the terminal."""

import pandas as pd
from rich.table import Table

from foci.report import context, verdict
from foci.report.console import console, facts, plain, table
from foci.report.view import ClusterView, View
from foci.support.text import listing, plural

_STYLES = {True: "bold red", False: "bold green", None: "bold"}
_COMMON = (
    "This is hardly chance, but scores as high are common in these data, so it is within the "
    "budget of false alarms. If earlier ones were real outbreaks, list them with --known."
)


def print_result(view: View) -> None:
    terminal, clusters = console(), view.clusters
    terminal.print(plain(verdict.headline(view), _STYLES[view.alarm]), end="\n\n")
    compared = context.who(clusters[0]) if clusters else ()
    terminal.print(facts([*verdict.particulars(view), *compared, *context.conditions(view)]))
    if view.alarm is False and clusters and _notable(clusters[0]):
        terminal.print()
        terminal.print(plain(_COMMON))
    if len(clusters) > 1 and (view.alarm is not False or _notable(clusters[1])):
        terminal.print()
        terminal.print(_clusters(view))
    size = f"{plural(len(view.places), 'location')}, {plural(len(view.streams), 'stream')}"
    terminal.print()
    terminal.print(plain(f"{size}. {verdict.accounting(view.account)}.", "dim"))


def _notable(cluster: ClusterView) -> bool:
    """Whether the model alone would call it an outbreak, however usual that is in these data."""
    return (cluster.probability or 0) > 0.9 or (cluster.p_value or 1) <= 0.01


def _clusters(view: View) -> Table:
    """A column that would be empty is left out."""
    rows = [
        {
            ">#": rank,
            "Locations": verdict.extent(view, cluster, 2),
            "Streams": listing(cluster.streams, 2),
            ">From": str(view.periods.start(cluster.start)),
            ">To": "" if view.prospective else str(view.periods.end(cluster.end)),
            ">Cases": verdict.cases(cluster.observed),
            ">Expected": verdict.amount(cluster.expected),
            ">Share": verdict.share(cluster.details.get("share")),
            "Rate": "low" if cluster.low else "",
            ">Score": "" if pd.isna(cluster.score) else f"{cluster.score:,.1f}",
            ">p": f"{cluster.p_value:.3g}" if cluster.p_value else "",
            ">Alarm": {True: "yes", False: "no", None: ""}[cluster.alarm],
        }
        for rank, cluster in enumerate(view.clusters, start=1)
    ]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    return table(headings, ([row[heading] for heading in headings] for row in rows))
