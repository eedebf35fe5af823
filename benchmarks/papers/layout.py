"""Markdown tables of figures with their 95% intervals."""

from collections.abc import Iterable, Sequence

import pandas as pd

from foci.study.metrics import mean_interval


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join([f"{title}\n", *("| " + " | ".join(map(str, line)) + " |" for line in lines)])


def days(row: pd.Series) -> str:
    """'7.96 (91%)': the days to detect and the share detected."""
    return f"{row['days']:.2f} ({row['detected']:.0%})"


def percent(row: pd.Series, measure: str) -> str:
    """'41 ± 3', in per cent."""
    margin = max(row[f"{measure}_high"] - row[measure], row[measure] - row[f"{measure}_low"])
    return f"{100 * row[measure]:.0f} ± {100 * margin:.0f}"


def mean(differences: pd.Series, digits: int) -> str:
    """'+0.99 ± 0.20'."""
    middle, _, high = mean_interval(differences.to_numpy())
    return f"{middle:+.{digits}f} ± {high - middle:.{digits}f}"


def difference(study, method: str, other: str, measure: str, digits: int = 2, scale=1) -> str:
    """'+0.99 ± 0.20': `method` minus `other`, paired."""
    row = _pair(study, method, other, measure)
    return (
        f"{scale * row.difference:+.{digits}f} ± {scale * (row.high - row.difference):.{digits}f}"
    )


def points(study, method: str, other: str, measure: str) -> str:
    return difference(study, method, other, measure, 1, 100)


def wide(study, method: str, other: str) -> str:
    """The interval of the difference in days that allows for the luck in the thresholds."""
    row = _pair(study, method, other, "days")
    return f"{row.wide_low:+.1f} to {row.wide_high:+.1f}"


def _pair(study, method: str, other: str, measure: str) -> pd.Series:
    return study.differences.set_index(["method", "other", "measure"]).loc[(method, other, measure)]
