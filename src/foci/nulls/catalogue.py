"""The null models by name."""

from foci.data.counts import Counts
from foci.nulls.averages import ByPopulation, PlainMean, Regional, Supplied
from foci.nulls.model import Baseline, NullModel


def chosen_baseline(data: Counts, baseline: Baseline) -> Baseline:
    """`baseline`, with "auto" as the best that the data offer."""
    if baseline != "auto":
        return baseline
    if data.expected is not None:
        return "expected"
    return "population" if data.exposure is not None and data.denominator is None else "dynamic"


def make_null(
    data: Counts, baseline: Baseline, length: int | None, gap: int, stepwise: bool = False
) -> NullModel:
    """The named baseline's forecast; it learns from `length` periods (None: its default).

    stepwise: `Forecast.steps` will be asked for.
    """
    baseline = chosen_baseline(data, baseline)
    if baseline == "dynamic":
        from foci.nulls.dynamic import Dynamic

        return Dynamic(data, length, gap, stepwise)
    if baseline == "expected":
        return Supplied(data, gap)
    if baseline == "mean":
        return PlainMean(data, length, gap)
    return (Regional if baseline == "regional" else ByPopulation)(data, length, gap)
