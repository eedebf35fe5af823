"""What an evaluation found, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from foci.data.counts import Counts
from foci.scans.method import Method
from foci.study import metrics
from foci.study.metrics import ACCURACIES, MEASURES, RocArea, resampled_detection, roc_curve
from foci.study.outbreaks import Outbreaks
from foci.support.arrays import Flags, Floats, Integers
from foci.support.notices import Notice, Public
from foci.support.text import listing, plural

CONTROL = "random"
IN_PLACE = "_in_place"  # ends the names of measures that need an alarm in the right place
_FEW_ALARMS = 3
_FEW = (
    "The thresholds rest on only {span}, so a few of those can decide the ranking. Go by the wide "
    "intervals, or add data."
)
_UNADJUSTED = (
    "Simulated cases have no covariates, so the permutation score did not adjust for any. Adjusted "
    "populations were kept."
)
_WEAK = "A random score detects sooner than {methods}. Try stronger outbreaks."


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The tables are pandas frames, and `_low` and `_high` are the ends of 95% intervals.

    `summary`, `by_type`, `differences`, `by_day`, `amoc`, `roc`, `detections`, `scans` and
    `background`. A "day" is a period of the data. Accuracy and ROC are at each midpoint.
    `days_in_place` and `detected_in_place` count only alarms whose first cluster holds an affected
    location. `days` and `detected` count any alarm.
    """

    methods: Mapping[str, Method]
    outbreaks: Outbreaks
    false_alarm_every: int
    data: Counts
    _periods: Integers  # those of the background scores
    _background: Floats  # (methods and control, periods)
    _measures: Floats  # (methods and control, outbreaks, days, MEASURES)
    _seed: int

    @classmethod
    def with_control(
        cls,
        data: Counts,
        methods: Mapping[str, Method],
        outbreaks: Outbreaks,
        every: int,
        periods: Integers,
        background: Floats,
        measures: Floats,
        seed: int,
    ) -> "Study":
        """Add a method whose scores are uniform from 0 to 1, and which points to any location."""
        rng = np.random.default_rng([seed, 0, 1])
        control = np.full_like(measures[:1], np.nan)
        for days, outbreak in zip(control[0], outbreaks, strict=True):
            days[: outbreak.duration, 0] = rng.random(outbreak.duration)
        background = np.vstack([background, rng.random(len(periods))])
        if not np.isnan(measures[..., -1]).all():
            shares = np.array([len(one.locations) for one in outbreaks]) / len(data.locations)
            hits = rng.random(control.shape[1:3]) < shares[:, None]
            control[..., -1] = np.where(np.isnan(control[..., 0]), np.nan, hits)
        measures = np.concatenate([measures, control])
        return cls(methods, outbreaks, every, data, periods, background, measures, seed)

    def __repr__(self) -> str:
        placed = [f"days{IN_PLACE}", f"detected{IN_PLACE}"] if self.located else []
        shown = self.summary[
            [*placed, "days", "days_low", "days_high", "detected", "overlap", "auc"]
        ]
        return f"<Study of {plural(len(self.outbreaks), 'outbreak')}>\n{shown.round(2).to_string()}"

    @cached_property
    def located(self) -> bool:
        """Whether places were measured, which they are not with `locate="none"`."""
        return not np.isnan(self._measures[..., -1]).all()

    @property
    def _names(self) -> list[str]:
        return [*self.methods, CONTROL]

    @cached_property
    def _durations(self) -> Integers:
        return np.array([outbreak.duration for outbreak in self.outbreaks])

    @cached_property
    def _rates(self) -> Floats:
        """The control's null distribution is known, so its rates are exact."""
        scores = self._measures[..., 0]
        rates = list(map(metrics.false_alarm_rates, scores[:-1], self._background[:-1]))
        return np.array([*rates, np.nan_to_num(1 - scores[-1], nan=np.inf)])

    def _detection_at(self, allowed: float, kind: str) -> tuple[Floats, Flags]:
        """Days to detect and whether detected (methods, outbreaks); `kind` is "" or `IN_PLACE`."""
        if not kind:
            return metrics.time_to_detect(self._rates, self._durations, allowed)
        return metrics.time_in_place(self._rates, self._measures[..., -1], self._durations, allowed)

    @cached_property
    def _detection(self) -> dict[str, tuple[Floats, Flags]]:
        """At the budget, for each kind of detection that was measured."""
        kinds = ["", IN_PLACE] if self.located else [""]
        return {kind: self._detection_at(1 / self.false_alarm_every, kind) for kind in kinds}

    @cached_property
    def _midpoint(self) -> dict[str, Floats]:
        """Measure -> (methods, outbreaks)."""
        halfway = self._measures[:, np.arange(len(self.outbreaks)), (self._durations - 1) // 2]
        return dict(zip(MEASURES[:-1], np.moveaxis(halfway, -1, 0), strict=False))

    def _summary(self, chosen: Flags) -> pd.DataFrame:
        timeliness = {
            kind: _timeliness(kind, days[:, chosen], detected[:, chosen])
            for kind, (days, detected) in self._detection.items()
        }
        areas = map(RocArea.of, self._midpoint["score"][:, chosen], self._background)
        columns = {
            "outbreaks": int(chosen.sum()),
            **timeliness[""],
            **_with_ends("auc", np.array([area.test()[:3] for area in areas]).T),
        }
        for name in ACCURACIES:
            columns |= _with_ends(name, metrics.mean_interval(self._midpoint[name][:, chosen]))
        columns |= timeliness.get(IN_PLACE, {})
        return pd.DataFrame(columns, index=pd.Index(self._names, name="method"))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """By method: days to detect, share detected, area under the ROC curve, and accuracy."""
        return self._summary(np.ones(len(self.outbreaks), bool))

    @cached_property
    def by_type(self) -> pd.DataFrame:
        """The summary for each type of outbreak."""
        types = np.array([outbreak.type for outbreak in self.outbreaks])
        parts = {name: self._summary(types == name) for name in dict.fromkeys(types.tolist())}
        return pd.concat(parts, names=["type"])

    @cached_property
    def differences(self) -> pd.DataFrame:
        """By method, other method and measure: method minus other, paired, with its p-value.

        `wide_low` and `wide_high` also allow for the luck in the thresholds.
        """
        paired: dict[str, Floats] = {}
        resampled: dict[str, Floats] = {}
        for kind, (days, detected) in self._detection.items():
            names = f"days{kind}", f"detected{kind}"
            paired |= dict(zip(names, (days, detected.astype(np.float64)), strict=True))
            scores, misses = self._measures[..., 0], self._durations
            if kind == IN_PLACE:
                scores = np.where(self._measures[..., -1] == 1, scores, -np.inf)
                misses = misses + 1
            draws = resampled_detection(
                scores,
                self._background,
                misses,
                self.false_alarm_every,
                np.random.default_rng([self._seed, 0, 2]),
            )
            resampled |= dict(zip(names, draws, strict=True))
        paired |= {name: self._midpoint[name] for name in ACCURACIES}
        areas = list(map(RocArea.of, self._midpoint["score"], self._background))
        tails = [(1 - metrics.LEVEL) / 2, (1 + metrics.LEVEL) / 2]
        rows = []
        for (a, method), (b, other) in permutations(enumerate(self._names), 2):
            tests = {name: metrics.paired_test(by[a] - by[b]) for name, by in paired.items()}
            tests["auc"] = (areas[a] - areas[b]).test()
            for name, test in tests.items():
                wide = resampled.get(name)
                ends = [np.nan] * 2 if wide is None else np.quantile(wide[a] - wide[b], tails)
                rows.append((method, other, name, *test, *ends))
        keys = ["method", "other", "measure"]
        values = ["difference", "low", "high", "p_value", "wide_low", "wide_high"]
        frame = pd.DataFrame(rows, columns=keys + values).dropna(subset="difference")
        return frame.reset_index(drop=True)

    @cached_property
    def by_day(self) -> pd.DataFrame:
        """By method and day of the outbreak: the share detected so far, and accuracy."""
        days = np.arange(1, self._rates.shape[-1] + 1)
        so_far = {
            kind: metrics.share_interval(detected[:, None] & (when[:, None] <= days[:, None]))
            for kind, (when, detected) in self._detection.items()
        }
        columns = _with_ends("detected", so_far[""])
        for name, values in zip(ACCURACIES, self._measures.transpose(3, 0, 2, 1)[1:], strict=False):
            columns |= _with_ends(name, metrics.mean_interval(values))
        if self.located:
            columns |= _with_ends(f"detected{IN_PLACE}", so_far[IN_PLACE])
        return self._frame(columns, day=days)

    @cached_property
    def amoc(self) -> pd.DataFrame:
        """By method and allowed false alarms a period: days to detect and share detected."""
        count = len(self._periods)
        allowed = np.unique(np.geomspace(1, max(count // 3, 1), 40).round()) / count
        allowed = np.union1d(allowed, [1 / self.false_alarm_every])
        columns: dict[str, Any] = {}
        for kind in self._detection:
            found = [self._detection_at(rate, kind) for rate in allowed]
            days, detected = (np.stack(layer, axis=1) for layer in zip(*found, strict=True))
            columns |= _timeliness(kind, days, detected)
        return self._frame(columns, false_alarm_rate=allowed)

    @cached_property
    def roc(self) -> pd.DataFrame:
        """By method: the shares of background periods and of outbreaks that pass each score."""
        curves = map(roc_curve, self._midpoint["score"], self._background)
        parts = [
            pd.DataFrame({"method": name, "false_alarm_rate": false, "detected": true})
            for name, (false, true) in zip(self._names, curves, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def detections(self) -> pd.DataFrame:
        """By method and outbreak: days to detect, and the score and accuracy at the midpoint."""
        days, detected = self._detection[""]
        types = np.tile([outbreak.type for outbreak in self.outbreaks], len(days))
        columns = {"type": types, "days": days, "detected": detected, **self._midpoint}
        if self.located:
            days, detected = self._detection[IN_PLACE]
            columns |= {f"days{IN_PLACE}": days, f"detected{IN_PLACE}": detected}
        return self._frame(columns, id=range(1, len(self.outbreaks) + 1))

    @cached_property
    def scans(self) -> pd.DataFrame:
        """By method, outbreak and day: the score, its false-alarm rate, and accuracy."""
        _, outbreaks, days = self._rates.shape
        columns = dict(zip(MEASURES, np.moveaxis(self._measures, -1, 0), strict=True))
        columns = {"false_alarm_rate": self._rates, **columns}
        frame = self._frame(columns, id=range(1, outbreaks + 1), day=range(1, days + 1))
        return frame.dropna(subset="score")

    @cached_property
    def background(self) -> pd.DataFrame:
        """By date, each method's score without an outbreak: what the thresholds come from."""
        dates = pd.Index(self.data.periods.starts[self._periods], name="date")
        return pd.DataFrame(self._background[:-1].T, index=dates, columns=list(self.methods))

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        unit, notes = self.data.periods.unit, [*self.data.warnings, *self.outbreaks.warnings]
        if len(self._periods) < _FEW_ALARMS * self.false_alarm_every:
            span = Public(plural(len(self._periods), unit))
            notes.append(Notice("few-thresholds", _FEW, span=span))
        if self.data.strata is not None:
            notes.append(Notice("no-simulated-covariates", _UNADJUSTED))
        days = self._detection[""][0].mean(axis=1)
        lagging = [name for name, own in zip(self.methods, days, strict=False) if own > days[-1]]
        if lagging:
            notes.append(Notice("random-is-sooner", _WEAK, methods=Public(listing(lagging))))
        return tuple(notes)

    def _frame(self, columns: Mapping[str, Any], **axes: Any) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self._names, *axes.values()], names=["method", *axes])
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)


def _timeliness(kind: str, days: Floats, detected: Flags) -> dict[str, Any]:
    """The means over the last axis, which is that of the outbreaks."""
    columns = _with_ends(f"days{kind}", metrics.mean_interval(days), np.inf)
    return columns | _with_ends(f"detected{kind}", metrics.share_interval(detected))


def _with_ends(name: str, interval: Any, most: float = 1.0) -> dict[str, Any]:
    value, low, high = interval
    return {name: value, f"{name}_low": np.maximum(low, 0), f"{name}_high": np.minimum(high, most)}
