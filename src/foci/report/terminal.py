"""The summary of a scan on the terminal."""

from rich.table import Table

from foci.report import verdict
from foci.report.console import console, facts, plain, table
from foci.scans.findings import Cluster
from foci.scans.result import Result
from foci.support.text import plural

_STYLES = {True: "bold red", False: "bold green", None: "bold"}
_COMMON = (
    "This rise is hardly chance, but scores as high are common in these data, so it is within the "
    "budget of false alarms. If earlier ones were real outbreaks, list them with --known."
)


def print_result(result: Result) -> None:
    terminal, data = console(), result.data
    terminal.print(plain(verdict.headline(result), _STYLES[result.alarm]), end="\n\n")
    terminal.print(facts(verdict.particulars(result)))
    if (
        result.alarm is False
        and result._findings.clusters
        and _notable(result._findings.clusters[0])
    ):
        terminal.print()
        terminal.print(plain(_COMMON))
    others = result._findings.clusters[1:]
    if others and (result.alarm is not False or _notable(others[0])):
        terminal.print()
        terminal.print(_clusters(result))
    size = f"{plural(len(data.locations), 'location')}, {plural(len(data.streams), 'stream')}"
    terminal.print()
    terminal.print(plain(f"{size}. {verdict.accounting(result.input)}.", "dim"))


def _notable(cluster: Cluster) -> bool:
    """Whether the model alone would call it an outbreak, however usual that is in these data."""
    return (cluster.probability or 0) > 0.9 or (cluster.p_value or 1) <= 0.01


def _clusters(result: Result) -> Table:
    data, clusters = result.data, result._findings.clusters
    columns: dict[str, list[object]] = {
        ">#": list(range(1, len(clusters) + 1)),
        "Locations": [verdict.places(data, cluster, 2) for cluster in clusters],
        "Streams": [verdict.streams(data, cluster, 2) for cluster in clusters],
        ">From": [data.periods.start(cluster.start) for cluster in clusters],
        ">To": [data.periods.end(cluster.end) for cluster in clusters],
        ">Cases": [verdict.cases(cluster.observed) for cluster in clusters],
        ">Expected": [verdict.amount(cluster.expected) for cluster in clusters],
        ">Score": [f"{cluster.score:,.1f}" for cluster in clusters],
        ">p": [f"{cluster.p_value:.3g}" if cluster.p_value else "" for cluster in clusters],
        ">Alarm": ["yes" if alarm else "no" for alarm in result.clusters["alarm"]],
    }
    if result._scanner.prospective:
        del columns[">To"]
    if result.p_value is None:
        del columns[">p"]
    if result.alarm is None:
        del columns[">Alarm"]
    return table(columns, zip(*columns.values(), strict=True))
