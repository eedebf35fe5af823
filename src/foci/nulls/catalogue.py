"""The null models by name."""

from typing import Any, get_args

from foci.data.counts import Counts
from foci.nulls.averages import ByPopulation, PlainMean, Regional, Supplied
from foci.nulls.dynamic import DynamicMeans
from foci.nulls.model import Baseline, NullModel
from foci.support import checks

_NULLS = {kind.name: kind for kind in (DynamicMeans, Regional, PlainMean, ByPopulation, Supplied)}


def checked_baseline(baseline: Any) -> str | NullModel:
    """The `baseline` setting. A subclass of `NullModel` stands for one with its defaults."""
    if isinstance(baseline, type) and issubclass(baseline, NullModel):
        return baseline()
    if isinstance(baseline, NullModel):
        return baseline
    return checks.choice("baseline", baseline, get_args(Baseline))


def choose_null(data: Counts, baseline: Baseline | NullModel) -> NullModel:
    """The model that `baseline` names, not yet fitted. "auto" is the best that the data offer."""
    if isinstance(baseline, NullModel):
        return baseline
    if baseline != "auto":
        return _NULLS[baseline]()
    if data.expected is not None:
        return Supplied()
    if data.exposure is not None and data.denominator is None:
        return ByPopulation()
    return DynamicMeans()
