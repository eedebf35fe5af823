"""The summary of a replay on the terminal."""

import pandas as pd

from foci.alarm.calibration import budget
from foci.data.account import Account
from foci.data.counts import Counts
from foci.report import verdict
from foci.report.console import console, plain, table
from foci.settings import Settings
from foci.support.text import listing, plural


def print_replay(
    history: pd.DataFrame, data: Counts, settings: Settings, account: Account | None = None
) -> None:
    """account: to show in place of that of `data`."""
    terminal, unit = console(), data.periods.unit
    every = budget(data, settings.false_alarm_every)
    judged = int(history["alarm"].notna().sum())
    alarms = history[history["alarm"].fillna(False)]
    title = (
        f"{plural(len(alarms), 'alarm')} in {plural(judged, unit)} ({settings.method.name}); "
        f"the budget allows {judged / every:.1f} false ones"
    )
    terminal.print(plain(title, "bold"), end="\n\n")
    if len(alarms):
        rows = (
            (date, f"{score:,.2f}", f"{threshold:,.2f}", listing(streams, 3), listing(places, 4))
            for date, score, threshold, _, _, places, streams in alarms.to_numpy()
        )
        terminal.print(table([">Date", ">Score", ">Threshold", "Streams", "Locations"], rows))
        terminal.print()
    notes = [f"Scored {history['date'].iloc[0]} to {history['date'].iloc[-1]}."]
    if judged < len(history):
        early = plural(len(history) - judged, unit)
        notes.append(f"For {early} there were too few earlier scores to set a threshold.")
    notes += [
        f"{verdict.accounting(account or data.account)}.",
        "--json and --out give every score.",
    ]
    terminal.print(plain(" ".join(notes), "dim"))
