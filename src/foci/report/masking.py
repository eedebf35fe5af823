"""A result with its small counts withheld, for sharing.

A count is small if it is above 0 and below the limit. Where a published total would give small
counts away by subtraction, others in the same sum are withheld with them.
"""

import re
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from foci.data.account import Account
from foci.scans.findings import Cluster
from foci.scans.result import Result
from foci.support import checks
from foci.support.arrays import Flags, Floats

_WITHHELD: Any = float("nan")
# The numeric details of a cluster that give no count away; any other is withheld.
_HARMLESS = ("radius", "rows", "columns", "frequency", "gumbel_p_value", "recurrence_days")
# A whole number that stands alone, and is not a number of something other than cases.
_NUMBER = re.compile(
    r"(?<![\w.,:/-])[1-9]\d*(?:,\d{3})*(?![\w%/-]|[.,:]\d)"
    r"(?! (?:earlier )?(?:day|week|month|year|period|location|stream|replicate))"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Masked(Result):
    """`whole` with NaN for each withheld number. `data` and `_window` are not masked."""

    below: int
    whole: Result

    @cached_property
    def clusters(self) -> pd.DataFrame:
        table, shown = self.whole.clusters, self._findings.clusters
        dropped = {key for one in self.whole._findings.clusters for key in one.details}
        dropped -= {key for one in shown for key in one.details}
        return _withheld(table.drop(columns=list(dropped)), np.isnan([c.observed for c in shown]))

    @cached_property
    def locations(self) -> pd.DataFrame:
        table = self.whole.locations
        totals = table["observed"].to_numpy(float, na_value=np.nan)
        hidden = is_small(totals, self.below)
        for cluster in self.whole._findings.clusters:
            members = cluster.locations
            hidden[members] |= protect(totals[members], self.below, self._leaves_little(cluster))
        return _withheld(table, hidden)

    def _leaves_little(self, cluster: Cluster) -> bool:
        """Whether its members' totals, less its own total or its series, leave a small count."""
        counts, first = self._window.filled[0][:, cluster.locations].sum(axis=1), self._window.start
        own = counts[:, cluster.streams]
        outside = np.delete(own, np.s_[cluster.start - first : cluster.end - first + 1], axis=0)
        return bool(is_small([counts.sum() - own.sum(), *outside.ravel()], self.below).any())

    @cached_property
    def input(self) -> Account:
        account = self.whole.input
        table = self.whole.locations["observed"]
        unlisted = account.cases_used - table.sum()
        hidden = table[self.locations["observed"].isna()].sum()
        telling = unlisted < self.below and unlisted + hidden > 0
        aside = {
            why: _WITHHELD if is_small(cases, self.below) else cases
            for why, cases in account.set_aside.items()
        }
        if not telling and aside == account.set_aside:
            return account
        # In a line list the rows are the cases read, so they go too.
        return Account(_WITHHELD, _WITHHELD if telling else account.cases_used, aside)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "mask_below": self.below}


def masked(result: Result, below: int | None) -> Result:
    """`result` with counts from 1 to `below` - 1 withheld; as it is, if there is no limit."""
    if below is None:
        return result
    below = checks.whole("mask_below", below, least=2)
    parts = {field.name: getattr(result, field.name) for field in fields(Result)}
    clusters = [_masked_cluster(cluster, below) for cluster in result._findings.clusters]
    parts["_findings"] = replace(result._findings, clusters=clusters)
    parts["warnings"] = [_masked_text(warning, below) for warning in result.warnings]
    if result.signals is not None:
        parts["signals"] = _masked_signals(result.signals)
    return Masked(**parts, below=below, whole=result)


def is_small(counts: ArrayLike, below: int) -> Flags:
    return np.asarray(np.greater(counts, 0) & np.less(counts, below))


def protect(parts: Floats, below: int, hide_one: bool = False) -> Flags:
    """Which parts of a published total to withhold: the small ones, and enough to cover them.

    The withheld parts must be two or more, sum to `below` or more, and not all be 1. Further
    parts are taken from the smallest up, zeros last. `hide_one` withholds some in any case.
    """
    flat = parts.ravel()
    hidden = is_small(flat, below)
    if not (hide_one or hidden.any()):
        return hidden.reshape(parts.shape)
    spare = np.flatnonzero(~hidden & ~np.isnan(flat))
    for part in spare[np.argsort(np.where(flat[spare] > 0, flat[spare], np.inf), kind="stable")]:
        count, total = hidden.sum(), flat[hidden].sum()
        if count >= 2 and total >= below and total != count:
            break
        hidden[part] = True
    return hidden.reshape(parts.shape)


def _withheld(table: pd.DataFrame, hidden: Flags) -> pd.DataFrame:
    """The expected count goes with the observed one, which it and a score would give away."""
    observed = table["observed"].astype("Int64").mask(hidden)
    return table.assign(observed=observed, expected=table["expected"].mask(hidden))


def _masked_cluster(cluster: Cluster, below: int) -> Cluster:
    details = {
        key: value
        for key, value in cluster.details.items()
        if isinstance(value, str) or key in _HARMLESS
    }
    if is_small(cluster.observed, below):
        return replace(cluster, observed=_WITHHELD, expected=_WITHHELD, details=details)
    return replace(cluster, details=details)


def _masked_text(text: str, below: int) -> str:
    def vague(number: re.Match[str]) -> str:
        return f"<{below}" if int(number[0].replace(",", "")) < below else number[0]

    return _NUMBER.sub(vague, text)


def _masked_signals(signals: pd.DataFrame) -> pd.DataFrame:
    """Without their counts, which differ by a few from day to day, or notes, which may tell."""
    return signals.assign(cases=None, cases_added=None, observed=None, expected=None, note=None)
