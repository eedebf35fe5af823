"""`foci.learn`."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foci.data.counts import Counts, as_counts
from foci.data.locations import Locations
from foci.data.neighbourhoods import Neighbourhoods
from foci.io.outbreaks import LabelledOutbreak, known_cells, read_outbreaks
from foci.nulls.catalogue import make_forecast
from foci.nulls.forecast import Forecast
from foci.scans.catalogue import as_method
from foci.scans.count_model.events import Event, checked_events
from foci.scans.method import Method
from foci.scans.subset_sums.method import SubsetSums
from foci.study.learning import impacts, regions
from foci.study.outbreaks import Outbreaks
from foci.support import checks
from foci.support.arrays import Floats
from foci.support.errors import InputError
from foci.support.text import listing

PARTS = ("sparsity", "impacts", "centres", "sizes")
_UNTYPED = "outbreak"
_LARGEST_SIZE = 500
# A learned impact is that of a typical outbreak, so severities lie around 1.
_SEVERITIES = (0.05, 0.15, 0.4, 1.0, 2.5, 6.0)
_UNLEARNED_IMPACT = 4.0
_LABELLED_SHARES = np.arange(2, 11) / 10


@dataclass(frozen=True)
class Lesson:
    """The learned method, and sentences on what was changed or left out on the way."""

    method: SubsetSums
    types: dict[str, int]
    notes: list[str]


def learn(
    data: Counts,
    labelled: Any,
    method: Method | str | None = None,
    *,
    learn: Iterable[str] = PARTS,
    sparsity: str = "mixture",
    partial: bool = False,
) -> SubsetSums:
    """`method` with one event for each type of outbreak in `labelled`.

    data: counts that include the outbreaks' cases.
    labelled: a file or frame with id, type, location, start and end, or simulated outbreaks.
    method: the `SubsetSums` to start from; what is not learned stays as it is there.
    learn: any of "sparsity", "impacts", "centres" and "sizes".
    sparsity: "mixture" gives each outbreak its own value. "posterior" is Shao's formula, with one
        value for all outbreaks of a type.
    partial: the labels may leave out affected locations, which the counts then help to find.
    """
    lesson = study_labels(data, labelled, method, learn, sparsity, partial)
    for note in lesson.notes:
        warnings.warn(note, stacklevel=2)
    return lesson.method


def study_labels(
    data: Counts,
    labelled: Any,
    method: Method | str | None,
    parts: Iterable[str],
    sparsity: str,
    partial: bool,
    date_order: str | None = None,
) -> Lesson:
    start = as_method(method)
    if not isinstance(start, SubsetSums):
        raise InputError(
            f"Only gfss, fss and mbss can learn, not {start.name}. Choose one of them."
        )
    named = [parts] if isinstance(parts, str) else parts
    wanted = [checks.choice("thing to learn", part, PARTS) for part in named]
    checks.choice("sparsity", sparsity, ("mixture", "posterior"))
    table = labelled.labels if isinstance(labelled, Outbreaks) else labelled
    notes: list[str] = []
    outbreaks = read_outbreaks(table, as_counts(data), date_order)
    size = _size_that_holds(data.locations, outbreaks, start.max_size)
    if size > start.max_size:
        notes.append(f"max_size was raised to {size}, so that every labelled outbreak fits.")
    known = data.with_known(known_cells(outbreaks, data))
    forecast = make_forecast(known, start.baseline, start.baseline_length, start.max_window)
    learner = _Learner(forecast, data.locations.neighbourhoods(size), wanted, sparsity, partial)
    by_type: dict[str, list[LabelledOutbreak]] = {}
    for outbreak in outbreaks:
        by_type.setdefault(outbreak.type or _UNTYPED, []).append(outbreak)
    given = checked_events(start.events) if start.events else {}
    events = {name: learner.event(name, of, given.get(name)) for name, of in by_type.items()}
    events = {**given, **events}
    if "impacts" in wanted:
        events = _covering(events, data.streams, notes)
        if start.severities == SubsetSums().severities:
            start = replace(start, severities=_SEVERITIES)
        if early := [one.id for one in outbreaks if not impacts.has_baselines(forecast, one)]:
            notes.append(f"Outbreak {listing(early)}: no baseline, so only the region was used.")
    elif not given:
        events = _in_each_stream(events, data.streams)
    counted = {name: len(of_type) for name, of_type in by_type.items()}
    return Lesson(replace(start, events=events, max_size=size), counted, notes)


def _size_that_holds(places: Locations, outbreaks: Sequence[LabelledOutbreak], size: int) -> int:
    for outbreak in outbreaks:
        while not len(regions.holding(places.neighbourhoods(size), outbreak.locations)):
            whole, size = size >= len(places), min(size + max(size // 4, 1), len(places))
            if whole or size > _LARGEST_SIZE:
                raise InputError(
                    f"No neighbourhood of up to {_LARGEST_SIZE} locations holds outbreak "
                    f"{outbreak.id}. Give each of its distant or unlinked parts an id of its own."
                )
    return size


def _covering(
    events: dict[str, Event], streams: Sequence[str], notes: list[str]
) -> dict[str, Event]:
    """`events`, and one for each stream that none is mainly about, so that all stay watched."""
    led = {max(event.impacts, key=event.impacts.__getitem__) for event in events.values()}
    others = [stream for stream in streams if stream not in led]
    if others:
        notes.append(f"No type is mainly in {listing(others)}; each keeps an event of its own.")
    return events | {
        f"other {stream}": Event({stream: _UNLEARNED_IMPACT}, growth="linear") for stream in others
    }


def _in_each_stream(events: dict[str, Event], streams: Sequence[str]) -> dict[str, Event]:
    """Without impacts a type stands for all the default events: all streams, and each alone."""
    return events | {
        f"{name}: {stream}": replace(event, impacts={stream: impact}, weight=event.weight / 2)
        for name, event in events.items()
        for stream, impact in event.impacts.items()
        if len(streams) > 1
    }


@dataclass(frozen=True, eq=False)
class _Learner:
    forecast: Forecast
    neighbours: Neighbourhoods
    parts: Sequence[str]
    sparsity: str
    partial: bool

    def event(self, name: str, outbreaks: Sequence[LabelledOutbreak], given: Event | None) -> Event:
        data = self.forecast.data
        learned: dict[str, Any] = {"weight": len(outbreaks)}
        if "impacts" in self.parts:
            learned["impacts"], learned["growth"] = impacts.average_impacts(
                self.forecast, outbreaks
            )
            if not learned["impacts"]:
                raise InputError(
                    f"The outbreaks of type {name!r} have no clear excess of cases in any stream. "
                    "Check their places and dates, that the counts include their cases and some "
                    "weeks before them, or leave impacts out of what is learned."
                )
        model = self._region_model(outbreaks)
        for part, values in [
            ("sparsity", regions.SPARSITIES.tolist()),
            ("centres", data.locations.ids),
            ("sizes", range(1, len(model.sizes) + 1)),
        ]:
            if part in self.parts:
                weights = (float(f"{weight:.4g}") for weight in getattr(model, part))
                learned[part] = {v: w for v, w in zip(values, weights, strict=True) if w > 1e-12}
        return replace(given or Event(dict.fromkeys(data.streams, 1.5), growth="linear"), **learned)

    def _region_model(self, outbreaks: Sequence[LabelledOutbreak]) -> regions.RegionModel:
        nothing = np.zeros(len(self.neighbours.locations))
        evidence: list[Floats] = [
            impacts.likeness(self.forecast, one) if self.partial else nothing for one in outbreaks
        ]
        uniform = regions.RegionModel.uniform(self.neighbours)
        fits = []
        for labelled in _LABELLED_SHARES if self.partial else [1.0]:
            examples = [
                regions.make_example(self.neighbours, one.locations, labelled, ratios)
                for one, ratios in zip(outbreaks, evidence, strict=True)
            ]
            model = regions.fit(examples, uniform, [*self.parts, "sparsity"], labelled)
            likelihood = model.log_likelihood(examples, labelled)
            if self.sparsity == "posterior":
                model = replace(model, sparsity=regions.shared_sparsity(examples, uniform))
            fits.append((likelihood, model))
        return max(fits, key=lambda pair: pair[0])[1]
