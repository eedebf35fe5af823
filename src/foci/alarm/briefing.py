"""What the monitor adds to a scan, as plain tables for the page, the front page and the mail."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Briefing:
    """The open and recent signals of one analysis, as of the scanned period.

    analysis: its name; "" for the only analysis of `foci monitor`.
    signals: the columns of `Result.signals`, for each signal that is open or has lately ended.
        The new ones come first, then the ongoing ones, then the ended ones. The further
        column `store` has the store's path, for the commands that the advice shows.
    alarms: each cluster of those signals, oldest first: `signal, date, start, locations, streams,
        observed, expected, score, recurrence`.
    curves: the counts in each signal's locations and streams: `signal, date, observed, expected`.
    to_send: the ids of the signals that are new or have gained cases.
    faults: why the monitor could not do its job, if it could not. They are also warnings.
    overtaken: another run recorded this period while this one was at work, and has told the news.
    """

    analysis: str = ""
    signals: pd.DataFrame
    alarms: pd.DataFrame
    curves: pd.DataFrame
    to_send: Sequence[str] = ()
    faults: Sequence[str] = ()
    overtaken: bool = False
