"""How each score gets its window: the study period, its expected counts, and its null."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from foci.data.counts import Counts
from foci.data.periods import edges_of
from foci.nulls.delay import Delay
from foci.scans.frequentist.method import Frequentist
from foci.scans.frequentist.replicates import draw
from foci.scans.frequentist.sample import Margins, Sample, independent, shared_out
from foci.scans.frequentist.scores import FORMULAS, POISSON
from foci.scans.method import Scanner, Window
from foci.support.arrays import Floats
from foci.support.errors import InputError

Settings = TypeVar("Settings", bound=Frequentist)

_STUDY_LENGTHS = {"day": 90, "week": 26, "month": 24, "year": 20, "period": 24}
_ALL = [slice(None)]
_GIVEN = ("auto", "expected", "population")  # baselines that the population score takes as weights


class SamplingScanner(Scanner[Settings]):
    """A scanner whose every window is a `Sample`."""

    def __init__(self, method: Settings, data: Counts) -> None:
        super().__init__(method, data)
        _check_data(method, data)

    @property
    def forecasts(self) -> bool:
        method = self.method
        learned = method.score == "population" and method.baseline not in _GIVEN
        return learned or method.score == "expectation"

    @property
    def first(self) -> int:
        return super().first if self.forecasts else int(self.method.score == "permutation")

    @property
    def study_length(self) -> int:
        """The most periods that a conditional score compares a region with."""
        usual = _STUDY_LENGTHS[self.data.periods.unit] if self.prospective else None
        longest = max(usual, 2 * self.method.max_window) if usual else len(self.data.periods)
        return self.method.baseline_length or longest

    def window(self, period: int) -> Sample:
        return self._sample(period, self.method.max_window if self.prospective else period + 1)

    def study(self, period: int) -> Sample:
        """The whole study period that ends at `period`."""
        return self._sample(period, self.study_length)

    def _sample(self, period: int, length: int) -> Sample:
        """The last `length` periods, or as many as the study period has."""
        data, score, stop = self.data, self.method.score, period + 1
        unused = np.zeros(len(data.streams))
        if score == "expectation":
            length = max(min(length, stop - self.forecast.first), 0)
            counts, expected = data.as_known(period, length), super().expected(period, length)
            at_risk = np.nansum(expected, axis=(0, 2))
            return Sample(period, counts, expected, POISSON, unused, unused, at_risk)
        counts, people = self._study_counts(period), unused
        length = min(length, len(counts))
        margins: Margins | None = None
        groups = [slice(day, None, 7) for day in range(7)] if self.method.adjust_weekday else _ALL
        if score == "permutation":
            strata, visits = (self._known(name, period) for name in ("strata", "denominator"))
            if visits is not None:
                counts = counts + 0 * visits
            strata = counts[None] if strata is None else strata + 0 * counts
            expected, margins = independent(strata, groups, length, visits)
            whole = margins.places.sum(axis=0)
        else:
            weights = self._weights(period, counts)
            expected = shared_out(counts, weights, groups)
            whole = np.nansum(expected, axis=0)
            if score == "bernoulli":
                people = np.nansum(weights, axis=(0, 1))
        at_risk = np.nansum(weights, axis=(0, 2)) if score == "bernoulli" else whole.sum(axis=1)
        return Sample(
            period,
            counts[-length:],
            expected[-length:],
            FORMULAS[score],
            np.rint(whole.sum(axis=0)),
            people,
            at_risk,
            margins,
        )

    def _known(self, layer: str, period: int) -> Floats | None:
        """The study period of a layer that the data may lack, as it was known at `period`."""
        if getattr(self.data, layer) is None:
            return None
        return self.data.as_known(period, self.study_length, layer)

    def _study_counts(self, period: int) -> Floats:
        """The study period's counts, without the known outbreaks before a prospective window."""
        data, edge = self.data, -self.method.max_window
        counts = data.as_known(period, self.study_length)
        if data.known is None or not self.prospective:
            return counts
        background = data.as_known(period, self.study_length, "background")
        return np.concatenate([background[:edge], counts[edge:]])

    def _weights(self, period: int, counts: Floats) -> Floats:
        """What the study period's cases are in proportion to, without an outbreak."""
        data, span = self.data, slice(period + 1 - len(counts), period + 1)
        controls, visits = (self._known(name, period) for name in ("controls", "denominator"))
        if self.method.score == "bernoulli":
            if controls is not None:
                return counts + controls
            assert visits is not None
            return visits + 0 * counts
        if self.forecasts:
            return super().expected(period, len(counts))
        if data.expected is not None and self.method.baseline != "population":
            weights = data.expected[span]
        elif visits is not None:
            weights = visits
        elif data.exposure is not None:
            weights = data.exposure[span]
        else:
            people, days = data.locations.population, np.diff(edges_of(data.periods))[span]
            weights = np.ones_like(counts) * days[:, None, None]
            weights *= 1 if people is None else people[:, None]
        if data.reports is None:
            return weights
        return weights * self._delay.at(period).shares(len(counts))

    @cached_property
    def _delay(self) -> Delay:
        return Delay(self.data)

    def with_counts(self, data: Counts) -> Self:
        other = super().with_counts(data)
        vars(other).pop("_delay", None)
        return other

    def expected(self, period: int, length: int) -> Floats:
        if self.method.score == "expectation":
            return super().expected(period, length)
        known = self._sample(period, length).expected
        return np.concatenate([np.full((length - len(known), *known.shape[1:]), np.nan), known])

    def simulate(self, window: Window, rng: np.random.Generator) -> Window:
        if self.method.score == "expectation":
            return super().simulate(window, rng)
        assert isinstance(window, Sample)
        drawn = draw(window, rng, 1)[..., 0]
        return replace(window, counts=np.where(np.isnan(window.counts), np.nan, drawn))

    def fitted(self, period: int) -> dict[str, Any]:
        return super().fitted(period) if self.forecasts else {"baseline_length": self.study_length}


def _check_data(method: Frequentist, data: Counts) -> None:
    if method.adjust_weekday and data.periods.unit != "day":
        raise InputError("adjust_weekday needs daily counts. Remove it, or read the data by day.")
    if method.score == "bernoulli":
        if data.controls is None and data.denominator is None:
            raise InputError(
                "The Bernoulli score needs controls, and the data have none. Add a column "
                "'controls', a denominator or a .ctl file, or choose another score."
            )
        if (
            data.controls is None
            and data.denominator is not None
            and (data.denominator % 1 > 0).any()
        ):
            raise InputError(
                "The Bernoulli score counts people, so the denominator must hold whole numbers. "
                'Round it, or use score = "population".'
            )
        if method.combine == "aggregation" and len(data.streams) > 1:
            raise InputError(
                'The Bernoulli score cannot add up streams. Use combine = "kulldorff".'
            )
    if method.score == "population" and method.baseline in _GIVEN:
        populations = data.exposure is not None or data.locations.population is not None
        populations |= data.denominator is not None or not method.compares_places
        usable = {"expected": data.expected is not None, "population": populations}
        if not usable.get(method.baseline, any(usable.values())):
            wanted = "expected counts" if method.baseline == "expected" else "populations"
            raise InputError(
                f"The population score needs {wanted}, and the data have none. Add them, set "
                'baseline = "mean" to weigh locations by their history, or choose another score.'
            )
