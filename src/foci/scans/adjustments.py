"""Expected counts that allow for known risks, a trend in time, or lasting differences in space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import Periods, edges_of
from foci.scans.samples import Sample, matched, shared_out
from foci.support import checks
from foci.support.arrays import Floats
from foci.support.errors import InputError

TimeAdjustment = Literal["none", "periods", "stratified", "log-linear", "log-quadratic"]
SpaceAdjustment = Literal["none", "locations", "stratified"]
KnownRisks = Sequence[Mapping[str, Any]]

_DEGREES = {"log-linear": 1, "log-quadratic": 2}
_RISK_KEYS = ("location", "risk", "start", "end")
_MOST_RISK = 1e6
_YEAR = 365.25  # days
_ROUNDS, _FITTED = 60, 1e-12


def checked_time_adjustment(value: Any) -> TimeAdjustment | float:
    if isinstance(value, str):
        return checks.choice("time_adjustment", value, get_args(TimeAdjustment))  # type: ignore[return-value]
    return checks.number("time_adjustment", value, above=-100, most=_MOST_RISK)


def checked_risks(entries: Any) -> KnownRisks:
    example = '{ location = "A", risk = 2, start = "2024-03-01", end = "2024-03-31" }'
    if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
        raise InputError(f"known_risks must be a list of tables such as {example}.")
    checked = []
    for entry in checks.items("known_risks", entries):
        given = checks.table("Each of known_risks", entry, example)
        for key in given:
            checks.choice("key in known_risks", key, _RISK_KEYS)
        risk = checks.number("A risk in known_risks", given.get("risk"), least=0, most=_MOST_RISK)
        texts = {
            key: value if isinstance(value, int) else str(value) for key, value in given.items()
        }
        checked.append(texts | {"risk": risk})
    return tuple(checked)


def risk_factors(entries: KnownRisks, data: Counts) -> Floats:
    """(T, N, 1) the product of the known risks. One that covers part of a period counts in part."""
    periods, edges = data.periods, edges_of(data.periods)
    factors = np.ones((len(periods), len(data.locations), 1))
    for entry in entries:
        first, last = (
            int(periods._named(entry[key])[side].astype(np.int64)) if key in entry else end
            for side, (key, end) in enumerate([("start", -np.inf), ("end", np.inf)])
        )
        if last < first:
            raise InputError(f"A known risk ends on {entry['end']}, before its start. Correct it.")
        share = np.diff(np.clip(edges, first, last + 1)) / np.diff(edges)
        places: Any = slice(None)
        if "location" in entry:
            places = data.locations.positions([entry["location"]], "known_risks")
        factors[:, places] *= 1 + (entry["risk"] - 1) * share[:, None, None]
    return factors


def adjusted(
    study: Sample,
    periods: Periods,
    risks: Floats | None,
    time: TimeAdjustment | float,
    space: SpaceAdjustment,
) -> Sample:
    """The sample of a whole study period with those adjustments. Each stream keeps its total."""
    counts, expected, whole = study.counts, study.expected, [slice(None)]
    if risks is not None:
        expected = shared_out(counts, expected * risks, whole)
    if space == "locations":
        expected = matched(counts, expected, axis=0)
    if time in ("periods", "stratified"):
        expected = matched(counts, expected, axis=1)
    elif time != "none":
        if isinstance(time, str):
            cases = np.nansum(np.where(np.isnan(expected), 0.0, counts), axis=1)
            pairs = zip(cases.T, np.nansum(expected, axis=1).T, strict=True)
            logs = np.stack([_log_trend(*pair, _DEGREES[time]) for pair in pairs], axis=1)
        else:
            years = np.arange(len(counts)) * _years_a_period(periods)
            logs = np.log1p(time / 100) * years[:, None]
        factors = np.exp(np.maximum(logs - logs.max(axis=0), -200))
        expected = shared_out(counts, expected * factors[:, None], whole)
    if space == "stratified":
        expected = matched(counts, expected, axis=0)
    by_place = np.nansum(expected, axis=0)
    return replace(
        study,
        expected=expected,
        totals=np.rint(by_place.sum(axis=0)),
        at_risk=by_place.sum(axis=1),
        keeps_periods=time == "stratified",
        place_totals=np.rint(by_place) if space == "stratified" else None,
    )


def _years_a_period(periods: Periods) -> float:
    """The last period's length in years; with whole-number time, in its steps."""
    edges = edges_of(periods)
    if not periods.dated:
        return float(edges[-1] - edges[-2])
    days = edges.astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    if (months == days)[1:].all() and (months == days)[-2]:
        return float(np.diff(months.astype(np.int64))[-1]) / 12
    return float(edges[-1] - edges[-2]) / _YEAR


def _log_trend(cases: Floats, expected: Floats, degree: int) -> Floats:
    """(T,) the polynomial of Poisson regression on time, by Newton's method with halved steps."""
    powers = np.vander(np.linspace(-1, 1, len(cases)), degree + 1)
    slopes = np.zeros(degree + 1)

    def likelihood(trial: Floats) -> float:
        logs = np.minimum(powers @ trial, 500)
        return float(cases @ logs - expected @ np.exp(logs))

    for _ in range(_ROUNDS):
        means = expected * np.exp(np.minimum(powers @ slopes, 500))
        step = np.linalg.lstsq((powers.T * means) @ powers, powers.T @ (cases - means), None)[0]
        least = likelihood(slopes) - _FITTED * cases.sum()
        while likelihood(slopes + step) < least and np.abs(step).max() > _FITTED:
            step /= 2
        slopes += step
        if np.abs(step).max() <= _FITTED:
            break
    logs: Floats = powers @ slopes
    return logs
