"""An analysis is some counts and their settings. `plan` makes them, with each input read once."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from foci.alarm.cases import Cases, cases_of, with_cases
from foci.alarm.explain import Explanation, explain, place_position
from foci.alarm.result import Result
from foci.alarm.scan import scan
from foci.alarm.threshold import Rule, a_year, every_of, rule_of
from foci.data.account import Origin
from foci.data.counts import Counts
from foci.data.periods import When
from foci.io.reader import Reader
from foci.io.reading import Reading
from foci.scans.method import Method
from foci.settings import MAIN, Settings
from foci.support import limits
from foci.support.errors import InputError
from foci.support.notices import Notice


@dataclass(frozen=True, eq=False)
class Analysis:
    """It has a threshold of its own and, under its `name`, a history of its own in a store.

    family: the analysis of the settings file that `by` split into this one and others.
    cases: the input's own rows, if the settings ask for a case list or a comparison.
    """

    data: Counts
    settings: Settings
    name: str = MAIN
    family: str | None = None
    cases: Cases | None = None

    @property
    def method(self) -> Method:
        return self.settings.method

    @property
    def budget(self) -> int:
        """The periods between false alarms."""
        return self.rule.false_alarm_every

    @property
    def rule(self) -> Rule:
        return rule_of(self.data, **self.settings.alarm_keywords())

    def scan(self, on: When | None = None, calibrate: bool = True, **work: Any) -> Result:
        """`work` is `workers`, `scheduler` and `progress`, as `foci.scan` takes them."""
        result = scan(
            self.data,
            self.method,
            on=on,
            calibrate=calibrate,
            seed=self.settings.seed,
            **self.settings.alarm_keywords(),
            **work,
        )
        return with_cases(result, self.cases)

    def holds(self, place: str | None, stream: str | None) -> bool:
        try:
            if place is not None:
                place_position(self.data.locations, place)
        except InputError:
            return False
        return stream is None or stream in self.data.streams

    def explain(
        self, place: str | None, stream: str | None, on: When | None, **work: Any
    ) -> Explanation:
        data, own = self.data, self.settings
        if own.lag:  # as the morning run saw that period, with the reports that it waited for
            last = len(data.periods) - 1
            period = max(last - own.lag, 0) if on is None else data.periods.index(on)
            data, on = data.until(data.periods.start(min(period + own.lag, last))), None
            data = data.span(0, period + 1)
        keywords = {**own.alarm_keywords(), **work, "seed": own.seed}
        return explain(data, own.method, place=place, stream=stream, on=on, **keywords)


_MOST_PARTS = 1_000
_NOT_LISTED = Notice(
    "case-list-masked", "No case list was written, since it cannot be part of a masked output."
)


def analysis_of(reading: Reading, settings: Settings) -> Analysis:
    """The analysis of all that was read, with the rows that `case_list` and `compare` need."""
    data, listed = reading.data, settings.case_list
    if listed and settings.mask_below:
        data, listed = replace(data, warnings=(*data.warnings, _NOT_LISTED)), None
    cases = cases_of(Origin(reading.case_rows), listed, settings.compare)
    return Analysis(data, settings, cases=cases)


def plan(tables: Mapping[str, Settings | InputError]) -> dict[str, Analysis | Exception]:
    """Each analysis that the settings ask for, or what keeps it from being made, by name."""
    planned: dict[str, Analysis | Exception] = {}
    with closing(_Inputs()) as inputs:
        for table, settings in tables.items():
            for value, part in _parts(inputs, settings).items():
                alone = table == MAIN and (value == MAIN or value not in tables)
                name = table if value is None else value if alone else f"{table}/{value}"
                if isinstance(part, Analysis):
                    family = None if value is None else f"{table} by {part.settings.by}"
                    part = replace(part, name=name, family=family)
                planned[name] = part
    try:
        return planned | with_budget({k: v for k, v in planned.items() if isinstance(v, Analysis)})
    except InputError as error:
        return {name: error if isinstance(v, Analysis) else v for name, v in planned.items()}


def with_budget(analyses: Mapping[str, Analysis]) -> dict[str, Analysis]:
    """Those without a budget of their own share equally what the others leave of the run's."""
    sharing = {name: one for name, one in analyses.items() if not one.settings.false_alarm_every}
    whole = next((one.settings.false_alarms_a_year for one in analyses.values()), None)
    if whole is None:
        return dict(analyses)
    spent = sum(a_year(v.data.periods) / v.budget for k, v in analyses.items() if k not in sharing)
    if spent > whole or (sharing and spent == whole):
        raise InputError(
            f"Analyses with their own false_alarm_every allow {spent:,.1f} false alarms a year, "
            f"and false_alarms_a_year is {whole:g}. Raise it, or remove their own budgets."
        )
    for name, one in sharing.items():
        every = every_of(one.data, None, (whole - spent) / len(sharing))
        sharing[name] = replace(one, settings=replace(one.settings, false_alarm_every=every))
    return {**analyses, **sharing}


class _Inputs:
    """Analyses that read alike share one reading, and all share the parsed files."""

    def __init__(self) -> None:
        self._reader, self._readings = Reader(), dict[str, Reading]()

    def reading(self, settings: Settings, streams: Sequence[str] | None) -> Reading:
        if settings.counts is None:
            raise InputError('The settings name no data. Under [read], add counts = "visits.csv".')
        if "streams" in settings.read:
            raise InputError("Under [read], `streams` is not a setting. Put it above [read].")
        key = repr([settings.counts, sorted(settings.read.items())])
        if key not in self._readings:
            self._readings[key] = self._reader.read(settings.counts, **settings.read)
        whole = self._readings[key]
        if not streams:
            return whole
        if set(streams) <= set(whole.data.streams):
            return replace(whole, data=whole.data.select(streams))
        # A stream that is the total of the others is read only when it is asked for.
        return self._reader.read(settings.counts, streams=streams, **settings.read)

    def close(self) -> None:
        self._reader.close()


def _parts(
    inputs: _Inputs, settings: Settings | InputError
) -> dict[str | None, Analysis | Exception]:
    """By the value of `by`; None stands for the whole."""
    try:
        if isinstance(settings, InputError):
            raise settings
        if settings.by == "stream":
            return dict(_by_stream(inputs, settings))
        reading = inputs.reading(settings, settings.streams)
        whole = analysis_of(reading, settings)
        return dict(_by_column(whole, reading, settings.by)) if settings.by else {None: whole}
    except Exception as error:
        return {None: error}


def _by_stream(inputs: _Inputs, settings: Settings) -> Iterator[tuple[str, Analysis | Exception]]:
    whole = analysis_of(inputs.reading(settings, None), settings)
    streams = settings.streams or whole.data.streams
    fix = "Leave out `by`, to scan them all in one analysis."
    limits.check("by = 'stream' makes {} analyses", len(streams), _MOST_PARTS, fix)
    for stream in streams:
        try:
            if stream in whole.data.streams:
                yield stream, replace(whole, data=whole.data.select(stream))
            else:
                yield stream, analysis_of(inputs.reading(settings, [stream]), settings)
        except InputError as error:
            yield stream, error


def _by_column(whole: Analysis, reading: Reading, column: str) -> Iterator[tuple[str, Analysis]]:
    values = np.array([value or f"no {column}" for value in reading.location_column(column)])
    names, data = sorted(set(values.tolist())), whole.data
    fix = "Use a column that sorts the locations into fewer groups."
    limits.check(f"by = {column!r} makes {{}} analyses", len(names), _MOST_PARTS, fix)
    for name in names:
        yield name, replace(whole, data=data.within(data.locations.subset(values == name)))
