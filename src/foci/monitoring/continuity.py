"""Whether a run's data and settings carry on from those in the store."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from foci.alarm.analysis import Analysis
from foci.data.counts import Counts
from foci.monitoring.ledger import Ledger, Place
from foci.support.errors import InputError
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

_FAR = 0.1  # of the region's width: when most locations move further, it is another region


def describe(analysis: Analysis, data: Counts) -> dict[str, Any]:
    """The settings of a run, as they come back from the store."""
    method = analysis.method
    settings = {
        "method": method.name,
        "method_settings": method.settings(),
        "false_alarm_every": analysis.budget,
        "seed": analysis.settings.seed,
        "streams": data.streams,
        "period": data.periods.unit,
        "geographic": data.locations.geographic,
        "lag": analysis.settings.lag,
        "family": analysis.family,
    }
    return dict(json.loads(json.dumps(settings)))


def places(data: Counts) -> dict[str, Place]:
    where = data.locations
    rows = zip(
        where.ids, where.names or [None] * len(where), where.coordinates.tolist(), strict=True
    )
    return {key: Place(name, x, y) for key, name, (x, y) in rows}


def check_belonging(ledger: Ledger, data: Counts, store: Path) -> None:
    """Refuse data that are not a continuation of those that the store has followed."""
    problem = ledger.settings and (_other_time(ledger, data) or _other_subject(ledger, data))
    if problem:
        raise InputError(
            f"The store {store} follows other data: {problem}. It was left as it is. Check the "
            "input, or give these data a store of their own."
        )


def _other_time(ledger: Ledger, data: Counts) -> str | None:
    periods, last, unit = data.periods, ledger.period, ledger.settings["period"]
    if isinstance(last, int) == periods.dated:
        return "one has dates and the other has whole numbers for time"
    if unit != periods.unit:
        return f"it counts by {unit}, and these counts are by {periods.unit}"
    covered = periods.start(0) <= ledger.period <= periods.end(-1)
    if covered and periods.start(periods.index(last)) != last:
        return f"one of its {unit}s begins on {last}, and none of these does"
    return None


def _other_subject(ledger: Ledger, data: Counts) -> str | None:
    if set(ledger.settings["streams"]).isdisjoint(data.streams):
        return f"its streams are {listing(ledger.settings['streams'])}, and none of them is here"
    ids = data.locations.ids
    shared = [position for position, key in enumerate(ids) if key in ledger.locations]
    if 2 * len(shared) < len(ledger.locations):
        return f"only {len(shared):,} of its {plural(len(ledger.locations), 'location')} are here"
    if len(shared) > 1 and ledger.settings["geographic"] == data.locations.geographic:
        stored = np.array([ledger.locations[ids[position]][1:] for position in shared])
        moved = np.abs(data.locations.coordinates[shared] - stored).max(axis=1)
        if np.median(moved) > _FAR * np.ptp(stored, axis=0).max():
            return "its locations have the same ids as these, but lie elsewhere"
    return None


def changes(ledger: Ledger, settings: Mapping[str, Any], data: Counts) -> list[str]:
    """Warnings on how this run's settings, locations and streams differ from the last run's."""
    if not ledger.settings:
        return []
    warnings = [
        *_membership("Locations", list(ledger.locations), data.locations.ids),
        *_membership("Streams", ledger.settings["streams"], data.streams),
    ]
    old, new = (
        {key: values[key] for key in ("method", "false_alarm_every", "seed")}
        | values["method_settings"]
        for values in (ledger.settings, settings)
    )
    differing = [_difference(key, old[key], new[key]) for key in new if key in old]
    if any(differing):
        template = (
            "The settings differ from the last run's: {keys}. Signals keep their ids. To try "
            "settings out, use a scan or another store."
        )
        keys = Public(listing(filter(None, differing), 6))
        warnings.append(Notice("settings-changed", template, keys=keys))
    return warnings


def _difference(key: str, old: Any, new: Any) -> str | None:
    if old == new:
        return None
    long = any(isinstance(value, dict | list) for value in (old, new))
    return key if long else f"{key} (was {old}, now {new})"


def _membership(kind: str, old: Sequence[str], new: Sequence[str]) -> list[str]:
    groups = {"added": set(new) - set(old), "gone": set(old) - set(new)}
    return [
        Notice(
            "members-changed",
            "{change} since the last run: {names}.",
            change=Public(f"{kind} {how}"),
            names=Public(listing(sorted(names))),
        )
        for how, names in groups.items()
        if names
    ]
