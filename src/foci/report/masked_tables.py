"""Masking for the tables that stand apart from a scan's counts. Each keeps only named columns."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from foci.alarm.result import records
from foci.data.account import Account
from foci.report.suppression import cover, is_small
from foci.report.view import Row

_WITHHELD: Any = float("nan")
_POOL = "All others"
_LISTS = ("locations", "locations_added", "streams", "known")
_SIGNAL = (
    "id", "status", "start", "first_seen", "last_seen", "ended", "recurrence", "region_wide",
    "merged_into", "withdrawn", "verdict", "analysis", "still_high",
)  # fmt: skip
_ALARM = ("signal", "date", "start", "score", "recurrence")
_REPLAY = ("date", "score", "threshold", "recurrence", "alarm")


def masked_signal(row: Row) -> Row:
    """Without its counts, which differ by a few from day to day, or its note, which may tell."""
    return _kept(row, _SIGNAL)


def masked_signals(signals: pd.DataFrame) -> pd.DataFrame:
    return _table(signals, _SIGNAL)


def masked_alarms(alarms: pd.DataFrame) -> pd.DataFrame:
    return _table(alarms, _ALARM)


def masked_replay(history: pd.DataFrame) -> pd.DataFrame:
    return _table(history, _REPLAY)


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


def _table(frame: pd.DataFrame, public: Sequence[str]) -> pd.DataFrame:
    rows = [_kept(row, public) for row in records(frame)]
    table = pd.DataFrame(rows, columns=frame.columns, index=frame.index, dtype=object)
    return table.assign(**{name: frame[name] for name in frame if name in public})
